"""The tables of a case file, one class for each. docs/case-files.md describes every key."""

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
TRAPEZOIDAL_BETA = 0.25  # with the gamma below, Newmark's average acceleration scheme
TRAPEZOIDAL_GAMMA = 0.5
RELATIVE_ROUND_OFF = 1e-13  # a few hundred machine epsilons; a smaller step or error is noise
MAX_OUTPUT_INTERVAL = 10**12  # in steps: longer than any run, yet exact as a float

type Scalar = float | str
type Vector = tuple[Scalar, ...]

_law_name = checks.choice(LAWS)
_scheme_name = checks.choice(SCHEMES, generalisedalpha="generalized-alpha")
_poisson = checks.within("above -1 and below 0.5", lambda nu: -1 < nu < 0.5)


@dataclass(frozen=True, kw_only=True)
class Material(Section):
    """An elastic material, for the whole body or one region, in any consistent units.

    Give the stiffness as `young` with `poisson`, as `cubic`, or as `stiffness`. For thermoelastic
    loss, give all of `expansion`, `conductivity` and `heat_capacity`.

    Attributes:
        law: "stvk" (St. Venant-Kirchhoff), "neo-hookean", "hookean" or "linear"; see
            docs/theory.md. It may also be a function W(E, mu, lam) that returns the strain energy
            in UFL, from the 3 x 3 Green strain and Lamé's constants.
        young: Young's modulus, a positive stress.
        poisson: Poisson's ratio, above -1 and below 0.5.
        cubic: The constants (C11, C12, C44) of a cubic crystal.
        stiffness: A symmetric 6 x 6 stiffness matrix in Voigt's order xx yy zz yz xz xy, for
            engineering shear strains.
        axes: The two crystal directions that lie along x and y, as ((1, 1, 0), (-1, 1, 0)).
        density: The mass per volume, as a number or a formula in space.
        growth: The stress-free volume over the meshed one, or in a plane model the area, as a
            number or a formula in space.
        region: The name or number of a group of cells. By default it is the whole body.
        loss_factor: Hysteretic material damping, which multiplies the stiffness by 1 + i
            `loss_factor`.
        expansion: The coefficient of linear thermal expansion, per degree.
        conductivity: The thermal conductivity, a power per length and degree.
        heat_capacity: The specific heat capacity, an energy per mass and degree.

    Raises:
        InputError: If a value is out of range, or the keys do not go together.

    Example:
        >>> steel = Material(young=210e9, poisson=0.3, density=7850)
    """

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
        if (isotropic and self.crystal) or (self.cubic and self.stiffness):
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
        """The key that gives an anisotropic stiffness, or "" for an isotropic material."""
        if self.cubic:
            return "cubic"
        return "stiffness" if self.stiffness else ""

    @property
    def matrix(self) -> crystals.Matrix:
        """The 6 x 6 Voigt stiffness matrix at small strain, along the body's axes."""
        if self.young is not None and self.poisson is not None:
            return crystals.isotropic(self.young, self.poisson)
        matrix = crystals.cubic(*self.cubic) if self.cubic else np.array(self.stiffness)
        matrix = (matrix + matrix.T) / 2
        return crystals.rotated(matrix, self.axes) if self.axes else matrix

    @property
    def modulus(self) -> float:
        """The least Young's modulus along the body's axes."""
        return self.young or float(1 / np.linalg.inv(self.matrix).diagonal()[:3].max())


@dataclass(frozen=True, kw_only=True)
class Support(Section):
    """A Dirichlet boundary condition, which fixes nodes or prescribes their displacement.

    Give one of `on` and `where`. If two supports constrain the same component of a node, the later
    one counts.

    Attributes:
        on: The name or number of a group of points, edges, faces or cells, or "boundary" for the
            whole outline.
        where: A condition on the undeformed coordinates of the nodes, such as "x < 1e-9".
        fix: The components that are held at zero: "all", or letters of xyz, as "xy". With
            "normal" the faces slide, and only the motion square to them is held.
        ux: The prescribed displacement along x, as a number or a formula in space and time.
        uy: The prescribed displacement along y.
        uz: The prescribed displacement along z, in a solid.

    Raises:
        InputError: If it has no place, constrains nothing, or constrains a component twice.

    Example:
        >>> clamp = Support(on="left", fix="all")
        >>> shaker = Support(where="x > 0.999", uy="0.01 * sin(t)")
    """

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
        if not (self.motions("xyz") or self.slides):
            raise self._error("", 'it holds nothing; give fix = "all" or axes, or ux, uy or uz')
        for axis in "xyz":
            if getattr(self, f"u{axis}") is not None and axis in self._fixed("xyz"):
                raise self._error(f"u{axis}", f"fix holds {axis} already; give one of the two")

    @property
    def slides(self) -> bool:
        """Whether it holds the motion along the normals of its faces."""
        return self.fix == "normal"

    def _fixed(self, axes: str) -> str:
        if self.slides:
            return ""
        return axes if self.fix == "all" else self.fix or ""

    def motions(self, axes: str) -> dict[int, Scalar]:
        """Map each constrained component to its displacement; fix = "all" means `axes`."""
        moved = {axis: u for axis, u in enumerate((self.ux, self.uy, self.uz)) if u is not None}
        return {"xyz".index(axis): 0.0 for axis in self._fixed(axes)} | moved


@dataclass(frozen=True, kw_only=True)
class Load(Section):
    """An external load: a pressure, a traction, a body force or a point force.

    Attributes:
        type: "pressure" follows the deformed surface and is positive inward. "traction" is a dead
            force per undeformed area, "gravity" a force per mass, and "force" acts at a point.
        on: The name or number of a group of edges, or of a solid's faces. For gravity it is a group
            of cells, and by default the whole body.
        where: In place of `on`, a condition that picks a part of the boundary, as "x > 0.99".
        at: The undeformed point at which a force acts.
        value: For a pressure, a number or a formula in space and time; otherwise a vector of them.
            Except for a force, it may be a function f(x, t) that returns UFL.
        history: The path of a file with columns of time and of a factor that multiplies `value`.
        column: The heading of the factor's column in that file, or its number from 1.
        table: The rows that were read from `history`. It is not an argument.

    Raises:
        InputError: If the place or the value does not fit the type, or `history` cannot be read.

    Example:
        >>> pulse = Load(type="pressure", on="inner", value="0.01 * exp(-t^2)")
        >>> weight = Load(type="gravity", value=(0, -9.81))
    """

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
        """The number or formula of each component of `value`; none for a Python function."""
        if callable(self.value):
            return ()
        return self.value if isinstance(self.value, tuple) else (self.value,)


@dataclass(frozen=True, kw_only=True)
class Initial(Section):
    """The initial conditions. By default the body starts undeformed and at rest.

    Attributes:
        mode: The number, from 1, of the radial Bessel mode of a plane disk or quarter disk, u =
            amplitude J1(k r / R) sin(omega t), which is taken at `time.start`.
        amplitude: The amplitude of that mode, a length.
        wave_speed: The speed of pressure waves that sets its omega; by default the material's.
        displacement: In place of `mode`, the displacement as a vector of numbers or formulas.
        velocity: In place of `mode`, the velocity as a vector of numbers or formulas.
        equilibrium: Start every analysis from the static equilibrium under the loads at the start.
            The mode or the fields above are added to it.

    Raises:
        InputError: If both a mode and fields are given, or a mode has no amplitude.

    Example:
        >>> struck = Initial(velocity=(0, "0.01 * x^2"))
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
    """Rayleigh damping, C = `mass` M + `stiffness` K.

    A mode of angular frequency omega gets the damping ratio `mass` / (2 omega) + `stiffness` omega
    / 2.

    Attributes:
        mass: The coefficient of the mass matrix, per unit time.
        stiffness: The coefficient of the stiffness matrix, a time.

    Raises:
        InputError: If a coefficient is negative.

    Example:
        >>> light = Damping(mass=0.02)
    """

    key = "damping"
    mass: float = checked(checks.not_negative, 0.0)
    stiffness: float = checked(checks.not_negative, 0.0)


@dataclass(frozen=True, kw_only=True)
class Spin(Section):
    """A steady rotation of the body, which is then solved in the rotating frame.

    Attributes:
        rate: The angular velocity, in radians per unit time.
        axis: For a solid, the direction of the axis through the origin. By default it is z. An
            axisymmetric model spins about its own axis.

    Raises:
        InputError: If the axis is zero.

    Example:
        >>> rotor = Spin(rate=300, axis=(1, 0, 0))
    """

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
    """The span, the scheme and the step of time integration; see docs/schemes.md.

    Attributes:
        start: The time of the initial conditions.
        dt: The time step, or with `tolerance` the first one. Only "central-difference" can find its
            own.
        end: The final time. The last step is cut short to meet it.
        scheme: "newmark", "generalized-alpha", "hht", "energy-momentum", "sdirk4" or
            "central-difference".
        rho_inf: The spectral radius at infinite frequency, where 1 means no numerical damping: 0 to
            1 for "generalized-alpha", and 0.5 to 1 for "hht".
        beta: Newmark's beta, the weight of the new acceleration in the displacement.
        gamma: Newmark's gamma, the weight of the new acceleration in the velocity.
        tolerance: The relative error that an adaptive step aims at, from 1e-13 to below 1. Without
            it the step is fixed.

    Raises:
        InputError: If the span is empty, or a key does not go with the scheme.

    Example:
        >>> span = Time(end=20, dt=0.02, scheme="generalized-alpha", rho_inf=0.9)
    """

    key = "time"
    start: float = checked(checks.number, 0.0)
    dt: float = checked(checks.positive, None)
    end: float = checked(checks.number)
    scheme: str = checked(_scheme_name, "newmark")
    rho_inf: float = checked(checks.number, 0.8)
    beta: float = checked(checks.not_negative, TRAPEZOIDAL_BETA)
    gamma: float = checked(checks.not_negative, TRAPEZOIDAL_GAMMA)
    tolerance: float | None = checked(
        checks.within("positive, from 1e-13 to below 1", lambda tol: RELATIVE_ROUND_OFF <= tol < 1),
        None,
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
        if self.scheme != "newmark" and (self.beta, self.gamma) != (
            TRAPEZOIDAL_BETA,
            TRAPEZOIDAL_GAMMA,
        ):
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
        if self.dt < RELATIVE_ROUND_OFF * max(abs(self.start), abs(self.end)):
            raise self._error("dt", f"{self.dt:g} is lost in the rounding of the time; raise it")

    @property
    def explicit(self) -> bool:
        """Whether the scheme is explicit, and so has a limit of stability on its step."""
        return self.scheme == "central-difference"


@dataclass(frozen=True)
class Probe(Section):
    """A material point whose displacement is reported in the results.

    Attributes:
        name: The prefix of its columns: "rim" gives rim_ux and rim_uy.
        at: Its undeformed coordinates, (x, y) or (x, y, z), which must lie in the body.

    Raises:
        InputError: If the name cannot head a column of a CSV file.

    Example:
        >>> rim = Probe("rim", (1, 0))
    """

    key = "probe"
    name: str = checked(checks.column_name)
    at: tuple[float, ...] = checked(checks.vector(checks.number))


@dataclass(frozen=True, kw_only=True)
class Output(Section):
    """How often a transient run saves its fields and its checkpoint.

    Attributes:
        save_every: The number of steps between saved fields; 0 saves none.
        checkpoint_every: The number of steps between checkpoints. With None or 0, one is written
            every 3 minutes.

    Example:
        >>> trace_only = Output(save_every=0)
    """

    key = "output"
    save_every: int = checked(checks.whole(0, MAX_OUTPUT_INTERVAL), 10)
    checkpoint_every: int | None = checked(checks.whole(0, MAX_OUTPUT_INTERVAL), None)


@dataclass(frozen=True, kw_only=True)
class Solver(Section):
    """How the equations are solved. The defaults suit nearly every case.

    Attributes:
        linear: "direct" factorises the matrices, "iterative" uses a preconditioned Krylov method,
            and "auto" chooses. It also decides how the modes of a solid are found.
        tolerance: The error that may be left in a time step's equations, relative to the step's
            motion. By default the scheme sets it.
        keep_factor: Reuse a factorised tangent while it converges well (modified Newton). False
            gives full Newton.

    Example:
        >>> full_newton = Solver(linear="direct", keep_factor=False)
    """

    key = "solver"
    linear: str = checked(checks.choice(("auto", "direct", "iterative"), cg="iterative"), "auto")
    tolerance: float | None = checked(checks.fraction, None)
    keep_factor: bool = checked(checks.flag, True)
