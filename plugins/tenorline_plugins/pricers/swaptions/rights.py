"""Swaptions that have yet to be decided, per unit of notional and held long."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Days, Floats, Ints, Texts
from tenorline.extend import Finding
from tenorline.market import Market, Role
from tenorline.numerics import holding
from tenorline.options import MOST_EXCESS, Bermudans, Europeans, SwaptionCube, Underlyings
from tenorline.pricing import Gradient, Listing

_BP = 1e-4
_REVERSION_STEP = 0.01
_UNMET = Listing(
    "Hull-White cannot meet every co-terminal volatility of {}, as its variance would have to fall. "
    "Check those quotes, or raise `reversion`."
)
# The time from an expiry to its swap's start that raises no flag.
_MOST_DELAY = np.timedelta64(95, "D")
_BEYOND = Listing("The expiry or tenor of {} is over a year outside the quoted ones. Import its volatility.")
_DELAYED = Listing(
    "The swap of {} starts over three months after the expiry, but has the volatility of one that starts at once. "
    "Check `expiry` and `start`."
)


def _cube(swaps: Underlyings, market: Market) -> SwaptionCube:
    return market.get(Role("swaption-volatility", swaps.index), SwaptionCube)


def _unquoted(swaps: Underlyings, ids: Texts, market: Market) -> Iterator[Finding]:
    if (beyond := _cube(swaps, market).quotes.is_unquoted(swaps.times(market.date), swaps.tenors)).any():
        yield _BEYOND.finding(set(ids[beyond]), "unquoted-volatility")
    if (delayed := swaps.start - swaps.expiry > _MOST_DELAY).any():
        yield _DELAYED.finding(set(ids[delayed]), "unquoted-volatility")


@dataclass(frozen=True, eq=False)
class EuropeanRights:
    options: Europeans

    def take(self, rows: Ints, date: dt.date) -> "EuropeanRights":
        return self if len(rows) == len(self.options.swaps) else EuropeanRights(self.options.take(rows))

    @property
    def next_swaps(self) -> Underlyings:
        return self.options.swaps

    def values(self, market: Market) -> Floats:
        return self.options.values(market)

    def gradients(self, market: Market, notionals: Floats) -> Iterator[Gradient]:
        yield self.options.gradient(market, notionals)

    def measures(self, market: Market, notionals: Floats) -> dict[str, Floats]:
        forwards = {"par_rate": self.options.swaps.rates(market).forward}
        if market.key_for(self.options.role) is None:  # a strike at the money needs only curves
            return forwards
        return forwards | {
            "normal_volatility": self.options.volatilities(market),
            "vega": notionals * self.options.vegas(market) * _BP,
            "forward_gamma": notionals * self.options.gammas(market) * _BP**2,
        }

    def findings(self, market: Market, ids: Texts) -> Iterator[Finding]:
        return _unquoted(self.options.swaps, ids, market)


@dataclass(frozen=True, eq=False)
class BermudanRights:
    options: Bermudans

    def take(self, rows: Ints, date: dt.date) -> "BermudanRights":
        """Some of them, without the dates that have passed."""
        old = self.options
        kept = np.flatnonzero(np.isin(old.owners, rows) & (self.dates >= np.datetime64(date)))
        columns = {name: getattr(old, name)[rows] for name in ("strikes", "signs", "reversions", "at_the_money")}
        owners = rows.searchsorted(old.owners[kept])
        return BermudanRights(replace(old, coterminals=old.coterminals.take(kept), owners=owners, **columns))

    @property
    def dates(self) -> Days:
        return self.options.coterminals.expiry

    @property
    def next_swaps(self) -> Underlyings:
        return self.options.coterminals.take(np.unique(self.options.owners, return_index=True)[1])

    def values(self, market: Market) -> Floats:
        return self.options.values(market)

    def gradients(self, market: Market, notionals: Floats) -> Iterator[Gradient]:
        return self.options.gradients(market, holding(notionals))

    def measures(self, market: Market, notionals: Floats) -> dict[str, Floats]:
        options, swaps = self.options, self.next_swaps
        higher = replace(options, reversions=options.reversions + _REVERSION_STEP)
        measures = {
            "par_rate": swaps.rates(market).forward,
            "reversion_rate": options.reversions,
            "reversion_risk": notionals * (higher.values(market) - options.values(market)),
            "dearest_european": notionals * [model.europeans.max() for model in options.models(market).values()],
        }
        if (today := swaps.times(market.date) == 0).any():
            measures["exercise_gain"] = np.where(today, np.abs(notionals) * options.exercise_gains(market), np.nan)
        return measures

    def findings(self, market: Market, ids: Texts) -> Iterator[Finding]:
        swaps = self.options.coterminals
        yield from _unquoted(swaps, ids[self.options.owners], market)
        models = self.options.models(market)
        if unmet := [ids[row] for row, model in models.items() if model.excess.max() > MOST_EXCESS]:
            yield _UNMET.finding(unmet, "unmet-volatility")
