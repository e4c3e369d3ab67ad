"""A set of nodes stands for the edges and faces that it covers."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from rigs import UNIT, warnings_of, write

import disk_dolfinx as dd
from disk_dolfinx.geometry.body import make_body
from disk_dolfinx.physics.supports import supported_nodes

SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
MID_SIDES = [(0.5, 0, 0), (1, 0.5, 0), (0.5, 1, 0), (0, 0.5, 0)]
CUBE = SQUARE + [(x, y, 1) for x, y, _ in SQUARE]
GMSH_TYPES = {"quad4": (3, SQUARE), "quad8": (16, SQUARE + MID_SIDES), "hex8": (5, CUBE)}


def one_cell(kind, chosen=lambda x: x == 0):
    """Write one unit cell, with the nodes whose x is `chosen` in the group of points 7."""
    number, nodes = GMSH_TYPES[kind]
    elements = [f"15 2 7 7 {tag}" for tag, node in enumerate(nodes, 1) if chosen(node[0])]
    elements.append(f"{number} 2 1 1 " + " ".join(str(tag + 1) for tag in range(len(nodes))))
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes))]
    lines += [f"{tag} {x} {y} {z}" for tag, (x, y, z) in enumerate(nodes, 1)]
    lines += ["$EndNodes", "$Elements", str(len(elements))]
    lines += [f"{tag} {element}" for tag, element in enumerate(elements, 1)]
    return write("cell.msh", "\n".join([*lines, "$EndElements", ""]))


def assert_holds(mesh, places):
    body = make_body(mesh, MPI.COMM_WORLD)
    held = supported_nodes(dd.Support(on=7, fix="all"), body, "support")
    on_sides = np.isclose(body.points[:, :1], places).any(axis=1)
    assert set(held) == set(np.flatnonzero(on_sides))


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("quad4", {"degree": 3, "refine": 1}),
        ("quad8", {"degree": 3, "thickness": 0.5}),
        ("hex8", {"degree": 2, "refine": 1}),
    ],
)
def test_a_support_holds_the_whole_side(kind, keys):
    assert_holds(dd.Mesh(file=one_cell(kind), **keys), [0])


def test_an_edge_whose_mid_side_node_is_not_in_the_set_stays_free():
    assert_holds(dd.Mesh(file=one_cell("quad8", lambda x: x != 0.5), degree=3), [0, 1])


def test_vertices_of_a_dolfinx_mesh_cover_its_faces():
    own = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2)
    left = dolfinx.mesh.locate_entities(own, 0, lambda x: x[0] < 1e-9)
    assert_holds(dd.Mesh(dolfinx=own, tags={"7": (0, left)}), [0])


def test_a_pressure_acts_on_the_side_that_is_covered():
    """The resultant is the pressure times the side's unit length."""
    case = dd.Case(
        mesh=dd.Mesh(file=one_cell("quad8")),
        material=dd.Material(**UNIT),
        support=dd.Support(where="x > 0.99", fix="all"),
        load=dd.Load(type="pressure", on=7, value=1e-3),
    )
    result = dd.static(case)
    assert result.summary["loads"][0]["resultant"] == pytest.approx([1e-3, 0])
    assert "left out" not in warnings_of(result)
