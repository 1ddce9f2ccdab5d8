"""Smith-Wilson curves against EIOPA's workbook, a plain scan for alpha, and the example package."""

import datetime as dt
import runpy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

import tenorline as tl
from support import ROOT, shared
from tenorline.errors import TenorlineError
from tenorline.extend import Context, Quotes
from tenorline.market import QuoteSet
from tenorline.solvency import LiquidFlows, SmithWilsonCurve, published_ufr
from tenorline_plugins.curve_builders.solvency.smith_wilson import SmithWilson

DAY, YEARS, TENORS = "2026-06-30", np.arange(1.0, 151), [*range(1, 16), 20]
SWAPS = [2.692, 2.707, 2.7115, 2.71, 2.7271, 2.756, 2.795, 2.8361, 2.8711, 2.9305, 2.949, 2.985, 3.0206, 3.0491]
SWAPS = np.array([*SWAPS, 3.0895, 3.1495]) / 100
ZEROS = np.array([3.78783, 4.0291, 4.25081, 4.47101, 4.67395, 4.8561, 5.02134, 5.15684, 5.27066, 5.36512]) / 100
EURO = {f"IRS/EURIBOR6M/{n}Y": rate for n, rate in zip(TENORS, SWAPS, strict=True)}
ZLOTY = {f"ZERO/PLN/{n}Y": np.log1p(rate) for n, rate in enumerate(ZEROS, 1)}
PACKAGE = runpy.run_path(str(ROOT / "examples/smith-wilson/tenorline_smith_wilson.py"))


@cache
def sheet(name):
    book = CalamineWorkbook.from_path(str(shared("data/raw/eiopa/EIOPA_RFR_20260630_Term_Structures.xlsx")))
    rows = book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
    return pd.DataFrame([row[2:] for row in rows], [row[1] for row in rows], rows[1][2:])


def built(quotes, day=DAY, **options):
    return tl.build(day, quotes, "smith-wilson", **options)


def fitted(rates=SWAPS - 0.001, ufr=0.033):
    return SmithWilsonCurve.fit(LiquidFlows.of_rates(TENORS, rates), ufr)


@pytest.mark.parametrize(("country", "quotes", "va", "bp"), [("Euro", EURO, 14, 0.05), ("Poland", ZLOTY, 7, 0.06)])
def test_quotes_give_the_published_alphas_and_rates(country, quotes, va, bp):
    result = built(quotes, credit_adjustment_bp=10, volatility_adjustment_bp=va)
    assert result.flags == []
    for name, curve in (("RFR_spot_no_VA", result.curves.only().basic), ("RFR_spot_with_VA", result.curves.only())):
        published = sheet(name)[country]
        assert curve.alpha == pytest.approx(published["alpha"], abs=1e-12)
        assert np.expm1(curve.zero(YEARS)) == pytest.approx(published[YEARS].to_numpy(float), abs=bp / 1e4)


@settings(max_examples=12)
@given(level=st.floats(-0.005, 0.07), slope=st.floats(-0.01, 0.015))
@example(level=0.033, slope=0)
@example(level=0.1, slope=0.02)
def test_alpha_is_the_least_that_converges(level, slope):
    curve = fitted(level + slope * (1 - np.exp(-np.array(TENORS) / 6)))
    tried = np.append(np.arange(0.05, curve.alpha - 1e-6, 0.003), [curve.alpha - 1e-6, curve.alpha])
    converges = []
    for alpha in tried[tried >= 0.05]:
        plain = PACKAGE["_fit"](curve.nodes, curve.liquid.flows, np.log(1.033), alpha)
        value, rise = (each[0] @ plain.weights for each in PACKAGE["_kernel"](np.array([60.0]), curve.nodes, alpha))
        converges.append(abs(rise) <= 1e-4 * (1 + value))
    assert converges[-1] and not any(converges[:-1])


def test_other_parameters_and_liquid_parts_give_what_a_new_fit_gives():
    curve = fitted().with_adjustment(0.0014)
    assert curve.with_ufr(0.03).zero(YEARS) == pytest.approx(fitted(ufr=0.03).with_adjustment(0.0014).zero(YEARS))
    assert curve.with_adjustment(0.002).basic.zero(YEARS).tolist() == fitted().zero(YEARS).tolist()
    moved = curve.with_liquid(curve.basic.shifted([1], [[0], [0.01]]))
    assert moved.zero(YEARS)[0] == pytest.approx(curve.zero(YEARS), abs=1e-12)
    assert moved.basic.zero(10)[1] == pytest.approx(curve.basic.zero(10) + 0.01, abs=1e-12)
    assert moved.forward(60)[1] == pytest.approx(np.log(1.033), abs=1e-4)


def test_a_batch_of_unlike_dates_gives_what_each_gives_alone():
    builder, options = SmithWilson(), {"quotes": "*", "currency": "PLN", "volatility_adjustment_bp": 7}
    days = {"2026-06-29": ZLOTY, "2023-06-30": ZLOTY, DAY: dict(list(ZLOTY.items())[1:])}
    days["2026-06-26"] = {key: rate - 0.01 for key, rate in ZLOTY.items()}
    chosen = builder.Settings(**options)
    contexts = [Context(dt.date.fromisoformat(d), chosen, {Quotes("*"): QuoteSet.of(d, q)}) for d, q in days.items()]
    curves = [result.curves.only() for result in builder.build_many(contexts)]
    assert [curve.ufr for curve in curves] == [0.033, 0.0345, 0.033, 0.033]
    for curve, context in zip(curves, contexts, strict=True):
        alone = builder.restore(builder.build_many([context])[0].curves.only().state())
        assert curve.zero(YEARS) == pytest.approx(alone.zero(YEARS), abs=1e-13)
        assert curve.basic.alpha == alone.basic.alpha


@pytest.mark.parametrize("kind", ["PAR", "ZERO"])
@pytest.mark.parametrize(
    "options", [{}, {"ufr": 0.04, "last_liquid": 10, "convergence": 45, "credit_adjustment_bp": 12}, {"alpha": 0.2}]
)
def test_the_example_package_s_settings_give_its_curve(kind, options):
    quotes = QuoteSet.of(
        DAY, {f"{kind}/X/{tenor}": 0.02 + n / 900 for n, tenor in enumerate(("6M", "18M", "10Y", "20Y"))}
    )
    theirs = PACKAGE["SmithWilson"]()
    assert set(theirs.Settings.model_fields) <= set(SmithWilson.Settings.model_fields)
    context = Context(dt.date.fromisoformat(DAY), theirs.Settings(quotes="*", **options), {Quotes("*"): quotes})
    ours = built(dict(zip(quotes.keys, quotes.values, strict=True)), **options).curves.only()
    curve = theirs.build(context).curves.only()
    assert ours.zero(YEARS) == pytest.approx(curve.zero(YEARS), abs=1e-11)
    with pytest.raises(TenorlineError, match="run the job again"):
        SmithWilson().restore(curve.state())


def test_risk_by_quote_follows_alpha_without_its_rounding():
    job = {"use": "smith-wilson", "quotes": "ZERO/*", "currency": "PLN", "volatility_adjustment_bp": 7}
    flow = tl.trade("cashflow", 1e6, currency="PLN", pay_date="2086-06-30")
    priced = tl.price([flow], tl.build_market(DAY, ZLOTY, {"curves": {"pln": job}}))
    risk = priced.sensitivities.groupby("key")["value"].sum()
    assert not priced.findings
    for key in list(ZLOTY)[-3:]:
        up, down = (
            built(ZLOTY | {key: ZLOTY[key] + h}, volatility_adjustment_bp=7).curves.only() for h in (2e-4, -2e-4)
        )
        expected = 1e6 * (up.on(DAY).discount("2086-06-30") - down.on(DAY).discount("2086-06-30")) / 4
        assert risk[key] == pytest.approx(expected, rel=2e-3, abs=0.05)


def test_coupons_follow_the_index_and_a_curve_gives_its_zero_rates():
    quotes = {f"IRS/EURIBOR6M/{n}Y": 0.03 for n in (1, 5, 20)}
    assert built(quotes, coupons_a_year=4, credit_adjustment_bp=10).curves.only().par(5, 4) == pytest.approx(
        0.029, abs=1e-12
    )
    job = {"use": "smith-wilson", "curve": "govt", "last_liquid": 10, "credit_adjustment_bp": 10}
    market = tl.build_market(DAY, ZLOTY, {"curves": {"govt": {"use": "zeros", "quotes": "ZERO/*"}, "rfr": job}})
    assert market.curves["rfr"].alpha == 0.116534


@pytest.mark.parametrize(
    ("quotes", "options", "subject"),
    [
        (EURO, {}, "credit_adjustment_bp"),
        (EURO, {"credit_adjustment_bp": 0.001}, "credit_adjustment_bp"),
        (EURO, {"credit_adjustment_bp": 0.1}, "credit_adjustment_bp"),
        (EURO, {"credit_adjustment_bp": 10, "volatility_adjustment_bp": 0.14}, "volatility_adjustment_bp"),
        (EURO | {"IRS/EURIBOR6M/30Y": 0.031}, {"credit_adjustment_bp": 10}, "last_liquid"),
        (ZLOTY, {"last_liquid": 12}, "ZERO/PLN/10Y"),
        (ZLOTY, {"currency": "SEK"}, "PLN"),
        ({"ZERO/X/1Y": 0.03, "ZERO/X/5Y": 0.03}, {}, "ufr"),
    ],
)
def test_a_doubtful_set_up_is_flagged(quotes, options, subject):
    assert [tuple(flag.subjects) for flag in built(quotes, **options).flags] == [(subject,)]


@pytest.mark.parametrize(
    ("quotes", "options", "message"),
    [
        (ZLOTY, {"day": "2027-01-04"}, "No UFR is known for PLN in 2027"),
        (ZLOTY, {"currency": "NOK"}, "No UFR is known for NOK"),
        (ZLOTY | {"PAR/PLN/10Y": 0.05}, {}, "repeat a tenor"),
        (ZLOTY | {"FX/EURPLN": 4.2}, {}, "FX/EURPLN is no IRS"),
        (ZLOTY, {"convergence": 10}, "put it past 10 years"),
        (ZLOTY, {"convergence": 10.1}, "No alpha"),
        (ZLOTY, {"alpha": 0.001, "ufr": -0.04}, "negative discount factor"),
    ],
)
def test_what_has_no_answer_is_refused(quotes, options, message):
    with pytest.raises(TenorlineError, match=message):
        built(quotes, **options)


def test_the_table_of_ufrs_agrees_with_the_workbook():
    countries = {"Euro": "EUR", "Hungary": "HUF", "Switzerland": "CHF", "Japan": "JPY", "Sweden": "SEK"}
    for country, currency in countries.items():
        assert 100 * published_ufr(currency, 2026) == pytest.approx(sheet("RFR_spot_no_VA")[country]["UFR"])
    assert built(ZLOTY, currency="SEK").curves.only().convergence == 20
