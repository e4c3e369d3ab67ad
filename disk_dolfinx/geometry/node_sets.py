"""The edges, faces and cells that a set of nodes covers.

A mesh converted from another program often names a face only by its nodes. Refinement and a higher
degree put new nodes between those, and a boundary condition must reach the new ones too.
"""

import dolfinx
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from disk_dolfinx.geometry.cells import Array, Indices, entity_corners
from disk_dolfinx.geometry.mesh_data import MeshData

SAME_NODE = 1e-6  # of a cell's width: two nodes that are closer are one


def covered_entities(
    mesh_data: MeshData, cells: Indices, vertices: Indices, others: Array
) -> tuple[dict[int, Indices], Array]:
    """Find the edges, faces and cells that have all their nodes in a set.

    The set consists of `vertices` of the mesh, and of nodes at the places `others`, which may be
    mid-side nodes. A set that has no mid-side node is judged by the corners alone. `cells` are
    those that touch any of the `vertices`.

    Returns the entities by dimension, numbered as a `Group`'s members, and those of the `others`
    that lie on none of them.
    """
    nodes, element = mesh_data.nodes[cells], mesh_data.element
    corners = np.isin(mesh_data.corners[cells], vertices)
    edges = entity_corners(mesh_data.cell, 1)
    whole_edges = corners[:, edges].all(axis=2)
    matches = _matches(nodes, others)
    if mesh_data.order > 1:
        mid_side = matches[:, element.entity_dofs[1]] >= 0
        if mid_side.any():
            whole_edges &= mid_side.all(axis=2)
    covered, used = {}, []
    for dim in range(1, mesh_data.dim + 1):
        entities = entity_corners(mesh_data.cell, dim)
        own_edges = [np.flatnonzero(np.isin(edges, row).all(axis=1)) for row in entities]
        rows, which = np.nonzero(whole_edges[:, own_edges].all(axis=2))
        if len(rows):
            covered[dim] = len(entities) * cells[rows] + which
            used += [*matches[rows[:, None], np.array(element.entity_closure_dofs[dim])[which]]]
    return covered, others[~np.isin(np.arange(len(others)), np.concatenate([[-1], *used]))]


def _matches(nodes: Array, places: Array) -> Indices:
    """For each node of each cell, give the index of the place that it is at, or -1."""
    if not (len(places) and len(nodes)):
        return np.full(nodes.shape[:2], -1)
    distances, nearest = KDTree(places).query(nodes)
    widths = np.ptp(nodes, axis=1).max(axis=1, keepdims=True)
    return np.where(distances < SAME_NODE * widths, nearest, -1)


def covered_in_dolfinx(
    mesh: dolfinx.mesh.Mesh, vertices: NDArray[np.int32]
) -> dict[int, NDArray[np.int32]]:
    """Find by dimension this rank's entities whose corners are all in a set. Collective.

    `vertices` are this rank's members of the set. One that ranks share need be listed only once.
    """
    topology = mesh.topology
    marks = dolfinx.la.vector(topology.index_map(0), 1, np.float64)
    marks.array[vertices] = 1.0
    marks.scatter_reverse(dolfinx.la.InsertMode.add)
    marks.scatter_forward()
    covered = {}
    for dim in range(1, topology.dim + 1):
        topology.create_connectivity(dim, 0)
        width = entity_corners(mesh.basix_cell(), dim).shape[1]
        corners = topology.connectivity(dim, 0).array.reshape(-1, width)
        covered[dim] = np.flatnonzero((marks.array[corners] > 0).all(axis=1)).astype(np.int32)
    return covered
