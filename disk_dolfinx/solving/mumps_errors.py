"""The cause and the cure of each of MUMPS's errors.

The codes are those of INFOG(1), from "Error diagnostics" in the MUMPS users' guide.
"""

from disk_dolfinx.errors import SolveError

SINGULAR = (-6, -10)  # in structure, and numerically
ALLOCATION_FAILED = (-5, -7, -13)
WORKSPACE_TOO_SMALL = (-8, -9, -11, -12, -14, -15, -17, -20)  # ICNTL(14) enlarges it
OTHER_ERRORS = {
    WORKSPACE_TOO_SMALL: (
        "pivoting outgrew the solver's workspace",
        "look for extreme contrasts of stiffness or of cell size, or enlarge the workspace with "
        "MUMPS's option mat_mumps_icntl_14 in PETSC_OPTIONS",
    ),
    (-19,): (
        "the factor needs more memory than the option mat_mumps_icntl_23 allows",
        "raise that limit in PETSC_OPTIONS, or leave it out",
    ),
    (-2, -16, -18, -51): (
        "the matrix's size is out of the range of the solver's 32-bit integers",
        'use a coarser mesh, solver.linear = "iterative", or a PETSc with 64-bit indices',
    ),
    (-38, -50, -52, -89): (
        "the library that orders the unknowns failed, or is missing from this build",
        "choose another with MUMPS's options mat_mumps_icntl_7 and mat_mumps_icntl_28 in "
        "PETSC_OPTIONS",
    ),
    (-40,): (
        "the matrix was declared positive definite and is not",
        "leave that declaration out of PETSC_OPTIONS",
    ),
    (-79, -90): (
        "the factor could not be kept on disk",
        "point MUMPS_OOC_TMPDIR at a folder with free space, or leave mat_mumps_icntl_22 out of "
        "PETSC_OPTIONS",
    ),
}
UNKNOWN_ERROR = (
    "the direct solver failed",
    "check any of its options in PETSC_OPTIONS, and look the code up in the MUMPS users' guide",
)


class Singular(SolveError):
    """A matrix is singular, and so has no factor."""


def mumps_error(code: int) -> Exception:
    """Return the exception that explains `code`, a negative value of MUMPS's INFOG(1)."""
    if code in ALLOCATION_FAILED:
        return MemoryError(f"MUMPS could not allocate its factor (its error {code})")
    if code in SINGULAR:
        return Singular(
            f"the stiffness matrix is singular and has no factor (MUMPS's error {code}); look for "
            "a part that nothing holds, or for cells thousands of times longer than wide"
        )
    cause, cure = next(
        (texts for codes, texts in OTHER_ERRORS.items() if code in codes), UNKNOWN_ERROR
    )
    return SolveError(f"{cause} (MUMPS's error {code}); {cure}")
