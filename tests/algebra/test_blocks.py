"""The operations on blocks of vectors are those of dense linear algebra."""

import numpy as np
import pytest
from small_matrices import COMM, fixing, petsc, rod

from disk_dolfinx.algebra.blocks import orthonormal, singular_mixes, times

SIZE = 20
K, M = rod(SIZE)
CONSTRAINTS = fixing(SIZE, [3])


def random(count, seed=0):
    return CONSTRAINTS.project(np.random.default_rng(seed).normal(size=(SIZE, count)))


def extension(block, basis):
    return orthonormal(COMM, block, M.__matmul__, basis, CONSTRAINTS.project)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (1e-200, 1, 1e200)])
def test_the_new_basis_is_orthonormal_and_spans_the_block(sizes):
    old, block = extension(random(4), random(0)), random(3, seed=1)
    basis = np.hstack([old, extension(block * sizes, old)])
    np.testing.assert_allclose(basis.T @ M @ basis, np.eye(7), atol=1e-13)
    np.testing.assert_allclose(basis @ basis.T @ M @ block, block, atol=1e-12)


def test_zero_dependent_and_constrained_columns_add_nothing():
    old, new = extension(random(4), random(0)), random(1, seed=1)
    useless = np.hstack([0 * new, old @ np.ones((4, 1)), np.eye(SIZE)[:, 3:4]])
    assert extension(useless, old).shape == (SIZE, 0)
    assert extension(np.hstack([useless, new, 2 * new + old[:, :1]]), old).shape == (SIZE, 1)


def test_a_nearly_dependent_column_still_gives_its_direction():
    old = extension(random(4), random(0))
    direction = extension(random(1, seed=1), old)
    found = extension(old[:, :1] + 1e-9 * direction, old)
    assert np.abs(old.T @ M @ found).max() < 1e-14
    assert abs((direction.T @ M @ found).item()) == pytest.approx(1, abs=1e-10)


def test_a_real_matrix_multiplies_a_complex_block():
    block = random(2) + 1j * random(2, seed=1)
    np.testing.assert_allclose(times(petsc(K))(block), K @ block, atol=1e-14)


def test_a_block_with_few_rows_still_has_a_singular_value_for_each_column():
    block = random(4)[:2]
    sizes, mixes = singular_mixes(COMM, block)
    np.testing.assert_allclose(sizes, [*np.linalg.svd(block)[1], 0, 0], atol=1e-14)
    np.testing.assert_allclose(np.linalg.norm(block @ mixes, axis=0), sizes, atol=1e-14)
