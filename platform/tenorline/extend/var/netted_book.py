"""A book of known payments on one curve, netted by date. No trade is valued apart, nor compiled each day."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Days, Floats
from tenorline.curves import MovedCurve
from tenorline.dates import DAYS_A_YEAR
from tenorline.extend.context import Context
from tenorline.extend.holdings.chosen import CHOICE_CODES
from tenorline.extend.var.engine import BookAtRisk, past_scenarios
from tenorline.market.selectors import Bonds, Portfolio
from tenorline.pricing.book import Book
from tenorline.pricing.checks.book import EXTRAPOLATED, extrapolations
from tenorline.registry.discovery import active_registry
from tenorline.risk import Scenarios, without_rounding

_last: list["NettedBook"] = []


def _terms(context: Context) -> list[object]:
    """What the payments, and the choice of their curve, rest on."""
    runs = [context.run(job) for job in context.settings.jobs]
    held = [value for selector, value in context.inputs.items() if isinstance(selector, Portfolio | Bonds)]
    curves = [(run.date == context.date, run.curves.uses) for run in runs]
    return [active_registry(), context.settings, held, curves]


@dataclass(frozen=True, eq=False)
class NettedBook:
    """The totals of `BookAtRisk`, on the days from `since` to before `until`."""

    context: Context
    terms: list[object]
    since: dt.date
    until: dt.date
    curve: str
    pay_dates: Days
    amounts: Floats
    gross: float
    notes: list[str]
    idle: dict[str, int]
    book: Book | None = None

    @staticmethod
    def of(held: BookAtRisk) -> "NettedBook | None":
        """None unless the book is of known payments in one currency, on one curve and under past moves."""
        context, until = held.context, held.book.known_until
        if any(Finding.of(doubt).code in CHOICE_CODES for doubt in context.raised):
            return None  # each day must state them anew
        if until is None or held.settings.model or held.settings.at_market or held.foreign or len(held.curves) != 1:
            return None
        if held.objects:
            return None  # its payments move
        flows = held.book.cashflows(held.quoted, details=False)
        pay_dates, places = np.unique(flows["pay_date"], return_inverse=True)
        payments = next(iter(held.curves)), pay_dates, np.bincount(places, flows["amount"])
        gross = sum(abs(trade.notional) for trade in held.book.trades)
        terms, idle = _terms(context), held.left_out()
        return NettedBook(context, terms, context.date, until, *payments, gross, held.notes, idle, held.book)

    def check(self) -> None:
        """Flags the day as compiling the book again would. Only the reach of its curve differs from day to day."""
        if (book := self.book) is None:
            return
        context, slack = self.context, self.context.settings.max_extrapolation
        findings = [finding for finding in book.findings if finding.code != EXTRAPOLATED]
        if self._coming[0].max(initial=0) > context.curve(self.curve).last + slack:
            market = context.market(*context.settings.jobs)
            findings += extrapolations(book, book.readings(market), market, slack, {})
        for finding in findings:
            context.flag(finding)

    @cached_property
    def _coming(self) -> tuple[Floats, Floats, Floats]:
        """The times, amounts and present values of the payments after the day."""
        days = (self.pay_dates - np.datetime64(self.context.date)).astype(int)
        years, amounts = days[days > 0] / DAYS_A_YEAR, self.amounts[days > 0]
        return years, amounts, amounts * self.context.curve(self.curve).discount(years)

    def last_read(self, curve: str) -> float:
        """The years to the last payment."""
        return (self.pay_dates.max().item() - self.context.date).days / DAYS_A_YEAR

    def scenarios(self) -> Scenarios:
        """The past moves of the one curve."""
        return past_scenarios(self.context, {self.curve: self.context.curve(self.curve)}, {})

    def total_losses(self, scenarios: Scenarios) -> Floats:
        """The book's loss in each scenario, in its currency."""
        (years, _, values), moved = self._coming, scenarios.curves(slice(None))[self.curve]
        assert isinstance(moved, MovedCurve)
        return without_rounding(values.sum() - values @ moved.growth(years), self.gross)

    def realised_loss(self, outcome: Context) -> float:
        """On a later day's curve; NaN if that day lacks one of its own."""
        (years, amounts, values), run = self._coming, outcome.run(self.curve)
        if run.date != outcome.date or self.curve not in run.curves.curves:
            return np.nan
        return float(without_rounding(values.sum() - amounts @ run.curve(self.curve).discount(years), self.gross))

    def left_out(self) -> dict[str, int]:
        """The numbers of trades that are worth nothing, by the reason."""
        return self.idle


def book_for_totals(context: Context) -> BookAtRisk | NettedBook:
    """For a walk over many days, which needs no trade's own loss."""
    for last in _last:
        if last.since <= context.date < last.until and last.terms == (terms := _terms(context)):
            today = replace(last, context=context, terms=terms)  # the same objects compare fastest
            _last[:] = [today]
            today.check()
            return today  # not `_last[0]`, which another thread may have replaced
    held = BookAtRisk(context)
    netted = NettedBook.of(held)
    _last[:] = [netted] if netted else []
    return netted or held
