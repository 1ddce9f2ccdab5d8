import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import BOND_HEADER, ROOT, add_config, metric
from tenorline.curves import BASEL_SHAPES, Curve, ShockedCurve
from tenorline.errors import InputError

BONDS = f"{BOND_HEADER}\nP,PL,PLN,zero,0,1,2029-03-05\nE,DE,EUR,zero,0,1,2027-03-05"
TRADES = "portfolio,id,type,notional,bond\nbook,p,bond,1000000,P\nbook,e,bond,-200000,E"
# Flat PLN and EUR zero rates in %, and EURPLN.
DAYS = {"2024-03-01": (4.0, 2.0, 4.0), "2024-03-04": (4.5, 1.8, 4.4), "2024-03-05": (5.0, 3.0, 4.3)}
QUOTES = "date,ZERO/P/1Y,ZERO/P/10Y,ZERO/E/1Y,ZERO/E/10Y,FX/EURPLN\n" + "\n".join(
    f"{day},{pln},{pln},{eur},{eur},{fx}" for day, (pln, eur, fx) in DAYS.items()
)
JOBS = """
[curves]
p = { use = "zeros", quotes = "ZERO/P/*", currency = "PLN", issuers = "PL" }
e = { use = "zeros", quotes = "ZERO/E/*", currency = "EUR", issuers = "DE" }
[analyses.s]
use = "scenarios"
portfolio = "book"
curves = ["p", "e"]
currency = "PLN"
"""
PLN_YEARS, EUR_YEARS = 1826 / 365, 1095 / 365


def change(pln_bp=0, eur_bp=0, fx=4.3):
    def worth(pln, eur, fx):
        return 1e6 * np.exp(-pln * PLN_YEARS) - 2e5 * fx * np.exp(-eur * EUR_YEARS)

    return pytest.approx(worth(0.05 + pln_bp / 1e4, 0.03 + eur_bp / 1e4, fx) - worth(0.05, 0.03, 4.3), abs=1e-6)


@pytest.fixture
def run(make):
    def workspace(settings, **options):
        found = make(JOBS + settings, BONDS, TRADES, QUOTES)
        found.run("s", **options)
        return found

    return workspace


def test_shifts_and_replay_match_closed_forms_and_can_be_verified(run):
    found = run("""[analyses.s.shifts]
        up = { quotes = "zero/p/*", bp = 100 }
        weak = { quotes = "FX/*", percent = 10 }
        twist = { curves = "p", bp_at = { 10Y = 80, 2Y = 0 } }
        both = [{ curves = "*", bp = 10 }, { quotes = "ZERO/E/*", bp = -30 }, { quotes = "FX/EURPLN", add = 0.2 }]
        again = { replay = [2024-03-01, 2024-03-04] }""")
    assert metric(found, "s", "pnl", "up") == change(100)
    assert metric(found, "s", "pnl", "weak") == change(fx=4.73)
    assert metric(found, "s", "pnl", "twist") == change(10 * (PLN_YEARS - 2))
    assert metric(found, "s", "pnl", "both") == change(10, -20, 4.5)
    assert metric(found, "s", "pnl", "again") == change(50, -20, 4.73)
    assert metric(found, "s", "worst_pnl", "again") == change(50, -20, 4.73)
    by_trade = dict(found.sql("SELECT subject, value FROM results WHERE name = 'up'").to_numpy())
    assert by_trade == {"p": change(100), "e": 0}
    assert found.verify()["reproduced"].all()


def test_basel_shocks_follow_the_standard_in_each_currency(run):
    found = run("basel = true\nbasel_sizes = { eur = [225, 350, 200] }")

    def shocks(parallel, short, long, years):
        short, long = short * np.exp(-years / 4), long * (1 - np.exp(-years / 4))
        return parallel, -parallel, -0.65 * short + 0.9 * long, 0.8 * short - 0.6 * long, short, -short

    names = ["parallel-up", "parallel-down", "steepener", "flattener", "short-up", "short-down"]
    for name, pln, eur in zip(names, shocks(250, 350, 150, PLN_YEARS), shocks(225, 350, 200, EUR_YEARS), strict=True):
        assert metric(found, "s", "pnl", name) == change(pln, eur)


def test_a_named_table_gives_the_sizes(run):
    found = run('basel = true\nbasel_table = "basel-2024"\nbasel_sizes = { PLN = [250, 350, 150] }')
    assert metric(found, "s", "pnl", "parallel-up") == change(250, 225)


def test_the_floor_holds_a_shocked_rate(run):
    found = run("basel = true\nbasel_sizes = { EUR = [900, 0, 0] }\nfloor_bp = -150\nfloor_rise_bp = 3")
    assert metric(found, "s", "pnl", "parallel-down") == change(-250, -300 - 150 + 3 * EUR_YEARS)


@given(st.floats(-0.03, 0.05), st.floats(0.1, 70), st.sampled_from(list(BASEL_SHAPES)))
def test_a_floor_never_lifts_a_rate_above_its_start(rate, years, shape):
    base = Curve.from_zeros([1.0, 10.0], [rate, rate])
    free, floored = (ShockedCurve(base, shape, (200, 250, 100), floor, 3) for floor in (None, -150))
    lowest = min(rate, -0.015 + 0.0003 * years, 0)
    assert floored.zero(years) == pytest.approx(max(free.zero(years), lowest), abs=1e-14)
    slope = np.log(free.discount(years - 1e-5) / free.discount(years + 1e-5)) / 2e-5
    assert free.forward(years) == pytest.approx(slope, abs=1e-8)


IMPOSSIBLE = [
    ('quotes = ["ZERO/*", "IRS/*"], bp = 1', "failed", "'IRS/*' matches no quote"),
    ('curves = "usd", bp = 1', "failed", "'usd' matches no curve"),
    ('quotes = "*", bp = 1', "failed", "FX/EURPLN moves by `percent` or `add`"),
    ('quotes = "FX/*", add = -5', "failed", "would fall to -0.7"),
    ("replay = [2024-03-01, 2024-03-06]", "skipped", "2024-03-06 is later than the run"),
    ("replay = [2024-03-02, 2024-03-04]", "skipped", "no result for 2024-03-02"),
]


def test_a_scenario_that_cannot_be_made_gives_no_number(make):
    curves, _, job = JOBS.partition("[analyses.s]")
    jobs = [f"[analyses.s{n}]{job}shifts.x = {{ {shift} }}\n" for n, (shift, _, _) in enumerate(IMPOSSIBLE)]
    runs = {run.job: run for run in make(curves + "".join(jobs), BONDS, TRADES, QUOTES).run().runs}
    for n, (shift, status, words) in enumerate(IMPOSSIBLE):
        assert runs[f"s{n}"].status == status and words in runs[f"s{n}"].message, shift


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("", "no scenario"),
        ('shifts.x = { curves = "p", percent = 1 }', "takes one of bp, bp_at"),
        ("shifts.x = { replay = [2024-03-04, 2024-03-01] }", "earlier one first"),
    ],
)
def test_bad_settings_are_refused(make, settings, words):
    with pytest.raises(InputError, match=words):
        make(JOBS + settings).run("s")


def test_shifted_bond_prices_equal_a_fresh_fit(small):
    job = 'portfolio = "book"\ncurves = "pl"'
    add_config(small, f'[analyses.v]\nuse = "valuation"\nrisk = "none"\n{job}\n[analyses.s]\nuse = "scenarios"\n{job}')
    add_config(small, 'shifts.x = { quotes = "BOND/B3*", add = -0.5 }')
    small.run("s", "v")
    before, predicted = metric(small, "v", "value"), metric(small, "s", "pnl", "x")
    prices = small.sql(
        "SELECT date, key, value, bid, ask FROM quotes WHERE date = '2024-03-28' AND key LIKE 'BOND/B3%'"
    )
    prices[["value", "bid", "ask"]] -= 0.5
    prices.to_csv(small.folder / "lower.csv", index=False)
    small.import_(small.folder / "lower.csv", source=small.sql("SELECT source FROM quotes").iloc[0, 0])
    small.run("v")
    assert predicted < -1000 and predicted == pytest.approx(metric(small, "v", "value") - before, abs=1e-3)


ILLUSTRATIVE = ROOT / "plugins/tenorline_plugins/sources/demo_data/pln-eur-illustrative.csv"
SWAPS = """portfolio,id,type,notional,index,rate,start,end,collateral,pair,fx_rate,other_index,resetting
swaps,seasoned,irs,10000000,EURIBOR6M,1,2013-02-14,2020-02-14,,,,,
swaps,spot,irs,10000000,EURIBOR6M,1,2013-05-14,2018-05-14,,,,,
swaps,zloty,irs,50000000,WIBOR6M,5,2013-06-14,2023-06-14,EUR,,,,
swaps,forward,fx-forward,5000000,,,,2014-02-14,EUR,EURPLN,4.2,,
swaps,cross,xccy,8000000,WIBOR3M,,2013-05-14,2018-05-14,EUR,EURPLN,4.14,EURIBOR3M,EUR"""
PAST_FIXING = "date,key,value\n2013-02-12,FIXING/EURIBOR6M,0.37"


def multicurve(make, settings, *trades):
    """The demo's EUR and PLN curves, with the jobs `v` and `s` run on the trades."""
    tables = re.split(r"(?m)^(?=\[)", (ROOT / "config.toml").read_text())
    curves = "".join(table for table in tables if re.match(r"\[(index\.|curves\.(eur|pln)[].])", table))
    job = 'portfolio = "swaps"\ncurves = ["eur", "pln"]\ncurrency = "PLN"\ndate = 2013-05-10'
    config = f'{curves}\n[analyses.v]\nuse = "valuation"\nrisk = "none"\n{job}\n'
    config += f'[analyses.s]\nuse = "scenarios"\n{job}\n{settings}'
    found = make(config, ILLUSTRATIVE.read_text(), PAST_FIXING, *trades, source="illustrative")
    found.run("v", "s")
    return found


def test_shifted_quotes_equal_a_fresh_build_through_upstream_jobs_and_leave_past_fixings(make):
    shifts = '[{ quotes = ["OIS/EONIA/*", "*/EURIBOR6M*", "XCCY/*"], bp = 20 }, { quotes = "FX/*", percent = 5 }]'
    found = multicurve(make, f"shifts.x = {shifts}", SWAPS)
    before, predicted = metric(found, "v", "value"), metric(found, "s", "pnl", "x")
    quotes = pd.read_csv(ILLUSTRATIVE)
    for pattern, move in {"OIS/EONIA|[A-Z]+/EURIBOR6M": 0.2, "XCCY": 20, "FX/": 0.05 * 4.14}.items():
        quotes.loc[quotes["key"].str.match(pattern), "value"] += move
    quotes.to_csv(found.folder / "moved.csv", index=False)
    found.import_(found.folder / "moved.csv", source="illustrative")
    found.run("v")
    assert abs(predicted) > 1e5 and predicted == pytest.approx(metric(found, "v", "value") - before, abs=1e-3)


def test_basel_shocks_reach_projection_curves_in_their_own_currency(make):
    by_hand = 'shifts.x = [{ curves = "eur.*", bp = 200 }, { curves = "pln.*", bp = 250 }]'
    found = multicurve(make, f"basel = true\n{by_hand}", SWAPS)
    assert metric(found, "s", "pnl", "parallel-up") == pytest.approx(metric(found, "s", "pnl", "x"), abs=1e-4)
