"""fields.pvd, or another `name`: the list of saved frames, which is whole after each one."""

import re
from contextlib import suppress
from pathlib import Path

from disk_dolfinx.results.files import GrowingFile, replacing, writing
from disk_dolfinx.results.folder import FRAME_NAME, FRAMES, clear

HEADER = b'<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
FOOTER = b"</Collection>\n</VTKFile>\n"
ENTRY = re.compile(r'timestep="([^"]+)" part="0" file="\w+/step_(\d+)\.vtu"')


def frame_name(step: int, name: str = FRAMES) -> str:
    """Give the path of a step's frame from the results folder."""
    return f"{name}/step_{step:08d}.vtu"


def entry(t: float, step: int, name: str) -> bytes:
    """Make the line of the .pvd file that lists the frame of a `step` at time `t`."""
    return f'<DataSet timestep="{t!r}" part="0" file="{frame_name(step, name)}"/>\n'.encode()


def saved_frames(folder: Path, name: str = FRAMES) -> list[tuple[float, int]]:
    """List the time and the step of each frame that the .pvd file names and that exists."""
    text = ""
    with suppress(OSError):
        text = (folder / f"{name}.pvd").read_text(errors="replace")
    listed = [(float(t), int(step)) for t, step in ENTRY.findall(text)]
    return [(t, step) for t, step in listed if (folder / frame_name(step, name)).exists()]


def open_series(folder: Path, first_step: int, name: str) -> GrowingFile:
    """Open a .pvd file for appending, and remove its frames from `first_step` on."""
    kept = b"".join(
        entry(t, step, name) for t, step in saved_frames(folder, name) if step < first_step
    )
    with replacing(folder / f"{name}.pvd") as stream:
        stream.write(HEADER + kept + FOOTER)
    with writing(folder / name):
        (folder / name).mkdir(exist_ok=True)
        ours = [f.name for f in (folder / name).iterdir() if FRAME_NAME.fullmatch(f.name)]
    clear(folder / name, tuple(n for n in ours if int(re.sub(r"\D", "", n)) >= first_step))
    return GrowingFile(folder / f"{name}.pvd", len(HEADER + kept), FOOTER)
