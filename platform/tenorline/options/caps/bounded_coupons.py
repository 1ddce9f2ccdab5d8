"""Caps and floors that are part of floating coupons, as in a loan, a floater or a leg of a swap."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Floats
from tenorline.market import Market
from tenorline.options.caps.caplet_surface import caplet_role
from tenorline.options.caps.caplets import Caplets, caplet_findings
from tenorline.pricing import Gradient, Leg, Payments


@dataclass(frozen=True, eq=False)
class Bound:
    """A floor or a cap on some coupons. With `if_quoted` it counts only on a market that has its volatilities."""

    caplets: Caplets
    is_floor: bool
    if_quoted: bool = False

    @staticmethod
    def on(index: str, leg: Leg, count: int, is_floor: bool, strikes: Floats, if_quoted: bool = False) -> "Bound":
        """On a floating leg of `count` trades. Whoever receives a coupon holds its floor, and has sold its cap."""
        sign = -1.0 if is_floor else 1.0
        return Bound(Caplets.on(index, leg, count, strikes, sign, -sign), is_floor, if_quoted)

    def applied(self, rates: Floats) -> Floats:
        """Index rates by coupon, held within it."""
        return (np.maximum if self.is_floor else np.minimum)(rates, self.caplets.strikes)

    def expected(self, market: Market) -> Floats:
        """What it is expected to add to each coupon, in money, on a market with no scenario axes; 0 once paid."""
        amounts = np.zeros(len(self.caplets.strikes))
        amounts[self.caplets.read(market).rows] = self.caplets.payoffs(market)
        return amounts

    @property
    def per_unit(self) -> "Bound":
        """On coupons that each pay their rate, so that `expected` is a rate too."""
        return replace(self, caplets=replace(self.caplets, amounts=-self.caplets.signs))

    def counts_on(self, market: Market) -> bool:
        """Whether it is valued on a market."""
        return not self.if_quoted or market.key_for(caplet_role(self.caplets.index)) is not None


@dataclass(frozen=True, eq=False)
class BoundedPayments(Payments):
    """Payments, some of whose coupons have `bounds`."""

    bounds: Sequence[Bound] = ()

    @staticmethod
    def around(payments: Payments, bounds: Sequence[Bound]) -> "BoundedPayments":
        """Plain payments, with these bounds."""
        plain = {each.name: getattr(payments, each.name) for each in fields(Payments) if each.init}
        return BoundedPayments(**plain, bounds=bounds)

    @cached_property
    def _at_spreads(self) -> list[Caplets]:
        return [replace(bound.caplets, spreads=self.spreads) for bound in self.bounds]

    def _options(self, market: Market) -> list[Caplets]:
        today, pairs = np.datetime64(market.date), zip(self.bounds, self._at_spreads, strict=True)
        return [caplets for bound, caplets in pairs if bound.counts_on(market) and (caplets.leg.pay > today).any()]

    def value(self, market: Market) -> Floats:
        """See `Payments.value`."""
        values = super().value(market)  # first, as it names the trade that lacks a fixing
        return sum((caplets.value(market) for caplets in self._options(market)), values)

    def gradient(self, market: Market) -> Gradient:
        """Exact, with the normal volatility at each strike held."""
        return Gradient.total([super().gradient(market), *(each.gradient(market) for each in self._options(market))])

    def market_findings(self, market: Market) -> list[Finding]:
        """See `HasMarketFindings`."""
        return [*super().market_findings(market), *caplet_findings(self._options(market), self.ids, market)]

    def expected(self, market: Market, kind: str | None = None) -> Payments:
        """Plain payments that are worth the same on a market, with legs `floor` and `cap` of this `kind`."""
        legs = list(self.legs)
        for bound in (bound for bound in self.bounds if bound.counts_on(market)):
            name, leg = "floor" if bound.is_floor else "cap", bound.caplets.leg
            rows = np.flatnonzero(~np.isnan(bound.caplets.strikes))  # a leg may hold coupons that have no bound
            payments = leg.trade[rows], leg.pay[rows], bound.expected(market)[rows]
            legs.append(Leg(name, leg.currency, leg.discount, *payments, kind=kind))
        return Payments(self.date, self.ids, self.currencies, legs, self.rates, self.spreads)
