"""Starting a disk in a Bessel mode, and warning where that mode will not be followed."""

import math

import numpy as np

from disk_dolfinx.case.case import Case
from disk_dolfinx.case.sections import Material, Time
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import reduce
from disk_dolfinx.stepping.state import State
from disk_dolfinx.theory.bessel import BesselMode, wave_speed, wavenumber

UNRESOLVED, RESOLVED = 1e-3, 1e-4  # relative errors of the frequency


def bessel_mode(case: Case, system: System) -> BesselMode:
    """The mode of the uniform disk that has this one's mass."""
    material, initial, radius = case.all(Material)[0], case.initial, case.mesh.radius
    assert initial.mode and initial.amplitude and radius
    assert material.young and material.poisson is not None
    growth = 1.0 if isinstance(material.growth, str) else material.growth
    density = material.density
    if isinstance(density, str):
        density = system.mass.total / (growth * system.body.measure)
    speed = initial.wave_speed or wave_speed(material.young, material.poisson, density, case.plane)
    k, stretch = wavenumber(initial.mode, material.poisson, case.plane), math.sqrt(growth)
    return BesselMode(k, k * speed / (radius * stretch), initial.amplitude, radius, stretch)


def mesh_error(mode: BesselMode, refine: int, degree: int) -> float:
    """The frequency error of waves on the widest cells, from the dispersion of Lagrange cells."""
    phase = mode.k * 0.5 / 2**refine
    constant = (math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (4 * degree + 2)
    return float(constant * phase ** (2 * degree))


def warn_if_unresolved(case: Case, time: Time, mode: BesselMode) -> None:
    refine, degree = case.mesh.refine or 0, case.mesh.degree
    order, constant = (4, 1e-3) if time.scheme == "sdirk4" else (2, 1 / 12)
    step_error = 0.0 if time.tolerance else constant * min(mode.omega * time.dt, 1e9) ** order
    errors = {"mesh": mesh_error(mode, refine, degree), "step": step_error}
    coarse = [name for name, error in errors.items() if error > UNRESOLVED]
    if not coarse:
        return
    while mesh_error(mode, refine, degree) > RESOLVED:
        refine += 1
    longest = (RESOLVED / constant) ** (1 / order) / mode.omega
    unit = 10.0 ** math.floor(math.log10(longest))
    dt = min(time.dt, math.floor(longest / unit) * unit)
    warn(
        f"the {' and the '.join(coarse)} cannot resolve mode {case.initial.mode}; "
        f"--refine {refine} --dt {dt:.3g} would (mesh.refine and time.dt in a case file)"
    )


def warn_if_inconsistent(case: Case, system: System, mode: BesselMode, state: State) -> None:
    """Compare the solved acceleration with the mode's own, -omega^2 u. Collective.

    At finite amplitude the two differ sharply in the cells at the rim, more so on a finer mesh.
    So they are compared in their smooth parts: along the mode times quadratics in x and y.
    """
    body = system.body
    points = body.points[: body.owned_nodes]
    shape, swing = mode.shape(points) / mode.amplitude, math.sin(mode.omega * state.t)
    difference = state.a / mode.amplitude / mode.omega**2 + swing * shape.ravel()
    x, y = points.T / mode.radius
    tests = np.array([(shape * f[:, None]).ravel() for f in (x**0, x, y, x * x, x * y, y * y)])
    weighted = np.array([system.mass.times(test) for test in tests])
    gram, along = reduce(body.comm, weighted @ tests.T), reduce(body.comm, weighted @ difference)
    mismatch = math.sqrt(max(0.0, along @ np.linalg.lstsq(gram, along)[0] / gram[0, 0]))
    strain = abs(mode.amplitude) * mode.k / mode.radius
    discretisation = math.sqrt(mesh_error(mode, case.mesh.refine or 0, body.degree))
    explained = abs(swing) * (0.005 + 4 * strain + 3 * discretisation) + 1e-6
    if mismatch > explained:
        warn(
            f"the initial acceleration differs from the Bessel mode's by {mismatch:.1%} of its "
            f"peak, and mesh and amplitude explain {explained:.1%}: the density (the multiplier), "
            "or a load, support or damping, is not that of the disk that has this mode"
        )
