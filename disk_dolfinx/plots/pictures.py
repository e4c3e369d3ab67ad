"""Every picture that a results folder can give."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from disk_dolfinx.errors import DiskError, InputError
from disk_dolfinx.plots.rendering import Rendering
from disk_dolfinx.results import folder as names
from disk_dolfinx.results.series import saved_frames
from disk_dolfinx.results.summary import command_of, read_summary, summary_path
from disk_dolfinx.results.trace import read_columns
from disk_dolfinx.runtime.notices import note, warn


def plot(folder: str | Path, *, animate: bool = False) -> list[Path]:
    """Draw the pictures into the folder and return their paths. Call it on one rank.

    `animate` also shows the modes moving. A picture that cannot be made is logged with the reason,
    and the others are still made.
    """
    orders, made = _Orders(Path(folder), animate), []
    with ExitStack() as stack:
        if orders.rendered:
            rendering = Rendering(Path(folder), orders.rendered)
            stack.callback(rendering.stop)
            orders.drawn.append(("the deformed body", rendering.finish))
        for what, job in orders.drawn:
            try:
                made += job()
            except (DiskError, ImportError) as error:
                warn(f"no picture of {what}: {error}. The results are kept")
    return made


class _Orders:
    """The pictures to be `drawn` here, and the names of those to be `rendered` with OpenGL."""

    def __init__(self, folder: Path, animate: bool) -> None:
        self._folder = folder
        self.drawn: list[tuple[str, Callable[[], list[Path]]]] = []
        self.rendered: list[str] = []
        if (folder / names.MODE_TABLE).exists():
            self._modes(animate)
        for table, what, figure in (
            (names.RESPONSE_TABLE, "the response", "plots.curves.response"),
            (names.BACKBONE_TABLE, "the backbone", "plots.curves.backbone"),
            (names.SWEEP_TABLE, "the sweep", "plots.sweeps.sweep"),
        ):
            if (folder / table).exists():
                self._draw(what, figure)
        self.rendered += [names.ORBIT] * bool(saved_frames(folder, names.ORBIT))
        self.rendered += ["groups.png"] * (folder / names.GROUPS).exists()
        if command_of(folder) in ("run", "static") or not (self.drawn or self.rendered):
            self._trace()

    def _draw(self, what: str, figure: str, *arguments: Any) -> None:
        """Modules load only when their turn comes: some are slow to, and PyVista may be missing."""

        def job(module: str, name: str) -> list[Path]:
            return list(
                getattr(import_module(f"disk_dolfinx.{module}"), name)(self._folder, *arguments)
            )

        self.drawn.append((what, partial(job, *figure.rsplit(".", 1))))

    def _modes(self, animate: bool) -> None:
        folder = self._folder
        model = (
            read_summary(folder, "modes")["model"] if summary_path(folder, "modes").exists() else ""
        )
        lossy = "q" in read_columns(folder / names.MODE_TABLE)
        if model in ("solid", "axisymmetric"):
            self.rendered.append("modes.png")
        else:
            self._draw("the mode shapes", "plots.mode_sheet.mode_sheet")
        if lossy and model == "solid":
            self.rendered.append("losses.png")
        elif lossy:
            self._draw("the losses", "plots.mode_sheet.loss_sheet")
        self.rendered += ["modes.gif"] * animate

    def _trace(self) -> None:
        folder = self._folder
        summary, trace = read_summary(folder), read_columns(folder / names.TRACE)
        if summary.get("command") == "static":
            self._draw("the path", "plots.curves.static", trace)
            self.rendered += ["displacement", "stress"] * bool(saved_frames(folder))
            return
        if len(trace.get("t", ())) < 2 or "kinetic" not in trace:
            raise InputError(f"{folder / names.TRACE} has no steps to draw")
        bessel = summary.get("bessel")
        if bessel and "rim_exact" in trace:
            self._draw("the radius", "tutorial.figures.radius", trace, bessel)
        self._draw("the probes", "plots.histories.probes", trace)
        self._draw("the energies", "plots.histories.energy", trace, "plane" in summary["case"])
        if not saved_frames(folder):
            note("no animations, as no fields were saved")
            return
        if bessel:
            self._draw("the profile", "tutorial.figures.profile", bessel)
        self.rendered += ["displacement", "stress"] if bessel else ["stress"]
