"""A portfolio, dispatched to pricers by trade type."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Floats, Ints, Texts, coded, groups, scattered
from tenorline.errors import RunFailed, name_some
from tenorline.market import Market
from tenorline.pricing.deals.dues import close_doubts, compiled_dues, due_doubts, is_closed, proceeds
from tenorline.pricing.deals.stored_trades import StoredTrades, ids_of, notionals_of
from tenorline.pricing.deals.term_columns import ReadsColumns
from tenorline.pricing.gradient import Gradient
from tenorline.pricing.netted import NettedPayments, netted_by, summed_gradient
from tenorline.pricing.notes import TradesNote, merged
from tenorline.pricing.payments import Payments
from tenorline.pricing.payments_pricer import PaymentsPricer
from tenorline.pricing.pricer import (
    DETAILS,
    FORMULA,
    HasCashflows,
    HasFindings,
    HasGradient,
    HasKnownFlows,
    HasMarketFindings,
    HasMeasures,
    HasNotes,
    HasScenarioFindings,
    MarksToMarket,
    Pricer,
    PricingInputs,
    Trade,
    WithFormula,
    joined_details,
)
from tenorline.pricing.readings import HasCurveReach, Reading, observed, readings_of
from tenorline.registry.discovery import active_registry

TOTAL = "total"
_DUES = PaymentsPricer()


class Auditor(Protocol):
    """Checks a book on its first market, and takes the findings. A run's `Context` is one."""

    def book_findings(self, book: "Book", market: Market) -> Iterable[Finding]:
        """The doubts about a book."""

    def flag(self, finding: str) -> None:
        """Records one."""


class _Part(NamedTuple):
    """The trades of one type, and their positions in the book. `dues` are their unpaid prices and fees, if any."""

    pricer: Pricer
    rows: Ints
    compiled: Any
    dues: Payments | None = None

    def fault(self, what: str) -> RunFailed:
        return RunFailed(f"{active_registry().describe('pricer', self.pricer.name)} gave {what}.")


class Piece(NamedTuple):
    """Compiled trades of one type, and their positions in the book. If `is_due`, just their unpaid prices and fees."""

    pricer: Pricer
    rows: Ints
    compiled: Any
    is_due: bool


class _Close(NamedTuple):
    """Closed trades as if they were still `held`, to check the `proceeds` that are due to them on a day."""

    held: _Part
    trades: list[Trade]
    proceeds: Floats
    date: dt.date


def by_pricer(trades: Sequence[Trade]) -> list[tuple[Pricer, Ints, list[Trade]]]:
    """Each pricer with the positions of its trades, and those trades."""
    pricer_of = partial(active_registry().get, "pricer")
    types = np.array([trade.type for trade in trades], object)
    return [(pricer_of(kind), rows, [trades[row] for row in rows.tolist()]) for kind, rows in groups(types)]


def _column_reader(trades: Sequence[Trade]) -> Pricer | None:
    """The pricer that takes these stored trades as they are, if one does."""
    if not isinstance(trades, StoredTrades) or len(kinds := coded(trades.types)[0]) != 1 or trades.have_deals:
        return None
    pricer: Pricer = active_registry().get("pricer", kinds[0])
    return pricer if isinstance(pricer, ReadsColumns) else None


def _compiled(pricer: Pricer, rows: Ints, trades: Sequence[Trade], context: PricingInputs) -> Iterator[_Part | _Close]:
    """Trades of one type. Of those that are closed, only the dues are left."""
    if isinstance(trades, StoredTrades) or not any(trade.deal for trade in trades):
        yield _Part(pricer, rows, pricer.compile(trades, context))
        return
    closed = np.array([is_closed(trade, context.date) for trade in trades])
    for state in np.unique(closed):
        chosen = [trade for trade, is_so in zip(trades, closed == state, strict=True) if is_so]
        compiled = pricer.compile(chosen, context)
        dues = compiled_dues(chosen, np.array(compiled.currencies, object), context)
        if state:
            note = TradesNote("Closed, so worth only what is still due: {}.", dues.ids)
            yield _Part(_DUES, rows[closed], replace(dues, notes=[note]))
            yield _Close(_Part(pricer, rows[closed], compiled), chosen, proceeds(chosen, context), context.date)
        else:
            yield _Part(pricer, rows[~closed], compiled, dues if dues.legs else None)


def totals_currency(portfolio: str, currencies: Texts, chosen: str | None) -> str:
    """The `chosen` one, or else the only one that is held."""
    held = sorted(set(currencies))
    if chosen is None and len(held) > 1:
        raise RunFailed(f"The portfolio {portfolio} holds {', '.join(held)}. Set the job's `currency`.")
    return chosen or held[0]


def conversion_rates(currencies: Texts, market: Market, currency: str) -> Floats:
    """The price of each of `currencies` in this one."""
    held = currencies.tolist()
    rates = {own: market.fx(own, currency) for own in set(held)}
    return np.full(len(held), rates[held[0]]) if len(rates) == 1 else np.array([rates[own] for own in held])


class Book:
    """Trades compiled once, to be valued on any number of markets.

    With an `auditor`, as `context.book` gives it, it passes the shared checks on the first market that values it.
    Their `findings` flag the run, as do those of its pricers.
    """

    def __init__(
        self, name: str, trades: Sequence[Trade], context: PricingInputs, auditor: Auditor | None = None
    ) -> None:
        reader = _column_reader(trades)
        self.name, self.trades = name, trades if reader else tuple(trades)
        self.ids, self.currencies = ids_of(self.trades), np.empty(len(trades), object)
        kinds: Sequence[tuple[Pricer, Ints, Sequence[Trade]]]
        kinds = [(reader, np.arange(len(trades)), trades)] if reader else by_pricer(self.trades)
        self._parts: list[_Part] = []
        self._closes: list[_Close] = []
        for part in (part for pricer, rows, own in kinds for part in _compiled(pricer, rows, own, context)):
            if isinstance(part, _Close):
                self._closes.append(part)
            else:
                self._parts.append(part)
        for part in self._parts:
            self.currencies[part.rows] = part.compiled.currencies
        self.notes = self._pricers_notes()
        # Copies share these lists, so that the whole book is checked, and only once.
        self.findings: list[Finding] = []
        self._auditor: Auditor | None = None
        self._unchecked: list[Book] = []
        if auditor is not None:
            self._unchecked, self._auditor = [copy(self)], auditor
        self._flag(self._pricers_findings())

    @property
    def notionals(self) -> Floats:
        """By trade, each in its own currency."""
        return notionals_of(self.trades)

    @property
    def _pieces(self) -> list[_Part]:
        """The parts, and their dues as parts of their own. A trade's value is the sum of its pieces."""
        return self._parts + [_Part(_DUES, part.rows, part.dues) for part in self._parts if part.dues]

    def pieces(self) -> list[Piece]:
        """For a job that asks more of the pricers than a book does. A trade's value is the sum of its pieces'."""
        return [Piece(pricer, rows, compiled, pricer is _DUES) for pricer, rows, compiled, _ in self._pieces]

    def _pricers_notes(self) -> list[str]:
        noting = [part.compiled for part in self._parts if isinstance(part.compiled, HasNotes)]
        return merged(note for compiled in noting for note in compiled.notes)

    def _pricers_findings(self) -> list[Finding]:
        doubting = [part.compiled for part in self._parts if isinstance(part.compiled, HasFindings)]
        stated = [Finding.of(doubt) for compiled in doubting for doubt in compiled.findings]
        return stated + [note for note in self.notes if isinstance(note, Finding)]

    def _flag(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if self._auditor is not None and finding not in self.findings:
                self.findings.append(finding)
                self._auditor.flag(finding)

    def check(self, market: Market) -> None:
        """Runs the shared checks, if this book has an auditor and has not passed them yet."""
        if self._unchecked and self._auditor is not None:
            self._flag(self._auditor.book_findings(self._unchecked[0], market))
            self._unchecked.clear()

    def check_scenario(self, market: Market) -> None:
        """Raises the doubts that the trades have about one more market, as `values` does."""
        for _, _, compiled, _ in self._parts if self._auditor is not None else ():
            if isinstance(compiled, HasScenarioFindings):
                self._flag(map(Finding.of, compiled.scenario_findings(market)))

    def market_findings(self, market: Market) -> list[Finding]:
        """The doubts that the trades themselves have about a market."""
        doubting = [part.compiled for part in self._parts if isinstance(part.compiled, HasMarketFindings)]
        doubts = [Finding.of(doubt) for compiled in doubting for doubt in compiled.market_findings(market)]
        for part in self._parts:
            dues = part.compiled if part.pricer is _DUES else part.dues
            # On a later market, as in a P&L, the price may have been paid and left the value.
            if dues and dues.date == market.date:
                doubts += due_doubts([self.trades[row] for row in part.rows], dues, self._valued(part, market))
        for close in (close for close in self._closes if close.date == market.date):
            with suppress(RunFailed):  # a job need not have the curves and fixings of a trade that is closed
                held = close.held.pricer.value(close.held.compiled, market)
                doubts += close_doubts(close.trades, close.proceeds - held)
        return doubts

    def readings(self, market: Market) -> list[Reading]:
        """The curves and objects that the trades read on a market."""
        return [reading for part in self._pieces for reading in readings_of(part.pricer, part.compiled, market)]

    def currencies_read(self, market: Market) -> set[str]:
        """Those that the trades pay in, or whose exchange rates they read.

        Trades that tell their reach convert only their cash flows.
        """
        untold = [part for part in self._parts if not isinstance(part.compiled, HasCurveReach)]
        converted = (observed(part.pricer, part.compiled, market)[1] for part in untold)
        return set(self.cashflows(market, details=False).get("currency", ())).union(self.currencies, *converted)

    def objects_read(self, market: Market) -> list[str]:
        """The names of the market objects that the trades read."""
        return list(self.readers(market))

    def readers(self, market: Market) -> dict[str, list[Ints]]:
        """For each market object that is read, in the market's order: the positions of each type's trades that do."""
        readers: dict[str, list[Ints]] = {name: [] for name in market.objects}
        for part in self._parts if readers else ():
            for name in {reading.curve for reading in observed(part.pricer, part.compiled, market)[0]} & set(readers):
                readers[name].append(part.rows)
        return {name: types for name, types in readers.items() if types}

    @property
    def known_until(self) -> dt.date | None:
        """Before this day the book is just its `cashflows`, whatever the quotes; None if any pricer does not say so."""
        pieces = self._pieces
        days = [part.compiled.known_until for part in pieces if isinstance(part.compiled, HasKnownFlows)]
        known = [day for day in days if day]
        return min(known) if len(known) == len(pieces) else None

    def marked(self, market: Market) -> "Book":
        """With each trade that has a market price held at the spread that gives this price."""
        marked = copy(self)
        marked._parts = [
            part._replace(compiled=part.pricer.marked(part.compiled, market))
            if isinstance(part.pricer, MarksToMarket)
            else part
            for part in self._parts
        ]
        marked.notes = marked._pricers_notes()
        self._flag(marked._pricers_findings())
        return marked

    def values(self, market: Market) -> Floats:
        """Present values shaped (scenario axes..., trades), each in its own currency."""
        blocks = [self._valued(part, market) for part in self._parts]
        self.check(market)
        self.check_scenario(market)
        if len(blocks) == 1 and blocks[0].ndim > 1:
            return blocks[0]
        return scattered(blocks, [part.rows for part in self._parts], len(self.trades))

    def _valued(self, part: _Part, market: Market) -> Floats:
        values = np.asarray(part.pricer.value(part.compiled, market), float)
        if values.shape[-1:] != part.rows.shape:
            raise part.fault(f"values shaped {values.shape} for {len(part.rows)} trades")
        if not np.isfinite(values).all():
            finite = np.isfinite(values).reshape(-1, len(part.rows)).all(0)
            raise part.fault(f"no finite value for {name_some(self.ids[part.rows][~finite])}")
        if part.dues is None:
            return values
        return values + part.dues.value(market)

    def part(self, with_gradient: bool) -> tuple[Ints, "Book"]:
        """The positions and the book of the trades whose pricers have a `gradient`, or of the others."""
        return self._only([part for part in self._parts if isinstance(part.pricer, HasGradient) == with_gradient])

    def of_type(self, row: int) -> "Book":
        """The trades that were compiled together with the one at this position."""
        return self._only([part for part in self._parts if row in part.rows])[1]

    def netted(self, market: Market, weights: Floats) -> tuple[list[NettedPayments], Ints, "Book"]:
        """Parts of the sums `weights` @ the values, then the positions and the book of the trades that they leave out.

        `weights` are shaped (sums, trades), and the market has no scenario axes.
        """
        self.check(market)
        netted: list[NettedPayments] = []
        others = []
        for part in self._parts:
            if (sums := netted_by(part.pricer, part.compiled, market, weights[:, part.rows])) is None:
                others.append(part)
            elif part.dues:
                sums = [*sums, part.dues.netted(market, weights[:, part.rows])]
            netted += sums or ()
        return netted, *self._only(others)

    def _only(self, chosen: list[_Part]) -> tuple[Ints, "Book"]:
        if len(chosen) == len(self._parts):
            return np.arange(len(self.trades)), self
        kept, book = np.sort(np.concatenate([np.empty(0, int), *(part.rows for part in chosen)])), copy(self)
        book._parts = [part._replace(rows=np.searchsorted(kept, part.rows)) for part in chosen]
        book.trades = tuple(map(self.trades.__getitem__, kept.tolist()))
        book.ids, book.currencies = self.ids[kept], self.currencies[kept]
        return kept, book

    def gradient(self, market: Market) -> Gradient:
        """With a row for each trade of the book. Every pricer must have one: see `part`."""
        return Gradient.joined(self.gradients(market), len(self.trades))

    def gradients(self, market: Market, weights: Floats | None = None) -> list[tuple[Ints, Gradient]]:
        """The parts of `gradient`, each with the positions of its trades.

        With `weights` shaped (sums, trades), each has a row for every sum, to which its trades add.
        """
        self.check(market)
        gradients = []
        for part in self._pieces:
            if not isinstance(part.pricer, HasGradient):
                raise part.fault("no gradient")
            if weights is None:
                gradient = part.pricer.gradient(part.compiled, market)
            else:
                gradient = summed_gradient(part.pricer, part.compiled, market, weights[:, part.rows])
            numbers = [*(exposure.by_trade.data for exposure in gradient.exposures), *gradient.quotes.values()]
            numbers += [by_node.data for by_node in gradient.nodes.values()]
            if not all(np.isfinite(slopes).all() for slopes in numbers):
                raise part.fault("no finite gradient")
            gradients.append((part.rows, gradient))
        return gradients

    def currency(self, chosen: str | None = None) -> str:
        """The currency of totals."""
        return totals_currency(self.name, self.currencies, chosen)

    def total(self, market: Market, currency: str | None = None) -> Floats:
        """The sum of the values in one currency, shaped like the market's scenario axes."""
        target = self.currency(currency)
        rates = self.conversion(market, target)
        return self.values(market) @ rates

    def conversion(self, market: Market, currency: str) -> Floats:
        """By trade, the price of its own currency in this one."""
        return conversion_rates(self.currencies, market, currency)

    def measures(self, market: Market) -> dict[str, Floats]:
        """Each further figure by trade; NaN where it does not apply."""
        self.check(market)
        measures: dict[str, Floats] = {}
        for pricer, rows, compiled, _ in self._parts:
            if isinstance(pricer, HasMeasures):
                for name, values in pricer.measures(compiled, market).items():
                    measures.setdefault(name, np.full(len(self.trades), np.nan))[rows] = values
        return measures

    def cashflows(self, market: Market, formula: bool = False, details: bool = True) -> dict[str, Any]:
        """The columns of the view `cashflows`, and if asked those of `FORMULA`; empty if no pricer lists any.

        Without `details` they end at `curve`, which is quicker.
        """
        parts = []
        for pricer, rows, compiled, _ in self._pieces:
            if isinstance(pricer, HasCashflows) and (listed := dict(given := pricer.cashflows(compiled, market))):
                flows = {name: column for name, column in listed.items() if name not in DETAILS}
                if "curve" not in flows:
                    flows["curve"] = _discounting(readings_of(pricer, compiled, market), flows, market)
                if details:
                    beside = given.details() if isinstance(given, WithFormula) else {}
                    flows |= joined_details([(len(flows["trade"]), {**beside, **listed})])
                parts.append(flows | {"trade": self.ids[rows][flows["trade"]]} | (_formula(given) if formula else {}))
        self.check(market)
        if not parts:
            return {}
        if formula and len(parts) == 1:  # bound for the store, so it need not be the caller's own copy
            return {"portfolio": self.name} | parts[0]
        return {"portfolio": self.name} | {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _formula(flows: Mapping[str, Any]) -> dict[str, Floats]:
    """NaN where a pricer gives none."""
    if isinstance(flows, WithFormula) and flows.formula and len(flows.formula["growth"]) == len(flows["trade"]):
        return flows.formula
    return dict.fromkeys(FORMULA, np.full(len(flows["trade"]), np.nan))


def _discounting(readings: Sequence[Reading], flows: Mapping[str, Any], market: Market) -> Texts:
    """For a pricer that names no curves: each flow's, where just one discounts its currency."""
    names = np.full(len(flows["trade"]), None, object)
    currencies = np.broadcast_to(np.asarray(flows.get("currency"), object), names.shape)
    read = [(role, name) for role, name, _ in readings if role and role.kind in ("discount", "issuer")]
    for currency in set(currencies):
        fitting = {name for role, name in read if (role.currency or market.use_of(name).currency) in (None, currency)}
        if len(fitting) == 1:
            names[currencies == currency] = fitting.pop()
    return names
