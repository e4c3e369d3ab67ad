"""summary.json."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from disk_dolfinx.case.case import Case, to_dict
from disk_dolfinx.case.models import MODELS
from disk_dolfinx.case.reader import PATH_KEYS
from disk_dolfinx.errors import InputError, OutputError
from disk_dolfinx.results.files import replacing, writing
from disk_dolfinx.results.folder import CHECKPOINTS, FIELDS, SUMMARY, TRACE

FORMAT = 1


def described(case: Case, folder: Path | None = None) -> dict[str, Any]:
    """The case as plain data. Its files are named from the results folder, so both may move."""
    data: dict[str, Any] = to_dict(case)
    if case.model and (plane := MODELS[case.model].plane):
        data["plane"] = plane
    for table in (
        data["mesh"],
        *(data["load"] if isinstance(data["load"], list) else [data["load"]]),
    ):
        for key in filter(table.__contains__, PATH_KEYS):
            table[key] = os.path.relpath(table[key], folder or os.curdir)
    return data


def command_of(folder: Path) -> str | None:
    """That wrote the folder's summary, if it has one."""
    if not (folder / SUMMARY).exists():
        return None
    with suppress(InputError):
        return str(read_summary(folder).get("command", "run"))
    return "run"


def summary_path(folder: Path, command: str) -> Path:
    """Where commands share a folder, all but one of them have a summary under their own name."""
    own = command_of(folder) in (None, command)
    return folder / (SUMMARY if own else f"{command}-{SUMMARY}")


def make_way(folder: Path) -> None:
    """Before a command that writes a trace, whose summary has to be summary.json."""
    if (other := command_of(folder)) not in (None, "run", "static"):
        with writing(folder):
            (folder / SUMMARY).replace(folder / f"{other}-{SUMMARY}")


def write_json(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as stream:
        stream.write(json.dumps(content, indent=2).encode() + b"\n")


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    try:
        write_json(folder / SUMMARY, summary)
    except OutputError:
        # A full disk still takes an edit of the same length.
        with suppress(OSError), (folder / SUMMARY).open("r+b") as stream:
            edited = stream.read().replace(b'"status": "running"', b'"status":  "failed"', 1)
            stream.seek(0)
            stream.write(edited)
        raise


def read_summary(folder: Path, command: str | None = None) -> dict[str, Any]:
    path = summary_path(folder, command) if command else folder / SUMMARY
    try:
        summary: dict[str, Any] = json.loads(path.read_bytes())
        too_new = summary["format"] > FORMAT
    except OSError:
        raise InputError(
            f"{folder} has no {path.name}; give the folder of a run's results"
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or not from disk-dolfinx") from None
    if too_new:
        raise InputError(
            f"{folder} has results of format {summary['format']}; upgrade disk-dolfinx"
        )
    return summary


def holds_trace(folder: Path) -> bool:
    """Whether a run or a static load has left results there."""
    names = (TRACE, FIELDS, *CHECKPOINTS)
    return command_of(folder) in ("run", "static") or any(
        (folder / name).exists() for name in names
    )
