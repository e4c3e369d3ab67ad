"""Refusing a launcher of another MPI than ours, whose copies would each solve the whole case."""

import os
import subprocess
import sys
from importlib.metadata import distributions

from disk_dolfinx.errors import InputError

SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
VENDOR = """
import mpi4py
mpi4py.rc.initialize = False
from mpi4py import MPI
print(MPI.get_vendor()[0])
"""


def check_before_start() -> None:
    """Under a launcher that speaks PMIx, such as Open MPI's, MPICH aborts as it starts."""
    if "PMIX_RANK" not in os.environ or "PMI_RANK" in os.environ or not _is_mpich():
        return
    if _copies(SIZES) != 1:
        raise _foreign(_copies(SIZES), "MPICH")
    for name in [name for name in os.environ if name.startswith("PMIX_")]:
        del os.environ[name]  # a single copy needs no launcher


def check_alone(vendor: str) -> None:
    """For a process that MPI has started alone."""
    if _copies(SIZES[:-1]) > 1:
        raise _foreign(_copies(SIZES), vendor)


def _is_mpich() -> bool:
    if any(distributions(name="mpich")):
        return True
    if SIZES[0] not in os.environ:  # a cluster's MPICH may well be built for its own launcher
        return False
    asked = subprocess.run([sys.executable, "-c", VENDOR], capture_output=True, check=False)
    return b"MPICH" in asked.stdout


def _copies(names: tuple[str, ...]) -> int:
    return next((int(size) for name in names if (size := os.environ.get(name, "")).isdigit()), 0)


def _foreign(copies: int, vendor: str) -> InputError:
    return InputError(
        f"mpirun started {copies or 'several'} copies that cannot see each other: it belongs to "
        f"another MPI than mpi4py's ({vendor}). Use the mpirun that was installed with DOLFINx, "
        f"usually in {os.path.dirname(sys.executable)}"
    )
