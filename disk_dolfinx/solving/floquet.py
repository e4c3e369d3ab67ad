"""Whether small departures from a periodic orbit grow."""

import numpy as np

# Radau IIA of order 5 (Hairer and Wanner, section IV.5). It damps what its steps cannot follow.
ROOT = np.sqrt(6)
RADAU = np.array(
    [
        [(88 - 7 * ROOT) / 360, (296 - 169 * ROOT) / 1800, (-2 + 3 * ROOT) / 225],
        [(296 + 169 * ROOT) / 1800, (88 + 7 * ROOT) / 360, (-2 - 3 * ROOT) / 225],
        [(16 - ROOT) / 36, (16 + ROOT) / 36, 1 / 9],
    ]
)
STEPS = 32


def monodromy(stiffness: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """The map of (x, x') over one period, 2 pi, of x'' + damping x' + stiffness x = 0.

    The two are given at an even number of evenly spaced times.
    """
    count, size, _ = stiffness.shape
    steps = max(STEPS, 2 * count)
    h = 2 * np.pi / steps
    times = h * (np.arange(steps)[:, None] + RADAU.sum(axis=1))
    harmonics = np.fft.fftfreq(count, 1 / count)
    lags = times[..., None] - 2 * np.pi * np.arange(count) / count
    blends = np.cos(lags[..., None] * harmonics).mean(axis=-1)
    x, v = np.split(np.eye(2 * size), 2)
    first, second, nodes = h * RADAU, h * h * RADAU @ RADAU, h * RADAU.sum(axis=1)[:, None, None]
    for blend in blends:
        K, C = (np.tensordot(blend, each, 1) for each in (stiffness, damping))
        matrix = second[:, None, :, None] * K[:, :, None] + first[:, None, :, None] * C[:, :, None]
        right = -(K @ (x + nodes * v) + C @ v).reshape(3 * size, -1)
        a = np.linalg.solve(np.eye(3 * size) + matrix.reshape(3 * size, -1), right).reshape(
            3, size, -1
        )
        x, v = x + h * v + np.tensordot(second[-1], a, 1), v + np.tensordot(first[-1], a, 1)
    return np.vstack([x, v])


def largest_multiplier(matrix: np.ndarray, drift: np.ndarray | None) -> float:
    """`drift` is a free orbit's own (x', x''). Its double multiplier 1 is left out."""
    multipliers, vectors = np.linalg.eig(matrix)
    if drift is not None:
        alike = np.abs(drift @ vectors) / np.linalg.norm(drift)
        own = np.argsort(np.abs(multipliers - 1) - alike)[:2]
        multipliers = np.delete(multipliers, own)
    return float(np.abs(multipliers).max(initial=0))
