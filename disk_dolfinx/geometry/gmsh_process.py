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
from disk_dolfinx.case.mesh import CAD_FILES, Mesh
from disk_dolfinx.case.spelling import hint
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry import scripts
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


@dataclass(frozen=True)
class Meshed:
    """Gmsh's answer."""

    coordinates: NDArray[np.float64]  # x, y and z
    blocks: list[Block]
    grouped_only: bool = False  # Gmsh would save only the cells that are in a group, if any are
    halvings: int = 0  # as many of those asked for as Gmsh has done
    order: int = 0  # that the cells are to have after the others, if not their own


def mesh_shape(name: str, numbers: dict[str, float], degree: int) -> Meshed:
    """From one of the scripts that ship with the package."""
    request = {"file": str(shipped("meshes") / f"{name}.geo"), "numbers": numbers, "degree": degree}
    with tempfile.TemporaryDirectory(prefix="disk-dolfinx-") as scratch:
        return _ask(request | {"kind": "script"}, Path(scratch), limits.MESHING_SECONDS)


def mesh_file(mesh: Mesh) -> Meshed:
    with tempfile.TemporaryDirectory(prefix="disk-dolfinx-") as scratch:
        return _ask(_request(mesh, Path(scratch)), Path(scratch), mesh.time_limit)


def _ask(request: dict[str, Any], scratch: Path, seconds: float) -> Meshed:
    answer = scratch / "answer.npz"
    _run(request, answer, seconds)
    with np.load(answer) as stored:
        arrays = dict(stored)
    if "error" in arrays:
        message = str(arrays["error"]).replace(str(scripts.mirrored(Path(os.sep), scratch)), "")
        raise InputError(message.replace(f"{scratch}{os.sep}", ""))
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
    return Meshed(arrays["coordinates"][by_tag], blocks, **json.loads(str(arrays["about"])))


def _request(mesh: Mesh, scratch: Path) -> dict[str, Any]:
    file = Path(mesh.file or "")
    request: dict[str, Any] = {
        "degree": mesh.degree,
        "unknowns": limits.UNKNOWNS,
        "refine": mesh.refine,
        "size": mesh.size,
        "scale": mesh.scale,
        "join": mesh.join,
        "numbers": mesh.parameters or {},
    }
    if mesh.suffix == ".geo":
        texts = scripts.with_includes(file)
        for name in sorted(request["numbers"].keys() - scripts.names_in(texts)):
            defined = re.findall(r"(\w+)\s*=[^=]", "\n".join(texts.values()))
            cure = hint(name, list(dict.fromkeys(defined))[:30]) if defined else "leave it out"
            raise InputError(f"{file.name} does not use {name!r}; {cure}", "mesh.parameters")
        return request | {"kind": "script", "file": str(scripts.readable(texts, scratch))}
    # Under another name, Gmsh does not run a script part.msh.opt that lies beside the mesh.
    cad = mesh.suffix in CAD_FILES
    link = scratch / f"part{mesh.suffix if cad else '.msh'}"
    link.symlink_to(file)
    kind = "cad" if cad else "msh2" if _format_version(file) == 2 else "msh4"
    return request | {"kind": kind, "file": str(link)}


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
