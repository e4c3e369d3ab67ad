"""Keeping the files of a branch in step with the orbits that have converged."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from disk_dolfinx.analyses.periodic.balance import Balance, Orbit
from disk_dolfinx.analyses.periodic.branch import TOLERANCE, Exhausted
from disk_dolfinx.analyses.setting import TableResult, summarise, take_folder
from disk_dolfinx.case.case import Case
from disk_dolfinx.errors import Interrupted, SolveError, Unfinished
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.results import folder as names
from disk_dolfinx.results.fields import FieldWriter
from disk_dolfinx.results.summary import summary_path, write_json
from disk_dolfinx.results.trace import write_columns
from disk_dolfinx.runtime.interruption import Interruption
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import root_only
from disk_dolfinx.solving.options import warn_of_unused
from disk_dolfinx.solving.path import Stuck

FRAMES = 32
STABILITY = (
    "by Floquet multipliers of the equations linearised about each orbit, in the basis that "
    "holds the orbit and the body's lowest modes; in a section, for axisymmetric motions only"
)


@dataclass(frozen=True)
class OrbitResult(TableResult):
    """`start` is the displacement and velocity at t = 0 on the last orbit, or a response's largest.

    A Simulation that is given them as its `start_fields` runs along that orbit.
    """

    start: tuple[Array, Array] = field(repr=False)


class Record:
    """Every method is collective. `facts` go into the summary."""

    def __init__(
        self, command: str, case: Case, balance: Balance, out: str | Path | None, stack: ExitStack
    ) -> None:
        self._command, self._case, self._balance, self._began = (
            command,
            case,
            balance,
            perf_counter(),
        )
        self._comm, self._stack = balance.comm, stack
        self._folder = take_folder(out, self._comm, stack)
        self.rows: list[dict[str, float]] = []
        self.facts: dict[str, Any] = {
            "stability": STABILITY,
            "tolerance": TOLERANCE,
            "folds": [],
            "resonances": [],
        }
        self.facts["loads"] = balance.system.loads.report()
        self.shown: Orbit | None = None
        self._stop = Interruption()
        stack.callback(balance.destroy)

    @property
    def table(self) -> dict[str, np.ndarray]:
        return {name: np.array([row[name] for row in self.rows]) for name in self.rows[0]}

    def add(self, row: dict[str, float], at: int | None = None) -> None:
        self.rows.insert(len(self.rows) if at is None else at, row)
        if self._folder:
            self._write("running")
        self._stop.check(self._comm, f"after {len(self.rows)} points")

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """Whatever ends the branch early, what has converged is written and the cause named."""
        try:
            with self._stop if self._folder else nullcontext():
                yield
        except Interrupted as error:
            self.finish("interrupted", message=str(error))
            raise
        except (Stuck, SolveError) as error:
            why = (
                str(error) or "no orbit is found next to the last one, as when a cell would invert"
            )
            if not self.rows:
                raise SolveError(f"{why}; reduce the amplitude or the drive") from None
            last = self.rows[-1]
            where = f"amplitude {last['amplitude']:.6g} and " if "amplitude" in last else ""
            cure = "; ask for less, or use run" if isinstance(error, Stuck | Exhausted) else ""
            where += f"frequency {last['frequency']:.9g}"
            message = f"the curve ends at the {where}, and is kept up to there: {why}{cure}"
            self.finish("failed", message=message)
            raise Unfinished(message) from None

    def finish(self, status: str = "finished", **more: Any) -> OrbitResult:
        assert self.shown is not None
        system, angles = self._balance.system, 2 * math.pi * np.arange(FRAMES + 1) / FRAMES
        u, v = self._balance.motion(self.shown, angles)
        if self._folder and system.case.output.save_every:
            fields = FieldWriter(system, Numbering(system.body), names.ORBIT)
            fields.open(self._folder, 0, self._stack)
            for step, angle in enumerate(angles):
                fields.save(float(angle / self.shown.omega), step, u[step], v[step])
            more["fields"] = f"{names.ORBIT}.pvd"
        self.facts |= more
        warn_of_unused()
        if (residual := self.facts["residual"]) > TOLERANCE:
            warn(
                f"the orbits miss the full equations by up to {residual:.2g} of their size, since "
                "many modes resonate with their harmonics; the frequencies are good to about the "
                "square of that"
            )
        return OrbitResult(
            self.table,
            self._write(status),
            self._folder,
            (u[0] - self._balance.vibration.rest * self._case.preloaded, v[0]),
        )

    def _write(self, status: str) -> dict[str, Any]:
        balance, folder, command = self._balance, self._folder, self._command
        summary = summarise(command, status, self._case, balance.system, folder) | self.facts
        summary |= {"harmonics": balance.highest, "basis": balance.basis.shape[1]}
        summary["seconds"] = {"total": self._comm.bcast(perf_counter() - self._began)}

        def write() -> None:
            assert folder
            names.clear(folder, (f"{command}.png", f"{command}.pdf", "orbit.gif", "orbit.png"))
            write_columns(folder / f"{command}.csv", self.table)
            write_json(summary_path(folder, command), summary)

        if folder:
            root_only(self._comm, write)
        return summary
