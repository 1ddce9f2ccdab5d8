"""From the columns of swaptions to their swaps, their days of exercise and what they deliver."""

from dataclasses import replace

import numpy as np

from tenorline import pricing
from tenorline.arrays import Bools, Days, Floats, Ints
from tenorline.dates import DAY, Periods
from tenorline.market import RateIndex
from tenorline.options import Bermudans, Europeans, SwapLegs, Underlyings
from tenorline.pricing import Leg, LegTerms, Payments, PricingInputs
from tenorline_plugins.pricers.rate_terms import Group
from tenorline_plugins.pricers.rates.amortisation import Outstanding, refuse_amounts
from tenorline_plugins.pricers.swaptions.lives import Lives, Rights, payment_days
from tenorline_plugins.pricers.swaptions.rights import BermudanRights, EuropeanRights

_OF_OUTCOME = ("exercised", "exercise_date", "settlement_amount")
# The columns in which the trades of one group may differ.
VARYING = ("expiry", "start", "end", "rate", "side", "amortisation", "reversion", "calibration", *_OF_OUTCOME)


def lives_of(group: Group, inputs: PricingInputs) -> Lives:
    terms, index = group.terms, pricing.rate_index(inputs, group.terms.index)
    legs = _leg_terms(group, index)
    swaps, notionals = _swaps(group, index, legs), pricing.notionals_of(group.trades)
    strikes, signs = group.numbers("rate"), np.where(np.array(group.column("side"), object) == "pay", 1.0, -1.0)
    final = Europeans(swaps, strikes, signs, _par_yield(group, swaps, legs[0]))
    rights: Rights = EuropeanRights(final)
    if terms.is_bermudan:
        owners, days = _exercises(group, index, swaps)
        at_the_money = np.array(group.column("calibration")) == "atm"
        columns = strikes, signs, group.numbers("reversion"), at_the_money
        rights = BermudanRights(Bermudans(swaps.entered(owners, days), owners, *columns))
        final = replace(final, swaps=swaps.entered(np.arange(len(swaps)), _deciding_days(group, owners, days)))
    if index.known_on(inputs.date).fallback:
        alive = final.swaps.expiry > np.datetime64(inputs.date)
        group.refuse(alive, f"{terms.index} falls back to another index. Book the option on that one.")

    outcomes = _outcomes(group)
    is_cash, ids = terms.settlement != "physical", pricing.ids_of(group.trades)
    amounts = np.where(outcomes == 0, 0, group.numbers("settlement_amount")) if is_cash else outcomes

    def deliver() -> Payments:
        if is_cash:
            paid = [_cash(index, final.swaps, np.sign(notionals) * amounts)]
        else:
            paid = _swap_legs(group, inputs, final, signs * notionals, outcomes != 0, legs)
        return Payments(inputs.date, ids, np.full(len(ids), index.currency, object), paid, strikes)

    return Lives(inputs.date, group.rows, ids, index, notionals, rights, final, is_cash, np.isnan(amounts), deliver)


def _outcomes(group: Group) -> Floats:
    """Whether each was exercised; NaN where no column tells, as in most books."""
    if all(group.column(name).count(None) == len(group.rows) for name in _OF_OUTCOME):
        return np.full(len(group.rows), np.nan)
    return np.array([trade.terms.outcome for trade in group.trades], float)


def _leg_terms(group: Group, index: RateIndex) -> list[LegTerms]:
    terms = group.terms
    usual = (
        LegTerms.fixed(index, terms.fixed_period, terms.fixed_day_count),
        LegTerms.floating(index, terms.fixed_period),
    )
    return [terms.scheduled(leg) for leg in usual]


def _noticed(group: Group, index: RateIndex, starts: Days) -> Days:
    notice = index.spot_lag if group.terms.notice is None else group.terms.notice
    return np.asarray(index.business_days.advance(starts, -notice)) if notice else starts


def _swaps(group: Group, index: RateIndex, legs: list[LegTerms]) -> Underlyings:
    stated, (start, _) = group.days("expiry"), group.life
    if (empty := np.isnat(start)).any():
        start[empty] = index.spot(stated[empty])
    schedules, rules = [group.periods(leg) for leg in legs], group.column("amortisation")
    refuse_amounts(group, rules)
    slowest = schedules[int(np.argmax([leg.schedule.period.years for leg in legs]))]
    outstanding = Outstanding(rules, slowest, legs[0].schedule.adjust)
    fixed, floating = (
        SwapLegs.of(periods, leg.day_count, outstanding.at(periods))
        for periods, leg in zip(schedules, legs, strict=True)
    )
    swaps = Underlyings.of(group.terms.index, index, stated, fixed, floating, group.terms.collateral)
    return replace(swaps, expiry=np.where(np.isnat(stated), _noticed(group, index, swaps.start), stated))


def _par_yield(group: Group, swaps: Underlyings, fixed: LegTerms) -> float | None:
    if group.terms.settlement != "par-yield":
        return None
    periods, period = swaps.fixed.periods, fixed.schedule.period.years
    odd = np.bincount(periods.owner, ~periods.regular, len(swaps)) > 0
    group.refuse(odd, "Settlement at the par yield needs whole fixed periods. Correct `start` or `end`.")
    return 1 / period


def _exercises(group: Group, index: RateIndex, swaps: Underlyings) -> tuple[Ints, Days]:
    """Each Bermudan's days in order: its expiry, and the notice of each fixed period after the first that it enters."""
    periods = swaps.fixed.periods
    entered = periods.start >= swaps.expiry[periods.owner]
    owners, days = periods.owner[entered], _noticed(group, index, periods.start[entered])
    group.refuse(np.bincount(owners, minlength=len(swaps)) == 0, "No fixed period starts on `expiry` or later.")
    days[owners.searchsorted(np.arange(len(swaps)))] = swaps.expiry
    early = (owners[1:] == owners[:-1]) & (days[1:] <= periods.start[entered][:-1])
    group.refuse(np.isin(np.arange(len(swaps)), owners[1:][early]), "`notice` is as long as a fixed period.")
    return owners, days


def _deciding_days(group: Group, owners: Ints, days: Days) -> Days:
    """Each Bermudan's `exercise_date`, or else its last day."""
    stated, trades = group.days("exercise_date"), np.arange(len(group.rows))
    unlisted = ~np.isnat(stated) & ~np.isin(trades, owners[days == stated[owners]])
    if unlisted.any():
        own, day = days[owners == unlisted.argmax()], stated[unlisted.argmax()]
        nearest = own[np.abs((own - day) / DAY).argmin()]
        group.refuse(unlisted, f"`exercise_date` must be a day of exercise. The nearest to {day} is {nearest}.")
    return np.where(np.isnat(stated), days[owners.searchsorted(trades, "right") - 1], stated)


def _cash(index: RateIndex, swaps: Underlyings, amounts: Floats) -> Leg:
    rows = np.flatnonzero(np.nan_to_num(amounts))
    days = payment_days(swaps, index)[rows]
    return Leg("settlement", index.currency, swaps.discount, rows, days, amounts[rows], kind="option")


def _swap_legs(
    group: Group, inputs: PricingInputs, final: Europeans, paying: Floats, wanted: Bools, terms: list[LegTerms]
) -> list[Leg]:
    """Those of the `wanted` swaps, as an `irs` or an `ois` has them. `paying` are the notionals of payers."""
    swaps, name = final.swaps, final.swaps.index

    def unpaid(leg: SwapLegs, notionals: Floats) -> tuple[Ints, Periods, Floats]:
        kept = wanted[leg.periods.owner] & (leg.periods.pay > np.datetime64(inputs.date))
        periods = leg.periods.take(kept)
        return periods.owner, periods, notionals[periods.owner] * leg.shares[kept]

    fixed, floating = unpaid(swaps.fixed, -paying), unpaid(swaps.floating, paying)
    growth = pricing.index_growth(inputs, name, floating[1].start, floating[1].end, group.terms.collateral)
    currency, rates = growth.index.currency, final.strikes[fixed[0]]
    fixed_leg = pricing.fixed_leg("fixed", currency, swaps.discount, *fixed, rates, terms[0].day_count, quoted=True)
    return [
        replace(fixed_leg, began=swaps.start[fixed[0]]),
        pricing.floating_leg("floating", swaps.discount, *floating, 0.0, growth, terms[1].day_count),
    ]
