"""What a strategy can hedge in a swap market of limited depth, and at what basis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tenorline.arrays import Floats
from tenorline.funding.loans import FundingLeg, Loan, Terms, balances


def _swaps(loan: Loan, terms: Terms) -> Iterator[tuple[int, int, int, Floats]]:
    """Each slice of a unit loan: its tenor's place, its tranche, its swaps' tenor and the notional struck by year."""
    repayment = loan.repayment
    life = repayment.grace + repayment.amortisation
    for number, (tenor, weight) in enumerate(zip(loan.tenors, loan.weights, strict=True)):
        period = life if terms.keep_strike else min(life, 1 if terms.refix_yearly else tenor)
        ages = np.arange(0, life, period)
        for tranche in repayment.tranches:
            struck = np.zeros(repayment.years)
            struck[tranche + ages] = np.minimum((life - ages) / repayment.amortisation, 1)
            yield number, tranche, period, weight * repayment.drawdown[tranche] * struck


def _granted(legs: Sequence[FundingLeg], terms: Terms, spots: Mapping[str, float]) -> list[Floats]:
    """For each leg, the part of the wanted hedge that fits, shaped (tenors, years of drawdown).

    A full year is shared in proportion, and a slice keeps for life the part that it gets in its tightest year.
    """
    granted = [np.ones((len(leg.loan.tenors), len(leg.loan.repayment.drawdown))) for leg in legs]
    years = max(leg.loan.repayment.years for leg in legs)
    bands: dict[tuple[str, int], list[tuple[Floats, int, int, Floats]]] = {}
    for leg, parts in zip(legs, granted, strict=True):
        currency = leg.loan.currency
        if currency not in terms.hedge_capacity or not leg.share * leg.hedge_ratio:
            continue
        notional = terms.amount * leg.share * leg.hedge_ratio * spots[terms.amount_currency] / spots[currency]
        for number, tranche, period, struck in _swaps(leg.loan, terms):
            band = min((longest for longest in terms.hedge_capacity[currency] if longest >= period), default=0)
            wanted = np.pad(notional * struck, (0, years - len(struck)))
            bands.setdefault((currency, band), []).append((parts, number, tranche, wanted))
    for (currency, band), slices in bands.items():
        demand = np.sum([wanted for *_, wanted in slices], axis=0)
        for parts, number, tranche, wanted in slices:
            parts[number, tranche] = min(1, terms.hedge_capacity[currency].get(band, 0) / demand[wanted > 0].max())
    return granted


def _split(leg: FundingLeg, granted: Floats) -> Iterator[FundingLeg]:
    """For each tenor, a fully hedged leg and an unhedged one, each with its own drawdown."""
    loan = leg.loan
    for number, parts in enumerate(leg.hedge_ratio * granted):
        at = slice(number, number + 1)
        rates = loan.base_rates[at], loan.spreads[at], loan.home_rates[at]
        for ratio, part in ((1.0, parts), (0.0, 1 - parts)):
            drawn = part * loan.repayment.drawdown
            if total := float(drawn.sum()):
                repayment = replace(loan.repayment, drawdown=tuple((drawn / total).tolist()))
                own = Loan(loan.currency, repayment, loan.tenors[at], (1.0,), *rates, loan.extra_basis)
                yield FundingLeg(leg.share * loan.weights[number] * total, own, ratio)


def as_hedged(legs: Sequence[FundingLeg], terms: Terms, spots: Mapping[str, float]) -> list[FundingLeg]:
    """A strategy's legs with their hedges cut to the terms' capacity, and the basis raised by what they hedge.

    `spots` are today's prices of the currencies, in the home one. What cannot be hedged is borrowed unhedged.
    """
    if not legs or not (terms.hedge_capacity or any(leg.basis_slope for leg in legs)):
        return list(legs)
    hedged = []
    for leg, granted in zip(legs, _granted(legs, terms, spots), strict=True):
        parts = [leg] if granted.min() == 1 else list(_split(leg, granted))
        extra = leg.loan.extra_basis + leg.basis_slope * terms.amount * sum(p.share * p.hedge_ratio for p in parts)
        hedged += [FundingLeg(part.share, replace(part.loan, extra_basis=extra), part.hedge_ratio) for part in parts]
    return hedged


def hedged_balance(legs: Sequence[FundingLeg], years: int) -> Floats:
    """The share of the amount that is owed and hedged during each of so many years, at today's exchange rates."""
    total = np.zeros(years)
    for leg in legs:
        repayment = leg.loan.repayment
        owed = balances(repayment, repayment.tranches, (1,), (1.0,)).owed.sum((0, 2))
        total[: repayment.years] += leg.share * leg.hedge_ratio * owed
    return total
