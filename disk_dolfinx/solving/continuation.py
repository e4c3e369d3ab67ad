"""Following a curve of solutions in steps that adapt."""

from collections.abc import Callable, Iterator

SAFETY = 0.7
MOST_GROWTH, MOST_CUT = 3.0, 0.1


class ContinuationStalled(Exception):
    """No step along the curve succeeds, however short."""


def trace_curve[Point](
    point: Point,
    step: float,
    advance: Callable[[Point, float], tuple[Point | None, float]],
    limits: Callable[[Point], tuple[float, float]],
) -> Iterator[Point]:
    """Each new point, for as long as the caller wants more.

    `advance` tries a step. It gives the new point, or None, and how hard the step was: about in
    proportion to its length, and 1 where it would just be allowed. `limits` gives the shortest
    and the longest step from a point.
    """
    growth = MOST_GROWTH
    while True:
        shortest, longest = limits(point)
        step = min(step, longest)
        new, effort = advance(point, step)
        factor = max(MOST_CUT, SAFETY / max(effort, SAFETY / growth))
        if new is not None:
            point, step, growth = new, step * factor, MOST_GROWTH
            yield point
        elif step <= shortest:
            raise ContinuationStalled
        else:
            step, growth = step * min(factor, 0.5), 1.0
