"""The sections that ask about vibration in frequency: modes, response and backbone."""

import math
from dataclasses import dataclass
from typing import Any

from disk_dolfinx.case import checks, limits
from disk_dolfinx.case.checks import Section, checked
from disk_dolfinx.case.formula import parse
from disk_dolfinx.case.sections import LOAD_TYPES, Load
from disk_dolfinx.errors import InputError

_drive_type = checks.choice(
    (*LOAD_TYPES, "displacement"), support="displacement", motion="displacement"
)


@dataclass(frozen=True, kw_only=True)
class Modes(Section):
    """The lowest `count` modes, or those nearest the frequency `near`; of a section's `orders`."""

    key = "modes"
    count: int = checked(checks.whole(1, limits.MODE_COUNT), 10)
    near: float | None = checked(checks.positive, None)
    orders: tuple[int, ...] | None = checked(
        checks.several(checks.whole(0, limits.ORDER), range(1, 1000), "a list, as [0, 1, 2]"), None
    )


def _bound(value: Any) -> float:
    endless = str(value).strip().lower().lstrip("+-") == "inf"
    return float(value) if endless else checks.number(value)


def _span(value: Any) -> tuple[float, ...]:
    span = checks.several(_bound, (2,), "the box's two sides, as [-2.0, 2.0] or [-2.0, inf]")(value)
    if not span[0] < span[1]:
        raise InputError("the first side must be below the second; swap them")
    return span


@dataclass(frozen=True, kw_only=True)
class Absorber(Section):
    """A box. Whatever of the mesh lies outside it is a perfectly matched layer."""

    key = "absorber"
    x: tuple[float, ...] | None = checked(_span, None)
    y: tuple[float, ...] | None = checked(_span, None)
    z: tuple[float, ...] | None = checked(_span, None)

    def _check_together(self) -> None:
        if not (self.x or self.y or self.z):
            raise self._error("", "it has no sides; give the box along an axis, as x = [-2.0, 2.0]")

    @property
    def box(self) -> list[tuple[float, ...]]:
        return [span or (-math.inf, math.inf) for span in (self.x, self.y, self.z)]


@dataclass(frozen=True, kw_only=True)
class Drive(Load):
    """A load, or the `displacement` of a support, times cos(omega t + `phase` in degrees)."""

    key = "drive"
    type: str = checked(_drive_type)
    phase: float = checked(checks.number, 0.0)

    def _check_together(self) -> None:
        if self.history:
            raise self._error("history", "a drive is harmonic; leave this out, or use a [[load]]")
        if self.type == "displacement" and callable(self.value):
            raise self._error("value", "a displacement takes numbers or formulas, and no function")
        super()._check_together()
        if any("t" in parse(source).variables for source in self.formulas):
            raise self._error("value", "it is the amplitude of cos(omega t + phase); leave out t")


@dataclass(frozen=True, kw_only=True)
class Response(Section):
    """Frequencies in cycles per unit time: `points` from `start` to `end`, or just those listed."""

    key = "response"
    start: float | None = checked(checks.not_negative, None)
    end: float | None = checked(checks.positive, None)
    points: int | None = checked(checks.whole(2, limits.FREQUENCIES), None)
    frequencies: tuple[float, ...] | None = checked(
        checks.several(
            checks.not_negative, range(1, limits.FREQUENCIES + 1), "a list, as [0.1, 0.2]"
        ),
        None,
    )
    nonlinear: bool = checked(checks.flag, False)

    def _check_together(self) -> None:
        if self.frequencies:
            if (self.start, self.end, self.points) != (None, None, None):
                raise self._error("frequencies", "give either these, or start, end and points")
        elif self.start is None or self.end is None:
            raise self._error("", "it has no frequencies; give start and end, or frequencies")
        elif self.end <= self.start:
            raise self._error("end", f"{self.end:g} must be above the start, {self.start:g}")


@dataclass(frozen=True, kw_only=True)
class Backbone(Section):
    """Follows a `mode` until the first harmonic of a `probe`, as "rim_ux", has the `amplitude`."""

    key = "backbone"
    mode: int = checked(checks.whole(1, limits.MODE_COUNT))
    probe: str = checked(checks.column_name)
    amplitude: float = checked(checks.positive)
