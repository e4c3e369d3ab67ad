"""The value of a field at given material points."""

from collections.abc import Sequence

import numpy as np

from disk_dolfinx.case.case import Case
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array, shape_values
from disk_dolfinx.geometry.locating import locate

# People round coordinates, and a cell's edge cuts inside the true curve between its nodes.
ROUNDING = 1e-4  # of the size of a built-in shape, whose true outline is known
MARGIN = 2e-3  # of a cell's width, for any other mesh
SHAPE_MARGIN = 0.5  # of a cell's width: generous, since the true outline then decides


class Probes:
    """The interpolation of a field at some material points.

    Each point is evaluated by the one rank that owns its cell, from `nodes` and `weights`.
    """

    def __init__(
        self, body: Body, case: Case, points: Sequence[tuple[str, Sequence[float]]]
    ) -> None:
        """Locate the `points`, each a key of the case and a place. Collective."""
        element = body.space.element.basix_element
        self.nodes = np.zeros((len(points), element.dim), dtype=int)
        self.weights = np.zeros(self.nodes.shape)
        for row, (key, place) in enumerate(points):
            cell, reference = locate_place(body, case, key, place)
            if cell is not None:
                self.nodes[row] = body.space.dofmap.list[cell]
                self.weights[row] = shape_values(element, reference[None])
        components = np.arange(body.dim)[:, None]
        self._unknowns = (body.dim * self.nodes[:, None] + components).reshape(-1, element.dim)
        self._weights = self.weights.repeat(body.dim, axis=0)

    def share(self, values: Array) -> Array:
        """Give this rank's share of each component at each point, from a Function's values."""
        if not values.size:
            return np.zeros(len(self._unknowns))
        return np.add.reduce(self._weights * values[self._unknowns], axis=1)


def locate_place(
    body: Body, case: Case, key: str, place: Sequence[float]
) -> tuple[int | None, Array]:
    """The cell that holds a place, on the rank that owns it, and the reference point. Collective.

    A place outside the body is refused, under the case's `key`.
    """
    point, shape = np.array(place, dtype=float), case.mesh.shape
    found, cell, reference = locate(body, point, SHAPE_MARGIN if shape else MARGIN)
    if not found or (shape and not _in_shape(case, point)):
        raise InputError(
            f"({', '.join(f'{x:.9g}' for x in place)}) is outside the body; move it onto "
            f"the mesh ({body.extent})",
            key,
        )
    return cell, reference


def _in_shape(case: Case, point: Array) -> bool:
    """Tell whether a point is within the true outline of a built-in shape."""
    mesh = case.mesh
    unit = point / (mesh.radius or 1.0)
    across = unit[:-1] if mesh.thickness else unit
    if mesh.thickness and abs(point[-1]) > (0.5 + ROUNDING) * mesh.thickness:
        return False
    if (mesh.shape == "quarter-disk" or len(across) == 1) and across.min() < -ROUNDING:
        return False
    return bool(mesh.hole * (1 - ROUNDING) <= np.linalg.norm(across) <= 1 + ROUNDING)
