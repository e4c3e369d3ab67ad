"""Small motions about a state: the one body that modes, Q and response are asked of."""

import math
from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from disk_dolfinx.algebra.blocks import Block, Operator, inner, orthonormal
from disk_dolfinx.algebra.terms import Term
from disk_dolfinx.assembly.bilinear import Bilinear, Restriction
from disk_dolfinx.assembly.expressions import Expr
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.models import Harmonic, Model
from disk_dolfinx.physics.regions import Region
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.parallel import reduce

UNSTRESSED = 1e-6  # of the stress: a rigid turn that meets less stiffness meets none


class Linearised:
    """The motions of `model` about the displacement that `system.u` holds at each call.

    With `at_rest` that is zero, and there is no stress. `stiffening` lends a small-strain law the
    stiffness of its stress. Every method is collective.
    """

    def __init__(
        self,
        system: System,
        model: Model,
        at_rest: bool = False,
        stiffening: bool = False,
    ) -> None:
        self.system, self.model, self.comm = system, model, system.comm
        self.components, self._stiffening, self._at_rest = model.components, stiffening, at_rest
        body, self.order = system.body, 0
        self.space = body.space if self.components == body.dim else body.space_of(self.components)
        self.regions = [_at_rest(region) if at_rest else region for region in system.regions]
        self.free, self._holds = Restriction(self.space), system.supports.holds.copy()
        self._pressures = [p for p in system.loads.pressures if p.follows or stiffening]
        self.stiffness = Bilinear(self._stiffness, self.free, maps=system.loads.maps)
        self.has_orders = isinstance(model, Harmonic)
        self.set_order(0)

    @property
    def whole_mass(self) -> Operator:
        """On all the unknowns, held or not."""
        return self.system.mass.nodal(self.components)

    def set_order(self, order: int, pinned: np.ndarray | None = None) -> None:
        """Of a section; the conditions on its axis depend on it. `pinned` nodes are held too."""
        body, size, self.order = self.system.body, self.components, order
        holds, axis = self._holds.copy(), self.model.on_axis(body.points[: body.owned_nodes])
        tied = np.empty(0, int)
        if pinned is not None:
            holds[pinned] = True
        if isinstance(self.model, Harmonic):
            self.model.order.value = order
            holds[:, 2] |= holds[:, 0] & holds[:, 1]
            if order == 1:  # the axis moves sideways as one point
                holds[axis & holds[:, 2], 0] = True
                tied = size * np.flatnonzero(axis & ~holds[:, 0])
        holds[axis] |= np.array([[1, 0, 1], [0, 1, 1], [1, 1, 1]][min(order, 2)], bool)
        self.free.hold(np.flatnonzero(holds[:, :size]), tied + 2, tied)

    def _stiffness(self, du: Expr, w: Expr) -> ufl.Form:
        system, u, size = self.system, self.system.u.function, self.components
        dH, wH = self.model.gradient(du), self.model.gradient(w)
        form = 0
        for region in self.regions:
            density = region.material_stiffness(u, dH, wH)
            if not self._at_rest and (region.finite_strain or self._stiffening):
                density += region.stress_stiffness(region.stress(u), dH, wH)
            if system.frame and (system.finite_strain or self._stiffening):
                outward = dolfinx.fem.Constant(
                    system.body.mesh, system.frame.outward[:size, :size].copy()
                )
                density -= system.level * region.mass * ufl.dot(outward * du, w)
            form += region.dx(density)
        return form + sum(p.stiffness(system.level * dH, w) for p in self._pressures)

    def mass(self, block: Block, mixing: Array | None = None) -> Block:
        """The mass matrix's product, after a 3 x 3 matrix has mixed each node's components."""
        block, size = self.free.expand(block), self.components
        if mixing is not None:
            block = (mixing[:size, :size] @ block.reshape(-1, size, block.shape[1])).reshape(
                block.shape
            )
        return self.free.reduce(self.whole_mass(block))

    def mass_matrix(self) -> PETSc.Mat:
        return self.free.matrix(self.system.mass.matrix(self.components))

    def symmetric_stiffness(self) -> tuple[PETSc.Mat, bool]:
        """The symmetric part of the stiffness; and whether that is all of it."""
        stiffness, symmetric = self.stiffness.matrix(), True
        if self._pressures or not all(region.elasticity.law.energy for region in self.regions):
            skew = stiffness.transpose(PETSc.Mat())
            skew.axpy(-1.0, stiffness)
            symmetric = skew.norm() <= 1e-15 * stiffness.norm()
            stiffness.axpy(0.5, skew)
            skew.destroy()
        return stiffness, symmetric

    def stiffness_at(self, order: int) -> PETSc.Mat:
        """The symmetric part of the stiffness at any order, under the present one's constraints."""
        assert isinstance(self.model, Harmonic)
        self.model.order.value = order
        stiffness = self.symmetric_stiffness()[0]
        self.model.order.value = self.order
        return stiffness

    def terms(self, way: int = 1) -> list[Term]:
        """K + s G + s^2 M. A section's waves go round one `way` or the other."""
        terms = [Term("elastic", 0, 1, self.stiffness), Term("elastic", 2, 1, self.mass)]
        if frame := self.system.frame:
            mixing, factor = math.sqrt(self.system.level.value) * frame.coriolis, 1 + 0j
            if self.model.revolved:  # W lags U and V by a quarter of a period
                mixing, factor = np.triu(mixing) + np.triu(mixing).T, -1j * way
            terms.append(Term("elastic", 1, factor, lambda block: self.mass(block, mixing)))
        return terms

    def unheld_motions(self, u: Array) -> Block:
        """The rigid motions of the body at u that the supports allow, with unit masses."""
        body, rows = self.system.body, self.free.rows
        moves = any(region.finite_strain for region in self.regions)
        places = (self.system.places + moves * u).reshape(-1, body.dim)
        centre = (body.lower + body.upper) / 2
        centre[0] *= not self.model.revolved
        fields = self.model.rigid_motions((places - centre) / body.size).values()
        motions = np.array([field.ravel() for field in fields]).reshape(len(fields), rows).T
        kept = motions.copy()
        kept[self.free.held] = 0.0
        strays = np.vstack(
            self.comm.allgather(
                np.linalg.qr((motions - self.free.expand(kept))[self.free.held], "r")
            )
        )
        _, sizes, mixes = np.linalg.svd(np.vstack([strays, np.zeros((len(fields), len(fields)))]))
        allowed = mixes[sizes < 1e-9].T if sizes.any() else np.eye(len(fields))
        result = kept[:, :0]
        for column in (kept @ allowed).T:  # one by one, to keep shifts and turns apart
            result = np.hstack([result, orthonormal(self.comm, column[:, None], self.mass, result)])
        return result

    def rigid_modes(self, u: Array, nothing: float) -> Block:
        """Those of them that meet no stiffness; a pendulum's swing does meet some.

        An eigenvalue under `nothing` is rounding.
        """
        system, motions = self.system, self.unheld_motions(u)
        if self._at_rest or not motions.shape[1]:
            return motions
        energies = inner(self.comm, motions, self.stiffness(motions))
        modulus = max(region.material.modulus for region in self.regions)
        volume = system.volume
        stress = (
            math.sqrt(abs(2 * system.stored_energy(u)) * modulus * volume) + 1e-8 * modulus * volume
        )
        # The equilibrium is not exact, and what it misses is a stress too.
        stress += (
            1e-4
            * modulus
            * volume
            * self.comm.allreduce(np.abs(u).max(initial=0), MPI.MAX)
            / system.body.size
        )
        system.u.set(u)
        least = UNSTRESSED * stress / (system.mass.total * system.body.size**2) + nothing
        if system.frame:
            least = min(least, 1e-3 * system.frame.rate**2)
        if np.abs(energies).max() <= least:
            return motions
        values, mixes = np.linalg.eigh((energies + energies.T) / 2)
        return motions @ mixes[:, np.abs(values) <= least]

    def largest_motion(self, shapes: Block) -> Array:
        """Of any node, in each expanded shape, at any phase and any angle round a section."""
        nodes = shapes.reshape(-1, self.components, shapes.shape[1])
        if self.model.revolved and self.order:
            sizes = np.maximum(np.linalg.norm(nodes[:, :2], axis=1), np.abs(nodes[:, 2]))
        else:
            sizes = np.sqrt(((np.abs(nodes) ** 2).sum(axis=1) + np.abs((nodes**2).sum(axis=1))) / 2)
        return reduce(self.comm, sizes.max(axis=0, initial=0), MPI.MAX)


def _at_rest(region: Region) -> Region:
    """Every law of ours is Hooke's there, whose form is the quickest to compile and to assemble."""
    if callable(region.material.law):
        return region
    law = replace(region.elasticity.hooke, finite_strain=False)
    return replace(region, elasticity=replace(region.elasticity, law=law))
