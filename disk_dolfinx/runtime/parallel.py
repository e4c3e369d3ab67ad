"""Keeping the ranks in agreement."""

import logging
import os
import sys
import time
from collections.abc import Callable
from types import TracebackType

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disk_dolfinx.errors import DiskError
from disk_dolfinx.runtime.launcher import check_alone

ABORT_DELAY_SECONDS = 0.3  # for the launcher to pass a message on, which an abort would cut off

# One for each set of ranks, so that repeated solves do not use up MPI's communicators.
_lasting: list[MPI.Comm] = [MPI.COMM_WORLD, MPI.COMM_SELF]


def lasting(comm: MPI.Comm) -> MPI.Comm:
    """Give a communicator of the same ranks that is never freed. Collective.

    mpi4py hangs a callback on any that has carried a Python object. DOLFINx and PETSc free theirs
    in destructors, where that callback can leave a lock held, and the next one then waits for ever.
    """
    for known in _lasting:
        if known.Compare(comm) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _lasting.append(comm.Dup())
    return _lasting[-1]


def everywhere[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Run `work` on each rank, and raise on all if it fails on any. Collective."""
    failure = None
    try:
        result = work()
    except DiskError as error:
        failure = error
    for reported in comm.allgather(failure):
        if reported is not None:
            raise reported
    return result


def root_only[T](comm: MPI.Comm, work: Callable[[], T]) -> T | None:
    """Run `work` on rank 0, which alone gets the result; all get its error. Collective."""
    return everywhere(comm, work if comm.rank == 0 else lambda: None)


def from_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0 and hand every rank its result or its error. Collective."""
    result: T = comm.bcast(root_only(comm, work))
    return result


def reduce(comm: MPI.Comm, values: ArrayLike, op: MPI.Op = MPI.SUM) -> NDArray[np.float64]:
    """Combine each value over the ranks. Collective."""
    combined = np.array(values, dtype=np.float64)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, combined, op)
    return combined


def totals(comm: MPI.Comm, values: list[float]) -> list[float]:
    """Sum each number over the ranks; on one rank it costs nothing. Collective."""
    return reduce(comm, values).tolist() if comm.size > 1 else list(map(float, values))


def total(comm: MPI.Comm, value: np.integer | float | NDArray[np.float64]) -> float:
    """Sum one number over the ranks. Collective."""
    return totals(comm, [float(value)])[0]


def prepare(comm: MPI.Comm) -> None:
    """Make this process a safe member of its parallel job. Collective.

    On several ranks this limits BLAS threads, silences the warnings of all ranks but the first, and
    has an uncaught exception abort the job. On one rank it changes nothing.
    """
    if MPI.COMM_WORLD.size == 1:
        check_alone(MPI.get_vendor()[0])
        return
    _share_cores(comm)
    if comm.rank:
        logging.getLogger("disk_dolfinx").setLevel(logging.ERROR)  # rank 0 warns for all
    if sys.excepthook is sys.__excepthook__:
        sys.excepthook = _abort_job


def _share_cores(comm: MPI.Comm) -> None:
    """Limit the BLAS and OpenMP threads to this rank's share of its machine's cores."""
    from threadpoolctl import ThreadpoolController

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    share = max(1, cores // node.size)
    node.Free()
    for pool in ThreadpoolController().lib_controllers:
        pool.set_num_threads(min(share, pool.num_threads))


def _abort_job(
    kind: type[BaseException], error: BaseException, traceback: TracebackType | None
) -> None:
    """Print an uncaught exception and end all ranks, which would wait for this one for ever."""
    sys.__excepthook__(kind, error, traceback)
    abort(1)


def abort(status: int) -> None:
    """End every rank of the job, from this one alone."""
    sys.stderr.flush()
    time.sleep(ABORT_DELAY_SECONDS)
    MPI.COMM_WORLD.Abort(status)
