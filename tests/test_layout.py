"""The direction of imports, and all that a release has promised."""

import ast
import dataclasses
import inspect

import pytest
from rigs import TOP

import disk_dolfinx as dd
from disk_dolfinx.case import models
from disk_dolfinx.cli.arguments import make_parser
from disk_dolfinx.physics.models import MODELS

ORDER = [
    "errors",
    "runtime",
    "algebra",
    "case",
    "theory",
    "geometry",
    "assembly",
    "physics",
    "solving",
    "stepping",
    "results",
    "analyses",
    "tutorial",
    "plots",
    "verify",
    "cli",
]
NO_BODY = ["physics", "assembly", "geometry", "case"]  # what the solvers may not know either
PACKAGE = TOP / "disk_dolfinx"


def imports_of(part):
    for path in (PACKAGE / part).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield path.name, node.module.split(".")
            elif isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ORDER[1:])


@pytest.mark.parametrize("part", ORDER[1:])
def test_imports_point_up(part):
    later = ORDER[ORDER.index(part) + 1 :] + (NO_BODY if part == "solving" else [])
    ours = [
        (file, name[1]) for file, name in imports_of(part) if name[0] == "disk_dolfinx" and name[1:]
    ]
    assert [(file, other) for file, other in ours if other in later] == []


@pytest.mark.parametrize("part", ["case", "theory"])
def test_the_case_and_the_theory_need_no_solver(part):
    assert not {name[0] for _, name in imports_of(part)} & {"dolfinx", "ufl", "petsc4py", "mpi4py"}


def test_each_model_that_a_case_accepts_has_its_code():
    assert set(models.MODELS) == set(MODELS)


# Released names are never taken out of these tables.
KEYS = {
    "Case": "plane mesh material support load initial damping time probe output solver",
    "Mesh": "shape file radius inner_radius refine degree scale time_limit dolfinx tags",
    "Material": "law young poisson density growth region",
    "Support": "on where fix ux uy",
    "Load": "type on where value history",
    "Initial": "mode amplitude wave_speed displacement velocity",
    "Damping": "mass stiffness",
    "Time": "start dt end scheme rho_inf beta gamma tolerance",
    "Probe": "name at",
    "Output": "save_every checkpoint_every",
    "Solver": "linear tolerance keep_factor",
}
ARGUMENTS = {  # by position, and by name
    "run": ("case out", "overwrite restart oomph demo progress comm"),
    "modes": ("case count out", "comm"),
    "Simulation": ("case comm", ""),
    "load_case": ("path overrides", ""),
    "plot": ("folder", ""),
    "Probe": ("name at", ""),
    "tutorial": (
        "",
        "mode nu amplitude dt steps refine degree law scheme rho_inf tolerance save_every",
    ),
}
ERRORS = "DiskError InputError Interrupted OutputError SolveError"
COMMANDS = [
    "demo --mode 1 --nu 0.3 --amplitude 1 --dt 1 --steps 1 --refine 1 --degree 1 --law stvk",
    "demo --scheme hht --rho-inf 1 --tolerance 0.1 --save-every 1 --validate --format oomph",
    "demo --overwrite --no-plots --out a",
    "run a --set a=1 --set b=2 --restart --overwrite --no-plots --out a",
    "modes",
    "modes a --count 3 --set a=1 --no-plots --out a",
    "verify --quick --out a",
    "plot a",
    "init",
    "init a --list --out a",
]


def test_every_released_name_is_exported():
    assert {*KEYS, *ARGUMENTS, *ERRORS.split()} <= set(dd.__all__)
    assert all(callable(getattr(dd, name)) for name in dd.__all__)


@pytest.mark.parametrize("name", KEYS)
def test_every_released_key_is_taken(name):
    assert set(KEYS[name].split()) <= {
        f.name for f in dataclasses.fields(getattr(dd, name)) if f.init
    }


@pytest.mark.parametrize("name", ARGUMENTS)
def test_every_released_argument_is_taken(name):
    signature, (placed, named) = (
        inspect.signature(getattr(dd, name)),
        map(str.split, ARGUMENTS[name]),
    )
    bound = signature.bind(*placed, **{key: key for key in named})
    assert bound.arguments == {key: key for key in placed + named}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_released_flag_is_taken(command):
    assert make_parser().parse_args(command.split()).command == command.split()[0]


def test_every_released_part_of_a_result_is_there():
    result = dd.run(dd.tutorial(steps=2))
    keys = (
        "format version status demo case dofs cells degree area ranks steps halved_steps "
        "rejected_steps iterations factorizations linear_solver linear_iterations fields seconds "
        "omega period bessel rim_error rim_nonlinearity rim_numerical_error"
    )
    assert set(keys.split()) <= set(result.summary)
    assert (result.summary["case"]["plane"], result.folder) == ("strain", None)
    assert " ".join(result.trace) == "t rim_ux rim_uy kinetic strain work dissipated rim_exact"
    assert len(dd.modes(dd.tutorial()).shapes) == 10
