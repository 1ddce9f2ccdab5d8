"""The current views hold what the config and the inputs give, and say what is out of date."""

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import text

import tenorline as tl
from support import BOND_HEADER, PL_JOB, add_config, cli, quotes, value, zero_quotes

TENORS = ["1Y", "2Y", "5Y", "10Y"]
CURVE = '[curves.z]\nuse = "zeros"\nquotes = "ZERO/X/*"\ncurrency = "PLN"\nissuers = "PL"\n'
BONDS = f"{BOND_HEADER}\nZ30,PL,PLN,zero,0,0,2030-10-25"
BOOK = "portfolio,id,type,notional,bond\nbook,long,bond,1000000,Z30"
VALUE = '[analyses.value]\nuse = "valuation"\nportfolio = "book"\ncurves = ["z"]\n'
PNL = '[analyses.pnl]\nuse = "pnl-explain"\nportfolio = "book"\ncurves = ["z"]\nevery = "quarter-end"\n'
DAYS = np.busday_offset("2024-01-24", np.arange(8))  # to Friday 2 February
MONTH_ENDS = pd.date_range("2022-01-31", "2024-09-30", freq="ME")


def history(days, level=0.03):
    wiggle = 2e-4 * np.sin(np.arange(len(days)))[:, None]
    return zero_quotes(days, TENORS, level + wiggle + np.linspace(0, 0.003, len(TENORS)))


def dates(workspace, job, where="status IN ('ok', 'flagged')"):
    found = workspace.sql(f"SELECT date FROM runs WHERE is_current AND job = ? AND {where} ORDER BY 1", [job])
    return [str(day)[:10] for day in found["date"]]


def rewrite(workspace, old, new):
    path = workspace.folder / "config.toml"
    path.write_text(path.read_text().replace(old, new))


def as_any_client(workspace, query):
    """As psql or a dashboard would see it, with no config at hand."""
    with workspace.database.session() as session:
        return [tuple(row) for row in session.rows(text(query))]


def test_c3_a_quarter_ends_on_a_weekend_that_has_data(make):
    workspace = make(CURVE + VALUE + 'every = "quarter-end"\n' + PNL, history(MONTH_ENDS), BONDS, BOOK)
    assert workspace.run(all=True).ok
    quarters = [str(day)[:10] for day in MONTH_ENDS[MONTH_ENDS.month % 3 == 0]]
    assert dates(workspace, "value", "status = 'ok'") == quarters
    assert dates(workspace, "pnl", "status = 'ok'") == quarters[1:]
    days = {entry["date"] for entry in workspace.result("pnl", "2024-03-31").selectors}
    assert days == {"2023-12-31", "2024-03-31"}
    assert cli(workspace, "run", "value", "--date", "2023-12-31").code == 0


def test_c3_an_earlier_date_serves_a_period_only_through_max_age(make):
    days = MONTH_ENDS.where(MONTH_ENDS != "2023-06-30", pd.Timestamp("2023-06-28"))
    workspace = make(CURVE + PNL, history(days), BONDS, BOOK)
    workspace.run(all=True)
    assert workspace.result("pnl", "2023-06-30").status == "skipped"
    two_quarters = workspace.result("pnl", "2023-09-30")
    assert two_quarters.status == "flagged" and "2023-03-31" in two_quarters.message
    done = cli(workspace, "run", "pnl", "--date", "2023-06-30")
    assert done.code == 1 and "No job has a result for 2023-06-30" in done.err
    add_config(workspace, "max_age = 3")
    workspace.run(all=True)
    for day in ("2023-06-30", "2023-09-30"):
        carried = workspace.result("pnl", day)
        assert carried.status == "flagged" and "carried forward from 2023-06-28" in carried.message
        assert "2023-06-30" in {entry["date"] for entry in carried.selectors}


def test_a_month_before_a_business_month_end_is_the_one_before(make):
    days = pd.date_range("2023-05-01", "2023-10-31", freq="BME")
    workspace = make(CURVE + PNL.replace('every = "quarter-end"', 'since = "1M"'), history(days), BONDS, BOOK)
    workspace.run(all=True)
    assert dates(workspace, "pnl", "status = 'ok'") == [str(day)[:10] for day in days[1:]]
    assert {entry["date"] for entry in workspace.result("pnl", "2023-09-29").selectors} == {"2023-08-31", "2023-09-29"}


def test_a_month_end_s_curve_flags_the_later_days_that_it_values(make):
    workspace = make(CURVE + 'every = "month-end"\n' + VALUE, history(DAYS), BONDS, BOOK)
    runs = [workspace.run("value", date=day).by_job()["value"][0] for day in ("2024-01-31", "2024-02-02")]
    assert [run.status for run in runs] == ["ok", "flagged"] and "carried forward from 2024-01-31" in runs[1].message


def test_c3_a_run_that_can_do_nothing_for_a_named_date_fails(make):
    workspace = make(CURVE + "to = 2024-01-31", history(DAYS))
    codes = [cli(workspace, "run", "--date", day).code for day in ("2024-01-26", "2024-01-27", "2024-02-01")]
    assert codes == [0, 1, 1]


@pytest.mark.both_stores
def test_d3_dates_that_are_not_due_leave_the_current_views(make):
    workspace = make(CURVE + VALUE, history(DAYS), BONDS, BOOK)
    workspace.run(all=True)
    add_config(workspace, 'every = "month-end"')
    workspace.import_(quotes(("2024-01-25", "ZERO/X/5Y", 3.25)))
    assert workspace.run().retired == {"value": [DAYS[1].item()]}, "a plain run keeps what is still right"
    workspace.run(all=True, force=True)
    assert value(workspace, "SELECT count(DISTINCT date) FROM valuations") == 1
    assert dates(workspace, "value") == ["2024-01-31"]
    assert value(workspace, "SELECT count(DISTINCT date) FROM all_valuations") == len(DAYS)
    assert workspace.verify(workspace.sql("SELECT run_id FROM retirements")["run_id"])["reproduced"].all()
    rewrite(workspace, 'every = "month-end"', "")
    assert workspace.run(all=True).computed == len(DAYS) - 1
    assert len(dates(workspace, "value")) == len(DAYS) and workspace.check() == []


@pytest.mark.both_stores
def test_d4_a_renamed_job_is_reported_until_it_is_retired(make):
    workspace = make(CURVE + VALUE, history(DAYS), BONDS, BOOK)
    workspace.run()
    workspace.snapshot("filed")
    rewrite(workspace, "analyses.value", "analyses.worth")
    workspace.import_(pd.read_csv(workspace.folder / "input2.csv").assign(notional=2e6))
    assert "runs retire value" in cli(workspace, "run").err
    assert "runs retire value" in cli(workspace, "show", "value").out
    assert "runs retire value" in workspace.report().read_text()
    check = cli(workspace, "snapshot", "filed", "--check")
    assert check.code == 1 and "value on 2024-02-02, pinned as filed, cannot be checked" in check.out
    assert dates(workspace, "value", "is_stale") == ["2024-02-02"], "it is never retired unasked"
    assert [cli(workspace, "runs", "retire", job).code for job in ("worth", "valu", "value", "value")] == [2, 2, 0, 2]
    assert list(workspace.sql("SELECT DISTINCT job FROM valuations")["job"]) == ["worth"]
    assert set(workspace.sql("SELECT job FROM all_valuations")["job"]) == {"value", "worth"}
    assert "retire" not in cli(workspace, "run").err


def test_a_shared_store_keeps_the_jobs_of_another_workspace(postgres, tmp_path):
    storage, workspaces = f'[storage]\nurl = "{postgres.new_store()}"\n', []
    for name in ("ours", "theirs"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "config.toml").write_text(storage + CURVE.replace("curves.z", f"curves.{name}"))
        (tmp_path / name / "quotes.csv").write_text(history(DAYS))
        workspaces.append(tl.open(tmp_path / name))
    ours, theirs = workspaces
    ours.import_(ours.folder / "quotes.csv")
    assert theirs.run().departed == ours.run().departed == []
    query = "SELECT job, is_stale FROM runs WHERE is_current ORDER BY job"
    assert as_any_client(ours, query) == [("ours", False), ("theirs", False)]
    ours.import_(quotes(("2024-02-02", "ZERO/X/5Y", 3.25)))
    assert as_any_client(ours, query) == [("ours", True), ("theirs", None)]
    assert list(theirs.sql(query)["is_stale"]) == [True, True]


@pytest.mark.both_stores
def test_is_stale_follows_inputs_and_settings(make):
    workspace = make(CURVE + VALUE + PNL.replace('every = "quarter-end"', ""), history(DAYS), BONDS, BOOK)
    query = "SELECT job, CAST(date AS VARCHAR) FROM runs WHERE is_stale IS DISTINCT FROM false ORDER BY 1, 2"
    workspace.run(all=True)
    assert as_any_client(workspace, query) == []
    slip = workspace.import_(quotes(("2024-01-30", "ZERO/X/5Y", 3.25))).files[0].import_id
    reached = [("pnl", "2024-01-30"), ("pnl", "2024-01-31"), ("value", "2024-01-30"), ("z", "2024-01-30")]
    assert as_any_client(workspace, query) == reached
    workspace.import_(quotes(*[("2024-03-01", f"ZERO/X/{tenor}", 3.1) for tenor in TENORS]))
    assert as_any_client(workspace, query) == reached
    workspace.run("value", date="2024-01-30")
    assert as_any_client(workspace, query) == reached[:2]
    workspace.withdraw(import_id=slip)
    assert as_any_client(workspace, query) == reached[2:]
    workspace.run(to="2024-02-02")
    rewrite(workspace, 'use = "valuation"', 'use = "valuation"\ncurrency = "PLN"')
    assert workspace.sql(query)["job"].tolist() == ["value"] * len(DAYS)


def test_d8_a_date_whose_prices_were_all_withdrawn_verifies(small):
    small.run(from_="2024-03-27")
    small.withdraw("BOND/*", date="2024-03-27")
    small.run(from_="2024-03-27")
    done = cli(small, "runs", "verify", "pl", "--all")
    assert (done.code, done.out) == (0, "3 of 3 runs reproduced.\n")


def test_d9_a_withdrawn_import_is_as_if_it_had_never_come(make):
    days = np.busday_offset("2024-01-02", np.arange(9))
    backtest = '[backtests.nodes]\nuse = "interpolators"\ncurve = "z"\nmethods = ["log-linear"]\n'
    workspace = make(CURVE + "max_age = 30\n" + backtest, history(days))

    def state():
        workspace.run("z", "nodes", all=True)
        views = ("date, tenor, zero FROM curve_points", "date, name, subject, value FROM metrics")
        return [workspace.sql(f"SELECT {view} ORDER BY 1, 2, 3").to_csv() for view in views], dates(workspace, "nodes")

    before = state()
    (workspace.folder / "misdated.csv").write_text(history(np.array(["2024-02-01"], "datetime64[D]")))
    slip = workspace.import_(workspace.folder / "misdated.csv").files[0].import_id
    assert state() != before
    workspace.withdraw(import_id=slip)
    assert state() == before


def test_a_bad_key_in_one_job_blocks_only_that_job(small):
    add_config(small, PL_JOB.replace("curves.pl", "curves.other"))
    small.run()
    add_config(small, "rige = 1")
    for command in ("show pl", "run pl", f"import {small.folder / 'trades.csv'}", "report", "runs verify"):
        done = cli(small, *command.split())
        assert done.code == 0 and "stale" not in done.out, command
    assert "curves.other.rige" in cli(small, "show", "other").out
    assert "curves.other.rige" in (small.folder / "report.html").read_text()
    for command in ("run", "run other", "daily"):
        done = cli(small, *command.split())
        assert done.code == 2 and "curves.other.rige" in done.err
