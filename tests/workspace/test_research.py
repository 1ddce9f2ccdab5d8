"""Wide frames, grids of variants, LaTeX and saved charts, on synthetic rates whose answers are known by hand."""

import datetime as dt
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from tenorline.errors import InputError, NoData
from tenorline.extend.figures import Band, Chart, HeatMap, Histogram, Line, StackedBars
from tenorline.report.exhibits import charts
from tenorline.report.exhibits.latex import escaped
from tenorline.report.panels import wide

CONFIG = """
curves.euro = {use = "zeros", quotes = "ZERO/EURO/*", currency = "EUR"}
curves.other = {use = "zeros", quotes = "ZERO/EURO/*", currency = "EUR"}
"""
DAYS = ["2025-02-10", "2025-02-11", "2025-02-12"]
RATES = {"1Y": [2.0, 2.01, 2.02], "2Y": [2.1, 2.11, 2.13], "10Y": [2.5, 2.52, 2.55]}
QUOTES = pd.DataFrame({"date": DAYS} | {f"ZERO/EURO/{tenor}": rates for tenor, rates in RATES.items()})


@pytest.fixture
def study(built_once, tmp_path, store):
    def fill(folder):
        workspace = tl.open(folder)
        workspace.init().write_text(CONFIG)
        workspace.import_(QUOTES, source="synthetic")
        workspace.run("euro", all=True)

    return store(shutil.copytree(built_once("research", fill), tmp_path / "study"))


@pytest.mark.both_stores
def test_a_curve_comes_back_by_date_and_tenor(study):
    frame = study.wide("euro", percent=True)
    assert frame.index.tolist() == pd.to_datetime(DAYS).tolist()
    np.testing.assert_allclose(frame[list(RATES)], pd.DataFrame(RATES), atol=1e-10)
    assert list(frame).index("2Y") < list(frame).index("10Y") and "30Y" not in frame
    assert study.wide("euro", extrapolated=True, from_=DAYS[1], where={"subject": "30Y"}).shape == (2, 1)
    assert "synthetic data" in tl.to_latex(frame)
    with pytest.raises(InputError, match="cannot be given in percent"):
        study.wide("euro", "discount", percent=True)
    with pytest.raises(InputError, match="zero"):
        study.wide("euro", "zeros")
    with pytest.raises(NoData):
        study.wide("euro", to="2020-01-01")
    study.import_(QUOTES.assign(**{"ZERO/EURO/2Y": 2.12}), source="synthetic")
    with pytest.warns(UserWarning, match="3 stale runs"):
        assert "stale" in tl.to_latex(study.wide("euro"))


def history(run_id, month, tenor, value, **more):
    labels = json.dumps({"date": f"2025-0{month}-28", **more})
    return {"run_id": run_id, "name": "a", "subject": tenor, "x": None, "dimensions": labels, "value": value}


def test_real_time_takes_each_date_from_the_first_run_to_reach_it():
    made = {1: dt.date(2025, 2, 28), 2: dt.date(2025, 3, 10), 3: dt.date(2025, 3, 28)}
    reach = {1: 2, 2: 2, 3: 3}
    rows = [history(run, month, "1Y", 10 * run + month) for run in made for month in range(1, reach[run] + 1)]
    long = wide.long_rows({"results": pd.DataFrame(rows)}, "a", made)
    assert wide.pivoted(wide.as_first_known(long, made), "a")["1Y"].tolist() == [12, 33]
    with pytest.raises(InputError, match="several values"):
        wide.pivoted(long, "a")


def test_rows_that_differ_in_a_label_get_their_own_columns():
    rows = [history(1, 1, "1Y", value, part=part) for part, value in {"up": 1.0, "down": 2.0}.items()]
    long = wide.long_rows({"results": pd.DataFrame(rows)}, "a", {1: dt.date(2025, 2, 28)})
    assert wide.pivoted(long, "a").to_dict("list") == {"1Y, part=up": [1], "1Y, part=down": [2]}
    assert wide.pivoted(wide.chosen(long, {"part": "down"}), "a").to_dict("list") == {"1Y": [2]}


def test_a_grid_compares_variants_and_leaves_the_current_run(study):
    current, vary = study.run_id("euro"), {"euro.interpolator": [{"use": "linear", "on": "zero"}, "log-linear"]}
    frame = study.grid("euro", vary, "zero:5Y", percent=True)
    by_hand = [2.13 + 3 / 8 * (2.55 - 2.13), (2 * 2.13 + 3 / 8 * (10 * 2.55 - 2 * 2.13)) / 5]
    assert frame["zero 5Y (%)"].tolist() == pytest.approx(by_hand, abs=2e-4)  # leap days move the nodes
    assert study.run_id("euro") == current and current not in set(frame["run"])
    assert study.grid("euro", vary)["run"].tolist() == frame["run"].tolist()
    count = len(study.sql("SELECT run_id FROM runs"))
    for bad, words in [
        ({"euro.max_age": [1, "soon"]}, "max_age"),
        ({"euro.interpolator": "linear"}, "list of values"),
        ({"other.max_age": [1]}, "changes none"),
        ({"euro.max_age": range(501)}, "the most"),
    ]:
        with pytest.raises(InputError, match=words):
            study.grid("euro", bad)
    assert len(study.sql("SELECT run_id FROM runs")) == count
    with pytest.raises(InputError, match="zero:11X"):
        study.grid("euro", vary, "zero:11X")


def test_a_chart_is_saved_with_its_points(study, tmp_path):
    figure, data = study.result("euro").save_chart(0, tmp_path / "curve.tex")
    points = pd.read_csv(data)
    drawn = np.array(re.findall(r"^\((.+),(.+)\)$", figure.read_text(), re.MULTILINE), float)
    assert all(np.abs(drawn - point).sum(axis=1).min() < 1e-6 for point in points.iloc[:, 1:3].dropna().to_numpy())
    assert "synthetic data" in figure.read_text() and points["extrapolated"].any()
    with pytest.raises(InputError, match=r"\.html or \.tex"):
        study.result("euro").save_chart(0, tmp_path / "curve.png")


def test_each_kind_of_chart_gives_its_data(tmp_path):
    heat = charts.chart_frame(HeatMap("t", "x", "y", "z", [1, 2], ["a", "b"], [[1, 2], [3, 4]]))
    assert heat.to_numpy().tolist() == [[1, "a", 1], [2, "a", 2], [1, "b", 3], [2, "b", 4]]
    assert charts.chart_frame(Histogram("t", "x", [0, 1, 2], [5, 6])).to_numpy().tolist() == [[0, 1, 5], [1, 2, 6]]
    fan = Chart("t", "Years", "%", [Band("=90%", [1], [2], [4]), Line("median", [1], [3])])
    _, data = charts.save_chart(fan, tmp_path / "fan.tex", "", [])
    assert data.read_text().splitlines() == ["series,Years,%,upper", "'=90%,1,2.0,4.0", "median,1,3.0,"]
    stack = Chart("t", "x", "y", [StackedBars(name, ["a"], [y]) for name, y in {"p": 2, "q": -1, "r": 3}.items()])
    figure, _ = charts.save_chart(stack, tmp_path / "stack.tex", "", [])
    assert re.findall(r"^\(-0.425,(-?\d)\)", figure.read_text(), re.MULTILINE) == ["0", "2", "0", "-1", "2", "5"]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.text("\\{}$&#^_~%[]*\n\r aκΔ<"))
def test_text_stays_text_in_latex(text):
    allowed = r"\\[&%$#_{}]|\\text(backslash|asciitilde|asciicircum)\{\}|\\ensuremath\{(\\kappa|\\Delta|<)\}|\{[][*]\}"
    assert set(re.sub(allowed, "", escaped(text))) <= {"a", " "}


def test_a_column_shares_its_decimals_and_a_long_table_breaks():
    text = tl.to_latex(pd.DataFrame({"rate": [0.02551, np.nan, -1e-9], "year": [2025.0, 2026.0, 2027.0]}))
    assert "0.02551 & 2025 \\\\\n & 2026 \\\\\n0.00000 & 2027" in text
    assert "longtable" in tl.to_latex(pd.DataFrame({"a": range(46)}))
    with pytest.raises(InputError, match="no label"):
        tl.to_latex(pd.DataFrame({"a": [1]}), label="a}b")


def test_latex_adds_no_digit_to_rounded_figures():
    text = tl.to_latex(pd.DataFrame({"rmse": [3.1, 2.25]}))
    assert "3.10 " in text
    assert "2.25 " in text
