"""The change in a book's value between two markets, cause by cause."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, Texts, groups
from tenorline.dates import DAY, DAYS_A_YEAR, as_days, year_fraction
from tenorline.extend import Book, Context, RunFailed
from tenorline.market import Market, QuoteSet, RateIndex
from tenorline.pricing import Listing
from tenorline_plugins.analyses.portfolio.moved_markets import fx_factors, rolled

_UNSTATED_CASH = Listing(
    "What {} paid on expiry is taken from the opening curves. Give `exercised` and the `settlement_amount`."
)
_PROJECTED_CASH = Listing(
    "What {} paid rests on a level that was unpublished at the opening, and is taken from that day's inflation curve. "
    "Use a shorter period."
)


@dataclass(frozen=True, eq=False)
class Cash:
    """Payments, each with the position of its trade among `size`. What is no principal is interest, unless NaN."""

    size: int
    trades: Ints
    amounts: Floats
    currencies: Texts
    principals: Floats
    is_prepayment: Bools | bool = False

    def worth(self, market: Market, currency: str) -> Floats:
        amounts = self.amounts * fx_factors(market, self.currencies, currency)
        return np.bincount(self.trades, amounts, self.size).astype(float)


def _paying_days(
    book: Book, start: Market, end: dt.date, fixings: QuoteSet | None
) -> Iterator[tuple[Market, Bools, dict[str, Any]]]:
    """For each day of payment: the market of its eve, which flows are due, and all that are listed on that eve.

    Each listing tells the days to come, since an option lists its swap's payments only once it is exercised.
    """
    days, day = as_days(book.cashflows(start, details=False).get("pay_date", [])), as_days(start.date)
    while (days := days[(days > day) & (days <= as_days(end))]).size:
        day = days.min()
        eve = replace(rolled(start, (day - DAY).item()), fixings=fixings)
        if flows := book.cashflows(eve):
            days = np.union1d(days, listed := as_days(flows["pay_date"]))
            yield eve, listed == day, flows


def cash_paid(book: Book, start: Market, end: dt.date, fixings: QuoteSet | None) -> Cash:
    """Each payment is read on its eve, when its rate is fixed and every pricer still lists it."""
    columns: dict[str, list] = {"trade": [], "amount": [], "currency": [], "principal": [], "leg": []}
    for _, due, flows in _paying_days(book, start, end, fixings):
        for name, column in columns.items():
            column += flows[name][due].tolist()
    places = {trade: place for place, trade in enumerate(book.ids)}
    trades = np.array([places[trade] for trade in columns["trade"]], int)
    amounts, principals = (np.array(columns[name], float) for name in ("amount", "principal"))
    currencies, legs = (np.array(columns[name], object) for name in ("currency", "leg"))
    return Cash(len(places), trades, amounts, currencies, principals, legs == "prepayment")


def require_fixings(book: Book, start: Market, end: Market, context: Context) -> None:
    """A pricer projects any absent fixing that follows its day of compiling. Compiled later, it names the gap."""
    assumed, projected = set[str](), set[str]()
    for eve, is_due, flows in _paying_days(book, start, end.date, end.fixings):
        assumed.update(flows["trade"][is_due & (flows["kind"] == "option") & ~flows["is_fixed"].astype(bool)])
        projected.update(flows["trade"][is_due & (flows["leg"] == "inflation") & ~flows["is_fixed"].astype(bool)])
        if paying := set(flows["trade"][is_due]):
            due = [trade for trade in book.trades if trade.id in paying]
            Book(book.name, due, replace(context, date=eve.date)).values(eve)
    if assumed:
        context.flag(_UNSTATED_CASH.finding(assumed, "exercise-assumed"))
    if projected:
        context.flag(_PROJECTED_CASH.finding(projected, "level-assumed"))
    # Trades that have gone are valued on the closing market too, so they pass its checks.
    Book(book.name, book.trades, context, auditor=context).values(end)


def expected_fixings(start: Market, fixings: QuoteSet | None, indices: Mapping[str, RateIndex]) -> QuoteSet | None:
    """`fixings`, with those that were unknown at the start replaced by that day's forwards and FX rates."""
    if fixings is None:
        return None
    values, today = fixings.values.copy(), as_days(start.date)
    for key, rows in groups(fixings.keys):
        kind, _, name = key.partition("/")
        fixed = start.fixings is not None and ((start.fixings.keys == key) & (start.fixings.dates == today)).any()
        new = rows[fixings.dates[rows] >= today + int(fixed) * DAY]
        if kind == "FX" and name in start.fx_rates:
            values[new] = start.fx_rates[name]
        elif kind == "FIXING" and name in indices and new.size:
            try:
                curve, index = start.projection_curve(name), indices[name]
            except RunFailed:  # only a later trade reads this index
                continue
            first = index.spot(fixings.dates[new]) if index.tenor else fixings.dates[new]
            last = index.end_of(first)
            lent, repaid = (curve.discount((days - today).astype(float) / DAYS_A_YEAR) for days in (first, last))
            values[new] = (lent / repaid - 1) / year_fraction(first, last, index.day_count)
    return replace(fixings, values=values)


def market_parts(
    book: Book, start: Market, end: Market, currency: str, indices: Mapping[str, RateIndex]
) -> tuple[dict[str, Floats], Floats]:
    """The parts by trade, and the cash that each was paid. Each curve and FX move alone, so no order matters."""

    def worth(market: Market, cash: Cash) -> Floats:
        return book.values(market) * fx_factors(market, book.currencies, currency) + cash.worth(market, currency)

    expected = expected_fixings(start, end.fixings, indices)
    later = replace(rolled(start, end.date), fixings=end.fixings)
    cash = cash_paid(book, start, end.date, end.fixings)
    fixed = carried = worth(later, cash)
    if expected is not None and end.fixings is not None and (expected.values != end.fixings.values).any():
        carried = worth(replace(later, fixings=expected), cash_paid(book, start, end.date, expected))
    opening = book.values(start) * fx_factors(start, book.currencies, currency)
    parts = {"carry": carried - opening, "fixings": fixed - carried}
    for name in [name for name in start.curves if name in end.curves]:
        parts[f"curve {name}"] = worth(later.replacing({name: end.curves[name]}), cash) - fixed
    for name in [name for name in start.objects if name in end.objects]:
        parts[f"{start.risk_class_of(name)} {name}"] = worth(later.replacing({name: end.objects[name]}), cash) - fixed
    parts["fx"] = worth(replace(later, fx_rates=end.fx_rates), cash) - fixed
    return parts, cash.worth(end, currency)
