"""Users' PETSc and SLEPc options, which have the last word."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from disk_dolfinx.errors import InputError, SolveError
from disk_dolfinx.runtime.notices import warn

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
    """Turn PETSc's and SLEPc's errors into messages."""
    try:
        yield
    except (PETSc.Error, SystemError) as raised:
        # slepc4py wraps some of SLEPc's errors.
        error = raised if isinstance(raised, PETSc.Error) else raised.__cause__
        if not isinstance(error, PETSc.Error):
            raise
        if error.__cause__:  # of a function of ours that PETSc called
            raise error.__cause__ from None
        if error.ierr == OUT_OF_MEMORY:
            raise MemoryError from None
        lines = [re.sub(r"^\[\d+\] ", "", line) for line in str(error).strip().splitlines()]
        cause = " ".join(line for line in lines[1:] if not re.search(r"\(\) at ", line))
        if given := ", ".join(f"-{PREFIX}{key}" for key in PETSc.Options(PREFIX).getAll()):
            raise InputError(
                f"a PETSc option under -{PREFIX} is wrong: {cause or lines[0]}; "
                f"check {given} in PETSC_OPTIONS"
            ) from None
        raise SolveError(f"PETSc failed ({cause or lines[0]}); check PETSC_OPTIONS") from error


def warn_of_unused() -> None:
    options = PETSc.Options()
    unused = [
        f"-{key}" for key in options.getAll() if key.startswith(PREFIX) and not options.used(key)
    ]
    if unused:
        warn(
            f"nothing used the PETSc option {', '.join(unused)}; check its spelling, or leave it "
            "out"
        )
