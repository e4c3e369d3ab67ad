"""Splitting a Bessel start's difference from linear theory into nonlinearity and error."""

from typing import NamedTuple

import numpy as np

from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Damping, Load, Material, Support
from disk_dolfinx.errors import SolveError
from disk_dolfinx.results.trace import Columns
from disk_dolfinx.runtime.notices import note, warn
from disk_dolfinx.theory.bessel import BesselMode
from disk_dolfinx.theory.radial import NOMINAL_STRESS, rim_motion, work_for

MOST_WORK = 30_000  # steps of the one-dimensional solution: some seconds
ASTRAY = 0.1  # of the rim's amplitude


class Comparison(NamedTuple):
    """The true rim displacement, and two largest differences over the rim's amplitude."""

    rim: np.ndarray
    nonlinearity: float  # of the true motion from linear theory
    numerical_error: float  # of the computed motion from the true one


def compare(case: Case, mode: BesselMode, trace: Columns) -> Comparison | None:
    """None unless the disk is uniform and free, so that the radial solution applies."""
    material = case.all(Material)[0]
    disturbed = any([case.all(Load), case.all(Support), case.damping != Damping(), case.spin])
    if disturbed or material.growth != 1 or isinstance(material.density, str):
        return None
    if material.law == "linear":
        rim = trace["rim_exact"]
    elif (
        not isinstance(material.law, str)
        or material.law not in NOMINAL_STRESS
        or (case.plane == "stress" and material.law != "stvk")
    ):
        return None
    elif work_for(mode, trace["t"][-1] - trace["t"][0]) > MOST_WORK:
        note("the run is too long for the finite-amplitude reference to be worth solving")
        return None
    else:
        assert material.poisson is not None
        nu = (
            material.poisson / (1 + material.poisson)
            if case.plane == "stress"
            else material.poisson
        )
        try:
            rim = rim_motion(material.law, nu, mode, trace["t"])
        except SolveError as failure:
            warn(f"{failure}, so the error is not split")
            return None

    def largest(other: str) -> float:
        return float(np.abs(rim - trace[other]).max() / mode.rim_amplitude)

    if (error := largest("rim_ux")) > ASTRAY:
        warn(
            f"the numerical error reaches {error:.0%} of the rim's amplitude; "
            "raise refine or degree, or shorten the step"
        )
    return Comparison(rim, largest("rim_exact"), error)
