"""Options on the periods of a floating rate: their forwards, variance times, values and exact risk."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from tenorline._support.findings import Finding
from tenorline.arrays import Columns, Days, Floats, Ints, Texts
from tenorline.dates import DAYS_A_YEAR, year_fraction
from tenorline.errors import RunFailed
from tenorline.market import Market, Role
from tenorline.options.caps.caplet_surface import CapletSurface, caplet_role
from tenorline.options.formulas import bachelier
from tenorline.pricing import FallbackGrowth, Gradient, Growth, Leg, Listing, OvernightGrowth, implied_rates
from tenorline.pricing.gradient import Exposure
from tenorline.pricing.growth.term import StubGrowth, TermGrowth
from tenorline.pricing.legs import distinct
from tenorline.pricing.payments import MOST_CELLS
from tenorline.pricing.terms import Terms, sparse_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# How far past its quotes a surface is held flat before that is a doubt: in years, and in strike.
_MOST_YEARS_BEYOND, _MOST_STRIKE_BEYOND = 1.0, 0.01


def fading_time(start: ArrayLike, end: ArrayLike, locked: ArrayLike | None = None) -> Floats:
    """The variance time of a rate that compounds from `start` to `end`, in years from today.

    Its volatility fades linearly through the period (Lyashenko and Mercurio, 2019), and stops once it is `locked`.

    >>> fading_time([1.0, -0.5], [1.75, 0.5]).round(4).tolist()
    [1.25, 0.0417]
    """
    begun = np.maximum(start, 0.0)
    stop = np.maximum(end if locked is None else locked, begun)
    left, unseen = (np.maximum(np.subtract(end, time), 0.0) for time in (begun, stop))
    return begun + (left**3 - unseen**3) / (3 * np.subtract(end, start) ** 2)


def variance_times(growth: Growth, rows: Ints, date: dt.date) -> Floats:
    """The years by which the squared volatility of some periods' rates is multiplied; 0 once a rate is fixed."""
    if isinstance(growth, FallbackGrowth):
        after, before = (variance_times(part, rows, date) for part in (growth.after, growth.before))
        return np.where(growth.ceased[rows], after, before)
    if isinstance(growth, TermGrowth | StubGrowth):
        return np.maximum(_years(date, growth.fixing_dates(rows)), 0.0)
    if not isinstance(growth, OvernightGrowth):
        raise RunFailed(f"An option on a {type(growth).__name__} cannot be valued. Use a term or an overnight index.")
    calendar, (start, end) = growth.index.business_days, growth.span(rows)
    if growth.lookback and not growth.shift:
        start, end = calendar.advance(start, -growth.lookback), calendar.advance(end, -growth.lookback)
        end = np.maximum(end, start + np.timedelta64(1, "D"))
    locked = calendar.advance(end, -growth.lockout) if growth.lockout else end
    return fading_time(_years(date, start), _years(date, end), _years(date, locked))


def _years(date: dt.date, days: Days) -> Floats:
    return (days - np.datetime64(date)).astype(float) / DAYS_A_YEAR


class _Plan(NamedTuple):
    """What follows from a market but for its curves and volatilities, for the unpaid caplets `rows`.

    Caplets share periods: `terms` has each one's discount factor and then each one's growth, and `places` says which.
    """

    rows: Ints
    places: Ints
    terms: Terms
    lengths: Floats
    times: Floats


class CapletReading(NamedTuple):
    """The unpaid caplets `rows` on a market. `forwards` and `discounts` have any scenario axes first."""

    rows: Ints
    forwards: Floats
    discounts: Floats
    times: Floats


@dataclass(frozen=True, eq=False)
class Caplets:
    """An option on the rate of each period of a floating `leg` on `index`, paid and discounted as that period is.

    Each pays `amounts` × max(`signs` × (rate − `strikes`), 0): an amount is a signed notional times an accrual, and a
    sign is 1 for a caplet and −1 for a floorlet. The leg's `trade` has positions among `count` trades, which may have
    continuous Z-`spreads`. Values are in the leg's currency.
    """

    index: str
    leg: Leg
    growth: Growth
    count: int
    amounts: Floats
    strikes: Floats
    signs: Floats
    spreads: Floats | None = None
    _last: list[tuple[object, _Plan]] = field(default_factory=list, init=False, repr=False)
    _deviations: list[tuple[Floats, CapletSurface, Floats]] = field(default_factory=list, init=False, repr=False)

    @staticmethod
    def on(index: str, leg: Leg, count: int, strikes: ArrayLike, signs: ArrayLike, held: ArrayLike = 1.0) -> "Caplets":
        """On a leg from `floating_leg`, with its notionals times `held`. Strikes are on the index, without a margin.

        The last three are one for all periods or one for each. A period whose strike is NaN has no option.
        """
        growth: Growth | None = leg.growth  # type: ignore[assignment]
        if growth is None or leg.per_growth is None or leg.factors:
            raise RunFailed(f"The leg {leg.name} is no plain floating one, so it can have no cap or floor.")
        by_period = (np.broadcast_to(np.asarray(part, float), leg.pay.shape) for part in (strikes, signs))
        return Caplets(index, leg, growth, count, leg.per_growth * growth.lengths() * np.asarray(held), *by_period)

    @cached_property
    def _struck(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.strikes))

    def _plan(self, market: Market) -> _Plan:
        """The last one is kept, because scenarios and bumps change only curves and volatilities."""
        key, leg = (market.date, market.fixings, dict(market.roles), tuple(market.curves)), self.leg
        for last_key, last in self._last[:]:
            if last_key == key:
                return last
        rows = self._struck[leg.pay[self._struck] > np.datetime64(market.date)]
        keys = [leg.pay, *self.growth.keys(), *([] if self.spreads is None else [leg.trade])]
        chosen, places = distinct([key[rows] for key in keys])
        chosen = rows[chosen]
        terms = Terms.of([leg.discounting(market, chosen, self.spreads), self.growth.at(market, chosen)], market)
        times = variance_times(self.growth, chosen, market.date)
        plan = _Plan(rows, places, terms, self.growth.lengths(chosen), times[places])
        self._last[:] = [(key, plan)]
        return plan

    def _by_period(self, plan: _Plan, market: Market) -> tuple[Floats, Floats]:
        """Forwards and discount factors, shaped (scenario axes..., distinct periods)."""
        shape, count = plan.terms.scenario_shape(market), len(plan.lengths)
        values = plan.terms.values(market, shape).T.reshape(*shape, 2 * count)
        return (values[..., count:] - 1) / plan.lengths, values[..., :count]

    def read(self, market: Market) -> CapletReading:
        """Forwards, with any known fixings, discount factors and variance times. It needs no volatilities."""
        plan = self._plan(market)
        forwards, discounts = self._by_period(plan, market)
        return CapletReading(plan.rows, forwards[..., plan.places], discounts[..., plan.places], plan.times)

    def _quoted_as(self, market: Market) -> tuple[Role, Floats]:
        """The surface's role and the strikes on it. Periods that have all fallen back take the successor's, if any."""
        plan, growth, own = self._plan(market), self.growth, caplet_role(self.index)
        strikes = self.strikes[plan.rows]
        if isinstance(growth, FallbackGrowth) and growth.ceased[plan.rows[plan.times > 0]].all():
            successor = caplet_role(growth.fallback.successor)
            if market.key_for(successor):
                basis = growth.lengths(plan.rows) / year_fraction(
                    growth.start[plan.rows], growth.end[plan.rows], growth.after.index.day_count
                )
                return successor, (strikes - growth.spreads[plan.rows]) * basis
        return own, strikes

    def has_surface(self, market: Market) -> bool:
        """Whether a market has the volatilities, or none is needed because every rate is fixed."""
        return not self._plan(market).times.any() or market.key_for(self._quoted_as(market)[0]) is not None

    def _surface(self, market: Market) -> tuple[CapletSurface, Floats]:
        role, strikes = self._quoted_as(market)
        if market.key_for(role) is None:
            raise RunFailed(
                f"Caps and floors on {self.index} need its volatilities, and nothing serves as {role}. "
                f"Add a `caplet-surface` job on CAP/{self.index}/* to this job's curves."
            )
        return market.get(role, CapletSurface), strikes

    def deviations(self, market: Market) -> Floats:
        """Of each unpaid caplet's rate: its normal volatility times the root of its variance time."""
        if not (times := self._plan(market).times).any():
            return times
        surface, strikes = self._surface(market)
        for last_times, last_surface, last in self._deviations[:]:  # no curve moves them
            if last_times is times and last_surface is surface:
                return last
        self._deviations[:] = [(times, surface, deviations := surface.normal(times, strikes) * np.sqrt(times))]
        return deviations

    def payoffs(self, market: Market) -> Floats:
        """The expected payment of each unpaid caplet, shaped (scenario axes..., the `rows` of `read`)."""
        rows, forwards, *_ = self.read(market)
        return self.amounts[rows] * bachelier(forwards, self.strikes[rows], self.deviations(market), self.signs[rows])

    def value(self, market: Market, intrinsic: bool = False) -> Floats:
        """Shaped (scenario axes..., trades). The `intrinsic` value takes the forwards for certain."""
        plan = self._plan(market)
        forwards, discounts = self._by_period(plan, market)
        shape = forwards.shape[:-1]
        scenarios = math.prod(shape)
        forwards, discounts = (part.reshape(scenarios, len(plan.lengths)).T for part in (forwards, discounts))
        deviations = np.zeros(len(plan.rows)) if intrinsic else self.deviations(market)
        values, step = np.zeros((self.count, scenarios)), max(MOST_CELLS // (4 * scenarios), 1)
        for first in range(0, len(plan.rows), step):
            block = slice(first, first + step)
            rows, places = plan.rows[block], plan.places[block]
            prices = bachelier(
                forwards[places], self.strikes[rows, None], deviations[block, None], self.signs[rows, None]
            )
            values += self._to_trades(rows, self.amounts[rows]) @ (prices * discounts[places])
        return values.T.reshape(*shape, self.count)

    def cashflows(self, market: Market) -> Columns:
        """A row for each unpaid caplet, as `Pricer.cashflows` gives them. `rate` is that of the expected payment."""
        leg, read, amounts = self.leg, self.read(market), self.payoffs(market)
        rows, growth = read.rows, self.growth
        assert leg.accrual is not None and isinstance(
            growth, TermGrowth | StubGrowth | OvernightGrowth | FallbackGrowth
        )
        fractions = leg.accrual.fractions[rows]
        notionals = self.amounts[rows] / fractions
        curve = market.name_for(leg.discount) if leg.discount and len(rows) else None
        labels = {"leg": leg.name, "currency": leg.currency, "curve": curve, "kind": "interest"}
        return {name: np.full(len(rows), text, object) for name, text in labels.items()} | {
            "trade": leg.trade[rows],
            "pay_date": leg.pay[rows],
            "amount": amounts,
            "discount": read.discounts,
            "accrual_start": growth.start[rows],
            "accrual_end": growth.end[rows],
            "year_fraction": fractions,
            "notional": notionals,
            "fixing_date": growth.fixing_dates(rows),
            "rate": implied_rates(amounts, notionals, fractions),
            "is_fixed": ~growth.at(market, rows).is_projected(),
            "principal": np.zeros(len(rows)),
        }

    def _to_trades(self, rows: Ints, weights: Floats) -> "csr_array":
        return sparse_rows(weights, self.leg.trade[rows], np.arange(len(rows)), (self.count, len(rows)))

    def _moneyness(self, market: Market) -> tuple[CapletReading, Floats]:
        """In deviations; infinite once a rate is certain."""
        read, deviations = self.read(market), self.deviations(market)
        gains = self.signs[read.rows] * (read.forwards - self.strikes[read.rows])
        return read, np.divide(gains, deviations, out=np.where(gains > 0, np.inf, -np.inf), where=deviations > 0)

    def gradient(self, market: Market) -> Gradient:
        """Exact derivatives by the curves and the day's fixing, with the normal volatility held at the strike."""
        plan, (read, moneyness) = self._plan(market), self._moneyness(market)
        rows, count = plan.rows, len(plan.lengths)
        by_forward = self.amounts[rows] * read.discounts * self.signs[rows] * ndtr(moneyness)
        by_log_growth = by_forward * (read.forwards + 1 / plan.lengths[plan.places])
        by_log = sparse_rows(
            np.concatenate([self.payoffs(market) * read.discounts, by_log_growth]),
            np.tile(self.leg.trade[rows], 2),
            np.concatenate([plan.places, count + plan.places]),
            (self.count, 2 * count),
        )
        by_node, by_quote = plan.terms.log_slopes(market)
        slopes = by_log @ by_node
        exposures = [Exposure(name, years, slopes[:, nodes]) for name, nodes, years in plan.terms.by_curve()]
        return Gradient(exposures, {key: by_log @ logs for key, logs in by_quote.items()})

    def node_vegas(self, market: Market) -> "dict[str, csr_array]":
        """By the surface's name: each value's derivative by its `volatilities`, as a sparse matrix (trades, nodes)."""
        read, moneyness = self._moneyness(market)
        if not read.times.any():
            return {}
        surface, strikes = self._surface(market)
        vegas = (
            self.amounts[read.rows] * read.discounts * np.sqrt(read.times / (2 * np.pi)) * np.exp(-(moneyness**2) / 2)
        )
        by_node = self._to_trades(read.rows, vegas) @ surface.node_weights(read.times, strikes)
        return {market.name_for(self._quoted_as(market)[0]): by_node}

    def curve_reach(self, market: Market) -> dict[str, float]:
        """By role, the last year in which its curve is read."""
        return {role: years for role, (_, years) in self._plan(market).terms.reach.items()}

    def on_ceased_surface(self, market: Market) -> Ints:
        """The trades with a caplet that has fallen back, but takes the volatility of the index that ceases."""
        plan, growth = self._plan(market), self.growth
        if not isinstance(growth, FallbackGrowth) or self._quoted_as(market)[0] != caplet_role(self.index):
            return plan.rows[:0]
        return np.unique(self.leg.trade[plan.rows[growth.ceased[plan.rows] & (plan.times > 0)]])

    def beyond_quotes(self, market: Market) -> Ints:
        """The trades with a caplet that lies well past the surface's last cap, or outside its strikes."""
        if not (plan := self._plan(market)).times.any():
            return plan.rows[:0]
        surface, strikes = self._surface(market)
        outside = np.abs(strikes - np.clip(strikes, surface.strikes[0], surface.strikes[-1]))
        far = (plan.times > surface.reach(strikes) + _MOST_YEARS_BEYOND) | (outside > _MOST_STRIKE_BEYOND + 1e-12)
        return np.unique(self.leg.trade[plan.rows[far & (plan.times > 0)]])


def caplet_findings(groups: Sequence[Caplets], ids: Texts, market: Market) -> list[Finding]:
    """For each index, on the trades whose volatilities are not quoted, so that others stand in."""
    doubts = {
        "The caps quoted on {index} end over a year too soon, or over 100 bp from the strike, for {{}}, so the nearest "
        "volatility stands in. Check the strike, or add quotes.": Caplets.beyond_quotes,
        "{index} ceases, and its volatilities stand in for those of its successor in {{}}. Book the periods that fall "
        "back as trades of their own, and add a `caplet-surface` of the successor.": Caplets.on_ceased_surface,
    }
    named: dict[tuple[str, str], set[str]] = {}
    for caplets in groups:
        for wording, trades_of in doubts.items():
            named.setdefault((wording, caplets.index), set()).update(ids[trades_of(caplets, market)])
    return [
        Listing(wording.format(index=index)).finding(trades, "volatility-extrapolated", index)
        for (wording, index), trades in named.items()
        if trades
    ]
