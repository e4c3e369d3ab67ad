"""The modes of one circumferential order, where no energy is lost."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.linalg

from disk_dolfinx.algebra.blocks import Block, inner
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.errors import SolveError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.solving.direct import Factor, Singular
from disk_dolfinx.solving.eigen import TOLERANCE, Counted, Pairs, Spectrum
from disk_dolfinx.solving.lanczos import lanczos
from disk_dolfinx.solving.pencil import NOTHING, ROUNDING, Pencil
from disk_dolfinx.solving.projection import Projection

MOST_ROUNDS = 40
SAME = 1e-8  # of an eigenvalue: modes that are closer have no shapes of their own
STILL = 2e-3  # of the spin: rounding splits the double roots of rigid motions by less
GROWING = 1e-6  # of a root's size: a larger real part is an instability

type Roots = tuple[np.ndarray, np.ndarray]


class Unstable(SolveError):
    """A small motion of that `order` about the equilibrium grows at the `rate`.

    It `diverges` if it does so without swinging, and otherwise it flutters.
    """

    def __init__(self, rate: float, order: int, diverges: bool) -> None:
        super().__init__(rate, order, diverges)
        self.rate, self.order, self.diverges = rate, order, diverges

    @property
    def verdict(self) -> str:
        """What happens, without the cure."""
        return (
            f"the equilibrium is unstable: the body {'buckles' if self.diverges else 'flutters'}, "
            f"as a small motion{f' of order {self.order}' if self.order else ''} grows at the rate "
            f"{self.rate:.4g} per unit time"
        )

    def __str__(self) -> str:
        return (
            f"{self.verdict}. It has no frequencies about that state; reduce the load, the growth "
            "or the spin"
        )


@dataclass(frozen=True)
class Family:
    """Modes u = shape exp(s t) that were found together, and all that it takes to go on with them.

    `basis` spans them and their neighbours, and `solve` is the factor that found them. `columns`
    holds whatever else is known of each. `lowest` is the lowest frequency of the order, if known.
    """

    order: int
    way: int
    s: np.ndarray
    shapes: Block
    errors: Array
    basis: Block
    solve: Any
    lowest: float = 0.0
    tuned_to: float = 0.0  # the absorber
    columns: dict[str, np.ndarray] = field(default_factory=dict)

    def take(self, chosen: np.ndarray) -> "Family":
        return replace(
            self, s=self.s[chosen], shapes=self.shapes[:, chosen], errors=self.errors[chosen]
        )


def nearest(omega: Array, count: int, near: float | None) -> np.ndarray:
    """The indices of the lowest, or of the nearest, in ascending order."""
    chosen = np.argsort(np.abs(omega - (near or 0)), kind="stable")[:count]
    return chosen[np.argsort(omega[chosen], kind="stable")]


def undamped(
    vibration: Vibration,
    count: int,
    near: float | None = None,
    reach: float = math.inf,
    counted: Counted | None = None,
) -> list[Family]:
    """Of the body's present order: one family, or one for each way round. Collective.

    Frequencies above `reach` may be left out. `counted` is as for `Spectrum.pairs`.
    """
    if near and vibration.stressed:  # only the lowest modes show an instability
        undamped(vibration, 1)[0].solve.destroy()
    body, spin = vibration.body, abs(vibration.spin)
    pencil, symmetric = vibration.pencil()
    rigid = body.rigid_modes(vibration.rest, NOTHING * pencil.largest)
    plain = symmetric and not spin
    if plain and not near and 1e3 * ROUNDING * pencil.largest < reach**2 < math.inf:
        with suppress(Singular):
            factor = pencil.factor(reach**2)
            if not factor.negative:
                return [_barren(body.order, pencil, factor, reach)]
            counted, count = Counted(reach**2, factor.negative), min(count, factor.negative)
            factor.destroy()
    iterating = None if near else vibration.iterating(count)
    spectrum = Spectrum(pencil, rigid, near and near**2, -1.02 * spin**2, iterating)
    wanted = max(1, count - rigid.shape[1] * (near is None)) + (0 if plain else count // 2 + 4)
    wanted += 2 * bool(near or vibration.shares)
    while True:
        pairs = _aligned(vibration, spectrum.pairs(wanted, counted))
        values = np.concatenate([np.zeros(rigid.shape[1]), pairs.values])
        errors = np.concatenate([np.zeros(rigid.shape[1]), pairs.errors / 2])
        basis = np.hstack([rigid, pairs.vectors])
        if plain and vibration.stressed and values.min(initial=0) < 0:
            raise Unstable(math.sqrt(-values.min()), body.order, diverges=True)
        found = Family(
            body.order, 0, 1j * np.sqrt(np.abs(values)), basis, errors, basis, spectrum.solve
        )
        ways = (1, -1) if body.order and vibration.system.case.spin else (0,)
        families = [
            replace(found, way=way) if plain else _turning(vibration, found, way, count, near)
            for way in ways
        ]
        families = [f.take(nearest(f.s.imag, count, near)) for f in families]
        # No mode beyond those found can come nearer: spin moves a frequency by its rate at most.
        reach = max(np.abs(f.s.imag - (near or 0)).max(initial=0) for f in families)
        top = (near or 0) + reach
        covered = spectrum.shift + np.abs(pairs.values - spectrum.shift).max(initial=0)
        if (
            (plain and not near)
            or wanted >= min(spectrum.size, 4 * count + 40)
            or covered >= top * (top + 2 * spin)
        ):
            break
        wanted = 2 * wanted
    below = near and spectrum.solve.negative
    pencil.stiffness.destroy()
    return [
        replace(f, lowest=0.0 if below else float(f.s.imag.min(initial=math.inf))) for f in families
    ]


def _barren(order: int, pencil: Pencil, factor: Factor, reach: float) -> Family:
    """Of an order with no mode below `reach`, where the factor's shift is."""
    none = pencil.random(0)
    gap = lanczos(pencil, factor, 1, none, 1e-2)[0][0]
    pencil.stiffness.destroy()
    lowest = math.sqrt(reach**2 + gap)
    return Family(order, 0, np.empty(0, complex), none, np.empty(0), none, factor, lowest)


def _aligned(vibration: Vibration, pairs: Pairs) -> Pairs:
    """Equal modes are mixed, and all are signed, by their motion near one end of the x axis.

    That makes the shapes the same on any number of ranks.
    """
    body, size = vibration.system.body, vibration.body.components
    places = (body.points[: body.owned_nodes] - (body.lower + body.upper) / 2) / body.size
    places[:, 0] -= 0.5
    weights = np.outer(np.exp(-30 * (places**2).sum(axis=1)), [1, 0.3, 0.1][:size]).ravel()
    vectors = pairs.vectors.copy()
    apart = np.flatnonzero(np.diff(pairs.values) > SAME * np.abs(pairs.values[1:])) + 1
    for cluster in np.split(np.arange(len(pairs.values)), apart):
        if len(cluster) > 1:
            block = vectors[:, cluster]
            vectors[:, cluster] = (
                block @ np.linalg.eigh(-inner(body.comm, block, weights[:, None] * block))[1]
            )
    uneven = weights * np.exp(7 * places[:, 1] + 5 * places[:, -1]).repeat(size)
    return pairs._replace(vectors=vectors * np.where(inner(body.comm, vectors, uneven) < 0, -1, 1))


def _turning(
    vibration: Vibration, found: Family, way: int, count: int, near: float | None
) -> Family:
    """With Coriolis's force, or a stiffness that is not symmetric."""
    spin, sizes = abs(vibration.spin), np.abs(found.s)
    scale = max(float(np.median(sizes)), spin) or float(sizes.max()) or 1.0
    projection = vibration.projection(found.solve, scale, way or 1, losses=False)
    projection.extend(0, found.basis)
    growing: list[complex] = []

    def choose(s: np.ndarray, coordinates: np.ndarray) -> Roots:
        noise = STILL * spin + 1e-7 * scale
        rigid = (np.abs(s) < noise) | (spin > 0) & (np.abs(np.abs(s.imag) - spin) < noise) & (
            np.abs(s.real) < noise
        )
        still = np.flatnonzero(rigid & (np.abs(s) < noise))
        s = np.where(rigid, 1j * s.imag, s)
        # A rigid mode is a double root at zero.
        leading = (
            scipy.linalg.qr(coordinates[:, still], pivoting=True)[2][: len(still) // 2]
            if len(still)
            else []
        )
        s[still] = 0.0
        valid = np.concatenate(
            [still[leading], np.flatnonzero((s.imag > 0) | (s.real > noise))]
        ).astype(int)
        valid = valid[(s[valid].imag >= -noise) & (s[valid].real >= -GROWING * np.abs(s[valid]))]
        chosen = valid[nearest(s[valid].imag, count, near)]
        growing[:] = [z for z in s[chosen] if z.real > GROWING * abs(z)]
        return s[chosen], coordinates[:, chosen]

    s, coordinates, errors = refined(vibration, projection, choose)
    for root in sorted(growing, key=lambda z: -z.real):
        raise Unstable(root.real, found.order, abs(root.imag) <= GROWING * abs(root))
    shapes, basis = projection.vectors(coordinates), projection.bases[0]
    s[_shifting(vibration, shapes) & (s != 0)] = 1j * spin  # a double root, which rounding splits
    return replace(found, way=way, s=1j * s.imag, shapes=shapes, errors=errors, basis=basis)


def _shifting(vibration: Vibration, shapes: Block) -> np.ndarray:
    """Which shapes of unit mass are rigid shifts. Seen from a turning frame, those go round."""
    body, points = vibration.body, vibration.system.body.points[: vibration.system.body.owned_nodes]
    weighted, share = body.whole_mass(body.free.expand(shapes)), np.zeros(shapes.shape[1])
    for name, motion in body.model.rigid_motions(points).items():
        if name.startswith("along"):
            mass = vibration.system.mass.total * (2 if body.order else 1)
            share += np.abs(inner(vibration.comm, weighted, motion.ravel())) ** 2 / mass
    return np.asarray(
        (share > 1 - 1e-6)
        & (vibration.spin != 0)
        & bool(body.unheld_motions(vibration.rest).shape[1])
    )


def refined(
    vibration: Vibration,
    projection: Projection,
    choose: Callable[[np.ndarray, np.ndarray], Roots],
) -> tuple[np.ndarray, np.ndarray, Array]:
    """The chosen roots, once they satisfy the full equations; with bounds on their errors."""
    for _ in range(MOST_ROUNDS):
        s, coordinates = choose(*projection.roots())
        sizes = np.where(s == 0, projection.scale, np.abs(s))
        vibration.aim(sizes)
        steps, energies = projection.corrections(projection.forces(s, coordinates))
        errors = energies / sizes ** np.array([2, 3])[: len(steps), None] * (s != 0)
        # Heat has to be right against the little energy that it takes.
        bounds = [TOLERANCE + 0 * sizes, np.clip(1e-5 * np.abs(s.real) / sizes, 1e-18, 1e-9)]
        rough = [error > bound for error, bound in zip(errors, bounds, strict=False)]
        if not sum(projection.extend(i, step[:, rough[i]]) for i, step in enumerate(steps)):
            break
    else:
        s, coordinates = choose(*projection.roots())
    return s, coordinates, errors.sum(axis=0)
