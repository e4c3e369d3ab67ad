"""Harmonic balance of the full equations, with the motion sought in a basis that grows."""

import math
from typing import NamedTuple

import numpy as np

from disk_dolfinx.algebra.blocks import Block, inner, orthonormal, paired
from disk_dolfinx.analyses.drives import Drives
from disk_dolfinx.analyses.vibration import Vibration
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.parallel import total
from disk_dolfinx.solving.direct import Factor
from disk_dolfinx.solving.pencil import ROUNDING

SPARE = 2  # harmonics beyond those in use whose residuals are watched
DETUNING = 1e-4  # of the frequency, so that no factor is singular
RESONANT_GAIN = 4  # of a residual's energy over what it would be under a static load


class Orbit(NamedTuple):
    """u = rest + basis q^T waves(omega t), under `drive` times the case's drives.

    The rows of q go with 1, cos, sin, cos 2, sin 2 and so on, or with the cosines alone.
    """

    q: Array
    omega: float
    drive: float


class Balance:
    """Without drives an orbit is the same backwards in time, and cosines will do. Collective."""

    def __init__(self, vibration: Vibration, drives: Drives | None, omega: float) -> None:
        self.vibration, self.system, self.comm = vibration, vibration.system, vibration.comm
        self._drives, self._centre = drives, omega
        self._pencil = vibration.pencil()[0]
        self._factors: dict[int, Factor] = {}
        self.basis = self._pencil.random(0)
        self.tangents = np.empty((0, 0, 0, 0))  # K, and perhaps D, at each sample, projected
        self.shaken = np.zeros(len(self.basis), complex)
        if drives and drives.moves:  # spread smoothly, or the cells at the support would buckle
            self.shaken = (
                drives.motion
                - self.factor(0)(vibration.body.stiffness(drives.motion[:, None]))[:, 0]
            )
        self._shake = math.sqrt(
            total(self.comm, np.abs(self.shaken) ** 2 @ self.system.mass.diagonal)
        )
        self.set_harmonics(3)

    def set_harmonics(self, highest: int) -> None:
        self.highest, count = highest, 2 * (highest + SPARE) + 2
        self.orders = np.arange(highest + SPARE + 1).repeat(2 if self._drives else 1)[
            bool(self._drives) :
        ]
        self.rows = int((self.orders <= highest).sum())
        self.angles = 2 * np.pi * np.arange(count if self._drives else count // 2 + 1) / count
        self._waves, self._rates = self.waves(self.angles)
        self._analysis = (
            np.linalg.pinv(self._waves) if self._drives else self._cosine_analysis(count)
        )
        self.forget()

    def _cosine_analysis(self, count: int) -> Array:
        weights = np.where(np.isin(np.arange(len(self.angles)), (0, count // 2)), 1, 2) / count
        return np.asarray(np.where(self.orders, 2, 1)[:, None] * self._waves.T * weights)

    def waves(self, angles: Array) -> tuple[Array, Array]:
        """A row of the waves at each angle, and one of their derivatives."""
        sines = (np.arange(len(self.orders)) % 2 == 0) & (self.orders > 0) & bool(self._drives)
        phases = np.outer(angles, self.orders) - np.pi / 2 * sines
        return np.cos(phases), -self.orders * np.sin(phases)

    def padded(self, q: Array) -> Array:
        padded = np.zeros((self.rows, self.basis.shape[1]))
        padded[: len(q), : q.shape[1]] = q
        return padded

    def harmonics(self, orbit: Orbit) -> Block:
        """A column of nodal values for each wave, the spare ones included."""
        columns = np.zeros((len(self.basis), len(self.orders)))
        columns[:, : len(orbit.q)] = self.basis[:, : orbit.q.shape[1]] @ orbit.q.T
        if self._drives:
            columns[:, 1:3] += orbit.drive * np.column_stack([self.shaken.real, -self.shaken.imag])
        return columns

    def swing(self, orbit: Orbit) -> float:
        """The size of the orbit's first harmonic, weighted by mass."""
        first = orbit.q[1 : 3 if self._drives else 2]
        return float(np.linalg.norm(first)) + orbit.drive * self._shake

    def motion(self, orbit: Orbit, angles: Array) -> tuple[Array, Array]:
        """A row of displacements at each angle, and one of velocities."""
        (waves, rates), columns = self.waves(angles), self.harmonics(orbit).T
        return self.vibration.rest + waves @ columns, orbit.omega * rates @ columns

    def residual(self, orbit: Orbit) -> Block:
        """Of the full equations, for each wave. It is NaN if a cell is inverted."""
        system, start = self.system, self.system.case.start
        forces = np.empty((len(self.angles), len(self.basis)))
        for row, angle, u, v in zip(
            forces, self.angles, *self.motion(orbit, self.angles), strict=True
        ):
            internal, energy = system.internal(u)
            row[:] = internal + 0 * energy
            if system.loaded:
                row[:] -= system.external(start, u)
            if self._drives:
                row[:] += system.damping(u, v)
                for key, term in self._drives.loads.terms.items():
                    row[:] -= (
                        orbit.drive
                        * (self._drives.phasors[key] * np.exp(1j * angle)).real
                        * term.forces(start)
                    )
        self._inertia = -(self.orders**2) * self.vibration.body.mass(self.harmonics(orbit))
        return self.vibration.body.free.reduce(
            (self._analysis @ forces).T + orbit.omega**2 * self._inertia
        )

    def projected(self, residual: Block) -> Array:
        return inner(self.comm, residual[:, : self.rows], self.basis)

    def linearise(self, orbit: Orbit) -> None:
        """Project the tangents along the orbit."""
        weights = [(0.0, 1.0, 0.0)] + [(0.0, 0.0, 1.0)] * bool(
            self._drives and self.system.rayleigh.stiffness
        )
        motion = list(zip(*self.motion(orbit, self.angles), strict=True))
        self._states = [
            (self.system.case.start, *at, *weight) for weight in weights for at in motion
        ]
        self.tangents = np.empty((len(weights), len(self.angles), 0, 0))
        self._project()

    def forget(self) -> None:
        """The next orbit is too far from the last one for its tangents."""
        self.tangents = self.tangents[:, :0]

    def _project(self) -> None:
        kinds, samples, known, _ = self.tangents.shape
        size = self.basis.shape[1]
        self.tangents = np.pad(
            self.tangents, [(0, 0), (0, 0), (0, size - known), (0, size - known)]
        )
        known *= self.system.symmetric  # or the new rows are not the new columns
        for state, index in zip(self._states, np.ndindex(kinds, samples), strict=True):
            columns = inner(
                self.comm, self.basis, self.system.tangent_times(self.basis[:, known:], *state)
            )
            self.tangents[index][:, known:], self.tangents[index][known:, :known] = (
                columns,
                columns[:known].T,
            )

    def coefficients(self) -> tuple[Array, Array]:
        """The projected stiffness and damping at each sample."""
        stiffness, *damping = self.tangents
        plain = self.system.rayleigh.mass * bool(self._drives) * np.eye(self.basis.shape[1])
        return stiffness, damping[0] if damping else plain + 0 * stiffness

    def jacobian(self, orbit: Orbit) -> tuple[Array, Array]:
        """Of the projected residual against q and omega, after `residual` of that orbit."""
        rows, size = orbit.q.shape
        analysis, (stiffness, damping) = self._analysis[:rows], self.coefficients()

        def harmonic(matrices: Array, waves: Array) -> Array:
            mixed = np.tensordot(analysis[:, None] * waves[:, :rows].T, matrices, 1)
            return mixed.transpose(0, 2, 1, 3).reshape(rows * size, -1)

        matrix = harmonic(stiffness, self._waves) - np.diag(
            (orbit.omega * self.orders[:rows]).repeat(size) ** 2
        )
        by_omega = 2 * orbit.omega * self.projected(self._inertia).ravel()
        if self._drives:
            viscous = harmonic(damping, self._rates)
            matrix, by_omega = matrix + orbit.omega * viscous, by_omega + viscous @ orbit.q.ravel()
        return matrix, by_omega

    def factor(self, order: int) -> Factor:
        """Of the linear body at that harmonic."""
        if order not in self._factors:
            shift = (order * self._centre * (1 + DETUNING)) ** 2 - ROUNDING * self._pencil.largest
            self._factors[order] = self._pencil.factor(shift)
        return self._factors[order]

    def retune(self, omega: float) -> None:
        """Where the harmonics lie among many modes, the factors have to follow the frequency."""
        if abs(omega / self._centre - 1) > DETUNING:
            self._centre = omega
            for order in [order for order in self._factors if order]:
                self._factors.pop(order).destroy()

    def energies(self, residual: Block) -> Array:
        """For each wave, about the energy of the motion that the basis leaves out."""
        along, beside = self._split(residual)
        energies = np.abs(paired(self.comm, beside, self.factor(0)(beside)))
        spare = slice(self.rows, None)
        energies[spare] += (along[:, spare] ** 2).sum(axis=0) / (
            self.orders[spare] * self._centre
        ) ** 2
        return np.asarray(RESONANT_GAIN * energies)

    def corrections(self, residual: Block, waves: np.ndarray) -> Block:
        """What the linear body makes of the residuals of some waves."""
        beside = np.where(
            np.arange(len(self.orders)) < self.rows, self._split(residual)[1], residual
        )
        orders = np.unique(self.orders[waves])
        return np.hstack(
            [self.factor(int(n))(beside[:, waves & (self.orders == n)]) for n in orders]
        )

    def _split(self, residual: Block) -> tuple[Array, Block]:
        along = inner(self.comm, self.basis, residual)
        return along, residual - self.vibration.body.mass(self.basis @ along)

    def extend(self, block: Block) -> int:
        new = orthonormal(self.comm, block, self.vibration.body.mass, self.basis)
        self.basis = np.hstack([self.basis, new])
        if self.tangents.shape[1]:
            self._project()
        return int(new.shape[1])

    def destroy(self) -> None:
        while self._factors:
            self._factors.popitem()[1].destroy()
