"""Singly diagonally implicit Runge-Kutta methods, on u' = v and v' = a."""

import math
from dataclasses import dataclass
from typing import ClassVar

from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.supports import Motion
from disk_dolfinx.stepping.balance import account
from disk_dolfinx.stepping.stage_solver import StageSolver
from disk_dolfinx.stepping.state import PastPoint, Stage, StageSolution, State, end_of_step


@dataclass(frozen=True)
class Sdirk:
    """A stiffly accurate method, whose Butcher tableau has these `rows` up to the diagonal.

    The last row is its weights, and `embedded` has those of the error estimate. All stages have
    the same diagonal entry, and so share one factor.
    """

    rows: tuple[tuple[float, ...], ...]
    embedded: tuple[float, ...]
    error_power: int

    solver_tolerance: ClassVar[float] = 1e-13
    solves: ClassVar[int] = 10
    stable_phase: ClassVar[float] = math.inf
    over_step: ClassVar[bool] = False

    def step(self, solver: StageSolver, old: State, t: float, dt: float) -> tuple[State, Array]:
        """The state at t = old.t + dt, and an estimate of its error in displacement. Collective."""
        supports, constraints = solver.system.supports, solver.system.constraints
        weights, d = self.rows[-1], dt * self.rows[0][0]
        stages: list[StageSolution] = []
        past = old.past
        for row in self.rows:
            u_hat, v_hat = old.u.copy(), old.v.copy()
            for weight, earlier in zip(row, stages, strict=False):
                u_hat += (dt * weight) * earlier.v
                v_hat += (dt * weight) * earlier.a
            u_hat += d * v_hat
            time = t if row is weights else old.t + dt * sum(row)
            prescribed = supports.motion(time)
            if supports.moving and row is not weights:
                # Exact values at inner stages would cost the method its order next to the support.
                u, v = constraints.values_of(u_hat), constraints.values_of(v_hat)
                prescribed = Motion(u + d * d * prescribed.a, v + d * prescribed.a, prescribed.a)
            new = solver.solve(Stage(time, dt, u_hat, v_hat, d * d, d, prescribed), old.u, past)
            stages.append(new)
            past = (PastPoint(time, new.u, new.internal),)
        path = (((dt * weight) * at.v, at) for weight, at in zip(weights, stages, strict=True))
        state = end_of_step(new, account(solver.system, old, new, path), old.lag, past)
        differences = zip(weights, self.embedded, stages, strict=True)
        return state, sum(((dt * (b - e)) * at.v for b, e, at in differences), solver.system.zero)


# Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.6.
SDIRK4 = Sdirk(
    rows=(
        (1 / 4,),
        (1 / 2, 1 / 4),
        (17 / 50, -1 / 25, 1 / 4),
        (371 / 1360, -137 / 2720, 15 / 544, 1 / 4),
        (25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4),
    ),
    embedded=(59 / 48, -17 / 96, 225 / 32, -85 / 12, 0.0),
    error_power=4,
)
