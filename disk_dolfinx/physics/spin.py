"""The forces of a frame that turns."""

import numpy as np

from disk_dolfinx.case.sections import Spin
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.models import Model


class Frame:
    """Per unit mass, the centrifugal force is `outward` x and Coriolis's is -`coriolis` v.

    Both are 3 x 3. The mass matrix turns them into nodal forces.
    """

    def __init__(self, spin: Spin, model: Model) -> None:
        axis = np.array(spin.axis or model.axis, dtype=float)
        axis /= np.abs(axis).max()
        self.rate, self.axis = spin.rate, axis / np.linalg.norm(axis)
        turning = self.rate * np.cross(self.axis, np.eye(3)).T
        self.outward: Array = -turning @ turning
        self.coriolis: Array = 2 * turning


def at_nodes(matrix: Array, vector: Array, components: int) -> Array:
    """A 3 x 3 matrix times the components at each node."""
    return (vector.reshape(-1, components) @ matrix[:components, :components].T).ravel()
