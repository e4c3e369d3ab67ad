"""Symmetric Gauss-Seidel sweeps on several vectors at once, in single precision."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from disk_dolfinx.algebra.blocks import Block
from disk_dolfinx.algebra.constraints import Constraints
from disk_dolfinx.algebra.nodal import (
    Nodal,
    Rows,
    aligned,
    call,
    column_stride,
    kernels,
    passes,
    spaced,
)
from disk_dolfinx.runtime.parallel import reduce

FORWARD, BACKWARD = 1, -1


class _HalfSweep(NamedTuple):
    """One triangle of the matrix, negated, and stored in the order in which it is read."""

    triangle: Rows
    nodes: np.ndarray  # in the order of the sweep
    spans: list[tuple[int, int]]  # of those nodes, one for each turn
    direction: int


class Relaxation:
    """Sweeps over a matrix in blocks whose diagonal is near 1, within some `constraints`.

    The ranks sweep their own nodes together, and then take turns at those on their borders. So it
    is a true sweep in some order, and as good on any number of ranks. Every method is collective.
    """

    def __init__(self, matrix: Nodal, constraints: Constraints, blocks: bool) -> None:
        """`blocks` says whether it will be given several vectors at once."""
        rows, size, self._matrix = matrix.rows, matrix.size, matrix
        self.kernels = kernels(matrix.comm, np.float32, size, True, blocks)
        entry_rows = np.repeat(np.arange(rows.count, dtype=np.int32), np.diff(rows.starts))
        self._inverses = _inverse_blocks(rows.values[rows.columns == entry_rows], constraints)
        self._halves = _half_sweeps(matrix, entry_rows)
        width = max((kernel.width for kernel in self.kernels), default=0)
        self._scratch = aligned(matrix.nodes * size * width, np.float32)

    def into(self, block: Block, out: Block) -> Block:
        """Write the result of a forward and a backward sweep from zero into `out`.

        That is (D + U)^-1 D (D + L)^-1 times the block. `out` may be `block` itself.
        """
        (block, stride), matrix = spaced(block), self._matrix
        rows, nodes = matrix.rows.count, matrix.nodes
        for (vectors, library), some in passes(self.kernels, block.shape[1]):
            given, width = block[:, some], matrix.size * vectors
            x, count = self._scratch[: nodes * width].reshape(nodes, width), given.shape[1]
            sizes = np.empty(count)  # each vector is scaled to suit single precision
            call(library.measure, rows, given, stride, count, sizes)
            sizes = np.maximum(reduce(matrix.comm, sizes), np.finfo(float).tiny)
            call(library.interleave, rows, x, given, stride, count, 1 / sizes)
            for part, order, spans, direction in self._halves:
                forwards = 1 if direction == FORWARD else 0
                for span in spans:
                    call(library.sweep, part.struct, order, self._inverses, x, *span, forwards)
                    matrix.share(x)
            call(library.separate, rows, x, out[:, some], column_stride(out), count, sizes)
        return out


def _inverse_blocks(diagonal: np.ndarray, constraints: Constraints) -> np.ndarray:
    """The inverse of each node's diagonal block, in the directions that its constraints leave."""
    constrained, taken = constraints.blocks()
    diagonal[constrained] += taken
    inverses, allowed = np.linalg.inv(diagonal), np.eye(diagonal.shape[-1]) - taken
    inverses[constrained] = allowed @ inverses[constrained] @ allowed
    return np.asarray(inverses, np.float32)


def _half_sweeps(matrix: Nodal, entry_rows: np.ndarray) -> list[_HalfSweep]:
    """The forward and the backward sweep. `entry_rows` has the row of each of the entries."""
    rows, halves = matrix.rows, []
    turns, turn_count = _turns(matrix, entry_rows)
    places = turns.astype(np.int64) * matrix.nodes + np.arange(matrix.nodes)
    negated = np.negative(rows.values, dtype=np.float32)
    ahead = places[rows.columns] - places[entry_rows]
    for direction in (FORWARD, BACKWARD):
        nodes = np.argsort(direction * places[: rows.count]).astype(np.int32)
        entries, position = np.flatnonzero(direction * ahead < 0)[::direction], np.argsort(nodes)
        entries = entries[np.argsort(position[entry_rows[entries]], kind="stable")]
        lengths = np.bincount(entry_rows[entries], minlength=rows.count)[nodes]
        starts = np.append(0, np.cumsum(lengths))
        ends = np.cumsum(np.bincount(turns[nodes], minlength=turn_count)[::direction]).tolist()
        triangle = Rows(starts, rows.columns[entries], negated.take(entries, axis=0))
        halves.append(_HalfSweep(triangle, nodes, list(pairwise([0, *ends])), direction))
    return halves


def _turns(matrix: Nodal, entry_rows: np.ndarray) -> tuple[np.ndarray, int]:
    """The turn in which each node is swept, and the number of turns.

    The ranks are coloured greedily, so that neighbours on different ranks never share a turn.
    """
    comm, columns = matrix.comm, matrix.rows.columns
    owners = np.full((matrix.nodes, 1), comm.rank, np.int32)
    matrix.share(owners)
    colours: list[int] = []
    for neighbours in comm.allgather(np.unique(owners).tolist()):
        taken = {colours[rank] for rank in neighbours if rank < len(colours)}
        colours.append(min(set(range(len(taken) + 1)) - taken))
    waiting = np.array(colours)[owners[:, 0]] < colours[comm.rank]
    turns = np.zeros((matrix.nodes, 1), np.int32)
    turns[entry_rows[waiting[columns]]] = colours[comm.rank]
    matrix.share(turns)
    return turns[:, 0], max(colours) + 1
