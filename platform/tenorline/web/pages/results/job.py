"""A job on one date: its figures, its tables and its history."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from tenorline.config.validation import Config
from tenorline.errors import count_of, suggest
from tenorline.report import content, main_figures, words
from tenorline.report.browsing.job_day import JobDay, job_day, numeric_table
from tenorline.report.results import StoredResult
from tenorline.report.text import TITLES
from tenorline.web import blocks
from tenorline.web.blocks import Block, Field, Form, Link, Links, NotFound, Page, Section, Table, Tag, Text, Visit, url
from tenorline.web.pages.results.shared import TODAY, attention_list, choice, dry_plan, tile
from tenorline.workspace.base import optional_date

HISTORIES = {"1y": "One year", "5y": "Five years", "all": "All"}
MOST_FIGURES = 6
_YEARS = {"1y": 1, "5y": 5, "all": None}
_FORMATS = dict.fromkeys(("zero %", "forward %", "par %", "yield %", "hazard %", "average hazard %"), "z.4f")
_FORMATS |= {"years": ".2f", "discount": ".6f", "error_bp": "z.2f", "market": "z.4f", "model": "z.4f"}


def job(visit: Visit) -> Page:
    """`date` picks the last result up to that day, and `history` how far back the charts and the runs go."""
    name, date = visit.path["name"], optional_date(visit.get("date") or None)
    history = choice(visit, "history", list(HISTORIES))
    with dry_plan(visit) as planner:
        day, config = job_day(planner, name, date, _YEARS[history]), planner.config
    if not day.runs and name not in config.sections:
        raise NotFound(f"There is no job '{name}'. {suggest(name, config.sections)}")
    if day.section is None:
        return Page(name, list(_no_result(name, day, date, history, config)), trail=[TODAY])
    result = day.section.result
    picker = _picker(day, None if result.is_summary else result.date, history)
    body: list[Block] = [picker, _ways_on(day, result, history)]
    body += [*_doubts(day, result, date), *_results(day.section), _history(day.section, len(day.dates))]
    when = f"summary up to {result.date}" if result.is_summary else str(result.date)
    tags = [Tag(result.status), " ", Tag("stale")] if result.stale else [Tag(result.status)]
    return Page(name, body, [*tags, f" {result.plugin}, {when}, ", _run(result)], [TODAY])


def _run(result: StoredResult) -> Link:
    return Link(f"run {result.run_id}", url("runs", result.run_id))


def _no_result(name: str, day: JobDay, date: dt.date | None, history: str, config: Config) -> Iterator[Block]:
    if day.dates:
        first = Link(str(day.dates[0]), url("jobs", name, date=day.dates[0]))
        yield _picker(day, date, history)
        yield Text([f"It has no result on or before {date}. Its first is on ", first, "."], "doubt")
    else:
        command = "backtest" if config.sections.get(name) == "backtests" else "run"
        yield Text(f"It has no result yet. Make one with `tenorline {command} {name}`.", "doubt")
    if day.attention:
        yield attention_list(day.attention, (), name)


def _picker(day: JobDay, date: dt.date | None, history: str) -> Form:
    first, last = (str(each) for each in (day.runs[0].date, day.runs[-1].date))
    hint = f"{count_of(len(day.dates), 'date')}, {first} to {last}" if first != last else "Its only date"
    picked = Field("date", "Date", str(date or ""), "date", hint=hint)
    return Form([picked, Field("history", "History", history, "select", HISTORIES)])


def _ways_on(day: JobDay, result: StoredResult, history: str) -> Links:
    """To the dates beside this one, and to the other pages on this result."""

    def to(text: str, date: dt.date | None) -> Link:
        return Link(text, url("jobs", result.job, date=date, history=history if history != "1y" else None))

    dates = day.dates
    earlier, later = dates[: bisect_left(dates, result.date)][-1:], dates[bisect_right(dates, result.date) :]
    if result.is_summary:
        links = [to(f"Its last step, {date}", date) for date in dates[-1:]]
    else:
        links = [to(f"← {date}", date) for date in earlier] + [to(f"{date} →", date) for date in later[:1]]
        if any(row.is_summary for row in day.runs):
            links.append(to("Summary", None))
        elif len(later) > 1:
            links.append(to("Latest", None))
    links.append(Link("Inputs and settings", url("runs", result.run_id)))
    if day.has_book:
        links.append(Link("The book, by tag and trade", url("jobs", result.job, "book", date=result.date)))
    before = day.section.history.run_at(result.date - dt.timedelta(1)) if day.section else None
    if before and not result.is_summary:
        links.append(Link(f"Why it changed since {before[0]}", url("runs", result.run_id, "diff", with_=before[1])))
    if day.section and day.section.curves:
        compared = [*(before or ())[:1], result.date]
        links.append(Link("Compare curves", url("curves", job=result.job, date=compared)))
    return Links(links)


def _doubts(day: JobDay, result: StoredResult, asked: dt.date | None) -> Iterator[Block]:
    if asked and asked != result.date:
        skipped = [row.message for row in day.runs if row.date == asked and row.status == "skipped"]
        why = f"{asked} was skipped: {skipped[0]}" if skipped else f"It has no run on {asked}."
        yield Text(f"{why} This is the result of {result.date}.", "doubt")
    if result.status == "failed":
        yield Text(f"This run failed: {result.message}", "fault")
        cure = ", mend them or the settings, and run the job again."
        yield Text(["Look at ", Link("its inputs", url("runs", result.run_id)), cure])
    elif result.message:
        yield Text(result.message, "quiet" if result.status == "ok" else "doubt")
    yield from (Text(caveat, "doubt") for caveat in result.caveats)
    if items := [item for item in day.attention if item.text != f"{result.date}: {result.message}"]:
        yield attention_list(items, (), result.job)


def _main_figures(section: content.Section) -> list[main_figures.Headline]:
    """The one that Today shows, and then the first of the other totals."""
    result = section.result
    main = main_figures.headline_of(result, section.history, section.stale)
    figures = {main.title: main} if main else {}
    if (metrics := result.tables.get("metrics")) is not None:
        totals = metrics[metrics["subject"] == "total"]
        for name, value, unit in zip(totals["name"], totals["value"], totals["unit"].fillna(""), strict=True):
            figures.setdefault(words.label(name), main_figures.Headline(result, words.label(name), value, unit))
    return list(figures.values())[:MOST_FIGURES]


def _results(section: content.Section) -> Iterator[Block]:
    result = section.result
    if figures := _main_figures(section):
        yield blocks.Headlines([tile(each, each.title, url("runs", result.run_id), result.date) for each in figures])
    for traced in section.figures:
        own = traced.origin == f"Run {result.run_id}"
        yield blocks.block_of(traced.figure, ["From ", _run(result), "."] if own else f"{traced.origin}.")
    for name in (name for name in TITLES if name in result.tables):
        yield Section(TITLES[name], [_table(result, name)], folded=True)


def _table(result: StoredResult, name: str) -> Table:
    links: dict[str, Callable[[pd.Series], str | None]] = {"value": lambda _: url("runs", result.run_id)}
    if name in ("curve_fit", "curve_nodes"):
        links["key"] = lambda row: url("quotes", key=row["key"]) if "/" in row["key"] else None
    return Table(f"{TITLES[name]} on {result.date}", numeric_table(result, name), formats=_FORMATS, links=links)


def _history(section: content.Section, dates: int) -> Section:
    history, name = section.history, section.result.job
    rows = [
        (row.date, row.status, "stale" if row.run_id in section.stale else "", row.run_id, row.message)
        for row in reversed(history.runs)
    ]
    frame = pd.DataFrame(rows, columns=["Date", "Status", "Stale", "Run", "Message"])
    frame = frame.drop(columns=[column for column in ("Stale", "Message") if not frame[column].any()])
    links = {"Date": lambda row: url("jobs", name, date=row["Date"]), "Run": lambda row: url("runs", row["Run"])}
    table = Table("Runs", frame, formats={"Run": "d"}, links=links, tags=["Status", "Stale"])
    if len(rows) < dates:
        table = replace(table, caption=f"{len(rows):,} of its {dates:,} dates. Choose others at the top of the page.")
    return Section("History", [table], folded=True)
