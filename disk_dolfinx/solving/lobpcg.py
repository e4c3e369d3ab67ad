"""The lowest eigenvectors without a factor, by SLEPc's LOBPCG (Knyazev, 2001) and multigrid."""

import math

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from disk_dolfinx.algebra.blocks import Block, inner
from disk_dolfinx.runtime.notices import working
from disk_dolfinx.solving.multigrid import Multigrid, MultigridFailure
from disk_dolfinx.solving.options import OUT_OF_MEMORY, PREFIX, user_options
from disk_dolfinx.solving.pencil import Pencil
from disk_dolfinx.solving.shells import Shell

BATCH = 20  # vectors that are sought at once; the work on each grows with their number
GUARDS = 4  # more that are carried along, so that a cluster may straddle the end of the batch
ROUGHNESS = 1e4  # about a residual's square over the eigenvalue's error, since it is mostly rough
WARMING = 3  # cycles that turn the random start towards the lowest modes


def lowest(
    pencil: Pencil, cycle: Multigrid, count: int, known: Block, tolerance: float, most: int
) -> Block:
    """Of unit mass, and beside those that are `known`. Collective.

    `tolerance` is on the eigenvalues. It raises MultigridFailure after the `most` iterations, or if the
    cycle's matrix proves not to be positive.
    """
    found, batches = known, math.ceil(count / BATCH)
    for batch in np.array_split(np.arange(count), batches):
        found = np.hstack([found, _batch(pencil, cycle, len(batch), found, tolerance, most)])
    return found[:, known.shape[1] :]


def _batch(
    pencil: Pencil, cycle: Multigrid, count: int, known: Block, tolerance: float, most: int
) -> Block:
    comm, pushes, width = pencil.comm, pencil.times_mass(known), count + GUARDS
    weight = float(pencil.mass.getDiagonal().max()[1])  # SLEPc is handed numbers near 1

    assert pencil.nodal_mass
    nodal = pencil.nodal_mass.changed(pencil.nodal_mass.rows.values / weight)

    def beside(forces: Block, out: Block) -> Block:
        working("searching for the modes")
        if not known.shape[1]:
            return cycle.cycle(forces, out)
        cycle.cycle(forces - pushes @ inner(comm, known, forces), out)
        out -= known @ inner(comm, pushes, out)
        return out

    def times_mass(block: Block, out: Block) -> None:
        pencil.constraints.project(nodal.into(block, out))

    start = np.asfortranarray(pencil.random(width, known.shape[1]))
    for _ in range(WARMING):
        start = beside(pencil.times_mass(start), start)
    start = pencil.orthonormal(start, known) * weight**0.5
    if start.shape[1] < width:  # a loose piece has drowned the other motions
        raise MultigridFailure

    solver = SLEPc.EPS().create(comm)
    solver.setOptionsPrefix(PREFIX)
    solver.setOperators(cycle.scaled, mass := Shell(times_mass).as_matrix(cycle.scaled))
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setType("lobpcg")
    solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    solver.setLOBPCGBlockSize(width)
    solver.setLOBPCGRestart(1.0)
    solver.setDimensions(count)
    solver.setTolerances(math.sqrt(ROUGHNESS * tolerance), most)
    solver.getST().setPreconditionerMat(cycle.scaled)
    Shell(beside).serve(solver.getST().getKSP())
    basis = solver.getBV()
    basis.setOrthogonalization(block=SLEPc.BV.OrthogBlockType.CHOL)
    solver.setFromOptions()
    vectors = [mass.createVecRight() for _ in start.T]
    for vector, column in zip(vectors, start.T, strict=True):
        vector.array[:] = column
    solver.setInitialSpace(vectors)
    try:
        solver.solve()
        if solver.getConverged() < count or solver.getEigenvalue(0).real <= 0:
            raise MultigridFailure
        found = np.empty((len(start), count), order="F")
        for index in range(count):
            solver.getEigenvector(index, vectors[0])
            found[:, index] = vectors[0].array_r / weight**0.5
    except PETSc.Error as error:  # its small problems break down where vectors are dependent
        if error.__cause__ or error.ierr == OUT_OF_MEMORY or user_options("eps_"):
            raise
        raise MultigridFailure from error
    finally:
        for each in (solver, mass, *vectors):
            each.destroy()
    return pencil.constraints.project(found)
