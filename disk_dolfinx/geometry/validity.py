"""Refusing cells that are flat, inside out, or folded over their neighbours."""

import basix
import numpy as np

from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.cells import (
    cofactors,
    determinants,
    entity_corners,
    jacobians,
    lagrange,
    shown,
    tangents,
)
from disk_dolfinx.geometry.drawing import Drawing


def check_cells(drawing: Drawing) -> None:
    """Cells may run either way round, even within one mesh, so long as none overlaps another."""
    samples = lagrange(drawing.cell, min(2 * drawing.order, 8 if drawing.dim < 3 else 4)).points
    jacobian = jacobians(drawing.element, drawing.nodes, samples)
    size = jacobian.mean(axis=1)
    flat = np.abs(size) <= 1e-12 * np.ptp(drawing.nodes, axis=1).max(axis=1) ** drawing.dim
    turned = (jacobian * np.sign(size)[:, None]).min(axis=1) < -1e-6 * np.abs(size)
    _refuse(drawing, flat, f"is degenerate: it has no {'area' if drawing.dim < 3 else 'volume'}")
    _refuse(drawing, turned, "is inverted: its Jacobian changes sign")
    _refuse(drawing, _folds(drawing), "is inverted: it folds over a neighbour")


def _folds(drawing: Drawing) -> np.ndarray:
    """Two cells that lie side by side have opposite outward normals on their common facet."""
    cell, facets = drawing.cell, drawing.facets()
    middles = basix.geometry(cell)[entity_corners(cell, drawing.dim - 1)].mean(axis=1)
    sums = np.zeros((facets.max() + 1, drawing.dim))
    slopes, outwards = (
        tangents(drawing.element, drawing.nodes, middles),
        basix.cell.facet_outward_normals(cell),
    )
    for side, (slope, outward) in enumerate(zip(slopes, outwards, strict=True)):
        normals = (np.tensordot(outward, cofactors(slope), 1) / determinants(slope)).T
        np.add.at(sums, facets[:, side], normals / np.linalg.norm(normals, axis=1, keepdims=True))
    bad = (np.linalg.norm(sums, axis=1) > 1.5) | (np.bincount(facets.ravel()) > 2)
    return np.asarray(bad[facets].sum(axis=1))


def _refuse(drawing: Drawing, faults: np.ndarray, what: str) -> None:
    if faults.any():
        place = shown(drawing.nodes[faults.argmax()].mean(axis=0))
        raise InputError(f"the cell near {place} {what}; mesh it again, or finer there")
