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
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.geometry.distribution import Local, Part
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.geometry.sampling import Patch
from disk_dolfinx.results.folder import GROUPS, Files
from disk_dolfinx.results.vtu import VtuWriter
from disk_dolfinx.runtime.parallel import reduce, total

MOST_DRAWN = 60  # groups; each is a field over the whole mesh
ZERO = 1e-9  # of the body's size: a smaller coordinate is rounding, and is listed as 0


def groups(case: Case, out: str | Path | None, comm: MPI.Comm = MPI.COMM_WORLD) -> dict[str, Any]:
    """Mesh a case, and give a summary with a row for each group. Collective.

    Of a CAD file only the faces and the bodies are listed. `out` is the folder for the files.
    """
    with open_job("mesh", Files(GROUPS, ("groups.png",)), case, out, comm) as job:
        body = body_for(case, Demand("nothing"), job.comm)
        parts = _listed_parts(body, case.mesh.suffix in CAD_FILES)
        sizes = {dim: _entity_sizes(body, dim, parts) for dim in sorted({p.dim for p in parts})}
        rows, fields = [], {}
        for number, part in enumerate(parts, 1):
            nodes = body.nodes([part])
            rows.append(_row(body, part, nodes, sizes[part.dim]))
            if number <= MOST_DRAWN:
                member = np.zeros(len(body.points))
                member[nodes] = 1.0
                fields[f"group_{number}"] = member[: body.owned_nodes]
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


def _entity_sizes(body: Body, dim: int, parts: list[Part]) -> Array | None:
    """Measure the entities of all the parts of one dimension, by their index on this rank.

    A `Patch` costs as much as the whole mesh, so all the parts share one. Points have no size.
    """
    if dim == 0:
        return None
    patch = Patch(body, dim, body.owned([part for part in parts if part.dim == dim]))
    sizes = np.zeros(body.mesh.topology.index_map(dim).size_local)
    sizes[patch.entities] = patch.exact_sizes()
    return sizes


def _row(body: Body, part: Part, nodes: Local, sizes: Array | None) -> dict[str, Any]:
    """Describe a part, given its `nodes` and the `sizes` of its dimension's entities."""
    places = body.points[nodes]
    lower = reduce(body.comm, places.min(axis=0, initial=np.inf), MPI.MIN)
    upper = reduce(body.comm, places.max(axis=0, initial=-np.inf), MPI.MAX)
    size = None if sizes is None else total(body.comm, sizes[body.owned([part])].sum())
    ends = [np.where(np.abs(end) > ZERO * body.size, end, 0.0).tolist() for end in (lower, upper)]
    return {
        "kind": KINDS[part.dim],
        "number": part.number,
        "name": part.name,
        "size": size,
        "extent": ends,
    }
