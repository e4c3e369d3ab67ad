"""Frequencies are omega a sqrt(rho (1 - nu^2) / E): roots of the Bessel frequency equations."""

import numpy as np
import pytest
from PIL import Image
from rigs import UNIT, disk
from scipy.special import jn_zeros

import disk_dolfinx as dd

THIN = {"plane": "stress", "material": dd.Material(young=0.91, poisson=0.3, density=1)}
PAIRS, SINGLES = [1.387653, 1.617558, 2.130399, 2.511179, 2.774004], [2.048850, 3.038275]


def test_a_free_disk_has_three_rigid_modes_and_both_of_each_pair():
    found = dd.modes(disk(mesh=dd.Mesh(shape="disk", refine=2, degree=4), **THIN), 15)
    np.testing.assert_allclose(found.omega, sorted([0] * 3 + 2 * PAIRS + SINGLES), rtol=1e-5)


def test_a_free_annulus():
    mesh = dd.Mesh(shape="annulus", inner_radius=0.4, degree=4)
    omega = dd.modes(disk(mesh=mesh, **THIN), 10).omega
    np.testing.assert_allclose(omega[:5], [0, 0, 0, 0.721384, 0.721384], rtol=1e-5)
    assert np.isclose(omega, 1.452134, rtol=1e-5).sum() == 1


def test_a_clamped_disk_has_no_false_eigenvalue():
    mesh, clamp = dd.Mesh(shape="disk", degree=4), dd.Support(on="boundary", fix="xy")
    omega = dd.modes(disk(mesh=mesh, support=clamp, **THIN), 3).omega
    assert omega[0] == pytest.approx(omega[1]) != pytest.approx(1, abs=0.5)
    assert omega[2] == pytest.approx(jn_zeros(1, 1)[0] * np.sqrt(0.35), rel=1e-5)  # torsion


def test_a_very_slender_cantilever_is_not_taken_for_rigid():
    from mpi4py import MPI

    import dolfinx

    cells = dolfinx.mesh.CellType.quadrilateral
    own = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [1, 0.002]], [200, 1], cells)
    case = dd.Case(
        plane="stress",
        mesh=dd.Mesh(dolfinx=own),
        material=dd.Material(**UNIT),
        support=dd.Support(where="x < 1e-9", fix="xy"),
    )
    # Euler and Bernoulli's beam
    assert dd.modes(case, 1).omega[0] == pytest.approx(1.875104**2 * 0.002 / 12**0.5, rel=2e-3)


def test_the_command_prints_writes_and_draws(cli):
    status, output = cli("modes", "--count", 4, "--set", "mesh.refine=3", "--out", "out")
    table = np.genfromtxt("out/modes.csv", delimiter=",", names=True)
    assert (status, table.dtype.names[:3], "2.12574" in output) == (
        0,
        ("mode", "omega", "frequency"),
        True,
    )
    np.testing.assert_allclose(table["frequency"] * 2 * np.pi, table["omega"])
    with Image.open("out/modes.png") as sheet:
        assert np.array(sheet).std() > 20
    assert cli("modes", "--count", 0)[0] == cli("modes", "--count", 500)[0] == 2
