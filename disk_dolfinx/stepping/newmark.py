"""Newmark, HHT and generalized-alpha: one method, three sets of coefficients."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

from disk_dolfinx.algebra.sums import combined
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.stepping.balance import account
from disk_dolfinx.stepping.predictor import remember
from disk_dolfinx.stepping.stage_solver import StageSolver
from disk_dolfinx.stepping.state import PastPoint, Stage, State, end_of_step

ROUNDING = 1e-12  # of the coefficients


@dataclass(frozen=True)
class Newmark:
    """Newmark's formulas, applied to an auxiliary acceleration b.

    The true acceleration a follows from

        (1 - alpha_m) b_new + alpha_m b = (1 - alpha_f) a_new + alpha_f a.

    The alphas weight the old time, as in Chung and Hulbert (1993). In this form, from Arnold and
    Brüls (2007), the equation of motion holds at the end of the step.
    """

    beta: float
    gamma: float
    alpha_m: float = 0.0
    alpha_f: float = 0.0

    error_power: ClassVar[int] = 3
    solver_tolerance: ClassVar[float] = 1e-8
    solves: ClassVar[int] = 1
    over_step: ClassVar[bool] = False

    @property
    def stable_phase(self) -> float:
        """The largest stable omega dt, which is (gamma / 2 - beta)^(-1/2) if that is real.

        See Hughes, The Finite Element Method, section 9.1. The alphas keep 2 beta >= gamma.
        """
        shortfall = self.gamma / 2 - self.beta
        return shortfall**-0.5 if shortfall > ROUNDING else math.inf

    @classmethod
    def generalized_alpha(cls, rho_inf: float) -> Self:
        """Chung and Hulbert's method, with the spectral radius `rho_inf` at infinite frequency."""
        return cls._second_order((2 * rho_inf - 1) / (rho_inf + 1), rho_inf / (rho_inf + 1))

    @classmethod
    def hht(cls, rho_inf: float) -> Self:
        """The method of Hilber, Hughes and Taylor (1977), for `rho_inf` from 1/2 to 1."""
        return cls._second_order(0.0, (1 - rho_inf) / (1 + rho_inf))

    @classmethod
    def _second_order(cls, alpha_m: float, alpha_f: float) -> Self:
        """The method of second order with those alphas that damps high frequencies most."""
        gamma = 0.5 - alpha_m + alpha_f
        return cls((gamma + 0.5) ** 2 / 4, gamma, alpha_m, alpha_f)

    def step(self, solver: StageSolver, old: State, t: float, dt: float) -> tuple[State, Array]:
        """The state at t = old.t + dt, and an estimate of its error in displacement. Collective."""
        beta, gamma, alpha_m, alpha_f = self.beta, self.gamma, self.alpha_m, self.alpha_f
        share = (1 - alpha_f) / (1 - alpha_m)  # b_new = share * a_new + carried
        plain = not (alpha_m or alpha_f)
        b = old.a if plain else combined(1, old.a, dt, old.lag)
        u_terms = [1, old.u, dt, old.v, dt**2 * (0.5 - beta), b]
        v_terms = [1, old.v, dt * (1 - gamma), b]
        if not plain:
            carried = combined(alpha_f / (1 - alpha_m), old.a, -alpha_m / (1 - alpha_m), b)
            u_terms += dt**2 * beta, carried
            v_terms += dt * gamma, carried
        u_hat, v_hat = combined(*u_terms), combined(*v_terms)
        prescribed = solver.system.supports.motion(t)
        stage = Stage(t, dt, u_hat, v_hat, dt**2 * beta * share, dt * gamma * share, prescribed)
        new = solver.solve(stage, old.u, old.past)
        trapezoid = (((new.u - old.u) / 2, end) for end in (old, new))
        energies = account(solver.system, old, new, trapezoid)
        lag = old.lag if plain else combined((share - 1) / dt, new.a, 1 / dt, carried)
        past = remember(old.past, PastPoint(t, new.u, new.internal))
        state = end_of_step(new, energies, lag, past)
        # Zienkiewicz and Xie's estimate, kept from vanishing where the velocity's error remains.
        constant = dt**2 * (max(abs(beta - 1 / 6), 1 / 12) + abs(gamma - 0.5 + alpha_m - alpha_f))
        return state, combined(constant, new.a, -constant, old.a)
