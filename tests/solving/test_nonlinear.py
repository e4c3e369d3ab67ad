"""Newton's method and the control of continuation, on equations with known solutions."""

from itertools import islice

import numpy as np
import pytest
from small_matrices import COMM

from disk_dolfinx.solving import continuation
from disk_dolfinx.solving.continuation import ContinuationStalled, trace_curve
from disk_dolfinx.solving.newton import MAX_ITERATIONS, Newton, Verdict


class SquareRoots:
    """The equations (1 + x)^2 = squares. On them Newton's method is Heron's rule."""

    def __init__(self, squares, factors=True, gives_up=False):
        self.squares, self.factors, self.gives_up = np.array(squares), factors, gives_up
        self.iterates = []
        self.newton = Newton.with_inverse(COMM, len(squares), lambda f: f / (2 * self.iterates[-1]))

    def residual(self, x, out):
        self.iterates.append(np.ones(len(out)) if x is None else 1 + x)
        out[:] = self.iterates[-1] ** 2 - self.squares

    def prepare(self, out):
        return self.factors

    def judge(self, iteration):
        if np.allclose(self.iterates[-1] ** 2, self.squares, rtol=1e-14, atol=0):
            return Verdict.CONVERGED
        return Verdict.DIVERGED if self.gives_up and iteration else Verdict.ITERATING


def test_newtons_iterates_are_herons_and_each_solve_starts_from_zero():
    equations = SquareRoots([2.0, 1.0])
    for solves in (1, 2):
        equations.iterates.clear()
        assert equations.newton.solve(equations)
        expected = [1, 3 / 2, 17 / 12, 577 / 408, 665857 / 470832, np.sqrt(2)]
        np.testing.assert_allclose(np.array(equations.iterates)[:, 0], expected, rtol=1e-15)
        assert equations.newton.iterations == 5 * solves


@pytest.mark.parametrize(
    ("options", "iterations"),
    [({}, MAX_ITERATIONS), ({"gives_up": True}, 1), ({"factors": False}, 0)],
)
def test_newton_stops_without_a_root_or_a_factor(options, iterations):
    equations = SquareRoots([-2.0], **options)
    assert not equations.newton.solve(equations)
    assert len(equations.iterates) == 1 + iterations


def along_a_line(allowed, step, longest=np.inf):
    """The points of a line on which a step from x succeeds if it is at most `allowed(x)`."""

    def advance(x, step):
        effort = step / allowed(x)
        return (x + step if effort <= 1 else None), effort

    return trace_curve(0.0, step, advance, lambda _: (1e-6, longest))


@pytest.mark.parametrize("first", [1e-3, 1e3])
def test_the_step_settles_at_the_safe_share_of_what_is_allowed(first):
    steps = np.diff([0, *islice(along_a_line(lambda _: 2.0, first), 12)])
    assert steps[-1] == pytest.approx(2 * continuation.SAFETY)
    assert (steps[1:] / steps[:-1]).max() <= continuation.MAX_GROWTH * (1 + 1e-12)


def test_no_step_is_over_the_longest():
    assert list(islice(along_a_line(lambda _: 9.0, 5.0, longest=0.5), 3)) == [0.5, 1.0, 1.5]


def test_continuation_stalls_at_a_wall():
    points = []
    with pytest.raises(ContinuationStalled):
        points.extend(along_a_line(lambda x: 1.0 if x < 2 else 1e-9, 0.7))
    np.testing.assert_allclose(points, [0.7, 1.4, 2.1])
