"""From the flat volatilities of quoted caps to those of their caplets."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from tenorline.arrays import Bools, Floats, Ints
from tenorline.dates import Periods, Tenor, as_days, year_fraction
from tenorline.errors import RunFailed, name_some
from tenorline.market import Market
from tenorline.numerics import newton
from tenorline.options.caps.caplet_surface import CapletSurface
from tenorline.options.caps.caplets import Caplets
from tenorline.options.formulas import bachelier, bachelier_vega, black, black_vega
from tenorline.pricing import LegTerms, PricingInputs, discount_role, floating_leg, index_growth, rate_index

QuotedTime: TypeAlias = Literal["fading", "start", "end"]
"""How long the flat volatility of a compounded rate runs: fading through its period, or to its start or end."""
CAP_PERIOD = "3M"
"""The usual period of a cap on an overnight index."""
# A time value below this has no digits left to solve on.
_NO_PRICE = 1e-250


@dataclass(frozen=True, eq=False)
class QuotedCaplets:
    """The caplets of the longest quoted cap: `weights` are accruals times discount factors, `times` variance times.

    A flat volatility is quoted over `quoted_times`, which on an overnight index may be other ones. The periods run
    from `starts` to `ends`, in years from today, and `accruals` are on the index's day count.
    """

    forwards: Floats
    weights: Floats
    times: Floats
    quoted_times: Floats
    starts: Floats = field(default_factory=lambda: np.empty(0))
    ends: Floats = field(default_factory=lambda: np.empty(0))
    accruals: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def compounds(self) -> Bools:
        """Whether each rate still moves within its period."""
        return self.times > self.starts

    @staticmethod
    def of(
        inputs: PricingInputs, market: Market, name: str, period: str, count: int, skipped: int, quoted_time: QuotedTime
    ) -> "QuotedCaplets":
        """Of `count` periods from spot on the index `name`, without the first `skipped`."""
        index = rate_index(inputs, name)
        start = index.spot(as_days([market.date]))
        # Unadjusted, as the schedule runs back from it.
        end = as_days(Tenor(count * Tenor.parse(period).months).add_to(start))
        periods = Periods.between(start, end, LegTerms.floating(index, period).schedule).take(slice(skipped, None))
        growth, ones = index_growth(inputs, name, periods.start, periods.end), np.ones(len(periods.start))
        leg = floating_leg("cap", discount_role(index.currency), periods.owner, periods, ones, 0.0, growth)
        read = (caplets := Caplets.on(name, leg, 1, 0.0, 1.0)).read(market)
        starts, ends = year_fraction(market.date, periods.start), year_fraction(market.date, periods.end)
        quoted = {"start": starts, "end": ends, "fading": read.times}[quoted_time]
        weights = caplets.amounts * read.discounts
        return QuotedCaplets(read.forwards, weights, read.times, quoted, starts, ends, caplets.amounts)


def _time_values(gaps: Floats, volatilities: Floats, roots: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted sums over caplets whose strikes are `gaps` from their forwards, and their vegas."""
    prices, vegas = bachelier(0.0, gaps, volatilities * roots), bachelier_vega(0.0, gaps, volatilities * roots)
    return (weights * prices).sum(-1), (weights * vegas) @ roots


@dataclass(frozen=True, eq=False)
class CapQuotes:
    """Quoted caps, in order of strike and then of tenor. Each covers the first `counts` of the `caplets`.

    `flat` volatilities are normal, or where `is_black` Black's on `shift`. All are decimals, and prices are per unit of
    notional. The work is on time values, which a cap and a floor share and which lose no digits deep in the money.
    """

    caplets: QuotedCaplets
    keys: Sequence[str]
    strikes: Floats
    counts: Ints
    flat: Floats
    is_black: Bools
    shift: float = 0.0

    @cached_property
    def shorter(self) -> Ints:
        """How many caplets the next shorter cap of each quote's strike has; 0 if there is none."""
        return np.append(0, np.where(np.diff(self.strikes) == 0, self.counts[:-1], 0))

    @cached_property
    def weights(self) -> Floats:
        """The caplets' weights in each cap, shaped (quotes, caplets)."""
        return self.caplets.weights * (np.arange(len(self.caplets.times)) < self.counts[:, None])

    @cached_property
    def _added(self) -> Floats:
        """The same, of only those caplets that it adds to the next shorter one."""
        return self.weights * (np.arange(len(self.caplets.times)) >= self.shorter[:, None])

    def _normal(self, volatilities: Floats, weights: Floats, rows: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """Time values and vegas of some quotes' caplets, for volatilities that broadcast to (rows, caplets)."""
        gaps, roots = np.abs(self.caplets.forwards - self.strikes[rows, None]), np.sqrt(self.caplets.times)
        return _time_values(gaps, volatilities, roots, weights[rows])

    @cached_property
    def _quoted(self) -> tuple[Floats, Floats]:
        """Each cap's time value, and its derivative by the quote."""
        roots = np.sqrt(np.maximum(self.caplets.quoted_times, 1e-30))
        gaps = np.abs(self.caplets.forwards - self.strikes[:, None])
        prices, vegas = _time_values(gaps, self.flat[:, None], roots, self.weights)
        if (rows := np.flatnonzero(self.is_black)).size:
            forwards, strikes = self.caplets.forwards, self.strikes[rows, None]
            terms, sides = (forwards, strikes, self.flat[rows, None] * roots), np.where(forwards > strikes, -1.0, 1.0)
            prices[rows] = (self.weights[rows] * black(*terms, sides, shift=self.shift)).sum(-1)
            vegas[rows] = (self.weights[rows] * black_vega(*terms, shift=self.shift)) @ roots
        return prices, vegas

    def _of_shorter(self, values: Floats) -> Floats:
        return np.where(self.shorter > 0, np.roll(values, 1), 0.0)

    def _solved(self, prices: Floats, weights: Floats) -> Floats:
        """The one normal volatility that gives each row of `weights` its time value, or NaN.

        Newton's method runs in logarithms, in which the far wings are nearly straight, and starts above the root.
        """
        volatilities, open_ = np.full(len(prices), np.nan), np.flatnonzero(prices > _NO_PRICE)

        def missed(logs: Floats, rows: Ints) -> Floats:
            return np.log(self._normal(np.exp(logs), weights, open_[rows])[0] / prices[open_[rows]])[:, None]

        def slope(logs: Floats, rows: Ints) -> Floats:
            values, vegas = self._normal(np.exp(logs), weights, open_[rows])
            return (np.exp(logs[:, 0]) * vegas / values)[:, None, None]

        if open_.size:
            solution = newton(missed, slope, np.full((len(open_), 1), np.log(0.03)), tolerance=1e-12)
            solved = np.abs(solution.residuals[:, 0]) < 1e-8  # rounding stalls it sooner in the far wings
            volatilities[open_[solved]] = np.exp(solution.unknowns[solved, 0])
        return volatilities

    @cached_property
    def flat_normal(self) -> Floats:
        """The quotes, as normal volatilities over the variance times. Others are converted through their prices."""
        prices, other_times = self._quoted[0], (self.caplets.quoted_times != self.caplets.times).any()
        if not (converted := self.is_black | (other_times & (prices > _NO_PRICE))).any():
            return self.flat
        return np.where(converted, self._solved(prices, self.weights), self.flat)

    @property
    def time_values(self) -> Floats:
        """Of the caps, on their flat volatilities."""
        return self._quoted[0]

    def implied(self, time_values: Floats) -> tuple[Floats, Floats]:
        """The flat normal volatilities that give the caps these time values, or else 0, and their vegas."""
        volatilities = np.nan_to_num(self._solved(time_values, self.weights))
        return volatilities, self._normal(volatilities[:, None], self.weights)[1]

    def prices(self) -> Floats:
        """Of the caps, on their flat volatilities."""
        return self._quoted[0] + (self.weights * np.maximum(self.caplets.forwards - self.strikes[:, None], 0)).sum(-1)

    def stripped(self) -> CapletSurface:
        """One volatility for the caplets that each cap adds. `RunFailed` names the quotes that allow none."""
        prices, vegas = self._quoted
        volatilities = self._solved(prices - self._of_shorter(prices), self._added)
        # A first cap's is its flat one, and that serves too where a cap is too far from the money to have a price.
        is_flat = (self.shorter == 0) | (prices <= _NO_PRICE)
        volatilities = np.where(is_flat, self.flat_normal, volatilities)
        if (rows := np.flatnonzero(np.isnan(volatilities))).size:
            named = [
                f"{self.keys[row]} (after {self.keys[row - 1]})" if self.shorter[row] else self.keys[row]
                for row in rows.tolist()
            ]
            raise RunFailed(
                f"No caplet volatility fits {name_some(named, 3)}: the caplets that it adds would be worth no more "
                "than their intrinsic value. Correct that quote or the shorter one, or withdraw it."
            )
        own = self._normal(volatilities[:, None], self._added)[1]
        priced = own > _NO_PRICE
        by_own = np.divide(vegas, own, out=np.ones(len(own)), where=priced)
        by_shorter = np.divide(-self._of_shorter(vegas), own, out=np.zeros(len(own)), where=priced)
        first, last = self.caplets.times[self.shorter], self.caplets.times[self.counts - 1]
        return CapletSurface(tuple(self.keys), self.strikes, first, last, volatilities, by_own, by_shorter)

    def refitted(self, surface: CapletSurface) -> Floats:
        """The flat normal volatility of each cap as a surface prices it; the quote's own where it has no price."""
        prices = self._normal(surface.normal(self.caplets.times, self.strikes[:, None]), self.weights)[0]
        return np.where(self._quoted[0] > _NO_PRICE, self._solved(prices, self.weights), self.flat_normal)

    def arbitrage(self, slack: float, least_gain: float) -> tuple[Bools, Bools]:
        """Which quotes are the higher strike of a mispriced spread, and which the middle of a negative butterfly.

        Both are of quoted caps of one tenor, so they rest on no interpolation. They must gain `least_gain` of the
        notional even with each normal volatility moved against them by `slack`.
        """
        normal = replace(self, caplets=replace(self.caplets, quoted_times=self.caplets.times))
        lower, upper = (
            replace(normal, flat=np.maximum(self.flat_normal + move, 0), is_black=np.zeros_like(self.is_black))
            for move in (-slack, slack)
        )
        bids, asks = lower.prices(), upper.prices()
        spreads, butterflies = np.zeros((2, len(self.keys)), bool)
        for count in np.unique(self.counts):
            rows = np.flatnonzero(self.counts == count)
            bid, ask, steps = bids[rows], asks[rows], np.diff(self.strikes[rows])
            most = steps * self.caplets.weights[:count].sum()
            spreads[rows[1:]] = (bid[1:] > ask[:-1] + least_gain) | (bid[:-1] - ask[1:] > most + least_gain)
            wings = (ask[:-2] * steps[1:] + ask[2:] * steps[:-1]) / (steps[1:] + steps[:-1])
            butterflies[rows[1:-1]] = bid[1:-1] > wings + least_gain
        return spreads, butterflies


def synthetic_caps() -> str:
    """A file of invented quotes of caps on EURIBOR6M, for the days of `plugins check`."""
    lines = [
        f"{day},CAP/EURIBOR6M/{years}Y/{strike},{70 + number + years + strike}"
        for number, day in enumerate(("2019-06-14", "2024-06-12", "2024-06-13", "2024-06-14"))
        for years in (2, 5, 10)
        for strike in (-1, 2, 4)
    ]
    return "\n".join(["date,key,value", *lines])
