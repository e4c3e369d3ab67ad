"""Sums of harmonics, and their values at evenly spaced angles."""

from functools import cache
from typing import NamedTuple

import numpy as np

from disk_dolfinx.geometry.cells import Array


class Waves(NamedTuple):
    """1, cos, sin, cos 2, sin 2 and so on up to `highest`; without `sines`, the cosines alone.

    A sum of cosines is the same backwards, and so is sampled over half a period.
    """

    highest: int
    sines: bool

    @property
    def orders(self) -> np.ndarray:
        return np.arange(self.highest + 1).repeat(1 + self.sines)[self.sines :]

    @property
    def angles(self) -> Array:
        count = 2 * self.highest + 2
        return 2 * np.pi * np.arange(count if self.sines else count // 2 + 1) / count

    def at(self, angles: Array) -> tuple[Array, Array]:
        """A row of the waves at each angle, and one of their derivatives."""
        orders = self.orders
        lagging = (np.arange(len(orders)) % 2 == 0) & (orders > 0) & self.sines
        phases = np.outer(angles, orders) - np.pi / 2 * lagging
        return np.cos(phases), -orders * np.sin(phases)

    @property
    def analysis(self) -> Array:
        """From the values at its `angles` to the share of each wave."""
        return _analysis(self)

    def blend(self, angles: Array) -> Array:
        """From the values at its own angles to those at others."""
        return self.at(angles)[0] @ self.analysis


@cache
def _analysis(waves: Waves) -> Array:
    weights = np.full(len(waves.angles), 1 / (2 * waves.highest + 2))
    weights[1:-1] *= 1 if waves.sines else 2
    return np.asarray(np.where(waves.orders, 2, 1)[:, None] * waves.at(waves.angles)[0].T * weights)
