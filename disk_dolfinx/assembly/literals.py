"""Making the integers of a UFL expression real, so that C computes what UFL means.

UFL folds arithmetic on plain numbers itself. But FFCx gives a conditional, a minimum or a maximum
of integers the C type `int`, and so too all that is computed from such values alone. Then
`conditional(c, 3, 1) / 2` is 1, a square root is truncated, and a modulus in pascals overflows.
"""

from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.map_integrands import map_integrands
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.traversal import unique_pre_traversal

# The operators that UFL leaves to C even if all their operands are numbers.
NOT_FOLDED = (
    classes.Conditional,
    classes.MinValue,
    classes.MaxValue,
    classes.Atan2,
    classes.BesselFunction,
)


def with_real_literals(form_or_expression: Any) -> Any:
    """Return an equal UFL form or expression in which C will do no integer arithmetic."""
    return map_integrands(_real_integrand, form_or_expression)


def _real_integrand(integrand: Any) -> Any:
    if not any(isinstance(node, NOT_FOLDED) for node in unique_pre_traversal(integrand)):
        return integrand
    return map_expr_dag(_real_node, integrand)


def _real_node(node: Any, *operands: Any) -> Any:
    """Rebuild one node of an expression from its operands, which are real already."""
    if isinstance(node, classes.IntValue):
        return classes.FloatValue(float(node))
    if isinstance(node, classes.Identity):  # its entries are integers
        return ufl.as_matrix(np.eye(node.ufl_shape[0]).tolist())
    originals = node.ufl_operands
    # A whole exponent sets the degree of the quadrature, and C's Bessel functions take an `int`.
    if isinstance(node, classes.Power) and isinstance(originals[1], classes.IntValue):
        operands = (operands[0], originals[1])
    elif isinstance(node, classes.BesselFunction):
        operands = (originals[0], operands[1])
    if all(new is old for new, old in zip(operands, originals, strict=True)):
        return node
    return node._ufl_expr_reconstruct_(*operands)
