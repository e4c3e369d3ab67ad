"""Guessing a stage's displacement and internal force from earlier ones."""

from collections.abc import Sequence

from disk_dolfinx.algebra.sums import combined
from disk_dolfinx.stepping.state import PastPoint

HISTORY = 3  # a fourth point amplifies unresolved waves more than it gains
LARGEST_GAIN = 7.5  # three even steps give 7


def remember(past: tuple[PastPoint, ...], latest: PastPoint) -> tuple[PastPoint, ...]:
    return (*[known for known in past[1 - HISTORY :] if known.t < latest.t], latest)


def extrapolate(past: Sequence[PastPoint], t: float) -> PastPoint:
    """The polynomial through the past, at t.

    As displacement and force get the same weights, the pair is exact for a linear body. What is
    guessed is only the nonlinear part of the force.
    """
    if len(past) == 1:
        return past[0]
    weights = []
    for known in past:
        weight = 1.0
        for other in past:
            if other is not known:
                weight *= (t - other.t) / (known.t - other.t)
        weights.append(weight)
    if sum(map(abs, weights)) > LARGEST_GAIN:
        return extrapolate(past[1:], t)
    displacements, forces = [], []
    for weight, known in zip(weights, past, strict=True):
        displacements += [weight, known.u]
        forces += [weight, known.internal]
    return PastPoint(t, combined(*displacements), combined(*forces))
