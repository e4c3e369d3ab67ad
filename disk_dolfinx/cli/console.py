"""Messages and progress, from rank 0 alone."""

import logging
import os
import shutil
import sys
import time
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from disk_dolfinx.analyses.transient.simulation import Moment
    from disk_dolfinx.case.sections import Time

RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
BRIEF_SECONDS, QUIET_SECONDS = 2.0, 60.0


def is_first_rank() -> bool:
    """Known from the launcher, so also before MPI starts and when that is the wrong MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.COMM_WORLD.size > 1:
        return bool(mpi.COMM_WORLD.rank == 0)
    return all(os.environ.get(name, "0") == "0" for name in RANK_VARIABLES)


def say(text: str = "", error: bool = False) -> None:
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

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.INFO:
            now = time.monotonic()
            if record.levelno > logging.DEBUG or now - self._said_at > min(
                QUIET_SECONDS, BRIEF_SECONDS + 0.1 * (now - self._began)
            ):
                self._said_at = now
                say(f"{now - self._began:5.0f} s      {record.getMessage()}")
            return
        warning = record.levelno >= logging.WARNING
        say(f"{'warning' if warning else 'note'}: {record.getMessage()}", error=warning)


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
        done = min(1.0, (moment.t - self._start) / (self._end - self._start))
        if self._on_terminal:
            self._draw(done, moment)
        elif (
            int(10 * done + 1e-9) > self._tenths or time.monotonic() > self._said_at + QUIET_SECONDS
        ):
            self._tenths, self._said_at = int(10 * done + 1e-9), time.monotonic()
            say(f"{done:4.0%}  step {moment.step}  t = {moment.t:.6g}")

    def _draw(self, done: float, moment: "Moment") -> None:
        if self._bar is None:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
            columns, rows = shutil.get_terminal_size()  # tqdm draws nothing if it is told 0 x 0
            size = {"ncols": min(columns - 1, 100), "nrows": rows}
            self._bar = tqdm(total=10_000, initial=int(10_000 * done), bar_format=layout, **size)
        self._bar.set_description_str(f"step {moment.step}, t = {moment.t:.6g}", refresh=False)
        self._bar.update(int(10_000 * done) - self._bar.n)
