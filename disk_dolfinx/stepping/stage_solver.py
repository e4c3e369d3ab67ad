"""Solving a stage with PETSc SNES and a factor that is kept as long as it pays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.case.sections import Solver
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.drawing import Array
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.parallel import total, totals
from disk_dolfinx.solving import linear
from disk_dolfinx.stepping.predictor import extrapolate
from disk_dolfinx.stepping.state import Known, Solution, Stage, StepFailure
from disk_dolfinx.stepping.tangent import Linearisation, Tangent

Reason = PETSc.SNES.ConvergedReason
EPSILON = float(np.finfo(float).eps)

MOST_ITERATIONS = 30
SLOW = 0.3  # a residual that shrinks less than this asks for a new factor
SLUGGISH = 0.02  # and one that shrinks less than this counts towards one
REFRESH_COST = 20  # of a new factor, in iterations
FADING = 0.99  # of the memory of earlier steps' lengths, which bridges the turning points


class Upkeep(NamedTuple):
    """How well the kept factor has done since it was made."""

    sluggish: int = 0  # iterations that a new one might have saved
    motion: float = 0.0  # the length of the recent steps
    exact: bool = False  # its symmetric part proved too poor


class StageSolver:
    """SNES's unknown is a correction x to the acceleration; u and v move by c x and d x.

    Every stage ends on a true residual, assembled at the displacement that is returned.
    """

    # Of the stage in hand:
    _base: tuple[Array, Array, Array]  # u, v and a at x = 0
    _latest: Solution  # at the last residual
    _reactions: Array
    _refreshes: int
    _sluggish: int
    _motion: float

    def __init__(self, system: System, settings: Solver, tolerance: float, solves: float) -> None:
        """`solves` is about how many linear ones are to come, which decides their method."""
        self.system = system
        self._tolerance = settings.tolerance or tolerance
        self._keep_factor = settings.keep_factor
        self._held = system.supports.held
        self._snes = snes = PETSc.SNES().create(system.comm)
        snes.setOptionsPrefix(linear.PREFIX)
        self.tangent = Tangent(system, snes.getKSP(), settings.linear, solves, self._tolerance)
        self._x, self._f = self.tangent.matrix.createVecs()
        snes.setFunction(self._residual, self._f)
        snes.setJacobian(self._jacobian, self.tangent.matrix)
        snes.setType("newtonls")
        snes.getLineSearch().setType("basic")
        snes.setTolerances(max_it=MOST_ITERATIONS)
        if not linear.user_options("snes_rtol", "snes_atol", "snes_stol"):
            snes.setConvergenceTest(self._converged)
        try:
            snes.setFromOptions()
        except PETSc.Error as error:
            cause = str(error).strip().splitlines()[-1].removeprefix("[0] ")
            raise InputError(f"a PETSc option under -{linear.PREFIX} is wrong: {cause}") from None
        self.upkeep = Upkeep()
        self.iterations = 0

    @np.errstate(all="ignore")
    def solve(self, stage: Stage, start: Array, past: Sequence[Known]) -> Solution:
        """Solve a stage of the step that began at the displacement `start`. Collective."""
        self._stage, self._start = stage, start
        self.system.begin_step(start)
        try:
            return self._predicted(extrapolate(past, stage.t))
        except StepFailure:
            return self._careful()

    def _predicted(self, guess: Known) -> Solution:
        """One solve from the extrapolated force, which is usually enough; then SNES."""
        stage, system, upkeep = self._stage, self.system, self.upkeep
        self._begin(guess.u, upkeep.exact, always_refresh=not self._keep_factor)
        u, v, a = self._base
        made = self.tangent.made_at
        if (
            made is None
            or (made.c, made.d, made.exact) != (stage.c, stage.d, upkeep.exact)
            or upkeep.sluggish > REFRESH_COST
        ):
            self._refresh(u, v)
        if stage.c and not system.supports.moving:
            force = system.mass.times(a) + guess.internal
            if system.damped:
                force += system.damping(u, v)
            if system.loads.terms:
                force -= system.loads.forces(stage.t, u)
            x = self.tangent.solve(force)
            self._base = u - stage.c * x, v - stage.d * x, a - x
            self.iterations += 1
        solution = self._iterate()
        sluggish = 0 if self._refreshes else upkeep.sluggish + self._sluggish
        poor = self._refreshes > 3 and not system.symmetric
        self.upkeep = Upkeep(sluggish, self._motion, upkeep.exact or poor)
        return solution

    def _careful(self) -> Solution:
        """Newton's method proper, from the last displacement."""
        stage, system = self._stage, self.system
        given = system.loads.forces(stage.t, self._start).sum() + np.sum(stage.held)
        if not math.isfinite(total(system.comm, given)):
            raise StepFailure("a load or a support's motion is not finite")
        self._begin(self._start, exact=True, always_refresh=True)
        self._refresh(*self._base[:2])
        solution = self._iterate()
        self.upkeep = Upkeep(0, self._motion, self.upkeep.exact)
        return solution

    def _begin(self, guess: Array, exact: bool, always_refresh: bool) -> None:
        stage, held = self._stage, self._held
        if stage.c:
            u, a = guess.copy(), (guess - stage.u_hat) / stage.c
        else:  # an explicit step
            u, a = stage.u_hat.copy(), np.zeros(guess.size)
        v = stage.v_hat + stage.d * a
        u[held], v[held], a[held] = stage.held
        self._base = u, v, a
        self._exact, self._always_refresh = exact, always_refresh
        self._refreshes, self._sluggish, self._motion = 0, 0, 0.0
        self._slow, self._last_error = False, math.inf

    def _refresh(self, u: Array, v: Array) -> None:
        stage = self._stage
        self._refreshes += 1
        self.tangent.refresh(
            Linearisation(stage.t, stage.c, stage.d, self._exact, u, v, self._start)
        )

    def _iterate(self) -> Solution:
        self._x.zeroEntries()
        self._at_base = True
        self._snes.solve(None, self._x)
        self.iterations += self._snes.getIterationNumber()
        self.tangent.linear_iterations += self._snes.getLinearSolveIterations()
        if self._snes.getConvergedReason() <= 0:
            raise StepFailure("the step did not converge")
        solution = self._latest
        strain = total(self.system.comm, solution.strain)
        if not math.isfinite(strain):
            raise StepFailure("a cell is inverted")
        external = solution.external
        if self.system.supports.moving:
            external = external.copy()
            external[self._held] += self._reactions
        return Solution(*solution[:6], external, strain)

    def _residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        stage, system = self._stage, self.system
        u, v, a = self._base
        if not self._at_base:
            step = x.array_r
            u, v, a = u + stage.c * step, v + stage.d * step, a + step
        self._at_base = False
        internal, strain = system.internal(u)
        damping = system.damping(u, v)
        external = system.loads.forces(stage.t, u)
        residual = system.mass.times(a)
        residual += internal
        if system.damped or system.loads.terms:
            residual += damping - external
        self._reactions = residual[self._held]
        residual[self._held] = 0.0
        self._unbalanced = residual
        np.multiply(residual, 1 / self.tangent.scale, out=f.array_w)
        self._latest = Solution(stage.t, u, v, a, internal, damping, external, strain)

    def _jacobian(self, snes: PETSc.SNES, *_: object) -> None:
        if not (self._slow or self._always_refresh):
            return
        if self.tangent.made_at is None or self.tangent.made_at.u is not self._latest.u:
            try:
                self._refresh(self._latest.u, self._latest.v)
            except StepFailure:
                snes.setConvergedReason(Reason.DIVERGED_JACOBIAN_DOMAIN)
            np.multiply(self._unbalanced, 1 / self.tangent.scale, out=self._f.array_w)

    def _converged(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        """Judge the displacement error that the residual implies against the recent steps.

        Error along the motion itself adds up from step to step, and must meet the tolerance.
        The rest of a prediction's error runs from node to node. The quicker such waves are
        against the step, the less it adds up and the more of it passes.
        """
        stage, u, residual = self._stage, self._latest.u, self._unbalanced
        body, mass = self.system.body, self.system.mass.diagonal
        implied, change = residual * self.tangent.inverse_diagonal, u - self._start
        squares = [(mass * x).dot(x) for x in (implied, change, u)]
        work, *squares = totals(body.comm, [residual.dot(change), *squares])
        error, motion, size = map(math.sqrt, squares)
        weight = max(stage.c, stage.dt**2 / 16)
        error, along = weight * error, weight * abs(work) / (motion or math.inf)
        if not math.isfinite(error + motion):
            return int(Reason.DIVERGED_FUNCTION_DOMAIN)
        shrank, self._last_error = error / self._last_error, error or math.inf
        self._slow = shrank > SLOW
        self._sluggish += shrank > SLUGGISH
        self._motion = max(motion, FADING * self.upkeep.motion)
        allowed = self._tolerance * self._motion
        rough = 1 if iteration else min(max(100 * (self.tangent.stiffness - 1), 3), 200)
        if along <= allowed and error <= rough * allowed:
            return int(Reason.CONVERGED_FNORM_RELATIVE)
        # Rounding of u, or of I + H inside a law, puts a floor under the residual.
        noise = EPSILON * (size + 0.1 * body.size * math.sqrt(self.system.mass.total))
        floor = EPSILON * size * (1 - 1 / self.tangent.stiffness)
        if error <= floor or (self._slow and error <= 100 * noise):
            return int(Reason.CONVERGED_SNORM_RELATIVE)
        return int(Reason.CONVERGED_ITERATING)
