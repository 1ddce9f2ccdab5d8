"""The risk of sums of options, which is found without that of each trade. The market is synthetic."""

from dataclasses import replace
from functools import cache
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import tenorline as tl
from tenorline.extend import Bumps, risk_to_quotes
from tenorline.numerics.sparse import ragged_rows, scaled_columns
from tenorline.risk import Risk
from tenorline_plugins.pricers.rates.caps import CapPricer, FloorPricer
from tenorline_plugins.pricers.swaptions.pricer import SwaptionPricer

CONFIG = """
[curves.eur]
use = "multicurve"
solve.ois = { index = "ESTR", quotes = ["OIS/*"] }
solve.6m = { index = "EURIBOR6M", quotes = ["IRS/*"], discount = "ois", interpolator = "natural-cubic" }
[curves.cube]
use = "swaption-cube"
quotes = "SWAPTION/*"
curves = ["eur"]
[curves.caplets]
use = "caplet-surface"
quotes = "CAP/*"
curves = ["eur"]
"""
FORWARD = {"start": "2028-03-15", "end": "2035-03-15", "rate": 0.03, "side": "receive"}
RUNNING = {"start": "2025-02-17", "end": "2030-02-17", "rate": 0.021}
# The types are mixed, so that no pricer's trades lie together.
BOOK = [
    ("swaption", FORWARD),
    ("cap", RUNNING),
    ("swaption", FORWARD | {"settlement": "par-yield"}),
    ("irs", RUNNING),
    ("swaption", FORWARD | {"exercise": "bermudan"}),
    ("floor", RUNNING | {"amortisation": "linear"}),
    ("swaption", RUNNING | {"side": "pay", "exercised": True}),
    ("cap", RUNNING | {"start": "2025-03-12", "end": "2029-03-12", "payment_lag": 2}),
    ("swaption", FORWARD | {"amortisation": "linear", "side": "pay"}),
    ("cap", RUNNING | {"start": "2023-02-17", "end": "2025-02-17", "payment_lag": 1}),
    ("swaption", RUNNING | {"side": "pay", "exercised": False}),
]
WEIGHTS = np.random.default_rng(0).normal(size=(2, len(BOOK)))


@cache
def priced():
    quotes = {f"OIS/ESTR/{n}Y": 0.02 + n / 4000 for n in (1, 5, 15)}
    quotes |= {f"IRS/EURIBOR6M/{n}Y": 0.023 + n / 3000 for n in (1, 5, 15)}
    quotes |= {f"SWAPTION/EURIBOR6M/{e}Y/{t}Y": 0.009 - t / 5e3 for e, t in product((1, 10), repeat=2)}
    quotes |= {f"CAP/EURIBOR6M/{t}Y/{k}": 0.007 + (t + k) / 1e4 for t, k in product((2, 5), (2, 3))}
    fixings = {"EURIBOR6M": {"2025-02-13": 0.024, "2025-03-10": 0.024}}
    trades = [tl.trade(kind, 1e6 * (row + 1), index="EURIBOR6M", **terms) for row, (kind, terms) in enumerate(BOOK)]
    return tl.price(trades, tl.build_market("2025-03-10", quotes, CONFIG, fixings=fixings))


def risk(weights=None):
    moves, rows = risk_to_quotes(Risk(priced()._book, priced()._market, weights), priced()._context, Bumps())
    return dict(zip(moves.keys, rows.T, strict=True))


def assert_sums_of(by_trade, weights, atol):
    summed = risk(weights)
    assert set(summed) <= set(by_trade)
    for key, changes in by_trade.items():
        np.testing.assert_allclose(summed.get(key, 0), weights @ changes, atol=atol, rtol=0, err_msg=key)


@settings(max_examples=10, deadline=None)
@given(arrays(float, (2, len(BOOK)), elements=st.integers(-2, 2)))
def test_it_is_the_sum_of_the_trades_own(weights):
    by_trade = risk()
    kinds = {key.partition("/")[0] for key, changes in by_trade.items() if changes.any()}
    assert kinds == {"OIS", "IRS", "FIXING", "SWAPTION", "CAP"}
    assert_sums_of(by_trade, weights, atol=1e-8)


@pytest.mark.parametrize("key", ["OIS/ESTR/5Y", "IRS/EURIBOR6M/5Y", "SWAPTION/EURIBOR6M/1Y/10Y", "CAP/EURIBOR6M/5Y/2"])
def test_it_is_that_of_building_again(key):
    market, weights = priced().market, WEIGHTS * [terms.get("exercise") is None for _, terms in BOOK]
    moved = [market.with_quotes({key: market.quotes[key] + step}) for step in (1e-7, -1e-7)]
    if key.startswith(("OIS", "IRS")):  # delta holds the volatility at the strike
        moved = [each.replacing(market.objects) for each in moved]
    up, down = map(priced()._book.values, moved)
    np.testing.assert_allclose(risk(weights)[key], weights @ (up - down) * 500, rtol=1e-6)


def with_pricers(monkeypatch, **pricers):
    book = priced()._book
    parts = [part._replace(pricer=pricers.get(part.pricer.name, part.pricer)) for part in book._parts]
    monkeypatch.setattr(book, "_parts", parts)


def test_trades_that_are_bumped_count_with_their_weights(monkeypatch):
    class WithoutVega(CapPricer):
        def gradient(self, compiled, market):
            return replace(super().gradient(compiled, market), nodes={})

    exact = risk()
    with_pricers(monkeypatch, cap=WithoutVega(), floor=SimpleNamespace(name="floor", value=FloorPricer().value))
    assert_sums_of(exact, WEIGHTS, atol=1e-4)


def test_a_pricer_with_its_own_gradient_inherits_no_sums(monkeypatch):
    class Doubled(SwaptionPricer):
        def gradient(self, compiled, market):
            return compiled.gradient(market, np.full(len(compiled.currencies), 2.0))

    plain, key = risk(WEIGHTS), "SWAPTION/EURIBOR6M/1Y/10Y"
    with_pricers(monkeypatch, swaption=Doubled())
    np.testing.assert_allclose(risk(WEIGHTS)[key], 2 * plain[key], rtol=1e-12)


def test_the_whole_gradient_joins_those_of_the_types():
    book, market = priced()._book, priced()._market
    by_trade, summed = (Risk(book, market, weights).gradient for weights in (None, WEIGHTS))
    for name in ("cube", "caplets"):
        np.testing.assert_allclose(summed.nodes[name].toarray(), WEIGHTS @ by_trade.nodes[name], rtol=1e-10)


def test_a_scaled_matrix_can_be_put_in_order_without_harm_to_its_source():
    source = ragged_rows(np.array([1.0, 2, 3, 4]), np.array([2, 0, 0, 1]), np.array([0, 3, 4]), 3)
    scaled_columns(source, np.ones(3)).sum_duplicates()
    assert source.toarray().tolist() == [[5, 0, 1], [0, 4, 0]]
