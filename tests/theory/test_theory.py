"""The Bessel modes and the radial solution agree with published and independent values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rigs import FINITE_AMPLITUDE_RIM, FINITE_AMPLITUDE_TIMES
from scipy.special import j0, j1

from disk_dolfinx.theory.bessel import BesselMode, wavenumber
from disk_dolfinx.theory.radial import rim_motion


def test_the_roots_are_the_published_ones():
    # oomph-lib's tutorial gives 2.126; the further digits were computed independently.
    roots = [wavenumber(mode, 0.3) for mode in (1, 2, 7)]
    np.testing.assert_allclose(roots, [2.125748927811, 5.413894863676, 21.184652296260], rtol=1e-12)
    assert wavenumber(1, 0.3, "stress") == pytest.approx(2.048850, abs=1e-6)


@given(nu=st.floats(-0.9999, 0.4999), mode=st.integers(1, 30))
def test_no_mode_is_skipped(nu, mode):
    def equation(k):
        return k * j0(k) - (1 - 2 * nu) / (1 - nu) * j1(k)

    root = wavenumber(mode, nu)
    assert equation(root) == pytest.approx(0, abs=1e-11)
    signs = np.sign(equation(np.linspace(1e-3, root + 0.1, 2000)))
    assert np.count_nonzero(np.diff(signs)) == mode


@pytest.mark.parametrize("law", FINITE_AMPLITUDE_RIM)
def test_the_radial_solution_reproduces_the_reference_table(law):
    k = wavenumber(1, 0.3)
    rim = rim_motion(law, 0.3, BesselMode(k, k, 0.005), np.array([1.0, *FINITE_AMPLITUDE_TIMES]))
    np.testing.assert_allclose(rim[1:], FINITE_AMPLITUDE_RIM[law], rtol=0, atol=1e-7)


def test_the_radial_solution_tends_to_the_bessel_mode_in_any_units():
    mode, times = BesselMode(wavenumber(3, 0.1), 4e9, 1e-15, 1e-5), np.linspace(1e-10, 5e-9, 30)
    rim = rim_motion("neo-hookean", 0.1, mode, times)
    np.testing.assert_allclose(
        rim, mode.radial(1e-5, times), rtol=0, atol=1e-7 * mode.rim_amplitude
    )
