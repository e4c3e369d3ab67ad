"""The search over an axisymmetric body's circumferential orders, for modes and for buckling."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rigs import unit, warnings_of, write

import disk_dolfinx as dd

# A wall from y = 0 to `height`, whose radius goes from 1 to `mouth`, under a flat lid.
CUP = """
DefineConstant[ wall = 0.005, lid = 0.02, height = 2, mouth = 1 ];
Point(1) = {1 - wall, 0, 0}; Point(2) = {1, 0, 0};
Point(3) = {mouth, height, 0}; Point(4) = {mouth - wall, height, 0};
Point(5) = {mouth, height + lid, 0}; Point(6) = {mouth - wall, height + lid, 0};
Point(7) = {0, height + lid, 0}; Point(8) = {0, height, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1}; Line(5) = {3, 5};
Line(6) = {5, 6}; Line(7) = {6, 4}; Line(8) = {6, 7}; Line(9) = {7, 8}; Line(10) = {8, 4};
Curve Loop(1) = {1:4}; Curve Loop(2) = {-3, 5, 6, 7}; Curve Loop(3) = {-7, 8, 9, 10};
For i In {1:3}
  Plane Surface(i) = {i};
EndFor
Transfinite Curve{1, 3, 5, 6, 7, 9} = 2; Transfinite Curve{2, 4} = 25; Transfinite Curve{8, 10} = 9;
Transfinite Surface{1:3}; Recombine Surface{1:3};
Physical Surface("body") = {1:3}; Physical Curve("foot") = {1}; Physical Curve("wall") = {2};
"""
FOOT = dd.Support(on="foot", fix="all")


def cup(support=FOOT, **sizes):
    mesh = dd.Mesh(file=write("cup.geo", CUP), parameters=sizes)
    return dd.Case(model="axisymmetric", mesh=mesh, material=unit(), support=support)


def test_a_thin_cans_mode_of_order_7_lies_below_those_of_orders_2_to_5():
    # Donnell's formula for the wall, simply supported, gives 0.1 at order 7 and more at the others.
    result = dd.modes(cup(), 3)
    assert (result.order.tolist(), result.omega[2]) == ([0, 1, 7], pytest.approx(0.103, rel=0.03))
    assert warnings_of(result) == ""


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in range(1, 8))]
)
def test_the_search_finds_what_a_plain_one_of_every_order_does(seed):
    random = np.random.default_rng(seed)
    case = cup(
        support=FOOT if seed % 2 == 0 else (),
        wall=10 ** random.uniform(-2.7, -1.3),
        lid=10 ** random.uniform(-2, -1),
        height=random.uniform(0.5, 3),
        mouth=random.uniform(0.6, 1.3),
    )
    count = int(random.integers(5, 14))
    plain = dd.modes(replace(case, modes=dd.Modes(count=count, orders=range(31))))
    assert plain.order.max() < 25
    assert dd.modes(case, count).omega == pytest.approx(plain.omega, rel=1e-7)
    near = {"count": 3, "near": 1.1 * plain.frequency[-1]}
    plain = dd.modes(replace(case, modes=dd.Modes(orders=range(31), **near)))
    assert dd.modes(replace(case, modes=dd.Modes(**near))).omega == pytest.approx(plain.omega)


@pytest.mark.long
def test_a_can_under_outer_pressure_buckles_into_waves():
    # Von Mises, for simply supported ends: 0.92 E (h/R)^2.5 R/L. Clamping adds up to a half.
    critical, pressure = 0.92 * 0.005**2.5 / 2, 2e-6
    load = dd.Load(type="pressure", on="wall", value=pressure)
    case = replace(cup(lid=0.005), load=load, initial=dd.Initial(equilibrium=True))
    result = dd.static(case)
    assert result.summary["stable"] is False
    assert 1 < result.summary["buckling_load"] * pressure / critical < 1.5
    assert "of order" in warnings_of(result)
    with pytest.raises(dd.SolveError, match="buckles"):
        dd.modes(case, 6)
    assert dd.static(replace(case, load=replace(load, value=0.9 * critical))).summary["stable"]


@pytest.mark.parametrize("law", ["stvk", "linear"])
@pytest.mark.long
def test_a_pipe_buckles_sideways_at_eulers_load(law):
    # pi^2 E (I / A) / (4 L^2), less the 0.7% that shear takes off.
    euler = math.pi**2 * (1 + 0.025**2) / 2 / (4 * 30**2)
    case = dd.Case(
        model="axisymmetric",
        mesh=dd.Mesh(shape="annulus", inner_radius=0.975, radius=1.025, thickness=30, refine=0),
        material=unit(law=law),
        support=dd.Support(on="lower", fix="all"),
        load=dd.Load(type="traction", on="upper", value=(0, -0.004)),
    )
    result = dd.static(case)
    assert 0.004 * result.summary["buckling_load"] == pytest.approx(euler, rel=0.01)
    assert "order 1" in warnings_of(result)
