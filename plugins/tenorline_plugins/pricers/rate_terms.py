"""The columns that single-currency trades share, and the grouping of trades by convention."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tenorline.arrays import Bools, Days, Floats, Ints
from tenorline.dates import Periods, days_of
from tenorline.errors import RunFailed, name_some
from tenorline.extend import FIRST_YEAR, LAST_YEAR, BasisPoints, CurrencyCode, Percent, Selector, Settings, Trade
from tenorline.market import RateIndex
from tenorline.pricing import Leg, LegTerms, Payments, PaymentsPricer, PricingInputs, index_needs, rate_index

MOST_YEARS = 100
LowerCase = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
IndexName = Annotated[str, Field(pattern=r"^[\w .]+$"), AfterValidator(str.upper)]
Day = Annotated[dt.date, Field(ge=dt.date(FIRST_YEAR + 10, 1, 1), le=dt.date(LAST_YEAR - 10, 12, 31))]
Rate = Annotated[Percent, Field(ge=-0.5, le=2)]
Spread = Annotated[BasisPoints, Field(ge=-0.5, le=0.5)]
Side = Annotated[Literal["receive", "pay"], LowerCase]


class Dated(Settings):
    """The columns of a trade that earns interest between two days."""

    start: Day
    """The first day of interest."""
    end: Day
    """The maturity."""
    side: Side = "receive"
    """Whether the holder receives or pays `rate` (in a basis swap, the leg on `index`)."""
    collateral: CurrencyCode | None = None
    """The currency of the collateral, which picks the discount curve; by default the trade's own."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end is not None and not 0 < (self.end - self.start).days <= 366 * MOST_YEARS:
            raise ValueError(f"`end` ({self.end}) must be after `start` ({self.start}), by {MOST_YEARS} years at most.")
        return self


class Group:
    """Trades that share their conventions, which are those of `terms`. `rows` are their positions."""

    def __init__(self, trades: Sequence[Trade], rows: Sequence[int]) -> None:
        self.rows: Ints = np.array(rows)
        self.trades = [trades[row] for row in rows]
        self.terms: Any = self.trades[0].terms

    def numbers(self, name: str) -> Floats:
        """A column of the trades."""
        return np.array([getattr(trade.terms, name) for trade in self.trades], float)

    def days(self, name: str) -> Days:
        """A column of dates."""
        return days_of(getattr(trade.terms, name) for trade in self.trades)

    def notionals(self, selling: str = "pay") -> Floats:
        """Negative for a trade whose `side` is `selling`."""
        notionals = np.array([trade.notional for trade in self.trades], float)
        if "side" not in type(self.terms).model_fields:
            return notionals
        return notionals * [-1 if trade.terms.side == selling else 1 for trade in self.trades]

    @cached_property
    def _life(self) -> tuple[Days, Days]:
        return self.days("start"), self.days("end")

    def periods(self, leg: LegTerms) -> Periods:
        """Those of one leg of every trade, from its `start` to its `end`."""
        periods = Periods.between(*self._life, leg.schedule)
        self.refuse(np.bincount(periods.owner, minlength=len(self.rows)) == 0, "`start` and `end` roll to one day.")
        return periods

    def refuse(self, faulty: Bools | bool, why: str) -> None:
        """Fails the run, naming the trades at fault, if there are any."""
        if (rows := np.flatnonzero(np.broadcast_to(faulty, len(self.trades)))).size:
            ids = name_some([self.trades[row].id for row in rows])
            raise RunFailed(f"These {self.trades[0].type} trades cannot be priced: {ids}. {why}")


def grouped(trades: Sequence[Trade], *varying: str) -> Iterator[Group]:
    """Groups within which only the `varying` columns differ."""
    groups: dict[object, list[int]] = {}
    if trades:
        key = attrgetter(*(name for name in type(trades[0].terms).model_fields if name not in varying))
        for row, trade in enumerate(trades):
            groups.setdefault(key(trade.terms), []).append(row)
    return (Group(trades, rows) for rows in groups.values())


class IndexPricer(PaymentsPricer):
    """The base of pricers whose trades are on an `index`, and in its currency. `quoted` is the par rate's column."""

    quoted = "rate"

    def legs(self, group: Group, context: PricingInputs, index: RateIndex) -> list[Leg]:
        raise NotImplementedError

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return index_needs((trade.terms.index, trade.terms.start) for trade in trades)

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Payments:
        currencies, legs = np.empty(len(trades), object), []
        for group in grouped(trades, "start", "end", "side", "rate", "spread", "amortisation"):
            index = rate_index(context, group.terms.index)
            currencies[group.rows] = index.currency
            legs += self.legs(group, context, index)
        rates = np.array([getattr(trade.terms, self.quoted) for trade in trades], float)
        return Payments.of(trades, context.date, currencies, legs, rates)
