"""The nodes that are held, and their prescribed motion."""

from typing import NamedTuple

import numpy as np

from disk_dolfinx.case.case import Case
from disk_dolfinx.case.formula import Formula, parse, variables_at
from disk_dolfinx.case.rates import rates
from disk_dolfinx.case.sections import Load, Support
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.geometry.distribution import Local
from disk_dolfinx.physics.models import Model
from disk_dolfinx.runtime.parallel import total


class Motion(NamedTuple):
    u: Array
    v: Array
    a: Array


class Supports:
    """`held` are this rank's held unknowns. Where two supports meet, the later one counts.

    `holder` has the index among `names` of the support that holds each, or -1 on a section's
    axis. `holds` says for each owned node which of three directions the user's supports hold.
    """

    def __init__(self, case: Case, model: Model) -> None:
        body, size = model.body, model.components
        self.names: list[str] = []
        source, holder = np.full((2, len(body.points), 3), -1)
        on_axis = model.on_axis(body.points)
        formulas: list[tuple[str, Formula]] = []
        for key, support in case.supports:
            nodes, motions = supported_nodes(support, body, key), support.motions("xyz")
            self.names.append(key)
            if motions == {0: 0.0} and not total(body.comm, (~on_axis[nodes]).sum()):
                continue  # it says what the axis does anyway, and would pin the order 1
            for axis, motion in motions.items():
                source[nodes, axis], holder[nodes, axis] = len(formulas), len(self.names) - 1
                formulas.append((f"{key}.u{'xyz'[axis]}", parse(motion)))
        self.holds = source[: body.owned_nodes] >= 0
        source[on_axis, 0], holder[on_axis, 0] = len(formulas), -1
        formulas.append(("the axis", parse(0.0)))
        source = source[:, :size].ravel()
        self.held = np.flatnonzero(source[: size * body.owned_nodes] >= 0)
        self.holder = holder[:, :size].ravel()[self.held]
        self.moving = any("t" in formula.variables for _, formula in formulas)
        self._pieces = []
        start, points = case.start, body.points[self.held // size]
        for index, (_, formula) in enumerate(formulas):
            rows = np.flatnonzero(source[self.held] == index)
            self._pieces.append((rows, formula, variables_at(points[rows], start)))
        self._at_start = self._evaluate(start)
        undefined = ~np.isfinite(self._at_start).all(axis=0)
        for index, (key, _) in enumerate(formulas):
            problem = "it or its rate is undefined at {} at the start; give a motion that is smooth"
            body.refuse_at(points, undefined & (source[self.held] == index), problem, key)

    def motion(self, t: float) -> Motion:
        """Displacement, velocity and acceleration of the held unknowns."""
        return self._evaluate(t) if self.moving else self._at_start

    def _evaluate(self, t: float) -> Motion:
        motion = np.zeros((3, len(self.held)))
        for rows, formula, place in self._pieces:
            for row, values in zip(motion, rates(formula, place | {"t": t}), strict=True):
                row[rows] = values
        return Motion(*motion)


def supported_nodes(support: Support | Load, body: Body, key: str) -> Local:
    """Find this rank's nodes, ghosts included, that `on` or `where` selects. Collective.

    `key` names the `support` in messages.
    """
    if support.on is not None:
        return body.nodes(body.part(support.on, tuple(range(body.dim + 1)), f"{key}.on"))
    assert support.where is not None
    met = parse(support.where).at(body.points)
    if not total(body.comm, met.sum()):
        raise InputError(f"{support.where!r} holds at no node; {body.extent}", f"{key}.where")
    return np.flatnonzero(met).astype(np.int32)
