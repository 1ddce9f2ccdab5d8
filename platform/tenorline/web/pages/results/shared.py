"""What these pages have in common."""

import datetime as dt
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager

from tenorline.errors import InputError, suggest
from tenorline.jobs.planning.planner import Planner
from tenorline.report import main_figures, words
from tenorline.report.attention import Item
from tenorline.report.results import StoredResult
from tenorline.web.blocks import Headline, Link, Links, Tag, Visit, url

TODAY = Link("Today", url())


@contextmanager
def dry_plan(visit: Visit) -> Iterator[Planner]:
    """The store as it is known now. A fault in one job's settings does not hide the others."""
    workspace = visit.workspace
    config = workspace._lenient_config()
    with config.registry.active():
        yield Planner(workspace._view(config))


def choice(visit: Visit, name: str, choices: Sequence[str]) -> str:
    """A parameter that is one of `choices`, by default the first."""
    if (given := visit.get(name, choices[0])) not in choices:
        raise InputError(f"{name} cannot be '{given}'. {suggest(given, choices)}")
    return given


def status_of(result: StoredResult) -> str:
    """One word for a table, in which a stale run must not read as `ok`."""
    return "stale" if result.stale and result.status != "failed" else result.status


def in_readers_unit(value: float, unit: str) -> tuple[float, str]:
    """A stored figure with its unit, where rates, shares and probabilities are in %."""
    return (100 * float(value), "%") if words.amount(value, unit).endswith("%") and unit != "%" else (value, unit)


def tile(figure: main_figures.Headline, label: str, href: str, page_date: dt.date) -> Headline:
    """A figure with its change and any doubt about its run, and with its date if that is not the page's."""
    result, (value, unit) = figure.result, in_readers_unit(figure.value, figure.unit)
    doubts = [*([] if result.status == "ok" else [result.status]), *(["stale"] if result.stale else [])]
    change = [f"{figure.change} since {figure.since}"] if figure.since else []
    date = [] if result.date == page_date else [f"on {result.date}"]
    note, text = ", ".join([*date, *change, *doubts]), figure.text.removesuffix(unit).strip()
    return Headline(label, value, unit, note, href, text, "doubt" if doubts else "plain")


def attention_list(items: Sequence[Item], linked: Container[str], own: str = "") -> Links:
    """A line for each item. The jobs in `linked` lead to their pages, and the page's `own` job is not named."""

    def named(job: str) -> Link | str:
        return Link(job, url("jobs", job)) if job in linked else job

    lines = []
    for item in items:
        line: list[str | Link | Tag] = [Tag(item.kind), " "]
        line += [item.text] if item.job == own else [named(item.job), " ", item.text]
        for place, job in enumerate(item.also):
            line += [", " if place else " Also ", named(job)]
        lines.append([*line, "."] if item.also else line)
    return Links(lines, stacked=True)
