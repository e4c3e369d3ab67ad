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
from disk_dolfinx.runtime import settings
from disk_dolfinx.runtime.installation import private_folder
from disk_dolfinx.runtime.notices import note, warn
from disk_dolfinx.runtime.parallel import from_root, root_only

# Not -ffast-math: reordering the sums could lose the digits of a tiny strain.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"]
SIMD_LANES = {"avx512f": 8, "avx": 4}  # doubles in a register, by instruction set, widest first
BASELINE_LANES = 2  # SSE2 and NEON, which every 64-bit processor has


def lanes() -> int:
    """Count the doubles in one of this processor's SIMD registers, unless the user sets that."""
    if given := settings.lane_count():
        return given
    sets = () if settings.is_portable() else _processor().split()
    return next((count for name, count in SIMD_LANES.items() if name in sets), BASELINE_LANES)


def digest(text: str) -> str:
    """Return a short hash of `text`, for the name of a file in the cache."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@contextmanager
def held_folder(comm: MPI.Comm, name: str) -> Iterator[tuple[Path, list[str]]]:
    """Lock the part `name` of the cache, and yield its folder and the compiler's flags. Collective.

    Each part has a lock of its own, so runs wait only for the same code. The system frees the lock
    of a process that dies.
    """
    folder, flags = from_root(comm, lambda: _part_of_cache(name))
    with ExitStack() as stack:
        root_only(comm, lambda: _lock(folder, stack))
        yield folder, flags


def compile_library(
    comm: MPI.Comm, part: str, name: str, source: Callable[[], str]
) -> ctypes.CDLL | None:
    """Load the library `name` from the cache's `part`, compiling `source()` if it is not there.

    It is None on every rank if it does not compile or load on any. A failure is not recorded,
    since its cause, such as a full disk, may be gone by the next run. Collective.
    """
    with held_folder(comm, part) as (folder, flags):
        path = folder / f"{name}.so"
        root_only(comm, lambda: _build(path, source, flags))
    try:
        library = ctypes.CDLL(str(path))
    except OSError:
        library = None
    if all(comm.allgather(library is not None)):
        return library
    _note_slower_code()
    return None


@cache
def _note_slower_code() -> None:
    """Say that plain code takes over. The cache keeps that to once in a process."""
    note(
        "some optimised code did not compile or load, so slower code gives the same results; "
        "check the C compiler, and the free space in TMPDIR and DISK_DOLFINX_CACHE"
    )


def _build(library: Path, source: Callable[[], str], flags: list[str]) -> None:
    """Compile `source()` into the file `library`, which appears whole or not at all."""
    partial = library.with_suffix(f".{os.getpid()}")
    # KeyError and ValueError come from code of FFCx's that `source` cannot rewrite.
    with suppress(OSError, KeyError, ValueError):
        if library.exists():
            return
        compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
        options = ["-w", "-shared", "-fPIC", "-xc", "-", "-lm", "-o", str(partial)]
        command = [*compiler, *flags, *options]
        done = subprocess.run(command, input=source().encode(), capture_output=True, check=False)
        if done.returncode == 0:
            partial.replace(library)
        else:
            partial.unlink(missing_ok=True)


def _lock(folder: Path, stack: ExitStack) -> None:
    """Lock a folder until `stack` closes, and remove what killed compilations left in it."""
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
    """Make the subfolder `name` of the cache, and return it with the compiler's flags."""
    root, flags = _cache_folder()
    with suppress(OSError):  # the compilation will say what is wrong
        (root / name).mkdir(parents=True, exist_ok=True)
    return root / name, flags


@cache
def _cache_folder() -> tuple[Path, list[str]]:
    """Return a writable folder for this processor's code, and the compiler's flags for it."""
    native = "" if settings.is_portable() else _processor()
    flags = [*FLAGS, "-march=native"] if native else FLAGS
    key = digest(f"{native} {flags} {dolfinx.__version__}")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    given = settings.cache_folder()
    for root in (given or f"{home}/disk-dolfinx", None):
        with suppress(OSError):
            folder = Path(root or private_folder()).absolute() / f"{platform.machine()}-{key}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if given and root is None:
                warn(
                    f"DISK_DOLFINX_CACHE names {given}, which cannot be written, so forms are "
                    f"compiled in {folder.parent}; set it to a writable folder"
                )
            return folder, flags
    raise OutputError("no folder can hold compiled forms; set DISK_DOLFINX_CACHE to one")


@cache
def _processor() -> str:
    """Read the instruction sets that -march=native would use, or nothing if they are unknown."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return ""
