"""How much memory the job may use."""

import os
import resource
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from disk_dolfinx.runtime.parallel import total

GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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
