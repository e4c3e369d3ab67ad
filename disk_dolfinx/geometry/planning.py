"""What a [mesh] section stands for: a coarse drawing, and how its cells are yet to be split."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from disk_dolfinx.case.mesh import Mesh
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.cells import SIMPLICES
from disk_dolfinx.geometry.drawing import Drawing
from disk_dolfinx.geometry.extrusion import default_layers, extruded
from disk_dolfinx.geometry.gmsh_process import mesh_file, mesh_shape
from disk_dolfinx.geometry.importing import imported

LONG_SIDE = (8, 32)  # the fewest and most cells along a section's longer side, unrefined


class Plan(NamedTuple):
    drawing: Drawing
    halvings: int
    layers: int
    order: int  # of the cells after splitting
    extruded: bool = False

    @property
    def cells(self) -> int:
        return len(self.drawing.corners) * self.layers << self.halvings * self.drawing.dim

    @property
    def boxes(self) -> float:
        """As many quadrilaterals or hexahedra have about as many nodes."""
        simplices = {2: 2, 3: 5}[self.drawing.dim] if self.drawing.cell in SIMPLICES else 1
        return self.cells / simplices


def plan(mesh: Mesh, section: bool = False) -> Plan:
    """At its true size. A shape is drawn from above, or else as the `section` of its revolution."""
    refine = mesh.refine or 0
    try:
        if mesh.file:
            meshed = mesh_file(mesh)
            drawing, done = imported(meshed, mesh.join, trusted=False), meshed.halvings
            order = meshed.order or drawing.order
        else:
            name, numbers = _section(mesh) if section else _from_above(mesh)
            drawing = _unit_shape(name, tuple(numbers.items()), mesh.degree)
            order, done = drawing.order, refine
    except InputError as error:
        if error.key:
            raise
        raise InputError(f"{mesh.file or mesh.shape}: {error}", "mesh") from None
    drawing = replace(drawing, nodes=drawing.nodes * (mesh.radius or mesh.scale))
    if section or not mesh.thickness:
        return Plan(drawing, refine - done, 1, order)
    if drawing.dim == 3:
        raise InputError("the file is a solid already; leave this out", "mesh.thickness")
    slab = extruded(drawing, mesh.thickness)
    layers = mesh.layers or default_layers(slab, mesh.degree, done)
    return Plan(slab, refine - done, layers << done, order, extruded=True)


def _from_above(mesh: Mesh) -> tuple[str, dict[str, float]]:
    numbers: dict[str, float] = {"refine": mesh.refine or 0}
    if mesh.hole:
        around, across = mesh.ring_blocks
        numbers |= {"hole": mesh.hole, "around": around, "across": across}
    return str(mesh.shape), numbers


def _section(mesh: Mesh) -> tuple[str, dict[str, float]]:
    assert mesh.thickness and mesh.radius
    sides = np.array([1 - mesh.hole, mesh.thickness / mesh.radius])
    along = np.clip(2 * sides.max() / sides.min(), *LONG_SIDE)
    across, layers = np.maximum(2, np.rint(along * sides / sides.max())).tolist()
    layers = mesh.layers or layers
    mesh.check_size(across * layers)
    numbers = {"hole": mesh.hole, "height": sides[1], "across": across, "layers": layers}
    return "section", numbers | {"refine": mesh.refine or 0}


@lru_cache(maxsize=32)
def _unit_shape(name: str, numbers: tuple[tuple[str, float], ...], degree: int) -> Drawing:
    return imported(mesh_shape(name, dict(numbers), degree), None, trusted=True)
