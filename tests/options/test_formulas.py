"""Bachelier's, Black's and Hagan's formulas, against QuantLib and the reference values."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from tenorline import options
from tenorline.errors import InputError

cases = given(
    st.floats(-0.01, 0.06),
    st.floats(-0.015, 0.015),
    st.floats(0.004, 0.012),
    st.floats(0.5, 8),
    st.sampled_from([1, -1]),
)
quickly = settings(max_examples=20, derandomize=True, deadline=None)


@quickly
@cases
def test_prices_match_quantlib_and_give_back_their_volatilities(forward, offset, volatility, time, sign):
    strike, root = forward + offset, np.sqrt(time)
    normal = options.bachelier(forward, strike, volatility * root, sign)
    assert normal == pytest.approx(ql.bachelierBlackFormula(sign, strike, forward, volatility * root), abs=1e-15)
    assert options.implied_normal(normal, forward, strike, time, sign) == pytest.approx(volatility, rel=1e-7)
    black = options.black_from_normal(volatility, forward, strike, time, shift=0.04)
    assert ql.blackFormula(sign, strike, forward, float(black) * root, 1, 0.04) == pytest.approx(normal, abs=1e-15)
    assert options.black(forward, strike, black * root, sign, shift=0.04) == pytest.approx(normal, abs=1e-15)
    assert options.normal_from_black(black, forward, strike, time, shift=0.04) == pytest.approx(volatility, rel=1e-9)


@quickly
@cases
def test_greeks_match_differences(forward, offset, volatility, time, sign):
    strike, deviation, steps = forward + offset, volatility * np.sqrt(time), np.array([-1e-7, 1e-7])
    point = forward, strike, deviation
    for moved, slope in (
        (options.bachelier(forward + steps, strike, deviation, sign), options.bachelier_delta(*point, sign)),
        (options.bachelier(forward, strike, deviation + steps, sign), options.bachelier_vega(*point)),
        (options.bachelier_delta(forward + steps, strike, deviation, sign), options.bachelier_gamma(*point)),
        (options.black(forward, strike, 0.3 + steps, shift=0.04), options.black_vega(forward, strike, 0.3, shift=0.04)),
    ):
        assert np.diff(moved)[0] / 2e-7 == pytest.approx(slope, rel=1e-6, abs=1e-8)


def test_reference_5_in_black_volatility():
    black = options.black_from_normal(38.89e-4, -0.0001210839, -0.0025, 367 / 365, shift=0.03)
    assert 100 * black == pytest.approx(13.573746, abs=5e-7)


def test_with_no_deviation_an_option_is_its_intrinsic_value():
    strikes = np.array([-0.05, 0.01, 0.03])
    assert options.black(0.02, strikes, 0.0, shift=0.03) == pytest.approx([0.07, 0.01, 0])
    assert options.black(0.02, -0.05, 0.3, shift=0.03) == pytest.approx(0.07)
    assert options.bachelier_delta(0.02, strikes, 0.0).tolist() == [1, 1, 0]
    assert not options.bachelier_gamma(0.02, strikes, 0.0).any()


def test_impossible_prices_have_no_volatility():
    assert np.isnan(options.implied_normal([0.009, 0.02, np.nan], 0.02, 0.01, [1, 0, 1])).all()
    assert np.isnan(options.implied_black(0.021, 0.02, 0.01, 1, shift=0))
    assert options.implied_normal(0.0, 0.02, 0.03, 1) == 0
    with pytest.raises(InputError, match="shift"):
        options.black(-0.001, 0.01, 0.2, shift=0)


def test_reference_12_sabr():
    smile = options.sabr_normal(0.0245629159, 0.0245629159 + np.array([-0.02, 0, 0.01]), 1827 / 365, 0.007, 0.3, 0.3)
    assert 1e4 * smile == pytest.approx([71.6485, 72.2731, 78.4968], abs=5e-5)


def test_sabr_is_smooth_through_the_money():
    smile = options.sabr_normal(0.02, 0.02 + np.linspace(-5e-6, 5e-6, 11), 5, 0.007, 0.3, 0.3)
    assert np.abs(np.diff(smile, 3)).max() < 1e-13


@pytest.mark.parametrize("beta", [0.3, 0.7, 1.0])
@pytest.mark.parametrize(("time", "strikes", "gap"), [(0.1, np.linspace(0.005, 0.035, 7), 5e-6), (2, [0.02], 1e-6)])
def test_sabr_with_an_exponent_agrees_with_the_lognormal_expansion(beta, time, strikes, gap):
    """The two expansions part at the next order: in the wings of long expiries."""
    alpha = 0.007 / 0.05**beta
    black = [ql.sabrVolatility(strike + 0.03, 0.05, time, alpha, beta, 0.3, -0.2) for strike in strikes]
    normal = options.sabr_normal(0.02, strikes, time, alpha, -0.2, 0.3, beta, 0.03)
    assert normal == pytest.approx(options.normal_from_black(black, 0.02, strikes, time, shift=0.03), abs=gap)
