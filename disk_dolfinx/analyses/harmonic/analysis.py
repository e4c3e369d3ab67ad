"""Amplitude and phase against the frequency of a drive."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np

from disk_dolfinx.analyses.harmonic.drives import (
    Drives,
    amplitude_table,
    asked_frequencies,
    check_driven,
    moved_supports,
)
from disk_dolfinx.analyses.harmonic.reduced import Band
from disk_dolfinx.analyses.keys import name_what_is_left_out
from disk_dolfinx.analyses.modal.search import find
from disk_dolfinx.analyses.modal.vibration import Vibration, loaded_system
from disk_dolfinx.analyses.periodic.driven import nonlinear_response
from disk_dolfinx.analyses.setting import TableResult, analysing, summarise, take_folder
from disk_dolfinx.analyses.studies.estimate import finer, probe_errors
from disk_dolfinx.analyses.studies.locking import check_locking
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.vibration import Modes, Response
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.results import folder as names
from disk_dolfinx.results.summary import summary_path, write_json
from disk_dolfinx.results.trace import write_columns
from disk_dolfinx.results.vtu import VtuWriter
from disk_dolfinx.runtime.notices import muted, warn, working
from disk_dolfinx.runtime.parallel import root_only
from disk_dolfinx.solving.options import warn_of_unused

LAYER_BAND = 2.5  # the ratio of frequencies that one strength of the absorber serves
ROUND_A_PEAK = np.concatenate(
    [np.arange(0.1, 1.55, 0.1), 1.5 * 1.3 ** np.arange(1, 80)]
)  # half-widths
VISIBLE = 1e-3  # of a probe's amplitude: what a resonance must add to get rows of its own
UNDAMPED = 1e-11  # of the frequency: a half-width that is rounding
DOUBTFUL = 1e-5
MOST_SHAPES = 12


def response(
    case: Case,
    out: str | Path | None = None,
    *,
    estimate: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> TableResult:
    """The steady response to the case's drives, over its `[response]`. Collective."""
    if case.response is None:
        raise InputError("it is missing; add a [response] section with start and end", "response")
    check_driven(case)
    if case.response.nonlinear:
        return nonlinear_response(case, out, estimate, comm)
    began = perf_counter()
    with analysing(comm) as stack:
        name_what_is_left_out(case, "response")
        system = loaded_system(case, comm)
        vibration = Vibration(system, moved_supports(system.case))
        drives = Drives(vibration)
        if vibration.stressed:  # an unstable body has no steady response
            find(
                Vibration(system, moved_supports(system.case), vibration.rest, losses=False),
                Modes(count=1),
            )
        curve = linear_curve(vibration, drives, case.response)
        table = amplitude_table(curve.frequencies, drives.columns, curve.probes)
        more = _estimate(case, vibration, table, drives.columns) if estimate else {}
        check_locking(case, system)
        warn_of_unused()
        folder = take_folder(out, system.comm, stack)
        summary = summarise("response", "finished", case, system, folder) | more
        summary |= {"loads": system.loads.report(), "drives": drives.report, **curve.facts}
        summary["seconds"] = {"total": system.comm.bcast(perf_counter() - began)}
        if folder:
            root_only(system.comm, lambda: names.clear(folder, ("response.png", "response.pdf")))
            VtuWriter(system.body, Numbering(system.body)).write(
                folder / names.RESPONSE_SHAPES, curve.fields
            )
            root_only(system.comm, lambda: write_columns(folder / names.RESPONSE_TABLE, table))
            root_only(system.comm, lambda: write_json(summary_path(folder, "response"), summary))
        return TableResult(table, summary, folder)


@dataclass(frozen=True)
class Curve:
    """`probes` has a row of complex amplitudes for each component; `fields` the peaks' shapes."""

    frequencies: Array
    probes: np.ndarray
    fields: dict[str, Array]
    facts: dict[str, Any]


def linear_curve(vibration: Vibration, drives: Drives, wanted: Response) -> Curve:
    """Collective."""
    asked = asked_frequencies(wanted)
    grid = np.unique(asked)
    if not grid[0] and (vibration.layer or vibration.body.unheld_motions(vibration.rest).shape[1]):
        raise InputError(
            "a free or endless body has no response at the frequency 0; start above it", "response"
        )
    frequencies, probes, peaks, bands = [], [], [], []
    fields: dict[str, Array] = {}
    for part in _bands(grid, bool(vibration.layer), bool(wanted.frequencies)):
        band = Band(vibration, drives, 2 * math.pi * part)
        bands.append((band.size, band.error))
        found = _peaks(band)
        rows = part[np.isin(part, grid)]
        if not wanted.frequencies:
            spacing = grid[1] - grid[0]
            rows = np.concatenate([rows, *(_round_peak(*peak, spacing) for peak in found)])
            rows = rows[(rows >= part[0]) & (rows <= part[-1])]
        frequencies.append(rows)
        probes.append(band.probes(2 * math.pi * rows))
        for frequency, width in found:
            peaks.append({"frequency": frequency, "q": frequency / (2 * width) if width else None})
        shown = [f + (0 if width else 1e-4 * f) for f, width in found] or [part[-1]] * (not fields)
        for frequency in shown[: MOST_SHAPES - len(fields) // 2]:
            shape = band.shapes(np.array([2 * math.pi * frequency])).reshape(
                -1, vibration.body.components
            )
            fields |= {
                f"real_{frequency:.9g}": shape.real,
                f"imaginary_{frequency:.9g}": shape.imag,
            }
    vibration.release()
    distinct, first = np.unique(np.concatenate(frequencies), return_index=True)
    kept = first[np.searchsorted(distinct, asked)] if wanted.frequencies else first
    facts = {
        "peaks": peaks,
        "basis": sum(size for size, _ in bands),
        "residual": max(e for _, e in bands),
    }
    _check(vibration, facts, grid[-1], bool(wanted.frequencies))
    return Curve(np.concatenate(frequencies)[kept], np.hstack(probes)[:, kept], fields, facts)


def _bands(grid: Array, layered: bool, listed: bool) -> list[Array]:
    """Of a grid that is not `listed`, they meet, so that no resonance falls between two."""
    count = math.ceil(math.log(grid[-1] / grid[0]) / math.log(LAYER_BAND)) if layered else 1
    if count <= 1:
        return [grid]
    edges = np.geomspace(grid[0], grid[-1], count + 1)
    within = [grid[(grid >= low) & (grid <= high)] for low, high in pairwise(edges)]
    if listed:
        return [part for part in within if len(part)]
    return [np.union1d(part, ends) for part, ends in zip(within, pairwise(edges), strict=True)]


def _peaks(band: Band) -> list[tuple[float, float]]:
    """The frequency and half-width of each resonance that a probe shows."""
    omegas, widths = band.resonances()
    widths = widths * (widths > UNDAMPED * omegas)
    reach = np.where(widths > 0, widths, 1e-7 * omegas)
    # What each pole adds at its peak, from its residue.
    poles, nudges = omegas + 1j * widths, 1e-3 * reach
    added = np.abs(band.probes(poles + nudges) - band.probes(poles - nudges)) * nudges / (2 * reach)
    sizes = np.abs(band.probes(omegas + reach * (widths == 0)))
    seen = (added > VISIBLE * np.maximum(sizes, 1e-4 * sizes.max(axis=0))).any(axis=0)
    seen[1:] &= np.diff(omegas) > 0.01 * reach[1:]  # the two of a pair are one peak
    return [
        (float(o / 2 / math.pi), float(w / 2 / math.pi))
        for o, w in zip(omegas[seen], widths[seen], strict=True)
    ]


def _round_peak(frequency: float, width: float, spacing: float) -> Array:
    offsets = width * ROUND_A_PEAK if width else 1e-4 * frequency * ROUND_A_PEAK[9:]
    offsets = offsets[np.diff(offsets, prepend=0) < spacing]
    return frequency + np.concatenate([-offsets, [0.0] * bool(width), offsets])


def _check(vibration: Vibration, facts: dict[str, Any], highest: float, listed: bool) -> None:
    if vibration.layer:
        vibration.layer.check_resolution(2 * math.pi * highest)
    if facts["residual"] > DOUBTFUL:
        warn(
            f"the reduced basis misses the full equations by {facts['residual']:.2g} of the "
            "motion; ask for a narrower range of frequencies"
        )
    if not listed and any(peak["q"] is None for peak in facts["peaks"]):
        warn(
            "nothing damps a resonance in the range, so its peak is infinite and the rows only "
            "come near it; add a loss_factor or [damping]"
        )


def _estimate(
    case: Case, vibration: Vibration, table: dict[str, np.ndarray], columns: list[str]
) -> dict[str, Any]:
    working("solving again more finely, for the estimate")
    fine, how = finer(case, vibration.system.body)
    with muted():
        listed = Response(frequencies=tuple(table["frequency"]))
        better = response(replace(fine, response=listed), comm=vibration.comm).table
    errors = probe_errors(table, better, columns)
    probes = {name: {"error": error} for name, error in errors.items()}
    return {
        "estimate": {
            "method": how,
            "blame": "mesh",
            "largest": max(errors.values()),
            "probes": probes,
        }
    }
