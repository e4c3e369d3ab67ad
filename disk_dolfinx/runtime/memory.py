"""How much memory the job may use, and keeping what it will soon need again."""

import ctypes
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from disk_dolfinx.runtime.parallel import total

GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
TRIM_FROM, MAP_FROM, MOST_MAPS = -1, -3, -4  # glibc's settings


def available(comm: MPI.Comm) -> float:
    """In bytes, over all the machines. DISK_DOLFINX_MEMORY gives each one's in GB. Collective."""
    machine = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in GROUP_LIMITS:
        with suppress(OSError, ValueError):
            machine = min(machine, int(Path(path).read_text()))
    with suppress(KeyError, ValueError):
        machine = 1e9 * float(os.environ["DISK_DOLFINX_MEMORY"])
    neighbours = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = machine / neighbours.size
    neighbours.Free()
    own = resource.getrlimit(resource.RLIMIT_AS)[0]
    return total(comm, min(share, own) if own > 0 else share)


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Within this, freed memory stays with the process, so that new arrays need no new pages."""
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "malloc_trim"):
        yield
        return
    libc.mallopt(MOST_MAPS, 0)
    libc.mallopt(TRIM_FROM, 2**31 - 1)
    try:
        yield
    finally:  # as glibc sets them itself once large arrays have been freed
        for setting, value in ((MOST_MAPS, 2**16), (MAP_FROM, 2**25), (TRIM_FROM, 2**26)):
            libc.mallopt(setting, value)
        libc.malloc_trim(0)
