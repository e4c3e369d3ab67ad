"""The state at the start, with the acceleration that the equation of motion gives it."""

import math

from mpi4py import MPI

import numpy as np

from disk_dolfinx.case.case import Case
from disk_dolfinx.case.formula import parse
from disk_dolfinx.errors import SolveError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import reduce, total
from disk_dolfinx.stepping.state import PastPoint, State

# The mismatch with the supports that passes without a warning.
MISMATCH = 1e-3  # of the largest displacement
ROUNDING = 1e-12  # of the body's size


def formula_fields(case: Case, body: Body, t: float) -> tuple[Array, Array]:
    """The initial displacement and velocity that the case gives as formulas. Collective."""
    points, fields = body.points[: body.owned_nodes], []
    for name in ("displacement", "velocity"):
        sources = getattr(case.initial, name) or (0.0,) * body.dim
        values = np.column_stack([parse(source).at(points, t) for source in sources])
        problem = "it is infinite or undefined at {}; give that point a value with if(...)"
        body.refuse_at(points, ~np.isfinite(values).all(axis=1), problem, f"initial.{name}")
        fields.append(values.ravel())
    return fields[0], fields[1]


def initial_state(system: System, t: float, u: Array, v: Array) -> State:
    """The state with that displacement and velocity, and the acceleration that balances them.

    The supports overrule both fields along their constraints. Collective.
    """
    constraints, motion = system.constraints, system.supports.motion(t)
    gaps = [np.abs(constraints.values_of(u) - motion.u).max(initial=0), np.abs(u).max(initial=0)]
    gap, largest = reduce(system.comm, gaps, MPI.MAX)
    if gap > MISMATCH * largest + ROUNDING * system.body.size:
        warn(
            f"the initial displacement is up to {gap:.3g} off what the supports prescribe, so the "
            "run starts with a jolt there; make the two agree, or ramp the support in time"
        )
    u, v, a = u.copy(), v.copy(), np.zeros(u.size)
    motion.impose(constraints, u, v, a)
    internal, energy = system.internal(u)
    if not math.isfinite(total(system.comm, energy + internal.sum())):
        raise SolveError(
            f"at the start, t = {t:.9g}, a cell is inverted; reduce the amplitude or the "
            "initial displacement"
        )
    damping, external = system.damping(u, v), system.external(t, u).copy()
    a += system.mass.solve(external - internal - damping - system.mass.times(a), constraints)
    if system.supports.moving:
        needed = system.mass.times(a) + internal + damping
        constraints.impose(external, constraints.values_of(needed))
    strain = system.stored_energy(u)
    past = (PastPoint(t, u, internal),)
    return State(t, u, v, a, internal, damping, external, strain, 0.0, 0.0, system.zero, past)
