"""From the flat volatilities of quoted caps to those of their caplets."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, ranges
from tenorline.dates import Periods, Tenor, as_days, year_fraction
from tenorline.errors import RunFailed, name_some
from tenorline.market import Market
from tenorline.numerics import newton
from tenorline.options.caps.caplet_surface import CapletSurface
from tenorline.options.caps.caplets import variance_times
from tenorline.options.formulas import black, black_vega, normal_time_value
from tenorline.pricing import LegTerms, PricingInputs, discount_role, index_growth, rate_index
from tenorline.pricing.factors import Product
from tenorline.pricing.terms import Terms

QuotedTime: TypeAlias = Literal["fading", "start", "end"]
"""How long the flat volatility of a compounded rate runs: fading through its period, or to its start or end."""
CAP_PERIOD = "3M"
"""The usual period of a cap on an overnight index."""
# A time value below this has no digits left to solve on.
_NO_PRICE = 1e-250
# A normal volatility from which Newton's method falls safely to the root.
_ABOVE_ANY = 0.03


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
        growth, rows = index_growth(inputs, name, periods.start, periods.end), np.arange(len(periods.start))
        discounting = Product(np.ones(len(rows)), [(discount_role(index.currency), periods.pay, 1)])
        discounts, grown = Terms.of([discounting, growth.at(market, rows)], market).values(market).reshape(2, -1)
        accruals, times = growth.lengths(), variance_times(growth, rows, market.date)
        starts, ends = year_fraction(market.date, np.array([periods.start, periods.end]))
        quoted = {"start": starts, "end": ends, "fading": times}[quoted_time]
        return QuotedCaplets((grown - 1) / accruals, accruals * discounts, times, quoted, starts, ends, accruals)


@dataclass(frozen=True, eq=False)
class _Runs:
    """A run of caplets for each of `count` quotes, end to end. `gaps` are between their strikes and forwards."""

    count: int
    quote: Ints
    caplet: Ints
    gaps: Floats
    roots: Floats
    weights: Floats

    @staticmethod
    def of(caplets: QuotedCaplets, strikes: Floats, first: Ints, stop: Ints) -> "_Runs":
        quote, at = np.arange(len(stop)).repeat(stop - first), ranges(first, stop - first)
        gaps = np.abs(caplets.forwards[at] - strikes[quote])
        return _Runs(len(stop), quote, at, gaps, np.sqrt(caplets.times)[at], caplets.weights[at])

    def sums(self, values: Floats) -> Floats:
        """Weighted, by quote."""
        return np.bincount(self.quote, self.weights * values, self.count)

    def priced(self, volatilities: Floats) -> tuple[Floats, Floats]:
        """The time values and vegas of the runs, on a normal volatility for each entry."""
        prices, by_deviation = normal_time_value(self.gaps, volatilities * self.roots)
        return self.sums(prices), self.sums(by_deviation * self.roots)

    def solved(self, prices: Floats, guesses: Floats) -> Floats:
        """The one normal volatility that gives each run its time value, or NaN.

        Newton's method runs in logarithms, in which the far wings are nearly straight. Where a guess leaves no price to
        begin with, it starts again above the root.
        """
        volatilities, trial, slopes = np.full((3, len(prices)), np.nan)

        def missed(logs: Floats, rows: Ints) -> Floats:
            trial[open_[rows]] = np.exp(logs[:, 0])
            values, vegas = self.priced(trial[self.quote])
            slopes[:] = trial * vegas / values
            return np.log(values / prices)[open_[rows], None]

        def slope(logs: Floats, rows: Ints) -> Floats:
            return slopes[open_[rows], None, None]  # Newton's method asks where it has just evaluated

        for start in (guesses, np.full(len(prices), _ABOVE_ANY)):
            if (open_ := np.flatnonzero((prices > _NO_PRICE) & np.isnan(volatilities))).size:
                solution = newton(missed, slope, np.log(start[open_, None]), tolerance=1e-12)
                solved = np.abs(solution.residuals[:, 0]) < 1e-8  # rounding stalls it sooner in the far wings
                volatilities[open_[solved]] = np.exp(solution.unknowns[solved, 0])
        return volatilities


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
    def _caps(self) -> _Runs:
        return _Runs.of(self.caplets, self.strikes, np.zeros_like(self.counts), self.counts)

    @cached_property
    def _guesses(self) -> Floats:
        return np.where(self.is_black | (self.flat <= 0), _ABOVE_ANY, self.flat)

    @cached_property
    def _quoted(self) -> tuple[Floats, Floats]:
        """Each cap's time value, and its derivative by the quote."""
        roots, caps = np.sqrt(np.maximum(self.caplets.quoted_times, 1e-30)), self._caps
        prices, vegas = replace(caps, roots=roots[caps.caplet]).priced(self.flat[caps.quote])
        if (rows := np.flatnonzero(self.is_black)).size:
            forwards, strikes = self.caplets.forwards, self.strikes[rows, None]
            terms, sides = (forwards, strikes, self.flat[rows, None] * roots), np.where(forwards > strikes, -1.0, 1.0)
            prices[rows] = (self.weights[rows] * black(*terms, sides, shift=self.shift)).sum(-1)
            vegas[rows] = (self.weights[rows] * black_vega(*terms, shift=self.shift)) @ roots
        return prices, vegas

    @cached_property
    def _intrinsic(self) -> Floats:
        return self._caps.sums(np.maximum(self.caplets.forwards[self._caps.caplet] - self.strikes[self._caps.quote], 0))

    def _of_shorter(self, values: Floats) -> Floats:
        return np.where(self.shorter > 0, np.append(0.0, values[:-1]), 0.0)

    @cached_property
    def flat_normal(self) -> Floats:
        """The quotes, as normal volatilities over the variance times. Others are converted through their prices."""
        prices, other_times = self._quoted[0], (self.caplets.quoted_times != self.caplets.times).any()
        if not (converted := self.is_black | (other_times & (prices > _NO_PRICE))).any():
            return self.flat
        return np.where(converted, self._caps.solved(prices, self._guesses), self.flat)

    @property
    def time_values(self) -> Floats:
        """Of the caps, on their flat volatilities."""
        return self._quoted[0]

    def implied(self, time_values: Floats) -> tuple[Floats, Floats]:
        """The flat normal volatilities that give the caps these time values, or else 0, and their vegas."""
        volatilities = np.nan_to_num(self._caps.solved(time_values, self._guesses))
        return volatilities, self._caps.priced(volatilities[self._caps.quote])[1]

    def prices(self) -> Floats:
        """Of the caps, on their flat volatilities."""
        return self._quoted[0] + self._intrinsic

    def stripped(self) -> CapletSurface:
        """One volatility for the caplets that each cap adds. `RunFailed` names the quotes that allow none."""
        prices, vegas = self._quoted
        added = _Runs.of(self.caplets, self.strikes, self.shorter, self.counts)
        volatilities = added.solved(prices - self._of_shorter(prices), self._guesses)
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
        own = added.priced(volatilities[added.quote])[1]
        priced = own > _NO_PRICE
        by_own = np.divide(vegas, own, out=np.ones(len(own)), where=priced)
        by_shorter = np.divide(-self._of_shorter(vegas), own, out=np.zeros(len(own)), where=priced)
        first, last = self.caplets.times[self.shorter], self.caplets.times[self.counts - 1]
        return CapletSurface(tuple(self.keys), self.strikes, first, last, volatilities, by_own, by_shorter)

    def refitted(self, surface: CapletSurface) -> Floats:
        """The flat normal volatility of each cap as a surface prices it; the quote's own where it has no price."""
        strikes, columns = np.unique(self.strikes, return_inverse=True)
        volatilities, caps = surface.normal(self.caplets.times, strikes[:, None]), self._caps
        prices = caps.priced(volatilities[columns[caps.quote], caps.caplet])[0]
        return np.where(self._quoted[0] > _NO_PRICE, caps.solved(prices, self._guesses), self.flat_normal)

    def arbitrage(self, slack: float, least_gain: float) -> tuple[Bools, Bools]:
        """Which quotes are the higher strike of a mispriced spread, and which the middle of a negative butterfly.

        Both are of quoted caps of one tenor, so they rest on no interpolation. They must gain `least_gain` of the
        notional even with each normal volatility moved against them by `slack`.
        """
        rows, flat = np.lexsort((self.strikes, self.counts)), self.flat_normal[self._caps.quote]
        prices = {move: self._caps.priced(flat + move)[0] + self._intrinsic for move in {-slack, slack}}
        bid, ask, counts = prices[-slack][rows], prices[slack][rows], self.counts[rows]
        # NaN from one tenor to the next, where no comparison holds.
        steps = np.where(counts[1:] == counts[:-1], np.diff(self.strikes[rows]), np.nan)
        most = steps * self.caplets.weights.cumsum()[counts[1:] - 1]
        wings = (ask[:-2] * steps[1:] + ask[2:] * steps[:-1]) / (steps[1:] + steps[:-1])
        spreads, butterflies = np.zeros((2, len(self.keys)), bool)
        spreads[rows[1:]] = ((bid[1:] > ask[:-1] + least_gain) & (steps > 0)) | (bid[:-1] - ask[1:] > most + least_gain)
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
