"""What both what-ifs start from: a job, a date, its market and its book."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import cast

from tenorline._support.findings import Finding
from tenorline.config.job import Job
from tenorline.config.validation import Config
from tenorline.errors import InputError, TenorlineError, suggest
from tenorline.extend import PortfolioSettings
from tenorline.notebook import Priced, QuotedMarket
from tenorline.notebook.stored import stored_book
from tenorline.report.results import StoredResult
from tenorline.web.blocks import Block, Field, Form, Headline, Link, Links, NotFound, Page, Section, Text, Visit, url

# The analyses whose metric `value` is that of the book as `tl.price` gives it.
_VALUING = ("valuation", "scenarios")
# Pages take turns, so a larger book would keep every other reader waiting.
MOST_TRADES = 20_000


class Basis:
    """A job that values a book, or one that builds curves, on the date of one of its runs."""

    def __init__(self, visit: Visit, config: Config, name: str) -> None:
        self.visit, self.config, self.job = visit, config, config.job(name)
        self.has_book = self.job.section != "curves"

    @cached_property
    def run(self) -> StoredResult:
        return self.visit.workspace.result(self.job.name, self.visit.get("date") or None)

    @cached_property
    def market(self) -> QuotedMarket:
        upstream = (
            name for name in self.config.with_upstream([self.job.name]) if self.config.sections[name] == "curves"
        )
        return self.visit.workspace.market(
            settings_of(self.job).curves if self.has_book else [*upstream], self.run.date
        )

    @cached_property
    def book(self) -> Priced:
        return stored_book(self.job, self.market, MOST_TRADES)

    def kept(self) -> list[Field]:
        """So that a form's answer stays on this job and date."""
        return [Field("job", "", self.job.name, "hidden"), Field("date", "", str(self.run.date), "hidden")]

    def doubts(self, *priced: Priced) -> Iterator[Block]:
        """What a run would be flagged for, and whether the stored one is out of date."""
        if self.run.stale:
            text = (
                f"The inputs or settings of {self.job.name} have changed since its run. This page takes the stored "
                f"curves, with the trades, fixings and FX rates known now. `tenorline run {self.job.name} --date "
                f"{self.run.date}` brings them into line."
            )
            yield Text(text, "doubt")
        findings: dict[Finding, None] = dict.fromkeys(finding for each in priced for finding in each.findings)
        yield from (Text(f"{finding} ({finding.code})", "doubt") for finding in findings)

    def unlike_stored(self) -> Iterator[Block]:
        """A book that is not worth what its run says must not pass for that run's."""
        metrics = self.run.tables.get("metrics")
        stored = [] if metrics is None else metrics.loc[metrics["name"] == "value", "value"].tolist()
        if not any(math.isclose(value, self.book.value, rel_tol=1e-9, abs_tol=0.005) for value in stored):
            said = f"has {stored[0]:,.2f}" if stored else f"is {self.run.status}, with no value"
            yield Text(f"The book is worth {self.book.value:,.2f} here, but run {self.run.run_id} {said}.", "doubt")


def settings_of(job: Job) -> PortfolioSettings:
    """Those of a job with a book."""
    return cast(PortfolioSettings, job.settings)


def money(label: str, value: float, currency: str, note: str = "", signed: bool = False) -> Headline:
    return Headline(label, value, currency, note, text=format(value, "+z,.2f" if signed else "z,.2f"))


def number(text: str, what: str) -> float:
    """What was typed in a field. A comma is refused, since 1,000 means two things."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} is {text!r}. Give a number such as 2.5, with no comma and no unit.")
    return value


def assumed(notes: Sequence[str]) -> Iterator[Block]:
    if notes:
        yield Section("What was assumed", [Links(list(notes), stacked=True)], folded=True)


def _choices(config: Config) -> Mapping[str, str]:
    jobs = config.jobs.values()
    books = [job for use in _VALUING for job in jobs if job.section == "analyses" and job.plugin.name == use]
    curves = {job.name: f"{job.name} (curves, no book)" for job in jobs if job.section == "curves"}
    return {job.name: f"{job.name} (book: {settings_of(job).portfolio})" for job in books} | curves


def what_if_page(visit: Visit, title: str, blocks_of: Callable[[Basis], Iterator[Block]]) -> Page:
    """The choice of job and date, and then the blocks. A fault ends them, so the forms before it stay as filled in."""
    config = visit.workspace._lenient_config()
    if not (choices := _choices(config)):
        return Page(title, [Text("There are no curves to price on. Add a job under `[curves]`, and `tenorline run`.")])
    if (name := visit.get("job", next(iter(choices)))) not in choices:
        why = config.why_broken(name) or suggest(name, choices)
        raise NotFound(f"A what-if starts from a valuation, scenarios or curves job, and '{name}' is none. {why}")
    basis, blocks, status = Basis(visit, config, name), list[Block](), 200
    subtitle: list[str | Link] = []
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the page shows them
        try:
            run = Link(f"run {basis.run.run_id}", url("runs", basis.run.run_id))
            subtitle = [Link(name, url("jobs", name, date=basis.run.date)), f" on {basis.run.date}, ", run, ". "]
            if basis.run.made_up:
                subtitle.append("It rests on synthetic or illustrative data, not on a market record. ")
            for block in blocks_of(basis):
                blocks.append(block)
        except TenorlineError as error:
            blocks.append(Text(str(error), "fault"))
            status = 400
    place = {"job": name, "date": visit.get("date")}
    tabs = [Link("Move quotes", url("what-if", **place)), Link("Price a new trade", url("what-if", "trade", **place))]
    fields = [
        Field("job", "Start from", name, "select", choices),
        Field("date", "Date", visit.get("date"), "date", hint="Blank for the job's latest"),
    ]
    return Page(title, [Links(tabs), Form(fields, "Choose"), *blocks], [*subtitle, "Nothing is stored."], status=status)
