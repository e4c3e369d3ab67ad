"""A results folder: which files are ours, and who may write them."""

import fcntl
import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path

from disk_dolfinx.errors import InputError
from disk_dolfinx.results.files import PARTIAL, writing

TRACE, SUMMARY, REFERENCE = "trace.csv", "summary.json", "reference.csv"
FIELDS, FRAMES, OOMPH = "fields.pvd", "fields", "RESLT"
CHECKPOINTS = ("checkpoint.npz", "checkpoint.previous.npz")
MODE_TABLE, MODE_SHAPES = "modes.csv", "modes.vtu"
RESPONSE_TABLE, RESPONSE_SHAPES = "response.csv", "response.vtu"
BACKBONE_TABLE, SWEEP_TABLE = "backbone.csv", "sweep.csv"
ORBIT = "orbit"
GROUPS = "groups.vtu"
LOCK = ".disk-dolfinx.lock"
RUN_PICTURES = (
    *(
        f"{name}.{kind}"
        for name in ("radius", "probes", "energy", "static")
        for kind in ("png", "pdf")
    ),
    *(
        f"{name}.{kind}"
        for name in ("displacement", "stress", "profile")
        for kind in ("gif", "png")
    ),
)
RUN_FILES = (*CHECKPOINTS, FIELDS, TRACE, REFERENCE, *RUN_PICTURES, SUMMARY)
RUN_FOLDERS = {
    FRAMES: re.compile(r"step_\d+\.vtu(\.partial)?"),
    OOMPH: re.compile(r"(trace|(soln|(exact_)?displ(_along_line)?)\d+)\.dat(\.partial)?"),
}


def claim(folder: Path, stack: ExitStack) -> None:
    """Make the folder, and keep other runs out until `stack` closes or this process dies."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give --out a folder")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(0, "the folder is read-only")
        descriptor = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    stack.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"another run is using {folder}; wait for it, or choose another folder with --out"
        ) from None
    except OSError:
        pass  # some cluster file systems have no locks


def clear(folder: Path, names: tuple[str, ...] = RUN_FILES) -> None:
    """Remove the named files of an earlier run, and nothing of the user's."""
    with writing(folder):
        for name in names:
            (folder / name).unlink(missing_ok=True)
            (folder / (name + PARTIAL)).unlink(missing_ok=True)


def clear_run(folder: Path) -> None:
    clear(folder, CHECKPOINTS)  # first, so that a kill cannot leave them without their trace
    for name, ours in RUN_FOLDERS.items():
        if (folder / name).is_dir():
            clear(folder / name, tuple(filter(ours.fullmatch, os.listdir(folder / name))))
            with suppress(OSError):
                (folder / name).rmdir()
    clear(folder)
