"""Order in space at strains of 30%, by the method of manufactured solutions."""

from collections.abc import Callable
from functools import partial

import ufl

from disk_dolfinx.assembly.expressions import Expr
from disk_dolfinx.case.boundary import Load, Support
from disk_dolfinx.case.case import Case
from disk_dolfinx.case.dynamics import Initial, Time
from disk_dolfinx.case.material import Material
from disk_dolfinx.case.mesh import Mesh
from disk_dolfinx.verify.study import Study, l2_error

MU, LAM, DENSITY = 0.4, 0.4, 1.3  # Young's modulus 1 and Poisson's ratio 1/4
SHAPE = ("0.15 * sin(1.5 * x + y)", "0.12 * cos(x - 2 * y) + 0.1 * x * y")


def exact(x: Expr, t: Expr) -> Expr:
    """The manufactured displacement, which has no symmetry."""
    shape = [0.15 * ufl.sin(1.5 * x[0] + x[1]), 0.12 * ufl.cos(x[0] - 2 * x[1]) + 0.1 * x[0] * x[1]]
    return ufl.cos(2 * t - 0.3) * ufl.as_vector(shape)


# The first Piola-Kirchhoff stress, written anew from F, so that a slip in the laws shows.
def _stvk(F: Expr) -> Expr:
    E = (F.T * F - ufl.Identity(2)) / 2
    return F * (LAM * ufl.tr(E) * ufl.Identity(2) + 2 * MU * E)


def _neo_hookean(F: Expr) -> Expr:
    return MU * F + (LAM * ufl.ln(ufl.det(F)) - MU) * ufl.inv(F).T


def _hookean(F: Expr) -> Expr:
    almansi = (ufl.Identity(2) - ufl.inv(F * F.T)) / 2
    return (LAM * ufl.tr(almansi) * ufl.Identity(2) + 2 * MU * almansi) * ufl.inv(F).T


STRESSES = {"stvk": _stvk, "neo-hookean": _neo_hookean, "hookean": _hookean}


def _gravity(stress: Callable[[Expr], Expr], x: Expr, t: Expr) -> Expr:
    """The body force per mass, u'' - Div P / density, that makes the displacement exact."""
    u = exact(x, t)
    return -4 * u - ufl.div(stress(ufl.Identity(2) + ufl.grad(u))) / DENSITY


def large_strain_order(quick: bool) -> Study:
    """Check that each law's L2 error has the order 3 on quadratic elements."""
    study = Study("Order in space at large strain, L2, degree 2, manufactured", "cell size")
    ux, uy = (f"cos(2 * t - 0.3) * ({shape})" for shape in SHAPE)
    vx, vy = (f"2 * sin(0.3) * ({shape})" for shape in SHAPE)
    levels = (2, 3) if quick else (1, 2, 3, 4)
    for law in ["stvk"] if quick else STRESSES:
        case = partial(
            Case,
            material=Material(law=law, young=1.0, poisson=0.25, density=DENSITY),
            support=Support(on="boundary", ux=ux, uy=uy),
            load=Load(type="gravity", value=partial(_gravity, STRESSES[law])),
            initial=Initial(displacement=(ux, uy), velocity=(vx, vy)),
            time=Time(end=0.12 if quick else 0.6, dt=0.01, scheme="sdirk4"),
        )
        errors = [l2_error(case(mesh=Mesh(shape="disk", refine=k)), exact) for k in levels]
        study.add_order(law, 3, [0.5**k / 2 for k in levels], errors)
    return study
