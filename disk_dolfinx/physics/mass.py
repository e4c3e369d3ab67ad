"""The mass matrix, consistent or lumped."""

import basix.ufl
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc
from scipy import sparse

from disk_dolfinx.algebra.rows import from_rows, local_rows
from disk_dolfinx.errors import SolveError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array, Indices
from disk_dolfinx.physics.kernels import compile_form
from disk_dolfinx.physics.regions import Region
from disk_dolfinx.runtime.parallel import total

LEAST_SHARE = 0.1


def scalar_mass(body: Body, regions: list[Region]) -> PETSc.Mat:
    space = body.space_of(1)
    u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    form = compile_form(sum(r.dx(r.mass * ufl.dot(u, w)) for r in regions), body.comm)
    matrix = dolfinx.fem.petsc.assemble_matrix(form)
    matrix.assemble()
    return matrix


def lumped_mass(body: Body, regions: list[Region]) -> PETSc.Mat:
    """Diagonal. On Gauss-Lobatto nodes the sums of the rows keep the order in space.

    Where a sum is not well above zero, as on a simplex of degree 2 or on a section's axis, the
    cell's mass is shared as its diagonal is (Hinton, Rock and Zienkiewicz).
    """
    element = body.space.element.basix_element
    apart = basix.ufl.element(
        "P", element.cell_type, body.degree, element.lagrange_variant, discontinuous=True
    )
    space = dolfinx.fem.functionspace(body.mesh, apart)
    u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    cells = dolfinx.fem.petsc.assemble_matrix(
        compile_form(sum(r.dx(r.mass * u * w) for r in regions), body.comm)
    )
    cells.assemble()
    rows = space.dofmap.list[: body.owned_cells]
    sums, diagonals = cells.getRowSum().array[rows], cells.getDiagonal().array[rows]
    cells.destroy()
    shared = diagonals * (sums.sum(axis=1) / diagonals.sum(axis=1))[:, None]
    masses = np.where((sums > LEAST_SHARE * shared).all(axis=1, keepdims=True), sums, shared)
    nodal = dolfinx.la.vector(body.space.dofmap.index_map, 1, np.float64)
    nodal.array[:] = np.bincount(
        body.space.dofmap.list[: body.owned_cells].ravel(), masses.ravel(), len(body.points)
    )
    nodal.scatter_reverse(dolfinx.la.InsertMode.add)
    owned, first = body.owned_nodes, body.space.dofmap.index_map.local_range[0]
    places = np.arange(owned), first + np.arange(owned)
    return from_rows(
        sparse.coo_array((nodal.array[:owned], places), (owned, body.dofs // body.dim)), body.comm
    )


def repeated(scalar: PETSc.Mat, block: Array) -> PETSc.Mat:
    """The matrix with `block` times each entry of `scalar` in its place, less its zeros."""
    rows = sparse.kron(local_rows(scalar), sparse.coo_array(block), format="csr")
    return from_rows(rows, scalar.comm)


class Mass:
    """Assembled once. Every method is collective."""

    def __init__(self, body: Body, regions: list[Region], lumped: bool) -> None:
        # Mass couples no two directions, so one scalar matrix serves them all.
        size = body.dim
        self.scalar = (lumped_mass if lumped else scalar_mass)(body, regions)
        self._lumped = lumped
        self.matrix: PETSc.Mat = repeated(self.scalar, np.eye(size))
        self._in, self._out = self.matrix.createVecs()
        self._in_values, self._out_values = self._in.array_w, self._out.array_r
        self.diagonal: Array = self.matrix.getDiagonal().array.copy()
        self.total = total(body.comm, self.times(np.ones(self.diagonal.size)).sum()) / size
        self._mean_diagonal = total(body.comm, self.diagonal.sum()) / self.matrix.getSize()[0]

    def times(self, x: Array) -> Array:
        if self._lumped:
            return self.diagonal * x
        self._in_values[:] = x
        self.matrix.mult(self._in, self._out)
        product: Array = self._out_values.copy()
        return product

    def solve(self, force: Array, held: Indices) -> Array:
        """The acceleration that `force` gives with the held unknowns at rest."""
        matrix = self.matrix.copy()
        matrix.scale(1 / self._mean_diagonal)
        rows = (held + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)
        matrix.zeroRowsColumns(rows, 1.0)
        solution, right = matrix.createVecs()
        right.array[:] = force / self._mean_diagonal
        right.array[held] = 0.0
        solver = PETSc.KSP().create(matrix.comm)
        solver.setOperators(matrix)
        solver.setType("cg")
        solver.getPC().setType("jacobi")
        solver.setTolerances(rtol=1e-14, atol=0.0, max_it=20_000)
        if right.norm():
            solver.solve(right, solution)
        failed = solver.getConvergedReason() < 0
        solver.destroy()
        matrix.destroy()
        if failed:
            raise SolveError("the initial acceleration cannot be found; check the density")
        acceleration: Array = solution.array.copy()
        return acceleration
