"""Springs, dashpots, bearings and added masses, mostly on bodies too stiff to deform."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rigs import SCHEMES, launch, strip, unit, warnings_of, write

import disk_dolfinx as dd

SOFT = 1e-6  # beside a modulus of 1
MODELS = [
    "plane-strain",
    "plane-stress",
    "axisymmetric",
    pytest.param("solid", marks=pytest.mark.long),
]


def block(model="plane-stress", **sections):
    """The unit square, cube or cylinder, with its own mass."""
    mesh = strip(2, 1.0 if model == "solid" else None, along=2, across=2)
    place = (0.5, 0.5, 0)[: 3 if model == "solid" else 2]
    defaults = {"model": model, "mesh": mesh, "material": unit(), "probe": dd.Probe("p", place)}
    return dd.Case(**defaults | sections), math.pi if model == "axisymmetric" else 1.0


def along_y(model, value):
    return (0, value, 0)[: 3 if model == "solid" else 2]


def oscillator(model, damping=0.0, **sections):
    """A block and an added mass on a spring: omega = 1e-3 and Q = 1 / damping."""
    case, own = block(model, **sections)
    mass = own + 2
    spring = dd.Spring(
        on="bottom",
        stiffness=along_y(model, mass * SOFT),
        damping=along_y(model, damping * mass * 1e-3),
    )
    return replace(case, spring=spring, mass=dd.Mass(on="top", value=2)), mass


@pytest.mark.parametrize("model", MODELS)
def test_a_block_on_a_spring_and_dashpot_is_an_oscillator(model):
    drive = dd.Drive(type="gravity", value=along_y(model, 1e-9))
    case, mass = oscillator(model, 0.02, drive=drive)
    result = dd.modes(case, 7, out="out")
    row = result.effective_mass_y.argmax()
    assert result.summary["mass"] == pytest.approx(mass)
    assert result.effective_mass_y[row] == pytest.approx(mass, rel=1e-6)
    assert result.omega[row] == pytest.approx(1e-3, rel=1e-5)
    assert (result.q[row], result.q_spring[row]) == pytest.approx((50, 50), rel=1e-4)
    at_peak = replace(case, response=dd.Response(frequencies=[1e-3 / (2 * math.pi)]))
    assert dd.response(at_peak).table["p_uy"] == pytest.approx([50 * 1e-9 / SOFT], rel=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_a_spring_alone_bears_the_weight_of_the_block_and_of_the_added_mass(model):
    case, mass = oscillator(model, load=dd.Load(type="gravity", value=along_y(model, 1e-9)))
    result = dd.static(case)
    assert result.trace["p_uy"][-1] == pytest.approx(1e-9 / SOFT, rel=1e-5)
    assert result.trace["reaction_spring_y"][-1] == pytest.approx(-1e-9 * mass)
    assert result.trace["strain"][-1] == pytest.approx(result.trace["work"][-1])
    assert result.summary["stable"]


@pytest.mark.parametrize("scheme", [*SCHEMES, "central-difference"])
def test_every_scheme_follows_a_damped_oscillator_and_keeps_its_energy_account(scheme):
    case, _ = block(
        material=unit(young=2000),
        spring=dd.Spring(on="bottom", stiffness=3.0, damping=0.3),
        mass=dd.Mass(where="y > 0.999", value=2),
        initial=dd.Initial(velocity=(0, 0.01)),
        time=dd.Time(end=5, dt=None if scheme == "central-difference" else 0.02, scheme=scheme),
    )
    trace = dd.run(case).trace
    omega = math.sqrt(1 - 0.05**2)
    exact = 0.01 / omega * np.exp(-0.05 * trace["t"]) * np.sin(omega * trace["t"])
    assert trace["p_uy"] == pytest.approx(exact, abs=5e-5)
    balance = trace["kinetic"] + trace["strain"] + trace["dissipated"]
    assert balance == pytest.approx(3 * 0.01**2 / 2, rel=1e-4)


@pytest.mark.parametrize(
    "place", [{"at": (0.3, 0.2)}, {"where": "y < 1e-9 and x > 0.15 and x < 0.45"}]
)
def test_a_mount_off_the_nodes_acts_at_its_own_centre(place):
    # The block turns about its left edge, with the inertia 1/3 and a spring at x = 0.3.
    case, _ = block(
        support=dd.Support(where="x + y < 1e-9", fix="all"),
        spring=dd.Spring(stiffness=(0, SOFT), **place),
        mass=dd.Mass(at=(0.9, 0.1), value=0.5),
    )
    arm_squared = 0.3**2 + (0.3**2 / 12 if "where" in place else 0)
    inertia = 2 / 3 + 0.5 * (0.9**2 + 0.1**2)
    expected = math.sqrt(SOFT * arm_squared / inertia)
    assert dd.modes(case, 1).omega[0] == pytest.approx(
        expected, rel=0.02 if "where" in place else 1e-4
    )


def test_a_normal_spring_round_a_disk_leaves_its_turn_free():
    write("disk.geo", 'SetFactory("OpenCASCADE"); Disk(1) = {3, 1, 0, 1}; MeshSize{1} = 0.1;')
    spring = dd.Spring(on="boundary", stiffness=SOFT)
    case = dd.Case(mesh=dd.Mesh(file="disk.geo"), material=unit(), spring=spring)
    sideways = math.sqrt(SOFT / 2 / math.pi)  # the mean of cos^2 is a half
    assert dd.modes(case, 3).omega == pytest.approx([0, sideways, sideways], rel=1e-3, abs=0)


def jeffcott(model, rate):
    """A disk with w0 = 1e-3 sideways, whose whirl grows from the rate 2.5e-3."""
    thickness = None if model == "plane-strain" else 1.0
    k = math.pi * SOFT

    def across(value, axial=0):
        return {"plane-strain": (value, value), "axisymmetric": (value, axial)}.get(
            model, (value, value, axial)
        )

    springs = [
        dd.Spring(on="rim", stiffness=across(k, 100 * k), damping=across(3e-5), stationary=True),
        dd.Spring(on="rim", damping=across(2e-5)),
    ]
    mesh = dd.Mesh(shape="disk", refine=0, thickness=thickness)
    return dd.Case(model=model, mesh=mesh, material=unit(), spring=springs, spin=dd.Spin(rate=rate))


def growth(rate):
    return (2e-5 * (rate / 1e-3 - 1) - 3e-5) / (2 * math.pi)


@pytest.mark.parametrize(
    "model", ["plane-strain", "axisymmetric", pytest.param("solid", marks=pytest.mark.long)]
)
@pytest.mark.parametrize("rate", [2e-3, -3e-3])
def test_a_bearings_damping_delays_the_whirl_as_jeffcott_has_it(model, rate):
    result = dd.modes(jeffcott(model, rate), 4)
    row = np.abs(result.omega - (abs(rate) - 1e-3)).argmin()
    assert -result.omega[row] / (2 * result.q[row]) == pytest.approx(growth(abs(rate)), rel=3e-3)
    assert (result.summary["stable"], "grows" in warnings_of(result)) == (rate > 0, rate < 0)


@pytest.mark.long
def test_the_whirl_grows_as_fast_in_a_run():
    # In the rotating frame, a forward whirl of radius a lags at w0 - rate.
    start = dd.Initial(displacement=(1e-3, 0), velocity=(0, 1e-3 * (1e-3 - 5e-3)))
    time = dd.Time(end=2e4, dt=50, scheme="sdirk4")
    case = replace(jeffcott("plane-strain", 5e-3), initial=start, time=time)
    trace = dd.run(replace(case, probe=dd.Probe("p", (0, 0)))).trace
    radius = np.hypot(trace["p_ux"], trace["p_uy"])
    assert np.polyfit(trace["t"], np.log(radius), 1)[0] == pytest.approx(growth(5e-3), rel=0.02)


def test_a_backbone_and_a_nonlinear_response_take_the_mounts():
    case, _ = oscillator(
        "plane-stress",
        0.05,
        support=dd.Support(on="left", fix="x"),
        backbone=dd.Backbone(mode=1, probe="p_uy", amplitude=0.01),
        drive=dd.Drive(type="gravity", value=(0, 1e-9)),
        response=dd.Response(frequencies=[1e-3 / (2 * math.pi)], nonlinear=True),
    )
    assert 2 * math.pi * dd.backbone(case).table["frequency"] == pytest.approx(1e-3, rel=1e-5)
    assert dd.response(case).table["p_uy"] == pytest.approx([20 * 1e-9 / SOFT], rel=1e-3)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('spring = { on = "rim", stiffness = [1, -1] }', "spring.stiffness: -1 is out of range"),
        ('spring = { on = "rim", damping = -1 }', "zero or positive"),
        ('spring = { on = "rim", stiffness = [1, 1, 1] }', "takes [x, y]"),
        ('spring = { on = "rim" }', "give it, or damping"),
        ("spring = { stiffness = 1 }", "give one of on"),
        ("spring = { at = [0, 0], stiffness = 1 }", "give a value for each axis"),
        ('spring = { where = "x > 2", stiffness = 1 }', "holds on no part of the boundary"),
        ('mass = { on = "rim", value = -1 }', "mass.value: -1 is out of range"),
        ("mass = { at = [2, 0], value = 1 }", "outside the body"),
        ('mass = { on = "rin", value = 1 }', "rim"),
        ('support = { where = "x > 0.9999", fix = "normal" }', "selects no face"),
        (
            'spin.rate = 0.1\nspring = { on = "rim", stiffness = [1, 2], stationary = true }',
            "equal",
        ),
        (
            'spin.rate = 0.1\nspring = { where = "x > 0", stiffness = 1, stationary = true }',
            "whole ring",
        ),
    ],
)
def test_a_bad_mount_is_refused_with_the_cure(table, message, cli):
    body = (
        'mesh = { shape = "disk", refine = 0 }\nmaterial = { young = 1, poisson = 0, density = 1 }'
    )
    status, printed = cli("modes", write("case.toml", f"{body}\n{table}"))
    assert (status, message in printed) == (2, True), printed


MOUNTED = """
mesh = { shape = "annulus", inner_radius = 0.4, thickness = 0.3, refine = 0 }
material = { young = 1, poisson = 0.3, density = 1 }
support = { on = "inner", fix = "normal" }
spring = [
    { on = "lower", stiffness = [0.01, 0.02, 0.03], damping = 0.01 },
    { at = [0.7, 0.1, 0.1], stiffness = [0.01, 0, 0] },
]
mass = [{ where = "x > 0.8", value = 0.2 }, { at = [0, -0.9, 0], value = 0.1 }]
load = { type = "gravity", value = [-1e-3, 0, 1e-4] }
initial = { equilibrium = true, velocity = ["1e-3 * y", "-1e-3 * x", 0] }
time = { end = 1, dt = 0.1 }
probe = { name = "p", at = [1, 0, 0] }
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("command", "file", "column"),
    [("modes", "modes", "q"), ("run", "trace", "p_uy"), ("buckling", "buckling", "factor")],
)
def test_three_ranks_give_the_serial_answer(command, file, column):
    found = []
    for ranks in (1, 3):
        arguments = command, write("case.toml", MOUNTED), "--no-plots", "--out", ranks
        status, printed = launch(*arguments, ranks=ranks)
        assert status == 0, printed
        found.append(np.genfromtxt(f"{ranks}/{file}.csv", delimiter=",", names=True)[column])
    assert found[1] == pytest.approx(found[0], rel=1e-6)
