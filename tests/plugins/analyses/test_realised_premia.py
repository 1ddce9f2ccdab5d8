import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from support import value
from tenorline.dates import as_days, calendar
from tenorline_plugins.analyses.realised_premia import realised_rates

DAYS = calendar("TARGET").business_days("2024-01-02", "2024-06-28")
FIXINGS = 0.03 + 0.002 * np.random.default_rng(1).standard_normal(len(DAYS))


@given(st.integers(0, 50), st.integers(60, len(DAYS) - 1))
def test_the_realised_rate_is_quantlibs_compounded_coupon(first, last):
    dates, index = [ql.Date.from_date(day) for day in DAYS.tolist()], ql.Estr()
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = dates[-1] + 7
        index.addFixings(dates, FIXINGS.tolist(), True)
        interest = ql.OvernightIndexedCoupon(dates[last], 1, dates[first], dates[last], index).amount()
        index.clearFixings()
    found = realised_rates(DAYS, FIXINGS, "ACT/360", DAYS[[first]], DAYS[[last]], 7)
    assert found == pytest.approx(np.log1p(interest) * 365 / (dates[last] - dates[first]), abs=1e-13)


def test_a_period_that_the_fixings_do_not_cover_has_no_rate():
    kept = (as_days("2024-03-01") > DAYS) | (as_days("2024-03-15") < DAYS)
    starts = as_days(["2024-01-01", "2024-01-02", "2024-02-15", "2024-03-18", "2024-06-03"])
    ends = as_days(["2024-02-01", "2024-02-29", "2024-03-04", "2024-04-18", "2024-07-03"])
    found = realised_rates(DAYS[kept], FIXINGS[kept], "ACT/360", starts, ends, 7)
    assert np.isfinite(found).tolist() == [False, True, False, True, False]


def test_a_run_gives_the_premium_and_names_what_is_wrong_with_its_fixings(make):
    zeros = 4 + 0.01 * (np.arange(len(DAYS)) % 2)
    rows = [f"{day},ZERO/FLAT/{tenor},{zero}" for day, zero in zip(DAYS, zeros, strict=True) for tenor in ("1M", "1Y")]
    rows += [f"{day},FIXING/{index},3.6" for day in DAYS for index in ("ESTR", "EURIBOR1M", "POLONIA")]
    rows += [f"{day},FIXING/EONIA,3.6" for day in np.delete(DAYS, slice(60, 70))]
    config = '[curves.flat]\nuse = "zeros"\nquotes = ["ZERO/FLAT/*"]\ncurrency = "EUR"\n' + "".join(
        f'[analyses.{index.lower()}]\nuse = "realised-premia"\ncurve = "flat"\n'
        f'overnight = "FIXING/{index}"\ntenors = "1M"\n'
        for index in ("ESTR", "EURIBOR1M", "POLONIA", "EONIA")
    )
    workspace = make(config, "\n".join(["date,key,value", *rows]))
    workspace.run()
    runs = workspace.sql("SELECT job, status, message FROM runs WHERE job <> 'flat'").set_index("job")
    assert runs["status"].to_dict() == {"estr": "ok", "euribor1m": "flagged", "polonia": "failed", "eonia": "flagged"}
    assert "overnight index" in runs["message"]["euribor1m"] and "is in PLN" in runs["message"]["polonia"]
    assert "does not cover" in runs["message"]["eonia"]
    mean = value(workspace, "SELECT value FROM metrics WHERE job = 'estr' AND name = 'mean_premium'")
    assert mean == pytest.approx(0.04005 - 0.036 * 365 / 360, abs=5e-6)  # weekends earn simple interest
