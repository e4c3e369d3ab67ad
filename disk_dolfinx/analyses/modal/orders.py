"""Which circumferential orders of an axisymmetric body can have an eigenvalue below a bound.

A thin wall's lowest mode may be of any order, so no trend in the first few tells when to stop. From
order 2 on, though, the constraints stay the same, and the matrix is a quadratic in the order n:

    A(n) = K0 - bound M + n K1 + n^2 K2.

Its polar form P(a, b) = K0 - bound M + (a + b)/2 K1 + a b K2 is affine in a and in b, and
P(n, n) = A(n). So for knots a < b < c < ..., every A(n) from a to the last knot but one is a convex
combination of P(a, a), P(a, b), P(b, c), ...: these are the control points of a quadratic B-spline.
If their factors have no negative pivot, none of those orders has an eigenvalue below the bound. The
knots spread out geometrically and the last is infinity, so a dozen factors rule out all the rest.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.case import limits
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.solving.direct import Factor, Singular
from disk_dolfinx.solving.pencil import ROUNDING, Pencil

FIRST_REGULAR = 2  # orders 0 and 1 have conditions of their own on the axis
SAMPLED_ORDER = 2**13  # so large that K0 leaves no rounding in K1 and K2
SHORTEST_SPAN = 2  # orders between two knots
RATIO_GROWTH = 2.0  # the power to which the ratio of two knots is raised after a success
ENDLESS_RATIO = 30.0  # from which the next knot is tried at infinity
MOST_FACTORS = 300  # for one chain of knots; a nearly incompressible material takes the most


def orders_to_search(
    vibration: Vibration, bound: Callable[[], float], pinned: np.ndarray | None = None
) -> Iterator[int]:
    """In turn, each order that may have an eigenvalue of K x = lambda M x below `bound()`.

    The bound may fall as the search goes on. The nodes that are `pinned` count as fixed. A body
    that is not axisymmetric has only the order 0. Collective.
    """
    if not vibration.body.has_orders:
        yield 0
        return
    yield from range(FIRST_REGULAR)
    order, stiffness = FIRST_REGULAR, _StiffnessByOrder(vibration, pinned)
    while order <= limits.ORDER:
        if bound() < math.inf and stiffness.is_definite(order, order, bound()):
            cleared = stiffness.last_cleared(order, bound())
            if cleared == math.inf:
                return
            order = int(cleared)
        else:
            yield order
        order += 1
    warn(
        f"the orders from {order} on were not searched, and could not be ruled out; give those of "
        "interest in modes.orders"
    )


class _StiffnessByOrder:
    """The symmetric part of the stiffness as a quadratic in the order. Collective."""

    def __init__(self, vibration: Vibration, pinned: np.ndarray | None) -> None:
        self._vibration, self._pinned = vibration, pinned

    @cached_property
    def _coefficients(self) -> tuple[Pencil, PETSc.Mat, PETSc.Mat]:
        """The pencil of K0 and M, then K1 and K2."""
        body = self._vibration.body
        body.set_order(FIRST_REGULAR, self._pinned)
        constant, quadratic, linear = (
            body.stiffness_at(order) for order in (0, SAMPLED_ORDER, -SAMPLED_ORDER)
        )
        linear.axpy(-1.0, quadratic)
        quadratic.axpy(0.5, linear)
        quadratic.axpy(-1.0, constant)
        linear.scale(-0.5 / SAMPLED_ORDER)
        quadratic.scale(SAMPLED_ORDER**-2)
        return (
            Pencil(constant, body.mass_matrix(), body.stiffness, body.free.held),
            linear,
            quadratic,
        )

    def is_definite(self, a: float, b: float, bound: float) -> bool:
        """Whether P(a, b) is positive definite beyond rounding. At infinity, its limit over b."""
        pencil, linear, quadratic = self._coefficients
        if b < math.inf:
            matrix = pencil.shifted(bound + ROUNDING * pencil.largest)
            weights = (a + b) / 2, a * b
        else:
            matrix = pencil.stiffness.duplicate()
            weights = (0.5, a) if a < math.inf else (0.0, 1.0)
        for weight, part in zip(weights, (linear, quadratic), strict=True):
            matrix.axpy(weight, part, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        try:
            factor = Factor(matrix, pencil.held, keep=False)
        except Singular:
            return False
        definite = not factor.negative
        factor.destroy()
        return definite

    def last_cleared(self, order: int, bound: float) -> float:
        """Up to which order all are definite, from one that is. It may be infinity."""
        cleared = knot = order
        ratio = 1 + SHORTEST_SPAN / order
        for _ in range(MOST_FACTORS):
            following = math.ceil(knot * ratio) if ratio < ENDLESS_RATIO else math.inf
            if not self.is_definite(knot, following, bound):
                if following <= knot + SHORTEST_SPAN + 1:
                    break
                ratio = max(math.sqrt(min(ratio, ENDLESS_RATIO)), 1 + SHORTEST_SPAN / knot)
            elif following == math.inf:
                return math.inf if self.is_definite(math.inf, math.inf, bound) else knot
            else:
                cleared, knot, ratio = knot, int(following), ratio**RATIO_GROWTH
        return cleared
