"""The files of oomph-lib's disk_oscillation driver, in RESLT/."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from disk_dolfinx.case.case import Case
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array, Element, Indices, entity_corners, shape_values
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.geometry.probes import Probes
from disk_dolfinx.results.files import GrowingFile, replacing, writing
from disk_dolfinx.results.folder import OOMPH
from disk_dolfinx.runtime.parallel import reduce, root_only
from disk_dolfinx.stepping.state import State
from disk_dolfinx.theory.bessel import BesselMode

TICKS = np.linspace(0, 1, 5)  # oomph-lib plots five points along each side of a cell
ON_AXIS = 1e-9  # of the radius: a node with a smaller y is on the x axis
RIM_ANGLES = np.radians([0, 22.5, 45, 90, 67.5])  # in oomph-lib's order
CELL_ZONE, LINE_ZONE = "ZONE I=5, J=5\n", "ZONE \n"


def _zones(header: str, columns: list[Array], footer: str = "") -> bytes:
    """Format Tecplot zones from `columns`, which are indexed by zone, row and component."""
    rows = np.concatenate(columns, axis=2)
    zones, count, width = rows.shape
    template = header + (" ".join(["%.10g"] * width) + "\n") * count + footer
    return ((template * zones) % tuple(rows.ravel().tolist())).encode()


def _along_x_axis(element: Element, nodes: Array, radius: float) -> tuple[Indices, Array]:
    """List the cells with an edge on y = 0 by rising x, and their shape functions along it."""
    edges = entity_corners(element.cell_type, 1)
    cells, sides = np.nonzero((np.abs(nodes[:, edges, 1]) < ON_AXIS * radius).all(axis=2))
    along = np.zeros((len(cells), len(TICKS), element.dim))
    for row, (cell, ends) in enumerate(zip(cells, edges[sides], strict=True)):
        inner, outer = element.points[ends[np.argsort(nodes[cell, ends, 0])]]
        along[row] = shape_values(element, np.linspace(inner, outer, len(TICKS)))
    order = np.argsort(nodes[cells, :, 0].mean(axis=1))
    return cells[order], along[order]


class OomphWriter:
    """Writes oomph-lib's files for a disk of quadrilaterals that starts in a Bessel mode.

    No file is touched before `open`. Every method is collective.
    """

    def __init__(self, case: Case, body: Body, numbering: Numbering, mode: BesselMode) -> None:
        self._comm, self._numbering, self._mode = body.comm, numbering, mode
        on_axis = np.column_stack([TICKS, 0 * TICKS])
        on_rim = np.column_stack([np.cos(RIM_ANGLES), np.sin(RIM_ANGLES)])
        self._traced = mode.radius * np.vstack([on_axis, on_rim])
        self._probes = Probes(body, case, [("format", (x, y)) for x, y in self._traced])

        own = body.space.dofmap.list[: body.owned_cells]
        self._cells = numbering.cells.gather(numbering.of_nodes[own])
        nodes = numbering.nodes.gather(body.points[: body.owned_nodes])[self._cells]
        element = body.space.element.basix_element
        first, second = (grid.ravel() for grid in np.meshgrid(TICKS, TICKS))
        self._first_fastest = shape_values(element, np.column_stack([first, second]))
        self._second_fastest = shape_values(element, np.column_stack([second, first]))
        self._axis_cells, self._along = _along_x_axis(element, nodes, mode.radius)
        self._nodes = nodes

    def open(self, folder: Path, stack: ExitStack) -> None:
        """Begin RESLT/trace.dat in the results `folder`, and keep it open until `stack` closes."""
        self._folder = folder / OOMPH

        def begin() -> GrowingFile:
            with writing(self._folder):
                self._folder.mkdir(exist_ok=True)
                (self._folder / "trace.dat").touch()
            return GrowingFile(self._folder / "trace.dat", 0)

        self._trace = root_only(self._comm, begin)
        if self._trace:
            stack.callback(self._trace.close)

    def save(self, state: State, step: int, displacement: Array) -> None:
        """Write the files of one step. `displacement` has the ghost nodes' values too."""
        moved = reduce(self._comm, self._probes.share(displacement)).reshape(-1, 2)
        radii = np.hypot(*(self._traced + moved).T)
        u, v = (self._numbering.nodes.gather(f.reshape(-1, 2)) for f in (state.u, state.v))
        cells = self._cells
        root_only(self._comm, lambda: self._write(state.t, step, radii, u[cells], v[cells]))

    def _write(self, t: float, step: int, radii: Array, u: Array, v: Array) -> None:
        """Write one step on rank 0, from `u` and `v` at the nodes of every cell."""
        mode, nodes = self._mode, self._nodes

        def exact(places: Array) -> list[Array]:
            fields = mode.displacement, mode.velocity
            return [places, *(f(places.reshape(-1, 2), t).reshape(places.shape) for f in fields)]

        xi = self._first_fastest @ nodes
        growth = np.full((*xi.shape[:2], 1), mode.stretch**2)
        in_cells = [self._second_fastest @ field for field in (nodes, u, v)]
        on_axis = [self._along @ field[self._axis_cells] for field in (nodes, u, v)]
        for name, content in {
            "soln": _zones(CELL_ZONE, [xi + self._first_fastest @ u, xi, growth], "\n"),
            "displ": _zones(CELL_ZONE, in_cells),
            "exact_displ": _zones(CELL_ZONE, exact(in_cells[0])),
            "displ_along_line": _zones(LINE_ZONE, [f[..., :1] for f in on_axis]),
            "exact_displ_along_line": _zones(LINE_ZONE, [f[..., :1] for f in exact(on_axis[0])]),
        }.items():
            with replacing(self._folder / f"{name}{step}.dat") as stream:
                stream.write(content)
        assert self._trace
        self._trace.append(_zones("", [np.array([[[t, mode.radius + mode.rim(t), *radii]]])]))
