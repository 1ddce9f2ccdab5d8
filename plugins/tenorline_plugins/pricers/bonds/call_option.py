"""The calls and puts of one bond on a market: which are still open, the model's fit, and their value."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Bools, Days, Floats
from tenorline.dates import DAY, as_days
from tenorline.extend import RunFailed, Trade
from tenorline.instruments import Bond
from tenorline.market import Market, RateIndex, Role
from tenorline.options import (
    MOST_EXCESS,
    EarlyRedemptions,
    SwaptionCube,
    Underlyings,
    fit_coterminals,
    hull_white_european,
    state_variance,
    years_to,
)
from tenorline.pricing import PricingInputs, rate_index
from tenorline_plugins.pricers.bonds.call_terms import CallableBond, redemptions_of

# A call in a bond's last days is fitted to a swap that is long enough to have a period.
_SHORTEST_SWAP = 31 * DAY


def _cube(swaps: Underlyings, market: Market) -> SwaptionCube:
    return market.get(Role("swaption-volatility", swaps.index), SwaptionCube)


def _at_the_money(swaps: Underlyings, market: Market) -> tuple[Floats, Floats, Floats]:
    """The present values and the years of the swaps' zeros, and the market's prices of options on them."""
    times, (annuity, forward) = swaps.times(market.date), swaps.rates(market)
    prices = annuity * _cube(swaps, market).at_the_money(times, swaps.tenors) * np.sqrt(times / (2 * np.pi))
    zeros = swaps.zeros(market, forward)
    return zeros.amounts * zeros.discounts, zeros.years, prices


@dataclass(frozen=True, eq=False)
class CallOption:
    """As compiled on `date`, on the curve of `role`. Values are per 100 of the original face, and to the holder."""

    date: dt.date
    terms: CallableBond
    bond: Bond
    role: str
    schedule: EarlyRedemptions
    index: RateIndex | None

    @staticmethod
    def of(trade: Trade, bond: Bond, role: str, currency: str, context: PricingInputs) -> "CallOption":
        terms = trade.terms
        index = rate_index(context, terms.volatility_index) if terms.volatility_index else None
        if index and index.currency != currency:
            raise RunFailed(f"The bond of {trade.id} is in {currency}. Give a `volatility_index` in that currency.")
        schedule = EarlyRedemptions.of(bond, redemptions_of(trade, bond), terms.notice_days)
        return CallOption(context.date, terms, bond, role, schedule, index)

    @cached_property
    def redeemed(self) -> int | None:
        """The position of the redemption that the trade states."""
        day = self.terms.redeemed_on
        return int(self.schedule.days.searchsorted(as_days(day))) if day else None

    def is_announced(self, date: dt.date) -> bool:
        return self.redeemed is not None and bool(self.schedule.decided[self.redeemed] <= as_days(date))

    def _open(self, after: Days) -> Bools:
        """One whose notice date has passed since the day of compiling is decided on the market at hand."""
        return (self.schedule.decided >= as_days(self.date)) & (self.schedule.days > after)

    @cached_property
    def _coterminals(self) -> Underlyings:
        assert self.index is not None
        schedule, name = self.schedule, str(self.terms.volatility_index)
        end = np.maximum(self.bond.accrual_dates[-1], schedule.days + _SHORTEST_SWAP)
        return Underlyings.between(name, self.index, schedule.decided, schedule.days, end)

    def _fitted_swaps(self, market: Market) -> Underlyings | None:
        """Those that are still to expire; None if there is nothing to fit."""
        ahead = np.flatnonzero(self.schedule.decided > as_days(market.date))
        if self.index is None or not ahead.size or self.is_announced(market.date):
            return None
        return self._coterminals if ahead.size == len(self.schedule.days) else self._coterminals.take(ahead)

    def zeta(self, market: Market) -> Floats:
        """On each notice date: from `volatility`, or from the swaptions at the money that end with the bond."""
        terms = self.terms
        if (swaps := self._fitted_swaps(market)) is None:
            expiries = years_to(self.schedule.decided, market.date)
            return state_variance(terms.reversion, [terms.volatility or 0.0], expiries)
        values, years, prices = _at_the_money(swaps, market)
        zeta = fit_coterminals(values, years, terms.reversion, prices).zeta
        return np.pad(zeta, [(0, 0)] * (zeta.ndim - 1) + [(len(self.schedule.days) - len(swaps), 0)])

    def fit_doubts(self, market: Market) -> list[str]:
        """The codes of the flags that the fit deserves."""
        if (swaps := self._fitted_swaps(market)) is None:
            return []
        (values, years, prices), quotes = _at_the_money(swaps, market), _cube(swaps, market).quotes
        modelled = hull_white_european(values, years, self.terms.reversion, self.zeta(market)[..., -len(swaps) :])
        is_unquoted = quotes.is_unquoted(swaps.times(market.date), swaps.tenors).any()
        is_unmet = (modelled / prices - 1).max() > MOST_EXCESS
        return ["unmet-volatility"] * bool(is_unmet) + ["unquoted-volatility"] * bool(is_unquoted)

    def value(self, market: Market, zeta: Floats, spread: ArrayLike, since: Days | None = None) -> Floats:
        """With the axes of the curves and the spread. Only redemptions after `since` count, by default after today."""
        discounts = self.schedule.discounts(market.curve_for(self.role), market.date, spread)
        if self.is_announced(market.date):
            return discounts @ self.schedule.changes[self.redeemed]
        if not (rows := self._open(as_days(market.date) if since is None else since)).any():
            return np.zeros(discounts.shape[:-1])
        return self.schedule.value(rows, discounts, market.date, self.terms.reversion, zeta[..., rows])

    def may_be_redeemed(self, market: Market, spread: float) -> bool:
        """Whether a redemption that the value takes to have lapsed since the day of compiling is in the money."""
        schedule, today = self.schedule, as_days(market.date)
        lapsed = ~self._open(today) & (schedule.days >= as_days(self.date))
        if self.terms.redeemed_on or not lapsed.any():
            return False
        gains = schedule.discounts(market.curve_for(self.role), market.date, spread) @ schedule.changes[lapsed].T
        gains = gains + np.where(schedule.paid > today, 0, self._at_once(market.date))[lapsed]
        return bool((gains * schedule.sides[lapsed] > 0).any())

    def _at_once(self, date: dt.date) -> Floats:
        """What each redemption would pay, with the interest of this date in place of its own."""
        earned = np.array([self.bond.earned(day) for day in self.schedule.days])
        return self.schedule.proceeds - earned + self.bond.earned(date)

    def curve_reach(self, market: Market) -> dict[str, float]:
        """Of the curves behind the fit."""
        return {} if (swaps := self._fitted_swaps(market)) is None else swaps.curve_reach(market.date)
