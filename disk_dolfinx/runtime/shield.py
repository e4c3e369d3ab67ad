"""Holding SIGTERM back while METIS runs, which takes it for its own error signal and crashes."""

import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def shielded() -> Iterator[None]:
    """Block SIGTERM in this thread within the block, and for good in the threads that it starts."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def can_shield() -> bool:
    """Tell whether `shielded` is safe: all other threads block SIGTERM, or it has no handler."""
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        return True
    own = str(threading.get_native_id())
    try:
        others = [task for task in Path("/proc/self/task").iterdir() if task.name != own]
        masks = [re.findall(r"SigBlk:\s*(\w+)", (task / "status").read_text()) for task in others]
    except OSError:
        return False
    return all(mask and int(mask[0], 16) >> (signal.SIGTERM - 1) & 1 for mask in masks)
