"""Pressure, traction and gravity."""

from typing import Any

import numpy as np
import ufl

from disk_dolfinx.case.case import Case
from disk_dolfinx.case.formula import parse
from disk_dolfinx.case.sections import Load
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.body import Body, Local
from disk_dolfinx.geometry.drawing import Array
from disk_dolfinx.physics.expressions import Expressions
from disk_dolfinx.physics.laws import Expr
from disk_dolfinx.physics.measures import Measures
from disk_dolfinx.physics.regions import Region
from disk_dolfinx.physics.vectors import Assembler, Field
from disk_dolfinx.runtime.parallel import total


class Term:
    """One load's nodal forces, assembled again only when they can have changed."""

    def __init__(self, form: ufl.Form, expressions: Expressions, load: Load, body: Body) -> None:
        self.form, self.table, self.follows = form, load.table, bool(form.coefficients())
        self._expressions, self._assemble = expressions, Assembler(form, body.space)
        self.factor = expressions.constant(1.0)
        self._time: float | None = None
        self._made_for: list[float] | None = None
        self._forces = np.empty(0)

    def forces(self, t: float) -> Array:
        if self._move_to(t) or self.follows:
            self._forces = self._assemble()
        return self.factor.value * self._forces if self.table else self._forces

    def _move_to(self, t: float) -> bool:
        """Whether that changes the form's constants."""
        if t == self._time:
            return False
        self._time, before = t, self._made_for
        self._made_for = self._expressions.set_time(t)
        self._assemble.read_constants()
        if self.table:
            self.factor.value = self.table.at(t)
        return self._made_for != before


class Loads:
    """All the loads of a case. Collective."""

    def __init__(
        self, case: Case, body: Body, measures: Measures, regions: list[Region], u: Field
    ) -> None:
        self._u = u
        self._none = np.zeros(2 * body.owned_nodes)
        self.terms = []
        for key, load in case.labelled(Load):
            expressions = Expressions(body.mesh)
            value, w = _value(load, expressions, key), ufl.TestFunction(body.space)
            if load.type == "gravity":
                cells = body.region(load.on, f"{key}.on")
                form = sum(
                    region.mass
                    * ufl.dot(value, w)
                    * measures.over_cells(np.intersect1d(cells, region.cells))
                    for region in regions
                )
            else:
                if load.type == "pressure":
                    finite = any(region.law.finite_strain for region in regions)
                    F = ufl.Identity(2) + ufl.grad(u.function) if finite else ufl.Identity(2)
                    value = -value * ufl.cofac(F) * ufl.FacetNormal(body.mesh)  # Nanson's formula
                form = ufl.dot(value, w) * measures.over_edges(_edges(load, body, key))
            self.terms.append(Term(form, expressions, load, body))
            if case.time:
                forces = self.terms[-1].forces(case.time.start).reshape(-1, 2)
                undefined = ~np.isfinite(forces).all(axis=1)
                problem = "it is infinite or undefined near {} at the start; give a finite load"
                body.refuse_at(body.points[: body.owned_nodes], undefined, problem, f"{key}.value")
        self.follow = any(term.follows for term in self.terms)

    def forces(self, t: float, u: Array) -> Array:
        if self.follow:
            self._u.set(u)
        return sum((term.forces(t) for term in self.terms), self._none)

    def follower_forms(self) -> list[ufl.Form]:
        """The loads that depend on the displacement, at the time of the last `forces`."""
        return [term.factor * term.form for term in self.terms if term.follows]


def _value(load: Load, expressions: Expressions, key: str) -> Expr:
    if not callable(load.value):
        parts = [expressions.translate(parse(source)) for source in load.formulas]
        return parts[0] if load.type == "pressure" else ufl.as_vector(parts)
    value: Any = ufl.as_ufl(load.value(expressions.x, expressions.of_time(float)))
    shape = () if load.type == "pressure" else (2,)
    if value.ufl_shape != shape:
        raise InputError(f"f(x, t) must return a UFL expression of shape {shape}", f"{key}.value")
    return value


def _edges(load: Load, body: Body, key: str) -> Local:
    if load.on is None:
        assert load.where is not None
        edges = body.boundary_where(load.where)
        if not total(body.comm, len(edges)):
            problem = f"{load.where!r} holds on no whole edge of the boundary; {body.extent}"
            raise InputError(problem, f"{key}.where")
        return edges
    edges = body.owned(body.part(load.on, (1,), f"{key}.on"))
    if load.type == "pressure" and total(body.comm, len(np.setdiff1d(edges, body.boundary))):
        raise InputError(
            f"the group {load.on!r} runs inside the body, where a pressure has no side to push "
            "from; use a traction, or a group on the boundary",
            f"{key}.on",
        )
    return edges
