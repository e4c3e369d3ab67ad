"""The stability of a periodic orbit, by Floquet's theory.

A small departure x, in the balance's basis, obeys x'' + C(t) x' + K(t) x = 0, where K and C are
the tangents along the orbit. The monodromy matrix maps (x, x') over one period. The orbit is stable
if none of its eigenvalues, the Floquet multipliers, lies outside the unit circle. See Nayfeh and
Balachandran, Applied Nonlinear Dynamics (1995), chapter 3.
"""

import numpy as np
import scipy.linalg

from disk_dolfinx.analyses.periodic.balance import Balance, Orbit
from disk_dolfinx.analyses.periodic.departures import enrich_for_departure
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.solving.floquet import largest_multiplier, monodromy

INVERSE_ITERATIONS = 2  # for a Floquet vector, whose multiplier is known to several digits


def is_stable(balance: Balance, orbit: Orbit, rigid: int, limit: float) -> bool:
    """Whether all multipliers of the orbit last linearised are below the `limit`. Collective.

    The first `rigid` shapes of the basis are rigid motions, and are left out. A poor basis has
    instabilities of its own, so it grows until the departure that grows most lacks no shape.
    """
    while True:
        stiffness, damping = _coefficients(balance, orbit, rigid)
        mirrored = not orbit.drive and balance.system.symmetric
        period = monodromy(stiffness, damping, mirrored)
        largest = balance.comm.bcast(largest_multiplier(period, _drift(balance, orbit, rigid)))
        if largest < limit:
            return True
        multipliers = np.linalg.eigvals(period).astype(complex)
        multiplier = multipliers[np.abs(np.abs(multipliers) - largest).argmin()]
        vector = balance.comm.bcast(_floquet_vector(stiffness, damping, multiplier))
        values, rates = (np.pad(each, ((0, 0), (rigid, 0))) for each in vector)
        angles = 2 * np.pi * np.arange(len(values)) / len(values)
        if not enrich_for_departure(balance, orbit, angles, values, rates):
            return False


def _coefficients(balance: Balance, orbit: Orbit, rigid: int) -> tuple[Array, Array]:
    """K and C at evenly spaced angles over a whole period, with the angle omega t for the time."""
    stiffness, damping = (each[:, rigid:, rigid:] for each in balance.coefficients())
    if not orbit.drive:
        stiffness, damping = _whole_period(stiffness), _whole_period(damping)
    return stiffness / orbit.omega**2, damping / orbit.omega


def _drift(balance: Balance, orbit: Orbit, rigid: int) -> Array | None:
    """A free orbit's shift in time, which is a departure that neither grows nor decays.

    At the turning point it is (x, x') = (0, acceleration).
    """
    if orbit.drive:
        return None
    rows = len(orbit.q)
    acceleration = -(balance.orders[:rows] ** 2) @ balance.padded(orbit.q)[:rows, rigid:]
    return np.concatenate([np.zeros_like(acceleration), acceleration])


def _floquet_vector(stiffness: Array, damping: Array, multiplier: complex) -> tuple[Array, Array]:
    """The periodic factors of x and x' in the departure x = exp(s t) p(t), at the samples.

    With exp(2 pi s) the multiplier and D = d/dt + s, Hill's equation (D^2 + C D + K) p = 0 is
    collocated there, and solved by inverse iteration.
    """
    count, size, _ = stiffness.shape
    exponents = 1j * np.fft.fftfreq(count, 1 / count) + np.log(multiplier) / (2 * np.pi)
    derivative = np.fft.ifft(exponents[:, None] * np.fft.fft(np.eye(count), axis=0), axis=0)
    hill = np.kron(derivative @ derivative, np.eye(size)) + scipy.linalg.block_diag(*stiffness)
    hill += np.einsum("ij,iab->iajb", derivative, damping).reshape(hill.shape)
    factor = scipy.linalg.lu_factor(hill, overwrite_a=True)
    vector = np.cos(np.arange(count * size) ** 2)  # irregular, yet repeatable
    for _ in range(INVERSE_ITERATIONS):
        vector = scipy.linalg.lu_solve(factor, vector / np.linalg.norm(vector))
    values = vector.reshape(count, size)
    return values, derivative @ values


def _whole_period(half: Array) -> Array:
    """A free orbit is sampled over half a period, and the second half mirrors the first."""
    return np.concatenate([half, half[-2:0:-1]])
