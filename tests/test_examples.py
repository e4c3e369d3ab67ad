import math
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from rigs import TOP, summary_of, trace_of
from scipy.special import j0, j1, jv

import disk_dolfinx as dd
from disk_dolfinx.cli.catalogue import EXAMPLES
from disk_dolfinx.theory.bessel import wavenumber


@pytest.fixture
def example(cli):
    """Write an example with `init` and run it; give its trace, or a script's variables."""

    def run(name):
        assert cli("init", name)[0] == 0
        file = EXAMPLES[name][0]
        if file.endswith(".py"):
            return runpy.run_path(file)
        status, output = cli("run", file, "--no-plots", "--out", "out")
        assert (status, "warning" in output) == (0, False)
        return trace_of("out")

    return run


def test_init_offers_every_example_and_replaces_nothing(cli):
    offered = {file for files in EXAMPLES.values() for file in files}
    assert offered == {path.name for path in (TOP / "examples").glob("*.*")}
    assert (cli("init")[0], cli("init")[0], cli("init", "rezonator")[0]) == (0, 2, 2)


def test_the_starting_case_follows_the_bessel_mode(example):
    trace = example("disk")
    exact = 0.001 * j1(2.125749) * np.sin(2.125749 * math.sqrt(0.7 / 0.52) * trace["t"])
    assert np.abs(trace["rim_ux"] - exact).max() < 0.005 * exact.max()


def test_the_resonator_rings_near_its_measured_frequencies(example):
    example("resonator")
    assert summary_of("out")["rim_error"] < 1e-3
    megahertz = dd.modes(dd.load_case("resonator.toml"), 12).frequency / 1e6
    for theory, measured in [(249.3, 245.1), (655.9, 657.45)]:  # as quoted by HiQLab
        nearest = megahertz[np.abs(megahertz - theory).argmin()]
        assert nearest == pytest.approx(theory, abs=0.05)
        assert nearest == pytest.approx(measured, rel=0.02)


def test_the_sudden_pressure_follows_the_series_of_modes(example):
    trace = example("pressure")
    static, speed = -1e8 * 0.05 * 0.52 / 210e9, math.sqrt(210e9 * 0.7 / 0.52 / 7850)
    k = np.array([wavenumber(mode, 0.3) for mode in range(1, 200)])
    shares = jv(2, k) / k * j1(k) / ((j1(k) ** 2 - j0(k) * jv(2, k)) / 2)  # of u = r, at the rim
    series = static * (1 - np.cos(np.outer(trace["t"], k * speed / 0.05))) @ shares
    assert np.sqrt(np.mean((trace["rim_ux"] - series) ** 2)) < 0.02 * abs(static)


def test_the_spinning_disk_keeps_its_stretch(example):
    trace = example("spinning")
    stretch = np.hypot(1 + trace["rim_ux"], trace["rim_uy"]) - 1
    np.testing.assert_allclose(stretch, 0.1**2 * 0.7 / 4, rtol=0.01)
    assert trace["rim_ux"].min() < -2


def test_the_two_metal_bar_settles_at_its_static_stretch(example):
    assert example("bar")["end_ux"][-1] == pytest.approx(
        50e6 * (0.06 / 210e9 + 0.04 / 70e9), rel=3e-3
    )


def test_the_backbone_follows_duffing(example):
    script = example("backbone")
    expected = script["curvature"] * script["AMPLITUDES"] ** 2
    np.testing.assert_allclose(script["rise"], expected, rtol=0.01, atol=1e-5)
    assert Path("backbone.png").exists()


def test_generalized_alpha_damps_the_seventh_modes_spurious_waves(example):
    script = example("seventh-mode")
    newmark, alpha, resolved = script["runs"].values()
    left = [np.abs(script["spurious"](run.trace["rim_ux"])[-80:]).max() for run in (newmark, alpha)]
    assert left[1] < left[0] / 10
    assert resolved.summary["rim_error"] < 1e-3


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_scripts_in_the_docs_run(page, cli):
    assert cli("init", "resonator")[0] == 0
    snippets = re.findall(r"```python\n(.*?)```", (TOP / page).read_text(), re.DOTALL)
    Path("page.py").write_text("\n".join(snippets))
    assert runpy.run_path("page.py")["result"].summary["status"] == "finished"
