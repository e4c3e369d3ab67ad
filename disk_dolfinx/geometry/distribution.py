"""Sharing a coarse mesh among the ranks, each of which refines only its own part."""

from dataclasses import dataclass, replace

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray

from disk_dolfinx.geometry.cells import SIMPLICES, Lookup
from disk_dolfinx.geometry.mesh_data import Group, MeshData
from disk_dolfinx.geometry.planning import RefinementPlan
from disk_dolfinx.geometry.subdivision import halving, point_keys, subdivided
from disk_dolfinx.runtime.exchange import Exchange

type Local = NDArray[np.int32]


@dataclass(frozen=True)
class Part:
    """This rank's vertices, edges, faces or cells of a physical group.

    `loose` and `node_set_dim` are explained in `Group`.
    """

    dim: int
    entities: Local
    name: str = ""
    number: int | None = None
    loose: tuple[float, ...] = ()
    node_set_dim: int | None = None


def vector_element(
    cell: basix.CellType, degree: int, size: int, lobatto: bool = False
) -> ufl.AbstractFiniteElement:
    """Make a Lagrange element of `size` components, with even or Gauss-Lobatto nodes."""
    return basix.ufl.element(
        "Lagrange",
        cell,
        degree,
        basix.LagrangeVariant.gll_warped if lobatto else basix.LagrangeVariant.equispaced,
        shape=(size,),
    )


def distribute(plan: RefinementPlan | None, comm: MPI.Comm) -> tuple[dolfinx.mesh.Mesh, list[Part]]:
    """Carry out rank 0's `plan`, and give the DOLFINx mesh and this rank's parts. Collective."""
    coarse, halvings, layers, order, _ = comm.scatter(plan and _shares(plan, comm.size))
    pattern = halving(coarse.cell, halvings, layers)
    mesh = _dolfinx_mesh(subdivided(replace(coarse, groups=()), pattern, order), comm)
    children = np.asarray(mesh.topology.original_cell_index)
    ancestry = {d: pattern.ancestry(d, children) for d in {group.dim for group in coarse.groups}}
    return mesh, [_part(mesh, ancestry[group.dim], group) for group in coarse.groups]


def _shares(plan: RefinementPlan, ranks: int) -> list[RefinementPlan]:
    """Split a plan into one for each rank, with consecutive cells and all the groups."""
    whole = plan.mesh_data
    pieces = (np.array_split(rows, ranks) for rows in (whole.corners, whole.nodes))
    return [
        plan._replace(mesh_data=replace(whole, corners=corners, nodes=nodes))
        for corners, nodes in zip(*pieces, strict=True)
    ]


def _dolfinx_mesh(own: MeshData, comm: MPI.Comm) -> dolfinx.mesh.Mesh:
    """Number the nodes of each rank's `own` cells globally, and make one mesh. Collective."""
    cell, dim, order = own.cell, own.dim, own.order
    keys = point_keys(own, own.element.points, order if cell in SIMPLICES else order**dim)
    distinct, first, rows = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    # The rank that a key falls to numbers that node, and holds its place.
    exchange = Exchange(comm, distinct % comm.size)
    _, kept, numbers = np.unique(exchange.send(distinct), return_index=True, return_inverse=True)
    places = exchange.send(own.nodes.reshape(-1, dim)[first])[kept]
    offset = sum(comm.allgather(len(kept))[: comm.rank])
    cells = exchange.reply(offset + numbers)[rows].reshape(keys.shape)
    return dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(vector_element(cell, order, dim)), places)


def _part(mesh: dolfinx.mesh.Mesh, ancestry: Lookup, group: Group) -> Part:
    """Find this rank's entities that descend from a group of the unrefined mesh. Collective."""
    topology = mesh.topology
    entities = ancestry.positions(group.members)
    if group.dim < topology.dim:
        topology.create_entities(group.dim)
        topology.create_connectivity(topology.dim, group.dim)
        entities = np.unique(topology.connectivity(topology.dim, group.dim).array[entities])
    local = entities.astype(np.int32)
    return Part(group.dim, local, group.name, group.number, group.loose, group.node_set_dim)
