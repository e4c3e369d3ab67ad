"""Following a family of orbits by arclength."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
import scipy.linalg

from disk_dolfinx.analyses.periodic.balance import Balance, Orbit
from disk_dolfinx.analyses.periodic.tangents import Tangents
from disk_dolfinx.errors import SolveError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.parallel import total
from disk_dolfinx.solving.floquet import largest_multiplier, monodromy
from disk_dolfinx.solving.newton import Newton, Verdict
from disk_dolfinx.solving.path import follow

# What the full equations' residual may move an orbit by, in energy, against the orbit's own. The
# frequency's error is about its square.
TOLERANCE = 3e-4
NEWTON_TOLERANCE = 1e-7
MOST_HARMONICS, LARGEST_BASIS = 21, 200
LONGEST, STRAY = 0.12, 0.2  # a step against the orbit's size; its correction against the step
STUBBORN = 2  # enlargements of the basis at one point, after which its factors are made anew
WEARY, CONCESSION = 5, 10  # after so many, an error of so many tolerances is accepted and reported
NARROWEST = 2e-3  # the shortest step in which a crossing with another branch is still looked into


class Exhausted(SolveError):
    """The basis or the harmonics cannot be made to meet the tolerance."""


class Point(NamedTuple):
    """`slope` and `bend` are the first two derivatives along the branch.

    `sign` is that of a determinant, which flips where the branch meets another one. If it has just
    done so, `crossing` is the harmonic that resonates there, in the shape `resonant`; `coupled`
    says whether the orbit felt it.
    """

    orbit: Orbit
    slope: Orbit
    bend: Orbit
    sign: float = 0.0
    error: float = 0.0
    crossing: int | None = None
    resonant: Array | None = None
    coupled: bool = False
    matrix: Array | None = None  # the one that has that determinant
    tangents: tuple[Tangents | None, Tangents | None] = (
        None,
        None,
    )  # its own, and those of the point before it
    step: float = 0.0  # from that one


class Branch:
    """Along it either omega or the drive `varies`. Every method is collective.

    Lengths count q against `size(orbit)`, and the other against its `unit`. `frozen` are entries
    (row, column) of q that stay zero, and whose equations are left out.
    """

    def __init__(
        self,
        balance: Balance,
        varies: str,
        unit: float,
        size: Callable[[Orbit], float],
        frozen: list[tuple[int, int]],
    ) -> None:
        self.balance, self._varies, self._unit, self._size = balance, varies, unit, size
        self.frozen, self.error = frozen, 0.0
        self.tolerance: Callable[[Orbit], float] = lambda _: TOLERANCE
        self._newtons: dict[int, Newton] = {}

    def moved(self, orbit: Orbit, *steps: tuple[float, Orbit]) -> Orbit:
        """The orbit plus multiples of others."""
        terms = ((1.0, orbit), *steps)
        q = sum(share * self.balance.padded(other.q) for share, other in terms)
        omega = sum(share * other.omega for share, other in terms)
        return Orbit(np.asarray(q), omega, sum(share * other.drive for share, other in terms))

    def _weighted(self, direction: Orbit, at: Orbit) -> Orbit:
        return self._along(
            direction.q / self._size(at) ** 2, getattr(direction, self._varies) / self._unit**2
        )

    def _along(self, q: Array, value: float) -> Orbit:
        return Orbit(q, value, 0.0) if self._varies == "omega" else Orbit(q, 0.0, value)

    def _flat(self, orbit: Orbit) -> Array:
        return np.append(self.balance.padded(orbit.q), getattr(orbit, self._varies))

    def _shaped(self, flat: Array) -> Orbit:
        return self._along(flat[:-1].reshape(self.balance.rows, -1), float(flat[-1]))

    def length(self, direction: Orbit, at: Orbit) -> float:
        return math.sqrt(self._flat(direction) @ self._flat(self._weighted(direction, at)))

    def corrected(self, guess: Orbit, normal: Orbit) -> Orbit | None:
        """The orbit in the plane through the guess, once the full equations accept it."""
        balance, self._normal, orbit, attempt = self.balance, normal, guess, -1
        while True:
            attempt += 1
            self._base, self._last, self._stale = self.moved(orbit), math.inf, False
            size = self._base.q.size + 1
            if size not in self._newtons:
                self._newtons = {
                    size: Newton.with_inverse(MPI.COMM_SELF, size, lambda _: self._step)
                }
            with np.errstate(all="ignore"):
                if not self._newtons[size].solve(self):
                    balance.forget()
                    return None
            orbit = self._orbit
            energies = balance.energies(self._full)
            errors = np.sqrt(energies) / (orbit.omega * balance.swing(orbit))
            self.error, allowed = float(np.linalg.norm(errors)), self.tolerance(orbit)
            if self.error <= allowed * (CONCESSION if attempt > WEARY else 1):
                return self.moved(orbit, (-1.0, self._shaped(self._step)))
            if attempt >= STUBBORN:
                balance.retune(orbit.omega)
            rough = errors > max(0.3 * allowed, 0.03 * errors.max())
            steps = balance.corrections(self._full, rough | (errors == errors.max()))
            if np.linalg.norm(errors[balance.rows :]) > max(
                0.6 * allowed, np.linalg.norm(errors[: balance.rows])
            ):
                balance.set_harmonics(balance.highest + 2)
                balance.extend(steps)
            elif not balance.extend(steps):
                return orbit
            if balance.highest > MOST_HARMONICS or balance.basis.shape[1] > LARGEST_BASIS:
                raise Exhausted(
                    f"{balance.highest} harmonics of {balance.basis.shape[1]} shapes still miss "
                    f"the full equations by {self.error:.2g}"
                )

    def first(self, orbit: Orbit, towards: Orbit) -> Point:
        """A solved orbit as the start of a branch."""
        orbit = self.moved(orbit)
        slope, sign, _ = self._tangent(orbit, towards, orbit.q.shape)
        return Point(
            orbit,
            slope,
            self.moved(slope, (-1.0, slope)),
            sign,
            self.error,
            matrix=self._matrix,
            tangents=(self.balance.tangents, None),
        )

    def points(
        self, start: Point, longest: Callable[[Point], float], step: float = LONGEST
    ) -> Iterator[Point]:
        """It raises Stuck if it cannot go on."""
        return follow(
            start, step, self._advance, lambda point: (1e-7, min(LONGEST, longest(point)))
        )

    def between(self, before: Point, after: Point) -> Callable[[float], Orbit]:
        """The cubic that has the two points and their slopes, from 0 to 1."""
        chord = self.moved(after.orbit, (-1.0, before.orbit))
        ends = [
            self.length(chord, before.orbit) / self.length(p.slope, before.orbit)
            for p in (before, after)
        ]
        return lambda share: self.moved(
            before.orbit,
            (share**2 * (3 - 2 * share), chord),
            (ends[0] * share * (1 - share) ** 2, before.slope),
            (-ends[1] * share**2 * (1 - share), after.slope),
        )

    def _advance(self, point: Point, step: float) -> tuple[Point | None, float]:
        guess = self.moved(point.orbit, (step, point.slope), (step**2 / 2, point.bend))
        own, earlier = point.tangents
        if own and earlier:
            self.balance.tangents = own.beyond(earlier, step / point.step)
            self.balance.tangents.extend(self.balance.basis)
        orbit = self.corrected(guess, self._weighted(point.slope, point.orbit))
        if orbit is None:
            return None, 2.0
        # What a richer basis changes is no sign of a step that is too long.
        stray = self.length(self.moved(orbit, (-1.0, guess)), point.orbit) / (
            STRAY * step + 10 * TOLERANCE
        )
        if stray > 1:
            return None, stray
        slope, sign, as_before = self._tangent(orbit, point.slope, point.orbit.q.shape)
        turn = self.moved(slope, (-1.0, point.slope))
        effort = max(stray, self.length(turn, point.orbit) / (4 * STRAY) * (step > 10 * TOLERANCE))
        if effort > 1:
            return None, effort
        new = Point(
            orbit,
            slope,
            self.moved(turn, (1 / step - 1, turn)),
            sign,
            self.error,
            matrix=self._matrix,
            tangents=(self.balance.tangents, own),
            step=step,
        )
        if np.linalg.slogdet(as_before)[0] == point.sign:
            return new, effort
        # Over a resonance that it feels, the orbit's part in the other mode changes sign.
        null = self._null(point, as_before)
        felt = abs(np.vdot(null, self.moved(orbit, (-1.0, guess)).q)) / self.balance.swing(orbit)
        if felt > TOLERANCE and step > NARROWEST:
            return None, 2.0
        row = np.linalg.norm(null, axis=1).argmax()
        harmonic, shape = int(self.balance.orders[row]), self.balance.basis @ null[[row]].T
        return new._replace(
            crossing=harmonic, resonant=shape, coupled=bool(felt > TOLERANCE)
        ), effort

    def _tangent(
        self, orbit: Orbit, towards: Orbit, shape: tuple[int, ...]
    ) -> tuple[Orbit, float, Array]:
        """The unit tangent, the determinant's sign, and the matrix for a q of that shape."""
        self.balance.linearise(orbit)
        self._orbit, self._normal = orbit, self._weighted(towards, orbit)
        if self._varies == "drive":
            self._full = self.balance.residual(orbit)
        self._factor()
        slope = self._shaped(self._solve(np.eye(1, len(self._matrix), len(self._matrix) - 1)[0]))
        slope = self.moved(slope, (1 / self.length(slope, orbit) - 1, slope))
        smaller = np.append(self.balance.padded(np.ones(shape)), 1) > 0
        return slope, np.linalg.slogdet(self._matrix)[0], self._matrix[np.ix_(smaller, smaller)]

    def _null(self, point: Point, matrix: Array) -> Array:
        """The q whose stiffness has changed its sign since the point."""
        assert point.matrix is not None
        ratios, vectors = self.balance.comm.bcast(
            np.linalg.eig(np.linalg.solve(point.matrix, matrix))
        )
        null = vectors[:-1, np.where(ratios.imag == 0, ratios.real, np.inf).argmin()].real
        return self.balance.padded(null.reshape(point.orbit.q.shape) / np.linalg.norm(null))

    def multiplier(self, orbit: Orbit, skipped: int) -> float:
        """Floquet's largest, for the last orbit linearised, without the basis's first shapes."""
        balance = self.balance
        stiffness, damping = (each[:, skipped:, skipped:] for each in balance.coefficients())
        drift = None
        if not orbit.drive:  # the second half of the period mirrors the first
            stiffness, damping = (
                np.concatenate([each, each[-2:0:-1]]) for each in (stiffness, damping)
            )
            bent = (
                -(balance.orders[: len(orbit.q)] ** 2)
                @ balance.padded(orbit.q)[: len(orbit.q), skipped:]
            )
            drift = np.concatenate([0 * bent, bent])
        mirrored = not orbit.drive and balance.system.symmetric
        period = monodromy(stiffness / orbit.omega**2, damping / orbit.omega, mirrored)
        return largest_multiplier(period, drift)

    def _factor(self) -> None:
        balance, orbit = self.balance, self._orbit
        matrix, column = balance.jacobian(orbit)
        if self._varies == "drive":
            nudged = balance.residual(orbit._replace(drive=orbit.drive * (1 + 1e-6)))
            column = balance.projected(nudged - self._full).ravel() / (1e-6 * orbit.drive)
        self._matrix = np.vstack([np.column_stack([matrix, column]), self._flat(self._normal)])
        self._still = [row * orbit.q.shape[1] + index for row, index in self.frozen]
        self._matrix[self._still] = 0.0
        self._matrix[self._still, self._still] = 1.0
        # Rows and the last column are scaled, for the sake of the pivots.
        self._columns = np.append(np.full(orbit.q.size, self._size(orbit)), self._unit)
        self._rows = 1 / np.abs(self._matrix * self._columns).max(axis=1)
        scaled = np.nan_to_num(self._rows[:, None] * self._matrix * self._columns)
        self._lu = scipy.linalg.lu_factor(scaled, check_finite=False)
        self._steps: list[Array] = []

    def _solve(self, right: Array) -> Array:
        solution = self._columns * scipy.linalg.lu_solve(
            self._lu, self._rows * right, check_finite=False
        )
        self.balance.comm.Bcast(solution)  # every rank must take the same turns
        return np.asarray(solution)

    def _secant_step(self) -> Array:
        """With Broyden's updates of the kept matrix, which need only the steps since."""
        step, steps = self._solve(self._reduced) / self._columns, self._steps
        for earlier, later in pairwise(steps):
            step += later * (earlier @ step) / (earlier @ earlier)
        if steps:
            step /= np.clip(1 - (steps[-1] @ step) / (steps[-1] @ steps[-1]), 0.5, 2)
        self.balance.comm.Bcast(step)
        steps.append(step)
        return np.asarray(self._columns * step)

    # These three are Newton's `Equations`.
    def residual(self, x: Array | None, out: Array) -> None:
        self._orbit = (
            self._base if x is None else self.moved(self._base, (1.0, self._shaped(np.array(x))))
        )
        self._full = self.balance.residual(self._orbit)
        self._reduced = np.append(self.balance.projected(self._full), 0.0)
        out[:] = np.nan_to_num(self._reduced, posinf=0, neginf=0)

    def prepare(self, out: Array) -> bool:
        if self._stale:
            self.balance.linearise(self._orbit)
            self._factor()
            self._step = self._secant_step()
            self._last = self.length(self._shaped(self._step), self._orbit)
        return True

    def judge(self, iteration: int) -> Verdict:
        if not math.isfinite(total(self.balance.comm, self._full.sum())):
            return Verdict.HOPELESS
        if not iteration:
            if not self.balance.tangents:
                self.balance.linearise(self._orbit)
            self._factor()
        self._reduced[self._still] = 0.0
        self._step = self._secant_step()
        error, before = self.length(self._shaped(self._step), self._orbit), self._last
        self._last, self._stale = error, error > 0.4 * before
        if error <= NEWTON_TOLERANCE or (self._stale and error <= 30 * NEWTON_TOLERANCE):
            return Verdict.SOLVED
        return (
            Verdict.GO_ON
            if error < 5 and not (iteration > 10 and error > before)
            else Verdict.HOPELESS
        )
