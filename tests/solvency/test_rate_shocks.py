"""The shocks to risk-free rates, against published and reference figures."""

import datetime as dt
from contextlib import closing

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import shared
from tenorline.curves import Curve
from tenorline.solvency import (
    LiquidFlows,
    RiskFreeCurves,
    SmoothedCurve,
    at_same_spread,
    down_floor,
    shocked_rates,
    shocked_rates_2027,
)
from tenorline_plugins.analyses.standard_formula.settings import StandardFormulaSettings

YEARS = np.array([1, 10, 20, 21, 30, 60, 100, 150.0])


def curve_of(percents):
    return Curve.from_zeros(YEARS, np.log1p(np.array(percents) / 100))


def percents(curve, years=YEARS):
    return 100 * np.expm1(curve.zero(years))


def test_the_euro_curve_of_june_2026():
    basic = [2.592, 2.850, 3.098, 3.098, 3.119, 3.191, 3.233, 3.255]
    adjusted = [2.732, 2.990, 3.238, 3.238, 3.243, 3.262, 3.276, 3.284]
    expected = {
        "up": [4.4064, 4.0470, 4.0980, 4.0980, 4.1190, 4.1910, 4.2330, 4.2550],
        "down": [0.6480, 1.9665, 2.1996, 2.2036, 2.2546, 2.4297, 2.5864, 2.6040],
    }
    for direction, pair in RiskFreeCurves.before_2027(curve_of(basic), curve_of(adjusted)).shocked.items():
        assert percents(pair.basic) == pytest.approx(expected[direction], abs=5e-5)
        assert percents(pair.adjusted) - percents(pair.basic) == pytest.approx(np.subtract(adjusted, basic))


def test_the_factors_are_those_of_eiopa_s_workbook():
    path = shared("data/raw/eiopa/EIOPA_RFR_20260630_Term_Structures.xlsx")
    with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        rows = list(book["Shocks"].values)
    numbers = [[cell for cell in row if isinstance(cell, int | float)] for row in rows]
    years, down, up = np.array([row for row in numbers if len(row) == 3]).T
    assert len(years) == 150
    assert shocked_rates(years, 0.1, "up") == pytest.approx(0.1 * (1 + up), abs=1e-9)
    assert shocked_rates(years, 0.1, "down") == pytest.approx(0.1 * (1 - down), abs=1e-9)


def test_negative_rates_and_the_long_end():
    assert [float(shocked_rates(5, -0.004, way)) for way in ("up", "down")] == pytest.approx([0.006, -0.004])
    assert shocked_rates_2027([0.2, 55, 90], 0.02, "up") == pytest.approx([0.0536, 0.024175 + 0.00365, 0.024])


def test_the_floor_comes_after_the_adjustment():
    liquid = LiquidFlows.of_rates([1, 10, 20], [-0.008] * 3)
    curve = SmoothedCurve.fit(liquid, 20, {20: 1}, ufr=0.033, alpha=0.11).with_adjustment(0.001)
    for down in RiskFreeCurves.from_2027(curve).shocked["down"]:
        assert percents(down, 1) == pytest.approx(-1.25)
        assert (percents(down) >= 100 * down_floor(YEARS) - 1e-12).all()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-1, 9), st.floats(0, 5), st.floats(0, 120))
def test_an_asset_keeps_its_spread(rate, spread, years):
    basic = curve_of([rate] * 8)
    for pair in RiskFreeCurves.before_2027(basic, basic).shocked.values():
        moved = at_same_spread(curve_of([rate + spread] * 8), basic, pair.basic)
        assert percents(moved, years) - percents(pair.basic, years) == pytest.approx(spread, abs=1e-5)


def test_the_rules_change_on_30_january_2027():
    job = StandardFormulaSettings(portfolio="life", curves=["eur"])
    assert [job.regimes(dt.date(2027, 1, day)) for day in (29, 30)] == [("2016",), ("2027",)]
