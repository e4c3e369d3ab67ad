"""Raising the loads, support motions, growth and spin from nothing to their full size."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from disk_dolfinx.algebra.blocks import inner
from disk_dolfinx.errors import InputError, SolveError
from disk_dolfinx.geometry.cells import Array, shown
from disk_dolfinx.physics.linearised import Linearised
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import reduce, total
from disk_dolfinx.solving.direct import Factor, Singular
from disk_dolfinx.solving.newton import Newton, Verdict
from disk_dolfinx.solving.path import Stuck, follow
from disk_dolfinx.solving.pencil import ROUNDING, Pencil

# Of the displacement: the error aimed at, the one that rounding may leave, and one that is worth
# a new factor.
TOLERANCE, STALLED, FAR = 1e-12, 1e-7, 1e-3
STRAY = 0.4  # of a step: how far its end may lie from where the tangent at either end points
SHORTEST, BRACKET = 1e-5, 1e-3  # of the load: the shortest step, and one that finds buckling
UNBALANCED = 1e-3  # of the sum of the forces' sizes


class Point(NamedTuple):
    level: float
    u: Array
    slope: Array  # of u against the level
    unstable: int  # directions of negative stiffness, if the tangent is symmetric


class LimitPoint(SolveError):
    """The body carries no more than part of the load."""


def is_stressed(system: System) -> bool:
    """Whether anything moves the body from where it was drawn. Collective."""
    moved = total(system.comm, np.abs(system.supports.motion(system.case.start).u).sum())
    return bool(moved or system.loaded or any(r.material.growth != 1 for r in system.regions))


def equilibrium(system: System) -> Point:
    """Under the loads at the case's start. Collective."""
    *_, last = Loading(system).points(1.0)
    return last


class Loading:
    """A free body keeps its centre of mass and its mean turn. Every method is collective.

    `buckled_at` is the level at which the tangent first lost its stiffness.
    """

    _step: Array  # Newton's next, by the factor in hand
    _stale: bool

    def __init__(self, system: System) -> None:
        self._system, self._t, self._comm = system, system.case.start, system.comm
        self._linear = Linearised(system, system.model)
        self._held, self._prescribed = system.supports.held, system.supports.motion(self._t).u
        self._rigid = self._linear.unheld_motions(system.zero)
        self._pushes = self._linear.mass(self._rigid)
        self._lifted = bool(self._rigid.shape[1])
        grown = any(region.material.growth != 1 for region in system.regions)
        self._constant = not (system.finite_strain or grown)
        self._floor = 1e-14 * system.body.size * math.sqrt(system.mass.total) * grown
        self._factor: Factor | None = None
        self._newton = Newton.with_inverse(self._comm, system.zero.size, lambda _: self._step)
        self.symmetric, self.buckled_at, self.factorizations = True, math.nan, 0
        if problem := self._imbalance(system.zero):
            raise InputError(
                f"{problem}, so it has no equilibrium; hold it with a [[support]], or balance the "
                "loads",
                "spin" if system.frame and not system.loads.terms else "load",
            )

    @property
    def iterations(self) -> int:
        return self._newton.iterations

    def points(self, longest: float) -> Iterator[Point]:
        """From level 0 to 1, in steps no longer than that."""
        point = Point(0.0, self._system.zero, self._system.zero, 0)

        def limits(at: Point) -> tuple[float, float]:
            # Steps end on the multiples of the longest.
            room = longest * (math.floor(at.level / longest + 1e-9) + 1) - at.level
            return SHORTEST * max(at.level, 1e-6), room

        try:
            with np.errstate(all="ignore"):
                point = self._start()
            yield point
            for point in follow(point, longest, self._advance, limits):  # noqa: B020
                yield point
                if point.level == 1:
                    break
        except (Stuck, Singular):
            raise LimitPoint(
                f"no equilibrium lies beyond {point.level:.5g} of the full load: there the body "
                "reaches a limit point, where it snaps through or collapses, or a part of it is "
                "held by nothing; reduce the load, the growth or the spin, or follow the motion "
                "with run"
            ) from None
        finally:
            self._system.set_level(1.0)
            self._drop_factor()
        if problem := self._imbalance(point.u):
            warn(f"once it is deformed, {problem}; that is left out, as if its inertia bore it")

    def forces(self, level: float, u: Array) -> tuple[Array, Array]:
        """The loads, and what else it takes to hold the body so: at a support, its reaction."""
        self._system.set_level(level)
        internal, energy = self._system.internal(u)
        external = self._system.external(self._t, u)
        return external, internal - external + 0 * energy

    def _imbalance(self, u: Array) -> str:
        system, size = self._system, self._system.body.dim
        forces, motions = system.external(self._t, u), self._linear.unheld_motions(u)
        reach = reduce(self._comm, np.abs(motions).max(axis=0, initial=0), MPI.MAX)
        whole = total(self._comm, np.abs(forces).sum())
        if not (np.abs(inner(self._comm, motions, forces)) > UNBALANCED * whole * reach).any():
            return ""
        pads = (0, 0), (0, 3 - size)
        places, pulls = (
            np.pad(each.reshape(-1, size), pads) for each in (system.places + u, forces)
        )
        net, moment = reduce(self._comm, [pulls.sum(axis=0), np.cross(places, pulls).sum(axis=0)])
        if system.model.revolved:
            net[0], moment[:] = 0.0, 0.0
        (
            net[np.abs(net) < 1e-9 * whole],
            moment[np.abs(moment) < 1e-9 * whole * system.body.size],
        ) = 0, 0
        return (
            f"the body is free to move, and its loads are unbalanced: the net force is "
            f"{shown(net[:size])} and the net moment about the origin "
            f"{shown(moment[-2 * size + 3 :])}"
        )

    def _start(self) -> Point:
        try:
            point = self._point(0.0, self._system.zero, 1.0)
            if self._lifted or not point.unstable:
                return point._replace(unstable=0)
        except Singular:
            pass
        self._lifted = True  # some piece is free, though the whole is not
        self._drop_factor()
        return self._point(0.0, self._system.zero, 1.0)

    def _point(self, level: float, u: Array, step: float) -> Point:
        self._refresh(level, u)
        nudge, slope = (1.0 if self._constant else 1e-5) * step, np.zeros(u.size)
        slope[self._held] = self._prescribed
        pushed = self._unbalanced(level + nudge, u + nudge * slope) - self._unbalanced(level, u)
        return Point(level, u, slope - self._solve(pushed / nudge), self._unstable)

    @np.errstate(all="ignore")
    def _advance(self, point: Point, step: float) -> tuple[Point | None, float]:
        level = round(point.level + step, 15)
        self._level, self._base = level, point.u + step * point.slope
        self._base[self._held] = level * self._prescribed
        self._error = math.inf
        try:
            if not self._newton.solve(self):
                self._refresh(point.level, point.u)
                return None, 3.0
            new = self._point(level, self._u, step)
        except Singular:
            return None, 2.0
        change = new.u - point.u
        strays = [self._norm(change - step * end.slope) for end in (point, new)]
        noise = STALLED * self._norm(new.u) + 1e5 * self._floor
        effort = max(strays) / (STRAY * self._norm(change) + noise or 1.0) * (not self._constant)
        if new.unstable > point.unstable and math.isnan(self.buckled_at):
            if step > BRACKET * level:  # it may have left a stable branch that bends away
                return None, max(effort, 1.4)
            self.buckled_at = level - step / 2
        return new if effort <= 1 else None, effort

    def _unbalanced(self, level: float, u: Array) -> Array:
        residual = self.forces(level, u)[1]
        residual[self._held] = 0.0
        return np.asarray(residual - self._pushes @ inner(self._comm, self._rigid, residual))

    def _norm(self, u: Array) -> float:
        return math.sqrt(total(self._comm, (u * u) @ self._system.mass.diagonal))

    def _drop_factor(self) -> None:
        if self._factor:
            self._factor.destroy()
        self._factor = None

    def _refresh(self, level: float, u: Array) -> None:
        if self._constant and self._factor:
            return
        system, linear = self._system, self._linear
        self._drop_factor()
        system.set_level(level)
        system.external(self._t, u)
        system.u.set(u)
        stiffness, self.symmetric = linear.symmetric_stiffness()
        if not self.symmetric:
            stiffness.destroy()
            stiffness = linear.stiffness.matrix()
        if self._lifted:
            pencil = Pencil(stiffness, linear.mass_matrix(), linear.stiffness, linear.free.held)
            stiffness.axpy(ROUNDING * pencil.largest, pencil.mass)
        self._factor = Factor(stiffness, linear.free.held, self.symmetric)
        self.factorizations += 1
        self._yielding = self._factor(self._pushes)
        self._border = inner(self._comm, self._pushes, self._yielding)
        # Those of the whole, less those that the rigid motions take away (Haynsworth's formula).
        sizes = np.abs(self._border.diagonal()) ** -0.5
        taken = (np.linalg.eigvalsh(sizes[:, None] * self._border * sizes) < 0).sum()
        self._unstable = self._factor.negative - int(taken) if self.symmetric else 0

    def _solve(self, force: Array) -> Array:
        assert self._factor
        moved = self._factor(force[:, None])[:, 0]
        if self._rigid.shape[1]:
            moved -= self._yielding @ np.linalg.solve(
                self._border, inner(self._comm, self._pushes, moved)
            )
        return np.asarray(moved)

    # These three are Newton's `Equations`.
    def residual(self, x: Array | None, out: Array) -> None:
        self._u = self._base if x is None else self._base + x
        self._residual = self._unbalanced(self._level, self._u)
        out[:] = np.nan_to_num(self._residual, posinf=0, neginf=0)

    def prepare(self, out: Array) -> bool:
        if self._stale:
            try:
                self._refresh(self._level, self._u)
            except Singular:
                return False
            self._step = self._solve(self._residual)
        return True

    def judge(self, iteration: int) -> Verdict:
        if not self._factor or not math.isfinite(total(self._comm, self._residual.sum())):
            return Verdict.HOPELESS
        self._step = self._solve(self._residual)
        error, size, before = self._norm(self._step), self._norm(self._u), self._error
        self._error, slow = error, error > 0.2 * before
        if error <= TOLERANCE * size + self._floor or (slow and error <= STALLED * size):
            return Verdict.SOLVED
        self._stale = slow or error > FAR * size
        return Verdict.HOPELESS if iteration > 12 and error > before else Verdict.GO_ON
