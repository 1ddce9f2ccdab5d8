"""Compiled trades. Their payments share few distinct terms, so a value is a sparse matrix times those terms."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from operator import is_
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tenorline._support.findings import Finding
from tenorline.arrays import Days, Floats, Ints, Texts, offsets_of
from tenorline.curves import Curve, NodeCurve
from tenorline.errors import RunFailed
from tenorline.market import Market, QuoteSet
from tenorline.numerics.sparse import sparse_rows
from tenorline.pricing.factors import Product, spot_rate
from tenorline.pricing.fixings import MissingFixing
from tenorline.pricing.gradient import Gradient
from tenorline.pricing.growth.ended import ended_findings
from tenorline.pricing.growth.fallback import fallback_findings, fallback_notes
from tenorline.pricing.legs import Leg, distinct
from tenorline.pricing.netted import NettedPayments
from tenorline.pricing.notes import Listing
from tenorline.pricing.pricer import Trade
from tenorline.pricing.terms import Terms

if TYPE_CHECKING:
    from scipy.sparse import csr_array


# The numbers in one block of terms by scenarios.
MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class _Part:
    """The fixed or the growing amounts of a leg, for trades in one currency. `rows` has a payment for each term.

    By payment, `trades` and `places` are positions among the trades and among the terms.
    """

    leg: Leg
    grows: bool
    into: str
    rows: Ints
    trades: Ints
    places: Ints
    amounts: Floats

    def after(self, date: dt.date) -> "_Part":
        """Without what has been paid."""
        live = self.leg.pay[self.rows] > np.datetime64(date)
        if live.all():
            return self
        kept = live[self.places]
        places = (np.cumsum(live) - 1)[self.places[kept]]
        return _Part(self.leg, self.grows, self.into, self.rows[live], self.trades[kept], places, self.amounts[kept])


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that follows from a market but for its curves. `pay` is by term, and the other arrays are by payment."""

    terms: Terms
    pay: Days
    count: int
    trades: Ints
    places: Ints
    amounts: Floats
    _last: list[tuple[list[Curve], Floats]] = field(default_factory=list)

    def values(self, market: Market) -> Floats:
        """Of the terms, with no scenario axes. A value, a gradient and a netting on the same curves share them."""
        curves = [market.curves[name] for name in self.terms.curves]
        for last_curves, last in self._last[:]:
            if all(map(is_, curves, last_curves)):
                return last
        values = self.terms.values(market)[:, 0]
        if all(type(curve) is NodeCurve for curve in curves):  # a plugin's curve might change
            self._last[:] = [(curves, values)]
        return values

    @cached_property
    def by_trade(self) -> "csr_array":
        """The amounts, shaped (trades, terms)."""
        return sparse_rows(self.amounts, self.trades, self.places, (self.count, len(self.pay)))

    def summed(self, by_term: Floats) -> Floats:
        """`by_trade` @ a number for each term, without the cost of making that matrix."""
        return np.bincount(self.trades, self.amounts * by_term.take(self.places), self.count).astype(float)


def _joined(legs: Sequence[Leg]) -> Iterator[tuple[Leg, Leg]]:
    """Legs for the fixed amounts, each with the leg whose growing amounts come next.

    A fixed leg joins the next one if they are discounted alike, as they share days. The payments stay in their order,
    since the rounding of their sum shows in a small difference of values, which a stored run must reproduce.
    """
    run: list[Leg] = []
    for leg, following in zip_longest(legs, legs[1:]):
        run.append(leg)
        if leg.growth is None and following is not None and _are_alike(leg, following):
            continue
        arrays = ([each.trade, each.pay, each.fixed] for each in run)
        trade, pay, fixed = map(np.concatenate, zip(*arrays, strict=True))
        yield Leg(leg.name, leg.currency, leg.discount, trade, pay, fixed) if run[1:] else leg, leg
        run = []


def _are_alike(first: Leg, second: Leg) -> bool:
    is_plain = not (first.factors or first.spot or second.factors or second.spot)
    return is_plain and (first.currency, first.discount) == (second.currency, second.discount)


# What a plan takes from its market: the date, the fixings, the exchange rates and the roles that are filled.
_PlanKey: TypeAlias = tuple[dt.date, QuoteSet | None, dict[str, float], tuple[str, ...]]


@dataclass(frozen=True, eq=False)
class Payments:
    """Trades compiled on `date`, to be valued on markets of that day or a later one.

    By trade: `rates` are the contract rates that `par_rate` replaces, and `spreads` are continuous Z-spreads.
    """

    date: dt.date
    ids: Texts
    currencies: Texts
    legs: Sequence[Leg]
    rates: Floats | None = None
    spreads: Floats | None = None
    notes: Sequence[str] = ()
    _last: list[tuple[_PlanKey, _Plan]] = field(default_factory=list, init=False, repr=False)

    @staticmethod
    def of(
        trades: Sequence[Trade], date: dt.date, currencies: ArrayLike, legs: Sequence[Leg], rates: Floats | None = None
    ) -> "Payments":
        """With a note that names the trades that have nothing left to pay, and one for each fallback."""
        ids, live = np.array([trade.id for trade in trades], object), np.zeros(len(trades), bool)
        for leg in legs:
            live[leg.trade[leg.pay > np.datetime64(date)]] = True
        notes = [] if live.all() else [Listing("Matured, so worth nothing: {}.").note(ids[~live])]
        notes += fallback_notes(legs, ids, date)
        return Payments(date, ids, np.array(currencies, object), legs, rates, notes=notes)

    def market_findings(self, market: Market) -> list[Finding]:
        """See `HasMarketFindings`."""
        return [*fallback_findings(self.legs, self.ids, market), *ended_findings(self.legs, self.ids, self.date)]

    @cached_property
    def _parts(self) -> list[_Part]:
        spreads = None if self.spreads is None else np.unique(self.spreads, return_inverse=True)[1]
        kinds: list[tuple[Leg, bool, Floats, Sequence[Days | Ints]]] = []
        for joined, leg in _joined(list(self.legs)):
            kinds.append((joined, False, joined.fixed, ()))
            if leg.growth is not None and leg.per_growth is not None:
                kinds.append((leg, True, leg.per_growth, leg.growth.keys()))
        held = {str(currency): self.currencies == currency for currency in sorted(set(self.currencies.tolist()))}
        parts = []
        for leg, grows, amounts, more in kinds:
            keys = [leg.pay, *(key for factor in leg.factors for key in factor.keys()), *more]  # noqa: SIM118
            if spreads is not None:
                keys.append(spreads[leg.trade])
            for currency, is_held in held.items():
                payments = slice(None) if len(held) == 1 else np.flatnonzero(is_held[leg.trade])
                rows, places = distinct([key[payments] for key in keys])
                rows = rows if isinstance(payments, slice) else payments[rows]
                parts.append(_Part(leg, grows, currency, rows, leg.trade[payments], places, amounts[payments]))
        return parts

    @contextmanager
    def reading(self, leg: Leg, market: Market) -> Iterator[None]:
        """Refuses an earlier market, and adds a trade's name to a missing fixing."""
        if market.date < self.date:
            raise RunFailed(f"Trades compiled on {self.date} cannot be valued on the earlier market of {market.date}.")
        try:
            yield
        except MissingFixing as error:
            raise RunFailed(f"{error} The trade {self.ids[leg.trade[error.rows[0]]]} needs it.") from None

    def _product(self, part: _Part, market: Market) -> Product:
        leg, rows = part.leg, part.rows
        with self.reading(leg, market):
            product = leg.discounting(market, rows, self.spreads) * leg.scale(market, rows)
            if part.grows and leg.growth is not None:
                product *= leg.growth.at(market, rows)
        if part.into != leg.currency:
            product *= spot_rate(market, leg.currency, part.into, len(rows))
        return product

    def _plan(self, market: Market) -> _Plan:
        """The last one is kept, because scenarios and bumps change only the curves."""
        key = market.date, market.fixings, dict(market.fx_rates), tuple(market.roles)
        for last_key, last in self._last[:]:
            if last_key == key and all(market.name_for(role) == name for role, (name, _) in last.terms.reach.items()):
                return last
        parts = [live for part in self._parts if len((live := part.after(market.date)).rows)]
        terms, none = Terms.of([self._product(part, market) for part in parts], market), np.zeros(0, np.int64)
        columns = [(none.astype("datetime64[D]"), none, none, np.zeros(0))]
        for part, first in zip(parts, offsets_of([len(part.rows) for part in parts]), strict=False):
            columns.append((part.leg.pay[part.rows], part.trades, first + part.places, part.amounts))
        pay, trades, places, amounts = map(np.concatenate, zip(*columns, strict=True))
        plan = _Plan(terms, pay, len(self.ids), trades, places, amounts)
        self._last[:] = [(key, plan)]
        return plan

    def curve_reach(self, market: Market) -> dict[str, float]:
        """By role, the last year in which its curve is read."""
        return {role: years for role, (_, years) in self._plan(market).terms.reach.items()}

    def value(self, market: Market) -> Floats:
        """Shaped (scenario axes..., trades). Payments on the market's date or before it are left out."""
        plan = self._plan(market)
        shape = plan.terms.scenario_shape(market)
        scenarios, terms = math.prod(shape), plan.terms
        if not shape:
            return plan.summed(plan.values(market))
        if scenarios * max(terms.powers.shape) <= MOST_CELLS:
            return (plan.by_trade @ terms.values(market, shape)).T.reshape(*shape, len(self.ids))
        values, by_term = np.zeros((len(self.ids), scenarios)), plan.by_trade.tocsc()
        for rows in terms.blocks(np.arange(len(plan.pay)), plan.pay, scenarios, MOST_CELLS):
            amounts = by_term[:, rows].tocsr()
            paying = np.flatnonzero(np.diff(amounts.indptr))
            values[paying] += amounts[paying] @ terms.take(rows).values(market, shape)
        return values.T.reshape(*shape, len(self.ids))

    def netted(self, market: Market, weights: Floats) -> NettedPayments:
        """The sums `weights` @ the trades, for weights shaped (sums, trades), on a market with no scenario axes."""
        plan = self._plan(market)
        amounts = [np.bincount(plan.places, plan.amounts * row.take(plan.trades), len(plan.pay)) for row in weights]
        return NettedPayments(market, plan.terms, np.array(amounts, float), plan.pay, plan.values(market))

    def gradient(self, market: Market) -> Gradient:
        """Exact derivatives by each curve's −ln P and by the day's quotes, on a market with no scenario axes."""
        plan = self._plan(market)
        values = plan.values(market)
        worth = plan.amounts * values.take(plan.places)
        return plan.terms.gradient(market, sparse_rows(worth, plan.trades, plan.places, (plan.count, len(values))))
