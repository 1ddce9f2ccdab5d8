"""Bermudan swaptions, each in a Hull-White model fitted to its own co-terminal swaptions."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, groups, scattered
from tenorline.market import Market
from tenorline.options.cube import SwaptionCube
from tenorline.options.formulas import bachelier
from tenorline.options.hull_white import fit_coterminals, hull_white_european, step_volatilities
from tenorline.options.rollback import grid_points, hull_white_bermudan
from tenorline.options.underlying import Underlyings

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


class _Batch(NamedTuple):
    """Trades with as many dates to come and the same grid. `swaps` are their co-terminals, trade by trade."""

    trades: Ints
    swaps: Underlyings
    points: int


class _Fit(NamedTuple):
    """Of a batch, shaped (scenario axes..., trades, dates), and with the zeros last for `values` and `times`."""

    values: Floats
    times: Floats
    expiries: Floats
    quoted: Floats
    zeta: Floats
    excess: Floats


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

    def values(self, market: Market, cube: SwaptionCube) -> Floats:
        """Per unit of notional, shaped (scenario axes..., trades). Each scenario has its own fit.

        A date before the market's has lapsed, and the market's own is still open. With none left the value is 0.
        """
        batches = self._batches(market.date)
        prices = [self._price(batch, self._fit(batch, market, cube)) for batch in batches]
        return scattered(prices, [batch.trades for batch in batches], len(self))

    def models(self, market: Market, cube: SwaptionCube) -> dict[int, BermudanModel]:
        """The fit of each trade with a date left, by its position, on a market with no scenario axes."""
        found = {}
        for batch in self._batches(market.date):
            fit, reversions = self._fit(batch, market, cube), self.reversions[batch.trades]
            sigmas = step_volatilities(reversions, fit.expiries, fit.zeta)
            europeans = hull_white_european(fit.values, fit.times, reversions[:, None], fit.zeta)
            rows = map(BermudanModel, fit.expiries, fit.quoted, sigmas, europeans, fit.excess)
            found |= dict(zip(batch.trades.tolist(), rows, strict=True))
        return dict(sorted(found.items()))

    def exercise_gains(self, market: Market, cube: SwaptionCube) -> Floats:
        """What entering the next date's swap is worth over keeping the later dates, shaped as `values`.

        On that date the holder should exercise if it is positive. It is 0 with no date left.
        """
        batches, gains = self._batches(market.date), []
        for batch in batches:
            fit = self._fit(batch, market, cube)
            later = fit.values.copy()
            later[..., 0, :] = 0.0
            gains.append(fit.values[..., 0, :].sum(-1) - self._price(batch, fit._replace(values=later)))
        return scattered(gains, [batch.trades for batch in batches], len(self))

    def _price(self, batch: _Batch, fit: _Fit) -> Floats:
        return hull_white_bermudan(fit.values, fit.times, self.reversions[batch.trades], fit.zeta, batch.points)

    def _fit(self, batch: _Batch, market: Market, cube: SwaptionCube) -> _Fit:
        swaps, count = batch.swaps, len(batch.trades)
        owners, reversions = batch.trades.repeat(len(swaps) // count), self.reversions[batch.trades]

        def by_trade(rows: Floats) -> Floats:
            return rows.reshape(*rows.shape[:-1], count, -1)

        def zeros_at(strikes: Floats) -> tuple[Floats, Floats]:
            years, amounts, discounts = swaps.zeros(market, strikes)
            shape, values = (count, -1, years.shape[-1]), amounts * discounts * self.signs[owners, None]
            return values.reshape(*values.shape[:-2], *shape), years.reshape(shape)

        (annuity, forward), expiries, strikes = swaps.rates(market), swaps.times(market.date), self.strikes[owners]
        reach = _FURTHEST_STRIKE * cube.at_the_money(expiries, swaps.tenors) * np.sqrt(expiries)
        fitted_at = np.where(self.at_the_money[owners], forward, np.clip(strikes, forward - reach, forward + reach))
        quoted = cube.normal(expiries, swaps.tenors, fitted_at)
        prices = by_trade(annuity * bachelier(forward, fitted_at, quoted * np.sqrt(expiries), self.signs[owners]))
        targets, times = zeros_at(fitted_at)
        zeta, unmet = fit_coterminals(targets, times, reversions, prices)
        excess = np.zeros(zeta.shape)
        if unmet.any():
            time_values = np.where(unmet, prices - np.maximum(targets.sum(-1), 0.0), np.inf)
            excess = (hull_white_european(targets, times, reversions[:, None], zeta) - prices) / time_values
        values = targets if (fitted_at == strikes).all() else zeros_at(strikes)[0]
        return _Fit(values, times, by_trade(expiries), by_trade(quoted), zeta, excess)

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
                yield _Batch(self.owners[rows[:, 0]], self.coterminals.take(rows.ravel()), points)
