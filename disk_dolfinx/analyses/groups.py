"""What a mesh's groups are called, and where they are."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from disk_dolfinx.analyses.setting import analysing, take_folder
from disk_dolfinx.case.mesh import CAD_FILES, Mesh
from disk_dolfinx.geometry.body import KINDS, Body, make_body
from disk_dolfinx.geometry.distribution import Part
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.geometry.sampling import Patch
from disk_dolfinx.results import folder as names
from disk_dolfinx.results.summary import FORMAT, summary_path, write_json
from disk_dolfinx.results.vtu import VtuWriter
from disk_dolfinx.runtime.notices import warnings_so_far
from disk_dolfinx.runtime.parallel import reduce, root_only, total

MOST_DRAWN = 60


def groups(
    mesh: Mesh,
    out: str | Path | None = None,
    section: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> dict[str, Any]:
    """The summary, with a row for each group. Of a CAD file, only faces and bodies. Collective."""
    with analysing(comm) as stack:
        body = make_body(mesh, comm, section)
        cad = mesh.suffix in CAD_FILES
        parts = [part for part in body.parts if not cad or part.dim >= body.dim - 1]
        parts = [p for p in parts if total(comm, len(p.entities))] or [
            Part(body.dim - 1, body.boundary, "boundary")
        ]
        rows, fields = [], {}
        for index, part in enumerate(parts):
            member = np.zeros(len(body.points), bool)
            member[body.nodes([part])] = True
            rows.append(_row(body, part, member))
            if index < MOST_DRAWN:
                fields[f"group_{index + 1}"] = member[: body.owned_nodes].astype(float)
        summary = {
            "format": FORMAT,
            "command": "mesh",
            "status": "finished",
            "warnings": warnings_so_far(),
        }
        summary |= {
            "cells": body.cells,
            "cell": body.mesh.basix_cell().name,
            "dofs": body.dofs,
            "degree": body.degree,
        }
        summary |= {"extent": [body.lower.tolist(), body.upper.tolist()], "groups": rows}
        if folder := take_folder(out, comm, stack):
            VtuWriter(body, Numbering(body)).write(folder / names.GROUPS, fields)
            root_only(comm, lambda: write_json(summary_path(folder, "mesh"), summary))
        return summary


def _row(body: Body, part: Part, member: np.ndarray) -> dict[str, Any]:
    places, size = body.points[member], None
    lower = reduce(body.comm, places.min(axis=0, initial=np.inf), MPI.MIN)
    upper = reduce(body.comm, places.max(axis=0, initial=-np.inf), MPI.MAX)
    if part.dim:
        size = total(body.comm, Patch(body, part.dim, body.owned([part])).exact_sizes().sum())
    ends = [(end * (np.abs(end) > 1e-9 * body.size) + 0).tolist() for end in (lower, upper)]
    return {
        "kind": KINDS[part.dim],
        "number": part.number,
        "name": part.name,
        "size": size,
        "extent": ends,
    }
