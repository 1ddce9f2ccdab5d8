"""The short cuts of log-linear curves give what the interpolator does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import tenorline as tl
from tenorline.curves.shifts import exponents_of

KNOTS = st.lists(st.integers(1, 200), min_size=1, max_size=6, unique=True).map(lambda steps: np.sort(steps) / 4)
# On the knots, between them and past the last, in any order.
TIMES = st.lists(st.integers(0, 480), max_size=12).map(lambda steps: np.array(steps, float) / 8)


@pytest.mark.parametrize("extrapolation", ["flat-forward", "flat-zero"])
@given(KNOTS, TIMES, st.integers(1, 3))
def test_exponents_and_their_derivatives(extrapolation, knots, times, rows):
    random = np.random.default_rng(0)
    zeros = random.uniform(-0.01, 0.08, len(knots))
    slopes = random.normal(size=(rows, len(times))) * random.integers(2, size=(rows, len(times)))
    curve = tl.Curve.from_zeros(knots, zeros, extrapolation=extrapolation)
    np.testing.assert_allclose(exponents_of(curve, times), curve.extended(times)[0], rtol=1e-14, atol=1e-15)
    # −ln P is linear in the zero rates, so the curve of a unit rate at one knot is that knot's derivative.
    units = tl.Curve.from_zeros(knots, np.eye(len(knots)), extrapolation=extrapolation)
    expected = slopes @ exponents_of(units, times).T
    np.testing.assert_allclose(curve.by_parameters(times, csr_array(slopes)), expected, rtol=1e-12, atol=1e-10)
