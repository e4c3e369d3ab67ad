"""Natural frequencies, mode shapes and Q."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import scipy

from disk_dolfinx.algebra.blocks import Block, inner
from disk_dolfinx.analyses.keys import name_what_is_left_out
from disk_dolfinx.analyses.modal import participation
from disk_dolfinx.analyses.modal.search import find
from disk_dolfinx.analyses.modal.vibration import Vibration, loaded_system
from disk_dolfinx.analyses.setting import analysing, summarise, take_folder
from disk_dolfinx.analyses.studies.estimate import finer, relative
from disk_dolfinx.analyses.studies.locking import check_locking
from disk_dolfinx.case import limits
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.vibration import Modes
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.physics.vectors import Field
from disk_dolfinx.results import folder as names
from disk_dolfinx.results.summary import summary_path, write_json
from disk_dolfinx.results.trace import write_columns
from disk_dolfinx.results.vtu import VtuWriter
from disk_dolfinx.runtime.notices import muted, warn, working
from disk_dolfinx.runtime.parallel import root_only
from disk_dolfinx.solving.multigrid import Multigrid
from disk_dolfinx.solving.options import warn_of_unused

ITERATED, FACTORED = "lobpcg with multigrid", "krylov with a factor"
DOUBTFUL = 1e-5  # of a frequency: an error from rounding that is worth a warning


@dataclass(frozen=True)
class ModesResult:
    """Ascending, with rigid motions as 0. Each shape's largest displacement is 1.

    `table` has the columns of modes.csv, which are attributes too.
    """

    omega: Array
    shapes: list[dolfinx.fem.Function]
    table: dict[str, np.ndarray] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    # The layout of the mesh, and what it takes to know a shape on it again. Collective.
    fingerprints: Callable[[], tuple[int, Block]] | None = field(default=None, repr=False)

    @property
    def frequency(self) -> Array:
        return self.omega / (2 * math.pi)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in vars(self).get("table", ()):
            raise AttributeError(f"these modes have no {name!r}")
        return self.table[name]


@dataclass(frozen=True)
class Found:
    """Modes in ascending order. `shapes` has a column for each, and `losses` a row."""

    vibration: Vibration
    table: dict[str, np.ndarray]
    shapes: Block
    errors: Array
    losses: Array | None
    method: str

    def fingerprints(self) -> tuple[int, Block]:
        numbering = Numbering(self.vibration.system.body)
        return numbering.layout, participation.fingerprints(self.vibration, numbering, self.shapes)


def modes(
    case: Case,
    count: int | None = None,
    out: str | Path | None = None,
    *,
    estimate: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> ModesResult:
    """The modes of small vibration that `[modes]` asks for: by default the lowest ten. Collective.

    `estimate` finds them again more finely, and adds each one's `error` to the table.
    """
    began, case = perf_counter(), with_count(case, count)
    wanted = case.modes or Modes()
    with analysing(comm) as stack:
        name_what_is_left_out(case, "modes")
        found = solve(_vibration(case, comm), wanted, out is not None)
        system, table = found.vibration.system, found.table
        _check_rounding(found)
        extra = _estimate(case, wanted, found) if estimate else {}
        if case.solver.linear == "iterative" and found.method != ITERATED:
            warn(
                'solver.linear = "iterative" is left out, and a factor is used: multigrid finds '
                "only the lowest modes of a solid of degree 2 or more, where it converges"
            )
        check_locking(case, system)
        warn_of_unused()
        folder = take_folder(out, system.comm, stack)
        summary = summarise("modes", "finished", case, system, folder) | extra
        summary |= {
            "loads": system.loads.report(),
            "eigensolver": found.method,
            "modes": len(found.errors),
            "rounding": found.errors.tolist(),
        }
        summary["seconds"] = {"total": system.comm.bcast(perf_counter() - began)}
        if folder:
            _write(folder, found, summary)
    fields = [Field(found.vibration.body.space, f"mode_{number}") for number in table["mode"]]
    for each, shape in zip(fields, found.shapes.T, strict=True):
        each.set(shape.real)
    functions = [each.function for each in fields]
    return ModesResult(table["omega"], functions, table, summary, found.fingerprints)


def with_count(case: Case, count: int | None) -> Case:
    if count is None:
        return case
    try:
        return replace(case, modes=replace(case.modes or Modes(), count=count))
    except InputError as error:
        raise InputError(error.problem, "count") from None


def _vibration(case: Case, comm: MPI.Comm) -> Vibration:
    near = case.modes and case.modes.near
    factored = near or case.absorber or case.preloaded or case.solver.linear == "direct"
    return Vibration(loaded_system(case, comm, "factor" if factored else "multigrid"))


def solve(vibration: Vibration, wanted: Modes, with_maps: bool = False) -> Found:
    """Collective."""
    rows, shapes, spinning = [], [], vibration.system.case.spin
    families = find(vibration, wanted, with_maps)
    for family in families:
        vibration.set_order(family.order)
        shapes.append(participation.unit_shapes(vibration, family))
        omega = family.s.imag
        row = {"omega": omega, "frequency": omega / (2 * math.pi)}
        if vibration.body.model.revolved:
            row["order"] = np.full(len(omega), family.order)
        if spinning:
            waves = participation.waves(vibration, family, shapes[-1])
            row["direction"] = np.sign(waves).astype(int)
            if vibration.body.model.revolved:
                row["frequency_fixed"] = np.abs(omega + waves * abs(vibration.spin)) / (2 * math.pi)
            else:
                row["waves"] = np.abs(waves)
        rows.append(
            row
            | family.columns
            | participation.masses(vibration, shapes[-1])
            | {"rounding": family.errors}
        )
    order = np.argsort(np.concatenate([row["omega"] for row in rows]), kind="stable")
    table = {name: np.concatenate([row[name] for row in rows])[order] for name in rows[0]}
    errors, losses = table.pop("rounding"), table.pop("loss", None)
    return Found(
        vibration,
        {"mode": np.arange(1, len(order) + 1)} | table,
        np.hstack(shapes)[:, order],
        errors,
        losses,
        ITERATED if isinstance(families[0].solve, Multigrid) else FACTORED,
    )


def counterparts(
    comm: MPI.Comm, tables: tuple[dict[str, np.ndarray], ...], prints: tuple[Block, Block]
) -> tuple[np.ndarray, np.ndarray, Array]:
    """Rows of one table and of another whose modes have the same shape; and how alike, up to 1."""
    alike = np.abs(inner(comm, prints[0].conj(), prints[1]))
    first, second = tables
    if "order" in first:
        alike *= first["order"][:, None] == second["order"]
    score = alike**2
    if "direction" in first:
        score += 0.2 * alike * (first["direction"][:, None] * second["direction"])
    # Among equal shapes, keep the order of the frequencies.
    score -= (
        1e-6 * np.subtract.outer(np.arange(len(alike)), np.arange(alike.shape[1])) ** 2 / len(alike)
    )
    rows, columns = scipy.optimize.linear_sum_assignment(score, maximize=True)
    return rows, columns, alike[rows, columns]


def _check_rounding(found: Found) -> None:
    if (worst := found.errors.max()) > DOUBTFUL:
        warn(
            f"rounding leaves the frequency of mode {found.errors.argmax() + 1} uncertain by "
            f"{'more than its size' if worst > 1 else f'{worst:.2g} of it'}: the body is too "
            "slender, or its stiffnesses lie too far apart, for double precision; use fewer, "
            "longer cells of a higher degree, or a section for a thin disk"
        )


def _estimate(case: Case, wanted: Modes, found: Found) -> dict[str, Any]:
    """Adds to the table, and returns the summary's part."""
    system, table = found.vibration.system, found.table
    working("solving again more finely, for the estimate")
    fine_case, how = finer(case, system.body)
    orders = tuple(np.unique(table["order"]).tolist()) if "order" in table else None
    more = replace(
        wanted, count=min(wanted.count + 4 + wanted.count // 4, limits.MODE_COUNT), orders=orders
    )
    with muted():
        fine = solve(_vibration(fine_case, system.comm), wanted if case.absorber else more)
    rows, columns = (
        np.arange(len(found.errors)),
        np.abs(np.subtract.outer(table["omega"], fine.table["omega"])).argmin(axis=1),
    )
    doubtful = np.ones(len(rows), bool)
    if fine.vibration.system.body.cells == system.body.cells:
        prints = found.fingerprints()[1], fine.fingerprints()[1]
        known, partners, alike = counterparts(system.comm, (table, fine.table), prints)
        columns[known], doubtful[known] = partners, alike < 0.5
    if not (wanted.near or case.absorber):  # a locked mode may have no like, but it has a rank
        columns[doubtful] = rows[doubtful]
    table["error"] = relative(table["omega"], fine.table["omega"][columns])
    estimate = {
        "method": how,
        "blame": "mesh",
        "error": table["error"].tolist(),
        "largest": table["error"].max(),
    }
    if "q" in table:
        table["q_error"] = relative(table["q"], fine.table["q"][columns])
        estimate["q_error"] = table["q_error"].tolist()
    return {"estimate": estimate}


def _write(folder: Path, found: Found, summary: dict[str, Any]) -> None:
    body, fields = found.vibration.system.body, {}
    for number, shape in enumerate(found.shapes.T, 1):
        nodal = shape.reshape(-1, found.vibration.body.components)
        fields[f"mode_{number}"] = nodal.real
        if np.iscomplexobj(nodal):
            fields[f"mode_{number}_imaginary"] = nodal.imag
        if found.losses is not None:
            fields[f"loss_{number}"] = found.losses[number - 1]
    root_only(body.comm, lambda: names.clear(folder, ("modes.png", "modes.gif", "losses.png")))
    VtuWriter(body, Numbering(body)).write(folder / names.MODE_SHAPES, fields)
    root_only(body.comm, lambda: write_columns(folder / names.MODE_TABLE, found.table))
    root_only(body.comm, lambda: write_json(summary_path(folder, "modes"), summary))
