"""The nodes that are held, and their prescribed motion."""

from typing import NamedTuple

import dolfinx
import numpy as np

from disk_dolfinx.case.case import Case
from disk_dolfinx.case.formula import Formula, parse, variables_at
from disk_dolfinx.case.rates import rates
from disk_dolfinx.case.sections import Support
from disk_dolfinx.errors import InputError
from disk_dolfinx.geometry.body import Body, Local
from disk_dolfinx.geometry.drawing import Array
from disk_dolfinx.runtime.parallel import total


class Motion(NamedTuple):
    u: Array
    v: Array
    a: Array


class Supports:
    """`held` are this rank's held unknowns. Where two supports meet, the later one counts."""

    def __init__(self, case: Case, body: Body) -> None:
        self._space = body.space
        holder = np.full(body.points.size, -1)
        formulas: list[tuple[str, Formula]] = []
        for key, support in case.supports:
            nodes = _nodes(support, body, key)
            for axis, source in support.motions.items():
                holder[2 * nodes + axis] = len(formulas)
                formulas.append((f"{key}.u{'xy'[axis]}", parse(source)))
        self._with_ghosts = np.flatnonzero(holder >= 0).astype(np.int32)
        self.held = np.flatnonzero(holder[: 2 * body.owned_nodes] >= 0)
        self.moving = any("t" in formula.variables for _, formula in formulas)
        self._pieces = []
        start = case.time.start if case.time else 0.0
        points = body.points[self.held // 2]
        for index, (_, formula) in enumerate(formulas):
            rows = np.flatnonzero(holder[self.held] == index)
            self._pieces.append((rows, formula, variables_at(points[rows], start)))
        self._at_start = self._evaluate(start)
        undefined = ~np.isfinite(self._at_start).all(axis=0)
        for index, (key, _) in enumerate(formulas):
            problem = "it or its rate is undefined at {} at the start; give a motion that is smooth"
            body.refuse_at(points, undefined & (holder[self.held] == index), problem, key)

    def motion(self, t: float) -> Motion:
        """Displacement, velocity and acceleration of the held unknowns."""
        return self._evaluate(t) if self.moving else self._at_start

    def _evaluate(self, t: float) -> Motion:
        motion = np.zeros((3, len(self.held)))
        for rows, formula, place in self._pieces:
            for row, values in zip(motion, rates(formula, place | {"t": t}), strict=True):
                row[rows] = values
        return Motion(*motion)

    def conditions(self) -> list[dolfinx.fem.DirichletBC]:
        """For assembling a matrix without the held rows and columns."""
        conditions = []
        for axis in range(2):
            dofs = self._with_ghosts[self._with_ghosts % 2 == axis]
            component = self._space.sub(axis)
            conditions.append(dolfinx.fem.dirichletbc(np.float64(0), dofs, component))
        return conditions


def _nodes(support: Support, body: Body, key: str) -> Local:
    if support.on is not None:
        return body.nodes(body.part(support.on, (0, 1, 2), f"{key}.on"))
    assert support.where is not None
    met = parse(support.where).at(body.points)
    if not total(body.comm, met.sum()):
        raise InputError(f"{support.where!r} holds at no node; {body.extent}", f"{key}.where")
    return np.flatnonzero(met).astype(np.int32)
