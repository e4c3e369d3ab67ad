"""What happens along a branch: folds, and resonances with other modes."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from disk_dolfinx.algebra.blocks import Block, inner
from disk_dolfinx.analyses.modal.family import Family
from disk_dolfinx.analyses.modal.modeset import find_modes
from disk_dolfinx.analyses.modal.spectrum import undamped
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.analyses.periodic.balance import Balance, Orbit
from disk_dolfinx.analyses.periodic.branch import Branch, Point
from disk_dolfinx.case.vibration import Modes
from disk_dolfinx.errors import InputError
from disk_dolfinx.runtime.notices import muted
from disk_dolfinx.solving.eigen import Counted

# The stability of an orbit is judged with the modes up to this harmonic, or so many of them.
COMPANY, MOST_COMPANIONS = 3.3, 16


def companions(balance: Balance, omega: float) -> tuple[Block, Family]:
    """The rigid motions, and the linear modes near enough to trade energy with an orbit."""
    vibration = balance.vibration
    vibration.settle()
    rigid = vibration.body.rigid_modes(vibration.rest, 0.0)
    count = balance.pencil.count_below((COMPANY * omega) ** 2)
    crowded = count > MOST_COMPANIONS + rigid.shape[1]
    if crowded:
        family = undamped(vibration, MOST_COMPANIONS, omega)[0]
    else:
        family = undamped(vibration, count + 1, counted=Counted((COMPANY * omega) ** 2, count))[0]
    family.solve.destroy()
    return rigid, family.take(np.flatnonzero(family.s != 0))


def fold(
    branch: Branch, before: Point, after: Point, value: Callable[[Orbit], float]
) -> Orbit | None:
    """Where a value turns back between two points, if it does. It must be linear in the orbit."""
    first, second = value(before.slope), value(after.slope)
    if first * second >= 0:
        return None
    along = branch.between(before, after)
    turn = minimize_scalar(lambda s: -math.copysign(1, first) * value(along(s)), bounds=(0, 1))
    return along(float(turn.x))


def reaching(
    branch: Branch, before: Point, after: Point, gap: Callable[[Orbit], float]
) -> list[Orbit]:
    """Guesses of the orbits between two points at which the gap closes."""
    along, shares = branch.between(before, after), np.linspace(0, 1, 9)
    gaps = np.array([gap(along(share)) for share in shares])
    closing = np.flatnonzero((gaps[:-1] * gaps[1:] < 0) | (gaps[1:] == 0))
    roots = (brentq(lambda s: gap(along(s)), *shares[i : i + 2], xtol=1e-15) for i in closing)
    return [along(root) for root in roots]


def name_mode(balance: Balance, omega: float, shape: Block | None = None) -> str:
    """The mode near that frequency, or the one there that is most like the shape."""
    system = balance.system
    with muted():
        vibration = Vibration(system, rest=balance.vibration.rest, losses=False)
        for count in (12, 40, 120):
            try:
                found = find_modes(vibration, Modes(count=count))
            except InputError:
                break
            omegas, size = found.table["omega"], system.body.dim
            if omegas[-1] < 1.1 * omega:
                continue
            shapes = found.shapes.real.reshape(-1, vibration.body.components, count)[
                :, :size
            ].reshape(-1, count)
            weighted = balance.vibration.body.mass(shapes)
            alike = np.linalg.norm(
                inner(system.comm, weighted, balance.basis if shape is None else shape), axis=1
            )
            alike /= np.sqrt(found.table["modal_mass"]) * np.where(
                found.table.get("order", 0), np.inf, 1
            )
            best = np.argmax(alike / (0.02 + np.abs(omegas / omega - 1)))
            return f"mode {best + 1} (frequency {omegas[best] / 2 / math.pi:.6g})"
    return f"a mode near the frequency {omega / 2 / math.pi:.6g}"
