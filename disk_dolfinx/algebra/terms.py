"""A term of a matrix polynomial."""

from typing import NamedTuple

from disk_dolfinx.algebra.blocks import Operator


class Term(NamedTuple):
    """`factor` s^`power` times a real operator, from the field `column` to the field `row`."""

    name: str
    power: int
    factor: complex
    apply: Operator
    row: int = 0
    column: int = 0
