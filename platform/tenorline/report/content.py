"""What the report says, before any HTML."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from tenorline.curves import Curve
from tenorline.dates import Tenor, as_days
from tenorline.errors import InputError, count_of, name_some, suggest
from tenorline.extend.figures import Figure
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.lineage.snapshots import restatements
from tenorline.jobs.planning.planner import Planner
from tenorline.report import attention, curve_charts
from tenorline.report.attention import Item
from tenorline.report.comparison import compared
from tenorline.report.history import JobHistory
from tenorline.report.input_warnings import about_imports
from tenorline.report.results import StoredResult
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
    result: StoredResult
    figures: list[Traced] = field(default_factory=list)
    curves: dict[str, Curve] = field(default_factory=dict)


@dataclass
class Content:
    title: str
    made_at: dt.datetime
    attention: list[Item] = field(default_factory=list)
    comparisons: list[Traced] = field(default_factory=list)
    backtests: list[Traced] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


def gather(planner: Planner, dates: Sequence[dt.date], jobs: Sequence[str]) -> Content:
    """Each section is on the job's latest result, up to the last of `dates`. The planner is a dry one."""
    view, config = planner.view, planner.config
    if unknown := [name for name in jobs if name not in config.sections]:
        raise InputError(f"There is no job '{unknown[0]}'. {suggest(unknown[0], config.sections)}")
    content, until = Content(config.folder.name, view.cutoff.known_at), dates[-1] if dates else None
    with config.registry.active():
        for name in dict.fromkeys(jobs or config.sections):
            with view.database.session() as session:
                run_id = stored.latest_id(session, name, until or dt.date.max)
            result = StoredResult.load(view.database, run_id, config.registry) if run_id else None
            content.attention += attention.about_dates(planner, name, result, until)
            if result:
                content.sections.append(_section(planner, result, content.attention))
        if dates and not content.sections:
            raise InputError(f"No job has a result on or before {until}. See `tenorline runs list`.")
        content.attention += attention.about_findings(view, [each.result.job for each in content.sections], until)
        content.attention += () if jobs else attention.about_departures(view)
        restated = [each for each in restatements(planner) if not jobs or each.job in jobs]
        content.attention += [Item("restated", each.job, str(each).removeprefix(each.job)) for each in restated]
        content.comparisons = _comparisons(view, content, dates, bool(jobs))
        content.backtests = [
            Traced(table, f"Runs {name_some([each.run_id for each in own], 12)}", any(each.made_up for each in own))
            for table, own in compared(section.result for section in content.sections)
        ]
    content.attention += attention.about_sources(view)
    content.attention += about_imports(view)
    content.attention += [Item("failed", "", problem) for problem in config.registry.problems()]
    content.attention = attention.distinct(content.attention)
    return content


def _curves(view: AsOfView, run_id: int) -> dict[str, Curve]:
    return dict(StoredResult.load(view.database, run_id, view.config.registry, names=()).curves().curves)


def _section(planner: Planner, result: StoredResult, items: list[Item]) -> Section:
    history = JobHistory(planner.view.database, result.job, result.date)
    stale = attention.stale_ids(planner, result, history)
    section, origin = Section(replace(result, stale=result.run_id in stale)), f"Run {result.run_id}"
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
        section.figures += _look_backs(planner.view, section, history)
    except Exception as error:  # a plugin that has gone or changed must not cost the whole report
        items.append(Item("failed", result.job, f"Its stored curve cannot be drawn: {error}"))
    past = history.curve_figures(result.is_survival) or ([] if result.is_summary else history.metric_figures())
    section.figures += [Traced(figure, f"The current runs of {count_of(len(history.runs), 'date')}") for figure in past]
    return section


def _look_backs(view: AsOfView, section: Section, history: JobHistory) -> list[Traced]:
    result, earlier = section.result, {}
    for label, tenor in LOOK_BACKS.items() if section.curves else ():
        wanted = Tenor.parse(tenor).add_to(as_days(result.date), -1).item()
        if (found := history.run_at(wanted)) and found[1] not in earlier:
            earlier[found[1]] = f"{found[0]} ({label})" if (wanted - found[0]).days < 7 else str(found[0])
    past = {label: _curves(view, run_id) for run_id, label in earlier.items()}
    origin = f"Runs {name_some([result.run_id, *earlier])}"
    return [
        Traced(
            curve_charts.together(
                f"{name}: " * (len(section.curves) > 1) + "Against earlier dates",
                {str(result.date): curve} | {label: own[name] for label, own in past.items() if name in own},
                survival=result.is_survival,
            ),
            origin,
        )
        for name, curve in list(section.curves.items())[:3]
        if past
    ]


def _comparisons(view: AsOfView, content: Content, dates: Sequence[dt.date], chosen: bool) -> list[Traced]:
    """The chosen jobs on one chart; with none chosen, those of one date and one use."""
    groups: dict[object, dict[str, tuple[Curve, int]]] = {}
    made_up: dict[int, bool] = {}
    for section in (section for section in content.sections if section.curves and not section.result.is_survival):
        result = section.result
        use = next(iter(result.state["curves"]["roles"]), result.job)
        group = groups.setdefault("" if chosen else (use, bool(dates) or result.date), {})
        history = JobHistory(view.database, result.job, result.date)
        for date in dates or [result.date]:
            found = history.run_at(date)
            if not found or (found[0] != date and result.settings.get("every", "day") == "day"):
                content.attention.append(Item("missing", result.job, f"It has no curve on {date}."))
                continue
            curves = section.curves if found[1] == result.run_id else _curves(view, found[1])
            made_up[found[1]] = result.made_up
            group |= {f"{name} {found[0]}": (curve, found[1]) for name, curve in curves.items()}
    return [
        Traced(
            curve_charts.together(
                f"{rate.capitalize()} rates", {label: curve for label, (curve, _) in group.items()}, rate
            ),
            f"Runs {name_some(run_ids, 12)}",
            any(made_up[run_id] for run_id in run_ids),
        )
        for group in groups.values()
        if len(run_ids := dict.fromkeys(run_id for _, run_id in group.values())) > 1
        for rate in ("zero", "forward")
    ]
