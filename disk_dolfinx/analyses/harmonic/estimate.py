"""Comparing a frequency response with that of a finer mesh.

At a fixed frequency on the flank of a sharp peak, a tiny shift of the peak changes the amplitude
wholly. So peaks are compared by frequency, height and width, and the rest of the curve after the
frequency axis has been stretched to make the peaks meet.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from disk_dolfinx.analyses.harmonic.curve import Curve, Peak
from disk_dolfinx.analyses.interface import Estimate
from disk_dolfinx.analyses.studies.estimate import probe_errors
from disk_dolfinx.case.vibration import Response
from disk_dolfinx.runtime.notices import warn

# A finer mesh lowers the peaks, so its range has to reach further down than up.
RANGE_BELOW, RANGE_ABOVE = 0.8, 1.02
# Of the log of the ratio of two peaks' frequencies: what a difference in shape counts for.
SHAPE_WEIGHT = 1e-3
FAINT = 0.01  # of the probe that moves most at a peak: the height of a smaller one is not judged


def wider_range(wanted: Response) -> Response:
    """A range that still holds the wanted one's peaks when they have moved."""
    if wanted.start is None or wanted.end is None:
        return wanted
    return replace(wanted, start=RANGE_BELOW * wanted.start, end=RANGE_ABOVE * wanted.end)


def compare_curves(coarse: Curve, fine: Curve, columns: list[str], align_peaks: bool) -> Estimate:
    """The errors of each peak, and each probe's largest over its own peak. Collective.

    Without `align_peaks` the user has asked for just these frequencies, and they are compared.
    """
    pairs = _paired_peaks(coarse, fine) if align_peaks else []
    if align_peaks and len(pairs) < len(coarse.peaks):
        warn(
            "a peak is not found again on the finer mesh, so the estimate is too low; it has moved "
            "far or is barely seen, so refine the mesh, or check that mode with modes --estimate"
        )
    frequencies = coarse.frequencies
    if pairs:
        ratios = [better.frequency / peak.frequency for peak, better in pairs]
        stretch = np.interp(frequencies, [peak.frequency for peak, _ in pairs], ratios)
        frequencies = frequencies * stretch
    ours, theirs = (
        dict(zip(columns, np.abs(probes), strict=True))
        for probes in (coarse.probes, fine.at(frequencies))
    )
    estimate = Estimate.of_probes(probe_errors(ours, theirs, columns))
    peaks = [_peak_errors(coarse, fine, *pair) for pair in pairs]
    errors = [e for peak in peaks for key, e in peak.items() if key != "frequency" and e]
    return Estimate(max([estimate.largest, *errors]), estimate.details | {"peaks": peaks})


def _paired_peaks(coarse: Curve, fine: Curve) -> list[tuple[Peak, Peak]]:
    """Each peak with the one nearest to it in frequency, and then in what the probes show."""
    if not (coarse.peaks and fine.peaks):
        return []
    places = [np.array([peak.frequency for peak in curve.peaks]) for curve in (coarse, fine)]
    shapes = [np.abs(np.column_stack([_top(c, p) for p in c.peaks])) for c in (coarse, fine)]
    ours, theirs = (each / np.linalg.norm(each, axis=0) for each in shapes)
    cost = np.log(np.divide.outer(*places)) ** 2 + SHAPE_WEIGHT * (1 - ours.T @ theirs)
    rows, partners = scipy.optimize.linear_sum_assignment(cost)
    return [(coarse.peaks[i], fine.peaks[j]) for i, j in zip(rows, partners, strict=True)]


def _top(curve: Curve, peak: Peak) -> np.ndarray:
    """The probes at a peak, or just beside an infinite one."""
    return curve.at(np.array([peak.shown_at]))[:, 0]


def _peak_errors(coarse: Curve, fine: Curve, peak: Peak, better: Peak) -> dict[str, Any]:
    heights, true = np.abs(_top(coarse, peak)), np.abs(_top(fine, better))
    judged = true >= FAINT * true.max()
    damped = peak.half_width and better.half_width
    return {
        "frequency": peak.frequency,
        "frequency_error": abs(peak.frequency / better.frequency - 1),
        "height_error": float(np.abs(heights[judged] / true[judged] - 1).max()),
        "width_error": abs(peak.half_width / better.half_width - 1) if damped else None,
    }
