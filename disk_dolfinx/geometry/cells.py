"""Reference cells, and the map from them into space."""

from functools import cache

import basix
import numpy as np
from basix import CellType
from numpy.typing import NDArray

type Indices = NDArray[np.int64]
type Array = NDArray[np.float64]
type Element = basix.finite_element.FiniteElement

SIMPLICES = (CellType.triangle, CellType.tetrahedron)


@cache
def lagrange(cell: CellType, order: int) -> Element:
    """The element with evenly spaced nodes, as in Gmsh and VTK."""
    return basix.create_element(
        basix.ElementFamily.P, cell, order, basix.LagrangeVariant.equispaced
    )


def entity_corners(cell: CellType, dim: int) -> Indices:
    """A row of corners for each vertex, edge or face of the reference cell."""
    return np.array(basix.topology(cell)[dim])


def shape_values(element: Element, points: Array) -> Array:
    """Rows of basis functions, a row for each reference point."""
    return np.asarray(element.tabulate(0, np.ascontiguousarray(points))[0, :, :, 0])


def shape_slopes(element: Element, points: Array) -> Array:
    """Their derivatives, indexed by point, reference direction and node."""
    table = element.tabulate(1, np.ascontiguousarray(points))
    return np.asarray(table[1:, :, :, 0].transpose(1, 0, 2))


def snapped(blend: Array) -> Array:
    """Interpolation weights without their rounding, so that a copied node keeps every digit."""
    return np.where(np.abs(blend - blend.round()) < 1e-9, blend.round(), blend)


def tangents(element: Element, nodes: Array, point: Array) -> Array:
    """In each cell, a row dx/dX for each reference direction X at one reference point."""
    local = nodes - nodes[:, :1]  # far from the origin, this keeps the digits
    return np.asarray(shape_slopes(element, point[None])[0] @ local)


def jacobians(element: Element, nodes: Array, points: Array) -> Array:
    """The signed ratio of areas or volumes in each cell at each reference point."""
    return np.column_stack([np.linalg.det(tangents(element, nodes, point)) for point in points])


def outside(cell: CellType, points: Array) -> Array:
    """How far each reference point is outside the cell; negative inside it."""
    far = points.sum(axis=1) if cell in SIMPLICES else points.max(axis=1)
    return np.asarray(np.maximum(-points.min(axis=1), far - 1))


def pull_back(element: Element, nodes: Array, points: Array) -> tuple[Array, Array]:
    """The reference point of each point in its own cell, and `outside` of that."""
    local = nodes - points[:, None]
    local /= np.abs(local).max(axis=(1, 2), keepdims=True)
    reference = np.tile(basix.geometry(element.cell_type).mean(axis=0), (len(points), 1))
    moving = np.arange(len(points))
    for _ in range(30):
        if not len(moving):
            break
        table = element.tabulate(1, reference[moving])[..., 0].transpose(1, 0, 2) @ local[moving]
        slopes = table[:, 1:].transpose(0, 2, 1)
        slopes[np.linalg.det(slopes) == 0] = np.eye(points.shape[1])
        step = np.linalg.solve(slopes, table[:, 0, :, None])[..., 0]
        reference[moving] = np.clip(reference[moving] - step, -1.0, 2.0)
        moving = moving[np.abs(step).max(axis=1) > 1e-9]
    distance = outside(element.cell_type, reference)
    distance[moving] = np.inf
    return reference, distance


def scrambled(numbers: NDArray[np.integer]) -> NDArray[np.uint64]:
    """Steele, Lea and Flood's SplitMix64. Sums of these tell sets of numbers apart."""
    z = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def entity_keys(corners: Indices) -> NDArray[np.uint64]:
    """One number for each row of vertices, in whatever order they come."""
    return np.asarray(scrambled(corners).sum(axis=-1))


def shown(point: Array) -> str:
    return f"({', '.join(f'{value + 0:.6g}' for value in point)})"
