"""Finding the modes that a case asks for, over all the orders of a section."""

import math
from collections.abc import Iterable

import numpy as np

from disk_dolfinx.analyses.modal.quality import LossMaps, with_losses
from disk_dolfinx.analyses.modal.radiating import leaky
from disk_dolfinx.analyses.modal.spectrum import Family, nearest, undamped
from disk_dolfinx.analyses.modal.vibration import Vibration
from disk_dolfinx.case import limits
from disk_dolfinx.case.vibration import Modes
from disk_dolfinx.errors import InputError, SolveError
from disk_dolfinx.runtime.notices import warn, working

BARREN_ORDERS = 3  # in a row that hold only the absorber's modes, after which the search ends


def find(vibration: Vibration, wanted: Modes, with_maps: bool = False) -> list[Family]:
    """Families that together hold just the modes wanted, with their losses. Collective."""
    near, revolved = wanted.near and 2 * math.pi * wanted.near, vibration.body.has_orders
    orders: Iterable[int] = sorted(set(wanted.orders or ())) or range(limits.ORDER * revolved + 1)
    families: list[Family] = []
    before, reach, barren = 0.0, math.inf, 0
    for order in orders:
        working(f"finding the modes{f' of order {order}' * revolved}")
        vibration.set_order(order)
        if vibration.layer:
            found = leaky(vibration, wanted.count, near, reach)
            barren = 0 if any(len(family.s) for family in found) else barren + 1
        else:
            found = undamped(vibration, wanted.count, near, reach)
        families = _best(families + found, wanted.count, near)
        omega = np.concatenate([family.s.imag for family in families] + [np.empty(0)])
        if len(omega) == wanted.count:
            reach = np.abs(omega - (near or 0)).max()
        # From here on each order only rings higher than the last.
        lowest = min(family.lowest for family in found)
        beyond = lowest > max(before, (near or 0) + reach) or (
            barren >= BARREN_ORDERS and (reach == math.inf or not near)
        )
        if beyond and order >= 2 and not wanted.orders:
            break
        before = lowest
    _check_count(vibration, len(omega), wanted)
    if vibration.shares:
        working("finding the losses")
        maps = LossMaps(vibration) if with_maps else None
        for index, family in enumerate(families):
            vibration.set_order(family.order)
            families[index] = with_losses(vibration, family, maps)
    vibration.release()
    _free(families, [])
    return families


def _best(families: list[Family], count: int, near: float | None) -> list[Family]:
    omega = np.concatenate([family.s.imag for family in families] + [np.empty(0)])
    chosen = np.isin(np.arange(len(omega)), nearest(omega, count, near))
    masks = np.split(chosen, np.cumsum([len(family.s) for family in families])[:-1])
    kept = [
        f.take(np.flatnonzero(mask)) for f, mask in zip(families, masks, strict=False) if mask.any()
    ]
    _free(families, kept)
    return kept


def _free(families: list[Family], kept: list[Family]) -> None:
    factors = {id(family.solve): family.solve for family in families}
    for family in kept:
        factors.pop(id(family.solve), None)
    for factor in factors.values():
        factor.destroy()


def _check_count(vibration: Vibration, found: int, wanted: Modes) -> None:
    if found == wanted.count:
        return
    if not vibration.layer:
        raise InputError(f"the mesh has only {found} modes; ask for fewer, or refine", "count")
    where = f"within an octave of {wanted.near:.6g}" if wanted.near else "in the range searched"
    if not found:
        if wanted.near:
            vibration.layer.check_resolution(2 * math.pi * wanted.near)
        raise SolveError(
            f"the body has no mode {where} that the absorbing layer's strength leaves in place; "
            "give [modes] near, close to a resonance, or deepen and refine the layer"
        )
    warn(
        f"only {found} of the {wanted.count} modes asked for are listed: the others {where} are "
        "the absorbing layer's own; ask for fewer, or move [modes] near"
    )
