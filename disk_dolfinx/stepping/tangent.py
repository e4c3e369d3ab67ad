"""The kept matrix of the stage equations, and its factor."""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.geometry.budget import ROOMY
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.notices import working
from disk_dolfinx.runtime.parallel import totals
from disk_dolfinx.runtime.shield import shielded
from disk_dolfinx.solving import linear
from disk_dolfinx.solving.direct import LARGE_SOLID
from disk_dolfinx.stepping.state import StepFailure


class Linearisation(NamedTuple):
    """Where the matrix M + c K + d D was made: enough to make the same one after a restart."""

    t: float
    c: float
    d: float
    exact: bool
    u: Array
    v: Array
    start: Array


class Tangent:
    """The matrix is divided by `scale`, so that PETSc's pivot tolerances hold in any units."""

    def __init__(
        self,
        system: System,
        matrix: PETSc.Mat,
        ksp: PETSc.KSP,
        wanted: str,
        solves: float,
        tolerance: float,
    ) -> None:
        self._system, self._ksp, self._wanted, self._solves = system, ksp, wanted, solves
        self._tolerance = tolerance
        self.matrix = matrix
        self._solution, self._right = self.matrix.createVecs()
        self._right_values, self._solution_values = self._right.array_w, self._solution.array_r
        self.made_at: Linearisation | None = None
        self._configured_for: tuple[bool, bool, int, int | None] | None = None
        self.method = ""
        self.scale = 1.0
        self.stiffness = 1.0  # the mean of its diagonal over the mass's
        self.inverse_diagonal = system.zero
        self.factorizations = 0
        self.linear_iterations = 0

    def refresh(self, point: Linearisation) -> None:
        """Assemble and factor. Collective."""
        system, held = self._system, self._system.supports.held
        self.made_at = None
        system.begin_step(point.start)
        system.assemble_tangent(self.matrix, point.t, point.u, point.v, 1.0, point.c, point.d)
        diagonal = self.matrix.getDiagonal(self._right).array
        size = np.maximum(np.abs(diagonal), system.mass.diagonal)
        sums = [size.sum(), (size / system.mass.diagonal).sum(), self.matrix.norm()]
        means = [each / system.body.dofs for each in totals(system.comm, sums)]
        self.scale, self.stiffness, norm = means
        if not np.isfinite(norm):
            raise StepFailure("the stiffness is not finite")
        self.inverse_diagonal = 1 / size
        diagonal[held] = self.scale
        self.matrix.setDiagonal(self._right)
        self.matrix.scale(1 / self.scale)
        share = system.body.dofs / system.comm.size
        iterative = linear.iterates(
            self._wanted, share, self.stiffness, self._solves, self._tolerance
        )
        if system.body.dim == 3:
            body = system.body
            iterative = linear.solid_iterates(
                self._wanted, body.dofs, self.stiffness, self._solves, body.factor_share < ROOMY
            )
        # The overlap between ranks depends on the stiffness, but only roughly.
        overlap = round(np.log2(self.stiffness)) if system.comm.size > 1 else 0
        levels = linear.fill_levels(share, self.stiffness, self._tolerance)
        setting = iterative, point.exact, overlap, levels
        if setting != self._configured_for:
            linear.configure(
                self._ksp,
                self.matrix,
                iterative,
                self.stiffness,
                system.symmetric,
                point.exact,
                self._tolerance,
            )
            self._configured_for = setting
        self._ksp.setOperators(self.matrix)
        if self._system.body.dim == 3 and not iterative and system.body.dofs > LARGE_SOLID:
            working(f"factoring a matrix of {system.body.dofs:,} unknowns", long=True)
        with shielded():
            self._ksp.setUp()
        self.method = linear.method_name(self._ksp)
        self.made_at = point
        self.factorizations += 1

    def solve(self, right: Array) -> Array:
        """The kept matrix's inverse times `right`, with zero in the held rows. Collective."""
        np.multiply(right, 1 / self.scale, out=self._right_values)
        self._right_values[self._system.supports.held] = 0.0
        self._right.stateIncrease()
        self._ksp.solve(self._right, self._solution)
        self.linear_iterations += self._ksp.getIterationNumber()
        solution: Array = self._solution_values.copy()
        return solution
