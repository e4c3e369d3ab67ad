"""Changing Gmsh's options, and its handling of errors, for the length of a block."""

import contextlib
from collections.abc import Iterator
from typing import Any

ITERATING, STOP_MESHING = 0, 1  # values of Gmsh's option General.AbortOnError


@contextlib.contextmanager
def option_set(gmsh: Any, name: str, value: float) -> Iterator[None]:
    """Give one of Gmsh's options another value within this block."""
    before = gmsh.option.getNumber(name)
    gmsh.option.setNumber(name, value)
    try:
        yield
    finally:
        gmsh.option.setNumber(name, before)


@contextlib.contextmanager
def collected_errors(gmsh: Any, on_error: int) -> Iterator[list[str]]:
    """Have Gmsh raise no errors within this block, and put them in the list at the end.

    `on_error` is `ITERATING` or `STOP_MESHING`. An error that is raised leaves the mesher locked.
    """
    errors: list[str] = []
    gmsh.logger.start()
    try:
        with option_set(gmsh, "General.AbortOnError", on_error):
            yield errors
    finally:
        lines = gmsh.logger.get()
        errors += [line.partition(":")[2] for line in lines if line.startswith("Error")]
        gmsh.logger.stop()
