"""Whether every small motion about an equilibrium stays small, and what shows it.

- Where the symmetric part of the stiffness K is positive definite, nothing diverges. If K is
  symmetric too, no motion grows, whatever the spin and the material's damping (Kelvin and Tait).
- Where it is not, and K is symmetric and there is no spin, the body buckles.
- With spin, gyroscopic forces may hold it all the same. A root that grows then has
  |s|^2 <= -lambda_min(K), and so has a whirl of negative energy, which damping makes grow. So the
  modes up to that frequency decide.
- If K is not symmetric, or a bearing's damping adds a part that is not, any mode may flutter. Only
  the lowest few are tried for that.
"""

import math
from typing import NamedTuple

from disk_dolfinx.analyses.modal.family import Family, Topples, Unstable, release
from disk_dolfinx.analyses.modal.orders import orders_to_search
from disk_dolfinx.analyses.modal.quality import with_losses
from disk_dolfinx.analyses.modal.search import find
from disk_dolfinx.analyses.modal.spectrum import undamped
from disk_dolfinx.analyses.modal.vibration import Vibration, vibration_of
from disk_dolfinx.case.vibration import Modes
from disk_dolfinx.errors import InputError
from disk_dolfinx.physics.rigid import free_motions, topples
from disk_dolfinx.runtime.notices import muted
from disk_dolfinx.solving.bordered import Bordered
from disk_dolfinx.solving.direct import Singular
from disk_dolfinx.solving.pencil import ROUNDING, Pencil

FLUTTER_MODES = 6
FIRST_SLOW_MODES = 4  # the count is doubled until it reaches past the slow ones

DEFINITE = "the stiffness is positive definite"
GYROSCOPIC = "the stiffness is not definite, but gyroscopic forces hold every mode that it softens"
FLUTTER = "the forces are not conservative, and flutter is ruled out only among the lowest modes"


class Stability(NamedTuple):
    """Whether the state is `stable`, and the `reason` in words.

    `cause` is the motion that grows even without damping, if one does.
    """

    stable: bool
    reason: str
    cause: Unstable | None = None

    @property
    def facts(self) -> dict[str, bool | str]:
        """The summary's `stable` and `stability`."""
        return {"stable": self.stable, "stability": self.reason}


def definite_verdict(symmetric: bool) -> Stability:
    """The verdict on a body whose stiffness has a positive definite symmetric part."""
    return Stability(True, DEFINITE if symmetric else f"nothing diverges; {FLUTTER}")


def stability_of(vibration: Vibration) -> Stability:
    """The verdict on a body's state of rest, with all its losses but a PML's. Collective."""
    if vibration.pml:
        with muted():
            vibration = vibration_of(vibration.system, vibration.rest, losses=False)
    return judge(vibration)


def judge(vibration: Vibration, with_flutter: bool = True) -> Stability:
    """The verdict on the state of rest, over all orders. Collective.

    Without `with_flutter`, loads that are not conservative are tried only where they soften it.
    """
    symmetric, softened = not vibration.has_circulatory_loss, False
    try:
        for order in orders_to_search(vibration.linearised, lambda: 0.0):
            there = vibration.at(order=order)
            pencil, symmetric_here = there.pencil()
            symmetric &= symmetric_here
            if _pivots_rule_out_divergence(there, pencil, symmetric_here):
                continue
            families = _slow_modes(there)
            softened |= bool(vibration.spin) and families[0].softest < 0
            whirl = _growing_whirl(
                [with_losses(there, each, None) for each in families if there.losses]
            )
            release(families)
            if whirl:
                return Stability(False, whirl)
        if with_flutter and not symmetric and (whirl := _flutter(vibration)):
            return Stability(False, whirl)
    except Unstable as cause:
        return Stability(False, cause.description, cause)
    if softened:
        return Stability(True, GYROSCOPIC if symmetric else f"{GYROSCOPIC}; {FLUTTER}")
    return definite_verdict(symmetric)


def growing_mode(name: str, omega: float, q: float) -> str:
    """In words, that the named mode with that negative Q grows."""
    return (
        f"the state is unstable: {name} grows at the rate {omega / (2 * abs(q)):.4g} per unit "
        "time, and so has a negative Q. Damping feeds it, as that within a rotor feeds a forward "
        "whirl above its critical speed"
    )


def _pivots_rule_out_divergence(vibration: Vibration, pencil: Pencil, symmetric: bool) -> bool:
    """Whether the signs of a factor's pivots show that no motion of this order diverges.

    It raises `Unstable` where they show that one does. As in statics, a free body keeps its mean
    position and its mean turn, unless it topples.
    """
    rounding, rigid = ROUNDING * pencil.largest, free_motions(vibration.linearised)
    try:
        if not rigid.shape[1] and not pencil.count_below(rounding):
            return True
        if vibration.spin:
            return False
        if topples(vibration.linearised):
            raise Topples(vibration.linearised.order)
        factor = pencil.factor(-rounding)
    except Singular:
        return False
    negative = Bordered(factor, pencil.times_mass(rigid)).negative
    factor.destroy()
    if negative and symmetric:
        raise Unstable(None, vibration.linearised.order, diverges=True)
    return bool(rigid.shape[1]) and not negative


def _slow_modes(vibration: Vibration) -> list[Family]:
    """The modes up to sqrt(-lambda_min). It raises `Unstable` if one of them grows."""
    count = FIRST_SLOW_MODES
    while True:
        families = undamped(vibration, count)
        slow = math.sqrt(max(0.0, -families[0].softest))
        if all(len(f.s) < count or f.s.imag.max() >= slow for f in families):
            return families
        release(families)
        count *= 2


def _growing_whirl(families: list[Family]) -> str:
    """In words, a mode among them that has a negative Q; or nothing."""
    for family in families:
        for omega, q in zip(family.s.imag, family.columns.get("q", ()), strict=False):
            if q < 0:
                return growing_mode(f"a mode with omega = {omega:.6g}", omega, q)
    return ""


def _flutter(vibration: Vibration) -> str:
    """In words, one of the lowest modes that damping makes grow; or nothing.

    It raises `Unstable` if one grows without damping.
    """
    try:
        with muted():
            return _growing_whirl(find(vibration, Modes(count=FLUTTER_MODES)))
    except InputError:  # the mesh has fewer modes, and they have all been tried
        return ""
