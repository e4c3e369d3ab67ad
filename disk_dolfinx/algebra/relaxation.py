"""Symmetric Gauss-Seidel sweeps on several vectors at once, in single precision."""

from itertools import pairwise

import numpy as np

from disk_dolfinx.algebra.blocks import Block
from disk_dolfinx.algebra.constraints import Constraints
from disk_dolfinx.algebra.nodal import Nodal, Rows, aligned, call, kernels, passes, spaced
from disk_dolfinx.runtime.parallel import reduce


class Relaxation:
    """Sweeps over a matrix in blocks whose diagonal is near 1, within some `constraints`.

    The ranks sweep their own nodes together, and then take turns at those on their borders. So it
    is a true sweep in some order, and as good on any number of ranks. Every method is collective.
    """

    def __init__(self, matrix: Nodal, constraints: Constraints, blocks: bool) -> None:
        """`blocks` says whether it will be given several vectors at once."""
        rows, size, self._matrix = matrix.rows, matrix.size, matrix
        self.kernels = kernels(matrix.comm, np.float32, size, True, blocks)
        own = np.repeat(np.arange(rows.count, dtype=np.int32), np.diff(rows.starts))
        diagonal = rows.values[rows.columns == own]
        constrained, taken = constraints.blocks()
        diagonal[constrained] += taken
        inverses, allowed = np.linalg.inv(diagonal), np.eye(size) - taken
        inverses[constrained] = allowed @ inverses[constrained] @ allowed
        self._inverses = inverses.astype(np.float32)

        turns, count = _turns(matrix, own)
        places = turns.astype(np.int64) * matrix.nodes + np.arange(matrix.nodes)
        singles, gaps = (
            np.negative(rows.values, dtype=np.float32),
            places[rows.columns] - places[own],
        )
        self._halves = []
        for way in (1, -1):  # each is stored in the order in which it is read
            nodes = np.argsort(way * places[: rows.count]).astype(np.int32)
            entries, position = np.flatnonzero(way * gaps < 0)[::way], np.argsort(nodes)
            entries = entries[np.argsort(position[own[entries]], kind="stable")]
            starts = np.append(0, np.cumsum(np.bincount(own[entries], minlength=rows.count)[nodes]))
            ends = np.cumsum(np.bincount(turns[nodes], minlength=count)[::way]).tolist()
            part = Rows(starts, rows.columns[entries], singles.take(entries, axis=0))
            self._halves.append((part, nodes, list(pairwise([0, *ends])), int(way > 0)))
        width = max((kernel.width for kernel in self.kernels), default=0)
        self._scratch = aligned(matrix.nodes * size * width, np.float32)

    def into(self, block: Block, out: Block) -> Block:
        """One sweep each way, from zero. `out` may be `block` itself."""
        (block, apart), matrix = spaced(block), self._matrix
        rows, nodes = matrix.rows.count, matrix.nodes
        for (vectors, library), some in passes(self.kernels, block.shape[1]):
            given, width = block[:, some], matrix.size * vectors
            x, count = self._scratch[: nodes * width].reshape(nodes, width), given.shape[1]
            sizes = np.empty(count)  # each vector is scaled to suit single precision
            call(library.measure, rows, given, apart, count, sizes)
            sizes = np.maximum(reduce(matrix.comm, sizes), np.finfo(float).tiny)
            call(library.interleave, rows, x, given, apart, count, 1 / sizes)
            for part, order, spans, forwards in self._halves:
                for span in spans:
                    call(library.sweep, part.struct, order, self._inverses, x, *span, forwards)
                    matrix.share(x)
            call(library.separate, rows, x, out[:, some], out.strides[1] // 8, count, sizes)
        return out


def _turns(matrix: Nodal, own: np.ndarray) -> tuple[np.ndarray, int]:
    """Of each node, so that no two neighbours on different ranks have the same; and how many."""
    comm, columns = matrix.comm, matrix.rows.columns
    owners = np.full((matrix.nodes, 1), comm.rank, np.int32)
    matrix.share(owners)
    colours: list[int] = []
    for neighbours in comm.allgather(np.unique(owners).tolist()):
        taken = {colours[rank] for rank in neighbours if rank < len(colours)}
        colours.append(min(set(range(len(taken) + 1)) - taken))
    waiting = np.array(colours)[owners[:, 0]] < colours[comm.rank]
    turns = np.zeros((matrix.nodes, 1), np.int32)
    turns[own[waiting[columns]]] = colours[comm.rank]
    matrix.share(turns)
    return turns[:, 0], max(colours) + 1
