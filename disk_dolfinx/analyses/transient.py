"""Running a case to its end."""

import signal
from array import array
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np

from disk_dolfinx import __version__
from disk_dolfinx.analyses.recorder import Recorder, check_folder
from disk_dolfinx.analyses.simulation import Moment, Simulation
from disk_dolfinx.case.case import Case, to_dict
from disk_dolfinx.errors import InputError, Interrupted, OutputError, SolveError
from disk_dolfinx.results.folder import FIELDS, REFERENCE, claim
from disk_dolfinx.results.summary import FORMAT
from disk_dolfinx.results.trace import Columns, write_columns
from disk_dolfinx.runtime import parallel
from disk_dolfinx.runtime.interruption import Interruption
from disk_dolfinx.runtime.parallel import from_root, root_only
from disk_dolfinx.tutorial.comparison import compare


@dataclass(frozen=True)
class Result:
    """The columns of trace.csv and the content of summary.json, on every rank."""

    trace: Columns
    summary: dict[str, Any]
    folder: Path | None


def run(
    case: Case,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    restart: bool = False,
    oomph: bool = False,
    demo: bool = False,
    progress: Callable[[Moment], None] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Result:
    """Run the case, and write its results to the folder `out` if one is given. Collective.

    `oomph` adds oomph-lib's files. A `demo` replaces an earlier demo's results unasked.
    `progress` is called with every state.
    """
    began, folder = perf_counter(), None if out is None else Path(out)
    if restart and (overwrite or oomph or folder is None):
        raise InputError("a restart needs a results folder, and goes without overwrite and oomph")
    parallel.prepare(comm)
    with ExitStack() as stack:

        def take_folder() -> None:
            assert folder is not None
            if folder.exists() or not restart:
                claim(folder, stack)
            check_folder(folder, overwrite, restart, demo)

        # An existing folder is checked before the set-up; a new one is made only after it.
        early = folder is not None and (restart or from_root(comm, folder.exists))
        if early:
            root_only(comm, take_folder)
        job = _Job(Simulation(case, comm), folder, oomph, demo)
        if folder is not None and not early:
            root_only(comm, take_folder)
        job.open(restart, stack)
        job.seconds["setup"] += perf_counter() - began
        return job.finish(progress, stack)


class _Job:
    """One run's trace and tallies."""

    def __init__(
        self, simulation: Simulation, folder: Path | None, oomph: bool, demo: bool
    ) -> None:
        self._simulation, self._folder, self._demo = simulation, folder, demo
        self._recorder = None if folder is None else Recorder(simulation, folder, oomph)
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
            simulation.resume(snapshot, earlier["case"]["time"]["dt"])
            simulation.rim_error = earlier.get("rim_error", 0.0)
            simulation.solver.iterations = earlier["iterations"]
            simulation.solver.tangent.factorizations = earlier["factorizations"]
            simulation.solver.tangent.linear_iterations = earlier["linear_iterations"]
            self.seconds = earlier["seconds"]
            self._has_fields |= bool(earlier["fields"])
            self._rows.frombytes(np.column_stack(list(trace.values())).tobytes())
        recorder.open(self._trace(), bool(recalled), self._summary("running"), stack)

    def finish(self, progress: Callable[[Moment], None] | None, stack: ExitStack) -> Result:
        recorder, simulation = self._recorder, self._simulation
        try:
            self._step(progress, stack.enter_context(Interruption()) if recorder else None)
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
        trace, summary, mode = self._trace(), self._summary("finished"), simulation.mode
        if mode and "rim_exact" in trace:
            split = from_root(simulation.comm, lambda: compare(simulation.case, mode, trace))
            if split:
                summary["rim_nonlinearity"] = split.nonlinearity
                summary["rim_numerical_error"] = split.numerical_error
            if split and self._folder:
                path, columns = self._folder / REFERENCE, {"t": trace["t"], "rim_ux": split.rim}
                root_only(simulation.comm, lambda: write_columns(path, columns))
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
                    raise Interrupted(f"interrupted by {name} at t = {moment.t:.9g}", number)
            if progress:
                progress(moment)
            activity, mark = "stepping", perf_counter()
            seconds["output"] += mark - reached

    def _trace(self) -> Columns:
        columns = self._simulation.columns
        return dict(zip(columns, np.array(self._rows).reshape(-1, len(columns)).T, strict=True))

    def _summary(self, status: str) -> dict[str, Any]:
        simulation = self._simulation
        body, pace, solver, mode = (
            simulation.body,
            simulation.pace,
            simulation.solver,
            simulation.mode,
        )
        summary = {
            "format": FORMAT,
            "version": __version__,
            "status": status,
            "demo": self._demo,
            "case": to_dict(simulation.case),
            "dofs": body.dofs,
            "cells": body.cells,
            "degree": body.degree,
            "area": body.area,
            "ranks": simulation.comm.size,
            "steps": pace.steps,
            "halved_steps": pace.halved,
            "rejected_steps": pace.rejected,
            "iterations": solver.iterations,
            "factorizations": solver.tangent.factorizations,
            "linear_solver": solver.tangent.method,
            "linear_iterations": solver.tangent.linear_iterations,
            "fields": FIELDS if self._has_fields else None,
            "seconds": simulation.comm.bcast(dict(self.seconds)),
        }
        if mode:
            summary |= {"omega": mode.omega, "period": mode.period, "bessel": asdict(mode)}
            summary["rim_error"] = simulation.rim_error
        return summary
