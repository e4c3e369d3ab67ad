"""When a stage counts as solved."""

import math
from typing import NamedTuple

import numpy as np

from disk_dolfinx.algebra.sums import weighted_square
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.parallel import totals
from disk_dolfinx.solving.choice import MIN_REFRESH_COST
from disk_dolfinx.solving.newton import Verdict
from disk_dolfinx.stepping.state import Stage
from disk_dolfinx.stepping.tangent import Tangent

EPSILON = float(np.finfo(float).eps)

SLOW = 0.3  # a residual that shrinks less than this asks for a new factor, if that is a cheap one
SLUGGISH = 0.02  # and one that shrinks less than this counts towards one
FADING = 0.99  # of the memory of earlier steps' lengths, which bridges the turning points
LEAST_WEIGHT = 1 / 16  # times dt^2: the displacement that an acceleration counts for, at least
# How many tolerances a prediction may be off from node to node: so many times the stiffness's
# share of the matrix's diagonal, within these bounds.
ROUGH_GAIN, ROUGH_BOUNDS = 100, (3, 200)
BIAS = 30  # an error that always has one sign is held to so much less than the tolerance
LAW_ROUNDING = 0.1  # of the body's size: a displacement as coarsely rounded as I + H is
STALLED = 100  # roundings, within which an iteration that has stopped gaining is accepted


class NewtonHistory(NamedTuple):
    """How well the kept factor has done since it was made."""

    sluggish: int = 0  # iterations that a new one might have saved
    motion: float = 0.0  # the length of the recent steps
    exact: bool = False  # its symmetric part proved too poor
    drift: float = 0.0  # the energy that the accepted residuals have put in


def weight_of(stage: Stage) -> float:
    return max(stage.c, LEAST_WEIGHT * stage.dt**2)


class ConvergenceTest:
    """Of one stage. It judges the displacement error that a residual implies against recent steps.

    Error along the motion itself adds up from step to step, and must meet the tolerance. The rest
    of a prediction's error runs from node to node. The quicker such waves are against the step,
    the less it adds up and the more of it passes. What an inexact solve leaves is smooth, and
    hardly shows in the residual; so that is judged by the size of the solve's result.
    """

    def __init__(
        self, system: System, tangent: Tangent, tolerance: float, weight: float, motion: float
    ) -> None:
        self._system, self._tangent, self._tolerance = system, tangent, tolerance
        self._weight, self._earlier, self._last_error = weight, FADING * motion, math.inf
        self.slow, self.sluggish, self.motion, self.work = False, 0, 0.0, 0.0

    def judge(
        self, iteration: int, residual: Array, u: Array, change: Array, last: Array
    ) -> Verdict:
        """`change` is the step's displacement, and `last` the last solve's result. Collective."""
        system, tangent, linear = self._system, self._tangent, self._tangent.linear
        mass, implied = system.mass.diagonal, residual * tangent.inverse_diagonal
        squares = [weighted_square(mass, x) for x in (implied, change, u)]
        squares.append(weighted_square(mass, last) if linear.error else 0.0)
        self.work, *squares = totals(system.comm, [residual.dot(change), *squares])
        error, motion, size, moved = map(math.sqrt, squares)
        error, along = self._weight * error, self._weight * abs(self.work) / (motion or math.inf)
        if not math.isfinite(error + motion):
            return Verdict.DIVERGED
        shrank, self._last_error = error / self._last_error, error or math.inf
        self.slow = shrank > SLOW ** (MIN_REFRESH_COST / linear.refresh_cost)
        self.sluggish += shrank > SLUGGISH + 2 * linear.error
        self.motion = max(motion, self._earlier)
        allowed, (least, most) = self._tolerance * self.motion, ROUGH_BOUNDS
        rough = 1 if iteration else min(max(ROUGH_GAIN * (tangent.stiffness - 1), least), most)
        smooth = self._weight * moved * linear.error * (BIAS if linear.biased else 1)
        if max(along, smooth) <= allowed and error <= rough * allowed:
            return Verdict.CONVERGED
        noise = EPSILON * (size + LAW_ROUNDING * system.body.size * math.sqrt(system.mass.total))
        floor = EPSILON * size * (1 - 1 / tangent.stiffness)
        if error <= floor or (shrank > SLOW and error <= STALLED * noise):
            return Verdict.AT_ROUNDING
        return Verdict.ITERATING
