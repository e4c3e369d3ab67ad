"""Whether fixed steps meet the loads: splitting a few, and warning where that is no cure."""

from dataclasses import dataclass

import numpy as np

from disk_dolfinx.case.dynamics import Time
from disk_dolfinx.case.table import Table
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.notices import note, warn
from disk_dolfinx.stepping.signals import BEND, Signal, Signals, excess

MAX_SPLIT_STEPS = 64  # a table that bends in more steps needs a shorter step, and gets a warning
MAX_PIECES = 32  # of one step
SHORTEST_PIECE = 1e-4  # of the step
SAME_TIME = 1e-7  # of the step
STRAIGHT = 0.002  # of a table's peak: how closely the pieces follow it
MISSED_PEAK, MISSED_IMPULSE = 0.2, 0.05  # the shares that the steps may miss without a warning
STEPS_AT_ONCE = 10_000  # that are checked together, which bounds the memory
WITHIN = np.array([0, 0.173, 0.419, 0.757])  # shares of a step; uneven, so that no sine hides


@dataclass
class _Tally:
    """What has been seen of one signal so far."""

    peak: float = 0.0
    missed_impulse: float = 0.0
    impulse: float = 0.0
    warned: bool = False


class Sampling:
    """How well the steps that fall on `origin` + k dt sample the `signals`."""

    def __init__(self, signals: Signals, time: Time, origin: float) -> None:
        self._signals, self._time, self._origin = signals, time, origin
        self._checked = -np.inf
        self._tallies = [_Tally() for _ in signals.signals]
        self._breaks = np.unique(np.concatenate([np.empty(0), *self._table_breaks()]))
        if len(self.breaks(time.start, time.end)):
            note("steps that hold a sharp corner of a load's table are split there")

    def breaks(self, start: float, end: float) -> list[float]:
        """The times at which the step from `start` to `end` has to be split."""
        if not len(self._breaks):
            return []
        gap, found = SHORTEST_PIECE * self._time.dt, [start]
        first, last = np.searchsorted(self._breaks, [start + SAME_TIME * self._time.dt, end])
        for t in self._breaks[first:last]:
            found.append(max(float(t), found[-1] + gap))
        return [t for t in found[1:] if t < end - gap / 2]

    def _table_breaks(self) -> list[Array]:
        """For each step in which a table leaves its chord, the times at which to split it."""
        found, dt = [], self._time.dt
        for table in self._signals.tables:
            peak, steps = np.abs(table.factors).max(), np.floor((table.times - self._origin) / dt)
            starts = self._origin + dt * steps
            share = (table.times - starts) / dt
            chord = (1 - share) * table.at(starts) + share * table.at(starts + dt)
            bent = np.unique(starts[np.abs(table.factors - chord) > BEND * peak])
            if len(bent) <= MAX_SPLIT_STEPS:
                found += [_polyline(table, start, start + dt, STRAIGHT * peak) for start in bent]
        return found

    def check(self, t: float) -> None:
        """Look at the next stretch of the run, if the one that t is in has not been seen."""
        time = self._time
        if t < self._checked or not self._signals.signals:
            return
        count = min(STEPS_AT_ONCE, int(np.ceil((time.end - t) / time.dt - SAME_TIME)))
        ends = np.minimum(t + time.dt * np.arange(count + 1), time.end)
        self._checked = ends[-1] - time.dt / 2 if count == STEPS_AT_ONCE else np.inf
        ends = np.union1d(ends, self.breaks(t, ends[-1]))
        grid = np.append((ends[:-1, None] + np.diff(ends)[:, None] * WITHIN).ravel(), ends[-1])
        for signal, tally in zip(self._signals.signals, self._tallies, strict=True):
            if not tally.warned and (fault := self._fault(signal, ends, grid, tally)):
                tally.warned = True
                warn(
                    f"{signal.key} changes too quickly for steps of {time.dt:g}: {fault}; shorten "
                    "time.dt, or give time.tolerance for steps that adapt"
                )

    def _fault(self, signal: Signal, ends: Array, grid: Array, tally: _Tally) -> str:
        """Add a stretch to a signal's tally, and say what the steps miss of it, if anything."""
        times = signal.samples(grid)
        values, seen = signal.at(times), signal.at(ends)
        step = np.clip(np.searchsorted(ends, times) - 1, 0, len(ends) - 2)
        hidden = excess(values, seen[:, step], seen[:, step + 1]).max(axis=0)
        missed = np.asarray(np.trapezoid(values, times) - np.trapezoid(seen, ends))
        tally.peak = max(tally.peak, np.abs(values).max())
        tally.missed_impulse += missed[np.abs(missed).argmax()]
        tally.impulse += np.trapezoid(np.abs(values), times).max()
        if hidden.max() > MISSED_PEAK * tally.peak:
            when = times[(hidden > MISSED_PEAK * tally.peak).argmax()]
            return f"near t = {when:.6g} a peak falls between two of them, and is missed or aliased"
        if self._checked == np.inf and abs(tally.missed_impulse) > MISSED_IMPULSE * tally.impulse:
            return f"they get its impulse wrong by {abs(tally.missed_impulse) / tally.impulse:.0%}"
        return ""


def _polyline(table: Table, start: float, end: float, tolerance: float) -> Array:
    """The inner corners of a polyline within `tolerance` of a table, by Douglas and Peucker."""
    first, last = np.searchsorted(table.times, [start, end])
    times, kept = table.times[first:last], np.array([start, end])
    for _ in range(MAX_PIECES):
        gaps = np.abs(table.factors[first:last] - np.interp(times, kept, table.at(kept)))
        if gaps.max(initial=0) <= tolerance:
            break
        kept = np.union1d(kept, times[gaps.argmax()])
    return kept[1:-1]
