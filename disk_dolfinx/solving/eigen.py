"""The lowest eigenpairs of K x = lambda M x, by SLEPc."""

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from disk_dolfinx.errors import SolveError
from disk_dolfinx.solving.linear import PREFIX, avoid_metis

DENSE_UNKNOWNS = 300
SHIFT = -1e-3  # below zero, where a free body's matrix is singular

type Pair = tuple[float, PETSc.Vec]


def lowest(stiffness: PETSc.Mat, mass: PETSc.Mat, count: int) -> list[Pair]:
    """For matrices scaled so that the lowest elastic eigenvalues are about 1. Collective."""
    size = stiffness.getSize()[0]
    solver = SLEPc.EPS().create(stiffness.comm)
    solver.setOptionsPrefix(PREFIX)
    solver.setOperators(stiffness, mass)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    dense = size <= max(DENSE_UNKNOWNS, 4 * count)
    if dense:
        solver.setType("lapack")
        solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    else:
        solver.setTarget(SHIFT)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        solver.getST().setType("sinvert")
        factor = solver.getST().getKSP().getPC()
        factor.setType("cholesky")
        factor.setFactorSolverType("mumps")
        avoid_metis(factor)
        solver.setTolerances(1e-10, 500)
    solver.setDimensions(count)
    solver.setFromOptions()
    pairs = _solve(solver, stiffness, count)
    # A Krylov method can miss one member of a pair, so look again beside those it has found.
    while not dense:
        solver.setDeflationSpace([vector for _, vector in pairs])
        solver.setDimensions(nev=1, ncv=20, mpd=20)
        solver.setInitialSpace(_fresh_vector(stiffness, len(pairs)))
        more = _solve(solver, stiffness, 1)[:1]
        if more[0][0] >= pairs[count - 1][0] - 1e-8 * (abs(pairs[count - 1][0]) - SHIFT):
            break
        pairs = sorted(pairs + more, key=lambda pair: pair[0])
    solver.destroy()
    return pairs[:count]


def _fresh_vector(matrix: PETSc.Mat, seed: int) -> PETSc.Vec:
    """The first start vector has no part along a member that it missed."""
    vector = matrix.createVecRight()
    vector.array[:] = np.random.default_rng([seed, matrix.comm.rank]).normal(size=vector.local_size)
    return vector


def _solve(solver: SLEPc.EPS, matrix: PETSc.Mat, wanted: int) -> list[Pair]:
    solver.solve()
    if solver.getConverged() < wanted:
        raise SolveError(f"SLEPc found {solver.getConverged()} of {wanted} modes; ask for fewer")
    vectors = [matrix.createVecRight() for _ in range(solver.getConverged())]
    pairs = [(solver.getEigenpair(i, vector).real, vector) for i, vector in enumerate(vectors)]
    return sorted(pairs, key=lambda pair: pair[0])
