"""Results folders that releases wrote still open, draw and restart.

The folders in tests/data are never written again. Each case file names the command that made it.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rigs import TOP, assert_same_trace, summary_of, trace_of

import disk_dolfinx as dd
from disk_dolfinx.case.reader import from_dict
from disk_dolfinx.results.series import frame_name, saved_frames
from disk_dolfinx.results.summary import read_summary
from disk_dolfinx.results.surface import read_grid
from disk_dolfinx.results.trace import read_columns

STORED = TOP / "tests" / "data" / "format-1-ff13a24"
RUN_PICTURES = "probes.png energy.png"
# Each folder's command, and the pictures that the release's manual promises for it.
FOLDERS = {
    "backbone": ("backbone", "backbone.png orbit.gif"),
    "demo": ("run", f"{RUN_PICTURES} radius.png profile.gif displacement.gif stress.gif"),
    "mesh": ("mesh", "groups.png"),
    "modes": ("modes", "modes.png losses.png"),
    "modes-spinning": ("modes", "modes.png"),
    "response": ("response", "response.png"),
    "response-nonlinear": ("response", "response.png orbit.gif"),
    "run": ("run", f"{RUN_PICTURES} stress.gif"),
    "run-adaptive": ("run", RUN_PICTURES),
    "run-solid": ("run", f"{RUN_PICTURES} stress.gif"),
    "static": ("static", "static.png displacement.gif stress.gif"),
    "sweep-modes": ("sweep", "campbell.png"),
    "sweep-static": ("sweep", "sweep.png"),
}


def copy_of(name):
    return Path(shutil.copytree(STORED / name, "out"))


def test_every_stored_folder_is_listed():
    assert {folder.name for folder in STORED.iterdir()} == set(FOLDERS)


@pytest.mark.parametrize("name", FOLDERS)
@pytest.mark.long
def test_a_stored_folder_is_drawn(name, caplog):
    drawn = {path.name for path in dd.plot(copy_of(name)) if path.stat().st_size}
    assert set(FOLDERS[name][1].split()) <= drawn
    assert "no picture" not in caplog.text


@pytest.mark.parametrize("name", FOLDERS)
def test_a_stored_folder_is_read_whole(name):
    folder, command = STORED / name, FOLDERS[name][0]
    summary = read_summary(folder, command)
    assert (summary["command"], summary["status"]) == (command, "finished")
    for path in folder.glob("*.csv"):
        columns = read_columns(path)
        assert ",".join(columns) == path.read_text().partition("\n")[0]
        plain = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
        np.testing.assert_array_equal(np.column_stack(list(columns.values())), plain)
    for series in folder.glob("*.pvd"):
        listed = [frame_name(step, series.stem) for _, step in saved_frames(folder, series.stem)]
        assert [folder / frame for frame in listed] == sorted((folder / series.stem).iterdir())
    for path in folder.rglob("*.vtu"):
        assert read_grid(path).n_cells == summary["cells"]


@pytest.mark.parametrize("name", sorted(set(FOLDERS) - {"demo", "mesh"}))
def test_a_stored_case_file_means_what_its_summary_says(name):
    recorded = from_dict(summary_of(STORED / name)["case"])
    loaded = dd.load_case(STORED / name / "case.toml")
    assert replace(loaded, model=loaded.model or recorded.model) == recorded  # a mesh implies one


@pytest.mark.parametrize("name", ["run", "run-adaptive", "run-solid"])
@pytest.mark.long
def test_a_stored_run_restarts_as_if_it_had_never_stopped(name):
    stored = trace_of(copy_of(name))
    case = dd.load_case("out/case.toml", ["time.end=0.8"])
    dd.run(case, "out", restart=True)
    restarted = trace_of("out")
    assert (restarted[: len(stored) - 1] == stored[:-1]).all()
    assert restarted["t"][-1] == pytest.approx(0.8)
    dd.run(case, "whole")
    if case.time.tolerance:  # the steps differ after the first end, so only the last rows compare
        whole = trace_of("whole")["rim_ux"]
        assert restarted["rim_ux"][-1] == pytest.approx(whole[-1], abs=1e-3 * np.abs(whole).max())
    else:
        assert_same_trace("out", "whole", tolerance=1e-5)  # Newton's tolerance
