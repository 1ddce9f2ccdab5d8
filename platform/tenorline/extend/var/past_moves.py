"""Past moves of zero rates and FX rates, as they were or scaled to the day's volatility (Hull and White, 1998)."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from tenorline.arrays import Days, Floats, groups
from tenorline.curves import MOVE_YEARS
from tenorline.dates import as_days
from tenorline.errors import InputError, NoData, name_some
from tenorline.extend.context import Context
from tenorline.extend.run import Run
from tenorline.market import Market

# Of the window's volatility. Without it, the first move of a rate that had stood still would be scaled without bound.
VOLATILITY_FLOOR = 0.1
_MOVE_TIMES = tuple(MOVE_YEARS.tolist())
# The last window of each curve. The next day's differs from it by one run, and only that is read.
_windows: dict[str, tuple[Sequence[Run], Days, Floats, Floats]] = {}


def filtered(moves: Floats, decay: float) -> Floats:
    """Each row of moves, over the volatility known on its eve and times the one known after the last.

    Each column's variance is an exponentially weighted mean of squares, which starts at the mean of them all.
    """
    squares = moves**2
    start = squares.mean(0)
    variances = np.ascontiguousarray(np.vstack([start, (1 - decay) * squares]))
    for before, own in pairwise(variances):
        own += decay * before
    variances = np.maximum(variances, np.where(start > 0, VOLATILITY_FLOOR**2 * start, 1))
    return moves * np.sqrt(variances[-1] / variances[:-1])


@dataclass(frozen=True, eq=False)
class Levels:
    """A row for each date: zero rates at `MOVE_YEARS` by curve, and the logarithms of FX rates by currency."""

    dates: Days
    series: Mapping[str, Floats]

    @staticmethod
    def shared(parts: Mapping[str, tuple[Days, Floats]], count: int) -> "Levels":
        """On the last `count` dates that all the series have."""
        dates, *others = (own for own, _ in parts.values())
        for own in others:
            dates = np.intersect1d(dates, own)
        if len(dates) < count:
            raise NoData(
                f"The history of {name_some(parts)} has {len(dates)} dates, and `history` and `horizon` need {count}."
            )
        dates = dates[-count:]
        return Levels(
            dates,
            {name: rows[own.searchsorted(dates)] if len(own) > count else rows for name, (own, rows) in parts.items()},
        )

    def moves(self, horizon: int, decay: float | None) -> dict[str, Floats]:
        """Over `horizon` dates, one ending on each date. With a `decay`, of single moves that are filtered."""
        found = {}
        for name, levels in self.series.items():
            if decay is not None:
                levels = np.cumsum(np.vstack([0 * levels[0], filtered(np.diff(levels, axis=0), decay)]), 0)
            found[name] = levels[horizon:] - levels[:-horizon]
        return found


def zero_levels(context: Context, curve: str) -> tuple[Days, Floats]:
    """On the declared dates that have this curve."""
    return curve_history(context, curve)[:2]


def curve_history(context: Context, curve: str) -> tuple[Days, Floats, Floats]:
    """The declared dates that have this curve, its zero rates at `MOVE_YEARS`, and the years that its quotes reach."""
    runs = fresh = context.runs(curve)
    reach: list[float] = []
    days, rows = [np.empty(0, "datetime64[D]")], [np.empty((0, len(MOVE_YEARS)))]
    if (last := _windows.get(curve)) and last[0][1:] == runs[:-1] and len(last[0]) == len(last[1]):
        days, rows, reach, fresh = [last[1][1:]], [last[2][1:]], last[3][1:].tolist(), runs[-1:]
    for run in fresh:
        with suppress(InputError):  # an issuer, say, that was not quoted on that day
            zeros, end = run.zeros(curve, _MOVE_TIMES)
            rows.append(zeros[None])
            reach.append(end)
            days.append(np.array([run.date], "datetime64[D]"))
    dates = np.concatenate(days)
    # Each maturity's history lies together in memory, as `MovedCurve` picks maturities.
    levels = np.concatenate(rows, out=np.empty((len(dates), len(MOVE_YEARS)), order="F"))
    _windows[curve] = window = runs, dates, levels, np.array(reach)
    return window[1:]


def fx_levels(market: Market, currencies: Sequence[str], target: str) -> dict[str, tuple[Days, Floats]]:
    """From the history of the same pairs that give the day's rates."""
    if not currencies or (quotes := market.fixings) is None:
        return {}
    dates = np.unique(np.append(quotes.dates, as_days(market.date)))
    by_pair: dict[str, Any] = {pair: np.full(len(dates), np.nan) for pair in market.fx_rates}
    for key, rows in groups(quotes.keys):
        if key.startswith("FX/") and key[3:] in by_pair:
            by_pair[key[3:]][dates.searchsorted(quotes.dates[rows])] = quotes.values[rows]
    history = replace(market, fx_rates=by_pair)
    logs = {each: np.log(np.atleast_1d(history.fx(each, target))) for each in currencies}
    return {f"FX/{each}{target}": (dates[np.isfinite(own)], own[np.isfinite(own), None]) for each, own in logs.items()}
