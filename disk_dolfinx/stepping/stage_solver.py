"""Solving a stage with PETSc SNES and a factor that is kept as long as it pays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from disk_dolfinx.algebra.sums import combined
from disk_dolfinx.case.sections import Solver
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.parallel import total
from disk_dolfinx.solving import linear
from disk_dolfinx.solving.newton import Newton, Verdict
from disk_dolfinx.stepping.convergence import ConvergenceTest, NewtonHistory, weight_of
from disk_dolfinx.stepping.predictor import extrapolate
from disk_dolfinx.stepping.state import PastPoint, Stage, StageSolution, StepFailure
from disk_dolfinx.stepping.tangent import Linearisation, Tangent

MOST_REFRESHES = 3  # in a stage, before the factor of the symmetric part is given up
REPAYING_STEPS = 20  # over which the energy that residuals have put in is taken out again


class StageSolver:
    """Newton's unknown is a correction x to the acceleration; u and v move by c x and d x.

    Every stage ends on a true residual, assembled at the displacement that is returned.
    """

    # Of the stage in hand:
    _base: tuple[Array, Array, Array]  # u, v and a at x = 0
    _latest: StageSolution  # at the last residual
    _reactions: Array
    _correction: Array  # what the last solve made of the acceleration
    _refreshes: int
    _test: ConvergenceTest

    def __init__(self, system: System, settings: Solver, tolerance: float, solves: float) -> None:
        """`solves` is about how many linear ones are to come, which decides their method."""
        self.system = system
        self._tolerance = settings.tolerance or tolerance
        self._keep_factor = settings.keep_factor
        self._constraints = system.constraints
        matrix = system.new_matrix(linear.matrix_kind(system.body.dim == 3))
        self._newton = Newton(matrix)
        self.tangent = Tangent(
            system, matrix, self._newton.ksp, settings.linear, solves, self._tolerance
        )
        self.upkeep = NewtonHistory()

    def tallies(self) -> dict[str, Any]:
        """What it has done so far, by the keys of the summary."""
        return {
            "iterations": self._newton.iterations,
            "factorizations": self.tangent.factorizations,
            "linear_solver": self.tangent.linear.name,
            "linear_iterations": self.tangent.linear_iterations + self._newton.linear_iterations,
        }

    def count_from(self, tallies: dict[str, Any]) -> None:
        self._newton.iterations = tallies["iterations"]
        self.tangent.factorizations = tallies["factorizations"]
        self.tangent.linear_iterations = tallies["linear_iterations"]

    @property
    def memory(self) -> tuple[NewtonHistory, Linearisation | None]:
        """All that one stage leaves for the next."""
        return self.upkeep, self.tangent.made_at

    def recall(self, upkeep: NewtonHistory, made_at: Linearisation | None) -> None:
        """Collective."""
        self.upkeep, self.tangent.made_at = upkeep, None
        if made_at is not None:
            self.tangent.refresh(made_at)

    def expect_shorter_step(self) -> None:
        """So that it is not judged against the longer ones before it."""
        self.upkeep = self.upkeep._replace(motion=0.0)

    @np.errstate(all="ignore")
    def solve(self, stage: Stage, start: Array, past: Sequence[PastPoint]) -> StageSolution:
        """Solve a stage of the step that began at the displacement `start`. Collective."""
        self._stage, self._start = stage, start
        try:
            return self._predicted(extrapolate(past, stage.t))
        except StepFailure:
            return self._careful()

    def _predicted(self, guess: PastPoint) -> StageSolution:
        """One solve from the extrapolated force, which is usually enough; then SNES."""
        stage, system, upkeep = self._stage, self.system, self.upkeep
        self._begin(guess.u, upkeep.exact, always_refresh=not self._keep_factor)
        u, v, a = self._base
        made = self.tangent.made_at
        if (
            made is None
            or (made.c, made.d, made.exact) != (stage.c, stage.d, upkeep.exact)
            or upkeep.sluggish > self.tangent.linear.refresh_cost
        ):
            self._refresh(u, v)
        if stage.c and not system.supports.moving:
            drag = u - self._start
            drag *= system.mass.diagonal
            force = combined(1, system.mass.times(a), 1, guess.internal, self._repayment(), drag)
            if system.damped:
                force += system.damping(u, v)
            if system.loaded:
                force -= system.external(stage.t, u)
            x = self._correction = self.tangent.solve(force)
            self._base = self._moved(-1, x)
            self._newton.iterations += 1
        solution = self._iterate()
        test = self._test
        sluggish = 0 if self._refreshes else upkeep.sluggish + test.sluggish
        poor = self._refreshes > MOST_REFRESHES and not system.symmetric
        self.upkeep = NewtonHistory(
            sluggish, test.motion, upkeep.exact or poor, upkeep.drift + test.work
        )
        return solution

    def _repayment(self) -> float:
        """A drag on the prediction, as a force for each unit of mass and of the step's length.

        Accepted residuals are tiny but biased, and over a long run would pass for damping of
        either sign. This returns their energy, and uses at most half the tolerance for it.
        """
        _, motion, _, drift = self.upkeep
        most = self._tolerance / weight_of(self._stage) / 2
        return max(-most, min(most, drift / REPAYING_STEPS / motion / motion)) if motion else 0.0

    def _careful(self) -> StageSolution:
        """Newton's method proper, from the last displacement."""
        stage, system = self._stage, self.system
        given = system.external(stage.t, self._start).sum() + np.sum(stage.prescribed)
        if not math.isfinite(total(system.comm, given)):
            raise StepFailure("a load or a support's motion is not finite")
        self._begin(self._start, exact=True, always_refresh=True)
        self._refresh(*self._base[:2])
        solution = self._iterate()
        self.upkeep = self.upkeep._replace(sluggish=0, motion=self._test.motion)
        return solution

    def _begin(self, guess: Array, exact: bool, always_refresh: bool) -> None:
        stage = self._stage
        if stage.c:
            u, a = guess.copy(), guess - stage.u_hat
            a *= 1 / stage.c
        else:  # an explicit step
            u, a = stage.u_hat.copy(), np.zeros(guess.size)
        v = combined(1, stage.v_hat, stage.d, a)
        stage.prescribed.impose(self._constraints, u, v, a)
        self._base, self._correction = (u, v, a), self.system.zero
        self._exact, self._always_refresh = exact, always_refresh
        self._refreshes, weight = 0, weight_of(stage)
        self._test = ConvergenceTest(
            self.system, self.tangent, self._tolerance, weight, self.upkeep.motion
        )

    def _moved(self, sign: int, x: Array) -> tuple[Array, Array, Array]:
        (u, v, a), c, d = self._base, sign * self._stage.c, sign * self._stage.d
        return combined(1, u, c, x), combined(1, v, d, x), combined(1, a, sign, x)

    def _refresh(self, u: Array, v: Array) -> None:
        stage = self._stage
        self._refreshes += 1
        self.tangent.refresh(
            Linearisation(stage.t, stage.c, stage.d, self._exact, u, v, self._start)
        )

    def _iterate(self) -> StageSolution:
        if not self._newton.solve(self):
            raise StepFailure("the step did not converge")
        solution = self._latest
        strain = total(self.system.comm, solution.strain)
        if not math.isfinite(strain):
            raise StepFailure("a cell is inverted")
        external = solution.external
        if self.system.supports.moving:
            external = external.copy()
            self._constraints.add(external, self._reactions)
        return StageSolution(*solution[:6], external, strain)

    def residual(self, x: Array | None, out: Array) -> None:
        stage, system = self._stage, self.system
        u, v, a = self._base
        if x is not None:
            u, v, a = self._moved(1, x)
            if self.tangent.linear.error:
                self._correction = a - self._latest.a
        internal, strain = system.internal(u, start=self._start)
        damping = system.damping(u, v)
        external = system.external(stage.t, u)
        residual = system.mass.times(a)
        residual += internal
        if system.damped or system.loaded:
            residual += damping - external
        self._reactions = self._constraints.values_of(residual)
        self._unbalanced = self._constraints.project(residual)
        np.multiply(residual, 1 / self.tangent.scale, out=out)
        self._latest = StageSolution(stage.t, u, v, a, internal, damping, external, strain)

    def prepare(self, out: Array) -> bool:
        made = self.tangent.made_at
        if (self._test.slow or self._always_refresh) and (
            made is None or made.u is not self._latest.u
        ):
            try:
                self._refresh(self._latest.u, self._latest.v)
            except StepFailure:
                return False
            np.multiply(self._unbalanced, 1 / self.tangent.scale, out=out)
        return True

    def judge(self, iteration: int) -> Verdict:
        u = self._latest.u
        return self._test.judge(iteration, self._unbalanced, u, u - self._start, self._correction)
