"""The predictor, the schemes' coefficients and the checkpoint's keys, without a body."""

import math

import numpy as np
import pytest

from disk_dolfinx.stepping.control import ControllerState
from disk_dolfinx.stepping.convergence import NewtonHistory
from disk_dolfinx.stepping.newmark import Newmark
from disk_dolfinx.stepping.predictor import extrapolate, remember
from disk_dolfinx.stepping.sdirk import SDIRK4
from disk_dolfinx.stepping.snapshot import Snapshot, unflatten
from disk_dolfinx.stepping.state import PastPoint, State


def on_parabola(*times):
    return tuple(PastPoint(t, np.array([t * t]), np.array([3.0 - t * t])) for t in times)


@pytest.mark.parametrize(
    ("t", "expected"),
    [(3.7, 3.7**2), (5.0, 9 + 5 * 2), (30.0, 9)],
    ids=["the parabola", "the last chord", "the last point"],
)
def test_the_predictor_lowers_its_degree_as_it_looks_further(t, expected):
    guess = extrapolate(on_parabola(0.5, 2.0, 3.0), t)
    assert (guess.u[0], guess.internal[0]) == pytest.approx((expected, 3 - expected))


@pytest.mark.parametrize(("t", "expected"), [(4, [2, 3, 4]), (3, [2, 3]), (2.5, [2, 2.5])])
def test_the_history_keeps_at_most_three_ascending_times(t, expected):
    past = remember(on_parabola(1, 2, 3), *on_parabola(t))
    assert [point.t for point in past] == expected


def spectral_radius(scheme, phase):
    """That of the step's map of (u, v, a) for u'' + u = 0, as in Chung and Hulbert (1993)."""
    beta, gamma, m, f = scheme.beta, scheme.gamma, scheme.alpha_m, scheme.alpha_f
    new = [[1, 0, -beta], [0, 1, -gamma], [(1 - f) * phase**2, 0, 1 - m]]
    old = [[1, 1, 0.5 - beta], [0, 1, 1 - gamma], [-f * phase**2, 0, -m]]
    return np.abs(np.linalg.eigvals(np.linalg.solve(new, old))).max()


@pytest.mark.parametrize("rho_inf", [0.5, 0.8, 1.0])
@pytest.mark.parametrize("make", [Newmark.generalized_alpha, Newmark.hht])
def test_the_alpha_methods_are_stable_and_damp_only_high_frequencies(make, rho_inf):
    scheme = make(rho_inf)
    assert scheme.stable_phase == math.inf
    assert spectral_radius(scheme, 1e6) == pytest.approx(rho_inf, abs=1e-3)
    assert max(spectral_radius(scheme, phase) for phase in np.logspace(-1, 2, 20)) < 1 + 1e-9
    # A method of first order would lose about phase^2 in a step, and one of second phase^4.
    assert 1 - spectral_radius(scheme, 0.01) < 0.01**4


@pytest.mark.parametrize(("beta", "limit"), [(0, 2), (1 / 12, 6**0.5), (1 / 6, 12**0.5)])
def test_the_limits_of_central_differences_fox_goodwin_and_linear_acceleration(beta, limit):
    """The limits are those of Hughes, The Finite Element Method, section 9.1."""
    scheme = Newmark(beta, 0.5)
    assert scheme.stable_phase == pytest.approx(limit)
    assert spectral_radius(scheme, 0.99 * limit) < 1 + 1e-9 < spectral_radius(scheme, 1.01 * limit)


TABLEAU = np.array([np.pad(row, (0, len(SDIRK4.rows) - len(row))) for row in SDIRK4.rows])


def order_of(weights):
    """By Butcher's conditions, with one of the fifth order to show where they end."""
    A, c = TABLEAU, TABLEAU.sum(axis=1)
    trees = [
        [(c**0, 1)],
        [(c, 2)],
        [(c**2, 3), (A @ c, 6)],
        [(c**3, 4), (c * (A @ c), 8), (A @ c**2, 12), (A @ A @ c, 24)],
        [(c**4, 5)],
    ]
    met = [all(abs(weights @ x - 1 / density) < 1e-13 for x, density in each) for each in trees]
    return met.index(False)


def test_sdirk4_has_order_four_and_its_estimate_order_three():
    assert order_of(TABLEAU[-1]) == 4
    assert order_of(np.array(SDIRK4.embedded)) == 3 == SDIRK4.error_power - 1


def test_sdirk4_has_one_diagonal_and_is_l_stable():
    def growth(z):
        return abs(np.linalg.solve(np.eye(5) - z * TABLEAU, np.ones(5))[-1])

    assert len(set(TABLEAU.diagonal())) == 1
    assert max(growth(1j * phase) for phase in np.logspace(-2, 4, 100)) <= 1 + 1e-12
    assert growth(-1e9) < 1e-7


def test_a_snapshot_is_stored_under_the_released_keys_and_comes_back():
    u = np.zeros(1)
    state = State(1.0, u, u, u, u, u, u, 0.0, 0.0, 0.0, u, on_parabola(1.0))
    controller = ControllerState(0.1, 0.0, easy_steps=2, worst_ratio=0.25, growth_delay=12)
    numbers, vectors = Snapshot(state, controller, NewtonHistory(7), None, u).flatten()
    released = {"pace.calm": 2, "pace.worst": 0.25, "pace.patience": 12, "upkeep.sluggish": 7}
    assert released.items() <= numbers.items()
    again = unflatten(numbers | vectors)
    assert (again.controller, again.history) == (controller, NewtonHistory(7))
