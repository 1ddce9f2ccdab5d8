"""Tenors that go missing or freeze, and quotes in another unit or direction, are named. Sound feeds are not."""

import numpy as np
import pandas as pd
import pytest

from support import shared
from tenorline.market import QuoteSet
from tenorline.market.checks.missing import UsualTenors, has_tenor
from tenorline.market.checks.quotes import screen

DATES = pd.bdate_range("2024-01-02", periods=80)
ECB = "3M 6M 1Y 2Y 3Y 4Y 5Y 6Y 7Y 8Y 9Y 10Y 12Y 15Y 20Y 25Y 30Y"
UST = "1M 3M 6M 1Y 2Y 3Y 5Y 7Y 10Y 20Y 30Y"


def keyed(stem, tenors):
    return [stem + tenor for tenor in tenors.split()]


def market(keys, level, deviation=0.0, count=30):
    """A table of dates by keys, which move together."""
    walk = level + np.random.default_rng(1).normal(0, deviation, (count, 1)).cumsum(0)
    return pd.DataFrame(walk.repeat(len(keys), 1), DATES[:count], keys)


def rows_of(table):
    return table.rename_axis("date").reset_index().melt("date", var_name="key").dropna().sort_values(["date", "key"])


def quote_set(table):
    rows = rows_of(table)
    absent, stale = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
    own = rows["date"].to_numpy("datetime64[D]"), rows["key"].to_numpy(object), rows["value"].to_numpy()
    return QuoteSet(*own, absent, absent, absent, stale, np.full(len(rows), "x"))


def faults(table):
    """The code of each key that is doubted on the last date."""
    verdicts = screen(quotes := quote_set(table), {})
    found = verdicts.findings(np.flatnonzero(quotes.dates == quotes.dates.max()))
    return {key: each.code for each in found for key in each.subjects}


def missed(table):
    """The keys that are missed on each date that has any."""
    usual = UsualTenors(quote_set(table), list(filter(has_tenor, table)))
    rows = zip(table.index.date, table.notna().to_numpy(), strict=True)
    found = [each for date, row in rows for each in usual.findings(table.columns.to_numpy()[row], date)]
    return {str(each.date): list(each.subjects) for each in found}


@pytest.mark.parametrize(
    ("tenors", "gone", "matters"),
    [
        (ECB, "12Y 15Y 20Y 25Y", True),
        (ECB, "7Y", False),
        (ECB, "30Y", False),
        (UST, "1M 3M 6M 1Y 2Y 3Y", True),
        (UST, "3Y 5Y 7Y", True),
        (UST, "1M", False),
        (UST, "5Y", False),
        ("1Y 3Y 5Y 7Y 10Y", "1Y 3Y", True),
        ("1Y 3Y 5Y 7Y 10Y", "3Y", True),
        ("2Y 5Y 10Y 20Y", "10Y 20Y", True),
        ("1Y 9Y 10Y", "9Y", False),
        ("1Y 2Y", "1Y 2Y", True),
    ],
)
def test_tenors_that_end_are_missed_on_five_dates_unless_a_neighbour_is_close(tenors, gone, matters):
    table = market([*keyed("IRS/X/", tenors), "OIS/X/1Y"], 0.03)
    table.loc[DATES[15] :, keyed("IRS/X/", gone)] = np.nan
    assert missed(table) == {str(date): keyed("IRS/X/", gone) for date in DATES.date[15:20] if matters}


def test_expired_futures_and_bonds_are_not_missed():
    table = market(["FUTURE/X/2024-01", "FUTURE/X/2024-03", "BOND/A", "IRS/X/5Y"], 97)
    table.iloc[15:, :3] = np.nan
    assert missed(table) == {}


def test_real_quotes_are_missed_only_when_the_long_bond_ends():
    frame = pd.read_csv(shared("data/history/ust-par.csv.gz"), parse_dates=["date"])
    found = missed(frame.pivot(index="date", columns="key", values="value"))
    assert found == {f"2002-02-{day}": ["PAR/UST/30Y"] for day in (19, 20, 21, 22, 25)}


def test_a_frozen_long_end_is_named_while_the_rest_moves():
    table, long_end = market(keyed("ZERO/X/", ECB), 0.03, 6e-4), keyed("ZERO/X/", "12Y 15Y 20Y 25Y 30Y")
    assert faults(table) == {}
    table.loc[DATES[9] :, long_end] = table.loc[DATES[9], long_end].to_numpy()
    assert faults(table) == dict.fromkeys(long_end, "frozen-feed")


def test_lively_fixings_that_stop_are_frozen_and_sticky_ones_are_not():
    table = market(keyed("FIXING/EURIBOR", "1M 3M 6M"), 0.03, 1e-4, 80)
    table.iloc[55:] = table.iloc[55].to_numpy()
    assert faults(table) == dict.fromkeys(table, "frozen-feed")
    assert faults(table.round(4)) == {}


def test_a_fixing_that_leaves_its_peers_by_90_bp_jumps():
    table = market(keyed("FIXING/EURIBOR", "1M 3M 6M 12M"), 0.053, 1e-4)
    assert faults(table + 0.009 * (table.index == table.index[-1])[:, None]) == {}
    table.iloc[-1, 1] += 0.009
    assert faults(table) == {"FIXING/EURIBOR3M": "quote-jump"}


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_family_of_small_spreads_in_another_unit_jumps(factor):
    table = market(keyed("XCCY/WIBOR3M-EURIBOR3M/", "1Y 2Y 5Y 10Y"), -0.0012, 2e-5)
    assert faults(table) == {}
    table.iloc[-1] *= factor
    assert faults(table) == dict.fromkeys(table, "quote-jump")


@pytest.mark.parametrize(("rate", "expected"), [(4.3, {"FX/PLNEUR": "quote-jump"}), (1 / 4.3, {})])
def test_an_exchange_rate_is_held_against_its_inverse(rate, expected):
    table = market(["FX/EURPLN"], 4.3, 0.01)
    table.loc[DATES[30], "FX/PLNEUR"] = rate
    assert faults(table) == expected
    table.loc[DATES[31], "FX/EURPLN"] = 4.3
    assert faults(table) == {}


CONFIG = """
[curves.all]
use = "bootstrap"
quotes = ["OIS/ESTR/*"]
[curves.ends]
use = "bootstrap"
quotes = ["OIS/ESTR/*"]
exclude = ["OIS/ESTR/2Y", "OIS/ESTR/5Y"]
[analyses.value]
use = "valuation"
portfolio = "book"
curves = ["ends"]
currency = "PLN"
risk = "none"
"""
BOOK = "portfolio,id,type,notional,currency,pay_date\nbook,1,cashflow,100,EUR,2027-01-04\n"


def test_a_job_is_flagged_for_the_tenors_and_pairs_that_it_needs(make):
    table = market(keyed("OIS/ESTR/", "1Y 2Y 5Y 10Y"), 3, 0.02, 5).assign(**{"FX/EURPLN": 4.3, "FX/EURHUF": 380.0})
    table.loc[DATES[3], ["OIS/ESTR/2Y", "OIS/ESTR/5Y", "FX/EURHUF"]] = np.nan, np.nan, 38
    table.loc[DATES[4], ["FX/EURPLN", "FX/PLNEUR"]] = np.nan, 4.3
    workspace = make(CONFIG, rows_of(table).to_csv(index=False), BOOK)
    workspace.run(["all", "value"], from_="2024-01-04")
    assert workspace.sql("SELECT job, date::text, code, subject FROM findings ORDER BY ALL").values.tolist() == [
        ["all", "2024-01-05", "missing-quotes", "OIS/ESTR/2Y"],
        ["all", "2024-01-05", "missing-quotes", "OIS/ESTR/5Y"],
        ["value", "2024-01-08", "quote-jump", "FX/PLNEUR"],
    ]
    assert workspace.sql("SELECT status FROM runs WHERE job = 'value' ORDER BY date")["status"].tolist() == [
        "ok",
        "ok",
        "flagged",
    ]
