"""The coupons of floating-rate bonds. Their principal is valued as a fixed bond's is."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, Texts, half_up
from tenorline.curves import Curve
from tenorline.dates import DAY, DAYS_A_YEAR, as_days, days_between
from tenorline.errors import name_some
from tenorline.extend import Finding, RunFailed, Trade
from tenorline.instruments import Bond
from tenorline.market import FloaterRules, Market
from tenorline.options import Bound, BoundedPayments
from tenorline.pricing import (
    FallbackGrowth,
    Fixings,
    Growth,
    Leg,
    Listing,
    OvernightGrowth,
    Payments,
    PaymentsPricer,
    PricingInputs,
    Product,
    WithFormula,
    fallback_notes,
    ids_of,
    implied_rates,
    index_growth,
    projection_role,
    rate_index,
)
from tenorline_plugins.pricers.bonds.details import day_keys, period_details
from tenorline_plugins.pricers.bonds.floaters import rules_of
from tenorline_plugins.pricers.bound_terms import strikes_of

# A coupon that is projected this near its floor gives the floor a value as an option.
NEAR_FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class _Rounding:
    """One plus what rounding adds to the mean of the fixings of some `days`, once all are known, where it `applies`."""

    fixings: Fixings
    days: Sequence[Days]
    decimals: int
    applies: Bools

    def keys(self) -> Sequence[Days]:
        return self.days

    def at(self, market: Market, rows: Ints) -> Product:
        # The fixings of the day of compiling come first, so that a bump of one moves the rate smoothly.
        stored, later = (
            np.mean([self.fixings.on(days[rows], known) for days in self.days], axis=0)
            for known in (replace(market, fixings=None), market)
        )
        mean = np.where(np.isnan(stored), later, stored)
        return Product(1 + np.nan_to_num(half_up(mean, self.decimals) - mean) * self.applies[rows])


@dataclass(frozen=True, eq=False)
class _Series:
    """The coupons at `rows`, which share their `rules`. Each one's index rate is the mean of those of the `growths`."""

    rules: FloaterRules
    rows: Ints
    growths: Sequence[Growth]
    rounding: _Rounding | None

    def legs(self, discount: str | None, owners: Ints, pay: Days, sizes: Floats, margins: Floats | float) -> list[Leg]:
        """Legs that pay `sizes` × (index rate + `margins`), a share of it on each growth."""
        shares, legs = sizes / len(self.growths), []
        for growth in self.growths:
            per_growth = shares / growth.lengths()
            fixed = shares * margins - per_growth
            payments = owners, pay, fixed, per_growth, growth
            legs.append(Leg("floating", growth.index.currency, discount, *payments, kind="interest"))
        if self.rounding:
            legs.append(replace(legs[0], fixed=-sizes, per_growth=sizes, growth=self.rounding))
        return legs

    def until(self, days: Days) -> "_Series":
        """At the rates that have been earned by a day for each coupon. A term rate is earned evenly."""
        growths = [
            growth.until(np.maximum(days, growth.start + DAY))
            if isinstance(growth, OvernightGrowth | FallbackGrowth)
            else growth
            for growth in self.growths
        ]
        return replace(self, growths=growths)


@dataclass(frozen=True, eq=False, kw_only=True)
class FloatingCoupons(BoundedPayments):
    """The unpaid coupons of some trades. The arrays are by coupon, and each trade's lie together, in order.

    A coupon is `sizes` × its rate. `bounded_rows` are the coupons of each of `bounds`.
    """

    series: Sequence[_Series]
    owner: Ints
    start: Days
    end: Days
    pay: Days
    sizes: Floats
    margins: Floats
    bounded_rows: Sequence[Ints] = ()

    @cached_property
    def rows_of(self) -> dict[int, slice]:
        """Each trade's coupons."""
        trades, firsts, counts = np.unique(self.owner, return_index=True, return_counts=True)
        return {
            int(trade): slice(first, first + count) for trade, first, count in zip(trades, firsts, counts, strict=True)
        }

    def _as_rates(self, series: Sequence[_Series]) -> Payments:
        """Payments with a "trade" for each coupon, whose value is its index rate."""
        legs = [
            leg for one in series for leg in one.legs(None, one.rows, self.pay[one.rows], np.ones(len(one.rows)), 0.0)
        ]
        return Payments(self.date, self.ids[self.owner], self.currencies[self.owner], legs)

    @cached_property
    def _whole_rates(self) -> Payments:
        return self._as_rates(self.series)

    def index_rates(self, market: Market, until: Days | None = None) -> Floats:
        """By coupon, as decimals: for its whole period, or as earned by its day in `until`. 0 once it is paid."""
        if until is None:
            return self._whole_rates.value(market)
        return self._as_rates([one.until(until[one.rows]) for one in self.series]).value(market)

    def _bounded_on(self, market: Market) -> list[tuple[Ints, Bound]]:
        return [pair for pair in zip(self.bounded_rows, self.bounds, strict=True) if pair[1].counts_on(market)]

    def coupon_rates(self, market: Market, until: Days | None = None) -> Floats:
        """`index_rates` with their margins, and held within any cap and floor."""
        rates = self.index_rates(market, until)
        for rows, bound in self._bounded_on(market):
            rates[rows] = bound.applied(rates[rows])
        return rates + self.margins

    def expected_rates(self, market: Market) -> Floats:
        """`index_rates` with their margins, and with what any cap and floor are expected to add."""
        rates = self.index_rates(market) + self.margins
        for rows, bound in self._bounded_on(market):
            rates[rows] += bound.per_unit.expected(market)
        return rates

    def index_growth_to_end(self, market: Market, row: int, day: Days) -> float:
        """What one unit grows to on the index's curve from a day to the end of a coupon's period; NaN with no curve."""
        series = next(one for one in self.series if one.rows[0] <= row <= one.rows[-1])
        growth, days = series.growths[-1], np.array([day, self.end[row]])
        role, spread = projection_role(str(series.rules.index), growth.index.currency), 0.0
        if (
            isinstance(growth, FallbackGrowth)
            and growth.ceased[place := row - series.rows[0]]
            and growth.has_curve(market)
        ):
            share = days_between(*days) / days_between(growth.start[place], growth.end[place])
            role, spread = growth.after.role, growth.spreads[place] * growth.lengths()[place] * share
        try:
            curve = market.curve_for(role)
        except RunFailed:  # a last coupon that is fixed has a value without it
            return np.nan
        first, last = curve.discount(days_between(as_days(market.date), days) / DAYS_A_YEAR)
        return float(first / last + spread)

    def accrued(self, bonds: Sequence[Bond | None], notionals: Floats, market: Market) -> Floats:
        """By trade, the interest that is earned by the market's date and not yet paid."""
        today = as_days(market.date)
        unpaid = self.pay > today
        earned = np.where(unpaid & (self.end <= today), self.sizes, 0)
        for row in np.flatnonzero(unpaid & (self.start < today) & (today < self.end)).tolist():
            trade = self.owner[row]
            if bond := bonds[trade]:
                earned[row] = notionals[trade] * bond.earned(market.date) - earned[self.rows_of[trade]].sum()
        rates = self.coupon_rates(market, np.full(len(self.pay), today))
        return np.bincount(self.owner, earned * rates, len(self.ids))

    def current_rates(self, market: Market) -> Floats:
        """By trade, the rate of the period that is running, with its margin; NaN where none is."""
        rates, today = np.full(len(self.ids), np.nan), as_days(market.date)
        running = (self.start <= today) & (today < self.end)
        rates[self.owner[running]] = self.coupon_rates(market)[running]
        return rates

    def cashflows(self, market: Market, bonds: Sequence[Bond | None], faces: Floats) -> WithFormula | None:
        """A row for each coupon, though its rate may be the mean of several legs'. `bonds` and `faces` are by trade."""
        if not isinstance(by_leg := PaymentsPricer().cashflows(self.expected(market, "interest"), market), WithFormula):
            return None
        keys = day_keys(by_leg["trade"], by_leg["pay_date"])
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        amounts = np.bincount(places, by_leg["amount"])
        flows = {name: column[firsts] for name, column in by_leg.items()} | {"amount": amounts}

        def details() -> dict[str, Any]:
            periods, of_legs = period_details(bonds, faces, flows["trade"], flows["pay_date"]), by_leg.details()
            last_fixings = of_legs["fixing_date"][firsts]
            np.fmax.at(last_fixings, places, of_legs["fixing_date"])
            return periods | {
                "fixing_date": last_fixings,
                "rate": implied_rates(amounts, periods["notional"], periods["year_fraction"]),
                "is_fixed": np.bincount(places, ~of_legs["is_fixed"]) == 0,
                "kind": "interest",
                "principal": 0.0,
            }

        return WithFormula(flows, details)

    @cached_property
    def _floored(self) -> tuple[Payments, Floats] | None:
        if not (series := [one for one in self.series if one.rules.floor is not None]):
            return None
        floors = np.full(len(self.owner), -np.inf)
        for one in series:
            floors[one.rows] = one.rules.floor
        return self._as_rates(series), floors

    def floor_findings(self, market: Market) -> list[Finding]:
        """On the coupons that are near a floor that is not valued, or under it in one of several scenarios."""
        if self._floored is None:
            return []
        payments, floors = self._floored
        room = payments.value(market) + self.margins - floors
        near = (room < (NEAR_FLOOR if room.ndim == 1 else 0)).reshape(-1, len(floors)).any(axis=0)
        near &= (self.pay > as_days(market.date)) & (self.sizes != 0)
        for rows, _ in self._bounded_on(market):
            near[rows] = False
        if not (ids := set(self.ids[self.owner[near]])):
            return []
        text = (
            "A coupon of {} comes near its floor or under it, on the day's curves or in a scenario. "
            "The floor is not valued, so such a bond is worth more than is shown."
        )
        return [Listing(text, 3).finding(ids, "unvalued-floor")]


def _observed(
    rules: FloaterRules, start: Days, end: Days, context: PricingInputs
) -> tuple[list[Growth], _Rounding | None]:
    """The growths whose mean is the index rate of each period, and its rounding."""
    name = str(rules.index)
    index = rate_index(context, name)
    if not index.tenor:
        growth = index_growth(
            context,
            name,
            start,
            end,
            lookback=rules.lookback or 0,
            shift=bool(rules.observation_shift),
            lockout=rules.lockout or 0,
            averaging=bool(rules.averaging),
        )
        return [growth], None
    calendar = index.business_days
    last = (
        index.fixing_date(start)
        if rules.fixing_days is None
        else calendar.adjust(calendar.advance(start, -rules.fixing_days), "preceding")
    )
    days = [calendar.advance(last, -back) for back in reversed(range(rules.fixings or 1))]
    if rules.fixing_days is None and len(days) == 1:
        growths = [index_growth(context, name, start, end)]
    else:
        # Each fixing is the rate of a deposit from its own spot date, and not of the coupon's period.
        spots = [index.spot(day) for day in days]
        growths = [
            index_growth(context, name, spot, index.end_of(spot), fixed_on=day)
            for day, spot in zip(days, spots, strict=True)
        ]
    if rules.rate_decimals is None:
        return growths, None
    fixed = ~growths[-1].ceased if isinstance(growths[-1], FallbackGrowth) else np.ones(len(start), bool)
    return growths, _Rounding(Fixings.of(context, f"FIXING/{name}"), days, rules.rate_decimals + 2, fixed)


def _levels(trade: Trade, rules: FloaterRules) -> tuple[tuple[float | None, ...], bool]:
    """A trade's bounds, with its series' floor unless it states one, and whether that floor is the only one."""
    index_floor, index_cap, coupon_floor, coupon_cap = trade.terms.levels
    if index_floor is None and coupon_floor is None and rules.floor not in (None, -1):
        coupon_floor = rules.floor
    return (index_floor, index_cap, coupon_floor, coupon_cap), not trade.terms.is_bounded


def rate_so_far(rules: FloaterRules, start: Days, end: Days, day: dt.date | None, context: PricingInputs) -> float:
    """One period's rate with its margin, whole or as earned by a day. The last fixing stands in for those to come."""
    series, first = _Series(rules, np.arange(1), *_observed(rules, start, end, context)), np.zeros(1, int)
    if day:
        series = series.until(as_days([day]))
    legs = series.legs(None, first, as_days([context.date]) + DAY, np.ones(1), rules.margin or 0.0)
    fixings = Fixings.of(context, f"FIXING/{rules.index}")
    flat = Curve.from_zeros([1], [fixings.values[fixings.days.argmax()] if len(fixings.days) else 0])
    names = np.array([rules.index], object), np.array([legs[0].currency], object)
    return float(Payments(context.date, *names, legs).value(Market(context.date, {"last fixing": flat}))[0])


def floating_coupons(
    trades: Sequence[Trade],
    bonds: Sequence[Bond],
    live: Bools,
    roles: Texts,
    currencies: Texts,
    first_held: Ints,
    context: PricingInputs,
) -> FloatingCoupons | None:
    """Of the trades that are `live`, numbered as among all the trades. `bonds` pay 1%, from `first_held` on."""
    if not live.any():
        return None
    known, today = context.bonds(), as_days(context.date)
    alike: dict[tuple[FloaterRules, str, tuple[float | None, ...], bool], list[tuple[np.ndarray, ...]]] = {}
    for place in np.flatnonzero(live).tolist():
        trade, bond = trades[place], bonds[place]
        rules, unpaid = rules_of(trade, *known[trade.terms.bond]), np.flatnonzero(bond.pay_dates > today)
        dates = bond.accrual_dates[unpaid], bond.accrual_dates[unpaid + 1], bond.pay_dates[unpaid]
        sizes, margins = trade.notional * bond.coupons[unpaid], np.full(len(unpaid), rules.margin or 0.0)
        sizes[unpaid < first_held[place]] = 0
        shared = rules.model_copy(update={"margin": None, "day_count": None}), roles[place], *_levels(trade, rules)
        alike.setdefault(shared, []).append((np.full(len(unpaid), place), *dates, sizes, margins))
    series, legs, blocks, count = list[_Series](), list[Leg](), [], 0
    ids, bounds, bounded_rows = ids_of(trades), [], []
    for (rules, role, levels, of_series), parts in alike.items():
        owner, start, end, pay, sizes, margins = map(np.concatenate, zip(*parts, strict=True))
        series.append(_Series(rules, count + np.arange(len(owner)), *_observed(rules, start, end, context)))
        legs += series[-1].legs(role, owner, pay, sizes, margins)
        is_one_fixing = len(series[-1].growths) == 1 and series[-1].rounding is None
        if not (is_one_fixing or of_series):
            raise RunFailed(
                f"The rate of {name_some(sorted(set(ids[owner])))} is a mean of fixings or is rounded, so no cap or "
                "floor on it can be valued. Clear those cells."
            )
        for strikes in strikes_of(levels, margins) if is_one_fixing else ():
            bounds.append(Bound.on(str(rules.index), legs[-1], len(trades), *strikes, of_series))
            bounded_rows.append(series[-1].rows)
        blocks.append((owner, start, end, pay, sizes, margins))
        count += len(owner)
    names = "owner", "start", "end", "pay", "sizes", "margins"
    columns: dict[str, Any] = dict(zip(names, map(np.concatenate, zip(*blocks, strict=True)), strict=True))
    notes = fallback_notes(legs, ids, context.date)
    columns |= {"bounds": bounds, "bounded_rows": bounded_rows}
    return FloatingCoupons(context.date, ids, currencies, legs, notes=notes, series=series, **columns)
