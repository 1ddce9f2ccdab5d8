"""`collateral` against closed forms, on flat synthetic curves."""

import numpy as np
import pytest

from support import metric

CURVES = """
[curves.eur]
use = "multicurve"
solve.ois = { index = "ESTR", quotes = ["ZERO/EUR/*"] }
solve.pln = { currency = "PLN", collateral = "EUR", quotes = ["ZERO/PLN/*"] }
"""
DAYS = ["2024-01-11", "2024-01-12", "2024-01-15"]
EURO, ZLOTY, SPOT, ESTR = [3, 3, 3.1], [5, 5.05, 5.1], [4.3, 4.32, 4.35], [3.9, 3.95, 4]
SERIES = {"FX/EURPLN": SPOT, "FIXING/ESTR": ESTR, "FIXING/EONIA": ESTR}
SERIES |= {f"ZERO/{name}/{tenor}": rates for name, rates in (("EUR", EURO), ("PLN", ZLOTY)) for tenor in ("1Y", "9Y")}
QUOTES = "date,key,value\n" + "".join(
    f"{day},{key},{value}\n" for key, values in SERIES.items() for day, value in zip(DAYS, values, strict=True)
)
TRADES = """portfolio,id,type,notional,currency,pay_date,collateral,index,start,end,rate,side
euro,a,cashflow,1000000,EUR,2029-01-15,,,,,,
zloty,b,cashflow,-4000000,PLN,2029-01-15,,,,,,
due,c,cashflow,1000000,EUR,2024-01-15,,,,,,
other,d,cashflow,1000000,PLN,2029-01-15,PLN,,,,,
swap,e,ois,1000000,,,,ESTR,2025-01-15,2026-01-15,0,pay
"""
JOBS = {
    "euro": 'portfolio = "euro"',
    "zloty": 'portfolio = "zloty"\ncurrency = "PLN"\nmargin_bp = 20',
    "due": 'portfolio = "due"',
    "swap": 'portfolio = "swap"\nmargin_bp = -50',
    "other": 'portfolio = "other"',
    "term": 'portfolio = "euro"\nindex = "EURIBOR3M"',
    "eonia": 'portfolio = "euro"\nindex = "EONIA"',
    "unfixed": 'portfolio = "euro"\nindex = "UNFIXED"',
}


def years(day, end="2029-01-15"):
    return (np.datetime64(end) - np.datetime64(DAYS[day])).astype(int) / 365


def test_calls_margins_and_refusals(make):
    config = CURVES + '[index.UNFIXED]\nlike = "ESTR"\n'
    for name, text in JOBS.items():
        index = "" if "index" in text else 'index = "ESTR"\n'
        config += f'[analyses.{name}_call]\nuse = "collateral"\ncurves = ["eur"]\n{index}{text}\n'
    workspace = make(config, QUOTES, TRADES)
    workspace.run(from_=DAYS[0])
    runs = workspace.sql("SELECT job, status, message FROM runs WHERE date = '2024-01-15'").set_index("job")

    def figure(job, name):
        return metric(workspace, f"{job}_call", name)

    for job, (status, words) in {
        "euro": ("ok", "Post"),
        "zloty": ("ok", "Receive"),
        "other": ("failed", "has the collateral PLN"),
        "term": ("failed", "no overnight index"),
        "eonia": ("flagged", "discounts at ESTR"),
        "unfixed": ("failed", "fixing of 2024-01-12 is missing"),
    }.items():
        run = runs.loc[f"{job}_call"]
        assert (run["status"], words in run["message"]) == (status, True), run["message"]

    # Friday's fixing holds for three nights.
    was, now = (1e6 * np.exp(-EURO[day] / 100 * years(day)) for day in (1, 2))
    assert figure("euro", "call") == pytest.approx(now - was * (1 + 0.0395 * 3 / 360), abs=1e-4)
    assert figure("due", "call") == pytest.approx(-1e6 * np.exp(-0.03 * 3 / 365) * (1 + 0.0395 * 3 / 360), abs=1e-4)

    was, now = (-4e6 * np.exp(-(ZLOTY[day] / 100 + 0.002 * 365 / 360) * years(day)) / SPOT[day] for day in (1, 2))
    call = now - was * (1 + 0.0415 * 3 / 360)
    assert [figure("zloty", "call"), figure("zloty", "converted_call")] == pytest.approx([call, 4.35 * call], abs=1e-4)

    # The margin discounts the swap's one coupon, paid a day late, and leaves its projection alone.
    plain = figure("swap", "balance") - figure("swap", "margin_value")
    paid = years(2, "2026-01-16")
    assert figure("swap", "balance") == pytest.approx(plain * np.exp(0.005 * 365 / 360 * paid), rel=1e-10)
