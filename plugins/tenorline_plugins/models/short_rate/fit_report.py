"""The tables, charts and doubts that every calibration to a history of zero rates gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.extend import Bars, Chart, Figure, Finding, Line, Points, Series, metrics
from tenorline_plugins.models.short_rate.history import RateHistory

_ROUNDING_BP = 1e-6


def fit_metrics(history: RateHistory, fitted: Floats, likelihood: float, parameters: int) -> list[dict[str, Any]]:
    """`parameters` leaves out the error deviations, one for each tenor that is not exact."""
    errors = 1e4 * (fitted - history.zeros)
    # The exact tenors have no error by construction, and would flatter a model with more of them.
    squares = (errors**2).mean(0)
    rows = metrics(unit="bp", rmse_bp=np.sqrt(squares.sum() / max((squares > _ROUNDING_BP**2).sum(), 1)))
    rows += metrics(log_likelihood=likelihood, free_parameters=parameters, days=len(errors), spikes=history.spikes)
    for column in np.argsort(history.years):
        misses = errors[:, column]
        rows += metrics(history.tenors[column], "bp", rmse_bp=np.sqrt((misses**2).mean()), mean_error_bp=misses.mean())
    return rows


def path_rows(history: RateHistory, paths: Mapping[str, Floats]) -> dict[str, object]:
    """Rows of `results`: each path over the window, with the day as subject and `x` counting from 0."""
    days = len(history.dates)
    return {
        "name": np.repeat(list(paths), days),
        "subject": np.tile(history.dates.astype(str), len(paths)),
        "x": np.tile(np.arange(days), len(paths)),
        "value": np.concatenate(list(paths.values())),
        "unit": "rate",
    }


def fit_figures(history: RateHistory, curves: Curve, paths: Mapping[str, Floats]) -> list[Figure]:
    """`curves` has a scenario for each day of the history."""
    grid, order = np.linspace(0.1, history.years.max(), 50), np.argsort(history.years)
    smooth, errors = 100 * curves.zero(grid), 1e4 * (curves.zero(history.years) - history.zeros)
    shown: list[Series] = []
    for day in (-1, 0):
        shown += [
            Line(f"{history.dates[day]} fitted", grid, smooth[day]),
            Points(f"{history.dates[day]} observed", history.years[order], 100 * history.zeros[day, order]),
        ]
    rmse = Bars("RMSE", [history.tenors[column] for column in order], np.sqrt((errors**2).mean(0))[order])
    lines = {name: Line(name.replace("_", " "), history.dates, np.round(100 * path, 4)) for name, path in paths.items()}
    # On the ridge the factors dwarf the short rate, so it has a chart of its own.
    groups = {"Short rate": [lines.pop("short_rate")], "Factors": list(lines.values())}
    return [
        Chart("Fitted and observed curves", "Maturity (years)", "Zero rate (%)", shown),
        Chart("Error by tenor", "Tenor", "RMSE (bp)", [rmse], caption="The exact tenors have none by construction."),
        *(Chart(title, "Date", "Rate (%)", group) for title, group in groups.items() if group),
    ]


def search_doubts(converged: bool, agreeing: int, starts: int) -> list[str]:
    """`agreeing` of the `starts` reached the best likelihood, and the best one `converged` or did not."""
    flags: list[str] = []
    if not converged:
        text = "The best start had not converged. Try more `starts`, or a model with fewer factors."
        flags.append(Finding(text, "not-converged", "starts"))
    if agreeing == 1 < starts:
        text = "Only one start reached the best likelihood, so a better one may exist. Raise `starts`."
        flags.append(Finding(text, "lone-optimum", "starts"))
    return flags
