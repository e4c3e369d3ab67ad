"""Shafts near and above their critical speeds."""

import math
from dataclasses import replace
from functools import partial

import pytest
from rigs import TOP, strip, summary_of, warnings_of, write

import disk_dolfinx as dd

STEEL = dd.Material(young=210e9, poisson=0.3, density=7850)
# Euler and Bernoulli's clamped shaft of radius 0.01 and length 0.5; shear takes off 0.3%.
FIRST = 22.373 * 0.01 / 2 * math.sqrt(210e9 / 7850) / 0.5**2


def shaft(**sections):
    ends = [dd.Support(on=end, fix="all") for end in ("bottom", "top")]
    mesh = strip(length=0.01, top=0.5, along=2, across=40)
    return dd.Case(model="axisymmetric", mesh=mesh, material=STEEL, support=ends, **sections)


def test_a_shafts_critical_speeds_are_its_whirls_and_are_solved_for():
    case = shaft(modes=dd.Modes(count=2, orders=[1]))
    speeds = dd.sweep(dd.modes, case, "spin.rate", [0, 1500, 3000]).summary["critical_speeds"]
    backward, forward = speeds
    assert [(s["whirl"], s["driven_by"]) for s in speeds] == [
        ("backward", "once a turn"),
        ("forward", "unbalance"),
    ]
    assert (backward["rate"], forward["rate"]) == pytest.approx((FIRST, FIRST), rel=5e-3)
    assert forward["rpm"] == pytest.approx(forward["rate"] * 60 / (2 * math.pi))
    # As seen from rest, each whirl there goes round once a turn.
    for speed in speeds:
        rate = speed["rate"] * (1 - 1e-5)
        there = dd.modes(replace(case, spin=dd.Spin(rate=rate)), 4)
        whirl = there.whirl == (1 if speed is forward else -1)
        assert 2 * math.pi * there.frequency_fixed[whirl].min() == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize(("rate", "grows"), [(2000, False), (3000, True)])
def test_damping_within_a_shaft_feeds_its_forward_whirl_above_the_critical_speed(rate, grows):
    case = shaft(spin=dd.Spin(rate=rate), damping=dd.Damping(stiffness=1e-5))
    result = dd.modes(case, 2)
    # Jeffcott's rotor: the whirl grows at the rate beta w0 (spin - w0) / 2.
    growth = -result.omega[0] / (2 * result.q[0])
    assert growth == pytest.approx(1e-5 * FIRST * (rate - FIRST) / 2, rel=0.03)
    assert (result.summary["stable"], "grows" in warnings_of(result)) == (not grows, grows)
    assert result.q[1] > 0
    assert dd.static(case).summary["stable"] is not grows


@pytest.mark.long
def test_a_solid_rotor_above_its_critical_speed_stays_straight():
    write("rod.geo", 'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 0, 0, 20, 1};')
    material = dd.Material(young=210e3, poisson=0.3, density=7.8e-9)
    spinning = partial(dd.Case, material=material, spin=dd.Spin(rate=30000))
    solid = spinning(
        mesh=dd.Mesh(file="rod.geo", size=1),
        support=dd.Support(where="z < 1e-6", fix="all"),
        probe=dd.Probe("tip", (0, 0, 20)),
    )
    state = dd.static(solid)
    assert math.hypot(state.trace["tip_ux"][-1], state.trace["tip_uy"][-1]) < 0.01
    assert state.summary["stable"]
    section = spinning(
        model="axisymmetric",
        mesh=strip(length=1, top=20, along=2, across=20),
        support=dd.Support(on="bottom", fix="all"),
    )
    expected = dd.modes(section, 4).omega
    assert dd.modes(solid, 4).omega == pytest.approx(expected, abs=0.01 * expected[1], rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("rates", [[0, 0.9, 1.5], [0, 1.15, 1.5]])
def test_a_flat_shaft_diverges_between_its_two_frequencies(rates, cli):
    # A cantilever of depths 0.03 and 0.04, whose frequencies by Euler and Bernoulli bound the
    # range.
    low = 3.516 * 0.03 / math.sqrt(12)
    write(
        "flat.toml",
        f"mesh.file = '{TOP / 'meshes/strip.geo'}'\n"
        "mesh.thickness = 0.04\nmesh.parameters = { bottom = -0.015, top = 0.015, along = 12 }\n"
        "material = { young = 1, poisson = 0, density = 1 }\nmodes.count = 2\n"
        "support = { on = 'left', fix = 'all' }\nspin = { rate = 0, axis = [1, 0, 0] }",
    )
    values = ",".join(str(low * rate) for rate in rates)
    status, printed = cli(
        "modes", "flat.toml", "--sweep", f"spin.rate={values}", "--out", "out", "--no-plots"
    )
    summary, edges = summary_of("out"), pytest.approx([low, 4 / 3 * low], rel=5e-3)
    # The backward whirl's speed is 1.18 of the lower edge, where the shaft has no modes.
    assert [speed["rate"] for speed in summary["critical_speeds"]] == edges
    assert summary["divergent_ranges"] == [edges]
    assert (printed.count("driven by unbalance"), "diverges from" in printed) == (2, True)
    assert status == (1 if 1.15 in rates else 0)
