"""A multigrid cycle whose coarse level is the same mesh at degree 1."""

from typing import override

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.algebra.blocks import Block, as_dense, on_parts, paired
from disk_dolfinx.algebra.constraints import CoarseLevel, Constraints
from disk_dolfinx.algebra.nodal import Nodal
from disk_dolfinx.algebra.relaxation import Relaxation
from disk_dolfinx.algebra.rows import local_rows
from disk_dolfinx.runtime.parallel import lasting
from disk_dolfinx.solving.direct import Factor
from disk_dolfinx.solving.shells import Shell, returning

TRIAL_TOLERANCE = 1e-3  # three digits show the rate of convergence


class MultigridFailure(Exception):
    """Multigrid cannot serve this matrix, and a factor has to. Raised on every rank."""


class _NoSmoother:
    """A PETSc solver that leaves its solution as it is."""

    def solve(self, ksp: PETSc.KSP, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        ksp.setConvergedReason(PETSc.KSP.ConvergedReason.CONVERGED_ITS)


class GaussSeidel:
    """A matrix that the `constraints` have restricted, and Gauss-Seidel's rough inverse of it.

    `blocks` says whether several vectors will come at once.
    `scaled` and `product` are the matrix over `scale`, the mean of its diagonal, and `cycle`
    inverts that. Every method is collective.
    """

    def __init__(self, matrix: PETSc.Mat, constraints: Constraints, blocks: bool) -> None:
        size = constraints.shape[1]
        self.comm = comm = lasting(matrix.comm.tompi4py())
        self.scale = comm.allreduce(matrix.getDiagonal().array.sum()) / matrix.getSize()[0]
        rows = local_rows(matrix).tobsr((size, size))
        rows.data *= 1 / self.scale
        self.product = Nodal(rows, size, comm)
        self._smoother = Relaxation(self.product, constraints, blocks)
        if not (self.product.kernels and self._smoother.kernels):
            raise MultigridFailure
        self.scaled = Shell(self.product.into).as_matrix(matrix)

    def cycle(self, block: Block, out: Block) -> Block:
        """Write an approximate solution of `scaled` x = `block` into `out`, and return that."""
        return self._smoother.into(block, out)

    def destroy(self) -> None:
        """Free the matrices now, since on several ranks Python puts that off."""
        self.scaled.destroy()
        del self.product, self._smoother


class Multigrid(GaussSeidel):
    """A V-cycle for a symmetric matrix: Gauss-Seidel sweeps, and a factor on a coarse `level`."""

    def __init__(
        self, matrix: PETSc.Mat, constraints: Constraints, level: CoarseLevel, blocks: bool
    ) -> None:
        super().__init__(matrix, constraints, blocks)
        coarse = matrix.ptap(level.interpolation)
        coarse.scale(1 / self.scale)
        self._coarse = Factor(coarse, level.constraints, single=not blocks, solid=True)
        self._single_product = self.product.changed(self.product.rows.values.astype(np.float32))
        self.negative = self._coarse.negative  # the fine matrix has at least as many
        self._pc = pc = PETSc.PC().create(matrix.comm)
        pc.setOperators(Shell(self._single_product.into).as_matrix(matrix))
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, level.interpolation)
        pc.getMGCoarseSolve().setOperators(coarse)
        returning(self._coarse).serve(pc.getMGCoarseSolve())
        closing = pc.getMGSmootherUp(1)
        Shell(self._smoother.into).serve(pc.getMGSmootherDown(1))
        # PETSc would make the closing sweep one vector at a time, so `cycle` makes it.
        closing.setType("python")
        closing.setPythonContext(_NoSmoother())
        closing.setNormType(PETSc.KSP.NormType.DEFAULT)
        closing.getPC().setType("none")
        self._residual = self._solution = np.empty((0, 0))

    @override
    def cycle(self, block: Block, out: Block) -> Block:
        if self._residual.shape != block.shape:
            self._residual, self._solution = np.empty((2, *block.shape[::-1])).transpose(0, 2, 1)
        residual, solution = self._residual, self._solution
        sizes = np.sqrt(paired(self.comm, block, block))  # to suit single precision
        np.divide(block, np.where(sizes, sizes, 1), out=residual)
        with as_dense(self.comm, residual) as given, as_dense(self.comm, solution) as taken:
            try:
                self._pc.matApply(given, taken)
            except PETSc.Error:
                # A cycle that is cut short, as by Ctrl-C, keeps both blocks without a reference of
                # its own, and would free them a second time when it is destroyed.
                given.incRef()
                taken.incRef()
                raise
        residual -= self._single_product.into(solution, out)
        solution += self._smoother.into(residual, residual)
        return np.multiply(solution, sizes, out=out)

    def __call__(self, block: Block) -> Block:
        """One cycle's solution with the unscaled matrix, for each column of a block."""

        def real(forces: Block) -> Block:
            moved = np.empty(forces.shape, order="F")
            return self.cycle(forces, moved) / self.scale if forces.shape[1] else moved

        return on_parts(real, block)

    def converges(self, force: np.ndarray, max_iterations: int) -> bool:
        """Whether conjugate gradients with this cycle gain three digits on a `force` in time."""
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOperators(self.scaled)
        ksp.setType("cg")
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.setTolerances(rtol=TRIAL_TOLERANCE, atol=0.0, max_it=max_iterations)
        Shell(self.cycle).precondition(ksp.getPC())
        solution, right = self.scaled.createVecs()
        right.array[:] = force / self.comm.allreduce(np.abs(force).max(initial=0), MPI.MAX)
        ksp.solve(right, solution)
        converged = bool(ksp.getConvergedReason() > 0)
        ksp.destroy()
        return converged

    @override
    def destroy(self) -> None:
        self._pc.destroy()
        self._coarse.destroy()
        del self._residual, self._solution, self._single_product
        super().destroy()
