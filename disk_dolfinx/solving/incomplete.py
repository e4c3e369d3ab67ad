"""A nearly exact factor of a plane body's matrix, in single precision. PETSc has only double."""

import ctypes
from functools import cache
from pathlib import Path

from mpi4py import MPI

import numpy as np
from scipy import sparse

from disk_dolfinx.algebra.nodal import Rows, aligned, call
from disk_dolfinx.runtime.compiler import compile_library, digest

SOURCE = Path(__file__).with_suffix(".c").read_text()
FIRST_ROOM = 8  # times the matrix's entries; pages that are never written cost nothing
ROOM_GROWTH = 3  # for another try, when the fill has outgrown its room
BLOCK_BYTES = 20  # four entries in single precision, and their column


@cache
def library() -> ctypes.CDLL | None:
    """The compiled incomplete.c, or None if it does not compile."""
    return compile_library(MPI.COMM_SELF, "incomplete", digest(SOURCE), lambda: SOURCE)


class Incomplete:
    """The threshold incomplete LDL^T factor of a symmetric matrix in 2 x 2 blocks, on one rank.

    Entries under `drop` times the geometric mean of their two diagonals are left out. It needs the
    `library`.
    """

    def __init__(self, matrix: sparse.bsr_array, drop: float) -> None:
        compiled, given = library(), Rows(matrix.indptr, matrix.indices, matrix.data)
        assert compiled
        rows, room = given.count, FIRST_ROOM * len(given.columns)
        limits = drop * np.abs(matrix.diagonal()).reshape(rows, 2).min(axis=1)
        ends, inverses = np.full(rows + 1, -1), np.empty((rows, 4))
        while ends[-1] < 0:
            places, upper = np.empty(room, np.int32), aligned(4 * room, np.float32)
            kinds = (np.int32, np.int32, np.int64, np.int32, np.int32)
            work = aligned(4 * rows, np.float64), *(np.zeros(rows, kind) for kind in kinds)
            entries = given.starts, given.columns, given.values
            call(
                compiled.factor, rows, *entries, limits, room, ends, places, upper, inverses, *work
            )
            room *= ROOM_GROWTH
        self._solve, self._factor = compiled.solve, (rows, ends, places, upper, inverses)
        self.bytes = BLOCK_BYTES * int(ends[-1])  # that a solve reads, once each way

    def solve(self, vector: np.ndarray) -> None:
        """Overwrite a right-hand side with its solution."""
        call(self._solve, *self._factor, vector)
