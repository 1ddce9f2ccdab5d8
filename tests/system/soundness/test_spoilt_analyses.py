"""For each analysis, a quote spoilt tenfold on any date that it reads is named in a flag, or changes nothing."""

import lzma
import os
import shutil
import tomllib
from functools import cache

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st

import tenorline as tl
from promises import RELEASES
from support import write_config
from tenorline.jobs.lineage.differences import effects
from tenorline.market import unit_of
from tenorline.market.kinds import PER_UNIT

EVERY_KIND = RELEASES[0]  # its config has a job of every kind
# These rest on published parameters, and read no quote.
NO_QUOTES = {"sbbs", "scr_paper", "forecast_paper", "premia_paper", "martingale_paper"}
ALIKE = {"swaps", "dated"}  # as treasury and value
ON_A_MODEL = """
[analyses.scr]
use = "capital"
model = "hull_white"
portfolio = "book"
paths = 1000
date = 2019-11-29
""" + "".join(
    f'[analyses.{use}]\nuse = "{use}"\nmodel = "hull_white"\npaths = 500\ndate = 2019-11-29\n'
    for use in ("forecast", "risk-premia", "martingale")
)
LATER_KINDS = """
[analyses.annual]
use = "scenario-file"
model = "hull_white"
horizons = "2Y"
paths = 200
date = 2019-11-29
[analyses.held]
use = "carry"
portfolio = "book"
curves = ["synthetic"]
date = 2019-12-23
[analyses.pnl_sums]
use = "pnl-to-date"
pnl = "pnl"
date = 2019-12-23
[analyses.answers]
use = "curve-response"
curves = ["eur"]
shifts.ois = { quotes = "OIS/*", bp = 25 }
both_ways = false
[analyses.steps]
use = "solver-trace"
curve = "eur.6m"
methods = ["log-linear"]
[analyses.called]
use = "collateral"
portfolio = "credit"
where = { type = "cds" }
curves = ["estr", "cds"]
index = "ESTR"
date = 2019-11-29
[analyses.cover]
use = "hedge"
portfolio = "swaps"
curves = ["pln", "eur"]
currency = "PLN"
instruments = ["IRS/WIBOR6M/5Y", "FX/EURPLN"]
[analyses.outliers]
use = "irrbb"
portfolio = "book"
curves = ["synthetic"]
tier1 = 1e6
date = 2019-12-23
[analyses.formula]
use = "standard-formula"
portfolio = "book"
curves = ["synthetic"]
basic.PLN = "synthetic"
date = 2019-12-23
[analyses.surplus]
use = "own-funds"
portfolio = "book"
curves = ["synthetic"]
basic.PLN = "synthetic"
liabilities.portfolio = "book"
date = 2019-12-23
[analyses.relative]
use = "rich-cheap"
curve = "pl_ns"
date = 2019-12-23
[analyses.debt]
use = "debt-profile"
issuers = ["X"]
date = 2019-12-23
[curves.as_if_real]
use = "nelson-siegel"
market = "SYNTH"
quotes = ["ZERO/SYNTH/*"]
real = true
date = 2019-12-23
[analyses.implied]
use = "breakevens"
nominal = "synthetic"
real = "as_if_real"
date = 2019-12-23
[analyses.planned]
use = "auction-plan"
market = "PL-GOVT"
curve = "pl_ns"
operations = [{ bond = "NEW", maturity = 2026-10-25, face = 1e9 }]
date = 2019-12-23
[analyses.auctioned]
use = "auction-results"
market = "PL-GOVT"
curve = "pl_ns"
issuers = ["X"]
window = "1D"
date = 2019-12-23
[analyses.borrowing]
use = "issuance"
issuers = ["X"]
date = 2019-12-23
years = 3
gdp = 1000
growth = 0.04
primary_deficit = 20
curves.PLN = "synthetic"
sources.bonds = { kind = "fixed", tenor = "5Y" }
strategies.only.shares.bonds = 1
[analyses.predictable]
use = "excess-returns"
curve = "synthetic_zeros"
window = "4M"
frequency = "daily"
holding = "1W"
maturities = ["2Y", "7Y"]
date = 2019-12-23
[analyses.realised]
use = "realised-premia"
curve = "synthetic"
overnight = "ZERO/SYNTH/1Y"
proxy = true
day_count = "ACT/365F"
tenors = ["1M"]
window = "3M"
date = 2019-12-23
[analyses.yields]
use = "bond-yields"
market = "PL-GOVT"
date = 2019-12-23
"""
CONFIG = (EVERY_KIND / "config.toml").read_text().replace("starts = 2", "starts = 1") + ON_A_MODEL + LATER_KINDS
ANALYSES = [name for name in tomllib.loads(CONFIG)["analyses"] if name not in NO_QUOTES | ALIKE]
# These read the same quotes, so one spoilt quote and one run of the jobs upstream serve them all.
TOGETHER = [["options", "forecast", "risk-premia", "martingale"], ["credit", "sbbs_cds"], ["comparison", "scr"]]
GROUPS = TOGETHER + [[name] for name in ANALYSES if not any(name in group for group in TOGETHER)]
EXAMPLES = int(os.environ.get("TENORLINE_SPOILT_QUOTES", "2"))


def quotes_behind(inputs_of, run_id):
    """Each quote of a run: its own, and those of the first, middle and last run of each job upstream."""
    found, waiting = {}, [run_id]
    while waiting:
        inputs = inputs_of(waiting.pop())
        for quote in inputs[inputs["kind"] == "quote"].itertuples():
            found[quote.name] = (*quote.name.split(" on "), quote.value, quote.details.rpartition("source ")[2])
        runs = inputs[inputs["kind"] == "run"]
        for _, own in runs.groupby(runs["name"].map(lambda name: name.split()[0])):
            waiting += set(own["value"].iloc[[0, len(own) // 2, -1]])
    return tuple(sorted(found.values(), key=lambda quote: (quote[1], quote[0])))


def spoilt(key, value, factor):
    """In the units of a file; None if the slip is under 150 bp, or in an auction's amount, which has no past."""
    if key.startswith("AUCTION-AMOUNT/"):
        return None
    if (scale := PER_UNIT.get(unit_of(key))) and abs(value * factor - value) < 0.015:
        return None
    return value * factor * (scale or 1)


def named(result):
    return set(zip(result.findings["code"], result.findings["subject"], result.findings["last_date"], strict=True))


def keep_only(jobs, workspace):
    """With those that they read. The others would only cost time."""
    config = workspace.config()
    others = set(config.sections) - set(config.with_upstream(jobs))
    kept = {key: {n: table for n, table in tables.items() if n not in others} for key, tables in config.raw.items()}
    write_config(workspace.folder / "config.toml", kept)


def import_debt(workspace):
    """Synthetic: two bonds of the issuer X, with their amounts on two dates and an auction."""
    terms = {"id": ["X24", "X29"], "maturity": ["2024-07-25", "2029-07-25"], "coupon": [2, 3], "frequency": 1}
    workspace.import_(pd.DataFrame(terms | {"issuer": "X", "currency": "PLN", "kind": "fixed"}))
    amounts = {"OUTSTANDING/X24": [300, 320], "OUTSTANDING/X29": [200, 210]}
    workspace.import_(pd.DataFrame({"date": ["2019-11-29", "2019-12-23"]} | amounts))
    sold = {"AUCTION-YIELD/X29/2019-12-30": 2.1, "AUCTION-AMOUNT/X29/2019-12-30": 10}
    workspace.import_(pd.DataFrame({"date": ["2019-12-23"]} | sold))


@pytest.fixture
def sound(built_once):
    def fill(folder):
        shutil.copytree(EVERY_KIND, folder, dirs_exist_ok=True)
        (folder / "tenorline.duckdb").write_bytes(lzma.decompress((folder / "tenorline.duckdb.xz").read_bytes()))
        (folder / "config.toml").unlink()  # or the upgrade would judge the staleness of every run
        (workspace := tl.open(folder)).upgrade().unlink()
        (folder / "config.toml").write_text(CONFIG)
        keep_only(ANALYSES, workspace)
        import_debt(workspace)
        nights = tl.calendar("TARGET").business_days("2019-10-01", "2019-11-29")
        workspace.import_(pd.DataFrame({"date": nights, "FIXING/ESTR": -0.54}))
        assert workspace.run(ANALYSES).ok

    return built_once("every-analysis", fill)


def test_every_kind_of_analysis_is_tried(sound):
    config = tl.open(sound).config()
    built_in = {entry.plugin.name for entry in config.registry.entries("analysis") if entry.package == "tenorline"}
    assert {config.job(name).plugin.name for name in ANALYSES} == built_in


@pytest.mark.parametrize("jobs", GROUPS, ids="+".join)
def test_a_spoilt_quote_is_named_or_harmless(sound, tmp_path, jobs):
    workspace = tl.open(shutil.copytree(sound, tmp_path / "sound"))
    keep_only(jobs, workspace)
    results, inputs_of = [workspace.result(workspace.run_id(job)) for job in jobs], cache(workspace.inputs)
    ((read, day),) = {(quotes_behind(inputs_of, result.run_id), result.date) for result in results}
    slips = [(*quote, slip) for quote in read for by in (10, 0.1) if (slip := spoilt(quote[0], quote[2], by))]

    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(st.sampled_from(slips))
    def check(slip):
        key, date, _, source, value = slip
        shutil.rmtree(tmp_path / "trial", ignore_errors=True)
        trial = tl.open(shutil.copytree(workspace.folder, tmp_path / "trial"))
        try:
            trial.import_(pd.DataFrame({"date": [date], "key": key, "value": value, "source": source}))
        except tl.InputError:
            assume(False)
        trial.run(jobs, date=day)
        for job, before in zip(jobs, results, strict=True):
            after = trial.result(trial.run_id(job, day))
            if after.status == "failed":
                assert key in after.message, job
            else:
                newly_named = {subject for _, subject, _ in named(after) - named(before)}
                is_named = after.status == "flagged" and key in after.message and key in newly_named
                assert is_named or effects(trial.database, before.run_id, after.run_id).empty, (job, after.message)

    check()
