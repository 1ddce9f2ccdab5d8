import json

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from support import ROOT, cli, metric, offering, shared
from tenorline.credit.dependence import DefaultDistribution
from tenorline.extend import DefaultModel, Result

NAMES = ("junior", "mezzanine", "senior")
DEMO = (ROOT / "config.toml").read_text()
SBBS = DEMO[DEMO.index("[curves.sbbs_hazards]") :].partition("\n# ----")[0]
DEAL = SBBS[SBBS.index("[analyses.sbbs]") :]
SMALL = """
[curves.h]
use = "hazard"
date = 2020-01-02
hazards = { A = 0.01, B = 0.02, C = 0.05 }
recovery = { C = 0.1 }
[models.m]
use = "ordered-shocks"
date = 2020-01-02
curve = "h"
groups = [["A", "B"], ["C"]]
[analyses.t]
use = "tranches"
date = 2020-01-02
model = "m"
rate = 0.01
implied_correlation = false
weights = { A = 1, B = 1, C = 2 }
"""


@pytest.fixture(scope="module")
def sbbs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sbbs")
    copulas = [
        f'[models.g{n}]\nuse = "gaussian-copula"\ndate = 2018-02-14\ncurve = "sbbs_hazards"\ncorrelation = 0.{n}\n'
        + DEAL.replace("analyses.sbbs", f"analyses.t{n}").replace("sbbs_shocks", f"g{n}")
        for n in (0, 3, 6)
    ]
    (folder / "config.toml").write_text("\n".join([SBBS, *copulas]))
    done = cli(folder, "run")
    assert done.code == 0 and "flagged" not in done.out, done.out + done.err
    return tl.open(folder)


def results(workspace, name, job="sbbs"):
    frame = workspace.sql("SELECT subject, x, dimensions, value FROM results WHERE job = ? AND name = ?", [job, name])
    return frame.join(pd.DataFrame([json.loads(each) if isinstance(each, str) else {} for each in frame.dimensions]))


def three(workspace, job, name):
    return [metric(workspace, job, name, subject) for subject in NAMES]


@pytest.mark.slow
def test_reference_prices_and_losses(sbbs):
    assert three(sbbs, "sbbs", "price") == pytest.approx([82.39563, 95.19412, 100.38145], abs=5e-6)
    assert three(sbbs, "sbbs", "expected_loss") == pytest.approx([0.19944015, 0.06858978, 0.01540109], abs=5e-9)
    five = results(sbbs, "expected_loss_by_maturity").query("x == 5").set_index("subject").value
    assert list(five[list(NAMES)]) == pytest.approx([0.10602866, 0.03448258, 0.00777002], abs=5e-9)
    assert metric(sbbs, "sbbs", "expected_loss", "IT") == pytest.approx(0.6 * (1 - np.exp(-0.176)))
    assert metric(sbbs, "sbbs", "own_hazard", "GR") == pytest.approx(0.038 - 0.00775)


def test_reference_gaussian_losses(sbbs):
    expected = [[0.347680, 0.048006, 0.000105], [0.300109, 0.067264, 0.001399], [0.247452, 0.080478, 0.005146]]
    found = [three(sbbs, f"t{n}", "expected_loss") for n in (0, 3, 6)]
    assert np.array(found) == pytest.approx(np.array(expected), abs=5e-7)
    assert metric(sbbs, "t3", "implied_correlation", "senior") == pytest.approx(0.3, abs=1e-4)


def test_reference_shifts(sbbs):
    prices = results(sbbs, "price_by_shift_and_subordination").set_index(["reading", "x", "subordination"]).value
    for reading, expected in {"own": [-3.93, -1.20, -0.21], "recalibrated": [-15.87, -12.33, -7.36]}.items():
        own = prices.sort_index()[reading]
        # At a recovery of 40%, 300 bp of spread are the reference's five points of hazard.
        assert list(100 * (own[300.0] / own[0.0] - 1)) == pytest.approx(expected, abs=0.005)
    for reading, expected in {"own": [-10.4, -4.4, -1.1], "recalibrated": [-22.9, -17.8, -10.6]}.items():
        own = prices.sort_index()[reading]
        assert list(100 * (own[500.0] / own[0.0] - 1)) == pytest.approx(expected, abs=0.05)


def test_published_correlations_are_those_of_default_times(sbbs):
    published = pd.read_csv(shared("data/papers/sbbs-correlations-published.csv"), index_col=0)

    def gap(kind):
        found = results(sbbs, f"default_{kind}_correlation").pivot(index="subject", columns="with", values="value")
        return np.abs((found - published).to_numpy()).max()

    assert gap("time") < 0.025 and gap("indicator") > 0.2


def test_recoveries_by_issuer_and_a_spread_shift(make):
    workspace = make(SMALL + 'recoveries = { A = 0.7 }\ngrids = { shift_of = "spread", shift_bp = [90] }')
    assert cli(workspace, "run").code == 0
    hazards, lost = np.array([0.01, 0.02, 0.05]), np.array([0.3, 0.6, 0.9])
    found = results(workspace, "expected_loss_by_shift", "t").query("subject == 'pool'")
    expected = [-np.expm1(-10 * (hazards + x / 1e4 / lost)) @ (lost * [0.25, 0.25, 0.5]) for x in found.x]
    assert len(found) == 4 and list(found.value) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("B = 1,", "B = -1,", "weight of B is negative"),
        ("rate = 0.01", "rate = 0.01\ntranches = { x = [0, 0.2], y = [0.1, 1] }", "x and y overlap"),
        ('["A", "B"]', '["A"]', "B in no group"),
        ('["C"]]', '["C", "D"]]', "no quotes or hazard for D"),
        ('["C"]]', '["C", "A"]]', "names A more than once"),
        ('["C"]]', '["C"]]\nanchors = ["B", "C"]', "anchor B is riskier than A"),
        ('["C"]]', '["C"]]\nsystematic_share = "pca"', "needs 6 dates"),
        ("rate = 0.01", 'rate = 0.01\nmaturity = "40Y"', "40Y extrapolates the hazards of A"),
    ],
)
def test_faults_are_named(make, old, new, words):
    done = cli(make(SMALL.replace(old, new)), "run")
    assert words in " ".join((done.out + done.err).split())


def test_a_large_pool_states_its_error(make):
    names = [f"N{n}" for n in range(20)]
    config = SMALL.replace("A = 0.01, B = 0.02, C = 0.05", ", ".join(f"{name} = 0.02" for name in [*names, "C"]))
    config = config.replace('[["A", "B"], ["C"]]', json.dumps([names]) + "\nsystematic_share = 0.3")
    weights = ", ".join(f"{name} = {(n + 1) ** 0.5}" for n, name in enumerate(names))
    workspace = make(config.replace("A = 1, B = 1, C = 2", weights) + "paths = 5000")
    done = cli(workspace, "run", "t")
    assert done.code == 0 and "Monte Carlo is over" not in done.out
    errors, bounds = (np.array(three(workspace, "t", f"discretisation_{name}")) for name in ("error", "bound"))
    assert errors.max() < 1e-5 and (errors < bounds).all()


class AllOrNone(DefaultModel):
    """Everyone defaults at once."""

    name = "all-or-none"

    def needs(self, settings, date):
        return []

    def calibrate(self, history):
        return Result(state={"issuers": ["A", "B", "C"], "hazard": 0.03})

    def default_law(self, parameters, years):
        alive = np.exp(-parameters["hazard"] * years)
        return DefaultDistribution(years, np.c_[alive, 1 - alive], np.zeros((len(years), 2, 3)) + np.array([[0], [1]]))

    def default_times(self, parameters, paths, random):
        return random.exponential(1 / 0.06, (paths, 1)).repeat(3, 1)  # wrong, for the check to find

    def shifted(self, parameters, hazards):
        return {**parameters, "hazard": parameters["hazard"] + hazards[0]}


def test_a_strangers_model_is_priced_and_checked(make):
    config = SMALL.replace("ordered-shocks", "all-or-none").replace('curve = "h"\ngroups = [["A", "B"], ["C"]]', "")
    workspace = make(config + "recovery = 0.4\npaths = 2000", plugins=[offering("model", AllOrNone())])
    workspace.run("t")
    assert three(workspace, "t", "expected_loss") == pytest.approx(-np.expm1(-0.3) * np.array([1, 1, 3 / 7]))
    assert "four standard errors" in workspace.sql("SELECT message FROM runs WHERE job = 't'").iloc[0, 0]


def test_the_systematic_share_from_history(make):
    days = pd.bdate_range("2019-12-20", "2020-01-02")
    rows = [f"{d:%F},CDS/{name}/10Y,{k * (50 + n % 3)}" for n, d in enumerate(days) for k, name in enumerate("ABC", 1)]
    config = SMALL.replace(
        "date = 2020-01-02\nhazards = { A = 0.01, B = 0.02, C = 0.05 }", 'quotes = ["CDS/*"]\nrate = 0'
    )
    workspace = make(config.replace('["C"]]', '["C"]]\nsystematic_share = "pca"'), "\n".join(["date,key,value", *rows]))
    assert cli(workspace, "run", "m").code == 0
    assert workspace.sql("SELECT value FROM parameters WHERE job = 'm'").iloc[0, 0] == pytest.approx(1, abs=1e-4)
