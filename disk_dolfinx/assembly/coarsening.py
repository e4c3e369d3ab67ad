"""The displacements of degree 1 on the same mesh, as a coarse level for multigrid."""

import dolfinx
import numpy as np
from scipy import sparse

from disk_dolfinx.algebra.constraints import CoarseLevel, Constraints
from disk_dolfinx.algebra.rows import repeated
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import shape_values, snapped


def from_degree_one(body: Body, constraints: Constraints) -> CoarseLevel:
    """The coarse level whose interpolated motions satisfy the `constraints`. Collective.

    A corner is constrained on the coarse level as on the fine one. Otherwise its column, which then
    moves only its neighbours, could depend on others.
    """
    fine, coarse = body.space, dolfinx.fem.functionspace(body.mesh, ("Lagrange", 1))
    corner_weights = snapped(
        shape_values(coarse.element.basix_element, fine.element.interpolation_points)
    )
    position = np.empty(len(body.points), int)  # for each node, one place in the cells' lists
    position[fine.dofmap.list.ravel()] = np.arange(fine.dofmap.list.size)
    cells, local_node = np.divmod(position[: body.owned_nodes], len(corner_weights))
    numbers, weights = coarse.dofmap.index_map, corner_weights[local_node]
    corners = numbers.local_to_global(coarse.dofmap.list[cells].ravel()).reshape(weights.shape)
    entries = np.nonzero(weights)
    shape = body.owned_nodes, numbers.size_global
    rows = sparse.csr_array((weights[entries], (entries[0], corners[entries])), shape)
    # A rank owns the same vertices in both spaces, and they are sorted into the coarse order.
    corner_nodes = np.flatnonzero((weights == 1).any(axis=1))
    at_corners = constraints.at_nodes(corner_nodes[np.argsort(corners[weights == 1])])
    matrix = repeated(rows, body.dim, body.comm, numbers.size_local)
    return CoarseLevel(constraints.restrict_between(matrix, at_corners), at_corners)
