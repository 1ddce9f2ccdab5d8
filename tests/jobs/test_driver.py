"""The walk-forward driver, through a stranger's backtest."""

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from support import cli, metric, offering, quotes, zero_quotes
from tenorline.extend import Backtest, Result, Settings, Upstream, metrics, non_overlapping, overlap

pytestmark = pytest.mark.both_stores

DAYS = pd.bdate_range("2024-01-08", periods=12)
RATES = 0.03 + 0.001 * np.arange(12)
CURVE = '[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"\n'
JOB = '[backtests.mean]\nuse = "mean-rate"\n'


class MeanRate(Backtest):
    """The mean of the last days' rates, as a forecast."""

    name, headline, ranked_by, alike = "mean-rate", ("error",), "error", ("horizons",)

    class Settings(Settings):
        days: int = 2
        horizons: tuple[int, ...] = (1,)

    def horizon(self, settings):
        return settings.horizons

    def needs(self, settings, date):
        return [Upstream("z", settings.days)]

    def outcome_needs(self, settings, date):
        return [Upstream("z")]

    def predict(self, context):
        mean, names = context.zero_history("z", [5]).zeros.mean(), [str(n) for n in context.settings.horizons]
        return Result({"backtest_steps": {"subject": "total", "name": names, "predicted": mean}})

    def score(self, statement, context, outcome):
        return np.where(np.array(context.settings.horizons) == outcome.horizon, outcome.curve("z").zero(5), np.nan)

    def summarise(self, settings, steps):
        return Result({"metrics": metrics(error=(steps["realised"] - steps["predicted"]).abs().mean())})


@pytest.fixture
def walk(make):
    return lambda config, *texts: make(CURVE + config, *texts, plugins=[offering("backtest", MeanRate())])


def steps_of(workspace):
    return workspace.sql("SELECT * FROM backtest_steps ORDER BY date, name")


def test_each_horizon_is_scored_when_its_day_is_in(walk):
    kept = np.arange(12) != 5
    workspace = walk(JOB + "horizons = [1, 3]", zero_quotes(DAYS[kept], ["5Y"], RATES[kept, None]))
    workspace.backtest()
    for horizon, rows in steps_of(workspace).groupby("name"):
        n = int(horizon)
        assert rows["realised"].tolist() == pytest.approx([*RATES[kept][n:], *[np.nan] * n], nan_ok=True)
        assert rows["outcome_date"].dropna().tolist() == DAYS[kept][n:].tolist()
    assert metric(workspace, "mean", "missing_days") == 1
    workspace.import_(quotes(("2024-01-24", "ZERO/X/5Y", 5)))
    assert sum(run.computed and run.job == "mean" and not run.is_summary for run in workspace.backtest().runs) == 3
    assert workspace.verify()["reproduced"].all()


def fill_daily(workspace, delay="18h"):
    for day, rate in zip(DAYS[:6], 100 * RATES, strict=False):
        workspace.import_(quotes((day, "ZERO/X/5Y", rate)), known_at=str(day + pd.Timedelta(delay)))


def test_a_vintage_step_sees_a_correction_only_once_it_was_made(walk):
    workspace = walk(JOB + "days = 4\nvintage = true\n[backtests.latest]\nuse = 'mean-rate'\ndays = 4")
    fill_daily(workspace)
    workspace.import_(quotes((DAYS[1], "ZERO/X/5Y", 9)), known_at=str(DAYS[3] + pd.Timedelta("9h")))
    workspace.backtest()
    corrected = np.where(np.arange(12) == 1, 0.09, RATES)
    then, now = (steps_of(workspace).query(f"job == '{job}'") for job in ("mean", "latest"))

    def mean(rates, day):
        return rates[max(day - 3, 0) : day + 1].mean()

    assert now["predicted"].tolist() == pytest.approx([mean(corrected, day) for day in range(6)])
    assert then["predicted"].tolist() == pytest.approx([mean(RATES if day < 3 else corrected, day) for day in range(6)])
    assert then["realised"][:5].tolist() == pytest.approx(corrected[1:6])
    assert workspace.curve("z", DAYS[1]).zero(5) == pytest.approx(0.09)
    assert workspace.backtest().computed == 0
    assert not workspace.result("mean").stale
    assert workspace.verify(workspace.sql("SELECT * FROM runs")["run_id"])["reproduced"].all()


def test_a_store_filled_each_morning_needs_a_lag(walk):
    workspace = walk(JOB + "vintage = true")
    fill_daily(workspace, "31h")
    assert "imported within 0 days" in workspace.backtest().runs[-1].message
    assert workspace.backtest(set={"mean.vintage_lag": 1}).runs[-1].status == "ok"
    with pytest.raises(tl.InputError, match="vintage = true"):
        workspace.backtest(set={"mean.vintage_lag": 1, "mean.vintage": False})


def test_backtests_of_a_kind_are_ranked_only_like_with_like(walk):
    config = f"{JOB}[backtests.short]\nuse = 'mean-rate'\ndays = 1\n"
    walk(config, zero_quotes(DAYS, ["5Y"], RATES[:, None]))
    verdicts = {
        "": "short has the lowest error",
        "horizons = [2]": "differ in <code>horizons</code>",
        "to = 2024-01-15": "dates",
    }
    for other, verdict in verdicts.items():
        (workspace := walk(config + other)).backtest()
        page = workspace.report(jobs=["mean", "short"]).read_text("utf-8")
        assert verdict in page.partition('id="backtests"')[2].partition("</section>")[0], other


def test_the_command_prints_the_comparison(small):
    jobs = "".join(
        f"[backtests.v{n}]\nuse = 'var-coverage'\ncurve = 'pl'\nportfolio = 'book'\nhistory = {n}\nfrom = 2024-03-15\n"
        for n in (20, 40)
    )
    (small.folder / "config.toml").write_text((small.folder / "config.toml").read_text() + jobs)
    table = cli(small, "backtest").out.partition("Backtests compared: var-coverage")[2]
    assert "v20" in table and "v40" in table and "2024-03-15" in table


def test_overlap():
    steps = pd.DataFrame({"date": DAYS[:9], "outcome_date": DAYS[3:]})
    assert non_overlapping(steps).index.tolist() == [0, 3, 6]
    assert (overlap(steps), overlap(non_overlapping(steps))) == (2, 0)
