"""Symmetric Gauss-Seidel sweeps on several vectors at once, in single precision."""

import numpy as np

from disk_dolfinx.algebra.blocks import Block
from disk_dolfinx.algebra.nodal import Nodal, Rows, aligned, call, kernels, passes, spaced


class Relaxation:
    """Of a matrix in blocks whose diagonal is near 1. Rows that are `held` count as absent.

    Each rank sweeps its own rows. What couples them to the other ranks' is added to the diagonal,
    which keeps the sweep convergent (Baker, Falgout, Kolev and Yang, 2011).
    """

    def __init__(self, matrix: Nodal, held: np.ndarray, blocks: bool) -> None:
        """`blocks` says whether it will be given several vectors at once. Collective."""
        rows, self._size = matrix.rows, matrix.size
        self.kernels = kernels(matrix.comm, np.float32, matrix.size, True, blocks)
        own, values = np.repeat(np.arange(rows.count), np.diff(rows.starts)), rows.values
        foreign, axes = rows.columns >= rows.count, np.arange(matrix.size)
        diagonal = np.zeros((rows.count, matrix.size, matrix.size))
        diagonal[own[rows.columns == own]] = values[rows.columns == own]
        extra = np.zeros((rows.count, matrix.size))
        np.add.at(extra, own[foreign], np.abs(values[foreign]).sum(axis=2) / 2)
        extra.ravel()[held] = 1.0
        diagonal[:, axes, axes] += extra
        inverses = np.linalg.inv(diagonal)
        inverses.reshape(-1, matrix.size)[held] = 0.0
        self._inverses = inverses.astype(np.float32)
        singles = np.negative(values, dtype=np.float32)

        def part(entries: np.ndarray, places: np.ndarray) -> Rows:
            starts = np.append(0, np.cumsum(np.bincount(places[entries], minlength=rows.count)))
            return Rows(starts, rows.columns[entries], singles.take(entries, axis=0))

        self._lower = part(np.flatnonzero(rows.columns < own), own)
        self._upper = part(np.flatnonzero((rows.columns > own) & ~foreign)[::-1], own[-1:] - own)
        width = max((kernel.width for kernel in self.kernels), default=0)
        self._scratch = aligned(rows.count * matrix.size * width, np.float32)

    def into(self, block: Block, out: Block) -> Block:
        """One sweep each way, from zero. `out` may be `block` itself."""
        block, apart = spaced(block)
        fixed = self._lower.struct, self._upper.struct, self._inverses, self._scratch
        for (_, library), some in passes(self.kernels, block.shape[1]):
            given, found = block[:, some], out[:, some]
            call(library.relax, *fixed, given, apart, found, out.strides[1] // 8, given.shape[1])
        return out
