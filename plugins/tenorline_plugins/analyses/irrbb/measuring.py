"""A book's value, income and gap in every scenario. Flows live for one chunk and one scenario; only sums are kept."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tenorline.arrays import Floats, Ints, Texts, groups, kinds_of
from tenorline.banking import (
    FlowScenario,
    Gap,
    HasExercises,
    ProjectedFlows,
    Projection,
    ProjectsFlows,
    ProjectsSums,
    at_midpoints,
    bucket_edges,
    net_interest_income,
    project_payments,
    repricing_gap,
)
from tenorline.extend import Book, BookOutline, Context, Pricer, over_book
from tenorline.market import Market
from tenorline.pricing import Payments
from tenorline_plugins.analyses.irrbb.settings import IrrbbSettings
from tenorline_plugins.analyses.irrbb.shocks import shocked_scenarios
from tenorline_plugins.analyses.portfolio.moved_markets import curve_currencies, one_currency

Summand = TypeVar("Summand", Floats, Gap)
# Of the notional: what a trade's flows may be worth beside its value, and what of its principal may fail to net.
_TOLERANCE = 1e-6


class _InCurrency(NamedTuple):
    """The places of the amounts that are `held` in a currency, and its price in the reporting one."""

    code: str
    rate: float
    held: Ints


class Amounts(NamedTuple):
    """In the reporting currency. The last axis has the base case, then each of `settings.scenarios`."""

    by_trade: Floats
    by_currency: dict[str, Floats]

    def add(self, case: int, trades: Ints, currencies: Sequence[_InCurrency], amounts: Floats) -> None:
        """Counts in `amounts`, each of which is in its own currency."""
        for code, rate, held in currencies:
            converted = rate * amounts[held]
            self.by_trade[:, case] += np.bincount(trades[held], converted, len(self.by_trade))
            self.by_currency.setdefault(code, np.zeros(self.by_trade.shape[1]))[case] += converted.sum()


@dataclass(frozen=True, eq=False)
class Measured:
    """`by_month` and `gaps` are in each currency that keys them. Other amounts are in the reporting `currency`.

    `by_month` is income, shaped (base and scenarios, months), and `gaps` are of the base case. `balances` has assets
    and liabilities, both positive. `shocked` has each shocked curve's currency. The `unprojected` trades have a value
    but no flows, and the flows of the `unreconciled` ones are not worth their value.
    """

    currency: str
    eve: Amounts
    nii: Amounts
    by_month: dict[str, Floats] = field(default_factory=dict)
    gaps: dict[str, Gap] = field(default_factory=dict)
    balances: dict[str, Floats] = field(default_factory=dict)
    shocked: dict[str, str] = field(default_factory=dict)
    unprojected: list[str] = field(default_factory=list)
    unreconciled: list[str] = field(default_factory=list)
    exercisable: list[str] = field(default_factory=list)


def measured_book(context: Context, market: Market, instead: Market | None = None) -> tuple[BookOutline, Measured]:
    """The job's portfolio, chunk by chunk. It is checked and marked on `market`, even if measured `instead`."""
    book, chunks = over_book(context, market, partial(_measured_chunk, instead))

    def joined(parts: Sequence[Amounts]) -> Amounts:
        return Amounts(book.gathered([part.by_trade for part in parts]), _summed(part.by_currency for part in parts))

    shocked: dict[str, str] = {}
    for name, code in (pair for chunk in chunks for pair in chunk.shocked.items()):
        one_currency(name, {code, shocked.setdefault(name, code)})
    return book, Measured(
        book.currency(context.settings.currency),
        joined([chunk.eve for chunk in chunks]),
        joined([chunk.nii for chunk in chunks]),
        _summed(chunk.by_month for chunk in chunks),
        _summed(chunk.gaps for chunk in chunks),
        _summed(chunk.balances for chunk in chunks),
        shocked,
        sorted(trade for chunk in chunks for trade in chunk.unprojected),
        sorted(trade for chunk in chunks for trade in chunk.unreconciled),
        sorted(trade for chunk in chunks for trade in chunk.exercisable),
    )


def _summed(parts: Iterable[Mapping[str, Summand]]) -> dict[str, Summand]:
    sums: dict[str, Summand] = {}
    for code, amount in (pair for part in parts for pair in part.items()):
        sums[code] = sums[code] + amount if code in sums else amount
    return dict(sorted(sums.items()))


class _Dues:
    """Unpaid prices and fees. In the gap they offset what has been bought or sold but not settled."""

    def project(self, compiled: Payments, scenario: FlowScenario) -> ProjectedFlows:
        return project_payments(compiled, scenario)


def _measured_chunk(instead: Market | None, book: Book, market: Market, context: Context) -> Measured:
    settings: IrrbbSettings = context.settings
    market = instead or market
    shape = (len(book.ids), 1 + len(settings.scenarios))
    found = Measured(book.currency(settings.currency), Amounts(np.zeros(shape), {}), Amounts(np.zeros(shape), {}))
    found.shocked.update(curve_currencies(context, book, market))
    chunk = _Chunk(book, market, settings, found)
    for piece in book.pieces():
        if isinstance(piece.compiled, HasExercises):
            in_a_year = np.datetime64(market.date) + np.timedelta64(365, "D")
            found.exercisable.extend(book.ids[piece.rows[piece.compiled.exercisable_by(in_a_year)]])
        if isinstance(projecting := _Dues() if piece.is_due else piece.pricer, ProjectsFlows):
            project = projecting.project_sums if isinstance(projecting, ProjectsSums) else projecting.project
            chunk.project(partial(project, piece.compiled), piece.rows, piece.pricer.value(piece.compiled, market))
        else:
            chunk.revalue(piece.pricer, piece.rows, piece.compiled)
            found.unprojected.extend(book.ids[piece.rows])
    for scenario in chunk.cases():
        book.check_scenario(scenario.market)
    return found


@dataclass(frozen=True, eq=False)
class _Chunk:
    """Adds trades of one type at a time to what is `found`. `rows` are their places in the book."""

    book: Book
    market: Market
    settings: IrrbbSettings
    found: Measured

    def revalue(self, pricer: Pricer, rows: Ints, compiled: Any) -> None:
        currencies = self._in_currencies(self.book.currencies[rows])
        for case, scenario in enumerate(self.cases()):
            self.found.eve.add(case, rows, currencies, pricer.value(compiled, scenario.market))

    def project(self, project: Callable[[FlowScenario], Projection], rows: Ints, values: Floats) -> None:
        flows, own = project(FlowScenario(self.market)), self._in_currencies(self.book.currencies[rows])
        self._shock_curves_of(flows)
        worth = flows.payments.present_values(flows.positions, self.market)
        self._describe(flows, rows, own, values, worth)
        for case, scenario in enumerate(self.cases()):
            flows = project(scenario) if case else flows
            if self.settings.method != "exact":
                midpoints = at_midpoints(flows.repricing.years, bucket_edges(self.market.date))
                worth = flows.repricing.present_values(flows.positions, scenario.market, midpoints)
            elif case:
                worth = flows.payments.present_values(flows.positions, scenario.market)
            self._count(case, scenario, flows, rows, worth)
            self.found.eve.add(case, rows, own, flows.options)

    def cases(self) -> list[FlowScenario]:
        return [FlowScenario(self.market), *shocked_scenarios(self.settings, self.market, self.found.shocked)]

    def _in_currencies(self, currencies: Texts) -> list[_InCurrency]:
        return [_InCurrency(code, self.market.fx(code, self.found.currency), held) for code, held in groups(currencies)]

    def _shock_curves_of(self, flows: Projection) -> None:
        """New business may be priced on a curve that no payment reads any more."""
        held, rate_curves = flows.positions, self.market.rate_names()
        for row in kinds_of(len(held), held.projection, held.currency)[1].tolist():
            if (name := held.projection[row]) in rate_curves:
                self.found.shocked.setdefault(name, self.market.use_of(name).currency or held.currency[row])

    def _count(self, case: int, scenario: FlowScenario, flows: Projection, rows: Ints, worth: Floats) -> None:
        found, held = self.found, flows.positions
        trades, currencies = rows[held.trade], self._in_currencies(held.currency)
        found.eve.add(case, trades, currencies, worth)
        income = net_interest_income(flows, scenario, self.settings.months)
        found.nii.add(case, trades, currencies, income.by_position)
        shape = (found.nii.by_trade.shape[1], self.settings.months)
        for code, amounts in income.by_month.items():
            found.by_month.setdefault(code, np.zeros(shape))[case] += amounts

    def _describe(self, flows: Projection, rows: Ints, own: list[_InCurrency], values: Floats, worth: Floats) -> None:
        """The base case's gap and balance sheet, and whether the positions' `worth` gives the trades' `values`."""
        found, held = self.found, flows.positions
        size, to_own, spot = np.abs(self.book.notionals[rows]), np.empty(len(rows)), np.empty(len(held))
        for _, rate, places in own:
            to_own[places] = 1 / rate
        for _, rate, places in self._in_currencies(held.currency):
            spot[places] = rate

        def by_trade(by_position: Floats) -> Floats:
            return np.bincount(held.trade, spot * by_position, len(rows))

        projected = to_own * by_trade(worth) + flows.options
        found.unreconciled.extend(self.book.ids[rows][~(np.abs(projected - values) <= _TOLERANCE * size)])

        principal = flows.repricing.principal_by_position(len(held))
        # A derivative has legs on both sides, or no principal at all.
        lent, owed = by_trade(np.maximum(principal, 0)), by_trade(np.maximum(-principal, 0))
        is_derivative = (to_own * lent > _TOLERANCE * size) == (to_own * owed > _TOLERANCE * size)
        for code, _, places in own:
            kept = places[~is_derivative[places]]
            found.balances[code] = found.balances.get(code, 0) + np.array([lent[kept].sum(), owed[kept].sum()])
        gaps = repricing_gap(flows, bucket_edges(self.market.date), is_derivative)
        found.gaps.update(_summed([found.gaps, gaps]))
