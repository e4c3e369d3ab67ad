"""The cache of compiled code: for this processor, and safe against kills and races."""

import ctypes
import fcntl
import hashlib
import os
import platform
import shlex
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from mpi4py import MPI

import dolfinx

from disk_dolfinx.errors import OutputError
from disk_dolfinx.runtime.installation import private_folder
from disk_dolfinx.runtime.parallel import from_root, root_only

# Not -ffast-math: reordering the sums could lose the digits of a tiny strain.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"]


def lanes() -> int:
    """How many doubles this processor's vector instructions take, unless the user says."""
    if (given := os.environ.get("DISK_DOLFINX_LANES")) in ("1", "2", "4", "8"):
        return int(given)
    sets = () if os.environ.get("DISK_DOLFINX_PORTABLE") else _processor().split()
    return 8 if "avx512f" in sets else 4 if "avx" in sets else 2


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@contextmanager
def held_folder(comm: MPI.Comm, name: str) -> Iterator[tuple[Path, list[str]]]:
    """A part of the cache, and the compiler's flags. The system frees a dead holder's lock.

    Each part has a lock of its own, so runs wait only for the same code. Collective.
    """
    folder, flags = from_root(comm, lambda: _part_of_cache(name))
    with ExitStack() as stack:
        root_only(comm, lambda: _lock(folder, stack))
        yield folder, flags


def compile_library(
    comm: MPI.Comm, part: str, name: str, source: Callable[[], str]
) -> ctypes.CDLL | None:
    """Of C code that `name` stands for; None if it does not compile. Collective."""
    with held_folder(comm, part) as (folder, flags):
        library = folder / f"{name}.so"
        root_only(comm, lambda: _build(library, source, flags))
    return ctypes.CDLL(str(library)) if all(comm.allgather(library.exists())) else None


def _build(library: Path, source: Callable[[], str], flags: list[str]) -> None:
    failed, partial = library.with_suffix(".failed"), library.with_suffix(f".{os.getpid()}")
    if library.exists() or failed.exists():
        return
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    command = [*compiler, *flags, "-w", "-shared", "-fPIC", "-xc", "-", "-lm", "-o", str(partial)]
    with suppress(OSError, KeyError, ValueError):
        done = subprocess.run(command, input=source().encode(), capture_output=True, check=False)
        if not done.returncode:
            partial.replace(library)
        elif b"<stdin>" in done.stderr:  # the code's own fault, and so it would be again
            failed.write_bytes(done.stderr)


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
    root, flags = _cache_folder()
    with suppress(OSError):  # the compilation will say what is wrong
        (root / name).mkdir(parents=True, exist_ok=True)
    return root / name, flags


@cache
def _cache_folder() -> tuple[Path, list[str]]:
    native = "" if os.environ.get("DISK_DOLFINX_PORTABLE") else _processor()
    flags = FLAGS + ["-march=native"] * bool(native)
    key = digest(f"{native} {flags} {dolfinx.__version__}")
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
