import numpy as np
import pytest
from scipy.integrate import solve_ivp

from disk_dolfinx.solving.floquet import monodromy


@pytest.mark.parametrize(("loss", "mirrored"), [(0.1, False), (0, False), (0, True)])
def test_the_map_of_a_period_is_that_of_an_independent_integrator(loss, mirrored):
    def stiffness(t):
        return np.array([[1 + 0.4 * np.cos(2 * t), 0.3 * np.cos(t)], [0.3 * np.cos(t), 2.0]])

    def rate(t, flat):
        x, v = flat.reshape(2, 2, 4)
        return np.ravel([v, -stiffness(t) @ x - loss * v])

    true = solve_ivp(rate, (0, 2 * np.pi), np.eye(4).ravel(), rtol=1e-10, atol=1e-12).y[:, -1]
    samples = np.array([stiffness(t) for t in 2 * np.pi * np.arange(12) / 12])
    found = monodromy(samples, loss * np.eye(2) + 0 * samples, mirrored)
    np.testing.assert_allclose(found, true.reshape(4, 4), atol=1e-5)
