"""The equilibrium under a case's loads, and the path to it."""

import math
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from disk_dolfinx.analyses.keys import name_what_is_left_out
from disk_dolfinx.analyses.modal.search import find
from disk_dolfinx.analyses.modal.spectrum import Unstable
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.analyses.setting import analysing, body_of, probes_of, summarise, take_folder
from disk_dolfinx.analyses.static.equilibrium import LimitPoint, Loading, Point, is_stressed
from disk_dolfinx.analyses.studies.estimate import finer, probe_errors
from disk_dolfinx.analyses.studies.locking import check_locking
from disk_dolfinx.analyses.transient.analysis import Result
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.formula import parse
from disk_dolfinx.case.sections import Load, Support
from disk_dolfinx.case.vibration import Modes
from disk_dolfinx.errors import InputError, Unfinished
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.physics.system import System
from disk_dolfinx.physics.vectors import Field
from disk_dolfinx.results import folder as names
from disk_dolfinx.results.fields import FieldWriter
from disk_dolfinx.results.summary import command_of, holds_trace, make_way, write_summary
from disk_dolfinx.results.trace import write_columns
from disk_dolfinx.runtime.notices import muted, warn, working
from disk_dolfinx.runtime.parallel import reduce, root_only, total
from disk_dolfinx.solving.options import warn_of_unused

LONGEST_STEP = 0.1


@dataclass(frozen=True)
class StaticResult(Result):
    """With the displacement under the full load."""

    u: dolfinx.fem.Function


def static(
    case: Case,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    estimate: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> StaticResult:
    """Raise the loads to their size at `time.start`, or at 0. Collective.

    It replaces its own earlier results in `out`, and with `overwrite` those of a run. At a limit
    point it writes what has converged and raises SolveError.
    """
    began = perf_counter()
    with analysing(comm) as stack:
        name_what_is_left_out(case, "static")
        system = System(case, body_of(case, comm, "factor"))
        comm, ledger = system.comm, _Ledger(system)
        check_locking(case, system)
        loads = system.loads.report()
        _check_loaded(system)
        folder, fields = take_folder(out, comm, stack), None
        if folder:
            root_only(comm, lambda: _clear(folder, overwrite))
            if case.output.save_every:
                fields = FieldWriter(system, Numbering(system.body))
                fields.open(folder, 0, stack)

        def record(status: str, **more: Any) -> dict[str, Any]:
            summary = summarise("static", status, case, system, folder) | {"loads": loads}
            summary |= ledger.summary() | {"fields": fields and names.FIELDS} | more
            summary["seconds"] = {"total": comm.bcast(perf_counter() - began)}
            if folder:
                root_only(comm, lambda: write_columns(folder / names.TRACE, ledger.columns()))
                root_only(comm, lambda: write_summary(folder, summary))
            return summary

        try:
            for step, point in enumerate(ledger.loading.points(LONGEST_STEP)):
                working(f"raising the load, from {point.level:.0%}")
                ledger.add(point)
                if fields:
                    fields.save(point.level, step, point.u)
                record("running")
        except LimitPoint as limit:
            if ledger.rows:
                record("failed", message=str(limit), limit_point=True)
                raise Unfinished(str(limit)) from None
            raise
        more: dict[str, Any] = {"stable": _is_stable(system, ledger.loading, point)}
        if estimate:
            working("solving again more finely, for the estimate")
            fine, how = finer(case, system.body)
            with muted():
                better = static(fine, comm=comm).trace
            ours, theirs = (
                {name: trace[name][-1:] for name in trace} for trace in (ledger.columns(), better)
            )
            errors = probe_errors(ours, theirs, ledger.probe_columns or ["strain"])
            more["estimate"] = {"method": how, "blame": "mesh", "largest": max(errors.values())}
            more["estimate"]["probes"] = {name: {"error": error} for name, error in errors.items()}
        warn_of_unused()
        u = Field(system.body.space, "displacement")
        u.set(point.u)
        return StaticResult(ledger.columns(), record("finished", **more), folder, u.function)


def _check_loaded(system: System) -> None:
    start = system.case.start
    for key, term in system.loads.terms.items():
        if not total(system.comm, np.abs(term.forces(start)).sum()) and _varies(system, key):
            warn(
                f"{key} is zero at t = {start:g}, where static takes it; give time.start, or a "
                "plain value"
            )
    if not is_stressed(system) and not system.case.spin:
        warn("nothing loads the body; add a [[load]], a support that moves, growth or [spin]")


def _varies(system: System, key: str) -> bool:
    load = dict(system.case.labelled(Load))[key]
    return bool(load.table) or any("t" in parse(source).variables for source in load.formulas)


def _clear(folder: Path, overwrite: bool) -> None:
    if holds_trace(folder) and command_of(folder) != "static" and not overwrite:
        raise InputError(f"{folder} holds a run's results; give --overwrite, or another --out")
    make_way(folder)
    names.clear_run(folder)


def _is_stable(system: System, loading: Loading, point: Point) -> bool:
    """A section is also tried for the shapes that are not axisymmetric."""
    problem = ""
    if system.model.revolved or system.frame or not loading.symmetric:
        if system.finite_strain:
            working("checking that the equilibrium is stable")
            try:
                with muted():
                    find(Vibration(system, rest=point.u, losses=False), Modes(count=6))
            except Unstable as error:
                problem = str(error).partition(". ")[0]
    elif point.unstable:
        problem = "the equilibrium is unstable: the body buckles"
    if problem:
        level = loading.buckled_at
        since = "" if math.isnan(level) else f"; it loses its stiffness at {level:.4g} of the load"
        warn(f"{problem}{since}. A real body leaves this state; add an imperfection to follow it")
    return not problem


class _Ledger:
    """The rows of the trace. Every method is collective."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._probes, self.probe_columns = probes_of(system.case, system.body)
        self.loading = Loading(system)
        self.rows: list[list[float]] = []
        self._last: Point | None = None
        self._work = 0.0
        own = len(system.supports.names) - len(system.case.all(Support))
        labels = [str(support.on) for _, support in system.case.supports[:own]]
        self._labels = labels + [str(number + 1) for number in range(len(system.case.all(Support)))]

    def add(self, point: Point) -> None:
        system, size = self._system, self._system.body.dim
        if last := self._last:
            # Simpson's rule, along the cubic that has the path's ends and slopes.
            step = point.level - last.level
            u = (last.u + point.u) / 2 + step * (last.slope - point.slope) / 8
            slope = 1.5 * (point.u - last.u) / step - (last.slope + point.slope) / 4
            middle = Point(last.level + step / 2, u, slope, 0)
            self._work += (
                step * (self._power(last) + 4 * self._power(middle) + self._power(point)) / 6
            )
        self._last, supports = point, system.supports
        held = self.loading.forces(point.level, point.u)[1][supports.held]
        reactions = np.zeros((len(supports.names) + 1, size))  # the last is a section's axis
        np.add.at(reactions, (supports.holder, supports.held % size), held)
        probes = reduce(system.comm, self._probes.share(system.u.values))
        self._reactions = reduce(system.comm, reactions[:-1])
        strain = system.stored_energy(point.u)
        self.rows.append([point.level, *probes, strain, self._work, *self._reactions.ravel()])

    def _power(self, point: Point) -> float:
        held = self._system.supports.held
        loads, rest = self.loading.forces(point.level, point.u)
        return total(self._system.comm, loads @ point.slope + rest[held] @ point.slope[held])

    def columns(self) -> dict[str, np.ndarray]:
        axes = "xyz"[: self._system.body.dim]
        reactions = [f"reaction_{label}_{axis}" for label in self._labels for axis in axes]
        headings = ["load", *self.probe_columns, "strain", "work", *reactions]
        return dict(zip(headings, np.array(self.rows).T, strict=True))

    def summary(self) -> dict[str, Any]:
        loading = self.loading
        return {
            "load": self.rows[-1][0],
            "steps": len(self.rows) - 1,
            "iterations": loading.iterations,
            "factorizations": loading.factorizations,
            "buckling_load": None if math.isnan(loading.buckled_at) else loading.buckled_at,
            "reactions": dict(zip(self._labels, self._reactions.tolist(), strict=True)),
        }
