import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from tenorline.extend import RunFailed
from tenorline_plugins.analyses.simulation.antithetic import _Mirror
from tenorline_plugins.analyses.simulation.scenario_file import ScenarioFileSettings

A, SIGMA, MEAN, START = 0.2, 0.01, 0.03, 0.01
CONFIG = """
[curves.flat]
use = "zeros"
quotes = "ZERO/EUR/*"
[models.m]
use = "vasicek"
parameters = { a = 0.2, sigma = 0.01, lambda1 = -0.3, epsilon = 0.006 }
date = 2024-03-28
state = { x = -0.02 }
"""
JOBS = {
    "pairs": 'antithetic = true\nquantity = "price"\npaths = 600\nseed = 7',
    "world": 'measure = "real-world"\npaths = 100\nlongest_term = 3',
    "astray": 'curve = "flat"\npaths = 100\nlongest_term = 3',
}


def vasicek_price(rate, terms):
    b = -np.expm1(-A * terms) / A
    return np.exp((MEAN - SIGMA**2 / 2 / A**2) * (b - terms) - SIGMA**2 * b**2 / 4 / A - b * rate)


def test_the_file_holds_the_tested_paths_and_says_what_they_are(make, tmp_path):
    job = '[analyses.{}]\nuse = "scenario-file"\nmodel = "m"\nhorizons = "2Y"\n{}\n'
    workspace = make(CONFIG + "".join(map(job.format, JOBS, JOBS.values())), "date,key,value\n2024-03-28,ZERO/EUR/5Y,3")
    workspace.run()
    files = {}
    for name in JOBS:
        workspace.export(name, tmp_path / "out.csv")
        files[name] = pd.read_csv(tmp_path / "out.csv")
    assert [workspace.result(name).status for name in JOBS] == ["ok", "ok", "flagged"]
    assert [set(file["martingale_test"]) for file in files.values()] == [{"passed"}, {"not run"}, {"failed"}]

    pairs, terms = files["pairs"], np.arange(1, 151)
    assert pairs.iloc[-1, :8].tolist() == ["2024-03-28", "m", "risk-neutral", 7, True, "passed", 600, 2]
    assert pairs.filter(like="price_").iloc[0].to_numpy() == pytest.approx(vasicek_price(START, terms), rel=1e-12)
    spots = files["world"].filter(like="spot_").iloc[0].to_numpy()
    assert (1 + spots) ** -terms[:3] == pytest.approx(vasicek_price(START, terms[:3]), rel=1e-12)

    last = pairs.query("year == 2")
    mirrored = np.log(last["price_150"].to_numpy()).reshape(-1, 2).mean(1)
    assert mirrored == pytest.approx(np.log(vasicek_price(MEAN + (START - MEAN) * np.exp(-2 * A), 150)), abs=1e-12)
    assert last["price_1"].nunique() == 600
    ratios = (last["deflator"] * last["price_10"] / vasicek_price(START, 12)).to_numpy().reshape(-1, 2).mean(1)
    stored = workspace.sql("FROM metrics WHERE job = 'pairs' AND subject = '10Y bond in 2Y'").iloc[0]
    assert (ratios.mean(), pd.Series(ratios).sem()) == pytest.approx((stored["value"], stored["std_error"]), rel=1e-9)


def test_only_normal_shocks_are_mirrored():
    with pytest.raises(RunFailed, match="Leave out `antithetic`"):
        _Mirror(np.random.default_rng(1)).noncentral_chisquare(2, 1)


@pytest.mark.parametrize(
    ("given", "cure"), [({"horizons": "18M"}, "whole"), ({"antithetic": True, "paths": 101}, "even")]
)
def test_broken_years_and_pairs_are_refused(given, cure):
    with pytest.raises(ValidationError, match=cure):
        ScenarioFileSettings(model="m", **given)
