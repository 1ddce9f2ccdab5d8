"""Inflation through a workspace: publication, risk, scenarios, P&L and VaR. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest

import tenorline as tl

DAYS = [str(day) for day in tl.calendar("TARGET").business_days("2024-05-27", "2024-06-26")]
MOVES = np.random.default_rng(3).normal(0, 0.02, len(DAYS)).round(3)
SWAPS, LAST = {"1Y": 2.2, "2Y": 2.1, "5Y": 2.05, "10Y": 2.15}, DAYS[-1]
LEVELS = {f"2024-0{month}-01": 124 + month / 4 for month in range(1, 6)}
ESTR_STEPS = {"1Y": 0, "7Y": 0, "30Y": 0.02}  # the curve moves, but not where the swap is discounted
BOOK = 'portfolio = "book"\ncurves = ["estr", "hicp"]'
CURVES = """
[curves.estr]
use = "bootstrap"
index = "ESTR"
quotes = ["OIS/ESTR/*"]
[curves.hicp]
use = "inflation"
index = "HICPXT"
"""
CONFIG = f"""{CURVES}
[analyses.value]
use = "valuation"
{BOOK}
[analyses.pnl]
use = "pnl-explain"
{BOOK}
[analyses.var]
use = "var"
history = 20
level = 0.95
{BOOK}
[analyses.shocks]
use = "scenarios"
{BOOK}
shifts.rates = {{ quotes = "*", bp = 10 }}
shifts.quotes = {{ quotes = "ZCIS/*", bp = 10 }}
shifts.curve = {{ curves = "*", risk_classes = ["inflation"], bp = 10 }}
shifts.again = {{ replay = ["{DAYS[0]}", "{DAYS[1]}"], risk_classes = ["inflation"] }}
"""
TERMS = {"index": "HICPXT", "start": "2024-06-28", "end": "2029-06-28", "rate": 2.0, "side": "pay"}


def quotes(levels=LEVELS):
    rows = [(month, "CPI/HICPXT", level) for month, level in levels.items()]
    for place, (day, move) in enumerate(zip(DAYS, MOVES, strict=True)):
        rows += [(day, f"ZCIS/HICPXT/{tenor}", round(rate + move, 3)) for tenor, rate in SWAPS.items()]
        rows += [(day, f"OIS/ESTR/{tenor}", 3 + place % 2 * step) for tenor, step in ESTR_STEPS.items()]
    return pd.DataFrame(rows, columns=["date", "key", "value"])


@pytest.fixture(scope="module")
def desk(built_once):
    def fill(folder):
        (folder / "config.toml").write_text(CONFIG)
        workspace = tl.open(folder)
        workspace.import_(
            quotes(), pd.DataFrame([{"portfolio": "book", "id": "z", "type": "zcis", "notional": 1e6} | TERMS])
        )
        workspace.run(["estr", "hicp"], from_=DAYS[0])
        workspace.run(date=LAST)

    return tl.open(built_once("inflation-desk", fill))


def gain(desk, move):
    """Of the five-year swap, which is quoted, when its rate moves by so many percent."""
    rate, discount = 2.05 + MOVES[-1], desk.sql("SELECT discount FROM cashflows")["discount"].iloc[0]
    return 1e6 * discount * ((1 + (rate + move) / 100) ** 5 - (1 + rate / 100) ** 5)


def test_sound_work_raises_no_flag(desk):
    assert desk.sql("SELECT job, message FROM runs WHERE status <> 'ok'").to_numpy().tolist() == []


def test_a_level_is_seen_from_its_publication_day(desk):
    anchors = desk.sql("SELECT date, subject FROM results WHERE name = 'index_level' AND x = 0 ORDER BY date")
    assert anchors["subject"].tolist() == ["2024-04"] * (len(DAYS) - 2) + ["2024-05"] * 2


def test_risk_falls_on_the_swap_of_the_same_length(desk):
    risk = desk.sql(
        "SELECT key, value FROM sensitivities WHERE trade = 'z' AND key NOT LIKE 'OIS%' AND abs(value) > 1e-4"
    )
    assert dict(risk.to_numpy()) == pytest.approx({"ZCIS/HICPXT/5Y": (gain(desk, 0.01) - gain(desk, -0.01)) / 2}, 1e-6)


def test_scenarios_move_inflation_only_when_asked(desk):
    found = dict(desk.sql("SELECT name, value FROM results WHERE job = 'shocks' AND subject = 'z'").to_numpy())
    assert abs(found.pop("rates")) < 50
    assert found == pytest.approx(
        {"quotes": gain(desk, 0.1), "curve": gain(desk, 0.1), "again": gain(desk, MOVES[1] - MOVES[0])}
    )


def test_profit_has_a_part_for_inflation(desk):
    parts = desk.sql("SELECT name, value FROM results WHERE job = 'pnl' AND subject = 'z'").set_index("name")["value"]
    assert parts["inflation hicp"] == pytest.approx(-gain(desk, MOVES[-2] - MOVES[-1]), 1e-5)


def test_value_at_risk_takes_past_moves_of_the_swaps(desk):
    losses = sorted(-gain(desk, move) for move in np.diff(MOVES)[-20:])
    found = desk.sql("SELECT name, value FROM metrics WHERE job = 'var'").set_index("name")["value"]
    assert found["expected_shortfall"] == pytest.approx(losses[-1], 1e-5)


def test_the_first_figure_stands_from_the_day_that_it_came(make):
    workspace = make(CURVES)
    workspace.import_(quotes({month: LEVELS[month] for month in list(LEVELS)[:4]}), known_at="2024-05-20")
    workspace.import_(
        pd.DataFrame({"date": ["2024-05-01"], "key": "CPI/HICPXT", "value": 125.25}), known_at="2024-06-18"
    )
    revised = workspace.import_(pd.DataFrame({"date": ["2024-05-01"], "key": "CPI/HICPXT", "value": 125.4}))
    assert "first published figure stands" in str(revised)
    workspace.run("hicp", from_="2024-06-17", to="2024-06-18")
    assert workspace.sql("SELECT value FROM results WHERE x = 0 ORDER BY date")["value"].tolist() == [125, 125.25]


@pytest.mark.filterwarnings("ignore::tenorline.FindingWarning")
@pytest.mark.parametrize(
    ("levels", "terms", "code"),
    [
        (dict(list(LEVELS.items())[:4]), {}, "missing-quotes"),
        (LEVELS | {"2024-05-01": 99.1}, {}, "quote-jump"),
        (LEVELS, {"end": "2044-06-28"}, "extrapolated"),
        (LEVELS, {"base_index": 97.3}, "index-base"),
    ],
)
def test_doubtful_inputs_are_flagged(levels, terms, code):
    market = tl.build_market(LAST, quotes(levels), CURVES)
    priced = tl.price(tl.trade("zcis", 1e6, **TERMS | {"rate": 0.02} | terms), market)
    assert any(finding.code == code and "HICPXT" in finding for finding in (*market.findings, *priced.findings))


def test_a_swap_whose_base_month_is_missing_has_no_value():
    market = tl.build_market(LAST, quotes(), CURVES)
    with pytest.raises(tl.TenorlineError, match="HICPXT level of 2023-03 is missing"):
        tl.price(tl.trade("zcis", 1e6, **TERMS | {"rate": 0.02, "start": "2023-06-28"}), market)


def test_cash_on_a_level_that_the_opening_did_not_know_is_flagged(make):
    workspace = make(
        f'{CURVES}[index.HICPXT]\nswap_lag = 2\n[analyses.pnl]\nuse = "pnl-explain"\nsince = "2024-05-24"\n{BOOK}'
    )
    early = quotes().query("date == @DAYS[0]").assign(date="2024-05-24")
    swap = TERMS | {"start": "2023-06-14", "end": "2024-06-14", "base_index": 122}
    workspace.import_(
        quotes(), early, pd.DataFrame([{"portfolio": "book", "id": "z", "type": "zcis", "notional": 1e6} | swap])
    )
    workspace.run("pnl", date=LAST)
    assert "level-assumed" in set(workspace.sql("SELECT code FROM findings")["code"])
