"""CAD parts keep their shape and their numbers, and Gmsh's failures come with a cure."""

import math

from mpi4py import MPI

import dolfinx
import pytest
from rigs import UNIT, gmsh_mesh, write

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


def listing(**keys):
    return groups(dd.Case(mesh=dd.Mesh(**keys), material=dd.Material(**UNIT)), None)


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


def geo(script):
    return write("part.geo", script)


@pytest.mark.parametrize("save", [step, geo])
@pytest.mark.parametrize("angle", [3, 8, 19, 60, 118, 170])
@pytest.mark.long
def test_a_cone_of_any_angle_has_a_third_of_its_cylinders_volume(save, angle):
    radius = 30 * math.tan(math.radians(angle / 2))
    file = save(CAD + f"Cone(1) = {{1, 2, 3, 10, 20, 20, {radius}, 0}};\n")
    assert body_of(file=file).measure == pytest.approx(10 * math.pi * radius**2, rel=5e-3)


@pytest.mark.parametrize("save", [step, geo])
@pytest.mark.parametrize("angle", [8, 19, 90, 118])
def test_a_conical_hole_takes_away_the_cones_volume(save, angle):
    radius = 3 * math.tan(math.radians(angle / 2))
    script = f"""Box(1) = {{-6, -6, 0, 12, 12, 5}}; Cone(2) = {{0, 0, 0, 0, 0, 3, {radius}, 0}};
    BooleanDifference{{ Volume{{1}}; Delete; }}{{ Volume{{2}}; Delete; }}\n"""
    hole = 12 * 12 * 5 - body_of(file=save(CAD + script)).measure
    assert hole == pytest.approx(math.pi * radius**2, rel=5e-3)


@pytest.mark.parametrize("keys", [{"degree": 3}, {"refine": 1}, {"size": 0.7}], ids=str)
def test_a_sharp_cone_keeps_its_volume_at_other_settings(keys):
    file = step(CAD + "Cone(1) = {0, 0, 0, 0, 0, 12, 2, 0};")
    assert body_of(file=file, **keys).measure == pytest.approx(16 * math.pi, rel=5e-3)


def test_cones_and_sectors_of_cones_keep_their_faces_and_leave_other_parts_apart():
    script = """Cone(1) = {0, 0, 0, 0, 0, 12, 1, 0}; Cone(2) = {5, 0, 0, 0, 0, 12, 1, 0, Pi / 2};
    Box(3) = {-2, -2, -1, 4, 4, 1};"""
    summary = listing(file=step(CAD + script))
    mantle = math.pi * math.hypot(12, 1)
    faces = [mantle, math.pi, mantle / 4, math.pi / 4, 6, 6, 4, 4, 4, 4, 16, 16]
    sizes = [row["size"] for row in summary["groups"]]
    assert sizes == pytest.approx([*faces, 4 * math.pi, math.pi, 16], rel=5e-3)
    assert "separate pieces that touch" in " ".join(summary["warnings"])


def test_a_scripts_groups_cover_the_whole_of_a_sharp_cone():
    script = """Cone(1) = {0, 0, 0, 0, 0, 12, 1, 0};
    Physical Point("tip") = {1}; Physical Surface("mantle") = {1}; Physical Volume("all") = {1};"""
    tip, mantle, solid = listing(file=geo(CAD + script))["groups"]
    assert tip["extent"] == [pytest.approx([0, 0, 12])] * 2
    assert mantle["size"] == pytest.approx(math.pi * math.hypot(12, 1), rel=5e-3)
    assert solid["size"] == pytest.approx(4 * math.pi, rel=5e-3)


def test_all_the_faces_are_measured_on_one_submesh(monkeypatch):
    dims, create = [], dolfinx.mesh.create_submesh

    def counted(mesh, dim, entities):  # each call costs as much as the whole mesh
        dims.append(dim)
        return create(mesh, dim, entities)

    monkeypatch.setattr(dolfinx.mesh, "create_submesh", counted)
    rows = listing(file=step(CAD + "Box(1) = {0, 0, 0, 1, 2, 3};"))["groups"]
    assert [row["size"] for row in rows] == pytest.approx([6, 6, 3, 3, 2, 2, 6])
    assert dims == [2, 3]


def test_faces_and_solids_keep_their_numbers_and_sizes_when_joined():
    file = step(CUBE + "Box(2) = {0.2, 0.2, 1, 0.5, 0.5, 1}; Box(3) = {0, 0, 2, 0.9, 0.9, 0.3};")
    apart, joined = (listing(file=file, join=join)["groups"] for join in (False, True))
    assert len(joined) == 3 * (6 + 1)
    for before, after in zip(apart, joined, strict=True):
        assert (after["kind"], after["number"]) == (before["kind"], before["number"])
        assert after["size"] == pytest.approx(before["size"])
        assert after["extent"][1] == pytest.approx(before["extent"][1])


@pytest.mark.parametrize("save", [step, geo])
def test_faces_of_no_solid_are_counted_in_a_warning(save):
    file = save(CUBE + "Box(2) = {2, 0, 0, 1, 1, 1}; Delete { Volume{2}; }\n")
    summary = listing(file=file)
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
@pytest.mark.long
def test_a_fault_in_a_script_comes_with_its_cure(line, message):
    with pytest.raises(dd.InputError, match=message):
        body_of(file=write("a.geo", CUBE + line))


@pytest.mark.parametrize(("status", "printed"), [(-6, "what():  std::bad_alloc"), (-9, "")])
def test_a_lack_of_memory_is_not_blamed_on_the_file(status, printed):
    assert "ran out of memory" in explained_exit(status, printed, "cad")
