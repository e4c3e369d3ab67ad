"""Formulas mean what they do on paper, and their time derivatives are exact."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from disk_dolfinx import InputError
from disk_dolfinx.case.formula import parse
from disk_dolfinx.case.operations import FUNCTIONS
from disk_dolfinx.case.rates import rates


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2^-1 * 4", 2),
        ("2**3", 8),
        ("1 - 2 - 3", -4),
        ("8 / 4 / 2", 1),
        ("SIN(Pi / 2)", 1),
        ("r", 5),
        ("theta", math.atan2(4, 3)),
        ("1 < x < 4", 1),
        ("1 < y < 4", 0),
        ("not x < 1 and y > 1 or t > 9", 1),
        ("if(x > y, 1, .5e1)", 5),
    ],
)
def test_formulas_mean_what_they_do_on_paper(text, value):
    assert parse(text).at(np.array([[3.0, 4.0]]))[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("__import__('os').system('true')", "unknown"),
        ("x.real", "out of place"),
        ("sinn(x)", "did you mean 'sin"),
        ("2 x", "operators"),
        ("0,5", "decimals take a point"),
        ("9^9^9", "too large"),
        ("1 / 0", "undefined"),
        ("(x", "missing"),
        ("max(x)", "takes 2"),
        ("(" * 1000 + "x" + ")" * 1000, "nesting"),
        ("-" * 3000 + "x", "nesting"),
        ("x" + "+x" * 1000, "chain"),
        ("1" * 100_000, "characters"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_formula_is_refused_with_its_cause(text, cure):
    with pytest.raises(InputError, match=cure):
        parse(text)


@given(st.text() | st.text("xyt01.e+-*/^()<>=, sinmax", max_size=30))
def test_any_text_parses_or_is_refused(text):
    with contextlib.suppress(InputError):
        assert parse(text).at(np.ones((3, 2))).shape == (3,)


def _joined(parts):
    return st.tuples(parts, st.sampled_from("+-*"), parts).map(
        lambda p: (
            f"({p[0][0]} {p[1]} {p[2][0]})",
            {"+": p[0][1] + p[2][1], "-": p[0][1] - p[2][1], "*": p[0][1] * p[2][1]}[p[1]],
        )
    )


@given(
    st.recursive(
        st.integers(-9, 9).map(lambda n: (str(n), n)) | st.just(("x", 3)), _joined, max_leaves=12
    )
)
def test_arithmetic_agrees_with_whole_numbers(tree):
    text, value = tree
    assert parse(text).at(np.array([[3.0, 0.0]]))[0] == value


CALLS = [
    f"{name}({', '.join(['0.3 * t^2', 't / 4', '1 + t'][: f.arity])})"
    for name, f in FUNCTIONS.items()
]


@pytest.mark.parametrize("text", [*CALLS, "t^t", "2^t", "-t * sin(t) / (1 + t^3) - t"])
@given(t=st.floats(0.9, 1.5))
def test_rates_agree_with_finite_differences(text, t):
    formula, h = parse(text), 1e-4
    before, at, after = (formula.evaluate({"t": t + k * h}) for k in (-1, 0, 1))
    expected = at, (after - before) / (2 * h), (after - 2 * at + before) / h**2
    np.testing.assert_allclose(rates(formula, {"t": t}), expected, rtol=1e-5, atol=1e-6)


def test_a_ramp_has_its_speed_from_the_first_instant():
    assert rates(parse("min(max(t^1, 0), 1)"), {"t": 0.0}) == (0, 1, 0)
