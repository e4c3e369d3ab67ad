"""A whole problem, and what must hold between its sections."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from disk_dolfinx.case import checks
from disk_dolfinx.case.checks import Section, checked
from disk_dolfinx.case.fitting import check_fit, in_section
from disk_dolfinx.case.mesh import Mesh
from disk_dolfinx.case.models import DEFAULT_MODELS, MODELS, Unsaid
from disk_dolfinx.case.sections import (
    Damping,
    Initial,
    Load,
    Material,
    Output,
    Probe,
    Solver,
    Spin,
    Support,
    Time,
)
from disk_dolfinx.case.vibration import Absorber, Backbone, Drive, Modes, Response
from disk_dolfinx.errors import InputError

SECTIONS: dict[str, type[Section]] = {
    kind.key: kind
    for kind in (
        *(Mesh, Material, Support, Load, Initial, Damping, Spin, Absorber, Time),
        *(Modes, Drive, Response, Backbone, Probe, Output, Solver),
    )
}
REPEATED = ("material", "support", "load", "drive", "probe")
_plane = checks.choice(("strain", "stress"))
SYMMETRY = (Support(on="bottom", fix="y"), Support(on="left", fix="x"))


def label(section: str, index: int, count: int) -> str:
    """How messages and `--set` name one of `count` repeated sections."""
    return f"{section}.{index + 1}" if count > 1 else section


@dataclass(frozen=True, kw_only=True)
class Case(Section):
    """A problem, with the keys of a case file. Repeated sections take one value or several."""

    model: str | None = checked(checks.choice(MODELS), None)
    plane: str = checked(lambda v: v if isinstance(v, Unsaid) else _plane(v), Unsaid("strain"))
    temperature: float | None = checked(checks.positive, None)
    mesh: Mesh
    material: Material | Sequence[Material]
    support: Support | Sequence[Support] = ()
    load: Load | Sequence[Load] = ()
    initial: Initial = Initial()
    damping: Damping = Damping()
    spin: Spin | None = None
    absorber: Absorber | None = None
    time: Time | None = None
    modes: Modes | None = None
    drive: Drive | Sequence[Drive] | None = None
    response: Response | None = None
    backbone: Backbone | None = None
    probe: Probe | Sequence[Probe] = ()
    output: Output = Output()
    solver: Solver = Solver()

    def _check_together(self) -> None:
        for key, kind in SECTIONS.items():
            value = getattr(self, key)
            several = key in REPEATED and isinstance(value, list | tuple)
            if several:
                self._set(key, tuple(value))
            if value is None and getattr(Case, key, ()) is None:
                continue
            if not all(
                isinstance(item, kind) and item.key == key
                for item in (value if several else [value])
            ):
                raise InputError(f"give a disk_dolfinx.{kind.__name__}", key)
        self._check_model()
        self._check_materials()
        self._check_mode()
        self._check_heat()
        if self.spin and self.initial.equilibrium is False:
            raise InputError("[spin] implies it; leave this out", "initial.equilibrium")
        if self.spin and self.absorber:
            raise InputError("an endless body cannot spin; leave out [spin] or this", "absorber")
        names = [probe.name for probe in self.all(Probe)]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two probes are named {name!r}; rename one", "probe.name")

    def all[S: Section](self, kind: type[S]) -> tuple[S, ...]:
        """Every section of a repeated kind."""
        value = getattr(self, kind.key)
        return value if isinstance(value, tuple) else () if value is None else (value,)

    def labelled[S: Section](self, kind: type[S]) -> list[tuple[str, S]]:
        """The same, each with its name in messages."""
        items = self.all(kind)
        return [(label(kind.key, i, len(items)), item) for i, item in enumerate(items)]

    @property
    def supports(self) -> list[tuple[str, Support]]:
        """Every support with its name in messages, in an order in which the later one counts.

        A quarter disk's planes of symmetry come first. A support that a drive shakes is next: in
        equilibrium and in free vibration it stands still.
        """
        symmetry = SYMMETRY if self.mesh.shape == "quarter-disk" else ()
        shaken = [
            (key, Support(on=drive.on, where=drive.where, fix="all"))
            for key, drive in self.labelled(Drive)
            if drive.type == "displacement"
        ]
        implied = [("the quarter disk's symmetry", support) for support in symmetry] + shaken
        return implied + self.labelled(Support)

    @property
    def start(self) -> float:
        """The time of the loads under which the body is in equilibrium."""
        return self.time.start if self.time else 0.0

    @property
    def preloaded(self) -> bool:
        return bool(self.initial.equilibrium or self.spin)

    @property
    def model_name(self) -> str | None:
        """None while that depends on the dimension of a mesh that has not been read."""
        if self.model or not isinstance(self.plane, Unsaid):
            return self.model or f"plane-{self.plane}"
        return "solid" if self.mesh.thickness else "plane-strain" if self.mesh.shape else None

    def for_mesh(self, dimension: int) -> "Case":
        """The case with its model named, and its formulas in x, y and z as that model has them."""
        name = self.model_name or DEFAULT_MODELS[dimension]
        if MODELS[name].dimension != dimension:
            raise InputError(
                f"{name} needs a plane mesh, and this one is three-dimensional; give a mesh of "
                'the cross-section, or model = "solid"'
                if dimension > MODELS[name].dimension
                else "a solid needs a volume mesh; give one, or mesh.thickness to extrude this one",
                "model",
            )
        case = dataclasses.replace(self, model=name)
        if name != "axisymmetric":
            return case
        return dataclasses.replace(case, **{k: in_section(getattr(case, k)) for k in SECTIONS})

    def _check_model(self) -> None:
        spelt = MODELS[self.model].plane if self.model else None
        if isinstance(self.plane, Unsaid):
            self._set("plane", Unsaid(spelt or "strain"))
        elif self.model and spelt != self.plane:
            raise InputError(
                f'it conflicts with model = "{self.model}"; the two keys say the same thing, '
                "so leave out plane",
                "plane",
            )
        if name := self.model_name:
            for kind in SECTIONS.values():
                for key, section in self.labelled(kind):
                    check_fit(name, key, section)

    def _check_materials(self) -> None:
        materials = self.labelled(Material)
        if not materials:
            raise InputError("it is missing; give at least one", "material")
        for key, material in materials:
            if len(materials) > 1 and material.region is None:
                raise InputError(
                    "it is missing; each of several materials needs one", f"{key}.region"
                )
            if material.law == "hookean" and self.time and self.time.scheme == "energy-momentum":
                raise InputError(
                    "hookean has no strain energy for energy-momentum to conserve; "
                    "use stvk or neo-hookean, or another scheme",
                    f"{key}.law",
                )

    def _check_heat(self) -> None:
        cold = [key for key, material in self.labelled(Material) if not material.conductivity]
        if len(cold) == len(self.all(Material)):
            return
        if cold:
            raise InputError(
                "it is missing; heat flows through the whole body, so give every material "
                "expansion, conductivity and heat_capacity",
                f"{cold[0]}.conductivity",
            )
        if self.temperature is None:
            raise InputError(
                "it is missing; thermoelastic loss needs the absolute temperature, as "
                "temperature = 293.15 above the first section",
                "temperature",
            )

    def _check_mode(self) -> None:
        disk = self.mesh.shape in ("disk", "quarter-disk") and not self.mesh.thickness
        if self.initial.mode is not None and (not disk or self.all(Material)[0].crystal):
            raise InputError(
                'the Bessel mode needs a plane, isotropic shape = "disk" or "quarter-disk"; '
                "on another body give displacement and velocity as formulas",
                "initial.mode",
            )


def case_keys(kind: type[Section]) -> list[dataclasses.Field[Any]]:
    """The fields that a case file can set."""
    return [f for f in dataclasses.fields(kind) if f.init and "python" not in f.metadata]


def to_dict(value: Any) -> Any:
    """A case as plain data with its defaults filled in; a Python function shows as its name."""
    if isinstance(value, Section):
        items = ((f.name, getattr(value, f.name)) for f in case_keys(type(value)))
        said = ((k, item) for k, item in items if not (item is None or isinstance(item, Unsaid)))
        return {key: to_dict(item) for key, item in said}
    if isinstance(value, tuple):
        return [to_dict(item) for item in value]
    if isinstance(value, float) and math.isinf(value):
        return str(value)  # JSON has no infinity
    if callable(value):
        return f"python:{getattr(value, '__name__', type(value).__name__)}"
    return value
