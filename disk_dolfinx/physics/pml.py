"""The contribution of a perfectly matched layer (PML), which gives radiation or anchor loss.

In the layer the coordinates are stretched into the complex plane, so that a wave enters it without
an echo and dies away. See Bindel and Govindjee, Int. J. Numer. Meth. Engng 64 (2005).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from mpi4py import MPI

import numpy as np
import ufl

from disk_dolfinx.assembly.expressions import Expr, constant
from disk_dolfinx.case.formula import parse
from disk_dolfinx.case.vibration import Absorber
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.cell_integral import cell_integral
from disk_dolfinx.physics.contribution import (
    DISPLACEMENT,
    INERTIA,
    STIFFNESS,
    CellLosses,
    OperatingPoint,
    Share,
    SmallMotion,
)
from disk_dolfinx.physics.discretisation import Discretisation
from disk_dolfinx.physics.models import Model
from disk_dolfinx.physics.regions import Region
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import reduce, total

ANCHOR = "anchor"
# A pressure wave falls by exp(-decay) on its way in. More nodes can follow a steeper fall.
DECAY_PER_NODE, DECAY_BOUNDS = 0.4, (2.5, 7.0)
FEWEST_NODES_ACROSS, FEWEST_NODES_PER_WAVE = 5, 5
TOUCHING = 1e-6  # of a cell's width: one that reaches no further out of the box is within it


@dataclass(frozen=True)
class Complex:
    """A complex number in UFL, which here has only real ones."""

    real: Expr
    imag: Expr

    def __mul__(self, other: "Complex") -> "Complex":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Complex(a * c - b * d, a * d + b * c)

    def inverse(self) -> "Complex":
        """The reciprocal 1 / z, which is the conjugate of z over |z|^2."""
        square = self.real**2 + self.imag**2
        return Complex(self.real / square, -self.imag / square)


# Of a model, a region, and the trial and test function: a density with the stretch, and without.
type Density = Callable[[Model, Region, Expr, Expr], tuple[Complex, Expr]]


class Pml:
    """At depth d of L, dx becomes (1 + strength (d / L)^2 / L) dx. Every method is collective.

    `cells` are the layer's, and `nodes` is a mask of the owned nodes in it. `outside` is 0 in the
    layer and 1 elsewhere. `highest` is the highest angular frequency that its mesh can carry.
    """

    kind, field = ANCHOR, DISPLACEMENT

    def __init__(self, absorber: Absorber, base: Discretisation) -> None:
        self._base, body = base, base.body
        box = np.array(absorber.box[: body.dim]).T
        depths = np.array([box[0] - body.lower, body.upper - box[1]])
        nodes = body.points[body.space.dofmap.list[: body.owned_cells]]
        # By the end of the box, the cell and the axis: how far the cell reaches out of it.
        beyond = np.array([box[0] - nodes.min(axis=1), nodes.max(axis=1) - box[1]])
        widths = np.ptp(nodes, axis=1)
        self._check_box(depths, beyond / widths)
        in_side = beyond > TOUCHING * widths
        self.cells = np.flatnonzero(in_side.any(axis=(0, 2))).astype(np.int32)
        owned = body.points[: body.owned_nodes]
        self.nodes = ((owned < box[0]) | (owned > box[1])).any(axis=1)
        counts = reduce(body.comm, in_side.sum(axis=1))
        spacing = reduce(body.comm, (in_side * widths).sum(axis=1)) / np.maximum(counts, 1)
        spacing, used = spacing / body.degree, counts > 0
        self._nodes_across = float((depths[used] / spacing[used]).min())
        self._depth = float(depths[used].min())
        slowest, self._quickest = self._wave_speeds()
        self.highest = 2 * math.pi * slowest / float(spacing.max()) / FEWEST_NODES_PER_WAVE
        self._strength = Complex(constant(body.mesh, 0), constant(body.mesh, 0))
        self._ramps, self._reach = self._profiles(box, depths, used)
        self.outside: Expr = ufl.conditional(sum(self._ramps) > 0, 0.0, 1.0)
        self._measures = [
            base.measures.over_cells(np.intersect1d(region.cells, self.cells))
            for region in base.regions
        ]

    def shares(self, motion: SmallMotion) -> list[Share]:
        """What the stretch adds to the stiffness and then to the mass, each real part first."""
        return [
            Share(
                power,
                partial(self._form, motion, density, imaginary),
                factor=1j if imaginary else 1.0,
                prepare=self._tune,
                kind=ANCHOR,
            )
            for power, density in ((STIFFNESS, self._stiffness), (INERTIA, self._mass))
            for imaginary in (False, True)
        ]

    def cell_losses(self, motion: SmallMotion) -> CellLosses:
        """The kinetic energy within the layer, which stands for what it swallows."""
        return cell_integral(motion, lambda r, x, _: (1 - self.outside) * r.mass * ufl.dot(x, x))

    def check_resolution(self, omega: float) -> None:
        """Warn if the layer is too thin, or too coarse for waves of that angular frequency."""
        if self._nodes_across < FEWEST_NODES_ACROSS:
            warn(
                f"the absorbing layer is too thin: it is {self._nodes_across:.2g} node spacings "
                f"deep, and needs {FEWEST_NODES_ACROSS} or more; extend the mesh, refine it, or "
                "raise the degree"
            )
        if (nodes := FEWEST_NODES_PER_WAVE * self.highest / omega) < FEWEST_NODES_PER_WAVE:
            warn(
                f"the absorbing layer is too coarse: a shear wave there has {nodes:.2g} nodes, and "
                f"needs {FEWEST_NODES_PER_WAVE} or more; refine it, or raise the degree"
            )

    def _check_box(self, depths: Array, fraction_beyond: Array) -> None:
        body = self._base.body
        if not total(body.comm, (fraction_beyond > TOUCHING).sum()):
            raise InputError(
                f"no cell lies outside the box; make it smaller ({body.extent})", "absorber"
            )
        if not total(body.comm, (fraction_beyond < 0.5).all(axis=(0, 2)).sum()):
            raise InputError(
                f"the whole body lies outside the box; enlarge it ({body.extent})", "absorber"
            )
        if self._base.model.revolved and depths[0, 0] > 0:
            raise InputError(
                "in a section the box must reach the axis; start x at 0 or below", "absorber.x"
            )

    def _wave_speeds(self) -> tuple[float, float]:
        """The speeds of the slowest shear wave and of the quickest pressure wave in the layer."""
        base, slow, quick = self._base, math.inf, 0.0
        for region in base.regions:
            places = base.measures.points(np.intersect1d(region.cells, self.cells))
            density = parse(region.material.density).at(places)
            moduli = region.material.matrix.diagonal()
            slow = min(slow, np.sqrt(moduli[3:].min() / density).min(initial=math.inf))
            quick = max(quick, np.sqrt(moduli[:3].max() / density).max(initial=0))
        return base.body.comm.allreduce(slow, MPI.MIN), base.body.comm.allreduce(quick, MPI.MAX)

    def _profiles(self, box: Array, depths: Array, used: np.ndarray) -> tuple[list[Expr], Expr]:
        """Each coordinate's stretch for a unit strength, and its integral along the first."""
        mesh, x = self._base.body.mesh, self._base.model.x
        ramps, reach = [0] * len(x), 0
        for end, axis in np.argwhere(used).tolist():
            length, outwards = constant(mesh, depths[end, axis]), 1 if end else -1
            fraction = ufl.max_value(
                outwards * (x[axis] - constant(mesh, box[end, axis])) / length, 0
            )
            ramps[axis] += fraction**2 / length
            reach += fraction**3 / 3 if axis == 0 else 0
        return ramps, reach

    def _tune(self, point: OperatingPoint) -> None:
        """Suit the strength to the waves of the point's frequency."""
        assert point.tuned_to, "a PML has to be tuned to a frequency"
        wavenumber = point.tuned_to / self._quickest
        decay = np.clip(DECAY_PER_NODE * self._nodes_across, *DECAY_BOUNDS)
        strength = 3 * point.pml_factor * decay / wavenumber  # the ramp's integral is a third
        self._strength.imag.value = -strength
        # Round a source much smaller than its wave, the field has to be drawn out as well.
        self._strength.real.value = strength / (1 + (wavenumber * self._depth) ** 2)

    def _stretches(self) -> list[Complex]:
        """The stretch of each coordinate, and then that of the way round an axisymmetric body."""
        model, strength = self._base.model, self._strength
        ramps = [*self._ramps, self._reach / model.x[0] if model.revolved else 0]
        return [Complex(1 + strength.real * ramp, strength.imag * ramp) for ramp in ramps]

    def _form(
        self, motion: SmallMotion, density: Density, imaginary: bool, du: Expr, w: Expr
    ) -> ufl.Form:
        volume, form = math.prod(self._stretches(), start=Complex(1, 0)), 0
        for region, dx in zip(motion.regions, self._measures, strict=True):
            stretched, plain = density(motion.model, region, du, w)
            stretched = volume * stretched
            form += dx(stretched.imag if imaginary else stretched.real - plain)
        return form

    def _mass(self, model: Model, region: Region, du: Expr, w: Expr) -> tuple[Complex, Expr]:
        plain = region.mass * ufl.dot(du, w)
        return Complex(plain, 0), plain

    def _stiffness(self, model: Model, region: Region, du: Expr, w: Expr) -> tuple[Complex, Expr]:
        *slopes, radius = (stretch.inverse() for stretch in self._stretches())
        (a, b), (c, d) = (
            (
                model.stretched_gradient(field, [s.real for s in slopes], radius.real),
                model.stretched_gradient(field, [s.imag for s in slopes], radius.imag),
            )
            for field in (du, w)
        )
        work = partial(region.material_stiffness, self._base.u.function)
        plain = work(model.gradient(du), model.gradient(w))
        return Complex(work(a, c) - work(b, d), work(a, d) + work(b, c)), plain
