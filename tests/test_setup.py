"""What the set-up does for a user who has DOLFINx already."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from rigs import TOP


def test_a_new_environment_can_use_the_dolfinx_and_mpi_of_this_one(tmp_path):
    if not (Path(sys.prefix) / "lib" / "libmpi.so").exists():
        pytest.skip("this environment has no MPI of its own")
    venv.create("new", symlinks=True)  # as the set-up does; conda's Python cannot be copied
    subprocess.run([sys.executable, TOP / "scripts" / "share_environment.py", "new"], check=True)
    code = "from mpi4py import MPI; import dolfinx; exit(MPI.COMM_WORLD.size != 2)"
    path = os.pathsep.join([str(tmp_path / "new" / "bin"), os.defpath])
    done = subprocess.run(
        ["mpirun", "-n", "2", "python", "-c", code], env=os.environ | {"PATH": path}, check=False
    )
    assert done.returncode == 0
