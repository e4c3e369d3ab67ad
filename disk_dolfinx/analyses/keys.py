"""Naming the keys that an analysis cannot honour."""

from collections.abc import Callable
from dataclasses import replace

from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Damping, Material, Solver
from disk_dolfinx.errors import InputError
from disk_dolfinx.runtime.notices import note, warn

IN_FREQUENCY = ("modes", "response")
PERIODIC = ("backbone", "a nonlinear response")

# What a case may hold: how to tell, the analyses that take it, and what to do elsewhere.
LOSSES: dict[str, tuple[Callable[[Case], object], str]] = {
    "material.loss_factor": (
        lambda case: any(material.loss_factor for material in case.all(Material)),
        "[damping] stiffness = loss_factor / omega gives the same loss at one frequency",
    ),
    "thermoelastic loss (expansion, conductivity, heat_capacity)": (
        lambda case: case.all(Material)[0].conductivity,
        "[damping] mass = omega / Q gives the loss of one mode",
    ),
    "[absorber]": (lambda case: case.absorber, "here the layer is plain material, and reflects"),
}


def name_what_is_left_out(case: Case, analysis: str) -> None:
    """Sections that only ask another analysis's question, such as [time], need no word."""
    if analysis not in IN_FREQUENCY and analysis != "static":
        for key, (present, aside) in LOSSES.items():
            if present(case):
                warn(f"{analysis} leaves out {key}, which only modes and response take; {aside}")
    lossy = case.damping != Damping() or any(present(case) for present, _ in LOSSES.values())
    if analysis == "static" and lossy:
        note(
            "losses play no part in an equilibrium, and an absorbing layer is plain material there"
        )
    if analysis == "run" and case.drive:
        note("a run leaves out [[drive]], which is for response; a [[load]] may vary in time")
    if case.spin and case.spin.rate:
        if analysis in PERIODIC:
            raise InputError(f"{analysis} cannot take spin; leave the section out", "spin")
        if analysis == "run" and case.model == "axisymmetric":
            raise InputError(
                "Coriolis forces twist a moving section, which a run of it cannot follow; use "
                'model = "solid" or a plane one, or the commands static, modes and response',
                "spin",
            )
    if case.temperature and not case.all(Material)[0].conductivity:
        warn(
            "temperature has no effect without a material's expansion, conductivity and "
            "heat_capacity; give those, or leave it out"
        )
    if analysis == "modes" and replace(case.solver, linear="auto") != Solver():
        warn("modes leaves out solver.tolerance and solver.keep_factor, which are for a run")
    elif analysis not in ("run", "modes") and case.solver != Solver():
        warn(f"{analysis} leaves out [solver], which is for modes and for the steps of a run")
