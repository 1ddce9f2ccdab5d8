"""Payments of many trades that share a currency and curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Days, Floats, Ints
from tenorline.dates import DAYS_A_YEAR
from tenorline.dates.periods import Periods
from tenorline.market import Market, Role
from tenorline.pricing.factors import Factor, Product, SpotDate

# Hashing takes linear time. Fewer payments are sorted, so that a small book needs no pandas.
_LEAST_TO_HASH = 50_000
# Codes that fill one place in so many of their range are ticked off in a table, with no sorting or hashing.
_SPARSEST = 32


def discount_role(currency: str, collateral: str | None = None) -> str:
    """The role of the curve that discounts a currency under a collateral, by default its own.

    >>> discount_role("PLN"), discount_role("PLN", "EUR")
    ('discount:PLN', 'discount:PLN/EUR')
    """
    return str(Role("discount", currency, collateral=collateral))


def projection_role(name: str, currency: str, collateral: str | None = None) -> str:
    """The role of the curve that projects an index of a currency under a collateral."""
    return str(Role("projection", name, currency, collateral))


@dataclass(frozen=True, eq=False)
class Accrual:
    """What each of a leg's payments accrues on: signed `notionals`, over `fractions` of a year.

    It describes the leg whose `fixed` is this very array, and not one that is made of it with other amounts.
    `rates` are decimals, and None where they float. With `agreed` rates, a payment is for those less the floating one.
    """

    fixed: Floats
    start: Days
    end: Days
    fractions: Floats
    notionals: Floats
    rates: ArrayLike | None = None
    agreed: Floats | None = None


@dataclass(frozen=True, eq=False)
class Leg:
    """Each payment is (`fixed` + `per_growth` × `growth`) × `factors`, in `currency`, on its day in `pay`.

    `trade` holds positions among the compiled trades, and `discount` is a role, or None for no discounting.

    Where the trades are valued in another currency, `market.fx` converts. That rate is for the spot date: give `spot`,
    which finds that date from a market's, and `home`, the discount role of the trades' currency, to bring it to today.

    For the measures: `per_rate` is the derivative of `fixed` by the rate that `par_rate` solves for, and interest
    accrues over `periods` by `day_count`.

    For the view `cashflows`: `kind` is such as "interest" or "principal". Without it the view's details are empty.

    For the banking book: `began` is by payment the start of its whole leg, which gives a fixed rate's original term.
    """

    name: str
    currency: str
    discount: str | None
    trade: Ints
    pay: Days
    fixed: Floats
    per_growth: Floats | None = None
    growth: Factor | None = None
    factors: Sequence[Factor] = ()
    home: str | None = None
    spot: SpotDate | None = None
    per_rate: Floats | None = None
    periods: Periods | None = None
    day_count: str = "ACT/365F"
    kind: str | None = None
    accrual: Accrual | None = None
    began: Days | None = None

    def scale(self, market: Market, rows: Ints) -> Product:
        """The product of the `factors` of some payments."""
        product = Product(np.ones(len(rows)))
        for factor in self.factors:
            product *= factor.at(market, rows)
        return product

    def discounting(self, market: Market, rows: Ints, spreads: Floats | None) -> Product:
        """The discount factors of some payments, with any continuous `spreads`, which are by trade."""
        if self.discount is None:
            return Product(np.ones(len(rows)))
        discounts = [(self.discount, self.pay[rows], 1)]
        if self.home is not None and self.spot is not None:
            spot = self.spot(market.date)
            discounts += [(self.home, spot, 1), (self.discount, spot, -1)]
        if spreads is None:
            return Product(np.ones(len(rows)), discounts)
        years = (self.pay[rows] - np.datetime64(market.date)).astype(float) / DAYS_A_YEAR
        return Product(np.exp(-spreads[self.trade[rows]] * years), discounts)


def numbered(codes: Ints) -> tuple[Ints, Ints]:
    """The distinct ones of some whole numbers from zero up, rising, and each number's position among those."""
    if (size := int(codes.max(initial=0)) + 1) <= _SPARSEST * len(codes):
        seen = np.zeros(size, bool)
        seen[codes] = True
        found = seen.nonzero()[0]
        positions = np.empty(size, np.min_scalar_type(len(found)))  # a narrow table stays in the processor's cache
        positions[found] = np.arange(len(found), dtype=positions.dtype)
        return found, positions.take(codes).astype(np.int64)
    if len(codes) < _LEAST_TO_HASH:
        return np.unique(codes, return_inverse=True)
    import pandas as pd

    places, found = pd.factorize(codes, sort=True)
    return found, places


def distinct(keys: Sequence[Days | Ints]) -> tuple[Ints, Ints]:
    """One row for each combination of whole numbers or days, and every row's position among those."""
    first = _whole_numbers(keys[0])
    if not len(first):
        return first, first
    code = first - first.min()
    for key in (key for key in keys[1:] if key is not keys[0]):  # most payments fall on their periods' ends
        numbers = _whole_numbers(key)
        if key.dtype.kind == keys[0].dtype.kind == "M":
            numbers = numbers - first  # a payment's days lie close together, so the codes do too
        if (least := int(numbers.min())) == (most := int(numbers.max())):
            continue
        if (int(code.max()) + 1) * (most - least + 1) >= 2**62:
            code = numbered(code)[1]
        code *= most - least + 1
        code += numbers
        code -= least
    found, places = numbered(code)
    rows = np.empty(len(found), np.int64)
    rows[places] = np.arange(len(code))
    return rows, places


def _whole_numbers(key: Days | Ints) -> Ints:
    return key.view(np.int64) if key.dtype.kind == "M" else key.astype(np.int64, copy=False)
