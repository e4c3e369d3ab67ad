"""Cells that cannot bend, or cannot keep their volume, and so make the body too stiff."""

from dataclasses import replace

import numpy as np

from disk_dolfinx.analyses.interface import Demand
from disk_dolfinx.analyses.meshing import body_for
from disk_dolfinx.analyses.modal.search import find
from disk_dolfinx.analyses.modal.vibration import vibration_of
from disk_dolfinx.case.boundary import Support
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.dynamics import Damping, Initial
from disk_dolfinx.case.material import HEAT_KEYS, Material
from disk_dolfinx.case.vibration import Modes
from disk_dolfinx.errors import InputError, SolveError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.physics.rigid import free_motions
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.notices import is_muted, muted, warn, working

RUBBERY = 0.45  # Poisson's ratio from which cells under SAFE_DEGREE may lock
SAFE_DEGREE = 4
TOO_STIFF = 0.02  # of a frequency
TRIED_MODES = 4
MOST_UNKNOWNS = {2: 60_000, 3: 10_000}  # for which the trial is cheap


def check_locking(case: Case, body: Body) -> None:
    """Where locking is likely, compare the lowest frequencies with those of the next degree."""
    thin = case.model_name == "plane-stress"  # it is free to change its thickness
    nu = 0.0 if thin else max(m.poisson or 0 for m in case.all(Material))
    rubbery = nu > RUBBERY and body.degree < SAFE_DEGREE
    if is_muted() or not (rubbery or body.degree == 1):
        return
    cause = f"at poisson = {nu:g}" if rubbery else "in bending"
    cure = f"use mesh.degree = {SAFE_DEGREE if rubbery else 2}"
    if body.dofs > MOST_UNKNOWNS[body.dim]:
        # So fine a plane mesh locks only if it is slender, or if its degree is 1 near 0.5.
        if nu > 0.49 or _few_cells_across(body):
            warn(
                f"cells of degree {body.degree} may lock {cause}, and be too stiff; {cure}, or "
                "check with --estimate"
            )
        return
    working("checking for locking")
    bare = _bare(case)
    try:
        with muted():
            fine_case = replace(bare, mesh=replace(bare.mesh, degree=body.degree + 1))
            coarse = _lowest(bare, body)
            excess = (
                coarse / _lowest(fine_case, body_for(fine_case, Demand("nothing"), body.comm)) - 1
            ).max()
    except (InputError, SolveError):  # as when the mesh has too few modes
        return
    if excess > TOO_STIFF:
        warn(
            f"cells of degree {body.degree} lock {cause}: the body is too stiff, and its lowest "
            f"frequencies are at least {excess:.0%} too high; {cure}"
        )


def _bare(case: Case) -> Case:
    """With nothing but its stiffness and mass, and the same nodes held."""
    cold = dict.fromkeys(("loss_factor", *HEAT_KEYS))
    materials = [replace(material, growth=1.0, **cold) for material in case.all(Material)]  # type: ignore[arg-type]
    supports = [
        replace(s, **{name: 0.0 for name in ("ux", "uy", "uz") if getattr(s, name) is not None})  # type: ignore[arg-type]
        for s in case.all(Support)
    ]
    return replace(
        case,
        material=materials,
        support=supports,
        load=(),
        initial=Initial(),
        damping=Damping(),
        spin=None,
        absorber=None,
    )


def _lowest(case: Case, body: Body) -> np.ndarray:
    vibration = vibration_of(System(case, body))
    rigid = free_motions(vibration.linearised).shape[1] + 2 * vibration.linearised.model.revolved
    omega = np.sort(
        np.concatenate([f.s.imag for f in find(vibration, Modes(count=rigid + TRIED_MODES))])
    )
    return np.where(omega > 0, omega, 1.0)


def _few_cells_across(body: Body) -> bool:
    """Whether the boundary has so many facets that the body is about eight cells thick or less."""
    return bool(body.comm.allreduce(len(body.boundary)) > body.cells / 4)
