"""The cash of a period: what each trade paid while it was held, and the prices and fees that were dealt."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Book, Trade
from tenorline.market import Market
from tenorline.pricing import Deal, Due, dues_of, is_closed
from tenorline_plugins.analyses.accounts.period import Period, dealings_of, has_price
from tenorline_plugins.analyses.portfolio.moved_markets import rolled
from tenorline_plugins.analyses.portfolio.pnl_parts import cash_paid, require_fixings


class _Spell(NamedTuple):
    """A trade's terms were in force after one day, up to another. `is_old` if they are the opening book's."""

    is_old: bool
    after: dt.date
    until: dt.date


@dataclass(frozen=True, eq=False)
class Ledger:
    """By the period's trades, in its currency at the closing rates.

    `cash` is all that was paid. The trades' own payments are `interest` or `capital`. `booked` has the period's
    dealings by leg, paid or not, and `accrued_at_close` the interest that trades had earned when they were terminated.
    The payments of the trades in `prepaid` include prepayments that were only assumed.
    """

    cash: Floats
    interest: Floats
    capital: Floats
    booked: dict[str, Floats]
    accrued_at_close: Floats
    prepaid: frozenset[str]

    @staticmethod
    def of(period: Period) -> "Ledger":
        cash, interest, capital, accrued = np.zeros((4, len(period.ids)))
        booked: dict[str, Floats] = defaultdict(lambda: np.zeros(len(period.ids)))
        old, new = period.old, period.new
        alike: dict[_Spell, list[Trade]] = {}
        prepaid: set[str] = set()
        for place, name in enumerate(period.ids):
            for spell, trade in _spells(period, name):
                alike.setdefault(spell, []).append(_unpriced(trade))
            for due, is_news in _dues(period, name):
                amount = due.amount * period.rates[place]
                booked[due.leg][place] += amount * is_news
                cash[place] += amount * (due.date <= new.context.date)
        for spell, trades in alike.items():
            context = old.context if spell.is_old else replace(new.context, date=spell.after)
            book, start = Book(old.book.name, trades, context), _market_on(old.market, spell.after)
            if not spell.is_old:  # those of the opening book are checked with its parts
                require_fixings(book, start, new.market, new.context)
            paid = cash_paid(book, start, spell.until, new.market.fixings)
            prepaid.update(book.ids[paid.trades[(paid.amounts != 0) & paid.is_prepayment]])
            earned = np.nan_to_num(paid.amounts - paid.principals)
            for total, amounts in ((interest, earned), (capital, paid.amounts - earned)):
                total += period.placed(book, replace(paid, amounts=amounts).worth(new.market, period.currency))
            ended = np.array([_is_terminated(period, trade.id, spell.until) for trade in trades])
            if ended.any():
                last = replace(_market_on(old.market, spell.until), fixings=new.market.fixings)
                earned = np.nan_to_num(book.measures(last).get("accrued", np.zeros(len(trades))))
                accrued += period.placed(book, earned * ended) * period.rates
        return Ledger(cash + interest + capital, interest, capital, booked, accrued, frozenset(prepaid))


def _market_on(start: Market, day: dt.date) -> Market:
    """Only amounts that are fixed are read on it, so a day before the start can have the start's curves."""
    return start if day == start.date else rolled(start, day) if day > start.date else replace(start, date=day)


def _unpriced(trade: Trade) -> Trade:
    """Its dates still tell which coupons it bought."""
    deal = trade.deal
    return replace(trade, deal=deal and Deal(trade_date=deal.trade_date, settlement_date=deal.settlement_date))


def _is_terminated(period: Period, name: str, day: dt.date) -> bool:
    """A price comes with its accrued interest, and a trade that is amended hands that on."""
    trade = period.trades[name]
    return is_closed(trade, day) and not has_price(trade) and name not in period.successors


def _spells(period: Period, name: str) -> Iterator[tuple[_Spell, Trade]]:
    """A change with no date takes effect at the period's end."""
    was, trade = period.old.dealt.get(name), period.trades[name]
    start, end = period.old.context.date, period.new.context.date
    news = {dealing.event: dealing.date for dealing in period.news(name)}
    end = max(news.get("close", end), start) if was else news.get("close", end)
    if was is None and "open" in news:
        # A deposit that starts on its trade date pays on it. What was bought or replaced has paid its last holder.
        pays_at_once = not (has_price(trade) or (trade.deal and trade.deal.amends))
        yield _Spell(False, news["open"] - dt.timedelta(pays_at_once), end), trade
    elif was is not None and not is_closed(was, start):
        amended = max(news.get("amend", end), start)
        yield _Spell(True, start, amended), was
        if amended < end:
            yield _Spell(False, amended, end), trade


def _dues(period: Period, name: str) -> Iterator[tuple[Due, bool]]:
    """Those that were unpaid at the start, and whether each is news. A correction takes back what it corrects."""
    was, now = period.old.dealt.get(name), period.new.dealt.get(name)
    start, context = period.old.context.date, period.new.context
    known, news = dealings_of(was), period.news(name)
    # Terms that change with no amendment were booked wrongly, or are a future's, whose `price` follows its margin.
    is_restated = was and now and (was.notional, was.terms) != (now.notional, now.terms)
    if is_restated and all(dealing.event != "amend" for dealing in news):
        news = [dealing for dealing in dealings_of(now).values() if dealing.event != "amend" or dealing in news]
    for dealing in news if now else ():
        yield from ((due, True) for due in dues_of(period.trades[name], dealing, context))
    for event, dealing in known.items() if was else ():
        assert was is not None
        yield from ((due, False) for due in dues_of(was, dealing, context, start))
        is_corrected = any(each.event == event and (event != "amend" or each.date == dealing.date) for each in news)
        if is_corrected or (now and event != "amend" and event not in dealings_of(now)):
            yield from ((due._replace(amount=-due.amount), True) for due in dues_of(was, dealing, context))
