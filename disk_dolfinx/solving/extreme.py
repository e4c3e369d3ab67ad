"""The highest eigenvalue of K x = lambda M x, which limits an explicit step."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from disk_dolfinx.algebra.blocks import Operator
from disk_dolfinx.algebra.constraints import Constraints

TOLERANCE = 1e-3  # relative; the result is raised by as much, to be on the safe side
MAX_RESTARTS = 2000


def highest(stiffness: PETSc.Mat, mass: PETSc.Mat, constraints: Constraints) -> float:
    """A little over the highest eigenvalue. Collective.

    K is already restricted by the `constraints`. Both matrices are overwritten.
    """
    mass = constraints.restrict(mass)
    units = [matrix.getDiagonal().norm(PETSc.NormType.INFINITY) for matrix in (stiffness, mass)]
    if not units[0]:
        return 0.0
    for matrix, unit in zip((stiffness, mass), units, strict=True):
        matrix.scale(1 / unit)
    constraints.fill(mass, 1.0)
    solver = SLEPc.EPS().create(mass.comm)
    solver.setOperators(stiffness, mass)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    ksp = solver.getST().getKSP()
    ksp.setType("cg")
    ksp.getPC().setType("jacobi")
    value = _upper_estimate(solver)
    mass.destroy()
    return float(value * units[0] / units[1])


class _Scaled:
    """The operator S K S for a diagonal S, as the context of a PETSc shell matrix."""

    def __init__(self, stiffness: Operator, scales: np.ndarray) -> None:
        self._stiffness, self._scales = stiffness, scales

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._scales * self._stiffness((self._scales * x.array_r)[:, None])[:, 0]


def highest_lumped(comm: MPI.Comm, stiffness: Operator, mass: np.ndarray) -> float:
    """A little over the highest eigenvalue for a diagonal `mass`. Collective.

    `stiffness` is the product with T K T, so no matrix is needed.
    """
    trial = np.random.default_rng(comm.rank).normal(size=len(mass))
    image = stiffness((trial / np.sqrt(mass))[:, None])[:, 0] / np.sqrt(mass)
    unit = np.sqrt(comm.allreduce(image @ image) / comm.allreduce(len(mass)))
    if not unit > 0:
        return 0.0
    sizes = len(mass), PETSc.DETERMINE
    matrix = PETSc.Mat().createPython(
        (sizes, sizes), _Scaled(stiffness, 1 / np.sqrt(unit * mass)), comm
    )
    matrix.setUp()
    solver = SLEPc.EPS().create(comm)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
    return float(_upper_estimate(solver) * unit)


def _upper_estimate(solver: SLEPc.EPS) -> float:
    """Run and destroy the solver, and return a little over its largest eigenvalue."""
    solver.setTolerances(TOLERANCE, MAX_RESTARTS)
    solver.solve()
    value = abs(solver.getEigenvalue(0))
    solver.destroy()
    return float((1 + TOLERANCE) * value)
