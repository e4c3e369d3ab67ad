"""The equations of motion in space: M a + damping(u, v) + internal(u) = loads(t, u)."""

from functools import cached_property

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from disk_dolfinx.case.case import Case
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.drawing import Array
from disk_dolfinx.physics.expressions import Expressions
from disk_dolfinx.physics.kernels import compile_form
from disk_dolfinx.physics.laws import Expr
from disk_dolfinx.physics.loads import Loads
from disk_dolfinx.physics.mass import Mass
from disk_dolfinx.physics.measures import Measures
from disk_dolfinx.physics.regions import Region, make_regions
from disk_dolfinx.physics.supports import Supports
from disk_dolfinx.physics.vectors import Assembler, Field
from disk_dolfinx.runtime.parallel import total


class System:
    """Vectors are arrays of this rank's unknowns, x and y in turn. Every method is collective.

    With `over_step`, u is the middle of a step that began at `begin_step`'s displacement. The
    internal force is then the one that conserves energy, and the energy is that at the end.
    """

    def __init__(self, case: Case, body: Body, over_step: bool = False) -> None:
        self.body, self.comm, self.over_step = body, body.comm, over_step
        measures = Measures(body)
        self.regions = make_regions(case, body, measures)
        self.supports = Supports(case, body)
        self._u, self._v, self._start = (Field(body.space, name) for name in ("u", "v", "start"))
        self.loads = Loads(case, body, measures, self.regions, self._u)
        self.mass = Mass(body, self.regions)
        self.zero = np.zeros(2 * body.owned_nodes)
        self.zero.flags.writeable = False

        self.rayleigh = case.damping
        self.damped = bool(case.damping.mass or case.damping.stiffness)
        self.has_energy = all(region.law.energy for region in self.regions)
        finite = any(region.law.finite_strain for region in self.regions)
        self.symmetric = self.has_energy and not (
            finite and (over_step or self.loads.follow or case.damping.stiffness)
        )
        self._constant = Expressions(body.mesh).constant
        self._weights = [self._constant(0.0) for _ in range(3)]

    def begin_step(self, u: Array) -> None:
        if self.over_step:
            self._start.set(u)

    def internal(self, u: Array) -> tuple[Array, float]:
        """The force, and this rank's share of the strain energy: NaN if a cell is inverted."""
        self._u.set(u)
        both = self._force_and_energy().reshape(-1, 3)
        force = np.empty(u.size)
        force[::2], force[1::2] = both[:, 0], both[:, 1]
        return force, both[:, 2].sum()

    def damping(self, u: Array, v: Array) -> Array:
        force = self.rayleigh.mass * self.mass.times(v) if self.rayleigh.mass else self.zero
        if self.rayleigh.stiffness:
            self._u.set(u)
            self._v.set(v)
            force = force + self.rayleigh.stiffness * self._viscous()
        return force

    def new_matrix(self, kind: str) -> PETSc.Mat:
        return dolfinx.fem.petsc.create_matrix(self._tangent, kind=kind)

    def assemble_tangent(
        self, matrix: PETSc.Mat, t: float, u: Array, v: Array, m: float, c: float, d: float
    ) -> None:
        """m M + c K + d D at (t, u, v), with nothing in the held rows and columns."""
        self.loads.forces(t, u)
        self._u.set(u)
        self._v.set(v)
        values = m + d * self.rayleigh.mass, c, d
        for weight, value in zip(self._weights, values, strict=True):
            weight.value = value
        matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(matrix, self._tangent, self._conditions, diag=0.0)
        matrix.assemble()

    def stored_energy(self, u: Array) -> float:
        """The strain energy, or for a law with none the work to reach u."""
        if self.has_energy:
            self.begin_step(u)
            return total(self.comm, self.internal(u)[1])
        self._u.set(u)
        return self._integral(self._path_work)

    def straining(self, u: Array, v: Array) -> float:
        """The integral of the squared strain rate, which is zero only if v is a rigid motion."""
        self._u.set(u)
        self._v.set(v)
        return self._integral(self._squared_rate)

    def _integral(self, form: dolfinx.fem.Form) -> float:
        return total(self.comm, float(dolfinx.fem.assemble_scalar(form)))

    def _stress_work(self, region: Region, w: Expr, exact: bool) -> Expr:
        u, start = self._u.function, self._start.function
        S = region.step_stress(start, 2 * u - start, exact) if self.over_step else region.stress(u)
        return region.virtual_work(S, u, w)

    def _viscous_form(self) -> ufl.Form:
        u, v, w = self._u.function, self._v.function, ufl.TestFunction(self.body.space)
        return sum(r.virtual_work(r.viscous_stress(u, v), u, w) * r.dx for r in self.regions)

    @cached_property
    def _force_and_energy(self) -> Assembler:
        # A third test component collects the energy from the strains that the force needs anyway.
        space = self.body.space_of(3)
        w, u = ufl.TestFunction(space), self._u.function
        end = 2 * u - self._start.function if self.over_step else u
        form = 0
        for region in self.regions:
            energy = region.energy(end) if self.has_energy else 0
            if region.law.finite_strain:
                upright = ufl.det(region.deformation(end)) > 0
                energy += ufl.conditional(upright, 0, self._constant(np.nan))
            work = self._stress_work(region, ufl.as_vector([w[0], w[1]]), exact=True)
            form += (work + energy * w[2]) * region.dx
        return Assembler(form, space)

    @cached_property
    def _viscous(self) -> Assembler:
        return Assembler(self._viscous_form(), self.body.space)

    @cached_property
    def _tangent(self) -> dolfinx.fem.Form:
        u, v = self._u.function, self._v.function
        w, du = ufl.TestFunction(self.body.space), ufl.TrialFunction(self.body.space)
        m, c, d = self._weights
        force = sum(self._stress_work(r, w, exact=False) * r.dx for r in self.regions)
        force -= sum(self.loads.follower_forms())
        form = sum(m * r.mass * ufl.dot(du, w) * r.dx for r in self.regions)
        if self.rayleigh.stiffness:
            viscous = self._constant(self.rayleigh.stiffness) * self._viscous_form()
            force += viscous
            form += d * ufl.derivative(viscous, v, du)
        return compile_form(form + c * ufl.derivative(force, u, du), self.comm)

    @cached_property
    def _conditions(self) -> list[dolfinx.fem.DirichletBC]:
        return self.supports.conditions()

    @cached_property
    def _path_work(self) -> dolfinx.fem.Form:
        return compile_form(sum(r.energy(self._u.function) * r.dx for r in self.regions), self.comm)

    @cached_property
    def _squared_rate(self) -> dolfinx.fem.Form:
        rates = [(r.strain_rate(self._u.function, self._v.function), r.dx) for r in self.regions]
        return compile_form(sum(ufl.inner(rate, rate) * dx for rate, dx in rates), self.comm)
