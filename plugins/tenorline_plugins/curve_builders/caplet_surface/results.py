"""The tables and figures of a caplet surface."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tenorline.arrays import Floats, evenly_spread
from tenorline.extend import Chart, Figure, HeatMap, Line, Table
from tenorline.options import CapletSurface, CapQuotes

_MOST_LINES = 6


def results_of(quotes: CapQuotes, surface: CapletSurface, refitted: Floats, tenors: Sequence[str]) -> dict[str, Any]:
    """For each quote: its caplets' volatility, and how well the surface meets it."""
    keys, flat = list(quotes.keys), quotes.flat_normal
    places = [
        {"tenor": tenor, "strike": round(strike, 12)}
        for tenor, strike in zip(tenors, quotes.strikes.tolist(), strict=True)
    ]
    rows = {"name": "caplet_volatility", "subject": keys, "x": surface.last, "dimensions": places}
    fit = {"key": keys, "years": surface.last, "market": flat, "model": refitted}
    return {
        "curve_fit": fit | {"error_bp": 1e4 * (refitted - flat), "used": True},
        "results": rows | {"value": 1e4 * surface.volatilities, "unit": "bp"},
    }


def figures_of(quotes: CapQuotes, surface: CapletSurface, refitted: Floats, tenors: Sequence[str]) -> list[Figure]:
    """The fit by tenor, the surface, its smiles and its term structures."""
    counts, firsts, sizes = np.unique(quotes.counts, return_index=True, return_counts=True)
    labels, strikes = [tenors[row] for row in firsts], np.unique(quotes.strikes)
    caplets, errors = quotes.caplets, 1e4 * np.abs(refitted - quotes.flat_normal)
    times, forwards = caplets.times[counts - 1], caplets.forwards[counts - 1]
    grid = 1e4 * surface.normal(times[:, None], strikes)
    fit = {
        "Cap": labels,
        "Quotes": sizes.tolist(),
        "Last forward (%)": (100 * forwards).round(4),
        "Its caplet at the money (bp)": (1e4 * surface.normal(times, forwards)).round(2),
        "Largest error (bp)": (errors * (quotes.counts == counts[:, None])).max(1).round(6).tolist(),
    }
    smiles = [Line(labels[row], 100 * strikes, grid[row]) for row in evenly_spread(len(labels), _MOST_LINES)]
    shown = strikes[evenly_spread(len(strikes), _MOST_LINES)]
    by_strike = zip(shown, 1e4 * surface.normal(caplets.times, shown[:, None]), strict=True)
    terms = [Line(f"{100 * strike:g}%", caplets.times, volatilities) for strike, volatilities in by_strike]
    unit, caption = "Normal volatility (bp a year)", "Of the last caplet of each quoted cap."
    return [
        Table("Stripped caps", fit, "An error is the flat volatility of a cap priced on the surface, less its quote."),
        HeatMap(
            "Caplet volatility",
            "Strike (%)",
            "Cap",
            unit,
            [f"{100 * k:g}%" for k in strikes],
            labels,
            grid,
            False,
            caption,
        ),
        Chart("Caplet smiles", "Strike (%)", unit, smiles, caption=caption),
        Chart("Caplet volatility by strike", "Variance time (years)", unit, terms),
    ]
