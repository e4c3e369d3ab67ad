"""Whether fixed steps meet the loads: splitting a few, and warning where that is no cure."""

import numpy as np

from disk_dolfinx.case.sections import Time
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.notices import note, warn
from disk_dolfinx.stepping.signals import BEND, Signal, Signals, excess

MOST_SPLIT_STEPS, MOST_PIECES = 64, 32
SHORTEST_PIECE = 1e-4  # of the step
STRAIGHT = 0.002  # of a table's peak: how closely the pieces follow it
MISSED_PEAK, MISSED_IMPULSE = 0.2, 0.05
STEPS_AT_ONCE = 10_000
WITHIN = np.array([0, 0.173, 0.419, 0.757])  # shares of a step; uneven, so that no sine hides


class Sampling:
    """For steps that fall on `origin` + k dt."""

    def __init__(self, signals: Signals, time: Time, origin: float) -> None:
        self._signals, self._time, self._origin = signals, time, origin
        self._checked = -np.inf
        # For each signal: its peak, what the steps miss of its impulse, and its whole impulse.
        self._tallies = np.zeros((len(signals.signals), 3))
        self._breaks = np.unique(np.concatenate([np.empty(0), *self._table_breaks()]))
        if len(self.breaks(time.start, time.end)):
            note("steps that hold a sharp corner of a load's table are split there")

    def breaks(self, start: float, end: float) -> list[float]:
        """The times at which the step from `start` to `end` has to be split."""
        if not len(self._breaks):
            return []
        gap, found = SHORTEST_PIECE * self._time.dt, [start]
        for t in self._breaks[slice(*np.searchsorted(self._breaks, [start + 1e-3 * gap, end]))]:
            found.append(max(float(t), found[-1] + gap))
        return [t for t in found[1:] if t < end - gap / 2]

    def _table_breaks(self) -> list[Array]:
        found, dt = [], self._time.dt
        for table in self._signals.tables:
            peak, steps = np.abs(table.factors).max(), np.floor((table.times - self._origin) / dt)
            starts = self._origin + dt * steps
            share = (table.times - starts) / dt
            chord = (1 - share) * table.at(starts) + share * table.at(starts + dt)
            bent = np.unique(starts[np.abs(table.factors - chord) > BEND * peak])
            for start in bent if len(bent) <= MOST_SPLIT_STEPS else ():
                rows = slice(*np.searchsorted(table.times, [start, start + dt]))
                times, kept = table.times[rows], np.array([start, start + dt])
                for _ in range(MOST_PIECES):
                    gaps = np.abs(table.factors[rows] - np.interp(times, kept, table.at(kept)))
                    if gaps.max(initial=0) <= STRAIGHT * peak:
                        break
                    kept = np.union1d(kept, times[gaps.argmax()])
                found.append(kept[1:-1])
        return found

    def check(self, t: float) -> None:
        """Look at the next stretch of the run, if the one that t is in has not been seen."""
        time = self._time
        if t < self._checked or not self._signals.signals:
            return
        count = min(STEPS_AT_ONCE, int(np.ceil((time.end - t) / time.dt - 1e-7)))
        ends = np.minimum(t + time.dt * np.arange(count + 1), time.end)
        self._checked = ends[-1] - time.dt / 2 if count == STEPS_AT_ONCE else np.inf
        ends = np.union1d(ends, self.breaks(t, ends[-1]))
        grid = np.append((ends[:-1, None] + np.diff(ends)[:, None] * WITHIN).ravel(), ends[-1])
        for signal, tally in zip(self._signals.signals, self._tallies, strict=True):
            if not np.isnan(tally[0]) and (fault := self._fault(signal, ends, grid, tally)):
                tally[0] = np.nan
                warn(
                    f"{signal.key} changes too quickly for steps of {time.dt:g}: {fault}; shorten "
                    "time.dt, or give time.tolerance for steps that adapt"
                )

    def _fault(self, signal: Signal, ends: Array, grid: Array, tally: Array) -> str:
        times = signal.samples(grid)
        values, seen = signal.at(times), signal.at(ends)
        step = np.clip(np.searchsorted(ends, times) - 1, 0, len(ends) - 2)
        hidden = excess(values, seen[:, step], seen[:, step + 1]).max(axis=0)
        missed = np.asarray(np.trapezoid(values, times) - np.trapezoid(seen, ends))
        tally[0] = max(tally[0], np.abs(values).max())
        tally[1:] += missed[np.abs(missed).argmax()], np.trapezoid(np.abs(values), times).max()
        if hidden.max() > MISSED_PEAK * tally[0]:
            when = times[(hidden > MISSED_PEAK * tally[0]).argmax()]
            return f"near t = {when:.6g} a peak falls between two of them, and is missed or aliased"
        if self._checked == np.inf and abs(tally[1]) > MISSED_IMPULSE * tally[2]:
            return f"they get its impulse wrong by {abs(tally[1]) / tally[2]:.0%}"
        return ""
