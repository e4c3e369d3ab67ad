"""The contributions of material damping: Rayleigh's viscous one, and the hysteretic loss factor.

Both act on the material's stiffness, and not on the geometric one.
"""

from functools import cached_property, partial

import ufl

from disk_dolfinx.assembly.expressions import Expr, constant
from disk_dolfinx.assembly.vectors import Assembler
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.cell_integral import cell_integral
from disk_dolfinx.physics.contribution import (
    DAMPING,
    DISPLACEMENT,
    STIFFNESS,
    CellLosses,
    Share,
    SmallMotion,
)
from disk_dolfinx.physics.discretisation import Discretisation
from disk_dolfinx.physics.regions import Region

MATERIAL = "material"


class RayleighDamping:
    """C = alpha M + beta K, where K is Hooke's law on the rate of Green strain. Collective.

    No rigid motion has such a rate, so beta does not damp a body that turns.
    """

    kind, field = MATERIAL, DISPLACEMENT

    def __init__(self, base: Discretisation) -> None:
        self._base = base
        self._alpha, self._beta = base.case.damping.mass, base.case.damping.stiffness

    def damping(self, u: Array, v: Array) -> Array:
        """The damping force."""
        force = self._alpha * self._base.mass.times(v) if self._alpha else 0 * v
        if self._beta:
            self._base.u.set(u)
            self._base.v.set(v)
            force += self._beta * self._viscous_force()
        return force

    def lagging_rate(self, omega: float) -> float:
        """That of beta K alone, since an explicit step takes alpha M implicitly."""
        return self._beta * omega**2

    def shares(self, motion: SmallMotion) -> list[Share]:
        """The damping matrix; and in time, how the viscous force changes with the displacement."""
        base, shares = self._base, []

        def turning(du: Expr, w: Expr) -> ufl.Form:
            return ufl.derivative(self._viscous(motion, base.v.function, w), base.u.function, du)

        if self._alpha:
            shares.append(base.mass.share(motion, DAMPING, factor=self._alpha, kind=MATERIAL))
        if self._beta:
            viscous = partial(self._viscous, motion)
            shares.append(Share(DAMPING, viscous, factor=self._beta, kind=MATERIAL))
        if self._beta and motion.in_time and base.finite_strain:
            shares.append(Share(STIFFNESS, turning, factor=self._beta, symmetric=False))
        return shares

    def cell_losses(self, motion: SmallMotion) -> CellLosses:
        """The integrals of omega^2 x . C x."""
        alpha, beta = (constant(self._base.body.mesh, each) for each in (self._alpha, self._beta))

        def density(region: Region, x: Expr, omega: Expr) -> Expr:
            viscous = self._work(motion, region, x, x)
            return omega**2 * (alpha * region.mass * ufl.dot(x, x) + beta * viscous)

        return cell_integral(motion, density)

    def _work(self, motion: SmallMotion, region: Region, v: Expr, w: Expr) -> Expr:
        u, gradient = self._base.u.function, motion.model.gradient
        stress = region.viscous_stress(u, gradient(v))
        return motion.outside_pml * region.virtual_work(stress, u, gradient(w))

    def _viscous(self, motion: SmallMotion, v: Expr, w: Expr) -> ufl.Form:
        return sum(region.dx(self._work(motion, region, v, w)) for region in motion.regions)

    @cached_property
    def _viscous_force(self) -> Assembler:
        base, space = self._base, self._base.body.space
        motion = SmallMotion(base.model, space, base.regions)
        form = self._viscous(motion, base.v.function, ufl.TestFunction(space))
        return Assembler(form, space, simd=True)


class Hysteresis:
    """The material stiffness times i `loss_factor`, which only a harmonic motion can have."""

    kind, field = MATERIAL, DISPLACEMENT

    def __init__(self, base: Discretisation) -> None:
        self._base = base

    def shares(self, motion: SmallMotion) -> list[Share]:
        """The imaginary part of the stiffness."""

        def form(du: Expr, w: Expr) -> ufl.Form:
            return sum(region.dx(self._work(motion, region, du, w)) for region in motion.regions)

        return [Share(STIFFNESS, form, factor=1j, kind=MATERIAL)]

    def cell_losses(self, motion: SmallMotion) -> CellLosses:
        """The integrals of omega loss_factor x . K x."""
        return cell_integral(motion, lambda r, x, omega: omega * self._work(motion, r, x, x))

    def _work(self, motion: SmallMotion, region: Region, du: Expr, w: Expr) -> Expr:
        base, gradient = self._base, motion.model.gradient
        factor = constant(base.body.mesh, region.material.loss_factor or 0)
        stiffness = region.material_stiffness(base.u.function, gradient(du), gradient(w))
        return motion.outside_pml * factor * stiffness
