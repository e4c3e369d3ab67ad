"""Running Gmsh on a file, in a child process with a time limit."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from disk_dolfinx.case import limits
from disk_dolfinx.case.sections import Mesh
from disk_dolfinx.case.text import read_text
from disk_dolfinx.errors import InputError
from disk_dolfinx.runtime.shipped import shipped

MESH_HEADER = re.compile(rb"\$MeshFormat\s+(\d)")
LAST_LINE = re.compile(rb"\$End\w+\s*\Z")


@dataclass(frozen=True)
class Block:
    """Elements of one type in the same groups, with their nodes in Gmsh's order."""

    dim: int
    order: int
    corners: int
    groups: list[tuple[int, str]]
    nodes: NDArray[np.int64]  # rows of the coordinates
    reference: NDArray[np.float64]  # where the nodes are in Gmsh's reference cell


def run_gmsh(mesh: Mesh) -> tuple[NDArray[np.float64], list[Block]]:
    """The node coordinates (x, y, z) and the elements of a built-in shape or a file."""
    with tempfile.TemporaryDirectory(prefix="disk-dolfinx-") as name:
        scratch = Path(name)
        request = _request(mesh, scratch)
        answer = scratch / "answer.npz"
        _run(request, answer, mesh.time_limit)
        with np.load(answer) as stored:
            arrays = dict(stored)
    if "error" in arrays:
        raise InputError(str(arrays["error"]).replace(name + os.sep, ""))
    by_tag = np.argsort(arrays["tags"])
    tags = arrays["tags"][by_tag]
    blocks = [
        Block(
            **block,
            nodes=np.searchsorted(tags, arrays[f"nodes{index}"]),
            reference=arrays[f"reference{index}"],
        )
        for index, block in enumerate(json.loads(str(arrays["blocks"])))
    ]
    return arrays["coordinates"][by_tag], blocks


def is_script(mesh: Mesh) -> bool:
    """Whether Gmsh makes the mesh, and so refines and curves it."""
    return not mesh.file or Path(mesh.file).suffix.lower() == ".geo"


def _request(mesh: Mesh, scratch: Path) -> dict[str, Any]:
    request: dict[str, Any] = {
        "script": is_script(mesh),
        "degree": mesh.degree,
        "most_cells": limits.UNKNOWNS // mesh.degree**2,
        "refine": mesh.refine if mesh.file else 0,
        "numbers": {},
        "tags_on_elements": False,
    }
    if not mesh.file:
        request["numbers"] = {"refine": mesh.refine}
        if mesh.hole:
            around, across = mesh.ring_blocks
            request["numbers"] |= {"hole": mesh.hole, "around": around, "across": across}
        return request | {"file": str(shipped("meshes") / f"{mesh.shape}.geo")}
    file = Path(mesh.file)
    if is_script(mesh):
        return request | {"file": str(_plain_script(file, scratch))}
    # Under another name, Gmsh does not run a script part.msh.opt that lies beside the mesh.
    link = scratch / "mesh.msh"
    link.symlink_to(file)
    return request | {"file": str(link), "tags_on_elements": _format_version(file) == 2}


def _plain_script(file: Path, scratch: Path) -> Path:
    """The script itself, or a copy in UTF-8 if Gmsh could not read it as it was saved."""
    text = read_text(file, limits.TABLE_BYTES)
    if text.encode() == file.read_bytes().replace(b"\r\n", b"\n"):
        return file
    folder = scratch / "script"
    folder.mkdir()
    for sibling in file.parent.iterdir():  # it may include them
        if sibling != file:
            (folder / sibling.name).symlink_to(sibling)
    (folder / file.name).write_text(text, encoding="utf-8")
    return folder / file.name


def _format_version(file: Path) -> int:
    with file.open("rb") as stream:
        header = MESH_HEADER.match(stream.read(100))
        stream.seek(max(0, file.stat().st_size - 1000))
        tail = stream.read()
    if header is None:  # Gmsh would run anything else as a script
        raise InputError("it does not begin with $MeshFormat; save it from Gmsh as MSH 2.2 or 4.1")
    if not LAST_LINE.search(tail):
        raise InputError("it is truncated: its last section has no end; save or copy it again")
    return int(header[1])


def _run(request: dict[str, Any], answer: Path, seconds: float) -> None:
    script = Path(__file__).with_name("gmsh_script.py")
    child = subprocess.Popen(
        [sys.executable, "-P", script, json.dumps(request), answer],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        child.wait(min(seconds, 1e6))
    except subprocess.TimeoutExpired:
        raise InputError(
            f"Gmsh passed the time limit of {seconds:g} s; look for an endless loop or a tiny "
            "mesh size, or raise mesh.time_limit"
        ) from None
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)  # with whatever the script started
        child.wait()
    if child.returncode or not answer.exists():
        raise InputError(
            f"Gmsh stopped (status {child.returncode}) without a mesh; the file is damaged or "
            "calls Exit, or memory or temporary space ran out"
        )
