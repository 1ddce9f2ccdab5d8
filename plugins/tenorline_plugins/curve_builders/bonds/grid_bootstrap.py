"""The discrete term structure of Miłoś (2023)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from tenorline.arrays import Days, Floats, Ints, groups
from tenorline.curves import InterpolatorChoice
from tenorline.dates import DAYS_A_YEAR, as_days, days_between, month_number
from tenorline.errors import name_some
from tenorline.extend import Chart, Context, Finding, Line, Points, Result, RunFailed
from tenorline_plugins.curve_builders.bonds.sample import FittedCurve, QuoteSample
from tenorline_plugins.curve_builders.bonds.sample_settings import BondSettings, SampleBuilder
from tenorline_plugins.curve_builders.node_settings import NodeSettings

STEPS_A_YEAR = {"month": 12, "week": DAYS_A_YEAR / 7, "day": DAYS_A_YEAR}


class GridSettings(NodeSettings, BondSettings):
    grid: Literal["month", "week", "day"] = "month"
    """The step of time: calendar months, weeks from Monday, or days."""
    ties: Literal["largest", "turnover"] = "largest"
    """Of bonds in one step, keep the largest issue, or average their rates by traded volume."""
    negative_rates: bool = False
    """Accept any rate above −100% a step. Otherwise one that is not positive gives way to the previous one."""
    steps: bool = False
    """Also store and chart the rate of every step, and the forward rate over it."""
    interpolator: InterpolatorChoice = Field({"use": "linear", "on": "zero"}, validate_default=True)
    """How the nodes are joined."""
    extrapolation: Literal["flat-forward", "flat-zero"] = "flat-zero"
    """What is held flat past the last node. The method holds the rate."""


class GridBootstrap(SampleBuilder):
    """A rate for each month, week or day, solved bond by bond and held where none matures (Miłoś, 2023)."""

    name = "grid-bootstrap"
    version = "3"
    Settings = GridSettings

    def build_many(self, contexts: Sequence[Context]) -> list[Result | Exception]:
        sample, settings = QuoteSample.of(contexts), contexts[0].settings
        results = sample.results([_Grid(sample, day, settings).solve() for day in range(len(contexts))])
        return [
            _with_steps(one, settings.grid) if settings.steps and isinstance(one, Result) else one for one in results
        ]


def step_forwards(rates: Floats) -> Floats:
    """f(n − 1, n) = (1 + r_n)^n / (1 + r_(n−1))^(n−1) − 1, from the rates a step r_1, r_2, …"""
    return np.expm1(np.diff(np.arange(1, len(rates) + 1) * np.log1p(rates), prepend=0))


def _with_steps(result: Result, grid: str) -> Result:
    """Each node's rate holds until the next node, and before the first the rate is 0."""
    per_year, nodes = STEPS_A_YEAR[grid], result.tables["results"]
    ends = np.rint(nodes["x"] * per_year)
    steps = np.arange(1, ends[-1] + 1)
    rates = np.append(0, nodes["value"])[ends.searchsorted(steps, "right")]
    years, forwards = steps / per_year, per_year * step_forwards(rates / per_year)
    rows = {
        "name": np.repeat(["grid_rate", "step_rate", "step_forward"], [len(ends), len(steps), len(steps)]),
        "subject": [*nodes["subject"], *[f"{grid} {step:.0f}" for step in steps] * 2],
        "x": np.concatenate([nodes["x"], years, years]),
        "value": np.concatenate([nodes["value"], rates, forwards]),
        "unit": "rate",
    }
    axes = "Maturity (years)", "Rate (% a year)"
    held = [Line("Each step", years, 100 * rates), Points("Bonds", nodes["x"], 100 * nodes["value"])]
    caption = "The whole change between two bonds' rates falls into one step, so the forward spikes there."
    charts = [
        Chart(f"Rates by {grid}", *axes, held),
        Chart(f"Forward rates over one {grid}", *axes, [Line("Forward", years, 100 * forwards)], caption=caption),
    ]
    return replace(result, tables={**result.tables, "results": rows}, figures=charts)


def _steps(date: Days, days: Days, grid: str) -> Ints:
    if grid == "month":
        return month_number(days) - month_number(date)
    elapsed = days_between(date, days)
    return (elapsed + date.item().weekday()) // 7 if grid == "week" else elapsed


class _Grid:
    """One date's bonds on the grid of steps."""

    def __init__(self, sample: QuoteSample, day: int, settings: GridSettings) -> None:
        self.sample, self.day, self.settings = sample, day, settings
        self.date = as_days(sample.contexts[day].date)
        self.flags: list[str] = []

    def _flows(self, row: int, grid: str | None = None) -> tuple[Ints, Floats]:
        flows, place = self.sample.priced.flows, self.sample.place[row]
        payments = slice(flows.offsets[place], flows.offsets[place + 1])
        assert self.sample.due_dates is not None
        return _steps(self.date, self.sample.due_dates[payments], grid or self.settings.grid), flows.amounts[payments]

    def _implied(self, row: int, rates: Floats) -> float:
        """The rate a step that reprices a bond, given those of earlier steps; NaN if there is none."""
        steps, amounts = self._flows(row)
        rest = self.sample.priced.dirty[self.sample.place[row]] - amounts[:-1] @ (1 + rates[steps[:-1]]) ** -steps[:-1]
        return (amounts[-1] / rest) ** (1 / steps[-1]) - 1 if rest > 0 else np.nan

    def _needs_earlier_rate(self, row: int) -> bool:
        months = self._flows(row, "month")[0]
        return len(months) > 1 and bool(months[-1] >= 13)

    def _tie(self, rows: Ints) -> tuple[Ints, Floats]:
        """The bonds that stand for one step, and their weights."""
        if len(rows) == 1:
            return rows, np.ones(1)
        if self.settings.ties == "largest":
            sizes = np.array([self.sample.terms_of(row).outstanding for row in rows], float)
            weights, measure = (sizes == sizes.max()).astype(float), "outstanding amount"
        else:
            weights, measure = np.nan_to_num(self.sample.quotes.volumes[rows]), "volume"
        if not weights.any():
            keys = self.sample.quotes.keys[rows]
            text = f"No {measure} decides between {name_some(keys)}: their rates are averaged."
            self.flags.append(Finding(text, "equal-weights", keys))
            weights = np.ones(len(rows))
        reason = "a larger issue matures then" if self.settings.ties == "largest" else "no volume"
        self.sample.leave_out(rows[weights == 0], reason)
        return rows[weights > 0], weights[weights > 0] / weights.sum()

    def solve(self) -> FittedCurve | Exception:
        sample, keys = self.sample, self.sample.quotes.keys
        rows = sample.rows_of(self.day)
        ends = np.array([self._flows(row)[0][-1] for row in rows], int)
        sample.leave_out(rows[ends == 0], f"matures this {self.settings.grid}")
        rows, ends = rows[ends > 0], ends[ends > 0]
        if not rows.size:
            return sample.too_few(self.day, 1)
        rates, kept = np.zeros(ends.max() + 1), list[tuple[int, int]]()
        for end, places in groups(ends):
            tied, weights = self._tie(rows[places])
            if not kept and (long := [row for row in tied if self._needs_earlier_rate(row)]):
                return RunFailed(
                    f"The shortest bond, {keys[long[0]]}, has coupons and 13 months or more left, so no rate discounts "
                    "them. Add a zero or a shorter bond, or use bond-bootstrap."
                )
            rate = weights @ [self._implied(row, rates) for row in tied]
            if rate > (-1 if self.settings.negative_rates else 0):
                rates[end:] = rate
            else:
                cure = " Set negative_rates = true to accept it." if np.isfinite(rate) else ""
                text = f"{name_some(keys[tied])} gives no positive rate, so the previous one is kept.{cure}"
                self.flags.append(Finding(text, "solver-fallback", keys[tied]))
            kept += [(row, end) for row in tied]
        return self._fit(np.array(kept)[:, 0], np.array(kept)[:, 1], rates)

    def _fit(self, rows: Ints, ends: Ints, rates: Floats) -> FittedCurve:
        per_year, nodes = STEPS_A_YEAR[self.settings.grid], np.unique(ends)
        curve = self.settings.curve(nodes / per_year, per_year * np.log1p(rates[nodes]))
        keys, years, step_rates = self.sample.quotes.keys[rows], ends / per_year, rates[ends]
        bonds = {"key": keys, "maturity": self.sample.maturities[rows], "years": years}
        node_table = bonds | {"discount": (1 + step_rates) ** -ends, "zero": per_year * np.log1p(step_rates)}
        results = {"name": "grid_rate", "subject": keys, "x": years, "value": per_year * step_rates, "unit": "rate"}
        return FittedCurve(curve, {"curve_nodes": node_table, "results": results}, self.flags)
