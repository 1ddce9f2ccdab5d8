import datetime as dt
from functools import cache

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from support import shared
from tenorline.curves import Curve
from tenorline.errors import InputError
from tenorline.solvency import PublishedCurve
from tenorline_plugins.curve_builders.solvency.eiopa import _currency

WORKBOOK = "data/raw/eiopa/EIOPA_RFR_20260630_Term_Structures.xlsx"
YEARS = np.arange(1.0, 151)


@cache
def columns(title):
    """By country: frequency, LLP, convergence, UFR, alpha, CRA and VA, then the 150 rates."""
    sheet = CalamineWorkbook.from_path(shared(WORKBOOK)).get_sheet_by_name(title, load_merged_cells=False)
    rows = sheet.to_python(skip_empty_area=False)
    found = [column for column in zip(*rows[2:160], strict=True) if "_LLP_" in str(column[0])]
    return {column[0].split("_")[0]: (column[1:8], np.array(column[8:])) for column in found}


def published(country):
    (_, last, period, ufr, *_), basic = columns("RFR_spot_no_VA")[country]
    (*_, adjustment), adjusted = columns("RFR_spot_with_VA")[country]
    curve = PublishedCurve.of_rates(basic, int(last), ufr / 100, last + period)
    return curve.adjusted_to(adjusted, adjustment / 1e4), basic, adjusted


def test_the_17_adjusted_curves_are_refitted_from_the_rounded_rates():
    distinct = {
        rates.tobytes(): name for name, (head, rates) in columns("RFR_spot_with_VA").items() if head[-1] != "n/a"
    }
    assert len(distinct) == 17
    for country in distinct.values():
        curve, basic, adjusted = published(country)
        assert np.expm1(curve.refit.zero(YEARS)) == pytest.approx(adjusted, abs=0.75e-4), country
        assert curve.discount(YEARS) == pytest.approx((1 + adjusted) ** -YEARS, rel=1e-12)
        assert curve.basic.discount(YEARS) == pytest.approx((1 + basic) ** -YEARS, rel=1e-12)


def test_the_19_basic_curves_are_refitted_from_the_rounded_rates():
    """The workbook has no Qb, so the weights come from its rounded rates."""
    sheet = columns("RFR_spot_no_VA")
    distinct = {rates.tobytes(): name for name, (_, rates) in sheet.items()}
    assert len(distinct) == 19
    for country in distinct.values():
        (_, last, period, ufr, alpha, *_), rates = sheet[country]
        refit = PublishedCurve.of_rates(rates, int(last), ufr / 100, last + period).refit
        assert np.expm1(refit.zero(YEARS)) == pytest.approx(rates, abs=0.75e-4), country
        assert refit.alpha == pytest.approx(alpha, abs=0.00225), country


def test_extrapolating_again_adds_no_rounding():
    curve = published("EUR")[0]
    for same in (curve.with_ufr(curve.ufr), curve.with_liquid(curve.basic), curve.basic.with_adjustment(0.0014)):
        assert same.zero(YEARS) == pytest.approx(curve.zero(YEARS), abs=1e-8)
    assert np.expm1(curve.with_ufr(0.04).forward(200)) == pytest.approx(0.04, abs=5e-5)


def test_every_column_has_a_currency():
    currencies = {country: _currency(country, dt.date(2026, 6, 30)) for country in columns("RFR_spot_no_VA")}
    assert all(currencies.values()) and [currencies[name] for name in ("BG", "HR", "LI")] == ["EUR", "EUR", "CHF"]
    assert _currency("BG", dt.date(2025, 12, 31)) == "BGN"


def test_jobs_on_the_workbook_give_its_rates_to_150_years(make, monkeypatch):
    jobs = {
        "pl": 'country = "PL"\nadjusted = true',
        "none": 'country = "TW"\nadjusted = true',
        "slip": 'country = "NO"',
    }
    config = "".join(f'[curves.{name}]\nuse = "eiopa"\n{text}\n' for name, text in jobs.items())
    workspace = make(config + '[curves.plain]\nuse = "zeros"\nquotes = "ZERO/EIOPA-PL-VA/*"')
    with pytest.raises(InputError, match="uncalculated"):
        workspace.import_(shared(WORKBOOK), sheet="Spot_NO_VA_shock_UP")
    workspace.import_(shared(WORKBOOK))
    (slip := workspace.folder / "slip.csv").write_text("date,key,value\n2026-06-30,SERIES/EIOPA-NO/UFR,3.6")
    workspace.import_(slip, source="eiopa")
    workspace.run()
    runs = workspace.sql("SELECT job, status, message FROM runs").set_index("job")
    assert runs["status"].to_dict() == {"pl": "ok", "plain": "ok", "none": "failed", "slip": "flagged"}
    assert "SERIES/EIOPA-TW-VA/VA" in runs["message"]["none"]
    rates = published("PL")[2]
    for job in ("pl", "plain"):
        points = workspace.sql("FROM curve_points WHERE job = ? AND years >= 1 ORDER BY years", [job])
        assert points["discount"].to_numpy() == pytest.approx((1 + rates) ** -YEARS, rel=1e-11)
    annual = workspace.sql("FROM results WHERE job = 'pl' AND name = 'annual_rate' ORDER BY x")["value"]
    assert annual.to_numpy() == pytest.approx(rates, abs=1e-13)
    given = workspace.sql("FROM parameters WHERE job = 'pl'").set_index("name")["value"]
    assert given[["alpha", "ufr", "volatility_adjustment"]].tolist() == pytest.approx([0.11713, 0.033, 0.0007])

    with monkeypatch.context() as earlier:  # as the releases whose points ended at 30 years
        earlier.setattr(Curve, "with_points_to", lambda curve, _: curve)
        workspace.run("plain", force=True)
    assert workspace.sql("SELECT max(years) AS last FROM curve_points WHERE job = 'plain'")["last"][0] == 30
    assert workspace.verify()["reproduced"].all()
