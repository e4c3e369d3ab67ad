"""Supports with fix = "normal", on flat and curved faces and where they meet."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rigs import SCHEMES, TOP, unit, warnings_of, write

import disk_dolfinx as dd

SLIDING = dd.Support(on="boundary", fix="normal")


def wedge(low, **sections):
    mesh = dd.Mesh(file=TOP / "meshes/wedge.geo", parameters={"low": low, "high": low + 90})
    cuts = [dd.Support(on=cut, fix="normal") for cut in ("low", "high")]
    return dd.Case(**{"mesh": mesh, "material": unit(), "support": cuts} | sections)


@pytest.mark.parametrize("scheme", [*SCHEMES, "central-difference"])
@pytest.mark.long
def test_a_turned_wedge_moves_as_the_quarter_disk_does(scheme):
    sections = {
        "load": dd.Load(type="pressure", on="rim", value="0.02 * sin(2 * t)"),
        "time": dd.Time(end=2, dt=0.01 if scheme == "central-difference" else 0.05, scheme=scheme),
    }
    turn = np.array([math.cos(math.radians(23)), math.sin(math.radians(23))])
    turned = dd.run(wedge(23, probe=dd.Probe("p", tuple(turn)), **sections)).trace
    plain = [dd.Support(on="low", fix="y"), dd.Support(on="high", fix="x")]
    radial = dd.run(wedge(0, support=plain, probe=dd.Probe("p", (1, 0)), **sections)).trace["p_ux"]
    moved = np.column_stack([turned["p_ux"], turned["p_uy"]])
    assert moved @ turn == pytest.approx(radial, abs=2e-3 * np.abs(radial).max())
    assert moved @ [-turn[1], turn[0]] == pytest.approx(0, abs=1e-12)


def test_each_cut_bears_the_pressure_along_its_own_normal():
    load = dd.Load(type="pressure", on="rim", value=1)
    reactions = dd.static(wedge(30, material=unit(law="linear"), load=load)).summary["reactions"]
    half, root = 0.5, math.sqrt(3) / 2
    assert [*reactions["1"], *reactions["2"]] == pytest.approx([-half, root, root, half], rel=1e-5)


@pytest.mark.parametrize("linear", ["direct", "iterative"])
def test_a_tilted_box_with_sliding_walls_has_the_standing_waves_of_its_sides(linear):
    write(
        "box.geo",
        'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 0.8, 0.5};'
        "Rotate {{1, 2, 3}, {0, 0, 0}, 0.7} { Volume{1}; }",
    )
    mesh, solver = dd.Mesh(file="box.geo", size=0.2), dd.Solver(linear=linear)
    result = dd.modes(
        dd.Case(mesh=mesh, material=unit(poisson=0), support=SLIDING, solver=solver), 3
    )
    # Pressure waves along the two longer sides, and between them a shear wave across both.
    shear = math.hypot(1, 1 / 0.8) / math.sqrt(2)
    assert result.omega / math.pi == pytest.approx([1, shear, 1 / 0.8], rel=2e-3)
    assert ("multigrid" in result.summary["eigensolver"]) == (linear == "iterative")


def test_a_ball_in_its_socket_turns_freely_and_twists_as_a_free_ball_does():
    write("ball.geo", 'SetFactory("OpenCASCADE"); Sphere(1) = {5, 0, 0, 1};')
    case = dd.Case(
        mesh=dd.Mesh(file="ball.geo", size=0.4), material=unit(poisson=0), support=SLIDING
    )
    omega = dd.modes(case, 16).omega
    assert omega[:3].tolist() == [0, 0, 0]
    # Lamb's lowest torsional mode, of which there are five.
    assert np.isclose(omega, 2.5011 / math.sqrt(2), rtol=2e-3).sum() == 5


@pytest.mark.long
def test_a_section_slides_in_its_bore_at_every_order():
    def ring(model, support):
        mesh = dd.Mesh(shape="annulus", inner_radius=0.5, thickness=0.3, refine=0, degree=3)
        return dd.modes(dd.Case(model=model, mesh=mesh, material=unit(), support=support), 6)

    solid = ring("solid", dd.Support(on="inner", fix="normal")).omega
    section = ring("axisymmetric", dd.Support(on="inner", fix="normal"))
    pairs = section.omega.repeat(np.where(section.order > 0, 2, 1))
    assert solid == pytest.approx(pairs[:6], rel=5e-3, abs=0)
    assert solid[:2].tolist() == [0, 0]


@pytest.mark.parametrize(("model", "thickness"), [("plane-strain", None), ("axisymmetric", 0.3)])
def test_a_disk_that_is_pressed_into_a_bore_is_still_free_to_turn(model, thickness):
    case = dd.Case(
        model=model,
        mesh=dd.Mesh(shape="disk", refine=0, thickness=thickness),
        material=unit(growth=1.003),
        support=dd.Support(on="rim", fix="normal"),
    )
    assert dd.static(case).summary["stable"]
    result = dd.modes(case, 3)
    assert (result.omega == 0).sum() == (2 if thickness else 1)


GRAVITY = 1e-7


def pendulum(down=1, **sections):
    """A unit mass at the distance 1 from the pin, on a ring that balances itself."""
    return dd.Case(
        mesh=dd.Mesh(shape="annulus", inner_radius=0.3, refine=1),
        material=unit(),
        support=dd.Support(on="inner", fix="normal"),
        mass=dd.Mass(at=(0, -1), value=1),
        load=dd.Load(type="gravity", value=(0, -down * GRAVITY)),
        initial=dd.Initial(equilibrium=True),
        **sections,
    )


def test_a_pendulum_on_a_pin_swings_as_huygens_has_it():
    inertia = math.pi / 2 * (1 - 0.3**4) + 1
    assert dd.modes(pendulum(), 1).omega[0] == pytest.approx(math.sqrt(GRAVITY / inertia), rel=1e-3)
    summary = dd.static(pendulum()).summary
    assert (summary["stable"], summary["warnings"]) == (True, [])


def test_an_inverted_pendulum_topples_unless_a_spring_holds_it():
    summary = dd.static(pendulum(-1)).summary
    assert (summary["stable"], summary["buckling_load"]) == (False, 0)
    with pytest.raises(dd.SolveError, match="topples"):
        dd.buckling(pendulum(-1))
    held = pendulum(-1, spring=dd.Spring(at=(0, -1), stiffness=(0.95 * GRAVITY, 0)))
    assert dd.buckling(held, 1).factor[0] == pytest.approx(0.95, rel=1e-3)
    assert dd.static(held).summary["buckling_load"] == pytest.approx(0.95, rel=2e-3)


def test_a_run_says_that_it_takes_the_pin_for_flat():
    start = dd.Initial(equilibrium=True, velocity=("-1e-6 * y", "1e-6 * x"))
    case = replace(pendulum(time=dd.Time(end=2, dt=1)), initial=start)
    assert "turns on a curved face" in warnings_of(dd.run(case))


def seated(outline, **sections):
    """A section with the corners (0, 0), (1, 0) and (0, -1), whose second side is its seat."""
    write(
        "seated.geo",
        "Point(1) = {0, 0, 0, 0.2}; Point(2) = {1, 0, 0, 0.2}; Point(3) = {0, -1, 0, 0.3};"
        f"Line(1) = {{1, 2}}; {outline}; Line(3) = {{3, 1}}; Curve Loop(1) = {{1:3}};"
        'Plane Surface(1) = {1}; Physical Surface(1) = {1}; Physical Curve("seat") = {2};',
    )
    support = dd.Support(on="seat", fix="normal")
    mesh = dd.Mesh(file="seated.geo")
    return dd.Case(model="axisymmetric", mesh=mesh, material=unit(), support=support, **sections)


@pytest.mark.long
def test_a_half_ball_rocks_in_its_cup():
    # Its centre of mass lies 3/8 below the cup's centre, about which its inertia is 2/5.
    free = seated("Circle(2) = {2, 1, 3}")
    assert dd.modes(free, 3).omega[:2].tolist() == [0, 0]
    loaded = replace(
        free,
        load=dd.Load(type="gravity", value=(0, -GRAVITY)),
        initial=dd.Initial(equilibrium=True),
    )
    rocking = math.sqrt(GRAVITY * 3 / 8 / 0.4)
    assert dd.modes(loaded, 2).omega == pytest.approx([0, rocking], rel=1e-3, abs=0)


@pytest.mark.long
def test_a_cone_that_is_pressed_into_its_seat_is_still_free_to_turn():
    load = dd.Load(type="pressure", where="y > -1e-9", value=1e-3)
    case = seated("Line(2) = {2, 3}", load=load, initial=dd.Initial(equilibrium=True))
    assert (dd.static(case).summary["stable"], dd.modes(case, 1).omega[0]) == (True, 0)


@pytest.mark.long
def test_a_solid_hub_in_a_conical_seat_is_free_to_turn_under_pressure_and_on_a_spring():
    write(
        "hub.geo",
        'SetFactory("OpenCASCADE"); Cone(1) = {0, 0, 0, 0, 0, 1, 0.6, 1};'
        "Physical Volume(1) = {1}; For i In {1:3}\nPhysical Surface(i) = {i};\nEndFor",
    )
    case = dd.Case(
        mesh=dd.Mesh(file="hub.geo", size=0.5),
        material=unit(),
        support=dd.Support(on=1, fix="normal"),
        spring=dd.Spring(on=3, stiffness=(0, 0, 0.1)),
        load=dd.Load(type="pressure", on=2, value=1e-4),
        initial=dd.Initial(equilibrium=True),
    )
    result = dd.modes(case, 2)
    assert (result.omega[0], result.omega[1] > 0.1, result.summary["stable"]) == (0, True, True)


def test_a_sliding_face_gives_way_to_a_support_that_moves_it_along():
    stretched = [dd.Support(on="low", fix="normal"), dd.Support(on="low", ux="0.01 * x")]
    case = replace(wedge(30), support=stretched, probe=dd.Probe("p", (math.sqrt(3) / 2, 0.5)))
    trace = dd.static(case).trace
    assert (trace["p_ux"][-1], trace["p_uy"][-1]) == pytest.approx((0.01 * math.sqrt(3) / 2, 0.005))
