"""Solving a user's own problem again more finely, to see how far the answer moves."""

from dataclasses import replace

import numpy as np

from disk_dolfinx.case import limits
from disk_dolfinx.case.case import Case
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.results.trace import Columns

NEGLIGIBLE = 1e-6  # of the largest probe: a component that stays under this is judged against that


def finer(case: Case, body: Body) -> tuple[Case, str]:
    """The case at a higher degree, which also curves a drawn outline better; and that in words."""
    if body.degree < limits.DEGREE:
        return replace(
            case, mesh=replace(case.mesh, degree=body.degree + 1)
        ), f"degree {body.degree + 1}"
    if case.mesh.dolfinx is not None:
        raise InputError(
            f"an estimate needs a degree under {limits.DEGREE} on this mesh", "mesh.degree"
        )
    refine = (case.mesh.refine or 0) + 1
    return replace(case, mesh=replace(case.mesh, refine=refine)), f"refine {refine}"


def relative(values: Array, better: Array) -> Array:
    """Zero where the two are equal, as zeros or infinities may be."""
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(np.abs(values - better) / np.abs(better), nan=1.0, posinf=1.0)
    return np.where(values == better, 0.0, errors)


def probe_errors(values: Columns, better: Columns, names: list[str]) -> dict[str, float]:
    """The largest difference in each column, over that column's largest size."""
    peaks = {name: float(np.abs(better[name]).max()) for name in names}
    top = max(peaks.values(), default=0) or 1.0
    return {
        name: float(np.abs(values[name] - better[name]).max())
        / (peak if peak > NEGLIGIBLE * top else top)
        for name, peak in peaks.items()
    }
