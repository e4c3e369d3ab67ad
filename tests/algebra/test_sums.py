"""The compiled sums are NumPy's, and leave to NumPy what they cannot take."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from disk_dolfinx.algebra import sums

LAYOUTS = {
    "plain": lambda x: x,
    "strided": lambda x: x.repeat(2)[::2],
    "single": lambda x: x.astype(np.float32),
}


@given(size=st.integers(0, 70), count=st.integers(1, 6), layout=st.sampled_from(list(LAYOUTS)))
def test_sums(size, count, layout):
    random = np.random.default_rng(size)
    weights, vectors = random.normal(size=count), list(random.normal(size=(count, size)))
    vectors[-1] = LAYOUTS[layout](vectors[-1])
    terms = [each for pair in zip(weights, vectors, strict=True) for each in pair]
    np.testing.assert_allclose(sums.combined(*terms), weights @ np.array(vectors), atol=1e-14)
    masses, x = random.random(size), vectors[-1]
    assert sums.weighted_square(masses, x) == pytest.approx(sum(masses * x * x), rel=1e-14)


def test_they_are_compiled_and_read_no_further_than_a_vector_reaches():
    assert sums._compiled("weighted_square")(np.ones(3), np.full(3, 2.0)) == 12
    with pytest.raises(ValueError, match="broadcast"):
        sums.combined(1, np.ones(30), 1, np.ones(3))
