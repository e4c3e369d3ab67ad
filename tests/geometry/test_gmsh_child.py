"""Gmsh's process stands alone: it needs neither the rest of the package nor MPI."""

import json
import shutil
import subprocess
import sys

import numpy as np
from rigs import TOP, write

GEOMETRY = TOP / "disk_dolfinx" / "geometry"
SQUARE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};\n'


def test_a_copy_of_the_script_and_its_folder_meshes_without_loading_the_solver(tmp_path):
    shutil.copy(GEOMETRY / "gmsh_script.py", tmp_path)
    shutil.copytree(GEOMETRY / "gmsh_child", tmp_path / "gmsh_child")
    (tmp_path / "numpy.py").write_text("raise SystemExit('a module beside the script hid NumPy')")
    write("square.geo", SQUARE)
    request = {"kind": "script", "file": "square.geo", "numbers": {}, "degree": 1}
    script, answer = tmp_path / "gmsh_script.py", tmp_path / "answer.npz"
    child = subprocess.run(
        [sys.executable, "-P", "-X", "importtime", script, json.dumps(request), answer],
        capture_output=True,
        text=True,
        check=True,
    )
    modules = (line.rpartition("|")[2].strip() for line in child.stderr.splitlines())
    loaded = {module.partition(".")[0] for module in modules}
    assert {"gmsh", "gmsh_child"} <= loaded
    assert not loaded & {"disk_dolfinx", "dolfinx", "mpi4py", "petsc4py", "scipy"}
    with np.load(answer) as arrays:
        assert np.allclose(np.ptp(arrays["coordinates"], axis=0), [1, 1, 0])  # the square's sides
