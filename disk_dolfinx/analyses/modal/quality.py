"""The Q of modes, each loss's share of it, and where the energy goes."""

from dataclasses import replace
from functools import partial

import dolfinx
import numpy as np
import scipy
import ufl

from disk_dolfinx.algebra.blocks import Block, inner, parts
from disk_dolfinx.analyses.modal.spectrum import Family, Roots, refined
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.geometry.cells import Array, lagrange, shape_values
from disk_dolfinx.physics.expressions import constant
from disk_dolfinx.physics.losses import HEAT
from disk_dolfinx.physics.stress import NodalMean
from disk_dolfinx.physics.vectors import Assembler, Field
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import total

ALWAYS = ("elastic", "conduction", "anchor")  # the terms that no share is found without
LEAST_LOSS = 1e-14  # 1 / Q: less is rounding
DOUBTFUL = 0.03  # of Q: how far the absorber's strength may move it


def with_losses(vibration: Vibration, family: Family, maps: "LossMaps | None") -> Family:
    """With the columns `q` and `q_<share>`, and `loss` for the `maps`. Collective."""
    if vibration.layer:
        vibration.layer.tune(family.tuned_to)
    # A free body that is shifted or tilted goes round once a turn, and is not strained by that.
    rigid = np.isclose(family.s.imag, abs(vibration.spin), rtol=1e-5, atol=0)
    free = vibration.spin and vibration.body.unheld_motions(vibration.rest).shape[1]
    moving = np.flatnonzero((family.s != 0) & ~(rigid & bool(free)))
    s, omega, errors = family.s[moving], family.s.imag.copy(), family.errors.copy()
    losses = {"anchor": _loss(s)} if vibration.layer else {}
    whole, shapes, heat = _loss(s), family.shapes[:, moving], None
    if vibration.layer:
        _check_layer(vibration, family)
        errors[:] = 0.0
    if len(s) and vibration.shares != ["anchor"]:
        projection = vibration.projection(
            family.solve, float(np.median(np.abs(s))), family.way or 1
        )
        projection.extend(0, family.basis)
        weighted = vibration.body.mass(shapes)

        def match(targets: np.ndarray, roots: np.ndarray, coordinates: np.ndarray) -> Roots:
            return _matched(
                targets, inner(vibration.comm, projection.bases[0], weighted), roots, coordinates
            )

        damped, coordinates, errors[moving] = refined(vibration, projection, partial(match, s))
        whole, shapes = _loss(damped), projection.vectors(coordinates)
        for share in ("material", "thermoelastic"):
            if share in vibration.shares:
                alone = (
                    damped
                    if len(vibration.shares) == 1
                    else match(s, *projection.roots((*ALWAYS, share)))[0]
                )
                losses[share] = np.maximum(_loss(alone) - losses.get("anchor", 0), 0)
                if share == "thermoelastic":  # it also stiffens the body
                    omega[moving], heat = alone.imag, projection.vectors(coordinates, HEAT)
    columns = {"q": _inverse(whole, moving, len(omega))}
    with np.errstate(all="ignore"):  # to first order the shares add up, and so they are made to
        finite = {name: np.minimum(loss, 1e100) for name, loss in losses.items()}
        shares = {name: np.nan_to_num(loss / sum(finite.values())) for name, loss in finite.items()}
        for name in vibration.shares:
            columns[f"q_{name}"] = _inverse(
                np.nan_to_num(shares.get(name, 0) * whole), moving, len(omega)
            )
    if maps:
        columns["loss"] = np.zeros((len(omega), vibration.system.body.owned_nodes))
        for index, mode in enumerate(moving):
            fields = shapes[:, [index]], None if heat is None else heat[:, [index]]
            columns["loss"][mode] = maps(
                omega[mode], *fields, {k: v[index] for k, v in shares.items()}
            )
    return replace(family, s=1j * omega, errors=errors, columns=columns)


def _loss(s: np.ndarray) -> Array:
    """1 / Q. It is infinite for a mode that is damped too much to swing."""
    with np.errstate(divide="ignore"):
        return np.asarray(2 * np.abs(s.real) / np.where(s.imag > 1e-7 * np.abs(s), s.imag, 0))


def _inverse(loss: Array, rows: np.ndarray, count: int) -> Array:
    q = np.full(count, np.inf)
    q[rows[loss > LEAST_LOSS]] = 1 / loss[loss > LEAST_LOSS]
    return q


def _matched(
    targets: np.ndarray, shapes: np.ndarray, s: np.ndarray, coordinates: np.ndarray
) -> Roots:
    """The root that each undamped mode turns into, by its shape and then by its frequency."""
    upper = s.imag > -1e-9 * np.abs(s)
    s, coordinates, first = s[upper], coordinates[:, upper], len(shapes)
    alike = np.abs(shapes.conj().T @ coordinates[:first]) / np.linalg.norm(shapes, axis=0)[:, None]
    apart = np.minimum(np.abs(s - targets[:, None]) / np.abs(targets[:, None]), 2)
    chosen = scipy.optimize.linear_sum_assignment(alike - 0.3 * apart, maximize=True)[1]
    mixed = coordinates[:, chosen]
    for index, root in enumerate(s[chosen]):  # of equal roots, the mix that has the mode's shape
        same = coordinates[:, np.abs(s - root) < 1e-8 * abs(root)]
        if same.shape[1] > 1:
            mixed[:, index] = same @ np.linalg.lstsq(same[:first], shapes[:, index])[0]
    return s[chosen], mixed


def _check_layer(vibration: Vibration, family: Family) -> None:
    assert vibration.layer
    vibration.layer.check_resolution(float(family.s.imag.max()))
    loss = np.abs(family.s.real / family.s)
    doubtful = (family.errors > DOUBTFUL * loss) & (loss > 1e3 * LEAST_LOSS)
    for index in np.flatnonzero(doubtful)[:1]:
        warn(
            f"the absorbing layer is too thin or too coarse for the mode at the frequency "
            f"{family.s[index].imag / 2 / np.pi:.6g}: its strength moves the anchor's Q by about "
            f"{family.errors[index] / loss[index]:.0%}; deepen the layer, refine it, or raise the "
            "degree"
        )


class LossMaps:
    """The share of a mode's lost energy in each unit of volume, at the nodes. Collective."""

    def __init__(self, vibration: Vibration) -> None:
        linear, body = vibration.body, vibration.system.body
        self._vibration, self._omega = vibration, constant(body.mesh, 0)
        self._u = Field(linear.space, "u")
        self._theta = Field(body.space_of(1), "theta")
        u, theta, heat, layer = (
            self._u.function,
            self._theta.function,
            vibration.heat,
            vibration.layer,
        )
        densities = {
            "material": lambda r: vibration.friction.density(r, u, self._omega),
            "thermoelastic": lambda r: heat and heat.density(r, theta, theta),
            "anchor": lambda r: layer and (1 - layer.inside) * r.mass * ufl.dot(u, u),
            "volume": lambda r: 1,
        }
        cells = dolfinx.fem.functionspace(body.mesh, ("DG", 0))
        self._sums = {
            name: Assembler(
                sum(r.dx(densities[name](r) * ufl.TestFunction(cells)) for r in linear.regions),
                cells,
            )
            for name in (*vibration.shares, "volume")
        }
        self._rows = cells.dofmap.list[: body.owned_cells]
        self._mean = NodalMean(body, np.arange(body.owned_cells, dtype=np.int32))

    def __call__(
        self, omega: float, shape: Block, heat: Block | None, shares: dict[str, float]
    ) -> Array:
        self._omega.value, lost = omega, np.zeros(1)
        for name, share in shares.items():
            field, block = (
                (self._theta, heat)
                if name == "thermoelastic"
                else (self._u, self._vibration.body.free.expand(shape))
            )
            assert block is not None
            self._sums[name].read_constants()
            power = np.zeros(1)
            for column in parts(block).T:
                field.set(column)
                power = power + self._sums[name]()
            lost = lost + share * power / (total(self._vibration.comm, np.sum(power)) or 1.0)
        # Means at the corners, and straight between them: a higher degree would ring.
        body = self._vibration.system.body
        self._theta.set(self._mean((lost / self._sums["volume"]())[self._rows]))
        blend = shape_values(
            lagrange(body.mesh.basix_cell(), 1), body.space.element.interpolation_points
        )
        return self._mean(
            self._theta.values[body.space.dofmap.list[: body.owned_cells, : blend.shape[1]]]
            @ blend.T
        )
