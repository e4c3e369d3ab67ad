"""Each expected value is a closed-form solution, stated beside it."""

import math
from dataclasses import replace

import numpy as np
import pytest
import pyvista
import ufl
from rigs import SCHEMES, STRIP, STRIP_GROUPS, UNIT, disk, settled, write
from scipy.optimize import brentq

import disk_dolfinx as dd
from disk_dolfinx.case.formula import parse
from disk_dolfinx.case.operations import FUNCTIONS

MU, LAM = 1 / 2.6, 0.3 / (1.3 * 0.4)

# The Cauchy stress under an equal stretch s in x and y.
EQUAL_STRETCH = {
    "stvk": lambda s: (LAM + MU) * (s**2 - 1),
    "neo-hookean": lambda s: (MU * (s**2 - 1) + 2 * LAM * math.log(s)) / s**2,
    "hookean": lambda s: (LAM + MU) * (s**2 - 1) / s**4,
    "linear": lambda s: 2 * (LAM + MU) * (s - 1),
}


@pytest.mark.parametrize("law", EQUAL_STRETCH)
def test_pressure_follows_the_rim(law):
    pressure = dd.Load(type="pressure", on="rim", value="0.15 * min(t / 10, 1)")
    row = settled(material=dd.Material(law=law, **UNIT), load=pressure)
    stretch = brentq(lambda s: EQUAL_STRETCH[law](s) + 0.15, 0.7, 1)
    assert row["p_ux"] == pytest.approx(stretch - 1, rel=1e-7)


@pytest.mark.parametrize("law", ["stvk", "neo-hookean", "hookean"])
def test_a_tiny_amplitude_keeps_its_digits(law):
    tiny, linear = (
        dd.run(dd.tutorial(law=name, amplitude=1e-12, steps=50)).trace for name in (law, "linear")
    )
    for name in ("rim_ux", "strain"):
        np.testing.assert_allclose(tiny[name], linear[name], rtol=0, atol=1e-9 * linear[name].max())


@pytest.mark.parametrize(
    ("plane", "across"), [("strain", lambda s: LAM * (s**2 - 1) / s**2), ("stress", lambda s: 0)]
)
def test_von_mises_counts_the_stress_across_the_plane(plane, across):
    stretch = 1.1
    dd.run(
        disk(plane=plane, initial=dd.Initial(displacement=("0.1 * x", "0.1 * y")), end=0.05), "out"
    )
    strain = (stretch**2 - 1) / 2
    thickness = math.sqrt(1 - 4 * strain * 0.3 / 0.7)
    within = EQUAL_STRETCH["stvk"](stretch) if plane == "strain" else strain / 0.7 / thickness
    stress = pyvista.get_reader("out/fields.pvd").read()[0]["von_mises"]
    np.testing.assert_allclose(stress, within - across(stretch), rtol=1e-10)


@pytest.mark.parametrize("growth", [0.5, 4.0])
def test_a_grown_disk_rests_at_its_new_radius_and_rings_slower(growth):
    grown = dd.Material(**UNIT, growth=growth)
    start = dd.Initial(displacement=(f"(sqrt({growth}) - 1) * x", f"(sqrt({growth}) - 1) * y"))
    trace = dd.run(disk(material=grown, initial=start)).trace
    np.testing.assert_allclose(1 + trace["p_ux"], math.sqrt(growth), rtol=1e-12)
    for shape in ("quarter-disk", "disk"):
        slower, plain = dd.modes(disk(shape, material=grown), 6), dd.modes(disk(shape), 6)
        np.testing.assert_allclose(slower.omega, plain.omega / math.sqrt(growth), rtol=1e-7)


def test_a_disk_that_grows_from_its_drawn_size_settles_there():
    assert settled(material=dd.Material(**UNIT, growth="1.21 + 0 * r"))["p_ux"] == pytest.approx(
        0.1
    )


@pytest.mark.long
def test_two_materials_stretch_in_series_under_a_traction_inside_the_body():
    row = settled(
        mesh=dd.Mesh(file=write("strip.geo", STRIP + STRIP_GROUPS)),
        material=[
            dd.Material(region="near", law="linear", young=2, poisson=0, density=1),
            dd.Material(region=2, law="linear", young=5, poisson=0, density="1 + x"),
        ],
        support=[
            dd.Support(where="x < 1e-9", fix="x"),
            dd.Support(on="corner", fix="y"),
            dd.Support(where="y <= 0", fix="y"),
        ],
        load=[
            dd.Load(type="traction", on="seam", value=(0.3, 0)),
            dd.Load(type="traction", where="x > 1.999", value=(0.1, 0)),
        ],
        probe=dd.Probe("p", (2, 0.3)),
    )
    assert row["p_ux"] == pytest.approx(0.4 / 2 + 0.1 / 5, rel=1e-7)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_mass_damping_gives_a_terminal_velocity(scheme):
    case = disk(
        "disk",
        0,
        3,
        0.01,
        scheme,
        load=dd.Load(type="gravity", value=(2, 0)),
        damping=dd.Damping(mass=0.5),
    )
    trace = dd.run(case).trace
    np.testing.assert_allclose(
        trace["p_ux"], 4 * trace["t"] - 8 * (1 - np.exp(-trace["t"] / 2)), atol=1e-4
    )


@pytest.mark.long
def test_stiffness_damping_decays_a_mode_at_rayleighs_rate_and_spares_a_spin():
    damping = dd.Damping(stiffness=0.02)
    case = replace(dd.tutorial(refine=2, amplitude=1e-8, steps=296), damping=damping)  # one period
    result = dd.run(case)
    energy = result.trace["kinetic"] + result.trace["strain"]
    assert energy[-1] / energy[0] == pytest.approx(math.exp(-0.02 * 2.125749**2 * 2.96), rel=2e-3)
    spin = dd.Initial(velocity=("-0.01 * y", "0.01 * x"))
    trace = dd.run(disk("disk", 0, 200, 2, "energy-momentum", initial=spin, damping=damping)).trace
    assert trace["dissipated"][-1] < 1e-4 * trace["kinetic"][0]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_moving_support_does_the_work_of_carrying_the_body(scheme):
    carried = dd.Support(on="rim", ux="0.05 * t^2", uy=0)
    gravity = dd.Load(type="gravity", value=(0.1, 0), on="body")
    trace = dd.run(
        disk("disk", 1, 1, 0.05, scheme, support=carried, load=gravity, probe=dd.Probe("p", (0, 0)))
    ).trace
    np.testing.assert_allclose(trace["p_ux"], 0.05 * trace["t"] ** 2, atol=1e-9)
    np.testing.assert_allclose(trace["work"], math.pi / 2 * (0.1 * trace["t"]) ** 2, rtol=1e-4)


def test_every_function_means_the_same_in_a_form():
    calls = [
        f"{name}({', '.join(['x / 2', 'y + 1', 'r'][: f.arity])})" for name, f in FUNCTIONS.items()
    ]
    text = "30 + theta + (x < 9 and not y >= 9 or x > 9) - x^2 + " + " + ".join(calls).replace(
        "log(x", "log(2 + x"
    ).replace("sqrt(x", "sqrt(2 + x")
    system = dd.Simulation(
        disk(refine=3, material=dd.Material(young=1, poisson=0, density=text))
    ).system
    nodes, weights = np.polynomial.legendre.leggauss(30)
    r, theta = np.meshgrid((nodes + 1) / 2, (nodes + 1) * math.pi / 4)
    density = parse(text).at(
        np.column_stack([(r * np.cos(theta)).ravel(), (r * np.sin(theta)).ravel()])
    )
    expected = (density * (r * np.outer(weights, weights)).ravel()).sum() * math.pi / 8
    assert system.mass.total == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("length", "stress", "density"), [(1e-5, 1.5e11, 2330.0), (1e4, 1e-9, 1e-18)]
)
def test_any_units_give_the_scaled_answer(scheme, length, stress, density):
    def rim(length, stress, density):
        second = length * math.sqrt(density / stress)
        case = dd.Case(
            mesh=dd.Mesh(shape="quarter-disk", radius=length),
            material=dd.Material(young=stress, poisson=0.3, density=density),
            load=dd.Load(
                type="pressure", on="rim", value=f"{0.02 * stress} * sin(2 * t / {second})"
            ),
            damping=dd.Damping(mass=0.1 / second),
            time=dd.Time(end=2 * second, dt=0.05 * second, scheme=scheme),
            probe=dd.Probe("p", (0.6 * length, 0.8 * length)),
        )
        return dd.run(case).trace["p_uy"] / length

    np.testing.assert_allclose(rim(length, stress, density), rim(1, 1, 1), rtol=0, atol=1e-11)


def test_a_users_own_energy_is_conserved_in_large_steps():
    def stiffening(E, mu, lam):
        return lam / 2 * ufl.tr(E) ** 2 + mu / 20 * (ufl.exp(20 * ufl.inner(E, E)) - 1)

    case = dd.tutorial(amplitude=0.1, dt=0.2, steps=100, scheme="energy-momentum")
    trace = dd.run(replace(case, material=replace(case.material, law=stiffening))).trace
    energy = trace["kinetic"] + trace["strain"]
    assert np.ptp(energy) < 1e-10 * energy[0]


def _material(**changes):
    return dd.Material(**UNIT | changes)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (
            {"material": _material(density="1.5 - x")},
            r"material.density: .*negative.* at \(1\.[5-9]",
        ),
        ({"material": _material(growth="log(y)")}, "material.growth"),
        ({"material": _material(region="near")}, "has no material"),
        (
            {"material": [_material(region="near"), _material(region=1)]},
            "material.2.region.*already",
        ),
        ({"material": _material(law=lambda E, mu, lam: E)}, "material.law"),
        ({"support": dd.Support(on="wal", fix="x")}, "support.on: .*did you mean 'wall'"),
        ({"support": dd.Support(where="x < -1", fix="x")}, "holds at no node"),
        ({"support": dd.Support(on="wall", ux="sqrt(t)")}, "support.ux"),
        ({"load": dd.Load(type="pressure", on="seam", value=1)}, "inside the body"),
        ({"load": dd.Load(type="pressure", on="far", value=1)}, "it is a surface group"),
        ({"load": dd.Load(type="gravity", value=("1 / t", 0))}, "load.value"),
        ({"initial": dd.Initial(velocity=("x / r", 0))}, r"initial.velocity: .*\(0, 0\)"),
        ({"probe": dd.Probe("p", (2.01, 0.2))}, "outside"),
    ],
)
def test_a_mistake_that_only_the_mesh_reveals_is_refused_before_solving(sections, message):
    mesh = dd.Mesh(file=write("strip.geo", STRIP + STRIP_GROUPS))
    with pytest.raises(dd.InputError, match=message):
        dd.Simulation(disk(mesh=mesh, **sections))
