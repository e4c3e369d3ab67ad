"""Where the time goes in disk-dolfinx, and how near its kernels come to the memory's speed."""

import cProfile
import pstats
from pathlib import Path
from time import perf_counter

import numpy as np
from memory import bandwidth

import disk_dolfinx as dd

OF_MODES = {
    "the mesh": "body.make_body",
    "assembly": "matrices.__call__",
    "multigrid's set-up and trial": "eigen._try_multigrid",
    "SLEPc's search": "lobpcg.lowest",
    "the check of the result": "eigen._corrected",
}


def _cumulative(profile, names):
    entries = pstats.Stats(profile).stats.items()
    known = {f"{Path(file).stem}.{name}": times[3] for (file, _, name), times in entries}
    return {label: known[name] for label, name in names.items()}


def _watch(owner, name):
    """The list that gets the time of each call of the method from now on."""
    method, seconds = getattr(owner, name), []

    def timed(*arguments, **keywords):
        began = perf_counter()
        result = method(*arguments, **keywords)
        seconds.append(perf_counter() - began)
        return result

    setattr(owner, name, timed)
    return seconds


def of_steps(case):
    """Over the later steps of a short run, which make no factor."""
    simulation = dd.Simulation(case)
    system, solver, moments = simulation.system, simulation.solver, iter(simulation)
    for _ in range(4):
        next(moments)
    before, began = solver.tallies()["iterations"], perf_counter()
    forces, mass = _watch(system, "internal"), _watch(system.mass, "times")
    solves = _watch(solver.tangent, "solve")  # the first of each step; SNES makes the others
    steps = sum(1 for _ in moments)
    whole, count = perf_counter() - began, solver.tallies()["iterations"] - before
    pc, solve = solver.tangent.ksp.getPC(), np.mean(solves)
    if pc.getType() == "python":
        size = pc.getPythonContext().incomplete.bytes
    else:
        size = 4 * pc.getFactorMatrix().getMumpsInfog(35)
    parts = {"solves": count * solve, "forces": sum(forces), "mass": sum(mass)}
    return {
        "step": whole / steps,
        "parts": {name: seconds / steps for name, seconds in parts.items()},
        "read": 2 * size / solve,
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
