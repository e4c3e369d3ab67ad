"""Where the time goes in disk-dolfinx, and how near its kernels come to the memory's speed."""

import cProfile
import pstats
from pathlib import Path
from time import perf_counter
from timeit import repeat

import numpy as np
from memory import bandwidth

import disk_dolfinx as dd

OF_A_STEP = ("solves", "forces", "mass")
OF_MODES = {
    "the mesh": "body.make_body",
    "assembly": "matrices.__call__",
    "multigrid's set-up and trial": "eigen._multigrid",
    "SLEPc's search": "lobpcg.lowest",
    "the check of the result": "eigen._corrected",
}


def _cumulative(profile, names):
    entries = pstats.Stats(profile).stats.items()
    known = {f"{Path(file).stem}.{name}": times[3] for (file, _, name), times in entries}
    return {label: known[name] for label, name in names.items()}


def _quickest(function):
    return min(repeat(function, number=1, repeat=7))


def of_steps(case):
    """Over the later steps of a short run, which make no factor."""
    simulation, clock, counts = dd.Simulation(case), [], []
    for _ in simulation:
        clock.append(perf_counter())
        counts.append(simulation.solver.tallies()["iterations"])
    system, tangent, u = simulation.system, simulation.solver.tangent, simulation.state.u
    solves, pc = (counts[-1] - counts[3]) / (len(counts) - 4), tangent.ksp.getPC()
    each = [
        _quickest(lambda f=f: f(u)) for f in (tangent.solve, system.internal, system.mass.times)
    ]
    if pc.getType() == "python":
        size = pc.getPythonContext().incomplete.bytes
    else:
        size = 4 * pc.getFactorMatrix().getMumpsInfog(29)
    return {
        "step": float(np.median(np.diff(clock)[3:])),
        "parts": dict(zip(OF_A_STEP, np.multiply(each, [solves, solves, solves + 2]), strict=True)),
        "read": 2 * size / each[0],
        "bandwidth": bandwidth(),
    }


def of_modes(case, count):
    from disk_dolfinx.algebra.nodal import Nodal

    into, busy, moved = Nodal.into, [], []

    def timed(matrix, block, out):
        began = perf_counter()
        into(matrix, block, out)
        busy.append(perf_counter() - began)
        passes, rows = -(-block.shape[1] // matrix.kernels[-1].width), matrix.rows
        # A vector is read, interleaved, read again and written.
        moved.append(passes * (rows.values.nbytes + rows.columns.nbytes) + 4 * block.nbytes)
        return out

    Nodal.into, find, profile = timed, dd.modes, cProfile.Profile()
    whole = profile.runcall(find, case, count).summary["seconds"]["total"]
    return {
        "whole": whole,
        "parts": _cumulative(profile, OF_MODES),
        "products": sum(busy),
        "read": sum(moved) / sum(busy),
        "bandwidth": bandwidth(),
    }
