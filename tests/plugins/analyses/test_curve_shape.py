import numpy as np
import pandas as pd
import pytest

from support import add_config, metric, quotes, zero_quotes

CONFIG = '[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"\n[analyses.s]\nuse = "curve-shape"\ncurve = "z"\n'
TENORS = ["2Y", "5Y", "10Y"]


def test_level_slope_curvature_shape_and_move(make):
    rates = np.array([[1, 2, 4], [3, 3.02, 3.05], [5, 4, 3], [3, 4, 3.5]]) / 100
    workspace = make(CONFIG, zero_quotes(pd.bdate_range("2024-01-08", periods=4), TENORS, rates))
    workspace.run(all=True)
    assert workspace.sql("FROM metrics WHERE name = 'shape' ORDER BY date")["subject"].tolist() == [
        "normal",
        "flat",
        "inverted",
        "humped",
    ]
    found = [
        100 * metric(workspace, "s", name) for name in ("level", "slope", "curvature", "shift", "twist", "butterfly")
    ]
    assert found == pytest.approx([3.5, 0.5, 1.5, -0.5, 2.5, 1.5])
    add_config(workspace, "against = 2024-01-08")
    workspace.run()
    assert 100 * metric(workspace, "s", "twist") == pytest.approx(-2.5)


def test_parallel_moves_have_one_principal_component(make):
    level = 0.03 + np.cumsum(np.random.default_rng(1).normal(0, 5e-4, 60))
    workspace = make(
        CONFIG, zero_quotes(pd.bdate_range("2024-01-08", periods=60), TENORS, level[:, None] + [0, 0.01, 0.02])
    )
    workspace.run("s")
    assert metric(workspace, "s", "variance_share", "pc1") == pytest.approx(1)
    assert metric(workspace, "s", "daily_deviation_bp", "pc1") == pytest.approx(
        1e4 * np.diff(level).std(ddof=1) * 6**0.5
    )


def test_venue_gaps_net_of_bid_ask(make):
    workspace = make(CONFIG + 'venues = ["a", "b"]', zero_quotes(["2024-01-08"], TENORS, [[0.01] * 3]))
    for venue, prices in {"a": (100, 100), "b": (99, 99.9)}.items():
        rows = quotes(("2024-01-08", "BOND/X", prices[0]), ("2024-01-08", "BOND/Y", prices[1]))
        workspace.import_(rows.assign(bid=rows["value"] - 0.1, ask=rows["value"] + 0.1), source=venue)
    assert workspace.run("s").runs[-1].status == "ok"
    assert [metric(workspace, "s", "venue_gap_net", f"BOND/{name}") for name in "XY"] == pytest.approx([0.8, 0])
