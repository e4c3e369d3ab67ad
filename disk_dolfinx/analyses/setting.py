"""What every analysis does first and last."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from disk_dolfinx import __version__
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Probe
from disk_dolfinx.geometry.body import Body, make_body
from disk_dolfinx.geometry.budget import Need
from disk_dolfinx.geometry.probes import Probes
from disk_dolfinx.physics.system import System
from disk_dolfinx.results.folder import claim
from disk_dolfinx.results.summary import FORMAT, described
from disk_dolfinx.runtime import notices, parallel
from disk_dolfinx.solving.options import explained

_last_body: ContextVar[list[Any] | None] = ContextVar("last_body", default=None)


@dataclass(frozen=True)
class TableResult:
    """The columns of an analysis's table and the content of its summary.json, on every rank."""

    table: dict[str, np.ndarray]
    summary: dict[str, Any]
    folder: Path | None


@contextmanager
def analysing(comm: MPI.Comm) -> Iterator[ExitStack]:
    """Keep the warnings, and explain the solvers' errors. Collective."""
    parallel.prepare(comm)
    with notices.collecting(), explained(), ExitStack() as stack:
        yield stack
    PETSc.garbage_cleanup(comm)  # on several ranks PETSc frees nothing until it is told to


@contextmanager
def reusing_bodies() -> Iterator[None]:
    """Within this, an analysis of the same mesh as the one before it takes over its body."""
    token = _last_body.set([])
    try:
        yield
    finally:
        _last_body.reset(token)


def body_of(case: Case, comm: MPI.Comm, need: Need = "nothing", lobatto: bool = False) -> Body:
    """Collective."""
    kept, key = _last_body.get(), (case.mesh, case.model == "axisymmetric", lobatto)
    if kept and kept[0] == key:
        body: Body = kept[1]
        return body
    body = make_body(case.mesh, comm, key[1], need, lobatto)
    if kept is not None and not notices.is_muted():
        kept[:] = key, body
    return body


def probes_of(case: Case, body: Body) -> tuple[Probes, list[str]]:
    """With the name of each component at each. Collective."""
    probes = case.labelled(Probe)
    names = [f"{probe.name}_u{axis}" for _, probe in probes for axis in "xyz"[: body.dim]]
    return Probes(body, case, [(f"{key}.at ({p.name})", p.at) for key, p in probes]), names


def take_folder(out: str | Path | None, comm: MPI.Comm, stack: ExitStack) -> Path | None:
    """Collective."""
    if out is None:
        return None
    parallel.root_only(comm, lambda: claim(Path(out), stack))
    return Path(out)


def summarise(
    command: str, status: str, case: Case, system: System, folder: Path | None
) -> dict[str, Any]:
    """The keys that every summary has. Collective."""
    body = system.body
    return {
        "format": FORMAT,
        "version": __version__,
        "command": command,
        "status": status,
        "warnings": body.comm.bcast(notices.warnings_so_far()),
        "case": described(replace(case, model=system.case.model), folder),
        "model": system.case.model,
        "dofs": body.dofs,
        "cells": body.cells,
        "degree": body.degree,
        "area" if body.dim == 2 else "volume": body.measure,
        "mass": system.mass.total,
        "extent": [body.lower.tolist(), body.upper.tolist()],
        "ranks": body.comm.size,
    }
