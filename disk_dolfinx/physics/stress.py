"""The von Mises stress at the nodes."""

import dolfinx
import numpy as np

from disk_dolfinx.assembly.compiling import compile_expression
from disk_dolfinx.assembly.vectors import Field
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.geometry.distribution import Local
from disk_dolfinx.physics.system import System


class NodalMean:
    """The mean of the values that the cells round a node give it. Collective."""

    def __init__(self, body: Body, cells: Local) -> None:
        self._owned, self._nodes = body.owned_nodes, body.space.dofmap.list[cells]
        self._sums = dolfinx.la.vector(body.space.dofmap.index_map, 1, np.float64)
        self._neighbours = self._sum(np.ones(1))

    def __call__(self, values: Array) -> Array:
        """The means, from a row for each cell: one value, or one for each of its nodes."""
        return self._sum(values) / self._neighbours

    def _sum(self, values: Array) -> Array:
        each = np.broadcast_to(values, self._nodes.shape).ravel()
        self._sums.array[:] = np.bincount(self._nodes.ravel(), each, self._sums.array.size)
        self._sums.scatter_reverse(dolfinx.la.InsertMode.add)
        owned: Array = self._sums.array[: self._owned].copy()
        return owned


class NodalStress:
    """The von Mises stress at the nodes, averaged over the cells round each. Collective."""

    def __init__(self, system: System) -> None:
        self._body = body = system.body
        self._base = system.base
        self._u = Field(body.space, "u")
        points = body.space.element.interpolation_points
        self._regions = [
            (compile_expression(r.von_mises(self._u.function), points, body.comm), r.cells)
            for r in system.regions
        ]
        self._mean = NodalMean(body, np.concatenate([r.cells for r in system.regions]))
        self._width = len(points)

    def __call__(self, u: Array, level: float = 1.0) -> Array:
        """The stress at each owned node, with the body at u and that load factor."""
        self._u.set(u)
        self._base.set_level(level)
        values = [stress.eval(self._body.mesh, cells).ravel() for stress, cells in self._regions]
        return self._mean(np.concatenate(values).reshape(-1, self._width))
