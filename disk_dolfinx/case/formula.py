"""Formulas in x, y, z, r, theta and t: parsed into a tree, never run as Python."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disk_dolfinx.case import limits
from disk_dolfinx.case.operations import FUNCTIONS, OPERATIONS
from disk_dolfinx.case.spelling import hint, quoted
from disk_dolfinx.errors import InputError

SPACE = frozenset({"x", "y", "z", "r", "theta"})
VARIABLES = SPACE | {"t"}
CONSTANTS = {"pi": math.pi, "e": math.e}
SYNONYMS = {"**": "^", "ln": "log", "&": "and", "&&": "and", "|": "or", "||": "or"}
TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[a-z_]\w*|\*\*|[<>=]=|&&|\|\||\S", re.ASCII)
COMPARISONS = ("<", "<=", ">", ">=")
PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
NOT_PRECEDENCE = 3  # between "and" and the comparisons
SIGN_PRECEDENCE = 7  # above a product


@dataclass(frozen=True, eq=False)
class Formula:
    """A number, a variable, or an operation on other formulas."""

    operation: str
    arguments: tuple["Formula", ...] = ()
    number: float = 0.0
    variables: frozenset[str] = frozenset()
    depth: int = 0

    def evaluate(self, values: dict[str, Any]) -> Any:
        """Give the value for the given variables, which broadcast against each other."""
        if not self.arguments:
            return values[self.operation] if self.variables else self.number
        with np.errstate(all="ignore"):
            return OPERATIONS[self.operation].apply(*[a.evaluate(values) for a in self.arguments])

    def at(self, points: NDArray[np.float64], t: ArrayLike = 0.0) -> NDArray[np.float64]:
        """Evaluate the formula at each row (x, y, z) of `points`."""
        value: NDArray[np.float64] = self.evaluate(variables_at(points, t)) + np.zeros(len(points))
        return value

    def parts(self) -> Iterator["Formula"]:
        """Yield this formula and every subexpression of it."""
        yield self
        for argument in self.arguments:
            yield from argument.parts()

    def separated(self) -> tuple["Formula", "Formula"]:
        """Split the formula into two factors: one that varies in time alone, and the rest."""
        if not self.variables & SPACE:
            return self, _number(1.0)
        if self.operation not in ("*", "/", "negate"):
            return _number(1.0), self
        timed, rest = zip(*(argument.separated() for argument in self.arguments), strict=True)
        if self.operation == "negate":
            return _combine("negate", *timed), rest[0]
        if self.operation == "/" and not timed[1].variables and not timed[1].number:
            return _number(1.0), self
        return _combine(self.operation, *timed), _combine(self.operation, *rest)


def product(first: Formula, second: Formula) -> Formula:
    """Return the formula `first` * `second`."""
    return _combine("*", first, second)


def renamed(source: float | str, old: str, new: str) -> float | str:
    """Give a formula's text with one variable in place of another."""
    if not isinstance(source, str):
        return source
    return re.sub(rf"\b{old}\b", new, source, flags=re.IGNORECASE)


def variables_at(points: NDArray[np.float64], t: ArrayLike) -> dict[str, Any]:
    """Return the value of each variable at the rows (x, y, z) of `points` and the time `t`."""
    x, y = points[:, 0], points[:, 1]
    z = points[:, 2] if points.shape[1] > 2 else 0 * x
    return {"x": x, "y": y, "z": z, "r": np.hypot(x, y), "theta": np.arctan2(y, x), "t": t}


@lru_cache(maxsize=1024)
def parse(source: float | str) -> Formula:
    """Parse a number or a formula's text into a tree. The same text gives the same object."""
    if not isinstance(source, str):
        return Formula("number", number=float(source))
    if len(source) > limits.FORMULA_LENGTH:
        raise InputError(
            f"the formula has {len(source):,} characters, past the limit of "
            f"{limits.FORMULA_LENGTH:,}; shorten it, or use a table"
        )
    try:
        return _Parser(source).whole()
    except InputError as error:
        raise InputError(f"in the formula {quoted(source)}, {error}") from None


def _combine(operation: str, *arguments: Formula) -> Formula:
    """Apply an operation to formulas, and fold it into a number if none of them varies."""
    variables = frozenset().union(*(argument.variables for argument in arguments))
    depth = 1 + max(argument.depth for argument in arguments)
    if depth > limits.FORMULA_CHAIN:
        raise InputError(f"the chain of operations passes the limit of {limits.FORMULA_CHAIN}")
    formula = Formula(operation, arguments, variables=variables, depth=depth)
    return formula if variables else _number(float(formula.evaluate({})))


def _number(value: float) -> Formula:
    if not math.isfinite(value):
        raise InputError("a part is too large or undefined; every part must be a finite number")
    return Formula("number", number=value)


class _Parser:
    """A parser by precedence climbing. Power binds tightest and to the right: -2^2 is -4."""

    def __init__(self, source: str) -> None:
        plain = " ".join(source.lower().replace("\u2212", "-").split())
        self.tokens = [SYNONYMS.get(token, token) for token in reversed(TOKEN.findall(plain))]
        self.nesting = 0

    def whole(self) -> Formula:
        formula = self._expression(0)
        self._expect("")
        return formula

    def _peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def _take(self) -> str:
        return self.tokens.pop() if self.tokens else ""

    def _expect(self, wanted: str) -> None:
        found = self._take()
        if found == wanted:
            return
        if not found:
            raise InputError(f"a {wanted!r} is missing at the end")
        cure = {
            ",": "decimals take a point",
            "==": "compare with a margin, as in abs(x) < 1e-9",
            ")": "it closes nothing",
        }.get(found, "the operators are + - * / ^ < <= > >= and or not")
        raise InputError(f"{quoted(found)} is out of place; {cure}")

    def _expression(self, precedence: int) -> Formula:
        self.nesting += 1
        if self.nesting > limits.FORMULA_NESTING:
            raise InputError(f"the nesting passes the limit of {limits.FORMULA_NESTING} levels")
        left = self._operand()
        compared = None
        while PRECEDENCE.get(self._peek(), 0) > precedence:
            operator = self._take()
            right = self._expression(PRECEDENCE[operator])
            if operator in COMPARISONS and compared is not None:
                left = _combine("and", left, _combine(operator, compared, right))
            else:
                left = _combine(operator, left, right)
            compared = right if operator in COMPARISONS else None
        self.nesting -= 1
        return left

    def _operand(self) -> Formula:
        token = self._take()
        if token == "not":
            return _combine("not", self._expression(NOT_PRECEDENCE))
        if token in ("+", "-"):
            signed = self._expression(SIGN_PRECEDENCE)
            return signed if token == "+" else _combine("negate", signed)
        base = self._atom(token)
        if self._peek() != "^":
            return base
        self._take()
        return _combine("^", base, self._expression(SIGN_PRECEDENCE))

    def _atom(self, token: str) -> Formula:
        if token == "(":
            inner = self._expression(0)
            self._expect(")")
            return inner
        if re.match(r"\.?[0-9]", token):
            return _number(float(token))
        if token in CONSTANTS:
            return _number(CONSTANTS[token])
        if token in VARIABLES:
            return Formula(token, variables=frozenset({token}))
        if token in FUNCTIONS:
            return self._call(token)
        if token.isidentifier():
            known = [*sorted(VARIABLES), *CONSTANTS, *FUNCTIONS]
            raise InputError(f"the name {quoted(token)} is unknown; {hint(token, known)}")
        raise InputError(f"a value is missing {f'before {token!r}' if token else 'at the end'}")

    def _call(self, name: str) -> Formula:
        if self._take() != "(":
            raise InputError(f"{name} needs brackets, as in {name}(x)")
        arguments = [self._expression(0)]
        while self._peek() == ",":
            self._take()
            arguments.append(self._expression(0))
        self._expect(")")
        if len(arguments) != FUNCTIONS[name].arity:
            raise InputError(f"{name} takes {FUNCTIONS[name].arity} value(s), not {len(arguments)}")
        return _combine(name, *arguments)
