"""CAD parts keep their shape and their numbers, and Gmsh's failures come with a cure."""

import math

from mpi4py import MPI

import pytest
from rigs import gmsh_mesh, write

import disk_dolfinx as dd
from disk_dolfinx.analyses.groups import groups
from disk_dolfinx.geometry.body import make_body
from disk_dolfinx.geometry.gmsh_failures import explained_exit

CAD = 'SetFactory("OpenCASCADE");\n'
CUBE = CAD + "Box(1) = {0, 0, 0, 1, 1, 1};\n"
DRILLED = """Box(1) = {-8, -8, 0, 16, 16, 16}; Cylinder(2) = {0, 0, 8, 0, 0, 8, 3};
Cone(3) = {0, 0, 8, 0, 0, -1.8, 3, 0};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }"""


def step(script):
    return gmsh_mesh(script, "part.step", dim=0)


def body_of(**keys):
    return make_body(dd.Mesh(**keys), MPI.COMM_WORLD)


@pytest.mark.parametrize(
    ("script", "volume"),
    [
        (DRILLED, 16**3 - 9 * math.pi * (8 + 1.8 / 3)),
        ("Cone(1) = {0, 0, 0, 0, 0, 10, 5, 0};", 250 * math.pi / 3),
        ("Sphere(1) = {0, 0, 0, 1};", 4 * math.pi / 3),
    ],
    ids=["drilled", "cone", "sphere"],
)
def test_a_part_with_a_tip_has_its_geometric_volume(script, volume):
    assert body_of(file=step(CAD + script)).measure == pytest.approx(volume, rel=5e-3)


def test_a_needle_that_gmsh_cannot_follow_is_refused_and_not_distorted():
    with pytest.raises(dd.InputError, match="cut off its tip"):
        body_of(file=step(CAD + "Cone(1) = {0, 0, 0, 0, 0, 30, 2, 0};"))


def test_faces_and_solids_keep_their_numbers_and_sizes_when_joined():
    file = step(CUBE + "Box(2) = {0.2, 0.2, 1, 0.5, 0.5, 1}; Box(3) = {0, 0, 2, 0.9, 0.9, 0.3};")
    apart, joined = (groups(dd.Mesh(file=file, join=join))["groups"] for join in (False, True))
    assert len(joined) == 3 * (6 + 1)
    for before, after in zip(apart, joined, strict=True):
        assert (after["kind"], after["number"]) == (before["kind"], before["number"])
        assert after["size"] == pytest.approx(before["size"])
        assert after["extent"][1] == pytest.approx(before["extent"][1])


@pytest.mark.parametrize("save", [step, lambda script: write("part.geo", script)])
def test_faces_of_no_solid_are_counted_in_a_warning(save):
    file = save(CUBE + "Box(2) = {2, 0, 0, 1, 1, 1}; Delete { Volume{2}; }\n")
    summary = groups(dd.Mesh(file=file))
    assert "6 faces belong to no solid" in " ".join(summary["warnings"])
    assert summary["extent"][1] == pytest.approx([1, 1, 1])


def test_a_script_goes_on_after_saving_a_picture():
    script = CUBE + 'Print "a.png"; Box(2) = {2, 0, 0, 1, 1, 1}; Mesh 3; Save "b.pdf";\n'
    assert body_of(file=write("a.geo", script)).measure == pytest.approx(2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('Print "a.png"; x = y;', "Unknown variable 'y'; correct that line"),
        ('Merge "absent.step";', "absent.step'; check that name"),
        ("Line(50) = {100, 200};", "100; define it before"),
        ("Exit;", "calls Exit"),
    ],
)
def test_a_fault_in_a_script_comes_with_its_cure(line, message):
    with pytest.raises(dd.InputError, match=message):
        body_of(file=write("a.geo", CUBE + line))


@pytest.mark.parametrize(("status", "printed"), [(-6, "what():  std::bad_alloc"), (-9, "")])
def test_a_lack_of_memory_is_not_blamed_on_the_file(status, printed):
    assert "ran out of memory" in explained_exit(status, printed, "cad")
