import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from rigs import FINITE_AMPLITUDE_RIM, FINITE_AMPLITUDE_TIMES, launch, summary_of, trace_of
from scipy.special import j1

# t, the exact radius, and the radii of 1/4, 1/2, 3/4 and 1 that oomph-lib's driver writes.
OOMPH_LIB = {
    0: [1, 1.0024, 0.25109, 0.501955, 0.752421, 1.0024],
    10: [1.1, 1.00203, 0.250924, 0.501655, 0.752049, 1.00204],
    100: [2, 0.997468, 0.248853, 0.497945, 0.747459, 0.997478],
    500: [6, 1.00053, 0.250257, 0.500462, 0.750569, 1.00057],
    1000: [11, 0.997218, 0.248746, 0.497745, 0.747203, 0.997221],
}
OMEGA = 2.125748927811


@pytest.mark.parametrize("law", FINITE_AMPLITUDE_RIM)
@pytest.mark.long
def test_the_rim_follows_the_finite_amplitude_solution(law, cli):
    status, output = cli("demo", "--law", law, "--no-plots")
    trace, summary = trace_of("results/demo"), summary_of("results/demo")
    assert (status, summary["steps"], summary["dofs"], summary["cells"]) == (0, 1000, 122, 12)
    assert "warning" not in output
    assert "2.125748928" in output
    rim = np.interp(FINITE_AMPLITUDE_TIMES, trace["t"], trace["rim_ux"])
    assert np.abs(rim - FINITE_AMPLITUDE_RIM[law]).max() < 0.003 * 0.005 * j1(OMEGA)
    assert summary["rim_numerical_error"] < 0.003 < summary["rim_nonlinearity"]


@pytest.mark.long
def test_hookean_gives_oomph_libs_radii_in_its_files(cli):
    assert cli("demo", "--law", "hookean", "--format", "oomph", "--no-plots", "--out", ".")[0] == 0
    trace = np.loadtxt("RESLT/trace.dat")
    assert (trace.shape, len(list(Path("RESLT").iterdir()))) == ((1001, 12), 5 * 1001 + 1)
    for step, row in OOMPH_LIB.items():
        np.testing.assert_allclose(trace[step, [0, 1, 3, 4, 5, 6]], row, rtol=0, atol=3e-5)

    def rows(name):
        return np.loadtxt(f"RESLT/{name}500.dat", comments="ZONE")

    solution, displaced = rows("soln").reshape(12, 5, 5, 5), rows("displ").reshape(12, 5, 5, 6)
    turned = displaced.transpose(0, 2, 1, 3)
    np.testing.assert_allclose(solution[..., :2], turned[..., :2] + turned[..., 2:4], atol=1e-9)
    line = rows("exact_displ_along_line")
    assert line.shape == (20, 3)
    np.testing.assert_allclose(
        line[:, 1], 0.005 * j1(OMEGA * line[:, 0]) * np.sin(6 * OMEGA), atol=1e-11
    )
    for name in ("displ", "displ_along_line"):
        np.testing.assert_allclose(rows(name), rows(f"exact_{name}"), atol=1.5e-4)


@pytest.mark.parametrize(("flags", "expected"), [([], 0), (["--mode", 7], 1), (["--dt", 0.5], 1)])
def test_validate_passes_only_what_follows_theory(flags, expected, cli):
    assert cli("demo", "--validate", "--no-plots", *flags)[0] == expected
    assert summary_of("results/demo")["steps"] == 10


@pytest.mark.parametrize(
    "flags",
    [
        "--nu 0.5",
        "--nu -1",
        "--dt 0",
        "--dt nan",
        "--dt -1e-3",
        "--mode 0",
        "--steps 0",
        "--degree 7",
        "--refine 30",
        "--amplitude inf",
        "--amplitude 0",
        "--law rubber",
        "--rho-inf 1.5",
        "--tolerance -1e-6",
        "--save-every -1",
        "--steps many",
    ],
)
def test_bad_input_exits_2_naming_the_flag(flags, cli):
    status, output = cli("demo", *flags.split())
    assert (status, output.count("\n")) == (2, 1)
    assert flags.split()[0] in output
    assert not Path("results").exists()


@pytest.mark.parametrize(("amplitude", "rows"), [(0.6, 5), (-5, 0)])
def test_inverted_cells_exit_1_with_the_time_and_the_trace(amplitude, rows, cli):
    status, output = cli("demo", "--amplitude", amplitude, "--out", "out")
    assert (status, summary_of("out")["status"]) == (1, "failed")
    assert re.search(r"t = \d.*inverted", output)
    assert Path("out/trace.csv").read_text().count("\n") > rows


def test_the_advice_for_an_unresolved_mode_works(cli):
    output = cli("demo", "--mode", 3, "--steps", 2, "--no-plots")[1]
    advice = re.search(r"cannot resolve mode 3; (--refine \d+ --dt \S+) would", output)[1].split()
    output = cli("demo", "--mode", 3, "--amplitude", 1e-7, "--no-plots", *advice)[1]
    assert "warning" not in output
    assert summary_of("results/demo")["rim_error"] < 0.005


def test_a_run_that_strays_from_the_reference_says_so(cli):
    # Newmark lags by (omega dt)^2 / 12 = 0.00094 of the phase: 0.2 radians in 2000 steps.
    flags = "--law linear --dt 0.05 --steps 2000 --save-every 0 --no-plots"
    output = cli("demo", *flags.split())[1]
    assert "cannot resolve" not in output
    assert 15 < int(re.search(r"warning: the numerical error reaches (\d+)%", output)[1]) < 25


def test_a_terminal_gets_a_bar_and_a_log_gets_lines(cli):
    arguments = ["demo", "--steps", "20", "--no-plots"]
    screen, terminal = os.openpty()
    subprocess.run([sys.executable, "-m", "disk_dolfinx", *arguments], stderr=terminal, check=True)
    os.write(terminal, b".")  # so that the read returns even if nothing was drawn
    assert b"%|" in os.read(screen, 10_000)
    os.close(screen), os.close(terminal)
    log = cli(*arguments)[1]
    assert ("\r" in log, log.count("%  step")) == (False, 10)


WITHOUT_DOLFINX = "import sys; sys.modules['dolfinx'] = None; import disk_dolfinx.__main__"


@pytest.mark.parametrize(
    ("arguments", "expected", "text"),
    [(["demo", "--help"], 0, "--rho-inf"), (["init"], 0, "disk.toml"), (["demo"], 2, "[solver]")],
)
def test_without_dolfinx_help_answers_and_solving_says_how_to_get_it(arguments, expected, text):
    status, output = launch(*arguments, python=("-c", WITHOUT_DOLFINX))
    assert (status, text in output, "Traceback" in output) == (expected, True, False)


@pytest.mark.parametrize(
    ("options", "expected", "text"),
    [
        ("-disk_snes_monitor", 0, "SNES Function norm"),
        (
            "-disk_pc_type cholesky -disk_pc_factor_mat_solver_type mumps -disk_snes_view",
            0,
            "MUMPS",
        ),
        (
            "-disk_snes_rtol 0 -disk_snes_atol 0 -disk_snes_stol 0 -disk_snes_max_it 1",
            1,
            "did not converge",
        ),
        ("-disk_pc_type nonsense", 2, "nonsense"),
    ],
)
@pytest.mark.long
def test_petsc_options_are_honoured(options, expected, text):
    status, output = launch("demo", "--steps", 3, "--no-plots", env={"PETSC_OPTIONS": options})
    assert (status, text in output, "Traceback" in output) == (expected, True, False)
