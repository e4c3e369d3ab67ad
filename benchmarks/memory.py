"""How much memory a process has taken, and how quickly it can read it."""

from pathlib import Path
from timeit import repeat

import numpy as np


def peak_megabytes():
    """Not getrusage, which starts from the peak of the parent process."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def bandwidth():
    """In bytes a second, of one core that reads two arrays far larger than any cache."""
    first, second = np.ones((2, 40_000_000))
    return 2 * first.nbytes / min(repeat(lambda: first @ second, number=1, repeat=5))
