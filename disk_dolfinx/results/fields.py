"""Saving displacement, velocity and stress over time."""

from contextlib import ExitStack
from pathlib import Path

from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.physics.stress import NodalStress
from disk_dolfinx.physics.system import System
from disk_dolfinx.results import series
from disk_dolfinx.results.vtu import VtuWriter
from disk_dolfinx.runtime.parallel import root_only
from disk_dolfinx.stepping.state import State


class FieldWriter:
    """Rank 0 writes one file a frame, the same on any number of ranks. Collective."""

    def __init__(self, system: System, numbering: Numbering) -> None:
        self._comm, self._numbering = system.comm, numbering
        self._stress = NodalStress(system)
        self._vtu = VtuWriter(numbering.points, numbering.vtk_cells, numbering.vtk_kind)

    def open(self, folder: Path, first_step: int, stack: ExitStack) -> None:
        self._folder = folder
        self._series = root_only(self._comm, lambda: series.open_series(folder, first_step))
        if self._series:
            stack.callback(self._series.close)

    def save(self, state: State, step: int) -> None:
        fields = {
            "displacement": self._numbering.gather(state.u.reshape(-1, 2)),
            "velocity": self._numbering.gather(state.v.reshape(-1, 2)),
            "von_mises": self._numbering.gather(self._stress(state.u)),
        }

        def write() -> None:
            assert self._series
            self._vtu.write(self._folder / series.frame_name(step), fields)
            self._series.append(series.entry(state.t, step))

        root_only(self._comm, write)
