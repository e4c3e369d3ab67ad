"""The contribution of inertia: the mass matrix, consistent or lumped."""

from functools import cached_property
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy import sparse

from disk_dolfinx.algebra.blocks import Block
from disk_dolfinx.algebra.constraints import Constraints
from disk_dolfinx.algebra.nodal import Nodal
from disk_dolfinx.algebra.rows import from_rows, local_rows, repeated
from disk_dolfinx.assembly.expressions import Expr
from disk_dolfinx.assembly.local_matrix import LocalMatrix
from disk_dolfinx.assembly.matrices import MatrixAssembler
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.mounts import Mass as AddedMass
from disk_dolfinx.errors import SolveError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.contribution import INERTIA, Share, SmallMotion
from disk_dolfinx.physics.models import Model
from disk_dolfinx.physics.placement import place
from disk_dolfinx.physics.regions import Region
from disk_dolfinx.runtime.parallel import total

LEAST_ROW_SUM = 0.1  # of a node's share by the diagonal: a smaller sum of its row is not used
SOLVE_TOLERANCE, MAX_SOLVE_ITERATIONS = 1e-14, 20_000


def lumped(row_sums: Array, diagonals: Array) -> Array:
    """Each cell's nodal masses, from a row for each cell of its matrix's row sums and diagonal.

    On Gauss-Lobatto nodes the sums of the rows keep the order in space. Where a sum is not well
    above zero, as on a simplex of degree 2 or on an axis, the cell's mass is shared as its diagonal
    is (Hinton, Rock and Zienkiewicz, 1976).
    """
    scales = row_sums.sum(axis=1) / np.maximum(diagonals.sum(axis=1), np.finfo(float).tiny)
    shared = diagonals * scales[:, None]
    sound = (row_sums >= LEAST_ROW_SUM * shared).all(axis=1, keepdims=True)
    return np.where(sound, row_sums, shared)


class Mass:
    """The mass matrix of the regions and of the case's added masses. Every method is collective.

    Mass couples no two directions, so one scalar matrix serves them all. `diagonal` has an entry
    for each owned unknown, and `total` is the whole mass. `added` has the value and the placement
    of each added mass.
    """

    def __init__(self, case: Case, model: Model, regions: list[Region], is_lumped: bool) -> None:
        self._body = body = model.body
        self._size, self._comm, self._lumped = body.dim, body.comm, is_lumped
        self.added = [(m.value, place(m, key, case, model)) for key, m in case.labelled(AddedMass)]
        scalar = self._diagonal_matrix(regions) if is_lumped else self._consistent_matrix(regions)
        self._rows, self._nodal = local_rows(scalar), dict[int, Nodal]()
        self.diagonal: Array = scalar.getDiagonal().array.repeat(body.dim)
        scalar.destroy()
        self.total = total(body.comm, self._rows.data.sum())
        self._mean_diagonal = total(body.comm, self.diagonal.sum()) / body.dofs

    @cached_property
    def _added_matrix(self) -> sparse.csr_array:
        """The scalar matrix of the added masses, by local node."""
        return sum(value * placement.matrix(np.ones((1, 1))) for value, placement in self.added)

    def _consistent_matrix(self, regions: list[Region]) -> PETSc.Mat:
        space = self._body.space_of(1)
        u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
        matrix = MatrixAssembler(sum(r.dx(r.mass * ufl.dot(u, w)) for r in regions), space)()
        if self.added:
            LocalMatrix(self._added_matrix, space).add_to(matrix, 1.0)
        return matrix

    def _diagonal_matrix(self, regions: list[Region]) -> PETSc.Mat:
        body, nodes = self._body, self._body.space.dofmap
        parts: list[tuple[np.ndarray, Array]] = [
            (np.arange(body.owned_cells), self._lumped_cells(regions))
        ]
        parts += [(at.cells, value * lumped(*at.sums_and_diagonals())) for value, at in self.added]
        masses = dolfinx.la.vector(nodes.index_map, 1, np.float64)
        for cells, values in parts:
            masses.array[:] += np.bincount(
                nodes.list[cells].ravel(), values.ravel(), len(body.points)
            )
        masses.scatter_reverse(dolfinx.la.InsertMode.add)
        owned, shape = np.arange(body.owned_nodes), (body.owned_nodes, body.dofs // body.dim)
        places = owned, nodes.index_map.local_range[0] + owned
        return from_rows(sparse.coo_array((masses.array[owned], places), shape), body.comm)

    def _lumped_cells(self, regions: list[Region]) -> Array:
        body = self._body
        element = body.space.element.basix_element
        apart = basix.ufl.element(
            "P", element.cell_type, body.degree, element.lagrange_variant, discontinuous=True
        )
        space = dolfinx.fem.functionspace(body.mesh, apart)
        u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
        cells = MatrixAssembler(sum(r.dx(r.mass * u * w) for r in regions), space)()
        rows = space.dofmap.list[: body.owned_cells]
        masses = lumped(cells.getRowSum().array[rows], cells.getDiagonal().array[rows])
        cells.destroy()
        return masses

    def shares(self, motion: SmallMotion) -> list[Share]:
        """The mass matrix."""
        return [self.share(motion, INERTIA)]

    def share(
        self, motion: SmallMotion, power: int, mixing: Array | None = None, **traits: Any
    ) -> Share:
        """The share of a force that is proportional to mass, with the further `traits` of a Share.

        The 3 x 3 matrix `mixing` acts on each node's components first.
        """
        size, matrix = motion.model.components, None
        block = np.eye(size) if mixing is None else mixing[:size, :size].copy()

        def form(du: Expr, w: Expr) -> ufl.Form:
            mixed = du if mixing is None else dolfinx.fem.Constant(self._body.mesh, block) * du
            return sum(region.dx(region.mass * ufl.dot(mixed, w)) for region in motion.regions)

        if self.added:
            matrix = LocalMatrix(
                sparse.kron(self._added_matrix, sparse.coo_array(block)), motion.space
            )
        return Share(
            power, form, matrix, product=lambda x: self.times_block(x, size, mixing), **traits
        )

    def nodal(self, components: int) -> Nodal:
        """The matrix in the form that is quickest to apply, for so many components at a node."""
        if components not in self._nodal:
            self._nodal[components] = Nodal(self._rows, components, self._comm)
        return self._nodal[components]

    def matrix(self, components: int) -> PETSc.Mat:
        """A new PETSc matrix, for so many components at a node."""
        return repeated(self._rows, components, self._comm)

    def times(self, x: Array, mixing: Array | None = None) -> Array:
        """M x, after any 3 x 3 matrix `mixing` has acted on each node's components."""
        if mixing is not None:
            x = (x.reshape(-1, self._size) @ mixing[: self._size, : self._size].T).ravel()
        return self.diagonal * x if self._lumped else self.nodal(self._size).times(x)

    def times_block(self, block: Block, components: int, mixing: Array | None = None) -> Block:
        """What `times` gives, for each column of a block with so many components at a node."""
        if mixing is not None:
            by_node = block.reshape(len(block) // components, components, block.shape[1])
            block = (mixing[:components, :components] @ by_node).reshape(block.shape)
        return self.nodal(components)(block)

    def square(self, x: Array) -> float:
        """This rank's part of x . M x."""
        return float(x.dot(self.diagonal * x if self._lumped else self._folded.times(x)))

    @cached_property
    def _folded(self) -> Nodal:
        """The upper triangle with the lower one added, which has the same squares."""
        first = self._body.space.dofmap.index_map.local_range[0]
        upper = sparse.triu(self._rows, first, "csr") + sparse.triu(self._rows, first + 1, "csr")
        return Nodal(upper, self._size, self._comm)

    def solve(self, force: Array, constraints: Constraints) -> Array:
        """The acceleration that a force gives within the constraints."""
        matrix = constraints.restrict(self.matrix(self._size))
        matrix.scale(1 / self._mean_diagonal)
        constraints.fill(matrix, 1.0)
        solution, right = matrix.createVecs()
        right.array[:] = constraints.project(force / self._mean_diagonal)
        solver = PETSc.KSP().create(matrix.comm)
        solver.setOperators(matrix)
        solver.setType("cg")
        solver.getPC().setType("jacobi")
        solver.setTolerances(rtol=SOLVE_TOLERANCE, atol=0.0, max_it=MAX_SOLVE_ITERATIONS)
        if right.norm():
            solver.solve(right, solution)
        failed = solver.getConvergedReason() < 0
        solver.destroy()
        matrix.destroy()
        if failed:
            raise SolveError("the initial acceleration cannot be found; check the density")
        return constraints.project(solution.array.copy())
