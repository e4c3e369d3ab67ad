"""A factor on each rank, as a PETSc preconditioner."""

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.algebra.rows import local_rows
from disk_dolfinx.solving.incomplete import Incomplete

LARGEST_ERROR = 1e-3  # of an inexact factor, at any node of a rigid shift


class LocalFactor:
    """Factors the symmetric part of the matrix on the unknowns `domain`.

    The domain is the whole matrix, or this rank's rows and some layers round them, which is
    restricted additive Schwarz. With `drop` the factor is incomplete, if that proves near enough. A
    full one in blocks of a node each, of a matrix permuted beforehand, is several times quicker to
    make and to apply than PETSc's scalar one.
    """

    def __init__(self, domain: PETSc.IS, symmetric: bool) -> None:
        self._domain, self._symmetric, self.drop, self.error = domain, symmetric, 0.0, 0.0
        self._partial = False  # whether the domain is less than the whole matrix
        self._order: PETSc.IS | None = None
        self.incomplete: Incomplete | None = None
        self._factored, self._factor = PETSc.Mat(), PETSc.PC().create(PETSc.COMM_SELF)
        self._factor.setType("cholesky")
        self._factor.setFactorOrdering("natural")

    @property
    def name(self) -> str:
        """The method's name in a run's summary."""
        if self._partial:
            return "schwarz"
        return "ilu" if self.incomplete else "cholesky"

    def setUp(self, pc: PETSc.PC) -> None:
        """Factor the preconditioner's matrix. PETSc calls this whenever that has changed."""
        matrix, self.incomplete, self.error = pc.getOperators()[1], None, 0.0
        shared = matrix.comm.size > 1
        local = matrix.createSubMatrices(self._domain)[0] if shared else matrix
        self._partial = local.getSize() != matrix.getSize()
        permuted = self._symmetric_part(self._permuted(matrix, local))
        if shared:
            local.destroy()
        if self.drop:
            self._try_incomplete(permuted)
        if not self.incomplete:
            self._factor_fully(permuted.convert("seqsbaij", PETSc.Mat()))
        permuted.destroy()

    def _permuted(self, matrix: PETSc.Mat, local: PETSc.Mat) -> PETSc.Mat:
        """The local matrix in nested-dissection order, which is found once."""
        if self._order is None:
            # Not METIS's: in the plane it saves only a few percent of the fill.
            size = local.getBlockSize()
            nodes = local.getOrdering("nd" if local.getSize()[0] > size else "natural")[0]
            self._order = PETSc.IS().createBlock(size, nodes.indices, PETSc.COMM_SELF)
            self._connect(matrix, self._domain.indices[self._order.indices])
        return local.permute(self._order, self._order)

    def _symmetric_part(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """Replace the matrix by its symmetric part, and return it."""
        if not self._symmetric:
            transposed = matrix.transpose(PETSc.Mat())
            matrix.axpy(1.0, transposed, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            matrix.scale(0.5)
            transposed.destroy()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix

    def _factor_fully(self, matrix: PETSc.Mat) -> None:
        if self._factored:  # the same matrix keeps its symbolic factorisation
            matrix.copy(self._factored, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            matrix.destroy()
        else:
            self._factored = matrix
        self._factor.setOperators(self._factored)
        self._factor.setUp()

    def _try_incomplete(self, matrix: PETSc.Mat) -> None:
        """Keep an incomplete factor if it recovers a rigid shift, which suffers most from drops."""
        factor = Incomplete(local_rows(matrix).tobsr((2, 2)), self.drop)
        self._right.set(1.0)
        matrix.mult(self._right, self._solution)
        factor.solve(shift := self._solution.array)
        if np.abs(shift - 1).max() <= LARGEST_ERROR:
            self.incomplete, self.error = factor, float(np.sqrt(np.mean((shift - 1) ** 2)))

    def _connect(self, matrix: PETSc.Mat, rows: np.ndarray) -> None:
        """Make the scatters from a shared vector to the factor's `rows`, and back to our own."""
        self._right = PETSc.Vec().createSeq(len(rows), comm=PETSc.COMM_SELF)
        self._solution = self._right.duplicate()
        size = matrix.getBlockSize()
        blocks = PETSc.IS().createBlock(size, rows[::size] // size, PETSc.COMM_SELF)
        shared = matrix.createVecRight()
        self._gather = PETSc.Scatter().create(shared, blocks, self._right, None)
        by_row, own_rows = np.argsort(rows), np.arange(*matrix.getOwnershipRange())[::size]
        places = by_row[np.searchsorted(rows[by_row], own_rows)]
        source, target = (
            PETSc.IS().createBlock(size, (each // size).astype(PETSc.IntType), PETSc.COMM_SELF)
            for each in (places, own_rows)
        )
        self._scatter_back = PETSc.Scatter().create(self._solution, source, shared, target)

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Write the factor's solution for the right-hand side x into y. PETSc calls this."""
        if self.incomplete:
            self._gather.scatter(x, self._solution)
            self.incomplete.solve(self._solution.array)
        else:
            self._gather.scatter(x, self._right)
            self._factor.apply(self._right, self._solution)
        self._scatter_back.scatter(self._solution, y)
