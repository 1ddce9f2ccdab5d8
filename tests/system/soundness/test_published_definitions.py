"""Figures that are set beside a paper's are defined as the paper defines them."""

import numpy as np
import pytest

import tenorline as tl
from support import metric, zero_quotes
from tenorline.curves import Interpolation
from tenorline.dates import years_of

TENORS = ["6M", "1Y", "2Y", "5Y", "7Y", "10Y"]


def test_d1_an_rmse_is_over_the_tenors_with_errors(make):
    days, random = tl.calendar("WEEKDAYS").business_days("2023-01-02", "2023-06-30"), np.random.default_rng(3)
    level, slope = random.normal(0, 4e-4, (2, len(days), 1)).cumsum(1)
    zeros = 0.03 + level + slope * np.exp(-years_of(TENORS) / 3) + random.normal(0, 1e-4, (len(days), len(TENORS)))
    config = "".join(
        f'[models.{use}]\nuse = "{use}"\nquotes = ["ZERO/X/*"]\ntenors = {TENORS}\nstarts = 2\nresiduals = "gaussian"\n'
        for use in ("vasicek", "g2pp")
    )
    config += '[analyses.both]\nuse = "model-comparison"\nmodels = ["vasicek", "g2pp"]'
    workspace = make(config, zero_quotes(days, TENORS, zeros))
    assert workspace.run().ok

    def over(job, *exact):
        squares = [metric(workspace, job, "rmse_bp", tenor) ** 2 for tenor in TENORS if tenor not in exact]
        return pytest.approx(np.sqrt(np.mean(squares)))

    assert metric(workspace, "vasicek", "rmse_bp") == over("vasicek", "1Y")
    assert metric(workspace, "g2pp", "rmse_bp") == over("g2pp", "1Y", "10Y")
    for job in ("vasicek", "g2pp"):
        assert metric(workspace, "both", "rmse_bp", job) == over(job, "1Y", "10Y")


def test_e1_the_second_hyman_filter_keeps_a_slope_at_a_turning_point():
    knots, zeros = np.arange(1.0, 6), np.array([1, 3, 2.5, 2.4, 4.4]) / 100

    def slopes(hyman):
        forwards = Interpolation.of({"use": "parabolic", "on": "zero", "hyman": hyman}).evaluate(knots, zeros, knots)[1]
        return list(100 * (forwards - zeros) / knots)[1:4]

    # The secants are 2, −0.5, −0.1 and 2, and a parabola's slope is the mean of two.
    assert slopes(False) == pytest.approx([0.75, -0.3, 0.95])
    assert slopes(True) == pytest.approx([0, -0.3, 0], abs=1e-12)
    assert slopes("keep-sign") == pytest.approx([0.75, -0.3, 0.3])


def test_e1_the_thesis_has_a_preset(make):
    config = '[curves.c]\nuse = "zeros"\nquotes = ["ZERO/X/*"]\n'
    config += '[analyses.a]\nuse = "interpolators"\ncurve = "c"\nmethods = "olsza"\n'
    hagan_west = zero_quotes(["2024-01-02"], ["1Y", "4Y", "9Y", "20Y", "30Y"], [[0.07, 0.044, 0.07, 0.04, 0.03]])
    workspace = make(config, hagan_west)
    assert "from 1 to 5 years" in workspace.run().runs[-1].message
    methods = set(workspace.sql("SELECT subject FROM metrics WHERE name = 'smoothness'")["subject"])
    assert len(methods) == 16
    assert {"akima hyman=true on zero", "fritsch-butland ends=flat on zero", "tension sigma=10 on zero"} < methods
    assert "monotone-convex positive=true" in methods and workspace.verify()["reproduced"].all()
    assert "from 1 to 9 years" in workspace.run("a", set={"a.span": [1, 9]}).runs[-1].message
    with pytest.raises(tl.InputError, match="no preset"):
        workspace.run("a", set={"a.methods": "olzsa"})
