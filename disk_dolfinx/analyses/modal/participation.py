"""What a mode's shape says: how much mass it moves, and which way its wave runs."""

import numpy as np
import ufl

from disk_dolfinx.algebra.blocks import Block, by_columns, inner, paired
from disk_dolfinx.analyses.modal.spectrum import Family
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.geometry.cells import Array, lagrange, shape_values
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.physics.bilinear import Bilinear
from disk_dolfinx.physics.expressions import Expr, constant
from disk_dolfinx.physics.vectors import Field

TRAVELLING = 0.3  # waves round the axis: a shape with fewer stands still


def unit_shapes(vibration: Vibration, family: Family) -> Block:
    """With a largest displacement of 1, and as real as a change of phase can make them."""
    shapes = vibration.body.free.expand(family.shapes)
    if np.iscomplexobj(shapes):
        squares = paired(vibration.comm, family.shapes, vibration.body.mass(family.shapes))
        shapes = shapes * np.exp(-0.5j * np.angle(squares))
    return shapes / vibration.body.largest_motion(shapes)


def masses(vibration: Vibration, shapes: Block) -> dict[str, Array]:
    """The shapes' own masses, and those that a shake along each axis finds in them."""
    system, linear, comm = vibration.system, vibration.body, vibration.comm
    weighted = linear.whole_mass(shapes) * (0.5 if linear.order else 1)  # the mean of cos^2
    own = paired(comm, shapes.conj(), weighted).real
    motions = linear.model.rigid_motions(system.body.points[: system.body.owned_nodes])
    columns = {"modal_mass": own}
    for axis in "xyz"[: system.body.dim]:
        shift = motions.get(f"along {axis}", np.zeros(len(shapes))).ravel()
        effective = np.abs(inner(comm, weighted, shift)) ** 2 / own
        columns[f"effective_mass_{axis}"] = effective * (effective > 1e-18 * system.mass.total)
    return columns


def waves(vibration: Vibration, family: Family, shapes: Block) -> Array:
    """How many waves each has round the axis of spin: positive if they run with the spin.

    Turning the pattern exp(i (omega t - n phi)) about the axis multiplies it by -i n.
    """
    linear, frame = vibration.body, vibration.system.frame
    if linear.model.revolved:
        return np.full(shapes.shape[1], family.way * family.order * (np.sign(vibration.spin) or 1))
    if not frame:
        return np.zeros(shapes.shape[1])
    model, size = linear.model, linear.components
    axis = ufl.as_vector([constant(model.body.mesh, each) for each in frame.axis])

    def turning(u: Expr, w: Expr) -> ufl.Form:
        change = model.gradient(u) * ufl.cross(axis, model.spatial(model.x)) - ufl.cross(
            axis, model.spatial(u)
        )
        return sum(
            r.dx(r.mass * sum(change[i] * w[i] for i in range(size))) for r in linear.regions
        )

    turned, own = (
        paired(vibration.comm, shapes.conj(), op(shapes))
        for op in (Bilinear(turning, linear.free), linear.mass)
    )
    count = -np.sign(frame.rate) * turned.imag / own.real
    return np.asarray(count * (np.abs(count) > TRAVELLING) * (family.s != 0))


def fingerprints(vibration: Vibration, numbering: Numbering, shapes: Block) -> Block:
    """Values in each cell, of unit length: they compare across degrees and changes of size."""
    body, linear = vibration.system.body, vibration.body
    corners = lagrange(body.mesh.basix_cell(), 1).points
    blend = shape_values(body.space.element.basix_element, (corners + corners.mean(axis=0)) / 2)
    field, nodes = Field(linear.space, "shape"), body.space.dofmap.list[: body.owned_cells]
    field.set(vibration.system.mass.diagonal[:: body.dim].repeat(linear.components))
    weights = np.sqrt(field.values[:: linear.components][nodes].sum(axis=1))[:, None, None]

    def sampled(column: Array) -> Array:
        field.set(column)
        values = weights * (blend @ field.values.reshape(-1, linear.components)[nodes])
        return np.asarray(numbering.cells.stretch(values).ravel())

    rows = len(sampled(np.zeros(len(shapes))))
    prints = by_columns(sampled, rows, shapes)
    return prints / np.sqrt(paired(body.comm, prints.conj(), prints).real)
