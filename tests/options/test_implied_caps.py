"""Caps in Gaussian models on two curves, and the calibration to them."""

import numpy as np
import pytest
import QuantLib as ql

from tenorline.options import CapCalibration, CapQuotes, ImpliedGaussian, QuotedCaplets

STARTS, ACCRUAL, STRIKE, RATE = np.arange(1, 21) / 2, 0.507, 0.03, 0.02
ENDS, FORWARDS, COUNTS = STARTS + 0.5, np.linspace(0.024, 0.034, 20), np.array([1, 2, 3, 5, 9, 13, 20])
HULL_WHITE = ImpliedGaussian(np.array([0.03]), np.array([[0.0085]]))
G2 = ImpliedGaussian(np.array([0.5, 0.05]), np.array([[0.01, 0.012]]), -0.7)


def caps(times=STARTS):
    caplets = QuotedCaplets(FORWARDS, ACCRUAL * np.exp(-RATE * ENDS), times, times, STARTS, ENDS, np.full(20, ACCRUAL))
    ones = np.ones(len(COUNTS))
    return CapQuotes(caplets, list("abcdefg"), STRIKE * ones, COUNTS, 0.008 * ones, ones == 0)


def prices(quotes, model):
    return CapCalibration(quotes, quotes.flat).time_values(model) + quotes.prices() - quotes.time_values


@pytest.mark.parametrize(
    ("model", "peer", "terms"),
    [(HULL_WHITE, ql.HullWhite, (0.03, 0.0085)), (G2, ql.G2, (0.5, 0.01, 0.05, 0.012, -0.7))],
)
def test_a_cap_on_two_curves_is_quantlibs_puts_on_zero_bonds(model, peer, terms):
    peer = peer(ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), RATE, ql.Actual365Fixed())), *terms)
    bases, struck = (1 + ACCRUAL * FORWARDS) * np.exp(-RATE / 2), 1 + ACCRUAL * STRIKE
    puts = [
        struck * peer.discountBondOption(ql.Option.Put, basis / struck, start, end)
        for basis, start, end in zip(bases, STARTS, ENDS, strict=True)
    ]
    assert prices(caps(), model) == pytest.approx(np.cumsum(puts)[COUNTS - 1], rel=1e-9)


def test_without_reversion_a_compounded_rate_has_a_third_of_its_periods_variance():
    times, model = STARTS + 0.5 / 3, ImpliedGaussian(np.zeros(1), np.array([[0.01]]))
    calls = [
        ql.blackFormula(ql.Option.Call, 1 + ACCRUAL * STRIKE, 1 + ACCRUAL * forward, 0.01 * 0.5 * time**0.5)
        for forward, time in zip(FORWARDS, times, strict=True)
    ]
    assert prices(caps(times), model) == pytest.approx(np.cumsum(calls * np.exp(-RATE * ENDS))[COUNTS - 1], rel=1e-9)


@pytest.mark.parametrize("model", [HULL_WHITE, G2])
def test_a_model_is_recovered_from_its_caps(model):
    volatilities = CapCalibration(caps(), caps().flat).modelled(model)
    found = CapCalibration(caps(), volatilities, len(model.reversions)).solve().model
    assert found.reversions == pytest.approx(model.reversions, rel=1e-3)
    assert found.volatilities == pytest.approx(model.volatilities, rel=1e-3)
