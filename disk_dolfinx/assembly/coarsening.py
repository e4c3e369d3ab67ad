"""The displacements of degree 1 on the same mesh, as a coarse level for multigrid."""

import dolfinx
import numpy as np
from petsc4py import PETSc
from scipy import sparse

from disk_dolfinx.algebra.rows import repeated
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Indices, shape_values, snapped


def from_degree_one(body: Body, held: Indices) -> PETSc.Mat:
    """The interpolation, with nothing in the rows that are held. Collective."""
    fine, coarse = body.space, dolfinx.fem.functionspace(body.mesh, ("Lagrange", 1))
    blend = snapped(shape_values(coarse.element.basix_element, fine.element.interpolation_points))
    mentions = np.empty(len(body.points), int)
    mentions[fine.dofmap.list.ravel()] = np.arange(fine.dofmap.list.size)
    cells, places = np.divmod(mentions[: body.owned_nodes], len(blend))
    numbers, weights = coarse.dofmap.index_map, blend[places]
    corners = numbers.local_to_global(coarse.dofmap.list[cells].ravel()).reshape(weights.shape)
    entries = np.nonzero(weights)
    shape = body.owned_nodes, numbers.size_global
    rows = sparse.csr_array((weights[entries], (entries[0], corners[entries])), shape)
    matrix = repeated(rows, body.dim, body.comm, numbers.size_local)
    free, used = matrix.createVecLeft(), matrix.createVecRight()
    # A held corner takes no part, even by its free neighbours: its column may depend on others.
    free.array[:] = (weights == 1).any(axis=1).repeat(body.dim)
    free.array[held] = 0.0
    matrix.multTranspose(free, used)
    free.set(1.0)
    free.array[held] = 0.0
    matrix.diagonalScale(free, used)
    return matrix
