"""What each selector matches on a date: a digest at once, and the values only if the run must be computed."""

import datetime as dt
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from tenorline._support.digests import digest
from tenorline._support.findings import Finding
from tenorline.config.job import Job, NeedsMethod
from tenorline.config.validation import is_dated
from tenorline.dates import DAY, as_days, places_back
from tenorline.errors import InputError, count_of, name_some, suggest
from tenorline.extend import Run
from tenorline.extend.holdings.selection import each_portfolio
from tenorline.jobs.encoding import canonical, convention_values, holding_values
from tenorline.jobs.inputs.accrued import PublishedAccrued
from tenorline.jobs.inputs.amounts import match_amounts
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.inputs.due import DueDates
from tenorline.jobs.inputs.loading import open_doubts
from tenorline.jobs.inputs.match import Match, Matched
from tenorline.jobs.inputs.quote_matches import match_quotes
from tenorline.jobs.records import USABLE, RunRef
from tenorline.market import BondTerms, Convention, RateIndex, Role, quote_kinds, selectors
from tenorline.market.selectors import Selector
from tenorline.pricing import index_needs
from tenorline.pricing.deals.assumptions import in_force


class Upstreams(Protocol):
    """Upstream runs: brought up to date when planning, and read from lineage when replaying."""

    def serve(self, job: Job, selector: selectors.Upstream, dates: Sequence[dt.date]) -> dict[dt.date, list[RunRef]]:
        """For each date, the runs that were not skipped, ending with the one that serves the date itself."""

    def load(self, selector: selectors.Upstream, runs: Sequence[RunRef]) -> dict[int | None, Run]: ...


class Matcher:
    """Fetches in bulk: each selector is read once for all the dates that ask for it."""

    def __init__(self, job: Job, known: AsOfView, upstreams: Upstreams) -> None:
        self.job, self.known, self.upstreams = job, known, upstreams

    def match(self, dates: Sequence[dt.date], method: NeedsMethod = "needs") -> list[Matched]:
        return self._match_all({date: self.job.needs(date, method) for date in dates})

    def oldest(self, date: dt.date) -> dt.date:
        return self.job.oldest(date)

    def _match_all(self, wanted: Mapping[dt.date, Sequence[Selector]]) -> list[Matched]:
        """In rounds, since a match may call for further selectors."""
        days = {date: Matched(self.job, date, {}) for date in wanted}
        while wanted:
            askers: dict[Selector, list[dt.date]] = {}
            for date, needs in wanted.items():
                for need in dict.fromkeys(needs):
                    if need not in days[date].matches:
                        askers.setdefault(need, []).append(date)
            matches = {need: dict(zip(dates, self._match(need, dates), strict=True)) for need, dates in askers.items()}
            further = {}
            for date, needs in wanted.items():
                # Each date keeps its own order of selectors, so that its digest does not depend on its batch.
                added = {need: matches[need][date] for need in needs if need not in days[date].matches}
                days[date].matches.update(added)
                if also := [need for match in added.values() for need in match.also]:
                    further[date] = also
            wanted = further
        return list(days.values())

    def _match(self, selector: Selector, dates: list[dt.date]) -> list[Match]:
        if isinstance(selector, selectors.Amounts):
            return match_amounts(self.job, self.known, selector, dates)
        if isinstance(selector, selectors.Quotes | selectors.BondPrices):
            return match_quotes(self.job, self.known, selector, dates)
        if isinstance(selector, selectors.Upstream):
            return self._upstream(selector, dates)
        if isinstance(selector, selectors.Earlier):
            return self._earlier(selector, dates)
        if isinstance(selector, selectors.Portfolio):
            return [self._portfolio(selector, date) for date in dates]
        if isinstance(selector, selectors.Assumptions):
            return [self._assumptions(selector, date) for date in dates]
        try:
            if isinstance(selector, selectors.Conventions):
                return self._conventions(selector, dates)
            match = self._undated(selector)
        except InputError as error:
            match = Match(digest(str(error)), 0, lambda: None, fault=str(error) if selector.required else None)
        if isinstance(selector, selectors.Bonds) and match.count:
            return self._with_published_accrued(match, dates)
        return [match] * len(dates)

    def _with_published_accrued(self, match: Match, dates: list[dt.date]) -> list[Match]:
        bonds = [terms for terms, _ in match.value().values()]
        accrued = PublishedAccrued(self.known, bonds, dates, self.known.config.conventions.market_of)
        doubts = [accrued.findings(bonds, date) if accrued else [] for date in dates]
        return [
            replace(match, digest=digest(match.digest, *findings), flags=[*match.flags, *findings])
            if findings
            else match
            for findings in doubts
        ]

    def _earlier_days(self, on: dt.date | str | None, dates: list[dt.date]) -> list[tuple[dt.date | None, bool]]:
        """Each date's earlier one, and whether that lies further back than was meant."""
        if isinstance(on, dt.date):
            return [(on if on <= date else None, False) for date in dates]
        due, every, today = DueDates(self.known), self.job.timing.every, as_days(dates)
        days = due.with_inputs(self.job)
        if on:
            places, too_far = places_back(days, today, on, end_of_month=True)
        elif every == "day" or not days.size:
            places, too_far = days.searchsorted(today) - 1, np.zeros(len(today), bool)
        else:
            ends = due.period_ends(self.job, np.arange(days[0], max(days[-1], today.max()) + DAY))
            days = ends[ends >= days[0]] if self.job.timing.max_age else days[np.isin(days, ends)]
            places = days.searchsorted(today) - 1
            too_far = ends.searchsorted(today) - 1 > ends.searchsorted(days[places] if days.size else today)
        return [(days[n].item() if n >= 0 else None, far) for n, far in zip(places, too_far, strict=True)]

    def _earlier(self, selector: selectors.Earlier, dates: list[dt.date]) -> list[Match]:
        days = self._earlier_days(selector.on, dates)
        asked = self._match_all({day: tuple(selector.selectors) for day in sorted({day for day, _ in days if day})})
        by_day = {matched.date: _as_earlier(matched) for matched in asked}
        lack = f"{selector.on} is later than" if isinstance(selector.on, dt.date) else "No data are old enough for"
        matches = []
        for date, (day, too_far) in zip(dates, days, strict=True):
            match = by_day[day] if day else Match("no such date", 0, lambda: None, f"{lack} the run of {date}.")
            if day and too_far:
                meant = selector.on or f"the last {self.job.timing.every}"
                text = (
                    f"The earlier date is {day}, {(date - day).days} days back: the one that was meant "
                    f"({meant}) has no data. Import them."
                )
                match = replace(match, flags=[Finding(text, "missing-period", self.job.name)])
            matches.append(match)
        return matches

    def _conventions(self, selector: selectors.Conventions, dates: list[dt.date]) -> list[Match]:
        """An index's end counts from its day on."""
        convention = self.known.config.conventions.get(selector.name)
        matches = self._as_announced(convention, dates)
        if not isinstance(convention, RateIndex) or (ended := convention.ended) is None:
            return matches
        return [
            match if date < ended else replace(match, digest=digest(f"{match.digest} ended {ended}"))
            for date, match in zip(dates, matches, strict=True)
        ]

    def _as_announced(self, convention: Convention, dates: list[dt.date]) -> list[Match]:
        """A fallback counts from its announcement, and calls for its successor. No curve or model depends on one."""
        if not isinstance(convention, RateIndex) or (fallback := convention.fallback) is None:
            return [_as_match(convention)] * len(dates)
        before = _as_match(convention.known_on(dt.date.min))
        if self.job.section in ("curves", "models"):
            return [before] * len(dates)
        after = replace(_as_match(convention), also=index_needs([(fallback.successor, fallback.ceases)]))
        return [before if date < fallback.announced else after for date in dates]

    def _assumptions(self, selector: selectors.Assumptions, date: dt.date) -> Match:
        tables = in_force(self.known.config.assumptions, selector.trade_type, date)
        stated = {name: table.model_dump(mode="json", exclude_none=True) for name, table in tables.items()}
        return Match(digest(json.dumps(stated, sort_keys=True)), len(tables), lambda: tables)

    def _undated(self, selector: Selector) -> Match:
        conventions = self.known.config.conventions
        if isinstance(selector, selectors.Bonds):
            if unknown := [name for name in selector.ids if name.upper() not in self.known.bonds]:
                raise InputError(f"The terms of {name_some(unknown)} are unknown. Import a bonds file that has them.")
            terms = {name: self.known.bonds[name.upper()] for name in selector.ids}
            bonds = {name: (bond, conventions.market_of(bond)) for name, bond in terms.items()}
            content = canonical([holding_values(bond, market) for bond, market in bonds.values()])
            floating = [market.floater_of(bond) for bond, market in bonds.values() if bond.kind == "floating"]
            also = selectors.floater_needs(rules.index for rules in floating)
            return Match(digest(content), len(bonds), lambda: bonds, flags=_unused_terms(terms.values()), also=also)
        if isinstance(selector, selectors.PluginVersion):
            entry = self.known.config.registry.entry(selector.kind, selector.name)
            return Match(digest(entry.package, entry.version), 1, lambda: f"{entry.version} from {entry.package}")
        if isinstance(selector, selectors.File):
            data = self.known.config.read_file(selector.path)
            return Match(digest(data), 1, lambda: data)
        raise InputError(f"{type(selector).__name__} is no selector that tenorline knows.")

    def _portfolio(self, selector: selectors.Portfolio, date: dt.date) -> Match:
        if len(several := each_portfolio(selector)) > 1:
            return Match("several", 0, tuple, also=several)
        day = dt.date.max if selector.latest else date
        if holding := self.known.holding(selector.name, day):
            trades, book = holding.trades, self.known.book_version(selector.name, day)
            return Match(
                holding.digest, len(trades), lambda: trades, None, holding.fault, also=holding.needs, book=book
            )
        if selector.name in (names := self.known.portfolios()):
            return Match("not held", 0, tuple, f"The portfolio {selector.name} holds nothing on {date}.")
        hint = suggest(selector.name, names) if names else ""
        fault = f"There is no portfolio '{selector.name}'. Import its trades. {hint}"
        return Match("unknown", 0, tuple, fault=fault.strip())

    def _upstream(self, selector: selectors.Upstream, dates: list[dt.date]) -> list[Match]:
        upstream = self.known.config.job(selector.job)
        served = self.upstreams.serve(self.job, selector, dates)
        loaded: dict[int | None, Run] = {}
        passed_on = open_doubts(self.known.database, (run for runs in served.values() for run in runs))

        def value(runs: list[RunRef]) -> tuple[Run, ...]:
            if not loaded:
                wanted = {run.run_id: run for window in served.values() for run in window if run.status in USABLE}
                loaded.update(self.upstreams.load(selector, list(wanted.values())))
                for run in loaded.values():
                    run.indices.update(self._projected(run))
            return tuple([loaded[run.run_id] for run in runs if run.status in USABLE])

        matches = []
        for date in dates:
            runs = served[date]
            content = "".join([run.fingerprint + run.status for run in runs])
            match = Match(digest(content), len(runs), partial(value, runs), runs=runs)
            match.sources = {source for sources in {run.sources for run in runs} for source in sources}
            match.also = upstream.needs(date, "state_needs")
            if passed_on:
                match.inherited = [doubt for run in runs for doubt in passed_on.get(run.run_id, ())]
            _judge_upstream(match, upstream, date)
            matches.append(match)
        return matches

    def _projected(self, run: Run) -> dict[str, Convention]:
        """They need no digest of their own: the run's fingerprint has the conventions on which it was built."""
        roles = map(Role.parse, (run.curve_state or {}).get("roles", ()))
        found = {
            role.name: self.known.config.conventions.find(role.name) for role in roles if role.kind == "projection"
        }
        return {name: index for name, index in found.items() if index}


def _as_match(convention: Convention) -> Match:
    return Match(digest(canonical(convention_values(convention))), 1, lambda: convention)


def _as_earlier(day: Matched) -> Match:
    status, why = day.obstacle or (None, None)
    match = Match(day.digest, len(day.recorded), (lambda: None) if status else day.context, earlier=day)
    match.missing, match.fault = (why, None) if status == "skipped" else (None, why)
    match.sources = day.sources
    # Trades that have been closed since still need their fixings up to the run's date.
    books = [book for selector, book in day.matches.items() if isinstance(selector, selectors.Portfolio)]
    match.also = [need for book in books for need in book.also]
    return match


def _serves_later_days(job: Job) -> bool:
    """An occasional model's parameters do, and so does an assumed curve. A curve of market quotes is of its own day."""
    return job.timing.occasional and not (job.section == "curves" and any(map(is_dated, job.usual_needs())))


def _judge_upstream(match: Match, upstream: Job, date: dt.date) -> None:
    if not match.runs:
        match.missing = f"The job {upstream.name} has no result for {date}."
        return
    head, name = match.runs[-1], upstream.name
    if head.status == "failed":
        match.fault = f"The job {name} failed on {head.date}: {head.message}"
    if head.date < date and not _serves_later_days(upstream):
        text = f"The result of {name} is carried forward from {head.date}."
        match.flags.append(Finding(text, "carried-forward", name))
    longest = {"week-end": 10, "month-end": 35, "quarter-end": 96, "year-end": 370}.get(upstream.timing.every)
    if longest and (date - head.date).days > longest:
        text = f"The job {name} has no result for its last due date; that of {head.date} serves."
        match.flags.append(Finding(text, "carried-forward", name))
    if failed := [run for run in match.runs[:-1] if run.status == "failed"]:
        dates = name_some([run.date for run in failed], 3)
        text = f"The history lacks {count_of(len(failed), 'failed date')} of {name}: {dates}."
        # A failed run keeps only its message, which names the quotes at fault.
        pattern = rf"\b(?:{'|'.join(quote_kinds())})/[\w/-]*\w"
        keys = dict.fromkeys(key for run in failed for key in re.findall(pattern, run.message))
        if keys:
            text += f" The failures name {name_some(keys)}."
        match.flags.append(Finding(text, "failed-history", keys or name))


def _unused_terms(bonds: Iterable[BondTerms]) -> list[str]:
    cure = "No pricer uses that, so it is left out of the value."
    return [
        Finding(f"The bond {terms.id} has {terms.unused_terms}. {cure}", "unused-terms", terms.id)
        for terms in bonds
        if terms.unused_terms
    ]
