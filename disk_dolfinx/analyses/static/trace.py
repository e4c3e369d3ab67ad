"""The trace of a static analysis: a row for each equilibrium on the way to the full load."""

import numpy as np

from disk_dolfinx.analyses.job import Table
from disk_dolfinx.analyses.probing import probes_of
from disk_dolfinx.analyses.static.equilibrium import Equilibria, Equilibrium
from disk_dolfinx.assembly.vectors import Field
from disk_dolfinx.case.boundary import Support
from disk_dolfinx.case.case import Case
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.parallel import reduce, total


class PathTrace:
    """The probes, energies and reactions along a load path. Every method is collective.

    `points` are the equilibria so far, and `reactions` the last one's, by support and spring.
    """

    def __init__(self, system: System, equilibria: Equilibria) -> None:
        self._system, self._equilibria = system, equilibria
        self._probes, self.probe_columns = probes_of(system.case, system.body)
        self._labels = _support_labels(system.case)
        self._labels += [spring.key.replace(".", "_") for spring in system.restraints]
        self._u = Field(system.body.space, "u")
        self._rows: list[list[float]] = []
        self._strain = self._work = 0.0
        self.points: list[Equilibrium] = []
        self.reactions: dict[str, list[float]] = {}

    def add(self, point: Equilibrium) -> None:
        """Append the row of the next equilibrium."""
        system, size = self._system, self._system.body.dim
        strain = system.stored_energy(point.u, point.level)
        if point.jumped:  # whatever the way there, an elastic body has stored the work
            self._work += strain - self._strain
        elif self.points:
            self._work += self._work_between(self.points[-1], point)
        self._strain = strain
        self.points.append(point)
        supports = system.supports.reactions(self._equilibria.forces(point.level, point.u)[1])
        springs = [
            -spring.internal(point.u, None)[0].reshape(-1, size).sum(axis=0)
            for spring in system.restraints
        ]
        reactions = np.vstack([supports, reduce(system.comm, np.reshape(springs, (-1, size)))])
        self._u.set(point.u)
        probes = reduce(system.comm, self._probes.share(self._u.values))
        self.reactions = dict(zip(self._labels, reactions.tolist(), strict=True))
        self._rows.append([point.level, *probes, self._strain, self._work, *reactions.ravel()])

    def _work_between(self, start: Equilibrium, end: Equilibrium) -> float:
        """By Simpson's rule, along the cubic that has the two points and their slopes."""
        step = end.level - start.level
        u = (start.u + end.u) / 2 + step * (start.slope - end.slope) / 8
        slope = 1.5 * (end.u - start.u) / step - (start.slope + end.slope) / 4
        middle = Equilibrium(start.level + step / 2, u, slope, 0)
        return step * (self._power(start) + 4 * self._power(middle) + self._power(end)) / 6

    def _power(self, point: Equilibrium) -> float:
        """The work of the loads and of the moving supports, for each unit of the load factor."""
        loads, rest = self._equilibria.forces(point.level, point.u)
        reactions = rest - self._system.constraints.project(rest.copy())
        return total(self._system.comm, (loads + reactions) @ point.slope)

    def table(self) -> Table:
        """The columns of trace.csv."""
        axes = "xyz"[: self._system.body.dim]
        reactions = [f"reaction_{label}_{axis}" for label in self._labels for axis in axes]
        headings = ["load", *self.probe_columns, "strain", "work", *reactions]
        return dict(zip(headings, np.array(self._rows).T, strict=True))


def _support_labels(case: Case) -> list[str]:
    """The user's supports go by number, a shaken one by its drive, and a symmetry by its edge."""
    count = len(case.all(Support))
    implied = case.supports[: len(case.supports) - count]
    labels = [key if key.startswith("drive") else str(support.on) for key, support in implied]
    return labels + [str(number) for number in range(1, count + 1)]
