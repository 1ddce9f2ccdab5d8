"""The finer parts of `pnl-explain`. All data are synthetic."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

import tenorline as tl
from support import BOND_HEADER, offering
from tenorline.extend import Pricer, Settings

# A year from coupon date to coupon date, on a flat curve of 5% a year.
FLAT = 100 * np.log(1.05)
BONDS = f"""{BOND_HEADER},index,margin,day_count
PAR,XX,PLN,fixed,5,1,2027-03-10,,,
HIGH,XX,PLN,fixed,8,1,2027-03-10,,,
ZERO,XX,PLN,zero,0,1,2027-03-10,,,
FRN,XX,PLN,floating,,2,2027-03-10,WIBOR6M,100,ACT/365F"""
TRADES = """portfolio,id,type,notional,bond,index,rate,start,end,side
year,par,bond,1000000,PAR,,,,,
year,high,bond,-1000000,HIGH,,,,,
year,zero,bond,1000000,ZERO,,,,,
year,floater,bond,1000000,FRN,,,,,
year,swap,irs,1000000,,WIBOR6M,7,2025-03-10,2027-03-10,receive
year,own,note,1000000,,,,,,"""
YEAR = f"""date,key,value
2025-03-10,ZERO/F/5Y,{FLAT}
2026-03-10,ZERO/F/5Y,{FLAT}
2025-03-06,FIXING/WIBOR6M,{100 * (1.05 ** (184 / 365) - 1) * 365 / 184}
2025-09-08,FIXING/WIBOR6M,6
2026-03-06,FIXING/WIBOR6M,6"""
YEAR_JOBS = """
curves.flat = { use = "zeros", quotes = "ZERO/F/*" }
analyses.x = { use = "pnl-explain", portfolio = "year", curves = "flat", carry_parts = true, group_by = "type" }
"""


class Note(Pricer):
    """One payment, of which the pricer tells nothing more."""

    name, Settings = "note", Settings

    def compile(self, trades, context):
        return type("Notes", (), {"currencies": np.array(["PLN"], object)})

    def value(self, compiled, market):
        years = (np.datetime64("2027-03-10") - np.datetime64(market.date)).astype(float) / 365
        return 1e6 * market.discount_curve("PLN").discount([years])

    def cashflows(self, compiled, market):
        payment = {"trade": 0, "leg": "all", "pay_date": np.datetime64("2027-03-10"), "amount": 1e6, "currency": "PLN"}
        return {name: np.array([cell]) for name, cell in payment.items()} | {"discount": self.value(None, market) / 1e6}


def by_trade(result, name, dimension="part"):
    rows = result.tables["results"].query("name == @name")
    keys = [json.loads(text)[dimension] for text in rows["dimensions"]]
    return rows.assign(key=keys).pivot(index="subject", columns="key", values="value").fillna(0)


def released(result):
    rows = result.tables["results"]
    return rows[rows["dimensions"].isna()].pivot(index="subject", columns="name", values="value")


def totals(result, name):
    return result.tables["metrics"].query("name == @name").set_index("subject")["value"]


def test_the_parts_of_carry_on_a_flat_curve(make):
    found = make(YEAR_JOBS, BONDS, TRADES, YEAR, plugins=[offering("pricer", Note())])
    found.run("x")
    parts = by_trade(result := found.result("x"), "carry_part")[["coupon", "pull to par", "roll-down"]]
    # What a premium of 1 a year loses as two payments become one.
    run_off, floating = 1e6 / 1.05**2, 1e6 * (1.05 ** (184 / 365) + 1.05 ** (181 / 365) - 2)
    expected = {"par": [5e4, 0, 0], "high": [-8e4, 0.03 * run_off, 0], "zero": [0, 0.05 * run_off, 0]}
    for trade, values in (expected | {"own": expected["zero"]}).items():
        assert list(parts.loc[trade]) == pytest.approx(values, abs=1e-6), trade
    assert list(parts["coupon"][["floater", "swap"]]) == pytest.approx([floating + 1e4, 7e4 - floating], abs=1e-6)
    # The floater's margin is paid in halves, the first of which earns half a year more.
    margin = 0.01 * (184 * 1.05 ** (181 / 365) + 181) / 365
    assert list(parts["pull to par"][["floater", "swap"]]) == pytest.approx([-margin * run_off, -0.02 * run_off])
    assert list(parts.sum(axis=1)) == pytest.approx(list(released(result)["carry"]), abs=1e-9)
    assert totals(result, "carry_part").sum() == pytest.approx(totals(result, "pnl")["carry"])
    assert released(result)["unchanged_roll_down"]["high"] == pytest.approx(0, abs=1e-6)
    assert "The pricer of own does not say which payments are interest" in result.message


DAYS = """date,FIXING/WIBOR6M,IRS/WIBOR6M/2Y,IRS/WIBOR6M/5Y,IRS/WIBOR6M/7Y,IRS/WIBOR6M/10Y,CDS/A/3Y,CDS/A/5Y,\
BOND/B1,BOND/B2,BOND/B3,BOND/B4,BOND/B5,BOND/B6,BOND/B7,FX/EURPLN
2025-03-17,5.8,5.2,4.9,4.95,5.1,80,100,99.9,99.5,98.9,97.3,95.6,93.3,96.4,4.2
2025-03-18,5.8,5.2,4.9,4.95,5.1,80,100,99.9,99.5,98.9,97.3,95.6,93.3,96.4,4.2
2025-03-19,5.83,5.22,4.93,4.96,5.08,82,104,99.88,99.45,98.8,97.15,95.4,93.05,96.25,4.21
2025-03-20,5.81,5.2,4.9,,5.05,83,106,99.9,99.5,98.9,97.3,95.6,93.3,96.4,4.2
2025-03-21,5.8,5.21,4.92,5.03,5.06,82,104,99.88,99.45,98.8,97.15,,93.05,96.25,4.21"""
FITTED = "\n".join(
    [
        BOND_HEADER,
        *(
            f"B{n},PL,PLN,fixed,5,1,{year}-04-25"
            for n, year in enumerate((2026, 2027, 2028, 2030, 2032, 2035, 2031), 1)
        ),
    ]
)
BOOK = """portfolio,id,type,notional,bond,index,rate,start,end,side,issuer,currency,spread
book,swap,irs,10000000,,WIBOR6M,4.5,2025-03-20,2032-03-22,pay,,,
book,next,irs,10000000,,WIBOR6M,4.5,2025-03-21,2027-03-22,receive,,,
book,bond,bond,5000000,B4,,,,,,,,
book,cds,cds,5000000,,,,,2029-06-20,buy,A,PLN,100"""
HELD = 'portfolio = "book", curves = ["swaps", "govt", "credit"], currency = "EUR"'
MONTHS = ("2025-03", "2025-06", "2025-09", "2025-12")
DAY_JOBS = f"""
[curves]
swaps = {{ use = "bootstrap", index = "WIBOR6M", quotes = ["FIXING/WIBOR6M", "IRS/WIBOR6M/*"] }}
govt = {{ use = "nelson-siegel", market = "PL-GOVT" }}
credit = {{ use = "hazard", quotes = "CDS/*", discount = "swaps", currency = "PLN" }}
[analyses]
x = {{ use = "pnl-explain", {HELD}, by_quote = true, carry_parts = true }}
sums = {{ use = "pnl-to-date", pnl = "x", date = 2025-03-21 }}
plain = {{ use = "pnl-explain", {HELD}, date = 2025-03-19 }}
risk = {{ use = "valuation", {HELD}, date = 2025-03-18 }}
"""


@pytest.fixture(scope="module")
def week(built_once):
    """Gives the result of a job on a day."""

    def fill(folder):
        (folder / "config.toml").write_text(DAY_JOBS)
        for number, text in enumerate((FITTED, BOOK, DAYS)):
            (folder / f"{number}.csv").write_text(text)
        tl.open(folder).import_(sorted(folder.glob("*.csv")))
        tl.open(folder).run(all=True)

    return cache(tl.open(built_once("attribution", fill)).result)


@pytest.mark.parametrize("day", [18, 19, 20, 21])
def test_the_market_parts_are_all_but_carry(week, day):
    result = week("x", f"2025-03-{day}")
    old, parts = released(result), by_trade(result, "market_part")
    assert list(parts.sum(axis=1)) == pytest.approx(list(old["total"] - old["carry"]), abs=1e-6)
    assert by_trade(result, "quote_pnl", "quote").sum().sum() == pytest.approx(parts["quote moves"].sum())
    assert totals(result, "quote_pnl").sum() == pytest.approx(totals(result, "market_part")["quote moves"])


def test_the_parts_add_up_over_the_month(week):
    sums = week("sums")
    whole = totals(sums, "pnl_mtd")
    assert totals(sums, "carry_part_mtd").sum() == pytest.approx(whole["carry"])
    assert totals(sums, "market_part_mtd").sum() == pytest.approx(whole["total"] - whole["carry"])


def test_if_no_quote_moves_nothing_is_unexplained(week):
    parts = totals(week("x", "2025-03-18"), "market_part")
    assert abs(parts["unmoved quotes"]) > 1
    assert list(parts.drop("unmoved quotes")) == pytest.approx([0, 0, 0], abs=1e-6)


def test_yesterdays_stored_risk_explains_the_day(week):
    result, risk = week("x", "2025-03-19"), week("risk").tables["sensitivities"]
    risk, gains = risk[risk["trade"] == "total"].set_index("key")["value"], totals(result, "quote_pnl")
    for key, bumps in {"IRS/WIBOR6M/7Y": 1, "CDS/A/5Y": 4, "BOND/B4": -15, "FX/EURPLN": 100}.items():
        assert gains[key] == pytest.approx(risk[key] * bumps), key
    # `swap` was fixed on the opening day and `next` on the closing one, and each is explained.
    gross = by_trade(result, "quote_pnl", "quote").abs().sum(axis=1)
    assert (by_trade(result, "market_part")["unexplained"].abs() < 0.02 * gross).all()
    assert "unexplained-by-quote" not in set(result.findings["code"])
    assert released(result).drop(columns="unchanged_roll_down").equals(released(week("plain")))


def test_a_quote_that_goes_or_comes_is_set_apart(week):
    gone, back = (week("x", f"2025-03-{day}") for day in (20, 21))
    assert "IRS/WIBOR6M/7Y" in totals(gone, "quote_risk")
    assert "IRS/WIBOR6M/7Y" not in {*totals(gone, "quote_pnl").index, *totals(back, "quote_pnl").index}
    assert "The risk to IRS/WIBOR6M/7Y has no move" in gone.message
    assert "unexplained-by-quote" in set(gone.findings["code"])
    assert "New quotes: IRS/WIBOR6M/7Y. Quotes that have gone: BOND/B5." in back.message
    swap = by_trade(back, "market_part").loc["swap"]
    assert abs(swap["unexplained"]) < 0.02 * abs(swap["new or gone quotes"])


def test_a_sloped_curve_rolls_a_bond_both_ways(week):
    """Its yield rises along the forwards and falls along an unchanged curve."""
    result, curve = week("x", "2025-03-18"), week("govt", "2025-03-17").curves().only()
    days = (np.array([f"{year}-04-{day}" for year, day in enumerate((25, 27, 26, 25, 25, 25), 2025)], "M8[D]")).astype(
        int
    )
    years, amounts = (days - np.datetime64("2025-03-17").astype(int)) / 365, 5e6 * np.array([0.05] * 5 + [1.05]) / 4.2
    value = amounts @ curve.discount(years)
    at_yield = value * np.exp(brentq(lambda rate: amounts @ np.exp(-rate * years) - value, 0, 1, xtol=1e-15) / 365)
    forward, static = value / curve.discount(1 / 365), amounts @ curve.discount(years - 1 / 365)
    assert by_trade(result, "carry_part")["roll-down"]["bond"] == pytest.approx(forward - at_yield)
    assert released(result)["unchanged_roll_down"]["bond"] == pytest.approx(static - at_yield)
    assert forward < at_yield < static


def test_a_strip_of_futures_that_rolls(make):
    jobs = YEAR_JOBS.replace("carry_parts", "by_quote").replace(
        '"zeros", quotes = "ZERO/F/*"',
        '"bootstrap", index = "EURIBOR3M", quotes = ["FIXING/EURIBOR3M", "FUTURE/*"], convexity.sigma = 0',
    )
    quotes = "date,FIXING/EURIBOR3M," + ",".join(f"FUTURE/EURIBOR3M/{month}" for month in MONTHS)
    quotes += "\n2025-03-14,2.5,97.5,97.7,97.8,\n2025-03-18,2.5,,97.67,97.8,97.85"
    trade = "portfolio,id,type,notional,index,month,price,sigma\nyear,june,future,10000000,EURIBOR3M,2025-06,97.7,0"
    found = make(jobs, quotes, trade)
    found.run("x")
    result = found.result("x")
    assert dict(totals(result, "quote_pnl").round(6).loc[lambda gains: gains != 0]) == {
        "FUTURE/EURIBOR3M/2025-06": -750
    }
    assert list(totals(result, "market_part")) == pytest.approx([-750, 0, 0, 0], abs=1e-4)
    assert "New quotes: FUTURE/EURIBOR3M/2025-12. Quotes that have gone: FUTURE/EURIBOR3M/2025-03." in result.message


def test_curves_that_share_no_quote_cannot_be_split(make):
    quotes = "date,key,value\n2025-03-10,ZERO/F/5Y,4\n2025-03-11,ZERO/F/6Y,4.1"
    found = make(YEAR_JOBS.replace("carry_parts", "by_quote"), BONDS, "\n".join(TRADES.splitlines()[:2]), quotes)
    found.run("x")
    assert "not-by-quote" in set((result := found.result("x")).findings["code"])
    assert totals(result, "market_part").empty
    assert totals(result, "pnl")["curve flat"] < 0


def test_a_fixing_off_its_forward_is_noted_and_not_flagged(make):
    config = """
    curves.usd = { use = "bootstrap", quotes = "OIS/SOFR/*" }
    analyses.x = { use = "pnl-explain", portfolio = "b", curves = ["usd"], by_quote = true }
    """
    book = "portfolio,id,type,notional,index,start,end,rate,side\nb,s,ois,36000000,SOFR,2025-02-10,2026-02-10,4,pay"
    quotes = "date,OIS/SOFR/1Y,OIS/SOFR/2Y,FIXING/SOFR\n2025-02-10,4,4,4.42\n2025-02-11,4,4,"
    workspace = make(config, book, quotes)
    workspace.run("x")
    rest = workspace.sql("SELECT value FROM metrics WHERE name = 'market_part' AND subject = 'unexplained'")
    # One night's interest at the fixing, less that at the forward which compounds to 4% in a year.
    assert rest["value"].item() == pytest.approx(36e6 * (0.0442 / 360 - np.log1p(0.04 * 365 / 360) / 365), rel=0.002)
    assert workspace.result("x").status == "ok"
    assert "new fixings gave +49" in workspace.sql("SELECT message FROM runs WHERE job = 'x'")["message"].item()
