"""A book in chunks: each is compiled, used and let go, so that only its results take memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Floats, Ints, Texts, groups
from tenorline.errors import RunFailed
from tenorline.extend.book_settings import book_settings
from tenorline.extend.chunks import over_chunks
from tenorline.extend.context import Context
from tenorline.extend.holdings.groups import tag_values
from tenorline.extend.holdings.selection import portfolio_names
from tenorline.market import Market
from tenorline.market.selectors import Portfolio
from tenorline.pricing.book import Book, conversion_rates, totals_currency
from tenorline.pricing.checks.book import Evidence, verdicts
from tenorline.pricing.deals.stored_trades import StoredTrades, ids_of, notionals_of
from tenorline.pricing.deals.term_columns import ReadsColumns
from tenorline.pricing.notes import merged, rejoined
from tenorline.pricing.pricer import Trade, is_divisible
from tenorline.pricing.readings import Reading
from tenorline.registry.discovery import active_registry

TRADES_A_CHUNK = 5_000
Value = TypeVar("Value")
Cell = TypeVar("Cell", bound=np.generic)


@dataclass(frozen=True, eq=False)
class BookOutline:
    """What is kept of a book that was valued in chunks. Arrays are by trade, and `rows` has each chunk's positions."""

    name: str
    trades: Sequence[Trade]
    rows: Sequence[Ints]
    ids: Texts
    currencies: Texts
    notionals: Floats
    notes: Sequence[str]
    read: Sequence[Reading]

    def currency(self, chosen: str | None = None) -> str:
        """The currency of totals."""
        return totals_currency(self.name, self.currencies, chosen)

    def conversion(self, market: Market, currency: str) -> Floats:
        """As `Book.conversion`."""
        return conversion_rates(self.currencies, market, currency)

    def readings(self, market: Market) -> list[Reading]:
        """What the trades read on the day's market, which is the one that must be given."""
        return list(self.read)

    def gathered(self, blocks: Sequence[NDArray[Cell]]) -> NDArray[Cell]:
        """An array by trade, in the book's order, from one for each chunk."""
        return _gathered(blocks, self.rows)


def _gathered(blocks: Sequence[NDArray[Cell]], rows: Sequence[Ints]) -> NDArray[Cell]:
    whole = np.empty((sum(map(len, rows)), *blocks[0].shape[1:]), blocks[0].dtype)
    for block, places in zip(blocks, rows, strict=True):
        whole[places] = block
    return whole


class _Chunk(NamedTuple):
    """`kind` is the type of its trades, or "" for a whole book."""

    kind: str
    rows: Ints
    trades: Sequence[Trade]
    context: Context


@dataclass(eq=False)
class _Witness:
    """An `Auditor` that leaves the verdict to the whole book. `early` are the flags that came before the checks."""

    context: Context
    early: list[str] = field(default_factory=list)
    evidence: Evidence = field(init=False)

    def book_findings(self, book: Book, market: Market) -> Iterable[Finding]:
        slack = book_settings(self.context.settings).max_extrapolation
        self.evidence = Evidence.of(book, market, slack, self.context.modelled_rates())
        self.early += self.context.raised
        self.context.raised.clear()
        return ()

    def flag(self, finding: str) -> None:
        self.context.raised.append(finding)


@dataclass(frozen=True, eq=False)
class _Done(Generic[Value]):
    value: Value
    currencies: Texts
    notes: Sequence[str]
    early: Sequence[str]
    evidence: Evidence
    late: Sequence[str]


def over_book(
    context: Context, market: Market, work: Callable[[Book, Market, Context], Value]
) -> tuple[BookOutline, list[Value]]:
    """`work` on each chunk of the job's portfolio, which it gets checked and marked as by `book_and_market`.

    The settings are `PortfolioSettings`. The findings flag the run as those of the whole book would. `work` may be sent
    to other processes, so it must pickle.
    """
    name = context.settings.portfolio
    trades = context.trades(name)
    chunks = list(_chunks(trades, context))
    done = list(over_chunks(partial(_worked, work, market), chunks))

    def joined(remarks: Iterable[Sequence[str]]) -> list[str]:
        by_kind: dict[str, list[Sequence[str]]] = {}
        for chunk, of_chunk in zip(chunks, remarks, strict=True):
            by_kind.setdefault(chunk.kind, []).append(of_chunk)
        lists = (rejoined(text for each in of for text in each) if len(of) > 1 else of[0] for of in by_kind.values())
        return [text for each in lists for text in each]

    doubts = [Finding.of(doubt) for doubt in joined(each.evidence.doubts for each in done)]
    evidence = Evidence.joined([each.evidence for each in done], doubts)
    ids, notionals = ids_of(trades), notionals_of(trades)
    past = {curve: _in_order(named, ids) for curve, named in evidence.extrapolated.items()}
    evidence = replace(evidence, extrapolated=past)
    checks = verdicts(name, evidence, market, context.modelled_rates())
    for finding in (*joined(each.early for each in done), *checks, *joined(each.late for each in done)):
        context.flag(finding)
    rows, notes = [chunk.rows for chunk in chunks], merged(joined(each.notes for each in done))
    currencies = _gathered([each.currencies for each in done], rows)
    outline = BookOutline(name, trades, rows, ids, currencies, notionals, notes, evidence.readings)
    return outline, [each.value for each in done]


def _in_order(named: Texts, ids: Texts) -> Texts:
    """In the book's order, which its chunks do not keep."""
    return np.fromiter(filter(set(named.tolist()).__contains__, ids.tolist()), object)


def with_trades(context: Context, kept: Bools) -> Context:
    """The same job with only some of its trades, for parts of a book that are valued on different markets."""
    settings = context.settings
    trades, rows = context.trades(settings.portfolio), np.flatnonzero(kept)
    name = ", ".join(portfolio_names(settings.portfolio))
    part = trades[rows] if isinstance(trades, StoredTrades) else tuple(trades[row] for row in rows.tolist())
    others = {need: value for need, value in context.inputs.items() if not isinstance(need, Portfolio)}
    chosen = settings.model_copy(update={"portfolio": name, "where": {}, "group_by": ()})
    return replace(context, settings=chosen, inputs=others | {Portfolio(name): part})


def _chunks(trades: Sequence[Trade], context: Context) -> Iterator[_Chunk]:
    """A small book is one. Else each holds trades of one type: all of them, unless their pricer is `divisible`."""
    if len(trades) <= TRADES_A_CHUNK:
        yield _Chunk("", np.arange(len(trades)), trades, context)
        return
    # Or every worker would be sent the whole book.
    others = {need: value for need, value in context.inputs.items() if not isinstance(need, Portfolio)}
    bare = replace(context, inputs=others)
    for kind, places in groups(tag_values(trades, "type")):
        divisible = is_divisible(pricer := active_registry().get("pricer", kind))
        if isinstance(pricer, ReadsColumns) and isinstance(trades, StoredTrades):
            places = places[pricer.in_order(trades[places].columns)]
        for rows in map(np.sort, np.array_split(places, -(-len(places) // TRADES_A_CHUNK) if divisible else 1)):
            part = trades[rows] if isinstance(trades, StoredTrades) else [trades[row] for row in rows]
            yield _Chunk(kind, rows, part, bare if divisible else context)


def _worked(work: Callable[[Book, Market, Context], Value], market: Market, chunk: _Chunk) -> _Done[Value]:
    context = replace(chunk.context, raised=[])
    witness = _Witness(context)
    book = Book(context.settings.portfolio, chunk.trades, context, auditor=witness)
    with suppress(RunFailed):  # it comes again when the book is valued, where the trade at fault can be found
        book.check(market)
    book = book.marked(market) if context.settings.at_market else book
    value = work(book, market, context)
    book.check(market)
    return _Done(value, book.currencies, book.notes, witness.early, witness.evidence, context.raised)
