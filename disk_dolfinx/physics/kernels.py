"""Compiling forms: optimised, cached for this processor, and safe against kills and races."""

import fcntl
import hashlib
import os
import platform
import shlex
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx.options
import numpy as np
import ufl
from numpy.typing import NDArray

from disk_dolfinx.errors import OutputError
from disk_dolfinx.physics import widening
from disk_dolfinx.runtime.installation import private_folder
from disk_dolfinx.runtime.parallel import from_root, root_only

# By default FFCx rounds basis values within 1e-6 of 0 or 1, which shows at high degree.
FORM_OPTIONS = {"table_rtol": 1e-13, "table_atol": 1e-13}
# A library is made anew when the rules that write its code change.
RECIPE = hashlib.sha256(Path(widening.__file__).read_bytes()).hexdigest()[:8]
# Not -ffast-math: reordering the sums could lose the digits of a tiny strain.
COMPILER_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"]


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


def compile_library(form: ufl.Form, source: Callable[[], str], comm: MPI.Comm) -> Path | None:
    """Of C code that is made from a form's kernels; None if it cannot be. Collective."""

    def build(folder: Path, flags: list[str]) -> Path | None:
        library = folder / f"batches-{RECIPE}-{lanes()}-{form.signature()[16:48]}.so"
        failed, partial = library.with_suffix(".failed"), library.with_suffix(f".{os.getpid()}")
        if not (library.exists() or failed.exists()):
            compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
            command = [
                *compiler,
                *flags,
                "-w",
                "-shared",
                "-fPIC",
                "-xc",
                "-",
                "-lm",
                "-o",
                str(partial),
            ]
            with suppress(OSError, KeyError, ValueError):
                done = subprocess.run(
                    command, input=source().encode(), capture_output=True, check=False
                )
                if not done.returncode:
                    partial.replace(library)
                elif b"<stdin>" in done.stderr:  # the code's own fault, and so it would be again
                    failed.write_bytes(done.stderr)
        return library if library.exists() else None

    with _cache(comm, form.signature()[:16]) as options:
        library = from_root(
            comm, lambda: build(options["cache_dir"], options["cffi_extra_compile_args"])
        )
    return library if all(comm.allgather(library and library.exists())) else None


def lanes() -> int:
    """How many doubles this processor's vector instructions take, unless the user says."""
    if (given := os.environ.get("DISK_DOLFINX_LANES")) in ("1", "2", "4", "8"):
        return int(given)
    sets = () if os.environ.get("DISK_DOLFINX_PORTABLE") else _processor().split()
    return 8 if "avx512f" in sets else 4 if "avx" in sets else 2


@contextmanager
def _cache(comm: MPI.Comm, name: str) -> Iterator[dict[str, Any]]:
    """Hold a part of the cache for one compilation. The system frees a dead holder's lock."""
    _ignore_option_files()
    folder, flags = from_root(comm, lambda: _part_of_cache(name))
    with ExitStack() as stack:
        root_only(comm, lambda: _lock(folder, stack))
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


def _lock(folder: Path, stack: ExitStack) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError:
        return  # a file system without locks leaves it to FFCx's own
    # FFCx takes a source file with no mark of success for a compilation that still runs.
    names = set(os.listdir(folder))
    for name in names:
        if name.endswith(".c") and f"{name}.cached" not in names:
            with suppress(OSError):
                (folder / name).unlink()


def _part_of_cache(name: str) -> tuple[Path, list[str]]:
    """Each form has a folder and so a lock of its own: runs wait only for the same form."""
    root, flags = _cache_folder()
    with suppress(OSError):  # the compilation will say what is wrong
        (root / name).mkdir(parents=True, exist_ok=True)
    return root / name, flags


@cache
def _cache_folder() -> tuple[Path, list[str]]:
    native = "" if os.environ.get("DISK_DOLFINX_PORTABLE") else _processor()
    flags = COMPILER_FLAGS + ["-march=native"] * bool(native)
    key = hashlib.sha256(f"{native} {flags} {dolfinx.__version__}".encode()).hexdigest()[:12]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("DISK_DOLFINX_CACHE") or f"{home}/disk-dolfinx", None):
        with suppress(OSError):
            folder = Path(root or private_folder()).absolute() / f"{platform.machine()}-{key}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder, flags
    raise OutputError("no folder can hold compiled forms; set DISK_DOLFINX_CACHE to one")


@cache
def _processor() -> str:
    """The instruction sets that -march=native would use, or nothing if they are unknown."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return ""
