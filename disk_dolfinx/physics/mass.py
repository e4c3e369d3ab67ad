"""The consistent mass matrix."""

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


def scalar_mass(body: Body, regions: list[Region]) -> PETSc.Mat:
    space = body.space_of(1)
    u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    form = compile_form(sum(r.dx(r.mass * ufl.dot(u, w)) for r in regions), body.comm)
    matrix = dolfinx.fem.petsc.assemble_matrix(form)
    matrix.assemble()
    return matrix


def repeated(scalar: PETSc.Mat, block: Array) -> PETSc.Mat:
    """The matrix with `block` times each entry of `scalar` in its place, less its zeros."""
    rows = sparse.kron(local_rows(scalar), sparse.coo_array(block), format="csr")
    return from_rows(rows, scalar.comm)


class Mass:
    """Assembled once. Every method is collective."""

    def __init__(self, body: Body, regions: list[Region]) -> None:
        # Mass couples no two directions, so one scalar matrix serves them all.
        size = body.dim
        self.scalar = scalar_mass(body, regions)
        self.matrix: PETSc.Mat = repeated(self.scalar, np.eye(size))
        self._in, self._out = self.matrix.createVecs()
        self._in_values, self._out_values = self._in.array_w, self._out.array_r
        self.diagonal: Array = self.matrix.getDiagonal().array.copy()
        self.total = total(body.comm, self.times(np.ones(self.diagonal.size)).sum()) / size
        self._mean_diagonal = total(body.comm, self.diagonal.sum()) / self.matrix.getSize()[0]

    def times(self, x: Array) -> Array:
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
