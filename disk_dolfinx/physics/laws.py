"""Constitutive laws, as functions of the 3 x 3 Green strain E and the material's constants."""

from collections.abc import Callable
from dataclasses import dataclass

import ufl

from disk_dolfinx.assembly.expressions import Expr
from disk_dolfinx.case.crystals import PAIRS, VOIGT

SERIES_RANGE = 0.05  # of J^2 - 1: within it, the series for ln J below are exact to rounding


def stvk(E: Expr, mu: Expr, lam: Expr) -> Expr:
    """W = lam/2 (tr E)^2 + mu E:E."""
    return lam / 2 * ufl.tr(E) ** 2 + mu * ufl.inner(E, E)


def neo_hookean(E: Expr, mu: Expr, lam: Expr) -> Expr:
    """W = mu (tr E - ln J) + lam/2 (ln J)^2, arranged so that a tiny strain keeps its digits."""
    higher = 2 * (ufl.tr(E) ** 2 - ufl.tr(E * E)) + 8 * ufl.det(E)
    x = 2 * ufl.tr(E) + higher  # J^2 - 1
    series = 0
    for power in range(13, 1, -1):
        series = 1 / power - x * series
    gap = ufl.conditional(abs(x) < SERIES_RANGE, x**2 * series, x - ufl.ln(1 + x))
    return mu / 2 * (gap - higher) + lam / 8 * (x - gap) ** 2


def neo_hookean_stress(E: Expr, mu: Expr, lam: Expr) -> Expr:
    """S = C^-1 (2 mu E + lam ln J), which compiles much sooner than the derivative of W."""
    x = 2 * ufl.tr(E) + 2 * (ufl.tr(E) ** 2 - ufl.tr(E * E)) + 8 * ufl.det(E)
    y, series = x / (2 + x), 0
    for power in range(9, 0, -2):  # ln J = artanh y
        series = 1 / power + y * y * series
    log = ufl.conditional(abs(x) < SERIES_RANGE, y * series, ufl.ln(1 + x) / 2)
    return ufl.sym(ufl.inv(ufl.Identity(3) + 2 * E) * (2 * mu * E + lam * log * ufl.Identity(3)))


def hookean_stress(E: Expr, mu: Expr, lam: Expr) -> Expr:
    """oomph-lib's GeneralisedHookean: S = 2 mu C^-1 E C^-1 + lam tr(C^-1 E) C^-1."""
    inverse = ufl.inv(ufl.Identity(3) + 2 * E)
    return 2 * mu * inverse * E * inverse + lam * ufl.tr(inverse * E) * inverse


def crystal_stress(E: Expr, C: Expr) -> Expr:
    """S = C E, with C as a 6 x 6 matrix."""
    S = C * ufl.as_vector([E[i, i] if i == j else E[i, j] + E[j, i] for i, j in PAIRS])
    return ufl.as_matrix([[S[index] for index in row] for row in VOIGT.tolist()])


def crystal(E: Expr, C: Expr) -> Expr:
    """W = E : C E / 2, with C as a 6 x 6 matrix."""
    return ufl.inner(crystal_stress(E, C), E) / 2


@dataclass(frozen=True)
class Law:
    """A strain `energy`, a `given_stress`, or both."""

    energy: Callable[..., Expr] | None = None
    given_stress: Callable[..., Expr] | None = None
    quadratic: bool = False  # the stress is linear in the strain
    finite_strain: bool = True

    def stress(self, E: Expr, *constants: Expr) -> Expr:
        """The second Piola-Kirchhoff stress, 3 x 3."""
        if self.given_stress is not None:
            return self.given_stress(E, *constants)
        assert self.energy is not None
        strain = ufl.variable(E)
        return ufl.sym(ufl.diff(self.energy(strain, *constants), strain))


def hooke_stress(E: Expr, mu: Expr, lam: Expr) -> Expr:
    """S = lam (tr E) I + 2 mu E."""
    return lam * ufl.tr(E) * ufl.Identity(3) + 2 * mu * E


LAWS = {
    "stvk": Law(stvk, hooke_stress, quadratic=True),
    "neo-hookean": Law(neo_hookean, neo_hookean_stress),
    "hookean": Law(given_stress=hookean_stress),
    "linear": Law(stvk, hooke_stress, quadratic=True, finite_strain=False),
}


def lame_constants(young: float, nu: float) -> tuple[float, float]:
    """Lamé's constants mu and lambda, from Young's modulus and Poisson's ratio."""
    return young / (2 * (1 + nu)), young * nu / ((1 + nu) * (1 - 2 * nu))
