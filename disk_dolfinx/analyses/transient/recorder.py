"""Keeping a results folder in step with a simulation."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from disk_dolfinx.analyses.transient.simulation import Moment, Simulation
from disk_dolfinx.errors import InputError, OutputError
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.results import folder as names
from disk_dolfinx.results.checkpoint import Checkpoint, Checkpoints
from disk_dolfinx.results.fields import FieldWriter
from disk_dolfinx.results.identity import identify
from disk_dolfinx.results.summary import holds_trace, make_way, write_summary
from disk_dolfinx.results.trace import Columns, line, open_trace, read_columns
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import from_root, reduce, root_only

CHECKPOINT_SECONDS = 180.0


def check_folder(folder: Path, replaceable: Callable[[Path], bool], restart: bool) -> None:
    """Refuse to replace results unasked, or to restart what is not there."""
    if not holds_trace(folder):
        if restart:
            raise InputError(f"{folder} has no checkpoint to restart from; run without --restart")
    elif not (restart or replaceable(folder)):
        raise InputError(
            f"{folder} holds results already; give --overwrite to replace them, another --out, or "
            "to continue a run, --restart"
        )


class Recorder:
    """Every method is collective. Nothing in the folder changes before `open`."""

    def __init__(self, simulation: Simulation, folder: Path) -> None:
        self._simulation, self._folder, self._comm = simulation, folder, simulation.comm
        case, system = simulation.case, simulation.system
        numbering = Numbering(simulation.body)
        identity = identify(system, numbering)
        self._checkpoints = Checkpoints(folder, simulation.body, numbering, identity)
        self._fields = FieldWriter(system, numbering) if case.output.save_every else None
        self._writers = simulation.writers(numbering)
        self._checkpoint_step, self._checkpoint_time = -1, time.monotonic()

    def recall(self) -> tuple[Checkpoint, Columns] | None:
        """The checkpoint to go on from and the trace before it; None if no step was ever taken."""
        trace = from_root(self._comm, self._stored_trace)
        rows = len(trace["t"]) if "t" in trace else 0
        paths = [self._folder / name for name in names.CHECKPOINTS]
        if rows <= 1 and not from_root(self._comm, lambda: any(map(Path.exists, paths))):
            warn("the earlier run ended before its first step; starting from the beginning")
            return None
        checkpoint = self._checkpoints.read(rows)
        steps = checkpoint.snapshot.pace.steps
        if steps and list(trace) != self._simulation.columns:
            raise InputError(f"the header of {self._folder / names.TRACE} is changed; restore it")
        empty = np.empty(0)
        return checkpoint, {
            name: trace.get(name, empty)[:steps] for name in self._simulation.columns
        }

    def _stored_trace(self) -> Columns:
        path = self._folder / names.TRACE
        return read_columns(path) if path.exists() else {}

    def open(
        self, earlier: Columns, resumed: bool, summary: dict[str, Any], stack: ExitStack
    ) -> None:
        """Begin the files with the `earlier` rows, and drop whatever came after those."""
        folder = self._folder

        def begin() -> Any:
            if resumed:
                names.clear(folder, (names.REFERENCE, *names.RUN_PICTURES))
            else:
                make_way(folder)
                names.clear_run(folder)
            write_summary(folder, summary)
            return open_trace(folder / names.TRACE, earlier)

        self._trace = root_only(self._comm, begin)
        if self._trace:
            stack.callback(self._trace.close)
        if self._fields:
            self._fields.open(folder, len(earlier["t"]), stack)
        for writer in self._writers:
            writer.open(folder, stack)
        if resumed:
            self._checkpoint_step = len(earlier["t"])

    def record(self, moment: Moment, signal: int) -> tuple[int, bool]:
        """Write a state. Return any rank's signal, and whether a checkpoint is due."""
        simulation, failure = self._simulation, None
        if self._trace:
            try:
                self._trace.append(line(moment.row.values()))
            except OutputError as error:
                failure = error
        late = time.monotonic() - self._checkpoint_time > CHECKPOINT_SECONDS
        failed, late, signal = reduce(self._comm, [bool(failure), late, signal], MPI.MAX).tolist()
        if failed:
            raise self._comm.bcast(failure)
        output = simulation.case.output
        if self._fields and (moment.step % output.save_every == 0 or simulation.finished):
            self._fields.save(moment.t, moment.step, simulation.state.u, simulation.state.v)
        for writer in self._writers:
            writer.save(simulation.state, moment)
        every = output.checkpoint_every
        return int(signal), moment.step == 0 or bool(moment.step % every == 0 if every else late)

    def checkpoint(self, summary: dict[str, Any]) -> None:
        """Save the latest state that a longer run would pass through, and the summary."""
        snapshot = self._simulation.resumable
        if snapshot is not None and snapshot.pace.steps != self._checkpoint_step:
            root_only(self._comm, lambda: self._trace and self._trace.sync())
            self._checkpoints.write(Checkpoint(snapshot, summary))
            self._checkpoint_step, self._checkpoint_time = snapshot.pace.steps, time.monotonic()
        self.summarise(summary)

    def summarise(self, summary: dict[str, Any]) -> None:
        root_only(self._comm, lambda: write_summary(self._folder, summary))
