"""A case's body, linearised about its state of rest, with all that takes energy from it."""

import math
from dataclasses import replace

import numpy as np

from disk_dolfinx.algebra.blocks import Block, Operator, times
from disk_dolfinx.algebra.terms import Term
from disk_dolfinx.analyses.static.equilibrium import is_stressed
from disk_dolfinx.analyses.static.loading import equilibrium
from disk_dolfinx.assembly.coarsening import from_degree_one
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Load
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.budget import MAX_FACTOR_SHARE
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.absorber import Layer
from disk_dolfinx.physics.linearised import Linearised
from disk_dolfinx.physics.losses import Friction, Heat
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.notices import note, warn
from disk_dolfinx.solving.direct import Factor
from disk_dolfinx.solving.eigen import Iterating
from disk_dolfinx.solving.options import user_options
from disk_dolfinx.solving.pencil import Pencil
from disk_dolfinx.solving.projection import Projection, Unknown

OCTAVES_A_FACTOR = 3  # one factor of the heat equation serves so wide a range of frequencies
MULTIGRID_UNKNOWNS = 15_000  # from which it finds a solid's modes sooner than a factor
# Iterations in its trial: at that size, and where no factor will do. A factor's cost grows faster.
TRIAL, LONGEST_TRIAL = 12, 150


def loaded_system(case: Case, body: Body) -> System:
    """Without its loads, unless the case asks for the equilibrium under them. Collective."""
    if case.all(Load) and not case.preloaded:
        note(
            "loads play no part here; with [initial] equilibrium = true the body is preloaded by "
            "them"
        )
        case.for_mesh(body.dim)
        case = replace(case, load=())
    return System(case, body)


class Vibration:
    """`rest` is found unless it is given.

    Without `losses`, only [damping] is among its terms. With `own_model` it is just the tangent of
    the system, and a section has only its axisymmetric motions. `level` is the load factor at
    `rest`. With `prestressed`, a linear law is lent its geometric stiffness unasked. Every method
    is collective.
    """

    def __init__(
        self,
        system: System,
        rest: Array | None = None,
        losses: bool = True,
        own_model: bool = False,
        level: float = 1.0,
        prestressed: bool = False,
    ) -> None:
        self.system, self.comm, case = system, system.comm, system.case
        self.stressed = is_stressed(system)
        if rest is None:
            rest = equilibrium(system).u if self.stressed else system.zero
            if not case.preloaded and system.comm.allreduce(
                system.supports.motion(case.start).u.any()
            ):
                note("the body vibrates about the state that its supports' displacements put it in")
        self.rest, self._level = rest, level
        stiffening = (
            (case.preloaded or prestressed)
            and self.stressed
            and not own_model
            and not all(r.finite_strain for r in system.regions)
        )
        if stiffening and not prestressed:
            warn(
                'law = "linear" is not stiffened by its stress, so that stiffness is added here as '
                'in the classical theory of prestress; a run has none. Use "stvk" for both to agree'
            )
        self.settle()
        self.body = body = Linearised(
            system,
            system.model if own_model else system.model.vibrating(),
            not self.stressed,
            stiffening,
        )
        self.layer = Layer(case.absorber, body) if case.absorber and losses else None
        inside = self.layer.inside if self.layer else 1
        self.friction = Friction(body, inside, losses)
        self.heat = (
            Heat(body, inside) if system.regions[0].material.conductivity and losses else None
        )
        self.shares = ["material"] * (self.friction.present and losses) + ["thermoelastic"] * bool(
            self.heat
        )
        self.shares += ["anchor"] * bool(self.layer)
        self.spin = system.frame.rate * math.sqrt(level) if system.frame else 0.0
        self._heat_factors: dict[int, Factor] = {}

    def settle(self) -> None:
        """Call it after the system has been evaluated anywhere else."""
        self.system.set_level(self._level)
        self.system.external(self.system.case.start, self.rest)
        self.system.u.set(self.rest)

    def set_order(self, order: int) -> None:
        self.body.set_order(order)
        self.release()
        if self.heat:
            self.heat.follow_order()

    def pencil(self) -> tuple[Pencil, bool]:
        """Of the stiffness's symmetric part; and whether that is all of it."""
        body = self.body
        stiffness, symmetric = body.symmetric_stiffness()
        exact = body.stiffness if symmetric else times(stiffness)
        nodal = None if body.has_orders else self.system.mass.nodal(body.components)
        return Pencil(stiffness, body.mass_matrix(), exact, body.free.held, nodal), symmetric

    def iterating(self, count: int) -> Iterating | None:
        """How to find so many of the lowest modes without a factor, if that is worth a try."""
        body, wanted = self.system.body, self.system.case.solver.linear
        if body.dim < 3 or body.degree < 2 or wanted == "direct" or user_options("eps_type"):
            return None
        must = wanted == "iterative" or body.factor_share > MAX_FACTOR_SHARE
        if body.dofs < (30 * count + 200 if must else MULTIGRID_UNKNOWNS * max(1, count / 40)):
            return None
        most = LONGEST_TRIAL if must else round(TRIAL * (body.dofs / MULTIGRID_UNKNOWNS) ** 0.25)
        return Iterating(from_degree_one(body, self.body.free.held), most, body.factor_share < 1)

    def terms(self, way: int = 1, losses: bool = True) -> list[Term]:
        lossy = (self.friction, self.heat, self.layer) if losses else ()
        return self.body.terms(way) + [term for part in lossy if part for term in part.terms()]

    def projection(
        self, solve: Operator, scale: float, way: int = 1, losses: bool = True
    ) -> Projection:
        """Empty. `solve` is the inverse of the undamped equations at a frequency near `scale`."""
        fields = [Unknown(self.body.free.rows, self.body.mass, lambda block, _: solve(block))]
        if self.heat and losses:
            fields.append(Unknown(self.heat.free.rows, self.heat.capacity, self._conduct))
        return Projection(self.comm, self.terms(way, losses), fields, scale)

    def _conduct(self, block: Block, omegas: Array) -> Block:
        """By the real matrix omega C + L, which is within a factor of sqrt(2) of i omega C + L."""
        assert self.heat
        result, levels = np.empty_like(block), np.rint(np.log2(omegas) / OCTAVES_A_FACTOR)
        for level in map(int, np.unique(levels)):
            if level not in self._heat_factors:
                matrix = self.heat.conduction.matrix()
                matrix.axpy(math.pow(2, OCTAVES_A_FACTOR * level), self.heat.capacity.matrix())
                self._heat_factors[level] = Factor(matrix, self.heat.free.held)
            result[:, levels == level] = self._heat_factors[level](block[:, levels == level])
        return result

    def release(self) -> None:
        while self._heat_factors:
            self._heat_factors.popitem()[1].destroy()
