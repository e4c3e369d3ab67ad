"""A formula's exact first and second derivatives in time, for supports that move."""

from collections.abc import Callable
from typing import Any

import numpy as np

from disk_dolfinx.case.formula import Formula
from disk_dolfinx.case.operations import OPERATIONS, bessel

type Rates = tuple[Any, Any, Any]

# (f', f'') of each function of one value, from its argument x and its value f.
SLOPES: dict[str, Callable[[Any, Any], tuple[Any, Any]]] = {
    "negate": lambda x, f: (-1.0, 0.0),
    "sin": lambda x, f: (np.cos(x), -f),
    "cos": lambda x, f: (-np.sin(x), -f),
    "tan": lambda x, f: (1 + f**2, 2 * f * (1 + f**2)),
    "asin": lambda x, f: ((1 - x**2) ** -0.5, x * (1 - x**2) ** -1.5),
    "acos": lambda x, f: (-((1 - x**2) ** -0.5), -x * (1 - x**2) ** -1.5),
    "atan": lambda x, f: (1 / (1 + x**2), -2 * x / (1 + x**2) ** 2),
    "sinh": lambda x, f: (np.cosh(x), f),
    "cosh": lambda x, f: (np.sinh(x), f),
    "tanh": lambda x, f: (1 - f**2, -2 * f * (1 - f**2)),
    "exp": lambda x, f: (f, f),
    "log": lambda x, f: (1 / x, -1 / x**2),
    "sqrt": lambda x, f: (0.5 / f, -0.25 / f**3),
    "abs": lambda x, f: (np.sign(x), 0.0),
    "j0": lambda x, f: (-bessel(1, x), (bessel(2, x) - f) / 2),
    "j1": lambda x, f: ((bessel(0, x) - bessel(2, x)) / 2, (bessel(3, x) - 3 * f) / 4),
}


def rates(formula: Formula, values: dict[str, Any]) -> Rates:
    """Return (f, df/dt, d2f/dt2) of a formula at the variables' `values`, by the chain rule."""
    if "t" not in formula.variables:
        return formula.evaluate(values), 0.0, 0.0
    if not formula.arguments:
        return np.float64(values["t"]), 1.0, 0.0
    parts = [rates(argument, values) for argument in formula.arguments]
    with np.errstate(all="ignore"):
        value = OPERATIONS[formula.operation].apply(*[part[0] for part in parts])
        return value, *_derivatives(formula, value, parts)


def _derivatives(formula: Formula, f: Any, parts: list[Rates]) -> tuple[Any, Any]:
    """Return (f', f'') of a formula with the value `f`, from the rates of its arguments."""
    name = formula.operation
    (a, a1, a2), (b, b1, b2) = parts[0], parts[-1]
    if name in SLOPES:
        return _chain(*SLOPES[name](a, f), a1, a2)
    match name:
        case "+":
            return a1 + b1, a2 + b2
        case "-":
            return a1 - b1, a2 - b2
        case "*":
            return a1 * b + a * b1, a2 * b + 2 * a1 * b1 + a * b2
        case "/":
            f1 = (a1 - f * b1) / b
            return f1, (a2 - 2 * f1 * b1 - f * b2) / b
        case "^":
            return _power_derivatives(formula, f, parts)
        case "atan2":
            square = a**2 + b**2
            f1 = (b * a1 - a * b1) / square
            return f1, (b * a2 - a * b2 - 2 * f1 * (a * a1 + b * b1)) / square
        case "min" | "max":
            # At a tie the branch that holds just afterwards counts.
            first = np.where(a == b, (a1 < b1) == (name == "min"), f == a)
            return np.where(first, a1, b1), np.where(first, a2, b2)
        case "if":
            return np.where(a, parts[1][1], b1), np.where(a, parts[1][2], b2)
    return 0.0, 0.0  # comparisons, logic and sign are constant between their jumps


def _power_derivatives(formula: Formula, f: Any, parts: list[Rates]) -> tuple[Any, Any]:
    """Return (f', f'') of f = a^b, which is exp(b log a) if the exponent varies in time."""
    (a, a1, a2), (b, b1, b2) = parts
    if "t" not in formula.arguments[1].variables:
        return _chain(_times(b, a ** (b - 1)), _times(b * (b - 1), a ** (b - 2)), a1, a2)
    g = np.log(a)
    g1, g2 = _chain(1 / a, -1 / a**2, a1, a2)
    return _chain(f, f, b1 * g + b * g1, b2 * g + 2 * b1 * g1 + b * g2)


def _chain(slope: Any, curvature: Any, x1: Any, x2: Any) -> tuple[Any, Any]:
    """Return the two time derivatives of g(x), from g', g'' and the two derivatives of x."""
    return _times(x1, slope), _times(x1**2, curvature) + _times(x2, slope)


def _times(factor: Any, other: Any) -> Any:
    """Multiply so that zero wins over infinity, as in the derivative of t^1 at 0."""
    return np.where(factor == 0, 0.0, factor * other)
