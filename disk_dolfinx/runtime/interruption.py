"""Turning SIGINT and SIGTERM into a request to stop after the step in hand."""

import signal
import threading
import time
from types import FrameType
from typing import Self

from mpi4py import MPI

from disk_dolfinx.errors import Interrupted

IMPATIENCE_SECONDS = 2.0  # launchers may deliver one signal twice


class Interruption:
    """`signal` is the one that came, or 0. A later Ctrl-C ends the process at once."""

    def __init__(self) -> None:
        self.signal = 0
        self._since = 0.0

    def __enter__(self) -> Self:
        wanted = (signal.SIGINT, signal.SIGTERM)
        in_main = threading.current_thread() is threading.main_thread()
        self._before = {n: signal.signal(n, self._note) for n in wanted if in_main}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def check(self, comm: MPI.Comm, where: str) -> None:
        """Raise if a signal has come to any rank. Collective."""
        if number := max(comm.allgather(self.signal)):
            name = signal.Signals(number).name
            raise Interrupted(f"interrupted by {name} {where}; the results so far are kept", number)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if not self.signal:
            self.signal, self._since = number, time.monotonic()
        elif number == signal.SIGINT and time.monotonic() - self._since > IMPATIENCE_SECONDS:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
