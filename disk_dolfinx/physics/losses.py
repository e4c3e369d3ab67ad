"""Where a small motion loses energy within the body: in the material, and to heat."""

import math
from functools import partial

import numpy as np
import ufl

from disk_dolfinx.algebra.terms import Term
from disk_dolfinx.assembly.bilinear import Bilinear, Restriction
from disk_dolfinx.assembly.expressions import Expr, constant
from disk_dolfinx.physics.linearised import Linearised
from disk_dolfinx.physics.regions import IDENTITY, Region

HEAT = 1  # the field's number


class Friction:
    """`loss_factor` and Rayleigh's damping. Both act on the material's stiffness, not the stress's.

    `inside` is 0 in an absorbing layer and 1 elsewhere.
    """

    def __init__(self, body: Linearised, inside: Expr, hysteretic: bool) -> None:
        self._body, self._inside, self._rayleigh = body, inside, body.system.rayleigh
        self._hysteretic = hysteretic and any(
            region.material.loss_factor for region in body.regions
        )
        self.present = bool(self._hysteretic or self._rayleigh.mass or self._rayleigh.stiffness)
        self.hysteresis = Bilinear(partial(self._form, True), body.free)
        self.viscosity = Bilinear(partial(self._form, False), body.free)

    def terms(self) -> list[Term]:
        terms = [
            Term("material", 0, 1j * self._hysteretic, self.hysteresis),
            Term("material", 1, self._rayleigh.stiffness, self.viscosity),
            Term("material", 1, self._rayleigh.mass, self._body.mass),
        ]
        return [term for term in terms if term.factor]

    def _form(self, hysteretic: bool, du: Expr, w: Expr) -> ufl.Form:
        return sum(r.dx(self._work(r, hysteretic, du, w)) for r in self._body.regions)

    def _work(self, region: Region, hysteretic: bool, du: Expr, w: Expr) -> Expr:
        system, gradient = self._body.system, self._body.model.gradient
        u, dH, wH = system.u.function, gradient(du), gradient(w)
        if not hysteretic:
            return self._inside * region.virtual_work(region.viscous_stress(u, dH), u, wH)
        factor = constant(system.body.mesh, region.material.loss_factor or 0)
        return self._inside * factor * region.material_stiffness(u, dH, wH)

    def density(self, region: Region, du: Expr, omega: Expr) -> Expr:
        """Twice the mean power that one real part of a motion loses."""
        mesh, rayleigh = self._body.system.body.mesh, self._rayleigh
        viscous = constant(mesh, rayleigh.stiffness) * self._work(region, False, du, du)
        viscous += constant(mesh, rayleigh.mass) * region.mass * ufl.dot(du, du)
        return omega * self._work(region, True, du, du) + omega**2 * viscous


class Heat:
    """Conduction in a body with insulated faces, coupled to its strain.

    With theta the temperature's swing over sqrt(T), B the thermal stress's work times sqrt(T), C
    the capacity and L the conduction, the motion gains -B theta, and (s C + L) theta + s B^T u = 0.
    """

    def __init__(self, body: Linearised, inside: Expr) -> None:
        self._body, self._inside, self._mesh = body, inside, body.system.body.mesh
        self._temperature = float(body.system.case.temperature or 0)
        self.free = Restriction(body.system.body.space_of(1))
        self.capacity, self.conduction = (
            Bilinear(self._capacity, self.free),
            Bilinear(self._conduction, self.free),
        )
        self._pushing = Bilinear(self._coupling, body.free, self.free)
        self._warming = Bilinear(lambda du, w: self._coupling(w, du), self.free, body.free)

    def terms(self) -> list[Term]:
        return [
            Term("thermoelastic", 0, -1, self._pushing, 0, HEAT),
            Term("thermoelastic", 1, 1, self._warming, HEAT, 0),
            Term("conduction", 0, 1, self.conduction, HEAT, HEAT),
            Term("conduction", 1, 1, self.capacity, HEAT, HEAT),
        ]

    def follow_order(self) -> None:
        """Call it when the body's order has changed: on the axis only order 0 is warm."""
        body = self._body.system.body
        axis = self._body.model.on_axis(body.points[: body.owned_nodes])
        self.free.hold(np.flatnonzero(axis & (self._body.order > 0)))

    def _expansion(self, region: Region) -> Expr:
        return constant(self._mesh, (region.material.expansion or 0) * math.sqrt(self._temperature))

    def _coupling(self, theta: Expr, w: Expr) -> ufl.Form:
        u, wH = self._body.system.u.function, self._body.model.gradient(w)
        form = 0
        for region in self._body.regions:
            stress = (
                self._expansion(region) * theta[0] * region.elasticity.linearised().stress(IDENTITY)
            )
            form += region.dx(self._inside * region.virtual_work(stress, u, wH))
        return form

    def _capacity(self, theta: Expr, w: Expr) -> ufl.Form:
        form = 0
        for region in self._body.regions:
            # A thin body is free to swell across its plane, and that takes heat too.
            elasticity = region.elasticity.linearised()
            swelling = elasticity.hooke.stress(IDENTITY, *elasticity.constants) - elasticity.stress(
                IDENTITY
            )
            capacity = region.mass * constant(self._mesh, region.material.heat_capacity or 0)
            capacity += region.growth * self._expansion(region) ** 2 * ufl.tr(swelling)
            form += region.dx(capacity * theta[0] * w[0])
        return form

    def _conduction(self, theta: Expr, w: Expr) -> ufl.Form:
        return sum(r.dx(self.density(r, theta, w)) for r in self._body.regions)

    def density(self, region: Region, theta: Expr, w: Expr) -> Expr:
        """With w = theta, twice the mean power that one real part of a motion loses."""
        gradient = self._body.model.scalar_gradient
        conductivity = constant(self._mesh, region.material.conductivity or 0)
        return conductivity * ufl.dot(gradient(theta[0]), gradient(w[0]))
