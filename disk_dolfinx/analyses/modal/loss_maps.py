"""Where in the body each mode loses its energy."""

import dolfinx
import numpy as np
import ufl

from disk_dolfinx.algebra.blocks import Block, parts
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.assembly.expressions import constant
from disk_dolfinx.assembly.vectors import Assembler, Field
from disk_dolfinx.geometry.cells import Array, lagrange, shape_values
from disk_dolfinx.physics.stress import NodalMean
from disk_dolfinx.runtime.parallel import total


class LossMaps:
    """The share of a mode's lost energy in each unit of volume, at the nodes. Collective."""

    def __init__(self, vibration: Vibration) -> None:
        linear, body = vibration.body, vibration.system.body
        self._vibration, self._omega = vibration, constant(body.mesh, 0)
        self._u = Field(linear.space, "u")
        self._theta = Field(body.space_of(1), "theta")
        u, theta, heat, layer = (
            self._u.function,
            self._theta.function,
            vibration.heat,
            vibration.layer,
        )
        densities = {
            "material": lambda r: vibration.friction.density(r, u, self._omega),
            "thermoelastic": lambda r: heat and heat.density(r, theta, theta),
            "anchor": lambda r: layer and (1 - layer.inside) * r.mass * ufl.dot(u, u),
            "volume": lambda r: 1,
        }
        cells = dolfinx.fem.functionspace(body.mesh, ("DG", 0))
        self._sums = {
            name: Assembler(
                sum(r.dx(densities[name](r) * ufl.TestFunction(cells)) for r in linear.regions),
                cells,
            )
            for name in (*vibration.shares, "volume")
        }
        self._rows = cells.dofmap.list[: body.owned_cells]
        self._mean = NodalMean(body, np.arange(body.owned_cells, dtype=np.int32))

    def __call__(
        self, omega: float, shape: Block, heat: Block | None, shares: dict[str, float]
    ) -> Array:
        self._omega.value, lost = omega, np.zeros(1)
        for name, share in shares.items():
            field, block = (
                (self._theta, heat)
                if name == "thermoelastic"
                else (self._u, self._vibration.body.free.expand(shape))
            )
            assert block is not None
            self._sums[name].read_constants()
            power = np.zeros(1)
            for column in parts(block).T:
                field.set(column)
                power = power + self._sums[name]()
            lost = lost + share * power / (total(self._vibration.comm, np.sum(power)) or 1.0)
        # Means at the corners, and straight between them: a higher degree would ring.
        body = self._vibration.system.body
        self._theta.set(self._mean((lost / self._sums["volume"]())[self._rows]))
        blend = shape_values(
            lagrange(body.mesh.basix_cell(), 1), body.space.element.interpolation_points
        )
        return self._mean(
            self._theta.values[body.space.dofmap.list[: body.owned_cells, : blend.shape[1]]]
            @ blend.T
        )
