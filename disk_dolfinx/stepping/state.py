"""What the time loop passes around. No array is changed once it is in one of these."""

from typing import NamedTuple

from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.supports import Motion


class Stage(NamedTuple):
    """The equations of an implicit stage, whose unknown is the acceleration a.

    They are M a + damping(u, v) + internal(u) = loads(t, u), with u = u_hat + c a and
    v = v_hat + d a. `prescribed` is the motion along the constraints, and `dt` is the whole step.
    """

    t: float
    dt: float
    u_hat: Array
    v_hat: Array
    c: float
    d: float
    prescribed: Motion


class StageSolution(NamedTuple):
    """A solved stage: its motion, its nodal forces and its `strain` energy.

    `external` has the loads and, where supports move, their reactions.
    """

    t: float
    u: Array
    v: Array
    a: Array
    internal: Array
    damping: Array
    external: Array
    strain: float


class PastPoint(NamedTuple):
    """An earlier displacement with its internal force, from which the next is predicted."""

    t: float
    u: Array
    internal: Array


class State(NamedTuple):
    """The motion at the end of a step, with all that any scheme needs to take the next.

    It begins with the fields of a `StageSolution`. `work` and `dissipated` are energies since the
    start, and `past` is what the predictor extrapolates.
    """

    t: float
    u: Array
    v: Array
    a: Array
    internal: Array
    damping: Array
    external: Array
    strain: float
    work: float
    dissipated: float
    lag: Array  # generalized-alpha's auxiliary acceleration less the true one, over the step
    past: tuple[PastPoint, ...]


def end_of_step(
    last: StageSolution,
    energies: tuple[float, float, float],
    lag: Array,
    past: tuple[PastPoint, ...],
) -> State:
    """The state with a stage's motion and forces, and the `energies` of `balance.account`."""
    t, u, v, a, internal, damping, external, _ = last
    return State(t, u, v, a, internal, damping, external, *energies, lag, past)


class StepFailure(Exception):
    """A step has no acceptable solution; a shorter one may. Raised on every rank."""
