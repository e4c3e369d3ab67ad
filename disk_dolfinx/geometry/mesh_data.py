"""A mesh as plain arrays, before it is shared among the ranks."""

from dataclasses import dataclass

import numpy as np
from basix import CellType
from numpy.typing import NDArray

from disk_dolfinx.geometry.cells import (
    Array,
    Element,
    Indices,
    entity_corners,
    entity_keys,
    lagrange,
)


@dataclass(frozen=True)
class Group:
    """A physical group.

    A member is n * cell + i for entity i of a cell that has n entities of the group's dimension.
    An entity is listed for every cell that has it. `loose` is a place where the group has one
    that belongs to no cell.

    A group with a `node_set_dim` is not in the file. It holds what the set of nodes of the same
    number and name covers. That set is a group of this dimension: 0, or 1 once it is extruded.
    """

    dim: int
    number: int | None
    name: str
    members: Indices
    loose: tuple[float, ...] = ()
    node_set_dim: int | None = None


@dataclass(frozen=True)
class MeshData:
    """Cells of one kind: their corner vertices, and the place of each node in Basix's order.

    `digest` changes with the groups.
    """

    cell: CellType
    order: int
    corners: Indices
    nodes: Array
    groups: tuple[Group, ...] = ()
    digest: str = ""

    @property
    def dim(self) -> int:
        """The dimension of the cells, and of the space that they are in."""
        return int(self.nodes.shape[2])

    @property
    def element(self) -> Element:
        """The element that maps the reference cell through the nodes."""
        return lagrange(self.cell, self.order)

    def keys(self, dim: int) -> NDArray[np.uint64]:
        """Give each entity of each cell a hash, on which the cells that share it agree."""
        return entity_keys(self.corners[:, entity_corners(self.cell, dim)])

    def facets(self) -> Indices:
        """Number the facets from 0, and give a row of those numbers for each cell."""
        keys = self.keys(self.dim - 1)
        return np.unique(keys.ravel(), return_inverse=True)[1].reshape(keys.shape)
