"""Third-party pricers that read more than curves: no risk may go missing under `ok`."""

from types import SimpleNamespace

import numpy as np
import pytest

import tenorline as tl
from support import metric, offering
from tenorline.extend import Pricer, Quotes

DAYS = tl.calendar("TARGET").business_days("2024-01-02", "2024-02-29")
FX = 1.1 * np.exp(np.cumsum(0.004 * np.random.default_rng(3).standard_normal(len(DAYS))))
QUOTES = "date,ZERO/USD/1Y,ZERO/USD/5Y,SPREAD/X/1Y,FX/EURUSD\n" + "\n".join(
    f"{day},4,4,{50 + number},{rate}" for number, (day, rate) in enumerate(zip(DAYS, FX, strict=True))
)
TRADES = "portfolio,id,type,notional\np,1,mine,1000000"
BOOK = 'portfolio = "p"\ncurves = ["usd"]\ncurrency = "USD"\n'
CONFIG = f"""
[curves.usd]
use = "zeros"
quotes = ["ZERO/USD/*"]
[analyses.value]
use = "valuation"
{BOOK}
[analyses.var]
use = "var"
history = 40
level = 0.9
{BOOK}
[analyses.shifts]
use = "scenarios"
{BOOK}
shifts.wider = {{ quotes = "SPREAD/*", bp = 100 }}
shifts.again = {{ replay = [2024-01-02, 2024-02-01] }}
"""


class PaysASpread(Pricer):
    """The notional times the day's spread, in a year."""

    name = "mine"

    def needs(self, trades):
        return [Quotes("SPREAD/X/1Y")]

    def compile(self, trades, context):
        spread = context.quotes("SPREAD/X/1Y")["SPREAD/X/1Y"]
        return SimpleNamespace(currencies=["USD"], amounts=np.array([trades[0].notional * spread]))

    def value(self, compiled, market):
        return compiled.amounts * market.discount_curve("USD").discount([1])


class PaysAnExchangeRate(Pricer):
    """The notional times the square of EURUSD, in dollars."""

    name = "mine"

    def compile(self, trades, context):
        return SimpleNamespace(currencies=["USD"], amounts=np.array([trades[0].notional]))

    def value(self, compiled, market):
        return compiled.amounts * market.fx("EUR", "USD") ** 2 * market.discount_curve("USD").discount([1])


def test_a_quote_that_is_compiled_in_has_its_risk_or_a_flag(make):
    workspace = make(CONFIG, QUOTES, TRADES, plugins=[offering("pricer", PaysASpread())])
    workspace.run()
    risk = workspace.result("value").tables["sensitivities"].query("trade == 'total'").set_index("key")["value"]
    assert risk["SPREAD/X/1Y"] == pytest.approx(100 * np.exp(-0.04))
    assert metric(workspace, "shifts", "pnl", "wider") == pytest.approx(10_000 * np.exp(-0.04))
    for job in ("var", "shifts"):
        assert workspace.result(job).findings.query("code == 'risk-left-out'")["subject"].tolist() == ["SPREAD/X/1Y"]


def test_value_at_risk_moves_an_exchange_rate_that_nothing_pays_in(make):
    workspace = make(CONFIG, QUOTES, TRADES, plugins=[offering("pricer", PaysAnExchangeRate())])
    workspace.run("var")
    losses = 1e6 * FX[-1] ** 2 * np.exp(-0.04) * (1 - (FX[1:] / FX[:-1])[-40:] ** 2)
    assert metric(workspace, "var", "var") == pytest.approx(np.sort(losses)[-5])


def test_lineage_names_a_pricers_new_version(make):
    class Doubled(PaysASpread):
        version = "2"

        def value(self, compiled, market):
            return 2 * super().value(compiled, market)

    workspace = make(CONFIG, QUOTES, TRADES, plugins=[offering("pricer", PaysASpread())])
    workspace.run("value")
    first = workspace.result("value").run_id
    later = tl.open(workspace.folder, [offering("pricer", Doubled())])
    later.run("value")
    causes = later.diff(first, later.result("value").run_id).causes
    assert causes.to_numpy().tolist() == [["package", "pricer mine", "1", "2"]]
    assert "pricer mine went from version 1 to 2" in later.verify([first])["difference"][0]
