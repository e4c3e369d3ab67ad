import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rigs import SCHEMES, UNIT, disk, write

import disk_dolfinx as dd
from disk_dolfinx.case import dynamics, material
from disk_dolfinx.physics.laws import LAWS
from disk_dolfinx.solving import choice
from disk_dolfinx.stepping import schemes
from disk_dolfinx.stepping.predictor import extrapolate
from disk_dolfinx.stepping.stage_solver import StageSolver
from disk_dolfinx.stepping.state import PastPoint, StepFailure

ADAPTIVE = [scheme for scheme in SCHEMES if scheme != "energy-momentum"]


def test_every_name_in_a_case_has_its_code():
    assert (tuple(schemes.SCHEMES), tuple(LAWS)) == (dynamics.SCHEMES, material.LAWS)


@given(st.lists(st.floats(-9, 9), min_size=3, max_size=3), st.floats(0.1, 1))
def test_the_predictor_is_exact_for_a_parabola(coefficients, ahead):
    past = [PastPoint(t, *np.full((2, 1), np.polyval(coefficients, t))) for t in (1.0, 2.0, 3.0)]
    expected = np.polyval(coefficients, 3 + ahead)
    assert extrapolate(past, 3 + ahead).internal[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "settings",
    [{}, {"law": "hookean"}, {"refine": 3}, {"amplitude": 0.05}, {"dt": 0.1}, {"scheme": "hht"}],
    ids=str,
)
@pytest.mark.long
def test_the_default_tolerance_stays_with_full_newton(settings):
    case = replace(dd.tutorial(**settings), probe=dd.Probe("p", (1, 0)))
    newton = dd.Solver(tolerance=1e-13, keep_factor=case.mesh.refine > 1)
    kept, full = dd.run(case), dd.run(replace(case, solver=newton)).trace["p_ux"]
    assert np.abs(kept.trace["p_ux"] - full).max() < 1e-5 * np.abs(full).max()
    assert kept.summary["factorizations"] <= 3


def test_sdirk4_factors_once_for_all_its_stages():
    assert dd.run(dd.tutorial(scheme="sdirk4", steps=100)).summary["factorizations"] == 1


def test_conjugate_gradients_give_the_direct_answer():
    case = dd.tutorial(refine=3, steps=100)
    iterative = dd.run(replace(case, solver=dd.Solver(linear="iterative")))
    assert iterative.summary["linear_solver"] == "cg"
    np.testing.assert_allclose(iterative.trace["rim_ux"], dd.run(case).trace["rim_ux"], atol=3e-9)


@pytest.mark.parametrize(
    ("unknowns", "stiffness", "solves", "tolerance", "expected"),
    [
        (25e3, 3, 5, 1e-8, False),
        (1.6e6, 3, 5, 1e-8, True),
        (1.6e6, 3, 100, 1e-8, False),
        (1.6e6, 3, 100, 1e-13, True),
        (1.6e6, 3, 1e4, 1e-13, False),
        (1.6e6, 1e6, 100, 1e-8, False),
    ],
)
def test_only_a_large_mesh_over_few_short_steps_iterates(
    unknowns, stiffness, solves, tolerance, expected
):
    problem = choice.Problem("auto", unknowns, 1, solves, tolerance, stiffness=stiffness)
    assert choice.iterates(problem) == expected


@pytest.mark.parametrize(("beta", "gamma"), [(0, 0.5), (1 / 6, 0.5), (0.3025, 0.6)])
def test_any_newmark_follows_its_recurrence_for_one_oscillator(beta, gamma):
    case = dd.tutorial(amplitude=1e-9, degree=3, dt=0.004, steps=500)
    result = dd.run(replace(case, time=replace(case.time, beta=beta, gamma=gamma)))
    omega, dt = 2.125748927811, 0.004
    u, v = math.sin(omega), omega * math.cos(omega)
    for _ in range(500):
        new = (u + dt * v - (omega * dt) ** 2 * (0.5 - beta) * u) / (1 + beta * (omega * dt) ** 2)
        u, v = new, v - dt * omega**2 * ((1 - gamma) * u + gamma * new)
    rim = result.trace["rim_ux"]
    assert rim[-1] / rim[0] == pytest.approx(u / math.sin(omega), abs=2e-4)


def test_sdirk4_wipes_out_what_is_far_too_quick():
    start = dd.Initial(displacement=("1e-3 * x", "1e-3 * y"))
    trace = dd.run(disk(initial=start, end=1e5, dt=1e5, scheme="sdirk4")).trace
    assert abs(trace["p_ux"][1]) < 1e-6 * trace["p_ux"][0]


def test_hookeans_accumulated_work_balances_to_second_order():
    def imbalance(steps):
        case = dd.tutorial(law="hookean", scheme="hht", amplitude=0.05, dt=2 / steps, steps=steps)
        trace = dd.run(case).trace
        return np.ptp(trace["kinetic"] + trace["strain"])

    assert math.log2(imbalance(200) / imbalance(400)) == pytest.approx(2, abs=0.2)


def test_the_last_fixed_step_is_cut_to_meet_the_end():
    trace = dd.run(disk("disk", 0, 0.25, 0.1, load=dd.Load(type="gravity", value=(2, 0)))).trace
    assert trace["t"].tolist() == [0, 0.1, 0.2, 0.25]
    np.testing.assert_allclose(trace["p_ux"], trace["t"] ** 2, atol=1e-12)


@pytest.mark.parametrize("scheme", ADAPTIVE)
@pytest.mark.long
def test_a_tolerance_means_the_same_at_any_amplitude(scheme):
    def adapt(amplitude, tolerance):
        settings = {"law": "linear", "refine": 2, "degree": 4, "steps": 600, "scheme": scheme}
        return dd.run(dd.tutorial(amplitude=amplitude, tolerance=tolerance, **settings))

    loose, tiny, tight = adapt(1e-2, 1e-4), adapt(1e-11, 1e-4), adapt(1e-2, 1e-6)
    np.testing.assert_allclose(loose.trace["t"], tiny.trace["t"], rtol=1e-6)
    assert loose.trace["t"][-1] == tight.trace["t"][-1] == 7
    assert tight.summary["rim_error"] < loose.summary["rim_error"] / 10
    # Local errors add up at worst; the motion's size is up to twice the amplitude.
    assert tight.summary["rim_error"] < 2e-6 * tight.summary["steps"]
    assert tight.summary["factorizations"] < tight.summary["steps"] / 10


@pytest.mark.parametrize(
    "load",
    [
        {"value": "1e-3 * sin(t)^3"},
        {"value": "1e-3 * (t > 5.03)"},
        {"value": "1e-3 * exp(-((t - 5) / 0.1)^2)"},
        {"value": 1e-3, "history": "0 0\n5 0\n5.02 1\n5.04 0\n"},
    ],
    ids=["smooth", "sudden", "pulse", "table"],
)
@pytest.mark.long
def test_adaptive_steps_start_from_rest_and_miss_no_pulse(load):
    if "history" in load:
        load = load | {"history": write("pulse.txt", load["history"])}
    case = disk(refine=0, load=dd.Load(type="pressure", on="rim", **load))
    fine = dd.run(replace(case, time=dd.Time(end=6, dt=0.001))).trace
    for scheme in ("newmark", "sdirk4"):
        time = dd.Time(end=6, dt=0.05, scheme=scheme, tolerance=1e-6)
        adaptive = dd.run(replace(case, time=time))
        expected = np.interp(adaptive.trace["t"], fine["t"], fine["p_ux"])
        assert np.abs(adaptive.trace["p_ux"] - expected).max() < 0.01 * np.abs(expected).max()
        assert adaptive.summary["steps"] < 3000


@pytest.mark.long
def test_energy_momentum_keeps_the_energy_of_a_law_that_is_not_quadratic():
    case = dd.tutorial(law="neo-hookean", scheme="energy-momentum", amplitude=0.08, dt=0.1)
    energy = [state.row["kinetic"] + state.row["strain"] for state in dd.Simulation(case)]
    assert np.ptp(energy) < 1e-9 * energy[0]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_failed_step_is_retried_in_halves(scheme, monkeypatch):
    halves = dd.run(dd.tutorial(scheme=scheme, dt=0.025, steps=20)).trace
    solve = StageSolver.solve

    def refuse_long_steps(solver, stage, *rest):
        if stage.dt > 0.03:
            raise StepFailure("the step did not converge")
        return solve(solver, stage, *rest)

    monkeypatch.setattr(StageSolver, "solve", refuse_long_steps)
    result = dd.run(dd.tutorial(scheme=scheme, dt=0.1, steps=5))
    assert (result.summary["steps"], result.summary["halved_steps"]) == (5, 5)
    np.testing.assert_allclose(result.trace["rim_ux"], halves["rim_ux"][::4], atol=1e-10)


def test_a_real_step_too_long_to_converge_is_halved():
    spin = dd.Initial(velocity=("-0.3 * y", "0.3 * x"))
    material = dd.Material(law="neo-hookean", **UNIT)
    result = dd.run(disk("disk", 0, 100, 25, "sdirk4", initial=spin, material=material))
    assert result.summary["halved_steps"] > 0
    assert result.trace["t"].tolist() == [0, 25, 50, 75, 100]


@pytest.mark.parametrize("density", [1.2 * 0.7 / 0.52, "1 + 0.7 * r"])
def test_a_wrong_multiplier_is_noticed(density, caplog):
    case = dd.tutorial(steps=1)
    dd.run(
        replace(
            case,
            material=replace(case.material, density=density),
            initial=replace(case.initial, wave_speed=None if isinstance(density, str) else 1),
        )
    )
    assert "initial acceleration differs" in caplog.text


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"refine": 5},
        {"refine": 0},
        {"degree": 1},
        {"amplitude": 0.1},
        {"mode": 7},
        {"nu": 0.49},
        {"nu": -0.9},
    ],
    ids=str,
)
def test_the_right_multiplier_passes(settings, caplog):
    dd.run(dd.tutorial(steps=1, **settings))
    assert "initial acceleration" not in caplog.text


@pytest.mark.parametrize("density", [1.0, "if(x < 0.12, if(y < 0.12, 1e-3, 1), 1)"])
def test_an_incomplete_factor_gives_the_full_ones_answer(density):
    """The light corner hardly moves the mean stiffness, but needs far more fill."""
    material = dd.Material(**UNIT | {"density": density})
    initial = dd.Initial(velocity=("1e-3 * x", "1e-3 * y"))
    case = disk(refine=5, end=0.1, dt=0.01, material=material, initial=initial)
    quick, full = dd.run(case), dd.run(replace(case, solver=dd.Solver(tolerance=1e-13)))
    assert (quick.summary["linear_solver"], full.summary["linear_solver"]) == ("ilu", "cholesky")
    assert quick.summary["factorizations"] == 1
    assert quick.trace["p_ux"] == pytest.approx(full.trace["p_ux"], rel=1e-6, abs=0)


def test_an_incomplete_factor_that_fails_its_check_gives_way(monkeypatch):
    monkeypatch.setattr(choice, "DROP", 0.1)
    assert dd.run(dd.tutorial(refine=5, steps=1)).summary["linear_solver"] == "cholesky"


@pytest.mark.parametrize(("longest", "method"), [(0.2, "ilu"), (20, "cholesky")])
def test_the_factor_follows_a_step_that_grows(longest, method):
    """At the longer step single precision is too coarse."""
    simulation = dd.Simulation(dd.tutorial(refine=5, dt=0.001, steps=1))
    list(simulation)
    tangent = simulation.solver.tangent
    assert tangent.linear.name == "ilu"
    tangent.refresh(tangent.made_at._replace(c=longest**2 / 4))
    assert tangent.linear.name == method
