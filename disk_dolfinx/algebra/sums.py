"""Sums of vectors in one pass, where NumPy makes a pass for each operation."""

import ctypes
import sysconfig
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from disk_dolfinx.runtime.compiler import compile_library, digest

type Vector = NDArray[np.float64]

SOURCE = Path(__file__).with_suffix(".c").read_text()


@cache
def _compiled(name: str) -> Callable[[Any, Any], Any]:
    """A function of sums.c. If that does not compile, one that leaves all to NumPy."""
    text = f'#include "{sysconfig.get_path("include")}/Python.h"\n{SOURCE}'
    library = compile_library(MPI.COMM_SELF, "sums", digest(text), lambda: text)
    signature = ctypes.PYFUNCTYPE(*[ctypes.py_object] * 3)
    return signature((name, library)) if library else lambda *_: None


def combined(*terms: Any) -> Vector:
    """`combined(a, x, b, y)` is the new vector a x + b y, and so on for more terms."""
    result: Vector | None = _compiled("combine")(np.empty(len(terms[1])), terms)
    if result is None:
        result = terms[0] * terms[1]
        for weight, vector in zip(terms[2::2], terms[3::2], strict=True):
            result += weight * vector
    return result


def weighted_square(weights: Vector, x: Vector) -> float:
    """The sum of weights[i] x[i]^2 over this rank's entries."""
    result: float | None = _compiled("weighted_square")(weights, x)
    return float((weights * x).dot(x)) if result is None else result
