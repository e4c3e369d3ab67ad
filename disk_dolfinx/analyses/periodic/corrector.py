"""The corrector of arc-length continuation: Newton's method on the projected harmonic balance.

From a guess y0 it solves R(y) = 0 together with n . (y - y0) = 0. The bordered Jacobian
[dR/dq, dR/dp; n] of these stays regular at a fold, where dR/dq alone is singular.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
import scipy.linalg

from disk_dolfinx.algebra.blocks import Block
from disk_dolfinx.analyses.periodic.arclength import OrbitSpace
from disk_dolfinx.analyses.periodic.balance import Orbit
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.parallel import total
from disk_dolfinx.solving.newton import Newton, Verdict

# Newton's steps are measured as arc lengths.
TOLERANCE = 1e-7
SLOW_TOLERANCE = 30 * TOLERANCE  # so short a step is not worth a new Jacobian
SLOW_CONTRACTION = 0.4  # a step above this share of the last one calls for a new Jacobian
DIVERGED_STEP = 5
MAX_ERRATIC_ITERATIONS = 10  # after these, a step that grows ends the attempt
BROYDEN_SCALING = 0.5, 2  # the bounds on the divisor in an update, which may come near zero
DRIVE_INCREMENT = 1e-6  # relative, for dR/d(drive) by a forward difference

type Frozen = list[tuple[int, int]]  # entries (row, column) of q that stay zero


class BorderedJacobian:
    """The factored `matrix` [dR/dq, dR/dp; normal], with the balance's tangents. Collective.

    The equations of the `frozen` entries are replaced by dq = 0. `residual` is the orbit's full
    residual, if the caller has it already.
    """

    def __init__(
        self,
        space: OrbitSpace,
        frozen: Frozen,
        orbit: Orbit,
        normal: Orbit,
        residual: Block | None = None,
    ) -> None:
        self._comm = space.balance.comm
        by_q, by_parameter = space.balance.jacobian(orbit)
        if space.parameter == "drive":
            by_parameter = _derivative_by_drive(space, orbit, residual)
        self.matrix = np.vstack([np.column_stack([by_q, by_parameter]), space.flat(normal)])
        self._frozen = [row * orbit.q.shape[1] + column for row, column in frozen]
        self.matrix[self._frozen] = 0.0
        self.matrix[self._frozen, self._frozen] = 1.0
        # Rows and columns are scaled, for the sake of the pivots.
        self._column_scales = np.append(np.full(orbit.q.size, space.size(orbit)), space.unit)
        self._row_scales = 1 / np.abs(self.matrix * self._column_scales).max(axis=1)
        scaled = np.nan_to_num(self._row_scales[:, None] * self.matrix * self._column_scales)
        self._lu = scipy.linalg.lu_factor(scaled, check_finite=False)
        self._steps: list[Array] = []

    def tangent(self) -> Array:
        """The direction t along the branch, from dR/dy t = 0 and normal . t = 1."""
        right = np.zeros(len(self.matrix))
        right[-1] = 1.0
        return self._solve(right)

    def broyden_step(self, residual: Array) -> Array:
        """The step to subtract for a residual, with Broyden's updates from the earlier steps.

        The updates need only those steps; see Kelley, Iterative Methods for Linear and Nonlinear
        Equations (1995), section 7.3.
        """
        right = residual.copy()
        right[self._frozen] = 0.0
        step, steps = self._solve(right) / self._column_scales, self._steps
        for earlier, later in pairwise(steps):
            step += later * (earlier @ step) / (earlier @ earlier)
        if steps:
            step /= np.clip(1 - (steps[-1] @ step) / (steps[-1] @ steps[-1]), *BROYDEN_SCALING)
        self._comm.Bcast(step)
        steps.append(step)
        return np.asarray(self._column_scales * step)

    def _solve(self, right: Array) -> Array:
        scaled = scipy.linalg.lu_solve(self._lu, self._row_scales * right, check_finite=False)
        solution = np.asarray(self._column_scales * scaled)
        self._comm.Bcast(solution)  # every rank must take the same turns
        return solution


def _derivative_by_drive(space: OrbitSpace, orbit: Orbit, residual: Block | None) -> Array:
    balance = space.balance
    if residual is None:
        residual = balance.residual(orbit)
    raised = balance.residual(orbit._replace(drive=orbit.drive * (1 + DRIVE_INCREMENT)))
    return balance.projected(raised - residual).ravel() / (DRIVE_INCREMENT * orbit.drive)


class Correction(NamedTuple):
    """Newton's last iterate `orbit`, its full `residual`, and the small `step` left to subtract."""

    orbit: Orbit
    residual: Block
    step: Orbit


class Corrector:
    """Solves the projected equations in the balance's present basis. Collective."""

    def __init__(self, space: OrbitSpace, frozen: Frozen) -> None:
        self._space, self._frozen = space, frozen
        self._newtons: dict[int, Newton] = {}  # the one for the present number of unknowns

    def solve(self, guess: Orbit, normal: Orbit) -> Correction | None:
        """The solution in the plane through the guess with that normal, or None if none is near."""
        guess = self._space.moved(guess)
        self._equations = equations = _Equations(self._space, self._frozen, guess, normal)
        size = guess.q.size + 1
        if size not in self._newtons:
            newton = Newton.with_inverse(MPI.COMM_SELF, size, lambda _: self._equations.step)
            self._newtons = {size: newton}
        with np.errstate(all="ignore"):
            if not self._newtons[size].solve(equations):
                return None
        return Correction(equations.orbit, equations.full, self._space.shaped(equations.step))


class _Equations:
    """Newton's `Equations` for one solve. The `step` is found in `judge`, which measures it."""

    def __init__(self, space: OrbitSpace, frozen: Frozen, guess: Orbit, normal: Orbit) -> None:
        self._space, self._balance, self._frozen = space, space.balance, frozen
        self._guess, self._normal = guess, normal
        self._step_length, self._slow = math.inf, False

    def residual(self, x: Array | None, out: Array) -> None:
        space, guess = self._space, self._guess
        self.orbit = guess if x is None else space.moved(guess, (1.0, space.shaped(np.array(x))))
        self.full = self._balance.residual(self.orbit)
        self._projected = np.append(self._balance.projected(self.full), 0.0)
        out[:] = np.nan_to_num(self._projected, posinf=0, neginf=0)

    def prepare(self, out: Array) -> bool:
        if self._slow:
            self._balance.linearise(self.orbit)
            self._factor()
            self._find_step()
        return True

    def judge(self, iteration: int) -> Verdict:
        if not math.isfinite(total(self._balance.comm, self.full.sum())):
            return Verdict.DIVERGED
        if iteration == 0:
            if not self._balance.tangents:
                self._balance.linearise(self.orbit)
            self._factor()
        before = self._step_length
        self._find_step()
        length = self._step_length
        self._slow = length > SLOW_CONTRACTION * before
        if length <= (SLOW_TOLERANCE if self._slow else TOLERANCE):
            return Verdict.CONVERGED
        erratic = iteration > MAX_ERRATIC_ITERATIONS and length > before
        return Verdict.ITERATING if length < DIVERGED_STEP and not erratic else Verdict.DIVERGED

    def _factor(self) -> None:
        self._jacobian = BorderedJacobian(
            self._space, self._frozen, self.orbit, self._normal, self.full
        )

    def _find_step(self) -> None:
        self.step = self._jacobian.broyden_step(self._projected)
        self._step_length = self._space.length(self._space.shaped(self.step), self.orbit)
