"""The model `acm` in a workspace of synthetic month-ends, with one missing and a day after the last."""

import shutil

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from support import cli

CONFIG = """
[curves.zeros]
use = "zeros"
quotes = ["ZERO/MADE-UP/*"]
[models.acm]
use = "acm"
curve = "zeros"
factors = 3
min_months = 36
daily = true
real_time_from = 2023-12-01
[analyses.compared]
use = "model-comparison"
models = ["acm"]
against = "zeros"
[backtests.skill]
use = "forecast-skill"
model = "acm"
curve = "zeros"
horizons = 1
paths = 200
"""
MONTHS = np.array([1, 6, 12, 24, 60, 120])
LOADINGS = np.array([(1 - speed**MONTHS) / (MONTHS * (1 - speed)) for speed in (0.995, 0.96, 0.85)])


def write(path, days, states):
    rows = [
        (day.date(), f"ZERO/MADE-UP/{months}M", rate)
        for day, rates in zip(days, 3 + states @ LOADINGS, strict=True)
        for months, rate in zip(MONTHS, rates, strict=True)
    ]
    pd.DataFrame(rows, columns=["date", "key", "value"]).to_csv(path, index=False)
    return path


@pytest.fixture
def folder(built_once, tmp_path):
    def fill(folder):
        days = pd.date_range("2020-01-01", "2024-04-30", freq="BME").delete(10).append(pd.DatetimeIndex(["2024-05-08"]))
        (folder / "config.toml").write_text(CONFIG)
        states = 0.05 * np.random.default_rng(1).standard_normal((len(days), 3))
        assert cli(folder, "import", write(folder / "zeros.csv", days, states), "--source", "synthetic").code == 0
        assert cli(folder, "run", "acm").code == 0

    return shutil.copytree(built_once("acm", fill), tmp_path / "acm")


def premia(folder):
    query = "SELECT dimensions ->> 'date' AS day, dimensions ->> 'estimated_to' AS sample, value FROM results "
    return tl.open(folder).sql(query + "WHERE name LIKE '%term_premium' AND x = 10 ORDER BY 1").set_index("day")


def said(folder, *arguments):
    outcome = cli(folder, *arguments)
    return outcome.out + outcome.err


def test_real_time_has_its_own_names_and_uses_completed_months(folder):
    names = tl.open(folder).sql("SELECT DISTINCT name FROM results WHERE job = 'acm'")["name"]
    assert set(names) == {"real_time_term_premium", "real_time_fitted_yield", "real_time_risk_neutral_yield"}
    assert premia(folder)["sample"].tolist()[-3:] == ["2024-03-29", "2024-04-30", "2024-04-30"]


def test_later_data_change_no_earlier_figure(folder):
    before = premia(folder)
    later = write(folder / "later.csv", pd.DatetimeIndex(["2024-03-29"]), np.full((1, 3), 0.05))
    assert cli(folder, "import", later, "--source", "synthetic").code == cli(folder, "run", "acm").code == 0
    assert (premia(folder)["value"] == before["value"]).tolist() == [True] * 3 + [False] * 3


def test_gaps_and_short_samples_are_named(folder):
    shown = said(folder, "run", "acm", "--set", "acm.min_months=37")
    assert "1 gap, the first from 2020-10-30 to 2020-12-31" in shown
    assert "has only 47 months" in shown
    assert "too short" in said(folder, "run", "acm", "--set", "acm.real_time_from=2021-01-01")


def test_an_explosive_root_is_refused(folder):
    days = pd.date_range("2023-06-01", "2024-04-30", freq="BME")
    states = 0.05 * np.random.default_rng(2).standard_normal((len(days), 3))
    states[:, 0] = 0.1 * 1.4 ** np.arange(len(days))
    assert cli(folder, "import", write(folder / "trend.csv", days, states), "--source", "synthetic").code == 0
    assert "explosive root of 1." in said(folder, "run", "acm")


def test_it_is_compared_and_backtested(folder):
    assert cli(folder, "run", "compared").code == 0
    assert cli(folder, "run", "skill", "--from", "2024-02-01", "--to", "2024-03-31").code == 0
    workspace = tl.open(folder)
    assert workspace.sql("SELECT value FROM metrics WHERE name = 'against_rmse_bp'")["value"].item() < 5
    steps = workspace.sql("SELECT predicted FROM backtest_steps WHERE name = 'mean'")["predicted"]
    assert steps.tolist() == pytest.approx([0.03] * 6, abs=0.002)


def test_a_date_that_the_model_misses_is_named(folder):
    assert "Do not use" not in said(folder, "show", "acm")
    (folder / "typo.csv").write_text("date,key,value\n2024-05-08,ZERO/MADE-UP/24M,6.0\n")
    assert cli(folder, "import", folder / "typo.csv", "--source", "synthetic").code == 0
    assert "Do not use the premia of 2024-05-08" in said(folder, "run", "acm")
