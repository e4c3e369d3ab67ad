"""Where a load acts, and how strongly, also within a cell."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from disk_dolfinx.assembly.expressions import Expr, Expressions
from disk_dolfinx.case.boundary import Load
from disk_dolfinx.case.formula import SPACE, Formula, parse, product
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.geometry.distribution import Local
from disk_dolfinx.geometry.sampling import SWITCHES, Patch
from disk_dolfinx.physics.entity_points import at_facet_nodes
from disk_dolfinx.physics.models import Model
from disk_dolfinx.runtime.notices import note, warn
from disk_dolfinx.runtime.parallel import lasting, total, totals

NEGLIGIBLE_SHARE = 1e-7  # of a facet: what a margin for rounding takes in or leaves out
WHOLE = 1 - NEGLIGIBLE_SHARE
NOTABLE_MARGIN = 0.01  # of the loaded area: a larger one round a corner gets a note
SHARP = 0.8  # the cosine between two facets at a corner
FINE = 2000  # cells or facets, which resolve any formula that has no switch
RESOLVED = 1e-4  # of a load: what the cells' own quadrature may miss


class Footprint:
    """A load's cells or facets, `entities`. Every method is collective.

    A condition that ends within a facet, or a formula too fine for the quadrature, is replaced by
    polynomials that do the same work. `maps` is then not empty.
    """

    def __init__(self, load: Load, key: str, model: Model, times: Array) -> None:
        self._body, self._times, self._model = model.body, times, model
        self._where: Formula | None = None
        self._moving: list[tuple[Any, Formula]] = []
        self.maps: list[Any] = []
        self.covered: Expr = 1
        self._dim = self._body.dim - (load.type != "gravity")
        if load.type == "gravity":
            self.entities = self._body.region(load.on, f"{key}.on")
        elif load.where is None:
            self.entities = self._group(load, f"{key}.on")
        else:
            self._clip(load.where, f"{key}.where")

    @cached_property
    def _patch(self) -> Patch:
        patch = Patch(self._body, self._dim, self.entities)
        if self._where:
            patch.settle(self._where)
        return patch

    def intensity(self, formula: Formula, expressions: Expressions) -> Expr:
        """A component of the load's value in UFL, which is zero where the load does not act."""
        timed, placed = formula.separated()
        if not formula.variables & SPACE or self._resolved(placed):
            return self.covered * expressions.translate(formula)
        if self._where:
            placed = product(self._where, placed)
        function = self._fitted(self._patch.fit(placed, self._times[0]))
        if "t" in placed.variables:
            self._moving.append((function, placed))
        return expressions.translate(timed) * function

    def set_time(self, t: float) -> bool:
        """Fit anew any formula that moves in time, and say whether there is one."""
        for function, formula in self._moving:
            self._patch.assign(function, self._patch.fit(formula, t))
        return bool(self._moving)

    def _fitted(self, moments: Array) -> Expr:
        function = self._patch.function()
        self._patch.assign(function, moments)
        self.maps = [self._patch.map]
        return function

    def _resolved(self, formula: Formula) -> bool:
        smooth = not any(part.operation in SWITCHES for part in formula.parts())
        if smooth and total(self._body.comm, len(self.entities)) > FINE:
            return True
        patch, low = self._patch, self._dim + 1  # the mean, and about the first moments
        for t in self._times if "t" in formula.variables else self._times[:1]:
            true = patch.fit(formula, t)[:, :low]
            plain = patch.plain_moments(formula, t, 2 * self._body.degree)[:, :low]
            sums = [patch.sizes @ np.abs(each).sum(axis=1) for each in (true - plain, true)]
            missed, whole = totals(self._body.comm, sums)
            if missed > RESOLVED * whole:
                return False
        return True

    def _group(self, load: Load, key: str) -> Local:
        assert load.on is not None
        body = self._body
        facets = body.owned(body.part(load.on, (body.dim - 1,), key))
        if load.type == "pressure":
            inner, facets = (
                np.setdiff1d(facets, body.boundary),
                np.intersect1d(facets, body.boundary),
            )
            if total(body.comm, len(inner)) and total(body.comm, len(facets)):
                warn(
                    f"{key}: a part of the group {load.on!r} lies inside the body, as under a "
                    "joined part, and the pressure acts only on the rest"
                )
        if not total(body.comm, len(facets)):
            raise InputError(
                f"the group {load.on!r} runs inside the body, where a pressure has no side to push "
                "from; use a traction, or a group on the boundary",
                key,
            )
        facets = off_axis(self._model, facets)
        if not total(body.comm, len(facets)):
            raise InputError("the axis has no area to load; use a force, or another group", key)
        return facets

    def _clip(self, source: str, key: str) -> None:
        self.entities, shares = boundary_where(self._model, source, key)
        if total(self._body.comm, (shares < WHOLE).sum()):
            self._where = parse(source)
            self.covered = self._fitted(self._patch.fit(self._where))


def off_axis(model: Model, facets: Local) -> Local:
    """Those of the facets that do not lie along the axis of an axisymmetric body."""
    nodes = at_facet_nodes(model.body, facets)[1]
    return facets[~model.on_axis(model.body.points)[nodes].all(axis=1)]


def boundary_where(model: Model, source: str, key: str) -> tuple[Local, Array]:
    """The owned facets of the boundary on which a condition holds, and on what share of each.

    `key` names the condition in messages. Collective.
    """
    body, condition = model.body, parse(source)
    boundary = Patch(body, body.dim - 1, off_axis(model, body.boundary))
    boundary.settle(condition)
    glance = boundary.fit(condition, rough_enough=np.ones(len(boundary.entities), bool))
    margins = _round_corners(boundary, boundary.means(glance))
    shares = boundary.means(boundary.fit(condition, rough_enough=margins))
    kept = np.flatnonzero((shares > NEGLIGIBLE_SHARE) & ~margins)
    sizes = shares * boundary.sizes
    loaded, dropped = totals(body.comm, [sizes[kept].sum(), sizes[margins].sum()])
    if not loaded:
        raise InputError(f"{source!r} holds on no part of the boundary; {body.extent}", key)
    if dropped > NOTABLE_MARGIN * loaded:
        note(f"{key} also reaches a little way round a corner; that is taken for a margin")
    kept = kept[np.argsort(boundary.entities[kept])]
    return boundary.entities[kept], shares[kept]


def _round_corners(boundary: Patch, shares: Array) -> np.ndarray:
    """The facets that a condition such as "x > 0.99" takes in only by its margin.

    They are not met in whole, and each whole facet beside them lies round a sharp corner.
    """
    comm, whole, normals = lasting(boundary.mesh.comm), shares >= WHOLE, boundary.normals
    corners = np.concatenate(comm.allgather(boundary.corners[whole]))
    theirs = np.concatenate(comm.allgather(normals[whole])).repeat(corners.shape[1], axis=0)
    tree, margins = KDTree(corners.reshape(-1, corners.shape[2])), np.zeros(len(shares), bool)
    near = tree.query(boundary.corners)[0].min(axis=1) <= 1e-9 * np.ptp(
        boundary.corners, axis=1
    ).max(axis=1)
    for facet in np.flatnonzero(~whole & near):
        own = boundary.corners[facet]
        beside = np.concatenate(tree.query_ball_point(own, 1e-9 * np.ptp(own, axis=0).max()))
        cosines = np.abs(theirs[beside.astype(int)] @ normals[facet])
        margins[facet] = len(beside) and cosines.max() < SHARP
    return margins
