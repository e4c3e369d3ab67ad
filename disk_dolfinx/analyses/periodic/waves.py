"""Truncated Fourier series, and their values at evenly spaced angles."""

from functools import cache
from typing import NamedTuple

import numpy as np

from disk_dolfinx.geometry.cells import Array


class Waves(NamedTuple):
    """The functions 1, cos, sin, cos 2, sin 2 and so on, up to the `highest` harmonic.

    Without `sines` they are the cosines alone. A sum of cosines is the same backwards, and so is
    sampled over half a period.
    """

    highest: int
    sines: bool

    @property
    def orders(self) -> np.ndarray:
        """The harmonic of each wave."""
        harmonics = np.arange(self.highest + 1)
        return harmonics.repeat(2)[1:] if self.sines else harmonics

    @property
    def angles(self) -> Array:
        """The sample angles, of which a period has 2 highest + 2."""
        count = 2 * self.highest + 2
        return 2 * np.pi * np.arange(count if self.sines else count // 2 + 1) / count

    def at(self, angles: Array) -> tuple[Array, Array]:
        """The waves' values and their derivatives by the angle, with a row for each angle."""
        orders = self.orders
        is_sine = (np.arange(len(orders)) % 2 == 0) & (orders > 0) & self.sines
        phases = np.outer(angles, orders) - np.where(is_sine, np.pi / 2, 0.0)
        return np.cos(phases), -orders * np.sin(phases)

    @property
    def analysis(self) -> Array:
        """The discrete Fourier transform, from values at the `angles` to coefficients."""
        return _analysis(self)

    def blend(self, angles: Array) -> Array:
        """The matrix that interpolates from values at the sample angles to those at `angles`."""
        return self.at(angles)[0] @ self.analysis


@cache
def _analysis(waves: Waves) -> Array:
    weights = np.full(len(waves.angles), 1 / (2 * waves.highest + 2))
    if not waves.sines:
        weights[1:-1] *= 2  # each stands for its mirror image too
    return np.asarray(np.where(waves.orders, 2, 1)[:, None] * waves.at(waves.angles)[0].T * weights)
