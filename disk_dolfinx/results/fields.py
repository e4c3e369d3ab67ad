"""Saving displacement, velocity and stress over time."""

from contextlib import ExitStack
from pathlib import Path

from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.physics.stress import NodalStress
from disk_dolfinx.physics.system import System
from disk_dolfinx.results import series
from disk_dolfinx.results.folder import FRAMES
from disk_dolfinx.results.vtu import VtuWriter
from disk_dolfinx.runtime.parallel import root_only


class FieldWriter:
    """One file a frame, the same on any number of ranks. Collective."""

    def __init__(self, system: System, numbering: Numbering, name: str = FRAMES) -> None:
        self._comm, self._width = system.comm, system.body.dim
        self._name = name
        self._stress = NodalStress(system)
        self._vtu = VtuWriter(system.body, numbering)

    def open(self, folder: Path, first_step: int, stack: ExitStack) -> None:
        self._folder = folder
        self._series = root_only(
            self._comm, lambda: series.open_series(folder, first_step, self._name)
        )
        if self._series:
            stack.callback(self._series.close)

    def save(self, t: float, step: int, u: Array, v: Array | None = None) -> None:
        fields = {"displacement": u.reshape(-1, self._width)}
        if v is not None:
            fields["velocity"] = v.reshape(-1, self._width)
        self._vtu.write(
            self._folder / series.frame_name(step, self._name),
            fields | {"von_mises": self._stress(u)},
        )
        root_only(
            self._comm,
            lambda: (
                self._series.append(series.entry(t, step, self._name)) if self._series else None
            ),
        )
