"""What cannot fit is refused before it is meshed or solved."""

from mpi4py import MPI

import pytest
from rigs import STRIP, write

import disk_dolfinx as dd
from disk_dolfinx.geometry import planning
from disk_dolfinx.geometry.body import make_body
from disk_dolfinx.geometry.budget import MeshSize, check_solve

CUBE = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};\n'
COMM = MPI.COMM_WORLD


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"thickness": 0.3, "refine": 9}, "limit of 50,000,000"), ({"refine": 8}, "1 GB is all")],
)
def test_an_oversize_shape_is_never_meshed(keys, message, monkeypatch):
    monkeypatch.setenv("DISK_DOLFINX_MEMORY", "1")
    monkeypatch.setattr(planning, "mesh_shape", lambda *_: pytest.fail("it was meshed"))
    with pytest.raises(dd.InputError, match=message):
        make_body(dd.Mesh(shape="disk", **keys), COMM)


@pytest.mark.parametrize(
    ("script", "keys", "message"),
    [
        (CUBE, {"size": 1e-4}, "limit of 50,000,000"),
        (CUBE, {"size": 0.01}, "1 GB is all"),
        (STRIP, {"size": 1e-3, "thickness": 0.1, "layers": 50}, "limit of 50,000,000"),
    ],
    ids=["unknowns", "memory", "extruded"],
)
def test_a_tiny_size_is_foreseen(script, keys, message, monkeypatch):
    monkeypatch.setenv("DISK_DOLFINX_MEMORY", "1")
    monkeypatch.setattr(planning, "imported", lambda *_, **__: pytest.fail("it was meshed"))
    with pytest.raises(dd.InputError, match=f"mesh.size.*{message}"):
        make_body(dd.Mesh(file=write("a.geo", script), **keys), COMM)


def test_the_time_limit_holds_for_a_shape():
    with pytest.raises(dd.InputError, match="time limit"):
        make_body(dd.Mesh(shape="disk", time_limit=1e-3), COMM)


def test_the_modes_and_the_estimate_are_counted(monkeypatch):
    """A thousand vectors of 65,536 doubles alone take 0.5 GB."""
    monkeypatch.setenv("DISK_DOLFINX_MEMORY", "0.3")
    size = MeshSize(dim=2, cells=8192, degree=2)
    check_solve(size, COMM, "factor", 10)
    with pytest.raises(dd.InputError, match="lower --count"):
        check_solve(size, COMM, "factor", 1000)
    with pytest.raises(dd.InputError, match=r"degree 3.*leave out --estimate"):
        check_solve(size, COMM, "factor", 10, estimate=True)
