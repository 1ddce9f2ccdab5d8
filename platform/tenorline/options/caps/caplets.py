"""Options on the periods of a floating rate: their forwards, variance times, values and exact risk."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import is_
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Columns, Days, Floats, Ints, Texts
from tenorline.curves import Curve
from tenorline.dates import DAYS_A_YEAR, year_fraction
from tenorline.errors import RunFailed
from tenorline.market import Market, Role
from tenorline.numerics.sparse import even_rows, row_sums, sparse_rows, weighted_rows
from tenorline.options.caps.caplet_surface import CapletSurface, caplet_role
from tenorline.options.formulas import bachelier, bachelier_delta, bachelier_vega
from tenorline.pricing import FallbackGrowth, Gradient, Growth, Leg, Listing, OvernightGrowth, implied_rates
from tenorline.pricing.growth.term import StubGrowth, TermGrowth
from tenorline.pricing.legs import distinct
from tenorline.pricing.payments import MOST_CELLS
from tenorline.pricing.terms import Terms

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


def _ranks(strikes: Floats) -> Ints:
    """Among the distinct ones. A trade's periods share theirs, so only the first of each run is looked up."""
    opens = np.ones(len(strikes) + 1, bool)
    opens[1:-1] = strikes[1:] != strikes[:-1]
    edges = opens.nonzero()[0]
    firsts = strikes.take(edges[:-1])
    return np.unique(firsts).searchsorted(firsts).repeat(edges[1:] - edges[:-1])


class _Plan(NamedTuple):
    """What follows from a market but for its curves and volatilities, for the unpaid caplets `rows`.

    Those of one period, strike and sign are one option, which is priced once: `options` says which each is, and the
    sparse `held` has the amounts, shaped (trades, options). By option, `samples` has a caplet, `periods` a distinct
    period and `times` a variance time. `terms` has each period's discount factor, and then each one's growth.
    """

    rows: Ints
    options: Ints
    held: "csr_array"
    samples: Ints
    periods: Ints
    times: Floats
    terms: Terms
    lengths: Floats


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
    _last_read: list[tuple[_Plan, list[Curve], tuple[Floats, Floats]]] = field(
        default_factory=list, init=False, repr=False
    )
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

    def _plan(self, market: Market) -> _Plan:
        """The last one is kept, because scenarios and bumps change only curves and volatilities."""
        key, leg = (market.date, market.fixings, dict(market.roles), tuple(market.curves)), self.leg
        for last_key, last in self._last[:]:
            if last_key == key:
                return last
        rows = (~np.isnan(self.strikes) & (leg.pay > np.datetime64(market.date))).nonzero()[0]

        def unpaid(column: np.ndarray) -> np.ndarray:
            return column if len(rows) == len(column) else column.take(rows)

        keys = [leg.pay, *self.growth.keys(), *([] if self.spreads is None else [leg.trade])]
        chosen, places = distinct(list(map(unpaid, keys)))
        chosen = rows[chosen]
        terms = Terms.of([leg.discounting(market, chosen, self.spreads), self.growth.at(market, chosen)], market)
        samples, options = distinct([places, _ranks(unpaid(self.strikes)), unpaid(self.signs) > 0])
        held = sparse_rows(unpaid(self.amounts), unpaid(leg.trade), options, (self.count, len(samples)))
        periods, times = places[samples], variance_times(self.growth, chosen, market.date)
        plan = _Plan(rows, options, held, rows[samples], periods, times[periods], terms, self.growth.lengths(chosen))
        self._last[:] = [(key, plan)]
        return plan

    def _by_period(self, plan: _Plan, market: Market) -> tuple[Floats, Floats]:
        """Forwards and discount factors, shaped (scenario axes..., distinct periods)."""
        curves = [market.curves[name] for name in plan.terms.curves]
        for last_plan, last_curves, last in self._last_read[:]:
            if last_plan is plan and all(map(is_, curves, last_curves)) and not plan.terms.scenario_shape(market):
                return last
        shape, count = plan.terms.scenario_shape(market), len(plan.lengths)
        values = plan.terms.values(market, shape).T.reshape(*shape, 2 * count)
        read = (values[..., count:] - 1) / plan.lengths, values[..., :count]
        self._last_read[:] = [] if shape else [(plan, curves, read)]
        return read

    def read(self, market: Market) -> CapletReading:
        """Forwards, with any known fixings, discount factors and variance times. It needs no volatilities."""
        plan = self._plan(market)
        forwards, discounts = self._by_period(plan, market)
        places = plan.periods[plan.options]
        return CapletReading(plan.rows, forwards[..., places], discounts[..., places], plan.times[plan.options])

    def _quoted_as(self, market: Market) -> tuple[Role, Floats]:
        """The surface's role and each option's strike on it. Periods that have all fallen back take the successor's."""
        plan, growth, own = self._plan(market), self.growth, caplet_role(self.index)
        rows, strikes = plan.samples, self.strikes[plan.samples]
        if isinstance(growth, FallbackGrowth) and growth.ceased[rows[plan.times > 0]].all():
            successor = caplet_role(growth.fallback.successor)
            if market.key_for(successor):
                fractions = year_fraction(growth.start[rows], growth.end[rows], growth.after.index.day_count)
                return successor, (strikes - growth.spreads[rows]) * (growth.lengths(rows) / fractions)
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
        return self._option_deviations(market)[self._plan(market).options]

    def _is_uncertain(self, market: Market) -> bool:
        """Whether any of them is valued on a volatility."""
        return bool(self._plan(market).times.any())

    def _option_deviations(self, market: Market) -> Floats:
        times = self._plan(market).times
        if not self._is_uncertain(market):
            return np.zeros(len(times))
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
        deviations = np.zeros(len(plan.times)) if intrinsic else self._option_deviations(market)
        values, step = np.zeros((self.count, scenarios)), max(MOST_CELLS // (4 * scenarios), 1)
        for first in range(0, len(plan.times), step):
            block = slice(first, first + step)
            rows, places = plan.samples[block], plan.periods[block]
            prices = bachelier(
                forwards[places], self.strikes[rows, None], deviations[block, None], self.signs[rows, None]
            )
            values += (plan.held if step >= len(plan.times) else plan.held[:, block]) @ (prices * discounts[places])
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

    def gradient(self, market: Market, weights: Floats | None = None) -> Gradient:
        """Exact derivatives by the curves, the day's fixing and the surface's nodes.

        Those by the curves hold the normal volatility at the strike. With `weights` shaped (sums, trades), they are of
        those sums.
        """
        plan, deviations = self._plan(market), self._option_deviations(market)
        forwards, discounts = (part[plan.periods] for part in self._by_period(plan, market))
        terms, count = (forwards, self.strikes[plan.samples], deviations, self.signs[plan.samples]), len(plan.lengths)
        by_log_growth = bachelier_delta(*terms) * (forwards + 1 / plan.lengths[plan.periods])
        slopes = discounts[:, None] * np.column_stack([bachelier(*terms), by_log_growth])
        by_log = even_rows(slopes, plan.periods[:, None] + [0, count], 2 * count)
        held, nodes = np.ones(len(slopes)) if weights is None else row_sums(plan.held, weights), {}
        if self._is_uncertain(market):
            surface, strikes = self._surface(market)
            vegas = held * (discounts * np.sqrt(plan.times) * bachelier_vega(*terms[:3]))
            name = market.name_for(self._quoted_as(market)[0])
            nodes[name] = weighted_rows(surface.node_weights(plan.times, strikes), vegas)
        if weights is None:
            return replace(plan.terms.gradient(market, by_log), nodes=nodes).held_as(plan.held)
        return replace(plan.terms.summed_gradient(market, row_sums(by_log, held)), nodes=nodes)

    def curve_reach(self, market: Market) -> dict[str, float]:
        """By role, the last year in which its curve is read."""
        return {role: years for role, (_, years) in self._plan(market).terms.reach.items()}

    def on_ceased_surface(self, market: Market) -> Ints:
        """The trades with a caplet that has fallen back, but takes the volatility of the index that ceases."""
        plan, growth = self._plan(market), self.growth
        if not isinstance(growth, FallbackGrowth) or self._quoted_as(market)[0] != caplet_role(self.index):
            return plan.rows[:0]
        return self._holders(plan, growth.ceased[plan.samples])

    def beyond_quotes(self, market: Market) -> Ints:
        """The trades with a caplet that lies well past the surface's last cap, or outside its strikes."""
        if not (plan := self._plan(market)).times.any():
            return plan.rows[:0]
        surface, strikes = self._surface(market)
        outside = np.abs(strikes - np.clip(strikes, surface.strikes[0], surface.strikes[-1]))
        far = (plan.times > surface.reach(strikes) + _MOST_YEARS_BEYOND) | (outside > _MOST_STRIKE_BEYOND + 1e-12)
        return self._holders(plan, far)

    def _holders(self, plan: _Plan, options: Bools) -> Ints:
        """The trades with one of these options, whose rate is yet to be fixed."""
        return np.unique(self.leg.trade[plan.rows[(options & (plan.times > 0))[plan.options]]])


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
