"""The finer mesh on which `--estimate` solves a case again, and measures of the difference."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from disk_dolfinx.case import limits
from disk_dolfinx.case.case import Case
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.results.trace import Columns

# A column whose peak is under this share of the largest peak is divided by the largest. An uneven
# mesh leaves nearly so much where symmetry would give zero.
NEGLIGIBLE = 1e-3


class Refinement(NamedTuple):
    """A case on a finer mesh, and in words what was made finer."""

    case: Case
    method: str


def refinement_of(case: Case, body: Body) -> Refinement:
    """The case at the next degree, which also follows a curved outline better.

    At the highest degree the cells are halved instead.
    """
    if body.degree < limits.DEGREE:
        mesh, method = replace(case.mesh, degree=body.degree + 1), f"degree {body.degree + 1}"
    elif case.mesh.dolfinx is None:
        level = (case.mesh.refine or 0) + 1
        mesh, method = replace(case.mesh, refine=level), f"refine {level}"
    else:
        raise InputError(
            f"an estimate needs a degree under {limits.DEGREE} on this mesh", "mesh.degree"
        )
    return Refinement(replace(case, mesh=mesh), method)


def relative_errors(values: Array, better: Array) -> Array:
    """|values - better| / |better|. It is zero where both are equal, even zero or infinite."""
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(np.abs(values - better) / np.abs(better), nan=1.0, posinf=1.0)
    return np.where(values == better, 0.0, errors)


def probe_errors(values: Columns, better: Columns, names: list[str]) -> dict[str, float]:
    """The largest difference in each of the named columns, over that column's largest size."""
    peaks = {name: float(np.abs(better[name]).max()) for name in names}
    top = max(peaks.values(), default=0) or 1.0
    return {
        name: float(np.abs(values[name] - better[name]).max())
        / (peak if peak > NEGLIGIBLE * top else top)
        for name, peak in peaks.items()
    }
