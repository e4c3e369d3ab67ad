"""One analysis for each of several values of a key."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from disk_dolfinx.analyses.modal.analysis import ModesResult, counterparts, modes
from disk_dolfinx.analyses.modal.spectrum import nearest
from disk_dolfinx.analyses.setting import TableResult, analysing, reusing_bodies, take_folder
from disk_dolfinx.case import limits
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.variation import varied
from disk_dolfinx.case.vibration import Modes
from disk_dolfinx.errors import (
    DiskError,
    InputError,
    Interrupted,
    OutputError,
    SolveError,
    Unfinished,
)
from disk_dolfinx.results import folder as names
from disk_dolfinx.results.summary import described, summary_path, write_json
from disk_dolfinx.results.trace import write_columns
from disk_dolfinx.runtime.interruption import Interruption
from disk_dolfinx.runtime.notices import note, warn, warnings_so_far, working
from disk_dolfinx.runtime.parallel import root_only

type Table = dict[str, np.ndarray]

LOST = 0.3  # a shape that is less like its last one than this has not been followed
PER_POINT = ("estimate", "stable", "buckling_load", "peaks", "coefficient", "dofs")


def sweep(
    analysis: Callable[..., Any],
    case: Case,
    key: str,
    values: Sequence[float],
    out: str | Path | None = None,
    *,
    estimate: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> TableResult:
    """Call an analysis, such as `modes`, with the `key` at each of the `values`. Collective.

    The table is written after every point. A point that fails does not stop the others, and
    SolveError is raised at the end.
    """
    began, cases = perf_counter(), [varied(case, key, value) for value in values]
    follower = _Follower(comm) if analysis is modes else None
    tables: list[Table] = []
    points: list[dict[str, Any]] = []
    with analysing(comm) as stack, reusing_bodies():
        folder = take_folder(out, comm, stack)
        summary: dict[str, Any] = {}

        stop = stack.enter_context(Interruption()) if folder else Interruption()

        def record(status: str) -> TableResult:
            table = _stacked(tables)
            about = {
                "key": key,
                "analysis": analysis.__name__,
                "values": list(map(float, values)),
                "points": points,
            }
            summary.update(
                command="sweep", status=status, sweep=about, case=described(case, folder)
            )
            summary.update(
                warnings=comm.bcast(warnings_so_far()),
                seconds={"total": comm.bcast(perf_counter() - began)},
            )
            if follower and key.lower() == "spin.rate" and tables:
                summary["critical_speeds"] = critical_speeds(table, key)
            if folder and tables:
                root_only(
                    comm,
                    lambda: names.clear(
                        folder, ("sweep.png", "sweep.pdf", "campbell.png", "campbell.pdf")
                    ),
                )
                root_only(comm, lambda: write_columns(folder / names.SWEEP_TABLE, table))
                root_only(comm, lambda: write_json(summary_path(folder, "sweep"), summary))
            return TableResult(table, summary, folder)

        for value, each in zip(values, cases, strict=True):
            working(f"{key} = {value:.6g}, point {len(points) + 1} of {len(values)}")
            try:
                stop.check(comm, f"after {len(points)} of {len(values)} points")
                result = analysis(
                    follower.widened(each) if follower else each, estimate=estimate, comm=comm
                )
            except Interrupted:
                record("interrupted")
                raise
            except OutputError:
                raise
            except DiskError as error:
                if isinstance(error, InputError) and error.key and not points:
                    raise
                points.append({"value": value, "status": "failed", "message": str(error)})
                record("running")
                continue
            table = follower.follow(result, f"{key} = {value:.6g}") if follower else result.table
            tables.append({key: np.full(len(next(iter(table.values()))), value)} | table)
            facts = {name: result.summary[name] for name in PER_POINT if name in result.summary}
            points.append({"value": value, "status": "finished"} | facts)
            summary.update(
                {name: result.summary[name] for name in ("format", "version", "model", "ranks")}
            )
            record("running")
        failed = [point for point in points if point["status"] == "failed"]
        result = record("failed" if failed else "finished")
    if failed:
        raise (Unfinished if tables else SolveError)(
            f"{len(failed)} of the {len(points)} points failed, and the others are kept. At "
            f"{key} = {failed[0]['value']:.6g}, {failed[0]['message']}"
        )
    return result


def _stacked(tables: list[Table]) -> Table:
    """A column that some points lack, as `q` where there is no loss, is infinite or 0 there."""
    headings = dict.fromkeys(
        name for table in sorted(tables, key=len, reverse=True) for name in table
    )

    def column(table: Table, name: str) -> np.ndarray:
        rows = len(next(iter(table.values())))
        return table.get(name, np.full(rows, np.inf if name.partition("_")[0] == "q" else 0))

    return {name: np.concatenate([column(table, name) for table in tables]) for name in headings}


class _Follower:
    """Keeps the numbers that the first point gave its modes with their shapes."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._last: tuple[Table, np.ndarray, int] | None = None

    def widened(self, case: Case) -> Case:
        """A mode may leave the range asked for, so later points look further."""
        wanted = case.modes or Modes()
        if not self._last or case.absorber:
            return case
        count = min(wanted.count + max(4, wanted.count // 2), limits.MODE_COUNT)
        orders = (
            tuple(np.unique(self._last[0]["order"]).tolist()) if "order" in self._last[0] else None
        )
        return replace(case, modes=replace(wanted, count=count, orders=orders))

    def follow(self, result: ModesResult, where: str) -> Table:
        assert result.fingerprints
        table, (layout, prints) = result.table, result.fingerprints()
        if self._last:
            before, theirs, their_layout = self._last
            if layout == their_layout:
                rows, chosen, alike = counterparts(self._comm, (before, table), (theirs, prints))
                lost = rows[(alike < LOST) & (before["omega"][rows] > 0)]
                if len(lost):
                    warn(
                        f"at {where} no shape is like that of mode {before['mode'][lost[0]]} "
                        "before it, so another takes its number; use more points, or ask for "
                        "more modes"
                    )
            else:
                note(
                    "the mesh changes within the sweep, so there the modes are followed by "
                    "frequency"
                )
                rows, chosen = _by_rank(
                    before, table, result.summary["case"].get("modes", {}).get("near")
                )
            table = {name: column[chosen] for name, column in table.items()} | {
                "mode": before["mode"][rows]
            }
            prints = prints[:, chosen]
        self._last = table, prints, layout
        return table


def _by_rank(before: Table, after: Table, near: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Within each order, the lowest or the nearest take over in turn."""
    rows, chosen = [], []
    orders = [table.get("order", 0 * table["mode"]) for table in (before, after)]
    for order in np.unique(orders[0]):
        old, new = (np.flatnonzero(each == order) for each in orders)
        new = new[nearest(after["frequency"][new], len(old), near)]
        rows += old[np.argsort(before["omega"][old], kind="stable")][: len(new)].tolist()
        chosen += new.tolist()
    return np.sort(rows), np.array(chosen)[np.argsort(rows)]


def critical_speeds(table: Table, key: str) -> list[dict[str, Any]]:
    """Where a wave that runs against the spin stands still as seen from rest, omega = n rate.

    A force that is fixed in space then drives it at resonance. A mode with no waves round the
    axis, such as a blade's, is taken at n = 1.
    """
    found = []
    for mode in np.unique(table["mode"]):
        rows = np.flatnonzero(table["mode"] == mode)
        rows = rows[np.argsort(np.abs(table[key][rows]))]
        rate, omega = np.abs(table[key][rows]), table["omega"][rows]
        waves = int(np.rint(table["order" if "order" in table else "waves"][rows[-1]]))
        direction = table["direction"][rows[-1]]
        if direction > 0 or ("order" in table and not waves) or not omega.all():
            continue
        # Squares, in which a spinning disk's frequencies are nearly linear.
        gap = omega**2 - (max(waves, 1) * rate) ** 2
        for index in np.flatnonzero((gap[:-1] > 1e-4 * omega[:-1] ** 2) & (gap[1:] <= 0)):
            curve = PchipInterpolator(rate, omega) if waves and "order" not in table else None
            low, high = rate[index : index + 2]
            speed = math.sqrt(
                low**2 + (high**2 - low**2) * gap[index] / (gap[index] - gap[index + 1])
            )
            if curve:
                speed = brentq(lambda r, curve=curve, n=waves: curve(r) - n * r, low, high)
            found.append(
                {
                    "mode": int(mode),
                    "order": waves,
                    "rate": float(speed),
                    "rpm": float(speed * 30 / math.pi),
                }
            )
    return sorted(found, key=lambda entry: entry["rate"])
