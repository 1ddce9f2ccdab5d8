"""The swaps under swaptions, on a curve that discounts and one that projects."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Days, Floats, Ints, coded, ranges
from tenorline.curves import Curve
from tenorline.curves.shifts import exponents_of
from tenorline.dates import (
    DAY,
    DAYS_A_YEAR,
    MEAN_DAYS_A_YEAR,
    Periods,
    Tenor,
    add_months,
    days_between,
    days_of,
    years_to,
)
from tenorline.dates.convert import month_end
from tenorline.market import Market, RateIndex
from tenorline.numerics.sparse import full_rows, ragged_rows, row_sums, scaled_columns, weighted_rows
from tenorline.pricing import Gradient, LegTerms, discount_role, projection_role
from tenorline.pricing.gradient import Exposure
from tenorline.pricing.legs import distinct, numbered

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class SwapRates(NamedTuple):
    """The worth today of a fixed rate of 1, and the par rate as a decimal. Shaped (scenario axes..., swaps)."""

    annuity: Floats
    forward: Floats


class SwapZeros(NamedTuple):
    """Payer swaps as zero bonds in order of time. A shorter swap's row is filled up with amounts of 0 at its last time.

    `years` is shaped (swaps, zeros). `amounts` and their `discounts` have any scenario axes before those.
    """

    years: Floats
    amounts: Floats
    discounts: Floats


@dataclass(frozen=True, eq=False)
class SwapLegs:
    """One leg of many swaps. Each period has its year fraction in `accruals`, and its notional in `shares`."""

    periods: Periods
    accruals: Floats
    shares: Floats

    @staticmethod
    def of(periods: Periods, day_count: str, shares: ArrayLike = 1.0) -> "SwapLegs":
        """By default on a notional of 1."""
        return SwapLegs(periods, periods.accruals(day_count), np.full(len(periods.pay), shares, float))

    def part(self, swaps: Ints, since: Days | None = None, until: Days | None = None) -> "SwapLegs":
        """For each of `swaps`, which may repeat, the periods that start on `since` or later, and before `until`."""
        first, stop = (self.periods.owner.searchsorted(swaps, side) for side in ("left", "right"))
        rows, owner = ranges(first, stop - first), np.arange(len(swaps)).repeat(stop - first)
        kept = np.ones(len(rows), bool) if since is None else self.periods.start[rows] >= since[owner]
        if until is not None:
            kept &= self.periods.start[rows] < until[owner]
        rows = rows[kept]
        return SwapLegs(replace(self.periods.take(rows), owner=owner[kept]), self.accruals[rows], self.shares[rows])


class _Layout(NamedTuple):
    """Swaps share most of their days, so a curve is read once for each: on `paid` to discount, on `edges` to project.

    `start`, `end` and `pay` are positions among those for each distinct coupon. The sparse `annuities` are shaped
    (swaps, paid), and `coupons` (swaps, distinct coupons).
    """

    paid: Days
    edges: Days
    start: Ints
    end: Ints
    pay: Ints
    annuities: "csr_array"
    coupons: "csr_array"


class _Reading(NamedTuple):
    """A layout's `paid` and `edges` in years, the former's discount factors, and the distinct coupons' interest."""

    paid: Floats
    edges: Floats
    discounts: Floats
    interest: Floats
    rates: SwapRates


@dataclass(frozen=True, eq=False)
class Underlyings:
    """Swaps of fixed against the `index`, each to be entered on its `expiry`. `discount` and `projection` are roles.

    Every floating rate is projected over its period's own dates, so they are for markets up to the expiry.
    """

    index: str
    discount: str
    projection: str
    expiry: Days
    fixed: SwapLegs
    floating: SwapLegs
    _last: list[tuple[dt.date, Curve, Curve, _Reading]] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def of(
        cls,
        name: str,
        index: RateIndex,
        expiry: Days,
        fixed: SwapLegs,
        floating: SwapLegs,
        collateral: str | None = None,
    ) -> Self:
        """On the index `name`, from their legs."""
        roles = discount_role(index.currency, collateral), projection_role(name, index.currency, collateral)
        return cls(name, *roles, expiry, fixed, floating)

    @classmethod
    def between(cls, name: str, index: RateIndex, expiry: Days, start: Days, end: Days) -> Self:
        """With the conventions of the index, on a notional of 1."""
        legs = LegTerms.fixed(index), LegTerms.floating(index)
        fixed, floating = (SwapLegs.of(Periods.between(start, end, leg.schedule), leg.day_count) for leg in legs)
        return cls.of(name, index, expiry, fixed, floating)

    @classmethod
    def quoted(
        cls, name: str, index: RateIndex, date: dt.date, expiries: Sequence[str | Tenor], tenors: Sequence[str | Tenor]
    ) -> Self:
        """Those of a day's quotes: one for each pair of an expiry and a tenor, such as 5Y and 10Y."""
        expiry = quoted_expiries(index, date, expiries)
        start, terms = index.spot(expiry), {tenor: Tenor.parse(tenor) for tenor in set(tenors)}
        months = np.array([terms[tenor].months for tenor in tenors], int)
        end = add_months(start, months) + np.array([terms[tenor].days for tenor in tenors], int) * DAY
        at_month_end = LegTerms.fixed(index).schedule.follows_month_end(start) & (months > 0)
        end[at_month_end] = month_end(end[at_month_end])
        return cls.between(name, index, expiry, start, end)

    def __len__(self) -> int:
        return len(self.expiry)

    @cached_property
    def start(self) -> Days:
        """Each swap's first day of fixed interest."""
        return self.fixed.periods.start[self.fixed.periods.owner.searchsorted(np.arange(len(self)))]

    @cached_property
    def end(self) -> Days:
        """The end of each swap's last fixed period."""
        return self.fixed.periods.end[self.fixed.periods.owner.searchsorted(np.arange(len(self)), "right") - 1]

    @cached_property
    def tenors(self) -> Floats:
        """Their lengths in years, to the nearest month, so that holidays do not move a swap off a quoted tenor."""
        return np.maximum(np.round(12 * days_between(self.start, self.end) / MEAN_DAYS_A_YEAR), 1) / 12

    def times(self, date: dt.date) -> Floats:
        """The years (ACT/365F) to each expiry; negative once it has passed."""
        return _years(date, self.expiry)

    def take(self, swaps: Ints) -> Self:
        """Some of the swaps, in any order."""
        return replace(
            self, expiry=self.expiry[swaps], fixed=self.fixed.part(swaps), floating=self.floating.part(swaps)
        )

    def entered(self, swaps: Ints, days: Days) -> Self:
        """What exercise on each day enters of each of `swaps`: the periods that start on it or later.

        These are a Bermudan's co-terminal swaps. The floating leg starts with the fixed one, which must have a period.
        """
        fixed = self.fixed.part(swaps, days)
        start = fixed.periods.start[fixed.periods.owner.searchsorted(np.arange(len(swaps)))]
        return replace(self, expiry=days, fixed=fixed, floating=self.floating.part(swaps, start))

    @cached_property
    def _layout(self) -> _Layout:
        fixed, floating, swaps = self.fixed.periods, self.floating.periods, np.arange(len(self) + 1)
        rows, places = distinct([floating.pay, floating.end, floating.start])
        paid, pay = _numbered(np.concatenate([floating.pay[rows], fixed.pay]))
        edges, edge = _numbered(np.concatenate([floating.start[rows], floating.end[rows]]))
        count, sizes = len(rows), self.fixed.accruals * self.fixed.shares
        annuities = ragged_rows(sizes, pay[count:], fixed.owner.searchsorted(swaps), len(paid))
        coupons = ragged_rows(self.floating.shares, places, floating.owner.searchsorted(swaps), count)
        return _Layout(paid, edges, edge[:count], edge[count:], pay[:count], annuities, coupons)

    def _read(self, market: Market) -> _Reading:
        """The last one is kept, as values, risk and measures all begin with it. That of many scenarios is too large."""
        discount, projection = market.curve_for(self.discount), market.curve_for(self.projection)
        for date, last_discount, last_projection, last in self._last[:]:
            if date == market.date and last_discount is discount and last_projection is projection:
                return last
        layout = self._layout
        paid, edges = years_to(layout.paid, market.date), years_to(layout.edges, market.date)
        discounts, exponents = np.exp(-exponents_of(discount, paid)), exponents_of(projection, edges)
        interest = np.expm1(exponents.take(layout.end, -1) - exponents.take(layout.start, -1))
        annuity = _summed(layout.annuities, discounts)
        forward = _summed(layout.coupons, interest * discounts.take(layout.pay, -1)) / annuity
        rates = SwapRates(annuity if forward.ndim == 1 else np.broadcast_to(annuity, forward.shape), forward)
        reading = _Reading(paid, edges, discounts, interest, rates)
        if forward.ndim == 1:
            annuity.flags.writeable = forward.flags.writeable = False
            self._last[:] = [(market.date, discount, projection, reading)]
        return reading

    def rates(self, market: Market) -> SwapRates:
        """Their annuities and forward rates."""
        return self._read(market).rates

    def gradient(self, market: Market, by_annuity: Floats, by_forward: Floats) -> Gradient:
        """The exact curve risk of a value for each swap, which has these derivatives by its `rates`.

        Derivatives shaped (sums, swaps) give the risk of each sum.
        """
        layout, (paid, edges, discounts, interest, (annuity, forward)) = self._layout, self._read(market)
        by_floating, of_coupons = by_forward / annuity, discounts.take(layout.pay)
        by_fixed, grown = by_annuity - by_floating * forward, of_coupons * (1 + interest)
        discount, projection = market.name_for(self.discount), market.name_for(self.projection)
        if by_forward.ndim > 1:  # a sum holds nearly every coupon, so those of one day are netted
            coupons = row_sums(layout.coupons, by_floating)
            by_paid = -row_sums(layout.annuities, by_fixed) * discounts
            by_paid -= _netted(coupons * (of_coupons * interest), layout.pay, len(paid))
            by_end, by_start = (_netted(coupons * grown, days, len(edges)) for days in (layout.end, layout.start))
            exposures = [(discount, paid, full_rows(by_paid)), (projection, edges, full_rows(by_end - by_start))]
        else:
            held = weighted_rows(layout.coupons, by_floating)
            exposures = [
                (discount, paid, scaled_columns(weighted_rows(layout.annuities, by_fixed), -discounts)),
                (discount, paid.take(layout.pay), scaled_columns(held, -of_coupons * interest)),
                (projection, edges.take(layout.start), scaled_columns(held, -grown)),
                (projection, edges.take(layout.end), scaled_columns(held, grown)),
            ]
        return Gradient([Exposure(*each) for each in exposures])

    @cached_property
    def _zero_layout(self) -> tuple[Days, Ints]:
        """The zeros' days, and the flat place among them of each floating start, floating end and fixed payment."""
        fixed, floating = self.fixed.periods, self.floating.periods
        owner = np.concatenate([floating.owner, floating.owner, fixed.owner])
        days = np.concatenate([floating.start, floating.end, fixed.pay])
        rows, places = distinct([owner, days])
        columns = np.arange(len(rows)) - owner[rows].searchsorted(owner[rows])
        grid = np.repeat(days.min(), len(self) * (width := int(columns.max()) + 1)).reshape(len(self), width)
        grid[owner[rows], columns] = days[rows]
        return np.maximum.accumulate(grid, axis=1), owner * width + columns[places]

    def zeros(self, market: Market, strikes: ArrayLike) -> SwapZeros:
        """The swaps that pay these fixed rates, as zero bonds on the discount curve, with the basis frozen.

        A floating coupon is g P(start) − P(end), with g such that it keeps its worth today. One that is paid late is
        scaled by today's discount factor over the delay. `strikes` broadcast to (scenario axes..., swaps).
        """
        from scipy.sparse import csr_array

        fixed, floating = self.fixed.periods, self.floating.periods
        grid, cells = self._zero_layout

        def discounts(on: Days) -> Floats:
            return np.exp(-_exponents(market, self.discount, on))

        exponents = _exponents(market, self.projection, np.stack([floating.start, floating.end]))
        paid = self.floating.shares * discounts(floating.pay)
        opening = paid * np.exp(exponents[..., 1, :] - exponents[..., 0, :]) / discounts(floating.start)
        coupons = np.multiply(np.ones(len(self)), strikes)[..., fixed.owner] * self.fixed.accruals * self.fixed.shares
        parts = opening, -paid / discounts(floating.end), -coupons
        axes = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        flows = np.concatenate([np.broadcast_to(part, (*axes, part.shape[-1])) for part in parts], axis=-1)
        amounts = _summed(
            csr_array((np.ones(len(cells)), (cells, np.arange(len(cells)))), (grid.size, len(cells))), flows
        )
        return SwapZeros(_years(market.date, grid), amounts.reshape(*axes, *grid.shape), discounts(grid))

    def zeros_gradient(self, market: Market, strikes: Floats, weights: Floats, held: "csr_array") -> Gradient:
        """The exact curve risk of sums of the `zeros`' present values, with these `weights` (swaps, zeros).

        `held` is sparse, and has each trade's amount of each swap's sum: (trades, swaps).
        """
        fixed, floating, count = self.fixed.periods, self.floating.periods, len(self.floating.shares)
        at_start, at_end, at_pay = np.split(weights.take(self._zero_layout[1]), [count, 2 * count])
        edges = np.stack([floating.start, floating.end])
        paid = self.floating.shares * np.exp(-_exponents(market, self.discount, floating.pay))
        opening = at_start * paid * np.exp(np.diff(_exponents(market, self.projection, edges), axis=0)[0])
        coupons = strikes[fixed.owner] * self.fixed.accruals * self.fixed.shares
        parts = (
            (self.discount, floating.owner, floating.pay, at_end * paid - opening),
            (
                self.discount,
                fixed.owner,
                fixed.pay,
                at_pay * coupons * np.exp(-_exponents(market, self.discount, fixed.pay)),
            ),
            (self.projection, np.tile(floating.owner, 2), edges.ravel(), np.concatenate([-opening, opening])),
        )
        by_swap = [
            Exposure.of(market.name_for(role), len(self), owner, years_to(days, market.date), slopes)
            for role, owner, days, slopes in parts
        ]
        return Gradient(by_swap).held_as(held)

    def curve_reach(self, date: dt.date) -> dict[str, float]:
        """By role, the last year in which its curve is read."""
        layout = self._layout
        last = _years(date, np.array([layout.paid[-1], layout.edges[-1]]))
        return {self.discount: float(last[0]), self.projection: float(last[1])}


def quoted_expiries(index: RateIndex, date: dt.date, terms: Sequence[str | Tenor]) -> Days:
    """The expiries of swaptions that are quoted on a date: that date plus each term, on a business day."""
    each, places = coded(terms)
    days = index.business_days.adjust(days_of(Tenor.parse(term).after(date) for term in each), "modified-following")
    return np.asarray(days[places])


def quoted_expiry(index: RateIndex, date: dt.date, term: str | Tenor) -> np.datetime64:
    """One of `quoted_expiries`."""
    return np.datetime64(quoted_expiries(index, date, [term])[0], "D")


def _years(date: dt.date, days: Days) -> Floats:
    return (days.view(np.int64) - np.datetime64(date, "D").astype(np.int64)) / DAYS_A_YEAR


def _numbered(days: Days) -> tuple[Days, Ints]:
    """The distinct days, rising, and each one's position among those."""
    first = days.view(np.int64).min()
    found, places = numbered(days.view(np.int64) - first)
    return (found + first).view(days.dtype), places


def _exponents(market: Market, role: str, days: Days) -> Floats:
    """−ln P, shaped (scenario axes..., the shape of `days`)."""
    each, places = _numbered(days.ravel())
    return exponents_of(market.curve_for(role), years_to(each, market.date))[..., places.reshape(days.shape)]


def _netted(amounts: Floats, days: Ints, count: int) -> Floats:
    """Each row of `amounts`, added up by the positions of its columns among `count` days."""
    return np.array([np.bincount(days, row, count) for row in amounts])


def _summed(weights: "csr_array", values: Floats) -> Floats:
    """The sparse `weights` applied along the last axis."""
    sums = weights @ values.reshape(-1, values.shape[-1]).T
    return np.asarray(sums).T.reshape(*values.shape[:-1], weights.shape[0])
