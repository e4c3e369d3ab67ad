"""Eigenpairs of K x = lambda M x: found by SLEPc, then checked against the true equations."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg

from disk_dolfinx.algebra.blocks import Block, inner, paired
from disk_dolfinx.algebra.constraints import CoarseLevel
from disk_dolfinx.errors import SolveError
from disk_dolfinx.solving.direct import Factor, Singular
from disk_dolfinx.solving.lanczos import lanczos
from disk_dolfinx.solving.lobpcg import lowest
from disk_dolfinx.solving.multigrid import Multigrid, MultigridFailure
from disk_dolfinx.solving.pencil import ROUNDING, ZERO_EIGENVALUE, Pencil

WIDEST_RANGE = 1e7  # of the inverted eigenvalues, beyond which Lanczos's method loses the least
SOFT = 1e-12
TOLERANCE = 1e-10
APART = 1e-7  # of an eigenvalue: one that is lower by less is the same
MOST_CORRECTIONS = 60
LIFT = 1e-11  # of the largest eigenvalue: a shift that keeps a free body's cycle well scaled
SMALL = 60  # unknowns, up to which the whole space is searched


class Pairs(NamedTuple):
    """Ascending values, with vectors of unit mass and bounds on the values' relative errors."""

    values: np.ndarray
    vectors: Block
    errors: np.ndarray

    def take(self, indices: np.ndarray | slice) -> "Pairs":
        return Pairs(self.values[indices], self.vectors[:, indices], self.errors[indices])


class SturmCount(NamedTuple):
    """So many eigenvalues are `below` the value, by the inertia of a factor."""

    value: float
    below: int


class MultigridOptions(NamedTuple):
    """How to do without a factor, unless conjugate gradients take more than `most` iterations."""

    coarse: CoarseLevel
    most: int
    factor_fits: bool


class Spectrum:
    """The pairs nearest a shift: by default the lowest. Every method is collective.

    Motions that are known to be `rigid`, of unit mass, are left out. `solve` is the inverse of
    K - `shift` M, or with `iterating` perhaps only near it.
    """

    solve: Factor | Multigrid

    def __init__(
        self,
        pencil: Pencil,
        rigid: Block,
        near: float | None = None,
        below: float = 0.0,
        iterating: MultigridOptions | None = None,
    ) -> None:
        self.pencil, self._rigid, self._lowest = pencil, rigid, near is None
        self._comm, self.size = pencil.comm, pencil.size - rigid.shape[1]
        self._below, self._iterating = below, iterating
        if near is None:
            self.shift, self.solve = (iterating and self._multigrid(iterating)) or self._floor()
        else:
            # A user may well give a frequency that an earlier run has found.
            self.shift = near * (1 + 1e-4) - ROUNDING * pencil.largest
            self.solve = pencil.factor(self.shift)

    def _floor(self) -> tuple[float, Factor]:
        if self._iterating and not self._iterating.factor_fits:
            raise SolveError(
                "multigrid does not converge on this body, as when it is thin or rubbery, and a "
                "factor of its matrix would not fit in memory; use a coarser mesh or more machines"
            )
        return self.pencil.factor_below_spectrum(self._below)

    def _multigrid(self, iterating: MultigridOptions) -> tuple[float, Multigrid] | None:
        """If it does well on a smooth load. It does not on a thin or a rubbery body."""
        pencil, shift = self.pencil, self._below - LIFT * self.pencil.largest
        matrix = pencil.shifted(shift)
        try:
            cycle = Multigrid(matrix, pencil.constraints, iterating.coarse, blocks=True)
        except (MultigridFailure, Singular):
            return None
        finally:
            matrix.destroy()
        if not cycle.negative:
            smooth = self.pencil.orthonormal(
                cycle(pencil.times_mass(pencil.random(1))), self._rigid
            )
            if smooth.shape[1] and cycle.converges(pencil.times_mass(smooth)[:, 0], iterating.most):
                return shift, cycle
        cycle.destroy()
        return None

    def pairs(self, count: int, counted: SturmCount | None = None) -> Pairs:
        """With `counted`, only those below its value are proved to be complete."""
        count, pencil = min(count, self.size), self.pencil
        if self._iterating and isinstance(self.solve, Multigrid):
            with suppress(MultigridFailure):
                most = 5 * self._iterating.most
                found = lowest(pencil, self.solve, count, self._rigid, TOLERANCE, most)
                pairs = self._corrected(found, count)
                if (pairs.errors <= 100 * TOLERANCE).all():
                    return pairs
            self.solve.destroy()
            self.shift, self.solve = self._floor()
        if not count:
            return Pairs(np.empty(0), self._rigid[:, :0], np.empty(0))
        if self.size <= max(SMALL, 3 * count):
            return self._corrected(
                self.pencil.orthonormal(pencil.random(self.size + 10), self._rigid), count
            )
        gaps, vectors = lanczos(pencil, self.solve, count, self._rigid)
        if self._lowest and gaps[count - 1] > WIDEST_RANGE * gaps[0]:  # as with a loose piece
            self.solve.destroy()
            self.shift, self.solve = pencil.factor_below_spectrum(
                self.shift - 1e-5 * gaps[count - 1]
            )
            gaps, vectors = lanczos(pencil, self.solve, count, self._rigid)
        complete = count == 1  # one alone has no twin to miss
        if counted and self._lowest:
            found = (self.shift + gaps[:count] < counted.value).sum()
            complete |= found + self._rigid.shape[1] == counted.below
        if not complete and gaps[count - 1] > 3 * ROUNDING * pencil.largest:  # or no count holds
            vectors = self._completed(count, gaps, vectors)
        return self._corrected(self.pencil.orthonormal(vectors[:, : count + 4], self._rigid), count)

    def _completed(self, count: int, gaps: np.ndarray, vectors: Block) -> Block:
        """With any that were missed. `gaps` are the eigenvalues' distances from the shift."""
        # One start vector can miss a member of a pair, so if the count is short, look again.
        expected = self._count_below((1 - APART) * gaps[count - 1])
        while len(gaps) + SMALL // 2 < self.size:
            limit = (1 - APART) * gaps[count - 1]
            if expected is not None and (gaps < expected[0]).sum() == expected[1]:
                break
            gap, more = lanczos(self.pencil, self.solve, 1, np.hstack([self._rigid, vectors]))
            if gap[0] >= limit:
                break
            order = np.argsort(np.concatenate([gaps, gap]))
            gaps, vectors = np.concatenate([gaps, gap])[order], np.hstack([vectors, more])[:, order]
        return vectors

    def _count_below(self, gap: float) -> tuple[float, int] | None:
        """That gap, and how many eigenvalues are within it, by Sylvester's law of inertia."""
        if not self._lowest:
            return None
        try:
            return gap, self.pencil.count_below(self.shift + gap) - self._rigid.shape[1]
        except Singular:
            return None

    def _corrected(self, basis: Block, count: int) -> Pairs:
        """Davidson's method on the true residuals. As a rule it finds nothing to correct."""
        pencil, comm, start = self.pencil, self._comm, basis.shape[1]
        pushed, nothing = pencil.exact(basis), ZERO_EIGENVALUE * pencil.largest
        for _ in range(MOST_CORRECTIONS):
            mix = self._ritz(inner(comm, basis, pushed), start, count)
            vectors, forces = basis @ mix, pushed @ mix
            values = paired(comm, vectors, forces)
            residuals = forces - pencil.times_mass(vectors) * values
            for known in (self._rigid, basis):  # what is left along these is rounding
                residuals -= pencil.times_mass(known @ inner(comm, known, residuals))
            steps = self.solve(residuals)
            sizes = np.maximum(np.abs(values), nothing)
            errors = np.abs(paired(comm, residuals, steps)) / sizes * (1 + abs(self.shift) / sizes)
            # Mixing leaves the rounding of the stiffest vector's force in that of the softest.
            zero = np.abs(values) < SOFT * np.abs(paired(comm, basis, pushed)).max()
            zero[zero] = (
                np.abs(paired(comm, vectors[:, zero], pencil.exact(vectors[:, zero]))) <= nothing
            )
            rough = (errors > TOLERANCE) & ~zero
            if not rough.any() or basis.shape[1] > start + 400:
                break
            new = self.pencil.orthonormal(steps[:, rough], np.hstack([self._rigid, basis]))
            if not new.shape[1]:
                break
            basis, pushed = np.hstack([basis, new]), np.hstack([pushed, pencil.exact(new)])
        values[zero], errors[zero] = 0.0, 0.0
        return Pairs(values, vectors, errors).take(np.argsort(values, kind="stable"))

    def _ritz(self, stiffness: np.ndarray, start: int, count: int) -> np.ndarray:
        """The wanted Ritz vectors of a basis whose first `start` columns span them roughly."""
        stiffness = (stiffness + stiffness.T) / 2
        if self._lowest:
            # Inverted, since the lowest may be under the rounding of the highest.
            lift = abs(self.shift) + 1e-8 * np.abs(stiffness.diagonal()[:count]).max()
            unit = np.eye(len(stiffness))
            mix = scipy.linalg.eigh(unit, stiffness + lift * unit)[1][:, ::-1][:, :count]
            return np.asarray(mix / np.linalg.norm(mix, axis=0))
        values, mix = np.linalg.eigh(stiffness)
        true = np.argsort(-np.linalg.norm(mix[:start], axis=0))[:start]
        return np.asarray(mix[:, true[np.argsort(np.abs(values[true] - self.shift))[:count]]])
