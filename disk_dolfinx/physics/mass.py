"""The mass matrix, consistent or lumped."""

from functools import cached_property

import basix.ufl
import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy import sparse

from disk_dolfinx.algebra.nodal import Nodal
from disk_dolfinx.algebra.rows import from_rows, local_rows, repeated
from disk_dolfinx.assembly.matrices import MatrixAssembler
from disk_dolfinx.errors import SolveError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array, Indices
from disk_dolfinx.physics.regions import Region
from disk_dolfinx.runtime.parallel import total

LEAST_SHARE = 0.1


def scalar_mass(body: Body, regions: list[Region]) -> PETSc.Mat:
    space = body.space_of(1)
    u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    return MatrixAssembler(sum(r.dx(r.mass * ufl.dot(u, w)) for r in regions), space)()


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
    cells = MatrixAssembler(sum(r.dx(r.mass * u * w) for r in regions), space)()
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


class Mass:
    """Assembled once. Every method is collective."""

    def __init__(self, body: Body, regions: list[Region], lumped: bool) -> None:
        # Mass couples no two directions, so one scalar matrix serves them all.
        self._size, self._comm, self._lumped = body.dim, body.comm, lumped
        self._first_node = body.space.dofmap.index_map.local_range[0]
        scalar = (lumped_mass if lumped else scalar_mass)(body, regions)
        self._rows, self._nodal = local_rows(scalar), dict[int, Nodal]()
        self.diagonal: Array = scalar.getDiagonal().array.repeat(body.dim)
        scalar.destroy()
        self.total = total(body.comm, self._rows.data.sum())
        self._mean_diagonal = total(body.comm, self.diagonal.sum()) / body.dofs

    def nodal(self, components: int) -> Nodal:
        if components not in self._nodal:
            self._nodal[components] = Nodal(self._rows, components, self._comm)
        return self._nodal[components]

    def matrix(self, components: int) -> PETSc.Mat:
        """A new one."""
        return repeated(self._rows, components, self._comm)

    def times(self, x: Array) -> Array:
        return self.diagonal * x if self._lumped else self.nodal(self._size).times(x)

    def square(self, x: Array) -> float:
        """This rank's share of x M x."""
        return float(x.dot(self.diagonal * x if self._lumped else self._folded.times(x)))

    @cached_property
    def _folded(self) -> Nodal:
        """The upper triangle with the lower one added, which has the same squares."""
        first = self._first_node
        upper = sparse.triu(self._rows, first, "csr") + sparse.triu(self._rows, first + 1, "csr")
        return Nodal(upper, self._size, self._comm)

    def solve(self, force: Array, held: Indices) -> Array:
        """The acceleration that `force` gives with the held unknowns at rest."""
        matrix = self.matrix(self._size)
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
