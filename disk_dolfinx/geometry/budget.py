"""Refusing a body that cannot fit in memory, before it is made."""

import math
from typing import Literal

from disk_dolfinx.case import limits
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.planning import Plan

BYTES_AN_UNKNOWN = 600  # the mesh and the vectors
BYTES_AN_ENTRY = 24  # of the stiffness matrix, with its copies and the mass
BYTES_A_FACTOR_ENTRY = 10
BYTES_TO_ITERATE = 3000  # an unknown: the vectors of a search for modes, and the coarse level
ROOMY = 0.6  # of the memory: a factor that is estimated to take more is avoided where it can be

# What an analysis cannot do without. Multigrid serves only a solid of degree 2 or more.
type Need = Literal["nothing", "multigrid", "factor"]


def needed(plan: Plan, degree: int, need: Need) -> tuple[float, float]:
    """About how many unknowns and bytes. It errs on the low side."""
    dim = plan.drawing.dim
    nodes, deep = plan.boxes * degree**dim, 1.0
    if dim == 3:
        # A part is seldom a cube, and what counts is its thinnest direction.
        deep = 0.4 * nodes ** (1 / 3)
        if plan.extruded:
            deep = degree * (plan.layers << plan.halvings) + 1.0
            nodes *= deep / (deep - 1)
            deep = min(deep, nodes ** (1 / 3))
    unknowns = dim * nodes
    row = dim * (degree + 2) ** dim * (plan.boxes / plan.cells) ** 0.5
    # Nested dissection of a plate with `deep` nodes through it.
    factor_row = dim * deep * (8 + 3 * math.log2(max(nodes / deep**3, 1)))
    solver = BYTES_A_FACTOR_ENTRY * factor_row * (need != "nothing")
    if need == "multigrid" and dim == 3 and degree > 1:
        solver = min(solver, BYTES_TO_ITERATE)
    return unknowns, unknowns * (BYTES_AN_UNKNOWN + BYTES_AN_ENTRY * row + solver)


def check_budget(plan: Plan, degree: int, need: Need, memory: float) -> None:
    unknowns, size = needed(plan, max(degree, plan.order), need)
    if unknowns > limits.UNKNOWNS or size > memory:
        bound = (
            f"past the limit of {limits.UNKNOWNS:,} unknowns"
            if unknowns > limits.UNKNOWNS
            else f"and {memory / 1e9:.3g} GB is all there is"
        )
        raise InputError(
            f"the mesh gives about {unknowns:.2g} unknowns, which need about {size / 1e9:.3g} GB "
            f"of memory, {bound}; lower refine, degree or layers, or use more machines",
            "mesh.refine",
        )
