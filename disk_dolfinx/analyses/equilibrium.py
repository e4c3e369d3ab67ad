"""The rest state of a body that has grown."""

import math

import numpy as np

from disk_dolfinx.case.sections import Solver
from disk_dolfinx.errors import SolveError
from disk_dolfinx.geometry.drawing import Array
from disk_dolfinx.physics.supports import Motion
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.parallel import reduce, total
from disk_dolfinx.stepping.stage_solver import StageSolver
from disk_dolfinx.stepping.state import Known, Stage, StepFailure

LONGEST = 1e4  # in crossing times squared; the mass keeps a free body's matrix regular


def rest_state(system: System, t: float, crossing_time: float) -> Array:
    """Creep to equilibrium by ever longer implicit steps from rest. Collective."""
    solver = StageSolver(system, Solver(), 1e-9, solves=math.inf)
    held = system.supports.motion(t).u
    motion = Motion(held, 0 * held, 0 * held)
    u, internal = _first_guess(system, held)
    length = 0.01
    for _ in range(200):
        c = length * crossing_time**2
        try:
            stage = Stage(t, math.sqrt(c), u, system.zero, c, 0.0, motion)
            new = solver.solve(stage, u, [Known(t, u, internal)])
        except StepFailure:
            length /= 8
            continue
        moved = total(system.comm, np.sum((new.u - u) ** 2)) / system.body.dofs
        u, internal = new.u, new.internal
        if length == LONGEST and math.sqrt(moved) < 1e-10 * system.body.size:
            return u
        length = min(LONGEST, 5 * length)
    raise SolveError("the grown body comes to no rest state; reduce the growth or its variation")


def _first_guess(system: System, held: Array) -> tuple[Array, Array]:
    """No displacement, or the uniform swelling with the least energy."""
    body = system.body
    points = body.points[: body.owned_nodes]
    centre = np.zeros(2)
    for axis in range(2):  # a swelling about the supports disturbs them least
        on_axis = system.supports.held[system.supports.held % 2 == axis] // 2
        place, count = reduce(system.comm, [points[on_axis, axis].sum(), len(on_axis)])
        centre[axis] = place / count if count else (body.lower + body.upper)[axis] / 2
    best = math.inf, system.zero
    for stretch in 1.1 ** np.arange(-15, 16):
        u = ((stretch - 1) * (points - centre)).ravel()
        u[system.supports.held] = held
        upright = math.isfinite(total(system.comm, system.internal(u)[1]))
        if upright and (energy := system.stored_energy(u)) < best[0]:
            best = energy, u
    return best[1], system.internal(best[1])[0]
