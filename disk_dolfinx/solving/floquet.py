"""Floquet multipliers, which say whether small departures from a periodic orbit grow."""

import numpy as np

# Radau IIA of order 5 (Hairer and Wanner, section IV.5). It damps what its steps cannot follow.
SQRT6 = np.sqrt(6)
RADAU = np.array(
    [
        [(88 - 7 * SQRT6) / 360, (296 - 169 * SQRT6) / 1800, (-2 + 3 * SQRT6) / 225],
        [(296 + 169 * SQRT6) / 1800, (88 + 7 * SQRT6) / 360, (-2 - 3 * SQRT6) / 225],
        [(16 - SQRT6) / 36, (16 + SQRT6) / 36, 1 / 9],
    ]
)
MIN_STEPS = 32  # in a period
ENTRIES_AT_ONCE = 20_000  # of the stiffness at the steps that are solved together, to fit the cache


def monodromy(stiffness: np.ndarray, damping: np.ndarray, mirrored: bool = False) -> np.ndarray:
    """The map of (x, x') over one period, 2 pi, of x'' + damping x' + stiffness x = 0.

    The two are given at an even number of evenly spaced times. `mirrored` says that there is no
    damping, and a symmetric stiffness that is the same backwards, so half the period tells all.
    """
    count, size, _ = stiffness.shape
    steps = max(MIN_STEPS, 2 * count)
    h = 2 * np.pi / steps
    taken = steps // 2 if mirrored else steps
    times = h * (np.arange(taken)[:, None] + RADAU.sum(axis=1))
    harmonics = np.fft.fftfreq(count, 1 / count)
    # The trigonometric interpolants, at each stage of each step.
    waves = np.exp(1j * times[..., None] * harmonics)
    blends = (waves @ np.fft.fft(np.eye(count), axis=0)).real / count
    first, second, nodes = h * RADAU, h * h * RADAU @ RADAU, h * RADAU.sum(axis=1)[:, None, None]
    transition, drift = np.eye(2 * size), np.kron([[1, h], [0, 1]], np.eye(size))
    gains = np.kron([second[-1], first[-1]], np.eye(size))
    for some in np.array_split(blends, 1 + len(blends) * size**2 // ENTRIES_AT_ONCE):
        K, C = (np.tensordot(some, each, 1) for each in (stiffness, damping))
        matrices = second[:, None, :, None] * K[..., None, :]
        if damping.any():
            matrices += first[:, None, :, None] * C[..., None, :]
        forces = np.concatenate([K, nodes * K + C], axis=-1).reshape(-1, 3 * size, 2 * size)
        accelerations = np.linalg.solve(
            np.eye(3 * size) + matrices.reshape(-1, 3 * size, 3 * size), forces
        )
        for step in drift - gains @ accelerations:
            transition = step @ transition
    if mirrored:
        (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(transition, 2))
        return np.asarray(np.block([[d.T, b.T], [c.T, a.T]]) @ transition)
    return transition


def largest_multiplier(matrix: np.ndarray, drift: np.ndarray | None) -> float:
    """The largest modulus of an eigenvalue of the monodromy `matrix`.

    `drift` is a free orbit's own (x', x''), if there is one. Its double multiplier 1 is left out.
    """
    multipliers, vectors = np.linalg.eig(matrix)
    if drift is not None:
        alignment = np.abs(drift @ vectors) / np.linalg.norm(drift)
        own = np.argsort(np.abs(multipliers - 1) - alignment)[:2]
        multipliers = np.delete(multipliers, own)
    return float(np.abs(multipliers).max(initial=0))
