"""Losses, the driven response and sweeps."""

import math
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rigs import (
    TOP,
    cantilever,
    disk,
    finish,
    launch,
    start,
    summary_of,
    unit,
    wait_for,
    warnings_of,
    write,
)

import disk_dolfinx as dd
from disk_dolfinx.case.variation import parse_sweep

HEAT = {"expansion": 0.02, "conductivity": 0.1, "heat_capacity": 1}
LOSSY = """
temperature = 1
[mesh]
shape = "quarter-disk"
[material]
young = 1
poisson = 0.3
density = 1
loss_factor = 1e-4
expansion = 0.02
conductivity = 0.1
heat_capacity = 1
[[drive]]
type = "pressure"
on = "rim"
value = 1e-3
[response]
start = 0.3
end = 0.45
points = 10
[[probe]]
name = "p"
at = [1, 0]
"""
INCLUSION = dd.Case(
    mesh=dd.Mesh(file=TOP / "meshes" / "inclusion.geo", degree=3),
    material=[unit(region="inclusion", young=100, density=10), unit(region="medium", poisson=0.25)],
    support=[dd.Support(where=f"{axis} < 1e-9", fix=axis) for axis in "xy"],
    absorber=dd.Absorber(x=(-2, 2), y=(-2, 2)),
    modes=dd.Modes(count=1, near=1.24),
)


def test_material_loss_gives_the_q_of_one_oscillator_and_leaves_the_frequency():
    plain = dd.modes(disk("disk"), 6)
    hysteretic = dd.modes(disk("disk", material=unit(loss_factor=0.5)), 6)
    np.testing.assert_allclose(hysteretic.omega, plain.omega, rtol=1e-10)
    np.testing.assert_allclose(
        hysteretic.q, [np.inf] * 3 + [0.5 / math.tan(math.atan(0.5) / 2)] * 3
    )
    viscous = dd.modes(disk("disk", damping=dd.Damping(mass=1e-6, stiffness=1e-6)), 6)
    np.testing.assert_allclose(
        1 / viscous.q[3:], 1e-6 * (plain.omega[3:] + 1 / plain.omega[3:]), rtol=1e-6
    )


@pytest.mark.long
def test_the_shares_add_up_and_a_peak_has_the_same_q(cli):
    status, output = cli(
        "modes", write("a.toml", LOSSY), "--count", 2, "--estimate", "--out", "out"
    )
    mode = np.genfromtxt("out/modes.csv", delimiter=",", names=True)[1]
    assert (status, "losses.png" in output, "warning" in output) == (0, True, False)
    assert 1 / mode["q"] == pytest.approx(1 / mode["q_material"] + 1 / mode["q_thermoelastic"])
    assert mode["q_material"] == pytest.approx(1e4, rel=0.01)
    assert 1 / 3 < mode["q_error"] / abs(mode["q"] * (1 / 5444.85 + 1 / mode["q_material"]) - 1) < 3
    assert launch("response", "a.toml", "--out", "driven", ranks=2)[0] == 0
    peak = min(
        summary_of("driven")["peaks"], key=lambda each: abs(each["frequency"] - mode["frequency"])
    )
    assert (peak["q"], Path("driven/response.png").exists()) == (
        pytest.approx(mode["q"], rel=1e-4),
        True,
    )


@pytest.mark.long
def test_thermoelastic_loss_is_the_same_in_a_section_a_solid_and_plane_stress():
    thin = dd.Case(
        temperature=1,
        model="plane-stress",
        mesh=dd.Mesh(shape="disk", degree=3),
        material=unit(**HEAT),
    )
    plane = dd.modes(thin, 8)
    for model in ("axisymmetric", "solid"):
        for mode in (3, 7):  # the wine-glass mode, and the radial one
            near = dd.Modes(
                count=1,
                near=plane.frequency[mode],
                orders=[2 * (mode == 3)] if model != "solid" else None,
            )
            mesh = dd.Mesh(
                shape="disk", thickness=0.02, degree=3, layers=1, refine=int(model == "solid")
            )
            found = dd.modes(replace(thin, model=model, mesh=mesh, modes=near))
            assert (found.omega[0], found.q[0]) == pytest.approx(
                (plane.omega[mode], plane.q[mode]), rel=5e-3
            )


@pytest.mark.long
def test_the_absorbers_own_modes_are_not_listed():
    """The body's modes are those that another layer leaves in place."""
    first, second = (
        dd.modes(
            replace(INCLUSION, absorber=dd.Absorber(x=(-9, a), y=(-9, a)), modes=dd.Modes(count=3))
        )
        for a in (2, 1.5)
    )
    np.testing.assert_allclose(first.omega, second.omega, rtol=1e-4)
    assert first.q[1] == pytest.approx(29.40, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"absorber": dd.Absorber(x=(-9, 2.85), y=(-9, 2.85))}, "too thin"),
        ({"mesh": replace(INCLUSION.mesh, degree=1)}, "too coarse"),
    ],
)
@pytest.mark.long
def test_a_poor_absorber_gets_a_warning(changes, message):
    assert message in warnings_of(dd.modes(replace(INCLUSION, **changes)))


@pytest.mark.long
def test_the_response_has_the_anchors_loss():
    drive, span = (
        dd.Drive(type="gravity", on="inclusion", value=("x", "y")),
        dd.Response(start=1.2, end=1.3, points=3),
    )
    result = dd.response(
        replace(INCLUSION, drive=drive, response=span, probe=dd.Probe("p", (1, 0)))
    )
    assert [peak["q"] for peak in result.summary["peaks"]] == pytest.approx([29.40], rel=1e-3)


def test_a_shaken_rod_answers_as_its_wave_does_at_just_the_frequencies_asked():
    frequencies = np.array([0.7, 0.1, 0.25, 0.0])
    case = cantilever(
        degree=4,
        material=unit(poisson=0, loss_factor=0.01),
        drive=dd.Drive(type="displacement", on="left", value=(2, 0), phase=40),
        response=dd.Response(frequencies=frequencies),
        probe=dd.Probe("p", (1, 0.05)),
    )
    table = dd.response(case).table
    exact = 2 * np.exp(1j * math.radians(40)) / np.cos(2 * np.pi * frequencies / np.sqrt(1 + 0.01j))
    assert list(table["frequency"]) == list(frequencies)
    np.testing.assert_allclose(
        table["p_ux"] * np.exp(1j * np.radians(table["p_ux_phase"])), exact, rtol=1e-6
    )


@pytest.mark.long
def test_a_spinning_disk_answers_a_drive_as_a_run_does():
    case = disk(
        "disk",
        0,
        spin=dd.Spin(rate=0.2),
        damping=dd.Damping(mass=0.8),
        load=dd.Load(type="force", at=(1, 0), value=("1e-7 * sin(1.3 * t)", 0)),
        drive=dd.Drive(type="force", at=(1, 0), value=(1e-7, 0), phase=-90),
        response=dd.Response(frequencies=[1.3 / 2 / math.pi]),
        support=dd.Support(where="r < 0.51", fix="all"),
        time=dd.Time(end=40, dt=0.1, scheme="sdirk4"),
    )
    table, trace = dd.response(case).table, dd.run(case).trace
    steady = table["p_uy"] * np.cos(1.3 * trace["t"][-50:] + np.radians(table["p_uy_phase"]))
    np.testing.assert_allclose(
        trace["p_uy"][-50:] - trace["p_uy"][0], steady, atol=1e-3 * table["p_uy"][0]
    )


@pytest.mark.parametrize(
    ("command", "old", "new", "message"),
    [
        ("modes", "conductivity = 0.1", "", "conductivity: it is missing"),
        ("modes", "temperature = 1", "", "absolute temperature"),
        ("modes", "[response]", "[absorber]\nx = [-5, 5]\n[response]", "no cell lies outside"),
        ("modes", "[response]", "[absorber]\nx = [5, inf]\n[response]", "the whole body"),
        ("response", "[[drive]]", "[[load]]", "drive: it is missing"),
        ("response", "points = 10", "nonlinear = true", "damping: a nonlinear response needs it"),
        ("modes --sweep material.law=1:2:3", "", "", "not a number"),
        ("modes --sweep material.young=1:2", "", "", "first:last:count"),
        ("static --sweep material.poisson=0:0.6:3", "", "", "below 0.5"),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, old, new, message, cli):
    status, output = cli(*command.split(), write("a.toml", LOSSY.replace(old, new)))
    assert (status, message in output) == (2, True), output


def test_a_run_names_the_losses_that_it_leaves_out():
    case = dd.load_case(write("a.toml", LOSSY), ["time.end=1", "time.dt=1"])
    assert all(name in warnings_of(dd.run(case)) for name in ("loss_factor", "thermoelastic"))


def test_a_sweep_follows_a_mode_through_a_crossing():
    """A rod's first mode keeps its frequency while the second bending mode passes it."""
    case = cantilever(0.1, 10, 3, modes=dd.Modes(count=3))
    table = dd.sweep(dd.modes, case, "mesh.parameters.top", np.linspace(0.15, 0.45, 5)).table
    np.testing.assert_allclose(table["omega"][table["mode"] == 3], math.pi / 2, rtol=1e-8)
    second = table["omega"][table["mode"] == 2]
    assert second[0] < math.pi / 2 < second[-1]


def test_a_sweep_keeps_the_points_on_both_sides_of_one_that_fails():
    case = cantilever(
        0.01,
        20,
        load=dd.Load(type="traction", on="right", value=(0, 0)),
        initial=dd.Initial(equilibrium=True),
    )
    with pytest.raises(dd.SolveError, match="1 of the 3 points failed"):
        dd.sweep(dd.modes, case, "load.value.x", [0, -1e-4, 1e-4], "out")
    assert set(np.loadtxt("out/sweep.csv", delimiter=",", skiprows=1)[:, 0]) == {0, 1e-4}


@pytest.mark.parametrize("command", ["static", "response", "run"])
def test_any_command_sweeps_and_draws(command, cli):
    load = '[[load]]\ntype = "pressure"\non = "rim"\nvalue = 1e-3\n[time]\nend = 1\ndt = 0.1\n'
    status, output = cli(
        command, write("a.toml", LOSSY + load), "--sweep", "material.young=1,2", "--out", "out"
    )
    assert (status, Path("out/sweep.png").exists()) == (0, True), output
    assert Path("out/sweep.csv").read_text().startswith("material.young,")


def test_a_sweep_that_is_stopped_keeps_its_points():
    process = start("modes", "--sweep", "material.young=1:2:5000", "--out", "out")
    wait_for(Path("out/summary.json").exists, process)
    process.terminate()
    assert (finish(process)[0], summary_of("out")["status"]) == (
        128 + signal.SIGTERM,
        "interrupted",
    )
    assert len(np.loadtxt("out/sweep.csv", delimiter=",", skiprows=1)) == 10 * len(
        summary_of("out")["sweep"]["points"]
    )


@given(st.text("ab.=:,01-e ", max_size=14))
def test_any_text_gives_a_sweep_or_a_refusal(text):
    try:
        key, values = parse_sweep(text)
    except dd.InputError as refusal:
        assert "--sweep" in str(refusal)
    else:
        assert key in text
        assert np.isfinite(values).all()


@pytest.mark.parametrize(
    ("changes", "blame"),
    [
        ({"dt": 0.05, "steps": 60, "refine": 2}, "step"),
        ({"dt": 0.005, "steps": 600, "refine": 0}, "mesh"),
    ],
)
def test_a_runs_estimate_finds_its_error_and_what_to_blame(changes, blame):
    summary = dd.run(dd.tutorial(amplitude=1e-9, **changes), estimate=True).summary
    assert summary["estimate"]["blame"] == blame
    assert 1 / 3 < summary["estimate"]["probes"]["rim_ux"]["error"] / summary["rim_error"] < 3
