"""Users' PETSc and SLEPc options, which have the last word."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from disk_dolfinx.errors import InputError, SolveError
from disk_dolfinx.runtime.causes import unwrapping_interruptions
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.solving.mumps_errors import mumps_error

PREFIX = "disk_"
OUT_OF_MEMORY = 55  # PETSc's error code


def user_options(*names: str) -> bool:
    """Whether the user has set a PETSc option that begins with one of the names."""
    return any(key.startswith(names) for key in PETSc.Options(PREFIX).getAll())


@contextmanager
def by_default(name: str, value: str) -> Iterator[None]:
    """For a setting that PETSc takes only as an option, unless the user has given it."""
    options, ours = PETSc.Options(PREFIX), not user_options(name)
    if ours:
        options[name] = value
    try:
        yield
    finally:
        if ours:
            del options[name]


@contextmanager
def explained() -> Iterator[None]:
    """Turn PETSc's and SLEPc's errors into messages, or into what a callback of ours raised."""
    try:
        with unwrapping_interruptions():
            yield
    except (PETSc.Error, SystemError) as raised:
        # Each level of callbacks adds a PETSc.Error, and slepc4py wraps some in a SystemError.
        first: BaseException = raised
        while isinstance(first, PETSc.Error | SystemError) and first.__cause__:
            first = first.__cause__
        if isinstance(first, PETSc.Error):
            raise _explanation(first) from first
        raise first from None


def _explanation(error: PETSc.Error) -> Exception:
    """Return the exception that gives the cause and the cure of an error in PETSc itself."""
    if error.ierr == OUT_OF_MEMORY:
        return MemoryError()
    if mumps_code := re.search(r"INFOG\(1\) ?= ?(-\d+)", str(error)):
        return mumps_error(int(mumps_code[1]))
    lines = [re.sub(r"^\[\d+\] ", "", line) for line in str(error).strip().splitlines()]
    cause = " ".join(line for line in lines[1:] if not re.search(r"\(\) at ", line)) or lines[0]
    if given := ", ".join(f"-{PREFIX}{key}" for key in PETSc.Options(PREFIX).getAll()):
        return InputError(
            f"a PETSc option under -{PREFIX} is wrong: {cause}; check {given} in PETSC_OPTIONS"
        )
    return SolveError(f"PETSc failed ({cause}); check PETSC_OPTIONS")


def warn_of_unused() -> None:
    """Warn of the user's PETSc options under our prefix that no solver has read."""
    options = PETSc.Options()
    unused = [
        f"-{key}" for key in options.getAll() if key.startswith(PREFIX) and not options.used(key)
    ]
    if unused:
        warn(
            f"nothing used the PETSc option {', '.join(unused)}; check its spelling, or leave it "
            "out"
        )
