import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats
from tenorline.banking import shock_sizes
from tenorline.curves import BASEL_SHAPES, MovesWithHistory, ShockedCurve
from tenorline.errors import RunFailed, TenorlineError, name_some, suggest
from tenorline.extend import (
    Analysis,
    Bars,
    Book,
    BookOutline,
    Chart,
    Context,
    Earlier,
    Finding,
    Quotes,
    Result,
    Selector,
    Table,
    Upstream,
    metrics,
    over_book,
    recompiled,
    trade_groups,
)
from tenorline.market import Market, quote_kind, quote_kinds
from tenorline_plugins.analyses.portfolio import moved_markets as moves
from tenorline_plugins.analyses.portfolio.scenario_settings import ScenariosSettings, Shift
from tenorline_plugins.analyses.portfolio.switches import switch_needs, transfer_figures, transfers
from tenorline_plugins.analyses.results import Row, trade_columns, with_rows

Sizes = dict[str, tuple[float, float, float]]


class Scenarios(Analysis):
    """A portfolio's gain or loss under shifts of quotes or curves, the Basel shocks, past moves and index switches."""

    name = "scenarios"
    version = "2"
    Settings = ScenariosSettings
    examples = (
        {
            "portfolio": "book",
            "curves": ["curve"],
            "basel": True,
            "floor_bp": -150,
            "shifts": {
                "up": {"quotes": "ZERO/*", "bp": 25},
                "twist": {"curves": "*", "bp_at": {"2Y": -10, "10Y": 10}},
                "again": {"replay": ["2019-06-03", "2019-06-13"]},
            },
        },
    )

    def needs(self, settings: ScenariosSettings, date: dt.date) -> Sequence[Selector]:
        shifts = [shift for scenario in settings.shifts.values() for shift in scenario]
        then = [*map(Upstream, settings.curves), Quotes("FX/*", required=False)]
        replayed = [Earlier(then, day) for shift in shifts for day in shift.replay or ()]
        # The Basel shocks find each index's currency among the inputs of its curve.
        rebuild = settings.basel or any(shift.quotes for shift in shifts)
        return [*settings.selectors(rebuild=rebuild), *replayed, *switch_needs(settings.switches)]

    def run(self, context: Context) -> Result:
        settings: ScenariosSettings = context.settings
        market = context.market(*settings.curves)
        moved: dict[str, _Moved] = {}
        for name, shifts in settings.shifts.items():
            with _in_scenario(name, shifts):
                moved[name] = _Moved(*_shifted(context, market, shifts))
        book, chunks = over_book(context, market, partial(_revalued, moved))
        currency, base = book.currency(settings.currency), book.gathered([chunk.base for chunk in chunks])
        changes = {name: book.gathered([chunk.changes[name] for chunk in chunks]) for name in chunks[0].changes}

        flags, notes, read = [], list(book.notes), {reading.curve for reading in book.readings(market)}
        still = (name for name, held in market.objects.items() if not isinstance(held, MovesWithHistory))
        beside_curves = {name: market.risk_class_of(name) for name in still if name in read}
        beside_curves |= {key: quote_kind(key).risk_class for key in context.pricers_quotes()}
        for name, shifts in settings.shifts.items():
            doubts = dict.fromkeys(moved[name].doubts)
            flags += [Finding.of(text).reworded(f"Scenario {name}, curve job {text}") for text in doubts]
            flags += _unreplayed(name, shifts, beside_curves)
        if settings.basel:
            currencies = moves.curve_currencies(context, book, market)
            for name, code in (pair for chunk in chunks for pair in chunk.shocked.items()):
                moves.one_currency(name, {code, currencies[name]})
            sizes = _basel_sizes(settings, sorted(set(currencies.values())))
            used = "; ".join(f"{held} {'/'.join(f'{bp:g}' for bp in bps)}" for held, bps in sizes.items())
            notes.append(f"Basel shocks in bp (parallel/short/long): {used}.")

        rows, figures = _gains(book, changes, currency) if changes else ([], [])
        by_switch, terms = transfers(context, book, market, currency)
        rows += [row for name, moved in by_switch.items() for row in metrics(name, currency, transfer=moved.sum())]
        groups = trade_groups(book.trades, settings.group_by)
        by_group = groups.rows("group_value", {"total": groups.sums(base)}, currency)
        for name, what, parts in (("group_pnl", "Gain or loss", changes), ("group_transfer", "Transfer", by_switch)):
            group_rows, group_tables = groups.summed(name, what, parts, currency) if parts else ([], [])
            by_group, figures = by_group + group_rows, figures + group_tables
        by_trade = trade_columns(book.ids, changes | by_switch, currency) if changes or by_switch else {}
        tables = {"metrics": metrics(unit=currency, value=base.sum()) + rows, "results": with_rows(by_trade, by_group)}
        figures += transfer_figures(book, by_switch, currency)
        return Result(tables, flags=flags, notes=notes + terms, figures=figures)


class _Moved(NamedTuple):
    """A scenario's market, its builders' doubts, and the new values of the quotes that pricers compile in."""

    market: Market
    doubts: list[str]
    quotes: dict[str, float]


class _Revalued(NamedTuple):
    """A chunk's values and their changes by scenario, and the currency of each curve that took the Basel shocks."""

    base: Floats
    changes: dict[str, Floats]
    shocked: dict[str, str]


@contextmanager
def _in_scenario(name: str, shifts: Sequence[Shift]) -> Iterator[None]:
    try:
        yield
    except TenorlineError as error:
        replay = " A replay needs each FX rate on both its dates." if any(shift.replay for shift in shifts) else ""
        raise RunFailed(f"Scenario {name}: {error}{replay if 'FX/' in str(error) else ''}") from None


def _revalued(scenarios: Mapping[str, _Moved], book: Book, market: Market, context: Context) -> _Revalued:
    settings: ScenariosSettings = context.settings
    currency = book.currency(settings.currency)

    def worth(moved: Market, held: Book = book) -> Floats:
        return held.values(moved) * moves.fx_factors(moved, book.currencies, currency)

    base, changes = worth(market), {}
    for name, (moved, _, quotes) in scenarios.items():
        with _in_scenario(name, settings.shifts[name]):
            changes[name] = worth(moved, recompiled(book, context, market, quotes) if quotes else book) - base
    currencies = moves.curve_currencies(context, book, market) if settings.basel else {}
    sizes = _basel_sizes(settings, sorted(set(currencies.values())))
    for shape in BASEL_SHAPES if settings.basel else ():
        changes[shape] = worth(_shocked(settings, market, currencies, sizes, shape)) - base
    return _Revalued(base, changes, currencies)


def _gains(book: BookOutline, changes: Mapping[str, Floats], currency: str) -> tuple[list[Row], list[Chart | Table]]:
    """The metrics and the figures of the scenarios that move the market."""
    names, by_trade = np.array(list(changes), object), np.array(list(changes.values()))
    totals = by_trade.sum(1)
    order = np.argsort(totals, kind="stable")
    worst = order[0]
    rows = metrics(names[worst], currency, worst_pnl=totals[worst])
    rows += [row for name, total in zip(names, totals, strict=True) for row in metrics(name, currency, pnl=total)]
    title = f"Gain or loss ({currency})"
    caption = f"The worst scenario is {names[worst]}: {totals[worst]:+,.0f} {currency}."
    bars = [Bars("Portfolio", names[order], totals[order])]
    hardest = np.argsort(by_trade[worst], kind="stable")[:10]
    return rows, [
        Chart("Gain or loss by scenario", "Scenario", title, bars, caption=caption),
        Table(f"Worst trades under {names[worst]}", {"Trade": book.ids[hardest], title: by_trade[worst, hardest]}),
    ]


def _shifted(context: Context, market: Market, shifts: Sequence[Shift]) -> tuple[Market, list[str], dict[str, float]]:
    """Quotes move first, since a rebuild would undo any shift of a curve."""
    classes = {"other", *(kind.risk_class for kind in quote_kinds().values())}
    classes |= {held.risk_class for held in market.objects.values()}
    if unknown := [name for shift in shifts for name in shift.risk_classes if name not in classes]:
        raise RunFailed(f"There is no risk class '{unknown[0]}'. {suggest(unknown[0], classes)}")
    of_quotes = [shift for shift in shifts if shift.quotes]
    market, flags, quotes = moves.quotes_shifted(context, market, of_quotes) if of_quotes else (market, [], {})
    for shift in shifts:
        if shift.curves:
            market = moves.with_curves_shifted(market, shift)
        elif shift.replay:
            start, end = (context.earlier(day).market(*context.settings.curves) for day in shift.replay)
            market = moves.with_move_replayed(market, start, end, shift.risk_classes)
    return market, flags, quotes


def _unreplayed(scenario: str, shifts: Sequence[Shift], read: Mapping[str, str]) -> Iterator[Finding]:
    """`read` has the risk class of each object and quote that the book reads, and that no replay can move."""
    for classes in (shift.risk_classes for shift in shifts if shift.replay):
        if still := [name for name in read if not classes or read[name] in classes]:
            text = (
                f"Scenario {scenario} replays curves and FX rates only, so the risk of {name_some(still)} is left out. "
                "Name the `risk_classes` that you mean, and shift the rest by its quotes."
            )
            yield Finding(text, "risk-left-out", still)


def _basel_sizes(settings: ScenariosSettings, currencies: Sequence[str]) -> Sizes:
    return shock_sizes(currencies, settings.basel_table, settings.basel_sizes, "basel_sizes")


def _shocked(settings: ScenariosSettings, market: Market, codes: dict[str, str], sizes: Sizes, shape: str) -> Market:
    floor = settings.floor_bp, settings.floor_rise_bp
    shocked = {name: ShockedCurve(market.curves[name], shape, sizes[code], *floor) for name, code in codes.items()}
    return market.replacing(shocked)
