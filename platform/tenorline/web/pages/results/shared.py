"""What these pages have in common."""

from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager

from tenorline.errors import InputError, suggest
from tenorline.jobs.planning.planner import Planner
from tenorline.report.attention import Item
from tenorline.web.blocks import Link, Links, Tag, Visit, url

TODAY = Link("Today", url())


@contextmanager
def dry_plan(visit: Visit) -> Iterator[Planner]:
    """The store as it is known now, on one connection. A fault in one job's settings does not hide the others."""
    workspace = visit.workspace
    config = workspace._lenient_config()
    with workspace.database.in_use(), config.registry.active():
        yield Planner(workspace._view(config))


def choice(visit: Visit, name: str, choices: Sequence[str]) -> str:
    """A parameter that is one of `choices`, by default the first."""
    if (given := visit.get(name, choices[0])) not in choices:
        raise InputError(f"{name} cannot be '{given}'. {suggest(given, choices)}")
    return given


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
