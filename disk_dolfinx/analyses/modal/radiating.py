"""The modes of a body that radiates waves into a perfectly matched layer (PML).

They are the complex roots of K + s^2 M, where the layer makes both matrices complex. The layer has
countless modes of its own. Those are told from the body's by how they move with its strength.
"""

import math
from dataclasses import replace

import numpy as np

from disk_dolfinx.algebra.blocks import Block, inner, paired, times
from disk_dolfinx.analyses.modal.family import Family, release
from disk_dolfinx.analyses.modal.spectrum import undamped
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.pml import ANCHOR
from disk_dolfinx.solving.arnoldi import Arnoldi
from disk_dolfinx.solving.direct import ComplexFactor
from disk_dolfinx.solving.eigen import Spectrum
from disk_dolfinx.solving.pencil import Pencil

PML_RANGE = 2.0  # a layer serves frequencies within this factor of the one that it is tuned to
ARNOLDI_STEPS = (30, 60, 120, 200)  # tried in turn, for each start vector
# Without `near`, the search steps up through at most so many targets beside one for each mode. Each
# lies this factor above a hint, or else above the range searched, and looks so far round itself.
MAX_TARGETS, ABOVE_HINT, ABOVE_SEARCHED = 16, 1.001, 1.1
LEAST_REACH, WANTED_REACH = 0.02, 0.2
SPARE_HINTS = 2
# Roots from two targets are one mode if they differ by less than these shares of |s| and of Re s.
SAME_MODE, SAME_DECAY = 1e-3, 0.2
EQUAL_ROOTS, DEPENDENT_SHAPES = 1e-8, 1e-7
STRENGTH_NUDGE = 1e-4  # for the finite difference in the layer's strength
# A mode is the body's if the strength hardly moves it, or moves it by so little of its rate of
# decay: less for a mode as damped as the layer's own are.
HARDLY_MOVED, STEADY, STEADY_IF_DAMPED, DAMPED = 1e-3, 0.3, 0.03, 0.05


def pml_factor(vibration: Vibration, pencil: Pencil, omega: float) -> ComplexFactor:
    """The factor of K - omega^2 M, with the layer as the vibration has it tuned. Collective."""
    real, imaginary, *masses = (part.matrix() for part in vibration.linearised.operators(ANCHOR))
    for matrix, mass in zip((real, imaginary), masses, strict=True):
        matrix.axpy(-(omega**2), mass)
    real.axpy(1.0, pencil.stiffness)
    real.axpy(-(omega**2), pencil.mass)
    return ComplexFactor(real, imaginary, pencil.constraints, symmetric=True)


def radiating_modes(
    vibration: Vibration, count: int, near: float | None, within: float
) -> list[Family]:
    """The modes of the vibration's order that are `within` so much of `near`, or of 0. Collective.

    Without `near`, the modes of the body with its layer fixed say where to look first.
    """
    assert vibration.pml
    if vibration.stressed:  # only the lowest mode shows an instability
        release(undamped(vibration, 1))
    pencil = vibration.pencil()[0]
    if near:
        return [_modes_near(vibration, pencil, near, count, within, ARNOLDI_STEPS)[0]]
    hints = _with_layer_fixed(vibration, count + SPARE_HINTS)
    highest = min(PML_RANGE * within, vibration.pml.highest)
    families: list[Family] = []
    seen, searched = np.empty(0, complex), 0.0
    for _ in range(MAX_TARGETS + count):
        target = ABOVE_HINT * next(iter(hints[hints > searched]), ABOVE_SEARCHED * searched)
        enough = (seen.imag < searched).sum() >= count
        if families and (enough or target > highest or searched > within):
            break
        wanted = WANTED_REACH * target
        family, reach = _modes_near(vibration, pencil, target, count, wanted, ARNOLDI_STEPS[:2])
        apart = np.abs(family.s[:, None] - seen) > SAME_MODE * np.abs(seen) + SAME_DECAY * np.abs(
            seen.real
        )
        families.append(family.take(np.flatnonzero(apart.all(axis=1))))
        seen = np.concatenate([seen, families[-1].s])
        searched = target + max(reach, LEAST_REACH * target)
    return families


def _with_layer_fixed(vibration: Vibration, count: int) -> Array:
    """The lowest angular frequencies of the body with the nodes of its layer fixed."""
    assert vibration.pml
    pencil = vibration.with_pinned(vibration.pml.nodes).pencil()[0]
    spectrum = Spectrum(pencil, pencil.random(0))
    values = spectrum.pairs(count).values
    spectrum.solve.destroy()
    return np.sqrt(np.abs(values))


def _modes_near(
    vibration: Vibration,
    pencil: Pencil,
    target: float,
    count: int,
    within: float,
    searches: tuple[int, ...],
) -> tuple[Family, float]:
    """The body's modes nearest the target, and how far from it there is no other."""
    vibration = vibration.at(tuned_to=target)
    linear, widest = vibration.linearised, (PML_RANGE - 1) * target
    factor = pml_factor(vibration, pencil, target)
    real, imaginary = (times(part.matrix()) for part in linear.operators(ANCHOR)[2:])

    def inverted(block: Block) -> Block:
        """Its eigenvalues are target^2 / (omega^2 - target^2)."""
        return factor(target**2 * (pencil.times_mass(block) + real(block) + 1j * imaginary(block)))

    width = 1 if linear.model.revolved else 2  # one order has no pairs of equal modes
    most = min(width * searches[-1], pencil.size - 2 * width)
    arnoldi = Arnoldi(vibration.comm, inverted, inverted(pencil.random(width)), most)
    for steps in searches:
        values, shapes, rest = arnoldi.search(min(width * steps, most))
        s = 1j * target * np.sqrt(1 + 1 / values)
        reach = min(target * (math.sqrt(1 + 1 / rest) - 1), widest)
        served = (s.imag > target / PML_RANGE) & (s.imag < target * PML_RANGE)
        kept = served & (s.imag > 2 * np.abs(s.real))  # with a Q above 1
        s, shapes = _distinct(vibration, s[kept], shapes[:, kept])
        shifts, decays = _sensitivity(vibration, s, shapes), np.abs(s.real / s)
        allowed = np.where(decays > DAMPED, STEADY_IF_DAMPED, STEADY) * decays
        steady = shifts < np.maximum(HARDLY_MOVED, allowed)
        found = (steady & (np.abs(s.imag - target) <= reach)).sum()
        if found >= count or reach >= min(within, widest):
            break
    family = Family(linear.order, 0, s, shapes, shifts, shapes[:, steady], factor)
    return replace(family, tuned_to=target).take(np.flatnonzero(steady)), reach


def _distinct(vibration: Vibration, s: np.ndarray, shapes: Block) -> tuple[np.ndarray, Block]:
    """Each mode once and of unit mass, with the members of a pair as real as they can be."""
    comm, mass = vibration.comm, vibration.linearised.mass
    roots, columns, left = [], [shapes[:, :0]], np.ones(len(s), bool)
    while left.any():
        same = left & (np.abs(s - s[left][0]) < EQUAL_ROOTS * np.abs(s))
        block = shapes[:, same]
        values, mixes = np.linalg.eigh(inner(comm, block.conj(), mass(block)))
        kept = values > DEPENDENT_SHAPES * values[-1]
        block = block @ (mixes[:, kept] / np.sqrt(values[kept]))
        # Takagi's factorisation of the unconjugated product, from a real matrix of twice the size.
        product = inner(comm, block, mass(block))
        doubled = np.block([[product.real, -product.imag], [-product.imag, -product.real]])
        first, second = np.split(np.linalg.eigh(doubled)[1][:, len(product) :], 2)
        columns.append(block @ (first + 1j * second))
        roots += [s[same].mean()] * len(product)
        left &= ~same
    return np.array(roots, complex), np.hstack(columns)


def _sensitivity(vibration: Vibration, s: np.ndarray, shapes: Block) -> Array:
    """|d ln s / d ln strength|, which would be zero for the body's modes in a perfect layer."""

    def added(factor: float) -> np.ndarray:
        """What the layer adds to x . K x and to x . M x, at so many times its strength."""
        parts = vibration.linearised.at(pml_factor=factor).operators(ANCHOR)
        squares = np.array([paired(vibration.comm, shapes, part(shapes)) for part in parts])
        return np.asarray(squares[::2] + 1j * squares[1::2])

    plain = added(1.0)
    stiffness, mass = (added(1 + STRENGTH_NUDGE) - plain) / math.log1p(STRENGTH_NUDGE)
    whole = paired(vibration.comm, shapes, vibration.linearised.mass(shapes)) + plain[1]
    return np.asarray(np.abs((stiffness + s**2 * mass) / (2 * s**2 * whole)))
