"""The arithmetic of an auction: coupon, allotment, price and proceeds. Prices are per 100 of face, rates decimals."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats, half_up
from tenorline.curves import Curve
from tenorline.dates import DAYS_A_YEAR, DateLike, as_date, as_days, days_between
from tenorline.errors import InputError
from tenorline.instruments import Bond, bill_price
from tenorline.market import BondMarket


@dataclass(frozen=True)
class AuctionRules:
    """How an office turns a yield into a price: by its market's rules, or by the US Treasury's (31 CFR 356).

    The Treasury takes simple interest over the broken period, and rounds accrued interest, then the price, to six
    decimals. A new coupon is the yield rounded down to `coupon_step`, and at least one step.

    >>> from tenorline.extend import bond_market
    >>> rules = AuctionRules(bond_market("US-GOVT"), us_treasury=True)
    >>> note = rules.market.bond(rules.coupon(0.03202), "2025-08-15", issue_date="2022-08-15")
    >>> note.coupon, rules.price(note, 0.03202, "2022-08-15")
    (0.03125, 99.781411)
    """

    market: BondMarket
    us_treasury: bool = False
    coupon_step: float = 0.00125

    def _as_auctioned(self, bond: Bond) -> Bond:
        return replace(bond, yield_basis="us-treasury", accrued_decimals=6) if self.us_treasury else bond

    def _rounded(self, price: float) -> float:
        return float(half_up(np.asarray(price), 6) if self.us_treasury else price)

    def coupon(self, yield_: float) -> float:
        """That of a new issue which is sold at this yield."""
        steps = math.floor(round(yield_ / self.coupon_step, 9))  # binary error must not cost a whole step
        return round(max(steps, 1) * self.coupon_step, 12)

    def accrued(self, bond: Bond, settlement: DateLike) -> float:
        """What the buyer pays beside the clean price. It goes back with the next coupon, and is no income."""
        return float(self._as_auctioned(bond).accrued(settlement))

    def price(self, bond: Bond, yield_: float, settlement: DateLike) -> float:
        """The clean price at a yield."""
        return self._rounded(self._as_auctioned(bond).price(yield_, settlement))

    def discounted(self, bill: Bond, rate: float, settlement: DateLike) -> float:
        """A bill's price at a rate of discount."""
        return self._rounded(bill_price(rate, settlement, bill.maturity, self.market.bill_discount))

    def yield_(self, bond: Bond, price: float, settlement: DateLike) -> float:
        """The yield of a clean price."""
        return float(self._as_auctioned(bond).yield_(price, settlement))

    def fair_price(self, bond: Bond, curve: Curve, date: dt.date, settlement: DateLike) -> float:
        """The clean price for a later settlement, on the curve of `date`: a forward price, unrounded."""
        if as_date(settlement) < date:
            raise InputError(f"Settlement on {settlement} is before the curve's date, {date}.")
        days, amounts = bond.flows(settlement)
        factors = curve.discount(days_between(as_days(date), np.append(as_days(settlement), days)) / DAYS_A_YEAR)
        return float(amounts @ factors[1:] / factors[0]) - self.accrued(bond, settlement)

    def fair_coupon(self, yield_at: Callable[[float], float]) -> float:
        """The coupon of a new issue whose expected yield depends a little on that coupon, as it does on a curve."""
        near_par = max(yield_at(max(yield_at(self.coupon_step), 0)), 0)
        return self.coupon(yield_at(self.coupon(near_par)))


class Allotment(NamedTuple):
    """The face that each bid wins, in the bids' order, and the place of a bid at the cut-off."""

    faces: Floats
    marginal: int


def allot(ranks: ArrayLike, faces: ArrayLike, amount: float) -> Allotment:
    """Fills bids from the lowest rank up, such as yields in a sale. Those at the cut-off share the rest pro rata.

    Where the bids fall short of `amount`, all are filled.

    >>> allot([0.031, 0.030, 0.031, 0.032], [30, 60, 50, 40], 100).faces
    array([15., 60., 25.,  0.])
    """
    order, asked = np.asarray(ranks, float), np.asarray(faces, float)
    if not (amount > 0 and asked.size and asked.shape == order.shape and (asked > 0).all()):
        raise InputError("An auction needs a positive amount, and bids that each have a positive face.")
    levels, level_of = np.unique(order, return_inverse=True)
    at_level = np.bincount(level_of, asked, len(levels))
    left = amount - (at_level.cumsum() - at_level)
    shares = np.where(left > 1e-12 * amount, np.minimum(left / at_level, 1), 0)
    return Allotment(asked * shares[level_of], int((level_of == np.flatnonzero(shares)[-1]).argmax()))


@dataclass(frozen=True)
class Sale:
    """Face that the office sells; a negative one is bought back. A linker's price and accrued interest are real.

    >>> round(Sale(1e6, 97.563393, 0.688859).proceeds, 2)
    982522.52
    """

    face: float
    price: float
    accrued: float = 0.0
    index_ratio: float = 1.0

    @property
    def proceeds(self) -> float:
        """The cash raised, with accrued interest; negative where it is paid."""
        return self.face * self.index_ratio * (self.price + self.accrued) / 100

    @property
    def accrued_interest(self) -> float:
        """The part of the proceeds that goes back with the next coupon."""
        return self.face * self.index_ratio * self.accrued / 100

    @property
    def discount(self) -> float:
        """What the debt grows by beyond the clean proceeds; negative at a premium."""
        return self.face * self.index_ratio * (100 - self.price) / 100

    def raising(self, cash: float) -> "Sale":
        """The sale at this price whose proceeds are `cash`, as in a switch."""
        return replace(self, face=cash / replace(self, face=1.0).proceeds)
