"""The command `buckling`. Euler's column and the round plate are among the verification studies."""

import math
from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import pyvista
from rigs import cantilever, strip, unit, warnings_of, write

import disk_dolfinx as dd

DEPTH = 0.01
EULER = math.pi**2 / 4 * DEPTH**2 / 12


def column(value=(-1, 0), **sections):
    load = dd.Load(type="traction", on="right", value=value)
    return cantilever(DEPTH, 20, 3, **{"load": load} | sections)


@pytest.mark.parametrize("size", [1e-12, 1, 1e3])
def test_the_factors_and_shapes_are_eulers_whatever_the_size_of_the_load(size):
    result = dd.buckling(column((-size, 0)), out="out")
    assert size * result.factor / EULER == pytest.approx([1, 9, 25], rel=2e-3)
    grid = pyvista.read("out/buckling.vtu")
    bent = 1 - np.cos(math.pi / 2 * grid.points[:, 0])
    assert grid["mode_1"][:, 1] == pytest.approx(bent, abs=1e-3)
    assert (warnings_of(result), len(result.shapes)) == ("", 3)


@pytest.mark.long
def test_a_column_buckles_under_its_own_weight_as_greenhill_has_it():
    result = dd.buckling(column(load=dd.Load(type="gravity", value=(-1, 0))), 1, estimate=True)
    assert result.factor[0] * 12 / DEPTH**2 == pytest.approx(7.8373, rel=1e-3)
    assert 0 < result.table["error"][0] < 1e-3


def test_growth_between_two_clamps_buckles_a_beam():
    clamps = [dd.Support(on=end, fix="all") for end in ("left", "right")]
    case = column(load=(), support=clamps, material=unit(poisson=0, growth=1.002))
    assert 0.001 * dd.buckling(case, 1).factor[0] == pytest.approx(16 * EULER, rel=2e-3)


@pytest.mark.parametrize("law", ["stvk", "linear"])
@pytest.mark.long
def test_a_free_ring_under_a_pressure_that_follows_it_has_pairs_of_factors(law):
    # Bresse and Levy: p = (n^2 - 1) E I / R^3.
    case = dd.Case(
        model="plane-stress",
        mesh=dd.Mesh(shape="annulus", inner_radius=0.995, radius=1.005, refine=0, degree=4),
        material=unit(law=law),
        load=dd.Load(type="pressure", on="rim", value=0.01**3 / 12),
    )
    assert dd.buckling(case, 4).factor == pytest.approx([3, 3, 8, 8], rel=0.01)


@pytest.mark.long
def test_a_square_column_has_both_of_its_equal_modes():
    case = column(
        model="solid",
        mesh=strip(2, DEPTH, top=DEPTH, along=30),
        load=dd.Load(type="traction", on="right", value=(-EULER, 0, 0)),
    )
    assert dd.buckling(case, 3).factor == pytest.approx([1, 1, 9], rel=2e-3)


@pytest.mark.long
def test_a_spring_at_its_tip_holds_a_pinned_bar_up_to_k_times_its_length():
    case = column(
        support=dd.Support(where="x < 1e-9 and abs(y - 0.005) < 1e-9", fix="all"),
        mesh=strip(2, top=DEPTH, along=20),
        spring=dd.Spring(on="right", stiffness=(0, 1e-8)),
    )
    assert dd.buckling(case, 1).factor[0] * DEPTH == pytest.approx(1e-8, rel=1e-3)


@pytest.mark.long
def test_a_tube_is_searched_over_all_its_orders():
    case = dd.Case(
        model="axisymmetric",
        mesh=dd.Mesh(shape="annulus", inner_radius=0.99, thickness=1, refine=0, degree=3),
        material=unit(),
        support=[dd.Support(on=end, fix="xz") for end in ("lower", "upper")],
        load=dd.Load(type="pressure", on="rim", value=1),
    )
    result = dd.buckling(case, 4)
    plain = dd.buckling(replace(case, modes=dd.Modes(count=4, orders=range(20))))
    assert (result.factor, result.order.tolist()) == (
        pytest.approx(plain.factor),
        plain.order.tolist(),
    )
    assert (result.order.min() > 5, warnings_of(result)) == (True, "")
    # With no mean motion along the axis, the factor where the nonlinear path loses its stiffness.
    load = dd.Load(type="pressure", on="rim", value=1.2 * result.factor[0])
    assert dd.static(replace(case, load=load)).summary["buckling_load"] == pytest.approx(
        1 / 1.2, rel=0.02
    )


def test_crowded_factors_are_the_same_on_oblique_supports_as_on_square_ones():
    # A block gives way in many modes at nearly one load, and so takes many iterations.
    def factors(degrees):
        mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 6, 6)
        sides = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[0] * x[1] < 1e-9)
        top = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[1] > 1 - 1e-9)
        cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        mesh.geometry.x[:, :2] = mesh.geometry.x[:, :2] @ [[cosine, sine], [-sine, cosine]]
        case = dd.Case(
            mesh=dd.Mesh(dolfinx=mesh, tags={"sides": (1, sides), "top": (1, top)}),
            material=unit(),
            support=dd.Support(on="sides", fix="normal"),
            load=dd.Load(type="traction", on="top", value=(sine, -cosine)),
        )
        return dd.buckling(case, 6).factor

    assert factors(31) == pytest.approx(factors(0), rel=1e-8)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"value": (1, 0)}, "cannot buckle the body.*reverse them"),
        ({"load": ()}, "nothing loads the body"),
        ({"load": (), "support": (), "material": unit(growth=1.01)}, "cannot buckle"),
        ({"value": ("sin(t)", 0)}, "zero at t = 0"),
        ({"support": ()}, "unbalanced"),
    ],
)
def test_loads_that_cannot_buckle_the_body_are_refused(sections, message):
    with pytest.raises(dd.InputError, match=message):
        dd.buckling(column(**sections))


@pytest.mark.long
def test_becks_column_is_sent_to_static():
    try:
        result = dd.buckling(column(load=dd.Load(type="pressure", on="right", value=EULER)), 1)
    except dd.InputError as error:
        assert "flutter" in str(error)
    else:  # it has no static buckling load, until shear gives one
        assert (result.factor[0] > 100, "flutter" in warnings_of(result)) == (True, True)


@pytest.mark.long
def test_the_command_prints_draws_and_sweeps(cli):
    write(
        "case.toml",
        'model = "axisymmetric"\n'
        'mesh = { shape = "disk", thickness = 0.02, refine = 0, degree = 3 }\n'
        "material = { young = 1, poisson = 0.3, density = 1 }\n"
        'support = { on = "rim", fix = "yz", ux = -1e-4 }',
    )
    status, printed = cli("buckling", "case.toml", "--count", "2", "--out", "out")
    assert (status, "buckling.png" in printed, "factor order" in printed) == (0, True, True)
    status, printed = cli(
        "buckling",
        "case.toml",
        "--sweep",
        "support.ux=-1e-4,-2e-4",
        "--count",
        "1",
        "--out",
        "sweep",
    )
    assert (status, "sweep.png" in printed) == (0, True)
    factors = np.genfromtxt("sweep/sweep.csv", delimiter=",", names=True)["factor"]
    assert factors[0] == pytest.approx(2 * factors[1])
