"""The stored rows, tables and charts of a dynamic Nelson-Siegel fit."""

from itertools import combinations
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.dates import years_of
from tenorline.extend import Bars, Chart, Figure, Line, PeriodicHistory, Points, Table, metrics
from tenorline.models import Autoregression, FactorCurve, pairs_apart
from tenorline_plugins.models.nelson_siegel.settings import DynamicSettings

FACTORS = ("level", "slope", "curvature")


def _parameters(settings: DynamicSettings, decay: float, dynamics: Autoregression) -> dict[str, float]:
    deviations, values = np.sqrt(np.diag(dynamics.covariance)), {"decay_years": decay}
    for row, name in enumerate(FACTORS):
        lags = range(3) if settings.dynamics == "var" else [row]
        values[f"constant_{name}"], values[f"sigma_{name}"] = dynamics.constant[row], deviations[row]
        values |= {f"phi_{name}_{FACTORS[lag]}": dynamics.slopes[row, lag] for lag in lags}
    correlations = dynamics.covariance / np.outer(deviations, deviations)
    return values | {f"rho_{FACTORS[i]}_{FACTORS[j]}": correlations[i, j] for i, j in combinations(range(3), 2)}


def _statistics(past: PeriodicHistory, factors: Floats) -> tuple[list[dict[str, Any]], Table]:
    means, deviations = factors.mean(0), factors.std(0, ddof=1)
    centred, (earlier, later) = factors - means, pairs_apart(past.periods, 1)
    persistence = (centred[earlier] * centred[later]).sum(0) / (centred**2).sum(0)
    rows = []
    for place, name in enumerate(FACTORS):
        rows += metrics(name, "rate", mean=means[place], deviation=deviations[place], latest=factors[-1, place])
        rows += metrics(name, autocorrelation=persistence[place])
    columns = {
        "Factor": FACTORS,
        "Mean (%)": (100 * means).round(3),
        "Deviation (%)": (100 * deviations).round(3),
        "Autocorrelation": persistence.round(3),
        "Latest (%)": (100 * factors[-1]).round(3),
    }
    return rows, Table("The factors", columns, "The slope is the short end less the long end.")


def _dynamics_table(settings: DynamicSettings, dynamics: Autoregression) -> Table:
    columns = {"Factor": FACTORS, "Constant (%)": (100 * dynamics.constant).round(4)}
    columns |= {f"Lagged {name}": dynamics.slopes[:, lag].round(4) for lag, name in enumerate(FACTORS)}
    columns["Shock (bp)"] = (1e4 * np.sqrt(np.diag(dynamics.covariance))).round(1)
    return Table(f"One {settings.frequency} step", columns, f"The largest root is {dynamics.largest_root:.4f}.")


def described(
    settings: DynamicSettings,
    past: PeriodicHistory,
    factors: Floats,
    decay: float,
    dynamics: Autoregression,
    errors: Floats | None,
) -> tuple[dict[str, Any], list[Figure]]:
    """`errors` are the state-space model's deviations by tenor."""
    years, values = years_of(settings.tenors), _parameters(settings, decay, dynamics)
    if errors is not None:
        values |= {f"error_{tenor}": error for tenor, error in zip(settings.tenors, errors, strict=True)}
    misses = 1e4 * (FactorCurve(factors, decay).zero(years) - past.zeros)
    rmse, (statistics, summary) = np.sqrt((misses**2).mean(0)), _statistics(past, factors)
    rows = metrics(unit="bp", rmse_bp=np.sqrt((misses**2).mean()))
    rows += metrics(days=len(factors), largest_root=dynamics.largest_root) + statistics
    for tenor, size, bias in zip(settings.tenors, rmse, misses.mean(0), strict=True):
        rows += metrics(tenor, "bp", rmse_bp=size, mean_error_bp=bias)
    paths = {
        "name": "factor",
        "subject": np.repeat(FACTORS, len(factors)),
        "dimensions": [{"date": str(date)} for date in past.dates] * 3,
        "value": factors.T.ravel(),
        "unit": "rate",
    }
    grid = np.linspace(years[0], years[-1], 50)
    latest = [
        Line("Fitted", grid, 100 * FactorCurve(factors[-1], decay).zero(grid)),
        Points("Observed", years, 100 * past.zeros[-1]),
    ]
    lines = [Line(name, past.dates, (100 * path).round(4)) for name, path in zip(FACTORS, factors.T, strict=True)]
    figures: list[Figure] = [
        summary,
        _dynamics_table(settings, dynamics),
        Chart("Level, slope and curvature", "Date", "Factor (%)", lines),
        Chart(f"The curve on {past.dates[-1]}", "Maturity (years)", "Zero rate (%)", latest),
        Chart("Error by tenor", "Tenor", "RMSE (bp)", [Bars("RMSE", settings.tenors, rmse)]),
    ]
    parameters = {"name": list(values), "value": list(values.values())}
    return {"parameters": parameters, "metrics": rows, "results": paths}, figures
