"""The screen passes real surfaces, whole or thinned, and names a slip in them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import option_markets
from tenorline.market import QuoteSet
from tenorline.market.checks.quotes import screen

ATM = "SWAPTION/EURIBOR6M/5Y/10Y"


def faults(*days):
    """The code of each doubted key on the last of some days' quotes, and the messages."""
    dates = np.busday_offset("2025-02-03", np.arange(len(days)))
    quotes = QuoteSet.join([QuoteSet.of(date, day) for date, day in zip(dates, days, strict=True)])
    verdicts = screen(quotes, {})
    rows = np.flatnonzero((quotes.dates == dates[-1]) & (verdicts.codes != ""))
    return {quotes.keys[row]: verdicts.codes[row] for row in rows}, " ".join(map(str, verdicts.findings(rows)))


def grid():
    return option_markets.quotes("eur-2016", "SWAPTION/*")


def scaled(quotes, factor):
    return {key: value * factor for key, value in quotes.items()}


@pytest.mark.parametrize("name", option_markets.DATES)
def test_the_shared_surfaces_raise_no_flag(name):
    assert faults(option_markets.quotes(name, "SWAPTION/*", "CAP/*", "ZCIS/*")) == ({}, "")


@settings(max_examples=12)
@given(st.sampled_from(list(option_markets.DATES)), st.sampled_from(["SWAPTION/*", "CAP/*"]), st.integers(0, 1000))
def test_nor_does_a_grid_with_fewer_rows_and_columns(name, pattern, seed):
    quotes, random = option_markets.quotes(name, pattern), np.random.default_rng(seed)
    labels = sorted({label for key in quotes for label in enumerate(key.split("/")[2:])})
    kept = {label for label in labels if random.random() < 0.7}
    assert faults({key: v for key, v in quotes.items() if kept.issuperset(enumerate(key.split("/")[2:]))})[0] == {}


@pytest.mark.parametrize("key", [ATM, f"{ATM}/-12.5", "SWAPTION/EURIBOR6M/30Y/10Y/+100", "CAP/EURIBOR6M/5Y/3"])
@pytest.mark.parametrize("factor", [0.1, 0.5, 2])
def test_a_slip_is_named_alone(key, factor):
    quotes = option_markets.quotes("eur-2025", key.split("/")[0] + "/*")
    codes, text = faults(quotes | {key: quotes[key] * factor})
    assert codes == {key: "quote-outlier"} and key in text


def test_so_is_a_whole_row_that_slips():
    row = scaled(option_markets.quotes("eur-2016", "SWAPTION/*/5Y/*"), 0.1)
    assert faults(grid() | row)[0].keys() == row.keys()


@pytest.mark.parametrize("value", [0.35, 0.00007, 0, -0.0003])
def test_a_volatility_that_no_market_has(value):
    codes, text = faults(grid() | {ATM: value})
    assert codes == {ATM: "implausible-quote"} and "outside the plausible 1 to 500 bp" in text


def test_a_surface_may_move_fast_but_not_change_its_unit_or_stand_still():
    past = [scaled(grid(), factor) for factor in (1, 1.02, 0.99)]
    assert faults(*past, scaled(grid(), 1.8))[0] == {}
    assert faults(*past, scaled(grid(), 252**-0.5))[0] == dict.fromkeys(grid(), "quote-jump")
    assert faults(*past, grid() | {ATM: 2.2 * grid()[ATM]})[0].keys() == {ATM}
    assert faults(*[grid()] * 6)[0] == dict.fromkeys(grid(), "frozen-feed")


def test_black_volatilities_move_by_points_and_wings_may_be_sticky():
    black = {key.replace("/", "-BLACK/", 1): 60 * value for key, value in grid().items()}
    still = {key: black[key] for key in list(black)[:20]}
    assert faults(*(scaled(black, 1 + 0.1 * (day % 2)) | still for day in range(25)))[0] == {}
