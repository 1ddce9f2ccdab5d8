"""The closed forms and restatements of Delong and Sulik (2017), against other routes to them."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from tenorline.extend import FittedModel, chunks_of
from tenorline.models import Gaussian
from tenorline_plugins.analyses.simulation.deflated import deflated_bonds
from tenorline_plugins.analyses.simulation.paths import RateScenarios
from tenorline_plugins.analyses.simulation.whole_curves import whole_curves
from tenorline_plugins.models.short_rate.diagnostics import readable
from tenorline_plugins.models.short_rate.gaussian import G2pp

CORRELATION = np.array([[1, -0.9938], [-0.9938, 1]])
PAPER = Gaussian(
    np.array([0.0997, 0.2452]), np.array([0.0574, 0.059]), CORRELATION, np.array([-0.0222, -0.0798]), 0.007537
)
MODEL = FittedModel(G2pp(), {"model": PAPER.state()}, np.array([0.005234, -0.0117, 2.7115]))
SCENARIOS = RateScenarios(MODEL, np.arange(1, 21) / 4, "real-world")
CHUNKS = chunks_of(4000, 1, dt.date(2017, 3, 22), 1500)


def test_the_closed_form_premium_is_the_simulated_one():
    assert 100 * PAPER.risk_premia(np.array([1.0, 10, 20])) == pytest.approx([0.279, 1.674, 2.256], abs=5e-4)
    bonds, years = deflated_bonds(SCENARIOS, CHUNKS, ["1Y", "5Y"], np.zeros(1)), np.array([1.0, 5])
    exact = bonds.prices[:, 0] * np.exp(years * PAPER.risk_premia(years))
    assert (np.abs(bonds.means[:, 0] - exact) < 3 * bonds.errors[:, 0]).all()


def test_the_readable_parameters_are_the_covariance_of_the_rate_and_its_drift():
    for model in (PAPER, replace(PAPER, reversions=np.array([0.14, 0.15]), volatilities=np.array([0.28, 0.3]))):
        change = np.array([[1, 1], [0, -np.diff(model.reversions)[0]]])  # r = x + y, and q = (a − b) y
        sigma, eta, rho = readable(model).values()
        restated = np.array([[sigma**2, rho * sigma * eta], [rho * sigma * eta, eta**2]])
        assert restated == pytest.approx(change @ model.covariance @ change.T)


def test_any_negative_rate_is_counted_once_for_each_path():
    terms = np.array([0, 1.0, 10])
    rates = np.concatenate([MODEL.curve(SCENARIOS.states(chunk)[:, -1]).zero(terms) for chunk in CHUNKS])
    tables = whole_curves(SCENARIOS, CHUNKS, ["5Y"], terms, 2).tables
    assert tables["metrics"][0]["value"] == (rates.min(1) < 0).mean() > (rates < 0).mean(0).max()
    assert [row["value"] for row in tables["results"]] == rates[:2].ravel().tolist()
