"""The steady answer to a small harmonic drive, from a basis that grows until it is the true one."""

import math

import numpy as np

from disk_dolfinx.algebra.blocks import Block, inner, paired, parts
from disk_dolfinx.analyses.harmonic.drives import Drives
from disk_dolfinx.analyses.modal.radiating import layered_factor
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.notices import working
from disk_dolfinx.solving.direct import ComplexFactor, Factor
from disk_dolfinx.solving.pencil import NOTHING, ROUNDING

TOLERANCE = 1e-9  # of the motion: what the residual may move the body by
TOLERANCE_IN_A_LAYER = 3e-7
SAMPLES = 24  # frequencies at which each round looks, beside the resonances
LEAST_Q, LEAST_Q_IN_A_LAYER = 3, 10  # of a resonance; anything broader shows on the grid
DIRECTIONS = 6  # taken from their residuals
ROUNDS_A_FACTOR, MOST_ROUNDS, LARGEST_BASIS = 8, 60, 900


class Band:
    """The response at the ascending angular frequencies `omegas`, and between them. Collective.

    `error` is what the full equations' residual moves the body by, over its motion.
    """

    def __init__(self, vibration: Vibration, drives: Drives, omegas: Array) -> None:
        self._vibration, self._drives, self._comm = vibration, drives, vibration.comm
        self._omegas, self.highest, body = omegas, omegas[-1], vibration.body
        self._pencil = vibration.pencil()[0]
        self._scale = float(omegas[-1]) or math.sqrt(1e-6 * self._pencil.largest)
        if vibration.layer:
            centre = math.sqrt(max(omegas[0], self._scale / 4) * self._scale)
            vibration.layer.tune(centre)
        self._factor = self._factor_at(0.37 * omegas[0] + 0.63 * omegas[-1])
        self._projection = projection = vibration.projection(self._solve, self._scale)
        # The drive is a polynomial in s too, since a moving support pulls through every term.
        self._right = [np.zeros((field.rows, 3), complex) for field in projection.fields]
        self._right[0][:, 0] = drives.force
        for term in projection.terms if drives.moves else ():
            if term.column == 0:
                self._right[term.row][:, term.power] -= (
                    term.factor * term.apply(drives.motion[:, None])[:, 0]
                )
        projection.extend(0, body.rigid_modes(vibration.rest, NOTHING * self._pencil.largest))
        projection.extend(0, self._factor(self._right[0]))
        self.error = self._grow()
        self._factor.destroy()
        self._pencil.stiffness.destroy()

    @property
    def size(self) -> int:
        return self._projection.size

    def _outside_layer(self, block: Block) -> Block:
        layer = self._vibration.layer
        return (
            block * ~layer.nodes.repeat(len(block) // max(len(layer.nodes), 1))[:, None]
            if layer
            else block
        )

    def _solve(self, block: Block) -> Block:
        return self._factor(block)

    def _factor_at(self, omega: float) -> Factor | ComplexFactor:
        if self._vibration.layer:
            return layered_factor(self._vibration, self._pencil, omega)
        return self._pencil.factor(omega**2 * (1 + 1e-3) - ROUNDING * self._pencil.largest)

    def _coordinates(self, omegas: Array) -> np.ndarray:
        bases = self._projection.bases
        right = np.vstack(
            [inner(self._comm, b, r) for b, r in zip(bases, self._right, strict=True)]
        )
        return self._projection.responses(1j * omegas, right)

    def shapes(self, omegas: Array) -> Block:
        return self._projection.vectors(self._coordinates(omegas)) + self._drives.motion[:, None]

    def probes(self, omegas: Array) -> np.ndarray:
        """A row of complex amplitudes for each component of each probe."""
        basis, read = self._projection.bases[0], self._drives.read
        coordinates = self._coordinates(omegas)[: basis.shape[1]]
        return np.asarray(read(basis) @ coordinates + read(self._drives.motion[:, None]))

    def resonances(self) -> tuple[Array, Array]:
        """The frequency and the half-width of each within the band."""
        least = LEAST_Q_IN_A_LAYER if self._vibration.layer else LEAST_Q
        s = self._projection.roots()[0] if self.size else np.empty(0, complex)
        s = s[
            (s.imag > self._omegas[0])
            & (s.imag < self._omegas[-1])
            & (2 * least * np.abs(s.real) < s.imag)
        ]
        s = s[np.argsort(s.imag)]
        return s.imag, np.abs(s.real)

    def _grow(self) -> float:
        projection, best, spread = (
            self._projection,
            math.inf,
            np.linspace(0, len(self._omegas) - 1, SAMPLES),
        )
        history: list[float] = []
        peaks = widths = np.empty(0)
        for index in range(MOST_ROUNDS if self.size else 0):
            working(f"building a basis for the response, of {self.size} vectors so far")
            if best < 1e-3 or not self._vibration.layer:  # until then most are not the body's
                peaks, widths = self.resonances()
            samples = np.concatenate(
                [
                    np.unique(self._omegas[spread.astype(int)]),
                    peaks + np.maximum(widths, 1e-6 * peaks),
                ]
            )
            s, coordinates = 1j * samples, self._coordinates(samples)
            sizes = np.linalg.norm(coordinates[projection.span(0)], axis=0)
            sizes = np.maximum(sizes, 1e-12 * sizes.max()) + (not sizes.any())
            forces = projection.forces(s, coordinates)
            residuals = [
                (f - r @ s ** np.arange(3)[:, None]) / sizes
                for f, r in zip(forces, self._right, strict=True)
            ]
            worst = samples[paired(self._comm, residuals[0].conj(), residuals[0]).real.argmax()]
            # An absorber has countless broad modes, so it takes many frequencies to describe.
            if (
                index % (1 if self._vibration.layer else ROUNDS_A_FACTOR) == 0
                and index
                and best > 100 * TOLERANCE
            ):
                self._factor.destroy()
                self._factor = self._factor_at(worst)
            errors, steps = [], []
            for number, (field, residual) in enumerate(
                zip(projection.fields, residuals, strict=True)
            ):
                leading = self._leading(residual if self._vibration.layer else parts(residual))
                steps.append(field.solve(leading, np.full(leading.shape[1], worst or self._scale)))
                felt = self._outside_layer(steps[-1])
                lengths = np.sqrt(np.abs(paired(self._comm, felt.conj(), field.gram(felt))))
                # A temperature counts by its energy, as a speed would.
                errors.append(lengths / (max(worst, 1e-3 * self._scale) if number else 1))
            history.append(max(each.max(initial=0) for each in errors))
            best = history[-1]
            stalled = len(history) > 3 and best < 1e-6 and best > 0.5 * history[-4]
            if (
                best <= (TOLERANCE_IN_A_LAYER if self._vibration.layer else TOLERANCE)
                or stalled
                or self.size > LARGEST_BASIS
            ):
                break
            if not sum(
                self._extend(n, step[:, errors[n] > 0.3 * TOLERANCE])
                for n, step in enumerate(steps)
            ):
                break
        return best if self.size else 0.0

    def _leading(self, residuals: Block) -> Block:
        """The few directions that make up most of them."""
        values, mixes = np.linalg.eigh(inner(self._comm, residuals.conj(), residuals))
        return np.asarray(
            residuals
            @ mixes[:, values > 1e-10 * values[-1]][
                :, -DIRECTIONS // (1 + np.iscomplexobj(residuals)) :
            ]
        )

    def _extend(self, field: int, block: Block) -> int:
        """With a few steps of Krylov's method from there, which cost less than a round."""
        projection, added = self._projection, 0
        goal = 0 if field else max(6, projection.bases[0].shape[1] // 3)
        while new := projection.extend(field, block):
            if (added := added + new) >= goal or np.iscomplexobj(block):
                break
            block = self._factor(self._vibration.body.mass(projection.bases[0][:, -new:]))
        return added
