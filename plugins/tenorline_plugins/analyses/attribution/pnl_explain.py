import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field, field_validator

from tenorline.arrays import Floats
from tenorline.dates import Tenor
from tenorline.errors import NoData, name_some
from tenorline.extend import (
    Analysis,
    Bars,
    Book,
    Chart,
    Context,
    Earlier,
    Finding,
    Groups,
    Names,
    Result,
    Selector,
    metrics,
    trade_groups,
)
from tenorline.market import Market
from tenorline_plugins.analyses.accounts.checks import deal_doubts
from tenorline_plugins.analyses.accounts.ledger import Ledger
from tenorline_plugins.analyses.accounts.matching import CostMethod
from tenorline_plugins.analyses.accounts.period import Holdings, Period
from tenorline_plugins.analyses.accounts.positions import Accounts
from tenorline_plugins.analyses.accounts.statement import statement
from tenorline_plugins.analyses.assumptions import with_later_assumptions
from tenorline_plugins.analyses.attribution.breakdowns import BreakdownSettings, breakdowns
from tenorline_plugins.analyses.attribution.withdrawals import ActualCash
from tenorline_plugins.analyses.portfolio.moved_markets import indices_behind
from tenorline_plugins.analyses.portfolio.pnl_parts import market_parts, require_fixings
from tenorline_plugins.analyses.portfolio.switches import with_later_fallbacks
from tenorline_plugins.analyses.results import Row, combined, trade_rows

LARGEST_QUIET_REST = 0.1
ROUNDING = 1e-12


class PnlExplainSettings(BreakdownSettings):
    since: dt.date | str | None = None
    """The opening date, or a tenor back from the run's date. By default the previous stored date that fits `every`."""
    cost_method: CostMethod = "fifo"
    """Set a bond's sale against its oldest purchases, or against their average cost."""
    position_by: Names = Field((), max_length=10)
    """Tags whose lots of one bond make separate positions, such as the accounting class. Portfolios always do."""
    max_deal_gain: float = Field(0.015, gt=0, le=10)
    """Flag a deal that gains or loses more than this share of its notional, times the root of the days since."""

    @field_validator("since")
    @classmethod
    def _date_or_tenor(cls, given: dt.date | str | None) -> dt.date | str | None:
        if not isinstance(given, str):
            return given
        try:
            return dt.date.fromisoformat(given)
        except ValueError:
            return str(Tenor.parse(given))


class PnlExplain(Analysis):
    """The change in a portfolio's value between two dates, split into carry, each curve, FX and the rest."""

    name = "pnl-explain"
    version = "2"
    Settings = PnlExplainSettings

    def needs(self, settings: PnlExplainSettings, date: dt.date) -> Sequence[Selector]:
        selectors = settings.selectors(rebuild=settings.by_quote)
        return [*selectors, Earlier(selectors, settings.since)]

    def run(self, context: Context) -> Result:
        settings: PnlExplainSettings = context.settings
        before = context.earlier(settings.since)
        if before.date == context.date:
            raise NoData(f"There is nothing to explain on the opening date, {before.date}.")
        period = Period.between(before, context)
        old, new, currency = period.old, period.new, period.currency
        opening, closing = period.worth(old.book, old.market), period.worth(new.book, new.market)
        # A fallback or an assumption that is new in the period governs its cash too, so the rest is explained under it.
        parts, worth = dict[str, Floats](), opening
        for name, revised in ("fallbacks", with_later_fallbacks), ("assumptions", with_later_assumptions):
            if informed := revised(period.old.context, context):
                period = replace(period, old=Holdings.of(informed, old.dealt.values()))
                was, worth = worth, period.worth(period.old.book, old.market)
                parts[name] = worth - was
        causes, cash_if_held = _held_through(period)
        parts |= causes
        actual = ActualCash.of(period, cash_if_held)
        ledger = actual.entered_in(Ledger.of(period)) if period.has_deals else None
        cash = np.where(period.kept, cash_if_held, ledger.cash) if ledger else cash_if_held
        cash = np.where(actual.is_known, actual.principal + actual.interest, cash)
        dealing = closing + cash - period.worth(period.old.book, new.market) - cash_if_held
        parts |= {name: rows * dealing for name, rows in period.changes.items() if rows.any()}
        if (stayed := actual.is_known & period.kept).any():
            parts["behaviour"] = stayed * dealing
        pnl = closing - opening + cash
        rest = pnl - sum(parts.values())
        parts["rest"] = np.where(abs(rest) > ROUNDING * (abs(opening) + abs(closing) + abs(cash)), rest, 0)

        groups = trade_groups(list(period.trades.values()), settings.group_by)
        values = metrics("opening", currency, value=opening.sum()) + metrics("closing", currency, value=closing.sum())
        results = [
            _explained(period, parts | {"total": pnl}, cash, values, groups),
            Result(notes=list(actual.notes(period))),
        ]
        if ledger:
            results.append(statement(Accounts.of(period, ledger, pnl), groups, currency, settings.cost_method))
            paid = trade_rows("net_cash", period.ids[cash != 0], cash[cash != 0], currency)
            doubts = [*deal_doubts(period, dealing, actual.is_known), *actual.doubts(period, ledger)]
            results.append(Result({"results": paid}, flags=doubts))
        return combined([*results, *breakdowns(period, parts["carry"])])


def _held_through(period: Period) -> tuple[dict[str, Floats], Floats]:
    """The parts of the opening holdings, as if they were kept for the whole period, and their cash."""
    old, new, context = period.old, period.new, period.new.context
    require_fixings(old.book, old.market, new.market, context)
    causes, paid = market_parts(old.book, old.market, new.market, period.currency, indices_behind(context))
    parts = {name: period.placed(old.book, values) for name, values in causes.items()}
    if context.settings.at_market:
        was, now = (period.worth(end.book, new.market) - period.worth(end.unmarked(), new.market) for end in (old, new))
        parts["spreads"] = period.kept * (now - was)
    return parts, period.placed(old.book, paid)


def _explained(period: Period, parts: dict[str, Floats], cash: Floats, values: list[Row], groups: Groups) -> Result:
    """`parts` end with their total, and `values` are the rows of the opening and the closing value."""
    old, currency, start, end = period.old, period.currency, period.old.context.date, period.new.context.date
    totals = {name: float(by_trade.sum()) for name, by_trade in parts.items()}
    total = totals.pop("total")
    rows = metrics(unit=currency, pnl=total, cash=cash.sum())
    rows += [row for name, part in totals.items() for row in metrics(name, currency, pnl=part)]
    rows += values + metrics("period", days=(end - start).days)
    noise = ROUNDING * sum(abs(trade.notional) for trade in old.book.trades)
    notes = [f"From {start} to {end}.", *period.new.book.notes]
    flags = _doubts(old.book, old.market, {name: totals[name] for name in totals if name not in period.changes}, noise)
    shown = {name: part for name, part in totals.items() if abs(part) > noise} | {"total": total}
    bars = Bars("Portfolio", list(shown), list(shown.values()))
    caption = f"The total includes {cash.sum():+,.0f} {currency} of cash received in the period." if cash.any() else ""
    chart = Chart(f"Gain or loss since {start}", "Cause", f"Gain or loss ({currency})", [bars], None, caption)
    by_group = {name: groups.sums(by_trade) for name, by_trade in parts.items()}
    tables = groups.tables(f"Gain or loss ({currency})", {name: by_group[name] for name in shown})
    results = [row for name, by_trade in parts.items() for row in trade_rows(name, period.ids, by_trade, currency)]
    results += groups.rows("group_pnl", by_group, currency)
    return Result({"metrics": rows, "results": results}, flags=list(flags), notes=notes, figures=[chart, *tables])


def _doubts(book: Book, market: Market, totals: dict[str, float], noise: float) -> Iterator[Finding]:
    listed = set(book.cashflows(market, details=False).get("trade", ()))
    if mute := [trade for trade in book.ids[book.values(market) != 0] if trade not in listed]:
        text = f"No cash flows are listed for {name_some(mute)}, so any cash that they paid is left out."
        yield Finding(text, "no-cashflows", book.name)
    if abs(totals["rest"]) > LARGEST_QUIET_REST * sum(map(abs, totals.values())) + noise:
        text = f"{totals['rest']:+,.0f} is unexplained. Look at `rest` by trade, or take a shorter period."
        yield Finding(text, "unexplained", book.name)
