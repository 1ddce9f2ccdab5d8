"""What changed in `irrbb` since an earlier date. All data are synthetic."""

import json

import numpy as np
import pytest

from support import metric

CONFIG = """
curves.pln = { use = "zeros", quotes = "ZERO/P/*", currency = "PLN" }
curves.eur = { use = "zeros", quotes = "ZERO/E/*", currency = "EUR" }
assumptions.first = { prepayment_rate = 0.05 }
[analyses.x]
use = "irrbb"
portfolio = "bank"
curves = ["pln", "eur"]
currency = "PLN"
tier1 = 100
"""
QUOTES = """date,ZERO/P/10Y,ZERO/E/10Y,FX/EURPLN
2025-03-31,4,2,4.2
2025-04-30,4.2,2.1,4.3"""
FLOWS = """as_of,portfolio,id,type,notional,currency,pay_date
2025-03-31,bank,a,cashflow,100,PLN,2030-03-30
2025-03-31,bank,b,cashflow,-10,EUR,2030-03-30
2025-04-30,bank,a,cashflow,150,PLN,2030-03-30
2025-04-30,bank,b,cashflow,-10,EUR,2030-03-30"""
LOANS = """portfolio,id,type,notional,currency,repayment,start,end,rate
bank,a,loan,300,PLN,annuity,2025-03-15,2033-03-15,6.5"""
REVIEW = "assumptions.review = { prepayment_rate = 0.12, since = 2025-04-15 }\n"


def parts(result, name, subject="total"):
    rows = result.tables["results"].query("name == @name and subject == @subject")
    return {json.loads(text)["part"]: value for text, value in zip(rows["dimensions"], rows["value"], strict=True)}


def test_the_parts_equal_closed_forms(make):
    found = make(CONFIG + 'since = "previous"\ntier1_until = { 2025-03-31 = 90 }', QUOTES, FLOWS)
    assert found.run("x", all=True).ok

    def loss(amount, days, pln, eur, fx):
        """Under parallel-up, PLN rises 250 bp and loses; EUR rises 200 bp, and its gain counts at half."""
        years = days / 365
        gain = -10 * fx * np.exp(-eur * years) * np.expm1(-0.02 * years)
        return amount * np.exp(-pln * years) * np.expm1(-0.025 * years) + gain / 2

    opening, rebooked = loss(100, 1825, 0.04, 0.02, 4.2), loss(150, 1795, 0.04, 0.02, 4.2)
    closing = loss(150, 1795, 0.042, 0.021, 4.3)
    causes = {"assumptions": 0, "book": rebooked - opening, "market": closing - rebooked}
    result = found.result("x")
    expected = causes | {"opening": opening, "closing": closing}
    assert parts(result, "delta_eve_part", "parallel-up") == pytest.approx(expected, abs=1e-9)
    expected = causes | {"opening": 13.5 + opening, "capital": 1.5, "closing": 15 + closing}
    assert parts(result, "eve_headroom_part") == pytest.approx(expected, abs=1e-9)

    first = found.result("x", "2025-03-31")
    assert first.status == "ok" and "no changes are shown" in first.message
    stored = first.tables["metrics"].set_index(["name", "subject"])["value"]
    assert stored["eve_headroom", "total"] == pytest.approx(13.5 + opening)
    assert found.verify([result.run_id])["difference"].tolist() == [""]


def test_a_dated_assumption_is_a_cause_and_an_undated_one_restates_the_opening(make):
    found = make(REVIEW + CONFIG + "since = 2025-03-31", QUOTES, LOANS)
    found.run("x")
    dated = found.result("x")
    assert parts(dated, "nii_part")["closing"] == pytest.approx(metric(found, "x", "nii"))
    (found.folder / "config.toml").write_text(CONFIG.replace("0.05", "0.12") + "since = 2025-03-31")
    found.run("x")
    restated = found.result("x")
    for name, subject in [
        ("delta_eve_part", "parallel-up"),
        ("delta_nii_part", "parallel-down"),
        ("eve_part", "total"),
    ]:
        was, now = parts(dated, name, subject), parts(restated, name, subject)
        assert abs(was["assumptions"]) > 0.01
        assert now == pytest.approx(was | {"opening": was["opening"] + was["assumptions"], "assumptions": 0})


def test_the_tests_stand_when_the_opening_date_has_no_data(make):
    found = make(CONFIG + "since = 2025-02-28", QUOTES, FLOWS)
    found.run("x")
    result = found.result("x")
    assert result.status == "flagged" and list(result.findings["code"]) == ["missing-period"]
    assert not parts(result, "eve_part") and metric(found, "x", "delta_eve", "parallel-up") < 0
