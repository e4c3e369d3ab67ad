"""The list of schemes. Being listed here puts a scheme into the order studies of `verify`."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from disk_dolfinx.case.dynamics import Time
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.stepping.energy_momentum import EnergyMomentum
from disk_dolfinx.stepping.explicit import CentralDifference
from disk_dolfinx.stepping.newmark import Newmark
from disk_dolfinx.stepping.sdirk import SDIRK4
from disk_dolfinx.stepping.stage_solver import StageSolver
from disk_dolfinx.stepping.state import State


class Scheme(Protocol):
    """What step control needs of a method of time integration."""

    @property
    def error_power(self) -> int:
        """The power of the step in the error estimate."""

    @property
    def solver_tolerance(self) -> float:
        """How well its stages must be solved for it to keep its promises."""

    @property
    def solves(self) -> int:
        """About how many linear solves a step takes."""

    @property
    def stable_phase(self) -> float:
        """The largest omega dt at which it is stable."""

    @property
    def over_step(self) -> bool:
        """Whether it wants the internal force averaged over the step."""

    def step(self, solver: StageSolver, old: State, t: float, dt: float) -> tuple[State, Array]:
        """The state at t = old.t + dt, and an estimate of the step's error in displacement."""


class Listing(NamedTuple):
    """A scheme's `order` of convergence, and how to `make` it from the case's settings."""

    order: int
    make: Callable[[Time], Scheme]


SCHEMES = {
    "newmark": Listing(2, lambda time: Newmark(time.beta, time.gamma)),
    "generalized-alpha": Listing(2, lambda time: Newmark.generalized_alpha(time.rho_inf)),
    "hht": Listing(2, lambda time: Newmark.hht(time.rho_inf)),
    "energy-momentum": Listing(2, lambda time: EnergyMomentum()),
    "sdirk4": Listing(4, lambda time: SDIRK4),
    "central-difference": Listing(2, lambda time: CentralDifference()),
}
