"""Sparse matrices, node by node, on several vectors at once. PETSc takes one vector at a time."""

import ctypes
from collections.abc import Iterator
from copy import copy
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from disk_dolfinx.algebra.blocks import Block, on_parts
from disk_dolfinx.runtime.compiler import compile_library, digest
from disk_dolfinx.runtime.parallel import lasting

SOURCE = Path(__file__).with_suffix(".c").read_text()
GROUP_BYTES = 32  # of one SIMD register
MAX_GROUPS = 3  # three groups of three sums just fill the processor's registers
CACHE_LINE = 64  # bytes
PADDING = 32  # numbers round an aligned array, since a SIMD load may reach past its ends
DOUBLE_BYTES = 8


class Kernel(NamedTuple):
    """The library of nodal.c, compiled for `width` vectors at once."""

    width: int
    library: ctypes.CDLL


def kernels(comm: MPI.Comm, real: type, size: int, full: bool, blocks: bool) -> list[Kernel]:
    """The kernels for one vector and, with `blocks`, for several; empty if they do not compile.

    `real` is their precision and `size` the unknowns of a node. `full` says that each entry of the
    matrix is a block, and not one number for all components. Collective.
    """
    return _kernels(lasting(comm).py2f(), real, size, full, blocks)


@cache
def _kernels(handle: int, real: type, size: int, full: bool, blocks: bool) -> list[Kernel]:
    found, lanes = [], GROUP_BYTES // np.dtype(real).itemsize
    shapes = [(1, 1), (lanes, 1), (lanes, MAX_GROUPS)] if blocks else [(1, 1)]
    for shape in shapes:
        values = ("float" if real is np.float32 else "double", size, int(full), *shape)
        names = ("REAL", "SIZE", "FULL", "LANES", "GROUPS")
        text = "".join(map("#define {} {}\n".format, names, values)) + SOURCE
        library = compile_library(MPI.Comm.f2py(handle), "nodal", digest(text), text.__str__)
        if library is None:
            return []
        found.append(Kernel(shape[0] * shape[1], library))
    return found


def passes(among: list[Kernel], count: int) -> Iterator[tuple[Kernel, slice]]:
    """Split `count` vectors into slices, each with the narrowest kernel that takes it."""
    for first in range(0, count, among[-1].width):
        kernel = next((k for k in among if k.width >= count - first), among[-1])
        yield kernel, slice(first, first + kernel.width)


def call(function: Any, *arguments: np.ndarray | int) -> None:
    """Call a C function whose arguments are all 64-bit integers or the addresses of arrays."""
    function(
        *(ctypes.c_int64(each if isinstance(each, int) else each.ctypes.data) for each in arguments)
    )


def spaced(block: Block) -> tuple[Block, int]:
    """The block with contiguous columns of doubles, and the stride from one column to the next."""
    if block.strides[0] != DOUBLE_BYTES or block.dtype != np.float64:
        block = np.asfortranarray(block, np.float64)
    return block, column_stride(block)


def column_stride(block: Block) -> int:
    """How many doubles lie between the starts of a block's neighbouring columns."""
    return int(block.strides[1]) // DOUBLE_BYTES


class Rows:
    """Compressed sparse rows, with `struct` laid out as the type `matrix` of the C code."""

    def __init__(self, starts: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        self.starts, self.values = np.asarray(starts, np.int64), np.ascontiguousarray(values)
        self.columns, self.count = np.asarray(columns, np.int32), len(starts) - 1
        addresses = (each.ctypes.data for each in (self.starts, self.columns, self.values))
        self.struct = np.array([self.count, *addresses], np.int64)


class Nodal:
    """A matrix for nodes of `size` unknowns. Every method is collective.

    `rows` are this rank's: in blocks, or with one number for each pair of nodes that serves every
    component. Columns past the rank's own count its ghosts. Without `kernels`, SciPy multiplies.
    """

    def __init__(self, rows: sparse.sparray, size: int, comm: MPI.Comm) -> None:
        self.size, self.comm, self._full = size, lasting(comm), rows.format == "bsr"
        count = len(rows.indptr) - 1
        ends = np.cumsum([0, *self.comm.allgather(count)])
        columns, ghosts = rows.indices - ends[comm.rank], np.empty(0, int)
        if comm.size > 1:
            foreign = (columns < 0) | (columns >= count)
            ghosts, places = np.unique(rows.indices[foreign], return_inverse=True)
            columns[foreign], owners = count + places, np.searchsorted(ends, ghosts, "right") - 1
            self._star_forest = PETSc.SF().create(self.comm)
            remote = np.column_stack([owners, ghosts - ends[owners]]).astype(PETSc.IntType)
            self._star_forest.setGraph(count, None, remote)
        self.rows, self.nodes = Rows(rows.indptr, columns, rows.data), count + len(ghosts)
        self._scratch = np.zeros(0)
        self._real: type = np.float64
        self.kernels = kernels(comm, self._real, size, self._full, False)

    def changed(self, values: np.ndarray) -> "Nodal":
        """A matrix of the same pattern with other values. Blocks may be in single precision."""
        other = copy(self)
        other.rows = Rows(self.rows.starts, self.rows.columns, values)
        other._real = values.dtype.type
        other.kernels = kernels(self.comm, other._real, self.size, self._full, False)
        other._scratch = np.zeros(0)
        return other

    def __call__(self, block: Block) -> Block:
        """The product with a block, which may be complex."""
        return on_parts(lambda real: self.into(real, np.empty(real.shape, order="F")), block)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """The product with one real vector, by the shortest way: each time step needs it."""
        if not self.kernels or self.comm.size > 1 or self._full:
            return self(vector[:, None])[:, 0]
        product = np.empty(vector.size)
        given = np.ascontiguousarray(vector, np.float64)
        call(self.kernels[0].library.multiply, self.rows.struct, given, product, 0, 1)
        return product

    def into(self, block: Block, out: Block) -> Block:
        """Write the product with a real block into `out`, whose columns are contiguous."""
        if not self.kernels:
            return self._by_scipy(block, out)
        if block.shape[1] > 1 and len(self.kernels) == 1:
            wider = kernels(self.comm, self._real, self.size, self._full, True)
            self.kernels = wider or self.kernels
        (block, stride), rows = spaced(block), self.rows
        for (width, library), some in passes(self.kernels, block.shape[1]):
            x, count = block[:, some], block[:, some].shape[1]
            if width > 1 or self.comm.size > 1 or self._full:
                x = self._workspace(self.size * width)
                call(library.interleave, rows.count, x, block[:, some], stride, count, 0)
                self.share(x)
            call(library.multiply, rows.struct, x, out[:, some], column_stride(out), count)
        return out

    def _by_scipy(self, block: Block, out: Block) -> Block:
        rows, x = self.rows, self._workspace(self.size * block.shape[1])
        x[: rows.count] = block.reshape(rows.count, x.shape[1])
        self.share(x)
        kind, each = (sparse.bsr_array, self.size) if self._full else (sparse.csr_array, 1)
        matrix = kind((rows.values, rows.columns, rows.starts), (each * rows.count, each * len(x)))
        out[:] = (matrix @ x.reshape(each * len(x), -1)).reshape(out.shape)
        return out

    def _workspace(self, width: int) -> np.ndarray:
        if self._scratch.size < self.nodes * width:
            self._scratch = aligned(self.nodes * width, self._real)
        return self._scratch[: self.nodes * width].reshape(self.nodes, width)

    def share(self, x: np.ndarray) -> None:
        """Fill in the ghosts' rows of an array that has a row for each node."""
        if self.comm.size > 1:
            unit, count = _unit(x.shape[1] * x.itemsize), self.rows.count
            self._star_forest.bcastBegin(unit, x[:count], x[count:], MPI.REPLACE)
            self._star_forest.bcastEnd(unit, x[:count], x[count:], MPI.REPLACE)


def aligned(count: int, real: type) -> np.ndarray:
    """An array of `count` zeros that begins on a cache line, with padding on either side."""
    zeros: np.ndarray = np.zeros(count + PADDING, real)
    first = (CACHE_LINE - zeros.ctypes.data % CACHE_LINE) // zeros.itemsize
    return zeros[first : first + count]


@cache
def _unit(size: int) -> MPI.Datatype:
    """An MPI datatype of `size` bytes, which is a multiple of four."""
    return MPI.INT32_T.Create_contiguous(size // 4).Commit()
