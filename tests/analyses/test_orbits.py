import math
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rigs import TOP, disk, finish, launch, start, strip, summary_of, unit, wait_for

import disk_dolfinx as dd

CLAMPS = [dd.Support(on=end, fix="all") for end in ("left", "right")]


def beam(amplitude=0.003, **sections):
    defaults = {
        "model": "plane-stress",
        "mesh": strip(3, bottom=-0.005, top=0.005, along=8),
        "material": unit(poisson=0),
        "support": CLAMPS,
        "probe": dd.Probe("p", (0.5, 0)),
        "backbone": dd.Backbone(mode=1, probe="p_uy", amplitude=amplitude),
    }
    return dd.Case(**defaults | sections)


def departure_after_a_period(case, result):
    """Of a run that starts on the last orbit, over that orbit's size."""
    period = 1 / result.table["frequency"][-1]
    simulation = dd.Simulation(
        replace(case, time=dd.Time(end=period, dt=period / 100, scheme="sdirk4"))
    )
    simulation.start_fields = result.start
    shapes = [moment.u.x.array.copy() for moment in simulation]
    return np.abs(shapes[-1] - shapes[0]).max() / np.abs(shapes[50] - shapes[0]).max()


CASES = {
    "wine glass of a free disk": disk(
        "disk",
        probe=dd.Probe("p", (0.6, 0.8)),
        backbone=dd.Backbone(mode=4, probe="p_uy", amplitude=0.01),
    ),
    "neo-hookean": disk(
        material=unit(law="neo-hookean"), backbone=dd.Backbone(mode=2, probe="p_ux", amplitude=0.03)
    ),
    "hookean": disk(
        material=unit(law="hookean"), backbone=dd.Backbone(mode=2, probe="p_ux", amplitude=0.03)
    ),
    "preloaded": beam(
        load=dd.Load(type="pressure", on="top", value=1e-8), initial=dd.Initial(equilibrium=True)
    ),
    "solid in micrometres": dd.Case(
        mesh=dd.Mesh(shape="quarter-disk", radius=1e-5, thickness=1e-6, layers=1),
        material=dd.Material(young=150e9, poisson=0.3, density=2330),
        support=dd.Support(on="rim", fix="all"),
        probe=dd.Probe("p", (0, 0, 0)),
        backbone=dd.Backbone(mode=1, probe="p_uz", amplitude=3e-7),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_run_that_starts_on_the_last_orbit_comes_back_to_it(name):
    result = dd.backbone(CASES[name])
    assert result.table["amplitude"][[0, -1]].tolist() == [0, CASES[name].backbone.amplitude]
    assert departure_after_a_period(CASES[name], result) < 1e-3


def test_the_energy_and_the_first_fold_are_those_of_duffings_oscillator():
    omega, q = dd.modes(beam(), 1).omega[0], 200
    damped = beam(damping=dd.Damping(mass=omega / q))
    result = dd.backbone(damped)
    amplitude, energy = result.table["amplitude"][1], result.table["energy"][1]
    assert energy == pytest.approx(
        0.3965 * 0.01 * (omega * amplitude) ** 2 / 2, rel=2e-3
    )  # the beam's modal mass
    span = dd.Response(
        start=0.99 * omega / 2 / math.pi, end=1.02 * omega / 2 / math.pi, points=10, nonlinear=True
    )
    for share, folds in ((0.9, 0), (1.1, 2)):
        gravity = (
            share * result.summary["critical_amplitude"] * omega**2 / q / 1.3195
        )  # its participation
        driven = dd.response(
            replace(
                damped,
                backbone=None,
                drive=dd.Drive(type="gravity", value=(0, gravity)),
                response=span,
            )
        )
        assert (len(driven.summary["folds"]), driven.table["stable"].all()) == (folds, not folds)


def test_shaking_the_supports_is_gravity_in_disguise():
    omega = 0.066
    case = beam(
        backbone=None,
        damping=dd.Damping(stiffness=0.5),
        response=dd.Response(frequencies=[omega / 2 / math.pi], nonlinear=True),
    )
    pulled = dd.response(
        replace(case, drive=dd.Drive(type="gravity", value=(0, 1e-4 * omega**2)))
    ).table
    shaken = dd.response(
        replace(
            case, drive=[dd.Drive(type="displacement", on=s.on, value=(0, 1e-4)) for s in CLAMPS]
        )
    ).table
    relative, absolute = (
        t["p_uy"] * np.exp(1j * np.radians(t["p_uy_phase"])) for t in (pulled, shaken)
    )
    assert absolute - 1e-4 == pytest.approx(relative, rel=1e-3)


def test_an_internal_resonance_is_named_and_the_curve_is_kept():
    # A clamped beam's third mode has 5.4 times the frequency of its first.
    with pytest.raises(dd.SolveError, match="harmonic 5 drives mode 3"):
        dd.backbone(beam(0.01), "out")
    table = np.genfromtxt("out/backbone.csv", delimiter=",", names=True)
    assert (summary_of("out")["status"], table["amplitude"].max() > 0.006) == ("failed", True)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (beam(backbone=dd.Backbone(mode=2, probe="p_uy", amplitude=1e-3)), "does not move p_uy"),
        (beam(backbone=dd.Backbone(mode=1, probe="p", amplitude=1e-3)), "no component of a probe"),
        (beam(support=()), "rigid motion"),
        (beam(spin=dd.Spin(rate=1e-3)), "cannot take spin"),
        (
            beam(
                model="axisymmetric",
                mesh=dd.Mesh(shape="disk", thickness=0.1),
                support=(),
                backbone=dd.Backbone(mode=5, probe="p_uy", amplitude=1e-3),
            ),
            "has order 2",
        ),
    ],
)
def test_a_mode_that_cannot_be_followed_is_refused(case, message):
    with pytest.raises(dd.InputError, match=message):
        dd.backbone(case)


def test_two_ranks_find_the_same_backbone_and_a_stop_keeps_the_curve():
    case = TOP / "examples" / "jump.toml"
    assert launch("backbone", case, "--out", "two", "--no-plots", ranks=2)[0] == 0
    two = np.genfromtxt("two/backbone.csv", delimiter=",", names=True)
    assert two["frequency"][-1] == pytest.approx(
        dd.backbone(dd.load_case(case)).table["frequency"][-1], rel=1e-6
    )
    process = start("response", case, "--out", "out")
    wait_for(Path("out/summary.json").exists, process)
    process.terminate()
    assert (finish(process)[0], summary_of("out")["status"]) == (
        128 + signal.SIGTERM,
        "interrupted",
    )
    assert len(np.genfromtxt("out/response.csv", delimiter=",", names=True, ndmin=1)) > 0


def clamped_plate(**sections):
    defaults = {
        "model": "axisymmetric",
        "mesh": dd.Mesh(shape="disk", radius=1, thickness=0.05, refine=0),
        "material": unit(),
        "support": dd.Support(on="rim", fix="all"),
        "probe": dd.Probe("c", (0, 0)),
        "backbone": dd.Backbone(mode=1, probe="c_uy", amplitude=0.002),
    }
    return dd.Case(**defaults | sections)


def test_a_backbone_holds_a_support_that_a_drive_shakes():
    shaken = clamped_plate(
        support=(), drive=dd.Drive(type="displacement", on="rim", value=(0, 2e-4))
    )
    result = dd.backbone(shaken)
    thin_plate = 10.2158 * 0.05 / math.sqrt(12 * (1 - 0.3**2)) / (2 * math.pi)  # Leissa
    assert result.table["frequency"][0] == pytest.approx(thin_plate, rel=0.01)
    held = dd.backbone(clamped_plate()).summary["coefficient"]
    assert result.summary["coefficient"] == pytest.approx(held, rel=1e-6)


def test_the_flat_backbone_of_a_linear_law_comes_with_a_warning():
    result = dd.backbone(clamped_plate(material=unit(law="linear")))
    assert result.table["frequency"] == pytest.approx(result.table["frequency"][0])
    assert '"linear"' in " ".join(result.summary["warnings"])
