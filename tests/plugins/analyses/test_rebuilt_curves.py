"""`curve-response` and `solver-trace`, on synthetic OIS quotes. The thesis's evidence page has its own cases."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tenorline.bootstrap import CurveRules, Day, Trace, build_curves, trace_curves
from tenorline.market import QuoteSet, RateIndex

DAY = dt.date(2025, 2, 10)
RATES = {"1Y": 0.022, "2Y": 0.021, "5Y": 0.026, "10Y": 0.031}
USUAL = tuple(RATES.values())
QUOTES = "date,key,value\n" + "".join(
    f"{DAY},{family}/{tenor},{100 * rate:g}\n" for family in ("OIS/ESTR", "ZERO/X") for tenor, rate in RATES.items()
)
CONFIG = """
[curves]
ois = { use = "bootstrap", quotes = "OIS/ESTR/*" }
tight = { use = "bootstrap", quotes = "OIS/ESTR/*", max_forward = 0.045 }
smooth = { use = "adams-van-deventer", quotes = "OIS/ESTR/*", penalty = 1e-6 }
zeros = { use = "zeros", quotes = "ZERO/X/*" }
[analyses]
both = { use = "curve-response", curves = ["ois", "zeros"], shifts.ois = { quotes = "OIS/*", bp = 25 } }
mistyped = { use = "curve-response", curves = "ois", shifts.up = { quotes = "OIS/SOFR/*", bp = 25 } }
wild = { use = "curve-response", curves = "tight", shifts.down = { quotes = "OIS/*", bp = -200 } }
fitted = { use = "solver-trace", curve = "smooth" }
steps = { use = "solver-trace", curve = "ois", methods = ["natural-cubic"] }
"""


def day_of(rates):
    quotes = QuoteSet.of(DAY, {f"OIS/ESTR/{tenor}": rate for tenor, rate in zip(RATES, rates, strict=True)})
    return Day(DAY, quotes, lambda name: RateIndex(currency="EUR", calendar="TARGET"))


def traced(method, scheme, rates=USUAL):
    rules = {"ois": CurveRules(quotes="OIS/*", interpolator=method)}
    return trace_curves(rules, day_of(rates), ["ois"], scheme)[1]["ois"]


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.lists(st.floats(-0.005, 0.06), min_size=4, max_size=4), st.sampled_from(["newton", "node-by-node"]))
def test_a_trace_ends_at_the_curve_that_is_built_without_one(rates, scheme):
    [built] = build_curves({"ois": CurveRules(quotes="OIS/*", interpolator="natural-cubic")}, [day_of(rates)])
    trace = traced("natural-cubic", scheme, rates)
    assert trace.zeros[-1] == pytest.approx(built.tables["curve_nodes"]["zero"], abs=1e-10)
    assert trace.misses[-1] < 1e-9


def test_one_pass_solves_a_log_linear_curve_but_not_a_spline():
    assert traced("log-linear", "node-by-node").iterations(1e-10) == 1
    assert traced("natural-cubic", "node-by-node").iterations(1e-10) > 2


def test_newtons_errors_fall_quadratically():
    misses = traced("natural-cubic", "newton").misses
    assert misses[0] > 1e-4 and (misses[1:3] < 20 * misses[:2] ** 2).all()


def test_iterations_count_until_the_nodes_stay_near():
    zeros = np.array([[0.5], [0.01], [0.2], [0.02]])
    trace = Trace(None, np.ones(1), zeros, np.zeros(1), np.zeros(4))
    assert [trace.iterations(tolerance) for tolerance in (1, 0.3, 0.1, 0.001)] == [0, 1, 3, None]


def test_the_jobs(make):
    workspace = make(CONFIG, QUOTES)
    runs = {run.job: run for run in workspace.run().runs}
    assert [runs[job].status for job in ("both", "steps", "tight")] == ["ok"] * 3
    assert runs["mistyped"].status == "failed" and "Shift up: 'OIS/SOFR/*' matches no" in runs["mistyped"].message
    assert runs["wild"].status == "flagged" and "Shift down, reversed: tight" in runs["wild"].message
    assert runs["fitted"].status == "failed" and "has no trace" in runs["fitted"].message

    query = "SELECT subject, x, dimensions ->> 'direction' AS way, value FROM results WHERE job = 'both' ORDER BY x"
    changes = workspace.sql(query)
    assert changes["x"].max() == 10 and not changes.query("subject == 'zeros'")["value"].any()
    # The first node is a deposit for a year, on ACT/360.
    for way, shift in ("given", 0.0025), ("reversed", -0.0025):
        expected = 1e4 * np.log((1 + (0.022 + shift) * 365 / 360) / (1 + 0.022 * 365 / 360))
        found = changes[(changes["subject"] == "ois") & (changes["way"] == way)]["value"].iloc[0]
        assert found == pytest.approx(expected, abs=1e-6)

    stored = workspace.sql("SELECT value FROM results WHERE job = 'steps' AND name = 'largest_change' ORDER BY x")
    assert 1e-3 < stored["value"][0] < 50 and stored["value"].is_monotonic_decreasing
