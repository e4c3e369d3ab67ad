import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from disk_dolfinx.solving.incomplete import Incomplete


@settings(max_examples=25, deadline=None)
@given(nodes=st.integers(1, 300), seed=st.integers(0, 99), size=st.sampled_from([1e-30, 1, 1e30]))
def test_with_nothing_dropped_it_is_the_inverse_to_single_precision(nodes, seed, size):
    """A random pattern fills in so much that the first room runs out."""
    random = np.random.default_rng(seed)
    pattern = np.kron(random.random((nodes, nodes)) < 3 / nodes, np.ones((2, 2)))
    half = pattern * random.normal(size=pattern.shape)
    dense = half + half.T + np.diag(1 + np.abs(half + half.T).sum(axis=1))
    vector = random.normal(size=2 * nodes)
    expected = np.linalg.solve(dense, vector)
    Incomplete(sparse.bsr_array(size * dense, blocksize=(2, 2)), 0.0).solve(vector)
    np.testing.assert_allclose(size * vector, expected, atol=1e-6 * np.abs(expected).max())
