"""Bermudan swaptions, each in a Hull-White model fitted to its own co-terminal swaptions."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tenorline.arrays import Bools, Floats, Ints, groups, scattered
from tenorline.market import Market
from tenorline.options.europeans import Europeans
from tenorline.options.formulas import bachelier, bachelier_delta, bachelier_vega
from tenorline.options.hull_white import european_slopes, fit_coterminals, hull_white_european, step_volatilities
from tenorline.options.rollback import bermudan_slopes, grid_points, hull_white_bermudan
from tenorline.options.underlying import SwapRates, Underlyings
from tenorline.pricing import Gradient

# Further from the forward than so many deviations, a price has too little time value to tell a volatility.
_FURTHEST_STRIKE = 4.0
# Co-terminals that are valued together, which bounds the memory that scenarios take.
_BATCH = 256


class BermudanModel(NamedTuple):
    """One Bermudan's fit, by exercise date to come. `expiries` are years, and volatilities decimals.

    `quoted` are the co-terminals' normal volatilities, and `sigmas` the model's, up to each date. `europeans` are the
    model's values of each date alone, per unit of notional. `excess` is the share by which the model overprices a
    co-terminal's time value: 0, unless ζ would have had to fall.
    """

    expiries: Floats
    quoted: Floats
    sigmas: Floats
    europeans: Floats
    excess: Floats


@dataclass(frozen=True, eq=False)
class _Batch:
    """Trades with as many dates to come and the same grid, and their co-terminal `options`, trade by trade."""

    trades: Ints
    options: Europeans
    at_the_money: Bools  # by co-terminal
    reversions: Floats
    points: int

    def by_trade(self, rows: Floats) -> Floats:
        """From (..., co-terminals) to (..., trades, dates)."""
        return rows.reshape(*rows.shape[:-1], len(self.trades), -1)

    def zeros(self, market: Market, strikes: Floats) -> tuple[Floats, Floats]:
        """The present values and times of what exercise delivers, shaped (..., trades, dates, zeros)."""
        years, amounts, discounts = self.options.swaps.zeros(market, strikes)
        shape, values = (len(self.trades), -1, years.shape[-1]), amounts * discounts * self.options.signs[:, None]
        return values.reshape(*values.shape[:-2], *shape), years.reshape(shape)

    def quoted(self, market: Market) -> Europeans:
        """The co-terminals whose volatilities are met."""
        if not self.at_the_money.any():
            return self.options
        strikes = np.where(self.at_the_money, self.options.central_strikes(market), self.options.strikes)
        return replace(self.options, strikes=strikes)


class _Fit:
    """A batch's models on a market. Arrays have its scenario axes first, where the curves move them.

    `rates`, `volatilities`, `deviations` and `strikes` are of the co-terminals that are fitted. Those `prices`, and
    `zeta` and `unmet`, are by trade and date. `targets` are their zeros, and `values` those that the trades deliver.
    """

    def __init__(self, batch: _Batch, market: Market) -> None:
        self.batch, self.market, options = batch, market, batch.options
        self.rates: SwapRates = options.swaps.rates(market)
        annuity, forward = self.rates
        self.expiries, self.volatilities = options.swaps.times(market.date), batch.quoted(market).volatilities(market)
        self.deviations = self.volatilities * np.sqrt(self.expiries)
        reach = np.where(batch.at_the_money, 0.0, _FURTHEST_STRIKE * self.deviations)
        self.strikes = np.clip(options.strikes, forward - reach, forward + reach)
        self.prices = batch.by_trade(annuity * bachelier(forward, self.strikes, self.deviations, options.signs))
        self.targets, self.times = batch.zeros(market, self.strikes)
        self.zeta, self.unmet = fit_coterminals(self.targets, self.times, batch.reversions, self.prices)
        is_own = (self.strikes == options.strikes).all()
        self.values = self.targets if is_own else batch.zeros(market, options.strikes)[0]

    def price(self, values: Floats) -> Floats:
        return hull_white_bermudan(values, self.times, self.batch.reversions, self.zeta, self.batch.points)

    def models(self) -> Iterator[BermudanModel]:
        reversions, expiries = self.batch.reversions, self.batch.by_trade(self.expiries)
        europeans, fitted = hull_white_european(
            np.stack([self.values, self.targets]), self.times, reversions[:, None], self.zeta
        )
        time_values = np.where(self.unmet, self.prices - np.maximum(self.targets.sum(-1), 0.0), np.inf)
        sigmas, quoted = step_volatilities(reversions, expiries, self.zeta), self.batch.by_trade(self.volatilities)
        return map(BermudanModel, expiries, quoted, sigmas, europeans, (fitted - self.prices) / time_values)

    def gradients(self, held: csr_array) -> Iterator[Gradient]:
        """Of `held` @ the batch's prices: through the swaps that are delivered, and through the fit."""
        batch, market, options, (annuity, forward) = self.batch, self.market, self.batch.options, self.rates
        swaps, rows = options.swaps, (len(self.expiries), -1)
        held = held[:, np.arange(len(batch.trades)).repeat(self.zeta.shape[1])]
        own = bermudan_slopes(self.values, self.times, batch.reversions, self.zeta, batch.points)
        yield swaps.zeros_gradient(market, options.strikes, options.signs[:, None] * own.by_value.reshape(rows), held)

        # The Bermudan moves with each co-terminal's price less the model's: `hedges` of them replace its ζ.
        fitted = european_slopes(self.targets, self.times, batch.reversions[:, None], self.zeta)
        sources = np.maximum.accumulate(np.where(self.unmet.ravel(), 0, np.arange(len(swaps))))
        by_source = np.bincount(sources, own.by_deviation.ravel(), len(swaps))
        hedges = by_source / np.where(by_source != 0, fitted.by_deviation.ravel(), 1.0)

        def hedged(slopes: Floats | float) -> csr_array:
            return csr_array(held.multiply(hedges * slopes))

        weights = options.signs[:, None] * fitted.by_value.reshape(rows)
        yield swaps.zeros_gradient(market, self.strikes, weights, hedged(-1.0))
        terms = forward, self.strikes, self.deviations
        by_forward, per_strike = (
            annuity * bachelier_delta(*terms, options.signs),
            batch.zeros(market, self.strikes + 1)[0],
        )
        # A strike that is not the trade's own follows the forward, at some deviations from it.
        by_strike = -by_forward - np.vecdot(fitted.by_value, per_strike - self.targets).ravel()
        by_strike *= batch.at_the_money | (self.strikes != options.strikes)
        yield swaps.gradient(market, self.prices.ravel() / annuity, by_forward + by_strike).held_as(hedged(1.0))
        if self.expiries.any():
            distances = (self.strikes - forward) / np.where(self.deviations > 0, self.deviations, 1.0)
            vegas = (annuity * bachelier_vega(*terms) + by_strike * distances) * np.sqrt(self.expiries)
            by_node = hedged(vegas) @ batch.quoted(market).node_weights(market)
            yield Gradient([], nodes={market.name_for(options.role): by_node})


@dataclass(frozen=True, eq=False)
class Bermudans:
    """Rights to enter one of several swaps on one index, held long and not yet used.

    `coterminals` has a swap for each exercise date, as from `Underlyings.entered`, by trade and then by date. `owners`
    is the trade of each. The rest are by trade: `strikes` as decimals, `signs` of 1 for a payer and −1 for a receiver,
    Hull-White's `reversions` a year, and whether the model is fitted `at_the_money` rather than at the strike.
    """

    coterminals: Underlyings
    owners: Ints
    strikes: Floats
    signs: Floats
    reversions: Floats
    at_the_money: Bools
    _batches_on: dict[dt.date, list[_Batch]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.strikes)

    def values(self, market: Market) -> Floats:
        """Per unit of notional, shaped (scenario axes..., trades). Each scenario has its own fit to the index's cube.

        A date before the market's has lapsed, and the market's own is still open. With none left the value is 0.
        """
        return self._placed(market, [fit.price(fit.values) for fit in self._fits(market)])

    def models(self, market: Market) -> dict[int, BermudanModel]:
        """The fit of each trade with a date left, by its position, on a market with no scenario axes."""
        pairs = (zip(fit.batch.trades.tolist(), fit.models(), strict=True) for fit in self._fits(market))
        return dict(sorted(chain.from_iterable(pairs)))

    def exercise_gains(self, market: Market) -> Floats:
        """What entering the next date's swap is worth over keeping the later dates, shaped as `values`.

        On that date the holder should exercise if it is positive. It is 0 with no date left.
        """
        gains = []
        for fit in self._fits(market):
            later = fit.values.copy()
            later[..., 0, :] = 0.0
            gains.append(fit.values[..., 0, :].sum(-1) - fit.price(later))
        return self._placed(market, gains)

    def gradients(self, market: Market, held: csr_array) -> Iterator[Gradient]:
        """Parts that add up to that of `held` @ `values`, by the curves and the cube's nodes. `held` is sparse."""
        for fit in self._fits(market):
            yield from fit.gradients(held[:, fit.batch.trades])

    def _fits(self, market: Market) -> Iterator[_Fit]:
        return (_Fit(batch, market) for batch in self._batches(market.date))

    def _placed(self, market: Market, blocks: list[Floats]) -> Floats:
        return scattered(blocks, [batch.trades for batch in self._batches(market.date)], len(self))

    def _batches(self, date: dt.date) -> list[_Batch]:
        if date not in self._batches_on:
            self._batches_on.clear()
            self._batches_on[date] = list(self._batched(date))
        return self._batches_on[date]

    def _batched(self, date: dt.date) -> Iterator[_Batch]:
        years = self.coterminals.times(date)
        live = np.flatnonzero(years >= 0)
        alike: dict[tuple[int, int], list[Ints]] = {}
        for trade, places in groups(self.owners[live]):
            rows = live[places]
            alike.setdefault((len(rows), grid_points(years[rows], self.reversions[trade])), []).append(rows)
        for (dates, points), members in alike.items():
            size = max(_BATCH // dates, 1)
            for first in range(0, len(members), size):
                rows = np.array(members[first : first + size])
                trades, owners = self.owners[rows[:, 0]], self.owners[rows.ravel()]
                options = Europeans(self.coterminals.take(rows.ravel()), self.strikes[owners], self.signs[owners])
                yield _Batch(trades, options, self.at_the_money[owners], self.reversions[trades], points)
