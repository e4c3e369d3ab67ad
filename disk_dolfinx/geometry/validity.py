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
from disk_dolfinx.geometry.mesh_data import MeshData

MAX_SAMPLE_ORDER = {2: 8, 3: 4}  # by dimension, of the lattice on which Jacobians are sampled
NO_SIZE = 1e-12  # of the square or cube of a cell's width: a smaller area or volume is round-off
SIGN_ROUND_OFF = 1e-6  # of a cell's mean Jacobian: how negative it may be at a sample
FOLDED = 1.5  # two unit normals sum to a length of 0 side by side, and of 2 when folded over


def check_cells(mesh_data: MeshData) -> None:
    """Refuse a mesh that has a degenerate or inverted cell.

    Cells may have either orientation, even within one mesh, so long as none overlaps another.
    """
    samples = lagrange(
        mesh_data.cell, min(2 * mesh_data.order, MAX_SAMPLE_ORDER[mesh_data.dim])
    ).points
    jacobian = jacobians(mesh_data.element, mesh_data.nodes, samples)
    size = jacobian.mean(axis=1)
    widths = np.ptp(mesh_data.nodes, axis=1).max(axis=1)
    flat = np.abs(size) <= NO_SIZE * widths**mesh_data.dim
    turned = (jacobian * np.sign(size)[:, None]).min(axis=1) < -SIGN_ROUND_OFF * np.abs(size)
    _refuse(
        mesh_data, flat, f"is degenerate: it has no {'area' if mesh_data.dim < 3 else 'volume'}"
    )
    _refuse(mesh_data, turned, "is inverted: its Jacobian changes sign")
    _refuse(mesh_data, _folds(mesh_data), "is inverted: it folds over a neighbour")


def _folds(mesh_data: MeshData) -> np.ndarray:
    """Count for each cell the facets at which it folds over a neighbour.

    Two cells that lie side by side have opposite outward normals on their common facet.
    """
    cell, facets = mesh_data.cell, mesh_data.facets()
    middles = basix.geometry(cell)[entity_corners(cell, mesh_data.dim - 1)].mean(axis=1)
    sums = np.zeros((facets.max() + 1, mesh_data.dim))
    slopes, outwards = (
        tangents(mesh_data.element, mesh_data.nodes, middles),
        basix.cell.facet_outward_normals(cell),
    )
    for side, (slope, outward) in enumerate(zip(slopes, outwards, strict=True)):
        normals = (np.tensordot(outward, cofactors(slope), 1) / determinants(slope)).T
        np.add.at(sums, facets[:, side], normals / np.linalg.norm(normals, axis=1, keepdims=True))
    bad = (np.linalg.norm(sums, axis=1) > FOLDED) | (np.bincount(facets.ravel()) > 2)
    return np.asarray(bad[facets].sum(axis=1))


def _refuse(mesh_data: MeshData, faults: np.ndarray, what: str) -> None:
    """Refuse the cell that has the most `faults`, if any has one, saying `what` is wrong."""
    if faults.any():
        place = shown(mesh_data.nodes[faults.argmax()].mean(axis=0))
        raise InputError(f"the cell near {place} {what}; mesh it again, or finer there")
