"""The modes of a body that sends waves into an absorbing layer."""

import math
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.algebra.blocks import Block, inner, paired, times
from disk_dolfinx.analyses.spectrum import Family, nearest, undamped
from disk_dolfinx.analyses.vibration import Vibration
from disk_dolfinx.solving.arnoldi import largest
from disk_dolfinx.solving.direct import ComplexFactor
from disk_dolfinx.solving.eigen import Pencil, Spectrum

SUITED = 2.0  # a layer serves frequencies within this factor of the one that it is tuned to
SEARCHES = (12, 40, 100)  # how many modes of body and layer are looked at, beyond those wanted
NUDGE = 1e-4
# A mode is the body's if the layer's strength moves it by less than this much of its frequency,
# and by less than this much of its rate of decay unless it hardly moves at all.
STEADY_FREQUENCY, STEADY_DECAY, HARDLY = 0.02, 0.15, 1e-3


def layered_factor(vibration: Vibration, pencil: Pencil, omega: float) -> ComplexFactor:
    """Of K - omega^2 M, with the layer tuned to that frequency. Collective."""
    layer = vibration.layer
    assert layer
    layer.tune(omega)
    parts: list[PETSc.Mat] = [part.matrix() for part in layer.stiffness]
    for matrix, mass in zip(parts, layer.mass, strict=True):
        matrix.axpy(-(omega**2), mass.matrix())
    parts[0].axpy(1.0, pencil.stiffness)
    parts[0].axpy(-(omega**2), pencil.mass)
    return ComplexFactor(parts[0], parts[1], pencil.held, symmetric=True)


def leaky(vibration: Vibration, count: int, near: float | None) -> list[Family]:
    """Of the body's present order. Collective.

    Without `near`, the modes of the body with its layer held still say where to look.
    """
    if vibration.stressed:
        undamped(vibration, 1)[0].solve.destroy()
    hints = _held_still(vibration, 1 if near else 3 * count + 6)
    pencil = vibration.pencil()[0]
    if near:
        return [replace(_about(vibration, pencil, near, count, SEARCHES)[0], lowest=hints[0])]
    families: list[Family] = []
    seen, searched = np.empty(0, complex), 0.0
    for target in hints[hints > 0]:
        if (seen.imag < min(searched, target)).sum() >= count:
            break
        if target > searched:
            family, searched = _about(vibration, pencil, 1.001 * target, count, SEARCHES[:1])
            new = (
                np.abs(family.s[:, None] - seen) > 1e-3 * np.abs(seen) + 0.2 * np.abs(seen.real)
            ).all(axis=1)
            families.append(replace(family.take(np.flatnonzero(new)), lowest=hints[0]))
            seen = np.concatenate([seen, families[-1].s])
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
    vibration: Vibration, pencil: Pencil, target: float, count: int, searches: tuple[int, ...]
) -> tuple[Family, float]:
    """The body's modes nearest the target, and the frequency up to which there is no other."""
    layer, comm = vibration.layer, vibration.comm
    assert layer
    factor = layered_factor(vibration, pencil, target)
    real, imaginary = (times(part.matrix()) for part in layer.mass)

    def inverted(block: Block) -> Block:
        return factor(target**2 * (pencil.weigh(block) + real(block) + 1j * imaginary(block)))

    for extra in searches:
        s, shapes = np.empty(0, complex), pencil.random(0).astype(complex)
        # One start vector finds only one member of a pair. A section has no pairs.
        for seed in range(1 if vibration.body.model.revolved else 2):
            values, vectors = largest(
                comm, inverted, inverted(pencil.random(1, seed))[:, 0], count + extra
            )
            s = np.concatenate([s, 1j * target * np.sqrt(1 + 1 / values)])
            shapes = np.hstack([shapes, vectors])
        reach = min(np.abs(s - 1j * target).max(initial=0), (SUITED - 1) * target)
        kept = (
            (s.imag > target / SUITED) & (s.imag < target * SUITED) & (s.imag > 2 * np.abs(s.real))
        )
        s, shapes = _distinct(vibration, s[kept], shapes[:, kept])
        shifts = _sensitivity(vibration, pencil, target, s, shapes)
        steady = (shifts < STEADY_FREQUENCY) & (
            shifts < np.maximum(HARDLY, STEADY_DECAY * np.abs(s.real / s))
        )
        if steady.sum() >= count or reach >= (SUITED - 1) * target:
            break
    found = Family(
        vibration.body.order, 0, s, shapes, shifts, shapes[:, steady], factor, tuned_to=target
    )
    found = found.take(np.flatnonzero(steady))
    return found.take(nearest(found.s.imag, count, target)), target + reach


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
    stiffness, mass = np.subtract(*sums) / math.log1p(NUDGE)
    whole = paired(comm, shapes, pencil.weigh(shapes)) + sums[1][1]
    return np.asarray(np.abs((stiffness + s**2 * mass) / (2 * s**2 * whole)))
