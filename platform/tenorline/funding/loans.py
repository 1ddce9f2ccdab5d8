"""Loans as plain values, and their balances as matrices from the year of a fixing to the year of a payment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from tenorline.arrays import Floats


@dataclass(frozen=True)
class Repayment:
    """Tranche k is the share `drawdown[k]`, drawn in year k.

    After `grace` years it is repaid in `amortisation` equal yearly instalments.

    >>> Repayment(drawdown=(0.5, 0.5), grace=2, amortisation=5).years
    8
    """

    drawdown: tuple[float, ...]
    grace: int
    amortisation: int

    @property
    def tranches(self) -> tuple[int, ...]:
        """The years in which something is drawn."""
        return tuple(year for year, share in enumerate(self.drawdown) if share)

    @property
    def years(self) -> int:
        """The year of the last payment."""
        return self.tranches[-1] + self.grace + self.amortisation


@dataclass(frozen=True)
class Loan:
    """Debt in one currency. For each tenor: its weight, today's base rate and spread, and the home base rate.

    Tenors are in years, and rates and spreads are decimals. A hedge of it pays `extra_basis` over the model's basis.
    """

    currency: str
    repayment: Repayment
    tenors: tuple[int, ...]
    weights: tuple[float, ...]
    base_rates: tuple[float, ...]
    spreads: tuple[float, ...]
    home_rates: tuple[float, ...]
    extra_basis: float = 0.0


@dataclass(frozen=True)
class FundingLeg:
    """A `share` of a strategy, in one loan of which `hedge_ratio` is hedged. The shares of a strategy add up to 1.

    The basis rises by `basis_slope`, a decimal, for each unit of the amount's currency that the leg hedges.
    """

    share: float
    loan: Loan
    hedge_ratio: float = 0.0
    basis_slope: float = 0.0


@dataclass(frozen=True)
class Terms:
    """What all strategies share. Rates are decimals, and `discount` is compounded yearly.

    `margin` is the share of the hedged balance that is posted, at a yearly cost of `margin_spread`. By currency,
    `hedge_capacity` has the most notional that can be swapped in a year, by the longest tenor of each band, in years.
    """

    home: str
    amount: float
    amount_currency: str
    discount: float
    hedge_fee: float = 0.0
    equal_proceeds: bool = False
    keep_strike: bool = False
    refix_yearly: bool = False
    rate_floor: float | None = None
    margin: float = 0.0
    margin_spread: float = 0.0
    hedge_capacity: Mapping[str, Mapping[int, float]] = field(default_factory=dict, hash=False)

    @property
    def hedge_charge(self) -> float:
        """The yearly cost of a hedge besides rates and the basis, as a share of the hedged balance."""
        return self.hedge_fee + self.margin * self.margin_spread


@dataclass(frozen=True, eq=False)
class Balances:
    """Some tranches of a unit loan. Row t is the payment at t + 1, and column f is the market of year f.

    `owed[n]` holds the balance of the n-th tenor in the column of its last fixing. `swapped` gives, from the exchange
    rates, the instalments at their swaps' strikes and the settlement of expiring swaps.
    """

    owed: Floats
    repaid: Floats
    swapped: Floats
    is_whole: bool


@lru_cache(maxsize=64)
def balances(
    repayment: Repayment, tranches: tuple[int, ...], periods: tuple[int, ...], weights: tuple[float, ...]
) -> Balances:
    """Of the tranches drawn in these years. `periods` are the years between the fixings of each tenor."""
    years, life = repayment.years, repayment.grace + repayment.amortisation
    owed, repaid, swapped = np.zeros((len(periods), years, years + 1)), np.zeros(years), np.zeros((years, years + 1))
    ages = np.arange(life)
    left = np.clip((life - np.arange(life + 1)) / repayment.amortisation, 0, 1)
    for first in tranches:
        rows, before, after = first + ages, repayment.drawdown[first] * left[:-1], repayment.drawdown[first] * left[1:]
        repaid[rows] += before - after
        for number, (period, weight) in enumerate(zip(periods, weights, strict=True)):
            fixings, settled = first + ages // period * period, after * ((ages + 1) % period == 0)
            owed[number, rows, fixings] += weight * before
            swapped[rows, fixings] += weight * (before - after + settled)
            swapped[rows, rows + 1] -= weight * settled
    return Balances(owed, repaid, swapped, tranches == repayment.tranches)
