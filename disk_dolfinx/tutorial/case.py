"""oomph-lib's tutorial on the free oscillation of a disk, as a case."""

from disk_dolfinx.case import checks, limits
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.dynamics import Initial, Time
from disk_dolfinx.case.material import Material
from disk_dolfinx.case.mesh import Mesh
from disk_dolfinx.case.options import Output, Probe
from disk_dolfinx.errors import InputError

START = 1.0


def tutorial(
    *,
    mode: int = 1,
    nu: float = 0.3,
    amplitude: float = 0.005,
    dt: float = 0.01,
    steps: int = 1000,
    refine: int = 1,
    degree: int = 2,
    law: str = "stvk",
    scheme: str = "newmark",
    rho_inf: float = 0.8,
    tolerance: float | None = None,
    save_every: int = 10,
) -> Case:
    """Make the case of a quarter of the unit disk in plane strain, started in a Bessel mode.

    The run starts at t = 1 on u = A J1(omega r) sin(omega t). Young's modulus is 1, and the density
    (1 - nu) / ((1 + nu)(1 - 2 nu)) makes the speed of pressure waves 1.

    Args:
        mode: The number of the Bessel mode, from 1.
        nu: Poisson's ratio.
        amplitude: The factor A.
        dt: The time step.
        steps: The run ends at t = 1 + steps dt.
        refine: How many times each cell of the coarsest mesh is split in four.
        degree: The polynomial degree of the displacement.
        law: The material law, as in `Material`.
        scheme: The time scheme, as in `Time`.
        rho_inf: The spectral radius at infinite frequency, for generalized-alpha and hht.
        tolerance: The relative local error to which the step adapts. Without it the step is fixed.
        save_every: The steps between saved fields, or 0 to save none.

    Returns:
        The case, with a probe `rim` at (1, 0).

    Example:
        >>> tutorial(dt=0.5, steps=4).time.end
        3.0
    """
    # These check nu and dt before the density and the end are computed from them.
    nu = Material(young=1.0, poisson=nu, density=1.0).poisson or 0.0
    dt = Time(dt=dt, end=dt).dt
    try:
        steps = checks.whole(1, limits.STEPS)(steps)
    except InputError as error:
        raise InputError(error.problem, "steps") from None
    density = (1 - nu) / ((1 + nu) * (1 - 2 * nu))
    return Case(
        mesh=Mesh(shape="quarter-disk", refine=refine, degree=degree),
        material=Material(law=law, young=1.0, poisson=nu, density=density),
        initial=Initial(mode=mode, amplitude=amplitude, wave_speed=1.0),
        time=Time(
            start=START,
            end=START + steps * dt,
            dt=dt,
            scheme=scheme,
            rho_inf=rho_inf,
            tolerance=tolerance,
        ),
        probe=[Probe("rim", (1.0, 0.0))],
        output=Output(save_every=save_every),
    )
