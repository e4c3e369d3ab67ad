"""Setting up the linear solver of a run. Users' PETSc options have the last word."""

import math
from collections.abc import Callable
from functools import cache

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.algebra.constraints import CoarseLevel, Constraints
from disk_dolfinx.runtime.notices import working
from disk_dolfinx.runtime.parallel import lasting, total
from disk_dolfinx.runtime.shield import shielded
from disk_dolfinx.solving import choice, incomplete
from disk_dolfinx.solving.choice import SMALL_SOLID, WHOLE_FACTOR_UNKNOWNS, Problem
from disk_dolfinx.solving.direct import (
    ALSO_IN_SOLVES,
    LARGE_SOLID,
    LOW_RANK,
    LOW_RANK_ERROR,
    Singular,
    in_single_precision,
    use_mumps,
)
from disk_dolfinx.solving.factor import LARGEST_ERROR, LocalFactor
from disk_dolfinx.solving.multigrid import GaussSeidel, Multigrid, MultigridFailure
from disk_dolfinx.solving.mumps_errors import SINGULAR, mumps_error
from disk_dolfinx.solving.options import PREFIX, user_options
from disk_dolfinx.solving.shells import Shell

REDUNDANT_UNKNOWNS = 200_000  # up to here every rank may factor the whole of a plane matrix
LAYERS_PER_DECAY = 2.0
# A solid's residual is cheap beside its solve, so Newton's method may as well look more often.
ITERATIVE_RTOL, SOLID_RTOL = 1e-6, {"sweeps": 0.01, "multigrid": 0.1}
SWEEPS_REFRESH = 60  # loose solves are cheap, and a new matrix costs many of them
TRIAL = 12  # iterations, within which multigrid has to prove itself


def matrix_kind(solid: bool) -> str:
    """Blocks are quicker, but MUMPS's Cholesky factor and some of users' choices take none."""
    return "aij" if solid or user_options("pc_type") else "baij"


class LinearSolver:
    """Readies `ksp` to solve with the `matrix`. Every method is collective.

    `coarse` makes a coarse level, if there is one. `error` is about what a
    solve leaves of the true answer, and `biased` says that it always falls short.
    """

    def __init__(
        self,
        ksp: PETSc.KSP,
        matrix: PETSc.Mat,
        constraints: Constraints,
        coarse: Callable[[], CoarseLevel] | None,
    ) -> None:
        self._ksp, self._matrix, self._constraints = ksp, matrix, constraints
        self._coarse, self._comm = coarse and cache(coarse), lasting(matrix.comm.tompi4py())
        self._solid = matrix.getBlockSize() == 3
        self._setting: object = None
        self._sweeps: GaussSeidel | None = None
        self.name, self.refresh_cost, self.error, self.biased = "", choice.LEAST_REFRESH, 0.0, False

    def prepare(self, problem: Problem, symmetric: bool, exact: bool) -> None:
        """After the matrix has changed. `exact` asks that it not be taken for symmetric."""
        self._problem, self._symmetric, self._exact = problem, symmetric, exact
        self.refresh_cost, self.error, self.biased = choice.LEAST_REFRESH, 0.0, False
        if self._sweeps:
            self._sweeps.destroy()
            self._sweeps = None
        iterative = choice.iterates(problem)
        if self._solid:
            methods = choice.solid_methods(problem)
            iterative = methods[0] != "factor"
            for method in [] if user_options("pc_type", "sub_pc_") else methods:
                if self._solid_factor() if method == "factor" else self._sweeping(method):
                    return
        self._plain(iterative)

    def _begin(self, setting: object, method: str = "preonly", rtol: float = 0) -> PETSc.PC | None:
        """A new preconditioner, unless the last one had that setting and so can be kept."""
        self._ksp.setOperators(self._matrix, self._matrix)
        if (setting, self._exact) == self._setting:
            return None
        self._setting, pc = (setting, self._exact), PETSc.PC().create(self._matrix.comm)
        pc.setOptionsPrefix(PREFIX)
        self._ksp.setPC(pc)
        self._ksp.setOperators(self._matrix, self._matrix)
        self._ksp.setType(method)
        self._ksp.setNormType(PETSc.KSP.NormType.DEFAULT)
        if rtol:
            self._ksp.setTolerances(rtol=rtol, atol=1e-290, max_it=2000)
        return pc

    def _finish(self, name: str = "") -> None:
        ksp, pc = self._ksp, self._ksp.getPC()
        with shielded():
            ksp.setUp()
        if pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps":
            status = pc.getFactorMatrix().getMumpsInfog(1)
            if status < 0 and status not in SINGULAR:  # a shorter step may cure a singular matrix
                raise mumps_error(status)
        if user_options("pc_type", "ksp_type"):
            name = f"{ksp.getType()} with {pc.getType()}"
        elif not name and pc.getType() == "python":
            name = pc.getPythonContext().name
        self.name = name or str(pc.getType() if ksp.getType() == "preonly" else ksp.getType())

    @property
    def _krylov(self) -> str:
        return "gmres" if self._exact else "cg"

    def _sweeping(self, method: str) -> bool:
        matrix, constraints = self._matrix, self._constraints
        coarse = method == "multigrid" and self._coarse
        if method == "multigrid" and not coarse:
            return False
        try:
            sweeps = (
                Multigrid(matrix, constraints, coarse(), False)
                if coarse
                else GaussSeidel(matrix, constraints, False)
            )
        except (MultigridFailure, Singular):
            return False
        if isinstance(sweeps, Multigrid) and not sweeps.converges(self._smooth_load().array, TRIAL):
            sweeps.destroy()
            self._coarse = None  # the body's shape is to blame, and that stays
            return False
        self._sweeps, pc = sweeps, self._begin(object(), self._krylov, SOLID_RTOL[method])
        product = Shell(lambda x, y: np.multiply(sweeps.product.into(x, y), sweeps.scale, out=y))
        self._ksp.setOperators(product.as_matrix(matrix), matrix)
        Shell(sweeps.cycle).precondition(pc)
        self._ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)  # which takes one cycle fewer
        self.refresh_cost, self.error, self.biased = SWEEPS_REFRESH, SOLID_RTOL[method], True
        self._ksp.setFromOptions()
        self._finish(f"{self._krylov} with multigrid" if coarse else self._krylov)
        return True

    def _smooth_load(self) -> PETSc.Vec:
        """In proportion to the diagonal, and so of a size at every node."""
        force = self._matrix.getDiagonal()
        self._constraints.project(force.array)
        return force

    def _solid_factor(self) -> bool:
        problem = self._problem
        if problem.unknowns > LARGE_SOLID:
            working(f"factoring a matrix of {problem.unknowns:,} unknowns", long=True)
        if self._exact or problem.unknowns <= SMALL_SOLID:
            self._plain(False)
            return True
        for single in [True, False][not problem.may_be_inexact :]:
            with in_single_precision("", single):
                if pc := self._begin(("cholesky", single)):
                    # MUMPS reads one triangle, which is as good a guide as the symmetric part.
                    pc.setType("cholesky")
                    factor = use_mumps(pc, True)
                    if single:  # what is under its rounding may as well be compressed away
                        factor.setMumpsIcntl(LOW_RANK, ALSO_IN_SOLVES)
                        factor.setMumpsCntl(LOW_RANK_ERROR, 1e-7)
                    self._ksp.setFromOptions()
                self._finish()
            self.error = self._measured_error() if single else 0.0
            if self.error <= LARGEST_ERROR:
                break
        self.refresh_cost += round(problem.unknowns / 1500)
        return True

    def _measured_error(self) -> float:
        """What one step of refinement finds to mend in the answer to a smooth load."""
        force = self._smooth_load()
        moved, left, step = (force.duplicate() for _ in range(3))
        self._ksp.solve(force, moved)
        self._matrix.mult(moved, left)
        self._ksp.solve(force - left, step)
        return float(step.norm() / (moved.norm() or 1))

    def _plain(self, iterative: bool) -> None:
        """PETSc's own methods, and the factors of a plane body."""
        problem, ksp, shared = self._problem, self._ksp, self._comm.size > 1
        # The overlap between ranks depends on the stiffness, but only roughly.
        overlap = round(math.log2(problem.stiffness)) if shared else 0
        method = (self._krylov, ITERATIVE_RTOL) if iterative else ("preonly", 0.0)
        if pc := self._begin((iterative, overlap), *method):
            if iterative:
                pc.setType("bjacobi")
            elif user_options("pc_type"):
                pc.setType("lu")
                if shared:
                    pc.setFactorSolverType("mumps")
            elif self._exact or self._solid or (domain := self._domain()) is None:
                pc.setType("lu")
                if shared or problem.unknowns > (
                    SMALL_SOLID if self._solid else WHOLE_FACTOR_UNKNOWNS
                ):
                    use_mumps(pc, self._solid)
            else:
                pc.setType("python")
                pc.setPythonContext(LocalFactor(domain, self._symmetric))
            ksp.setFromOptions()
            if iterative and not self._solid and not user_options("pc_type", "ksp_type", "sub_pc_"):
                pc.setUp()
                for block in pc.getBJacobiSubKSP():
                    block.getPC().setFactorLevels(1)
        if ksp.getPC().getType() != "python" or user_options("pc_type"):
            self._finish()
            return
        factor, inexact = (
            ksp.getPC().getPythonContext(),
            problem.may_be_inexact and incomplete.library(),
        )
        factor.drop = choice.DROP / problem.stiffness if inexact else 0
        self._finish()
        self.error = self._comm.allreduce(factor.error, MPI.MAX)

    def _domain(self) -> PETSc.IS | None:
        """The unknowns that this rank factors; None if the ranks should share one factor."""
        comm, matrix, unknowns = self._comm, self._matrix, self._matrix.getSize()[0]
        if comm.size > 1 and unknowns > WHOLE_FACTOR_UNKNOWNS:
            # Where mass dominates, the inverse decays over about sqrt(stiffness) node spacings.
            layers = math.ceil(2 + LAYERS_PER_DECAY * math.sqrt(self._problem.stiffness))
            if layers < math.sqrt(unknowns / comm.size) / 4:
                rows = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)
                domain = PETSc.IS().createGeneral(rows, PETSc.COMM_SELF)
                matrix.increaseOverlap(domain, layers)
                domain.sort()
                if total(comm, domain.getSize()) < 2 * unknowns:
                    return domain
            if unknowns > REDUNDANT_UNKNOWNS:
                return None
        return PETSc.IS().createStride(unknowns, 0, 1, PETSc.COMM_SELF)
