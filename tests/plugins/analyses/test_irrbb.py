"""`irrbb` through a workspace. The invented bank of its guide is the worked bank, whose figures were computed apart."""

import re

import numpy as np
import pytest

import tenorline as tl
from support import BOND_HEADER, ROOT, cli, metric, value
from tenorline.banking import STANDARD_SHOCKS
from tenorline.extend.portfolio import chunks

GUIDE = (ROOT / "docs/guides/irrbb.md").read_text("utf-8")
FILES = dict(re.findall(r"```csv (bank-\S+)\n(.*?)```", GUIDE, re.DOTALL))
CONFIG = re.findall(r"```toml\n(.*?)```", GUIDE, re.DOTALL)[0]
JOB = CONFIG[CONFIG.index("[analyses.outliers]") :]
VARIANTS = {
    "bucketed": 'method = "bucketed"',
    "basel": 'rules = "basel"\nsizes = "eu"\nfloor = "eu"',
}
WORKED = {
    ("outliers", "delta_eve"): [-11.8679, -2.2596, -6.1024, 1.6060, 0.2903, -1.2290],
    ("basel", "delta_eve"): [-21.0675, -12.9659, -8.0002, 0, -2.6352, -2.2897],
    ("bucketed", "delta_eve"): [-12.1962, -0.5415, -7.2508, 2.4532, 1.3088, -2.0872],
    ("outliers", "delta_nii"): [3.2254, -4.2762, -1.9573, 1.9203, 2.8569, -3.7482],
}


@pytest.fixture(scope="module")
def worked(built_once):
    def fill(folder):
        jobs = "".join(f"{JOB.replace('outliers', name)}{more}\n" for name, more in VARIANTS.items())
        for name, text in (FILES | {"config.toml": CONFIG + jobs}).items():
            (folder / name).write_text(text)
        assert cli(folder, "import", *(folder / name for name in FILES), "--tag", "product").code == 0
        assert cli(folder, "run", "outliers", *VARIANTS, "--date", "2025-04-15").code == 0

    return tl.open(built_once("worked-bank", fill))


def by_scenario(found, job, name):
    values = dict(found.sql("SELECT subject, value FROM metrics WHERE job = ? AND name = ?", [job, name]).to_numpy())
    return [values[scenario] for scenario in STANDARD_SHOCKS]


def test_the_worked_bank_from_a_dated_file(worked):
    for (job, name), expected in WORKED.items():
        assert by_scenario(worked, job, name) == pytest.approx(expected, abs=0.2), (job, name)
    assert set(worked.sql("SELECT status FROM runs")["status"]) == {"ok"}
    verdicts = worked.sql("SELECT job, name, value FROM metrics WHERE name LIKE '%outlier' ORDER BY job, name")
    assert verdicts.to_numpy().tolist() == [
        ["basel", "eve_outlier", 1],
        ["bucketed", "eve_outlier", 1],
        ["bucketed", "nii_outlier", 1],
        ["outliers", "eve_outlier", 0],
        ["outliers", "nii_outlier", 1],
    ]


def test_currencies_tags_positions_and_months_add_up(worked):
    sums = dict(worked.sql("SELECT name, sum(value) FROM results WHERE job = 'outliers' GROUP BY name").to_numpy())
    totals = dict(worked.sql("SELECT name, sum(value) FROM metrics WHERE job = 'outliers' GROUP BY name").to_numpy())
    for part in ("currency", "group", "position"):
        for measure in ("eve", "nii"):
            assert sums[f"{part}_{measure}"] == pytest.approx(totals[measure])
            assert sums[f"{part}_delta_{measure}"] == pytest.approx(totals[f"unweighted_delta_{measure}"])
    assert (sums["currency_assets"], sums["currency_liabilities"]) == pytest.approx((1112.5, 1012.5))
    monthly = "SELECT sum(value) FROM results WHERE job = 'outliers' AND name = 'monthly_nii' AND subject = 'total'"
    assert worked.sql(monthly + " AND dimensions LIKE '%base%'").iloc[0, 0] == pytest.approx(totals["nii"])


CURVES = CONFIG[: CONFIG.index("floorlets")]
HOLDING = 'curves = ["zloty", "euro"]\nroles = { "issuer:OWN" = "euro", "issuer:PL" = "zloty" }\ncurrency = "PLN"\n'
BONDS = f"{BOND_HEADER}\nE,OWN,EUR,zero,0,1,2035-04-15\nP,PL,PLN,fixed,5,1,2026-03-05\nZ,PL,PLN,zero,0,1,2030-04-15"
TRADES = """portfolio,id,type,notional,bond,index,start,end,rate,side
book,e,bond,1e4,E,,,,,
book,p,bond,1e6,P,,,,,
book,s,irs,3e5,,WIBOR3M,2025-06-16,2032-06-16,4.5,pay
book,t,irs,1e4,,EURIBOR3M,2025-06-16,2030-06-16,1,receive
zero,z,bond,1e6,Z,,,,,
"""


def job(name, settings, use="irrbb", portfolio="book"):
    return f'[analyses.{name}]\nuse = "{use}"\nportfolio = "{portfolio}"\n{HOLDING}{settings}\n'


def test_swaps_and_bonds_in_chunks(make, monkeypatch):
    monkeypatch.setattr(chunks, "TRADES_A_CHUNK", 1)
    jobs = (
        job("plain", "basel = true\nbasel_sizes.PLN = [250, 350, 150]\nfloor_bp = -150\nfloor_rise_bp = 3", "scenarios")
        + job("tests", 'tier1 = 1e6\ncover = "all"\nmax_positions = 1')
        + job("euro_left_out", "tier1 = 1e6\nsizes_bp = { PLN = [0, 0, 0] }")
        + job("doubtful", 'tier1 = 1e3\nsizes_bp.PLN = [0, 0, 0]\nshocks.up = { bp = 1, currencies = ["USD"] }')
        + job("own", 'tier1 = 1e6\nmethod = "bucketed"\nshocks.up.bp_at = { 1Y = 0, 8Y = 140 }', portfolio="zero")
        + job("slips", "tier1 = 1e6\nsizes_bp.UDS = [300, 300, 300]\noption_volatility = 0.25\nshocks.up.bp = 0.01")
        + job("too_rich", "tier1 = 1e9")
        + job("no_sizes", 'tier1 = 1e6\nrules = "basel"')
    )
    found = make(CURVES + jobs, BONDS, TRADES, FILES["bank-quotes.csv"])
    runs = {run.job: run for run in found.run().runs}

    assert by_scenario(found, "tests", "unweighted_delta_eve") == pytest.approx(by_scenario(found, "plain", "pnl"))
    assert metric(found, "tests", "eve") == pytest.approx(metric(found, "plain", "value"))
    assert value(found, "SELECT list(subject) FROM results WHERE job = 'tests' AND name = 'position_eve'") == ["s"]

    # The euro bond is 4% of assets, and the swap's notional does not count.
    assert by_scenario(found, "euro_left_out", "delta_eve") == pytest.approx([0] * 6, abs=1e-6)
    assert metric(found, "euro_left_out", "unweighted_delta_eve", "parallel-up") < -1e4
    assert (runs["tests"].status, runs["euro_left_out"].status) == ("ok", "ok")
    codes = found.sql("SELECT code FROM findings WHERE job = 'doubtful'")["code"]
    assert set(codes) == {"suspect-unit", "idle-setting", "risk-left-out"}
    assert all(slip in runs["slips"].message for slip in ("names UDS", "1.25, not 0.25", "shocks.up moves no rate"))
    assert runs["too_rich"].status == "flagged" and "times the assets" in runs["too_rich"].message

    # Five years by the calendar lie in the bucket whose midpoint is 4.5.
    rate = found.market(["zloty"], "2025-04-15").discount_curve("PLN").zero(4.5)
    assert metric(found, "own", "delta_eve", "up") == pytest.approx(1e6 * np.exp(-4.5 * rate) * np.expm1(-4.5 * 0.007))
    assert runs["no_sizes"].status == "failed" and "PLN. Give them in `sizes_bp`" in runs["no_sizes"].message
