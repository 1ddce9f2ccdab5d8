"""Why two runs differ: the settings and inputs that changed, and what that did to the results."""

import re
from collections.abc import Iterator

import pandas as pd

from tenorline.config.validation import Config
from tenorline.jobs.lineage.differences import MOST_FOLLOWED
from tenorline.report.results import StoredResult
from tenorline.report.text import TITLES
from tenorline.web.blocks import Block, Field, Form, Link, Links, Page, Section, Table, Tag, Text, Visit, url
from tenorline.web.pages.lineage import shared
from tenorline_storage import Database, RunRow

_QUOTED_NUMBER = re.compile(r"(^|, |^bid |^ask |, bid |, ask )(-?[\d.]+(?:e[-+]\d+)?)(?=,|$)")
_RATES = ("zero", "forward", "par", "market_rate")
_OF_SURVIVAL = {"discount": "survival", "zero": "average hazard", "forward": "hazard"}
_FIRST = ("metrics", "curve_points", "parameters")


def versions_of(database: Database, row: RunRow) -> pd.DataFrame:
    """Every run of its job and date, the latest first; for a backtest's summary, every summary."""
    return database.query(
        """SELECT r.run_id, r.status, r.started_at, r.is_current, r.variant, t.retired_at
        FROM runs r LEFT JOIN retirements t ON t.run_id = r.run_id
        WHERE r.job = ? AND r.is_summary = ? AND (r.date = ? OR r.is_summary) ORDER BY r.run_id DESC""",
        [row.job, row.is_summary, row.date],
    )


def _rivals(database: Database, row: RunRow) -> dict[str, str]:
    """The runs that one would compare it with, by id, the likeliest first."""
    versions = versions_of(database, row)
    official = versions.loc[versions["variant"].isna(), "run_id"].tolist()
    days = database.query(
        """SELECT run_id, date FROM runs WHERE job = ? AND is_current AND NOT is_summary AND date < ?
        AND status IN ('ok', 'flagged') ORDER BY date DESC LIMIT 1""",
        [row.job, row.date],
    )
    rivals = {run_id: "an earlier run" for run_id in official if run_id < row.run_id}
    if len(days) and not row.is_summary:
        rivals[days["run_id"].iloc[0]] = f"the date before, {days['date'].iloc[0]:%Y-%m-%d}"
    rivals |= {run_id: "a later run" for run_id in official if run_id > row.run_id}
    return {str(run_id): label for run_id, label in rivals.items()}


def diff(visit: Visit) -> Page:
    database, config = visit.workspace.database, shared.config_of(visit)
    with database.in_use(), config.registry.active():
        row = shared.run_row(database, visit.path["id"])
        rivals = _rivals(database, row)
        other = visit.get("with", next(iter(rivals), ""))
        blocks: list[Block] = [Form([Field("with", "Compare with run", other, choices=rivals)], "Compare")]
        if other:
            blocks += _comparison(visit, config, shared.run_row(database, other).run_id, row.run_id)
        else:
            blocks.append(Text(f"{row.job} has no earlier result. Give the number of any run to compare it with."))
    trail = [Link(row.job, url("jobs", row.job)), Link(f"Run {row.run_id}", url("runs", row.run_id))]
    return Page(f"Why {row.job} on {row.date} changed", blocks, trail=trail)


def _comparison(visit: Visit, config: Config, before: int, after: int) -> Iterator[Block]:
    database = visit.workspace.database
    old, new = (StoredResult.load(database, run, config.registry, ("metrics", "results")) for run in (before, after))
    yield Links([_side("Before", old), _side("After", new)], stacked=True)
    for result in (old, new):
        if result.status != "ok":
            yield Text(f"Run {result.run_id} is {result.status}: {result.message}", "doubt")
    changes = visit.workspace.diff(before, after)
    yield from cause_tables(changes.causes, config, "Before", "After")
    if changes.causes.empty:
        yield Text("No input or setting differs.")
    elif (changes.causes["kind"] == "run").sum() > MOST_FOLLOWED:
        yield Text(
            f"Of each run's upstream runs, only the first {MOST_FOLLOWED} are followed to their causes.", "quiet"
        )
    effects = {str(name): rows for name, rows in changes.effects.groupby("table", sort=False)}
    units = _units(old, new)
    yield from (_effect(name, effects[name], units, new.is_survival) for name in _FIRST if name in effects)
    if rest := [_effect(name, rows, units, new.is_survival) for name, rows in effects.items() if name not in _FIRST]:
        yield Section("Other results that changed", rest, folded=len(rest) < len(effects))
    if not effects:
        yield Text("No result differs.")


def _side(label: str, result: StoredResult) -> list[str | Link | Tag]:
    variant = f", a variant ({result.variant})" if result.variant else ""
    about = f", {result.job} on {result.date}{variant}, computed at {shared.time_text(result.started_at)} "
    return [f"{label}: ", shared.run_link(result.run_id), about, Tag(result.status)]


def cause_tables(causes: pd.DataFrame, config: Config, before: str, after: str, when: str = "") -> Iterator[Table]:
    """The quotes that differ, in their units, and then all else. `before` and `after` head the two sides."""
    quotes, others = causes[causes["kind"] == "quote"], causes[causes["kind"] != "quote"]
    if len(quotes):
        cells = [_quote_cause(name, was, now, config) for _, name, was, now in quotes.to_numpy().tolist()]
        frame = pd.DataFrame(cells, columns=["Key", "Date", before, after, "Unit"]).dropna(axis="columns", how="all")
        links = {
            "Key": lambda row: url("quotes", key=row["Key"], date=row["Date"] if pd.notna(row.get("Date")) else "")
        }
        yield Table(f"Quotes that differ{when}", frame, "A key leads to its versions and their files.", links=links)
    if len(others):

        def upstream(row: pd.Series) -> str | None:
            if row["Kind"] == "run" and row[before].isdigit() and row[after].isdigit():
                return url("runs", row[after], "diff", with_=row[before])
            return None

        frame = others.set_axis(["Kind", "Name", before, after], axis="columns")
        frame = frame.replace({"to be run": "no such run is stored"})
        yield Table(f"Settings and other inputs that differ{when}", frame, links={"Name": upstream})


def _quote_cause(name: str, was: str, now: str, config: Config) -> tuple[str, str | None, str, str, str]:
    key, date = re.fullmatch(r"(.*?)(?: on (\d{4}-\d\d-\d\d))?", name, re.S).groups()  # type: ignore[union-attr]
    unit, scale = shared.unit_of(key, config)
    was, now = (_QUOTED_NUMBER.sub(lambda hit: f"{hit[1]}{float(hit[2]) * scale:.10g}", text) for text in (was, now))
    return key, date, was, now, unit


def _units(*results: StoredResult) -> dict[tuple[str, str], str]:
    """By table and first word of a name, where all such rows of both runs have one unit."""
    found: dict[tuple[str, str], set[str]] = {}
    for result in results:
        for table, rows in result.tables.items():
            for name, unit in rows[["name", "unit"]].fillna("").drop_duplicates().to_numpy().tolist():
                found.setdefault((table, name.partition(" ")[0]), set()).add(unit)
    return {key: units.pop() for key, units in found.items() if len(units) == 1}


def _effect(table: str, rows: pd.DataFrame, units: dict[tuple[str, str], str], survival: bool) -> Table:
    """Rates that are known to be such show in %, and their changes in bp."""
    of_curve = table.startswith("curve_")
    named = rows["row"].map(lambda row: units.get((table, row.partition(" ")[0]), ""))
    is_rate = (named == "rate") | (of_curve & rows["column"].isin(_RATES))
    scale = is_rate.map({True: 100.0, False: 1.0})
    frame = pd.DataFrame(
        {
            "Of": rows["row"],
            "Figure": (rows["column"].replace(_OF_SURVIVAL) if survival else rows["column"]).str.replace("_", " "),
            "Before": rows["before"] * scale,
            "After": rows["after"] * scale,
            "Change": rows["change"] * scale**2,
            "Unit": named.mask(is_rate, "%, change in bp"),
        }
    )
    blank = [name for name, cell in (("Unit", ""), ("Figure", "value")) if (frame[name] == cell).all()]
    caption = "Largest change first. A rate with no unit beside it is a decimal."
    return Table(f"Effect on the {TITLES[table].lower()}", frame.drop(columns=blank), caption)
