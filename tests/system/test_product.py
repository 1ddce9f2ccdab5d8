import os
import shlex
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from support import ROOT, cli, metric, value


def test_help_imports_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "tenorline", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"pandas", "scipy", "numpy"}
    assert done.returncode == 0 and "backtest" in done.stdout


def test_the_demo_runs_every_job_and_its_suggestions_work(demo):
    jobs = demo.database.query("SELECT DISTINCT job FROM runs WHERE status IN ('ok', 'flagged')")["job"]
    assert set(jobs) == set(demo.config().sections)
    printed = (demo.folder / "printed.txt").read_text()
    suggestions = [shlex.split(line)[3:] for line in printed.splitlines() if line.startswith("  tenorline")]
    assert "10Y" in printed and [cli(demo, *words).code for words in suggestions] == [0, 0, 0]
    for job in jobs:
        shown = cli(demo, "show", job)
        assert shown.code == 0 and "-----" in shown.out and "stale" not in shown.out, job
    assert "synthetic data" in cli(demo, "show", "var").out
    assert "synthetic" not in cli(demo, "show", "pl").out
    latest = demo.database.query("SELECT max(run_id) FROM runs GROUP BY job, is_summary").iloc[:, 0]
    assert demo.verify(latest)["difference"].tolist() == [""] * len(latest)
    assert demo.check() == []


def test_the_demo_for_a_bank_runs_shows_and_verifies(bank, tmp_path):
    unknown = cli(tmp_path / "none", "demo", "--for", "baker")
    assert unknown.code and "Choose from: bank" in unknown.err and not (tmp_path / "none").exists()
    runs = bank.database.query("SELECT run_id, job, status FROM runs ORDER BY run_id")
    assert set(runs["status"]) == {"ok"} and set(runs["job"]) == set(bank.config().sections)
    for job in set(runs["job"]):
        shown = cli(bank, "show", job).out
        assert "-----" in shown and "synthetic data" in shown, job
    latest = runs.groupby("job")["run_id"].max()
    assert bank.verify(latest)["difference"].tolist() == [""] * len(latest)
    workbook = openpyxl.load_workbook(bank.folder / "report.xlsx", read_only=True)
    assert set(workbook.sheetnames) > set(runs["job"])
    page = (bank.folder / "report.html").read_text("utf-8")
    assert "<h3>P&amp;L, realised, unrealised, interest" in page
    assert "is an outlier in NII" in page and "is an outlier in EVE" not in page
    titles = "\n".join(str(row[0]) for row in workbook["irrbb"].iter_rows(max_col=1, values_only=True))
    for title in ("Outlier tests", "Change in NII by scenario", "What changed the headroom", "Repricing gap"):
        assert title in titles and title in page
    workbook.close()
    printed = (bank.folder / "printed.txt").read_text().splitlines()
    suggestions = [shlex.split(line)[3:] for line in printed if line.startswith("  tenorline")]
    assert {cli(bank, *words).code for words in suggestions} == {0}
    (edited := bank.folder / "inputs" / "swaps.csv").write_text("mine", "utf-8")
    assert "left as it is" in cli(bank, "demo", "--for", "bank").err and edited.read_text("utf-8") == "mine"


def test_the_demo_for_a_debt_office_runs_and_its_jobs_agree(demo_for):
    office = demo_for("debt-office")
    runs = office.database.query("SELECT run_id, job, status FROM runs")
    assert set(runs["status"]) == {"ok"} and set(runs["job"]) == set(office.config().sections)
    assert office.verify([office.run_id("profile")])["difference"].tolist() == [""]
    page = (office.folder / "report.html").read_text("utf-8")
    assert "A limit is breached" in page and "When the debt falls due" in page and "frontier" in page
    # The synthetic auctions were priced 1.5 to 3.5 bp over the curve from which the bonds' prices were drawn.
    concessions = office.sql("SELECT value FROM results WHERE job = 'past_auctions' AND name = 'concession'")["value"]
    assert len(concessions) == 8 and 1 < concessions.mean() < 4


def test_the_banks_gains_add_up_and_its_deals_are_at_the_market(bank):
    gains = "SELECT sum(value) FROM metrics WHERE job = 'pnl' AND name = 'pnl' AND subject = 'total'"
    change = metric(bank, "risk", "value") + metric(bank, "to_date", "cash_ytd")
    assert value(bank, gains) == pytest.approx(change, abs=0.005)
    # The blotter's prices are fixed, and the quotes are drawn from a seed.
    gaps = bank.sql("""SELECT CAST(t.deal ->> 'deal_price' AS DOUBLE) - q.value AS gap FROM trades t
        JOIN quotes q ON q.key = 'BOND/' || t.bond AND q.date = CAST(t.deal ->> 'trade_date' AS DATE)""")["gap"]
    assert len(gaps) == 13 and gaps.abs().max() < 0.03


def test_the_wheel_works_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    program = """
import sys, tenorline as tl
ws = tl.open("w"); ws.init("demo")
assert ws.fetch().ok and ws.run("pl").ok
from tenorline.workspace.demos import write_demo
assert len(write_demo("bank", ws.folder / "bank").inputs) > 1
from starlette.testclient import TestClient
from tenorline.web.app import create_app
client = TestClient(create_app(ws), base_url="http://127.0.0.1")
assert [client.get(path).status_code for path in ("/sql", "/static/style.css", "/static/page.js")] == [200] * 3
print({m.__file__.split("site")[0] for n, m in sys.modules.items() if n.startswith("tenorline")})
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.strip() == str({f"{tmp_path}/"}), done.stderr
