"""`dynamic-nelson-siegel` and `excess-returns` in a workspace of synthetic month-end curves."""

import shutil

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from support import add_config, metric, zero_quotes
from tenorline.dates import Sampling, years_of
from tenorline.extend.histories.periodic import completed_periods
from tenorline.models import Autoregression, FactorCurve

TENORS = ["3M", "1Y", "2Y", "3Y", "5Y", "10Y"]
DAYS, RANDOM = pd.date_range("2015-01-01", periods=44, freq="BME"), np.random.default_rng(5)
TRUTH = Autoregression(np.array([0.012, -0.003, 0]), 0.7 * np.eye(3), 1e-6 * np.eye(3))
FACTORS = TRUTH.simulate(np.array([0.04, -0.01, 0]), np.arange(44.0), 1, RANDOM)[0]
ZEROS = FactorCurve(FACTORS, 1.37).zero(years_of(TENORS)) + RANDOM.normal(0, 2e-4, (44, 6))
MODEL = f'use = "dynamic-nelson-siegel"\ncurve = "z"\ntenors = {TENORS}\n'
LAST = f"date = {DAYS[-1].date()}\n"
CONFIG = f"""
[curves.z]
use = "zeros"
quotes = "ZERO/X/*"
[models.two]
{MODEL}fit_decay = true
dynamics = "var"
from = {DAYS[39].date()}
[models.filter]
{MODEL}estimation = "state-space"
min_error_bp = 2
{LAST}
[backtests.skill]
use = "forecast-skill"
model = "two"
curve = "z"
horizons = 2
tenors = "5Y"
paths = 100
from = {DAYS[39].date()}
"""


@pytest.fixture
def monthly(built_once, tmp_path):
    def fill(folder):
        (folder / "config.toml").write_text(CONFIG)
        (folder / "z.csv").write_text(zero_quotes(DAYS, TENORS, ZEROS))
        (workspace := tl.open(folder)).import_(folder / "z.csv")
        assert workspace.run(["skill", "filter"]).ok

    return tl.open(shutil.copytree(built_once("nelson-siegel", fill), tmp_path / "monthly"))


def test_later_data_change_no_earlier_forecast(monthly, make):
    changed = ZEROS + 0.002 * (np.arange(44) > 40)[:, None]
    (other := make(CONFIG, zero_quotes(DAYS, TENORS, changed))).run(["skill"])
    query = "SELECT predicted FROM backtest_steps WHERE name = 'mean' ORDER BY date"
    before, after = (workspace.sql(query)["predicted"].to_numpy() for workspace in (monthly, other))
    assert (before[:2] == after[:2]).all() and abs(before[2] - after[2]) > 1e-4


def test_it_forecasts_and_is_compared_and_says_what_it_cannot_do(monthly):
    jobs = {
        "outlook": 'use = "forecast"\nmodel = "filter"\npaths = 2000',
        "far": 'use = "forecast"\nmodel = "two"\npaths = 2000\ntenors = "30Y"',
        "priced": 'use = "martingale"\nmodel = "two"\npaths = 100',
        "both": 'use = "model-comparison"\nmodels = ["two", "filter"]',
        "returns": 'use = "excess-returns"\ncurve = "z"\nmaturities = ["2Y", "3Y"]\nlags = 3',
    }
    add_config(monthly, "".join(f"[analyses.{name}]\n{job}\n{LAST}" for name, job in jobs.items()))
    add_config(monthly, f"[models.short]\n{MODEL}window = '2Y'\n{LAST}")
    runs = {run.job: run for run in monthly.run([*jobs, "short"]).runs}
    rows = monthly.sql("SELECT name, x, value FROM results WHERE job = 'outlook' AND subject = '5Y in 1Y'")
    median, point = (rows.query(kept)["value"].item() for kept in ("name == 'quantile' and x == 0.5", "x != x"))
    assert runs["outlook"].status == "ok" and point == pytest.approx(median, abs=2e-4)
    assert runs["far"].status == "flagged" and "only up to 10 years" in runs["far"].message
    assert runs["priced"].status == "failed" and "not free of arbitrage" in runs["priced"].message
    assert runs["both"].status == "ok" and "no AIC" in runs["both"].message
    assert metric(monthly, "both", "rmse_bp", "two") == pytest.approx(2 * np.sqrt(3 / 6), rel=0.2)
    assert "under 10 holding times" in runs["returns"].message and "overlap by 11" in runs["returns"].message
    assert runs["short"].status == "skipped" and "too short" in runs["short"].message


def test_a_gap_an_explosive_root_and_a_missing_short_end_are_named(make):
    kept, rising = np.arange(44) != 20, ZEROS + 0.002 * 1.08 ** np.arange(44)[:, None]
    config = CONFIG.split("[models")[0] + f"[models.m]\n{MODEL}{LAST}"
    days = DAYS - pd.to_timedelta(14 * (np.arange(44) == 30), "D")
    (workspace := make(config, zero_quotes(days[kept], TENORS[1:], rising[kept, 1:]))).run(["m"])
    found = workspace.sql("SELECT code FROM findings WHERE job = 'm'")
    assert set(found["code"]) == {"history-gap", "mixed-sampling", "explosive-root", "extrapolated-history"}


@pytest.mark.parametrize(
    ("last", "frequency", "end"),
    [
        ("2024-03-27", "monthly", "2024-02-29"),
        ("2024-03-29", "monthly", "2024-03-29"),
        ("2024-03-27", "weekly", "2024-03-22"),
    ],
)
def test_only_completed_periods_count(last, frequency, end):
    dates = pd.bdate_range("2024-01-02", last).to_numpy("datetime64[D]")
    places, periods = completed_periods(Sampling.of(dates), frequency)
    assert str(dates[places[-1]]) == end and periods.tolist() == list(range(len(places)))


def test_a_date_within_a_month_does_not_end_a_monthly_history():
    dates = np.append(DAYS.to_numpy("datetime64[D]"), np.datetime64("2018-09-12"))
    assert completed_periods(Sampling.of(dates), "monthly")[0][-1] == 43


@pytest.mark.parametrize("step", [7, 30])
@pytest.mark.parametrize(("last", "end"), [("2023-10-31", "2023-10-31"), ("2023-10-26", "2023-09-29")])
def test_daily_dates_after_a_sparse_history_end_a_month_on_its_last_weekday(step, last, end):
    sparse = np.arange("2015-01-02", "2023-09-01", step, dtype="datetime64[D]")
    days = np.arange("2023-09-15", "2023-11-01", dtype="datetime64[D]")
    dates = np.append(sparse, days[np.is_busday(days) & (days <= np.datetime64(last))])
    assert str(dates[completed_periods(Sampling.of(dates), "monthly")[0][-1]]) == end
