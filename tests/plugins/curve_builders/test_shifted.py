import numpy as np
import pytest

from support import add_config, offering, quotes
from tenorline.extend import Analysis, Result, Upstream
from tenorline.extend.result import metrics

DAY = "2024-03-28"
CONFIG = """
[curves.base]
use = "zeros"
quotes = ["ZERO/X/*"]
[curves.agency]
use = "shifted"
curve = "base"
quotes = ["SPREAD/BGK/*"]
spreads_bp = { 4Y = 10, 1Y = 4 }
issuers = ["bgk"]
currency = "PLN"
"""
ROWS = {"ZERO/X/1Y": 4, "ZERO/X/10Y": 4, "SPREAD/BGK/10Y": 100, "SPREAD/BGK/2Y": 20}
QUOTES = quotes(*((DAY, *row) for row in ROWS.items())).to_csv(index=False)


def test_quoted_and_given_spreads_add_to_the_zero_rates(make):
    workspace = make(CONFIG, QUOTES)
    workspace.run("agency")
    curves = workspace.curves("agency")
    assert 1e4 * curves.only().zero([0.5, 2, 3, 6, 30]) == pytest.approx([424, 426, 438, 470, 510], abs=1e-9)
    assert set(curves.roles) == {"issuer:BGK", "discount:PLN"}


def test_a_fitted_curve_shifted_twice_is_restored(small):
    add_config(small, '[curves.a]\nuse = "shifted"\ncurve = "pl"\nspreads_bp = { 5Y = 50 }')
    add_config(small, '[curves.b]\nuse = "shifted"\ncurve = "a"\nspreads_bp = { 5Y = -20 }')
    small.run("b")
    years = np.array([0.1, 3, 40])
    assert small.curve("b").zero(years) - small.curve("pl").zero(years) == pytest.approx(0.003, abs=1e-14)
    assert small.curve("b").last == small.curve("pl").last


class Rebuilds(Analysis):
    """Moves a spread and a quote of the base curve."""

    name = "rebuilds"

    def needs(self, settings, date):
        return [Upstream("agency", rebuild=True)]

    def run(self, context):
        rebuilt = context.rebuild("agency", {"ZERO/X/10Y": 0.05, "SPREAD/BGK/10Y": 0.02}).only()
        return Result({"metrics": metrics(move=rebuilt.zero(10) - context.curve("agency").zero(10))})


def test_a_rebuild_follows_the_spreads_and_the_base(make):
    workspace = make(f'{CONFIG}[analyses.moved]\nuse = "rebuilds"', QUOTES, plugins=[offering("analysis", Rebuilds())])
    workspace.run("moved")
    assert workspace.sql("SELECT value FROM metrics WHERE name = 'move'").value[0] == pytest.approx(0.02, abs=1e-14)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"SPREAD/BGK/*"', '"*"', "is no SPREAD quote"), ("4Y = 10", "12M = 10", "12M and 1Y have the same tenor")],
)
def test_faulty_spreads_are_named(make, old, new, message):
    workspace = make(CONFIG.replace(old, new), QUOTES)
    workspace.run("agency")
    assert message in workspace.sql("SELECT message FROM runs WHERE job = 'agency'").message[0]
