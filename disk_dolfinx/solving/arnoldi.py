"""The largest eigenvalues of a complex operator, by SLEPc on real numbers."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from disk_dolfinx.algebra.blocks import Block, Operator, paired

# As a real operator it has each eigenvalue's conjugate too. Turned by this, the two stay apart.
TURN = np.exp(0.7j)


class _AsReal:
    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        given = np.array(x.array_r).view(complex)
        y.array[:] = (TURN * self._operator(given[:, None])[:, 0]).view(float)


def largest(
    comm: MPI.Comm, operator: Operator, start: np.ndarray, count: int
) -> tuple[np.ndarray, Block]:
    """About `count` eigenvalues, which should be near 1 in size, and their vectors. Collective."""
    sizes = (2 * len(start), PETSc.DETERMINE)
    matrix = PETSc.Mat().createPython((sizes, sizes), _AsReal(operator), comm)
    matrix.setUp()
    solver = SLEPc.EPS().create(comm)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setDimensions(
        min(2 * count, matrix.getSize()[0] // 3), min(5 * count + 20, matrix.getSize()[0] - 2)
    )
    solver.setTolerances(1e-11, 12)
    real, imaginary = matrix.createVecs()
    real.array[:] = (
        (start / np.sqrt(comm.allreduce(np.vdot(start, start).real))).astype(complex).view(float)
    )
    solver.setInitialSpace(real)
    solver.solve()
    values = np.empty(solver.getConverged(), complex)
    vectors = np.empty((len(start), len(values)), complex)
    for index in range(len(values)):
        values[index] = solver.getEigenpair(index, real, imaginary)
        both = real.array_r + 1j * imaginary.array_r
        vectors[:, index] = both[::2] + 1j * both[1::2]  # nothing is left of a conjugate's
    solver.destroy()
    true = paired(comm, vectors.conj(), vectors).real > 1
    return values[true] / TURN, vectors[:, true]
