"""What a reader should look at first."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tenorline._support.findings import UNCODED
from tenorline.dates import as_days
from tenorline.errors import InputError, count_of, name_some
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.planning.runner import why_idle
from tenorline.jobs.planning.staleness import is_stale
from tenorline.market import selectors
from tenorline.market.checks.missing import MISSING
from tenorline.report.history import JobHistory
from tenorline.report.results import StoredResult
from tenorline_storage import journal
from tenorline_storage import runs as stored

KINDS = ("failed", "restated", "alert", "flagged", "stale", "missing", "move", "not run")
UNUSUAL_DEVIATIONS = 4
LEAST_UNUSUAL_BP, ALWAYS_UNUSUAL_BP = 5, 25
UNCHANGED_DATES = 5
MOVES_NAMED = 3
LOOK_BACK = dt.timedelta(14)
IMPORTS_SHOWN_FOR = dt.timedelta(7)


@dataclass(frozen=True)
class Item:
    """`also` are further jobs of which the same holds."""

    kind: str
    job: str
    text: str
    also: tuple[str, ...] = ()


def about_runs(result: StoredResult, history: JobHistory) -> Iterator[Item]:
    """Failures and alerts. Flags are told once for all jobs, by `about_findings`."""
    if result.status == "failed":
        yield Item("failed", result.job, f"{result.date}: {result.message}")
    if alerts := dict.fromkeys(result.state.get("alerts", ())):
        yield Item("alert", result.job, f"{result.date}: {' '.join(_without_repeats(alerts))}")
    others = [row for row in history.runs if row.run_id != result.run_id and row.status == "failed"]
    if others and not result.is_summary:
        last, count = others[-1], count_of(len(others), "other date")
        yield Item("failed", result.job, f"{count}, last on {last.date}: {last.message}")


def _without_repeats(alerts: Iterable[str]) -> Iterator[str]:
    """An opening sentence that several share, such as "A limit is breached.", is said by the first alone."""
    said = set[str]()
    for alert in alerts:
        opening, _, rest = alert.partition(". ")
        yield rest if rest and opening in said else alert
        said.add(opening)


def about_findings(view: AsOfView, jobs: Sequence[str], until: dt.date | None) -> Iterator[Item]:
    """An item for each kind of open finding: its latest statement, and the other dates and jobs that it reaches."""
    findings = view.database.read(stored.open_findings, jobs, until or dt.date.max)
    if findings.empty:
        return
    findings["stated"] = findings["origin_run_id"] == findings["run_id"]
    findings["place"] = findings["job"].map({name: -place for place, name in enumerate(jobs)})
    # Plain texts are of no known kind, so each job's stand apart.
    findings["owner"] = findings["origin_job"].where(findings["code"] == UNCODED, "")
    for (code, _), alike in findings.groupby(["code", "owner"], sort=False):
        top = alike.sort_values(["stated", "date", "place"]).iloc[-1]
        of_job = alike[alike["job"] == top["job"]]
        when = f"{top['date']:%Y-%m-%d}"
        if others := of_job["date"].nunique() - 1:
            when += f" and {count_of(others, 'other date')}"
        texts = dict.fromkeys(of_job.loc[of_job["run_id"] == top["run_id"], "message"])
        text = f"{when}: {next(iter(texts))}"
        if len(texts) > 1:
            text += f" ({len(texts) - 1} more of the kind.)"
        reached = set(alike["job"]) - {top["job"]}
        kind = "missing" if code == MISSING else "flagged"
        yield Item(kind, top["job"], text, tuple(name for name in jobs if name in reached))


def distinct(items: Iterable[Item]) -> list[Item]:
    """The gravest first, and what several jobs say alike said once."""
    merged: dict[tuple[str, str], Item] = {}
    for item in sorted(items, key=lambda item: KINDS.index(item.kind)):
        first = merged.setdefault((item.kind, item.text), item)
        if item.job not in (first.job, *first.also):
            merged[item.kind, item.text] = replace(first, also=(*first.also, item.job))
    return list(merged.values())


def about_sources(known: AsOfView) -> Iterator[Item]:
    """Sources whose last fetch failed, or found nothing when it should have."""
    for name, row in known.database.read(journal.last_fetches).items():
        if row.status != "ok" and name in known.config.raw.get("sources", {}):
            kind = "failed" if row.status == "failed" else "missing"
            yield Item(kind, f"source {name}", f"{row.fetched_at:%Y-%m-%d}: {row.message}")


def stale_ids(planner: Planner, result: StoredResult, history: JobHistory) -> dict[int, dt.date]:
    """The job's current runs that are stale, each with its date."""
    rows = [row for row in history.current if not row.is_summary or row.run_id == result.run_id]
    verdicts = is_stale(planner.known, rows, planner)
    return {row.run_id: row.date for row, stale in zip(rows, verdicts, strict=True) if stale}


def about_dates(planner: Planner, name: str, result: StoredResult | None, until: dt.date | None) -> Iterator[Item]:
    """A job that is broken, was never run, or lags behind its inputs."""
    try:
        job = planner.config.job(name)
        due = [day for day in planner.due.of(job).tolist() if day <= (until or dt.date.max)]
        if not due:
            yield Item("not run", name, f"({why_idle(planner, job)})")
        elif result is None or result.date < due[-1]:
            rows = planner.known.database.read(stored.of_job, name, due[-1], due[-1])
            skipped = [row.message for row in rows if row.variant is None and row.status == "skipped"]
            command = "backtest" if job.section == "backtests" else "run"
            if skipped:
                yield Item("missing", name, f"{due[-1]} was skipped: {skipped[-1]}")
            else:
                text = f"It has inputs for {due[-1]}, but no result. Run `tenorline {command} {name}`."
                yield Item("not run", name, text)
    except InputError as error:
        yield Item("failed", name, str(error))


def about_quotes(planner: Planner, result: StoredResult) -> Iterator[Item]:
    """Quotes that the job had lately and lacks now, and those that no longer move."""
    if (job := planner.config.jobs.get(result.job)) is None:
        return
    view, day = planner.known, as_days(result.date)
    for selector in job.usual_needs():
        if not (isinstance(selector, selectors.Quotes | selectors.BondPrices) and selector.required):
            continue
        keys = view.keys_for(selector)
        table = view.quote_table(keys, result.date - LOOK_BACK, result.date, job.source_for(selector))
        quotes = replace(table.quotes, dates=table.visible).take(table.visible <= day)
        if not len(quotes) or quotes.dates[-1] != day:
            continue
        quoted = np.unique(quotes.keys)
        recent = quotes.by_date(quoted.tolist())[1][-UNCHANGED_DATES:]
        gone = quoted[np.isnan(recent[-1]) & (np.isnan(recent).mean(0) < 0.5)].tolist()
        flagged = set(result.findings.loc[result.findings["code"] == MISSING, "subject"])
        gone = [key for key in gone if key not in flagged and not _matures_by(view, key, result.date + LOOK_BACK)]
        if gone:
            yield Item("missing", job.name, f"Quoted lately, but not on {result.date}: {name_some(gone, 10)}.")
        unchanged = quoted[(recent == recent[-1]).sum(0) == UNCHANGED_DATES]
        still = {key for key in unchanged if not key.startswith("FIXING/")}
        still |= set(quotes.keys[(quotes.dates == day) & quotes.stale])
        if still:
            names = name_some(sorted(still), 10)
            yield Item("stale", job.name, f"Quotes marked stale or unchanged for {UNCHANGED_DATES} dates: {names}.")


def _matures_by(view: AsOfView, key: str, date: dt.date) -> bool:
    terms = view.terms_of(key)
    return terms is not None and terms.maturity <= date


def about_moves(result: StoredResult, history: JobHistory) -> Iterator[Item]:
    """The largest of the day's moves in zero rates, of those that are unusual against the last 250."""
    if len(history.current) < 2 or history.points.empty:
        return
    for curve, zeros in history.zeros.items():
        moves = 1e4 * zeros.loc[:, zeros.columns >= 1].diff().tail(251)
        if len(moves) < 2 or moves.index[-1].date() != result.date:
            continue
        usual = moves[:-1].std() if len(moves) > 20 else pd.Series(float("inf"), moves.columns)
        limits = (UNUSUAL_DEVIATIONS * usual).clip(LEAST_UNUSUAL_BP, ALWAYS_UNUSUAL_BP).fillna(ALWAYS_UNUSUAL_BP)
        large = moves.iloc[-1][moves.iloc[-1].abs() > limits]
        if len(large):
            largest = large[large.abs().nlargest(MOVES_NAMED).index]
            parts = ", ".join(f"{move:+.0f} bp at {years:g}Y" for years, move in largest.items())
            text = f"{curve} moved unusually from {zeros.index[-2]:%Y-%m-%d} to {result.date}: {parts}."
            yield Item("move", result.job, text)


def about_imports(view: AsOfView) -> Iterator[Item]:
    """Those that have rewritten holdings: of the last week, or which the latest `daily` was the first to see."""
    with view.database.session() as session:
        seen = journal.imports_seen_by_daily(session, calls_back=1)
        warnings = journal.import_warnings(session, seen, view.cutoff.known_at - IMPORTS_SHOWN_FOR)
    for warning in warnings:
        yield Item("restated", f"portfolio {warning.portfolio}", warning.message)
