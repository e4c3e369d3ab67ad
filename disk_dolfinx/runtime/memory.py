"""How much memory the job may use."""

import os
import resource
from collections import Counter
from contextlib import suppress
from pathlib import Path, PurePosixPath

from mpi4py import MPI

from disk_dolfinx.runtime import settings
from disk_dolfinx.runtime.parallel import everywhere, total

# Where the tree of control groups is mounted, and the file that holds a group's limit.
CGROUP_V1 = ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
CGROUP_V2 = ("/sys/fs/cgroup", "memory.max")


def available(comm: MPI.Comm) -> float:
    """Return the bytes that the ranks of `comm` may use together, on all machines. Collective.

    A machine's memory, and the limit of each control group, is shared equally among the ranks
    under it. DISK_DOLFINX_MEMORY stands in for both.
    """
    if given := everywhere(comm, settings.memory_bytes):
        limits = {"machine": given}
    else:
        physical = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits = {"machine": physical} | _cgroup_limits()
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    sharers = Counter(name for names in machine.allgather(list(limits)) for name in names)
    machine.Free()
    share = min(limit / sharers[name] for name, limit in limits.items())
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return total(comm, min(share, address_space) if address_space > 0 else share)


def _cgroup_limits() -> dict[str, float]:
    """Map the file of each limit on this process's control groups, up to the root, to its bytes."""
    limits = {}
    for (mount, file), own in _own_cgroups().items():
        for group in (own, *own.parents):
            path = Path(mount, *group.parts[1:], file)
            with suppress(OSError, ValueError):  # a group with no limit has no file, or says "max"
                limits[str(path)] = float(path.read_text())
    return limits


def _own_cgroups() -> dict[tuple[str, str], PurePosixPath]:
    """Return this process's memory control group in both versions' trees; by default the root."""
    groups = dict.fromkeys((CGROUP_V1, CGROUP_V2), PurePosixPath("/"))
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:
                groups[CGROUP_V2] = PurePosixPath(group)
            elif "memory" in controllers.split(","):
                groups[CGROUP_V1] = PurePosixPath(group)
    return groups
