"""Published parameters against their publishers' own rates."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from support import shared
from tenorline.extend import Context, Quotes, RunFailed
from tenorline.market import QuoteSet
from tenorline.market.checks.quotes import screen
from tenorline_plugins.curve_builders.published import SvenssonParameters

NAMES = ["BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2"]
SOUND = dict(zip(NAMES, (4.5, -1, 2, -1.5, 1.5, 9), strict=True))


def built(parameters, family="GSW", date="2024-06-14", **settings):
    builder, day = SvenssonParameters(), dt.date.fromisoformat(date)
    quotes = {f"SERIES/{family}-{name}": value for name, value in parameters.items() if value is not None}
    given = builder.Settings(quotes="SERIES/*", **settings)
    return builder.build(Context(day, given, {Quotes("SERIES/*"): QuoteSet.of(day, quotes)}))


def test_the_fed_s_printed_rates_and_reach_follow_from_its_parameters():
    rows = pd.read_csv(shared("data/raw/fed-gsw/feds200628-excerpt.csv"), skiprows=9).dropna(subset="BETA0")
    assert (rows["BETA3"] == 0).any() and (rows["BETA3"] != 0).any()
    for _, row in rows.iterrows():
        result = built(row[NAMES].dropna().to_dict(), date=row["Date"])
        curve, years = result.curves.only(), np.arange(1, row.filter(like="SVENY").count() + 1)
        assert (curve.last, result.curves.uses[""].currency, result.flags) == (years[-1], "USD", [])
        for prefix, ours in (("SVENY", curve.zero(years)), ("SVENF", curve.forward(years))):
            assert 100 * ours == pytest.approx(row[[f"{prefix}{n:02}" for n in years]].to_numpy(float), abs=6e-5)


def test_the_ecb_s_published_rates_follow_from_its_parameters():
    parameters = pd.read_csv(shared("data/history/ecb-svensson.csv.gz"))
    zeros = pd.read_csv(shared("data/history/ecb-aaa-zero-published.csv.gz"))
    for day in ("2004-09-06", "2020-03-09", "2023-11-02"):
        config = {"curves": {"aaa": {"use": "svensson-parameters", "quotes": "SERIES/ECB-AAA-*"}}}
        market = tl.build_market(day, parameters[parameters["date"] == day], config)
        published = zeros[zeros["date"] == day]
        ours = market.curves["aaa"].zero([key.rpartition("/")[2] for key in published["key"]])
        assert len(ours) == 5 and 100 * ours == pytest.approx(published["value"].to_numpy(), abs=6e-5)


@pytest.mark.parametrize(
    ("family", "changes", "message"),
    [
        ("GSW", {"TAU2": None}, "no SERIES/GSW-TAU2"),
        ("GSW", {"TAU2": -999.99}, "TAU2 is -999.99"),
        ("GSW", {"BETA3": None, "TAU2": None}, "no SERIES/GSW-BETA3"),
        ("ECB-AAA", {"BETA3": None, "TAU2": None}, "no SERIES/ECB-AAA-BETA3"),
        ("X", {"BETA3": None}, "no SERIES/X-BETA3"),
        ("ECB", {"ALL-BETA0": 4}, "several curves"),
        ("X", {"LEVEL": 4}, "is no parameter"),
        ("BBK", {}, "annual rates"),
    ],
)
def test_a_faulty_set_is_named(family, changes, message):
    with pytest.raises(RunFailed, match=message):
        built(SOUND | changes, family)


def test_decimals_and_another_currency_are_flagged():
    decimals = SOUND | {name: SOUND[name] / 100 for name in NAMES[:4]}
    assert [flag.code for flag in built(decimals, currency="EUR").flags] == ["other-currency", "suspect-unit"]


def fed_s_months(last="2018-06-29", changes=None):
    """Thirteen months; in June 2018 a new fit took TAU2 from 10.6 to 1.26. `changes` multiply the last parameters."""
    months = pd.read_csv(shared("data/term-premia/gsw-svensson-monthly.csv"), index_col="date")
    months = months.loc[:last].tail(13).copy()
    for name, factor in (changes or {}).items():
        months.loc[last, name] *= factor
    return months.add_prefix("SERIES/GSW-").to_csv()


FED = '[curves.fed]\nuse = "svensson-parameters"\nquotes = "SERIES/GSW-*"\ncurrency = "USD"\n'


def test_a_new_fit_is_sound_though_the_core_s_screen_sees_a_jump(make):
    workspace = make(FED, fed_s_months())
    workspace.run(date="2018-06-29")
    assert workspace.result("fed").status == "ok"
    taus = pd.read_csv(io.StringIO(fed_s_months()), index_col="date")["SERIES/GSW-TAU2"]
    alone = QuoteSet.join([QuoteSet.of(day, {taus.name: tau}) for day, tau in taus.items()])
    assert screen(alone, {}).codes[-1] == "quote-jump"


@pytest.mark.parametrize(("day", "changes"), [("2026-02-27", {"TAU2": 0.1}), ("2026-07-31", {"TAU1": 10})])
def test_a_mistyped_parameter_is_flagged(make, day, changes):
    workspace = make(FED, fed_s_months(day, changes))
    workspace.run(date=day)
    jumps = workspace.result("fed").findings.query("code == 'quote-jump'")
    assert jumps["subject"].tolist() == [f"SERIES/GSW-{name}" for name in changes]


def test_risk_by_quote_is_flagged_and_key_rates_are_not(make):
    job = '[analyses.{0}]\nuse = "valuation"\nportfolio = "book"\ncurves = ["fed"]\nrisk = "{1}"\n'
    book = "portfolio,id,type,notional,currency,pay_date\nbook,A,cashflow,1000000,USD,2028-06-29\n"
    workspace = make(FED + job.format("quoted", "quotes") + job.format("keyed", "key-rates"), fed_s_months(), book)
    workspace.run(date="2018-06-29")
    assert set(workspace.result("quoted").findings["code"]) == {"risk-by-parameter"}
    assert workspace.result("keyed").status == "ok"
