"""Swaps in one currency: fixed against a term or an overnight index, and one index against another."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tenorline.dates import Periods, Roll, Stub, Tenor, TenorText, periods_of
from tenorline.extend import Context, Selector, Trade
from tenorline.market import BusinessDays, DayCount, RateIndex
from tenorline.pricing import (
    Fixings,
    Leg,
    OvernightGrowth,
    Payments,
    PaymentsPricer,
    TermGrowth,
    discount_role,
    fixed_leg,
    floating_leg,
    index_needs,
    projection_role,
    rate_index,
)
from tenorline_plugins.pricers.rate_terms import Dated, Group, IndexName, LowerCase, Rate, Spread, grouped
from tenorline_plugins.pricers.rates.amortisation import Amortisation, Outstanding, in_amounts

_VARYING = ("start", "end", "side", "rate", "spread", "amortisation")


class Swap(Dated):
    index: IndexName
    """The floating index, which supplies every convention that is left empty."""
    spread: Spread = 0
    """Added to the index; in a file, in bp."""
    amortisation: Amortisation | None = None
    """`linear`, or dates with the % outstanding from then on: `2027-06-15=80 2028-06-15=50`."""
    stub: Annotated[Stub, LowerCase] = "short-first"
    """Where an odd period goes, and whether it is joined to its neighbour."""
    roll: Annotated[Roll, LowerCase] = "modified-following"
    """How a date on a holiday moves."""
    end_of_month: bool | None = None
    """Whether dates keep to the ends of months."""
    payment_lag: BusinessDays | None = None
    """Business days from a period's end to its payment."""


class FixedSwap(Swap):
    rate: Rate
    """The fixed rate; in a file, in %."""
    fixed_period: TenorText | None = None
    """Between fixed payments."""
    fixed_day_count: DayCount | None = None
    """Of the fixed leg."""


class OvernightSwap(FixedSwap):
    float_period: TenorText | None = None
    """Between floating payments; by default as on the fixed leg."""
    lookback: int = Field(0, ge=0, le=15)
    """Each day earns the rate of this many business days before."""
    observation_shift: bool = False
    """Whether the lookback moves the days' weights too."""


class BasisSwap(Swap):
    other_index: IndexName
    """The index of the other leg, which has no spread."""


class _Legs:
    """Makes the two legs of a group of swaps, given each leg's index and period."""

    def __init__(self, group: Group, context: Context, *sides: tuple[RateIndex, str]) -> None:
        self.group, self.context, terms = group, context, group.terms
        start, end, self.notionals = group.days("start"), group.days("end"), group.notionals()
        self.currency = sides[0][0].currency
        self.discount = discount_role(self.currency, terms.collateral)
        schedules = [
            periods_of(
                start,
                end,
                period,
                index.payment_days,
                end_of_month=index.end_of_month if terms.end_of_month is None else terms.end_of_month,
                payment_lag=index.payment_lag if terms.payment_lag is None else terms.payment_lag,
                stub=terms.stub,
                roll=terms.roll,
            )
            for index, period in sides
        ]
        for each in schedules:
            group.refuse(np.bincount(each.owner, minlength=len(start)) == 0, "`start` and `end` roll to one day.")
        slowest = schedules[int(np.argmax([Tenor.parse(period).years for _, period in sides]))]
        rules = [trade.terms.amortisation for trade in group.trades]
        group.refuse(
            np.array(list(map(in_amounts, rules))), "Give `amortisation` as the % outstanding, not as amounts."
        )
        self.outstanding = Outstanding(rules, slowest, partial(sides[0][0].payment_days.adjust, roll=terms.roll))
        self.periods = [each.unpaid(context.date) for each in schedules]

    def _sized(self, side: int) -> tuple[Any, Periods, Any]:
        periods = self.periods[side]
        notionals = (-1) ** side * self.notionals[periods.owner] * self.outstanding.at(periods)
        return self.group.rows[periods.owner], periods, notionals

    def fixed(self, day_count: str) -> Leg:
        rates = self.group.numbers("rate")[self.periods[0].owner]
        return fixed_leg("fixed", self.currency, self.discount, *self._sized(0), rates, day_count, quoted=True)

    def floating(self, side: int, leg: str, name: str, with_spread: bool = True) -> Leg:
        terms, periods, index = self.group.terms, self.periods[side], rate_index(self.context, name)
        role, fixings = (
            projection_role(name, self.currency, terms.collateral),
            Fixings.of(self.context, f"FIXING/{name}"),
        )
        growth: TermGrowth | OvernightGrowth = TermGrowth(index, role, fixings, periods.start, periods.end)
        if index.tenor is None:
            back = getattr(terms, "lookback", 0), getattr(terms, "observation_shift", False)
            growth = OvernightGrowth(index, role, fixings, periods.start, periods.end, *back)
        spreads = self.group.numbers("spread")[periods.owner] if with_spread else 0.0
        return floating_leg(leg, self.discount, *self._sized(side), spreads, growth, quoted=side == 0)


class _SwapPricer(PaymentsPricer):
    quoted = "rate"

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return index_needs((trade.terms.index, trade.terms.start) for trade in trades)

    def compile(self, trades: Sequence[Trade], context: Context) -> Payments:
        currencies, legs = np.empty(len(trades), object), []
        for group in grouped(trades, *_VARYING):
            index = rate_index(context, group.terms.index)
            currencies[group.rows] = index.currency
            legs += self.legs(group, context, index)
        rates = np.array([getattr(trade.terms, self.quoted) for trade in trades], float)
        return Payments.of(trades, context.date, currencies, legs, rates)

    def legs(self, group: Group, context: Context, index: RateIndex) -> list[Leg]:
        terms = group.terms
        if self.name == "irs":
            group.refuse(index.tenor is None, f"{terms.index} is no term index. For an overnight one use the type ois.")
        else:
            group.refuse(index.tenor is not None, f"{terms.index} is a term index. Use the type irs.")
        period = terms.fixed_period or index.fixed_period
        legs = _Legs(group, context, (index, period), (index, index.tenor or terms.float_period or period))
        fixed = legs.fixed(terms.fixed_day_count or index.fixed_day_count or index.day_count)
        return [fixed, legs.floating(1, "floating", terms.index)]


_LATER = {"start": "2024-09-16", "end": "2031-03-16"}


class IrsPricer(_SwapPricer):
    """A fixed rate against a term index such as EURIBOR6M."""

    name = "irs"
    version = "2"
    Settings = FixedSwap
    examples = (
        {"index": "EURIBOR6M", "rate": 0.03, **_LATER},
        {"index": "WIBOR3M", "rate": 0.04, "side": "pay", "spread": 0.001, "amortisation": "linear", **_LATER},
    )


class OisPricer(_SwapPricer):
    """A fixed rate against an overnight index such as ESTR, compounded daily."""

    name = "ois"
    version = "2"
    Settings = OvernightSwap
    examples = (
        {"index": "ESTR", "rate": 0.03, **_LATER},
        {"index": "ESTR", "rate": 0.03, "lookback": 5, **_LATER},
        {"index": "SOFR", "rate": 0.04, "lookback": 2, "observation_shift": True, **_LATER},
    )


class BasisPricer(_SwapPricer):
    """One index plus a spread against another of the same currency. Its par rate is the spread."""

    name = "basis"
    version = "2"
    Settings = BasisSwap
    quoted = "spread"
    examples = (
        {"index": "EURIBOR3M", "other_index": "EURIBOR6M", "spread": 0.001, **_LATER},
        {"index": "ESTR", "other_index": "EURIBOR3M", "spread": 0.002, **_LATER},
    )

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return index_needs((name, t.terms.start) for t in trades for name in (t.terms.index, t.terms.other_index))

    def legs(self, group: Group, context: Context, index: RateIndex) -> list[Leg]:
        terms = group.terms
        other = rate_index(context, terms.other_index)
        group.refuse(other.currency != index.currency, "The indices differ in currency. Use a cross-currency swap.")
        usual = index.tenor or other.tenor or index.fixed_period
        legs = _Legs(group, context, (index, index.tenor or usual), (other, other.tenor or usual))
        return [legs.floating(0, "index", terms.index), legs.floating(1, "other_index", terms.other_index, False)]
