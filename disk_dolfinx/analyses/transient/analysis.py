"""Running a case to its end."""

import signal
from array import array
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np

from disk_dolfinx.analyses.setting import analysing, summarise
from disk_dolfinx.analyses.transient.estimate import run_estimate
from disk_dolfinx.analyses.transient.recorder import Recorder, check_folder
from disk_dolfinx.analyses.transient.simulation import Moment, Simulation
from disk_dolfinx.case.case import Case
from disk_dolfinx.errors import Interrupted, OutputError, SolveError
from disk_dolfinx.results.folder import FIELDS, claim
from disk_dolfinx.results.summary import write_summary
from disk_dolfinx.results.trace import Columns
from disk_dolfinx.runtime.interruption import Interruption
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import from_root, root_only
from disk_dolfinx.solving.options import warn_of_unused


@dataclass(frozen=True)
class Result:
    """The columns of trace.csv and the content of summary.json, on every rank."""

    trace: Columns
    summary: dict[str, Any]
    folder: Path | None

    @property
    def table(self) -> Columns:
        return self.trace


def run_to_end(
    case: Case,
    make: Callable[[Case], Simulation],
    out: str | Path | None,
    replaceable: Callable[[Path], bool],
    restart: bool,
    estimate: bool,
    progress: Callable[[Moment], None] | None,
    comm: MPI.Comm,
) -> Result:
    """`replaceable` says whether the results in a folder may go. Collective."""
    began, folder = perf_counter(), None if out is None else Path(out)
    with analysing(comm) as stack:

        def claim_folder() -> None:
            assert folder is not None
            if folder.exists() or not restart:
                claim(folder, stack)
            check_folder(folder, replaceable, restart)

        # An existing folder is checked before the set-up; a new one is made only after it.
        early = folder is not None and (restart or from_root(comm, folder.exists))
        if early:
            root_only(comm, claim_folder)
        simulation = make(case)
        job = _Job(simulation, folder)
        if not restart:
            with suppress(SolveError):  # that comes again in the run, which records it
                simulation.begin()
        if folder is not None and not early:
            root_only(comm, claim_folder)
        job.open(restart, stack)
        job.seconds["setup"] += perf_counter() - began
        with Interruption() if folder else nullcontext() as stop:
            result = job.finish(progress, stop)
        if estimate:
            result.summary["estimate"] = run_estimate(simulation, result.trace, make)
            if folder:
                root_only(comm, lambda: write_summary(folder, result.summary))
        return result


class _Job:
    """One run's trace and tallies."""

    def __init__(self, simulation: Simulation, folder: Path | None) -> None:
        self._simulation, self._folder = simulation, folder
        self._recorder = None if folder is None else Recorder(simulation, folder)
        self._loads = simulation.system.loads.report(at_peak=True)
        self._rows = array("d")
        self._has_fields = folder is not None and simulation.case.output.save_every > 0
        self.seconds = {"setup": 0.0, "stepping": 0.0, "output": 0.0}

    def open(self, restart: bool, stack: ExitStack) -> None:
        simulation, recorder = self._simulation, self._recorder
        if recorder is None:
            return
        recalled = recorder.recall() if restart else None
        if recalled:
            (snapshot, earlier), trace = recalled
            simulation.resume(snapshot, earlier.get("dt") or earlier["case"]["time"]["dt"])
            simulation.recall(earlier, trace)
            for message in earlier.get("warnings", ()):  # they hold for the rows that are kept
                warn(message)
            self.seconds = earlier["seconds"]
            self._has_fields |= bool(earlier["fields"])
            self._rows.frombytes(np.column_stack(list(trace.values())).tobytes())
        recorder.open(self._trace(), bool(recalled), self._summary("running"), stack)

    def finish(
        self, progress: Callable[[Moment], None] | None, stop: Interruption | None
    ) -> Result:
        recorder, simulation = self._recorder, self._simulation
        try:
            self._step(progress, stop)
        except (SolveError, OutputError, Interrupted) as error:
            if recorder:
                status = "interrupted" if isinstance(error, Interrupted) else "failed"
                summary = self._summary(status) | {"message": str(error)}
                if isinstance(error, OutputError):
                    with suppress(OutputError):
                        recorder.summarise(summary)
                else:
                    recorder.checkpoint(summary)
            raise
        trace = self._trace()
        conclusions = simulation.conclusions(trace, self._folder)
        warn_of_unused()
        summary = self._summary("finished") | conclusions
        if recorder:
            recorder.summarise(summary)
        return Result(trace, summary, self._folder)

    def _step(self, progress: Callable[[Moment], None] | None, stop: Interruption | None) -> None:
        simulation, recorder, seconds = self._simulation, self._recorder, self.seconds
        activity, mark = "setup", perf_counter()  # the first state is the initial one
        for moment in simulation:
            self._rows.extend(moment.row.values())
            reached = perf_counter()
            seconds[activity] += reached - mark
            if recorder and stop:
                number, due = recorder.record(moment, stop.signal)
                if due or simulation.finished:
                    recorder.checkpoint(self._summary("running"))
                if number and not simulation.finished:
                    name = signal.Signals(number).name
                    kept = "the results so far and a checkpoint are kept"
                    raise Interrupted(
                        f"interrupted by {name} at t = {moment.t:.9g}; {kept}", number
                    )
            if progress:
                progress(moment)
            activity, mark = "stepping", perf_counter()
            seconds["output"] += mark - reached

    def _trace(self) -> Columns:
        columns = self._simulation.columns
        return dict(zip(columns, np.array(self._rows).reshape(-1, len(columns)).T, strict=True))

    def _summary(self, status: str) -> dict[str, Any]:
        simulation = self._simulation
        summary = summarise("run", status, simulation.case, simulation.system, self._folder)
        return (
            summary
            | simulation.summary()
            | {
                "loads": self._loads,
                "fields": FIELDS if self._has_fields else None,
                "seconds": simulation.comm.bcast(dict(self.seconds)),
            }
        )
