"""Contractual payments and coupons as `ProjectedFlows`. What is paid and what reprices get positions of their own.

Times are in years from the market's date, and `count` is the number of compiled trades.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, Texts
from tenorline.banking.projection import FlowScenario, PositionFlows, Positions, ProjectedFlows
from tenorline.market import Market

MONTH = 1 / 12
_NO_ROWS = PositionFlows.of([], [], [], [])


def option_values(values: Floats) -> ProjectedFlows:
    """Options with these values by trade, and no flows."""
    positions = Positions.of([], currency="", discount="", rate=0, term=1, period=1)
    return ProjectedFlows(positions, _NO_ROWS, _NO_ROWS, values)


def _with_balances(position: Ints, times: Floats, principal: Floats, interest: Floats) -> PositionFlows:
    order = np.lexsort((times, position))
    position, principal = position[order], principal[order]
    repaid = np.cumsum(principal)
    left = repaid[position.searchsorted(position, "right") - 1] - repaid
    return PositionFlows.of(position, times[order], principal, interest[order], left)


def paid_flows(
    count: int, trade: Ints, currency: Texts, discount: Texts, times: Floats, principal: Floats, interest: Floats
) -> ProjectedFlows:
    """The `payments` alone, from arrays by payment. A trade's rows must share their currency and their curve."""
    trades, first, position = np.unique(trade, return_index=True, return_inverse=True)
    positions = Positions.of(trades, currency=currency[first], discount=discount[first], rate=0, term=1, period=1)
    return ProjectedFlows(positions, _with_balances(position, times, principal, interest), _NO_ROWS, np.zeros(count))


def _discounts(market: Market, names: Texts, times: Floats) -> Floats:
    factors = np.ones(len(times))
    for name in set(names.tolist()):
        factors[names == name] = market.curves[name].discount(times[names == name])
    return factors


def _rounded(term: Floats, period: Floats) -> dict[str, Floats]:
    """A period of 1 to 12 whole months, and a term of whole periods."""
    period = np.clip(np.rint(period / MONTH), 1, 12) * MONTH
    return {"term": np.maximum(np.rint(term / period), 1) * period, "period": period}


def zero_coupons(
    count: int,
    scenario: FlowScenario,
    trade: Ints,
    currency: Texts,
    discount: Texts,
    times: Floats,
    amounts: Floats,
    terms: Floats | None = None,
) -> ProjectedFlows:
    """The `repricing` alone of amounts that state no rate. Each earns its discount on the base market.

    It is replaced for its original term if `terms` has it, and else for the time that it has left.
    """
    rates = (1 - _discounts(scenario.base or scenario.market, discount, times)) / times
    terms = times if terms is None else terms
    positions = Positions.of(trade, currency=currency, discount=discount, rate=rates, **_rounded(terms, terms))
    rows = PositionFlows.of(np.arange(len(trade)), times, amounts, 0, 0)
    return ProjectedFlows(positions, _NO_ROWS, rows, np.zeros(count))


@dataclass(frozen=True, eq=False)
class Coupons:
    """The unpaid periods of one leg each of some trades. All is by period, and what is received is positive.

    A period pays `interest` on `notional` at `pay`, and of that `margin` is over any index. Its rate `is_set` if it is
    fixed or has had its last fixing. `tenor` is the index's, and NaN for a fixed rate. `began` is the leg's start.
    New business is priced on the curve `projection`, and `floor` and `cap` bound the index, a year of curve time.
    """

    trade: Ints
    currency: Texts
    discount: Texts
    projection: Texts
    began: Floats
    start: Floats
    end: Floats
    pay: Floats
    notional: Floats
    interest: Floats
    margin: Floats
    is_set: Bools
    tenor: Floats
    floor: Floats
    cap: Floats

    @staticmethod
    def of(trade: Ints, **columns: object) -> "Coupons":
        """A scalar serves every period. What is left out is as for a fixed rate."""
        fixed = {"projection": columns["discount"], "began": columns["start"], "margin": 0.0, "is_set": True}
        fixed |= {"tenor": np.nan, "floor": -np.inf, "cap": np.inf}
        filled = {
            name: np.broadcast_to(np.asarray(cells, object if isinstance(cells, str) else None), trade.shape)
            for name, cells in (fixed | columns).items()
        }
        return Coupons(trade, **filled)

    @staticmethod
    def joined(parts: Sequence["Coupons"]) -> "Coupons":
        """The periods of all."""
        return Coupons(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Coupons)))

    def take(self, rows: Ints | Bools) -> "Coupons":
        """Some of the periods."""
        return Coupons(*(getattr(self, each.name)[rows] for each in fields(Coupons)))

    def opposite(self) -> "Coupons":
        """As the other side has them."""
        return replace(self, notional=-self.notional, interest=-self.interest, margin=-self.margin)


def repricing_flows(count: int, coupons: Coupons, market: Market) -> ProjectedFlows:
    """The `repricing` alone, with each leg as a loan of its notional, whether or not that is exchanged.

    A leg that starts later has a second position, which lends the notional on that day. It cancels the first one's
    income until then, and is not replaced.
    """
    held = np.flatnonzero(coupons.notional)
    if not held.size:
        return option_values(np.zeros(count))
    coupons = coupons.take(held[np.lexsort((coupons.start[held], coupons.trade[held]))])
    _, first, position = np.unique(coupons.trade, return_index=True, return_inverse=True)
    last = np.append(first[1:], len(position)) - 1
    reset = np.minimum.reduceat(np.where(coupons.is_set, np.inf, coupons.start), first)
    following = np.append(coupons.notional[1:], 0)
    following[last] = 0
    repaid_at = np.maximum(np.minimum(coupons.end, reset[position]), 0)
    interest, zeros = np.where(coupons.is_set, coupons.interest, coupons.margin), np.zeros(len(position))
    rows = _with_balances(
        np.tile(position, 2),
        np.concatenate([repaid_at, coupons.pay]),
        np.concatenate([coupons.notional - following, zeros]),
        np.concatenate([_earned_so_far(coupons, market), interest]),
    )
    positions = _positions(coupons, position, first, last)
    running = ProjectedFlows(positions, _NO_ROWS, rows, np.zeros(count))
    later = np.flatnonzero(coupons.start[first] > 0)
    waiting = Positions(*(getattr(positions, each.name)[later] for each in fields(Positions)))
    lent = PositionFlows.of(np.arange(len(later)), coupons.start[first[later]], -coupons.notional[first[later]], 0, 0)
    idle = replace(waiting, floor=np.zeros(len(later)), cap=np.zeros(len(later)))
    return ProjectedFlows.joined([running, ProjectedFlows(idle, _NO_ROWS, lent, np.zeros(count))])


def _earned_so_far(coupons: Coupons, market: Market) -> Floats:
    """What an overnight index has earned in a period that is running. It reprices at once, with the notional."""
    earned, rows = np.zeros(len(coupons.trade)), np.flatnonzero(~coupons.is_set & (coupons.start < 0))
    running = coupons.take(rows)
    to_come = _discounts(market, running.projection, np.maximum(running.end, 0))
    earned[rows] = (running.notional + running.interest - running.margin) * to_come - running.notional
    return earned


def _positions(coupons: Coupons, position: Ints, first: Ints, last: Ints) -> Positions:
    """The current rate is the mean of those that are set for the coming year, or else that of the first period."""
    sizes = coupons.notional * (coupons.end - coupons.start)
    current = coupons.is_set & (coupons.end > 0) & (coupons.start < 1)
    current[first] |= np.bincount(position, current) == 0
    rate = np.bincount(position, coupons.interest * current) / np.bincount(position, sizes * current)
    ends = coupons.take(last)
    margin = ends.margin / sizes[last]
    floor, cap = ends.floor + margin, ends.cap + margin
    fixed = _rounded(ends.end - coupons.began[first], ends.end - ends.start)
    return Positions.of(
        ends.trade,
        currency=ends.currency,
        discount=ends.discount,
        projection=ends.projection,
        rate=np.clip(rate, floor, cap),
        margin=margin,
        floor=floor,
        cap=cap,
        **{name: np.where(np.isnan(ends.tenor), years, ends.tenor) for name, years in fixed.items()},
    )
