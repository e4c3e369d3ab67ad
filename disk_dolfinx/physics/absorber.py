"""A perfectly matched layer, in which the coordinates are stretched into the complex plane."""

import math
from dataclasses import dataclass
from functools import partial

from mpi4py import MPI

import numpy as np
import ufl

from disk_dolfinx.algebra.terms import Term
from disk_dolfinx.assembly.bilinear import Bilinear
from disk_dolfinx.assembly.expressions import Expr, constant
from disk_dolfinx.case.formula import parse
from disk_dolfinx.case.vibration import Absorber
from disk_dolfinx.errors import InputError
from disk_dolfinx.physics.linearised import Linearised
from disk_dolfinx.physics.regions import Region
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import reduce, total

# A pressure wave falls by exp(-decay) on its way in. More nodes can follow a steeper fall.
DECAY_A_NODE, DECAYS = 0.4, (2.5, 7.0)
FEWEST_NODES_ACROSS, FEWEST_NODES_A_WAVE = 5, 5


@dataclass(frozen=True)
class Pair:
    """A complex number in UFL, which here has only real ones."""

    real: Expr
    imag: Expr

    def __mul__(self, other: "Pair") -> "Pair":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Pair(a * c - b * d, a * d + b * c)

    def inverse(self) -> "Pair":
        square = self.real**2 + self.imag**2
        return Pair(self.real / square, -self.imag / square)


class Layer:
    """At depth d of L, dx becomes (1 + strength (d / L)^2 / L) dx. Every method is collective.

    Its operators are what that adds to the stiffness and the mass, in real and imaginary parts.
    """

    def __init__(self, absorber: Absorber, body: Linearised) -> None:
        self._body, self._mesh = body, body.system.body.mesh
        shape = body.system.body
        box = np.array(absorber.box[: shape.dim]).T
        depths = np.array([box[0] - shape.lower, shape.upper - box[1]])
        nodes = shape.points[shape.space.dofmap.list[: shape.owned_cells]]
        beyond = np.array([box[0] - nodes.min(axis=1), nodes.max(axis=1) - box[1]])
        widths = np.ptp(nodes, axis=1)
        in_side = beyond > 1e-6 * widths
        outer = in_side.any(axis=(0, 2))
        if not total(shape.comm, outer.sum()):
            raise InputError(
                f"no cell lies outside the box; make it smaller ({shape.extent})", "absorber"
            )
        if not total(shape.comm, (beyond < 0.5 * widths).all(axis=(0, 2)).sum()):
            raise InputError(
                f"the whole body lies outside the box; enlarge it ({shape.extent})", "absorber"
            )
        if body.model.revolved and depths[0, 0] > 0:
            raise InputError(
                "in a section the box must reach the axis; start x at 0 or below", "absorber.x"
            )
        self.cells = np.flatnonzero(outer).astype(np.int32)
        self.nodes = ((shape.points < box[0]) | (shape.points > box[1])).any(axis=1)[
            : shape.owned_nodes
        ]
        counts = reduce(shape.comm, in_side.sum(axis=1))
        spacing = (
            reduce(shape.comm, (in_side * widths).sum(axis=1))
            / np.maximum(counts, 1)
            / shape.degree
        )
        self._sides = [
            (end, axis, box[end, axis], depths[end, axis]) for end, axis in np.argwhere(counts)
        ]
        self._spacing = float(spacing.max())
        self._across = float((depths[counts > 0] / spacing[counts > 0]).min())
        self._depth = float(depths[counts > 0].min())
        self._speeds = self._wave_speeds()
        self.highest = 2 * math.pi * self._speeds[0] / self._spacing / FEWEST_NODES_A_WAVE  # omega
        self._strength = Pair(constant(self._mesh, 0), constant(self._mesh, 0))
        self._ramps, self._reach = self._profiles()
        self.inside: Expr = ufl.conditional(sum(self._ramps) > 0, 0.0, 1.0)
        self._pieces = [
            (region, body.system.measures.over_cells(np.intersect1d(region.cells, self.cells)))
            for region in body.regions
        ]
        self.stiffness, self.mass = (
            [
                Bilinear(partial(self._form, state, imaginary), body.free)
                for imaginary in (False, True)
            ]
            for state in (self._stiffness, self._mass)
        )

    def _wave_speeds(self) -> tuple[float, float]:
        """Of the slowest shear wave and the quickest pressure wave in the layer."""
        body, slow, quick = self._body.system.body, math.inf, 0.0
        for region in self._body.regions:
            places = self._body.system.measures.points(np.intersect1d(region.cells, self.cells))
            density, moduli = (
                parse(region.material.density).at(places),
                region.material.matrix.diagonal(),
            )
            slow = min(slow, np.sqrt(moduli[3:].min() / density).min(initial=math.inf))
            quick = max(quick, np.sqrt(moduli[:3].max() / density).max(initial=0))
        return body.comm.allreduce(slow, MPI.MIN), body.comm.allreduce(quick, MPI.MAX)

    def _profiles(self) -> tuple[list[Expr], Expr]:
        """Each coordinate's stretch for a unit strength, and its integral along the first."""
        x = self._body.model.x
        ramps, reach = [0] * len(x), 0
        for end, axis, edge, depth in self._sides:
            length = constant(self._mesh, depth)
            share = ufl.max_value(
                int(2 * end - 1) * (x[int(axis)] - constant(self._mesh, edge)) / length, 0
            )
            ramps[axis] += share**2 / length
            reach += share**3 / 3 if axis == 0 else 0
        return ramps, reach

    def tune(self, omega: float, factor: float = 1.0) -> None:
        """Suit the strength to waves of this frequency, times a `factor`."""
        wavenumber, decay = omega / self._speeds[1], np.clip(DECAY_A_NODE * self._across, *DECAYS)
        strength = 3 * factor * decay / wavenumber
        self._strength.imag.value = -strength
        # Round a source much smaller than its wave, the field has to be drawn out as well.
        self._strength.real.value = strength / (1 + (wavenumber * self._depth) ** 2)

    def check_resolution(self, omega: float) -> None:
        if self._across < FEWEST_NODES_ACROSS:
            warn(
                f"the absorbing layer is too thin: it is {self._across:.2g} node spacings deep, "
                f"and needs {FEWEST_NODES_ACROSS} or more; extend the mesh, refine it, or raise "
                "the degree"
            )
        if (nodes := FEWEST_NODES_A_WAVE * self.highest / omega) < FEWEST_NODES_A_WAVE:
            warn(
                f"the absorbing layer is too coarse: a shear wave there has {nodes:.2g} nodes, and "
                f"needs {FEWEST_NODES_A_WAVE} or more; refine it, or raise the degree"
            )

    def terms(self) -> list[Term]:
        return [
            Term("anchor", power, factor, part)
            for power, parts in ((0, self.stiffness), (2, self.mass))
            for factor, part in zip((1, 1j), parts, strict=True)
        ]

    def _stretches(self) -> list[Pair]:
        """Of each coordinate, and then of the way round a section."""
        model, strength = self._body.model, self._strength
        ramps = [*self._ramps, self._reach / model.x[0] if model.revolved else 0]
        return [Pair(1 + strength.real * ramp, strength.imag * ramp) for ramp in ramps]

    def _form(self, state: Expr, imaginary: bool, du: Expr, w: Expr) -> ufl.Form:
        volume, form = math.prod(self._stretches(), start=Pair(1, 0)), 0
        for region, dx in self._pieces:
            stretched, plain = state(region, du, w)
            stretched = volume * stretched
            form += dx(stretched.imag if imaginary else stretched.real - plain)
        return form

    def _mass(self, region: Region, du: Expr, w: Expr) -> tuple[Pair, Expr]:
        plain = region.mass * ufl.dot(du, w)
        return Pair(plain, 0), plain

    def _stiffness(self, region: Region, du: Expr, w: Expr) -> tuple[Pair, Expr]:
        model, u = self._body.model, self._body.system.u.function
        *slopes, radius = (stretch.inverse() for stretch in self._stretches())
        (a, b), (c, d) = (
            (
                model.stretched_gradient(field, [s.real for s in slopes], radius.real),
                model.stretched_gradient(field, [s.imag for s in slopes], radius.imag),
            )
            for field in (du, w)
        )
        work = partial(region.material_stiffness, u)
        plain = work(model.gradient(du), model.gradient(w))
        return Pair(work(a, c) - work(b, d), work(a, d) + work(b, c)), plain
