"""Compiling forms with FFCx."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from functools import cache
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx.options
import numpy as np
import ufl
from numpy.typing import NDArray

from disk_dolfinx.errors import OutputError
from disk_dolfinx.runtime.compiler import held_folder

# By default FFCx rounds basis values within 1e-6 of 0 or 1, which shows at high degree.
FORM_OPTIONS = {"table_rtol": 1e-13, "table_atol": 1e-13}


def compile_form(form: ufl.Form, comm: MPI.Comm, maps: Sequence[Any] = ()) -> dolfinx.fem.Form:
    """`maps` tie the submeshes that its coefficients live on to the body's mesh. Collective."""
    with _cache(comm, form.signature()[:16]) as options:
        return dolfinx.fem.form(
            form,
            form_compiler_options=dict(FORM_OPTIONS),
            jit_options=options,
            jit_comm=comm,
            entity_maps=maps or None,
        )


def compile_expression(
    expression: ufl.core.expr.Expr, points: NDArray[np.float64], comm: MPI.Comm
) -> dolfinx.fem.Expression:
    """Collective."""
    with _cache(comm, "expressions") as options:
        return dolfinx.fem.Expression(
            expression, points, comm, form_compiler_options=FORM_OPTIONS, jit_options=options
        )


@contextmanager
def _cache(comm: MPI.Comm, name: str) -> Iterator[dict[str, Any]]:
    _ignore_option_files()
    with held_folder(comm, name) as (folder, flags):
        try:
            yield {"cache_dir": folder, "cffi_extra_compile_args": flags, "timeout": 600}
        except RuntimeError as error:  # DOLFINx raises it on every rank
            raise OutputError(
                f"a form did not compile in {folder} ({error}). It needs a C compiler, the Python "
                "headers and free space; set DISK_DOLFINX_CACHE to use another folder"
            ) from error


@cache
def _ignore_option_files() -> None:
    """FFCx and DOLFINx read settings once, from files in the working folder and in the home.

    Those are for other programs, and may be wrong or ask for other scalars. So that one reading
    is done here, where there are none.
    """
    before = os.environ.get("XDG_CONFIG_HOME")
    with tempfile.TemporaryDirectory() as empty, chdir(empty):
        os.environ["XDG_CONFIG_HOME"] = empty
        try:
            ffcx.options.get_options()
            dolfinx.jit.get_options()
        finally:
            del os.environ["XDG_CONFIG_HOME"]
            if before is not None:
                os.environ["XDG_CONFIG_HOME"] = before
