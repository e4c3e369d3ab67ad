"""A case set up for stepping, one state at a time."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from mpi4py import MPI

import dolfinx

from disk_dolfinx.analyses.keys import name_what_is_left_out
from disk_dolfinx.analyses.setting import analysing, body_of, probes_of
from disk_dolfinx.analyses.static.equilibrium import equilibrium
from disk_dolfinx.analyses.studies.locking import check_locking
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Solver
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.cells import SIMPLICES, Array
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.physics.system import System
from disk_dolfinx.physics.vectors import Field
from disk_dolfinx.results.trace import Columns
from disk_dolfinx.runtime import parallel
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.solving.options import explained
from disk_dolfinx.stepping.adaptive import AdaptiveSteps
from disk_dolfinx.stepping.control import FixedSteps, Pace, slack
from disk_dolfinx.stepping.convergence import Upkeep
from disk_dolfinx.stepping.explicit import ExplicitSolver
from disk_dolfinx.stepping.initial import formula_fields, initial_state
from disk_dolfinx.stepping.sampling import Sampling
from disk_dolfinx.stepping.schemes import SCHEMES
from disk_dolfinx.stepping.signals import Signals
from disk_dolfinx.stepping.snapshot import Snapshot
from disk_dolfinx.stepping.stability import (
    MARGIN,
    EnergyWatch,
    check_explicit,
    longest_step,
    own_step,
)
from disk_dolfinx.stepping.stage_solver import StageSolver
from disk_dolfinx.stepping.state import State

ENERGIES = ("kinetic", "strain", "work", "dissipated")


@dataclass(slots=True)
class Moment:
    """One state of a run. `u` and `v` are overwritten by the next: copy them to keep them."""

    t: float
    step: int
    u: dolfinx.fem.Function
    v: dolfinx.fem.Function
    row: dict[str, float]  # of the trace


class Writer(Protocol):
    """Of files that are written at every step. Collective."""

    def open(self, folder: Path, stack: ExitStack) -> None: ...

    def save(self, state: State, moment: Moment) -> None: ...


class Simulation:
    """Iterating gives the initial state and then the state after each step.

    It writes no files. Every method is collective. A subclass may start it otherwise, and add to
    its rows, its summary and its files.
    """

    def __init__(self, case: Case, comm: MPI.Comm = MPI.COMM_WORLD) -> None:
        if case.time is None:
            raise InputError("it is missing; add a [time] section with end and dt", "time")
        with analysing(comm):
            name_what_is_left_out(case, "run")
            self.case, self.time = case, case.time
            self.body = body = body_of(case, comm, lobatto=case.time.explicit)
            self.comm = body.comm
            self._scheme = SCHEMES[self.time.scheme].make(self.time)
            self._probes, self.probe_columns = probes_of(case.for_mesh(body.dim), body)
            self.system = System(case, body, self._scheme.over_step, case.time.explicit)
            self.start_fields = formula_fields(self.system.case, body, self.time.start)
            self.solver: Any = self._explicit() if case.time.explicit else self._implicit()
            self.check_mesh()
        self._u, self._v = Field(body.space, "displacement"), Field(body.space, "velocity")
        self.columns = ["t", *self.probe_columns, *ENERGIES]
        self._own_columns = tuple(self.columns)
        self.pace = Pace(self.time.dt, self.time.start)
        self._earlier: Columns = {}
        self._begun: tuple[Snapshot, float] | None = None
        self.resumable: Snapshot | None = None  # the latest that a longer run would pass through

    def _implicit(self) -> StageSolver:
        tolerance = min(self._scheme.solver_tolerance, 0.01 * (self.time.tolerance or 1))
        solves = self._scheme.solves * (self.time.end - self.time.start) / self.time.dt
        return StageSolver(self.system, self.case.solver, tolerance, solves)

    def _explicit(self) -> ExplicitSolver:
        solver, time = ExplicitSolver(self.system), self.time
        if self.case.solver != Solver():
            warn("central-difference solves no equations, and leaves out [solver]")
        if self.body.degree > 1 and self.body.mesh.basix_cell() in SIMPLICES:
            warn(
                "on triangles and tetrahedra the diagonal mass of central-difference is only of "
                "second order in space; use quadrilaterals or hexahedra, or an implicit scheme"
            )
        if time.dt is None:
            self.time = replace(
                time, dt=own_step(solver.longest(time.start, self.start_fields[0]), time)
            )
        return solver

    def check_mesh(self) -> None:
        check_locking(self.case, self.system)

    def begin(self, resumed: Snapshot | None = None) -> tuple[Snapshot, float]:
        """The first state, and the longest stable step. What cannot work is refused here."""
        if self._begun is None:
            first = resumed or self.start()
            if self.time.explicit:
                longest = self.solver.longest(first.state.t, first.state.u)
                if self.case.time and self.case.time.dt is None and not resumed:
                    self.time = replace(
                        self.time, dt=min(self.time.dt, own_step(longest, self.time))
                    )
                    first = first._replace(pace=Pace(self.time.dt, self.time.start))
                check_explicit(longest, self.time)
            else:
                longest = longest_step(self.system, self._scheme, self.time, first.state)
            self._begun = first, longest
        return self._begun

    def __iter__(self) -> Iterator[Moment]:
        with explained():
            self.resumable, longest = self.begin()
            time, solver = self.time, self.solver
            self.state, self.pace, upkeep, made_at, initial = self.resumable
            watch = EnergyWatch(self.system, initial)
            for row in zip(
                *(self._earlier.get(name, ()) for name in ("t", *ENERGIES)), strict=True
            ):
                watch.see(*row)
            yield self._moment(watch)
            solver.recall(upkeep, made_at)
            signals = Signals(self.system.case, self.body)
            control = (
                AdaptiveSteps(time, self._scheme, solver, signals, initial, longest)
                if time.tolerance
                else FixedSteps(
                    time, self._scheme, solver, Sampling(signals, time, self.pace.origin)
                )
            )
            while not self.finished:
                state, pace, clipped = control.advance(self.state, self.pace)
                self.state, self.pace = state, pace
                moment = self._moment(watch)
                if not clipped:
                    upkeep, made_at = solver.memory
                    self.resumable = Snapshot(state, pace, upkeep, made_at, initial)
                if self.finished:
                    watch.conclude()
                yield moment

    @property
    def finished(self) -> bool:
        return self.state.t >= self.time.end - slack(self.time, min(self.pace.dt, self.time.dt))

    def resume(self, snapshot: Snapshot, earlier_dt: float) -> None:
        """Make iteration begin at the `resumable` state of an earlier run, which had that dt."""
        if self.case.time and self.case.time.dt is None:
            limit = own_step(self.solver.longest(snapshot.state.t, snapshot.state.u), self.time)
            self.time = replace(self.time, dt=earlier_dt if MARGIN * earlier_dt <= limit else limit)
        state, pace, time = snapshot.state, snapshot.pace, self.time
        if state.t > time.end + slack(time, time.dt):
            raise InputError(f"the run has reached t = {state.t:.9g}; give a later end", "time.end")
        if time.dt != earlier_dt or (time.tolerance is None and (pace.size or pace.dt != time.dt)):
            pace = pace._replace(dt=time.dt, origin=state.t, origin_step=pace.steps, size=0.0)
        self.pace, self._begun = pace, None
        self.begin(snapshot._replace(pace=pace))

    def recall(self, summary: dict[str, Any], trace: Columns) -> None:
        """Go on counting from an earlier run's summary and trace."""
        self.solver.count_from(summary)
        self._earlier = trace

    def start(self) -> Snapshot:
        u, v = self.start_fields
        if self.case.preloaded:
            u = u + self._equilibrium()
        state = initial_state(self.system, self.time.start, u, v)
        return Snapshot(state, Pace(self.time.dt, self.time.start), Upkeep(), None, state.u)

    def _equilibrium(self) -> Array:
        rest = equilibrium(System(self.case, self.body) if self.system.over_step else self.system)
        if rest.unstable and not self.system.frame:
            warn(
                "the run starts from an unstable equilibrium, past buckling; any disturbance "
                "will grow"
            )
        return rest.u

    def summary(self) -> dict[str, Any]:
        """Its part of summary.json, so far."""
        pace = self.pace
        counts = {"steps": pace.steps, "halved_steps": pace.halved, "rejected_steps": pace.rejected}
        return (
            counts | {"dt": self.time.dt, "assembly": self.system.assembly} | self.solver.tallies()
        )

    def conclusions(self, trace: Columns, folder: Path | None) -> dict[str, Any]:
        """More of the summary, once the run has finished."""
        return {}

    def writers(self, numbering: Numbering) -> list[Writer]:
        return []

    def complete(self, moment: Moment) -> None:
        """Fill in the columns that a subclass has added."""

    def _moment(self, watch: EnergyWatch) -> Moment:
        state = self.state
        self._u.set(state.u)
        self._v.set(state.v)
        shares = self._probes.share(self._u.values).tolist()
        shares.append(self.system.mass.square(state.v))
        *probes, twice_kinetic = parallel.totals(self.comm, shares)
        energies = twice_kinetic / 2, state.strain, state.work, state.dissipated
        watch.see(state.t, *energies)
        row = dict(zip(self._own_columns, map(float, [state.t, *probes, *energies]), strict=True))
        moment = Moment(state.t, self.pace.steps, self._u.function, self._v.function, row)
        self.complete(moment)
        return moment
