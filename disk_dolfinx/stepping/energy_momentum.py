"""The midpoint rule with a discrete-gradient stress."""

import math
from typing import ClassVar

from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.supports import Motion
from disk_dolfinx.stepping.balance import account
from disk_dolfinx.stepping.predictor import remember
from disk_dolfinx.stepping.stage_solver import StageSolver
from disk_dolfinx.stepping.state import PastPoint, Stage, State


class EnergyMomentum:
    """The energy-momentum method of Simo and Tarnow (1992), with the stress of Gonzalez (2000).

    Its one stage is the middle of the step, and its acceleration the mean over the step. A
    symmetric stress pushed forward by the middle F conserves both momenta; the discrete gradient
    conserves energy. It has no error estimate.
    """

    error_power: ClassVar[int] = 0
    solver_tolerance: ClassVar[float] = 1e-13
    solves: ClassVar[int] = 4
    stable_phase: ClassVar[float] = math.inf
    over_step: ClassVar[bool] = True

    def step(self, solver: StageSolver, old: State, t: float, dt: float) -> tuple[State, Array]:
        """The state at t = old.t + dt, and zero for the error estimate. Collective."""
        system, constraints = solver.system, solver.system.constraints
        end = system.supports.motion(t)
        u, v = constraints.values_of(old.u), constraints.values_of(old.v)
        motion = Motion((u + end.u) / 2, (end.u - u) / dt, (end.v - v) / dt)
        stage = Stage(t - dt / 2, dt, old.u + dt / 2 * old.v, old.v, dt**2 / 4, dt / 2, motion)
        middle = solver.solve(stage, old.u, old.past)
        u, v = 2 * middle.u - old.u, 2 * middle.v - old.v
        constraints.impose(u, end.u)
        constraints.impose(v, end.v)
        energies = account(system, old, middle, [(u - old.u, middle)])
        past = remember(old.past, PastPoint(middle.t, middle.u, middle.internal))
        forces = middle.internal, middle.damping, middle.external
        return State(t, u, v, middle.a, *forces, *energies, old.lag, past), system.zero
