"""The analysis `own-funds`. June's swaps give EIOPA's curve of that day; all other data are synthetic."""

import datetime as dt
import json

import numpy as np
import pytest

from tenorline.solvency import LiquidFlows, SmithWilsonCurve

MARCH, JUNE = dt.date(2026, 3, 31), dt.date(2026, 6, 30)
YEARS = [*range(1, 16), 20]
SWAPS = np.array(
    [2.692, 2.707, 2.7115, 2.71, 2.7271, 2.756, 2.795, 2.8361, 2.8711, 2.9305, 2.949, 2.985, 3.0206,
     3.0491, 3.0895, 3.1495]
)  # fmt: skip
OWED = {5: 300, 25: 500, 60: 800}
SHEET = """portfolio = "life"
curves = ["free"]
"""
CONFIG = f"""
[curves.free]
use = "smith-wilson"
quotes = ["PAR/EUR-SWAP/*"]
currency = "EUR"
last_liquid = 20
credit_adjustment_bp = 10
volatility_adjustment_bp = 14
[analyses.formula]
use = "standard-formula"
run_off = [20]
{SHEET}
[analyses.x]
use = "own-funds"
{SHEET}
"""
QUOTES = "date,key,value\n" + "\n".join(
    f"{day},PAR/EUR-SWAP/{years}Y,{rate + shift:.4f}"
    for day, shift in ((MARCH, -0.2), (JUNE, 0))
    for years, rate in zip(YEARS, SWAPS, strict=True)
)


def book(day, amounts):
    rows = (
        f"{day},life,t{years},cashflow,{amount},EUR,{JUNE + dt.timedelta(round(365 * years))}"
        for years, amount in amounts.items()
    )
    return "as_of,portfolio,id,type,notional,currency,pay_date\n" + "\n".join(rows)


def fitted(shift=0.0, ufr=0.033, adjustment=0.0014):
    liquid = LiquidFlows.of_rates(YEARS, (SWAPS + shift - 0.1) / 100)
    return SmithWilsonCurve.fit(liquid, ufr).with_adjustment(adjustment)


def best_estimate(curve, later=0.0):
    return sum(amount * curve.discount(years + later) for years, amount in OWED.items())


def rows(result, name, subject, label=None):
    found = result.tables["results"].query("name == @name and subject == @subject")
    keys = [json.loads(text)[label] for text in found["dimensions"]] if label else found["x"]
    return dict(zip(keys, found["value"], strict=True))


def test_the_view_of_a_quarter(make):
    owed = {years: -amount for years, amount in OWED.items()}
    books = book(MARCH, {-0.1: 7, 10: 900} | owed), book(JUNE, {10: 950} | owed)
    found = make(CONFIG + 'since = "3M"\nstandard_formula = "formula"', QUOTES, *books)
    assert found.run("x").ok
    result = found.result("x")
    assert result.status == "ok", result.message
    figures = result.tables["metrics"].set_index(["name", "subject"])["value"]
    curve, close = fitted(), {"abs": 1e-8}
    assets, owing = 950 * curve.basic.discount(10), best_estimate(curve)
    assert figures["best_estimate", "total"] == pytest.approx(603.6106, abs=0.1)  # the reference is of rounded rates
    assert figures["own_funds", "total"] == pytest.approx(assets - owing, **close)

    weighted = sum(years * amount * curve.discount(years) for years, amount in OWED.items())
    assert figures["duration", "assets"] == pytest.approx(10)
    assert figures["duration_gap", "total"] == pytest.approx(10 - weighted / assets)
    gaps, held = (rows(result, name, "EUR", "tenor") for name in ("key_rate_gap", "liquid_key_rate_gap"))
    assert gaps["10Y"] == pytest.approx(-assets * 10e-4)
    assert gaps["60Y"] == pytest.approx(800 * curve.discount(60) * 60e-4)
    assert held["60Y"] == pytest.approx(0, **close) and held["20Y"] > gaps["20Y"]

    cases = {
        "ufr_down": fitted(ufr=0.0315),
        "adjustment_up": fitted(adjustment=0.0024),
        "no_adjustment": fitted(adjustment=0),
    }
    for case, moved in cases.items():
        assert figures["sensitivity", case] == pytest.approx(owing - best_estimate(moved), **close)

    # Leap days bring 365 n days just inside year n.
    assert {year: flow for year, flow in rows(result, "liability_flow", "total").items() if flow} == OWED
    assert rows(result, "cumulative_flow", "total")[60] == 950 - 1600

    old, elapsed = fitted(-0.2), 91 / 365
    opening, aged = best_estimate(old, elapsed), best_estimate(old, elapsed) / old.discount(elapsed)
    expected = dict.fromkeys(["rules", "ufr", "adjustment", "fx", "spreads", "cash", "book"], 0)
    expected |= {"opening": opening, "time": aged - opening, "rates": owing - aged, "closing": owing}
    assert rows(result, "change_part", "best_estimate", "part") == pytest.approx(expected, **close)
    parts = rows(result, "change_part", "assets", "part")
    assert (parts["cash"], parts["book"]) == pytest.approx((-7, assets * 50 / 950))

    formula = found.result("formula").tables["metrics"].set_index(["name", "subject"])["value"]
    cover = rows(result, "cover", "formula_2016", "risk")["interest"]
    margin = 0.06 * 20 * curve.basic.discount(1)
    assert cover == pytest.approx((assets - owing - margin) / formula["scr", "interest"])
    assert found.verify([result.run_id])["difference"].tolist() == [""]


def test_a_new_year_s_ufr_is_a_cause(make):
    quotes = QUOTES.replace(str(MARCH), "2023-12-29").replace(str(JUNE), "2024-03-28")
    config = CONFIG + 'since = "previous"'
    found = make(config, quotes, book("2023-12-29", {60: -800}))
    assert found.run("x").ok
    years = 60 + (JUNE - dt.date(2023, 12, 29)).days / 365
    expected = 800 * (fitted(-0.2).discount(years) - fitted(-0.2, ufr=0.0345).discount(years))
    assert rows(found.result("x"), "change_part", "best_estimate", "part")["ufr"] == pytest.approx(expected)


def test_another_balance_sheet_and_a_missing_quarter_are_flagged(make):
    extra = 'standard_formula = "formula"\ncurrency = "EUR"\nother_assets.EUR = 5\nsince = 2025-12-31'
    found = make(CONFIG + extra, QUOTES, book(JUNE, {10: 900, 25: -500}))
    found.run("x")
    result = found.result("x")
    assert result.status == "flagged"
    assert "-5.00 EUR from this one" in result.message and "correct `since`" in result.message


def test_a_new_quarter_s_amounts_do_not_restate_the_last(make):
    def amounts(name, march, june):
        return f"{name} = {june}\n{name}_until = {{ {MARCH} = {march} }}\n"

    cash = 'currency = "EUR"\n' + amounts("other_assets", "{ USD = 50 }", "{ USD = 80 }")
    given = {"equity": (10, 11), "property": (20, 22), "concentration": (30, 33)}
    formula = cash + amounts("run_off", [40], [20]) + "".join(amounts(name, *pair) for name, pair in given.items())
    config = CONFIG.replace("run_off = [20]", formula) + cash + 'since = "3M"\nstandard_formula = "formula"'
    quotes = f"{QUOTES}\n{MARCH},FX/EURUSD,1.25\n{JUNE},FX/EURUSD,1.0"
    found = make(config, quotes, book(MARCH, {10: 900, 25: -500}))
    found.run("x", date=MARCH)
    assert found.run("x").ok
    for n, (day, shift, run_off, dollars) in enumerate([(MARCH, -0.2, 40, 40), (JUNE, 0, 20, 80)]):
        of_formula, own = (
            found.result(job, day).tables["metrics"].set_index(["name", "subject"])["value"] for job in ("formula", "x")
        )
        basic = fitted(shift).basic
        assert [of_formula["scr", name] for name in given] == [pair[n] for pair in given.values()]
        assert of_formula["scr", "currency"] == pytest.approx(dollars / 4)
        assert of_formula["risk_margin", "total"] == pytest.approx(0.06 * run_off * basic.discount(1))
        assert own["assets", "total"] == pytest.approx(dollars + 900 * basic.discount(10 + (JUNE - day).days / 365))
    result = found.result("x")
    parts = rows(result, "change_part", "assets", "part")
    assert result.status == "ok" and (parts["fx"], parts["book"]) == pytest.approx((10, 30))
    assert found.verify([result.run_id])["difference"].tolist() == [""]


@pytest.mark.parametrize(("since", "status"), [('"3M"', "flagged"), (MARCH, "ok")])
def test_a_linked_job_s_later_start_is_named_with_a_cure_that_works(make, since, status):
    config = CONFIG.replace("run_off = [20]", f"from = {JUNE}") + f'since = {since}\nstandard_formula = "formula"'
    found = make(config, QUOTES, book(MARCH, {10: 900, 25: -500}))
    found.run("x")
    result = found.result("x")
    assert result.status == status
    if status == "flagged":
        assert "dates of formula" in result.message and "`from`" in result.message and "Import" not in result.message
