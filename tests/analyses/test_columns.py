"""Columns, summary keys and saved fields against closed forms, on small meshes.

Most tests use a rod: a strip with Poisson's ratio 0, fixed at x = 0, that moves only along x.
"""

import math

import numpy as np
import pytest
import pyvista
from pytest import approx
from rigs import TOP, strip, summary_of, unit
from scipy.optimize import newton
from scipy.special import hankel2, j0, j1, jv

import disk_dolfinx as dd

LENGTH, DEPTH, YOUNG, DENSITY = 2.0, 0.5, 12.0, 3.0
SPEED, MASS = math.sqrt(YOUNG / DENSITY), DENSITY * LENGTH * DEPTH
CELLS, DEGREE = 6, 4
WAVENUMBERS = np.array([1, 3, 5]) * math.pi / (2 * LENGTH)


def rod(law="stvk", loss_factor=None, **sections):
    losses = {"loss_factor": loss_factor} if loss_factor else {}
    defaults = {
        "model": "plane-stress",
        "mesh": strip(DEGREE, length=LENGTH, top=DEPTH, along=CELLS),
        "material": dd.Material(law=law, young=YOUNG, poisson=0, density=DENSITY, **losses),
        "support": [dd.Support(on="left", fix="x"), dd.Support(where="x > -1", fix="y")],
        "probe": dd.Probe("tip", (LENGTH, 0)),
    }
    return dd.Case(**defaults | sections)


def pull(value, kind=dd.Load, **more):
    return kind(type="traction", on="right", value=(value, 0), **more)


def test_a_summary_describes_the_body_and_its_loads():
    summary = dd.static(rod(load=pull(0.1))).summary
    assert (summary["format"], summary["version"]) == (1, dd.__version__)
    assert (summary["command"], summary["status"]) == ("static", "finished")
    assert (summary["model"], summary["ranks"], summary["warnings"]) == ("plane-stress", 1, [])
    assert (summary["cells"], summary["degree"]) == (CELLS, DEGREE)
    assert summary["dofs"] == 2 * (CELLS * DEGREE + 1) * (DEGREE + 1)
    assert (summary["area"], summary["mass"]) == approx((LENGTH * DEPTH, MASS))
    np.testing.assert_allclose(summary["extent"], [[0, 0], [LENGTH, DEPTH]], atol=1e-12)
    (load,) = summary["loads"]
    assert (load["type"], load["t"], load["length"]) == ("traction", 0, approx(DEPTH))
    assert load["resultant"] == approx([0.1 * DEPTH, 0])


@pytest.mark.long
def test_a_solid_has_its_volume_and_its_whole_mass_in_its_rigid_modes():
    result = dd.modes(dd.Case(mesh=strip(1, 0.3, length=2, along=2), material=unit(density=5)), 7)
    assert (result.summary["volume"], result.summary["mass"]) == approx((0.6, 3))
    for axis in "xyz":
        masses = result.table[f"effective_mass_{axis}"]
        assert (masses[:6].sum(), masses[6]) == approx((3, 0))


def test_a_static_trace_follows_saint_venants_rod():
    """At the stretch s the traction is E s (s^2 - 1) / 2, and the energy E (s^2 - 1)^2 / 8."""
    result = dd.static(rod(load=pull(2)))
    trace, summary = result.trace, result.summary
    stretch = 1 + trace["tip_ux"] / LENGTH
    energy = YOUNG * (stretch**2 - 1) ** 2 / 8 * LENGTH * DEPTH
    assert 2 * trace["load"] == approx(YOUNG * stretch * (stretch**2 - 1) / 2)
    assert trace["strain"] == approx(energy)
    assert trace["work"] == approx(energy, rel=1e-5)
    assert trace["reaction_1_x"] == approx(-2 * DEPTH * trace["load"])
    assert trace["reaction_2_y"] == approx(0, abs=1e-9)
    assert summary["reactions"]["1"] == approx([-2 * DEPTH, 0])
    assert (summary["load"], summary["steps"]) == (1, len(stretch) - 1)
    assert (summary["stable"], summary["buckling_load"]) == (True, None)
    assert "positive definite" in summary["stability"]


def test_a_crushed_rod_ends_at_its_limit_point():
    """The traction E s (s^2 - 1) / 2 is least at s^2 = 1 / 3, where it is -E / sqrt(27)."""
    with pytest.raises(dd.SolveError) as caught:
        dd.static(rod(load=pull(-3), output=dd.Output(save_every=0)), "out")
    summary = summary_of("out")
    assert (summary["limit_point"], summary["message"]) == (True, str(caught.value))
    assert summary["load"] == approx(YOUNG / math.sqrt(27) / 3, rel=2e-3)


def test_a_quarter_disks_reactions_balance_the_pressure_on_its_rim():
    pressure = dd.Load(type="pressure", on="rim", value=0.01)
    case = dd.Case(mesh=dd.Mesh(shape="quarter-disk"), material=unit(law="linear"), load=pressure)
    last = {name: column[-1] for name, column in dd.static(case).trace.items()}
    assert (last["reaction_left_x"], last["reaction_bottom_y"]) == approx((0.01, 0.01))
    assert (last["reaction_left_y"], last["reaction_bottom_x"]) == (0, 0)


def test_a_runs_trace_is_that_of_a_damped_oscillator_under_a_sudden_force():
    """A body force in the first mode's shape gives q'' + c q' + omega^2 q = 1 at the tip."""
    k, c, dt = WAVENUMBERS[0], 0.4, 0.02
    case = rod(
        "linear",
        load=dd.Load(type="gravity", value=(f"sin({k} * x)", 0)),
        damping=dd.Damping(mass=c),
        time=dd.Time(end=2, dt=dt, scheme="sdirk4"),
    )
    result = dd.run(case)
    trace, summary, t, omega = result.trace, result.summary, dt * np.arange(101), k * SPEED
    damped, decay = math.sqrt(omega**2 - c**2 / 4), np.exp(-c * t / 2)
    q = (1 - decay * (np.cos(damped * t) + c / (2 * damped) * np.sin(damped * t))) / omega**2
    v = decay * np.sin(damped * t) / damped
    kinetic, strain, work = MASS / 2 * np.array([v**2 / 2, (omega * q) ** 2 / 2, q])
    expected = {"t": t, "tip_ux": q, "tip_uy": 0 * t, "kinetic": kinetic, "strain": strain}
    expected |= {"work": work, "dissipated": work - kinetic - strain}
    assert list(trace) == list(expected)
    for name, column in expected.items():
        assert trace[name] == approx(column, abs=1e-6), name
    assert (summary["steps"], summary["halved_steps"], summary["rejected_steps"]) == (100, 0, 0)
    assert (summary["dt"], summary["demo"], summary["fields"]) == (dt, False, None)
    assert set(summary["seconds"]) == {"setup", "stepping", "output"}
    # Linear equations need one factor, and one iteration for each of sdirk4's five stages.
    assert (summary["factorizations"], summary["iterations"]) == (1, 5 * 100)


def test_the_tutorials_summary_and_exact_column_are_the_bessel_modes():
    """The free rim asks for k J0(k) = (1 - 2 nu) / (1 - nu) J1(k), and the wave speed is 1."""
    k = newton(lambda k: k * j0(k) - 0.4 / 0.7 * j1(k), 2.1)
    result = dd.run(dd.tutorial(steps=5, amplitude=0.002))
    trace, summary = result.trace, result.summary
    exact = 0.002 * j1(k) * np.sin(k * trace["t"])
    assert trace["rim_exact"] == approx(exact)
    assert (summary["omega"], summary["period"]) == approx((k, 2 * math.pi / k))
    mode = {"k": k, "omega": k, "amplitude": 0.002, "radius": 1, "stretch": 1}
    assert summary["bessel"] == approx(mode)
    assert summary["rim_error"] == approx(np.abs(trace["rim_ux"] - exact).max() / (0.002 * j1(k)))


def loss_map(k, x):
    """The density 2 cos(k x)^2 / area as it is saved: cell means, averaged at the corners."""
    corners = np.linspace(0, LENGTH, CELLS + 1)
    means = np.diff(corners + np.sin(2 * k * corners) / (2 * k)) / np.diff(corners)
    padded = np.pad(means, 1, mode="edge") / (LENGTH * DEPTH)
    return np.interp(x, corners, (padded[:-1] + padded[1:]) / 2)


def test_the_table_and_the_file_of_modes_hold_the_rods_sines():
    """The mode sin(k x) has half the rod's mass, and loses energy as its strain squared."""
    result = dd.modes(rod(loss_factor=1e-4), 3, "out")
    table, omega = result.table, WAVENUMBERS * SPEED
    assert (table["mode"].tolist(), result.summary["modes"]) == ([1, 2, 3], 3)
    assert table["omega"] == approx(omega)
    assert table["frequency"] == approx(omega / (2 * math.pi))
    assert table["modal_mass"] == approx(MASS / 2, rel=1e-3)
    assert table["effective_mass_x"] == approx(2 * MASS / (WAVENUMBERS * LENGTH) ** 2, rel=1e-5)
    assert table["effective_mass_y"] == approx(0)
    assert [*table["q"], *table["q_material"]] == approx([1e4] * 6)
    assert len(result.summary["rounding"]) == 3
    assert max(result.summary["rounding"]) < 1e-8
    grid = pyvista.read("out/modes.vtu")
    x = grid.points[:, 0]
    for number, k in enumerate(WAVENUMBERS, 1):
        shape, sine, loss = grid[f"mode_{number}"], np.sin(k * x), grid[f"loss_{number}"]
        assert np.sign(shape[:, 0] @ sine) * shape[:, 0] == approx(sine, abs=1e-3)
        assert not shape[:, 1:].any()
        assert loss == approx(loss_map(k, x), abs=1e-4)


RING = {"shape": "annulus", "radius": 1.01, "inner_radius": 0.99, "degree": 3, "refine": 0}
RING_OMEGA = 6 / math.sqrt(5) * 0.02 / math.sqrt(12)  # Hoppe's, of the two-wave bending mode


@pytest.mark.parametrize("rate", [2e-4, -2e-4])
@pytest.mark.long
def test_a_spinning_rings_waves_are_bryans_in_both_frames(rate):
    """A pattern of n waves lags behind the ring by 2 / (n^2 + 1) of its turn (Bryan, 1890).

    So the forward wave is the lower one in the rotating frame, and the higher in the fixed frame.
    """
    case = dd.Case(
        model="axisymmetric",
        mesh=dd.Mesh(**RING, thickness=0.06),
        material=unit(poisson=0),
        spin=dd.Spin(rate=rate),
        modes=dd.Modes(count=2, orders=(2,)),
    )
    table, signs = dd.modes(case).table, np.array([1, -1])
    fixed = 2 * math.pi * table["frequency_fixed"]
    assert (table["omega"].mean(), fixed.mean()) == approx((RING_OMEGA, RING_OMEGA), rel=2e-3)
    assert table["omega"] - table["omega"].mean() == approx(-0.8 * abs(rate) * signs, rel=2e-3)
    assert fixed - fixed.mean() == approx(1.2 * abs(rate) * signs, rel=2e-3)
    assert [table[name].tolist() for name in ("order", "direction", "whirl")] == [
        [2, 2],
        [1, -1],
        [1, -1],
    ]


def test_a_plane_rings_waves_are_counted_and_saved_as_travelling():
    """The mode exp(i (omega t - n phi)) runs forward, so its radial part goes as exp(-i n phi)."""
    spin = dd.Spin(rate=2e-4)
    case = dd.Case(model="plane-stress", mesh=dd.Mesh(**RING), material=unit(), spin=spin)
    table = dd.modes(case, 7, "out").table
    assert table["waves"][3:] == approx([2, 2, 3, 3], rel=1e-3)
    assert table["direction"][3:].tolist() == [1, -1, 1, -1]
    grid = pyvista.read("out/modes.vtu")
    phi = np.arctan2(grid.points[:, 1], grid.points[:, 0])
    for number, n in {4: 2, 5: -2, 6: 3, 7: -3}.items():
        shape = grid[f"mode_{number}"] + 1j * grid[f"mode_{number}_imaginary"]
        unwound = (shape[:, 0] * np.cos(phi) + shape[:, 1] * np.sin(phi)) * np.exp(1j * n * phi)
        assert unwound / unwound.mean() == approx(1, abs=0.05)


def inclusion_q(loss_factor):
    """Q of a breathing unit circle: J1 within it and an outgoing H1 outside have one impedance."""

    def impedance(bessel, young, nu, density, omega):
        mu = young / (2 * (1 + nu))
        modulus = 2 * mu * (1 - nu) / (1 - 2 * nu)
        k = omega * np.sqrt(density / modulus)
        return modulus * k * bessel(0, k) / bessel(1, k) - 2 * mu

    young = 100 * (1 + 1j * loss_factor)
    root = newton(
        lambda w: impedance(jv, young, 0.3, 10, w) - impedance(hankel2, 1, 0.25, 1, w), 7.8 + 0.1j
    )
    return root.real / (2 * root.imag)


@pytest.mark.long
def test_the_anchors_share_of_q_is_that_of_an_inclusion_without_material_damping():
    case = dd.Case(
        mesh=dd.Mesh(file=TOP / "meshes" / "inclusion.geo", degree=3),
        material=[
            unit(region="inclusion", young=100, density=10, loss_factor=0.01),
            unit(region="medium", poisson=0.25),
        ],
        support=[dd.Support(where=f"{axis} < 1e-9", fix=axis) for axis in "xy"],
        absorber=dd.Absorber(x=(-2, 2), y=(-2, 2)),
        modes=dd.Modes(count=1, near=7.8 / (2 * math.pi)),
    )
    table, whole, anchor = dd.modes(case).table, inclusion_q(0.01), inclusion_q(0)
    assert (table["q"][0], table["q_anchor"][0]) == approx((whole, anchor), rel=2e-3)
    assert 1 / table["q_material"][0] == approx(1 / whole - 1 / anchor, rel=2e-3)


def test_the_table_and_the_file_of_a_response_hold_the_rods_forced_wave():
    """A traction p at the tip gives u = p sin(k x) / (E k cos(k L)), with a complex modulus E."""
    loss, traction = 0.02, 0.3 * np.exp(1j * math.radians(30))
    modulus = YOUNG * (1 + 1j * loss)

    def exact(x, frequency):
        k = 2 * math.pi * frequency * np.sqrt(DENSITY / modulus)
        return traction * np.sin(k * x) / (modulus * k * np.cos(k * LENGTH))

    drive, span = pull(0.3, dd.Drive, phase=30), dd.Response(start=0.1, end=0.9, points=9)
    result = dd.response(rod(loss_factor=loss, drive=drive, response=span), "out")
    table, summary = result.table, result.summary
    tip = table["tip_ux"] * np.exp(1j * np.radians(table["tip_ux_phase"]))
    assert tip == approx(exact(LENGTH, table["frequency"]), rel=1e-5)
    poles = WAVENUMBERS[:2] * np.sqrt(modulus / DENSITY) / (2 * math.pi)
    assert [peak["frequency"] for peak in summary["peaks"]] == approx(poles.real)
    assert [peak["q"] for peak in summary["peaks"]] == approx(poles.real / (2 * poles.imag))
    assert (summary["loads"], summary["drives"][0]["length"]) == ([], approx(DEPTH))
    assert summary["drives"][0]["resultant"] == approx([0.3 * DEPTH, 0])
    # Two resonances need two shapes, and only the unknowns along x are free.
    assert 2 <= summary["basis"] < summary["dofs"] / 2
    assert summary["residual"] < 1e-8
    grid = pyvista.read("out/response.vtu")
    names = [name.removeprefix("real_") for name in grid.point_data if name.startswith("real_")]
    assert list(map(float, names)) == approx(poles.real)
    for name in names:
        shape = grid[f"real_{name}"] + 1j * grid[f"imaginary_{name}"]
        expected = exact(grid.points[:, 0], float(name))
        assert shape[:, 0] == approx(expected, abs=1e-4 * np.abs(expected).max())


# A clamped beam of unit length, as Duffing's oscillator. With the linear mode's shape, the
# stretching of its axis shifts the frequency by 0.2697 (amplitude / depth)^2.
BEAM_DEPTH, BEAM_Q, PARTICIPATION = 0.01, 200, 1.3195
BEAM_OMEGA, HARDENING = 4.730041**2 * BEAM_DEPTH / math.sqrt(12), 0.2697 / BEAM_DEPTH**2


def beam(**sections):
    return dd.Case(
        model="plane-stress",
        mesh=strip(3, bottom=-BEAM_DEPTH / 2, top=BEAM_DEPTH / 2, along=8),
        material=unit(poisson=0),
        support=[dd.Support(on=end, fix="all") for end in ("left", "right")],
        probe=dd.Probe("p", (0.5, 0)),
        damping=dd.Damping(mass=BEAM_OMEGA / BEAM_Q),
        **sections,
    )


def driven_beam(peak, start, end):
    """The response under a drive that would give the amplitude `peak` at resonance."""
    gravity = peak * BEAM_OMEGA**2 / BEAM_Q / PARTICIPATION
    start, end = np.array([start, end]) * BEAM_OMEGA / (2 * math.pi)
    span = dd.Response(start=start, end=end, points=10, nonlinear=True)
    return dd.response(beam(drive=dd.Drive(type="gravity", value=(0, gravity)), response=span))


@pytest.mark.long
def test_a_backbones_figures_are_duffings_and_the_response_first_folds_where_they_say():
    """The critical figures are those of Landau and Lifshitz, Mechanics, section 29."""
    result = dd.backbone(beam(backbone=dd.Backbone(mode=1, probe="p_uy", amplitude=0.002)))
    table, summary = result.table, result.summary
    assert 2 * math.pi * table["frequency"][0] == approx(BEAM_OMEGA, rel=1e-3)
    shift = table["frequency"] / table["frequency"][0] - 1
    assert shift == approx(HARDENING * table["amplitude"] ** 2, rel=0.015)
    assert table["stable"].all()
    assert (summary["mode"], summary["probe"]) == (1, "p_uy")
    assert (summary["folds"], summary["resonances"]) == ([], [])
    assert 0 < summary["residual"] <= summary["tolerance"]
    assert summary["harmonics"] >= 3  # as a cubic force needs
    assert summary["basis"] >= 2  # the bending mode, and the stretching that it causes
    fold = (math.sqrt(3) * HARDENING * BEAM_Q) ** -0.5
    expected = {"coefficient": HARDENING, "q": BEAM_Q, "fold_amplitude": fold}
    expected["critical_amplitude"] = 2 / math.sqrt(3) * fold
    assert {name: summary[name] for name in expected} == approx(expected, rel=0.01)
    low, high = sorted(
        each["amplitude"]
        for each in driven_beam(1.03 * expected["critical_amplitude"], 0.99, 1.02).summary["folds"]
    )
    assert 0.85 * high < low < summary["fold_amplitude"] < high


def test_a_range_that_ends_between_the_folds_has_duffings_three_responses_on_two_branches():
    """The amplitude a at the shift s obeys a^2 (1 + (2 Q (s - c a^2))^2) = peak^2."""
    peak = 0.0025
    result = driven_beam(peak, 0.99, 1.013)
    table, last = result.table, result.table["frequency"] == result.table["frequency"].max()
    linear = dd.modes(beam(), 1).frequency[0]
    shift = table["frequency"].max() / linear - 1
    a = np.polynomial.Polynomial([0, 1])
    roots = (a**2 * (1 + (2 * BEAM_Q * (shift - HARDENING * a**2)) ** 2) - peak**2).roots()
    rows = np.flatnonzero(last)[np.argsort(table["p_uy"][last])]
    assert table["p_uy"][rows] == approx(roots[3:], rel=0.015)
    assert table["p_uy_phase"][rows] == approx(
        -np.degrees(np.arctan2(1, -2 * BEAM_Q * (shift - HARDENING * roots[3:] ** 2))), abs=2
    )
    assert table["stable"][rows].tolist() == [1, 0, 1]
    assert table["branch"][rows].tolist() == [2, 2, 1]
    assert result.summary["nonlinear"] is True


def test_a_sweep_lists_its_key_its_points_and_each_points_modes():
    youngs = [3.0, 12.0, 48.0]
    result = dd.sweep(dd.modes, rod(modes=dd.Modes(count=2)), "material.young", youngs)
    table, about = result.table, result.summary["sweep"]
    assert table["material.young"].tolist() == np.repeat(youngs, 2).tolist()
    assert table["mode"].tolist() == [1, 2] * 3
    assert table["omega"] == approx(np.outer([1, 2, 4], WAVENUMBERS[:2]).ravel())
    assert (about["key"], about["values"], about["analysis"]) == ("material.young", youngs, "modes")
    assert [(p["value"], p["status"]) for p in about["points"]] == [(y, "finished") for y in youngs]


@pytest.mark.long
def test_a_thin_disks_critical_speed_is_southwells():
    """With omega^2 = omega_0^2 + 2.362 rate^2, the backward wave stands still at omega = 2 rate."""
    thickness = 0.01
    omega = 5.358 * thickness / math.sqrt(12 * 0.91)  # Kirchhoff's, with two nodal diameters
    rate = omega / math.sqrt(4 - 2.362)
    case = dd.Case(
        model="axisymmetric",
        mesh=dd.Mesh(shape="disk", thickness=thickness, degree=2, refine=0),
        material=unit(),
        modes=dd.Modes(count=2, orders=(2,)),
    )
    result = dd.sweep(dd.modes, case, "spin.rate", [0.5 * rate, 1.5 * rate])
    (speed,) = result.summary["critical_speeds"]
    assert (speed["order"], speed["whirl"]) == (2, "backward")
    assert "fixed" in speed["driven_by"]
    expected = {"rate": rate, "omega": 2 * rate, "rpm": 60 * rate / (2 * math.pi)}
    assert {name: speed[name] for name in expected} == approx(expected, rel=5e-3)
