"""Newton's method, by PETSc's SNES."""

from collections.abc import Callable
from enum import IntEnum
from typing import Protocol

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.solving.options import PREFIX, user_options
from disk_dolfinx.solving.shells import returning

Reason = PETSc.SNES.ConvergedReason
MAX_ITERATIONS = 30


class Verdict(IntEnum):
    """What a convergence test makes of a residual, as one of SNES's reasons."""

    ITERATING = int(Reason.CONVERGED_ITERATING)
    CONVERGED = int(Reason.CONVERGED_FNORM_RELATIVE)
    AT_ROUNDING = int(Reason.CONVERGED_SNORM_RELATIVE)
    DIVERGED = int(Reason.DIVERGED_FUNCTION_DOMAIN)


class Equations(Protocol):
    """Nonlinear equations in a correction x, which starts at zero. Every method is collective."""

    def residual(self, x: np.ndarray | None, out: np.ndarray) -> None:
        """Write the residual at x into `out`. At the start x is None, which stands for zero."""

    def prepare(self, out: np.ndarray) -> bool:
        """Ready the linear solver for the last residual, `out`. Return False if that fails."""

    def judge(self, iteration: int) -> Verdict:
        """Say whether the last residual, after so many iterations, is small enough."""


class Newton:
    """Newton's method without a line search. The caller sets `ksp` up to solve with `matrix`.

    `iterations` and `linear_iterations` count over all its solves.
    """

    def __init__(self, matrix: PETSc.Mat, prefix: str = PREFIX) -> None:
        self._snes = snes = PETSc.SNES().create(matrix.comm)
        snes.setOptionsPrefix(prefix)
        self.ksp: PETSc.KSP = snes.getKSP()
        self._x, self._f = matrix.createVecs()
        self._own_test = prefix != PREFIX or not user_options("snes_rtol", "snes_atol", "snes_stol")
        snes.setType("newtonls")
        snes.getLineSearch().setType("basic")
        snes.setTolerances(max_it=MAX_ITERATIONS)
        self._callbacks = callbacks = _Callbacks(self._f)
        snes.setFunction(callbacks.residual, self._f)
        snes.setJacobian(callbacks.jacobian, matrix)
        if self._own_test:
            snes.setConvergenceTest(callbacks.converged)
        snes.setFromOptions()
        self.iterations = self.linear_iterations = 0

    @classmethod
    def with_inverse(
        cls, comm: MPI.Comm, size: int, solve: Callable[[np.ndarray], np.ndarray]
    ) -> "Newton":
        """A solver for `size` unknowns on this rank, whose Jacobian's inverse is `solve`."""
        sizes = (size, PETSc.DETERMINE)
        newton = cls(
            PETSc.Mat().createConstantDiagonal((sizes, sizes), 1.0, comm), f"{PREFIX}path_"
        )
        returning(lambda block: solve(np.array(block[:, 0]))[:, None]).serve(newton.ksp)
        return newton

    def solve(self, equations: Equations) -> bool:
        """Iterate, and return whether the last residual is that of a solution. Collective."""
        self._x.zeroEntries()
        self._callbacks.begin(equations)
        try:
            self._snes.solve(None, self._x)
        finally:
            del self._callbacks.equations  # or PETSc would keep them alive for ever
        self.iterations += self._snes.getIterationNumber()
        self.linear_iterations += self._snes.getLinearSolveIterations()
        return bool(self._snes.getConvergedReason() > 0)


class _Callbacks:
    """What SNES calls. It passes each call on to the `equations` of the solve in progress."""

    equations: Equations

    def __init__(self, f: PETSc.Vec) -> None:
        self._f = f
        self._first = self._failed = False

    def begin(self, equations: Equations) -> None:
        self.equations, self._first, self._failed = equations, True, False

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        if self._failed:  # SNES finishes its iteration even so, with a step that means nothing
            f.zeroEntries()
            return
        first, self._first = self._first, False
        self.equations.residual(None if first else x.array_r, f.array_w)

    def jacobian(self, snes: PETSc.SNES, *_: object) -> None:
        if not self.equations.prepare(self._f.array):
            self._failed = True
            snes.setConvergedReason(Reason.DIVERGED_JACOBIAN_DOMAIN)
        # SNES is about to hand the linear solver its matrices, and the caller may have changed one.
        if (matrices := snes.getKSP().getOperators())[0].getType():
            snes.setJacobian(self.jacobian, *matrices)

    def converged(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        return int(self.equations.judge(iteration))
