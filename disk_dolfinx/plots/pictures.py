"""Every picture that a results folder can give."""

import logging
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from disk_dolfinx.errors import DiskError, InputError
from disk_dolfinx.plots import histories
from disk_dolfinx.results.folder import MODE_TABLE, SUMMARY, TRACE
from disk_dolfinx.results.series import saved_frames
from disk_dolfinx.results.summary import read_summary
from disk_dolfinx.results.trace import read_columns
from disk_dolfinx.theory.bessel import BesselMode
from disk_dolfinx.tutorial import figures

log = logging.getLogger(__name__)

RENDER_SECONDS = 1800


def plot(folder: str | Path, *, animate: bool = False) -> list[Path]:
    """Draw the pictures into the folder and return their paths. Call it on one rank.

    A picture that cannot be made is logged with the reason, and the others are still made.
    """
    folder, made = Path(folder), []
    has_modes = (folder / MODE_TABLE).exists()
    jobs = [] if has_modes and not (folder / SUMMARY).exists() else _run_pictures(folder)
    if has_modes:
        jobs.append(("the mode shapes", partial(_mode_sheet, folder)))
    for what, job in jobs:
        try:
            made += job()
        except (DiskError, ImportError) as error:
            log.warning(f"no picture of {what}: {error}. The results are kept")
    return made


def _run_pictures(folder: Path) -> list[tuple[str, Callable[[], list[Path]]]]:
    summary, trace = read_summary(folder), read_columns(folder / TRACE)
    if len(trace.get("t", ())) < 2 or "kinetic" not in trace:
        raise InputError(f"{folder / TRACE} has no steps to draw")
    jobs: list[tuple[str, Callable[[], list[Path]]]] = []
    mode = BesselMode(**summary["bessel"]) if "bessel" in summary else None
    if mode and "rim_exact" in trace:
        jobs.append(("the radius", partial(figures.radius, folder, trace, mode)))
    jobs.append(("the probes", partial(histories.probes, folder, trace)))
    jobs.append(("the energies", partial(histories.energy, folder, trace)))
    if not saved_frames(folder):
        log.info("no animations, as no fields were saved")
        return jobs
    if mode:
        jobs.append(("the profile", partial(figures.profile, folder, mode)))
    names = ["displacement", "stress"] if mode else ["stress"]
    return [*jobs, ("the deformed body", partial(_render, folder, names))]


# It imports PyVista, which may be missing.
def _mode_sheet(folder: Path) -> list[Path]:
    from disk_dolfinx.plots.mode_sheet import mode_sheet

    return mode_sheet(folder)


def _render(folder: Path, names: list[str]) -> list[Path]:
    command = [sys.executable, "-P", "-m", "disk_dolfinx.plots.body", str(folder), *names]
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    try:
        done = subprocess.run(
            command,
            env=environment | {"PYTHONPATH": os.pathsep.join(filter(None, _search_path()))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
            timeout=RENDER_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise DiskError(
            f"rendering took over {RENDER_SECONDS} s; open fields.pvd in ParaView"
        ) from None
    if done.returncode < 0:
        raise DiskError(
            "VTK cannot render here; install EGL (on Debian, libegl1 and libgl1-mesa-dri), "
            f"then run: disk-dolfinx plot {folder}"
        )
    if done.returncode:
        raise DiskError(done.stderr.strip().rpartition("\n")[2] or "PyVista failed")
    return [folder / f"{name}.{kind}" for name in names for kind in ("gif", "png")]


def _search_path() -> list[str]:
    """The child must find this very package, even one that is not installed."""
    root = Path(__file__).resolve().parents[2]
    installed = root.name in ("site-packages", "dist-packages")
    return [os.environ.get("PYTHONPATH", ""), "" if installed else str(root)]
