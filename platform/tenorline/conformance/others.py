"""Checks of pricers, sources and markets."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tenorline._support.settings import Settings
from tenorline.config.job import Job
from tenorline.config.keys import Timing
from tenorline.conformance import lab
from tenorline.conformance.common import content_of, require, require_close
from tenorline.extend import Book, Context, Document, FetchRequest, NativeRows, Quotes, Trade, Upstream
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.publishers import LazyFile
from tenorline.jobs.inputs.matcher import Matcher
from tenorline.jobs.planning.planner import Planner
from tenorline.market import BondMarket, Market
from tenorline.registry.discovery import Registry

_OTHER_FILES = (
    "date,key,value\n2024-06-14,FX/EURPLN,4.3",
    "DATE,KEY,VALUE\n2024-06-14,FX/EURPLN,4.3",
    "Date,ZERO/X/1Y,ZERO/X/2Y\n2024-06-14,4,5",
    "id,currency,kind,coupon,frequency,maturity\nA,PLN,fixed,5,1,2030-01-25",
    "portfolio,id,type,notional,bond\nbook,1,bond,100,A",
    "<html><title>503 Service Unavailable</title></html>",
    '{"message": "Too many requests"}',
    "[]",
    "one line",
)


@dataclass
class Subject:
    plugin: Any
    registry: Registry
    stack: ExitStack

    @cached_property
    def planner(self) -> Planner:
        return self.stack.enter_context(lab.lab(self.plugin, self.registry, {}))

    def trades(self, notional: float = 1e6) -> list[Trade]:
        examples = getattr(self.plugin, "examples", ())
        require(examples, "Give it `examples`: the columns of a few trades, with rates as decimals.")
        return [
            Trade("lab", str(n), self.plugin.name, notional, self.plugin.Settings(**terms))
            for n, terms in enumerate(examples)
        ]

    def needs(self, settings: Any, date: Any) -> list[Any]:
        own = self.plugin.needs(self.trades()) if hasattr(self.plugin, "needs") else ()
        return [*map(Upstream, self.curves), Quotes("FX/*", required=False), *own]

    @property
    def curves(self) -> tuple[str, ...]:
        return tuple(getattr(self.plugin, "example_curves", ("curve",)))

    def day(self, negative: bool = False) -> tuple[Context, Market]:
        entry = self.registry.entry("pricer", self.plugin.name)
        job = Job("lab", "analyses", type(entry)("analysis", self, entry.package, ""), Settings(), Timing())
        (matched,) = Matcher(job, self.planner.view, self.planner).match(
            [lab.NEGATIVE_DAY if negative else lab.POSITIVE_DAYS[0]]
        )
        require(not matched.obstacle, f"Its inputs are not in the lab: {matched.obstacle}")
        context = matched.context()
        return context, context.market(*self.curves)

    @cached_property
    def usual(self) -> tuple[Context, Market]:
        return self.day()

    def values(self, trades: list[Trade] | None = None, market: Market | None = None) -> np.ndarray:
        return Book("lab", trades or self.trades(), self.usual[0]).values(market or self.usual[1])


def _each(plugin: Any, registry: Registry, *chosen: Any) -> Iterator[tuple[Any, Subject]]:
    with ExitStack() as stack:
        subject = Subject(plugin, registry, stack)
        yield from ((check, subject) for check in chosen)


def pricer_checks(plugin: Any, registry: Registry) -> Iterator[tuple[Any, Subject]]:
    chosen = batch_equals_single, scenarios_equal_single_markets, linear_in_the_notional, cash_flows_add_up
    return _each(plugin, registry, *chosen, leaves_inputs_unchanged, handles_negative_rates)


def batch_equals_single(subject: Subject) -> None:
    require_close(subject.values(), [subject.values([trade])[0] for trade in subject.trades()], 1e-9, "trades alone")


def scenarios_equal_single_markets(subject: Subject) -> None:
    def values(shifts: Any) -> np.ndarray:
        return subject.values(market=subject.usual[1].with_curves(lambda curve: curve.shifted([1, 10], shifts)))

    shifts = np.array([[0, 0], [0.01, 0.02], [-0.01, 0.005]])
    require_close(values(shifts), [values(row) for row in shifts], 1e-9, "a market of scenarios")


def linear_in_the_notional(subject: Subject) -> None:
    require_close(
        subject.values(subject.trades(-2e6)), -2 * subject.values(), 1e-9, "a short position of twice the size"
    )


def cash_flows_add_up(subject: Subject) -> None:
    """For a pricer that lists its cash flows."""
    book, market = Book("lab", subject.trades(), subject.usual[0]), subject.usual[1]
    if flows := book.cashflows(market):
        own = dict(zip(book.ids, book.currencies, strict=True))
        rates = [
            market.fx(currency, own[trade]) for currency, trade in zip(flows["currency"], flows["trade"], strict=True)
        ]
        worth = flows["amount"] * flows["discount"] * rates
        require_close(
            [worth[flows["trade"] == trade].sum() for trade in book.ids], book.values(market), 1e-8, "discounted flows"
        )


def leaves_inputs_unchanged(subject: Subject) -> None:
    context, market = subject.day()
    before, book = content_of([context, market]), Book("lab", subject.trades(), context)
    require_close(book.values(market), book.values(market), 0, "a second valuation")
    require(content_of([context, market]) == before, "It changes its inputs.")


def handles_negative_rates(subject: Subject) -> None:
    context, market = subject.day(negative=True)
    require(np.isfinite(Book("lab", subject.trades(), context).values(market)).all(), "It gives NaN on negative rates.")


def source_checks(plugin: Any, registry: Registry) -> Iterator[tuple[Any, Subject]]:
    """Only a source that declares `examples` is fetched from, so that no check reaches a network unasked."""
    reading = [samples_import, declines_other_files] * hasattr(plugin, "read")
    return _each(plugin, registry, *[documents_import] * hasattr(plugin, "examples"), *reading)


def samples_import(subject: Subject) -> None:
    for sample in getattr(subject.plugin, "samples", ()):
        first, second = (subject.plugin.read(LazyFile(sample, ImportOptions(**sample.options))) for _ in range(2))
        require(isinstance(first, NativeRows), f"It must give NativeRows for its sample {sample.name}.")
        require(first.quotes or first.bonds, f"It finds nothing in its sample {sample.name}.")
        require(repr(first) == repr(second), "The same file gives other rows the second time.")
        lab.import_into(subject.planner.view.database, [sample])


def declines_other_files(subject: Subject) -> None:
    for text in _OTHER_FILES:
        rows = subject.plugin.read(LazyFile(Document("file.csv", text.encode()), ImportOptions()))
        require(rows is None, f"It must return None for a file that is not its own, such as {text!r}.")


def documents_import(subject: Subject) -> None:
    view = subject.planner.view
    (view.config.folder / "inbox").mkdir()
    (view.config.folder / "inbox" / "quotes.csv").write_text("date,key,value\n2024-06-14,SERIES/LAB,1")
    request = FetchRequest(lab.POSITIVE_DAYS[0], lab.POSITIVE_DAYS[-1], view.config.folder)
    for example in subject.plugin.examples:
        first, second = (list(subject.plugin.fetch(subject.plugin.Settings(**example), request)) for _ in range(2))
        require(first and all(isinstance(each, Document) for each in first), "It must yield Documents.")
        require(first == second, "The same request gives other documents the second time.")
        lab.import_into(view.database, first)


def market_checks(plugin: Any, registry: Registry) -> Iterator[tuple[Any, Subject]]:
    return _each(plugin, registry, conventions_resolve)


def conventions_resolve(subject: Subject) -> None:
    rules = subject.plugin.conventions()
    require(rules.resolved() and type(rules)(**rules.model_dump()) == rules, "Its values do not survive an override.")
    if isinstance(rules, BondMarket):
        bond, settlement = rules.bond(0.03, "2033-10-25"), rules.settlement("2024-06-14")
        for rate in (0.04, -0.005):
            require_close(
                bond.yield_(bond.price(rate, settlement), settlement), rate, 1e-10, "a bond's yield from its price"
            )
