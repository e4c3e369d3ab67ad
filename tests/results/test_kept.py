"""No command loses earlier results, and whatever can be refused is refused before the solve."""

import signal
import time
from functools import partial
from pathlib import Path

import pytest
from rigs import finish, start, summary_of, wait_for, write

import disk_dolfinx as dd
from disk_dolfinx.solving.direct import Factor

RING = """
mesh = { shape = "annulus", inner_radius = 0.4, refine = 0 }
material = { young = 1, poisson = 0.3, density = 1 }
support = { on = "inner", fix = "all" }
load = { type = "pressure", on = "rim", value = 0.01 }
drive = { type = "pressure", on = "rim", value = 1e-4 }
damping = { mass = 0.05 }
probe = { name = "p", at = [1, 0] }
modes = { count = 2 }
response = { start = 0.1, end = 0.2, points = 5 }
backbone = { mode = 1, probe = "p_uy", amplitude = 0.001 }
time = { end = 1e5, dt = 0.1 }
"""
COMMANDS = ["static", "modes", "response", "backbone"]


@pytest.fixture
def ring():
    return write("ring.toml", RING)


def contents(folder):
    files = (p for p in Path(folder).rglob("*") if p.is_file() and p.name != "summary.json")
    return {p: p.read_bytes() for p in files if "unfinished" not in str(p)}


def break_solves(monkeypatch, error):
    def solve(self, block):
        raise error

    monkeypatch.setattr(Factor, "_solve", solve)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("error", "status"), [(MemoryError(), "failed"), (KeyboardInterrupt(), "interrupted")]
)
def test_earlier_results_stay_when_a_command_stops(command, error, status, ring, cli, monkeypatch):
    arguments = command, ring, "--no-plots", "--out", "out"
    assert cli(*arguments)[0] == 0
    before = contents("out")
    with monkeypatch.context() as patch:
        break_solves(patch, error)
        assert cli(*arguments)[0] in (1, 130)
    summary = summary_of("out")
    assert (contents("out"), summary["status"], summary["results"]) == (before, status, "earlier")
    assert cli(*arguments)[0] == 0
    assert (summary_of("out")["status"], list(Path("out").glob("*unfinished"))) == ("finished", [])


@pytest.mark.parametrize("command", COMMANDS)
def test_a_folder_that_cannot_be_made_is_refused_before_the_solve(command, ring, cli, monkeypatch):
    break_solves(monkeypatch, AssertionError("it was solved"))
    status, printed = cli(command, ring, "--out", f"{ring}/out")
    assert status in (1, 2)
    assert "ring.toml" in printed


@pytest.mark.parametrize(
    ("flags", "named"), [(["--estimate"], "--estimate"), (["--count", "1000"], "--count")]
)
def test_what_will_not_fit_in_memory_is_refused_before_the_solve(
    flags, named, ring, cli, monkeypatch
):
    monkeypatch.setenv("DISK_DOLFINX_MEMORY", "0.09")
    break_solves(monkeypatch, AssertionError("it was solved"))
    status, printed = cli("modes", ring, "--set", "mesh.refine=3", *flags)
    assert (status, named in printed) == (2, True)


@pytest.mark.long
def test_a_sweep_of_runs_stops_on_sigterm(ring):
    process = start("run", ring, "--no-plots", "--out", "out", "--sweep", "material.young=1,2")
    wait_for(Path("out").exists, process)
    time.sleep(4)  # into the first point's million steps
    process.send_signal(signal.SIGTERM)
    assert (finish(process)[0], summary_of("out")["status"]) == (143, "interrupted")


@pytest.mark.parametrize("wrapped", [partial(dd.modes, count=3), lambda case: dd.modes(case, 3)])
def test_a_sweep_takes_a_wrapped_modes(wrapped, ring):
    table = dd.sweep(wrapped, dd.load_case(ring), "material.young", [1, 4]).table
    assert table["omega"][3:] == pytest.approx(2 * table["omega"][:3])
