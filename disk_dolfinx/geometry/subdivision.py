"""Splitting cells along their own curved coordinates, with no communication between ranks."""

from dataclasses import dataclass, replace

import basix
import numpy as np
from basix import CellType

from disk_dolfinx.geometry.cells import (
    SIMPLICES,
    Array,
    Indices,
    Lookup,
    entity_corners,
    hashed,
    lagrange,
    shape_values,
    snapped,
)
from disk_dolfinx.geometry.mesh_data import MeshData

# The corners of a simplex's children, among its nodes of degree 2. The tetrahedra are in Bey's
# order, in which repeated splitting gives three shapes at most.
CHILDREN = {
    CellType.triangle: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    CellType.tetrahedron: [
        *([0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3]),
        *([9, 8, 7, 5], [9, 8, 6, 5], [8, 7, 5, 4], [8, 6, 5, 4]),
    ],
}


@dataclass(frozen=True)
class Pattern:
    """The corners of the children in the parent's reference cell.

    Each is a mean of the parent's corners with weights that are multiples of 1 / `parts`.
    """

    parent: CellType
    child: CellType
    corners: Array
    parts: int

    def __len__(self) -> int:
        return len(self.corners)

    def within(self, points: Array) -> Array:
        """Map reference points of each child into the parent's reference cell."""
        return np.asarray(shape_values(lagrange(self.child, 1), points) @ self.corners)

    def parent_entities(self, dim: int) -> Indices:
        """Give for each entity of each child the parent's entity that it is part of, or -1."""
        flat = self.corners.reshape(-1, self.corners.shape[2])
        weights = shape_values(lagrange(self.parent, 1), flat).reshape(*self.corners.shape[:2], -1)
        touched = (weights > 0.5 / self.parts)[:, entity_corners(self.child, dim)].any(axis=2)
        found = np.full(touched.shape[:2], -1)
        for index, corners in enumerate(entity_corners(self.parent, dim)):
            found[~np.delete(touched, corners, axis=2).any(axis=2)] = index
        return found

    def ancestry(self, dim: int, children: Indices) -> Lookup:
        """Index the entities of some cells by the entity of a parent that each is part of.

        The `children` are numbered parent by parent. The keys are numbered as a `Group`'s members,
        so their positions are the members of that group among the children.
        """
        parents, which = np.divmod(children.astype(np.int64), len(self))
        entities = self.parent_entities(dim)[which]
        keys = len(entity_corners(self.parent, dim)) * parents[:, None] + entities
        return Lookup(np.where(entities >= 0, keys, -1))


def halving(cell: CellType, times: int, layers: int = 1) -> Pattern:
    """Make the pattern that cuts a cell into `layers`, and then halves it so many `times`."""
    unit = basix.geometry(cell)
    dim = unit.shape[1]
    if cell in SIMPLICES:
        halves, parts = lagrange(cell, 2).points[CHILDREN[cell]], 2**times
    else:
        halves, parts = (unit[:, None] + unit) / 2, 2 ** (times * dim) * layers
    corners = np.tile(unit, (layers, 1, 1))
    corners[..., -1] = (corners[..., -1] + np.arange(layers)[:, None]) / layers
    pattern = Pattern(cell, cell, corners, parts)
    for _ in range(times):
        corners = pattern.within(halves.reshape(-1, dim)).reshape(-1, *unit.shape)
        pattern = replace(pattern, corners=corners)
    return pattern


def three_quadrilaterals() -> Pattern:
    """Make the pattern that cuts a triangle into three quadrilaterals."""
    unit = basix.geometry(CellType.triangle)
    corners = [
        [a, (a + b) / 2, (a + c) / 2, (a + b + c) / 3]
        for a, b, c in (np.roll(unit, -turn, axis=0) for turn in range(3))
    ]
    return Pattern(CellType.triangle, CellType.quadrilateral, np.array(corners), 6)


def point_keys(mesh_data: MeshData, points: Array, parts: int) -> Indices:
    """Hash reference `points` in each cell, so that the cells which share a point agree on it.

    A point is known by its weights on the cell's vertices, which are multiples of 1 / `parts`.
    """
    weights = np.rint(parts * shape_values(lagrange(mesh_data.cell, 1), points)).astype(np.uint64)
    vertices = hashed(mesh_data.corners)
    keys = np.zeros((len(vertices), len(points)), np.uint64)
    for corner, column in enumerate(weights.T):
        used = np.flatnonzero(column)
        keys[:, used] += hashed(vertices[:, corner, None] + column[used])
    return (keys >> np.uint64(1)).astype(np.int64)


def subdivided(mesh_data: MeshData, pattern: Pattern, order: int) -> MeshData:
    """Split every cell by a `pattern` into cells of that `order`, which inherit its groups."""
    element, dim = lagrange(pattern.child, order), mesh_data.dim
    blend = shape_values(mesh_data.element, pattern.within(element.points).reshape(-1, dim))
    corners = point_keys(mesh_data, pattern.corners.reshape(-1, dim), pattern.parts)
    corners = corners.reshape(-1, pattern.corners.shape[1])
    children = np.arange(len(corners))
    ancestry = {d: pattern.ancestry(d, children) for d in {group.dim for group in mesh_data.groups}}
    groups = tuple(
        replace(group, members=ancestry[group.dim].positions(group.members))
        for group in mesh_data.groups
    )
    nodes = (snapped(blend) @ mesh_data.nodes).reshape(-1, element.dim, dim)
    return MeshData(pattern.child, order, corners, nodes, groups, mesh_data.digest)
