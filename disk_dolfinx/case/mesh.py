"""The [mesh] section."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from disk_dolfinx.case import checks, limits
from disk_dolfinx.case.checks import Section, checked
from disk_dolfinx.case.spelling import quoted
from disk_dolfinx.case.text import check_file
from disk_dolfinx.errors import InputError

SHAPES = ("quarter-disk", "disk", "annulus")
DISK_BLOCKS = {"quarter-disk": 3, "disk": 12}
MESH_FILES, CAD_FILES = (".msh", ".msh2", ".msh4"), (".step", ".stp", ".brep")


def _parameters(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise InputError(f"{quoted(value)} is not a table; give one, as {{ width = 2.0 }}")
    for name in value:
        if not re.fullmatch(r"[A-Za-z_]\w{0,99}", str(name), re.ASCII):
            raise InputError(f"{quoted(name)} cannot be a name in a .geo; use letters and digits")
    return {name: checks.number(number) for name, number in value.items()}


@dataclass(frozen=True, kw_only=True)
class Mesh(Section):
    """A built-in `shape`, a Gmsh or CAD `file`, or a `dolfinx` mesh with `tags` for its parts.

    `tags` maps a name to (dimension, this rank's entity indices).
    """

    key = "mesh"
    shape: str | None = checked(checks.choice(SHAPES), None)
    file: str | Path | None = checked(checks.path, None)
    radius: float | None = checked(checks.positive, None)
    inner_radius: float | None = checked(checks.positive, None)
    thickness: float | None = checked(checks.positive, None)
    layers: int | None = checked(checks.whole(1, 10_000), None)
    refine: int | None = checked(checks.whole(0, 12), None)
    degree: int = checked(checks.whole(1, limits.DEGREE), 2)
    scale: float = checked(checks.positive, 1.0)
    size: float | None = checked(checks.positive, None)
    parameters: Mapping[str, float] | None = field(
        default=None, hash=False, metadata={"check": _parameters}
    )
    join: bool | None = checked(checks.flag, None)
    time_limit: float = checked(checks.positive, limits.MESHING_SECONDS)
    dolfinx: Any = field(default=None, metadata={"python": True})
    tags: Mapping[str, tuple[int, Any]] | None = field(default=None, metadata={"python": True})

    def _check_together(self) -> None:
        if sum(source is not None for source in (self.shape, self.file, self.dolfinx)) != 1:
            raise self._error("", f"give either file, or shape ({', '.join(SHAPES)})")
        if (self.shape == "annulus") != (self.inner_radius is not None):
            raise self._error("inner_radius", 'it goes with shape = "annulus"; give both or none')
        if self.refine is None:
            self._set("refine", 1 if self.shape else 0)
        if self.shape:
            self._check_shape(self.shape)
        elif self.radius is not None:
            raise self._error("radius", "only a built-in shape has one; resize a file with scale")
        elif self.file:
            self._check_file(Path(self.file))
        elif self.refine or self.scale != 1 or self.thickness:
            raise self._error(
                "dolfinx", "it is used as it is; leave out refine, scale and thickness"
            )
        for name, allowed, need in (
            ("layers", self.thickness, "a thickness"),
            ("size", self.suffix in (".geo", *CAD_FILES), "a .geo, .step or .brep file"),
            ("parameters", self.suffix == ".geo", "a .geo file"),
            ("join", self.file, "a file"),
        ):
            if getattr(self, name) not in (None, {}) and not allowed:
                raise self._error(name, f"it goes with {need}; give that, or leave this key out")

    def _check_shape(self, shape: str) -> None:
        self._set("radius", self.radius or 1.0)
        if shape == "annulus" and not 1e-6 <= self.hole < 1:
            raise self._error(
                "inner_radius",
                f"it must be less than radius ({self.radius:g}), and over a millionth of it",
            )
        if self.scale != 1:
            raise self._error("scale", "it applies to a file; size a built-in shape with radius")
        self._check_unknowns()

    def _check_file(self, file: Path) -> None:
        if self.suffix not in (".geo", *MESH_FILES, *CAD_FILES):
            raise self._error(
                "file", f"{file.name} is not a Gmsh file; give a .msh, .geo, .step or .brep"
            )
        try:
            check_file(file, limits.MESH_BYTES)
        except InputError as error:
            raise self._error("file", error.problem) from None

    @property
    def suffix(self) -> str:
        return Path(self.file or "").suffix.lower()

    @property
    def hole(self) -> float:
        """The inner radius over the outer."""
        return (self.inner_radius or 0.0) / (self.radius or 1.0)

    @property
    def ring_blocks(self) -> tuple[int, int]:
        """An annulus's unrefined cells (around, across), chosen to be about square."""
        span = -math.log(self.hole)
        around = 4 * min(max(4, math.ceil(math.pi / 4 / span)), 64)
        return around, max(1, round(span * around / (2 * math.pi)))

    @property
    def shape_blocks(self) -> int:
        """The number of unrefined quadrilaterals in the plan view of a built-in shape."""
        return DISK_BLOCKS.get(self.shape or "") or math.prod(self.ring_blocks)

    def _check_unknowns(self) -> None:
        """Refuse a shape whose plan view alone is refined past the limit on unknowns."""
        unknowns = 2 * self.shape_blocks * (2 ** (self.refine or 0) * self.degree) ** 2
        if unknowns > limits.UNKNOWNS:
            raise self._error(
                "refine",
                f"{self.refine} gives about {unknowns:.2g} unknowns, past the limit of "
                f"{limits.UNKNOWNS:,}; lower it or the degree",
            )
