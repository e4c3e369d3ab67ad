"""Choosing the steps to keep the local error within a fraction of the size of the motion."""

import math

import numpy as np

from disk_dolfinx.case import limits
from disk_dolfinx.case.sections import Time
from disk_dolfinx.errors import SolveError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.parallel import total
from disk_dolfinx.stepping.control import MOST_HALVINGS, ControllerState, Step, give_up, slack
from disk_dolfinx.stepping.sampling import SHORTEST_PIECE
from disk_dolfinx.stepping.schemes import Scheme
from disk_dolfinx.stepping.signals import Signals
from disk_dolfinx.stepping.stage_solver import StageSolver
from disk_dolfinx.stepping.state import State, StepFailure

SAFETY = 0.8
WORTH_GROWING = 1.5  # every change of step costs a factorisation
MOST_GROWTH, MOST_CUT = 5.0, 0.1
MOST_PATIENCE = 200
STRETCH = 0.05  # of a step: how much longer it may be to end on a table's corner
LOOK_AHEAD = (1.0, 2.7, 7.3)  # in steps; uneven, so as not to meet only the zeros of a sine


class AdaptiveSteps:
    """The size of the motion is the largest mass-weighted distance from `initial` so far."""

    def __init__(
        self,
        time: Time,
        scheme: Scheme,
        solver: StageSolver,
        signals: Signals,
        initial: Array,
        longest: float,
    ) -> None:
        """`longest` is the scheme's limit of stability."""
        self._longest = SAFETY * longest
        assert time.tolerance is not None
        self._time, self._tolerance, self._scheme = time, time.tolerance, scheme
        self._solver, self._signals, self._initial = solver, signals, initial
        self._system = solver.system

    def advance(self, state: State, pace: ControllerState) -> Step:
        """Collective."""
        time, failures = self._time, 0
        while True:
            pace = pace._replace(dt=min(pace.dt, self._longest))
            dt, t, clipped = pace.dt, state.t + pace.dt, False
            corner = self._signals.next_corner(state.t + slack(time, dt))
            if corner < t + STRETCH * dt:
                t = max(corner, state.t + SHORTEST_PIECE * dt)
                dt = t - state.t
                self._solver.expect_shorter_step()
            if t > time.end - slack(time, dt):
                dt, t, clipped = time.end - state.t, time.end, True
            self._check_progress(state, pace)
            followed, peaks = self._signals.follow(state.t, dt, time.dt, pace.load_peak)
            if not followed:
                pace = _cut(pace, dt / 2)
                continue
            try:
                new, estimate = self._scheme.step(self._solver, state, t, dt)
            except StepFailure as failure:
                failures += 1
                if (failures > MOST_HALVINGS and dt < time.dt) or dt < 1e-6 * time.dt:
                    raise give_up(state, dt, failure) from None
                pace = _cut(pace, dt / 2)._replace(halved=pace.halved + (failures == 1))
                continue
            size = max(pace.size, self._norm(new.u - self._initial))
            # (M + c K)^-1 M tames the estimate of waves that are far too quick for the step.
            error = self._norm(self._solver.tangent.solve(self._system.mass.times(estimate)))
            if error > self._tolerance * size:
                pace = pace._replace(size=max(pace.size, self._size_to_come(state, dt)))
                size = max(size, pace.size)
            ratio = error / (self._tolerance * size) if size else 0.0
            if ratio <= 1:
                pace = pace._replace(steps=pace.steps + 1, size=size, load_peak=peaks)
                shortened = dt < pace.dt / WORTH_GROWING  # so its error says little of a whole step
                return Step(new, pace if shortened else self._grown(pace, ratio), clipped)
            pace = _cut(pace, dt * max(MOST_CUT, self._factor(ratio)))
            pace = pace._replace(rejected=pace.rejected + 1)

    def _factor(self, ratio: float) -> float:
        return float(SAFETY * max(ratio, 1e-30) ** (-1 / self._scheme.error_power))

    def _grown(self, pace: ControllerState, ratio: float) -> ControllerState:
        if self._factor(ratio) < WORTH_GROWING:
            return pace._replace(calm=0, worst=0.0)
        worst = max(pace.worst, ratio)
        if pace.calm + 1 < pace.patience:
            return pace._replace(calm=pace.calm + 1, worst=worst)
        dt = pace.dt * min(MOST_GROWTH, self._factor(worst))
        patience = max(3, pace.patience // 2) if pace.grew else pace.patience
        return pace._replace(dt=dt, calm=0, worst=0.0, patience=patience, grew=True)

    def _norm(self, u: Array) -> float:
        return math.sqrt(total(self._system.comm, (u * u) @ self._system.mass.diagonal))

    def _size_to_come(self, state: State, dt: float) -> float:
        """A lower bound on what the coming loads will do, and on what rounding does.

        From rest the first motion is all error, however short the step. It is judged instead
        by how far the loads would move each node against its neighbours.
        """
        system, solver = self._system, self._solver
        made, constraints = solver.tangent.made_at, system.constraints
        assert made is not None
        weight = max(made.c, dt**2 / 16) * solver.tangent.inverse_diagonal
        rounding = self._norm(np.abs(state.u) + weight * np.abs(state.internal))
        sizes = [100 * math.ulp(1.0) * rounding / self._tolerance]
        step = max(dt, self._time.dt)
        peaks = self._signals.peak_times(state.t, LOOK_AHEAD[-1] * step)
        for t in (*(state.t + ahead * step for ahead in LOOK_AHEAD), *peaks):
            move = weight * (system.external(t, state.u) - state.internal)
            prescribed = system.supports.motion(t).u - constraints.values_of(self._initial)
            constraints.impose(move, prescribed)
            sizes.append(self._norm(np.nan_to_num(move, False, 0, 0, 0)))
        return float(max(sizes))

    def _check_progress(self, state: State, pace: ControllerState) -> None:
        if pace.dt < 100 * math.ulp(max(abs(state.t), self._time.dt)) or pace.steps >= limits.STEPS:
            raise SolveError(
                f"after t = {state.t:.9g} the tolerance needs steps of {pace.dt:.3g}, too short to "
                "reach the end; raise the tolerance, or smooth the load"
            )


def _cut(pace: ControllerState, dt: float) -> ControllerState:
    """Growth that has to be taken back makes the next growth wait longer."""
    patience = min(MOST_PATIENCE, 4 * pace.patience) if pace.grew else pace.patience
    return pace._replace(dt=dt, calm=0, worst=0.0, patience=patience, grew=False)
