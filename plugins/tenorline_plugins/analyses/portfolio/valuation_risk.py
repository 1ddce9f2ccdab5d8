"""The risk part of `valuation`: sensitivities to quotes and key rates, and the hedge."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.dates import Tenor
from tenorline.errors import name_some
from tenorline.extend import (
    Bars,
    BondPrices,
    Book,
    BookOutline,
    Bumps,
    Chart,
    Context,
    Conventions,
    Figure,
    FollowsQuotes,
    Table,
    inputs_behind,
)
from tenorline.market import BondMarket, BondQuotes, BondTerms, Market, quote_kind
from tenorline.pricing import TOTAL
from tenorline.risk import QuoteMoves, Risk, bump_of, ladder_order, unit_risks, volatility_point
from tenorline_plugins.analyses.portfolio.ladders import (
    NOISE,
    KeyRateRisk,
    Ladder,
    QuoteRisk,
    key_rate_keys,
)
from tenorline_plugins.analyses.results import series_rows

_MOST_BARS = 20


@dataclass(eq=False)
class ValuationReport:
    """What a valuation gathers. `rates` take each trade's currency to that of the totals."""

    book: Book | BookOutline
    market: Market
    currency: str
    rates: Floats
    measures: dict[str, Floats]
    sensitivities: dict[str, Any] = field(default_factory=dict)
    metrics: list[dict[str, Any]] = field(default_factory=list)
    results: list[dict[str, Any]] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_metric(self, name: str, subject: str, value: float) -> None:
        self.metrics.append({"name": name, "subject": subject, "value": value, "unit": self.currency})

    def total_of(self, ladders: Sequence[Ladder], keys: Sequence[str]) -> Floats:
        """By key, the risk of all chunks in the currency of the totals."""
        total, columns = np.zeros(len(keys)), {key: column for column, key in enumerate(keys)}
        for ladder in ladders:
            places = [columns[key] for key in ladder.keys]
            for currency, risk in ladder.totals.items():
                total[places] += self.market.fx(currency, self.currency) * risk
        return total

    def store_ladders(self, ladders: Sequence[tuple[Ints, Ladder]], keys: Sequence[str], total: Floats) -> Ints:
        """Fills `sensitivities` from each chunk's rows and ladder. Gives the columns in which the total has a risk."""
        book = self.book
        kept = np.flatnonzero(np.abs(total) > NOISE * (np.abs(book.notionals) * self.rates).max())
        rows = np.concatenate([places[ladder.rows] for places, ladder in ladders])
        names = [np.array(ladder.keys, object)[ladder.columns] for _, ladder in ladders]
        self.sensitivities = {
            "portfolio": book.name,
            "trade": np.append(book.ids[rows], np.full(len(kept), TOTAL, object)),
            "key": np.concatenate([*names, np.array(keys, object)[kept]]),
            "value": np.concatenate([*(ladder.values for _, ladder in ladders), total[kept]]),
            "currency": np.append(book.currencies[rows], np.full(len(kept), self.currency, object)),
        }
        return kept

    def store(self, keys: Sequence[str], risk: Floats, total: Floats, by_trade: bool) -> Ints:
        """`store_ladders`, from the risk of the whole book, shaped (trades, keys)."""
        return self.store_ladders([(np.arange(len(risk)), Ladder.of(self.book, keys, risk, by_trade))], keys, total)


def add_key_rates(found: ValuationReport, risk: Risk, tenors: Sequence[str], stored: bool, by_trade: bool) -> None:
    """`report_key_rates`, for a book that is held whole."""
    whole = np.arange(len(found.rates)), KeyRateRisk.of(risk, tenors, stored and by_trade)
    report_key_rates(found, [whole], tenors, stored)


def add_quote_risk(found: ValuationReport, risk: Risk, context: Context) -> None:
    """`report_quote_risk`, for a book that is held whole."""
    bumps = Bumps()
    report_quote_risk(found, [(np.arange(len(found.rates)), QuoteRisk.of(risk, context, bumps))], context, bumps)


def report_key_rates(
    found: ValuationReport, chunks: Sequence[tuple[Ints, KeyRateRisk]], tenors: Sequence[str], stored: bool
) -> None:
    """Key-rate and parallel risk. If `stored`, the key rates are the rows of `sensitivities`."""
    years, parallel = [Tenor.parse(tenor).years for tenor in tenors], np.zeros(len(found.rates))
    curves = [name for name in found.market.curves if any(name in risk.curves for _, risk in chunks)]
    keys = key_rate_keys(curves, tenors)
    total = found.total_of([risk.ladder for _, risk in chunks], keys)
    totals = dict(zip(curves, total.reshape(-1, len(tenors)), strict=True))
    for name, of_curve in totals.items():
        found.add_metric("parallel_risk", name, of_curve.sum())
        found.results += series_rows("key_rate_risk", name, years, of_curve, found.currency)
    for rows, risk in chunks:
        parallel[rows] = risk.parallel
    found.measures["parallel_risk"] = parallel
    found.add_metric("parallel_risk", TOTAL, float(found.rates @ parallel))
    if totals:
        bars = [Bars(name, list(tenors), of_curve) for name, of_curve in totals.items()]
        caption = "Each curve's zero rates move alone, around one tenor at a time."
        axis = f"Change for +1 bp ({found.currency})"
        found.figures.append(Chart("Key-rate risk", "Tenor", axis, bars, caption=caption))
    if totals and stored:
        found.store_ladders([(rows, risk.ladder) for rows, risk in chunks], keys, total)


def report_quote_risk(
    found: ValuationReport, chunks: Sequence[tuple[Ints, QuoteRisk]], context: Context, bumps: Bumps
) -> None:
    """Sensitivities to every quote, and the hedge."""
    book, values = found.book, found.measures["value"]
    moves = _moves_of_book(found, [risk for _, risk in chunks], context, bumps.unflagged())
    held = {currency: values[book.currencies == currency].sum() for currency in sorted(set(book.currencies))}
    total = found.total_of([risk.ladder for _, risk in chunks], moves.keys) + moves.conversion(held, found.currency)
    kept = found.store_ladders([(rows, risk.ladder) for rows, risk in chunks], moves.keys, total)
    ladder = {moves.keys[column]: float(total[column]) for column in kept if not is_vega(moves.keys[column])}
    hedge = _hedge(found, ladder, context)
    for key, (notional, unit) in hedge.items():
        found.results.append({"name": "hedge", "subject": key, "value": notional, "unit": unit})
    if left := [key for key in ladder if key not in hedge]:
        found.notes.append(f"The hedge leaves the risk to {name_some(left)}: no curve keeps an instrument for it.")
    if ladder:
        found.figures[:0] = _ladder_figures(ladder, hedge, found.currency)


def is_vega(key: str) -> bool:
    """Whether a quote is of a cube or a surface. They are so many that they have figures of their own, and no hedge."""
    return bool(volatility_point(key))


def _moves_of_book(found: ValuationReport, chunks: Sequence[QuoteRisk], context: Context, bumps: Bumps) -> QuoteMoves:
    """Those of all the chunks, in the order and with the flags that the book gives when it is whole."""
    market = found.market
    read = {reading.curve for reading in found.book.readings(market)} if market.objects else set()
    beside_curves = [*context.pricers_quotes(), *(key for key, _ in bumps.objects(context, read))]
    with_nodes = [held for name, held in market.objects.items() if name in read and isinstance(held, FollowsQuotes)]
    beside_curves += [key for held in with_nodes for key in held.node_slopes()[0]]
    rebuilt = bumps.curves(context, market, {name for risk in chunks for name in risk.curves})
    found.flags += bumps.flags
    return QuoteMoves(market, rebuilt, [*(key for risk in chunks for key in risk.directly), *beside_curves])


def _hedge(report: ValuationReport, ladder: dict[str, float], context: Context) -> dict[str, tuple[float, str]]:
    """By quote, the notional that cancels the risk to it, and its currency."""
    # A quote that pins curves of several jobs trades as on one that the book reads, in whatever order they are listed.
    read = {reading.curve for reading in report.book.readings(report.market)}
    jacobians = sorted(report.market.jacobians, key=lambda j: (read.isdisjoint(j.by_curve), sorted(j.by_curve)))
    units = unit_risks(replace(report.market, jacobians=tuple(jacobians)))
    behind = [inputs for job in context.settings.curves for inputs in inputs_behind(context.run(job))]
    for inputs in behind:
        for selector, bonds in inputs.inputs.items():
            if isinstance(selector, BondPrices) and isinstance(bonds, BondQuotes):
                rules = inputs.inputs[Conventions(selector.market)]
                for key, terms in zip(bonds.prices.keys, bonds.terms, strict=True):
                    units[key] = bump_of(key) / 100 * _face_bought(terms, rules, context.date), terms.currency
                    if terms.kind == "indexed":  # its face needs the index ratio, which a real curve does not read
                        del units[key]
    hedge = {}
    for key in (key for key in ladder if key in units):
        unit, currency = units[key][0], units[key][1] or report.currency
        hedge[key] = -ladder[key] * report.market.fx(report.currency, currency) / unit, currency
    return hedge


def _face_bought(terms: BondTerms, market: BondMarket, date: dt.date) -> float:
    """The share of the original face that a price is for. A hedge is in original face, as a trade's notional is."""
    if terms.kind != "fixed" or not terms.repayments:
        return 1
    bond, settlement = market.bond_of(terms), market.settlement([date])
    if settlement[0] >= bond.accrual_dates[-1]:
        return 1
    return float(bond.principals[bond.remaining(settlement)[0]].sum()) / 100


def _ladder_figures(ladder: dict[str, float], hedge: dict[str, tuple[float, str]], currency: str) -> list[Figure]:
    keys = sorted(ladder, key=ladder_order)
    drawn = set(sorted(keys, key=lambda key: -abs(ladder[key]))[:_MOST_BARS])
    shown = [key for key in keys if key in drawn]
    caption = f"The {len(shown)} largest of {len(keys)} sensitivities." if len(shown) < len(keys) else ""
    # Whole keys are too long for an axis, so the legend takes all but the last part.
    families: dict[str, dict[str, float]] = {}
    for key in shown:
        family, _, last = key.rpartition("/")
        families.setdefault(family, {})[last] = ladder[key]
    places = list(dict.fromkeys(k.rpartition("/")[2] for k in sorted(shown, key=lambda key: ladder_order(key)[2:])))
    bars = [Bars(name, places, [risks.get(place, np.nan) for place in places]) for name, risks in families.items()]
    notionals = {key: f"{notional:,.0f}\N{NO-BREAK SPACE}{unit}" for key, (notional, unit) in hedge.items()}
    columns = {
        "Quote": keys,
        "Bump": [quote_kind(key).bump_name for key in keys],
        f"Change in value ({currency})": [f"{ladder[key]:,.2f}" for key in keys],
        "Hedge notional": [notionals.get(key, "") for key in keys],
    }
    return [
        Chart("Risk ladder", "Quote", f"Change in value ({currency})", bars, caption=caption),
        Table("Risk and hedge by quote", columns, "A positive hedge receives the quoted rate, or buys at the price."),
    ]
