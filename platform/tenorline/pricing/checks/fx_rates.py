"""Trades whose agreed exchange rate cannot be of their pair: inverted, tenfold or in points."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from tenorline._support.findings import Finding
from tenorline.dates import DAYS_A_YEAR
from tenorline.errors import RunFailed, name_some
from tenorline.market import Market
from tenorline.pricing.checks.trade_units import MOST_SUBJECTS, date_in, is_over
from tenorline.pricing.pricer import Trade

# An agreed rate may be so many times the market's, more for each year to its start or end, up to a limit.
_USUAL_RATIO, _YEARLY_GROWTH, _LARGEST_RATIO = 2.0, 1.2, 6.0
# Closer to the market than this, a rate near parity cannot be told from its inverse.
_LEAST_INVERTED_RATIO = 1.35


def fx_rate_slips(portfolio: str, trades: Sequence[Trade], market: Market) -> Iterator[Finding]:
    """One finding for each pair, on the living trades that have a `pair` and an `fx_rate` or `far_rate`."""
    slips: dict[str, dict[str, float]] = {}
    spot_of = cache(lambda pair: _spot(pair, market))
    for trade in (trade for trade in trades if _has_pair(type(trade.terms))):  # type: ignore[arg-type]
        pair = trade.terms.pair
        if not (isinstance(pair, str) and trade.notional) or is_over(trade, market.date):
            continue
        for rate in (getattr(trade.terms, column, None) for column in ("far_rate", "fx_rate")):
            if isinstance(rate, float) and rate > 0 and _is_slip(rate, spot_of(pair), _years(trade, market.date)):
                slips.setdefault(pair, {})[trade.id] = rate
    for pair, rates in sorted(slips.items()):
        ids = sorted(rates)
        text = (
            f"The agreed rate of {name_some(ids, 3)} is far from the market's {pair}, as in {rates[ids[0]]:g}. "
            f"Give the whole price of one {pair[:3]} in {pair[3:]}, or correct `pair`."
        )
        yield Finding(text, "trade-unit", ids if len(ids) <= MOST_SUBJECTS else portfolio)


@cache
def _has_pair(terms: type) -> bool:
    return "pair" in getattr(terms, "model_fields", {})


def _spot(pair: str, market: Market) -> float:
    """NaN if the market has none."""
    try:
        return float(np.median(market.fx(pair[:3], pair[3:])))
    except RunFailed:
        return math.nan


def _years(trade: Trade, today: dt.date) -> float:
    """From today to the further of the trade's start and end."""
    days = date_in(trade, "start"), date_in(trade, "end")
    return max((abs((day - today).days) / DAYS_A_YEAR for day in days if day), default=0)


def _is_slip(rate: float, spot: float, years: float) -> bool:
    if not spot > 0:
        return False
    gap, gap_if_inverted = abs(math.log(rate / spot)), abs(math.log(rate * spot))
    is_inverted = gap > math.log(_LEAST_INVERTED_RATIO) and gap_if_inverted < gap / 4
    return is_inverted or gap > math.log(min(_USUAL_RATIO * _YEARLY_GROWTH**years, _LARGEST_RATIO))
