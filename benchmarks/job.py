"""What every contender is asked to do, and how it answers. NumPy and SciPy only."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from memory import peak_megabytes
from scipy.special import j1

HERE = Path(__file__).resolve().parent
NU = 0.3
OMEGA = 2.125748927811  # the first root of w J0(w) = (1 - 2 nu) / (1 - nu) J1(w)


@dataclass(frozen=True)
class Job:
    """The tutorial's disk, or a bar that is clamped at x = 0 and let fall from the level."""

    steps: int
    dt: float = 0.01
    bar: bool = False
    refine: int = 1
    amplitude: float = 0.005
    # For disk-dolfinx alone:
    degree: int = 2
    scheme: str = "newmark"
    solver: dict | None = None
    out: str | None = None
    # For NGSolve alone:
    cells: str | None = None  # a .npz with the nodes of each cell
    predict: bool = False

    @property
    def geometry(self):
        return HERE / "bar.geo" if self.bar else HERE.parent / "meshes" / "quarter-disk.geo"

    @property
    def start(self):
        return 0.0 if self.bar else 1.0

    @property
    def young(self):
        return 1500.0 if self.bar else 1.0

    @property
    def lame(self):
        return self.young / (2 + 2 * NU), self.young * NU / ((1 + NU) * (1 - 2 * NU))

    @property
    def density(self):
        return 1.0 if self.bar else (1 - NU) / ((1 + NU) * (1 - 2 * NU))

    @property
    def gravity(self):
        return -1.0 if self.bar else 0.0

    def shape(self, x, y):
        """The Bessel mode at its peak, as rows x and y; nothing for the bar."""
        r = np.hypot(x, y)
        return np.array([x, y]) * (not self.bar) * self.amplitude * j1(OMEGA * r) / (r + (r == 0))


def asked():
    return Job(**json.loads(sys.argv[1]))


def answer(seconds, rows, **more):
    """Each row has u_x at (1, 0) and kinetic plus strain energy: at the start, then each step."""
    result = {"seconds": seconds, "megabytes": peak_megabytes()}
    result["trace"], result["energy"] = np.transpose(rows).tolist()
    print(json.dumps(result | more))
