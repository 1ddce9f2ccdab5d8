"""The stock of debt that a job's inputs hold: what to declare, and how to read it."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from tenorline._support.findings import Finding
from tenorline._support.settings import CurrencyCode, Names, Settings
from tenorline.debt.entries import Entries, entries_by_bond
from tenorline.debt.stock import DebtKind, DebtRow, DebtStock
from tenorline.errors import RunFailed, name_some
from tenorline.inflation import IndexLevels, MissingMonth, linked_index
from tenorline.instruments import Bond
from tenorline.market import BondMarket, BondTerms, Market, matching, selectors
from tenorline.pricing import PricingInputs

_AMOUNTS = ("OUTSTANDING/*", "UPLIFT/*", "ISSUE-YIELD/*")
_FX = selectors.Quotes("FX/*", required=False)
_LEAP, _LEAP_SHARE = 8, 0.1
_NOTHING = Entries()
_OLD_LAG = 8  # such gilts have no daily ratio


class StockSettings(Settings):
    """Which debt a job reads. The settings of a job on the stock extend these."""

    issuers: Names = Field(min_length=1)
    """Whose bonds, bills and loans count, as in the `issuer` of a bonds file."""
    currency: CurrencyCode | None = None
    """That of the totals. It is needed if the debt is in several."""
    groups: dict[str, Names] = Field(default_factory=dict)
    """Classes of instrument, each with patterns of ids or names: `{ loans = ["EIB*"] }`. The rest goes by kind."""
    exclude: Names = ()
    """Patterns of the ids or names of debt to leave out."""
    reset_days: dict[str, Annotated[int, Field(ge=0, le=3660)]] = Field(default_factory=lambda: {"US FRN *": 7})
    """Days to a floater's next reset, by a pattern of ids or names. Others reset with their coupons, or overnight."""


class StockInputs(PricingInputs, Protocol):
    """What `read_stock` asks of a `Context`."""

    def flag(self, finding: str) -> None: ...


def stock_needs(settings: StockSettings) -> list[selectors.Selector]:
    """The selectors that `read_stock` reads. They make a job due on each date on which its issuers have an amount."""
    amounts = selectors.Amounts(_AMOUNTS, since=dt.date(1900, 1, 1), issuers=settings.issuers)
    return [amounts, _FX] if settings.currency else [amounts]


def read_stock(context: StockInputs, settings: StockSettings) -> DebtStock:
    """The debt at the end of the context's date, in order of maturity. `context.bonds()` has each name's terms.

    Raises `RunFailed`, naming the bonds, if an amount, an index ratio or an exchange rate is missing.
    """
    issuers = {issuer.upper() for issuer in settings.issuers}
    declared = {
        terms.id: (terms, market)
        for terms, market in context.bonds().values()
        if (terms.issuer or "").upper() in issuers and terms.maturity > context.date
    }
    entries = entries_by_bond(context.quotes(_AMOUNTS), [terms for terms, _ in declared.values()])
    strays = [name for name in entries if name not in declared and not matching(settings.exclude, [name])]
    lacks = _Lacks()
    for name in strays:
        if entries[name].amount != 0:
            lacks.add(name, "no terms with an issuer are known. Import a bonds file with them.")
    rows = []
    for terms, market in declared.values():
        is_issued = terms.id in entries or (terms.issue_date or context.date) <= context.date
        if is_issued and not _fits(settings.exclude, terms):
            rows += _rows_of(context, settings, terms, market, entries.get(terms.id, _NOTHING), lacks)
    lacks.refuse(context.date)
    if not rows:
        raise RunFailed(f"{', '.join(settings.issuers)} has no debt on {context.date}. Check `issuers` and `exclude`.")
    _flag_idle_names(context, settings, [terms for terms, _ in declared.values()])
    if slips := sorted({row.name for row in rows if entries[row.name].has_changed_unit}):
        text = f"The amount of {name_some(slips)} has moved hundreds of times over. Give every amount in one unit."
        context.flag(Finding(text, "quote-jump", [f"OUTSTANDING/{name}" for name in slips]))
    currency, rates = _exchange_rates(context, settings, {row.currency for row in rows})
    rows.sort(key=lambda row: (row.maturity, row.name))
    stock = DebtStock.of(context.date, currency, (row._replace(fx_rate=rates[row.currency]) for row in rows))
    _flag_leaps(context, stock, entries)
    return stock


def _flag_leaps(context: StockInputs, stock: DebtStock, entries: Mapping[str, Entries]) -> None:
    """A reopening may multiply a small bond, but hardly moves the whole debt by a tenth as it does."""
    for name in dict.fromkeys(stock.names):
        amounts = [amount for _, amount in sorted(entries[name].amounts.items())]
        if len(amounts) > 1 and amounts[-2] and not entries[name].has_changed_unit:
            growth = amounts[-1] / amounts[-2]
            change = stock.weights[stock.names == name].sum() * abs(1 - 1 / growth)
            if max(growth, 1 / growth) >= _LEAP and change > _LEAP_SHARE * stock.total:
                text = f"OUTSTANDING/{name} went from {amounts[-2]:,.0f} to {amounts[-1]:,.0f}. Check its digits."
                context.flag(Finding(text, "quote-jump", f"OUTSTANDING/{name}"))


class _Lacks:
    """All that is missing, so that one run names it."""

    def __init__(self) -> None:
        self.names: dict[str, list[str]] = {}

    def add(self, name: str, what: str) -> None:
        self.names.setdefault(what, []).append(name)

    def refuse(self, date: dt.date) -> None:
        if self.names:
            told = [f"{name_some(names, 10)}: {what}" for what, names in self.names.items()]
            raise RunFailed(" ".join([f"The debt of {date} cannot be added up.", *told]))


def _fits(patterns: Iterable[str], terms: BondTerms) -> bool:
    return bool(matching(patterns, filter(None, (terms.id, terms.isin, terms.name))))


def _flag_idle_names(context: StockInputs, settings: StockSettings, bonds: list[BondTerms]) -> None:
    """A mistyped issuer would leave its debt out of every total."""
    present = {(terms.issuer or "").upper() for terms in bonds}
    if idle := [issuer for issuer in settings.issuers if issuer.upper() not in present]:
        text = f"No debt of {name_some(idle)} is in issue on {context.date}. Check `issuers`."
        context.flag(Finding(text, "idle-setting", idle))


def _exchange_rates(
    context: StockInputs, settings: StockSettings, currencies: set[str]
) -> tuple[str, Mapping[str, float]]:
    if settings.currency is None:
        if len(currencies) > 1:
            raise RunFailed(f"The debt is in {', '.join(sorted(currencies))}. Set `currency` to that of the totals.")
        return min(currencies), dict.fromkeys(currencies, 1.0)
    market = Market.of(context.date, [], context.quotes(tuple(_FX.patterns)))
    return settings.currency, {name: market.fx(name, settings.currency) for name in sorted(currencies)}


def _rows_of(
    context: StockInputs, settings: StockSettings, terms: BondTerms, market: BondMarket, entries: Entries, lacks: _Lacks
) -> list[DebtRow]:
    """One for each instalment that is still to come."""
    date = context.date
    if (amount := entries.amount) is None:
        lacks.add(terms.id, "no amount is known. Import OUTSTANDING/<bond>, as 0 for one that is not in issue.")
        return []
    if amount == 0:
        return []
    kind: DebtKind = "bill" if terms.kind == "zero" else terms.kind
    group = next((name for name, patterns in settings.groups.items() if _fits(patterns, terms)), "")
    steps = [rate for day, rate in terms.coupon_steps or () if day <= date]
    coupon = 0.0 if kind == "bill" else steps[-1] if steps else terms.coupon
    frequency = 0 if kind == "bill" else terms.frequency or market.frequency
    index, reset, ratio = terms.index, None, 1.0
    if kind == "floating":
        rules = market.floater_of(terms)
        index, coupon, frequency = rules.index, rules.margin, terms.frequency or rules.frequency or market.frequency
        reset = _next_reset(context, settings, terms, market, index, frequency)
    elif kind == "indexed":
        index, ratio = linked_index(terms), _index_ratio(context, terms, entries, lacks)
    row = DebtRow(terms.id, kind, terms.currency, amount, terms.maturity, np.nan if coupon is None else coupon)
    row = row._replace(frequency=frequency, index_ratio=ratio, index=index or "", group=group)
    row = row._replace(issue_yield=entries.issue_yield, issue_date=terms.issue_date)
    return [
        row._replace(face=amount * share, maturity=day, next_reset=reset and min(reset, day))
        for day, share in _instalments(terms, max(entries.amounts))
        if day > date
    ]


def _instalments(terms: BondTerms, since: dt.date) -> list[tuple[dt.date, float]]:
    """Each repayment after a date, as a share of what was outstanding on it."""
    early = terms.repayments or ()
    left = [(day, share) for day, share in early if day > since and share]
    left.append((terms.maturity, 1 - sum(share for _, share in early)))
    total = sum(share for _, share in left)
    return [(day, share / total) for day, share in left]


def _next_reset(
    context: StockInputs, settings: StockSettings, terms: BondTerms, market: BondMarket, index: str | None, coupons: int
) -> dt.date:
    for pattern, days in settings.reset_days.items():
        if _fits([pattern], terms):
            return context.date + dt.timedelta(days)
    if index and context.conventions(index).tenor is None:
        return context.date + dt.timedelta(1)
    start = min(terms.issue_date or context.date, context.date)
    first, last = terms.first_coupon if terms.issue_date else None, terms.last_coupon
    bond = Bond(
        0, terms.maturity, coupons, issue_date=start, first_coupon=first, last_coupon=last,
        end_of_month=market.end_of_month,
    )  # fmt: skip
    return next(day for day in bond.accrual_dates.tolist() if day > context.date)


def _index_ratio(context: StockInputs, terms: BondTerms, entries: Entries, lacks: _Lacks) -> float:
    """The day's published uplift, else the base against the index, else the last uplift."""
    if context.date in entries.uplifts:
        return entries.ratio_on(context.date)
    if (index := linked_index(terms)) and terms.index_base and terms.lag != _OLD_LAG:
        try:
            return float(IndexLevels.of(context, index).ratio(context.date, terms.index_base, terms.lag))
        except MissingMonth as error:
            lacks.add(terms.id, f"the day has no UPLIFT/<bond>, so the index is needed. {error}")
            return np.nan
    if not entries.uplifts:
        what = "neither a base nor an uplift is known. Give `index` and `index_base`, or import UPLIFT/<bond>."
        if terms.lag == _OLD_LAG:
            what = "a linker with an eight-month lag counts only at its published amount. Import UPLIFT/<bond>."
        lacks.add(terms.id, what)
        return np.nan
    last = max(entries.uplifts)
    text = f"Uplifts are carried forward from {last}, so the inflation since then is left out. Import the day's."
    context.flag(Finding(text, "carried-forward", "uplift"))
    return entries.ratio_on(last)
