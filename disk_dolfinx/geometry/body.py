"""The distributed mesh, its displacement space and its named parts."""

import hashlib
import logging
import re
from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray

from disk_dolfinx.case.formula import parse
from disk_dolfinx.case.sections import Mesh
from disk_dolfinx.case.spelling import hint, quoted
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.drawing import (
    CELL_TYPES,
    Array,
    Group,
    Indices,
    edge_corners,
    edge_keys,
    jacobians,
    shape_values,
    snapped,
)
from disk_dolfinx.geometry.importing import draw
from disk_dolfinx.runtime.parallel import reduce, root_only, total

log = logging.getLogger(__name__)

KINDS = ("point", "curve", "surface")
type Local = NDArray[np.int32]


@dataclass(frozen=True)
class Part:
    """This rank's vertices, edges or cells of a group."""

    dim: int
    entities: Local
    name: str = ""
    number: int | None = None


class Body:
    """Every method is collective."""

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, degree: int, parts: list[Part], digest: str
    ) -> None:
        self.mesh, self.parts, self.digest = mesh, parts, digest
        self.comm: MPI.Comm = mesh.comm
        order, variant = mesh.geometry.cmaps[0].degree, mesh.geometry.cmaps[0].variant
        self.coordinate_element = basix.create_element(
            basix.ElementFamily.P, mesh.basix_cell(), order, basix.LagrangeVariant(variant)
        )
        if order > degree:
            # With less, a rigid rotation would strain the curved cells.
            log.warning(f"mesh.degree is raised from {degree} to {order}, the order of the cells")
        self.degree = max(degree, order)
        self.space = self.space_of(2)
        self.owned_nodes: int = self.space.dofmap.index_map.size_local
        self.owned_cells: int = mesh.topology.index_map(2).size_local
        self.dofs: int = 2 * self.space.dofmap.index_map.size_global
        self.cells: int = mesh.topology.index_map(2).size_global
        self.points: Array = self._node_places()
        self.lower = reduce(self.comm, self.points.min(axis=0, initial=np.inf), MPI.MIN)
        self.upper = reduce(self.comm, self.points.max(axis=0, initial=-np.inf), MPI.MAX)
        self.size = float((self.upper - self.lower).max())

    def _node_places(self) -> Array:
        """Unlike DOLFINx's own, exactly 0 on an axis, as a user's "x <= 0" expects."""
        geometry, nodes = self.mesh.geometry, self.space.dofmap
        blend = shape_values(self.coordinate_element, self.space.element.interpolation_points)
        places = np.zeros((nodes.index_map.size_local + nodes.index_map.num_ghosts, 2))
        places[nodes.list] = snapped(blend) @ geometry.x[geometry.dofmaps[0], :2]
        shared = dolfinx.la.vector(nodes.index_map, 2, np.float64)
        shared.array[:] = places.ravel()
        shared.scatter_forward()  # ranks round differently, so a node's owner decides
        return np.array(shared.array).reshape(-1, 2)

    def space_of(self, components: int) -> dolfinx.fem.FunctionSpace:
        """Spaces of any number of components number their nodes alike."""
        element = _element(self.mesh.basix_cell(), self.degree, components)
        return dolfinx.fem.functionspace(self.mesh, element)

    @property
    def extent(self) -> str:
        """For messages about a place that misses the body."""
        (left, bottom), (right, top) = np.where(
            np.abs([self.lower, self.upper]) < 1e-12 * self.size, 0.0, [self.lower, self.upper]
        )
        return (
            f"the body spans x from {left:.9g} to {right:.9g} and y from {bottom:.9g} to {top:.9g}"
        )

    @cached_property
    def area(self) -> float:
        cell, geometry = self.mesh.basix_cell(), self.mesh.geometry
        points, weights = basix.make_quadrature(cell, 2 * self.coordinate_element.degree)
        nodes = geometry.x[geometry.dofmaps[0][: self.owned_cells], :2]
        areas = np.abs(jacobians(self.coordinate_element, nodes, points)) @ weights
        return total(self.comm, float(areas.sum()))

    @cached_property
    def boundary(self) -> Local:
        """The edges of the boundary that this rank owns."""
        self.mesh.topology.create_connectivity(1, 2)
        return dolfinx.mesh.exterior_facet_indices(self.mesh.topology)

    def part(self, name: str | int, dims: tuple[int, ...], key: str) -> list[Part]:
        """The groups that `name` means among those of `dims`; a surface only if nothing else."""
        parts = [part for part in self.parts if part.dim in dims]
        found = _matches(parts, str(name))
        if not found and 1 in dims and str(name).lower() == "boundary":
            return [Part(1, self.boundary)]
        if not found:
            raise InputError(self._no_such_part(name, dims), key)
        found = [part for part in found if part.dim < 2] or found
        if len(found) > 1 and len({part.name or part.dim for part in found}) > 1:
            options = " or ".join(f'"{KINDS[part.dim]} {part.number}"' for part in found)
            raise InputError(f"{quoted(name)} could be several groups; write {options}", key)
        if not total(self.comm, sum(len(part.entities) for part in found)):
            raise InputError(
                f"the group {quoted(name)} is not part of the meshed surface; embed it there", key
            )
        return found

    def _no_such_part(self, name: str | int, dims: tuple[int, ...]) -> str:
        names = [part.name or str(part.number) for part in self.parts if part.dim in dims]
        names += ["boundary"] * (1 in dims)
        wanted = " or ".join(KINDS[dim] for dim in dims)
        others = _matches(self.parts, str(name))
        aside = f" (it is a {KINDS[others[0].dim]} group)" if others else ""
        cure = hint(name, names) if names else "add one in Gmsh, or leave this key out"
        return f"the mesh has no {wanted} group {quoted(name)}{aside}; {cure}"

    def region(self, name: str | int | None, key: str) -> Local:
        """The owned cells of a surface group, or all of them."""
        if name is None:
            return np.arange(self.owned_cells, dtype=np.int32)
        return self.owned(self.part(name, (2,), key))

    def refuse_at(self, points: Array, bad: NDArray[np.bool_], problem: str, key: str) -> None:
        """Raise if any rank has a bad point, and put the place for {} in `problem`."""
        places = self.comm.allgather(tuple(points[bad][0]) if bad.any() else None)
        for place in filter(None, places):
            raise InputError(problem.replace("{}", "({:.6g}, {:.6g})".format(*place)), key)

    def owned(self, parts: list[Part]) -> Local:
        """The entities of parts of one dimension that this rank integrates over."""
        entities = np.unique(np.concatenate([part.entities for part in parts]))
        return entities[entities < self.mesh.topology.index_map(parts[0].dim).size_local]

    def nodes(self, parts: list[Part]) -> Local:
        """This rank's nodes in the parts, ghosts included."""
        found = []
        for part in parts:
            self.mesh.topology.create_connectivity(part.dim, 2)
            found.append(dolfinx.fem.locate_dofs_topological(self.space, part.dim, part.entities))
        return np.unique(np.concatenate(found))

    def boundary_where(self, condition: str) -> Local:
        """The owned edges of the boundary whose two ends meet the condition."""
        found = dolfinx.mesh.locate_entities_boundary(
            self.mesh, 1, lambda x: parse(condition).at(x.T) != 0
        )
        return np.intersect1d(found, self.boundary)


def make_body(mesh: Mesh, comm: MPI.Comm) -> Body:
    """Collective."""
    if mesh.dolfinx is not None:
        return _adopt(mesh)
    drawing = root_only(comm, lambda: draw(mesh))
    cells: Indices = np.empty((0, 0), np.int64)
    points, about = np.empty((0, 2)), None
    if drawing is not None:
        numbered = drawing.numbered_nodes(drawing.order)
        used, first, rows = np.unique(numbered, return_index=True, return_inverse=True)
        cells, points = rows.reshape(numbered.shape), drawing.nodes.reshape(-1, 2)[first]
        groups = [
            Group(
                g.dim, g.number, g.name, g.members if g.dim == 2 else used.searchsorted(g.members)
            )
            for g in drawing.groups
        ]
        about = drawing.corners.shape[1], drawing.order, cells.shape, groups
    corner_count, order, (cell_count, width), groups = comm.bcast(about)
    if cell_count < comm.size:
        raise InputError(
            f"{comm.size} ranks are more than the mesh's {cell_count} cells; use fewer, or refine"
        )
    domain = ufl.Mesh(_element(CELL_TYPES[corner_count], order, 2))
    distributed = dolfinx.mesh.create_mesh(comm, cells.reshape(-1, width), domain, points)
    digest = hashlib.sha256(repr([(g.dim, g.number, g.name) for g in groups]).encode())
    for group in groups:
        digest.update(group.members.astype(np.int64).tobytes())
    parts = [_local_part(distributed, corner_count, group) for group in groups]
    return Body(distributed, mesh.degree, parts, digest.hexdigest())


def _adopt(mesh: Mesh) -> Body:
    own = mesh.dolfinx
    if not isinstance(own, dolfinx.mesh.Mesh) or (own.topology.dim, own.geometry.dim) != (2, 2):
        raise InputError("give a dolfinx.mesh.Mesh of two dimensions, with gdim=2", "mesh.dolfinx")
    if own.geometry.x.dtype != np.float64:
        raise InputError("give a mesh in double precision", "mesh.dolfinx")
    own.topology.create_entities(1)
    parts = [
        Part(dim, np.asarray(entities, dtype=np.int32), str(name))
        for name, (dim, entities) in (mesh.tags or {}).items()
    ]
    return Body(own, mesh.degree, parts, "")


def _element(cell: basix.CellType, degree: int, components: int) -> ufl.AbstractFiniteElement:
    return basix.ufl.element(
        "Lagrange", cell, degree, basix.LagrangeVariant.equispaced, shape=(components,)
    )


def _local_part(mesh: dolfinx.mesh.Mesh, corner_count: int, group: Group) -> Part:
    if group.dim == 2:
        entities = np.flatnonzero(np.isin(mesh.topology.original_cell_index, group.members))
    else:
        mesh.topology.create_entities(group.dim)
        mesh.topology.create_connectivity(2, group.dim)
        own = mesh.geometry.input_global_indices[mesh.geometry.dofmaps[0][:, :corner_count]]
        listed = group.members
        if group.dim == 1:
            own, listed = edge_keys(own[:, edge_corners(corner_count)]), edge_keys(listed)
        entities = mesh.topology.connectivity(2, group.dim).array[np.isin(own, listed).ravel()]
    return Part(group.dim, np.unique(entities).astype(np.int32), group.name, group.number)


def _matches(parts: list[Part], name: str) -> list[Part]:
    numbered = re.fullmatch(r"(?:(point|curve|surface) +)?([0-9]{1,12})", name.lower())
    return (
        [part for part in parts if part.name == name]
        or [part for part in parts if part.name.lower() == name.lower()]
        or [
            part
            for part in parts
            if numbered
            and part.number == int(numbered[2])
            and numbered[1] in (None, KINDS[part.dim])
        ]
    )
