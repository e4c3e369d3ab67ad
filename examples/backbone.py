"""A strain energy of your own, and how it makes the frequency rise with the amplitude."""

from mpi4py import MPI

import numpy as np
import ufl
from matplotlib.figure import Figure
from scipy.special import j1, jvp

import disk_dolfinx as dd

STIFFENING, NU = 2e4, 0.3
WAVENUMBER = 2.125749  # of the first radial mode, at that Poisson's ratio


def energy(E, mu, lam):
    """St Venant-Kirchhoff with a quartic term. E is the 3 x 3 Green strain."""
    return lam / 2 * ufl.tr(E) ** 2 + mu * ufl.inner(E, E) * (1 + STIFFENING * ufl.inner(E, E))


def duffing(k, omega):
    """The relative rise over the rim's amplitude squared, if the shape stayed the linear mode's."""
    r = np.linspace(0, 1, 2001)[1:]
    squared_strain = (k * jvp(1, k * r)) ** 2 + (j1(k * r) / r) ** 2
    cubic = 4 * STIFFENING / (2 + 2 * NU) * np.trapezoid(squared_strain**2 * r, r)
    return 3 / 8 * cubic / (omega**2 * np.trapezoid(j1(k * r) ** 2 * r, r)) / j1(k) ** 2


case = dd.Case(
    mesh=dd.Mesh(shape="quarter-disk", refine=2),
    material=dd.Material(law=energy, young=1, poisson=NU, density=1),
    probe=dd.Probe("rim", (1, 0)),
    backbone=dd.Backbone(mode=2, probe="rim_ux", amplitude=4e-4),  # mode 1 is the wine-glass mode
)
table = dd.backbone(case).table
amplitudes, rise = table["amplitude"], table["frequency"] / table["frequency"][0] - 1
curvature = duffing(WAVENUMBER, 2 * np.pi * table["frequency"][0])

if MPI.COMM_WORLD.rank == 0:
    for amplitude, computed in zip(amplitudes, rise, strict=True):
        print(
            f"amplitude {amplitude:.2e}: {computed:+.4%}, Duffing {curvature * amplitude**2:+.4%}"
        )
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    fine = np.linspace(0, amplitudes[-1])
    axes.plot(100 * curvature * fine**2, fine, color="tab:green", label="Duffing's first order")
    axes.plot(100 * rise, amplitudes, "o", color="tab:red", label="computed")
    axes.set(xlabel="rise of the frequency (%)", ylabel="amplitude of the rim")
    axes.legend(frameon=False)
    figure.savefig("backbone.png", dpi=200)
