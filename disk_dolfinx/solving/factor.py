"""A factor on each rank, as a PETSc preconditioner."""

import numpy as np
from petsc4py import PETSc

LARGEST_ERROR = 1e-3  # of an incomplete factor, at any node of a rigid shift
BANDED_LEVELS = 6  # up to so much fill, a banded order is quicker than nested dissection


class LocalFactor:
    """Factors the matrix on the unknowns `domain`, with so many `levels` of fill or else in full.

    The domain is the whole matrix, or this rank's rows and some layers round them, which is
    restricted additive Schwarz. The full factor is Cholesky's, of the symmetric part. A factor in
    blocks of a node each, of a matrix permuted beforehand, is several times quicker to make and to
    apply than PETSc's scalar one.
    """

    def __init__(self, domain: PETSc.IS, symmetric: bool, levels: int | None) -> None:
        self._domain, self._symmetric = domain, symmetric
        self._choose(levels)

    @property
    def name(self) -> str:
        return "schwarz" if self._partial else "ilu" if self.incomplete else "cholesky"

    def _choose(self, levels: int | None) -> None:
        self.incomplete = levels is not None
        self._ordering = "rcm" if levels and levels <= BANDED_LEVELS else "nd"
        self._order: PETSc.IS | None = None
        self._factored = PETSc.Mat()
        self._factor = PETSc.PC().create(PETSc.COMM_SELF)
        self._factor.setType("ilu" if self.incomplete else "cholesky")
        self._factor.setFactorOrdering("natural")
        if self.incomplete:
            self._factor.setFactorLevels(levels)

    def setUp(self, pc: PETSc.PC) -> None:
        matrix = pc.getOperators()[1]
        shared = matrix.comm.size > 1
        local = matrix.createSubMatrices(self._domain)[0] if shared else matrix
        self._partial = local.getSize() != matrix.getSize()
        if self.incomplete:
            self._make(self._permuted(matrix, local))
            # The levels suit the mean cell, and a stiff or finely meshed part may need many more.
            if not self._error() <= LARGEST_ERROR:
                self._choose(None)
        if not self.incomplete:
            self._make(self._upper_triangle(self._permuted(matrix, local)))
        if shared:
            local.destroy()

    def _permuted(self, matrix: PETSc.Mat, local: PETSc.Mat) -> PETSc.Mat:
        if self._order is None:
            # Not METIS's: in the plane it saves only a few percent of the fill.
            size = local.getBlockSize()
            nodes = local.getOrdering(self._ordering if local.getSize()[0] > size else "natural")[0]
            self._order = PETSc.IS().createBlock(size, nodes.indices, PETSc.COMM_SELF)
            self._connect(matrix, self._domain.indices[self._order.indices])
        return local.permute(self._order, self._order)

    def _upper_triangle(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """Of the symmetric part. It uses `matrix` up."""
        if not self._symmetric:
            transposed = matrix.transpose(PETSc.Mat())
            matrix.axpy(1.0, transposed, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            matrix.scale(0.5)
            transposed.destroy()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        upper = matrix.convert("seqsbaij", PETSc.Mat())
        matrix.destroy()
        return upper

    def _make(self, matrix: PETSc.Mat) -> None:
        if self._factored:  # the same matrix keeps its symbolic factorisation
            matrix.copy(self._factored, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            matrix.destroy()
        else:
            self._factored = matrix
        self._factor.setOperators(self._factored)
        self._factor.setUp()

    def _error(self) -> float:
        """In solving for a rigid shift: the smoothest motion suffers most from missing fill."""
        self._solution.set(1.0)
        self._factored.mult(self._solution, self._right)
        self._factor.apply(self._right, self._solution)
        return float(np.abs(self._solution.array_r - 1).max())

    def _connect(self, matrix: PETSc.Mat, rows: np.ndarray) -> None:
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
        self._return = PETSc.Scatter().create(self._solution, source, shared, target)

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._gather.scatter(x, self._right)
        self._factor.apply(self._right, self._solution)
        self._return.scatter(self._solution, y)
