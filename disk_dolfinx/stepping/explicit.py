"""Central differences: no equation to solve, at the price of short steps."""

import math
from typing import Any, ClassVar

import numpy as np

from disk_dolfinx.algebra.blocks import Block
from disk_dolfinx.errors import SolveError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.linearised import linearise
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.parallel import totals
from disk_dolfinx.solving.extreme import highest_lumped
from disk_dolfinx.stepping.balance import account
from disk_dolfinx.stepping.convergence import NewtonHistory
from disk_dolfinx.stepping.state import PastPoint, StageSolution, State, StepFailure, end_of_step

# When the stable step is found again.
ENERGY_GROWTH = 1.5  # when the strain energy has grown so many times,
STIFFENING_STRAIN = 1e-3  # once the mean strain is large enough to stiffen anything;
HIGH_PHASE = 1.5  # and when the motion is mostly of waves with so large an omega dt,
MIN_STEPS_BETWEEN = 50  # but for that reason at most once in so many steps


class ExplicitSolver:
    """Takes the place of a `StageSolver` in an explicit run, and watches the step's stability."""

    def __init__(self, system: System) -> None:
        self.system, self._linear = system, linearise(system)
        modulus = min(region.material.modulus for region in system.regions)
        self._energy_limit = modulus * system.volume * STIFFENING_STRAIN**2
        self._steps_since_check = MIN_STEPS_BETWEEN

    memory = (NewtonHistory(), None)

    def tallies(self) -> dict[str, Any]:
        """The summary's counts of solves, which are all zero."""
        return {
            "iterations": 0,
            "factorizations": 0,
            "linear_solver": "none",
            "linear_iterations": 0,
        }

    def count_from(self, tallies: dict[str, Any]) -> None:
        """Do nothing, since an explicit run has no solves to count."""

    def recall(self, history: NewtonHistory, made_at: object) -> None:
        """Do nothing, since an explicit run keeps no factor."""

    def expect_shorter_step(self) -> None:
        """Do nothing, since no convergence test depends on the step."""

    def longest(self, t: float, u: Array) -> float:
        """The longest stable step about that displacement. Collective."""
        system = self.system
        stiffness = self._linear.at(t=t, u=u).stiffness

        def restricted(block: Block) -> Block:
            return stiffness(system.constraints.project(block))

        omega = math.sqrt(highest_lumped(system.comm, restricted, system.mass.diagonal))
        # Damping that is taken from the step before counts against it.
        lagging = system.lagging_rate(omega)
        return 2 / (lagging + math.hypot(lagging, omega)) if omega else math.inf

    def check(self, old: State, dt: float, energy: float, quotient: float) -> None:
        """Raise an error if the strain has made the step unstable. Collective.

        `energy` is the strain energy, and `quotient` is Rayleigh's, of the step's motion.
        """
        self._steps_since_check += 1
        quick = quotient * dt**2 > HIGH_PHASE**2 and self._steps_since_check > MIN_STEPS_BETWEEN
        if self.system.finite_strain and (quick or not energy <= self._energy_limit):
            self._energy_limit, self._steps_since_check = (
                max(self._energy_limit, ENERGY_GROWTH * energy),
                0,
            )
            if (longest := self.longest(old.t, old.u)) < dt:
                raise SolveError(
                    f"by t = {old.t:.9g} the strain has stiffened the body, so that central "
                    f"differences are stable only for steps under {longest:.3g}; restart with a "
                    "time.dt well below that"
                )


class CentralDifference:
    """Central differences in their form with velocities (velocity Verlet), on a diagonal mass.

    Forces that depend on the velocity are taken at its extrapolation, which keeps the order, but
    for the mass's own damping, which is implicit.
    """

    error_power: ClassVar[int] = 0
    solver_tolerance: ClassVar[float] = 0.0
    solves: ClassVar[int] = 0
    stable_phase: ClassVar[float] = 2.0
    over_step: ClassVar[bool] = False

    @np.errstate(all="ignore")
    def step(self, solver: Any, old: State, t: float, dt: float) -> tuple[State, Array]:
        """The state at t = old.t + dt, and zero for the error estimate. Collective."""
        system: System = solver.system
        constraints, mass = system.constraints, system.mass.diagonal
        motion = system.supports.motion(t)
        middle = old.v + (dt / 2) * old.a
        u = old.u + dt * middle
        constraints.impose(u, motion.u)
        internal, energy = system.internal(u)
        external, damping, drag = system.external(t, u), system.zero, system.case.damping.mass
        if system.damped:
            guess = middle + (dt / 2) * old.a
            constraints.impose(guess, motion.v)
            damping = system.damping(u, guess) + drag * mass * (middle - guess)
        a = (external - internal - damping) / (mass * (1 + drag * dt / 2) if drag else mass)
        v = middle + (dt / 2) * a
        constraints.impose(v, motion.v)
        constraints.impose(a, motion.a)
        if drag:
            damping = damping + drag * mass * (v - middle)
        if system.supports.moving:
            external = external.copy()
            constraints.impose(external, constraints.values_of(mass * a + internal + damping))
        move = u - old.u
        energy, work, size, finite = totals(
            system.comm, [energy, move.dot(internal - old.internal), move.dot(mass * move), a.sum()]
        )
        # Without an energy function the last step's account serves, but a NaN still has to show.
        strain = energy if system.has_energy else old.strain + 0 * energy
        solver.check(old, dt, strain, work / size if size else 0)
        if math.isnan(energy):
            raise StepFailure("a cell is inverted")
        if not math.isfinite(energy + finite):
            raise StepFailure("a load or a support's motion is not finite")
        new = StageSolution(t, u, v, a, internal, damping, external, energy)
        energies = account(system, old, new, ((move / 2, end) for end in (old, new)))
        return end_of_step(new, energies, old.lag, (PastPoint(t, u, internal),)), system.zero
