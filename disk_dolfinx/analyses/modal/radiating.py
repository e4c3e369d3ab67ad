"""The modes of a body that sends waves into an absorbing layer."""

import math

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.algebra.blocks import Block, inner, paired, times
from disk_dolfinx.analyses.modal.family import Family, release
from disk_dolfinx.analyses.modal.spectrum import undamped
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.solving.arnoldi import Arnoldi
from disk_dolfinx.solving.direct import ComplexFactor
from disk_dolfinx.solving.eigen import Spectrum
from disk_dolfinx.solving.pencil import Pencil

SUITED = 2.0  # a layer serves frequencies within this factor of the one that it is tuned to
SEARCHES = (30, 60, 120, 200)  # steps of Arnoldi's method, for each start vector
MOST_TARGETS = 16
NUDGE = 1e-4
# A mode is the body's if the layer's strength hardly moves it, or moves it by so little of its
# rate of decay: less for a mode as damped as the layer's own are.
HARDLY, STEADY, STEADY_IF_DAMPED, DAMPED = 1e-3, 0.3, 0.03, 0.05


def layered_factor(vibration: Vibration, pencil: Pencil, omega: float) -> ComplexFactor:
    """Of K - omega^2 M, with the layer as it is tuned. Collective."""
    layer = vibration.layer
    assert layer
    parts: list[PETSc.Mat] = [part.matrix() for part in layer.stiffness]
    for matrix, mass in zip(parts, layer.mass, strict=True):
        matrix.axpy(-(omega**2), mass.matrix())
    parts[0].axpy(1.0, pencil.stiffness)
    parts[0].axpy(-(omega**2), pencil.mass)
    return ComplexFactor(parts[0], parts[1], pencil.held, symmetric=True)


def leaky(vibration: Vibration, count: int, near: float | None, within: float) -> list[Family]:
    """Of the body's present order, and no farther from `near` or from 0 than `within`. Collective.

    Without `near`, the modes of the body with its layer held still say where to look first.
    """
    layer = vibration.layer
    assert layer
    if vibration.stressed:
        release(undamped(vibration, 1))
    hints = np.empty(0) if near else _held_still(vibration, count + 2)
    pencil = vibration.pencil()[0]
    if near:
        return [_about(vibration, pencil, near, count, within, SEARCHES)[0]]
    families: list[Family] = []
    seen, searched = np.empty(0, complex), 0.0
    for _ in range(MOST_TARGETS + count):
        target = 1.001 * next(iter(hints[hints > searched]), 1.1 * searched)
        enough = (seen.imag < searched).sum() >= count
        if families and (
            enough or target > min(SUITED * within, layer.highest) or searched > within
        ):
            break
        family, reach = _about(vibration, pencil, target, count, 0.2 * target, SEARCHES[:2])
        apart = np.abs(family.s[:, None] - seen) > 1e-3 * np.abs(seen) + 0.2 * np.abs(seen.real)
        families.append(family.take(np.flatnonzero(apart.all(axis=1))))
        seen, searched = np.concatenate([seen, families[-1].s]), target + max(reach, 0.02 * target)
    return families


def _held_still(vibration: Vibration, count: int) -> np.ndarray:
    body, layer = vibration.body, vibration.layer
    assert layer
    body.set_order(body.order, layer.nodes)
    pencil = vibration.pencil()[0]
    spectrum = Spectrum(pencil, pencil.random(0))
    values = spectrum.pairs(count).values
    spectrum.solve.destroy()
    body.set_order(body.order)
    return np.sqrt(np.abs(values))


def _about(
    vibration: Vibration,
    pencil: Pencil,
    target: float,
    count: int,
    within: float,
    searches: tuple[int, ...],
) -> tuple[Family, float]:
    """The body's modes nearest the target, and how far from it there is no other."""
    layer, comm = vibration.layer, vibration.comm
    assert layer
    layer.tune(target)
    factor = layered_factor(vibration, pencil, target)
    real, imaginary = (times(part.matrix()) for part in layer.mass)

    def inverted(block: Block) -> Block:
        return factor(target**2 * (pencil.weigh(block) + real(block) + 1j * imaginary(block)))

    width = 1 if vibration.body.model.revolved else 2  # a section has no pairs
    most = min(width * searches[-1], pencil.size - 2 * width)
    arnoldi = Arnoldi(comm, inverted, inverted(pencil.random(width)), most)
    for steps in searches:
        values, shapes, rest = arnoldi.search(min(width * steps, most))
        s, reach = 1j * target * np.sqrt(1 + 1 / values), target * (math.sqrt(1 + 1 / rest) - 1)
        kept = (
            (s.imag > target / SUITED) & (s.imag < target * SUITED) & (s.imag > 2 * np.abs(s.real))
        )
        s, shapes = _distinct(vibration, s[kept], shapes[:, kept])
        shifts, decays = _sensitivity(vibration, pencil, target, s, shapes), np.abs(s.real / s)
        steady = shifts < np.maximum(
            HARDLY, np.where(decays > DAMPED, STEADY_IF_DAMPED, STEADY) * decays
        )
        reach = min(reach, (SUITED - 1) * target)
        if (steady & (np.abs(s.imag - target) <= reach)).sum() >= count or reach >= min(
            within, (SUITED - 1) * target
        ):
            break
    found = Family(
        vibration.body.order, 0, s, shapes, shifts, shapes[:, steady], factor, tuned_to=target
    )
    return found.take(np.flatnonzero(steady)), reach


def _distinct(vibration: Vibration, s: np.ndarray, shapes: Block) -> tuple[np.ndarray, Block]:
    """Each mode once and of unit mass, with the members of a pair as real as they can be."""
    roots, columns, left = [], [shapes[:, :0]], np.ones(len(s), bool)
    while left.any():
        same = left & (np.abs(s - s[left][0]) < 1e-8 * np.abs(s))
        block = shapes[:, same]
        values, mixes = np.linalg.eigh(
            inner(vibration.comm, block.conj(), vibration.body.mass(block))
        )
        kept = values > 1e-7 * values[-1]
        block = block @ (mixes[:, kept] / np.sqrt(values[kept]))
        # Takagi's factorisation of the unconjugated product, from a real matrix of twice the size.
        product = inner(vibration.comm, block, vibration.body.mass(block))
        halves = np.linalg.eigh(
            np.block([[product.real, -product.imag], [-product.imag, -product.real]])
        )[1]
        first, second = np.split(halves[:, len(product) :], 2)
        columns.append(block @ (first + 1j * second))
        roots += [s[same].mean()] * len(product)
        left &= ~same
    return np.array(roots, complex), np.hstack(columns)


def _sensitivity(
    vibration: Vibration, pencil: Pencil, target: float, s: np.ndarray, shapes: Block
) -> np.ndarray:
    """|d ln s / d ln strength|, which would be zero for the body's modes in a perfect layer."""
    layer, comm, sums = vibration.layer, vibration.comm, []
    assert layer
    for factor in (1 + NUDGE, 1.0):
        layer.tune(target, factor)
        sums.append(
            [
                paired(comm, shapes, a(shapes) + 1j * b(shapes))
                for a, b in (layer.stiffness, layer.mass)
            ]
        )
    stiffness, mass = np.subtract(sums[0], sums[1]) / math.log1p(NUDGE)
    whole = paired(comm, shapes, pencil.weigh(shapes)) + sums[1][1]
    return np.asarray(np.abs((stiffness + s**2 * mass) / (2 * s**2 * whole)))
