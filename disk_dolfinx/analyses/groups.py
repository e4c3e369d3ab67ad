"""What a mesh's groups are called, and where they are."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from disk_dolfinx.analyses.interface import Demand
from disk_dolfinx.analyses.job import Solution, open_job
from disk_dolfinx.analyses.meshing import body_for
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.mesh import CAD_FILES
from disk_dolfinx.geometry.body import KINDS, Body
from disk_dolfinx.geometry.distribution import Part
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.geometry.sampling import Patch
from disk_dolfinx.results.folder import GROUPS, Files
from disk_dolfinx.results.vtu import VtuWriter
from disk_dolfinx.runtime.parallel import reduce, total

MOST_DRAWN = 60


def groups(case: Case, out: str | Path | None, comm: MPI.Comm = MPI.COMM_WORLD) -> dict[str, Any]:
    """Mesh a case, and give a summary with a row for each group. Collective.

    Of a CAD file only the faces and the bodies are listed. `out` is the folder for the files.
    """
    with open_job("mesh", Files(GROUPS, ("groups.png",)), case, out, comm) as job:
        body = body_for(case, Demand("nothing"), job.comm)
        rows, fields = [], {}
        for number, part in enumerate(_listed_parts(body, case.mesh.suffix in CAD_FILES), 1):
            member = np.zeros(len(body.points), bool)
            member[body.nodes([part])] = True
            rows.append(_row(body, part, member))
            if number <= MOST_DRAWN:
                fields[f"group_{number}"] = member[: body.owned_nodes].astype(float)
        facts = {
            "cells": body.cells,
            "cell": body.mesh.basix_cell().name,
            "dofs": body.dofs,
            "degree": body.degree,
            "extent": [body.lower.tolist(), body.upper.tolist()],
            "groups": rows,
        }

        def write_fields(folder: Path) -> None:
            VtuWriter(body, Numbering(body)).write(folder / GROUPS, fields)

        return job.publish(Solution(table=None, facts=facts, write_fields=write_fields))


def _listed_parts(body: Body, from_cad: bool) -> list[Part]:
    parts = [part for part in body.parts if not from_cad or part.dim >= body.dim - 1]
    meshed = [part for part in parts if total(body.comm, len(part.entities))]
    return meshed or [Part(body.dim - 1, body.boundary, "boundary")]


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
