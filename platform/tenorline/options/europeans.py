"""European swaptions on a cube of normal volatilities."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import exprel

from tenorline.arrays import Floats, Ints
from tenorline.dates import DAYS_A_YEAR, MEAN_DAYS_A_YEAR, days_between
from tenorline.market import Market, Role
from tenorline.numerics.sparse import holding, sparse_rows, weighted_rows
from tenorline.options.cube import SwaptionCube
from tenorline.options.formulas import bachelier, bachelier_delta, bachelier_gamma, bachelier_vega
from tenorline.options.underlying import SwapRates, Underlyings
from tenorline.pricing import Gradient
from tenorline.pricing.gradient import Exposure

_STEP = 1e-6


def par_yield_annuity(rate: Floats, periods: Ints, frequency: float) -> Floats:
    """The worth at a swap's start of a fixed rate of 1, discounted at the swap's own `rate`, a decimal.

    >>> par_yield_annuity(np.array([0.0, 0.05]), np.array([10, 10]), 1).round(4).tolist()
    [10.0, 7.7217]
    """
    growth = np.log1p(rate / frequency)
    return periods / frequency * exprel(-periods * growth) / exprel(growth)


class _Bullets(NamedTuple):
    """Amortising swaps as sums of level ones with the same start. The `weights` of each `owner` add up to 1."""

    owner: Ints
    tenors: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Europeans:
    """Options to enter `swaps` at `strikes`: `signs` are 1 to pay the fixed rate, and -1 to receive it.

    With `par_yield`, the fixed payments in a year, they settle in cash at the par yield. From its expiry on, an option
    has its intrinsic value.
    """

    swaps: Underlyings
    strikes: Floats
    signs: Floats
    par_yield: float | None = None
    _last: list[tuple[dt.date, SwaptionCube, Floats]] = field(default_factory=list, init=False, repr=False)

    @property
    def role(self) -> Role:
        """That of their cube."""
        return Role("swaption-volatility", self.swaps.index)

    def take(self, rows: Ints) -> Self:
        """Some of them."""
        return replace(self, swaps=self.swaps.take(rows), strikes=self.strikes[rows], signs=self.signs[rows])

    def values(self, market: Market) -> Floats:
        """On the swaps' notionals, shaped (scenario axes..., options)."""
        rates = self.swaps.rates(market)
        return self._annuity(market, rates) * bachelier(
            rates.forward, self.strikes, self._deviations(market), self.signs
        )

    def volatilities(self, market: Market) -> Floats:
        """The normal volatility of each, a decimal, which no curve moves; 0 once it has expired.

        That of an amortising swap is the weighted mean of those of its level parts, all equally far from the money.
        """
        if not (alive := self._roots(market.date) > 0).any():
            return np.zeros(len(self.swaps))
        cube = market.get(self.role, SwaptionCube)
        for date, last_cube, last in self._last[:]:
            if date == market.date and last_cube is cube:
                return last
        volatilities = alive * self._mean(cube.normal(*self._points(market.date, cube)))
        self._last[:] = [(market.date, cube, volatilities)]
        return volatilities

    def vegas(self, market: Market) -> Floats:
        """The derivatives of `values` by `volatilities`."""
        rates = self.swaps.rates(market)
        by_deviation = bachelier_vega(rates.forward, self.strikes, self._deviations(market))
        return self._annuity(market, rates) * by_deviation * self._roots(market.date)

    def gammas(self, market: Market) -> Floats:
        """The second derivatives of `values` by the forward rates, with the annuities held."""
        rates = self.swaps.rates(market)
        return self._annuity(market, rates) * bachelier_gamma(rates.forward, self.strikes, self._deviations(market))

    def gradient(self, market: Market, notionals: Floats) -> Gradient:
        """Of `notionals` times the `values`, by the curves and the cube's nodes. See `weighted_rows` for sums."""
        rates = self.swaps.rates(market)
        terms = rates.forward, self.strikes, self._deviations(market), self.signs
        annuity, price = self._annuity(market, rates), bachelier(*terms)
        by_annuity, by_forward, exposures, nodes = price, annuity * bachelier_delta(*terms), [], {}
        if self.par_yield:
            up, down = (self._annuity(market, rates._replace(forward=rates.forward + step)) for step in (_STEP, -_STEP))
            by_annuity, by_forward = 0 * price, by_forward + price * (up - down) / (2 * _STEP)
            curve = market.name_for(self.swaps.discount)
            exposures = [Exposure(curve, self._starts(market.date), holding(-notionals * annuity * price))]
        exposures += self.swaps.gradient(market, notionals * by_annuity, notionals * by_forward).exposures
        if (roots := self._roots(market.date)).any():
            vegas = notionals * annuity * bachelier_vega(*terms[:3]) * roots
            nodes[market.name_for(self.role)] = weighted_rows(self.node_weights(market), vegas)
        return Gradient(exposures, nodes=nodes)

    def node_weights(self, market: Market) -> csr_array:
        """The derivatives of `volatilities` by the cube's nodes, shaped (options, nodes), until they expire."""
        cube, (owner, _, weights) = market.get(self.role, SwaptionCube), self._bullets
        by_part = cube.node_weights(*self._points(market.date, cube))
        if self._are_level:
            return by_part
        return csr_array(sparse_rows(weights, owner, np.arange(len(owner)), (len(self.swaps), len(owner))) @ by_part)

    def central_strikes(self, market: Market) -> Floats:
        """The strikes at which they would have the cube's volatilities at the money."""
        expiries = np.maximum(self.swaps.times(market.date), 0)[self._bullets.owner]
        return self._mean(market.get(self.role, SwaptionCube).forward(expiries, self._bullets.tenors))

    def _roots(self, date: dt.date) -> Floats:
        return np.sqrt(np.maximum(self.swaps.times(date), 0))

    def _deviations(self, market: Market) -> Floats:
        return self.volatilities(market) * self._roots(market.date)

    def _starts(self, date: dt.date) -> Floats:
        return np.maximum((self.swaps.start - np.datetime64(date)).astype(float), 0) / DAYS_A_YEAR

    def _annuity(self, market: Market, rates: SwapRates) -> Floats:
        if not self.par_yield:
            return rates.annuity
        discounts = market.curve_for(self.swaps.discount).discount(self._starts(market.date))
        return discounts * par_yield_annuity(rates.forward, np.bincount(self.swaps.fixed.periods.owner), self.par_yield)

    @cached_property
    def _bullets(self) -> _Bullets:
        periods, shares = self.swaps.fixed.periods, self.swaps.fixed.shares
        repaid = shares.copy()
        repaid[:-1] -= (periods.owner[1:] == periods.owner[:-1]) * shares[1:]
        steps = np.flatnonzero(repaid != 0)
        owner, ends = periods.owner[steps], periods.end[steps]
        tenors = np.maximum(np.round(12 * days_between(self.swaps.start[owner], ends) / MEAN_DAYS_A_YEAR), 1) / 12
        sizes = repaid[steps] * tenors
        return _Bullets(owner, tenors, sizes / np.bincount(owner, sizes)[owner])

    @property
    def _are_level(self) -> bool:
        return np.array_equal(self._bullets.owner, np.arange(len(self.swaps)))

    def _mean(self, by_part: Floats) -> Floats:
        return np.bincount(self._bullets.owner, self._bullets.weights * by_part, len(self.swaps)).astype(float)

    def _points(self, date: dt.date, cube: SwaptionCube) -> tuple[Floats, Floats, Floats]:
        """The expiry, tenor and strike at which the cube is read for each level part."""
        owner, tenors, _ = self._bullets
        expiries = np.maximum(self.swaps.times(date), 0)[owner]
        if self._are_level:
            return expiries, tenors, self.strikes
        forwards = cube.forward(expiries, tenors)
        return expiries, tenors, self.strikes[owner] + (forwards - self._mean(forwards)[owner])
