"""The operators and functions that a formula may use, on NumPy arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    """An operator or function: how many arguments it takes, and how it is evaluated."""

    arity: int
    apply: Callable[..., Any]


def bessel(order: int, x: Any) -> Any:
    """Return the Bessel function of the first kind. SciPy is slow to load, so it loads here."""
    from scipy.special import jv

    return jv(order, x)


def _truth(test: Callable[..., Any], arity: int = 2) -> Operation:
    """Wrap a logical `test` so that it gives 1.0 for true and 0.0 for false."""
    return Operation(arity, lambda *values: np.float64(test(*values)))


OPERATORS = {
    "+": Operation(2, np.add),
    "-": Operation(2, np.subtract),
    "*": Operation(2, np.multiply),
    "/": Operation(2, np.divide),
    "^": Operation(2, np.power),
    "negate": Operation(1, np.negative),
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not, 1),
}

FUNCTIONS = {
    "sin": Operation(1, np.sin),
    "cos": Operation(1, np.cos),
    "tan": Operation(1, np.tan),
    "asin": Operation(1, np.arcsin),
    "acos": Operation(1, np.arccos),
    "atan": Operation(1, np.arctan),
    "atan2": Operation(2, np.arctan2),
    "sinh": Operation(1, np.sinh),
    "cosh": Operation(1, np.cosh),
    "tanh": Operation(1, np.tanh),
    "exp": Operation(1, np.exp),
    "log": Operation(1, np.log),
    "sqrt": Operation(1, np.sqrt),
    "abs": Operation(1, np.abs),
    "sign": Operation(1, np.sign),
    "min": Operation(2, np.minimum),
    "max": Operation(2, np.maximum),
    "j0": Operation(1, lambda x: bessel(0, x)),
    "j1": Operation(1, lambda x: bessel(1, x)),
    "if": Operation(3, np.where),
}

OPERATIONS = OPERATORS | FUNCTIONS
