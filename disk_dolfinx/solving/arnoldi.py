"""The largest eigenvalues of a complex operator, by Arnoldi's method in blocks.

SLEPc on real numbers would see every eigenvalue's conjugate too, and take four times the solves.
"""

from mpi4py import MPI

import numpy as np

from disk_dolfinx.algebra.blocks import Block, Operator, inner

TOLERANCE = 1e-10  # of an eigenvalue's modulus: the largest residual of a converged pair


class Arnoldi:
    """A block Krylov basis of the `operator`, which grows to at most `max_steps` vectors.

    It finds as many members of a multiple eigenvalue as `start` has columns. Every method is
    collective.
    """

    def __init__(self, comm: MPI.Comm, operator: Operator, start: Block, max_steps: int) -> None:
        self._comm, self._operator, self._width = comm, operator, start.shape[1]
        self._basis = np.empty((len(start), max_steps + 2 * self._width), complex, order="F")
        self._hessenberg = np.zeros((self._basis.shape[1],) * 2, complex)
        self._size = 0
        for column in start.T:
            self._append(column)

    def _append(self, vector: np.ndarray) -> np.ndarray:
        """Add a vector by two passes of Gram-Schmidt, and return its coordinates."""
        basis, along = self._basis[:, : self._size], np.zeros(self._size, complex)
        for _ in range(2):
            part = inner(self._comm, basis, vector.conj()).conj()
            vector, along = vector - basis @ part, along + part
        length = np.sqrt(self._comm.allreduce(np.vdot(vector, vector).real))
        self._basis[:, self._size], self._size = vector / (length or 1), self._size + 1
        return np.append(along, length)

    def search(self, steps: int) -> tuple[np.ndarray, Block, float]:
        """Grow the basis to `steps` vectors in all, and return its converged Ritz pairs.

        The third result is the largest modulus of a Ritz value that has not converged. No
        eigenvalue above it is likely to be missing.
        """
        while (done := self._size - self._width) < steps:
            for index, column in enumerate(self._operator(self._basis[:, done : self._size]).T):
                coordinates = self._append(column)
                self._hessenberg[: len(coordinates), done + index] = coordinates
        values, mixes = self._comm.bcast(np.linalg.eig(self._hessenberg[:done, :done]))
        residuals = np.linalg.norm(self._hessenberg[done:, :done] @ mixes, axis=0)
        found = residuals < TOLERANCE * np.abs(values)
        rest = np.abs(values[~found]).max(initial=np.abs(values).min())
        return values[found], self._basis[:, :done] @ mixes[:, found], float(rest)
