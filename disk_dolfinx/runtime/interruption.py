"""Turning SIGINT and SIGTERM into an `Interrupted` error that every rank raises together."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

from mpi4py import MPI

from disk_dolfinx.errors import Interrupted

SIGNALS = (signal.SIGINT, signal.SIGTERM)
REPEAT_SECONDS = 2.0  # launchers may deliver one signal twice; a later one is a second Ctrl-C


class Interruption:
    """The handler of SIGINT and SIGTERM, for as long as its `with` block lasts.

    A single process stops at once. Several ranks stop at their next `stop_if_asked`, which they
    reach together. `signal` is the number of the signal that came, or 0. A second Ctrl-C ends the
    process whatever it is doing.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self.signal = 0
        self.deferred = False
        self._comm = comm
        self._received_at = 0.0
        self._earlier: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        in_main = threading.current_thread() is threading.main_thread()
        self._earlier = {number: signal.signal(number, self) for number in SIGNALS if in_main}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        """Handle the signal of that `number`."""
        if not self.signal:
            self.signal, self._received_at = number, time.monotonic()
            if self._comm.size == 1 and not self.deferred:
                raise interrupted(number)
        elif number == signal.SIGINT and time.monotonic() - self._received_at > REPEAT_SECONDS:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """Only note a signal within this block, whose own code says when to stop."""
        before, self.deferred = self.deferred, True
        try:
            yield
        finally:
            self.deferred = before

    @property
    def ranks(self) -> int:
        """How many ranks stop together."""
        return int(self._comm.size)

    def check(self) -> None:
        """Raise `Interrupted` if a signal has come to any rank. Collective."""
        if number := max(self._comm.allgather(self.signal)):
            raise interrupted(number)


def interrupted(number: int, when: str = "") -> Interrupted:
    """Make the error for the signal of that number. `when` says how far the work had come."""
    return Interrupted(f"interrupted by {signal.Signals(number).name} {when}".strip(), number)


def stop_if_asked(comm: MPI.Comm) -> None:
    """Mark a place in a long loop where all ranks of `comm` can stop. Collective.

    It does nothing unless an `Interruption` is the process's handler of signals, for as many
    ranks. A sweep's own function may solve on fewer.
    """
    handler = signal.getsignal(signal.SIGTERM)
    if isinstance(handler, Interruption) and not handler.deferred and handler.ranks == comm.size:
        handler.check()
