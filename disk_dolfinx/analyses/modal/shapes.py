"""Mode shapes as the user gets them: as DOLFINx Functions, and in a file."""

from pathlib import Path

import dolfinx
import numpy as np

from disk_dolfinx.algebra.blocks import Block
from disk_dolfinx.assembly.vectors import Field
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.physics.linearised import Linearised
from disk_dolfinx.results.vtu import VtuWriter


def as_functions(linear: Linearised, shapes: Block) -> list[dolfinx.fem.Function]:
    """The real part of each column, named mode_1 and on. Collective."""
    functions = []
    for number, shape in enumerate(shapes.T, 1):
        mode = Field(linear.motion.space, f"mode_{number}")
        mode.set(shape.real)
        functions.append(mode.function)
    return functions


def write_shapes(
    name: str, linear: Linearised, shapes: Block, scalars: dict[str, Array], folder: Path
) -> None:
    """Write the columns into a folder's VTU file of that name, as mode_1 and on. Collective.

    Each of the `scalars` has a row of nodal values for each mode, and is numbered in the same way.
    """
    body, fields = linear.system.body, {}
    for number, shape in enumerate(shapes.T, 1):
        nodal = shape.reshape(-1, linear.components)
        fields[f"mode_{number}"] = nodal.real
        if np.iscomplexobj(nodal):
            fields[f"mode_{number}_imaginary"] = nodal.imag
        fields |= {f"{key}_{number}": rows[number - 1] for key, rows in scalars.items()}
    VtuWriter(body, Numbering(body)).write(folder / name, fields)
