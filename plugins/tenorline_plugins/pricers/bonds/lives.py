"""Every payment in the lives of some bond positions. Fixed ones are the same on each day, so many days share them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, Texts, offsets_of
from tenorline.extend import Finding, Trade
from tenorline.instruments import Bond
from tenorline.market import BondMarket, BondTerms
from tenorline.market.checks import is_doubtful_coupon
from tenorline.pricing import Listing, PricingInputs, ids_of
from tenorline_plugins.pricers.bonds.dealing import DealtBond, curve_role
from tenorline_plugins.pricers.bonds.floaters import clashes, unit_bond


def _odd_coupon(terms: BondTerms) -> float | None:
    """The first of a fixed bond's rates, with its steps, that looks typed in another unit."""
    rates = [terms.coupon or 0, *(rate for _, rate in terms.coupon_steps or ())] if terms.kind == "fixed" else []
    return next((rate for rate in rates if is_doubtful_coupon(rate, terms.currency, terms.issue_date)), None)


@dataclass(frozen=True, eq=False)
class LifetimeFlows:
    """`owner`, `pay_dates` and `amounts` are by payment, and lack floating coupons. The rest are by trade.

    `first_held` is the first period whose coupon a trade's settlement bought. `clashes` are the doubts on trades' own
    columns, each with the trade's position.
    """

    owner: Ints
    pay_dates: Days
    amounts: Floats
    bonds: Sequence[Bond]
    held: Sequence[tuple[BondTerms, BondMarket]]
    ids: Texts
    notionals: Floats
    floating: Bools
    issued: Days
    roles: Texts
    currencies: Texts
    first_held: Ints
    clashes: Sequence[tuple[int, Finding]] = ()

    @cached_property
    def _odd_coupons(self) -> Bools:
        odd = [_odd_coupon(terms) is not None for terms, _ in self.held]
        return np.array(odd, bool) & (self.notionals != 0)

    def ex_coupon(self, date: dt.date) -> Bools:
        """Whether the next coupon after a day goes to the trade's seller."""
        waiting = np.zeros(len(self.ids), bool)
        for trade in np.flatnonzero(self.first_held).tolist():
            waiting[trade] = self.bonds[trade].pay_dates[self.first_held[trade] - 1] > np.datetime64(date)
        return waiting

    def coupon_doubts(self, alive: Bools) -> list[Finding]:
        """On the living bonds whose coupon looks typed in another unit than %."""
        bonds = [self.held[row][0] for row in np.flatnonzero(self._odd_coupons & alive).tolist()]
        coupons = {bond.id: _odd_coupon(bond) or 0 for bond in bonds}
        if not coupons:
            return []
        named = {name: f"{name} ({100 * coupon:g}%)" for name, coupon in coupons.items()}
        text = "The coupon of {} is unlike any in its currency. Files give it in %: 4.25, not 0.0425 or 42.5."
        return [Listing(text, 3).finding(named, "trade-unit")]

    @staticmethod
    def of(
        trades: Sequence[Trade], held: Sequence[tuple[BondTerms, BondMarket]], context: PricingInputs
    ) -> "LifetimeFlows":
        floating = np.array([terms.kind == "floating" for terms, _ in held])
        trade_bonds = list(zip(trades, held, strict=True))
        fixed = {trade.terms.bond: holding for trade, holding in trade_bonds if holding[0].kind != "floating"}
        by_name = {name: market.bond_of(terms) for name, (terms, market) in fixed.items()}
        bonds = [
            unit_bond(trade, *holding, context) if holding[0].kind == "floating" else by_name[trade.terms.bond]
            for trade, holding in trade_bonds
        ]
        notionals = np.array([trade.notional for trade in trades])
        ids = ids_of(trades)
        counts = np.array([len(bond.coupons) for bond in bonds])
        owner = np.repeat(np.arange(len(trades)), counts)
        pay_dates = np.concatenate([bond.pay_dates for bond in bonds])
        paid = np.concatenate([bond.coupons for bond in bonds])
        paid[floating[owner]] = 0
        principals = np.concatenate([bond.principals for bond in bonds])
        issued = np.array([terms.issue_date or dt.date.min for terms, _ in held], "datetime64[D]")
        first_held, starts = np.zeros(len(trades), int), offsets_of(counts)
        for place, (trade, holding) in enumerate(trade_bonds):
            if trade.deal and trade.deal.trade_date:
                first_held[place] = first = DealtBond(trade, *holding, context).first_held
                paid[starts[place] : starts[place] + first] = 0
                principals[starts[place] : min(starts[place] + first, starts[place + 1] - 1)] = 0
                issued[place] = dt.date.min  # one that is bought before its issue has a value from then on
        paid += principals
        currencies = np.array([terms.currency for terms, _ in held], object)
        by_bond = {name: curve_role(*holding) for name, holding in {each[0].id: each for each in held}.items()}
        roles = np.array([by_bond[terms.id] for terms, _ in held], object)
        real = paid != 0
        payments = owner[real], pay_dates[real], (paid * notionals[owner] / 100)[real]
        doubts = [
            (place, finding)
            for place, (trade, holding) in enumerate(trade_bonds)
            if floating[place] or len(trade.terms.model_fields_set) > 1
            for finding in clashes(trade, *holding, context)
        ]
        by_trade = ids, notionals, floating, issued, roles, currencies, first_held
        return LifetimeFlows(*payments, bonds, held, *by_trade, doubts)
