"""The contribution of elasticity: the internal force, the strain energy and the stiffness."""

from functools import cached_property, partial

import dolfinx
import numpy as np
import ufl

from disk_dolfinx.assembly.compiling import compile_form
from disk_dolfinx.assembly.expressions import Expr, constant
from disk_dolfinx.assembly.vectors import Assembler
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.contribution import STIFFNESS, Share, SmallMotion
from disk_dolfinx.physics.discretisation import Discretisation
from disk_dolfinx.physics.regions import Region


class StrainEnergy:
    """The weak form F S : Grad w over all regions. Every method is collective.

    `has_energy` says whether every law has a strain energy.
    """

    def __init__(self, base: Discretisation) -> None:
        self._base = base
        self.has_energy = all(region.elasticity.law.energy for region in base.regions)
        self._level = float("nan")  # the load factor that the assembler has last read

    @property
    def assembly(self) -> str:
        """How the internal force is assembled, in words."""
        return self._force_and_energy.method

    def internal(self, u: Array, start: Array | None) -> tuple[Array, float]:
        """The force, and this rank's part of the energy, which is NaN if a cell is inverted."""
        base, assembler = self._base, self._force_and_energy
        base.u.set(u)
        if start is not None:
            base.start.set(start)
        if base.present_level != self._level:
            self._level = base.present_level
            assembler.read_constants()
        size = base.body.dim
        both, force = assembler().reshape(-1, size + 1), np.empty(u.size)
        for axis in range(size):
            force[axis::size] = both[:, axis]
        return force, both[:, size].sum()

    def work_to_reach(self, u: Array) -> float:
        """This rank's part of the work along a straight path in strain, for want of an energy."""
        self._base.u.set(u)
        return float(dolfinx.fem.assemble_scalar(self._path_work))

    def shares(self, motion: SmallMotion) -> list[Share]:
        """The material stiffness, and the geometric one of the regions that have it."""
        base = self._base
        symmetric = self.has_energy and not (base.over_step and base.finite_strain)
        shares = [Share(STIFFNESS, partial(self._material, motion), symmetric=symmetric)]
        stressed = [r for r in motion.regions if r.finite_strain or motion.classical]
        if stressed and not motion.unstressed:
            form = partial(self._geometric, motion, stressed)
            shares.append(Share(STIFFNESS, form, geometric=True))
        return shares

    @property
    def _end(self) -> Expr:
        """The displacement at the end of the step."""
        u, start = self._base.u.function, self._base.start.function
        return 2 * u - start if self._base.over_step else u

    def _strain(self, region: Region) -> Expr:
        """The tangent's strain. Over a step it is the mean, which is near enough."""
        E = region.strain(self._end)
        return (E + region.strain(self._base.start.function)) / 2 if self._base.over_step else E

    def _material(self, motion: SmallMotion, du: Expr, w: Expr) -> ufl.Form:
        dH, wH, form = motion.model.gradient(du), motion.model.gradient(w), 0
        for region in motion.regions:
            change = region.strain_change(self._end, dH)
            rate = region.elasticity.rate(self._strain(region), change)
            form += region.dx(region.virtual_work(rate, self._base.u.function, wH))
        return form

    def _geometric(self, motion: SmallMotion, regions: list[Region], du: Expr, w: Expr) -> ufl.Form:
        dH, wH = motion.model.gradient(du), motion.model.gradient(w)
        return sum(
            r.dx(r.geometric_stiffness(r.elasticity.stress(self._strain(r)), dH, wH))
            for r in regions
        )

    @cached_property
    def _force_and_energy(self) -> Assembler:
        # One more test component collects the energy from the strains that the force needs anyway.
        base = self._base
        space = base.body.space_of(base.body.dim + 1)
        (*w, tally), u, end = ufl.TestFunction(space), base.u.function, self._end
        form = 0
        for region in base.regions:
            energy = region.energy(end) if self.has_energy else 0
            if region.finite_strain:
                upright = ufl.det(region.deformation(end)) > 0
                energy += ufl.conditional(upright, 0, constant(base.body.mesh, np.nan))
            if base.over_step:
                path = region.strain(base.start.function), region.strain(end)
                S = region.elasticity.discrete_gradient(*path)
            else:
                S = region.stress(u)
            work = region.virtual_work(S, u, base.model.gradient(ufl.as_vector(w)))
            form += region.dx(work + energy * tally)
        return Assembler(form, space, simd=True)

    @cached_property
    def _path_work(self) -> dolfinx.fem.Form:
        base = self._base
        energy = sum(region.dx(region.energy(base.u.function)) for region in base.regions)
        return compile_form(energy, base.body.comm)
