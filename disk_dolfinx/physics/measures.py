"""Where and how the weak form is integrated."""

from dataclasses import dataclass

import basix
import numpy as np
import ufl

from disk_dolfinx.assembly.expressions import Expr
from disk_dolfinx.geometry.cells import SIMPLICES, Array, shape_values
from disk_dolfinx.geometry.distribution import Local
from disk_dolfinx.physics.models import Model


@dataclass(frozen=True)
class Measure:
    """A UFL measure, with the model's weight."""

    plain: ufl.Measure
    weight: Expr

    def __call__(self, integrand: Expr) -> ufl.Form:
        """The form that integrates the integrand."""
        return integrand * self.weight * self.plain


class Measures:
    """Measures over any cells or facets, with one rule: p + 1 Gauss points a direction.

    UFL's own estimate of the degree is much higher on curved cells, for no gain in order.
    """

    def __init__(self, model: Model) -> None:
        self._body, self._weight, body = model.body, model.weight, model.body
        # A radius in the weight takes one degree more, which a quadrilateral's rule has anyway.
        odd = model.revolved or body.mesh.basix_cell() not in SIMPLICES
        self.degree = 2 * body.degree + (1 if odd else 0)
        # DOLFINx wants one list of subdomains for all the integrals of a kind in a form.
        self._cells: list[tuple[int, Local]] = []
        self._facets: list[tuple[int, Local]] = []

    def over_cells(self, cells: Local, extra: int = 0) -> Measure:
        """The measure over some owned cells, with a rule of so many `extra` degrees."""
        return self._measure("dx", self._cells, cells, self.degree + extra)

    def over_facets(self, facets: Local, extra: int = 0) -> Measure:
        """The measure over some facets. One inside the body counts once, from one of its cells."""
        sides = self._body.sides(facets).ravel()
        return self._measure("ds", self._facets, sides, 2 * self._body.degree + 1 + extra)

    def _measure(
        self, kind: str, known: list[tuple[int, Local]], entities: Local, degree: int
    ) -> Measure:
        known.append((len(known), entities.astype(np.int32)))
        rule = {"quadrature_degree": degree}
        return Measure(
            ufl.Measure(kind, self._body.mesh, len(known) - 1, rule, known), self._weight
        )

    def points(self, cells: Local) -> Array:
        """The places of the quadrature points of the cells."""
        body = self._body
        reference, _ = basix.make_quadrature(body.mesh.basix_cell(), self.degree)
        places = shape_values(body.coordinate_element, reference) @ body.cell_nodes(cells)
        return places.reshape(-1, body.dim)
