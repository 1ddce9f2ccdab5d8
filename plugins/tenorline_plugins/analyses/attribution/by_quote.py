"""What the market did to a book, as each quote's opening sensitivity times its move."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Floats, groups
from tenorline.errors import TenorlineError, name_some
from tenorline.extend import Bars, Book, Bumps, Chart, Figure, Finding, Result, Table, recompiled, risk_to_quotes
from tenorline.market import Market, QuoteSet, kind_of, quote_kind
from tenorline.risk import QuoteMoves, Risk, bump_of
from tenorline_plugins.analyses.attribution.held_book import HeldBook
from tenorline_plugins.analyses.attribution.requoted import Requoted
from tenorline_plugins.analyses.portfolio.ladders import NOISE
from tenorline_plugins.analyses.portfolio.moved_markets import fx_factors, rolled
from tenorline_plugins.analyses.portfolio.pnl_parts import Cash, cash_paid
from tenorline_plugins.analyses.results import Row, combined

LARGEST_QUIET_SHARE = 0.1
_ROUNDING = 1e-9
_MOST_BARS = 15


@dataclass(frozen=True, eq=False)
class _Ladder:
    """`risk` is shaped (trades, keys), in the currency of the totals. `bumps` are the moves, or NaN for none."""

    keys: list[str]
    risk: Floats
    bumps: Floats

    @property
    def gains(self) -> Floats:
        return self.risk * np.nan_to_num(self.bumps)


def market_by_quote(held: HeldBook) -> Result:
    """The opening book's gain beyond its carry. If the curves cannot be built again, only a flag."""
    try:
        quotes = Requoted.of(held)
        (ladder, doubts), (whole, unmoved, changed, refixed) = _ladder(held, quotes), _revalued(held, quotes)
    except TenorlineError as error:
        text = f"The market part cannot be split by quote. {error}"
        return Result(flags=[Finding(text, "not-by-quote", held.book.name)])
    parts = {"quote moves": ladder.gains.sum(1), "unmoved quotes": unmoved, "new or gone quotes": changed}
    parts["unexplained"] = whole - sum(parts.values())
    columns, caption = held.largest(parts)
    figures = [
        *_figures(ladder, parts, held.currency),
        Table(f"The market part ({held.currency})", columns, caption),
    ]
    flags, notes = _unexplained(held, ladder, parts, float(refixed.sum()))
    own = Result(_rows(held, ladder), flags=doubts + flags, notes=[*_notes(quotes, ladder), *notes], figures=figures)
    return combined([own, held.parts("market_part", "The market part", parts)])


def _ladder(held: HeldBook, quotes: Requoted) -> tuple[_Ladder, list[Finding]]:
    """The quotes to which some trade has a risk, and doubts about that risk."""
    book, start, bumps = held.book, held.start, Bumps()
    risk = Risk(book, start)
    moves, by_trade = risk_to_quotes(risk, held.before, bumps)
    # A rate that was fixed on the opening day stays so. The next day's fixing moves only the curves.
    direct = QuoteMoves(replace(start, jacobians=()), more=risk.quotes())
    for key, column in zip(direct.keys, risk.to(direct).T, strict=True):
        if kind_of(key) == "FIXING":
            by_trade[:, moves.keys.index(key)] -= column
    by_trade, values = by_trade * held.rates[:, None], book.values(start)
    for own, rows in groups(book.currencies):
        by_trade[rows] += np.outer(values[rows], moves.conversion({own: 1.0}, held.currency))
    by_trade[np.abs(by_trade) <= NOISE * (np.abs(book.notionals) * held.rates)[:, None]] = 0
    keys = [key for key, column in zip(moves.keys, by_trade.T, strict=True) if column.any()]
    moved = np.array([quotes.move(key) for key in keys], float) / [bump_of(key) for key in keys]
    return _Ladder(keys, by_trade[:, by_trade.any(0)], moved), [_reworded(Finding.of(flag)) for flag in bumps.flags]


def _reworded(doubt: Finding) -> Finding:
    """The cures that `valuation` offers are no settings of this job."""
    if doubt.code == "risk-left-out":
        return doubt.reworded(f"{doubt.partition(', so ')[0]}, so any move of it counts under `unmoved quotes`.")
    return doubt.reworded(doubt.partition(" Set risk")[0])


def _revalued(held: HeldBook, quotes: Requoted) -> tuple[Floats, Floats, Floats, Floats]:
    """By trade: the whole market part, and those of unmoved quotes, of new or gone ones and of new fixings."""
    book, start, end = held.book, held.start, held.end
    paid: dict[QuoteSet | None, Cash] = {}

    def worth(market: Market, fixings: QuoteSet | None, valued: Book = book) -> Floats:
        if fixings not in paid:
            paid[fixings] = cash_paid(book, start, end.date, fixings)
        values = valued.values(replace(market, fixings=fixings)) * fx_factors(market, book.currencies, held.currency)
        return values + paid[fixings].worth(market, held.currency)

    compiled = {key: quotes.closing[key] for key in held.before.pricers_quotes() if quotes.move(key)}
    closing = worth(end, end.fixings, recompiled(book, held.before, start, compiled) if compiled else book)
    carried, shared = (worth(rolled(market, end.date), held.expected_fixings) for market in (start, quotes.start))
    still = replace(quotes.unmoved, fx_rates=start.fx_rates)
    unmoved = worth(still, _unmoved_fixings(held, quotes.opening))
    changed = shared - carried + worth(end, end.fixings) - worth(quotes.end, end.fixings)
    return closing - carried, unmoved - shared, changed, worth(still, end.fixings) - unmoved


def _unmoved_fixings(held: HeldBook, opening: Mapping[str, float]) -> QuoteSet | None:
    """The expected ones, but a fixing that is a quote of the curves stays at its opening value."""
    if (expected := held.expected_fixings) is None:
        return None
    values, later = expected.values.copy(), expected.dates > np.datetime64(held.start.date)
    for key, rows in groups(expected.keys):
        if kind_of(key) == "FIXING" and key in opening:
            values[rows[later[rows]]] = opening[key]
    return replace(expected, values=values)


def _rows(held: HeldBook, ladder: _Ladder) -> dict[str, list[Row]]:
    gains, currency, totals = ladder.gains, held.currency, []
    for key, risk, bumps, gain in zip(ladder.keys, ladder.risk.sum(0), ladder.bumps, gains.sum(0), strict=True):
        totals.append({"name": "quote_risk", "subject": key, "value": risk, "unit": currency})
        if np.isfinite(bumps):
            totals.append({"name": "quote_move", "subject": key, "value": bumps, "unit": quote_kind(key).bump_name})
            totals.append({"name": "quote_pnl", "subject": key, "value": gain, "unit": currency})
    labels = [{"name": "quote_pnl", "dimensions": {"quote": key}, "unit": currency} for key in ladder.keys]
    by_trade = [
        labels[column] | {"subject": held.book.ids[row], "value": gains[row, column]}
        for row, column in zip(*np.nonzero(gains), strict=True)
    ]
    return {"metrics": totals, "results": by_trade}


def _notes(quotes: Requoted, ladder: _Ladder) -> Iterator[str]:
    if quotes.new:
        yield f"New quotes: {name_some(quotes.new)}."
    if quotes.gone:
        yield f"Quotes that have gone: {name_some(quotes.gone)}."
    if unknown := [key for key, bumps in zip(ladder.keys, ladder.bumps, strict=True) if np.isnan(bumps)]:
        yield f"The risk to {name_some(unknown)} has no move, so what it brought is unexplained."


def _unexplained(
    held: HeldBook, ladder: _Ladder, parts: Mapping[str, Floats], refixed: float
) -> tuple[list[Finding], list[str]]:
    """Flags and notes on a large rest. A fixing can miss the opening forward though no quote moves: that is sound."""
    totals = {part: float(values.sum()) for part, values in parts.items()}
    gross = np.abs(ladder.gains.sum(0)).sum() + sum(abs(totals[part]) for part in parts if part != "quote moves")
    noise = _ROUNDING * (np.abs(held.book.notionals) @ held.rates)
    rest, quiet = totals["unexplained"], LARGEST_QUIET_SHARE * gross + noise
    if abs(rest) <= quiet:
        return [], []
    if abs(rest - refixed) <= quiet:
        return [], [f"Of the {rest:+,.0f} that the opening risk leaves unexplained, new fixings gave {refixed:+,.0f}."]
    text = f"The opening risk leaves {rest:+,.0f} unexplained. Look at it by trade, or take a shorter period."
    return [Finding(text, "unexplained-by-quote", held.book.name)], []


def _figures(ladder: _Ladder, parts: Mapping[str, Floats], currency: str) -> list[Figure]:
    gains = ladder.gains.sum(0)
    order = np.argsort(-np.abs(gains), kind="stable")
    keys, others = (
        [ladder.keys[column] for column in order],
        {k: v.sum() for k, v in parts.items() if k != "quote moves"},
    )
    blank = np.full(len(others) + 1, np.nan)
    total = sum(values.sum() for values in parts.values())
    columns = {
        "Quote": [*keys, *others, "total"],
        "Bump": [*(quote_kind(key).bump_name for key in keys), *[""] * len(blank)],
        f"Opening risk ({currency})": np.append(ladder.risk.sum(0)[order], blank).round(2) + 0,
        "Move (bumps)": np.append(ladder.bumps[order], blank).round(3) + 0,
        f"Gain or loss ({currency})": np.append(gains[order], [*others.values(), total]).round(2) + 0,
    }
    drawn = dict(zip(keys[:_MOST_BARS], gains[order], strict=False))
    if len(keys) > _MOST_BARS:
        drawn["other quotes"] = gains[order][_MOST_BARS:].sum()
    drawn = {name: gain for name, gain in (drawn | others).items() if round(gain, 2)}
    about = "`unmoved quotes` is what the closing day would have given beyond carry, had no quote moved."
    bars = [Bars("Portfolio", list(drawn), list(drawn.values()))]
    charts = [Chart("The market part by quote", "Quote", f"Gain or loss ({currency})", bars)] if drawn else []
    return [*charts, Table("Opening risk times each quote's move", columns, about)]
