"""A projected matrix polynomial, against the modal formulas of a proportionally damped rod."""

import numpy as np
import pytest
from scipy import linalg
from small_matrices import COMM, fixing, rod

from disk_dolfinx.algebra.terms import Term
from disk_dolfinx.solving.projection import ProjectedField, Projection

SIZE, DRAG = 8, 0.05
K, M = (matrix[1:, 1:] for matrix in rod(SIZE + 1))
SQUARES, SHAPES = linalg.eigh(K, M)
TERMS = [
    Term("lossless", 0, 1, K.__matmul__),
    Term("drag", 1, DRAG, M.__matmul__),
    Term("lossless", 2, 1, M.__matmul__),
]
MOTION = ProjectedField(fixing(SIZE), M.__matmul__, lambda block, _: np.linalg.solve(K, block))


def upper(roots):
    return np.sort_complex(-1j * roots[roots.imag > 1e-9]) * 1j


def test_a_basis_of_modes_gives_their_roots_with_and_without_damping():
    projection = Projection(COMM, TERMS, [MOTION], 1.0)
    assert projection.extend(0, SHAPES[:, :1] + 1j * SHAPES[:, 1:2]) == 2
    assert projection.extend(0, SHAPES[:, :3]) == 1
    roots, coordinates = projection.roots()
    expected = -DRAG / 2 + 1j * np.sqrt(SQUARES[:3] - DRAG**2 / 4)
    np.testing.assert_allclose(upper(roots), expected, rtol=1e-10)
    assert np.abs(projection.forces(roots, coordinates)[0]).max() < 1e-12
    lossless = upper(projection.roots({"lossless"})[0])
    np.testing.assert_allclose(lossless, 1j * np.sqrt(SQUARES[:3]), rtol=1e-10)


def test_corrections_grow_the_basis_until_the_response_is_that_of_a_dense_solve():
    projection, s = Projection(COMM, TERMS, [MOTION], 1.0), np.array([0.1j, 0.7j])
    force = np.eye(SIZE)[:, -1:]
    steps = [np.linalg.solve(K, force)]
    while projection.extend(0, steps[0]):
        coordinates = projection.responses(s, projection.bases[0].T @ force * [1, 0, 0])
        residuals = projection.forces(s, coordinates)[0] - force
        steps, energies = projection.corrections([residuals], np.abs(s))
    expected = np.hstack([np.linalg.solve(K + (DRAG * z + z * z) * M, force) for z in s])
    np.testing.assert_allclose(projection.vectors(coordinates), expected, rtol=1e-9)
    assert energies.max() < 1e-20


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_second_field_of_first_order_in_any_units(unit):
    """Zener's solid, (s^2 + 4) x + y = 0 and (s + 2) y = 0.3 s x, has a cubic for its roots."""

    def term(power, factor, row, column):
        return Term("all", power, factor, np.copy, row, column)

    terms = [term(0, 4, 0, 0), term(2, 1, 0, 0), term(0, 1, 0, 1)]
    terms += [term(0, 2 * unit, 1, 1), term(1, unit, 1, 1), term(1, -0.3 * unit, 1, 0)]
    field = ProjectedField(fixing(1), np.copy, lambda block, _: block)
    projection = Projection(COMM, terms, [field, field], 2.0)
    for index in range(2):
        projection.extend(index, np.ones((1, 1)))
    found, expected = projection.roots()[0], np.roots([1, 2, 4.3, 8])
    np.testing.assert_allclose(found[found.imag.argsort()], expected[expected.imag.argsort()])
