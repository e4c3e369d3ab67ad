"""Finite-strain elastodynamics of disks and other plane bodies, on FEniCSx."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from disk_dolfinx.errors import DiskError, InputError, Interrupted, OutputError, SolveError

if TYPE_CHECKING:
    from disk_dolfinx.analyses.modes import modes
    from disk_dolfinx.analyses.simulation import Simulation
    from disk_dolfinx.analyses.transient import run
    from disk_dolfinx.case.case import Case
    from disk_dolfinx.case.reader import load_case
    from disk_dolfinx.case.sections import (
        Damping,
        Initial,
        Load,
        Material,
        Mesh,
        Output,
        Probe,
        Solver,
        Support,
        Time,
    )
    from disk_dolfinx.plots.pictures import plot
    from disk_dolfinx.tutorial.case import tutorial

__version__ = "0.1.0"

__all__ = [
    "Case",
    "Damping",
    "DiskError",
    "Initial",
    "InputError",
    "Interrupted",
    "Load",
    "Material",
    "Mesh",
    "Output",
    "OutputError",
    "Probe",
    "Simulation",
    "SolveError",
    "Solver",
    "Support",
    "Time",
    "load_case",
    "modes",
    "plot",
    "run",
    "tutorial",
]

_HOMES = {
    "Case": "case.case",
    "load_case": "case.reader",
    "tutorial": "tutorial.case",
    "plot": "plots.pictures",
}
_SOLVER_HOMES = {
    "modes": "analyses.modes",
    "run": "analyses.transient",
    "Simulation": "analyses.simulation",
}

# `tutorial` is a function to users and a folder to us. Python binds the folder's name when it
# first loads it, so that is done now and undone.
import_module(f"{__name__}.tutorial")
del globals()["tutorial"]


def __getattr__(name: str) -> Any:
    """Names load on first use, so that `--help` and building a case need no DOLFINx."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _SOLVER_HOMES:
        import_module(f"{__name__}.runtime.installation").require_dolfinx()
    home = (_HOMES | _SOLVER_HOMES).get(name, "case.sections")
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
