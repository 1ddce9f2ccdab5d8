"""Buying and selling a bond: when the trade settles, which payments it buys, and what is paid for them."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenorline.arrays import half_up
from tenorline.dates import as_date, as_days
from tenorline.extend import RunFailed, Trade
from tenorline.instruments import Bond
from tenorline.market import BondMarket, BondTerms, Role
from tenorline.pricing import Dealing, Due, PricingInputs
from tenorline_plugins.pricers.bonds.coupons import rate_so_far
from tenorline_plugins.pricers.bonds.floaters import rules_of, unit_bond
from tenorline_plugins.pricers.bound_terms import strikes_of

_LONGEST_BEFORE_ISSUE = dt.timedelta(60)


def curve_role(terms: BondTerms, market: BondMarket) -> str:
    """That of the curve which discounts a bond."""
    issuer = (terms.issuer or next(iter(market.issuers), "")).upper()
    return str(Role("issuer", issuer, terms.currency) if issuer else Role("discount", terms.currency))


@dataclass(frozen=True, eq=False)
class DealtBond:
    """The bond of a trade. Amounts are per 100 of the original face, and periods are positions among its coupons."""

    trade: Trade
    terms: BondTerms
    market: BondMarket
    context: PricingInputs

    @cached_property
    def bond(self) -> Bond:
        """If it floats, at a coupon of 1%."""
        if self.floats:
            return unit_bond(self.trade, self.terms, self.market, self.context)
        return self.market.bond_of(self.terms)

    @property
    def floats(self) -> bool:
        return self.terms.kind == "floating"

    def settlement(self, dealing: Dealing) -> dt.date:
        """By default after the market's lag, and no earlier than the issue."""
        issue, name = self.terms.issue_date or dt.date.min, self.terms.id
        day = dealing.settlement or max(as_date(self.market.settlement(dealing.date)), issue)
        if day < issue or (not dealing.settlement and day > dealing.date + _LONGEST_BEFORE_ISSUE):
            fault = f"is dealt on {dealing.date}, before {name} is issued on {issue}"
        elif day >= self.terms.maturity:
            fault = f"settles on {day}, and {name} matures on {self.terms.maturity}"
        else:
            return day
        raise RunFailed(f"The trade {self.trade.id} {fault}. Correct its dates.")

    def first_bought(self, dealing: Dealing) -> int:
        """The first period whose coupon goes to the buyer. The last repayment always does."""
        (period,), (is_ex_coupon,) = self.bond.position(as_days([self.settlement(dealing)]))
        return int(period + is_ex_coupon)

    @cached_property
    def first_held(self) -> int:
        """`first_bought` of the trade itself; 0 if it has no trade date."""
        deal = self.trade.deal
        return self.first_bought(deal.dealings[0]) if deal and deal.trade_date else 0

    def face(self, first: int) -> float:
        """The share of the original face that goes with the coupons from a period on."""
        return float(self.bond.principals[min(first, len(self.bond.coupons) - 1) :].sum() / 100)

    def rate(self, period: int, day: dt.date | None = None) -> float:
        """What multiplies `bond`'s interest: a floater's rate in %, for a whole period or as earned by a day."""
        if not self.floats:
            return 1.0
        start, end = (self.bond.accrual_dates[place : place + 1] for place in (period, period + 1))
        rules = rules_of(self.trade, self.terms, self.market)
        rate, margin = rate_so_far(rules, start, end, day, self.context), rules.margin or 0.0
        for is_floor, (strike,) in strikes_of(self.trade.terms.levels, np.array([margin])):
            rate = (max if is_floor else min)(rate, float(strike) + margin)
        return 100 * rate

    def coupon(self, period: int) -> float:
        return float(self.bond.coupons[period]) * self.rate(period)

    def accrued(self, dealing: Dealing) -> float:
        """The interest that is paid beside the clean price, rounded as the market does."""
        day, bond, first = self.settlement(dealing), self.bond, self.first_bought(dealing)
        accrued = bond.accrued(day)
        if self.floats:
            (period,), (is_ex_coupon,) = bond.position(as_days([day]))
            earning = self.rate(period, day)
            accrued *= earning
            if is_ex_coupon and bond.ex_coupon_accrued == "negative":
                accrued += bond.coupons[period] / bond.outstanding(day) * (earning - self.rate(period))
            if self.market.accrued_decimals is not None:
                accrued = half_up(accrued, self.market.accrued_decimals)
        return float(accrued) * self.face(first)

    def dues(self, dealing: Dealing, after: dt.date) -> list[Due]:
        """See `HasDealPrice`. A seller keeps the payments that the buyer does not get."""
        day, role = self.settlement(dealing), curve_role(self.terms, self.market)
        bought = self.trade.notional / 100 * (-1 if dealing.event == "close" else 1)
        dues = [Due("fee", day, -dealing.fee, role)]
        if dealing.price and day > after:
            dues.append(Due("price", day, -bought * dealing.price * self.face(self.first_bought(dealing)), role))
            dues.append(Due("accrued", day, -bought * self.accrued(dealing), role))
        if dealing.event == "close":
            sold, bond = self.first_bought(dealing), self.bond
            for period in np.flatnonzero(bond.pay_dates > as_days(max(after, dealing.date))).tolist():
                if kept := (period >= self.first_held) - (period >= sold):
                    paid = bond.pay_dates[period].item()
                    instalment = bond.principals[period] if period < len(bond.coupons) - 1 else 0
                    dues.append(Due("coupon", paid, -bought * kept * self.coupon(period), role))
                    dues.append(Due("principal", paid, -bought * kept * instalment, role))
        return dues
