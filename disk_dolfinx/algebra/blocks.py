"""Blocks of vectors: arrays with this rank's rows and a column for each vector."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

type Block = np.ndarray
type Operator = Callable[[Block], Block]

DEPENDENT = 1e-11  # of its length: less of a vector than this is not a new direction
GRAM_ROUNDING = 1e-13  # an eigenvalue of a unit-diagonal Gram matrix that is smaller is rounding


def inner(comm: MPI.Comm, left: Block, right: Block) -> np.ndarray:
    """The matrix left^T right, with no conjugate, summed over the ranks. Collective."""
    product = np.ascontiguousarray(left.T @ right)
    comm.Allreduce(MPI.IN_PLACE, product)
    return product


def paired(comm: MPI.Comm, left: Block, right: Block) -> np.ndarray:
    """The dot product of each column of `left` with the same one of `right`. Collective."""
    product = np.einsum("ij,ij->j", left, right)
    comm.Allreduce(MPI.IN_PLACE, product)
    return np.asarray(product)


def parts(block: Block) -> Block:
    """A real block of a block's real parts, followed by its imaginary ones if it has any."""
    return np.hstack([block.real, block.imag]) if np.iscomplexobj(block) else block


def on_parts(operator: Operator, block: Block) -> Block:
    """Apply a real operator to a block that may be complex."""
    result = operator(parts(block))
    count = block.shape[1]
    return result[:, :count] + 1j * result[:, count:] if np.iscomplexobj(block) else result


def by_columns(apply: Callable[[np.ndarray], np.ndarray], rows: int, block: Block) -> Block:
    """Apply a real function of one vector, whose result has so many `rows`, to each column."""

    def real(columns: Block) -> Block:
        result = np.empty((rows, columns.shape[1]), order="F")
        for index, column in enumerate(columns.T):
            result[:, index] = apply(column)
        return result

    return on_parts(real, block)


def times(matrix: PETSc.Mat) -> Operator:
    """The product with a PETSc matrix, as a collective operator on blocks."""
    right, left = matrix.createVecs()

    def apply(column: np.ndarray) -> np.ndarray:
        right.array[:] = column
        matrix.mult(right, left)
        return np.asarray(left.array_r)

    return lambda block: by_columns(apply, left.local_size, block)


@contextmanager
def as_dense(comm: MPI.Comm, block: Block) -> Iterator[PETSc.Mat]:
    """PETSc's view of a block in Fortran's order. Collective."""
    sizes = (len(block), PETSc.DETERMINE), (PETSc.DECIDE, block.shape[1])
    matrix = PETSc.Mat().createDense(sizes, array=block, comm=comm)
    try:
        yield matrix
    finally:
        matrix.destroy()


def orthonormal(
    comm: MPI.Comm, block: Block, gram: Operator, basis: Block, project: Operator
) -> Block:
    """An orthonormal basis of what a real `block` adds to the orthonormal `basis`. Collective.

    The inner product is x^T `gram`(y). Each of two passes diagonalises the scaled Gram matrix
    (SVQB), and drops dependent columns. A nearly dependent one has its rounding magnified, also
    along the constraints, so `project` takes that out in each pass.
    """
    for _ in range(2):
        largest = np.abs(block).max(axis=0, initial=0)
        comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        block = project(block[:, largest > 0] / largest[largest > 0])
        weighted = gram(block)
        before = paired(comm, block, weighted)
        if basis.shape[1]:
            block = block - basis @ inner(comm, basis, weighted)
            weighted = gram(block)
        products = inner(comm, block, weighted)
        new = products.diagonal() > DEPENDENT**2 * before
        scales = products.diagonal()[new] ** -0.5
        values, vectors = np.linalg.eigh(scales[:, None] * products[np.ix_(new, new)] * scales)
        kept = values > GRAM_ROUNDING
        block = block[:, new] @ (scales[:, None] * vectors[:, kept] / np.sqrt(values[kept]))
    return block


def singular_mixes(comm: MPI.Comm, block: Block) -> tuple[np.ndarray, np.ndarray]:
    """A block's singular values, and its right singular vectors as columns.

    The block's rows may be shared among the ranks in any way. Collective.
    """
    count = block.shape[1]
    triangles = comm.allgather(np.linalg.qr(np.vstack([block, np.zeros((count, count))]), "r"))
    _, sizes, mixes = np.linalg.svd(np.vstack(triangles))
    return sizes, mixes.T


def null_mixes(comm: MPI.Comm, block: Block, tolerance: float) -> np.ndarray:
    """As columns, an orthonormal basis of a block's null space, within a tolerance. Collective.

    If that is the whole space, the basis is the identity, which keeps the block's columns apart.
    """
    sizes, mixes = singular_mixes(comm, block)
    return np.eye(len(sizes)) if (sizes < tolerance).all() else mixes[:, sizes < tolerance]
