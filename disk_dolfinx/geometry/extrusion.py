"""A plane mesh given a thickness."""

import math
from dataclasses import replace

import numpy as np
from basix import CellType

from disk_dolfinx.geometry.cells import entity_corners, lagrange, shape_values, snapped
from disk_dolfinx.geometry.mesh_data import Group, MeshData
from disk_dolfinx.geometry.subdivision import subdivided, three_quadrilaterals

HEXAHEDRON = CellType.hexahedron
FACES = {"lower": 0, "upper": 5}  # among the six of a hexahedron
MAX_DEFAULT_LAYERS = 64
MIN_LINEAR_LAYERS = 4  # one layer of degree 2 can bend, and one of degree 1 cannot
LAYER_SLACK = 0.1  # of a layer: so little more thickness gets no further one


def extruded(plane: MeshData, thickness: float) -> MeshData:
    """Extrude a plane mesh to one layer of hexahedra about z = 0. Each group gains a dimension."""
    if plane.cell == CellType.triangle:
        plane = subdivided(plane, three_quadrilaterals(), plane.order)
    points = lagrange(HEXAHEDRON, plane.order).points
    across = snapped(shape_values(plane.element, points[:, :2])) @ plane.nodes
    heights = np.broadcast_to(thickness * (points[:, 2:] - 0.5), (*across.shape[:2], 1))
    vertices = np.unique(plane.corners.ravel(), return_inverse=True)[1].reshape(-1, 4)
    groups = [_swept(group) for group in plane.groups]
    taken = {group.name.lower() for group in groups}
    for name, face in FACES.items():
        # A mesh's own edge of that name keeps it.
        own = f"{name} face" if name in taken else name
        groups.append(Group(2, None, own, 6 * np.arange(len(vertices)) + face))
    corners = np.hstack([2 * vertices, 2 * vertices + 1])
    nodes = np.concatenate([across, heights], axis=2)
    return MeshData(HEXAHEDRON, plane.order, corners, nodes, tuple(groups), plane.digest)


def _swept(group: Group) -> Group:
    """Extrude a group: its points become edges, its edges faces, and its faces cells."""
    solid = [set(row) for row in entity_corners(HEXAHEDRON, group.dim + 1)]
    plane = entity_corners(CellType.quadrilateral, group.dim)
    images = np.array([solid.index({*row, *(row + 4)}) for row in plane])
    cells, entities = np.divmod(group.members, len(plane))
    return replace(
        group,
        dim=group.dim + 1,
        members=len(solid) * cells + images[entities],
        node_set_dim=None if group.node_set_dim is None else group.node_set_dim + 1,
    )


def default_layers(slab: MeshData, degree: int, halvings: int) -> int:
    """Count layers that are about as thick as the cells were wide before their `halvings`."""
    spans = np.ptp(slab.nodes, axis=1)
    width = 2**halvings * np.median(spans[:, :2].max(axis=1))
    even = math.ceil(spans[0, 2] / width - LAYER_SLACK)
    return min(MAX_DEFAULT_LAYERS, max(even, 1 if degree > 1 else MIN_LINEAR_LAYERS))
