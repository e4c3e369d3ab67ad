"""Harmonic balance of the full equations, with the motion sought in a basis that grows."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from disk_dolfinx.algebra.blocks import Block, inner, orthonormal, paired, parts
from disk_dolfinx.analyses.harmonic.drives import Drives
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.analyses.periodic.tangents import Tangents
from disk_dolfinx.analyses.periodic.waves import Waves
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.parallel import total
from disk_dolfinx.solving.direct import Factor
from disk_dolfinx.solving.pencil import ROUNDING

SPARE = 2  # harmonics beyond those in use whose residuals are watched
DETUNING = 1e-4  # of the frequency, so that no factor is singular
QUASISTATIC = 0.03  # of a shape's strain energy: less kinetic energy does not change the shape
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
        self.pencil = vibration.pencil()[0]
        self._factors: dict[int, Factor] = {}
        self.basis = self._weighted = self.pencil.random(0)  # and the mass times it
        self.tangents: Tangents | None = None
        self._sampling = Waves(2, bool(drives))
        self.shaken = np.zeros(len(self.basis), complex)
        if drives and drives.moves:  # spread smoothly, or the cells at the support would buckle
            self.shaken = (
                drives.motion
                - self.factor(0)(vibration.body.stiffness(drives.motion[:, None]))[:, 0]
            )
        self._shake = math.sqrt(
            total(self.comm, np.abs(self.shaken) ** 2 @ self.system.mass.diagonal)
        )
        self._shaken_mass = vibration.body.mass(parts(self.shaken.conj()[:, None]))
        self.set_harmonics(3)

    def set_harmonics(self, highest: int) -> None:
        self.highest, self._watched = highest, Waves(highest + SPARE, bool(self._drives))
        self.orders, self.angles = self._watched.orders, self._watched.angles
        self.rows = int((self.orders <= highest).sum())
        self._waves, self._rates = self._watched.at(self.angles)

    def padded(self, q: Array) -> Array:
        padded = np.zeros((self.rows, self.basis.shape[1]))
        padded[: len(q), : q.shape[1]] = q
        return padded

    def harmonics(self, orbit: Orbit) -> Block:
        """A column of nodal values for each wave, the spare ones included."""
        columns = np.zeros((len(self.basis), len(self.orders)), order="F")
        columns.T[: len(orbit.q)] = orbit.q @ self.basis[:, : orbit.q.shape[1]].T
        if self._drives:
            columns[:, 1:3] += orbit.drive * np.column_stack([self.shaken.real, -self.shaken.imag])
        return columns

    def swing(self, orbit: Orbit) -> float:
        """The size of the orbit's first harmonic, weighted by mass."""
        first = orbit.q[1 : 3 if self._drives else 2]
        return float(np.linalg.norm(first)) + orbit.drive * self._shake

    def motion(self, orbit: Orbit, angles: Array) -> tuple[Array, Array]:
        """A row of displacements at each angle, and one of velocities."""
        (waves, rates), columns = self._watched.at(angles), self.harmonics(orbit).T
        return self.vibration.rest + waves @ columns, orbit.omega * rates @ columns

    def residual(self, orbit: Orbit) -> Block:
        """Of the full equations, for each wave. It is NaN if a cell is inverted."""
        system, start = self.system, self.system.case.start
        forces = np.empty((len(self.angles), len(self.basis)))
        columns = self.harmonics(orbit).T
        places = self.vibration.rest + self._waves @ columns
        speeds = orbit.omega * self._rates @ columns if self._drives else places
        for row, angle, u, v in zip(forces, self.angles, places, speeds, strict=True):
            internal, energy = system.internal(u)
            row[:] = internal if math.isfinite(energy) else math.nan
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
        balanced = self._watched.analysis @ forces
        inertia = -((orbit.omega * self.orders[: len(orbit.q), None]) ** 2) * orbit.q
        balanced[: len(inertia)] += inertia @ self._weighted[:, : inertia.shape[1]].T
        if self._drives:
            balanced[1:3] -= orbit.omega**2 * orbit.drive * self._shaken_mass.T
        return self.vibration.body.free.reduce(balanced.T)

    def projected(self, residual: Block) -> Array:
        return inner(self.comm, residual[:, : self.rows], self.basis)

    def linearise(self, orbit: Orbit) -> None:
        """Project the tangents along the orbit."""
        viscous, motion = (
            bool(self._drives and self.system.rayleigh.stiffness),
            partial(self.motion, orbit),
        )
        self.tangents = Tangents(
            self.system, motion, self.basis, viscous, self._sampling, self._watched
        )
        self._sampling = self.tangents.next

    def forget(self) -> None:
        """The next orbit is too far from the last one for its tangents."""
        self.tangents = None

    def coefficients(self) -> tuple[Array, Array]:
        """The projected stiffness and damping at each of the `angles`."""
        assert self.tangents
        stiffness, *damping = self.tangents.at(self.angles)
        plain = self.system.rayleigh.mass * bool(self._drives) * np.eye(self.basis.shape[1])
        return stiffness, damping[0] if damping else plain + 0 * stiffness

    def jacobian(self, orbit: Orbit) -> tuple[Array, Array]:
        """Of the projected residual against q and omega."""
        rows, size = orbit.q.shape
        analysis, (stiffness, damping) = self._watched.analysis[:rows], self.coefficients()

        def harmonic(matrices: Array, waves: Array) -> Array:
            mixed = np.tensordot(analysis[:, None] * waves[:, :rows].T, matrices, 1)
            return mixed.transpose(0, 2, 1, 3).reshape(rows * size, -1)

        matrix = harmonic(stiffness, self._waves) - np.diag(
            (orbit.omega * self.orders[:rows]).repeat(size) ** 2
        )
        moved = orbit.q.copy()
        if self._drives:
            moved[1:3] += orbit.drive * inner(self.comm, self._shaken_mass, self.basis)
        by_omega = -2 * orbit.omega * (self.orders[:rows, None] ** 2 * moved).ravel()
        if self._drives:
            viscous = harmonic(damping, self._rates)
            matrix, by_omega = matrix + orbit.omega * viscous, by_omega + viscous @ orbit.q.ravel()
        return matrix, by_omega

    def factor(self, order: int) -> Factor:
        """Of the linear body at that harmonic."""
        if order not in self._factors:
            shift = (order * self._centre * (1 + DETUNING)) ** 2 - ROUNDING * self.pencil.largest
            self._factors[order] = self.pencil.factor(shift)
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
        forces, orders = beside[:, waves], self.orders[waves]
        steps = self.factor(0)(forces)
        # Most shapes are too stiff for their inertia to count, and need no factor of their own.
        inertia = (orders * self._centre) ** 2 * paired(self.comm, steps, self.pencil.weigh(steps))
        slow = inertia > QUASISTATIC * np.abs(paired(self.comm, steps, forces))
        for order in np.unique(orders[slow]).tolist():
            steps[:, orders == order] = self.factor(order)(forces[:, orders == order])
        return steps

    def _split(self, residual: Block) -> tuple[Array, Block]:
        along = inner(self.comm, self.basis, residual)
        return along, residual - self._weighted @ along

    def extend(self, block: Block) -> int:
        new = orthonormal(self.comm, block, self.vibration.body.mass, self.basis)
        self.basis = np.asfortranarray(np.hstack([self.basis, new]))
        self._weighted = np.vstack([self._weighted.T, self.vibration.body.mass(new).T]).T
        if self.tangents:
            self.tangents.extend(self.basis)
        return int(new.shape[1])

    def destroy(self) -> None:
        while self._factors:
            self._factors.popitem()[1].destroy()
