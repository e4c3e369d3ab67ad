"""Whether a section says only what the case's model can honour."""

import copy
from collections.abc import Iterator
from typing import Any

from disk_dolfinx.case import crystals
from disk_dolfinx.case.checks import Section
from disk_dolfinx.case.formula import parse, renamed
from disk_dolfinx.case.mesh import Mesh
from disk_dolfinx.case.models import MODELS
from disk_dolfinx.case.sections import Material, Spin, Support
from disk_dolfinx.case.vibration import Absorber, Modes
from disk_dolfinx.errors import InputError

VECTOR_KEYS = ("at", "value", "displacement", "velocity")
FORMULA_KEYS = ("where", "value", "density", "growth", "displacement", "velocity", "ux", "uy", "uz")


def check_fit(model: str, key: str, section: Section) -> None:
    for name, problem in _misfits(model, section):
        raise InputError(problem, f"{key}.{name}")


def _misfits(model: str, section: Section) -> Iterator[tuple[str, str]]:
    traits = MODELS[model]
    axes = "xyz"[: traits.dimension]
    for name in VECTOR_KEYS:
        value = getattr(section, name, None)
        if isinstance(value, tuple) and len(value) != len(axes):
            yield name, f"it has {len(value)} values; the {model} model takes [{', '.join(axes)}]"
    absent = ({"z"} - set(axes)) | ({"theta"} if model == "axisymmetric" else set())
    for name in FORMULA_KEYS:
        value = getattr(section, name, None)
        for source in value if isinstance(value, tuple) else (value,):
            for variable in absent & parse(source).variables if isinstance(source, str) else ():
                yield name, f"the {model} model has no {variable}; use x and y, or a solid"
    if isinstance(section, Support):
        if section.uz is not None and "z" not in axes:
            yield "uz", f"the {model} model moves in x and y only; leave this out"
        if "z" in (section.fix or "") and "z" not in traits.holds:
            yield "fix", f'the {model} model has no z to hold; give "x", "y" or "all"'
    if isinstance(section, Material) and section.crystal:
        problem = crystals.unfit_for(model, section.matrix)
        yield from [(section.crystal, problem)] if problem else ()
    if isinstance(section, Modes) and section.orders and model != "axisymmetric":
        yield "orders", 'only a section has them; leave this out, or use model = "axisymmetric"'
    if isinstance(section, Absorber) and section.z and "z" not in axes:
        yield "z", f"the {model} model has no z; give x and y"
    if isinstance(section, Spin) and section.axis and model != "solid":
        yield "axis", "only a solid has a choice of axis; leave this out"
    if isinstance(section, Mesh):
        yield from _mesh_misfits(model, section)


def _mesh_misfits(model: str, mesh: Mesh) -> Iterator[tuple[str, str]]:
    if MODELS[model].plane and mesh.thickness:
        yield "thickness", f'{model} is per unit thickness; leave it out, or use model = "solid"'
    if not MODELS[model].plane and mesh.shape and not mesh.thickness:
        yield "thickness", f"it is missing; a shape needs one in the {model} model"
    if model == "axisymmetric" and mesh.shape == "quarter-disk":
        yield "shape", 'a section stands for a whole revolution; use "disk" or "annulus"'
    if model == "axisymmetric" and mesh.file and mesh.thickness:
        yield "thickness", "the file is the section itself; leave this out"


def in_section(value: Any) -> Any:
    """Sections whose formulas say x for r, since in an axisymmetric body x is the radius."""
    if isinstance(value, tuple):
        return tuple(map(in_section, value))
    if not isinstance(value, Section):
        return renamed(value, "r", "x")
    changed = copy.copy(value)
    for name in filter(vars(value).__contains__, FORMULA_KEYS):
        object.__setattr__(changed, name, in_section(getattr(value, name)))
    return changed
