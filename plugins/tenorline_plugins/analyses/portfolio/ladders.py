"""The risk of one chunk of a book, cut down to what `valuation` stores."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.dates import Tenor
from tenorline.extend import (
    Book,
    BookOutline,
    Bumps,
    Context,
    risk_to_quotes,
    trade_groups,
)
from tenorline.risk import KeyRates, Risk

# Below this share of a trade's notional, a sensitivity is rounding error.
NOISE = 1e-13


class Ladder(NamedTuple):
    """The risk to some `keys`, summed by the trades' currency. Any trade's own is `values` at `rows` and `columns`."""

    keys: Sequence[str]
    totals: dict[str, Floats]
    rows: Ints
    columns: Ints
    values: Floats
    by_group: Mapping[tuple[tuple[str, ...], str], Floats] = {}

    @staticmethod
    def of(
        book: Book | BookOutline, keys: Sequence[str], risk: Floats, by_trade: bool, group_by: Sequence[str] = ()
    ) -> "Ladder":
        """`risk` is shaped (trades, keys). `by_group` has its sums by a group's tags and the trades' currency."""
        totals = {currency: (book.currencies == currency) @ risk for currency in sorted(set(book.currencies))}
        groups = trade_groups(book.trades, group_by)
        by_group = {
            (label, currency): sums
            for currency in (totals if groups else ())
            for label, sums in zip(
                groups.labels, groups.sums(risk * (book.currencies == currency)[:, None]), strict=True
            )
        }
        if not by_trade:
            return Ladder(keys, totals, np.empty(0, int), np.empty(0, int), np.empty(0), by_group)
        rows, columns = np.nonzero(np.abs(risk) > NOISE * np.abs(book.notionals)[:, None])
        return Ladder(keys, totals, rows, columns, risk[rows, columns], by_group)


class KeyRateRisk(NamedTuple):
    """The ladder of the `curves` that move the trades, and each trade's risk to all of them at once."""

    ladder: Ladder
    curves: Sequence[str]
    parallel: Floats

    @staticmethod
    def of(risk: Risk, tenors: Sequence[str], by_trade: bool, group_by: Sequence[str] = ()) -> "KeyRateRisk":
        book, market, years = risk.book, risk.market, [Tenor.parse(tenor).years for tenor in tenors]
        rates = market.rate_names()
        blocks = {name: risk.to(KeyRates(market, name, years)) for name in risk.curves() if name in rates}
        curves = [name for name, block in blocks.items() if block.any()]
        every = np.hstack([np.empty((len(book.ids), 0)), *(blocks[name] for name in curves)])
        return KeyRateRisk(
            Ladder.of(book, key_rate_keys(curves, tenors), every, by_trade, group_by), curves, every.sum(1)
        )


def key_rate_keys(curves: Sequence[str], tenors: Sequence[str]) -> list[str]:
    return [f"KEYRATE/{curve}/{tenor}" for curve in curves for tenor in tenors]


class QuoteRisk(NamedTuple):
    """With the `curves` that the trades may read, and the quotes that they read `directly`."""

    ladder: Ladder
    curves: Sequence[str]
    directly: Sequence[str]

    @staticmethod
    def of(risk: Risk, context: Context, bumps: Bumps, group_by: Sequence[str] = ()) -> "QuoteRisk":
        moves, by_trade = risk_to_quotes(risk, context, bumps)
        ladder = Ladder.of(risk.book, moves.keys, by_trade, context.settings.risk_by_trade, group_by)
        return QuoteRisk(ladder, risk.curves(), risk.quotes())
