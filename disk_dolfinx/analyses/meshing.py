"""The body that a case asks for."""

from mpi4py import MPI

from disk_dolfinx.analyses.interface import Demand
from disk_dolfinx.case.case import Case
from disk_dolfinx.geometry.body import Body, make_body


def body_for(case: Case, demand: Demand, comm: MPI.Comm) -> Body:
    """Mesh the case and share it among the ranks, unless it cannot fit in memory. Collective."""
    section = case.model == "axisymmetric"
    return make_body(case.mesh, comm, section, demand.solver, demand.lobatto)


class LastBody:
    """Remembers one body, so that the points of a sweep need not mesh the same part again."""

    def __init__(self) -> None:
        self._kept: tuple[object, Body] | None = None

    def __call__(self, case: Case, demand: Demand, comm: MPI.Comm) -> Body:
        """The last body if the case has the same mesh, and otherwise a new one. Collective."""
        key = case.mesh, case.model == "axisymmetric", demand.lobatto
        if self._kept is None or self._kept[0] != key:
            self._kept = key, body_for(case, demand, comm)
        return self._kept[1]
