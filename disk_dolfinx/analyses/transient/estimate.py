"""How far a run's probes move when its mesh and its step are made finer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from disk_dolfinx.analyses.studies.estimate import finer, probe_errors
from disk_dolfinx.analyses.transient.simulation import Simulation
from disk_dolfinx.case.case import Case
from disk_dolfinx.results.trace import Columns
from disk_dolfinx.runtime.notices import muted, working
from disk_dolfinx.stepping.schemes import SCHEMES


def run_estimate(
    simulation: Simulation, trace: Columns, make: Callable[[Case], Simulation]
) -> dict[str, Any]:
    """From two more runs: one with half the step, and one with a higher degree too. Collective."""
    case, time = simulation.case, simulation.time
    names, order = simulation.probe_columns or ["kinetic", "strain"], SCHEMES[time.scheme].order
    tolerance = time.tolerance and max(time.tolerance / 2 ** (order + 1), 1e-13)
    halved = replace(case, time=replace(time, dt=time.dt / 2, tolerance=tolerance))
    fine, how = finer(halved, simulation.body)
    if time.explicit:  # a higher degree has a shorter stable step, by up to three times
        fine = replace(fine, time=replace(time, dt=time.dt / 4))

    def solved(case: Case, what: str) -> Columns:
        working(f"running again with {what}, for the estimate")
        with muted():
            rows = [moment.row for moment in make(case)]
        times = [row["t"] for row in rows]
        return {
            name: scipy.interpolate.CubicSpline(times, [row[name] for row in rows])(trace["t"])
            for name in names
        }

    by_step, by_both = solved(halved, "half the step"), solved(fine, how)
    # Richardson: half the step still has 1 / (2^order - 1) of the change that it made.
    rest = {name: (by_step[name] - trace[name]) / (2**order - 1) for name in names}
    step = probe_errors(trace, {name: by_step[name] + rest[name] for name in names}, names)
    mesh = probe_errors(by_step, by_both, names)
    error = probe_errors(trace, {name: by_both[name] + rest[name] for name in names}, names)
    worst = names[int(np.argmax([error[name] for name in names]))]

    def blamed(name: str) -> str:
        return "mesh" if mesh[name] > step[name] else "step"

    return {
        "method": f"half the step, and {how}",
        "largest": error[worst],
        "blame": blamed(worst),
        "probes": {
            n: {"error": error[n], "mesh": mesh[n], "step": step[n], "blame": blamed(n)}
            for n in names
        },
    }
