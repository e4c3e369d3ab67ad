"""The energy account of a step."""

from collections.abc import Iterable

from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.parallel import reduce
from disk_dolfinx.stepping.state import StageSolution, State


def account(
    system: System,
    before: State,
    last: StageSolution,
    path: Iterable[tuple[Array, StageSolution | State]],
) -> tuple[float, float, float]:
    """The strain energy, the loads' work and the dissipated energy after a step. Collective.

    `path` is the scheme's own quadrature: pieces of the displacement, each with the forces that
    act along it. So the account balances to the scheme's order.
    """
    driven = system.loaded or system.supports.moving
    if system.has_energy and not (driven or system.damped):
        return last.strain, before.work, before.dissipated
    pieces = [(move @ at.internal, move @ at.external, move @ at.damping) for move, at in path]
    stored, work, dissipated = reduce(system.comm, pieces).sum(axis=0).tolist()
    strain = last.strain if system.has_energy else before.strain + stored
    return strain, before.work + work, before.dissipated + dissipated
