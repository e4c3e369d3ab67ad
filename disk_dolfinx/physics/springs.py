"""The contributions of springs and dashpots between the body and the ground.

Each is a tensor A at every point of its placement, and pulls with the weighted sum of A u or A v.
In an axisymmetric model, a value along x acts across the axis in every direction, as a bearing's
does: both outwards and round the axis.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI

import numpy as np
from scipy import sparse

from disk_dolfinx.algebra.blocks import Block, by_columns
from disk_dolfinx.assembly.local_matrix import LocalMatrix
from disk_dolfinx.assembly.vectors import Field
from disk_dolfinx.case.mounts import Spring
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.contribution import (
    DAMPING,
    DISPLACEMENT,
    STIFFNESS,
    CellLosses,
    Contribution,
    Share,
    SmallMotion,
)
from disk_dolfinx.physics.discretisation import Discretisation
from disk_dolfinx.physics.placement import Placement, place
from disk_dolfinx.physics.sliding import nodal_normals, spare_rigid_motions
from disk_dolfinx.physics.spin import cross_matrix, spin_axis
from disk_dolfinx.runtime.notices import note
from disk_dolfinx.runtime.parallel import reduce

SPRING = "spring"  # the kind of a dashpot's loss
# How far a bearing may be from round: its tensor by rounding, and its shape by a coarse mesh.
ROUND_TENSOR, ROUND_SHAPE = 1e-9, 0.02
OFF_AXIS = 1e-6  # of the body's size


@dataclass(frozen=True)
class Seat:
    """The `placement` of the table that is named `key`, with the `normals` there if it has any."""

    key: str
    base: Discretisation
    placement: Placement
    normals: Array | None = None

    def tensors(self, value: float | tuple[float, ...], components: int) -> Array:
        """The tensor of a stiffness or a damping: one for each point, or one for all."""
        if isinstance(value, tuple):
            return np.diag((*value, value[0])[:components])
        assert self.normals is not None
        normals = np.pad(self.normals, ((0, 0), (0, components - self.base.body.dim)))
        return value * normals[:, :, None] * normals[:, None, :]

    def at_points(self, nodal: Array, components: int) -> Array:
        """A row of components for each point, from the owned nodes' values. Collective."""
        field = Field(self.base.body.space_of(components), "nodal")
        field.set(nodal)
        return np.asarray(self.placement.interpolation @ field.values.reshape(-1, components))


class LinearSpring:
    """The force K u of a spring of some `stiffness`. Every method is collective."""

    def __init__(self, seat: Seat, stiffness: float | tuple[float, ...]) -> None:
        self.key, self._seat, self._stiffness = seat.key, seat, stiffness
        body = seat.base.body
        self._matrix = LocalMatrix(self._entries(body.dim), body.space)

    def _entries(self, components: int) -> sparse.csr_array:
        return self._seat.placement.matrix(self._seat.tensors(self._stiffness, components))

    def internal(self, u: Array, start: Array | None) -> tuple[Array, float]:
        """The force, and this rank's part of the energy u . K u / 2."""
        force = self._matrix.times(u)
        if start is None:
            return force, float(u @ force) / 2
        end = 2 * u - start
        return force, float(end @ self._matrix.times(end)) / 2

    def shares(self, motion: SmallMotion) -> list[Share]:
        """The spring's stiffness matrix, in as many components as the motion has."""
        matrix = LocalMatrix(self._entries(motion.model.components), motion.space)
        return [Share(STIFFNESS, matrix=matrix)]

    def stretches(self, motions: Block, components: int) -> Block:
        """How far each motion moves each point along the directions that have stiffness."""
        seat, value = self._seat, self._stiffness
        unit = tuple(np.sign(value).tolist()) if isinstance(value, tuple) else 1.0
        weights = np.sqrt(seat.placement.weights).reshape(-1, 1, 1)
        tensors = weights * seat.tensors(unit, components)

        def stretch(motion: Array) -> Array:
            return (tensors @ seat.at_points(motion, components)[:, :, None]).ravel()

        return by_columns(stretch, len(weights) * components, motions)


class Dashpot:
    """The force C v of a dashpot of some `damping`. Every method is collective.

    With `spin`, the angular velocity of the frame, it stands still while the body turns. It then
    feels the velocity at a place that is fixed in space, v + spin x u - ((spin x X) . Grad) u, and
    so adds a circulatory stiffness.
    """

    kind, field = SPRING, DISPLACEMENT

    def __init__(self, seat: Seat, damping: float | tuple[float, ...], spin: Array | None) -> None:
        self._seat, self._damping, self._spin = seat, damping, spin
        body = seat.base.body
        self._tensors = seat.tensors(damping, body.dim)
        self._matrix = LocalMatrix(seat.placement.matrix(self._tensors), body.space)

    @cached_property
    def _circulatory(self) -> LocalMatrix | None:
        """The stiffness of its standing still. An axisymmetric motion meets none."""
        placement, body, spin = self._seat.placement, self._seat.base.body, self._spin
        if spin is None or self._seat.base.model.revolved:
            return None
        turning = cross_matrix(spin)[: body.dim, : body.dim]
        carried = np.einsum(
            "epi,epin->epn", placement.at.places @ turning.T, placement.at.gradients
        )
        velocity = sparse.kron(placement.interpolation, turning)
        velocity -= sparse.kron(placement.by_node(carried), np.eye(body.dim))
        return LocalMatrix(placement.matrix(self._tensors, velocity), body.space)

    def damping(self, u: Array, v: Array) -> Array:
        """The dashpot's nodal force at the displacement u and the velocity v."""
        force = self._matrix.times(v)
        return force + self._circulatory.times(u) if self._circulatory else force

    def lagging_rate(self, omega: float) -> float:
        """Gershgorin's bound on M^-1 C."""
        base = self._seat.base
        rates = self._matrix.row_sizes() / base.mass.diagonal
        return float(base.body.comm.allreduce(rates.max(initial=0), MPI.MAX))

    def shares(self, motion: SmallMotion) -> list[Share]:
        """The damping matrix C, and any circulatory stiffness."""
        tensors = self._seat.tensors(self._damping, motion.model.components)
        matrix = LocalMatrix(self._seat.placement.matrix(tensors), motion.space)
        shares = [Share(DAMPING, matrix=matrix, kind=SPRING)]
        if self._spin is None:
            return shares
        standing = Share(STIFFNESS, matrix=self._circulatory, kind=SPRING, symmetric=False)
        if self._circulatory:
            return [*shares, replace(standing, factor=lambda at: at.level**0.5)]
        # A wave exp(s t - i n phi) that turns with the frame has the rate s + i n spin from rest.
        rate = float(self._spin @ motion.model.axis)
        waves = replace(
            standing, matrix=matrix, factor=lambda at: 1j * at.order * at.way * rate * at.level**0.5
        )
        return [*shares, waves]

    def cell_losses(self, motion: SmallMotion) -> CellLosses:
        """The sums of omega^2 x . C x, each in a cell that the dashpot acts on."""
        seat, size = self._seat, motion.model.components
        tensors, weights = seat.tensors(self._damping, size), seat.placement.weights

        def losses(omega: float, amplitude: Array) -> Array:
            x = seat.at_points(amplitude, size)[:, :, None]
            power = omega**2 * weights * (x * (tensors @ x)).sum(axis=(1, 2)).reshape(weights.shape)
            cells = seat.base.body.owned_cells
            return np.bincount(seat.placement.cells, power.sum(axis=1), cells)[:cells]

        return losses


def springs_of(base: Discretisation) -> list[Contribution]:
    """The springs and dashpots of a case's [[spring]] tables. Collective."""
    case, springs = base.case, dict(base.case.labelled(Spring))
    seats = [Seat(key, base, place(each, key, case, base.model)) for key, each in springs.items()]
    with_normals = _with_normals([seat for seat in seats if springs[seat.key].acts_along_normal])
    if any(spring.at is not None for spring in springs.values()):
        note(
            "under a spring at a point the body yields ever more as the mesh is refined; if the "
            "spring is about as stiff as the body, spread it with on or where"
        )
    parts: list[Contribution] = []
    for seat in [with_normals.get(each.key, each) for each in seats]:
        spring, spin = springs[seat.key], None
        if case.spin and spring.stationary:
            axis = spin_axis(case.spin, base.model)
            _check_round(seat, spring, axis)
            spin = case.spin.rate * axis if case.spin.rate else None
        if spring.stiffness is not None and np.any(spring.stiffness):
            parts.append(LinearSpring(seat, spring.stiffness))
        if spring.damping is not None and np.any(spring.damping):
            parts.append(Dashpot(seat, spring.damping, spin))
    return parts


def _with_normals(seats: list[Seat]) -> dict[str, Seat]:
    """The seats by their keys, with normals that resist no turn which the true faces allow."""
    for seat in seats:
        if seat.placement.dim != seat.base.body.dim - 1:
            raise InputError(
                "one number acts along the normal, and this place is no face and has none; give a "
                "value for each axis, as [1e6, 0]",
                seat.key,
            )
    if not seats:
        return {}
    base, placements = seats[0].base, [seat.placement for seat in seats]
    facets = np.concatenate([each.entities for each in placements])
    places = np.vstack([each.at.places.reshape(-1, base.body.dim) for each in placements])
    normals = np.vstack([each.at.normals.reshape(-1, base.body.dim) for each in placements])
    scatter = nodal_normals(base.model, facets, 0 * facets).scatter
    normals = spare_rigid_motions(base.model, base.supports.without_axis, places, normals, scatter)
    parts = np.split(normals, np.cumsum([each.weights.size for each in placements])[:-1])
    return {seat.key: replace(seat, normals=part) for seat, part in zip(seats, parts, strict=True)}


def _check_round(seat: Seat, spring: Spring, axis: Array) -> None:
    """Refuse a bearing that would differ from one moment of a turn to the next."""
    body, placement, key = seat.base.body, seat.placement, f"{seat.key}.stationary"
    if seat.base.model.revolved:
        return
    turning = cross_matrix(axis)[: body.dim, : body.dim]
    for value in (spring.stiffness, spring.damping):
        tensor = np.diag(value) if isinstance(value, tuple) else 0 * turning
        if np.abs(tensor @ turning - turning @ tensor).max() > ROUND_TENSOR * tensor.max():
            raise InputError(
                "a bearing must be the same all round the axis of spin; give it equal values in "
                "the directions across that axis",
                key,
            )
    # Its centre lies on the axis, and its second moments are the same in every direction across it.
    across, weights = (
        placement.at.places.reshape(-1, body.dim) @ turning.T,
        placement.weights.ravel(),
    )
    centre = reduce(body.comm, weights @ across)
    moments = reduce(body.comm, (weights * across.T) @ across)
    uneven = np.abs(moments @ turning - turning @ moments).max()
    least = (OFF_AXIS * body.size) ** 2
    radius_squared = moments.trace()
    if centre @ centre > ROUND_SHAPE**2 * radius_squared + least or (
        uneven > ROUND_SHAPE * radius_squared + least
    ):
        raise InputError(
            "a bearing must be the same all round the axis of spin; put it on a whole ring or face "
            "round that axis, or at a point on it",
            key,
        )
