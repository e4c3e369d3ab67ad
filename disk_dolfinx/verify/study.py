"""What a study returns, and the measurements that several share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import dolfinx
import numpy as np
import ufl

from disk_dolfinx.analyses.transient.simulation import Simulation
from disk_dolfinx.assembly.compiling import compile_form
from disk_dolfinx.assembly.expressions import Expr
from disk_dolfinx.case.case import Case
from disk_dolfinx.runtime.parallel import total

ORDER_MARGIN = 0.2


@dataclass(frozen=True)
class Check:
    name: str
    expected: float
    observed: float
    margin: float

    @property
    def passed(self) -> bool:
        return abs(self.observed - self.expected) <= self.margin


@dataclass(frozen=True)
class Curve:
    name: str
    sizes: Sequence[float]
    errors: Sequence[float]
    order: float


@dataclass
class Study:
    title: str
    x_label: str = ""
    checks: list[Check] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)

    def compare(self, name: str, expected: float, observed: float, share: float) -> None:
        """Within that `share` of the expected value."""
        self.checks.append(Check(name, float(expected), float(observed), abs(share * expected)))

    def add_order(
        self, name: str, order: float, sizes: Sequence[float], errors: Sequence[float]
    ) -> None:
        """The observed order is the slope between the two finest."""
        slope = math.log(errors[-2] / errors[-1]) / math.log(sizes[-2] / sizes[-1])
        self.checks.append(Check(name, order, slope, ORDER_MARGIN))
        self.curves.append(Curve(name, sizes, errors, order))


def trace_of(case: Case) -> dict[str, np.ndarray]:
    """As `run` gives it, without the time that its finite-amplitude reference takes."""
    rows = [moment.row for moment in Simulation(case)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def l2_error(case: Case, exact: Callable[[Expr, Expr], Expr]) -> float:
    """The L2 distance from exact(x, t) over the exact field's norm, summed over all states."""
    simulation = Simulation(case)
    body, sums = simulation.body, np.zeros(2)
    u, t = dolfinx.fem.Function(body.space), dolfinx.fem.Constant(body.mesh, 0.0)
    weight = dolfinx.fem.Constant(body.mesh, 0.0)
    difference = weight * u - exact(ufl.SpatialCoordinate(body.mesh), t)
    dx = ufl.dx(metadata={"quadrature_degree": 2 * body.degree + 4})
    square = compile_form(ufl.dot(difference, difference) * dx, body.comm)
    for moment in simulation:
        if moment.step % 4 == 0:
            u.x.array[:], t.value = moment.u.x.array, moment.t
            for index in (0, 1):
                weight.value = index
                sums[index] += total(body.comm, dolfinx.fem.assemble_scalar(square))
    return math.sqrt(sums[1] / sums[0])


def observed_omega(values: np.ndarray, dt: float) -> float:
    """Samples of a sine obey u[n + 1] + u[n - 1] = 2 cos(omega dt) u[n]."""
    middle = values[1:-1]
    return float(np.arccos((values[2:] + values[:-2]) @ middle / (2 * middle @ middle)) / dt)
