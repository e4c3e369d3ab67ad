"""Messages and progress, from rank 0 alone."""

import logging
import os
import shutil
import sys
import time
from typing import TYPE_CHECKING, Any, Self, override

if TYPE_CHECKING:
    from disk_dolfinx.analyses.transient.simulation import Moment
    from disk_dolfinx.case.dynamics import Time

RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
# The pause between lines of progress starts at the first, and grows by a share of the time spent.
MIN_PAUSE_SECONDS, MAX_PAUSE_SECONDS, PAUSE_GROWTH = 2.0, 60.0, 0.1
BAR_TICKS, MAX_BAR_COLUMNS = 10_000, 100


def is_first_rank() -> bool:
    """Whether this process is rank 0.

    The launcher's variables tell, so the answer is also known before MPI starts and when the wrong
    MPI has been loaded.
    """
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.COMM_WORLD.size > 1:
        return bool(mpi.COMM_WORLD.rank == 0)
    return all(os.environ.get(name, "0") == "0" for name in RANK_VARIABLES)


def say(text: str = "", error: bool = False) -> None:
    """Print a line from rank 0, on standard error if it is an `error`."""
    if not is_first_rank():
        return
    stream = sys.stderr if error else sys.stdout
    try:
        print(text, file=stream, flush=True)
    except UnicodeError:
        print(text.encode("ascii", "backslashreplace").decode(), file=stream, flush=True)
    except OSError:  # a closed pipe or a full log must not end the run
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class Messages(logging.Handler):
    """Prints warnings and notes; and what a long solve is busy with, ever less often."""

    def __init__(self) -> None:
        super().__init__()
        self._began = self._said_at = time.monotonic()

    @override
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.INFO:
            self._say_progress(record)
            return
        warning = record.levelno >= logging.WARNING
        say(f"{'warning' if warning else 'note'}: {record.getMessage()}", error=warning)

    def _say_progress(self, record: logging.LogRecord) -> None:
        """Print a record above DEBUG at once, and one at DEBUG only after a pause."""
        now = time.monotonic()
        elapsed = now - self._began
        pause = min(MAX_PAUSE_SECONDS, MIN_PAUSE_SECONDS + PAUSE_GROWTH * elapsed)
        if record.levelno > logging.DEBUG or now - self._said_at > pause:
            self._said_at = now
            say(f"{elapsed:5.0f} s      {record.getMessage()}")


class Progress:
    """A bar on a terminal; elsewhere a line for each tenth of the run, or each minute."""

    def __init__(self, span: "Time | None") -> None:
        self._start, self._end = (span.start, span.end) if span else (0.0, 1.0)
        self._bar: Any = None
        self._on_terminal = sys.stderr.isatty() and is_first_rank()
        self._tenths, self._said_at = 0, time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def __call__(self, moment: "Moment") -> None:
        """Show that the run has reached a moment."""
        done = min(1.0, (moment.t - self._start) / (self._end - self._start))
        if self._on_terminal:
            self._draw(done, moment)
            return
        tenths, now = int(10 * done + 1e-9), time.monotonic()  # rounding must not delay a line
        if tenths > self._tenths or now > self._said_at + MAX_PAUSE_SECONDS:
            self._tenths, self._said_at = tenths, now
            say(f"{done:4.0%}  step {moment.step}  t = {moment.t:.6g}")

    def _draw(self, done: float, moment: "Moment") -> None:
        if self._bar is None:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
            columns, rows = shutil.get_terminal_size()  # tqdm draws nothing if it is told 0 x 0
            size = {"ncols": min(columns - 1, MAX_BAR_COLUMNS), "nrows": rows}
            self._bar = tqdm(
                total=BAR_TICKS, initial=int(BAR_TICKS * done), bar_format=layout, **size
            )
        self._bar.set_description_str(f"step {moment.step}, t = {moment.t:.6g}", refresh=False)
        self._bar.update(int(BAR_TICKS * done) - self._bar.n)
