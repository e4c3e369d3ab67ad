"""The pictures that need OpenGL, made in a process of their own.

Where OpenGL is missing, VTK does not raise but ends its process. The script loads PyVista, and then
reads one line of JSON: the folder and the names of the pictures.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from disk_dolfinx.errors import DiskError
from disk_dolfinx.results.folder import FRAMES, ORBIT
from disk_dolfinx.results.summary import read_summary

RENDER_SECONDS = 1800

_waiting: list[subprocess.Popen[str]] = []


@contextmanager
def prepared() -> Iterator[None]:
    """Load PyVista on another core meanwhile, for the first `Rendering` within this."""
    _waiting.append(_start())
    try:
        yield
    finally:
        while _waiting:
            _end(_waiting.pop())


class Rendering:
    """It begins at once, and goes on beside the other pictures until `finish`."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._folder, self._names = folder, names
        if _waiting and _waiting[-1].poll() is None:
            self._child = _waiting.pop()
        else:
            self._child = _start()
        assert self._child.stdin
        with suppress(BrokenPipeError):  # `finish` tells why it has ended
            print(json.dumps([str(folder.absolute()), names]), file=self._child.stdin, flush=True)

    def finish(self) -> list[Path]:
        try:
            complaint = self._child.communicate(timeout=RENDER_SECONDS)[1]
        except subprocess.TimeoutExpired:
            raise DiskError(
                f"rendering took over {RENDER_SECONDS} s; open the fields in ParaView"
            ) from None
        if self._child.returncode < 0:
            raise DiskError(
                "VTK cannot render here; install EGL (on Debian, libegl1 and libgl1-mesa-dri), "
                f"then run: disk-dolfinx plot {self._folder}"
            )
        if self._child.returncode:
            raise DiskError(complaint.strip().rpartition("\n")[2] or "PyVista failed")
        files = [[name] if "." in name else [f"{name}.gif", f"{name}.png"] for name in self._names]
        return [self._folder / file for each in files for file in each]

    def stop(self) -> None:
        _end(self._child)


def _start() -> subprocess.Popen[str]:
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        env=environment | {"PYTHONPATH": os.pathsep.join(filter(None, _search_path()))},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
    )


def _end(child: subprocess.Popen[str]) -> None:
    with suppress(BrokenPipeError), child:
        child.kill()


def _search_path() -> list[str]:
    """The child must find this very package, even one that is not installed."""
    root = Path(__file__).resolve().parents[2]
    installed = root.name in ("site-packages", "dist-packages")
    return [os.environ.get("PYTHONPATH", ""), "" if installed else str(root)]


def _render(folder: Path, names: list[str]) -> None:
    from disk_dolfinx.plots.body import Motion, animate

    if series := [name for name in names if name in ("displacement", "stress")]:
        summary = read_summary(folder)
        clock = "load" if summary.get("command") == "static" else "t"
        motion = Motion(folder, FRAMES, summary.get("model") == "axisymmetric", clock)
        for name in series:
            animate(motion, name, folder / name)
    if ORBIT in names:
        command = "backbone" if (folder / "backbone.csv").exists() else "response"
        revolved = read_summary(folder, command)["model"] == "axisymmetric"
        animate(Motion(folder, ORBIT, revolved, "t"), "displacement", folder / ORBIT)
    if sheets := [name for name in names if "." in name]:
        from disk_dolfinx.plots.solid_sheets import ModeViews, group_sheet

        if "groups.png" in sheets:
            sheets.remove("groups.png")
            group_sheet(folder, read_summary(folder, "mesh")["groups"])
        views = ModeViews(folder) if sheets else None
        for name in sheets:
            {
                "modes.png": ModeViews.still,
                "modes.gif": ModeViews.moving,
                "losses.png": ModeViews.losses,
            }[name](views)  # type: ignore[arg-type]


if __name__ == "__main__":
    import_module("pyvista.plotting")
    import_module("disk_dolfinx.plots.body")
    try:
        if order := sys.stdin.readline():
            place, pictures = json.loads(order)
            _render(Path(place), pictures)
    except DiskError as error:
        sys.exit(str(error))
