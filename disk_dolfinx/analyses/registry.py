"""The list of analyses, which the command line and the Python functions both read.

It imports none of them until one is asked for, so that `--help` needs no DOLFINx.
"""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from disk_dolfinx.analyses.interface import Analysis
    from disk_dolfinx.case.case import Case


class Entry(NamedTuple):
    """One analysis, under the name of its command and of its Python function.

    `module` has that function, and `analysis_for(case)`, which gives the driver its `Analysis`.
    `help` is for the command line. `options` are the function's own keywords that have a flag.
    """

    module: str
    help: str
    options: tuple[str, ...] = ()


ANALYSES = {
    "run": Entry("transient.analysis", "run a case file", ("restart", "overwrite")),
    "modes": Entry("modal.analysis", "find natural frequencies and mode shapes", ("count",)),
    "static": Entry("static.analysis", "find the equilibrium under the loads", ("overwrite",)),
    "buckling": Entry(
        "buckling.analysis", "find the factors on the loads that buckle it", ("count",)
    ),
    "response": Entry(
        "harmonic.analysis", "find amplitude and phase against the frequency of a drive"
    ),
    "backbone": Entry("periodic.backbone", "follow a mode's frequency as its amplitude grows"),
}


def function_of(command: str) -> Callable[..., Any]:
    """The Python function that does what a command does."""
    return getattr(_module_of(command), command)


def command_of(function: Callable[..., Any]) -> str | None:
    """The command that a Python function stands for, or None if it is not one of ours."""
    name = getattr(function, "__name__", "")
    return name if name in ANALYSES and function is function_of(name) else None


def analysis_of(command: str, case: "Case") -> "Analysis[Any, Any]":
    """What the driver runs for a command on that case, with its default options."""
    return _module_of(command).analysis_for(case)


def _module_of(command: str) -> ModuleType:
    return import_module(f"{__package__}.{ANALYSES[command].module}")
