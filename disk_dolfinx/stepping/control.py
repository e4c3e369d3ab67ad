"""Choosing the steps: fixed, with halving where one fails."""

import math
from typing import NamedTuple

from disk_dolfinx.case.sections import Time
from disk_dolfinx.errors import SolveError
from disk_dolfinx.stepping.sampling import Sampling
from disk_dolfinx.stepping.schemes import Scheme
from disk_dolfinx.stepping.stage_solver import StageSolver
from disk_dolfinx.stepping.state import State, StepFailure

MOST_HALVINGS = 6


class ControllerState(NamedTuple):
    """All that step control remembers."""

    dt: float
    origin: float  # fixed steps fall on origin + (steps - origin_step) dt, with no drift
    origin_step: int = 0
    steps: int = 0
    halved: int = 0  # steps that failed and were retried in halves
    rejected: int = 0  # steps that missed the tolerance
    size: float = 0.0  # of the motion so far
    load_peak: tuple[float, ...] = ()
    calm: int = 0  # steps since the step could last have been no longer
    worst: float = 0.0  # the largest error among those
    patience: int = 3  # calm steps needed before the step grows
    grew: bool = False


class Step(NamedTuple):
    state: State
    pace: ControllerState
    clipped: bool  # cut short to meet the end, so a longer run would not pass through it


def slack(time: Time, dt: float) -> float:
    """Times closer than this are the same."""
    return max(1e-7 * dt, 4 * math.ulp(max(abs(time.start), abs(time.end))))


def give_up(state: State, dt: float, failure: StepFailure) -> SolveError:
    return SolveError(
        f"after t = {state.t:.9g}, {failure}, even with a step of {dt:.3g}; "
        "reduce the amplitude, the load or the step, or use a law that resists compression"
    )


class FixedSteps:
    """Rows stay on the grid of dt, however a step had to be split."""

    def __init__(self, time: Time, scheme: Scheme, solver: StageSolver, sampling: Sampling) -> None:
        self._time, self._scheme, self._solver, self._sampling = time, scheme, solver, sampling

    def advance(self, state: State, pace: ControllerState) -> Step:
        """Collective."""
        end, dt, near = self._time.end, pace.dt, slack(self._time, pace.dt)
        t = pace.origin + (pace.steps + 1 - pace.origin_step) * dt
        clipped = t > end + near
        if clipped:
            dt = end - state.t
        if t > end - near:
            t = end
        self._sampling.check(state.t)
        if breaks := self._sampling.breaks(state.t, t):
            halved = False
            for corner in (*breaks, t):
                self._solver.expect_shorter_step()
                state, failed = self._split(state, corner, corner - state.t, 0)
                halved |= failed
        else:
            state, halved = self._split(state, t, dt, 0)
        return Step(
            state, pace._replace(steps=pace.steps + 1, halved=pace.halved + halved), clipped
        )

    def _split(self, state: State, t: float, dt: float, depth: int) -> tuple[State, bool]:
        try:
            return self._scheme.step(self._solver, state, t, dt)[0], False
        except StepFailure as failure:
            if depth == MOST_HALVINGS:
                raise give_up(state, dt, failure) from None
        middle, _ = self._split(state, t - dt / 2, dt / 2, depth + 1)
        return self._split(middle, t, dt / 2, depth + 1)[0], True
