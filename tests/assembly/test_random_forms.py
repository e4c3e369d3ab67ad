"""Both assemblies compute what a user's UFL means, which NumPy works out independently."""

import operator
import random

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st

from disk_dolfinx.assembly.compiling import compile_expression
from disk_dolfinx.assembly.matrices import MatrixAssembler
from disk_dolfinx.assembly.vectors import Assembler

# Each operation in UFL and in NumPy. All are finite for any arguments.
OPERATIONS = [
    (operator.add, operator.add),
    (operator.sub, operator.sub),
    (operator.mul, operator.mul),
    (lambda a, b: a / (1 + abs(b)),) * 2,
    (lambda a, b: a / 2 + b**2,) * 2,
    (lambda a, b: (1 + abs(a)) ** -1 * b,) * 2,
    (ufl.min_value, np.minimum),
    (ufl.max_value, np.maximum),
    (lambda a, b: ufl.sqrt(2 + abs(a)) * ufl.cos(b), lambda a, b: np.sqrt(2 + abs(a)) * np.cos(b)),
    (lambda a, b: ufl.atan2(a, 1 + abs(b)), lambda a, b: np.arctan2(a, 1 + abs(b))),
]
TERMS = 8  # random expressions in one form, since a compilation is what takes the time
CENTROID = np.array([[1 / 3, 1 / 3]])


def square():
    """A mesh of 18 cells, which fill no whole number of batches of 4 or 8."""
    return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 3, 3)


def centroids(mesh):
    return mesh.geometry.x[mesh.geometry.dofmaps[0]].mean(axis=1).T


def midpoint_rule(mesh):
    cells = np.arange(len(mesh.geometry.dofmaps[0]), dtype=np.int32)
    return ufl.Measure("dx", mesh, 1, {"quadrature_degree": 1}, [(1, cells)])


def cell_values(mesh, expression, monkeypatch):
    """The expression at each cell's centroid, by the SIMD assembly and by DOLFINx's."""
    space = dolfinx.fem.functionspace(mesh, ("DG", 0, expression.ufl_shape))
    form = ufl.inner(expression, ufl.TestFunction(space)) * midpoint_rule(mesh)
    cells, found = space.dofmap.list[:, 0], {}
    for lanes in ("4", "1"):
        monkeypatch.setenv("DISK_DOLFINX_LANES", lanes)
        assembler = Assembler(form, space, simd=True)
        found[assembler.method] = len(cells) * assembler().reshape(len(cells), -1)[cells].T
    assert list(found) == ["4 cells at once", "dolfinx"]
    return list(found.values())


def linear_field(function, mesh, rng):
    """Fill a function with random linear fields, and return its components at the centroids."""
    slopes = rng.uniform(-1, 1, (int(np.prod(function.ufl_shape)), 3))
    function.interpolate(lambda x: slopes[:, :2] @ x[:2] + slopes[:, 2:])
    return slopes[:, :2] @ centroids(mesh)[:2] + slopes[:, 2:]


def coefficients(mesh, rng):
    """Pairs of a UFL scalar and its values, for every way to reach a coefficient."""
    element = basix.ufl.element
    pair = element("P", "triangle", 2, shape=(2,))
    both = basix.ufl.mixed_element([element("P", "triangle", 1), pair])
    scalar, vector, mixed = (
        dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, each))
        for each in (("DG", 1), ("P", 1, (3,)), both)
    )
    s, v, m0, m1 = (linear_field(f, mesh, rng) for f in (scalar, vector, *mixed.split()))
    return [
        (scalar, s[0]),
        (vector[0], v[0]),
        (vector.sub(1), v[1]),
        (vector.sub(2).collapse(), v[2]),
        (mixed.sub(0), m0[0]),
        (mixed.sub(1)[0], m1[0]),
        (mixed.sub(1).sub(1), m1[1]),
        (ufl.split(mixed)[1][1], m1[1]),
        (ufl.SpatialCoordinate(mesh)[1], centroids(mesh)[1]),
        (dolfinx.fem.Constant(mesh, 0.7), 0.7),
    ]


def random_expression(choices, leaves, depth):
    """A pair of a UFL expression and its values. Half of the leaves choose between integers."""
    if depth == 0:
        leaf, values = choices.choice(leaves)
        if choices.random() < 0.5:
            return leaf, values
        a, b = choices.sample([-7, -2, 1, 3, 5], 2)
        return ufl.conditional(ufl.gt(leaf, 0.1), a, b), np.where(values > 0.1, a, b).astype(float)
    (a, a_values), (b, b_values) = (random_expression(choices, leaves, depth - 1) for _ in "ab")
    in_ufl, in_numpy = choices.choice(OPERATIONS)
    return in_ufl(a, b), in_numpy(a_values, b_values)


@settings(max_examples=3)
@given(seed=st.integers(0, 2**32 - 1))
def test_both_assemblies_agree_with_numpy_on_random_forms(seed):
    mesh, choices = square(), random.Random(seed)
    leaves = coefficients(mesh, np.random.default_rng(seed))
    terms = leaves + [random_expression(choices, leaves, 1 + i % 3) for i in range(TERMS)]
    expected = [np.broadcast_to(values, centroids(mesh)[0].shape) for _, values in terms]
    with pytest.MonkeyPatch.context() as patch:
        for found in cell_values(mesh, ufl.as_vector([term for term, _ in terms]), patch):
            np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-12)


def test_integers_are_neither_truncated_nor_overflow(monkeypatch):
    mesh = square()
    x = ufl.SpatialCoordinate(mesh)[0]
    always, one = x > -9, ufl.Identity(2)
    three = ufl.conditional(always, 3, 1)
    expressions, expected = zip(
        (three / 2, 1.5),
        (2 / three, 2 / 3),
        (three**-1, 1 / 3),
        (2 ** (-three), 1 / 8),
        (ufl.sqrt(three), np.sqrt(3)),
        (ufl.ln(three), np.log(3)),
        (ufl.max_value(3, 1) / 2, 1.5),
        (ufl.conditional(always, 210_000_000_000, 70_000_000_000), 2.1e11),
        (ufl.sqrt(ufl.conditional(always, one + one, one)[0, 0]), np.sqrt(2)),
        (abs(x + 1).dx(0) / 2, 0.5),
        strict=True,
    )
    vector = ufl.as_vector(expressions)
    evaluated = compile_expression(vector, CENTROID, mesh.comm).eval(mesh, np.zeros(1, np.int32))
    for found in (*cell_values(mesh, vector, monkeypatch), evaluated.reshape(-1, 1)):
        np.testing.assert_allclose(found[:, 0], expected, rtol=1e-13)


def test_a_sub_function_and_a_whole_one_do_not_share_compiled_code(monkeypatch):
    mesh, pair = square(), basix.ufl.element("P", "triangle", 1, shape=(2,))
    whole, mixed = (
        dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, each))
        for each in (pair, basix.ufl.mixed_element([pair, pair]))
    )
    for function in (whole, mixed.sub(1)):
        expected = linear_field(function, mesh, np.random.default_rng(0))
        for found in cell_values(mesh, function, monkeypatch):
            np.testing.assert_allclose(found, expected, atol=1e-13)


def test_a_matrix_takes_sub_functions_and_integers_too(monkeypatch):
    mesh = square()
    data = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 1, (2,))))
    values = linear_field(data, mesh, np.random.default_rng(0))[1]
    space = dolfinx.fem.functionspace(mesh, ("DG", 0))
    u = dolfinx.fem.Function(space)
    # The second derivative of 3/2 data u^2 is 3 data.
    energy = ufl.conditional(u > -9, 3, 1) / 2 * data.sub(1) * u**2 * midpoint_rule(mesh)
    form = ufl.derivative(ufl.derivative(energy, u), u)
    for nodes in (0, np.inf):
        monkeypatch.setattr("disk_dolfinx.assembly.matrices.SIMD_NODES", nodes)
        assembler = MatrixAssembler(form, space)
        assert bool(assembler.simd) == (nodes == 0)
        diagonal = assembler().getDiagonal().array[space.dofmap.list[:, 0]]
        np.testing.assert_allclose(len(values) * diagonal, 3 * values, atol=1e-13)
