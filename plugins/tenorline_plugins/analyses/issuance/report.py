"""The rows, tables and charts of `issuance`."""

from collections.abc import Mapping, Sequence

import numpy as np

from tenorline.arrays import Floats
from tenorline.debt import CostAtRisk, DebtSimulation, Frontier, crossing_chance, fan
from tenorline.extend import Band, Chart, Figure, Line, Points, Result, Series, Table, metrics
from tenorline_plugins.analyses.issuance.settings import BASELINE, FrontierSettings, IssuanceSettings
from tenorline_plugins.analyses.results import Row, series_rows

_AMOUNTS = ("debt", "gdp", "cash", "interest", "redemptions", "gross_need", "new_discount", "uplift", "exchange_loss")
_COSTS = ("cash_cost", "accrual_cost")
_RATIOS = ("debt_to_gdp", "accrual_cost_to_gdp", "cash_cost_to_gdp", "gross_need_to_gdp")
_STRUCTURE = ("atm", "atr", "refinancing_share", "refixing_share", "foreign_share")
_FAN = (0.05, 0.25, 0.5, 0.75, 0.95)
_YEAR, _DEBT, _COST = "Years from today", "Debt (% of GDP)", "Accrual cost (% of GDP)"
_WORDS = {"accrual_cost_to_gdp": "accrual cost", "cash_cost_to_gdp": "cash cost", "debt_to_gdp": "debt"}
_RISKS = {
    "relative": "Relative cost-at-risk",
    "absolute": "Cost-at-risk",
    "tail": "Tail cost-at-risk",
    "deviation": "Deviation",
    "conditional": "Conditional volatility",
}
_HEADINGS = {
    "debt_to_gdp": _DEBT,
    "accrual_cost_to_gdp": _COST,
    "cash_cost_to_gdp": "Cash cost (% of GDP)",
    "atm": "Time to maturity (years)",
    "refinancing_share": "Due in a year (%)",
    "foreign_share": "Foreign (%)",
}


def _unit(name: str, currency: str) -> str | None:
    return currency if name in (*_AMOUNTS, *_COSTS) else "years" if name in ("atm", "atr") else None


def _by_year(name: str, strategy: str, values: Floats, unit: str | None, **dimensions: object) -> list[Row]:
    """Today has levels, but no flows."""
    first = int(any(flow in name for flow in ("cost", *_AMOUNTS[3:])))
    rows = series_rows(name, strategy, range(first, len(values)), values[first:].tolist(), unit)
    return [row | {"dimensions": dimensions or None} for row in rows]


def _cells(values: Sequence[float] | Floats, scale: float = 100) -> list[str]:
    return [f"{scale * value:z,.2f}" for value in values]


def _columns(values: Mapping[str, Sequence[float] | Floats]) -> dict[str, list[str]]:
    return {_HEADINGS[name]: _cells(column, 1 if name == "atm" else 100) for name, column in values.items()}


def _limit_lines(settings: IssuanceSettings) -> list[Series]:
    ends = [0, settings.years]
    return [Line(f"Limit of {100 * limit:g}%", ends, [100 * limit] * 2, 0) for limit in sorted(set(settings.limits))]


def scenario_report(
    settings: IssuanceSettings, outcomes: Mapping[str, Mapping[str, DebtSimulation]], currency: str
) -> Result:
    """Of the one path of each strategy in each scenario."""
    rows: list[Row] = []
    headline: list[Row] = []
    alerts, years = [], np.arange(settings.years + 1)
    for strategy, scenarios in outcomes.items():
        for name in (*_AMOUNTS, *_COSTS, *_RATIOS, *_STRUCTURE):
            paths = {scenario: outcome.yearly(name)[:, 0] for scenario, outcome in scenarios.items()}
            for scenario, path in paths.items():
                rows += _by_year(name, strategy, path, _unit(name, currency), scenario=scenario)
            last = {scenario: path[-1] for scenario, path in paths.items()}
            if name in _HEADINGS:
                headline += metrics(strategy, _unit(name, currency), **{name: last[BASELINE]})
            if settings.shocks and name in _RATIOS[:2]:
                rise = max(last[shock] for shock in settings.shocks) - last[BASELINE]
                headline += metrics(strategy, **{f"worst_rise_{name}": rise})
        for limit in sorted(set(settings.limits)):
            if (above := scenarios[BASELINE].yearly("debt_to_gdp")[:, 0] > limit).any():
                when = f"in year {above.argmax()} of the baseline under {strategy}" if above.argmax() else "today"
                alerts.append(f"The debt is above {100 * limit:g}% of GDP {when}.")

    def lines(name: str, first: int) -> list[Series]:
        return [
            Line(key, years[first:], 100 * each[BASELINE].yearly(name)[first:, 0]) for key, each in outcomes.items()
        ]

    def table(title: str, pairs: Sequence[tuple[str, str]], names: Sequence[str], caption: str) -> Table:
        last = {name: [outcomes[key][scenario].yearly(name)[-1, 0] for key, scenario in pairs] for name in names}
        labels = {"Strategy": [key for key, _ in pairs], "Scenario": [scenario for _, scenario in pairs]}
        return Table(f"{title}, year {settings.years}", labels | _columns(last), caption)

    about = "Neither cost includes exchange losses, and cash cost has a linker's uplift only when it matures."
    figures: list[Figure] = [
        table("Strategies", [(key, BASELINE) for key in outcomes], list(_HEADINGS), about),
        Chart("Debt in the baseline", _YEAR, _DEBT, [*lines("debt_to_gdp", 0), *_limit_lines(settings)]),
        Chart("Cost in the baseline", _YEAR, _COST, lines("accrual_cost_to_gdp", 1)),
    ]
    if settings.shocks:
        pairs = [(key, shock) for shock in settings.shocks for key in outcomes]
        figures.append(table("Shocks", pairs, _RATIOS[:3], "Each shock is applied to the baseline alone."))
    return Result({"metrics": headline, "results": rows}, figures=figures, alerts=list(dict.fromkeys(alerts)))


def risk_report(settings: IssuanceSettings, strategy: str, outcome: DebtSimulation, currency: str) -> Result:
    """Of one strategy's random paths."""
    debt, rows, headline = outcome.yearly("debt_to_gdp"), list[Row](), list[Row]()
    paths, years = debt.shape[1], np.arange(len(debt))

    def add(name: str, values: Floats, unit: str | None, error: float | None = None) -> None:
        rows.extend(_by_year(name, strategy, values, unit))
        if name.endswith("to_gdp") and "cash_cost" not in name:
            headline.append({"name": name, "subject": strategy, "value": values[-1], "std_error": error})

    for name in (*_COSTS, *_RATIOS, *_STRUCTURE):
        values = outcome.yearly(name)
        add(f"mean_{name}", values.mean(1), _unit(name, currency), values[-1].std(ddof=1) / np.sqrt(paths))
    for name in (*_COSTS, *_RATIOS[1:3]):
        risk, at_risk = CostAtRisk.of(outcome.yearly(name), settings.level), name.replace("cost", "cost_at_risk")
        for prefix, values in (("", risk.absolute), ("relative_", risk.relative), ("tail_", risk.tail)):
            add(prefix + at_risk, values, _unit(name, currency))
    bands, chances = fan(debt, _FAN), []
    for probability, band in zip(_FAN, bands, strict=True):
        rows += _by_year("debt_to_gdp_quantile", strategy, band, None, probability=probability)
    for limit in sorted(set(settings.limits)):
        chance = crossing_chance(debt, limit)
        rows += _by_year("crossing_chance", strategy, chance, None, limit=limit)
        error = np.sqrt(chance[-1] * (1 - chance[-1]) / paths)
        headline.append({"name": _crossing(limit), "subject": strategy, "value": chance[-1], "std_error": error})
        chances.append(f"The chance of having passed {100 * limit:g}% by year {years[-1]} is {chance[-1]:.1%}.")
    low, lower, median, upper, high = 100 * bands
    series = [Band("90% of paths", years, low, high), Band("50% of paths", years, lower, upper)]
    drawn = [*series, Line("Median", years, median), *_limit_lines(settings)]
    caption = " ".join([f"Each year's quantiles of {paths:,} paths.", *chances])
    chart = Chart(f"Debt under {strategy}", _YEAR, _DEBT, drawn, caption=caption)
    return Result({"metrics": headline, "results": rows}, figures=[chart])


def _crossing(limit: float) -> str:
    return f"crossing_chance_{100 * limit:g}"


def risk_table(settings: IssuanceSettings, reports: Sequence[Result]) -> Result:
    """The strategies side by side, from their `risk_report`."""
    found = [{row["name"]: row["value"] for row in report.tables["metrics"]} for report in reports]
    headings = {
        "mean_debt_to_gdp": "Mean debt (% of GDP)",
        "mean_accrual_cost_to_gdp": "Mean cost (% of GDP)",
        "accrual_cost_at_risk_to_gdp": "Cost-at-risk (% of GDP)",
        "relative_accrual_cost_at_risk_to_gdp": "Above the mean (% of GDP)",
    } | {_crossing(limit): f"Chance of passing {100 * limit:g}% (%)" for limit in sorted(settings.limits)}
    columns = {heading: _cells([each[name] for each in found]) for name, heading in headings.items()}
    caption = f"Cost-at-risk is the accrual cost that {100 * (1 - settings.level):.3g}% of the paths exceed."
    title = f"Cost and risk, year {settings.years}"
    return Result(figures=[Table(title, {"Strategy": list(settings.strategies), **columns}, caption)])


def frontier_report(grid: FrontierSettings, years: int, mixes: Frontier, named: Frontier) -> Result:
    """Every mix, with the named strategies beside them."""
    names, rows = np.array([mix.name for mix in mixes.strategies]), []
    for place, mix in enumerate(mixes.strategies):
        about = {"shares": mix.shares, "feasible": mixes.feasible[place], "efficient": mixes.efficient[place]}
        for name, values in {"cost": mixes.cost, "risk": mixes.risk, **mixes.means}.items():
            labels = {"name": f"frontier_{name}", "subject": mix.name, "x": years, "unit": _unit(name, "")}
            rows.append(labels | {"dimensions": about, "value": values[place]})
    best = np.flatnonzero(mixes.efficient)[np.argsort(mixes.risk[mixes.efficient], kind="stable")]
    groups = {"Out of bounds": ~mixes.feasible, "Other mixes": mixes.feasible & ~mixes.efficient}
    x, y = 100 * mixes.risk, 100 * mixes.cost
    series: list[Series] = [Points(key, x[on], y[on], names[on].tolist()) for key, on in groups.items() if on.any()]
    series.append(Points("Efficient", x[best], y[best], names[best].tolist()))
    for strategy, risk, cost in zip(named.strategies, named.risk, named.cost, strict=True):
        series.append(Points(strategy.name, [100 * risk], [100 * cost]))
    axes = f"{_RISKS[grid.risk]} (% of GDP)", f"Mean {_WORDS[grid.cost]} (% of GDP)"
    caption = "Lower and further left is better. No mix within the bounds beats an efficient one on both counts."
    means = _columns({name: mixes.means[name][best] for name in ("debt_to_gdp", "atm", "refinancing_share")})
    columns = {"Mix": names[best], axes[1]: _cells(mixes.cost[best]), axes[0]: _cells(mixes.risk[best]), **means}
    figures: list[Figure] = [Chart(f"Frontier of cost and risk, year {years}", *axes, series, caption=caption)]
    figures.append(Table("Efficient mixes", columns, f"The safest first. Means over the paths, in year {years}."))
    return Result({"results": rows}, figures=figures)
