"""Value at risk by full revaluation.

A scenario, like an outcome, changes only the day's curves, those of inflation too, and FX rates. The date, the times to
payment and the fixings stay, so there is no carry, and no seasoned trade meets a fixing that its day did not know.
"""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from tenorline.arrays import Days, Floats, Ints
from tenorline.curves import Curve, MovedCurve, MovesWithHistory
from tenorline.dates import BUSINESS_DAY, Sampling
from tenorline.errors import NoData, RunFailed, name_some
from tenorline.market import Market
from tenorline.pricing.book import Book
from tenorline.pricing.readings import NotedCurves
from tenorline.risk.move_checks import move_doubts
from tenorline.risk.past_moves import Levels, PastCurves

NO_CARRY = "Profit and loss is without carry: only curves and FX rates move, and no time passes."
# Scenarios times trades in one call of the pricers.
_MOST_CELLS = 50_000
_MOST_SCENARIOS = 2000
# Under a model's draws, most of the work is to read the curves, and netting so few trades only adds to it.
_FEW_TRADES = 200
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`curves` gives those of some scenarios. `fx` has factors on FX rates, shaped (scenarios, foreign currencies).

    `dates` are the days on which past moves ended, and `step` is the years that one stored date stands for.
    `reach` has the dates of each curve's history, and the years to which it was quoted on each. `nodes` has the
    moved nodes of market objects by name, shaped (scenarios, nodes).
    """

    curves: Callable[[Ints | slice], Mapping[str, Curve]]
    fx: Floats
    dates: Days | None = None
    flags: list[str] = field(default_factory=list)
    step: float = BUSINESS_DAY
    reach: Mapping[str, tuple[Days, Floats]] = field(default_factory=dict)
    nodes: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.fx)


def historical_scenarios(
    today: Mapping[str, Curve],
    past: Mapping[str, PastCurves],
    fx: Mapping[str, tuple[Days, Floats]],
    history: int,
    horizon: int = 1,
    decay: float | None = None,
    nodes: Mapping[str, tuple[Days, Floats]] | None = None,
) -> Scenarios:
    """Today's curves under the last `history` moves, each over `horizon` of the dates that all the series share.

    `past` has the history of each curve, and `fx` is from `fx_levels`. With a `decay`, the moves are `filtered`.
    `nodes` has the history of market objects' nodes, shaped (dates, nodes), with today's last.

    >>> from tenorline.curves import MOVE_YEARS
    >>> dates = np.arange("2025-03-03", "2025-03-06", dtype="datetime64[D]")
    >>> zeros = np.outer([0.03, 0.031, 0.029], np.ones(len(MOVE_YEARS)))
    >>> past = {"eur": PastCurves(dates, zeros, np.full(3, 30.0))}
    >>> scenarios = historical_scenarios({"eur": Curve.from_zeros([1], [0.029])}, past, {}, history=2)
    >>> scenarios.curves(slice(None))["eur"].zero(5).round(4).tolist()
    [0.03, 0.027]
    """
    series = {name: (curve.dates, curve.zeros) for name, curve in past.items()} | dict(fx)
    levels = Levels.shared(series | dict(nodes or {}), history + horizon)
    moves = levels.moves(horizon, decay)
    moved = {name: rows[-1] + moves[name] for name, (_, rows) in (nodes or {}).items()}
    levels = replace(levels, series={name: levels.series[name] for name in series})
    reach = {name: curve.reach[curve.dates.searchsorted(levels.dates)] for name, curve in past.items()}
    sampling = Sampling.of(levels.dates)
    flags: list[str] = [*move_doubts(levels, sampling, reach)]

    def curves(rows: Ints | slice) -> dict[str, Curve]:
        return {name: MovedCurve(curve, moves[name][rows]) for name, curve in today.items()}

    factors = np.exp(np.hstack([np.empty((history, 0)), *(moves[name] for name in fx)]))
    dated = {name: (levels.dates, ends) for name, ends in reach.items()}
    return Scenarios(curves, factors, levels.dates[horizon:], flags, sampling.step, dated, moved)


def without_rounding(losses: Floats, gross: float) -> Floats:
    """With zero for losses that are mere rounding of `gross`: a perfect hedge must not count as a breach."""
    return np.where(np.abs(losses) <= _ROUNDING * gross, 0.0, losses)


class _Probe(Curve):
    """A curve that records the last time at which it is read."""

    def __init__(self, curve: Curve) -> None:
        self.curve, self.last, self.read = curve, curve.last, 0.0

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        self.read = float(years.max(initial=self.read))
        return self.curve.extended(years)


class RevaluedBook:
    """A book on the market `quoted`, and its losses under scenarios. All amounts are in `currency`.

    `values` are today's, by trade. `curves` are those that the book reads. `foreign` are the other currencies in which
    it pays, and `rates` their prices. `objects` are those that it reads and that past moves can reach.
    """

    def __init__(self, book: Book, quoted: Market, currency: str | None = None) -> None:
        self.book, self.quoted = book, quoted
        self.currency, self.notes = book.currency(currency), book.notes
        paid_in = book.currencies_read(quoted) if quoted.fx_rates else set(book.currencies)
        if len(paid_in) > 1 and not currency:
            raise RunFailed(f"The portfolio {book.name} pays in {name_some(sorted(paid_in))}. Set `currency`.")
        self.foreign = sorted(paid_in - {self.currency})
        self.rates = self._rates_on(quoted)
        noted = NotedCurves(quoted.curves)
        self.values = self._worth(noted, self.rates)
        self.curves = {name: quoted.curves[name] for name in noted.read}
        read = {name: quoted.objects[name] for name in book.objects_read(quoted)}
        self.objects = {name: held for name, held in read.items() if isinstance(held, MovesWithHistory)}
        if not self.curves and not self.values.any():
            raise NoData(" ".join([f"Nothing in {book.name} is alive.", *book.notes]))
        self._linear_in_fx = self._is_linear_in_fx()
        self._ever_worth = self.values != 0

    def _rates_on(self, market: Market) -> Floats:
        try:
            return np.array([market.fx(currency, self.currency) for currency in self.foreign])
        except RunFailed as error:
            raise NoData(str(error)) from None

    def _market(self, curves: Mapping[str, Curve], rates: Floats) -> Market:
        """It holds no FX rate but those that scenarios move, so none can stand still unseen."""
        pairs = {currency + self.currency: rate for currency, rate in zip(self.foreign, rates.tolist(), strict=True)}
        return replace(self.quoted, curves=curves, fx_rates=pairs, jacobians=())

    def _conversion(self, market: Market) -> Floats | float:
        return self.book.conversion(market, self.currency) if self.foreign else 1.0

    def _worth(self, curves: Mapping[str, Curve], rates: Floats, nodes: Mapping[str, Floats] | None = None) -> Floats:
        market = self._market(curves, rates)
        if nodes:
            market = market.replacing({name: self.objects[name].with_nodes(moved) for name, moved in nodes.items()})
        return self.book.values(market) * self._conversion(market)

    def _linear(
        self, curves: Mapping[str, Curve], factors: Floats, nodes: Mapping[str, Floats] | None = None
    ) -> Floats:
        """Values are linear in FX rates, so one more valuation for each currency serves all the scenarios."""
        values = still = self._worth(curves, self.rates, nodes)
        for alone, factor in zip(np.eye(len(self.foreign)), factors.T, strict=True):
            values = values + (self._worth(curves, self.rates * (1 + alone), nodes) - still) * (factor[:, None] - 1)
        return values

    def _is_linear_in_fx(self) -> bool:
        """An FX option's value would not be."""
        if not self.foreign:
            return True
        factors, curves = np.linspace(0.8, 0.9, len(self.foreign)), self.quoted.curves
        exact, linear = self._worth(curves, self.rates * factors), self._linear(curves, factors[None])
        sizes = np.abs([trade.notional for trade in self.book.trades]) + np.abs(exact)
        return bool((np.abs(exact - linear) <= 1e-10 * sizes).all())

    def last_read(self, curve: str) -> float:
        """The years to the last time at which the book reads a curve."""
        probe = _Probe(self.quoted.curves[curve])
        self._worth({**self.quoted.curves, curve: probe}, self.rates)
        return probe.read

    def losses(self, scenarios: Scenarios, rows: Ints | None = None) -> Iterator[Floats]:
        """Each trade's loss in these scenarios or in all, in pieces of bounded size shaped (some rows, trades)."""
        step = min(max(_MOST_CELLS // len(self.values), 50), _MOST_SCENARIOS) if self._linear_in_fx else 1
        for first in range(0, len(scenarios if rows is None else rows), step):
            piece = slice(first, first + step) if rows is None else rows[first : first + step]
            curves, factors = {**self.quoted.curves, **scenarios.curves(piece)}, scenarios.fx[piece]
            nodes = {name: moved[piece] for name, moved in scenarios.nodes.items()}
            if self._linear_in_fx and (factors != 1).any():
                values = self._linear(curves, factors, nodes)
            else:
                values = self._worth(curves, self.rates * factors[0], nodes)
            losses = np.broadcast_to(self.values - values, (len(factors), len(self.values)))
            if not self._ever_worth.all():
                self._ever_worth |= losses.any(0)
            yield losses

    def total_losses(self, scenarios: Scenarios) -> Floats:
        """The book's loss in each scenario. `Tail.of` makes a value at risk of them."""
        # Netted payments would stay at today's index levels.
        if (
            self._linear_in_fx
            and not scenarios.nodes
            and (scenarios.dates is not None or len(self.values) > _FEW_TRADES)
        ):
            # A second sum watches the trades that are worth nothing today. With such weights, no two of them cancel.
            watched = ~self._ever_worth * (2 + np.sin(np.arange(len(self.values))))
            (losses, stirred), rows, others = self._netted_losses(scenarios, np.array([np.ones(len(watched)), watched]))
            # Otherwise only a valuation by trade can tell which trade has come to life, or has no finite value.
            if np.isfinite(losses).all() and not stirred.any():
                return self._total(losses + self._losses_of(rows, others, scenarios))
        return self._total(self._summed_losses(scenarios))

    def _summed_losses(self, scenarios: Scenarios) -> Floats:
        return np.concatenate([part.sum(1) for part in self.losses(scenarios)])

    def _losses_of(self, rows: Ints, book: Book, scenarios: Scenarios) -> Floats | float:
        """The total of some trades, each revalued."""
        if not len(rows):
            return 0.0
        part = copy(self)
        part.book, part.values, part._ever_worth = book, self.values[rows], self._ever_worth[rows]
        losses = part._summed_losses(scenarios)
        self._ever_worth[rows] = part._ever_worth
        return losses

    def _netted_losses(self, scenarios: Scenarios, weights: Floats) -> tuple[Floats, Ints, Book]:
        """Shaped (sums, scenarios), and what `Book.netted` leaves out. As in `_linear`, FX rates double in turn."""
        markets = [
            self._market(self.quoted.curves, self.rates * (1 + up)) for up in np.eye(len(self.foreign) + 1)[:, 1:]
        ]
        netted = [self.book.netted(market, weights * self._conversion(market)) for market in markets]
        today = np.array([sum((part.value() for part in parts), np.zeros(len(weights))) for parts, _, _ in netted])
        gains = np.zeros((len(markets), len(scenarios), len(weights)))
        for first in range(0, len(scenarios) if netted[0][0] else 0, _MOST_SCENARIOS):
            piece = slice(first, first + _MOST_SCENARIOS)
            curves = {**self.quoted.curves, **scenarios.curves(piece)}
            for gained, market, (parts, _, _) in zip(gains, markets, netted, strict=True):
                gained[piece] = sum(part.gains(replace(market, curves=curves)) for part in parts)
        by_rate = (today[1:] - today[0])[:, None] + (gains[1:] - gains[0])
        return -(gains[0].T + (by_rate.T * (scenarios.fx - 1)).sum(2)), *netted[0][1:]

    def _total(self, losses: Floats) -> Floats:
        return without_rounding(losses, np.abs(self.values).sum())

    def loss_on(self, later: Market) -> float:
        """The book's loss on another market's curves and FX rates; NaN if that lacks one of the rates."""
        try:
            rates = self._rates_on(later)
        except NoData:
            return np.nan
        curves = {**self.quoted.curves, **{name: later.curves[name] for name in self.curves}}
        nodes = {
            name: cast(MovesWithHistory, later.objects[name]).nodes_like(held) for name, held in self.objects.items()
        }
        return float(self._total((self.values - self._worth(curves, rates, nodes)).sum()))
