"""Formulas as UFL. Whatever does not vary in space is a constant, so numbers compile nothing."""

import operator
from collections.abc import Callable
from typing import Any

import dolfinx
import ufl

from disk_dolfinx.case.formula import SPACE, Formula

type Expr = Any  # UFL's operators carry no types


def constant(mesh: dolfinx.mesh.Mesh, value: float) -> dolfinx.fem.Constant:
    """A real number in a form, whose value can change without another compilation."""
    return dolfinx.fem.Constant(mesh, float(value))


def _truth(test: Callable[..., Expr]) -> Callable[..., Expr]:
    return lambda *values: ufl.conditional(test(*values), 1.0, 0.0)


# The other functions have the same name in UFL.
IN_UFL: dict[str, Callable[..., Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negate": operator.neg,
    "<": _truth(ufl.lt),
    "<=": _truth(ufl.le),
    ">": _truth(ufl.gt),
    ">=": _truth(ufl.ge),
    "and": _truth(lambda a, b: ufl.And(ufl.ne(a, 0), ufl.ne(b, 0))),
    "or": _truth(lambda a, b: ufl.Or(ufl.ne(a, 0), ufl.ne(b, 0))),
    "not": _truth(lambda a: ufl.eq(a, 0)),
    "if": lambda test, a, b: ufl.conditional(ufl.ne(test, 0), a, b),
    "abs": abs,
    "log": ufl.ln,
    "min": ufl.min_value,
    "max": ufl.max_value,
    "j0": lambda x: ufl.bessel_J(0, x),
    "j1": lambda x: ufl.bessel_J(1, x),
}


class Expressions:
    """Translates formulas, and keeps the constants among them that change with time."""

    def __init__(self, mesh: dolfinx.mesh.Mesh) -> None:
        self.mesh = mesh
        self.x = ufl.SpatialCoordinate(mesh)
        self._timed: list[tuple[dolfinx.fem.Constant, Callable[[float], float]]] = []

    def of_time(self, function: Callable[[float], float]) -> dolfinx.fem.Constant:
        """A constant that `set_time` gives the value of the function."""
        self._timed.append((constant(self.mesh, 0), function))
        return self._timed[-1][0]

    def translate(self, formula: Formula) -> Expr:
        """The formula as a UFL expression of the undeformed place and of the time."""
        if not formula.variables:
            return constant(self.mesh, formula.number)
        if not formula.variables & SPACE:
            return self.of_time(lambda t: formula.evaluate({"t": t}))
        if formula.arguments:
            operation = IN_UFL.get(formula.operation) or getattr(ufl, formula.operation)
            return operation(*map(self.translate, formula.arguments))
        x, y, z = [*list(self.x), 0][:3]
        places = {"x": x, "y": y, "z": z, "r": ufl.sqrt(x * x + y * y), "theta": ufl.atan2(y, x)}
        return places[formula.operation]

    def set_time(self, t: float) -> list[float]:
        """Bring the constants to time t, and return their values."""
        values = [float(function(t)) for _, function in self._timed]
        for (timed, _), value in zip(self._timed, values, strict=True):
            timed.value = value
        return values
