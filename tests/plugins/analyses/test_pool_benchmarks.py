"""Tranches beside synthetic quoted bonds, against closed forms; and what is flagged or refused."""

import datetime as dt
import json

import numpy as np
import pytest

from support import metric
from tenorline_plugins.analyses.tranches.settings import TrancheSettings
from tenorline_plugins.models.credit.gaussian_copula import CopulaSettings

CONFIG = """
[curves.h]
use = "hazard"
date = 2024-06-14
hazards = { A = 0.01, B = 0.03 }
[models.m]
use = "gaussian-copula"
date = 2024-06-14
curve = "h"
loadings = { B = 0.8, A = 0 }
[analyses.t]
use = "tranches"
date = 2024-06-14
model = "m"
rate = 0.02
maturity = "2Y"
coupon_percent = 3
implied_correlation = false
weights = { A = 3, B = 1 }
tranches = { low = [0, 0.45], top = [0.45, 1] }
grids = { recovery = [], shift_bp = [], maturity = ["5Y"], maturity_shift_bp = 60, shift_of = "spread" }
benchmarks = { top = ["B26"] }
pool_bonds = { A = "A26", B = "B26" }
clusters.both = { issuers = ["A", "B"], start = "1Y", end = "3Y" }
"""
BONDS = """id,issuer,currency,kind,coupon,frequency,maturity
A26,A,EUR,fixed,3,1,2026-06-18
B26,B,EUR,fixed,4,1,2026-03-18
ZLOTY,B,PLN,fixed,4,1,2026-03-18
CHEAP,B,EUR,fixed,4,1,2026-03-18
UNQUOTED,B,EUR,fixed,4,1,2026-03-18
FOREIGN,X,EUR,fixed,4,1,2026-03-18
"""
CLEAN = {"A26": 100.5, "B26": 100.2, "ZLOTY": 100, "CHEAP": 80, "FOREIGN": 100}
PRICES = "date,key,value\n" + "".join(f"2024-06-14,BOND/{bond},{price}\n" for bond, price in CLEAN.items())
SETTLES, ACCRUED = 4 / 365, 4 * 92 / 365
YEARS = np.array([(dt.date(year, 3, 18) - dt.date(2024, 6, 14)).days / 365 for year in (2025, 2026)])


def value(years, amounts, hazards, loss):
    """Of flows that lose a share once all of these independent issuers have defaulted."""
    chance = np.prod([1 - np.exp(-hazard * years) for hazard in hazards], 0)
    return (np.exp(-0.02 * years) * (1 - loss * chance)) @ amounts


def test_benchmarks_margin_shifts_and_clusters_have_their_closed_forms(make):
    workspace = make(CONFIG, BONDS, PRICES)
    assert workspace.run("t").runs[-1].status == "ok"
    rows = workspace.sql("SELECT name, subject, dimensions, value FROM results WHERE dimensions LIKE '%reading%'")
    found = {(r.name, r.subject, json.loads(r.dimensions)["reading"]): r.value for r in rows.itertuples()}
    top_loss, growth = 0.15 / 0.55, np.exp(0.02 * SETTLES)  # the top tranche loses only if both default
    for reading, rise in (("unshifted", 0), ("own", 0.01), ("recalibrated", 0.01)):
        dirty = growth * value(YEARS, [4, 104], [0.01 + rise, 0.03 + rise], top_loss)
        assert found["tranche_price", "top", reading] == pytest.approx(dirty - ACCRUED, abs=1e-8)
        discounts = np.exp(-found["tranche_yield", "top", reading] * (YEARS - SETTLES))
        assert discounts @ [4, 104] == pytest.approx(dirty, abs=1e-8)
    assert found["benchmark_price", "top", "unshifted"] == pytest.approx(100.2, abs=1e-9)
    rise = found["benchmark_yield", "top", "own"] - found["benchmark_yield", "top", "unshifted"]
    assert rise == pytest.approx(0.006, abs=2e-4)  # the credit triangle
    five = [value(np.arange(1, 6), [3, 3, 3, 3, 103], pair, top_loss) for pair in ([0.01, 0.03], [0.02, 0.04])]
    assert found["price_change_by_maturity", "top", "own"] == pytest.approx(five[1] / five[0] - 1, abs=1e-10)
    proceeds = sum(w * value(np.arange(1, 3), [3, 103], [hazard], 0.6) for w, hazard in ((0.75, 0.01), (0.25, 0.03)))
    cost = (0.75 * 100.5 + 0.25 * (100.2 + ACCRUED)) / growth
    assert metric(workspace, "t", "issuer_margin", "pool") == pytest.approx(proceeds - cost, abs=1e-8)
    both = np.prod([np.exp(-hazard) - np.exp(-3 * hazard) for hazard in (0.01, 0.03)])
    assert metric(workspace, "t", "cluster_probability", "both") == pytest.approx(both, abs=1e-12)


def test_spoilt_inputs_are_named(make):
    make(CONFIG, BONDS, PRICES)
    for old, new, status, words in [
        ('["B26"]', '["ZLOTY"]', "failed", "one currency"),
        ('["B26"]', '["CHEAP"]', "flagged", "yield of CHEAP"),
        ('["B26"]', '["UNQUOTED"]', "skipped", "BOND/UNQUOTED"),
        ('["B26"]', '["FOREIGN"]', "failed", "issuer of FOREIGN"),
        ('A = "A26"', 'A = "B26"', "failed", "but B issued it"),
        ("coupon_percent = 3", "coupon_percent = 1", "flagged", "other flows"),
        ('["A", "B"]', '["A", "Z"]', "failed", "lacks Z"),
    ]:
        run = make(CONFIG.replace(old, new)).run("t").runs[-1]
        assert run.status == status and words in run.message, (new, run.message)


DEAL = {"model": "m", "rate": 0, "weights": {"A": 1, "B": 1}}


@pytest.mark.parametrize(
    ("kind", "given", "words"),
    [
        (CopulaSettings, {"curve": "h"}, "either"),
        (CopulaSettings, {"curve": "h", "correlation": 0.2, "loadings": {"A": 0.5}}, "either"),
        (CopulaSettings, {"curve": "h", "loadings": {"A": 60}}, "loading of A"),
        (TrancheSettings, DEAL | {"pool_bonds": {"A": "a"}}, "differ in B"),
        (TrancheSettings, DEAL | {"pool_bonds": {"A": "a", "B": "b"}, "tranches": {"top": [0.2, 1]}}, "cover 0 to 1"),
        (TrancheSettings, DEAL | {"benchmarks": {"senor": ["a"]}}, "no tranche"),
        (TrancheSettings, DEAL | {"clusters": {"c": {"issuers": ["A", "B"], "start": "5Y", "end": "2Y"}}}, "after"),
    ],
)
def test_unsound_settings_are_refused(kind, given, words):
    with pytest.raises(ValueError, match=words):
        kind(**given)
