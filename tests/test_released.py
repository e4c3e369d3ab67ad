"""All that the releases 4065017 and ff13a24 have promised. Nothing is ever taken out of this file.

The lists come from those commits' signatures, parsers and output. Whatever 4065017 has, ff13a24 has
too, and in the same position. Of a `Simulation`, only what their manuals describe is promised.
"""

import dataclasses
import inspect

import pytest
from rigs import TOP, UNIT

import disk_dolfinx as dd
from disk_dolfinx.case.reader import from_dict
from disk_dolfinx.cli.arguments import make_parser
from disk_dolfinx.results.summary import read_summary
from disk_dolfinx.results.trace import read_columns

STORED = TOP / "tests" / "data" / "format-1-ff13a24"

KEYS = {
    "Absorber": "x y z",
    "Backbone": "mode probe amplitude",
    "Case": "model plane temperature mesh material support load initial damping spin absorber time "
    "modes drive response backbone probe output solver",
    "Damping": "mass stiffness",
    "Drive": "type on where at value history column phase",
    "Initial": "mode amplitude wave_speed displacement velocity equilibrium",
    "Load": "type on where at value history column",
    "Material": "law young poisson cubic stiffness axes density growth region loss_factor "
    "expansion conductivity heat_capacity",
    "Mesh": "shape file radius inner_radius thickness layers refine degree scale size parameters "
    "join time_limit dolfinx tags",
    "Modes": "count near orders",
    "Output": "save_every checkpoint_every",
    "Probe": "name at",
    "Response": "start end points frequencies nonlinear",
    "Solver": "linear tolerance keep_factor",
    "Spin": "rate axis",
    "Support": "on where fix ux uy uz",
    "Time": "start dt end scheme rho_inf beta gamma tolerance",
}
CHOICES = {
    "Case.model": "plane-strain plane-stress axisymmetric solid",
    "Case.plane": "strain stress",
    "Drive.type": "pressure traction gravity force displacement",
    "Load.type": "pressure traction gravity force",
    "Material.law": "stvk neo-hookean hookean linear",
    "Mesh.shape": "quarter-disk disk annulus",
    "Solver.linear": "auto direct iterative",
    "Support.fix": "x y z xy xyz all",
    "Time.scheme": "newmark generalized-alpha hht energy-momentum sdirk4 central-difference",
}
ARGUMENTS = {  # by position or name, and by name alone
    "Probe": ("name at", ""),
    "Simulation": ("case comm", ""),
    "backbone": ("case out", "estimate comm"),
    "load_case": ("path overrides", ""),
    "modes": ("case count out", "estimate comm"),
    "plot": ("folder", "animate"),
    "response": ("case out", "estimate comm"),
    "run": ("case out", "overwrite restart oomph demo estimate progress comm"),
    "static": ("case out", "overwrite estimate comm"),
    "sweep": ("analysis case key values out", "estimate comm"),
    "tutorial": (
        "",
        "mode nu amplitude dt steps refine degree law scheme rho_inf tolerance save_every",
    ),
}
ERRORS = {  # and what else catches each
    "DiskError": Exception,
    "InputError": ValueError,
    "Interrupted": Exception,
    "OutputError": Exception,
    "SolveError": RuntimeError,
}
SOLVE_FLAGS = "--estimate --sweep a=1,2 --set a=1 --set b=2 --overwrite --no-plots --out a"
COMMANDS = [
    "demo --mode 1 --nu 0.3 --amplitude 1 --dt 1 --steps 1 --refine 1 --degree 1 --law stvk",
    "demo --scheme hht --rho-inf 1 --tolerance 0.1 --save-every 1 --validate --format oomph",
    "demo --overwrite --no-plots --out a",
    f"run a --restart {SOLVE_FLAGS}",
    "modes",
    f"modes a --count 3 --animate {SOLVE_FLAGS}",
    f"static a {SOLVE_FLAGS}",
    f"response a {SOLVE_FLAGS}",
    f"backbone a {SOLVE_FLAGS}",
    "mesh a --set a=1 --no-plots --out a",
    "verify --quick --out a",
    "plot a --animate",
    "init",
    "init a --list --out a",
]
EXAMPLES = "bar chladni disk gyroscope jump post pressure resonator saw-blade silicon spinning"

ATTRIBUTES = {
    "run": "trace table summary folder",
    "static": "trace table summary folder u",
    "modes": "table summary shapes omega frequency fingerprints",
    "response": "table summary folder",
    "backbone": "table summary folder start",
}

BODY = "format version command status warnings case model dofs cells degree mass extent ranks loads"
RUN = (
    f"{BODY} steps halved_steps rejected_steps dt assembly iterations factorizations linear_solver "
    "linear_iterations demo fields seconds.setup seconds.stepping seconds.output"
)
MODES = f"{BODY} area eigensolver modes rounding seconds.total"
ORBITS = f"{BODY} area stability tolerance folds resonances residual fields harmonics basis seconds"
SWEEP = (
    "format version model ranks command status case warnings seconds.total sweep.key "
    "sweep.analysis sweep.values sweep.points"
)
ENERGIES = "kinetic strain work dissipated"
MASSES = "modal_mass effective_mass_x effective_mass_y"
WHIRL = f"mode omega frequency order direction frequency_fixed {MASSES}"
PHASORS = "frequency rim_ux rim_ux_phase rim_uy rim_uy_phase"
STATIC = (
    "load rim_ux rim_uy strain work reaction_bottom_x reaction_bottom_y reaction_left_x "
    "reaction_left_y"
)
# A command line, with a stored folder's name for its case file: its table, that table's columns in
# their order, and its summary's keys.
OUTPUT = {
    "demo --refine 0 --steps 2": (
        "trace.csv",
        f"t rim_ux rim_uy {ENERGIES} rim_exact",
        f"{RUN} area case.plane omega period bessel rim_error rim_nonlinearity rim_numerical_error",
    ),
    "run run --estimate": ("trace.csv", f"t rim_ux rim_uy {ENERGIES}", f"{RUN} area estimate"),
    "run run-solid": ("trace.csv", f"t rim_ux rim_uy rim_uz {ENERGIES}", f"{RUN} volume"),
    "static static --estimate": (
        "trace.csv",
        STATIC,
        f"{BODY} area load steps iterations factorizations buckling_load reactions fields stable "
        "estimate seconds.total",
    ),
    "modes modes --estimate": (
        "modes.csv",
        f"mode omega frequency q q_material {MASSES} error q_error",
        f"{MODES} estimate",
    ),
    "modes modes-spinning": ("modes.csv", WHIRL, MODES),
    "response response --estimate": (
        "response.csv",
        PHASORS,
        f"{BODY} area drives peaks basis residual estimate seconds.total",
    ),
    "response response-nonlinear": (
        "response.csv",
        f"{PHASORS} stable branch",
        f"{ORBITS} drives nonlinear",
    ),
    "backbone backbone": (
        "backbone.csv",
        "amplitude frequency energy stable",
        f"{ORBITS} mode probe coefficient q critical_amplitude fold_amplitude",
    ),
    "modes sweep-modes --sweep spin.rate=0,0.05": (
        "sweep.csv",
        f"spin.rate {WHIRL}",
        f"{SWEEP} critical_speeds",
    ),
    "static sweep-static --sweep load.value=0.01,0.02": (
        "sweep.csv",
        f"load.value {STATIC}",
        SWEEP,
    ),
    "mesh mesh": (None, "", "format command status warnings cells cell dofs degree extent groups"),
}


def stored_case(name, *overrides):
    return dd.load_case(STORED / name / "case.toml", overrides)


def dotted_keys(data, prefix=""):
    """Every key of nested plain data, as "seconds.total". A list stands for its first entry."""
    if isinstance(data, list) and data:
        yield from dotted_keys(data[0], prefix)
    elif isinstance(data, dict):
        for key, value in data.items():
            yield prefix + key
            yield from dotted_keys(value, f"{prefix}{key}.")


def test_every_released_name_is_exported():
    assert {*KEYS, *ARGUMENTS, *ERRORS} <= set(dd.__all__)
    assert all(callable(getattr(dd, name)) for name in dd.__all__)
    assert isinstance(dd.__version__, str)


@pytest.mark.parametrize("name", ERRORS)
def test_every_released_error_is_caught_as_before(name):
    assert issubclass(getattr(dd, name), dd.DiskError)
    assert issubclass(getattr(dd, name), ERRORS[name])


@pytest.mark.parametrize("name", KEYS)
def test_every_released_key_is_taken(name):
    taken = {field.name for field in dataclasses.fields(getattr(dd, name)) if field.init}
    assert set(KEYS[name].split()) <= taken


@pytest.mark.parametrize("key", CHOICES)
def test_every_released_word_for_a_key_is_taken(key):
    kind, name = key.split(".")
    (field,) = (each for each in dataclasses.fields(getattr(dd, kind)) if each.name == name)
    words = CHOICES[key].split()
    assert [field.metadata["check"](word) for word in words] == words


@pytest.mark.parametrize("name", ARGUMENTS)
def test_every_released_argument_is_taken(name):
    signature = inspect.signature(getattr(dd, name))
    placed, named = map(str.split, ARGUMENTS[name])
    by_name = {key: key for key in placed + named}
    assert signature.bind(*placed, **{key: key for key in named}).arguments == by_name
    assert signature.bind(**by_name).arguments == by_name


@pytest.mark.parametrize("command", COMMANDS)
def test_every_released_flag_is_taken(command):
    assert make_parser().parse_args(command.split()).command == command.split()[0]


@pytest.mark.parametrize("name", EXAMPLES.split())
def test_every_released_example_can_be_written(name, cli):
    assert cli("init", name)[0] == 0
    assert isinstance(dd.load_case(f"{name}.toml"), dd.Case)


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_every_released_attribute_of_a_result_is_there(name):
    result = getattr(dd, name)(stored_case(name))
    assert [each for each in ATTRIBUTES[name].split() if not hasattr(result, each)] == []


def test_a_sweep_and_a_simulation_keep_their_attributes():
    swept = dd.sweep(dd.static, stored_case("static"), "load.value", [0.01])
    assert (swept.folder, swept.summary["command"]) == (None, "sweep")
    assert set(swept.table["load.value"]) == {0.01}
    simulation = dd.Simulation(stored_case("run"))
    assert hasattr(simulation, "start_fields")
    state = next(iter(simulation))
    assert (state.step, state.t, state.row["rim_ux"]) == (0, 0, 0)
    assert state.u.x.array.shape == state.v.x.array.shape


@pytest.mark.parametrize("line", OUTPUT)
def test_every_released_column_and_summary_key_is_written(line, cli, tmp_path):
    command, *arguments = line.split()
    stored = STORED / ("demo" if command == "demo" else arguments[0])
    if command != "demo":
        arguments[0] = stored / "case.toml"
    assert cli(command, *arguments, "--no-plots", "--out", tmp_path)[0] == 0
    table, columns, keys = OUTPUT[line]
    written = set(dotted_keys(read_summary(tmp_path)))
    assert set(keys.split()) - written == set()
    assert set(dotted_keys(read_summary(stored))) - written == set()  # the inner keys too
    if table:
        released = columns.split()
        assert [name for name in read_columns(tmp_path / table) if name in released] == released


@pytest.mark.long
def test_the_released_columns_of_each_loss_and_of_a_spinning_plane_are_there():
    heat = {"expansion": 1e-3, "conductivity": 1e-2, "heat_capacity": 1}
    ring = {"shape": "annulus", "inner_radius": 0.5, "refine": 0}
    data = {"mesh": ring, "material": UNIT, "support": {"on": "inner", "fix": "all"}}
    warm = dd.modes(from_dict(data | {"material": UNIT | heat, "temperature": 1}), 1)
    assert warm.q == pytest.approx(warm.q_thermoelastic)
    assert "waves" in dd.modes(from_dict(data | {"spin": {"rate": 0.05}}), 2).table
    solid = dd.modes(stored_case("run-solid", "load.value=0"), 1)
    assert "effective_mass_z" in solid.table
    post = dd.modes(dd.load_case(TOP / "examples" / "post.toml", ["mesh.degree=2"]))
    assert post.q == pytest.approx(post.q_anchor)
