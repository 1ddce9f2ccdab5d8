"""A portfolio, dispatched to pricers by trade type."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Any, Protocol

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Floats, Ints, Texts, groups
from tenorline.errors import RunFailed, name_some
from tenorline.market import Market
from tenorline.pricing.gradient import Exposure, Gradient
from tenorline.pricing.pricer import PricingInputs, Trade
from tenorline.pricing.readings import Reading, readings_of
from tenorline.registry.discovery import active_registry

TOTAL = "total"


class Auditor(Protocol):
    """Checks a book on its first market, and takes the findings. A run's `Context` is one."""

    def book_findings(self, book: "Book", market: Market) -> Iterable[Finding]: ...

    def flag(self, finding: str) -> None: ...


def by_pricer(trades: Sequence[Trade]) -> list[tuple[Any, Ints, list[Trade]]]:
    """Each pricer with the positions of its trades, and those trades."""
    if len(kinds := {trade.type for trade in trades}) == 1:
        return [(active_registry().get("pricer", kinds.pop()), np.arange(len(trades)), list(trades))]
    types = np.array([trade.type for trade in trades], object)
    return [
        (active_registry().get("pricer", kind), rows, [trades[row] for row in rows]) for kind, rows in groups(types)
    ]


class Book:
    """Trades compiled once, to be valued on any number of markets.

    With an `auditor`, as `context.book` gives it, it passes the shared checks on the first market that values it.
    Their `findings` flag the run, as do those of its pricers.
    """

    def __init__(
        self, name: str, trades: Sequence[Trade], context: PricingInputs, auditor: Auditor | None = None
    ) -> None:
        self.name, self.trades = name, tuple(trades)
        self.ids = np.array([trade.id for trade in trades], object)
        self.currencies = np.empty(len(trades), object)
        self.notes: list[str] = []
        self._parts = [(pricer, rows, pricer.compile(own, context)) for pricer, rows, own in by_pricer(trades)]
        for _, rows, compiled in self._parts:
            self.currencies[rows] = compiled.currencies
            self.notes += getattr(compiled, "notes", ())
        # Copies share these lists, so that the whole book is checked, and only once.
        self.findings: list[Finding] = []
        self._auditor: Auditor | None = None
        self._unchecked: list[Book] = []
        if auditor is not None:
            self._unchecked, self._auditor = [copy(self)], auditor
        self._flag(self._pricers_findings())

    def _pricers_findings(self) -> list[Finding]:
        stated = [each for _, _, compiled in self._parts for each in getattr(compiled, "findings", ())]
        return [*map(Finding.of, stated), *(note for note in self.notes if isinstance(note, Finding))]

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

    def readings(self, market: Market) -> list[Reading]:
        """The curves that the trades read on a market."""
        return [each for pricer, _, compiled in self._parts for each in readings_of(pricer, compiled, market)]

    @property
    def known_until(self) -> dt.date | None:
        """Before this day the book is just its `cashflows`, whatever the quotes; None if any pricer does not say so."""
        days: list[Any] = [getattr(compiled, "known_until", None) for _, _, compiled in self._parts]
        return min(days) if all(days) else None

    def marked(self, market: Market) -> "Book":
        """With each trade that has a market price held at the spread that gives this price."""
        marked = copy(self)
        marked._parts = [
            (pricer, rows, pricer.marked(compiled, market) if hasattr(pricer, "marked") else compiled)
            for pricer, rows, compiled in self._parts
        ]
        marked.notes = [note for _, _, compiled in marked._parts for note in getattr(compiled, "notes", ())]
        self._flag(marked._pricers_findings())
        return marked

    def values(self, market: Market) -> Floats:
        """Present values shaped (scenario axes..., trades), each in its own currency."""
        parts = [(rows, self._valued(pricer, rows, compiled, market)) for pricer, rows, compiled in self._parts]
        self.check(market)
        if len(parts) == 1 and parts[0][1].ndim > 1:
            return parts[0][1]
        values = np.empty((*np.broadcast_shapes(*(part.shape[:-1] for _, part in parts)), len(self.trades)))
        for rows, part in parts:
            values[..., rows] = part
        return values

    def _valued(self, pricer: Any, rows: Ints, compiled: Any, market: Market) -> Floats:
        values = np.asarray(pricer.value(compiled, market), float)
        if values.shape[-1:] != rows.shape:
            fault = f"values shaped {values.shape} for {len(rows)} trades"
        elif not np.isfinite(values).all():
            finite = np.isfinite(values).reshape(-1, len(rows)).all(0)
            fault = f"no finite value for {name_some(self.ids[rows][~finite])}"
        else:
            return values
        raise RunFailed(f"{active_registry().describe('pricer', pricer.name)} gave {fault}.")

    def part(self, with_gradient: bool) -> tuple[Ints, "Book"]:
        """The positions and the book of the trades whose pricers have a `gradient`, or of the others."""
        chosen = [part for part in self._parts if hasattr(part[0], "gradient") == with_gradient]
        if len(chosen) == len(self._parts):
            return np.arange(len(self.trades)), self
        kept, part = np.sort(np.concatenate([np.empty(0, int), *(rows for _, rows, _ in chosen)])), copy(self)
        part._parts = [(pricer, np.searchsorted(kept, rows), compiled) for pricer, rows, compiled in chosen]
        part.trades = tuple(self.trades[row] for row in kept)
        part.ids, part.currencies = self.ids[kept], self.currencies[kept]
        return kept, part

    def gradient(self, market: Market) -> Gradient:
        """With a row for each trade of the book. Every pricer must have one: see `part`."""
        from scipy.sparse import csr_array

        self.check(market)
        count, exposures = len(self.trades), []
        quotes: dict[str, Floats] = {}
        for pricer, rows, compiled in self._parts:
            own = pricer.gradient(compiled, market)
            numbers = [*(each.by_trade.data for each in own.exposures), *own.quotes.values()]
            if not all(np.isfinite(each).all() for each in numbers):
                raise RunFailed(f"{active_registry().describe('pricer', pricer.name)} gave no finite gradient.")
            if len(rows) == count:
                return own
            placed = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (count, len(rows)))
            exposures += [Exposure(each.curve, each.years, placed @ each.by_trade) for each in own.exposures]
            for key, slopes in own.quotes.items():
                quotes.setdefault(key, np.zeros(count))[rows] += slopes
        return Gradient(exposures, quotes)

    def currency(self, chosen: str | None = None) -> str:
        """The currency of totals."""
        held = sorted(set(self.currencies))
        if chosen is None and len(held) > 1:
            raise RunFailed(f"The portfolio {self.name} holds {', '.join(held)}. Set the job's `currency`.")
        return chosen or held[0]

    def total(self, market: Market, currency: str | None = None) -> Floats:
        target = self.currency(currency)
        rates = {held: market.fx(held, target) for held in set(self.currencies)}
        return self.values(market) @ np.array([rates[held] for held in self.currencies])

    def measures(self, market: Market) -> dict[str, Floats]:
        """Each further figure by trade; NaN where it does not apply."""
        self.check(market)
        found: dict[str, Floats] = {}
        for pricer, rows, compiled in self._parts:
            for name, values in (pricer.measures(compiled, market) if hasattr(pricer, "measures") else {}).items():
                found.setdefault(name, np.full(len(self.trades), np.nan))[rows] = values
        return found

    def cashflows(self, market: Market) -> dict[str, Any]:
        """The rows of `cashflows`."""
        parts = []
        for pricer, rows, compiled in self._parts:
            if flows := dict(pricer.cashflows(compiled, market) if hasattr(pricer, "cashflows") else {}):
                if "curve" not in flows:
                    flows["curve"] = _discounting(readings_of(pricer, compiled, market), flows, market)
                parts.append(flows | {"trade": self.ids[rows][flows["trade"]]})
        self.check(market)
        if not parts:
            return {}
        return {"portfolio": self.name} | {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _discounting(readings: Sequence[Reading], flows: Mapping[str, Any], market: Market) -> Texts:
    """For a pricer that names no curves: each flow's, where just one discounts its currency."""
    names = np.full(len(flows["trade"]), None, object)
    currencies = np.broadcast_to(np.asarray(flows.get("currency"), object), names.shape)
    read = [(each.role, each.curve) for each in readings if each.role and each.role.kind in ("discount", "issuer")]
    for currency in set(currencies):
        fitting = {name for role, name in read if (role.currency or market.use_of(name).currency) in (None, currency)}
        if len(fitting) == 1:
            names[currencies == currency] = fitting.pop()
    return names
