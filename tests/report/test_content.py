import html
import json
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import Engine, event

from support import add_config, cli, quotes, zero_quotes
from tenorline.report import main_figures, page, words
from tenorline.report.attention import about_runs


def attention(workspace):
    items = re.search(r'<ul class="attention">(.*?)</ul>', workspace.report().read_text(), re.DOTALL)[1]
    return [" ".join(html.unescape(re.sub("<.*?>", "", item)).split()) for item in items.split("<li>")[1:]]


def charts(path):
    return [json.loads(text) for text in re.findall(r'application/json">(.*?)</script>', path.read_text())]


@pytest.mark.quick
@pytest.mark.both_stores
def test_what_needs_attention(make):
    days = np.busday_offset("2024-01-02", np.arange(40))
    zeros = 0.03 + 1e-4 * np.sin(np.arange(40))[:, None] * [1, 1, 0]
    workspace = make('[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"', zero_quotes(days, ["1Y", "2Y", "5Y"], zeros))
    assert attention(workspace)[0].startswith("not run z")
    workspace.run(all=True)
    assert attention(workspace) == ["stale z Quotes marked stale or unchanged for 5 dates: ZERO/X/5Y."]

    workspace.import_(quotes(("2024-02-27", "ZERO/X/1Y", 3.4), ("2024-02-27", "ZERO/X/5Y", 3.01)))
    workspace.import_(quotes(("2024-01-03", "ZERO/X/12M", 3)))
    workspace.run(all=True)
    workspace.import_(quotes(("2024-01-04", "ZERO/X/1Y", 3.1)))
    failed, stale, missing, move = attention(workspace)
    assert failed.startswith("failed") and "2024-01-03" in failed and "ZERO/X/12M" in failed
    assert stale.startswith("stale") and "2024-01-04" in stale
    assert missing.startswith("missing") and "ZERO/X/2Y" in missing
    assert move.startswith("move") and "+39 bp at 1Y" in move


def test_the_headline_is_the_quoted_rate_with_its_change_unless_that_is_stale(make):
    zeros = np.array([[0.02, 0.03], [0.02, 0.03125]])
    days = np.busday_offset("2024-01-02", np.arange(2))
    workspace = make('[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"', zero_quotes(days, ["1Y", "5Y"], zeros))
    workspace.run(all=True)

    def card():
        found = re.search(r'<div class="card">(.*?)</div>', workspace.report().read_text(), re.DOTALL)[1]
        return " ".join(re.sub("<.*?>", " ", found).split())

    assert card() == "z 2024-01-03 5Y zero rate 3.125% +12.5 bp since 2024-01-02"
    workspace.import_(quotes(("2024-01-02", "ZERO/X/5Y", 3.1)))
    assert "3.125%" in card() and "since" not in card()


def test_figures_in_words():
    assert words.label("debt", "debt_to_gdp", "pnl_ytd") == "Debt, debt to GDP and P&L this year"
    amounts = [(-7_100_169.26, "PLN"), (235_389.2, "EUR"), (-0.004, "EUR"), (0.185, "share"), (6.318e11, "PLN")]
    shown = ["-7.1 m PLN", "235,389 EUR", "0.00 EUR", "18.5%", "631.8 bn PLN"]
    assert [words.amount(*each) for each in amounts] == shown
    assert words.amount(0.012, "share", change=True) == "+1.2 points"


@pytest.mark.parametrize(
    ("plugin", "figures", "shown"),
    [
        ("debt-profile", {"debt_to_gdp": 0.52206}, "Debt to GDP 52.21%"),
        ("issuance", {"debt_to_gdp": 0.52206}, "Debt to GDP at the horizon 52.21%"),
        ("martingale", {"passed": 1, "worst_score": 2.5}, "Worst score 2.5"),
        ("curve-shape", {"dates": 3}, "Dates 3"),
    ],
)
def test_the_main_figure_is_no_count_and_a_part_of_gdp_is_in_percent(plugin, figures, shown):
    rows = pd.DataFrame({"name": list(figures), "value": list(figures.values()), "subject": "total", "unit": None})
    result = SimpleNamespace(
        plugin=plugin, state={}, metric_names=list(figures), tables={"metrics": rows}, is_summary=True
    )
    found = main_figures.headline_of(result, SimpleNamespace(runs=[]), frozenset())
    assert f"{found.title} {found.text}" == shown


def test_backticks_mark_code_and_the_text_stays_escaped(make):
    days = np.busday_offset("2024-01-02", np.arange(1))
    workspace = make('[curves.z]\nuse = "zeros"\nquotes = "ZERO/`<b>`*"', zero_quotes(days, ["1Y"], np.array([[0.02]])))
    workspace.run("z", date="2024-01-02")
    items = re.search(r'<ul class="attention">(.*?)</ul>', workspace.report().read_text(), re.DOTALL)[1]
    assert "<code>&lt;b&gt;</code>" in items and "`" not in items


def test_alerts_of_one_run_stand_together():
    alerts = ["A limit is breached. One.", "A limit is breached. Two.", "A limit is breached. One."]
    result = SimpleNamespace(status="ok", job="debt", date="2024-01-02", state={"alerts": alerts})
    (item,) = about_runs(result, SimpleNamespace(runs=[]))
    assert item.text == "2024-01-02: A limit is breached. One. Two."


def test_chosen_jobs_and_dates_share_a_chart_with_the_stored_numbers(small):
    add_config(small, '[curves.ns]\nuse = "nelson-siegel"\nmarket = "PL-GOVT"')
    small.run(all=True)
    path, choice = small.folder / "out.html", "--job pl --job ns --date 2024-01-15 --date 2024-02-15"
    assert cli(small, "report", "-o", path, *choice.split()).code == 0
    traces = {trace["name"]: trace for trace in charts(path)[0]["data"]}
    for job, date in ((job, date) for job in ("pl", "ns") for date in ("2024-01-15", "2024-02-15")):
        trace, curve = traces[f"{job} {date}"], small.curve(job, date)
        assert trace["y"] == pytest.approx(100 * curve.zero(trace["x"]), abs=1e-5)
        assert traces[f"{job} {date}, extrapolated"]["x"][0] == pytest.approx(curve.last)
    assert cli(small, "report", "--job", "nope").code == cli(small, "report", "--date", "2020-01-01").code == 2


def test_notebook_display(small):
    small.run()
    for shown in (small.curve("pl"), small.result("pl")):
        assert "<table" in shown._repr_html_() and "10Y" in shown.to_frame()["tenor"].tolist()
        assert shown.plot().layout.yaxis.title.text == "Rate (%)"


def test_a_longer_history_takes_no_more_queries(make):
    days = np.busday_offset("2024-01-02", np.arange(60))
    config = '[curves.y]\nuse = "zeros"\nquotes = "ZERO/*"\n[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"'
    workspace = make(config, zero_quotes(days, ["1Y", "2Y", "5Y"], np.full((60, 3), 0.03)))
    workspace.run(all=True)

    def queries(last):
        statements = []

        def note(connection, cursor, statement, *_):
            statements.append(statement)

        event.listen(Engine, "before_cursor_execute", note)
        try:
            workspace.report(dates=[str(last)])
        finally:
            event.remove(Engine, "before_cursor_execute", note)
        return len(statements)

    assert 0 < queries(days[-1]) <= queries(days[2]) < 45


def test_a_long_table_keeps_the_columns_that_only_its_hidden_rows_fill():
    size = page.MOST_ROWS + 50
    frame = pd.DataFrame({"portfolio": "a", "trade": list(map(str, range(size))), "value": 1.0, "currency": None})
    frame.loc[size - 9, "portfolio"], frame.loc[size - 3, "currency"] = "b", "PLN"
    (table,) = page._tables(SimpleNamespace(tables={"valuations": frame}, is_survival=False)).values()
    assert table["headings"] == ["portfolio", "trade", "value", "currency"]
    assert [row[1] for row in table["rows"]] == list(map(str, range(page.MOST_ROWS)))
    assert table["more"] == 50
