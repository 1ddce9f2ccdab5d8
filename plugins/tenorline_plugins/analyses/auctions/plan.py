"""Planned sales, buybacks and switches: their prices, their cash, and the stock that they leave."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from tenorline.dates import as_date
from tenorline.debt import (
    DebtRow,
    DebtStock,
    StockSettings,
    debt_indicators,
    read_stock,
    stock_needs,
    with_face,
    with_issue,
)
from tenorline.errors import located, name_some
from tenorline.extend import (
    Analysis,
    Bonds,
    Context,
    Conventions,
    Finding,
    InputError,
    NoData,
    Result,
    Selector,
    Table,
    Upstream,
    metrics,
)
from tenorline.market import BondTerms
from tenorline_plugins.analyses.auctions import deals
from tenorline_plugins.analyses.auctions.deals import Deal
from tenorline_plugins.analyses.auctions.pricing import Desk
from tenorline_plugins.analyses.auctions.settings import AuctionSettings, Offer, Operation
from tenorline_plugins.analyses.results import combined

_INDICATORS = {
    "debt": ("Debt", None, 1, ",.0f"),
    "atm": ("Average time to maturity", "years", 1, ".4f"),
    "atr": ("Average time to refixing", "years", 1, ".4f"),
    "refinancing_share": ("Maturing within a year", "%", 100, ".3f"),
    "refixing_share": ("Refixing within a year", "%", 100, ".3f"),
}


class PlanSettings(AuctionSettings):
    operations: tuple[Operation, ...] = Field(min_length=1, max_length=500)
    """Sales, buybacks and switches, in their order."""
    curve: str | None = None
    """The issuer's fitted curve, for fair prices."""
    coupon_step_percent: float = Field(0.125, ge=0.01, le=1)
    """A new coupon is the yield rounded down to this step, and at least one step."""
    stock: StockSettings | None = None
    """Such as `{ issuers = ["US"] }`, for the indicators before and after."""
    linkers_refix: bool = False
    """Whether linkers count as refixing at once."""

    @model_validator(mode="after")
    def _names_new_issues_once(self) -> Self:
        names = [offer.bond.upper() for offer in self.offers]
        for offer in self.offers:
            if offer.maturity and names.count(offer.bond.upper()) > 1:
                raise ValueError(f"the new issue {offer.bond} is named twice. To reopen it, import its terms instead.")
        return self

    @property
    def offers(self) -> list[Offer]:
        return [offer for operation in self.operations for offer in (operation, operation.into) if offer]


class AuctionPlan(Analysis):
    """New issues, reopenings, buybacks and switches: price, proceeds, fair price and the effect on the indicators."""

    name = "auction-plan"
    Settings = PlanSettings
    examples = (
        {"market": "PL-GOVT", "curve": "bonds", "operations": [{"bond": "NEW", "maturity": "2029-10-25", "face": 1e9}]},
    )
    example_config = '[curves.bonds]\nuse = "nelson-siegel"\nmarket = "PL-GOVT"'

    def needs(self, settings: PlanSettings, date: dt.date) -> Sequence[Selector]:
        needs: list[Selector] = [Conventions(settings.market)]
        if known := _known_bonds(settings):
            needs.append(Bonds(known))
        if settings.curve:
            needs.append(Upstream(settings.curve))
        if settings.stock:
            # Amounts hold from their date on, so the curve alone says when the job is due.
            needs += [replace(need, required=False) if settings.curve else need for need in stock_needs(settings.stock)]
        return needs

    def run(self, context: Context) -> Result:
        settings: PlanSettings = context.settings
        rules = replace(deals.rules_of(context), coupon_step=settings.coupon_step_percent / 100)
        curve = deals.checked_curve(context, settings.curve, rules.market) if settings.curve else None
        known = {name: context.bonds()[name][0] for name in _known_bonds(settings)}
        usual = as_date(rules.market.settlement(context.date))
        planned: list[tuple[int, Deal]] = []
        flags: list[Finding] = []
        past = []
        for number, operation in enumerate(settings.operations, 1):
            if (settles := operation.settles or usual) < context.date:
                past.append(f"{operation.bond} of {settles}")
                continue
            with located(f"Operation {number} ({operation.bond})"):
                made = Desk(context.date, settles, rules, curve, known).deals(operation)
            planned += [(number, deal) for deal in made]
            flags += _doubts(operation, made)
        if not planned:
            raise NoData(f"Every operation settled before {context.date}. Run an earlier date, or add operations.")
        notes = [f"Settled already, so left out: {name_some(past)}."] if past else []
        parts = [Result(flags=flags, notes=notes), _priced(planned, settings)]
        if settings.stock:
            before = read_stock(context, settings.stock)
            after = _after(before, planned, {terms.id: terms for terms in known.values()})
            parts.append(_effect(before, after, settings.linkers_refix))
        return combined(parts)


def _known_bonds(settings: PlanSettings) -> list[str]:
    return sorted({offer.bond for offer in settings.offers if not offer.maturity})


def _doubts(operation: Operation, made: list[Deal]) -> Iterator[Finding]:
    if operation.bids and (dealt := abs(made[0].sale.face)) < operation.face * (1 - 1e-9):
        text = f"The bids for {operation.bond} fill only {dealt:,.0f} of {operation.face:,.0f}. Check their amounts."
        yield Finding(text, "undersubscribed", operation.bond)
    for offer, deal in zip((operation, operation.into), made, strict=False):
        if offer and offer.coupon_percent and offer.coupon_percent < 0.125 and deal.yield_ > 0.01:
            text = f"`coupon_percent` of {offer.bond} is {offer.coupon_percent:g}, like a decimal. Write 4% as 4."
            yield Finding(text, "suspect-unit", "coupon_percent")


def _priced(planned: list[tuple[int, Deal]], settings: PlanSettings) -> Result:
    held = [deal for _, deal in planned]
    figures = [deal.figures() for deal in held]
    rows = []
    flags: list[Finding] = []
    for (number, deal), each in zip(planned, figures, strict=True):
        rows += deals.deal_rows(deal, each, operation=number)
        flags += deals.doubts(deal, each, settings)
    first = {"Operation": [f"{number}: {'sell' if deal.sale.face > 0 else 'buy back'}" for number, deal in planned]}
    first["Settles"] = [str(deal.settles) for deal in held]
    unchecked = [deal.name for deal, each in zip(held, figures, strict=True) if "fair_price" not in each]
    return Result(
        {"results": rows, "metrics": metrics("total", held[0].rules.market.currency, **deals.totals(figures))},
        flags=flags,
        notes=[f"No curve checks the price of {name_some(unchecked)}."] if unchecked else [],
        figures=[deals.deal_table("Operations", first, held, figures)],
    )


def _after(stock: DebtStock, planned: list[tuple[int, Deal]], known: Mapping[str, BondTerms]) -> DebtStock:
    """As if all settled on the stock's date, so that the passing of time is no part of the effect."""
    rates = dict(zip(stock.currencies, stock.fx_rates.tolist(), strict=True)) | {stock.currency: 1.0}
    for number, deal in planned:
        terms = known.get(deal.name)
        is_announced = terms and deal.name not in stock.names and (terms.issue_date or dt.date.min) > stock.date
        with located(f"Operation {number} ({deal.name})"):
            if deal.bond and deal.sale.face > 0 and (terms is None or is_announced):
                stock = with_issue(stock, _new_row(deal, rates))
            else:
                stock = with_face(stock, deal.name, deal.sale.face, deal.yield_)
    return stock


def _new_row(deal: Deal, rates: Mapping[str, float]) -> DebtRow:
    assert deal.bond
    if (currency := deal.rules.market.currency) not in rates:
        raise InputError(f"it is in {currency}, of which the stock has no debt. Check `market` and `stock`.")
    if deal.bond.repayments:
        raise InputError("it amortises, and is not in the stock yet. Import an amount for it.")
    row = DebtRow(deal.name, "bill", currency, deal.sale.face, deal.maturity, frequency=0, fx_rate=rates[currency])
    row = row._replace(issue_yield=deal.yield_, issue_date=deal.settles)
    coupon = deal.bond.coupon
    return row._replace(kind="fixed", coupon=coupon, frequency=deal.bond.frequency) if coupon else row


def _effect(before: DebtStock, after: DebtStock, linkers_refix: bool) -> Result:
    old, new = debt_indicators(before, linkers_refix), debt_indicators(after, linkers_refix)
    rows = []
    columns: dict[str, list[str]] = {heading: [] for heading in ("Indicator", "Before", "After", "Change")}
    for name, (title, unit, scale, form) in _INDICATORS.items():
        unit = unit or before.currency
        columns["Indicator"].append(f"{title} ({unit})")
        for subject, value in {"before": old[name], "after": new[name], "change": new[name] - old[name]}.items():
            rows += metrics(subject, None if unit == "%" else unit, **{name: value})
            columns[subject.title()].append(format(scale * value, f"+z{form}" if subject == "change" else form))
    caption = f"As if every operation settled on {before.date}. Cash raised or spent is not netted against the debt."
    return Result({"metrics": rows}, figures=[Table("Effect on the indicators", columns, caption)])
