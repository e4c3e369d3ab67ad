"""Guessing a stage's displacement and internal force from earlier ones."""

from collections.abc import Sequence

from disk_dolfinx.algebra.sums import combined
from disk_dolfinx.stepping.state import PastPoint

HISTORY = 3  # a fourth point amplifies unresolved waves more than it gains
LARGEST_GAIN = 7.5  # of the weights' absolute sum; three even steps give 7


def remember(past: tuple[PastPoint, ...], latest: PastPoint) -> tuple[PastPoint, ...]:
    """The history with a new latest point, and without those that are too old or not earlier."""
    return (*[point for point in past[1 - HISTORY :] if point.t < latest.t], latest)


def extrapolate(past: Sequence[PastPoint], t: float) -> PastPoint:
    """The value at t of Lagrange's polynomial through the past, of a lower degree if t is far.

    As displacement and force get the same weights, the pair is exact for a linear body. What is
    guessed is only the nonlinear part of the force.
    """
    if len(past) == 1:
        return past[0]
    weights = []
    for point in past:
        weight = 1.0
        for other in past:
            if other is not point:
                weight *= (t - other.t) / (point.t - other.t)
        weights.append(weight)
    if sum(map(abs, weights)) > LARGEST_GAIN:
        return extrapolate(past[1:], t)
    displacements, forces = [], []
    for weight, point in zip(weights, past, strict=True):
        displacements += [weight, point.u]
        forces += [weight, point.internal]
    return PastPoint(t, combined(*displacements), combined(*forces))
