"""Following modes through a sweep, so that each number stays with its shape."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from disk_dolfinx.analyses.job import Table
from disk_dolfinx.analyses.modal.analysis import ModesResult, widened
from disk_dolfinx.analyses.modal.family import nearest
from disk_dolfinx.analyses.modal.matching import SampledModes, match_modes
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.vibration import Modes
from disk_dolfinx.runtime.notices import note, warn

LEAST_MAC = 0.09  # a shape with no better match at the next point has not been followed


class ModeFollower:
    """Keeps the numbers that the first point gave its modes. Every method is collective."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._last: SampledModes | None = None

    def widened(self, case: Case, order: int | None = None) -> Case:
        """The case with more modes asked for, since one that is followed may leave the range.

        With `order`, only that order of a section is asked for.
        """
        if self._last is None or case.absorber:
            return case
        wanted = case.modes or Modes()
        wanted = widened(wanted, self._last.table, max(0, wanted.count // 2 - 4))
        return replace(case, modes=wanted if order is None else replace(wanted, orders=(order,)))

    def follow(self, result: ModesResult, where: str) -> SampledModes:
        """The modes of the next point that go on from the last one's, under their numbers."""
        assert result.sampled
        modes, last = result.sampled(), self._last
        if last is not None:
            if modes.layout == last.layout:
                before, after = self._by_shape(last, modes, where)
            else:
                note(
                    "the mesh changes within the sweep, so there the modes are followed by "
                    "frequency"
                )
                near = result.summary["case"].get("modes", {}).get("near")
                before, after = _by_rank(last.table, modes.table, near)
            modes = modes.take(after)
            modes.table["mode"] = last.table["mode"][before]
        self._last = modes
        return modes

    def _by_shape(
        self, last: SampledModes, modes: SampledModes, where: str
    ) -> tuple[np.ndarray, np.ndarray]:
        before, after, mac = match_modes(self._comm, last, modes)
        lost = before[(mac < LEAST_MAC) & (last.table["omega"][before] > 0)]
        if len(lost):
            warn(
                f"at {where} no shape is like that of mode {last.table['mode'][lost[0]]} before "
                "it, so another takes its number; use more points, or ask for more modes"
            )
        return before, after


def _by_rank(before: Table, after: Table, near: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the two tables that have the same rank in frequency within their order."""
    rows, chosen = [], []
    orders = [table.get("order", np.zeros_like(table["mode"])) for table in (before, after)]
    for order in np.unique(orders[0]):
        old, new = (np.flatnonzero(each == order) for each in orders)
        new = new[nearest(after["frequency"][new], len(old), near)]
        rows += old[np.argsort(before["omega"][old], kind="stable")][: len(new)].tolist()
        chosen += new.tolist()
    return np.sort(rows), np.array(chosen)[np.argsort(rows)]
