"""Natural frequencies and mode shapes."""

import logging
import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
from petsc4py import PETSc

from disk_dolfinx.analyses.equilibrium import rest_state
from disk_dolfinx.case import checks, limits
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Damping, Load, Material
from disk_dolfinx.errors import InputError, SolveError
from disk_dolfinx.geometry.body import make_body
from disk_dolfinx.geometry.drawing import Array
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.physics.system import System
from disk_dolfinx.physics.vectors import Field
from disk_dolfinx.results import folder as names
from disk_dolfinx.results.trace import write_columns
from disk_dolfinx.results.vtu import VtuWriter
from disk_dolfinx.runtime import parallel
from disk_dolfinx.runtime.parallel import reduce, root_only, total
from disk_dolfinx.solving import eigen

log = logging.getLogger(__name__)

RIGID = 1e-14  # squared strain of a mode that moves the body by its own size


@dataclass(frozen=True)
class Modes:
    """Ascending, with rigid motions as 0. Each shape's largest displacement is 1."""

    omega: Array
    shapes: list[dolfinx.fem.Function]

    @property
    def frequency(self) -> Array:
        return self.omega / (2 * math.pi)


def modes(
    case: Case, count: int = 10, out: str | Path | None = None, *, comm: MPI.Comm = MPI.COMM_WORLD
) -> Modes:
    """The lowest modes of small, undamped vibration about the unloaded rest state. Collective."""
    try:
        count = checks.whole(1, limits.MODE_COUNT)(count)
    except InputError as error:
        raise InputError(error.problem, "count") from None
    parallel.prepare(comm)
    if case.all(Load):
        log.info("loads play no part in the natural modes")
    body = make_body(case.mesh, comm)
    system = System(replace(case, load=(), damping=Damping()), body)
    free = np.setdiff1d(np.arange(system.zero.size), system.supports.held)
    if count > (available := round(total(body.comm, len(free)))):
        raise InputError(f"the mesh has only {available} modes; ask for fewer, or refine", "count")

    materials, t = case.all(Material), case.time.start if case.time else 0.0
    density = system.mass.total / body.area
    crossing_time = body.size * math.sqrt(density / min(material.young for material in materials))
    grown = any(material.growth != 1 for material in materials)
    rest = rest_state(system, t, crossing_time) if grown else system.zero

    omega, shapes = np.zeros(count), []
    for index, (value, vector) in enumerate(_pairs(system, rest, free, crossing_time, count)):
        shape = np.zeros(system.zero.size)
        shape[free] = vector.array
        shape /= reduce(body.comm, np.hypot(shape[::2], shape[1::2]).max(initial=0), MPI.MAX)
        shapes.append(shape)
        if system.straining(rest, shape) > RIGID:
            if value <= 0:
                raise SolveError("the rest state is unstable: the body buckles; reduce the growth")
            omega[index] = math.sqrt(value) / crossing_time
    if out is not None:
        _write(Path(out), system, omega, shapes)
    fields = [Field(body.space, f"mode_{number + 1}") for number in range(count)]
    for field, shape in zip(fields, shapes, strict=True):
        field.set(shape)
    return Modes(omega, [field.function for field in fields])


def _pairs(
    system: System, rest: Array, free: np.ndarray, crossing_time: float, count: int
) -> list[eigen.Pair]:
    """Held unknowns are cut out, so they give no false eigenvalue."""
    whole, matrices = system.new_matrix("aij"), []
    rows = (free + whole.getOwnershipRange()[0]).astype(PETSc.IntType)
    kept = PETSc.IS().createGeneral(rows, system.comm)
    unit = system.body.dofs / system.mass.total
    for m, c in ((0.0, unit * crossing_time**2), (unit, 0.0)):
        system.assemble_tangent(whole, 0.0, rest, system.zero, m, c, 0.0)
        matrix = whole.createSubMatrix(kept, kept)
        if not system.symmetric:
            matrix.axpy(1.0, matrix.transpose(PETSc.Mat()))
            matrix.scale(0.5)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrices.append(matrix)
    return eigen.lowest(matrices[0], matrices[1], count)


def _write(folder: Path, system: System, omega: Array, shapes: list[Array]) -> None:
    numbering, numbers = Numbering(system.body), np.arange(1, len(omega) + 1)
    fields = {f"mode_{n}": numbering.gather(s.reshape(-1, 2)) for n, s in enumerate(shapes, 1)}

    def write() -> None:
        with ExitStack() as stack:
            names.claim(folder, stack)
            names.clear(folder, ("modes.png",))
            writer = VtuWriter(numbering.points, numbering.vtk_cells, numbering.vtk_kind)
            writer.write(folder / names.MODE_SHAPES, fields)
            table = {"mode": numbers, "omega": omega, "frequency": omega / (2 * math.pi)}
            write_columns(folder / names.MODE_TABLE, table)

    root_only(system.comm, write)
