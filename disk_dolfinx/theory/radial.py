"""The axisymmetric motion of a free disk at finite amplitude, in plane strain.

A spectral Galerkin method in the radius, integrated by an explicit Runge-Kutta method. The laws
are written anew in principal stretches, so that nothing is shared with the finite elements.
Lengths are in radii, time in radius over wave speed, and stress in lambda + 2 mu.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import DOP853
from scipy.special import eval_jacobi

from disk_dolfinx.errors import SolveError
from disk_dolfinx.theory.bessel import BesselMode

type Array = NDArray[np.float64]

EXTRA_TERMS = 14  # of the basis, beyond one for each unit of the mode's wavenumber
STEPS_PER_TERM_SQUARED = 0.3  # in a unit of time; the highest frequency grows as the terms squared
STABLE_STEP = 4.5  # times the period of the highest mode over 2 pi; within DOP853's stability limit
TOLERANCE = 1e-6  # relative, of the time integration
COLLAPSE_STRAIN = -0.9  # a displacement gradient of -1 leaves no volume


def _stvk(h: Array, mu: float, lam: float) -> Array:
    """Give P = F (lambda tr(E) I + 2 mu E), with the Green strain E."""
    green = h + h * h / 2
    return (1 + h) * (lam * (green + green[::-1]) + 2 * mu * green)


def _neo_hookean(h: Array, mu: float, lam: float) -> Array:
    """Give P = mu (F - F^-T) + lambda ln(J) F^-T."""
    log_stretch = np.log1p(h)
    return (mu * h * (2 + h) + lam * (log_stretch + log_stretch[::-1])) / (1 + h)


def _hookean(h: Array, mu: float, lam: float) -> Array:
    """Give P = (lambda tr(e) I + 2 mu e) F^-T, with the Almansi strain e."""
    almansi = (h + h * h / 2) / (1 + h) ** 2
    return (lam * (almansi + almansi[::-1]) + 2 * mu * almansi) / (1 + h)


# The nominal (radial, hoop) stresses from the rows h = (du/dr, u/r).
NOMINAL_STRESS: dict[str, Callable[[Array, float, float], Array]] = {
    "stvk": _stvk,
    "neo-hookean": _neo_hookean,
    "hookean": _hookean,
}


def _basis(terms: int, r: Array) -> tuple[Array, Array]:
    """Evaluate Zernike's odd polynomials, orthonormal under the weight r, and their slopes."""
    n, r = np.arange(terms), r[:, None]
    s, norm = 2 * r**2 - 1, 2 * np.sqrt(n + 1)
    even = eval_jacobi(n, 0, 1, s)
    even_slope = np.where(n > 0, (n + 2) / 2 * eval_jacobi(np.maximum(n - 1, 0), 1, 2, s), 0)
    return norm * r * even, norm * (even + 4 * r**2 * even_slope)


def _terms(mode: BesselMode) -> int:
    """Choose how many polynomials resolve a mode and its harmonics."""
    return EXTRA_TERMS + round(mode.k)


def work_for(mode: BesselMode, duration: float) -> float:
    """Estimate how many explicit steps `rim_motion` takes over that `duration`."""
    return STEPS_PER_TERM_SQUARED * _terms(mode) ** 2 * duration * mode.omega / mode.k


def rim_motion(
    law: str, nu: float, mode: BesselMode, times: Array, terms: int | None = None
) -> Array:
    """Give the rim's displacement at ascending `times`, from a start in `mode` at the first.

    `law` is a key of `NOMINAL_STRESS`, `nu` is Poisson's ratio, and `terms` is the basis's size.
    """
    terms = terms or _terms(mode)
    nodes, weights = np.polynomial.legendre.leggauss(2 * terms + 4)
    r = np.sqrt((nodes + 1) / 2)  # Gauss points in r^2, in which every integrand is smooth
    weights = weights / 4
    values, slopes = _basis(terms, r)
    strains = np.vstack([slopes, values / r[:, None]])
    to_acceleration = -strains.T * np.tile(weights, 2)
    stress, mu, lam = NOMINAL_STRESS[law], (1 - 2 * nu) / (2 - 2 * nu), nu / (1 - nu)

    def rate(_: float, y: Array) -> Array:
        h = (strains @ y[:terms]).reshape(2, -1)
        return np.concatenate([y[terms:], to_acceleration @ stress(h, mu, lam).ravel()])

    shape = values.T @ (weights * mode.profile(r * mode.radius)) / mode.radius
    phase = mode.omega * times[0]
    start = np.concatenate([shape * np.sin(phase), shape * mode.k * np.cos(phase)])
    scaled = (times - times[0]) * mode.omega / mode.k
    at_rim = _basis(terms, np.ones(1))[0][0] * mode.radius
    rim = np.full(len(times), at_rim @ start[:terms])
    done = 1
    with np.errstate(all="ignore"):
        size = float(np.linalg.norm(start))
        if not np.isfinite(rate(0.0, start)).all():
            raise SolveError("the one-dimensional reference starts inverted")
        # Left to find its stability limit itself, the integrator adds noise of its tolerance.
        longest = STABLE_STEP / np.linalg.norm(np.sqrt(weights)[:, None] * slopes, 2)
        solver = DOP853(
            rate, 0.0, start, scaled[-1], longest, rtol=TOLERANCE, atol=TOLERANCE * size
        )
        while done < len(times):
            solver.step()
            if solver.status == "failed" or (strains @ solver.y[:terms]).min() < COLLAPSE_STRAIN:
                raise SolveError("the one-dimensional reference collapses at this amplitude")
            reached = int(np.searchsorted(scaled, solver.t, side="right"))
            if reached > done:
                rim[done:reached] = at_rim @ solver.dense_output()(scaled[done:reached])[:terms]
                done = reached
    return rim
