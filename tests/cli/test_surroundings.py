"""Text, folders and settings that users bring with them."""

import shutil
from pathlib import Path

import pytest
from rigs import DRIVEN, STRIP, launch, summary_of, write

import disk_dolfinx as dd

SHORT = ["demo", "--steps", 3, "--no-plots"]


def test_a_probes_name_reaches_a_spreadsheet_as_text_and_the_run_restarts():
    case = dd.load_case(write("a.toml", DRIVEN), ["probe.1.name==1+1"])
    dd.run(case, "out")
    assert Path("out/trace.csv").read_text().startswith("t,'=1+1_ux,'=1+1_uy,corner_ux")
    assert (
        "=1+1_ux"
        in dd.run(
            dd.load_case("a.toml", ["probe.1.name==1+1", "time.end=3"]), "out", restart=True
        ).trace
    )


def test_a_project_that_has_moved_restarts(cli):
    Path("old").mkdir()
    write("old/a.geo", STRIP)
    write("old/a.csv", "0,0\n1,1\n")
    text = DRIVEN.replace('shape = "quarter-disk"', 'file = "a.geo"').replace(
        'on = "rim"', 'on = "boundary"\nhistory = "a.csv"'
    )
    assert cli("run", write("old/a.toml", text), "--out", "old/out", "--no-plots")[0] == 0
    assert str(Path.cwd()) not in Path("old/out/summary.json").read_text()
    shutil.move("old", "new")
    assert (
        cli(
            "run",
            "new/a.toml",
            "--out",
            "new/out",
            "--no-plots",
            "--restart",
            "--set",
            "time.end=3",
        )[0]
        == 0
    )
    assert summary_of("new/out")["steps"] == 150


@pytest.mark.parametrize(
    ("command", "options", "status", "message"),
    [
        (SHORT, "-disk_pc_type lux", 2, "-disk_pc_type"),
        (SHORT, "-disk_pc_type lu -disk_pc_factor_mat_solver_type mump", 2, "PETSC_OPTIONS"),
        (["modes", "--no-plots"], "-disk_eps_type krylov", 2, "-disk_eps_type"),
        (["modes", "--no-plots"], "-disk_eps_tol small", 2, "-disk_eps_tol"),
        (SHORT, "-disk_pc_tpye lu", 0, "nothing used the PETSc option -disk_pc_tpye"),
    ],
)
@pytest.mark.long
def test_a_mistyped_option_is_named(command, options, status, message):
    found, output = launch(*command, env={"PETSC_OPTIONS": options})
    assert (found, message in output, "Traceback" in output) == (status, True, False), output


@pytest.mark.parametrize("content", ['{"scalar_type": "complex64"}', "{not json"])
def test_other_programs_option_files_are_ignored(content):
    for name in ("ffcx_options.json", "dolfinx_jit_options.json"):
        write(name, content)
    status, output = launch(*SHORT)
    assert status == 0, output


@pytest.mark.long
def test_an_accented_folder_works_in_a_pure_ascii_locale():
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    status, output = launch("demo", "--steps", 10, "--out", "résultats", env=ascii_only)
    assert (status, "warning" in output, Path("résultats/stress.gif").exists()) == (
        0,
        False,
        True,
    ), output


def test_open_mpis_launcher_is_refused_before_mpich_can_abort():
    from mpi4py import MPI

    if MPI.get_vendor()[0] != "MPICH":
        pytest.skip("mpi4py is not built on MPICH here")
    status, output = launch(*SHORT, env={"PMIX_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"})
    assert (status, "another MPI" in output) == (2, True)
    assert launch(*SHORT, env={"PMIX_RANK": "0", "OMPI_COMM_WORLD_SIZE": "1"})[0] == 0
