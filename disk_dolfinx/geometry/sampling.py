"""Integrating a formula over cells or facets, however small the features that it has."""

from functools import cache
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np

from disk_dolfinx.case.formula import COMPARISONS, SPACE, Formula, variables_at
from disk_dolfinx.case.operations import OPERATIONS
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import (
    Array,
    Indices,
    jacobians,
    lagrange,
    shape_slopes,
    shape_values,
)
from disk_dolfinx.geometry.distribution import Local
from disk_dolfinx.geometry.subdivision import halving
from disk_dolfinx.runtime.parallel import total

EXPONENTIALS = ("exp", "cosh")
SWITCHES = (*COMPARISONS, "sign", *EXPONENTIALS)  # operations that can hide a narrow feature
STEEP = 4  # an exponent that varies by more than this over a piece can hide a peak
NEAR_SWITCH = 0.25  # of an argument's range over the samples: nearer to zero, it may change sign
OUTLINE_SAMPLES = 6  # intervals along a facet, for telling whether it lies on an outline
MAX_PIECES = 40_000  # at one depth of halving, over all ranks
MAX_DEPTH = 36  # halvings, after which a piece is 1e-11 of its cell wide
AGREEMENT = 1e-7  # of two rules on a piece, against the mean size of the integrand
SAG = 0.15  # of its width: how far a facet may lie off the outline that it stands for


class Patch:
    """Some cells or facets as a mesh of their own, with polynomials on each that `fit` a formula.

    Rows are in the order of `entities`. Every method is collective.
    """

    def __init__(self, body: Body, dim: int, entities: Local) -> None:
        self._comm, self.degree = body.comm, body.degree + 1
        self.mesh, self.map, *_ = dolfinx.mesh.create_submesh(body.mesh, dim, entities)
        count, self._cell = self.mesh.topology.index_map(dim).size_local, self.mesh.basix_cell()
        own = np.arange(count, dtype=np.int32)
        self.entities: Local = self.map.sub_topology_to_topology(own, False)
        geometry = self.mesh.geometry
        self._shape = basix.create_element(
            basix.ElementFamily.P,
            self._cell,
            geometry.cmaps[0].degree,
            basix.LagrangeVariant(geometry.cmaps[0].variant),
        )
        self.nodes: Array = geometry.x[geometry.dofmaps[0][:count], : body.dim]
        self._element = basix.ufl.element(
            "DG", self._cell, self.degree, basix.LagrangeVariant.legendre
        )
        self._unit = basix.geometry(self._cell)
        self.corners = self.nodes[:, : len(self._unit)]
        self._reference_size = float(basix.cell.volume(self._cell))
        self._edges = shape_slopes(self._shape, self._unit.mean(axis=0)[None])[0] @ self.nodes
        gram = self._edges @ self._edges.transpose(0, 2, 1)
        self.sizes: Array = self._reference_size * np.sqrt(np.linalg.det(gram))
        self._settled: dict[Formula, Array] = {}

    @property
    def normals(self) -> Array:
        """The unit normal at the middle of each facet, which may point to either side."""
        return np.asarray(np.linalg.svd(self._edges)[2][:, -1])

    def exact_sizes(self) -> Array:
        """Integrate each entity's length, area or volume, which `sizes` takes from its middle."""
        dim = self._unit.shape[1]
        if len(self.nodes) and dim == self.nodes.shape[2]:  # a cell's Jacobian is a polynomial
            points, weights = basix.make_quadrature(self._cell, dim * self._shape.degree)
            return np.asarray(np.abs(jacobians(self._shape, self.nodes, points)) @ weights)
        points, weights = basix.make_quadrature(self._cell, 4 * self._shape.degree)
        edges = shape_slopes(self._shape, points) @ self.nodes[:, None]
        return np.asarray(np.sqrt(np.linalg.det(edges @ edges.swapaxes(2, 3))) @ weights)

    def function(self) -> dolfinx.fem.Function:
        """Make a discontinuous function on the patch, whose coefficients are moments from `fit`."""
        return dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, self._element))

    def assign(self, function: dolfinx.fem.Function, moments: Array) -> None:
        """Set a `function` of this patch to the polynomials that have these `moments`."""
        function.x.array[function.function_space.dofmap.list[: len(moments)]] = moments

    def means(self, moments: Array) -> Array:
        """Give a formula's mean on each entity, from its `moments`."""
        return np.asarray(moments[:, 0] / np.sqrt(self._reference_size))

    def settle(self, condition: Formula) -> None:
        """Let the nodes decide each comparison that says on which outline a facet lies.

        Between its nodes a facet leaves a curved outline, and would fail "r > 0.999". Later
        calls of `fit` use these decisions wherever their formula contains the `condition`.
        """
        between = (
            shape_values(self._shape, lagrange(self._cell, OUTLINE_SAMPLES).points) @ self.nodes
        )
        widths = np.ptp(self.nodes, axis=1).max(axis=1)
        nudge = SAG * widths[:, None, None] * self.normals[:, None]
        for part in condition.parts():
            if part.operation in COMPARISONS:
                at_nodes = self._evaluate(part, self.nodes, 0.0)
                along, off = (self._gap(part, places, 0.0) for places in (between, between + nudge))
                lies_on = np.ptp(along, axis=1) < np.abs(off - along).min(axis=1)
                lies_on &= np.ptp(at_nodes, axis=1) == 0
                self._settled[part] = np.where(lies_on, at_nodes[:, 0], np.nan)

    def plain_moments(self, formula: Formula, t: float, degree: int) -> Array:
        """Give the moments that `fit` does, but by one Gauss rule of that `degree` an entity."""
        points, weights = basix.make_quadrature(self._cell, degree)
        values = self._evaluate(formula, shape_values(self._shape, points) @ self.nodes, t)
        return np.asarray((values * weights) @ self._basis(points))

    @np.errstate(all="ignore")
    def fit(
        self, formula: Formula, t: float = 0.0, rough_enough: np.ndarray | None = None
    ) -> Array:
        """Integrate the formula times orthonormal polynomials over each reference cell, adaptively.

        A piece is halved while two rules disagree on it, or a switch in the formula may flip in it.
        The entities that are marked as `rough_enough` are not halved.
        """
        points, weights, gauss = _two_rules(self._cell, self.degree)
        children = shape_values(
            lagrange(self._cell, 1), np.vstack(list(halving(self._cell, 1).corners))
        )
        blend, dim = shape_values(lagrange(self._cell, 1), points), self._unit.shape[1]
        moments = np.zeros((len(self.nodes), self._element.dim))
        owners, pieces = np.arange(len(moments)), np.tile(self._unit, (len(moments), 1, 1))
        count, size = max(total(self._comm, len(owners)), 1), 0.0
        for depth in range(MAX_DEPTH + 1):
            share, reference = 0.5 ** (dim * depth), blend @ pieces
            shapes = shape_values(self._shape, reference.reshape(-1, dim))
            places = shapes.reshape(*reference.shape[:2], self._shape.dim) @ self.nodes[owners]
            values = self._evaluate(formula, places, t, owners)
            finite = np.nan_to_num(values, posinf=0, neginf=0)
            size = max(size, total(self._comm, share * (np.abs(finite) @ weights[0]).sum()) / count)
            rough = share * np.abs(finite @ (weights[0] - weights[1])) > AGREEMENT * size
            rough |= self._may_switch(formula, places, t, owners)
            if rough_enough is not None:
                rough &= ~rough_enough[owners]
            remaining = total(self._comm, rough.sum())
            if depth == MAX_DEPTH or remaining * 2**dim > max(MAX_PIECES, count):
                rough[:], remaining = False, 0
            basis = self._basis(reference[~rough, :gauss].reshape(-1, dim))
            terms = (share * weights[0, :gauss] * values[~rough, :gauss]).reshape(-1, 1) * basis
            np.add.at(
                moments, owners[~rough], terms.reshape(-1, gauss, moments.shape[1]).sum(axis=1)
            )
            if not remaining:
                break
            pieces = (children @ pieces[rough]).reshape(-1, *self._unit.shape)
            owners = owners[rough].repeat(2**dim)
        return moments

    def _basis(self, points: Array) -> Array:
        return shape_values(self._element.basix_element, points)

    def _may_switch(self, part: Formula, places: Array, t: float, owners: Indices) -> np.ndarray:
        """Mark the pieces in which one of the `SWITCHES` may flip and change the formula."""
        if not part.variables & SPACE or not part.arguments:
            return np.zeros(len(places), bool)
        inner = [self._may_switch(argument, places, t, owners) for argument in part.arguments]
        switching: np.ndarray = np.any(inner, axis=0)
        if part.operation in ("and", "*", "or") and switching.any():
            for argument, unsure in zip(part.arguments, inner, strict=True):
                values = self._evaluate(argument, places, t, owners)
                decisive = values.all(axis=1) if part.operation == "or" else ~values.any(axis=1)
                switching &= unsure | ~decisive
        if part.operation in SWITCHES:
            gap = self._gap(part, places, t)
            spread = np.ptp(gap, axis=1)
            near = np.abs(gap).min(axis=1) < NEAR_SWITCH * spread
            if part in self._settled:
                near &= np.isnan(self._settled[part][owners])
            switching |= near & (spread > STEEP) if part.operation in EXPONENTIALS else near
        return switching

    def _gap(self, switch: Formula, places: Array, t: float) -> Array:
        """Evaluate the quantity at whose zero a `switch` flips."""
        first, *rest = (self._evaluate(argument, places, t) for argument in switch.arguments)
        return first - rest[0] if rest else first

    def _evaluate(
        self, formula: Formula, places: Array, t: float, owners: Indices | None = None
    ) -> Array:
        """Evaluate a formula in each piece; given their `owners`, with what `settle` decided."""
        variables = variables_at(places.reshape(-1, places.shape[2]), t)

        def value(part: Formula) -> Any:
            if not part.arguments:
                return part.evaluate(variables)
            plain = OPERATIONS[part.operation].apply(*map(value, part.arguments))
            if owners is None or part not in self._settled:
                return plain
            settled = self._settled[part][owners].repeat(places.shape[1])
            return np.where(np.isnan(settled), plain, settled)

        with np.errstate(all="ignore"):
            return np.asarray(value(formula) + 0 * variables["x"]).reshape(places.shape[:2])


@cache
def _two_rules(cell: basix.CellType, degree: int) -> tuple[Array, Array, int]:
    """Make two quadrature rules on common points: Gauss's, and one that reaches the boundary.

    Returns the points, a row of weights for each rule, and the count of Gauss points, which lead.
    """
    inner, weights = basix.make_quadrature(cell, 2 * degree + 1)
    element = basix.create_element(
        basix.ElementFamily.P, cell, degree + 1, basix.LagrangeVariant.gll_warped
    )
    outer = weights @ shape_values(element, inner)
    both = [np.concatenate([weights, 0 * outer]), np.concatenate([0 * weights, outer])]
    return np.vstack([inner, element.points]), np.array(both), len(inner)
