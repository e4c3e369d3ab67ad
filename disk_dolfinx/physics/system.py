"""The equations of motion in space: M a + damping(u, v) + internal(u) = external(t, u)."""

import math
from functools import cached_property

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from disk_dolfinx.algebra.blocks import Block, by_columns
from disk_dolfinx.assembly.compiling import compile_form
from disk_dolfinx.assembly.expressions import Expr, constant
from disk_dolfinx.assembly.matrices import MatrixAssembler, clear
from disk_dolfinx.assembly.vectors import Assembler, Field
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Load
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.loads import Loads
from disk_dolfinx.physics.mass import Mass
from disk_dolfinx.physics.measures import Measures
from disk_dolfinx.physics.models import MODELS
from disk_dolfinx.physics.regions import Region, make_regions
from disk_dolfinx.physics.spin import Frame, at_nodes
from disk_dolfinx.physics.supports import Supports
from disk_dolfinx.runtime.parallel import total


class System:
    """Vectors are arrays of this rank's unknowns, node by node. Every method is collective.

    With `over_step`, u is the middle of a step that began at `begin_step`'s displacement. The
    internal force is then the one that conserves energy, and the energy is that at the end.
    """

    def __init__(
        self, case: Case, body: Body, over_step: bool = False, lumped: bool = False
    ) -> None:
        self.case = case = case.for_mesh(body.dim)
        self.body, self.comm, self.over_step = body, body.comm, over_step
        self.model = MODELS[str(case.model)](body)
        self.measures, self.level = Measures(self.model), constant(body.mesh, 1)
        self.regions = make_regions(case, self.model, self.measures, self.level)
        self.supports = Supports(case, self.model)
        self.u, self._v, self._start = (Field(body.space, name) for name in ("u", "v", "start"))
        self.loads = Loads(case.labelled(Load), case, self.regions, self.measures, self.u)
        self.mass = Mass(body, self.regions, lumped)
        self.places = body.points[: body.owned_nodes].ravel()
        self.zero = np.zeros(self.places.size)
        self.zero.flags.writeable = False

        self.rayleigh = case.damping
        self.frame = Frame(case.spin, self.model) if case.spin and case.spin.rate else None
        self.loaded = bool(self.loads.terms or self.frame)
        self.damped = bool(case.damping.mass or case.damping.stiffness or self.frame)
        self.has_energy = all(region.elasticity.law.energy for region in self.regions)
        self.finite_strain = any(region.finite_strain for region in self.regions)
        lopsided = self.finite_strain and (over_step or self.loads.follow or case.damping.stiffness)
        self.symmetric = self.has_energy and not (lopsided or self.frame)
        self._weights = [constant(body.mesh, 0) for _ in range(3)]

    @property
    def assembly(self) -> str:
        """How the internal force is assembled."""
        return self._force_and_energy.method

    @property
    def volume(self) -> float:
        """Roughly, in a section."""
        return self.body.measure * (math.pi * self.body.upper[0] if self.model.revolved else 1)

    def set_level(self, level: float) -> None:
        """Apply only this share of the loads, the centrifugal force and the growth."""
        if level != self.level.value:
            self.level.value = level
            self._force_and_energy.read_constants()

    def begin_step(self, u: Array) -> None:
        if self.over_step:
            self._start.set(u)

    def internal(self, u: Array) -> tuple[Array, float]:
        """The force, and this rank's share of the strain energy: NaN if a cell is inverted."""
        self.u.set(u)
        size = self.body.dim
        both, force = self._force_and_energy().reshape(-1, size + 1), np.empty(u.size)
        for axis in range(size):
            force[axis::size] = both[:, axis]
        return force, both[:, size].sum()

    def external(self, t: float, u: Array) -> Array:
        force = self.loads.forces(t, u)
        if self.frame:
            places = self.places + u if self.finite_strain else self.places
            force = force + self.mass.times(at_nodes(self.frame.outward, places, self.body.dim))
        return force if self.level.value == 1 else self.level.value * force

    def damping(self, u: Array, v: Array) -> Array:
        """With Coriolis's force, which does no work."""
        force = self.rayleigh.mass * self.mass.times(v) if self.rayleigh.mass else self.zero
        if self.frame:
            force = force + self.mass.times(at_nodes(self.frame.coriolis, v, self.body.dim))
        if self.rayleigh.stiffness:
            self.u.set(u)
            self._v.set(v)
            force = force + self.rayleigh.stiffness * self._viscous()
        return force

    def new_matrix(self, kind: str) -> PETSc.Mat:
        return self._tangent.new(kind)

    def assemble_tangent(
        self, matrix: PETSc.Mat, t: float, u: Array, v: Array, m: float, c: float, d: float
    ) -> None:
        """m M + c K + d D at (t, u, v), with nothing in the held rows and columns."""
        self._linearise(t, u, v, m, c, d)
        clear(self._tangent(matrix), self.supports.held)

    def tangent_times(
        self, block: Block, t: float, u: Array, v: Array, m: float, c: float, d: float
    ) -> Block:
        """The same matrix's product, in all rows. For a few vectors it is quicker than assembly."""
        self._linearise(t, u, v, m, c, d)
        given, action = self._tangent_action
        action.read_constants()

        def apply(column: Array) -> Array:
            given.set(column)
            return action()

        return by_columns(apply, len(block), block)

    def _linearise(self, t: float, u: Array, v: Array, m: float, c: float, d: float) -> None:
        self.loads.forces(t, u)
        self.u.set(u)
        self._v.set(v)
        values = m + d * self.rayleigh.mass, c, d
        for weight, value in zip(self._weights, values, strict=True):
            weight.value = value

    def stored_energy(self, u: Array) -> float:
        """The strain energy, or for a law with none the work to reach u."""
        if self.has_energy:
            self.begin_step(u)
            return total(self.comm, self.internal(u)[1])
        self.u.set(u)
        return total(self.comm, float(dolfinx.fem.assemble_scalar(self._path_work)))

    @property
    def _end(self) -> Expr:
        return 2 * self.u.function - self._start.function if self.over_step else self.u.function

    def _viscous_form(self) -> ufl.Form:
        u, gradient = self.u.function, self.model.gradient
        vH, wH = gradient(self._v.function), gradient(ufl.TestFunction(self.body.space))
        return sum(r.dx(r.virtual_work(r.viscous_stress(u, vH), u, wH)) for r in self.regions)

    @cached_property
    def _force_and_energy(self) -> Assembler:
        # One more test component collects the energy from the strains that the force needs anyway.
        space = self.body.space_of(self.body.dim + 1)
        (*w, tally), u, end = ufl.TestFunction(space), self.u.function, self._end
        form = 0
        for region in self.regions:
            energy = region.energy(end) if self.has_energy else 0
            if region.finite_strain:
                upright = ufl.det(region.deformation(end)) > 0
                energy += ufl.conditional(upright, 0, constant(self.body.mesh, np.nan))
            if self.over_step:
                path = region.strain(self._start.function), region.strain(end)
                S = region.elasticity.discrete_gradient(*path)
            else:
                S = region.stress(u)
            work = region.virtual_work(S, u, self.model.gradient(ufl.as_vector(w)))
            form += region.dx(work + energy * tally)
        return Assembler(form, space, simd=True)

    @cached_property
    def _viscous(self) -> Assembler:
        return Assembler(self._viscous_form(), self.body.space, simd=True)

    def _stiffness(self, region: Region, dH: Expr, wH: Expr) -> Expr:
        """Over a step it is that of the stress at the mean strain, which is near enough."""
        u, E = self.u.function, region.strain(self._end)
        if self.over_step:
            E = (E + region.strain(self._start.function)) / 2
        rate = region.elasticity.rate(E, region.strain_change(self._end, dH))
        stiffness = region.virtual_work(rate, u, wH)
        if region.finite_strain:
            stiffness += region.stress_stiffness(region.elasticity.stress(E), dH, wH)
        return stiffness

    @cached_property
    def _tangent(self) -> MatrixAssembler:
        space = self.body.space
        return MatrixAssembler(self._tangent_form(ufl.TrialFunction(space)), space, self.loads.maps)

    @cached_property
    def _tangent_action(self) -> tuple[Field, Assembler]:
        given = Field(self.body.space, "given")
        return given, Assembler(
            self._tangent_form(given.function), self.body.space, self.loads.maps, simd=True
        )

    def _tangent_form(self, du: Expr) -> ufl.Form:
        mesh, size, (m, c, d) = self.body.mesh, self.body.dim, self._weights
        w = ufl.TestFunction(self.body.space)
        dH, wH = self.model.gradient(du), self.model.gradient(w)
        inertia = m * du
        if self.frame:
            outward, coriolis = (
                dolfinx.fem.Constant(mesh, matrix[:size, :size].copy())
                for matrix in (self.frame.outward * self.finite_strain, self.frame.coriolis)
            )
            inertia += (d * coriolis - c * self.level * outward) * du
        form = sum(
            r.dx(r.mass * ufl.dot(inertia, w) + c * self._stiffness(r, dH, wH))
            for r in self.regions
        )
        form += sum(p.stiffness(c * self.level * dH, w) for p in self.loads.pressures if p.follows)
        if self.rayleigh.stiffness:
            viscous = constant(mesh, self.rayleigh.stiffness) * self._viscous_form()
            form += d * ufl.derivative(viscous, self._v.function, du)
            if self.finite_strain:
                form += c * ufl.derivative(viscous, self.u.function, du)
        return form

    @cached_property
    def _path_work(self) -> dolfinx.fem.Form:
        return compile_form(sum(r.dx(r.energy(self.u.function)) for r in self.regions), self.comm)
