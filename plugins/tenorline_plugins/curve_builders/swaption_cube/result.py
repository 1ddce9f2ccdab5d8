"""The tables and figures of a cube."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tenorline.arrays import Floats, Ints, evenly_spread
from tenorline.extend import Chart, Figure, HeatMap, Line, Points, Series, Table, metrics
from tenorline.options import SabrSmiles
from tenorline_plugins.curve_builders.swaption_cube.checks import CheckedCube

_VOLATILITY = "Normal volatility (bp a year)"
_CHARTED_EXPIRIES, _CHARTED_TENOR = (0.25, 1, 5, 10), 10
_MOST_COLUMNS = 14


def tables(checked: CheckedCube) -> dict[str, Any]:
    quotes, used = checked.cube.quotes, checked.used
    fit = {"key": quotes.keys, "market": quotes.volatilities, "model": checked.model, "error_bp": checked.errors_bp}
    fit |= {"used": used, "reason": np.where(used, np.array(None), "beyond fit_within_bp"), "years": quotes.expiries}
    money = np.flatnonzero(quotes.offsets == 0)
    columns: dict[str, tuple[Ints, Floats, str | None]] = {
        "atm_volatility": (money, 1e4 * quotes.volatilities[money], "bp"),
        "forward": (money, quotes.forwards[money], "rate"),
    }
    columns |= {name: (checked.cube.smiles.centres, *column) for name, column in _by_smile(checked).items()}
    labels, expiries = (
        list(zip(quotes.expiry_labels.tolist(), quotes.tenor_labels.tolist(), strict=True)),
        quotes.expiries.tolist(),
    )
    results = [
        {
            "name": name,
            "subject": "x".join(labels[at]),
            "x": expiries[at],
            "dimensions": {"expiry": labels[at][0], "tenor": labels[at][1]},
            "value": value,
            "unit": unit,
        }
        for name, (places, values, unit) in columns.items()
        for at, value in zip(places.tolist(), values.tolist(), strict=True)
    ]
    summary = metrics(quotes=len(quotes), smiles=len(checked.cube.smiles))
    summary += metrics(unit="bp", rmse=np.sqrt(np.mean(checked.errors_bp[used] ** 2)))
    return {"curve_fit": fit, "results": results, "metrics": summary}


def _by_smile(checked: CheckedCube) -> dict[str, tuple[Floats, str | None]]:
    columns: dict[str, tuple[Floats, str | None]] = {"smile_arbitrage": (checked.arbitrage_bp, "bp")}
    if fit := checked.cube.sabr:
        alpha, rho, nu = SabrSmiles.parameters(fit.unknowns)
        columns |= {"sabr_alpha": (alpha, None), "sabr_rho": (rho, None), "sabr_nu": (nu, None)}
        columns |= {"sabr_rmse": (1e4 * checked.cube.sabr_errors(), "bp"), "smile_rmse": (checked.rmse_bp, "bp")}
    return columns


def figures(checked: CheckedCube) -> Iterator[Figure]:
    quotes = checked.cube.quotes
    expiries, rows = np.unique(quotes.expiries, return_index=True)
    tenors, columns = np.unique(quotes.tenors, return_index=True)
    surface = 1e4 * checked.cube.at_the_money(expiries[:, None], tenors)
    down, across = quotes.expiry_labels[rows], quotes.tenor_labels[columns]
    yield HeatMap("Volatility at the money", "Swap tenor", "Expiry", _VOLATILITY, across, down, surface)
    shown = evenly_spread(len(tenors), _MOST_COLUMNS)
    grid = {"Expiry": down} | dict(zip(across[shown].tolist(), surface.T[shown].round(2), strict=True))
    yield Table("Normal volatility at the money (bp), by swap tenor", grid)
    if len(checked.cube.smiles):
        yield _smile_chart(checked)
        if checked.cube.sabr or checked.arbitrage_bp.any():
            yield _worst_smiles(checked)


def _smile_chart(checked: CheckedCube) -> Chart:
    cube, quotes, smiles = checked.cube, checked.cube.quotes, checked.cube.smiles
    expiries, tenors = quotes.expiries[smiles.centres], quotes.tenors[smiles.centres]
    distances = (np.abs(np.log(expiries / each)) + np.abs(tenors - _CHARTED_TENOR) for each in _CHARTED_EXPIRIES)
    chosen = sorted({int(distance.argmin()) for distance in distances})
    offsets = np.union1d(np.linspace(smiles.offsets[0], smiles.offsets[-1], 81), smiles.offsets)
    series: list[Series] = [
        Line(checked.names[at], 1e4 * offsets, 1e4 * cube.normal(expiries[at], tenors[at], offsets, 0.0))
        for at in chosen
    ]
    places = smiles.places[chosen][smiles.places[chosen] >= 0]
    series.append(
        Points("Quotes", 1e4 * quotes.offsets[places], 1e4 * cube.nodes[places], quotes.keys[places].tolist())
    )
    return Chart("Smiles", "Strike less the forward (bp)", _VOLATILITY, series)


def _worst_smiles(checked: CheckedCube) -> Table:
    worst = np.lexsort((-checked.rmse_bp, -checked.arbitrage_bp))[:10]
    columns = {"Smile": checked.names[worst], "Arbitrage (bp)": checked.arbitrage_bp[worst]}
    if fit := checked.cube.sabr:
        alpha, rho, nu = SabrSmiles.parameters(fit.unknowns[worst])
        columns |= {"Error (bp)": checked.rmse_bp[worst], "Alpha (%)": 100 * alpha, "Rho": rho, "Nu": nu}
    caption = "Arbitrage is the move in volatilities that would remove a smile's worst butterfly or spread."
    return Table("The least sound smiles", columns, caption)
