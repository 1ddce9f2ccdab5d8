"""The US stock on 10,000 synthetic paths of 40 quarters against a bare draw of them, and a frontier on those paths."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from harness import Ratio, clocked, command, data, in_turns, process, require, results_of, task, workspace
from tenorline import debt

PATHS, STEPS = 10_000, 40
KINDS = {"BILLS": "bill", "NOTES": "fixed", "BONDS": "fixed", "TIPS": "indexed", "FRN": "floating"}
SOURCES = [
    debt.FundingSource("bills", "bill", 0.25, "USD"),
    *(debt.FundingSource(f"{tenor}y", "fixed", tenor, "USD") for tenor in (2, 5, 10, 30)),
    debt.FundingSource("tips", "linker", 10, "USD"),
    debt.FundingSource("floaters", "floating", 2, "USD", 0.001),
]
SHARES = {"bills": 0.7, "2y": 0.09, "5y": 0.09, "10y": 0.05, "30y": 0.03, "tips": 0.02, "floaters": 0.02}
# The model's parameters and the economy are invented.
JOB = f"""
[models.rates]
use = "g2pp"
date = 2026-07-31
parameters = {{ a = 0.05, b = 0.5, sigma = 0.008, eta = 0.008, rho = -0.6, lambda1 = 0, lambda2 = 0, epsilon = 0.04 }}
state = {{ x = 0, y = 0, t = 0 }}

[analyses.plan]
use = "issuance"
date = 2026-07-31
issuers = ["US"]
model = "rates"
paths = {PATHS}
gdp = 32e12
growth = 0.04
inflation = 0.024
primary_deficit_to_gdp = 0.028
rates = {{ USD = 0.04 }}
bill_yield = 0.038
floater_margin_bp = 10
limits = [1.2]
uncertainty.growth.deviation = 0.015
uncertainty.inflation.deviation = 0.01
uncertainty.deficit.deviation = 0.005
strategies.today.shares = {{ {", ".join(f"{name} = {share}" for name, share in SHARES.items())} }}

[analyses.plan.sources]
bills = {{ kind = "bill", tenor = "3M" }}
2y = {{ kind = "fixed", tenor = "2Y" }}
5y = {{ kind = "fixed", tenor = "5Y" }}
10y = {{ kind = "fixed", tenor = "10Y" }}
30y = {{ kind = "fixed", tenor = "30Y" }}
tips = {{ kind = "linker", tenor = "10Y", yields = 0.02 }}
floaters = {{ kind = "floating", tenor = "2Y", spread_bp = 10 }}
"""
ON_CURVE = JOB.replace("rates = { USD = 0.04 }", 'curves = { USD = "treasury" }') + (
    '[curves.treasury]\nuse = "svensson-parameters"\nquotes = ["SERIES/FLAT-*"]\ncurrency = "USD"\nissuers = ["US"]\n'
)
FLAT = {"BETA0": 4, "BETA1": 0, "BETA2": 0, "BETA3": 0, "TAU1": 2, "TAU2": 10}


def us_stock() -> debt.DebtStock:
    file = pd.read_csv(data("debt/us-stock-2026-07-31.csv"), parse_dates=["maturity"]).fillna({"coupon_percent": 0})
    today = dt.date(2026, 7, 31)
    rows = [
        debt.DebtRow(
            *(row.cusip, KINDS[row.kind], "USD", row.face, row.maturity.date(), row.coupon_percent / 100),
            next_reset=today if row.kind == "FRN" else None,
            index_ratio=row.outstanding / row.face,
        )
        for row in file.itertuples()
    ]
    return debt.DebtStock.of(today, "USD", rows)


def numbers() -> np.ndarray:
    """For the level and slope of rates, growth, inflation and the deficit."""
    return np.random.default_rng(1).standard_normal((STEPS + 1, 5, PATHS))


def draw() -> tuple:
    """Five independent AR(1) factors, and from them the arrays that the simulation reads. NumPy alone."""
    factors = numbers()
    factors[0] = 0
    for step in range(1, STEPS + 1):
        factors[step] += 0.92 * factors[step - 1]
    level, slope, growth, inflation, deficit = factors.transpose(1, 0, 2)
    long, spread = 0.048 + 0.003 * level, 0.003 * slope - 0.01
    yields = {source.name: long + spread * np.exp(-source.tenor / 5) for source in SOURCES[:-1]}
    yields["tips"] -= 0.023
    gdp = 32e12 * np.exp((0.01 + 0.001 * growth).cumsum(0) - 0.01)
    prices = np.exp((0.006 + 0.0005 * inflation).cumsum(0))
    return gdp, gdp * (0.007 + 0.0009 * deficit), {"USD": yields["bills"]}, yields, {}, {"USD": prices}


def study(stock: debt.DebtStock) -> debt.DebtSimulation:
    """From the stock and the seed to the cost-at-risk, the fan and the chance of crossing a limit."""
    opening, paths = debt.opening_debt(stock, bill_yield=0.038), debt.IssuancePaths("USD", 4, *draw())
    outcome = debt.simulate_debt(opening, SOURCES, debt.IssuanceStrategy("today", SHARES), paths)
    ratio = outcome.yearly("debt_to_gdp")
    debt.CostAtRisk.of(outcome.yearly("accrual_cost_to_gdp"))
    debt.fan(ratio)
    debt.crossing_chance(ratio, 1.2)
    return outcome


def _job(config: str) -> tuple[float, float, float]:
    """The processor's seconds of the analysis alone, and the seconds and gigabytes of the command."""
    curve = pd.DataFrame(
        {"date": "2026-07-31", "key": [f"SERIES/FLAT-{name}" for name in FLAT], "value": FLAT.values()}
    )
    with workspace(config, data("debt/us-stock-2026-07-31.csv"), curve) as opened:
        whole = command(opened, "run", "plan")
        with opened.config().registry.active():
            job = task(opened, "plan")
            return min(clocked(results_of, job)[0] for _ in range(3)), *whole


def measure(quick: bool) -> Iterator[Ratio]:
    stock = us_stock()
    require(abs(study(stock).debt[0, 0] / 1e6 - 31_451_425.4) < 0.05, "the opening debt is not the reference's")
    sides = (lambda: clocked(numbers)[0], lambda: clocked(draw)[0], lambda: clocked(study, stock)[0])
    normals, drawing, whole = in_turns(*sides, rounds=3 if quick else 7)
    about = f"{PATHS:,} paths drawn, simulated and summed up in {whole:.3f} s; drawn alone in {drawing:.3f} s."
    yield Ratio("issuance", whole / drawing, about, most=5)
    yield Ratio("issuance_over_normals", whole / normals, f"Their normal numbers alone take {normals:.3f} s.")
    folders = [str(folder) for folder in Path(__file__).parents[:2]]
    script = f"import sys; sys.path[:0] = {folders}; from issuance import *; study(us_stock())"
    yield Ratio("issuance_gb", process("-c", script)[1], "The peak of a process that does this study.", most=1)
    seconds, elapsed, peak = _job(JOB)
    yield Ratio("issuance_job", seconds / drawing, f"The analysis, on a G2++ model, takes {seconds:.3f} s.", most=5)
    yield Ratio("issuance_command_gb", peak, f"The whole `run` takes {elapsed:.1f} s.", most=1)
    seconds = _job(ON_CURVE)[0]
    yield Ratio("issuance_job_on_curve", seconds / drawing, f"With par yields from each path's curve, {seconds:.2f} s.")
    opening, paths = debt.opening_debt(stock, bill_yield=0.038), debt.IssuancePaths("USD", 4, *draw())
    shares = np.random.default_rng(2).dirichlet(np.ones(len(SHARES)), 20 if quick else 200)
    mixes = [debt.IssuanceStrategy(str(n), dict(zip(SHARES, row, strict=True))) for n, row in enumerate(shares)]
    few, many = (
        clocked(debt.efficient_frontier, opening, SOURCES, some, paths)[0]
        for some in (mixes[: len(mixes) // 10], mixes)
    )
    about = f"{len(mixes)} mixes in {many:.1f} s, a tenth of them in {few:.2f} s; 1 is linear."
    yield Ratio("issuance_frontier", many / few / 10, about)
