"""A case's probes on its body."""

from disk_dolfinx.case.case import Case
from disk_dolfinx.case.options import Probe
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.probes import Probes


def probes_of(case: Case, body: Body) -> tuple[Probes, list[str]]:
    """The case's probes, and the column name of each component at each of them. Collective."""
    probes = case.labelled(Probe)
    names = [f"{probe.name}_u{axis}" for _, probe in probes for axis in "xyz"[: body.dim]]
    return Probes(body, case, [(f"{key}.at ({p.name})", p.at) for key, p in probes]), names
