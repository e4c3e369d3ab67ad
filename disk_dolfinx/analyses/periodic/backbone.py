"""A mode's frequency against its amplitude."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from disk_dolfinx.algebra.blocks import inner
from disk_dolfinx.analyses.driver import execute
from disk_dolfinx.analyses.harmonic.drives import Reader
from disk_dolfinx.analyses.interface import Estimate
from disk_dolfinx.analyses.job import Job
from disk_dolfinx.analyses.modal.modeset import find_modes
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.analyses.periodic.balance import Balance, Orbit
from disk_dolfinx.analyses.periodic.branch import LONGEST, TOLERANCE, Branch, Exhausted, Point
from disk_dolfinx.analyses.periodic.events import COMPANY, companions, fold, name_mode, reaching
from disk_dolfinx.analyses.periodic.orbits import OrbitResult, Orbits, OrbitTable, PeriodicAnalysis
from disk_dolfinx.analyses.studies.estimate import relative_errors
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.spelling import hint, quoted
from disk_dolfinx.case.vibration import Backbone, Modes
from disk_dolfinx.errors import InputError, SolveError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.results.folder import BACKBONE_TABLE, ORBIT_PICTURES, Files
from disk_dolfinx.runtime.notices import note, warn, working
from disk_dolfinx.runtime.parallel import reduce, total
from disk_dolfinx.solving.path import Stuck

EQUAL, PAIRED = 1e-6, 1e-3  # of the frequency: modes that may be mixed, and that count as a pair
UNMOVED = 1e-4  # of the mode's largest displacement
SMALL_SHIFT = 3e-5  # of the frequency, at which the coefficient is read
GROWING = 1.001  # a larger multiplier is unstable
ARRIVED = 3e-4  # of the amplitude: an orbit so near the last one has the same tangents
MOST_POINTS = 400
STRONG, OVERWHELMING = 0.02, 4.0  # another harmonic's energy over the first one's


def backbone(
    case: Case,
    out: str | Path | None = None,
    *,
    estimate: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> OrbitResult:
    """Follow the undamped orbits that grow out of one mode, as its amplitude grows. Collective.

    Args:
        case: The problem, whose `backbone` section names the mode, the probe and the amplitude.
        out: The folder for the results. Without it nothing is written.
        estimate: Solve again at the next degree, and put into the summary the errors of the
            linear frequency and of the last shift.
        comm: The ranks that share the work.

    Returns:
        The `table` of frequency against amplitude, the `summary`, the `folder`, and the `start`
        of the last orbit.

    Raises:
        SolveError: If the curve ends early, after it has been written up to there.
    """
    return execute(FreeOrbits(), case, out, estimate, comm)


def analysis_for(case: Case) -> "FreeOrbits":
    """The analysis that the driver runs, which is the same for every case."""
    return FreeOrbits()


class FreeOrbits(PeriodicAnalysis):
    """The backbone of a mode: its nonlinear normal mode, by harmonic balance."""

    command = "backbone"
    files = Files(BACKBONE_TABLE, ("backbone.png", "backbone.pdf", *ORBIT_PICTURES))

    def check_case(self, case: Case) -> None:
        if case.backbone is None:
            raise InputError(
                "it is missing; add a [backbone] section with mode, probe and amplitude", "backbone"
            )

    def solve(self, job: Job, body: Body) -> Orbits:
        assert job.case.backbone
        curve = BackboneCurve(self.vibration_of(job.case, body), job.case.backbone)
        record = OrbitTable(job, curve.balance)
        with record.following():
            try:
                curve.follow(record)
            except (Stuck, Exhausted):
                curve.check_own(record.shown, STRONG)
                raise
        return record.solution()

    def estimate(
        self, solution: Orbits, finer: Case, solve_again: Callable[[Case], Orbits]
    ) -> Estimate:
        def frequency_and_shift(orbits: Orbits) -> np.ndarray:
            assert orbits.table
            first, last = orbits.table["frequency"][[0, -1]]
            return np.array([first, last / first - 1])

        errors = relative_errors(*map(frequency_and_shift, (solution, solve_again(finer))))
        return Estimate.of_probes(dict(zip(("frequency", "shift"), errors.tolist(), strict=True)))


class BackboneCurve:
    def __init__(self, vibration: Vibration, wanted: Backbone) -> None:
        self._vibration, self._wanted, self._comm = vibration, wanted, vibration.comm
        self._reader = Reader(vibration)
        if wanted.probe not in self._reader.columns:
            cure = (
                hint(wanted.probe, self._reader.columns)
                if self._reader.columns
                else "add a [[probe]]"
            )
            raise InputError(
                f"{quoted(wanted.probe)} is no component of a probe; {cure}", "backbone.probe"
            )
        self._row = self._reader.columns.index(wanted.probe)
        omega, shape = self._numbered_mode()
        self.balance = balance = Balance(vibration, None, omega)
        rigid, near = companions(balance, omega)
        vectors, apart = near.shapes.real, np.abs(near.s.imag / omega - 1)
        equal = vectors[:, apart < EQUAL] if (apart < EQUAL).sum() > 1 else shape
        readings = self._reader(equal)[self._row]
        mode = equal @ readings  # of equal modes, the mix that moves the probe most
        if np.abs(readings).max() <= UNMOVED * reduce(
            self._comm, np.abs(equal).max(initial=0), MPI.MAX
        ):
            raise InputError(
                f"mode {wanted.mode} does not move {wanted.probe}; choose a probe and a component "
                "that it does move, as `modes` draws it",
                "backbone.probe",
            )
        self._rigid = balance.extend(rigid)
        balance.extend(mode[:, None])
        partners = balance.extend(_beside(vectors[:, apart < PAIRED], balance))
        balance.extend(vectors[:, apart >= PAIRED])
        own = balance.basis[:, [self._rigid]]
        self._omega = math.sqrt(inner(self._comm, own, vibration.body.stiffness(own))[0, 0])
        self._unit = np.zeros((balance.rows, balance.basis.shape[1]))
        self._unit[1, self._rigid] = 1 / self._reader(own)[self._row, 0]
        self._partners = [(1, self._rigid + 1 + index) for index in range(partners)]
        frozen = [(0, index) for index in range(self._rigid)] + self._partners
        reach = wanted.amplitude * float(np.linalg.norm(self._unit))
        self._size = reach
        self._branch = Branch(balance, "omega", self._omega, lambda _: self._size, frozen)
        self._branch.tolerance = lambda orbit: min(
            TOLERANCE, 0.03 * math.sqrt(abs(self._shift(orbit)) + 1e-9)
        )
        self._readings = np.empty(0)

    def _numbered_mode(self) -> tuple[float, np.ndarray]:
        system, number = self._vibration.system, self._wanted.mode
        asked = system.case.modes or Modes()
        try:
            numbered = (
                Vibration(system, rest=self._vibration.rest, losses=False)
                if system.model.revolved
                else self._vibration
            )
            found = find_modes(
                numbered, replace(asked, count=max(number, asked.count if asked.near else 1))
            )
        except InputError as error:
            raise InputError(error.problem, "backbone.mode") from None
        omega, order = (
            found.table["omega"][number - 1],
            found.table.get("order", np.zeros(number))[number - 1],
        )
        if not omega or order:
            what = (
                f"has order {order}, and a section can only follow order 0"
                if omega
                else "is a rigid motion, which has no frequency"
            )
            cure = ' or use model = "solid"' if omega else ""
            raise InputError(
                f"mode {number} {what}; pick another from the list that `modes` gives{cure}",
                "backbone.mode",
            )
        shape = found.shapes[:, number - 1].real.reshape(-1, numbered.body.components)[
            :, : system.body.dim
        ]
        if reduce(self._comm, np.abs(shape).max(initial=0), MPI.MAX) < UNMOVED:
            raise InputError(
                f"mode {number} is a twist, which does not move a section's probes; pick another",
                "backbone.mode",
            )
        return float(omega), shape.reshape(-1, 1)

    def _shift(self, orbit: Orbit) -> float:
        return orbit.omega / self._omega - 1

    def _probe(self) -> Orbit:
        """The amplitude, as a linear form on orbits."""
        basis = self.balance.basis
        if basis.shape[1] > len(self._readings):
            new = self._reader(basis[:, len(self._readings) :])[self._row]
            self._readings = np.append(self._readings, new)
        return Orbit(np.vstack([0 * self._readings, self._readings]), 0.0, 0.0)

    def _amplitude(self, orbit: Orbit) -> float:
        return float(self._probe().q[1, : orbit.q.shape[1]] @ orbit.q[1])

    def _at(self, amplitude: float, guess: Orbit) -> Orbit | None:
        """New shapes move the probe too, so it may take a second turn to meet the amplitude."""
        orbit: Orbit | None = guess
        for _ in range(6):
            if orbit is None:
                break
            nudge = Orbit(self._unit, 0.0, 0.0)
            orbit = self._branch.corrected(
                self._branch.moved(orbit, (amplitude - self._amplitude(orbit), nudge)),
                self._probe(),
            )
            if orbit and abs(self._amplitude(orbit) / amplitude - 1) < 1e-12:
                break
        return orbit

    def _small_orbit(self) -> Orbit:
        """Where the shift goes with the amplitude squared, and is still well above rounding."""
        reach, amplitude = self._size, 0.03 * self._wanted.amplitude
        for _ in range(12):
            self._size = reach * amplitude / self._wanted.amplitude
            self.balance.forget()
            orbit = self._at(amplitude, Orbit(amplitude * self._unit, self._omega, 0.0))
            if orbit and abs(self._shift(orbit)) < 10 * SMALL_SHIFT:
                self._size = reach
                return orbit
            amplitude *= math.sqrt(SMALL_SHIFT / abs(self._shift(orbit))) if orbit else 0.1
        raise Stuck

    def follow(self, record: OrbitTable) -> None:
        branch, target = self._branch, self._wanted.amplitude
        record.shown = Orbit(0 * self._unit, self._omega, 0.0)
        record.facts |= {"mode": self._wanted.mode, "probe": self._wanted.probe, "residual": 0.0}
        record.add(
            {"amplitude": 0.0, "frequency": self._omega / (2 * math.pi), "energy": 0.0, "stable": 1}
        )
        small = self._small_orbit()
        record.facts |= self._coefficients(small)
        before = branch.first(small, Orbit(self._unit, 0.0, 0.0))
        # So far the curve is a parabola from the state of rest.
        arc = branch.length(small._replace(omega=0.0), small)
        chord = branch.moved(small, (-1.0, record.shown))
        before = before._replace(
            bend=branch.moved(before.bend, (2 / arc, before.slope), (-2 / arc**2, chord))
        )
        self._note(record, small)
        for point in branch.points(before, self._to_end, min(LONGEST, 4 * arc)):
            working(
                f"following the backbone, at {self._amplitude(point.orbit) / target:.0%} of the "
                "amplitude"
            )
            arrived = abs(self._amplitude(point.orbit) / target - 1) < ARRIVED
            passed = reaching(branch, before, point, lambda orbit: self._amplitude(orbit) - target)
            for guess in [point.orbit] if arrived else passed:
                last = self._at(target, guess)
                if last is None:
                    raise Stuck
                if not arrived:
                    self.balance.linearise(last)
                self._events(record, before, point)
                self._note(record, last, target)
                return
            self._events(record, before, point)
            self._note(record, point.orbit)
            self.check_own(point.orbit, OVERWHELMING)
            if len(record.rows) > MOST_POINTS:
                raise SolveError(
                    f"{MOST_POINTS} points have not reached the amplitude; ask for less"
                )
            before = point

    def _to_end(self, point: Point) -> float:
        """The step that should just meet the amplitude. A longer one may meet trouble past it."""
        gap, slope, bend = map(self._amplitude, (point.orbit, point.slope, point.bend))
        gap = self._wanted.amplitude - gap
        square = slope**2 + 2 * bend * gap
        return 2 * gap / (slope + math.sqrt(square)) if min(slope, square) > 0 else LONGEST

    def _coefficients(self, small: Orbit) -> dict[str, Any]:
        """Duffing's oscillator first folds as Landau and Lifshitz say in Mechanics, section 29."""
        shift, damping = self._shift(small), self._vibration.system.rayleigh
        coefficient = shift / self._amplitude(small) ** 2 * (abs(shift) > 1e-13)
        own = self.balance.basis[:, [self._rigid]]
        self._vibration.settle()
        viscous = (
            inner(self._comm, own, self._vibration.friction.viscosity(own))[0, 0]
            if damping.stiffness
            else 0
        )
        loss = (damping.mass + damping.stiffness * viscous) / self._omega
        if not (loss and coefficient):
            return {"coefficient": coefficient}
        square = loss / (math.sqrt(3) * abs(coefficient))
        return {
            "coefficient": coefficient,
            "q": 1 / loss,
            "critical_amplitude": math.sqrt(4 / 3 * square),
            "fold_amplitude": math.sqrt(square),
        }

    def _note(self, record: OrbitTable, orbit: Orbit, amplitude: float = 0.0) -> None:
        record.shown, record.facts["residual"] = (
            orbit,
            max(record.facts["residual"], self._branch.error),
        )
        stable = self._comm.bcast(self._branch.multiplier(orbit, self._rigid) < GROWING)
        row = {
            "amplitude": amplitude or self._amplitude(orbit),
            "frequency": orbit.omega / (2 * math.pi),
        }
        record.add(row | {"energy": self._energy(orbit), "stable": int(stable)})
        if self._partners:
            held = self.balance.projected(self.balance.residual(orbit))
            pull = max(abs(held[entry]) for entry in self._partners) / (
                orbit.omega**2 * self.balance.swing(orbit)
            )
            if pull > PAIRED + 0.1 * abs(self._shift(orbit)):
                warn(
                    "the mode pulls on its partner of the same frequency, and is held to its own "
                    "shape here; a free motion would trade energy between the two"
                )

    def _energy(self, orbit: Orbit) -> float:
        """At the turning point: the work that it takes to get there from rest."""
        system, rest = self._vibration.system, self._vibration.rest
        reach, work = self.balance.motion(orbit, np.zeros(1))[0][0] - rest, 0.0
        cubic = all(region.elasticity.law.quadratic for region in system.regions)
        for node, weight in zip(*np.polynomial.legendre.leggauss(2 if cubic else 4), strict=True):
            u = rest + (1 + node) / 2 * reach
            work += (
                weight / 2 * (system.internal(u)[0] - system.external(system.case.start, u)) @ reach
            )
        return total(self._comm, work)

    def _events(self, record: OrbitTable, before: Point, point: Point) -> None:
        if turn := fold(self._branch, before, point, self._amplitude):
            record.facts["folds"].append(
                {"frequency": turn.omega / (2 * math.pi), "amplitude": self._amplitude(turn)}
            )
        if (harmonic := point.crossing) is not None:
            amplitude, omega = self._amplitude(point.orbit), point.orbit.omega
            other = f"a mode near the frequency {harmonic * omega / 2 / math.pi:.6g}"
            if not harmonic:
                other = "a shape that buckles"
            elif point.coupled or harmonic <= COMPANY:
                other = name_mode(self.balance, harmonic * omega, point.resonant)
            record.facts["resonances"].append(
                {"amplitude": amplitude, "harmonic": harmonic, "with": other}
            )
            meeting = f"just below the amplitude {amplitude:.4g}, harmonic {harmonic} meets {other}"
            if point.coupled:
                warn(
                    f"{meeting}, in an internal resonance too narrow to follow; the curve steps "
                    "over it"
                )
            else:
                note(f"{meeting}; it does not drive that mode, so the curve goes straight on")

    def check_own(self, orbit: Orbit | None, most: float) -> None:
        """Stop if another harmonic has more than so much of the first one's energy."""
        if orbit is None or not orbit.q.any():
            return
        energies = (self.balance.orders[: len(orbit.q)] * np.linalg.norm(orbit.q, axis=1)) ** 2
        harmonic = int(np.argmax(energies * (np.arange(len(energies)) != 1)))
        if energies[harmonic] > most * energies[1] or self._amplitude(orbit) <= 0:
            other = name_mode(
                self.balance, harmonic * orbit.omega, self.balance.harmonics(orbit)[:, [harmonic]]
            )
            raise SolveError(
                f"in an internal resonance, harmonic {harmonic} drives {other}, which takes a "
                "large part in the motion; ask for a smaller amplitude, or move the two modes apart"
            )


def _beside(vectors: np.ndarray, balance: Balance) -> np.ndarray:
    """What the vectors span beside the basis, without the rounding that is left of the rest."""
    along = inner(balance.comm, balance.vibration.body.mass(balance.basis), vectors)
    values, mixes = np.linalg.eigh(along.T @ along)
    return np.asarray(vectors @ mixes[:, values < 0.5])
