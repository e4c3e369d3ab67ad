"""Reference cells, and the map from them into space."""

from collections.abc import Iterator
from functools import cache

import basix
import numpy as np
from basix import CellType
from numpy.typing import NDArray

type Indices = NDArray[np.int64]
type Array = NDArray[np.float64]
type Element = basix.finite_element.FiniteElement

SIMPLICES = (CellType.triangle, CellType.tetrahedron)
WEIGHT_ROUND_OFF = 1e-9  # an interpolation weight so near a whole number is that number
MAX_NEWTON_STEPS = 30  # to invert a cell's map; a point that takes more is far outside
NEWTON_TOLERANCE = 1e-9  # on the step, in reference coordinates
NEWTON_BOUNDS = (-1.0, 2.0)  # one cell width round the reference cell; a curved map folds further


@cache
def lagrange(cell: CellType, order: int) -> Element:
    """Give the Lagrange element with evenly spaced nodes, as in Gmsh and VTK."""
    return basix.create_element(
        basix.ElementFamily.P, cell, order, basix.LagrangeVariant.equispaced
    )


def entity_corners(cell: CellType, dim: int) -> Indices:
    """Give a row of corners for each entity of dimension `dim` of the reference cell."""
    return np.array(basix.topology(cell)[dim])


def shape_values(element: Element, points: Array) -> Array:
    """Evaluate the shape functions, with a row for each reference point."""
    return np.asarray(element.tabulate(0, np.ascontiguousarray(points))[0, :, :, 0])


def shape_slopes(element: Element, points: Array) -> Array:
    """Evaluate the shape functions' derivatives, by point, reference direction and node."""
    table = element.tabulate(1, np.ascontiguousarray(points))
    return np.asarray(table[1:, :, :, 0].transpose(1, 0, 2))


def snapped(blend: Array) -> Array:
    """Remove the round-off from interpolation weights, so that a copied node keeps every digit."""
    return np.where(np.abs(blend - blend.round()) < WEIGHT_ROUND_OFF, blend.round(), blend)


def tangents(element: Element, nodes: Array, points: Array) -> Iterator[Array]:
    """Yield dx/dX at each reference point, by reference direction X, coordinate x and cell."""
    local = (nodes - nodes[:, :1]).transpose(1, 2, 0)  # far from the origin, this keeps the digits
    flat = local.reshape(len(local), -1)
    for slopes in shape_slopes(element, points):
        yield (slopes @ flat).reshape(len(slopes), *local.shape[1:])


def cofactors(matrices: Array) -> Array:
    """Give the cofactors of many 2 x 2 or 3 x 3 matrices, which the first two axes index.

    LAPACK is slow on so many small matrices.
    """
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return np.array([[d, -c], [-b, a]])
    return np.array([np.cross(matrices[i - 2], matrices[i - 1], axis=0) for i in range(3)])


def determinants(matrices: Array) -> Array:
    """Give the determinants of many 2 x 2 or 3 x 3 matrices, which the first two axes index."""
    a, b, *rest = matrices
    if not rest:
        return np.asarray(a[0] * b[1] - a[1] * b[0])
    return np.asarray(
        sum(rest[0][i] * (a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2]) for i in range(3))
    )


def jacobians(element: Element, nodes: Array, points: Array) -> Array:
    """Give the Jacobian determinant det(dx/dX) of each cell at each reference point."""
    return np.array(list(map(determinants, tangents(element, nodes, points)))).T


def outside(cell: CellType, points: Array) -> Array:
    """Measure how far each reference point is outside the cell; inside it that is negative."""
    far = points.sum(axis=1) if cell in SIMPLICES else points.max(axis=1)
    return np.asarray(np.maximum(-points.min(axis=1), far - 1))


def pull_back(element: Element, nodes: Array, points: Array) -> tuple[Array, Array]:
    """Invert the map of each cell at one point, by Newton's method.

    Returns the reference points, and how far each is `outside`: infinitely, if Newton fails.
    """
    local = nodes - points[:, None]
    local /= np.abs(local).max(axis=(1, 2), keepdims=True)
    reference = np.tile(basix.geometry(element.cell_type).mean(axis=0), (len(points), 1))
    moving = np.arange(len(points))
    for _ in range(MAX_NEWTON_STEPS):
        if not len(moving):
            break
        table = element.tabulate(1, reference[moving])[..., 0].transpose(1, 0, 2) @ local[moving]
        slopes = np.ascontiguousarray(table[:, 1:].transpose(1, 2, 0))
        sizes = determinants(slopes)
        step = np.einsum("ijc,cj->ci", cofactors(slopes), table[:, 0])
        step = np.divide(step, sizes[:, None], out=table[:, 0], where=sizes[:, None] != 0)
        reference[moving] = np.clip(reference[moving] - step, *NEWTON_BOUNDS)
        moving = moving[np.abs(step).max(axis=1) > NEWTON_TOLERANCE]
    distance = outside(element.cell_type, reference)
    distance[moving] = np.inf
    return reference, distance


def hashed(numbers: NDArray[np.integer]) -> NDArray[np.uint64]:
    """Hash whole numbers by Steele, Lea and Flood's SplitMix64. Sums of hashes tell sets apart."""
    z = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def entity_keys(corners: Indices) -> NDArray[np.uint64]:
    """Hash each row of vertices to one number, which does not depend on their order."""
    return np.asarray(hashed(corners).sum(axis=-1))


class Lookup:
    """An array of keys, sorted once so that each search costs only as much as it finds."""

    def __init__(self, keys: NDArray[np.integer]) -> None:
        self._order = np.argsort(keys.ravel(), kind="stable")
        self._sorted = keys.ravel()[self._order]

    def has(self, keys: NDArray[np.integer]) -> NDArray[np.bool_]:
        """Tell for each of the `keys` whether it is in the array."""
        return np.asarray(
            self._sorted.searchsorted(keys, "right") > self._sorted.searchsorted(keys)
        )

    def positions(self, keys: NDArray[np.integer]) -> Indices:
        """List, in ascending order, every position in the flat array that has one of the `keys`."""
        keys = np.unique(keys)
        starts = self._sorted.searchsorted(keys)
        counts = self._sorted.searchsorted(keys, "right") - starts
        offsets = np.repeat(starts - (np.cumsum(counts) - counts), counts)
        return np.sort(self._order[offsets + np.arange(counts.sum())])


def shown(point: Array) -> str:
    """Write a point for a message, as (1, 0.5), with no minus sign on a zero."""
    return f"({', '.join(f'{value + 0:.6g}' for value in point)})"
