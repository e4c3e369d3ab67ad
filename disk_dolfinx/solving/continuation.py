"""The control of the step in continuation, by load or by arc length."""

from collections.abc import Callable, Iterator

SAFETY = 0.7  # the effort that the next step aims at
MAX_GROWTH, MIN_FACTOR = 3.0, 0.1  # bounds on the ratio of one step to the last
RETRY_FACTOR = 0.5  # a step that fails is at least halved


class ContinuationStalled(Exception):
    """No step along the curve succeeds, however short."""


def trace_curve[Point](
    point: Point,
    step: float,
    advance: Callable[[Point, float], tuple[Point | None, float]],
    limits: Callable[[Point], tuple[float, float]],
) -> Iterator[Point]:
    """Yield the points of a curve of solutions after `point`, for as long as the caller asks.

    `advance` tries a step. It gives the new point, or None, and how hard the step was: about in
    proportion to its length, and 1 where it would just be allowed. `limits` gives the shortest
    and the longest step from a point.

    Raises:
        ContinuationStalled: If even the shortest step fails.
    """
    growth = MAX_GROWTH
    while True:
        shortest, longest = limits(point)
        step = min(step, longest)
        new, effort = advance(point, step)
        factor = max(MIN_FACTOR, SAFETY / max(effort, SAFETY / growth))
        if new is not None:
            point, step, growth = new, step * factor, MAX_GROWTH
            yield point
        elif step <= shortest:
            raise ContinuationStalled
        else:
            step, growth = step * min(factor, RETRY_FACTOR), 1.0
