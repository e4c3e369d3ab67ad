"""The space in which a branch of orbits is a curve, and the arc length along it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from disk_dolfinx.analyses.periodic.balance import Balance, Orbit
from disk_dolfinx.geometry.cells import Array


@dataclass(frozen=True)
class OrbitSpace:
    """Orbits as vectors y = (q, p), where the `parameter` p is either omega or the drive.

    The arc length is ds^2 = |dq|^2 / size(orbit)^2 + dp^2 / unit^2, which has no dimension.
    An orbit from before the basis or the harmonics grew is padded with zeros.
    """

    balance: Balance
    parameter: Literal["omega", "drive"]
    unit: float
    size: Callable[[Orbit], float]

    def moved(self, orbit: Orbit, *steps: tuple[float, Orbit]) -> Orbit:
        """The orbit plus each step's factor times its direction."""
        terms = ((1.0, orbit), *steps)
        q = sum(factor * self.balance.padded(other.q) for factor, other in terms)
        omega = sum(factor * other.omega for factor, other in terms)
        return Orbit(np.asarray(q), omega, sum(factor * other.drive for factor, other in terms))

    def difference(self, orbit: Orbit, other: Orbit) -> Orbit:
        """The direction from the `other` orbit to the first."""
        return self.moved(orbit, (-1.0, other))

    def scaled(self, direction: Orbit, factor: float) -> Orbit:
        """The direction times a factor."""
        return self.moved(direction, (factor - 1, direction))

    def length(self, direction: Orbit, at: Orbit) -> float:
        """The arc length of a direction, in the metric `at` an orbit."""
        return math.sqrt(self.flat(direction) @ self.flat(self.normal(direction, at)))

    def distance(self, orbit: Orbit, other: Orbit, at: Orbit) -> float:
        """The length of the chord between two orbits, in the metric `at` an orbit."""
        return self.length(self.difference(orbit, other), at)

    def normal(self, direction: Orbit, at: Orbit) -> Orbit:
        """The n for which n . dy = 0 is the plane at right angles to a direction."""
        parameter = getattr(direction, self.parameter)
        return self._direction(direction.q / self.size(at) ** 2, parameter / self.unit**2)

    def flat(self, orbit: Orbit) -> Array:
        """The vector y of an orbit: q row by row, and then the parameter."""
        return np.append(self.balance.padded(orbit.q), getattr(orbit, self.parameter))

    def shaped(self, flat: Array) -> Orbit:
        """The direction whose vector is `flat`."""
        return self._direction(flat[:-1].reshape(self.balance.rows, -1), float(flat[-1]))

    def _direction(self, q: Array, value: float) -> Orbit:
        return Orbit(q, value, 0.0) if self.parameter == "omega" else Orbit(q, 0.0, value)
