"""With mesh.join, parts that touch become one body, and their faces keep their numbers.

All volumes and areas are those of elementary geometry, or of the same file without mesh.join.
"""

import random
from math import pi

from mpi4py import MPI

import numpy as np
import pytest
from rigs import UNIT, gmsh_mesh, write
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import disk_dolfinx as dd
from disk_dolfinx.analyses.groups import groups
from disk_dolfinx.geometry.body import make_body
from disk_dolfinx.geometry.gmsh_failures import explained_error, explained_timeout

CAD = 'SetFactory("OpenCASCADE");\n'
CURVED_ERROR = 5e-3  # of an area or a volume, with twelve quadratic cells round a circle
CUBE = "Box(1) = {0, 0, 0, 1, 1, 1};"
CUBES = CUBE + "Box(2) = {1, 0, 0, 1, 1, 1};"
ROD = "Cylinder(1) = {0, 0, 0, 0, 0, 2, 1};"
CONE = "Cone(2) = {0, 0, 2, 0, 0, 3, 1, 0};"
HOLE = """Cylinder(8) = {0, 0, 0, 0, 0, 1, 0.5}; Cone(9) = {0, 0, 1, 0, 0, 0.3, 0.5, 0};
BooleanDifference{ Volume{1}; Delete; }{ Volume{8, 9}; Delete; }"""
SLEEVE = """Cylinder(2) = {0, 0, 0, 0, 0, 2, 2};
BooleanDifference{ Volume{2}; Delete; }{ Volume{1}; }"""
ASSEMBLIES = {
    "two cubes": (CUBES, 2),
    "half a face": (CUBE + "Box(2) = {1, 0.5, 0, 1, 1, 1};", 2),
    "four round an edge": (CUBES + "Box(3) = {0, 1, 0, 1, 1, 1}; Box(4) = {1, 1, 0, 1, 1, 1};", 4),
    "a lid on two cubes": (CUBES + "Box(3) = {0, 0, 1, 2, 1, 1};", 4),
    "two rods": (ROD + "Cylinder(2) = {0, 0, 2, 0, 0, 1, 1};", 3 * pi),
    "a pin in a sleeve": (ROD + SLEEVE, 8 * pi),
    "a turned pin": (ROD + SLEEVE + "Rotate {{0, 0, 1}, {0, 0, 0}, 1} { Volume{1}; }", 8 * pi),
    "a cone on a rod": (ROD + CONE, 3 * pi),
    "a dome on a rod": (ROD + "Sphere(2) = {0, 0, 2, 1, 0, Pi / 2};", 8 * pi / 3),
    "a cone on a drilled rod": (ROD + HOLE + CONE, (3 - 1.1 / 4) * pi),
    "a filled drill point": (ROD + HOLE + "Cone(2) = {0, 0, 1, 0, 0, 0.3, 0.5, 0};", 1.75 * pi),
}


def saved(script, suffix):
    if suffix == "geo":
        return write("part.geo", f"{CAD}{script}\nMesh.MeshSizeFromCurvature = 12;\n")
    return gmsh_mesh(CAD + script, f"part.{suffix}", dim=0)


def listing(file, join):
    return groups(dd.Case(mesh=dd.Mesh(file=file, join=join), material=dd.Material(**UNIT)), None)


def count_pieces(mesh):
    """Count the sets of cells that hang together by their facets."""
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim, dim - 1)
    facets = mesh.topology.connectivity(dim, dim - 1).array
    cells = np.arange(len(facets)) // (dim + 1)
    incidence = coo_array((np.ones(len(facets)), (cells, facets))).tocsr()
    return connected_components(incidence @ incidence.T)[0]


def check_one_body(file, measure):
    body = make_body(dd.Mesh(file=file, join=True), MPI.COMM_SELF)
    assert body.measure == pytest.approx(measure, rel=CURVED_ERROR)
    assert count_pieces(body.mesh) == 1


def check_groups_are_kept(file):
    apart, joined = listing(file, False), listing(file, True)
    assert not joined["warnings"]
    tolerance = CURVED_ERROR * np.ptp(apart["extent"], axis=0).max()
    for before, after in zip(apart["groups"], joined["groups"], strict=True):
        assert (after["kind"], after["number"]) == (before["kind"], before["number"])
        assert after["size"] == pytest.approx(before["size"], rel=CURVED_ERROR)
        assert np.array(after["extent"]) == pytest.approx(np.array(before["extent"]), abs=tolerance)


@pytest.mark.parametrize("name", ASSEMBLIES)
def test_solids_of_a_step_file_become_one_body_with_the_same_numbers(name):
    script, volume = ASSEMBLIES[name]
    file = saved(script, "step")
    check_one_body(file, volume)
    check_groups_are_kept(file)


@pytest.mark.parametrize("name", ASSEMBLIES)
def test_solids_of_a_script_with_groups_become_one_body(name):
    script, volume = ASSEMBLIES[name]
    named = "Physical Surface(1) = Surface{:}; Physical Volume(1) = Volume{:};"
    check_one_body(saved(script + named, "geo"), volume)


@pytest.mark.parametrize("suffix", ["brep", "geo"])
def test_rectangles_with_a_common_edge_become_one_body_with_the_same_numbers(suffix):
    script = """Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 2, 1};
    Rectangle(3) = {0, 1, 0, 2, 1};
    For i In {1:12}
      Physical Curve(i) = {i};
    EndFor
    Physical Surface(1) = {1}; Physical Surface(2) = {2, 3};"""
    file = saved(script, suffix)
    check_one_body(file, 5)
    check_groups_are_kept(file)


def random_stack(seed):
    """Draw boxes and cylinders on top of each other, often equally wide, and give their volume."""
    choose = random.Random(seed).choice
    script, height, volume = "", 0, 0
    for tag in range(1, choose([3, 4, 5]) + 1):
        half, length, x = choose([1, 1, 1.5]), choose([0.5, 1, 2]), choose([0, 0, 0, 0.75])
        if choose(["box", "cylinder"]) == "box":
            side = 2 * half
            script += f"Box({tag}) = {{{x - half}, {-half}, {height}, {side}, {side}, {length}}};"
            volume += side**2 * length
        else:
            radius = 0.8 * half  # so that no circle is tangent to the side of a box
            script += f"Cylinder({tag}) = {{{x}, 0, {height}, 0, 0, {length}, {radius}}};"
            volume += pi * radius**2 * length
        height += length
    return script, volume


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 12))]
)
def test_a_random_stack_becomes_one_body_with_the_same_numbers(seed):
    script, volume = random_stack(seed)
    file = saved(script, "brep" if seed % 2 else "step")
    check_one_body(file, volume)
    check_groups_are_kept(file)


def test_parts_that_are_not_cut_keep_their_transfinite_cells():
    script = """Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {2, 0, 0, 1, 1};
    Transfinite Curve{:} = 4; Transfinite Surface{:}; Recombine Surface{:};"""
    summary = listing(saved(script, "geo"), True)
    assert (summary["cell"], summary["cells"]) == ("quadrilateral", 2 * 3 * 3)


@pytest.mark.parametrize("kind", ["cad", "script"])
def test_a_crossing_outline_is_not_told_to_join_twice(kind):
    message = "PLC Error: A segment and a facet intersect at point"
    assert "mesh.join = true" in explained_error(message, kind, join=False)
    assert "mesh.join" not in explained_error(message, kind, join=True)


def test_a_mesh_that_cannot_be_joined_is_not_told_to_join_twice():
    file = gmsh_mesh(CAD + "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0.33, 0, 1, 1};")
    (warning,) = listing(file, True)["warnings"]
    assert "make them one part" in warning
    assert "mesh.join = true" not in warning


@pytest.mark.parametrize("message", ["Could not fix wire in surface 7", "Unknown surface 3"])
def test_a_cad_file_gets_no_cure_for_a_script(message):
    assert explained_error(message, "cad", join=True).endswith("export it again")
    assert "script" not in explained_timeout(120, "cad")
