"""A planned operation's price: given, from bids, or from the curve with a concession."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tenorline.curves import Curve
from tenorline.debt import AuctionRules, Sale, allot
from tenorline.extend import InputError
from tenorline.instruments import Bond
from tenorline.market import BondTerms
from tenorline_plugins.analyses.auctions.deals import Deal, fixed_bond, price_at
from tenorline_plugins.analyses.auctions.settings import Level, Offer, Operation


@dataclass(frozen=True)
class Desk:
    """What prices the operations that settle on one day. `known` has terms by the name that the plan gives."""

    date: dt.date
    settles: dt.date
    rules: AuctionRules
    curve: Curve | None
    known: Mapping[str, BondTerms]

    def deals(self, operation: Operation) -> list[Deal]:
        """One deal; or for a switch the buyback, and the sale that pays for it."""
        sign = 1 if operation.action == "sell" else -1
        if operation.bids:
            first = self._auctioned(operation, sign)
        else:
            first = self._deal(operation, operation.level, sign * operation.face)
        if not operation.into:
            return [first]
        sold = self._deal(operation.into, operation.into.level, 1)
        if sold.name == first.name:
            raise InputError("a bond cannot be switched into itself. Name another in `into`.")
        sale = sold.sale.raising(-first.sale.proceeds)
        return [first, replace(sold, sale=sale, more=(("switch_ratio", -sale.face / first.sale.face),))]

    def _auctioned(self, operation: Operation, sign: int) -> Deal:
        levels = [bid.level for bid in operation.bids if bid.level]
        # A seller takes high prices and low rates first.
        ranks = [sign * (-level.value if level.basis == "price" else level.value) for level in levels]
        asked = [bid.face for bid in operation.bids]
        won, marginal = allot(ranks, asked, operation.face)
        deal = self._deal(operation, levels[marginal], sign * float(won.sum()))
        more = (("cut_off_price", deal.sale.price), ("bid_to_cover", sum(asked) / operation.face))
        if operation.method == "uniform":
            return replace(deal, more=more)
        prices = [
            price_at(level, deal.bond, self.rules, self.settles) if deal.bond else level.value for level in levels
        ]
        return replace(deal, sale=replace(deal.sale, price=float(np.average(prices, weights=won))), more=more)

    def _deal(self, offer: Offer, level: Level | None, face: float) -> Deal:
        terms = None if offer.maturity else self.known[offer.bond]
        bond = fixed_bond(terms, self.rules.market) if terms else self._new_bond(offer, level)
        name, maturity = (terms.id, terms.maturity) if terms else (offer.bond, offer.maturity)
        if not maturity or maturity <= self.settles:
            raise InputError(f"{name} matures on {maturity}, no later than the settlement on {self.settles}.")
        if terms and terms.issue_date and self.settles < terms.issue_date:
            raise InputError(f"{name} is not issued until {terms.issue_date}. Set `settles` to that day or later.")
        if bond is None:
            sale = _as_stated(offer, level, face, self.known[offer.bond])
        elif offer.accrued is not None or offer.index_ratio:
            raise InputError(f"{name} is no floater or linker. Remove `accrued` and `index_ratio`.")
        else:
            level = level or Level("yield", self._expected_yield(offer, bond))
            sale = Sale(face, price_at(level, bond, self.rules, self.settles), self.rules.accrued(bond, self.settles))
        return Deal(name, self.date, self.settles, maturity, sale, bond, self.rules, self.curve)

    def _expected_yield(self, offer: Offer, bond: Bond) -> float:
        if self.curve is None:
            raise InputError(f"{offer.bond} has no price or rate. Give one, or a `curve` for its fair price.")
        fair = self.rules.fair_price(bond, self.curve, self.date, self.settles)
        return self.rules.yield_(bond, fair, self.settles) + offer.concession_bp / 1e4

    def _new_bond(self, offer: Offer, level: Level | None) -> Bond:
        if (dated := offer.dated or self.settles) > self.settles:
            raise InputError(f"`dated` is after the settlement on {self.settles}. Correct one of them.")

        def paying(coupon: float) -> Bond:
            return self.rules.market.bond(coupon, offer.maturity, issue_date=dated, first_coupon=offer.first_coupon)

        if offer.coupon_percent is not None:
            return paying(offer.coupon_percent / 100)
        if level is None:
            return paying(self.rules.fair_coupon(lambda coupon: self._expected_yield(offer, paying(coupon))))
        if level.basis == "price":
            raise InputError("a new issue that is sold by price needs `coupon_percent`; a bill's is 0.")
        return paying(0 if level.basis == "discount" else self.rules.coupon(level.value))


def _as_stated(offer: Offer, level: Level | None, face: float, terms: BondTerms) -> Sale:
    """Of a floater or a linker, whose flows no nominal curve gives."""
    is_linker = terms.kind == "indexed"
    if not level or level.basis != "price" or offer.accrued is None or is_linker != (offer.index_ratio is not None):
        wanted = "a real `price`, real `accrued` and `index_ratio`" if is_linker else "only `price` and `accrued`"
        raise InputError(f"{terms.id} is {terms.kind}, so give {wanted}.")
    return Sale(face, level.value, offer.accrued, offer.index_ratio or 1.0)
