"""The radial modes of a free disk in linear theory."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import j0, j1, jn_zeros


def wavenumber(mode: int, nu: float, plane: str = "strain") -> float:
    """Find the `mode`-th positive root of the frequency equation k J0(k) = kappa J1(k).

    kappa = 2 mu / (lambda + 2 mu), with the reduced lambda in plane stress.
    k J0 / J1 falls from 2 at k = 0, and from infinity after each zero of J1, to minus infinity
    at the next. As 0 < kappa < 2, exactly one root lies in each of those intervals.
    """
    kappa = (1 - 2 * nu) / (1 - nu) if plane == "strain" else 1 - nu
    low, high = [0.0, *jn_zeros(1, mode)][-2:]
    while low < (k := (low + high) / 2) < high:
        low, high = (k, high) if k * j0(k) / j1(k) > kappa else (low, k)
    return float(k)


def wave_speed(young: float, nu: float, density: float, plane: str = "strain") -> float:
    """Give the speed of pressure waves, sqrt((lambda + 2 mu) / density), in a plane model."""
    stiffening = (1 - nu) / ((1 + nu) * (1 - 2 * nu)) if plane == "strain" else 1 / (1 - nu**2)
    return math.sqrt(young * stiffening / density)


@dataclass(frozen=True)
class BesselMode:
    """A radial mode of a free disk, about the state in which it has grown by `stretch`.

    The motion is u = amplitude J1(k r / radius) sin(omega t) e_r.
    """

    k: float
    omega: float
    amplitude: float
    radius: float = 1.0
    stretch: float = 1.0

    @property
    def period(self) -> float:
        """The time of one cycle."""
        return 2 * math.pi / self.omega

    @cached_property
    def _rim_peak(self) -> float:
        return float(self.profile(self.radius))

    @property
    def rim_amplitude(self) -> float:
        """The amplitude of the rim's radial motion."""
        return abs(self._rim_peak)

    def profile(self, r: ArrayLike) -> NDArray[np.float64]:
        """Give the radial displacement at the radii `r` when it is at its peak."""
        return np.asarray(self.amplitude * j1(self.k / self.radius * np.asarray(r)))

    def radial(self, r: ArrayLike, t: ArrayLike) -> NDArray[np.float64]:
        """Give the radial displacement at the radii `r` and time `t`, growth included."""
        swing = self.profile(r) * np.sin(self.omega * np.asarray(t))
        return np.asarray((self.stretch - 1) * np.asarray(r) + swing)

    def rim(self, t: float) -> float:
        """Give the rim's radial displacement at time `t`, quickly enough for every step."""
        return (self.stretch - 1) * self.radius + self._rim_peak * math.sin(self.omega * t)

    def shape(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Give the displacement vectors at the peak, without growth, for rows (x, y)."""
        r = np.hypot(points[:, 0], points[:, 1])
        return points * (self.profile(r) / np.where(r > 0, r, 1.0))[:, None]

    def displacement(self, points: NDArray[np.float64], t: float) -> NDArray[np.float64]:
        """Give the displacement vectors at time `t`, growth included, for rows (x, y)."""
        return (self.stretch - 1) * points + self.shape(points) * math.sin(self.omega * t)

    def velocity(self, points: NDArray[np.float64], t: float) -> NDArray[np.float64]:
        """Give the velocity vectors at time `t`, for rows (x, y)."""
        return self.shape(points) * self.omega * math.cos(self.omega * t)
