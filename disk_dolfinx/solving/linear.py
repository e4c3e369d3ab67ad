"""Choosing the linear solver. Users' PETSc options under the prefix have the last word."""

import math

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.runtime.parallel import lasting, total
from disk_dolfinx.solving.direct import use_mumps
from disk_dolfinx.solving.factor import LocalFactor
from disk_dolfinx.solving.options import PREFIX, user_options

# docs/performance.md explains these.
WHOLE_FACTOR_UNKNOWNS = 10_000  # up to here every rank factors the whole matrix
REDUNDANT_UNKNOWNS = 200_000  # and up to here, if the inverse is not local
SMALL_SOLID = 2000  # or up to here in a solid, whose factor is much denser
LAYERS_PER_DECAY, LEVELS_PER_DECAY = 2.0, 3.3
ALWAYS_DIRECT, NEVER_DIRECT = 100_000, 10_000_000  # unknowns on a rank; see `iterates`
FULL_FACTOR_TOLERANCE = 1e-10  # below it an incomplete factor would cost an iteration more
FULL_CROSSOVER, INCOMPLETE_CROSSOVER = 0.3, 60
ITERATIVE_RTOL = 1e-6
SOLID_CROSSOVER = 4e-4


def matrix_kind(solid: bool) -> str:
    """Blocks are quicker, but not every preconditioner that a user may pick takes them.

    Nor does MUMPS's Cholesky factor, which a solid needs.
    ."""
    return "aij" if solid or user_options("pc_type") else "baij"


def iterates(
    wanted: str, unknowns: float, stiffness: float, solves: float, tolerance: float
) -> bool:
    """Whether a run of so many solves, with so many unknowns on a rank, should use no factor.

    A full factor costs about sqrt(unknowns) solves to make, and an incomplete one a fixed number.
    Iterating costs more in every solve, by about sqrt(stiffness). The very largest factors would
    overflow 32-bit indices.
    """
    if wanted != "auto":
        return wanted == "iterative"
    full = fill_levels(unknowns, stiffness, tolerance) is None
    cost = FULL_CROSSOVER * math.sqrt(unknowns) if full else INCOMPLETE_CROSSOVER
    quicker = solves * (math.sqrt(stiffness) - 0.5) < cost
    return unknowns > (ALWAYS_DIRECT if quicker else NEVER_DIRECT)


def solid_iterates(
    wanted: str, unknowns: float, stiffness: float, solves: float, fits: bool
) -> bool:
    """The same for a solid with so many unknowns in all, whose factor may not even fit in memory.

    That factor costs a number of solves that grows in proportion to the unknowns.
    """
    if wanted != "auto":
        return wanted == "iterative"
    quicker = solves * math.sqrt(stiffness) < SOLID_CROSSOVER * unknowns
    return not fits or (quicker and unknowns > WHOLE_FACTOR_UNKNOWNS)


def configure(
    ksp: PETSc.KSP,
    matrix: PETSc.Mat,
    iterative: bool,
    stiffness: float,
    symmetric: bool,
    exact: bool,
    tolerance: float,
) -> None:
    """Choose the method of `ksp` for `matrix`. Collective.

    `stiffness` is the matrix's diagonal over that of its mass. `exact` asks for a method that
    does not take the matrix for symmetric. `tolerance` is that of the stages.
    """
    comm, unknowns = lasting(matrix.comm.tompi4py()), matrix.getSize()[0]
    pc, solid = PETSc.PC().create(matrix.comm), matrix.getBlockSize() == 3
    pc.setOptionsPrefix(PREFIX)
    ksp.setPC(pc)
    ksp.setOperators(matrix)
    ksp.setType("preonly")
    if iterative:
        ksp.setType("gmres" if exact else "cg")
        ksp.setTolerances(rtol=ITERATIVE_RTOL, atol=1e-290, max_it=2000)
        pc.setType("bjacobi")
    elif user_options("pc_type"):
        pc.setType("lu")
        if comm.size > 1:
            pc.setFactorSolverType("mumps")
    elif solid and not exact and unknowns > SMALL_SOLID:
        # MUMPS reads one triangle, which is as good a guide as the symmetric part.
        pc.setType("cholesky")
        use_mumps(pc, solid)
    elif exact or solid or (domain := _domain(matrix, stiffness)) is None:
        pc.setType("lu")
        if comm.size > 1 or unknowns > (SMALL_SOLID if solid else WHOLE_FACTOR_UNKNOWNS):
            use_mumps(pc, solid)
    else:
        levels = fill_levels(domain.getSize(), stiffness, tolerance)
        pc.setType("python")
        pc.setPythonContext(LocalFactor(domain, symmetric, levels))
    ksp.setFromOptions()
    if iterative and not solid and not user_options("pc_type", "ksp_type", "sub_pc_"):
        pc.setUp()
        for block in pc.getBJacobiSubKSP():
            block.getPC().setFactorLevels(1)


def method_name(ksp: PETSc.KSP) -> str:
    """Of a `ksp` that is set up."""
    pc = ksp.getPC()
    if user_options("pc_type", "ksp_type"):
        return f"{ksp.getType()} with {pc.getType()}"
    if pc.getType() == "python":
        return str(pc.getPythonContext().name)
    return str(pc.getType() if ksp.getType() == "preonly" else ksp.getType())


def fill_levels(unknowns: float, stiffness: float, tolerance: float) -> int | None:
    """The fill that leaves a factor nearly exact; None if the full one is as quick."""
    if unknowns <= WHOLE_FACTOR_UNKNOWNS or tolerance < FULL_FACTOR_TOLERANCE:
        return None
    levels = math.ceil(LEVELS_PER_DECAY * math.sqrt(stiffness) - 1)
    return levels if levels < math.sqrt(unknowns) / 8 else None


def _domain(matrix: PETSc.Mat, stiffness: float) -> PETSc.IS | None:
    """The unknowns that this rank factors; None if the ranks should share one factor."""
    comm, unknowns = lasting(matrix.comm.tompi4py()), matrix.getSize()[0]
    if comm.size > 1 and unknowns > WHOLE_FACTOR_UNKNOWNS:
        # Where mass dominates, the inverse decays over about sqrt(stiffness) node spacings.
        layers = math.ceil(2 + LAYERS_PER_DECAY * math.sqrt(stiffness))
        if layers < math.sqrt(unknowns / comm.size) / 4:
            rows = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)
            domain = PETSc.IS().createGeneral(rows, PETSc.COMM_SELF)
            matrix.increaseOverlap(domain, layers)
            domain.sort()
            if total(comm, domain.getSize()) < 2 * unknowns:
                return domain
        if unknowns > REDUNDANT_UNKNOWNS:
            return None
    return PETSc.IS().createStride(unknowns, 0, 1, PETSc.COMM_SELF)
