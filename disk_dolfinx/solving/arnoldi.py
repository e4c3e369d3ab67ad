"""The largest eigenvalues of a complex operator, by Arnoldi's method in blocks.

SLEPc on real numbers would see every eigenvalue's conjugate too, and take four times the solves.
"""

from mpi4py import MPI

import numpy as np

from disk_dolfinx.algebra.blocks import Block, Operator, inner

TOLERANCE = 1e-10


class Arnoldi:
    """It finds as many members of a multiple eigenvalue as `start` has columns. Collective."""

    def __init__(self, comm: MPI.Comm, operator: Operator, start: Block, most: int) -> None:
        self._comm, self._operator, self._width = comm, operator, start.shape[1]
        self._basis = np.empty((len(start), most + 2 * self._width), complex, order="F")
        self._matrix = np.zeros((self._basis.shape[1],) * 2, complex)
        self._size = 0
        for column in start.T:
            self._append(column)

    def _append(self, vector: np.ndarray) -> np.ndarray:
        """Returns its coordinates in the basis that it has joined."""
        basis, along = self._basis[:, : self._size], np.zeros(self._size, complex)
        for _ in range(2):
            part = inner(self._comm, basis, vector.conj()).conj()
            vector, along = vector - basis @ part, along + part
        length = np.sqrt(self._comm.allreduce(np.vdot(vector, vector).real))
        self._basis[:, self._size], self._size = vector / (length or 1), self._size + 1
        return np.append(along, length)

    def search(self, steps: int) -> tuple[np.ndarray, Block, float]:
        """After so many in all: the eigenpairs found, and the largest size of any that is not."""
        while (done := self._size - self._width) < steps:
            for index, column in enumerate(self._operator(self._basis[:, done : self._size]).T):
                coordinates = self._append(column)
                self._matrix[: len(coordinates), done + index] = coordinates
        values, mixes = self._comm.bcast(np.linalg.eig(self._matrix[:done, :done]))
        found = np.linalg.norm(self._matrix[done:, :done] @ mixes, axis=0) < TOLERANCE * np.abs(
            values
        )
        rest = np.abs(values[~found]).max(initial=np.abs(values).min())
        return values[found], self._basis[:, :done] @ mixes[:, found], float(rest)
