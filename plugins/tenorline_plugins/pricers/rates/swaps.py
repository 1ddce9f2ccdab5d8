"""Swaps in one currency: fixed against a term or an overnight index, and one index against another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tenorline import pricing
from tenorline.arrays import Floats, Ints
from tenorline.dates import Periods, TenorText
from tenorline.extend import Selector, Trade
from tenorline.market import DayCount, RateIndex
from tenorline.pricing import Leg, LegTerms, NewSwaps, PricingInputs
from tenorline_plugins.pricers.bound_terms import BoundColumns, strikes_of
from tenorline_plugins.pricers.rate_terms import (
    Dated,
    Group,
    IndexName,
    OvernightColumns,
    Rate,
    Spread,
    StubColumns,
    TwoLegColumns,
    Usual,
    floating_needs,
)
from tenorline_plugins.pricers.rates.amortisation import Outstanding, refuse_amounts
from tenorline_plugins.pricers.rates.bounded import BoundedLeg, BoundedSwapPricer
from tenorline_plugins.pricers.rates.schedule_terms import ScheduleColumns


class _OnIndex(BoundColumns, Dated):
    index: IndexName
    """The floating index, which supplies every convention that is left empty."""
    spread: Spread = 0
    """Added to the index; in a file, in bp."""


class Swap(ScheduleColumns, _OnIndex):
    """The columns of every swap in one currency. Their order is that of stored terms, so it must stay."""


class FixedSwap(Swap):
    """The columns of a swap with a fixed leg."""

    rate: Rate
    """The fixed rate; in a file, in %."""
    fixed_period: Usual[TenorText | None] = None
    """Between fixed payments."""
    fixed_day_count: Usual[DayCount | None] = None
    """Of the fixed leg."""


class TermSwap(StubColumns, FixedSwap):
    """The columns of an `irs`."""


class OvernightSwap(OvernightColumns, FixedSwap):
    """The columns of an `ois`."""

    float_period: Usual[TenorText | None] = None
    """Between floating payments; by default as on the fixed leg."""


class BasisSwap(TwoLegColumns, Swap):
    """The columns of a `basis` swap."""

    other_index: IndexName
    """The index of the other leg, which has no spread."""


class _Legs:
    """Makes the two legs of a group of swaps, from their usual terms and the trades' own rules for dates."""

    def __init__(self, group: Group, inputs: PricingInputs, currency: str, *usual: LegTerms) -> None:
        self.group, self.inputs, self.currency, terms = group, inputs, currency, group.terms
        self.notionals, self.discount = group.notionals(), pricing.discount_role(currency, terms.collateral)
        self.legs = [terms.scheduled(leg) for leg in usual]
        schedules = [group.periods(leg) for leg in self.legs]
        slowest = schedules[int(np.argmax([leg.schedule.period.years for leg in self.legs]))]
        rules = group.column("amortisation")
        refuse_amounts(group, rules)
        self.outstanding = Outstanding(rules, slowest, self.legs[0].schedule.adjust)
        self.schedules = schedules
        self.periods = [periods.unpaid(inputs.date) for periods in schedules]

    def _sized(self, side: int) -> tuple[Ints, Periods, Floats]:
        periods = self.periods[side]
        notionals = (-1) ** side * self.notionals[periods.owner] * self.outstanding.at(periods)
        return self.group.rows[periods.owner], periods, notionals

    def fixed(self) -> Leg:
        rates, day_count = self.group.numbers("rate")[self.periods[0].owner], self.legs[0].day_count
        leg = pricing.fixed_leg("fixed", self.currency, self.discount, *self._sized(0), rates, day_count, quoted=True)
        whole = self.schedules[0]
        starts = whole.start[whole.owner.searchsorted(np.arange(len(self.group.rows)))]
        return replace(leg, began=starts[self.periods[0].owner])

    def floating(self, side: int, leg: str) -> Leg:
        """The leg named `other_index` follows the columns that start with `other_`, and has no spread."""
        periods, other = self.periods[side], "other_" if leg == "other_index" else ""
        self.group.require_stubs(self.schedules[side], other)
        growth = self.group.growth(self.inputs, periods, self.group.terms.collateral, other)
        spreads = 0.0 if other else self.group.numbers("spread")[periods.owner]
        day_count = self.legs[side].day_count
        terms = self.group.terms
        plain = pricing.floating_leg(leg, self.discount, *self._sized(side), spreads, growth, day_count, side == 0)
        if other or not terms.is_bounded:
            return plain
        return BoundedLeg(**vars(plain), index=terms.index, strikes=strikes_of(terms.levels, np.asarray(spreads)))


class _SwapPricer(BoundedSwapPricer):
    def legs(self, group: Group, context: PricingInputs, index: RateIndex) -> list[Leg]:
        terms = group.terms
        if self.name == "irs":
            group.refuse(index.tenor is None, f"{terms.index} is no term index. For an overnight one use the type ois.")
        else:
            group.refuse(index.tenor is not None, f"{terms.index} is a term index. Use the type irs.")
        fixed = LegTerms.fixed(index, terms.fixed_period, terms.fixed_day_count)
        floating = LegTerms.floating(index, index.tenor or terms.float_period or terms.fixed_period)
        legs = _Legs(group, context, index.currency, fixed, floating)
        return [legs.fixed(), legs.floating(1, "floating")]

    def new_swaps(self, trade: Trade, inputs: PricingInputs) -> NewSwaps | None:
        """A subclass may value in its own way."""
        index = pricing.rate_index(inputs, trade.terms.index)
        if type(self) is not (IrsPricer if index.tenor else OisPricer):
            return None
        return NewSwaps(inputs, trade.terms.index, LegTerms.fixed(index), LegTerms.floating(index))


_LATER = {"start": "2024-09-16", "end": "2031-03-16"}


class IrsPricer(_SwapPricer):
    """A fixed rate against a term index such as EURIBOR6M."""

    name = "irs"
    version = "3"
    Settings = TermSwap
    examples = (
        {"index": "EURIBOR6M", "rate": 0.03, **_LATER},
        {"index": "WIBOR3M", "rate": 0.04, "side": "pay", "spread": 0.001, "amortisation": "linear", **_LATER},
    )


class OisPricer(_SwapPricer):
    """A fixed rate against an overnight index such as ESTR, compounded daily or averaged."""

    name = "ois"
    version = "3"
    Settings = OvernightSwap
    examples = (
        {"index": "ESTR", "rate": 0.03, **_LATER},
        {"index": "ESTR", "rate": 0.03, "lookback": 5, **_LATER},
        {"index": "SOFR", "rate": 0.04, "lookback": 2, "observation_shift": True, **_LATER},
        {"index": "EFFR", "rate": 0.04, "lockout": 2, "averaging": True, **_LATER},
    )


class BasisPricer(BoundedSwapPricer):
    """One index plus a spread against another of the same currency. Its par rate is the spread."""

    name = "basis"
    version = "3"
    Settings = BasisSwap
    quoted = "spread"
    examples = (
        {"index": "EURIBOR3M", "other_index": "EURIBOR6M", "spread": 0.001, **_LATER},
        {"index": "ESTR", "other_index": "EURIBOR3M", "spread": 0.002, **_LATER},
    )

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return floating_needs(trades, "", "other_")

    def legs(self, group: Group, context: PricingInputs, index: RateIndex) -> list[Leg]:
        terms = group.terms
        other = pricing.rate_index(context, terms.other_index)
        group.refuse(other.currency != index.currency, "The indices differ in currency. Use a cross-currency swap.")
        legs = _Legs(group, context, index.currency, *LegTerms.basis(index, other))
        return [legs.floating(0, "index"), legs.floating(1, "other_index")]
