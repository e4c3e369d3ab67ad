"""What the time loop passes around. No array is changed once it is in one of these."""

from typing import NamedTuple

from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.supports import Motion


class Stage(NamedTuple):
    """Find a: M a + damping(u, v) + internal(u) = loads(t, u), with u = u^ + c a, v = v^ + d a.

    `prescribed` is the motion along the constraints, and `dt` the step that the stage is of.
    """

    t: float
    dt: float
    u_hat: Array
    v_hat: Array
    c: float
    d: float
    prescribed: Motion


class StageSolution(NamedTuple):
    """A solved stage. `external` has the loads and, where supports move, their reactions."""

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
    """The motion at the end of a step, with all that any scheme needs to take the next."""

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


class StepFailure(Exception):
    """A step has no acceptable solution; a shorter one may. Raised on every rank."""
