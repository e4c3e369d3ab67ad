"""The integral over each cell of a power that a small motion loses."""

from collections.abc import Callable

import dolfinx
import ufl

from disk_dolfinx.assembly.bilinear import Space
from disk_dolfinx.assembly.expressions import Expr, constant
from disk_dolfinx.assembly.vectors import Assembler, Field
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.contribution import CellLosses, SmallMotion
from disk_dolfinx.physics.regions import Region


def cell_integral(
    motion: SmallMotion, density: Callable[[Region, Expr, Expr], Expr], space: Space | None = None
) -> CellLosses:
    """The function that integrates `density(region, amplitude, omega)` over each owned cell.

    The amplitude is a field of the `space`, by default the motion's own. Collective.
    """
    body = motion.model.body
    amplitude = Field(motion.space if space is None else space, "amplitude")
    frequency, cells = constant(body.mesh, 0), dolfinx.fem.functionspace(body.mesh, ("DG", 0))
    test = ufl.TestFunction(cells)
    form = sum(r.dx(density(r, amplitude.function, frequency) * test) for r in motion.regions)
    assembler = Assembler(form, cells)

    def integrate(omega: float, values: Array) -> Array:
        frequency.value = omega
        amplitude.set(values)
        assembler.read_constants()
        return assembler()[cells.dofmap.list[: body.owned_cells, 0]]

    return integrate
