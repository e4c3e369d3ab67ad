"""Points on the vertices, edges, faces or cells of a mesh, with the geometry there."""

from dataclasses import dataclass

import basix
import numpy as np

from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array, cofactors, shape_slopes, shape_values
from disk_dolfinx.geometry.distribution import Local


@dataclass(frozen=True)
class EntityPoints:
    """The same number of points in each of some `cells`. Arrays go by cell and then by point.

    `references` has a set of reference points for each entity of the reference cell, and `sides`
    says which of them each cell takes. `jacobians` are dx/dX, by x and then X.
    """

    body: Body
    cells: Local
    references: Array
    sides: np.ndarray
    places: Array
    jacobians: Array

    @property
    def shapes(self) -> Array:
        """The values of the displacement's shape functions, by node of the cell."""
        element = self.body.space.element.basix_element
        return np.array([shape_values(element, points) for points in self.references])[self.sides]

    @property
    def gradients(self) -> Array:
        """Their gradients, by coordinate and node of the cell."""
        element = self.body.space.element.basix_element
        slopes = np.array([shape_slopes(element, points) for points in self.references])[self.sides]
        return np.linalg.solve(self.jacobians.swapaxes(-1, -2), slopes)

    @property
    def normals(self) -> Array:
        """For points on facets, the unit normals that point out of the cells."""
        reference = basix.cell.facet_outward_normals(self.body.mesh.basix_cell())[self.sides]
        by_cell = cofactors(self.jacobians.transpose(2, 3, 0, 1))
        normals = np.einsum("ijep,ej->epi", by_cell, reference)
        handedness = np.sign(np.linalg.det(self.jacobians).sum(axis=1))[:, None, None]
        return np.asarray(handedness * normals / np.linalg.norm(normals, axis=2, keepdims=True))


def in_cells(body: Body, cells: Local, references: Array, sides: np.ndarray) -> EntityPoints:
    """In each cell, the set of reference points `references[side]`."""
    element, nodes = body.coordinate_element, body.cell_nodes(cells)
    values = np.array([shape_values(element, points) for points in references])[sides]
    slopes = np.array([shape_slopes(element, points) for points in references])[sides]
    local = nodes - nodes[:, :1]  # far from the origin, this keeps the digits
    jacobians = np.einsum("epjn,eni->epij", slopes, local)
    return EntityPoints(body, cells, references, sides, values @ nodes, jacobians)


def on_entities(body: Body, dim: int, entities: Local, points: Array) -> tuple[EntityPoints, Array]:
    """The reference `points` of an entity of that dimension, on each of the `entities`.

    The second result is the entity's length, area or volume over the reference one's, at each
    point.
    """
    cell = body.mesh.basix_cell()
    corners = basix.geometry(cell)[np.array(basix.topology(cell)[dim])]
    spanning = [1, 2, 4] if len(corners[0]) == 2**3 else [1, 2, 3]  # the corners next to the first
    edges = corners[:, spanning[:dim]] - corners[:, :1]
    cells, sides = body.sides(entities, dim).T
    at = in_cells(body, cells, corners[:, :1] + points @ edges, sides)
    tangents = np.einsum("epij,ekj->epki", at.jacobians, edges[sides])
    return at, np.sqrt(np.abs(np.linalg.det(tangents @ tangents.swapaxes(-1, -2))))


def at_facet_nodes(body: Body, facets: Local) -> tuple[EntityPoints, np.ndarray]:
    """The displacement's nodes on each facet as points, and a row of their local numbers."""
    element = body.space.element.basix_element
    closures = np.array(element.entity_closure_dofs[body.dim - 1])
    cells, sides = body.sides(facets).T
    nodes = body.space.dofmap.list[cells[:, None], closures[sides]]
    return in_cells(body, cells, element.points[closures], sides), nodes
