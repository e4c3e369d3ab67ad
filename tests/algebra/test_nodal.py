"""The compiled products and sweeps are those of dense matrices."""

from mpi4py import MPI

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse
from small_matrices import fixing

from disk_dolfinx.algebra.constraints import Constraints
from disk_dolfinx.algebra.nodal import Nodal
from disk_dolfinx.algebra.relaxation import Relaxation

SHAPES = {"nodes": st.integers(1, 70), "count": st.integers(1, 27), "seed": st.integers(0, 99)}


def positive(nodes, seed):
    random = np.random.default_rng(seed)
    pattern = np.kron(random.random((nodes, nodes)) < 0.2, np.ones((3, 3)))
    half = pattern * random.normal(size=pattern.shape) / nodes
    return random, half + half.T + 4 * np.eye(3 * nodes)


@settings(max_examples=25, deadline=None)
@given(compiled=st.booleans(), **SHAPES)
def test_products(compiled, nodes, count, seed):
    random, dense = positive(nodes, seed)
    block, scalar = random.normal(size=(3 * nodes, count)), dense[::3, ::3]
    for rows, size, whole in (
        (sparse.bsr_array(dense, blocksize=(3, 3)), 3, dense),
        (sparse.csr_array(scalar), 3, np.kron(scalar, np.eye(3))),
        (sparse.csr_array(scalar), 2, np.kron(scalar, np.eye(2))),
    ):
        matrix, block = Nodal(rows, size, MPI.COMM_SELF), block[: size * nodes]
        assert matrix.kernels
        matrix.kernels = matrix.kernels * compiled
        np.testing.assert_allclose(matrix(block), whole @ block, atol=1e-13)
        np.testing.assert_allclose(matrix.times(block[:, 0]), whole @ block[:, 0], atol=1e-13)


@settings(max_examples=25, deadline=None)
@given(size=st.sampled_from([1e-60, 1, 1e60]), **SHAPES)
def test_sweeps_in_any_units(size, nodes, count, seed):
    random, dense = positive(nodes, seed)
    matrix = Nodal(sparse.bsr_array(dense, blocksize=(3, 3)), 3, MPI.COMM_SELF)
    block = random.normal(size=(3 * nodes, count))
    found = Relaxation(matrix, fixing(nodes, components=3), True).into(
        size * block, block.copy("F")
    )
    lower, upper = (
        np.kron(f(np.ones((nodes, nodes))), np.ones((3, 3))) for f in (np.tril, np.triu)
    )
    forward = np.linalg.solve(dense * lower, block)
    expected = np.linalg.solve(dense * upper, (dense * lower * upper) @ forward)
    np.testing.assert_allclose(found / size, expected, atol=2e-6 * np.abs(expected).max())


def test_sweeps_stay_within_an_oblique_constraint():
    """On one node a sweep is exact: it inverts the block in the plane that the node slides on."""
    random, dense = positive(1, 0)
    dense, normal = dense + 1, np.array([[1.0, 2.0, 2.0]]) / 3
    plane, force = linalg.null_space(normal), random.normal(size=(3, 1))
    projector = plane @ plane.T
    rows = sparse.bsr_array(projector @ dense @ projector, blocksize=(3, 3))
    constraints = Constraints((1, 3), np.array([0]), normal)
    sweeps = Relaxation(Nodal(rows, 3, MPI.COMM_SELF), constraints, False)
    expected = plane @ np.linalg.solve(plane.T @ dense @ plane, plane.T @ force)
    np.testing.assert_allclose(sweeps.into(force, np.empty((3, 1))), expected, atol=1e-7)
