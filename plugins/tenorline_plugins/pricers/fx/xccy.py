"""Cross-currency swaps (Olsza, 2014, chapter 1), with constant or resetting notionals."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from tenorline import pricing
from tenorline.arrays import Floats
from tenorline.dates import Periods, ScheduleRules, Tenor, TenorText
from tenorline.extend import CurrencyCode, Quotes, Selector, Trade
from tenorline.market import DayCount
from tenorline.pricing import Factor, Fixings, FxForward, Leg, LegTerms, Payments, PricingInputs
from tenorline_plugins.pricers.fx.terms import SPOT_RATES, InPair, Pair, PairPricer
from tenorline_plugins.pricers.rate_terms import (
    Dated,
    Group,
    IndexName,
    OvernightColumns,
    Rate,
    RollDay,
    Spread,
    TwoLegColumns,
    floating_needs,
    grouped,
    roll_day_number,
    with_roll_note,
)

_RESET_LAG = 2


class CrossCurrencySwap(TwoLegColumns, InPair, Dated):
    """The columns of an `xccy` swap."""

    index: IndexName | None = None
    """The index of the first leg, unless that pays a fixed `rate`. `side` is of this leg's interest."""
    spread: Spread = 0
    """Added to `index`; in a file, in bp."""
    rate: Rate | None = None
    """The fixed rate of the first leg; in a file, in %."""
    fixed_period: TenorText = "1Y"
    """Between fixed payments."""
    fixed_day_count: DayCount | None = None
    """Of a fixed leg, which needs it."""
    other_index: IndexName
    """The index of the leg in the other currency."""
    other_spread: Spread = 0
    """Added to `other_index`; in a file, in bp."""
    resetting: CurrencyCode | None = None
    """The currency whose notional is reset to the exchange rate for each period after the first."""
    roll_day: RollDay | None = None
    """The day on which periods of months end: 1 to 31, `eom` or `imm`. By default `start` and `end` reveal it."""

    @model_validator(mode="after")
    def _one_kind_of_leg(self) -> Self:
        if (self.index is None) == (self.rate is None):
            raise ValueError("Give either `index` or a fixed `rate` for the leg against `other_index`.")
        if self.rate is not None and (self.spread or self.fixed_day_count is None):
            raise ValueError("A fixed `rate` needs `fixed_day_count`, and takes no `spread`: use `other_spread`.")
        if self.rate is not None and (self.stub_indices or any(map(dict(self).get, OvernightColumns.model_fields))):
            raise ValueError("The columns of the leg on `other_index` start with `other_`, as in `other_lookback`.")
        if self.resetting not in (None, self.pair[:3], self.pair[3:]):
            raise ValueError(f"`resetting` is {self.resetting}. Name a currency of {self.pair}.")
        return self


def _history_keys(pair: str) -> list[str]:
    return [f"FX/{pair}", f"FX/{pair[3:]}{pair[:3]}"]


class _Side:
    """The interest and the notional exchanges in one currency of a group of swaps."""

    def __init__(self, group: Group, pair: Pair, context: PricingInputs, currency: str, first: bool) -> None:
        self.group, self.pair, self.context, self.currency, self.first = group, pair, context, currency, first
        self.name = group.terms.index if first else group.terms.other_index
        if self.name:
            index = pricing.rate_index(context, self.name)
            self.terms = LegTerms.cross_currency(index, pair.calendar, pair.end_of_month)
        else:
            schedule = ScheduleRules(Tenor.parse(group.terms.fixed_period), pair.calendar, pair.end_of_month)
            self.terms = LegTerms(schedule, group.terms.fixed_day_count)
        self.terms = self.terms.with_schedule(roll_day=roll_day_number(group.terms.roll_day))

    def _notionals(self, currency: str) -> Floats:
        rates = self.group.numbers("fx_rate") if currency == self.pair.quote else 1
        return (1 if self.first else -1) * self.group.notionals() * rates

    def legs(self) -> list[Leg]:
        group, pair, periods = self.group, self.pair, self.group.periods(self.terms)
        group.require_stubs(periods, "" if self.first else "other_")
        opening, notionals = np.diff(periods.owner, prepend=-1) > 0, self._notionals(self.currency)
        if group.terms.resetting != self.currency:
            maturities = periods.end[np.roll(opening, -1)]
            whole = Periods.single(periods.start[opening], maturities, maturities)
            return self._loans(whole, periods.unpaid(self.context.date), notionals)
        # A chain of one-period loans, each worth the other leg's notional when it starts.
        first, later = (periods.take(rows).unpaid(self.context.date) for rows in (opening, ~opening))
        resets = self._loans(later, later, self._notionals(pair.other(self.currency)), [self._resets(later)])
        return [*self._loans(first, first, notionals), *resets]

    def _resets(self, periods: Periods) -> FxForward:
        pair, constant = self.pair, self.pair.other(self.currency)
        histories = [Fixings.of(self.context, key) for key in _history_keys(pair.name)]
        for history in histories:
            # The market takes a pair's latest rate, and an old one must not pass for today's.
            stale = len(history.days) > 0 and history.key not in self.context.quotes(SPOT_RATES)
            self.group.refuse(stale, f"There is no rate {history.key} on {self.context.date}. Import it.")
        roles = pair.role(constant), pair.role(self.currency)
        fixed_on = pair.calendar.advance(periods.start, -_RESET_LAG)
        return FxForward(constant, self.currency, *roles, pair.spot, periods.start, fixed_on, histories)

    def _loans(self, loans: Periods, periods: Periods, notionals: Floats, factors: Sequence[Factor] = ()) -> list[Leg]:
        if not len(periods.owner):
            return []
        trades, amounts = self.group.rows[loans.owner], notionals[loans.owner]
        return [
            self.pair.exchange("notional", self.currency, trades, loans.start, -amounts, factors=factors),
            self.pair.converted(replace(self._interest(periods, notionals[periods.owner]), factors=factors)),
            self.pair.exchange("notional", self.currency, trades, loans.end, amounts, factors=factors),
        ]

    def _interest(self, periods: Periods, notionals: Floats) -> Leg:
        group, discount = self.group, self.pair.role(self.currency)
        sized = group.rows[periods.owner], periods, notionals
        if not self.name:
            rates = group.numbers("rate")[periods.owner]
            leg = pricing.fixed_leg("fixed", self.currency, discount, *sized, rates, self.terms.day_count, quoted=True)
            return replace(leg, began=group.days("start")[periods.owner])
        kind = "" if self.first else "other_"
        growth = group.growth(self.context, periods, self.pair.collateral, kind)
        spreads = group.numbers(f"{kind}spread")[periods.owner]
        return pricing.floating_leg(f"{kind}index", discount, *sized, spreads, growth, self.terms.day_count, self.first)


_EXAMPLE = {"pair": "EURPLN", "fx_rate": 4.3, "other_index": "EURIBOR6M", "start": "2024-09-16", "end": "2029-09-16"}


class XccyPricer(PairPricer):
    """Interest and notionals in one currency against those in another. Its par rate is `spread`, or `rate`."""

    name = "xccy"
    version = "3"
    Settings = CrossCurrencySwap
    examples = (
        {"index": "WIBOR3M", "spread": -0.002, **_EXAMPLE},
        {"index": "WIBOR3M", "resetting": "EUR", "side": "pay", **_EXAMPLE},
        {"rate": 0.04, "fixed_day_count": "ACT/ACT ISDA", **_EXAMPLE},
    )

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        swaps = [trade.terms for trade in trades]
        resets = [swap for swap in swaps if swap.resetting]
        needs = [*super().needs(trades), *floating_needs(trades, "", "other_")]
        if resets:
            keys = sorted({key for swap in resets for key in _history_keys(swap.pair)})
            needs.append(Quotes(keys, since=min(swap.start for swap in resets) - dt.timedelta(15), required=False))
        return needs

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Payments:
        legs = []
        groups = list(grouped(trades, "start", "end", "side", "fx_rate", "rate", "spread", "other_spread"))
        for group in groups:
            terms, pair = group.terms, Pair(group.terms, context)
            other = pricing.rate_index(context, terms.other_index).currency
            first = pricing.rate_index(context, terms.index).currency if terms.index else pair.other(other)
            why = f"The legs are in {first} and {other}, but `pair` is {pair.name}. Correct it or the indices."
            group.refuse({first, other} != {pair.base, pair.quote}, why)
            legs += _Side(group, pair, context, first, True).legs() + _Side(group, pair, context, other, False).legs()
        quoted = [trade.terms.spread if trade.terms.index else trade.terms.rate for trade in trades]
        return with_roll_note(self.payments(trades, context, legs, quoted), groups)
