"""Sending rows of an array to other ranks, and getting answers back."""

from mpi4py import MPI

import numpy as np


class Exchange:
    """An all-to-all pattern: row i goes to the rank `destinations[i]`. Every call is collective."""

    def __init__(self, comm: MPI.Comm, destinations: np.ndarray) -> None:
        self._comm, self._order = comm, np.argsort(destinations, kind="stable")
        counts = np.bincount(destinations, minlength=comm.size)
        self._sent, self._received = np.cumsum(counts), np.cumsum(comm.alltoall(counts.tolist()))

    def send(self, rows: np.ndarray) -> np.ndarray:
        """Send the rows, and return those that arrive, in the order of the ranks that sent them."""
        return self._swap(rows[self._order], self._sent) if self._comm.size > 1 else rows

    def reply(self, rows: np.ndarray) -> np.ndarray:
        """Answer each row that arrived with one of `rows`, and return the answers to those sent."""
        if self._comm.size == 1:
            return rows
        arrived = self._swap(rows, self._received)
        answers = np.empty_like(arrived)
        answers[self._order] = arrived
        return answers

    def _swap(self, rows: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return np.concatenate(self._comm.alltoall(np.split(rows, ends[:-1])))
