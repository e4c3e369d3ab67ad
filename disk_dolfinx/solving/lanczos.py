"""The eigenvectors nearest a shift, by SLEPc's Krylov-Schur method and a factor."""

import numpy as np
from slepc4py import SLEPc

from disk_dolfinx.algebra.blocks import Block, Operator, inner, paired
from disk_dolfinx.errors import SolveError
from disk_dolfinx.runtime.notices import working
from disk_dolfinx.solving.direct import LARGE_SOLID
from disk_dolfinx.solving.options import PREFIX
from disk_dolfinx.solving.pencil import Pencil
from disk_dolfinx.solving.shells import returning

MOST_RESTARTS = 5000  # a basis for one or two vectors is small, and a tight cluster takes many


def lanczos(
    pencil: Pencil, solve: Operator, count: int, known: Block, tolerance: float = 1e-8
) -> tuple[np.ndarray, Block]:
    """At least so many beside those `known`, with their eigenvalues' distances from the shift.

    `solve` is the inverse of K - shift M. Collective.
    """
    comm = pencil.comm
    pushes = pencil.times_mass(known)

    def beside(force: Block) -> Block:
        if pencil.size > LARGE_SOLID:
            working("searching for the modes")
        moved = solve(force - pushes @ inner(comm, known, force))
        return moved - known @ inner(comm, pushes, moved)

    # SLEPc is handed numbers near 1, whatever the units.
    start = pencil.random(1, known.shape[1])
    start = beside(
        pencil.times_mass(start / np.sqrt(paired(comm, start, pencil.times_mass(start))))
    )
    unit = float(paired(comm, start, pencil.times_mass(start))[0] * pencil.size) ** -0.5
    mass, weight = pencil.mass.copy(), float(pencil.mass.getDiagonal().max()[1])
    mass.scale(1 / weight)
    pencil.constraints.fill(mass, 1.0)  # or rounding would grow unseen along the constraints
    solver = SLEPc.EPS().create(mass.comm)
    solver.setOptionsPrefix(PREFIX)
    solver.setOperators(mass, mass)  # the first stands for K, which only `beside` knows
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setTarget(0.0)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    solver.getST().setType("sinvert")
    solver.getST().setMatMode(SLEPc.ST.MatMode.SHELL)
    returning(lambda force: unit * weight * beside(force)).serve(solver.getST().getKSP())
    solver.setPurify(False)
    room = pencil.size - known.shape[1]
    solver.setDimensions(count, min(room, max(2 * count, min(6 * count, count + 15))))
    solver.setTolerances(tolerance, MOST_RESTARTS)
    solver.setFromOptions()
    vector = mass.createVecRight()
    vector.array[:] = start[:, 0] * unit * weight**0.5
    solver.setInitialSpace(vector)
    solver.solve()
    found = solver.getConverged()
    if found < count:
        raise SolveError(f"SLEPc found {found} of {count} modes; ask for fewer")
    gaps, vectors = np.empty(found), np.empty((vector.local_size, found), order="F")
    for index in range(found):
        gaps[index] = abs(solver.getEigenpair(index, vector)) * unit
        vectors[:, index] = vector.array_r / weight**0.5
    solver.destroy()
    mass.destroy()
    order = np.argsort(gaps)
    return gaps[order], vectors[:, order]
