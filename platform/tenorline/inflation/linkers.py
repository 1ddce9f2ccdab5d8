"""An inflation-linked bond with a three-month lag: its index ratio, invoice and payments."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.dates import DateLike
from tenorline.errors import InputError
from tenorline.inflation.curve import InflationCurve
from tenorline.inflation.indexation import IndexLevels, half_up, reference_months
from tenorline.instruments import Bond
from tenorline.market import BondMarket, BondTerms

# The euro has none: France and Italy also link bonds to their national indices.
_USUAL_INDEX = {"USD": "USCPI", "GBP": "UKRPI", "PLN": "PLCPI"}
_USUAL_FLOOR = {"USD": True, "EUR": True, "PLN": True, "GBP": False}
_CURRENCY_OF = {index: currency for currency, index in _USUAL_INDEX.items()} | {"HICPXT": "EUR"}


def linked_index(terms: BondTerms) -> str | None:
    """The price index that a linker states, or else the one that its currency's government uses."""
    return terms.index or _USUAL_INDEX.get(terms.currency)


@dataclass(frozen=True)
class Linker:
    """`real` is the bond before indexation, and gives real prices and yields. Amounts are per 100 of face.

    `base` is the reference index of the dated date. With `floor`, the principal is at least par. The decimals are
    those to which indexed accrued interest and known coupons are rounded, if they are.

    >>> cpi = IndexLevels.given("UKRPI", {"2023-08": 376.6, "2023-09": 378.4})
    >>> gilt = Linker(Bond(0.0125, "2032-11-22", 2), "UKRPI", 217.13226)
    >>> float(gilt.ratio("2023-11-22", cpi))
    1.74023
    """

    real: Bond
    index: str
    base: float
    floor: bool = False
    accrued_decimals: int | None = None
    coupon_decimals: int | None = None

    def __post_init__(self) -> None:
        if not 0 < self.base < np.inf:
            raise InputError(f"The base is {self.base}. Give the reference index of the dated date, above 0.")

    @classmethod
    def of(cls, terms: BondTerms, market: BondMarket) -> Self:
        """The bond of a bonds file. What it leaves unsaid is as for the government's linkers in its currency."""
        real, currency = replace(market.real_bond_of(terms), accrued_decimals=None), terms.currency
        index = linked_index(terms)
        floor = _USUAL_FLOOR.get(currency) if terms.deflation_floor is None else terms.deflation_floor
        if terms.index_base is None or index is None or floor is None:
            given = {"index_base": terms.index_base, "index": index, "deflation_floor": floor}
            lacking = " and ".join(f"`{name}`" for name, value in given.items() if value is None)
            raise InputError(f"The linker {terms.id} lacks {lacking}. Give that in a bonds file.")
        if _CURRENCY_OF.get(index, currency) != currency:
            raise InputError(f"The linker {terms.id} is in {currency}, and {index} is not. Correct its `index`.")
        if currency == "USD":  # 31 CFR 356, Appendix B
            real = replace(real, yield_basis="us-treasury")
        return cls(real, index, terms.index_base, floor, market.accrued_decimals, 6 if currency == "GBP" else None)

    def ratio(self, days: DateLike, prices: IndexLevels | InflationCurve) -> Floats:
        """The index ratio of each day. A curve projects those that are not yet published."""
        if prices.index != self.index:
            raise InputError(f"The bond is linked to {self.index}. Give its levels, not those of {prices.index}.")
        return prices.ratio(days, self.base)

    def accrued(self, settlement: DateLike, prices: IndexLevels | InflationCurve) -> Floats:
        """The indexed interest that a buyer pays."""
        accrued = np.asarray(self.real.accrued(settlement) * self.ratio(settlement, prices))
        return accrued if self.accrued_decimals is None else half_up(accrued, self.accrued_decimals)

    def invoice(self, clean: ArrayLike, settlement: DateLike, prices: IndexLevels | InflationCurve) -> Floats:
        """What a buyer pays at a real clean price."""
        return np.asarray(np.asarray(clean) * self.ratio(settlement, prices) + self.accrued(settlement, prices))

    def payments(self, periods: ArrayLike, prices: IndexLevels | InflationCurve) -> tuple[Floats, Floats]:
        """The coupons and the principal of some periods, by position, at the ratios of their unadjusted due dates."""
        periods = np.atleast_1d(periods)
        due = self.real.accrual_dates[1:][periods]
        ratios = self.ratio(due, prices)
        coupons = self.real.coupons[periods] * ratios
        if self.coupon_decimals is not None:
            published = prices.published if isinstance(prices, InflationCurve) else prices
            known = reference_months(due)[1] <= published.last
            coupons[..., known] = half_up(coupons[..., known], self.coupon_decimals)
        return coupons, self.real.principals[periods] * (np.maximum(ratios, 1) if self.floor else ratios)
