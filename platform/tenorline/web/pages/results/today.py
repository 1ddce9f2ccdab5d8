"""The first page: the headline figures, what needs attention, and every job with its change."""

from collections.abc import Mapping, Sequence

import pandas as pd

from tenorline.errors import count_of, name_some
from tenorline.report.attention import Item
from tenorline.report.content import Content, gather
from tenorline.report.main_figures import Headline, foremost, headline_of
from tenorline.web.blocks import Block, Headlines, Page, Section, Table, Text, Visit, block_of, url
from tenorline.web.pages.results.shared import attention_list, dry_plan, in_readers_unit, status_of, tile

GROUPS = {"analyses": "Analyses", "curves": "Curves", "models": "Models", "backtests": "Backtests"}
MOST_OPEN = 8


def today(visit: Visit) -> Page:
    """Each job's latest result, as the report has it."""
    with dry_plan(visit) as planner:
        content, jobs = gather(planner, [], []), planner.config.sections
    if not jobs and not content.attention:
        cure = "Add one to `config.toml`, such as a curve under `[curves.NAME]`, and run `tenorline run`."
        return Page("Today", [Text(f"This workspace has no jobs yet. {cure}")])
    headlines = {each.result.job: headline_of(each.result, each.history, each.stale) for each in content.sections}
    body = [*_main_figures(content, foremost(headlines)), _attention(content.attention, jobs)]
    if jobs:
        groups = {title: [name for name in jobs if jobs[name] == section] for section, title in GROUPS.items()}
        tables = [_jobs(title, names, content, headlines) for title, names in groups.items() if names]
        body.append(Section("Every job, and what changed", tables))
    if content.backtests:
        body.append(Section("Backtests compared", [block_of(each.figure) for each in content.backtests], folded=True))
    dates = [section.result.date for section in content.sections]
    latest = f" The latest result is for {max(dates)}." if dates else ""
    return Page("Today", body, f"{count_of(len(jobs), 'job')}.{latest}")


def _main_figures(content: Content, shown: Sequence[Headline]) -> list[Block]:
    if not content.sections:
        return [Text("No job has a result yet. Bring data in with `tenorline import`, and run `tenorline run`.")]
    latest = max(section.result.date for section in content.sections)
    tiles = [tile(each, f"{each.result.job}: {each.title}", url("jobs", each.result.job), latest) for each in shown]
    body: list[Block] = [Headlines(tiles)]
    if made_up := [section.result.job for section in content.sections if section.result.made_up]:
        which = (
            "Every result rests" if len(made_up) == len(content.sections) else f"Results of {name_some(made_up)} rest"
        )
        body.append(Text(f"{which} on synthetic or illustrative data, not on a market record.", "quiet"))
    return body


def _attention(items: Sequence[Item], jobs: Mapping[str, str]) -> Section:
    """The gravest come first, and only they are open."""
    body: list[Block] = [attention_list(items[:MOST_OPEN], jobs)]
    if not items:
        body = [Text("Nothing: no failed, flagged or stale run, no missing quote and no unusual move.", "good")]
    if rest := items[MOST_OPEN:]:
        kinds = ", ".join(dict.fromkeys(item.kind for item in rest))
        body.append(Section(f"{len(rest)} more: {kinds}", [attention_list(rest, jobs)], folded=True))
    return Section("Needs attention", body)


def _jobs(title: str, names: Sequence[str], content: Content, headlines: Mapping[str, Headline | None]) -> Table:
    sections, rows = {section.result.job: section for section in content.sections}, []
    for name in names:
        row: dict[str, object] = {"Job": name, "Status": "not run"}
        if section := sections.get(name):
            result = section.result
            row |= {"Method": result.plugin, "Date": result.date, "Status": status_of(result), "Run": result.run_id}
            if headline := headlines[name]:
                value, unit = in_readers_unit(headline.value, headline.unit)
                row |= {"Figure": headline.title, "Value": value, "Unit": unit}
                if headline.since:
                    earlier = section.history.run_at(headline.since)
                    row |= {"Change": headline.change, "Since": headline.since, "Earlier run": earlier and earlier[1]}
        rows.append(row)
    columns = ["Job", "Method", "Date", "Status", "Figure", "Value", "Unit", "Change", "Since", "Run", "Earlier run"]
    frame = pd.DataFrame(rows, columns=columns, dtype=object).dropna(axis="columns", how="all")
    links = {
        "Job": lambda row: url("jobs", row["Job"]),
        "Value": lambda row: url("runs", row["Run"]),
        "Change": lambda row: url("runs", row["Run"], "diff", with_=row["Earlier run"]),
    }
    return Table(title, frame, links=links, hidden=["Run", "Earlier run"])
