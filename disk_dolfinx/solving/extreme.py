"""The highest eigenvalue of K x = lambda M x, which limits an explicit step."""

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

TOLERANCE = 1e-3


def highest(stiffness: PETSc.Mat, mass: PETSc.Mat, held: np.ndarray) -> float:
    """A little above it. K is zero in the `held` rows and columns, and is used up. Collective."""
    mass, units = (
        mass.copy(),
        [m.getDiagonal().norm(PETSc.NormType.INFINITY) for m in (stiffness, mass)],
    )
    if not units[0]:
        return 0.0
    for matrix, unit in zip((stiffness, mass), units, strict=True):
        matrix.scale(1 / unit)
    mass.zeroRowsColumns((held + mass.getOwnershipRange()[0]).astype(PETSc.IntType), 1.0)
    solver = SLEPc.EPS().create(mass.comm)
    solver.setOperators(stiffness, mass)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setTolerances(TOLERANCE, 2000)
    ksp = solver.getST().getKSP()
    ksp.setType("cg")
    ksp.getPC().setType("jacobi")
    solver.solve()
    value = abs(solver.getEigenvalue(0))
    solver.destroy()
    mass.destroy()
    return float((1 + TOLERANCE) * value * units[0] / units[1])
