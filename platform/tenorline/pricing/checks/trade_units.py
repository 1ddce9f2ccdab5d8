"""Trades whose rate, spread or exchange rate looks typed in another unit than that of the files, or inverted."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tenorline._support.findings import Finding
from tenorline._support.settings import FileUnit, annotation_parts
from tenorline.arrays import coded
from tenorline.dates import DAYS_A_YEAR
from tenorline.errors import RunFailed, name_some
from tenorline.market import Market
from tenorline.market.checks.zero_rates import struck_near_zero
from tenorline.pricing.deals.stored_trades import StoredTrades
from tenorline.pricing.pricer import Trade
from tenorline.pricing.readings import Reading

# 0.05 bp: a spread of up to 5%, typed as a decimal.
LEAST_SPREAD = 5e-6
# No market makes a rate between these doubtful.
USUAL_RATES = 0.01, 0.2
# Past this many trades, a finding's subject is their portfolio.
MOST_SUBJECTS = 100
_INDEX_BOUNDS = "index_floor", "index_cap"
_BOUNDS = [(name, "%") for name in (*_INDEX_BOUNDS, "coupon_floor", "coupon_cap")]
# It is named like an interest rate, but is a share of the balance, which no market's rate bears on.
_PREPAYMENT = "prepayment_rate"
_SLIPS = {
    "small": ("rate", "%", "far below the market's", "4.41, not 0.0441"),
    "large": ("rate", "%", "far above the market's", "4.41, not 44.1"),
    "spread": ("spread", "bp", "almost nothing", "25, not 0.0025"),
}
# An agreed rate may be so many times the market's, more for each year to its start or end, up to a limit.
_USUAL_RATIO, _YEARLY_GROWTH, _LARGEST_RATIO = 2.0, 1.2, 6.0
# Closer to the market than this, a rate near parity cannot be told from its inverse.
_LEAST_INVERTED_RATIO = 1.35


class LentAtMargin:
    """A base of terms whose rate holds a lender's margin, so that it was not near zero even where the market's was."""


class OddTerm(NamedTuple):
    """A living trade's tiny spread, or a rate of it that is a slip on some markets."""

    trade: str
    is_rate: bool
    value: float
    currency: str
    start: dt.date | None
    end: dt.date | None


class OddFxRate(NamedTuple):
    """A living trade's `fx_rate` or `far_rate` that is far from the market's."""

    trade: str
    pair: str
    rate: float


def odd_terms(trades: Iterable[Trade], currencies: Sequence[str], date: dt.date) -> Iterator[OddTerm]:
    """Those that `unit_slips` must judge. Stored trades must be of one type, whose pricer `ReadsColumns`."""
    if isinstance(trades, StoredTrades):
        columns, is_odd = trades.columns, np.zeros(len(trades), bool)
        for column, is_rate in _columns(columns.model):
            is_odd |= _is_odd(np.abs(columns[column]), is_rate) if column in columns.given else False
        trades, currencies = trades[rows := np.flatnonzero(is_odd)], [currencies[row] for row in rows.tolist()]
    for trade, currency in zip(trades, currencies, strict=True):
        terms: type = type(trade.terms)
        for column, is_rate in _columns(terms):
            value = getattr(trade.terms, column)
            if value and _is_odd(abs(value), is_rate) and trade.notional and not is_over(trade, date):
                has_margin = isinstance(trade.terms, LentAtMargin) and column not in _INDEX_BOUNDS
                start = None if has_margin else date_in(trade, "start")
                yield OddTerm(trade.id, is_rate, value, currency, start, date_in(trade, "end"))


def _is_odd(size: Any, is_rate: bool) -> Any:
    return (size > 0) & ((size < USUAL_RATES[0]) | (size > USUAL_RATES[1]) if is_rate else size <= LEAST_SPREAD)


def unit_slips(
    portfolio: str, terms: Iterable[OddTerm], readings: Sequence[Reading], market: Market
) -> Iterator[Finding]:
    """One finding for each kind of slip. Rates are held against the book's curves."""
    slips: dict[str, dict[str, float]] = {}
    level_of = cache(lambda currency: _market_level(currency, readings, market))
    for term in terms:
        if slip := _rate_slip(term, level_of(term.currency)) if term.is_rate else "spread":
            slips.setdefault(slip, {})[term.trade] = term.value
    for slip, given in slips.items():
        what, unit, fault, example = _SLIPS[slip]
        ids = sorted(given)
        typed = f"{100 * given[ids[0]]:g}%" if unit == "%" else f"{1e4 * given[ids[0]]:g} bp"
        text = f"The {what} of {name_some(ids, 3)} is {fault}, as in {typed}. Files give it in {unit}: {example}."
        yield Finding(text, "trade-unit", ids if len(ids) <= MOST_SUBJECTS else portfolio)


def _rate_slip(term: OddTerm, level: float) -> str | None:
    size = abs(term.value)
    if size > USUAL_RATES[1] + 2 * level:
        return "large"
    # Doubtful only if a hundred times the rate would be an ordinary one.
    if not (size < level / 10 and 100 * size < 2 * level + 0.03):
        return None
    return None if term.start and struck_near_zero(term.currency, term.start, term.end) else "small"


def date_in(trade: Trade, column: str) -> dt.date | None:
    """The date in a column of the trade. None if its type has no such column, or if that holds a tenor."""
    value = getattr(trade.terms, column, None)
    return value if isinstance(value, dt.date) else None


def is_over(trade: Trade, date: dt.date) -> bool:
    """Whether the trade has an `end` on or before the date."""
    end = date_in(trade, "end")
    return end is not None and end <= date


def _market_level(currency: str, readings: Sequence[Reading], market: Market) -> float:
    """The highest of the 1Y and 5Y zero rates that the book reads in a currency; NaN if it reads none."""
    uses = {reading.curve: market.use_of(reading.curve) for reading in readings}
    names = [name for name, use in uses.items() if use.risk_class == "rates" and use.currency in (None, currency)]
    return max((float(np.max(market.curves[name].zero([1.0, 5.0]))) for name in names), default=np.nan)


@cache
def _columns(terms: type) -> list[tuple[str, bool]]:
    """A trade type's interest rates (True) and spreads (False)."""
    columns = []
    for name, field in getattr(terms, "model_fields", {}).items():
        if name == _PREPAYMENT:
            continue
        marks = [*field.metadata, *annotation_parts(field.annotation)]
        units = {mark.unit for mark in marks if isinstance(mark, FileUnit)}
        if (name.rpartition("_")[2], *units) in (("rate", "%"), ("spread", "bp")) or (name, *units) in _BOUNDS:
            columns.append((name, "%" in units))
    return columns


def odd_fx_rates(trades: Sequence[Trade], market: Market) -> Iterator[OddFxRate]:
    """Among the trades that have a `pair`."""
    if isinstance(trades, StoredTrades) and not any(_has_pair(trades.models[kind]) for kind in coded(trades.types)[0]):
        return
    spot_of = cache(lambda pair: _spot(pair, market))
    for trade in (trade for trade in trades if _has_pair(type(trade.terms))):  # type: ignore[arg-type]
        pair = trade.terms.pair
        if not (isinstance(pair, str) and trade.notional) or is_over(trade, market.date):
            continue
        for rate in (getattr(trade.terms, column, None) for column in ("far_rate", "fx_rate")):
            if isinstance(rate, float) and rate > 0 and _is_slip(rate, spot_of(pair), _years(trade, market.date)):
                yield OddFxRate(trade.id, pair, rate)


def fx_rate_slips(portfolio: str, odd: Iterable[OddFxRate]) -> Iterator[Finding]:
    """One finding for each pair."""
    slips: dict[str, dict[str, float]] = {}
    for trade, pair, rate in odd:
        slips.setdefault(pair, {})[trade] = rate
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
