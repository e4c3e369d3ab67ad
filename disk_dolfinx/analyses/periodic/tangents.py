"""The stiffness and damping along an orbit, projected on a basis."""

from collections.abc import Callable
from copy import copy

import numpy as np

from disk_dolfinx.algebra.blocks import Block, inner
from disk_dolfinx.analyses.periodic.waves import Waves
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.system import System

STRAY = np.array([0.2])  # an angle that is never a sample, and is far from any in a coarse set
TOLERANCE = 1e-3  # of an entry between the samples, against the diagonal

type Motion = Callable[[Array], tuple[Array, Array]]


class Tangents:
    """Of the `motion`, which gives displacements and velocities at angles. Collective.

    They are smoother in time than the forces are. So they are sampled as the waves `first` ask, and
    as the `finest` only if that misses the tolerance. `next` suits an orbit a little further on.
    With `viscous` there is a damping matrix too.
    """

    def __init__(
        self,
        system: System,
        motion: Motion,
        basis: Block,
        viscous: bool,
        first: Waves,
        finest: Waves,
    ) -> None:
        self._system, self._motion, self._kinds = system, motion, 1 + viscous
        self.waves = min(first, finest)
        self._samples = self._projected(self.waves.angles, basis, basis)
        error = self._error(basis) / TOLERANCE
        self.next = self.waves._replace(
            highest=self.waves.highest + (error > 0.1) + (error > 0.3) + 2 * (error > 10)
        )
        if error > 1 and self.waves != finest:
            self.waves, self._samples = finest, self._projected(finest.angles, basis, basis)

    def _error(self, basis: Block) -> float:
        """On one mix of all the shapes."""
        sizes = np.abs(self._samples[0].diagonal(axis1=1, axis2=2)).max(axis=0)
        scales = (sizes + 1e-9 * sizes.max()) ** -0.5
        mix = scales * np.cos(np.arange(len(scales)) ** 2)
        true = self._projected(STRAY, basis, basis @ mix[:, None])[0, 0, :, 0]
        return float(np.abs(scales * (true - self.at(STRAY)[0, 0] @ mix)).max())

    def at(self, angles: Array) -> Array:
        """By kind, angle, row and column."""
        kinds, samples, size, _ = self._samples.shape
        flat = self.waves.blend(angles) @ self._samples.reshape(kinds, samples, -1)
        return np.asarray(flat.reshape(kinds, -1, size, size))

    def beyond(self, earlier: "Tangents", share: float) -> "Tangents":
        """Extrapolated, by that share of their change since the `earlier` ones."""
        ahead, before = copy(self), earlier.at(self.waves.angles)
        ahead._samples, size = self._samples.copy(), before.shape[-1]
        ahead._samples[..., :size, :size] += share * (self._samples[..., :size, :size] - before)
        return ahead

    def extend(self, basis: Block) -> None:
        """To a basis that may have grown."""
        if basis.shape[1] == self._samples.shape[-1]:
            return
        known, size = self._samples.shape[-1] * self._system.symmetric, basis.shape[1]
        columns = self._projected(self.waves.angles, basis, basis[:, known:])
        samples = np.empty((*columns.shape[:2], size, size))
        samples[..., :known, :known] = self._samples[..., :known, :known]
        samples[..., known:, :known] = columns[..., :known, :].swapaxes(-1, -2)
        samples[..., known:] = columns
        self._samples = samples

    def _projected(self, angles: Array, basis: Block, block: Block) -> Array:
        system, start = self._system, self._system.case.start
        found = np.empty((self._kinds, len(angles), basis.shape[1], block.shape[1]))
        for sample, (u, v) in enumerate(zip(*self._motion(angles), strict=True)):
            for kind in range(self._kinds):
                pushed = system.tangent_times(block, start, u, v, 0.0, 1.0 - kind, float(kind))
                found[kind, sample] = inner(system.comm, basis, pushed)
        return found
