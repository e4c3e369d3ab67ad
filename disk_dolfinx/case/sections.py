"""The sections of a case. docs/case-files.md describes every key."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from disk_dolfinx.case import checks, crystals, limits
from disk_dolfinx.case.checks import Section, checked
from disk_dolfinx.case.table import Table, read_table
from disk_dolfinx.errors import InputError

LAWS = ("stvk", "neo-hookean", "hookean", "linear")
SCHEMES = ("newmark", "generalized-alpha", "hht", "energy-momentum", "sdirk4", "central-difference")
LOAD_TYPES = ("pressure", "traction", "gravity", "force")
HEAT_KEYS = ("expansion", "conductivity", "heat_capacity")
LOWEST_RHO_INF = {"generalized-alpha": 0.0, "hht": 0.5}

type Scalar = float | str
type Vector = tuple[Scalar, ...]

_law_name = checks.choice(LAWS)
_scheme_name = checks.choice(SCHEMES, generalisedalpha="generalized-alpha")
_poisson = checks.within("above -1 and below 0.5", lambda nu: -1 < nu < 0.5)


@dataclass(frozen=True, kw_only=True)
class Material(Section):
    """`law` is a name, or a strain energy W(E, mu, lam) in UFL of the 3 x 3 Green strain E."""

    key = "material"
    law: str | Callable[..., Any] = checked(lambda v: v if callable(v) else _law_name(v), "stvk")
    young: float | None = checked(checks.positive, None)
    poisson: float | None = checked(_poisson, None)
    cubic: tuple[float, ...] | None = checked(crystals.check_cubic, None)
    stiffness: tuple[tuple[float, ...], ...] | None = checked(crystals.check_stiffness, None)
    axes: tuple[tuple[float, ...], ...] | None = checked(crystals.check_axes, None)
    density: Scalar = checked(checks.positive_formula)
    growth: Scalar = checked(checks.positive_formula, 1.0)
    region: str | int | None = checked(checks.group, None)
    loss_factor: float | None = checked(checks.not_negative, None)
    expansion: float | None = checked(checks.number, None)
    conductivity: float | None = checked(checks.positive, None)
    heat_capacity: float | None = checked(checks.positive, None)

    def _check_together(self) -> None:
        missing = [name for name in HEAT_KEYS if getattr(self, name) is None]
        if 0 < len(missing) < len(HEAT_KEYS):
            raise self._error(
                missing[0], f"it is missing; thermoelastic loss needs all of {', '.join(HEAT_KEYS)}"
            )
        isotropic = self.young is not None or self.poisson is not None
        if sum([isotropic, bool(self.cubic), bool(self.stiffness)]) > 1:
            raise self._error("", "give one of young with poisson, cubic, or stiffness")
        if self.crystal:
            if self.law not in ("stvk", "linear"):
                raise self._error("law", 'a crystal works with "stvk" and "linear"; use either')
            return
        for name in ("young", "poisson"):
            if getattr(self, name) is None:
                raise self._error(name, "it is missing; give it a value, or cubic or stiffness")
        if self.axes:
            raise self._error("axes", "it turns a crystal; give cubic or stiffness, or no axes")

    @property
    def crystal(self) -> str:
        """The key that gives the stiffness, if it is not isotropic."""
        return "cubic" if self.cubic else "stiffness" if self.stiffness else ""

    @property
    def matrix(self) -> crystals.Matrix:
        """The stiffness at small strain, along the body's axes."""
        if self.young is not None and self.poisson is not None:
            return crystals.isotropic(self.young, self.poisson)
        matrix = crystals.cubic(*self.cubic) if self.cubic else np.array(self.stiffness)
        matrix = (matrix + matrix.T) / 2
        return crystals.turned(matrix, self.axes) if self.axes else matrix

    @property
    def modulus(self) -> float:
        """The least Young's modulus along the body's axes."""
        return self.young or float(1 / np.linalg.inv(self.matrix).diagonal()[:3].max())


@dataclass(frozen=True, kw_only=True)
class Support(Section):
    """Holds (`fix`) or moves (`ux`, `uy`, `uz`) the nodes `on` a group or `where` it says."""

    key = "support"
    on: str | int | None = checked(checks.group, None)
    where: str | None = checked(checks.condition, None)
    fix: str | None = checked(checks.directions, None)
    ux: Scalar | None = checked(checks.formula, None)
    uy: Scalar | None = checked(checks.formula, None)
    uz: Scalar | None = checked(checks.formula, None)

    def _check_together(self) -> None:
        if (self.on is None) == (self.where is None):
            raise self._error("", 'give either on = a group, or where = a condition like "x < 0"')
        if not self.motions("xyz"):
            raise self._error("", 'it holds nothing; give fix = "all" or axes, or ux, uy or uz')
        for axis in "xyz":
            if getattr(self, f"u{axis}") is not None and axis in self._fixed("xyz"):
                raise self._error(f"u{axis}", f"fix holds {axis} already; give one of the two")

    def _fixed(self, axes: str) -> str:
        return axes if self.fix == "all" else self.fix or ""

    def motions(self, axes: str) -> dict[int, Scalar]:
        """The prescribed displacement of each held component, where "all" means `axes`."""
        moved = {axis: u for axis, u in enumerate((self.ux, self.uy, self.uz)) if u is not None}
        return {"xyz".index(axis): 0.0 for axis in self._fixed(axes)} | moved


@dataclass(frozen=True, kw_only=True)
class Load(Section):
    """`value` times the factor in the table `history`. From Python it may be f(x, t) in UFL."""

    key = "load"
    type: str = checked(checks.choice(LOAD_TYPES))
    on: str | int | None = checked(checks.group, None)
    where: str | None = checked(checks.condition, None)
    at: tuple[float, ...] | None = checked(checks.vector(checks.number), None)
    value: Scalar | Vector | Callable[..., Any] = checked(lambda value: value)
    history: str | Path | None = checked(checks.path, None)
    column: str | int | None = checked(checks.group, None)
    table: Table | None = field(default=None, init=False, repr=False, compare=False)

    def _check_together(self) -> None:
        self._check_place()
        if self.column is not None and not self.history:
            raise self._error("column", "it picks a column of a table; give history too")
        check = checks.formula if self.type == "pressure" else checks.vector(checks.formula)
        name = "value"
        try:
            if not callable(self.value):
                self._set("value", check(self.value))
            name = "history"
            if self.history:
                self._set("table", read_table(Path(self.history), self.column))
        except InputError as error:
            raise self._error(name, error.problem) from None

    def _check_place(self) -> None:
        if (self.type == "force") != (self.at is not None):
            raise self._error("at", 'it goes with type = "force"; give both or neither')
        if self.type == "force":
            if self.on is not None or self.where is not None:
                raise self._error("", "a force acts at a point; leave out on and where")
            if callable(self.value):
                raise self._error("value", "a force takes numbers or formulas, and no function")
        elif self.type == "gravity":
            if self.where is not None:
                raise self._error("where", "gravity acts on the whole body, or on = a region")
        elif (self.on is None) == (self.where is None):
            raise self._error("", 'give either on = a group, or where = a condition like "x > 1"')

    @property
    def formulas(self) -> tuple[Scalar, ...]:
        if callable(self.value):
            return ()
        return self.value if isinstance(self.value, tuple) else (self.value,)


@dataclass(frozen=True, kw_only=True)
class Initial(Section):
    """A disk's Bessel `mode`, or fields as formulas; at rest if neither is given.

    With `equilibrium`, they are added to the equilibrium under the loads at the start.
    """

    key = "initial"
    mode: int | None = checked(checks.whole(1, limits.BESSEL_MODE), None)
    amplitude: float | None = checked(checks.within("non-zero", lambda a: a != 0), None)
    wave_speed: float | None = checked(checks.positive, None)
    displacement: Vector | None = checked(checks.vector(checks.formula), None)
    velocity: Vector | None = checked(checks.vector(checks.formula), None)
    equilibrium: bool | None = checked(checks.flag, None)

    def _check_together(self) -> None:
        if self.mode is None:
            if self.amplitude is not None or self.wave_speed is not None:
                raise self._error("mode", "it is missing; give the Bessel mode's number, from 1")
        elif self.displacement or self.velocity:
            raise self._error("mode", "give either a mode, or displacement and velocity")
        elif self.amplitude is None:
            raise self._error("amplitude", "it is missing; a mode needs one, as a length")


@dataclass(frozen=True, kw_only=True)
class Damping(Section):
    """Rayleigh damping: `mass` is a rate and `stiffness` a time."""

    key = "damping"
    mass: float = checked(checks.not_negative, 0.0)
    stiffness: float = checked(checks.not_negative, 0.0)


@dataclass(frozen=True, kw_only=True)
class Spin(Section):
    """The frame turns at `rate` radians per unit time, about an `axis` through the origin."""

    key = "spin"
    rate: float = checked(checks.number)
    axis: tuple[float, ...] | None = checked(
        checks.several(checks.number, (3,), "a direction, as [0, 0, 1]"), None
    )

    def _check_together(self) -> None:
        if self.axis and not any(self.axis):
            raise self._error("axis", "it is zero; give a direction, as [0, 0, 1]")


@dataclass(frozen=True, kw_only=True)
class Time(Section):
    """The span, the scheme, and the step: fixed, or the first one if `tolerance` is given.

    central-difference finds its own step if `dt` is left out.
    """

    key = "time"
    start: float = checked(checks.number, 0.0)
    dt: float = checked(checks.positive, None)
    end: float = checked(checks.number)
    scheme: str = checked(_scheme_name, "newmark")
    rho_inf: float = checked(checks.number, 0.8)
    beta: float = checked(checks.not_negative, 0.25)
    gamma: float = checked(checks.not_negative, 0.5)
    tolerance: float | None = checked(
        checks.within("positive, from 1e-13 to below 1", lambda tol: 1e-13 <= tol < 1), None
    )

    def _check_together(self) -> None:
        if self.end <= self.start:
            raise self._error("end", f"{self.end:g} must be later than the start, {self.start:g}")
        if self.dt is not None:
            self._check_step()
        elif not self.explicit:
            raise self._error("dt", "it is missing; give it a value")
        lowest = LOWEST_RHO_INF.get(self.scheme, 0.0)
        if not lowest <= self.rho_inf <= 1:
            raise self._error(
                "rho_inf", f"{self.rho_inf:g} is out of range; {self.scheme} takes {lowest:g} to 1"
            )
        if self.scheme != "newmark" and (self.beta, self.gamma) != (0.25, 0.5):
            raise self._error("scheme", f"{self.scheme} takes no beta or gamma; newmark does")
        if (self.explicit or self.scheme == "energy-momentum") and self.tolerance is not None:
            raise self._error(
                "tolerance", f"{self.scheme} has a fixed step; leave this out, or use sdirk4"
            )

    def _check_step(self) -> None:
        steps = (self.end - self.start) / self.dt
        if steps > limits.STEPS and self.tolerance is None:
            raise self._error(
                "dt", f"it takes {steps:.3g} steps, past the limit of {limits.STEPS:,}; raise it"
            )
        if self.dt < 1e-13 * max(abs(self.start), abs(self.end)):
            raise self._error("dt", f"{self.dt:g} is lost in the rounding of the time; raise it")

    @property
    def explicit(self) -> bool:
        return self.scheme == "central-difference"


@dataclass(frozen=True)
class Probe(Section):
    """A material point whose displacement goes into the trace."""

    key = "probe"
    name: str = checked(checks.column_name)
    at: tuple[float, ...] = checked(checks.vector(checks.number))


@dataclass(frozen=True, kw_only=True)
class Output(Section):
    """Steps between saved fields (0: none) and between checkpoints (unset or 0: by the clock)."""

    key = "output"
    save_every: int = checked(checks.whole(0, 10**12), 10)
    checkpoint_every: int | None = checked(checks.whole(0, 10**12), None)


@dataclass(frozen=True, kw_only=True)
class Solver(Section):
    """How each step's equations are solved. The defaults suit nearly every case."""

    key = "solver"
    linear: str = checked(checks.choice(("auto", "direct", "iterative"), cg="iterative"), "auto")
    tolerance: float | None = checked(checks.fraction, None)
    keep_factor: bool = checked(checks.flag, True)
