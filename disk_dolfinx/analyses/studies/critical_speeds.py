"""The critical speeds that a sweep of the spin passes, each found by solving there.

With omega a mode's frequency in the rotating frame and Omega the rate of spin, these are critical:

- omega = 0. A forward whirl keeps step with the rotor, and unbalance drives it.
- omega = 2 Omega, for a backward whirl that moves the axis sideways. As seen from rest it goes
  round once a turn.
- omega = n Omega, for a backward wave with n nodal diameters. It stands still as seen from rest,
  and a force that is fixed in space drives it.
- omega = Omega, for a standing mode such as a blade's, which meets such a force once a turn.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from scipy.optimize import brentq

from disk_dolfinx.analyses.modal.analysis import ModesResult
from disk_dolfinx.analyses.modal.family import Unstable
from disk_dolfinx.analyses.modal.matching import SampledModes, match_modes
from disk_dolfinx.errors import DiskError, InputError, SolveError
from disk_dolfinx.runtime.notices import muted, warn, working

TOLERANCE = 1e-6  # of the speed
EDGE_TOLERANCE = 1e-4  # at the edge of a range of divergence, which only bisection finds
SAME_SPEED = (
    2e-3  # two finds that are closer are one, as are the two edges of a round shaft's range
)
LEAST_GAP = 1e-4  # of the frequency: a free body's sideways shift stays this near omega = Omega
LEAST_SIDEWAYS = 0.02  # of the kinetic energy: a disk's bending has less, and moves no axis
WHIRLS = {1: "forward", -1: "backward", 0: "standing"}
UNBALANCE, ONCE_A_TURN, FIXED_FORCE = "unbalance", "once a turn", "a fixed force"


class Condition(NamedTuple):
    """The speed is critical where omega is `multiple` times the rate. `whirl` is 1, -1 or 0."""

    multiple: int
    whirl: int
    driven_by: str


class Point(NamedTuple):
    """A point of the sweep: its modes, or None where a motion diverges at the rate `growth`."""

    rate: float
    modes: SampledModes | None
    growth: float = 0.0


class CriticalSpeeds:
    """Looks between each point of a sweep and the next. Every method is collective.

    `modes_at` solves for the modes at a rate, of one order of a section or of all.
    """

    def __init__(
        self, comm: MPI.Comm, modes_at: Callable[[float, int | None], ModesResult]
    ) -> None:
        self._comm, self._modes_at = comm, modes_at
        self._last: Point | None = None
        self._found: list[dict[str, Any]] = []

    @property
    def found(self) -> list[dict[str, Any]]:
        """The summary's entries, slowest first."""
        return sorted(self._found, key=lambda entry: entry["rate"])

    def add(self, rate: float, modes: SampledModes) -> None:
        """Take the next point, whose modes have kept their numbers."""
        self._step_to(Point(rate, modes))

    def add_failure(self, rate: float, error: DiskError) -> None:
        """Take a point that failed. One that diverges lies past a critical speed."""
        if isinstance(error, Unstable) and error.diverges:
            self._step_to(Point(rate, None, error.rate or 0.0))

    def _step_to(self, point: Point) -> None:
        last, self._last = self._last, point
        if last is None or last.rate * point.rate < 0:
            return
        slow, fast = sorted((last, point), key=lambda each: abs(each.rate))
        if slow.modes and fast.modes:
            for number in np.intersect1d(slow.modes.table["mode"], fast.modes.table["mode"]):
                ends = [_only(end, number) for end in (slow, fast)]
                for condition in _conditions(ends[1].modes):
                    self._search(ends[0], ends[1], condition)
        elif stable := slow.modes or fast.modes:
            moving = np.where(stable.table["omega"] > 0, stable.table["omega"], np.inf)
            number = stable.table["mode"][moving.argmin()]
            ends = [_only(end, number) for end in (slow, fast)]
            self._search(ends[0], ends[1], _conditions(ends[0].modes or ends[1].modes)[0])

    def _search(self, slow: Point, fast: Point, condition: Condition) -> None:
        """Solve for the speed between two points, if their one mode meets the condition there."""
        mode = fast.modes or slow.modes
        assert mode
        if any(end.modes and not end.modes.table["omega"][0] for end in (slow, fast)):
            return  # a rigid motion
        solved = {slow.rate: slow, fast.rate: fast}

        def gap(rate: float, diverged: int) -> float:
            if rate not in solved:
                solved[rate] = self._solved(rate, mode)
            if (modes := solved[rate].modes) is None:
                return diverged * solved[rate].growth
            return float(modes.traits["signed_omega"][0] - condition.multiple * abs(rate))

        # A shaft that is not round diverges over a range of speeds, and both its edges count.
        for diverged in (-1, 1):
            gaps = gap(slow.rate, diverged), gap(fast.rate, diverged)
            diverges = any(point.modes is None for point in solved.values())
            crosses = (gaps[0] > 0) != (gaps[1] > 0)
            if not crosses or max(map(abs, gaps)) <= LEAST_GAP * mode.table["omega"][0]:
                continue
            if diverged > 0 and not diverges:
                break
            tolerance = (EDGE_TOLERANCE if diverges else TOLERANCE) * abs(fast.rate)
            try:
                rate = brentq(gap, slow.rate, fast.rate, args=(diverged,), xtol=tolerance)
            except (InputError, SolveError) as error:
                warn(
                    f"a critical speed between {slow.rate:.6g} and {fast.rate:.6g} is not listed, "
                    f"since a solve there failed: {error}"
                )
                return
            self._list(abs(rate), mode, condition)

    def _solved(self, rate: float, mode: SampledModes) -> Point:
        """The same mode at another rate."""
        working(f"solving for a critical speed, at {rate:.6g}")
        order = int(mode.table["order"][0]) if "order" in mode.table else None
        try:
            with muted():
                result = self._modes_at(rate, order)
        except Unstable as error:
            if not error.diverges:
                raise
            return Point(rate, None, error.rate or 0.0)
        assert result.sampled
        modes = result.sampled()
        return Point(rate, modes.take(match_modes(self._comm, mode, modes).second))

    def _list(self, rate: float, mode: SampledModes, condition: Condition) -> None:
        entry = {
            "mode": int(mode.table["mode"][0]),
            "order": _waves(mode),
            "whirl": WHIRLS[condition.whirl],
            "driven_by": condition.driven_by,
            "omega": condition.multiple * rate,
        }
        for known in self._found:
            same_kind = all(known[key] == entry[key] for key in ("mode", "whirl", "driven_by"))
            if same_kind and math.isclose(known["rate"], rate, rel_tol=SAME_SPEED):
                return
        self._found.append(entry | {"rate": rate, "rpm": rate * 30 / math.pi})


def _only(point: Point, number: int) -> Point:
    """The point with just the mode of that number."""
    modes = point.modes
    return point._replace(modes=modes and modes.take(np.flatnonzero(modes.table["mode"] == number)))


def _waves(mode: SampledModes) -> int:
    return int(np.rint(mode.table["order" if "order" in mode.table else "waves"][0]))


def _conditions(mode: SampledModes | None) -> list[Condition]:
    """Those that a single mode can meet. The first is that its frequency vanishes."""
    assert mode
    waves, whirl = _waves(mode), mode.table["whirl"][0]
    axisymmetric = mode.traits["axisymmetric"][0]
    moves_axis = waves <= 1 and not axisymmetric and mode.traits["sideways"][0] > LEAST_SIDEWAYS
    conditions = [Condition(0, 1 if whirl > 0 or moves_axis else 0, UNBALANCE)]
    if whirl < 0:
        conditions.append(Condition(max(waves, 1), -1, FIXED_FORCE))
        if moves_axis:
            conditions.append(Condition(2, -1, ONCE_A_TURN))
    elif whirl == 0 and not axisymmetric:
        conditions.append(Condition(1, 0, FIXED_FORCE))
    return conditions
