"""The solid that every program is given: a steel wheel in millimetres, clamped in its bore."""

import json
import sys
from dataclasses import dataclass

import numpy as np

RADIUS, BORE, THICKNESS = 100.0, 25.0, 20.0
YOUNG, POISSON, DENSITY = 210e3, 0.3, 7.85e-9
MU, LAM = YOUNG / (2 + 2 * POISSON), YOUNG * POISSON / ((1 + POISSON) * (1 - 2 * POISSON))
HELD = 1.00004 * BORE
MODES = 20
DT = 5e-6  # 80 steps to the longest period
# Along z. The rim swings through a sixth of the thickness, so that the strain matters.
VELOCITY = "4e4 * ((r - 25) / 75)^2 * (1 + x / 100)"
PROBE = (RADIUS, 0.0, THICKNESS)


def velocity(points):
    x, y, _ = points.T
    return 4e4 * np.maximum((np.hypot(x, y) - BORE) / (RADIUS - BORE), 0) ** 2 * (1 + x / RADIUS)


@dataclass(frozen=True)
class WheelJob:
    """So many `steps`, or with none the lowest modes.

    `mesh` is the stem of the files that export_wheel.py writes. With a `degree`, NGSolve meshes
    the drawing itself, with cells of that `size`.
    """

    mesh: str = ""
    size: float = 0.0
    degree: int = 0
    steps: int = 0
    tolerance: float | None = None
    linear: str = "auto"  # for disk-dolfinx
    quadrature: int = 4  # its degree, for plain DOLFINx


def asked():
    return WheelJob(**json.loads(sys.argv[1]))


def stored(job):
    """The nodes, the rows of them in Gmsh's 10-node tetrahedra, and which are held."""
    with np.load(f"{job.mesh}.npz") as arrays:
        points, cells = arrays["points"], arrays["cells"]
    return points, cells, np.hypot(*points.T[:2]) < HELD
