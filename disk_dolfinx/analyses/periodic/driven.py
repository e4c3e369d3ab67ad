"""The steady response to a drive that is not small."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from disk_dolfinx.algebra.blocks import inner, parts
from disk_dolfinx.analyses.driver import execute
from disk_dolfinx.analyses.harmonic.drives import (
    Drives,
    amplitude_table,
    asked_frequencies,
    check_driven,
)
from disk_dolfinx.analyses.harmonic.reduced import Band
from disk_dolfinx.analyses.job import Job
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.analyses.periodic.backbone import BackboneCurve, FreeOrbits
from disk_dolfinx.analyses.periodic.balance import Balance, Orbit
from disk_dolfinx.analyses.periodic.branch import LONGEST, Branch, Point
from disk_dolfinx.analyses.periodic.events import companions, fold, reaching
from disk_dolfinx.analyses.periodic.orbits import Orbits, OrbitTable, PeriodicAnalysis
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Damping
from disk_dolfinx.case.vibration import Response
from disk_dolfinx.errors import InputError, SolveError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.results.folder import ORBIT_PICTURES, RESPONSE_FILES
from disk_dolfinx.runtime.notices import warn, working
from disk_dolfinx.solving.path import Stuck

GROWING = 1 + 1e-7  # a larger multiplier is unstable
MOST_POINTS = 5000  # beyond those asked for
BACKBONE_FACTS = ("coefficient", "critical_amplitude", "fold_amplitude")


class NonlinearResponse(PeriodicAnalysis):
    """The driven orbits. If the case has a [backbone], that is found too, to be drawn with them."""

    command = "response"
    files = RESPONSE_FILES._replace(others=(*RESPONSE_FILES.others, *ORBIT_PICTURES))
    has_estimate = False

    @property
    def name(self) -> str:
        return "a nonlinear response"

    def check_case(self, case: Case) -> None:
        check_driven(case)
        assert case.response
        if case.damping == Damping():
            raise InputError(
                "a nonlinear response needs it, or its resonances have no end; add [damping] with "
                "mass = omega / Q (loss_factor has no meaning at finite amplitude)",
                "damping",
            )
        if not asked_frequencies(case.response).all():
            raise InputError(
                "a nonlinear response has no orbit at the frequency 0; start above it", "response"
            )

    def solve(self, job: Job, body: Body) -> Orbits:
        case, vibration = job.case, self.vibration_of(job.case, body)
        assert case.response
        if case.backbone:  # a mode that it cannot follow is refused before the long solve
            BackboneCurve(vibration, case.backbone).balance.destroy()
        curve = _Curve(vibration, case.response)
        record = OrbitTable(job, curve.balance)
        with record.following():
            curve.follow(record)
        if case.backbone:
            record.facts |= _backbone_facts(job, body)
        return record.solution()


def _backbone_facts(job: Job, body: Body) -> dict[str, Any]:
    """Find the case's backbone, write it beside the response, and give its main figures."""
    try:
        found = execute(
            FreeOrbits(), job.case, job.folder, False, job.comm, lambda *_: body, claimed=True
        )
    except SolveError as error:
        warn(f"of the backbone, {error}")
        return {}
    return {name: found.summary[name] for name in BACKBONE_FACTS if name in found.summary}


def _beyond(omega: float, orbit: Orbit) -> float:
    return orbit.omega - omega


class _Curve:
    def __init__(self, vibration: Vibration, wanted: Response) -> None:
        self._vibration, self._comm, self._drives = vibration, vibration.comm, Drives(vibration)
        self._asked, self._listed = np.unique(asked_frequencies(wanted)), bool(wanted.frequencies)
        self._omegas = 2 * math.pi * self._asked
        low, high = self._omegas[[0, -1]]
        self._band = Band(vibration, self._drives, np.array([0.98 * low, 1.02 * high]))
        self._poles = self._band.resonances()
        self.balance = balance = Balance(vibration, self._drives, (low + high) / 2)
        rigid, near = companions(balance, high)
        self._rigid = balance.extend(rigid)
        balance.extend(near.shapes.real)
        self._frozen = [(0, index) for index in range(self._rigid)]
        self._branch = Branch(balance, "omega", low, balance.swing, self._frozen)
        self._spacing = (high - low) / (20 if self._listed else len(self._asked) - 1)
        self._largest = 0.0

    def follow(self, record: OrbitTable) -> None:
        """Up from the first frequency; and down from the last, if that gives another branch."""
        record.facts |= {"drives": self._drives.report, "nonlinear": True, "residual": 0.0}
        last = self._leg(record, 1, None)
        if len(self._omegas) > 1:
            self._leg(record, -1, last)

    def _leg(self, record: OrbitTable, way: int, known: Orbit | None) -> Orbit:
        branch, (first, end) = self._branch, self._omegas[[0, -1]][::way]
        orbit = self._started(first)
        if (
            known
            and abs(known.omega / first - 1) < 1e-9
            and branch.length(branch.moved(orbit, (-1.0, known)), orbit) < 0.01
        ):
            return orbit
        at = None if way > 0 else len(record.rows)
        before = branch.first(orbit, Orbit(0 * orbit.q, float(way), 0.0))
        self._note(record, orbit, at, exact=True)
        for count, point in enumerate(branch.points(before, self._longest) if first != end else ()):
            working(
                f"following the response, at the frequency {point.orbit.omega / 2 / math.pi:.6g}"
            )
            inside = self._omegas[0] < point.orbit.omega < self._omegas[-1]
            if inside and not self._listed:
                self._note(record, point.orbit, at)
            if (turn := fold(branch, before, point, lambda each: each.omega)) and inside:
                amplitude = float(np.abs(self._probes(turn)).max())
                record.facts["folds"].append(
                    {"frequency": turn.omega / (2 * math.pi), "amplitude": amplitude}
                )
            for orbit in self._landings(
                before,
                point,
                self._omegas if self._listed else self._omegas[[0, -1]][: 2 * (not inside)],
            ):
                self._note(record, orbit, at, exact=True)
            if not inside:
                break
            if count > MOST_POINTS + len(self._asked):
                raise SolveError(
                    "the branch does not leave the range; narrow that, or reduce the drive"
                )
            before = point
        return orbit

    def _started(self, omega: float) -> Orbit:
        """By raising the drive from almost nothing, round any folds."""
        balance, comm = self.balance, self._comm
        shape = self._band.shapes(np.array([omega])) - balance.shaken[:, None]
        balance.extend(parts(shape))
        q = inner(comm, parts(shape.conj()), self._vibration.body.mass(balance.basis))
        linear = Orbit(np.vstack([0 * q[0], q]), 0.0, 1.0)
        full, fixed = linear._replace(omega=omega), Orbit(0 * q, 0.0, 1.0)
        ramp = Branch(
            balance,
            "drive",
            1.0,
            lambda orbit: max(balance.swing(orbit), orbit.drive * 1e-3 * balance.swing(full)),
            self._frozen,
        )
        for drive in 0.1 ** np.arange(10):
            balance.forget()
            guess = Orbit(drive * linear.q, omega, drive)
            orbit = ramp.corrected(guess, fixed)
            if orbit and ramp.length(ramp.moved(orbit, (-1.0, guess)), orbit) < 0.3:
                break
        else:
            raise Stuck
        self._branch.error = ramp.error
        if drive == 1:
            return orbit
        before = ramp.first(orbit, linear)
        for count, point in enumerate(ramp.points(before, lambda _: LONGEST)):
            for guess in reaching(ramp, before, point, lambda each: each.drive - 1):
                if orbit := ramp.corrected(guess._replace(drive=1.0), fixed):
                    return orbit
            if count > 500:
                break
            before = point
        raise Stuck

    def _longest(self, point: Point) -> float:
        """No step passes a row of the grid, or leaps a resonance of the linear body."""
        poles, widths = self._poles
        room = np.maximum(0.6 * np.abs(poles - point.orbit.omega), 0.5 * widths).min(
            initial=self._spacing
        )
        return float(room / max(abs(point.slope.omega), 1e-300))

    def _landings(self, before: Point, after: Point, omegas: np.ndarray) -> Iterator[Orbit]:
        branch, found = self._branch, []
        reach = abs(after.orbit.omega - before.orbit.omega) + self._spacing
        for omega in omegas[np.abs(omegas - before.orbit.omega) <= reach]:
            found += [
                g._replace(omega=omega)
                for g in reaching(branch, before, after, partial(_beyond, omega))
            ]
        found.sort(
            key=lambda guess: branch.length(branch.moved(guess, (-1.0, before.orbit)), before.orbit)
        )
        for guess in found:
            orbit = branch.corrected(guess, Orbit(0 * guess.q, 1.0, 0.0))
            if orbit is None:
                raise Stuck
            self.balance.linearise(orbit)
            yield orbit

    def _probes(self, orbit: Orbit) -> np.ndarray:
        first = self.balance.harmonics(orbit)[:, 1:3] @ [1, -1j]
        return self._drives.read(first[:, None])

    def _note(self, record: OrbitTable, orbit: Orbit, at: int | None, exact: bool = False) -> None:
        frequency = orbit.omega / (2 * math.pi)
        if exact:
            frequency = self._asked[np.abs(self._asked - frequency).argmin()]
        table = amplitude_table(np.array([frequency]), self._drives.columns, self._probes(orbit))
        stable = self._comm.bcast(self._branch.multiplier(orbit, self._rigid) < GROWING)
        if (swing := self.balance.swing(orbit)) > self._largest:
            record.shown, self._largest = orbit, swing
        record.facts["residual"] = max(record.facts["residual"], self._branch.error)
        record.add(
            {name: float(column[0]) for name, column in table.items()}
            | {"stable": int(stable), "branch": 1 if at is None else 2},
            at,
        )
