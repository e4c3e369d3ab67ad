"""Factors and bordered solves against NumPy's dense ones."""

import numpy as np
import pytest
from scipy import linalg
from small_matrices import fixing, petsc, rod, with_eigenvalues

from disk_dolfinx.solving.bordered import Bordered
from disk_dolfinx.solving.direct import ComplexFactor, Factor, Singular

SIZE = 12
REAL, IMAGINARY = np.random.default_rng(1).normal(size=(2, SIZE, 3))
FORCES = REAL + 1j * IMAGINARY


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_factor_solves_for_the_free_unknowns_in_any_units(symmetric, unit):
    matrix, constraints = with_eigenvalues(np.arange(SIZE) - 2.5), fixing(SIZE, [0, 1])
    if not symmetric:
        matrix += np.eye(SIZE, k=1)
    factor = Factor(constraints.restrict(petsc(unit * matrix)), constraints, symmetric)
    found = unit * factor(FORCES)
    assert not found[:2].any()
    np.testing.assert_allclose(found[2:], np.linalg.solve(matrix[2:, 2:], FORCES[2:]), rtol=1e-9)


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("negative", [0, 1, 5, SIZE])
def test_the_inertia_counts_the_negative_eigenvalues(negative, keep):
    matrix = with_eigenvalues(np.arange(SIZE) - negative + 0.5)
    assert Factor(petsc(matrix), fixing(SIZE), keep=keep).negative == negative


def test_a_singular_matrix_has_no_factor():
    with pytest.raises(Singular):
        Factor(petsc(np.ones((2, 2))), fixing(2))


def test_a_complex_factor_solves_for_the_free_unknowns():
    (K, M), constraints = rod(SIZE), fixing(SIZE, [0])
    parts = (constraints.restrict(petsc(each)) for each in (K - M, 0.1 * K))
    found = ComplexFactor(*parts, constraints, symmetric=True)(FORCES)
    expected = np.linalg.solve((K - M + 0.1j * K)[1:, 1:], FORCES[1:])
    np.testing.assert_allclose(found, np.vstack([np.zeros(3), expected]), rtol=1e-10)


@pytest.mark.parametrize("columns", [0, 1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_bordered_matrix_is_the_matrix_on_the_null_space_of_its_border(seed, columns):
    matrix = with_eigenvalues(np.arange(SIZE) - 4.5, seed)
    border = np.random.default_rng(seed + 10).normal(size=(SIZE, columns))
    allowed = linalg.null_space(border.T) if columns else np.eye(SIZE)
    reduced = allowed.T @ matrix @ allowed
    bordered = Bordered(Factor(petsc(matrix), fixing(SIZE)), border)
    assert bordered.negative == np.count_nonzero(np.linalg.eigvalsh(reduced) < 0)
    expected = allowed @ np.linalg.solve(reduced, allowed.T @ REAL)
    np.testing.assert_allclose(bordered(REAL), expected, atol=1e-10)
