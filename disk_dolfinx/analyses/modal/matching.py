"""Telling which mode of one solve is which of another, by the modal assurance criterion (MAC)."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
import scipy

from disk_dolfinx.algebra.blocks import Block, by_columns, inner, paired
from disk_dolfinx.analyses.job import Table
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.assembly.vectors import Field
from disk_dolfinx.geometry.cells import Array, lagrange, shape_values
from disk_dolfinx.geometry.numbering import Numbering

SAME_WHIRL_BONUS = 0.2  # beside a MAC of up to 1; a section's two whirls have the same shape
RANK_PENALTY = 1e-6  # so that modes of equal shape keep the order of their frequencies


class SampledModes(NamedTuple):
    """Modes with their shapes sampled in each cell, so that those of other degrees compare.

    `table` has the columns of modes.csv and `traits` further ones. `samples` has a column of unit
    length for each mode. Two sets compare only if they have the same `layout` of cells and nodes,
    or the same cells at two degrees.
    """

    table: Table
    traits: Table
    samples: Block
    layout: int

    def take(self, chosen: np.ndarray) -> "SampledModes":
        """The modes with those indices."""
        table, traits = ({k: v[chosen] for k, v in t.items()} for t in (self.table, self.traits))
        return SampledModes(table, traits, self.samples[:, chosen], self.layout)


class Matches(NamedTuple):
    """Mode `first[i]` of one set is mode `second[i]` of the other, and their MAC is `mac[i]`."""

    first: np.ndarray
    second: np.ndarray
    mac: Array


def sample_shapes(vibration: Vibration, numbering: Numbering, shapes: Block) -> Block:
    """Each shape's values at fixed points of every cell, weighted by mass. Collective."""
    body, linear = vibration.system.body, vibration.linearised
    corners = lagrange(body.mesh.basix_cell(), 1).points
    blend = shape_values(body.space.element.basix_element, (corners + corners.mean(axis=0)) / 2)
    field, nodes = Field(linear.motion.space, "shape"), body.space.dofmap.list[: body.owned_cells]
    field.set(vibration.system.mass.diagonal[:: body.dim].repeat(linear.components))
    weights = np.sqrt(field.values[:: linear.components][nodes].sum(axis=1))[:, None, None]

    def sampled(column: Array) -> Array:
        field.set(column)
        values = weights * (blend @ field.values.reshape(-1, linear.components)[nodes])
        return np.asarray(numbering.cells.stretch(values).ravel())

    rows = len(sampled(np.zeros(len(shapes))))
    samples = by_columns(sampled, rows, shapes)
    return samples / np.sqrt(paired(body.comm, samples.conj(), samples).real)


def match_modes(comm: MPI.Comm, first: SampledModes, second: SampledModes) -> Matches:
    """The pairing with the largest sum of MAC = |x^H y|^2, within each order. Collective."""
    cosines = np.abs(inner(comm, first.samples.conj(), second.samples))
    if "order" in first.table:
        cosines *= first.table["order"][:, None] == second.table["order"]
    score = cosines**2
    if "whirl" in first.table:
        score += SAME_WHIRL_BONUS * cosines * np.outer(first.table["whirl"], second.table["whirl"])
    ranks_apart = np.subtract.outer(np.arange(len(score)), np.arange(score.shape[1]))
    score -= RANK_PENALTY * ranks_apart**2 / len(score)
    rows, columns = scipy.optimize.linear_sum_assignment(score, maximize=True)
    return Matches(rows, columns, cosines[rows, columns] ** 2)
