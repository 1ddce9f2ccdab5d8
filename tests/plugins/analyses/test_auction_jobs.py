"""The two analyses of auctions: on the Treasury's results, and on a synthetic stock."""

import datetime as dt
import gzip

import numpy as np
import pytest

from support import shared

TERMS = """id,issuer,currency,kind,coupon,frequency,maturity
SHORT,XA,USD,fixed,2,2,2023-05-15
LONG,XA,USD,fixed,3.25,2,2042-05-15
FLOAT,XB,USD,floating,,4,2024-07-31
"""
QUOTES = """date,key,value
2022-07-29,OUTSTANDING/SHORT,400
2022-07-29,OUTSTANDING/LONG,600
2022-07-29,ZERO/XA/1Y,3.2
2022-07-29,ZERO/XA/30Y,3.2
"""
CURVE = '[curves]\nflat = { use = "zeros", quotes = "ZERO/XA/*", currency = "USD" }\n'
PLAN = """[analyses.{}]
use = "auction-plan"
market = "US-GOVT"
curve = "flat"
stock.issuers = ["XA"]
operations = [{}]
"""
BIDS = "bids = [{ price = 99, face = 30 }, { price = 98, face = 40 }, { price = 97, face = 50 }]"
PLANS = {
    "given": """{ bond = "NOTE", maturity = 2025-08-15, settles = 2022-08-15, face = 100, yield_percent = 3.202 },
        { bond = "BILL", maturity = 2023-08-10, settles = 2022-08-11, face = 100, discount_percent = 3.2 },
        { bond = "FAIR", maturity = 2032-08-15, settles = 2022-08-15, face = 100, concession_bp = 3 }""",
    "switch": '{ action = "switch", bond = "SHORT", face = 100, price = 99, '
    'into = { bond = "LONG", yield_percent = 3.42 } }',
    "bids": f"""{{ bond = "LONG", face = 50, {BIDS} }}, {{ bond = "LONG", face = 50, method = "multiple", {BIDS} }},
        {{ action = "buy-back", bond = "LONG", face = 60, method = "multiple", {BIDS} }}""",
    "floater": '{ action = "buy-back", bond = "FLOAT", face = 10 }',
    "decimal": '{ bond = "LONG", face = 10, yield_percent = 0.0342 }',
    "too_much": '{ action = "buy-back", bond = "SHORT", face = 401 }',
}


def values(workspace, job, name):
    query = f"SELECT value FROM results WHERE job = '{job}' AND name = '{name}' ORDER BY x, CAST(dimensions AS TEXT)"
    return workspace.sql(query)["value"].tolist()


def test_a_plan(make):
    workspace = make(CURVE + "".join(PLAN.format(*plan) for plan in PLANS.items()), TERMS, QUOTES)
    workspace.run()
    status = dict(workspace.sql("SELECT job, status FROM runs").to_numpy())
    assert [status[job] for job in PLANS] == ["ok", "ok", "ok", "failed", "flagged", "failed"]
    assert "give only `price` and `accrued`" in workspace.result("floater").message
    assert "400 is outstanding" in workspace.result("too_much").message

    assert values(workspace, "given", "price")[:2] == [96.764444, 99.781411]
    assert values(workspace, "given", "coupon") == [0, 0.03125, 0.0325]
    assert values(workspace, "given", "concession")[2] == pytest.approx(3, abs=1e-3)
    assert values(workspace, "given", "fair_yield")[2] == pytest.approx(2 * np.expm1(0.016), abs=5e-5)
    assert values(workspace, "bids", "price") == pytest.approx([98, 98.6, (50 * 97 + 10 * 98) / 60])

    sold = 100 * (99 + 0.423913) / (97.563393 + 0.688859)
    assert values(workspace, "switch", "face") == pytest.approx([-100, sold], abs=1e-9)
    found = workspace.sql("SELECT name, subject, value FROM metrics WHERE job = 'switch'").set_index(
        ["name", "subject"]
    )
    years = [(dt.date(year, 5, 15) - dt.date(2022, 7, 29)).days / 365.25 for year in (2023, 2042)]
    assert found["value"]["proceeds", "total"] == pytest.approx(0, abs=1e-9)
    assert found["value"]["atm", "after"] == pytest.approx(np.average(years, weights=[300, 600 + sold]))
    assert found["value"]["refinancing_share", "change"] == pytest.approx(300 / (900 + sold) - 0.4)


def test_the_treasury_s_results_give_concessions(make):
    latest = "".join(
        gzip.decompress(shared("data/debt/us-auctions.csv.gz").read_bytes()).decode().splitlines(True)[:25]
    )
    zeros = "date,key,value\n2022-08-09,ZERO/XA/1Y,3.2\n2022-08-09,ZERO/XA/30Y,3.2\n"
    job = '{ use = "auction-results", market = "US-GOVT", curve = "flat"'
    workspace = make(f'{CURVE}[analyses]\nday = {job} }}\nweek = {job}, window = "1W" }}', latest, zeros)
    workspace.run()
    assert workspace.result("day").status == "ok"
    assert values(workspace, "day", "proceeds") == pytest.approx([38075404000 * 0.96764444, 68564317600 * 0.99781411])
    assert values(workspace, "day", "concession")[1] == pytest.approx(320.2 - 2e4 * np.expm1(0.016), abs=0.5)
    assert "No curve on its day" in workspace.result("week").message
    assert "concession_cost" not in set(workspace.sql("SELECT name FROM metrics WHERE job = 'week'")["name"])


def test_doubtful_auctions_are_named(make):
    plans = {
        "thin": f'{{ bond = "LONG", face = 121, {BIDS} }}',
        "filled": f'{{ bond = "LONG", face = 120, {BIDS} }}',
        "far": '{ bond = "FIFTY", maturity = 2072-05-15, face = 10 }',
        "unit": '{ bond = "NOTE", maturity = 2025-08-15, face = 10, coupon_percent = 0.03, yield_percent = 3.2 }',
    }
    # At 3.42% the price is 97.563393, and 97.3 is 2 bp away.
    sold = {"LONG": (97.3, 3.42), "TWIN": (97.563393, 3.42)}
    quotes = QUOTES + "".join(
        f"2022-07-29,{kind}/{bond}/2022-08-01,{value}\n"
        for bond, levels in sold.items()
        for kind, value in zip(("AUCTION", "AUCTION-YIELD", "AUCTION-AMOUNT"), (*levels, 100), strict=True)
    )
    held = '[analyses.held]\nuse = "auction-results"\nmarket = "US-GOVT"\ncurve = "flat"\nissuers = ["XA", "XC"]\n'
    config = CURVE + held + "".join(PLAN.format(*plan) for plan in plans.items())
    workspace = make(config, TERMS + "TWIN,XC,USD,fixed,3.25,2,2042-05-15\n", quotes)
    workspace.run()
    found = {job: workspace.result(job).findings[["code", "subject"]].to_numpy().tolist() for job in [*plans, "held"]}
    assert found == {
        "thin": [["undersubscribed", "LONG"]],
        "filled": [],
        "far": [["extrapolated", "FIFTY"]],
        "unit": [["suspect-unit", "coupon_percent"]],
        "held": [["auction-mismatch", "LONG"]],
    }
