"""The library's run, taught the tutorial's start, its comparison with theory and its files."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mpi4py import MPI

from disk_dolfinx.analyses.transient import simulation
from disk_dolfinx.analyses.transient.analysis import Result, run_to_end
from disk_dolfinx.analyses.transient.simulation import Moment, Writer
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Probe
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.geometry.probes import Probes
from disk_dolfinx.results.folder import REFERENCE
from disk_dolfinx.results.summary import read_summary
from disk_dolfinx.results.trace import Columns, write_columns
from disk_dolfinx.runtime.parallel import from_root, root_only, total
from disk_dolfinx.stepping.snapshot import Snapshot
from disk_dolfinx.tutorial import start
from disk_dolfinx.tutorial.comparison import compare
from disk_dolfinx.tutorial.oomph import OomphWriter


class Simulation(simulation.Simulation):
    """Iterating gives the initial state and then the state after each step.

    It writes no files. Making one and iterating over it are collective. If the case starts in a
    Bessel `mode`, `rim_error` is the largest distance from it so far, over the rim's amplitude.
    """

    oomph = demo = False

    def __init__(self, case: Case, comm: MPI.Comm = MPI.COMM_WORLD) -> None:
        super().__init__(case, comm)
        self.mode = start.bessel_mode(case, self.system) if case.initial.mode else None
        self.rim_error = 0.0
        if self.mode:
            rim = self.mode.radius, 0.0
            self._rim = Probes(self.body, case, [("initial.mode", rim)])
            self.columns += ["rim_exact"] * (Probe("rim", rim) in case.all(Probe))
            nodes, t = self.body.points[: self.body.owned_nodes], self.time.start
            self.start_fields = (
                self.mode.displacement(nodes, t).ravel(),
                self.mode.velocity(nodes, t).ravel(),
            )
            start.warn_if_unresolved(case, self.time, self.mode)

    def check_mesh(self) -> None:
        if not self.case.initial.mode:  # which has a check of its own, and does not shear
            super().check_mesh()

    def start(self) -> Snapshot:
        first = super().start()
        if self.mode:
            start.warn_if_inconsistent(self.case, self.system, self.mode, first.state)
        return first

    def complete(self, moment: Moment) -> None:
        if not self.mode:
            return
        exact = float(self.mode.rim(moment.t))
        if self.columns[-1] == "rim_exact":
            rim, moment.row["rim_exact"] = moment.row["rim_ux"], exact
        else:
            rim = total(self.comm, self._rim.share(moment.u.x.array)[0])
        self.rim_error = max(self.rim_error, abs(rim - exact) / self.mode.rim_amplitude)

    def recall(self, summary: dict[str, Any], trace: Columns) -> None:
        super().recall(summary, trace)
        self.rim_error = summary.get("rim_error", 0.0)

    def summary(self) -> dict[str, Any]:
        summary = super().summary() | {"demo": self.demo}
        if mode := self.mode:
            summary |= {"omega": mode.omega, "period": mode.period, "bessel": asdict(mode)}
            summary["rim_error"] = self.rim_error
        return summary

    def conclusions(self, trace: Columns, folder: Path | None) -> dict[str, Any]:
        mode = self.mode
        if not mode or "rim_exact" not in trace:
            return {}
        split = from_root(self.comm, lambda: compare(self.case, mode, trace))
        if not split:
            return {}
        if folder:
            root_only(
                self.comm,
                lambda: write_columns(folder / REFERENCE, {"t": trace["t"], "rim_ux": split.rim}),
            )
        return {
            "rim_nonlinearity": split.nonlinearity,
            "rim_numerical_error": split.numerical_error,
        }

    def writers(self, numbering: Numbering) -> list[Writer]:
        if not self.oomph:
            return []
        if self.mode is None:
            raise InputError("oomph-lib's files are for a disk that starts in a Bessel mode")
        return [OomphWriter(self.case, self.body, numbering, self.mode)]


def run(
    case: Case,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    restart: bool = False,
    oomph: bool = False,
    demo: bool = False,
    estimate: bool = False,
    progress: Callable[[Moment], None] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Result:
    """Run the case, and write its results to the folder `out` if one is given. Collective.

    `oomph` adds oomph-lib's files. A `demo` replaces an earlier demo's results unasked.
    `estimate` runs it again more finely, and says in the summary how far the probes moved.
    `progress` is called with every state.
    """
    if restart and (overwrite or oomph or out is None):
        raise InputError("a restart needs a results folder, and goes without overwrite and oomph")

    def make(case: Case) -> Simulation:
        made = Simulation(case, comm)
        made.oomph, made.demo = oomph, demo
        return made

    def replaceable(folder: Path) -> bool:
        with suppress(InputError):
            return overwrite or bool(demo and read_summary(folder).get("demo"))
        return overwrite

    return run_to_end(case, make, out, replaceable, restart, estimate, progress, comm)
