"""A case set up for stepping, one state at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

from mpi4py import MPI

import dolfinx

from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Probe
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.body import make_body
from disk_dolfinx.physics.system import System
from disk_dolfinx.physics.vectors import Field
from disk_dolfinx.results.probes import Probes
from disk_dolfinx.runtime import parallel
from disk_dolfinx.stepping.adaptive import AdaptiveSteps
from disk_dolfinx.stepping.control import FixedSteps, Pace, slack
from disk_dolfinx.stepping.initial import formula_fields, initial_state
from disk_dolfinx.stepping.schemes import SCHEMES
from disk_dolfinx.stepping.signals import Signals
from disk_dolfinx.stepping.snapshot import Snapshot
from disk_dolfinx.stepping.stage_solver import StageSolver, Upkeep
from disk_dolfinx.tutorial import start as bessel_start

ENERGIES = ("kinetic", "strain", "work", "dissipated")


@dataclass(slots=True)
class Moment:
    """One state of a run. `u` and `v` are overwritten by the next: copy them to keep them."""

    t: float
    step: int
    u: dolfinx.fem.Function
    v: dolfinx.fem.Function
    row: dict[str, float]  # of the trace


class Simulation:
    """Iterating gives the initial state and then the state after each step.

    It writes no files. Making one and iterating over it are collective.
    """

    def __init__(self, case: Case, comm: MPI.Comm = MPI.COMM_WORLD) -> None:
        if case.time is None:
            raise InputError("it is missing; add a [time] section with end and dt", "time")
        parallel.prepare(comm)
        self.case, self.time = case, case.time
        self.body = body = make_body(case.mesh, comm)
        self.comm = body.comm
        probes = case.labelled(Probe)
        points = [(f"{key}.at ({probe.name})", probe.at) for key, probe in probes]
        if case.initial.mode and case.mesh.radius:
            points.append(("initial.mode", (case.mesh.radius, 0.0)))
        self._probes = Probes(body, case.mesh, points)
        self._fields = formula_fields(case, body, self.time.start)
        self._scheme = SCHEMES[self.time.scheme].make(self.time)
        self.system = System(case, body, self._scheme.over_step)
        tolerance = min(self._scheme.solver_tolerance, 0.01 * (self.time.tolerance or 1))
        solves = self._scheme.solves * (self.time.end - self.time.start) / self.time.dt
        self.solver = StageSolver(self.system, case.solver, tolerance, solves)
        self._u, self._v = Field(body.space, "displacement"), Field(body.space, "velocity")

        self.columns = ["t", *(f"{p.name}_u{axis}" for _, p in probes for axis in "xy"), *ENERGIES]
        self.mode = bessel_start.bessel_mode(case, self.system) if case.initial.mode else None
        if self.mode:
            if Probe("rim", (self.mode.radius, 0.0)) in case.all(Probe):
                self.columns.append("rim_exact")
            nodes, start = body.points[: body.owned_nodes], self.time.start
            u, v = self.mode.displacement(nodes, start), self.mode.velocity(nodes, start)
            self._fields = u.ravel(), v.ravel()
            bessel_start.warn_if_unresolved(case, self.time, self.mode)
        self.rim_error = 0.0  # a Bessel start's largest so far, over the rim's amplitude
        self.pace = Pace(self.time.dt, self.time.start)
        self._resumed: Snapshot | None = None
        self.resumable: Snapshot | None = None  # the latest that a longer run would pass through

    def __iter__(self) -> Iterator[Moment]:
        time, solver = self.time, self.solver
        self.resumable = self._resumed or self._start()
        self.state, self.pace, solver.upkeep, made_at, initial = self.resumable
        yield self._moment()
        solver.tangent.made_at = None
        if made_at is not None:
            solver.tangent.refresh(made_at)
        control: FixedSteps | AdaptiveSteps = FixedSteps(time, self._scheme, solver)
        if time.tolerance:
            control = AdaptiveSteps(
                time, self._scheme, solver, Signals(self.case, self.body), initial
            )
        while not self.finished:
            self.state, self.pace, clipped = control.advance(self.state, self.pace)
            if not clipped:
                made_at = solver.tangent.made_at
                self.resumable = Snapshot(self.state, self.pace, solver.upkeep, made_at, initial)
            yield self._moment()

    @property
    def finished(self) -> bool:
        return self.state.t >= self.time.end - slack(self.time, min(self.pace.dt, self.time.dt))

    def resume(self, snapshot: Snapshot, earlier_dt: float) -> None:
        """Make iteration begin at the `resumable` state of an earlier run, which had that dt."""
        state, pace, time = snapshot.state, snapshot.pace, self.time
        if state.t > time.end + slack(time, time.dt):
            raise InputError(f"the run has reached t = {state.t:.9g}; give a later end", "time.end")
        if time.dt != earlier_dt or (time.tolerance is None and (pace.size or pace.dt != time.dt)):
            pace = pace._replace(dt=time.dt, origin=state.t, origin_step=pace.steps, size=0.0)
        self._resumed, self.pace = snapshot._replace(pace=pace), pace

    def _start(self) -> Snapshot:
        state = initial_state(self.system, self.time.start, *self._fields)
        if self.mode:
            bessel_start.warn_if_inconsistent(self.case, self.system, self.mode, state)
        return Snapshot(state, Pace(self.time.dt, self.time.start), Upkeep(), None, state.u)

    def _moment(self) -> Moment:
        state = self.state
        self._u.set(state.u)
        self._v.set(state.v)
        shares = self._probes.share(self._u.values).tolist()
        shares.append(state.v.dot(self.system.mass.times(state.v)))
        *probes, twice_kinetic = parallel.totals(self.comm, shares)
        values = [twice_kinetic / 2, state.strain, state.work, state.dissipated]
        if self.mode:
            *probes, rim, _ = probes
            exact = self.mode.rim(state.t)
            self.rim_error = max(self.rim_error, abs(rim - exact) / self.mode.rim_amplitude)
            values += [exact] * (self.columns[-1] == "rim_exact")
        row = dict(zip(self.columns, map(float, [state.t, *probes, *values]), strict=True))
        return Moment(state.t, self.pace.steps, self._u.function, self._v.function, row)
