"""The swaps under swaptions, on a curve that discounts and one that projects."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Days, Floats, Ints, ranges
from tenorline.dates import DAY, DAYS_A_YEAR, MEAN_DAYS_A_YEAR, Periods, Tenor, add_months, days_between
from tenorline.dates.convert import month_end
from tenorline.market import Market, RateIndex
from tenorline.pricing import Gradient, LegTerms, discount_role, projection_role
from tenorline.pricing.gradient import Exposure
from tenorline.pricing.legs import distinct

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
        expiry_of = {term: quoted_expiry(index, date, term) for term in set(expiries)}
        expiry = np.array([expiry_of[term] for term in expiries], "datetime64[D]")
        start, terms = index.spot(expiry), [Tenor.parse(tenor) for tenor in tenors]
        months, days = np.array([(term.months, term.days) for term in terms], int).reshape(-1, 2).T
        end = add_months(start, months) + days * DAY
        at_month_end = LegTerms.fixed(index).schedule.follows_month_end(start) & (months > 0)
        return cls.between(name, index, expiry, start, np.where(at_month_end, month_end(end), end))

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
        from scipy.sparse import csr_array

        fixed, floating = self.fixed.periods, self.floating.periods
        rows, places = distinct([floating.start, floating.end, floating.pay])
        paid, pay = np.unique(np.concatenate([floating.pay[rows], fixed.pay]), return_inverse=True)
        edges, edge = np.unique(np.concatenate([floating.start[rows], floating.end[rows]]), return_inverse=True)
        count, sizes = len(rows), self.fixed.accruals * self.fixed.shares
        annuities = csr_array((sizes, (fixed.owner, pay[count:])), (len(self), len(paid)))
        coupons = csr_array((self.floating.shares, (floating.owner, places)), (len(self), count))
        return _Layout(paid, edges, edge[:count], edge[count:], pay[:count], annuities, coupons)

    def _read(self, market: Market) -> tuple[Floats, Floats]:
        """The discount factors of the days of payment, and the interest of the distinct coupons."""
        layout = self._layout
        exponents = _exponents(market, self.projection, layout.edges)
        interest = np.expm1(exponents[..., layout.end] - exponents[..., layout.start])
        return np.exp(-_exponents(market, self.discount, layout.paid)), interest

    def rates(self, market: Market) -> SwapRates:
        """Their annuities and forward rates."""
        return self._rates(*self._read(market))

    def _rates(self, discounts: Floats, interest: Floats) -> SwapRates:
        layout = self._layout
        annuity = _summed(layout.annuities, discounts)
        forward = _summed(layout.coupons, interest * discounts[..., layout.pay]) / annuity
        return SwapRates(np.broadcast_to(annuity, forward.shape), forward)

    def gradient(self, market: Market, by_annuity: "csr_array", by_forward: "csr_array") -> Gradient:
        """The exact curve risk of values with these sparse derivatives, shaped (trades, swaps), by the `rates`."""
        from scipy.sparse import csr_array

        layout, (discounts, interest) = self._layout, self._read(market)
        annuity, forward = self._rates(discounts, interest)
        by_floating = csr_array(by_forward.multiply(1 / annuity))
        by_coupon = csr_array((by_floating @ layout.coupons).multiply(discounts[layout.pay]))

        def placed(values: Floats, places: Ints, days: Days) -> "csr_array":
            return csr_array((values, (np.arange(len(places)), places)), (len(places), len(days)))

        by_paid = ((by_annuity - by_floating.multiply(forward)) @ layout.annuities).multiply(discounts)
        by_paid = by_paid + by_coupon @ placed(interest, layout.pay, layout.paid)
        growth = placed(1 + interest, layout.end, layout.edges) - placed(1 + interest, layout.start, layout.edges)
        parts = (self.discount, layout.paid, -by_paid), (self.projection, layout.edges, by_coupon @ growth)
        exposures = [
            Exposure(market.name_for(role), np.maximum(_years(market.date, days), 0), csr_array(slopes))
            for role, days, slopes in parts
        ]
        return Gradient(exposures, {})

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
        by_swap = (
            Exposure.of(market.name_for(role), len(self), owner, np.maximum(_years(market.date, days), 0), slopes)
            for role, owner, days, slopes in parts
        )
        return Gradient([replace(each, by_trade=held @ each.by_trade) for each in by_swap])

    def curve_reach(self, date: dt.date) -> dict[str, float]:
        """By role, the last year in which its curve is read."""
        layout = self._layout
        last = _years(date, np.array([layout.paid[-1], layout.edges[-1]]))
        return {self.discount: float(last[0]), self.projection: float(last[1])}


def quoted_expiry(index: RateIndex, date: dt.date, term: str | Tenor) -> np.datetime64:
    """The expiry of a swaption that is quoted on a date: that date plus the term, on a business day."""
    return np.datetime64(index.business_days.advance(date, Tenor.parse(term), "modified-following"), "D")


def _years(date: dt.date, days: Days) -> Floats:
    return (days - np.datetime64(date)).astype(float) / DAYS_A_YEAR


def _exponents(market: Market, role: str, days: Days) -> Floats:
    """−ln P, shaped (scenario axes..., the shape of `days`)."""
    each, places = np.unique(days, return_inverse=True)
    years = np.maximum(_years(market.date, each), 0)
    return market.curve_for(role).extended(years)[0][..., places.reshape(days.shape)]


def _summed(weights: "csr_array", values: Floats) -> Floats:
    """The sparse `weights` applied along the last axis."""
    sums = weights @ values.reshape(-1, values.shape[-1]).T
    return np.asarray(sums).T.reshape(*values.shape[:-1], weights.shape[0])
