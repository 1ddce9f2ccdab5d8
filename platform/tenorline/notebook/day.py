"""One day's inputs and solved curve jobs, from which any job or book gets its `Context`."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from tenorline._support.findings import Finding
from tenorline._support.settings import validated
from tenorline.config.job import Job
from tenorline.config.keys import Timing
from tenorline.config.validation import Config
from tenorline.errors import InputError, NoData, RunFailed, require_known
from tenorline.extend import Context, Run, Trade
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.inputs.match import Match, Matched
from tenorline.jobs.inputs.matcher import Matcher
from tenorline.market import BondQuotes, Market, QuoteSet, selectors
from tenorline.market.checks.quotes import screen
from tenorline.market.selectors import Selector
from tenorline.notebook.doubts import unaccepted
from tenorline.notebook.given import GivenView
from tenorline.notebook.solving import Solved, screened, solved_job

# The name of the job, and of the portfolio, of the trades that are priced.
NOTEBOOK = "notebook"
# The portfolio of those that may hedge them.
OFFERED = "offered"
_TO_GIVE = "With no workspace, give `build_market` what is lacking as `quotes`, `fixings` or `bonds`."
_EVERY_DAY = Timing()


class _DayMatcher(Matcher):
    """Upstream runs come from the day's own. `kept` has the matches that are the same for every book."""

    def __init__(self, job: Job, known: AsOfView, day: "Day", kept: dict[Selector, Match]) -> None:
        self.job, self.known, self.day, self.kept = job, known, day, kept

    def _match(self, selector: Selector, dates: list[dt.date]) -> list[Match]:
        if isinstance(selector, selectors.Earlier) or (
            isinstance(selector, selectors.Upstream) and _is_history(selector)
        ):
            raise InputError(f"{self.job.plugin.name} needs {selector}, which only a workspace has. Run it as a job.")
        if isinstance(selector, selectors.Upstream):
            name = selector.job.partition(".")[0]
            require_known(
                name, self.day.solved, f"{self.job.plugin.name} needs {name}, which is no job under [curves]."
            )
            run = self.day.solved[name].run
            if not run.indices:
                run.indices.update(self._projected(run))
            return [Match("", 1, lambda: (run,))]
        if isinstance(selector, selectors.Portfolio):
            return super()._match(selector, dates)
        if (match := self.kept.get(selector)) is None:
            bookless = _DayMatcher(self.job, self.known.with_books({NOTEBOOK: ()}), self.day, {})
            self.kept[selector] = match = Matcher._match(bookless, selector, dates)[0]
            match.value = cache(match.value)
        # A finding on a price or an FX rate counts only for a book that reads it.
        return super()._match(selector, dates) if match.flags else [match]


def _is_history(selector: Any) -> bool:
    return bool(selector.window or selector.since)


@dataclass(frozen=True, eq=False)
class Day:
    """`solved` has every curve job, upstream ones first, and `jobs` names those that trades are valued on.

    `changes` are the quotes that differ from the `view`'s, and `doubts` and `notes` belong to no job.
    """

    date: dt.date
    view: AsOfView
    solved: Mapping[str, Solved]
    jobs: tuple[str, ...]
    doubts: Sequence[Finding] = ()
    notes: Sequence[str] = ()
    changes: Mapping[str, float | None] = field(default_factory=dict)
    # No change of quotes touches these, so the days that follow from this one share them.
    kept: dict[Selector, Match] = field(default_factory=dict)
    memo: dict[object, Any] = field(default_factory=dict)
    # The job whose [[accept]]s hold for the trades that are priced.
    accepting_for: str = NOTEBOOK

    @staticmethod
    def built(
        date: dt.date, view: AsOfView, jobs: Sequence[str], doubts: Sequence[Finding], notes: Sequence[str]
    ) -> "Day":
        """With these jobs of the view's config solved, and those that they need."""
        solved: dict[str, Solved] = {}
        day = Day(date, view, solved, tuple(jobs), doubts, notes)
        for job in map(view.config.job, view.config.with_upstream(jobs)):
            if job.section == "curves":
                matched = _matched(_DayMatcher(job, view.with_books({NOTEBOOK: ()}), day, {}), job.day_serving(date))
                solved[job.name] = solved_job(job.plugin.name, matched.context(), matched.flags)
        return day

    @property
    def config(self) -> Config:
        return self.view.config

    @cached_property
    def findings(self) -> list[Finding]:
        """Those of the quotes and of the curves, but for the accepted."""
        findings = list(self.doubts)
        for name, job in self.solved.items():
            findings += unaccepted([*job.on_inputs, *job.on_result], self._acceptances(name), self.date)
        return list(dict.fromkeys(findings))

    def _acceptances(self, job: str) -> tuple[Any, ...]:
        return tuple(rule for rule in self.config.acceptances if rule.is_for(job))

    def _stored_quotes(self) -> dict[str, float]:
        if "quotes" not in self.memo:
            table = self.view.quote_table(self.view.keys, self.date, self.date, None)
            today = table.quotes.take(table.quotes.dates == np.datetime64(self.date))
            quotes = dict(zip(today.keys.tolist(), today.values.tolist(), strict=True))
            for job in self.solved.values():
                quotes |= _inputs(job.run).own_quotes()
            self.memo["quotes"] = quotes
        return self.memo["quotes"]

    @cached_property
    def quotes(self) -> dict[str, float]:
        """The day's, by key."""
        return {key: value for key, value in (self._stored_quotes() | dict(self.changes)).items() if value is not None}

    def market(self) -> Market:
        """The curves, with the day's FX rates and fixings."""
        fixed = {key: value for key, value in self.quotes.items() if key.startswith(("FX/", "FIXING/"))}
        return Market.of(self.date, [self.solved[job].run.curves for job in self.jobs], QuoteSet.of(self.date, fixed))

    def changed(self, changes: Mapping[str, float | None]) -> "Day":
        """With some of its `quotes` changed or left out. Only the jobs that rest on them are solved again."""
        self._stored_quotes()
        solved, again = dict(self.solved), set[str]()
        unread = {key: value for key, value in changes.items() if value is not None}
        for name, job in self.solved.items():
            before = _inputs(job.run)
            upstream = {need: runs for need, runs in before.inputs.items() if isinstance(need, selectors.Upstream)}
            read = before.own_quotes()
            if read.keys().isdisjoint(changes) and again.isdisjoint(runs[-1].job for runs in upstream.values() if runs):
                continue
            own = replace(before, inputs={n: v for n, v in before.inputs.items() if n not in upstream}).changed(changes)
            fresh = {need: (*runs[:-1], *(solved[run.job].run for run in runs[-1:])) for need, runs in upstream.items()}
            inputs = {need: fresh[need] if need in fresh else own.inputs[need] for need in before.inputs}
            context = replace(before, inputs=inputs, raised=[])
            solved[name] = solved_job(job.run.plugin, context, self._on_changed_inputs(job, context, changes))
            again.add(name)
            unread = {key: value for key, value in unread.items() if key not in read}
        doubts = self._left(self.doubts, changes)
        doubts += screened(self.date, None, [QuoteSet.of(self.date, unread)]) if unread else ()
        return replace(self, solved=solved, doubts=doubts, changes={**self.changes, **changes})

    def _left(self, findings: Iterable[Finding], changed: Collection[str]) -> list[Finding]:
        """Without those that are only about the day's values of changed quotes. A slip in a key's past stays."""
        return [
            finding
            for finding in findings
            if finding.date not in (None, self.date) or any(subject not in changed for subject in finding.subjects)
        ]

    def _on_changed_inputs(self, job: Solved, context: Context, changes: Mapping[str, float | None]) -> list[Finding]:
        """Those on the quotes that stay, and what one day's screen says of the new ones. A what-if is no jump."""
        findings = self._left(job.on_inputs, changes)
        today = [
            value for need, value in context.inputs.items() if isinstance(value, QuoteSet) and not _is_history(need)
        ]
        findings += screened(self.date, context.settings, today)
        for bonds in (value for value in context.inputs.values() if isinstance(value, BondQuotes)):
            verdicts = screen(bonds.prices, dict(zip(bonds.prices.keys, bonds.terms, strict=True)))
            findings += verdicts.findings(np.flatnonzero([key in changes for key in bonds.prices.keys]))
        return findings

    def job(self, use: str, settings: Mapping[str, Any]) -> Job:
        """An analysis of the trades that are priced, on the day's curves."""
        entry = self.config.registry.entry("analysis", use)
        values = {"portfolio": NOTEBOOK, "curves": self.jobs, **settings}
        checked = validated(entry.plugin.Settings, values, use)
        return Job(NOTEBOOK, "analyses", entry, checked, _EVERY_DAY, self._acceptances(self.accepting_for))

    def context(self, job: Job, trades: Sequence[Trade], offered: Sequence[Trade] = ()) -> Context:
        """What the job's run would get for these trades. The findings on those inputs are among its `raised`."""
        view = self.view.with_books({NOTEBOOK: trades, OFFERED: offered} if offered else {NOTEBOOK: trades})
        try:
            matched = _matched(_DayMatcher(job, view, self, self.kept), self.date)
        except RunFailed as error:
            raise self.reworded(error) from None
        context = matched.context()
        if self.changes:
            context = replace(context, inputs={need: self._as_changed(v) for need, v in context.inputs.items()})
        context.raised.extend(self._left(map(Finding.of, matched.flags), self.changes))
        return context

    def held_by(self, job: Job) -> tuple[Sequence[Trade], list[Finding]]:
        """The stored trades that a job values on this day, and the doubts about their choice."""
        context = _matched(_DayMatcher(job, self.view, self, {}), self.date).context()
        return context.trades(context.settings.portfolio), [*map(Finding.of, context.raised)]

    def reworded(self, error: RunFailed) -> RunFailed:
        """The cure for a lacking input is to import it, which a market of given quotes cannot."""
        if not isinstance(self.view, GivenView) or " Import " not in str(error) or str(error).endswith(_TO_GIVE):
            return error
        return RunFailed(f"{error} {_TO_GIVE}")

    def _as_changed(self, value: object) -> object:
        """Only the day's own rows change: what was fixed earlier is history."""
        if isinstance(value, BondQuotes):
            return value.changed(self.changes)
        if not isinstance(value, QuoteSet) or self.changes.keys().isdisjoint(value.keys.tolist()):
            return value
        today = value.dates == np.datetime64(self.date)
        return QuoteSet.join([value.take(~today), value.take(today).changed(self.changes)])


def _inputs(run: Run) -> Context:
    assert isinstance(run.inputs, Context)
    return run.inputs


def _matched(matcher: Matcher, date: dt.date) -> Matched:
    (matched,) = matcher.match([date])
    if obstacle := matched.obstacle:
        place = "" if matcher.job.name == NOTEBOOK else f"{matcher.job.place}: "
        raise (NoData if obstacle[0] == "skipped" else RunFailed)(place + obstacle[1])
    return matched
