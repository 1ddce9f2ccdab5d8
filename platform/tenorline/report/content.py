"""What the report says, before any HTML or workbook."""

import datetime as dt
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from tenorline.curves import Curve
from tenorline.dates import Tenor, as_days
from tenorline.errors import InputError, count_of, name_some, suggest
from tenorline.extend import Run
from tenorline.extend.figures import Figure
from tenorline.extend.result import TABLES
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.lineage.snapshots import restatements
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.planning.stale_marks import departed_jobs
from tenorline.jobs.records import departure
from tenorline.report import attention, curve_charts
from tenorline.report.attention import Item
from tenorline.report.comparison import compared
from tenorline.report.history import JobHistory, histories_of, latest_of
from tenorline.report.results import StoredResult
from tenorline_storage import RunRow
from tenorline_storage import runs as stored

LOOK_BACKS = {"a day before": "1D", "a month before": "1M", "a year before": "1Y"}


@dataclass(frozen=True)
class Traced:
    """A figure with the runs behind it."""

    figure: Figure
    origin: str
    made_up: bool = False


@dataclass
class Section:
    """The part of the report on one job. `stale` are the ids of those runs in its `history` that are stale."""

    result: StoredResult
    history: JobHistory
    stale: frozenset[int]
    figures: list[Traced] = field(default_factory=list)
    curves: dict[str, Curve] = field(default_factory=dict)


@dataclass
class Content:
    """The whole report. `comparisons` set curves side by side, and `backtests` the verdicts of one plugin."""

    title: str
    made_at: dt.datetime
    attention: list[Item] = field(default_factory=list)
    comparisons: list[Traced] = field(default_factory=list)
    backtests: list[Traced] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


@dataclass(frozen=True)
class _Past:
    """What the sections show, read for all jobs at once. `earlier` are the runs whose curves may be drawn, by id."""

    results: dict[str, StoredResult]
    histories: dict[str, JobHistory]
    earlier: dict[int, RunRow]

    @staticmethod
    def of(view: AsOfView, jobs: Sequence[str], dates: Sequence[dt.date]) -> "_Past":
        current = view.database.read(stored.current_by_job, jobs, dates[-1] if dates else dt.date.max)
        return _Past.of_runs(view, {job: rows for job, rows in current.items() if rows}, dates, TABLES)

    @staticmethod
    def of_runs(
        view: AsOfView, current: Mapping[str, Sequence[RunRow]], dates: Sequence[dt.date], tables: Iterable[str]
    ) -> "_Past":
        database = view.database
        histories, latest = histories_of(database, current), [latest_of(rows).run_id for rows in current.values()]
        results = StoredResult.load_all(database, latest, view.config.registry, tables)
        drawn = [
            histories[result.job].run_at(date)
            for result in results
            if "curves" in result.state
            for date in (*_days_back(result.date).values(), *(dates or [result.date]))
        ]
        earlier = database.read(stored.by_id, [run_id for _, run_id in filter(None, drawn)])
        return _Past({result.job: result for result in results}, histories, earlier)

    def curves(self, run_id: int) -> dict[str, Curve]:
        row = self.earlier[run_id]
        state = json.loads(row.state or "{}").get("curves")
        return dict(Run(row.job, row.date, row.plugin, None, {}, state).curves.curves)


def _days_back(date: dt.date) -> dict[str, dt.date]:
    return {label: Tenor.parse(tenor).add_to(as_days(date), -1).item() for label, tenor in LOOK_BACKS.items()}


def gather(planner: Planner, dates: Sequence[dt.date], jobs: Sequence[str]) -> Content:
    """Each section is on the job's latest result, up to the last of `dates`. The planner is a dry one."""
    view, config = planner.known, planner.config
    if unknown := [name for name in jobs if name not in config.sections]:
        raise InputError(f"There is no job '{unknown[0]}'. {suggest(unknown[0], config.sections)}")
    content, until = Content(config.folder.name, view.cutoff.known_at), dates[-1] if dates else None
    with config.registry.active():
        names = list(dict.fromkeys(jobs or config.sections))
        past = _Past.of(view, names, dates)
        for name in names:
            content.attention += attention.about_dates(planner, name, past.results.get(name), until)
            if name in past.results:
                content.sections.append(_section(planner, past.results[name], past, content.attention))
        if dates and not content.sections:
            raise InputError(f"No job has a result on or before {until}. See `tenorline runs list`.")
        results = [section.result for section in content.sections]
        content.attention += attention.about_findings(view, [result.job for result in results], until)
        if not jobs:
            content.attention += [Item("stale", job, departure(job)) for job in departed_jobs(view)]
        for change in restatements(planner):
            if not jobs or change.job in jobs:
                content.attention.append(Item("restated", change.job, str(change).removeprefix(change.job)))
        content.comparisons = list(_comparisons(past, content, dates, bool(jobs)))
        for table, summaries in compared(results):
            origin = f"Runs {name_some([summary.run_id for summary in summaries], 12)}"
            content.backtests.append(Traced(table, origin, any(summary.made_up for summary in summaries)))
    content.attention += attention.about_sources(view)
    content.attention += attention.about_imports(view)
    content.attention += [Item("failed", "", problem) for problem in config.registry.problems()]
    content.attention = attention.distinct(content.attention)
    return content


def section_on(planner: Planner, runs: Sequence[RunRow], tables: Iterable[str]) -> tuple[Section, list[Item]]:
    """The section on some current runs of one job, with these of its `tables`, and what needs attention in them."""
    job, items = runs[0].job, list[Item]()
    with planner.config.registry.active():
        past = _Past.of_runs(planner.known, {job: runs}, [], tables)
        return _section(planner, past.results[job], past, items), items


def _section(planner: Planner, result: StoredResult, past: _Past, items: list[Item]) -> Section:
    history = past.histories[result.job]
    stale = attention.stale_ids(planner, result, history)
    section = Section(replace(result, stale=result.run_id in stale), history, frozenset(stale))
    origin = f"Run {result.run_id}"
    if stale:
        days = name_some(sorted(set(stale.values()), reverse=True), 3)
        text = f"Inputs or settings have changed since {count_of(len(stale), 'run')}: {days}."
        items.append(Item("stale", result.job, f"{text} Run `tenorline run {result.job} --all`."))
    items += [
        *attention.about_runs(result, history),
        *attention.about_quotes(planner, result),
        *attention.about_moves(result, history),
    ]
    try:
        section.figures += [Traced(figure, origin) for figure in (*result.all_figures(), *result.findings_tables())]
        section.curves = dict(result.curves().curves) if "curves" in result.state else {}
        section.figures += list(_look_backs(past, section))
    except Exception as error:  # a plugin that has gone or changed must not cost the whole report
        items.append(Item("failed", result.job, f"Its stored curve cannot be drawn: {error}"))
    charts = history.curve_figures(result.is_survival)
    if not charts and not result.is_summary:
        charts = history.metric_figures(result.metric_names)
    origin = f"The current runs of {count_of(len(history.runs), 'date')}"
    section.figures += [Traced(figure, origin) for figure in charts]
    return section


def _look_backs(past: _Past, section: Section) -> Iterator[Traced]:
    if not section.curves:
        return
    result, labels = section.result, dict[int, str]()
    for label, wanted in _days_back(result.date).items():
        if earlier := past.histories[result.job].run_at(wanted):
            day, run_id = earlier
            labels.setdefault(run_id, f"{day} ({label})" if (wanted - day).days < 7 else str(day))
    if not labels:
        return
    then = {label: past.curves(run_id) for run_id, label in labels.items()}
    origin = f"Runs {name_some([result.run_id, *labels])}"
    for name, curve in list(section.curves.items())[:3]:
        title = f"{name}: Against earlier dates" if len(section.curves) > 1 else "Against earlier dates"
        by_date = {str(result.date): curve} | {label: curves[name] for label, curves in then.items() if name in curves}
        yield Traced(curve_charts.together(title, by_date, survival=result.is_survival), origin)


def _comparisons(past: _Past, content: Content, dates: Sequence[dt.date], chosen: bool) -> Iterator[Traced]:
    """The chosen jobs on one chart; with none chosen, those of one date and one use."""
    groups: dict[object, dict[str, tuple[Curve, int]]] = {}
    made_up: dict[int, bool] = {}
    for section in (section for section in content.sections if section.curves and not section.result.is_survival):
        result = section.result
        use = next(iter(result.state["curves"]["roles"]), result.job)
        group = groups.setdefault("" if chosen else (use, bool(dates) or result.date), {})
        for date in dates or [result.date]:
            day, run_id = past.histories[result.job].run_at(date) or (None, 0)
            if day is None or (day != date and result.settings.get("every", "day") == "day"):
                content.attention.append(Item("missing", result.job, f"It has no curve on {date}."))
                continue
            curves = section.curves if run_id == result.run_id else past.curves(run_id)
            made_up[run_id] = result.made_up
            group |= {f"{name} {day}": (curve, run_id) for name, curve in curves.items()}
    for group in groups.values():
        run_ids = dict.fromkeys(run_id for _, run_id in group.values())
        if len(run_ids) > 1:
            curves = {label: curve for label, (curve, _) in group.items()}
            charts = [curve_charts.together(f"{rate.capitalize()} rates", curves, rate) for rate in ("zero", "forward")]
            origin, is_made_up = f"Runs {name_some(run_ids, 12)}", any(made_up[run_id] for run_id in run_ids)
            yield from (Traced(chart, origin, is_made_up) for chart in charts)
