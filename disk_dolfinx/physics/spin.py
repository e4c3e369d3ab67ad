"""The contribution of a rotating frame: the centrifugal and the Coriolis force."""

import math

import numpy as np

from disk_dolfinx.case.dynamics import Spin
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.contribution import DAMPING, STIFFNESS, OperatingPoint, Share, SmallMotion
from disk_dolfinx.physics.discretisation import Discretisation
from disk_dolfinx.physics.models import Harmonic, Model

# Found by trial: how many times the rate of spin the lagging Coriolis force counts as a damping.
CORIOLIS_LAG = 4


def spin_axis(spin: Spin, model: Model) -> Array:
    """The unit vector along the axis of spin."""
    axis = np.array(spin.axis or model.axis, dtype=float)
    axis /= np.abs(axis).max()  # so that its square neither overflows nor underflows
    return axis / np.linalg.norm(axis)


def cross_matrix(vector: Array) -> Array:
    """The matrix that takes x to the cross product of `vector` and x."""
    return np.asarray(np.cross(vector, np.eye(3)).T)


class RotatingFrame:
    """Per unit mass, the centrifugal force is `outward` x and Coriolis's is -`coriolis` v.

    Both matrices are 3 x 3, and the mass matrix turns them into nodal forces. The load factor
    scales the centrifugal force, and so the `rate` by its square root. Every method is collective.
    """

    def __init__(self, spin: Spin, base: Discretisation) -> None:
        self._mass, self._finite_strain = base.mass, base.finite_strain
        self._places = base.body.points[: base.body.owned_nodes].ravel()
        self.rate, self.axis = spin.rate, spin_axis(spin, base.model)
        turning = self.rate * cross_matrix(self.axis)
        self.outward: Array = -turning @ turning
        self.coriolis: Array = 2 * turning

    def external(self, t: float, u: Array) -> Array:
        """The centrifugal force, which small-strain theory takes at the undeformed place."""
        places = self._places + u if self._finite_strain else self._places
        return self._mass.times(places, self.outward)

    def damping(self, u: Array, v: Array) -> Array:
        """The Coriolis force, which does no work."""
        return self._mass.times(v, self.coriolis)

    def lagging_rate(self, omega: float) -> float:
        """What the Coriolis force takes from an explicit step's stability."""
        return CORIOLIS_LAG * abs(self.rate)

    def shares(self, motion: SmallMotion) -> list[Share]:
        """The gyroscopic matrix, and the spin softening that the centrifugal force brings."""
        mixing, has_waves = self.coriolis, isinstance(motion.model, Harmonic)
        if has_waves:  # W lags U and V by a quarter of a period
            mixing = np.triu(mixing) + np.triu(mixing).T

        def speed(point: OperatingPoint) -> complex:
            return math.sqrt(point.level) * (-1j * point.way if has_waves else 1)

        shares = [self._mass.share(motion, DAMPING, mixing, factor=speed, symmetric=False)]
        if self._finite_strain or motion.classical:
            softening = self._mass.share(
                motion, STIFFNESS, self.outward, factor=lambda point: -point.level, geometric=True
            )
            shares.append(softening)
        return shares
