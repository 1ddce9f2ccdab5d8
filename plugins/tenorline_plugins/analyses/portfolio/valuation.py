import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from tenorline.arrays import Floats
from tenorline.errors import RunFailed, suggest
from tenorline.extend import (
    Analysis,
    Bars,
    Book,
    BookOutline,
    Bumps,
    Chart,
    Context,
    Finding,
    PortfolioSettings,
    Quotes,
    Result,
    Selector,
    Table,
    Trade,
    over_book,
    trade_groups,
)
from tenorline.market import Market, Role
from tenorline.pricing import TOTAL, is_money
from tenorline.risk import Risk
from tenorline_plugins.analyses.buckets.sums import Buckets
from tenorline_plugins.analyses.portfolio.adjusted_assets import adjusted_assets
from tenorline_plugins.analyses.portfolio.bond_table import bond_tables, callable_tables, linker_tables, swap_notes
from tenorline_plugins.analyses.portfolio.ladders import KeyRateRisk, QuoteRisk
from tenorline_plugins.analyses.portfolio.valuation_buckets import add_buckets
from tenorline_plugins.analyses.portfolio.valuation_groups import (
    add_group_key_rates,
    add_group_quote_risk,
    add_group_values,
    add_positions,
)
from tenorline_plugins.analyses.portfolio.valuation_options import ParallelShift, add_gamma, add_vega, parallel_vegas
from tenorline_plugins.analyses.portfolio.valuation_risk import ValuationReport, report_key_rates, report_quote_risk
from tenorline_plugins.analyses.tenor_settings import rising_tenors

_MOST_BARS = 30


class ValuationSettings(PortfolioSettings):
    risk: Literal["quotes", "key-rates", "none"] = "quotes"
    """What `sensitivities` holds. For "quotes", a curve without a Jacobian is built twice more for each quote."""
    key_rates: tuple[str, ...] = Field(
        ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y"), min_length=1, max_length=60
    )
    """The tenors of the key rates, shortest first."""
    risk_by_trade: bool = True
    """Store each trade's sensitivities, and not only the total's."""
    cashflows: bool = True
    """Store every projected cash flow."""
    collateral_trade: str | None = None
    """The trade to value under each collateral; by default the first that can name one."""
    buckets: Buckets = Field({})
    """Also give the total's risk in these buckets, as { short = "0-2Y", long = "2Y-", basis = ["BASIS/*"] }."""
    gamma: bool = False
    """Also give the change in each quote's delta for 1 bp of a parallel shift. It needs risk = "quotes"."""
    gamma_bp: float = Field(10, ge=0.1, le=100)
    """The parallel shift, up and down, over which gamma is taken."""

    _rising = field_validator("key_rates")(rising_tenors)

    @model_validator(mode="after")
    def _has_risk_to_bucket(self) -> Self:
        if self.buckets and self.risk == "none":
            raise ValueError('`buckets` need a `risk` other than "none".')
        if self.gamma and self.risk != "quotes":
            raise ValueError('`gamma` needs risk = "quotes".')
        return self


class Valuation(Analysis):
    """The value and cash flows of each trade, its risk to each quote and key rate, and the hedge."""

    name = "valuation"
    version = "3"
    Settings = ValuationSettings
    examples = tuple({"portfolio": "book", "curves": ["curve"], "risk": risk} for risk in ("quotes", "key-rates"))

    def needs(self, settings: ValuationSettings, date: dt.date) -> Sequence[Selector]:
        # A hedge can be in a currency that the portfolio does not hold.
        by_quote = settings.risk == "quotes"
        fx = [Quotes("FX/*", required=False)] if by_quote and not settings.currency else []
        return [*settings.selectors(rebuild=by_quote), *fx]

    def run(self, context: Context) -> Result:
        settings, bumps = context.settings, Bumps()
        market = context.market(*settings.curves)
        shift = ParallelShift.of(context, market, settings.gamma_bp) if settings.gamma else None
        book, chunks = over_book(context, market, partial(_valued, bumps, shift))
        currency = book.currency(settings.currency)
        rates = book.conversion(market, currency)
        report = ValuationReport(book, market, currency, rates, _measures(book, chunks))
        values = report.measures["value"]
        report.add_metric("value", TOTAL, float(values @ rates))
        placed = list(zip(book.rows, chunks, strict=True))
        if by_key_rate := [(rows, chunk.key_rates) for rows, chunk in placed if chunk.key_rates]:
            report_key_rates(report, by_key_rate, settings.key_rates, settings.risk == "key-rates")
        if by_quote := [(rows, chunk.quotes) for rows, chunk in placed if chunk.quotes]:
            report_quote_risk(report, by_quote, context, bumps)
        add_vega(report, [chunk.vegas for chunk in chunks], book.rows)
        if shift:
            add_gamma(report, shift, book.gathered([chunk.gamma for chunk in chunks]))
        if settings.buckets:
            add_buckets(report, context, bumps)
        report.figures.insert(0, _value_chart(book, values * rates, currency))
        if groups := trade_groups(book.trades, settings.group_by):
            add_group_values(report, groups)
            if by_quote:
                add_group_quote_risk(report, groups, [risk.ladder for _, risk in by_quote])
            add_group_key_rates(report, groups, [risk.ladder for _, risk in by_key_rate])
        add_positions(report, context)
        report.figures += bond_tables(book, report.measures, rates)
        report.figures += callable_tables(book, report.measures, rates)
        report.figures += linker_tables(book, report.measures, rates)
        report.notes += swap_notes(book, report.measures, market, context)
        _add_floaters(report)
        _add_collaterals(report, context)
        _add_roles(report)
        report.flags += adjusted_assets(book, market, context)
        tables = {
            "valuations": _valuations(book, report.measures),
            "sensitivities": report.sensitivities,
            "cashflows": _cashflows(book, chunks),
            "metrics": report.metrics,
            "results": report.results,
        }
        return Result(tables, flags=report.flags, notes=[*book.notes, *report.notes], figures=report.figures)


class _Valued(NamedTuple):
    """What is kept of a chunk of the book."""

    measures: dict[str, Floats]
    key_rates: KeyRateRisk | None
    quotes: QuoteRisk | None
    cashflows: dict[str, Any]
    vegas: dict[str, Floats]
    gamma: Floats


def _valued(bumps: Bumps, shift: ParallelShift | None, book: Book, market: Market, context: Context) -> _Valued:
    settings = context.settings
    if (book.ids == TOTAL).any():
        raise RunFailed(f"The portfolio {book.name} has a trade named {TOTAL}, as its sum is. Rename the trade.")
    measures = {"value": _values(book, market, context), **book.measures(market)}
    key_rates = quotes = None
    if settings.risk != "none":
        risk = Risk(book, market)
        key_rates = KeyRateRisk.of(
            risk, settings.key_rates, settings.risk == "key-rates" and settings.risk_by_trade, settings.group_by
        )
        quotes = QuoteRisk.of(risk, context, bumps, settings.group_by) if settings.risk == "quotes" else None
    flows = book.cashflows(market, formula=True) if settings.cashflows else {}
    vegas = {} if settings.risk == "none" else parallel_vegas(book, market)
    return _Valued(measures, key_rates, quotes, flows, vegas, shift.gamma(book) if shift else np.empty(0))


def _measures(book: BookOutline, chunks: Sequence[_Valued]) -> dict[str, Floats]:
    measures: dict[str, Floats] = {}
    for rows, chunk in zip(book.rows, chunks, strict=True):
        for name, values in chunk.measures.items():
            if name not in measures:
                measures[name] = np.full(len(book.ids), np.nan)
            measures[name][rows] = values
    return measures


def _cashflows(book: BookOutline, chunks: Sequence[_Valued]) -> dict[str, Any]:
    """Takes each column out of the chunks, so that the table is never held twice."""
    if len(parts := [chunk.cashflows for chunk in chunks if chunk.cashflows]) < 2:
        return parts[0] if parts else {}
    names = [name for name in parts[0] if name != "portfolio"]
    return {"portfolio": book.name} | {name: np.concatenate([part.pop(name) for part in parts]) for name in names}


def _values(book: Book, market: Market, context: Context) -> Floats:
    """If some trade cannot be valued, halving the book finds the first."""

    def fault(trades: Sequence[Trade]) -> RunFailed | None:
        try:
            Book(book.name, trades, context).values(market)
        except RunFailed as error:
            return error
        return None

    try:
        return book.values(market)
    except RunFailed:
        trades = book.trades
        while half := len(trades) // 2:
            trades = trades[:half] if fault(trades[:half]) else trades[half:]
        if (error := fault(trades)) is None:
            raise
        raise RunFailed(f"The trade {trades[0].id} cannot be priced, so there is no total. {error}") from None


def _valuations(book: BookOutline, measures: dict[str, Floats]) -> dict[str, Any]:
    table = np.array(list(measures.values()))
    in_money = np.array([[is_money(name), is_money(name, of_bond=True)] for name in measures])
    of_bond = np.isfinite(measures.get("is_quoted", np.full(len(book.ids), np.nan))).astype(int)
    measure, trade = np.nonzero(np.isfinite(table))
    return {
        "portfolio": book.name,
        "trade": book.ids[trade],
        "measure": np.array(list(measures), object)[measure],
        "value": table[measure, trade],
        "currency": np.where(in_money[measure, of_bond[trade]], book.currencies[trade], np.array(None)),
    }


def _value_chart(book: BookOutline, values: Floats, currency: str) -> Chart:
    shown = np.sort(np.argsort(-np.abs(values), kind="stable")[:_MOST_BARS])
    caption = f"The {len(shown)} largest of {len(values):,} trades." if len(shown) < len(values) else ""
    bars = [Bars("Value", book.ids[shown], values[shown])]
    return Chart("Value by trade", "Trade", f"Value ({currency})", bars, caption=caption)


def _add_floaters(report: ValuationReport) -> None:
    """The largest holdings of floating bonds, with the figures by which a desk quotes them."""
    book, measures = report.book, report.measures
    if not measures.keys() >= {"coupon_rate", "settlement_accrued", "z_spread", "discount_margin"}:
        return
    rows = np.flatnonzero(np.isfinite(measures["settlement_accrued"]))
    shown = np.sort(rows[np.argsort(-np.abs(book.notionals[rows]), kind="stable")[:_MOST_BARS]])
    if not shown.size:
        return
    columns = {"Trade": book.ids[shown].tolist(), "Currency": book.currencies[shown].tolist()}
    for heading, name, scale, form in (
        ("Current coupon (%)", "coupon_rate", 100, ".4f"),
        ("Accrued at settlement", "settlement_accrued", 1, "z,.2f"),
        ("Z-spread (bp)", "z_spread", 1e4, "z.2f"),
        ("Discount margin (bp)", "discount_margin", 1e4, "z.2f"),
    ):
        columns[heading] = [
            format(scale * value, form) if np.isfinite(value) else "" for value in measures[name][shown]
        ]
    caption = f"The {len(shown)} largest of {len(rows):,}." if len(shown) < len(rows) else ""
    report.figures.append(Table("Floating-rate bonds", columns, caption))


def _add_roles(report: ValuationReport) -> None:
    """Which curve discounted, projected or gave the chance of default, and how many fitted as well."""
    market = report.market
    roles = sorted({str(reading.role) for reading in report.book.readings(market) if reading.role})
    serving = [market.candidates(role) for role in roles]
    for role, names in zip(roles, serving, strict=True):
        row = {"name": "curve_role", "subject": role, "dimensions": {"curve": names[0]}}
        report.results.append(row | {"value": len(names), "unit": "curves"})
    columns = {"Role": roles, "Curve": [names[0] for names in serving]}
    if any(len(names) > 1 for names in serving):
        columns["Tied with"] = [", ".join(names[1:]) for names in serving]
    if roles:
        report.figures.append(Table("Curves by role", columns))


def _add_collaterals(report: ValuationReport, context: Context) -> None:
    book, market, chosen = report.book, report.market, context.settings.collateral_trade
    rows = [] if chosen is None else np.flatnonzero(book.ids == chosen).tolist()
    named = enumerate(book.trades) if chosen is None else ((row, book.trades[row]) for row in rows)
    if (row := next((row for row, trade in named if "collateral" in type(trade.terms).model_fields), None)) is None:
        if chosen is not None and chosen in book.ids:
            raise RunFailed(f"`collateral_trade` is {chosen}, whose type has no collateral. Name another trade.")
        if chosen is not None:
            hint = suggest(chosen, book.ids[:1000])
            text = f"`collateral_trade` is {chosen}, which {book.name} does not hold. {hint}"
            report.flags.append(Finding(text, "idle-setting", "collateral_trade"))
        return
    trade, currency = book.trades[row], book.currencies[row]
    discounting = [role for role in map(Role.parse, market.roles) if role.kind == "discount"]
    served = {code for role in discounting for code in (role.currency, role.collateral) if code}
    if len(served) < 2 and not chosen:
        return
    values = {}
    for collateral in sorted(served, key=lambda code: (code != currency, code)):
        changed = replace(trade, terms=trade.terms.model_copy(update={"collateral": collateral}))
        with suppress(RunFailed):  # the market has no curves for this collateral
            alone = Book(book.name, [changed], context)
            # Under a collateral whose curves are tied, the value would follow the order of `curves`.
            if all(len(market.candidates(role)) == 1 for role, _, _ in alone.readings(market) if role):
                values[collateral] = float(alone.values(market)[0])
    if len(values) > 1 or (values and chosen):
        row_of = {"name": "value_under_collateral", "subject": trade.id, "unit": currency}
        report.results += [row_of | {"dimensions": {"collateral": c}, "value": value} for c, value in values.items()]
        held = report.measures["value"][row]
        columns = {"Collateral": list(values), f"Value ({currency})": [f"{value:,.2f}" for value in values.values()]}
        columns[f"Less its value as held ({currency})"] = [f"{value - held:z,.2f}" for value in values.values()]
        report.figures.append(Table(f"The trade {trade.id} under each collateral", columns))
