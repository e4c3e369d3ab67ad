"""The models. Each is only kinematics: a 3 x 3 gradient, and the weight of the measure."""

import math

import numpy as np
import ufl

from disk_dolfinx.assembly.expressions import Expr, constant
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.geometry.cells import Array

ON_AXIS = 1e-9  # of the body's size


class Model:
    """The solid, of which the others are restrictions."""

    growing = 3  # directions in which growth stretches the body
    stress_free_across = False
    revolved = False
    axis = (0.0, 0.0, 1.0)  # of spin, by default

    def __init__(self, body: Body) -> None:
        self.body, self.components = body, body.dim
        self.x = ufl.SpatialCoordinate(body.mesh)
        self.weight: Expr = 1

    def gradient(self, u: Expr) -> Expr:
        return self._padded(ufl.grad(u))

    def stretched_gradient(self, u: Expr, slopes: list[Expr], radius: Expr) -> Expr:
        """With each coordinate's derivative times `slopes`, and 1 / r times `radius`."""
        G = ufl.grad(u)
        rows, columns = G.ufl_shape
        scaled = [[G[i, j] * slopes[j] for j in range(columns)] for i in range(rows)]
        return self._padded(ufl.as_matrix(scaled)) + radius * self._hoop(u)

    def _hoop(self, u: Expr) -> Expr:
        return ufl.zero(3, 3)

    def scalar_gradient(self, value: Expr) -> Expr:
        return self.spatial(ufl.grad(value))

    def vibrating(self) -> "Model":
        """The model of small motions about a state of this one."""
        return self

    def on_axis(self, points: Array) -> np.ndarray:
        return np.zeros(len(points), dtype=bool)

    def rigid_motions(self, places: Array) -> dict[str, Array]:
        """Each by its name, with a row of components for each place."""
        places = np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
        axes = dict(zip("xyz", np.eye(3), strict=True))
        shifts = {f"along {name}": axes[name] + 0 * places for name in "xyz"[: self.components]}
        turning = "xyz" if self.components == 3 else "z"
        turns = {f"about {name}": np.cross(axes[name], places) for name in turning}
        return {name: field[:, : self.components] for name, field in (shifts | turns).items()}

    @staticmethod
    def spatial(vector: Expr) -> Expr:
        return ufl.as_vector([*vector, 0][:3])

    @staticmethod
    def _padded(G: Expr) -> Expr:
        rows, columns = G.ufl_shape
        return ufl.as_matrix(
            [[G[i, j] if i < rows and j < columns else 0 for j in range(3)] for i in range(3)]
        )


class PlaneStrain(Model):
    growing = 2


class PlaneStress(PlaneStrain):
    stress_free_across = True


class Axisymmetric(Model):
    """x is the radius and y the axis. The third direction is the hoop."""

    revolved = True
    axis = (0.0, 1.0, 0.0)

    def __init__(self, body: Body) -> None:
        super().__init__(body)
        self.weight = 2 * math.pi * self.x[0]
        self._tiny = constant(body.mesh, ON_AXIS * body.size)
        problem = "the section reaches {}, across the axis x = 0; draw only the half with x >= 0"
        body.refuse_at(body.points, body.points[:, 0] < -ON_AXIS * body.size, problem, "mesh")

    def gradient(self, u: Expr) -> Expr:
        return super().gradient(u) + self._hoop(u)

    def _hoop(self, u: Expr) -> Expr:
        # On the axis u / r is du / dr. FFCx takes no test function inside a condition.
        off = self.x[0] > self._tiny
        stretch = ufl.conditional(off, 1 / self.x[0], 0) * u[0] + ufl.conditional(off, 0, 1) * u[
            0
        ].dx(0)
        return ufl.as_matrix([[0, 0, 0], [0, 0, 0], [0, 0, stretch]])

    def vibrating(self) -> Model:
        return Harmonic(self.body)

    def on_axis(self, points: Array) -> np.ndarray:
        return np.asarray(points[:, 0] <= ON_AXIS * self.body.size)

    def rigid_motions(self, places: Array) -> dict[str, Array]:
        return {"along y": np.array([0.0, 1.0]) + 0 * places}


class Harmonic(Axisymmetric):
    """(U, V, W) stands for U cos(n phi) outwards, V cos(n phi) along y and W sin(n phi) round it.

    At order n = 0, W is a twist. Each entry of the gradient goes with the cosine or the sine. An
    axisymmetric state couples no entry of one kind to one of the other, so both factors drop out.
    """

    def __init__(self, body: Body) -> None:
        super().__init__(body)
        self.components, self.order = 3, constant(body.mesh, 0)

    def _hoop(self, u: Expr) -> Expr:
        (U, V, W), n = u, self.order
        return ufl.as_matrix([[0, 0, -n * U - W], [0, 0, -n * V], [0, 0, U + n * W]]) / self.x[0]

    def scalar_gradient(self, value: Expr) -> Expr:
        return ufl.as_vector([*ufl.grad(value), -self.order * value / self.x[0]])

    def rigid_motions(self, places: Array) -> dict[str, Array]:
        (r, y), one = places.T, np.ones(len(places))
        motions = {
            0: {"along y": (0 * r, one, 0 * r), "about y": (0 * r, 0 * r, r)},
            1: {"along x": (one, 0 * r, -one), "about z": (-y, r, y)},
        }
        return {k: np.column_stack(v) for k, v in motions.get(int(self.order.value), {}).items()}


MODELS: dict[str, type[Model]] = {
    "plane-strain": PlaneStrain,
    "plane-stress": PlaneStress,
    "axisymmetric": Axisymmetric,
    "solid": Model,
}
