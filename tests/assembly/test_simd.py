"""Assembly of several cells at once gives what DOLFINx's own does."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx.mesh import CellType
from rigs import disk, unit

import disk_dolfinx as dd
from disk_dolfinx.geometry.body import make_body
from disk_dolfinx.physics.system import System


def own_law(E, mu, lam):
    return lam / 2 * ufl.tr(E) ** 2 + mu * (ufl.exp(ufl.inner(E, E)) - 1)


CELLS = {
    2: (CellType.triangle, CellType.quadrilateral),
    3: (CellType.tetrahedron, CellType.hexahedron),
}
ROUGH = (
    "1 + 0.1 * if(x < 0.5 or not y > 0.3, sin(x), min(abs(y), 0.7)^1.5) + 0.01 * atan2(y, 1 + x)"
)


@pytest.mark.parametrize("law", ["stvk", "linear", "neo-hookean", "hookean", own_law])
@pytest.mark.parametrize("model", ["plane-strain", "plane-stress", "axisymmetric", "solid"])
@pytest.mark.long
def test_the_two_agree_to_rounding(model, law, monkeypatch):
    for cell in CELLS[3 if model == "solid" else 2]:
        create = (
            dolfinx.mesh.create_unit_cube if model == "solid" else dolfinx.mesh.create_unit_square
        )
        mesh = dd.Mesh(dolfinx=create(MPI.COMM_WORLD, *[3, 3, 1][: 2 + (model == "solid")], cell))
        case = dd.Case(
            model=model, mesh=mesh, material=unit(law=law, growth=ROUGH if law == "stvk" else 1)
        )
        body, answers = make_body(mesh, MPI.COMM_WORLD), {}
        for lanes in ("", "1"):
            monkeypatch.setenv("DISK_DOLFINX_LANES", lanes)
            system = System(case, body)
            answers[system.assembly] = np.append(
                *system.internal(0.1 * np.sin(2 * system.places) ** 2)
            )
        batched, plain = answers.values()
        assert list(answers)[1] == "dolfinx"
        np.testing.assert_allclose(batched, plain, rtol=0, atol=1e-13 * np.abs(plain).max())


@pytest.mark.parametrize(
    ("model", "cell", "law"),
    [
        ("plane-stress", CellType.triangle, "stvk"),
        ("axisymmetric", CellType.quadrilateral, "neo-hookean"),
        ("solid", CellType.tetrahedron, own_law),
        ("solid", CellType.hexahedron, "stvk"),
    ],
)
@pytest.mark.long
def test_the_two_tangents_agree_to_rounding(model, cell, law, monkeypatch):
    solid, matrices = model == "solid", []
    create = dolfinx.mesh.create_unit_cube if solid else dolfinx.mesh.create_unit_square
    mesh = dd.Mesh(dolfinx=create(MPI.COMM_WORLD, *[3, 3, 1][: 2 + solid], cell))
    held = dd.Support(where="x <= 0", fix="y")
    case = dd.Case(model=model, mesh=mesh, material=unit(law=law), support=held)
    for nodes in (0, np.inf):
        monkeypatch.setattr("disk_dolfinx.assembly.matrices.SIMD_NODES", nodes)
        system = System(case, make_body(mesh, MPI.COMM_WORLD))
        matrix, u = system.new_matrix("aij"), 0.1 * np.sin(2 * system.places) ** 2
        system.assemble_tangent(matrix, 0, u, u, 1, 1, 0)
        assert bool(system._tangent.bilinear.assembler.simd) == (nodes == 0)
        matrices.append(matrix.getValuesCSR()[2])
    np.testing.assert_allclose(*matrices, rtol=0, atol=1e-13 * np.abs(matrices[1]).max())


def test_a_compiler_that_fails_leaves_dolfinxs_assembly(monkeypatch):
    case = disk(initial=dd.Initial(velocity=("0.1 * x", 0)))
    batched = dd.run(case)
    monkeypatch.setattr("disk_dolfinx.assembly.simd.RECIPE", "untried")
    monkeypatch.setenv("CC", "false")
    plain = dd.run(case)
    assert ("at once" in batched.summary["assembly"], plain.summary["assembly"]) == (
        True,
        "dolfinx",
    )
    np.testing.assert_allclose(plain.trace["p_ux"], batched.trace["p_ux"], rtol=1e-9)
