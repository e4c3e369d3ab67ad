"""The stability of a periodic orbit, by Floquet's theory.

A small departure x, in the balance's basis, obeys x'' + C(t) x' + K(t) x = 0, where K and C are
the tangents along the orbit. The monodromy matrix maps (x, x') over one period. The orbit is stable
if none of its eigenvalues, the Floquet multipliers, lies outside the unit circle. See Nayfeh and
Balachandran, Applied Nonlinear Dynamics (1995), chapter 3.
"""

import numpy as np

from disk_dolfinx.analyses.periodic.balance import Balance, Orbit
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.solving.floquet import largest_multiplier, monodromy


def floquet_multiplier(balance: Balance, orbit: Orbit, rigid: int) -> float:
    """The size of the largest multiplier of an orbit, about which the balance is linearised.

    The first `rigid` shapes of the basis are rigid motions, and are left out.
    """
    stiffness, damping = (each[:, rigid:, rigid:] for each in balance.coefficients())
    free, drift = not orbit.drive, None
    if free:
        stiffness, damping = _whole_period(stiffness), _whole_period(damping)
        # A shift in time is a departure that neither grows nor decays. At the turning point it is
        # (x, x') = (0, acceleration).
        rows = len(orbit.q)
        acceleration = -(balance.orders[:rows] ** 2) @ balance.padded(orbit.q)[:rows, rigid:]
        drift = np.concatenate([np.zeros_like(acceleration), acceleration])
    mirrored = free and balance.system.symmetric
    period = monodromy(stiffness / orbit.omega**2, damping / orbit.omega, mirrored)
    return largest_multiplier(period, drift)


def _whole_period(half: Array) -> Array:
    """A free orbit is sampled over half a period, and the second half mirrors the first."""
    return np.concatenate([half, half[-2:0:-1]])
