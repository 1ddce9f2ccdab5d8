"""A run: what it read, with which settings, and what stood in its place at other times."""

import datetime as dt
from collections.abc import Iterator, Mapping

import pandas as pd

from tenorline.config.validation import Config
from tenorline.errors import InputError, count_of, name_some
from tenorline.extend import figures
from tenorline.jobs.lineage.differences import pending_causes
from tenorline.jobs.lineage.origins import Origins, inputs_differing_at, origins_of, upstream_of
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.planning.staleness import is_stale
from tenorline.report import display
from tenorline.report.results import StoredResult
from tenorline.web.blocks import Block, Form, Link, Links, Page, Section, Table, Tag, Text, Visit, block_of, url
from tenorline.web.pages.lineage import shared
from tenorline.web.pages.lineage.changes import cause_tables, versions_of
from tenorline.web.pages.lineage.shared import file_href, run_link, time_text, with_files
from tenorline_storage import Database, RunRow

_SHORT_TABLES = ("curve_points", "parameters", "metrics")


def run(visit: Visit) -> Page:
    database, config = visit.workspace.database, shared.config_of(visit)
    with database.in_use(), config.registry.active():
        row = shared.run_row(database, visit.path["id"])
        result = StoredResult.load(database, row.run_id, config.registry, _SHORT_TABLES)
        versions = versions_of(database, row)
        blocks = [
            *_standing(visit, config, row, result, versions),
            *_as_known(visit, config, row, versions),
            *_upstream(database, row),
            *_inputs(database, config, row),
            _settings(result.settings),
            _versions(row, versions),
            Form([shared.moment_field(visit)], "Look back"),
            *_results(result),
            _record(result),
        ]
    made = f" Computed by {row.plugin} at {time_text(row.started_at)}, on what was known at {time_text(row.known_at)}."
    trail = [Link(row.job, url("jobs", row.job, date=None if row.is_summary else row.date))]
    return Page(f"Run {row.run_id}: {row.job} on {row.date}", blocks, [Tag(row.status), made], trail)


def _standing(
    visit: Visit, config: Config, row: RunRow, result: StoredResult, versions: pd.DataFrame
) -> Iterator[Block]:
    """What a reader must know before using its numbers."""
    if row.message:
        yield Text(row.message, "fault" if row.status == "failed" else "quiet" if row.status == "ok" else "doubt")
    yield from (Text(caveat, "doubt") for caveat in result.caveats)
    current = versions.loc[versions["is_current"], "run_id"].tolist()
    if row.run_id in current:
        yield from _staleness(visit, config, row)
    elif current and not row.variant:
        why = Link("See what changed", url("runs", current[0], "diff", with_=row.run_id))
        yield Text(["It has been superseded by ", run_link(current[0]), ". ", why, "."], "doubt")
    elif not row.variant:
        yield Text("It has been retired, and is no longer a current result.", "doubt")
    yield Links([Link("Why did it change?", url("runs", row.run_id, "diff"))])


def _staleness(visit: Visit, config: Config, row: RunRow) -> Iterator[Block]:
    if row.job not in config.sections or config.why_broken(row.job):
        yield Text(f"It may be stale. {config.why_broken(row.job) or 'Its job has left config.toml.'}", "doubt")
        return
    planner = Planner(visit.workspace._view(config))
    if is_stale(planner.known, [row], planner)[0]:
        command = f"backtest {row.job}" if row.is_summary else f"run {row.job} --date {row.date}"
        yield Text(f"It is stale: its inputs or settings have changed. Run `tenorline {command}`.", "doubt")
        try:
            if not row.is_summary:
                yield from cause_tables(pending_causes(planner, row), config, "In this run", "Now", " since")
        except InputError as error:
            yield Text(f"What has changed cannot be listed. {error}", "quiet")


def _as_known(visit: Visit, config: Config, row: RunRow, versions: pd.DataFrame) -> Iterator[Block]:
    if (moment := shared.moment_of(visit)) is None:
        return
    blocks: list[Block] = [_run_at(row, versions, moment)]
    if not row.is_summary:
        causes = inputs_differing_at(visit.workspace.database, config, row, moment)
        blocks += cause_tables(causes, config, "In this run", "Known then", " from then")
        if causes.empty:
            blocks.append(Text("The inputs that were known then are those that this run read."))
        else:
            command = f"tenorline run {row.job} --date {row.date} --known-at {moment.isoformat()}"
            blocks.append(Text(f"`{command}` computes it on what was known then, as a variant.", "quiet"))
    yield Section(f"As known at {time_text(moment)}", blocks)


def _run_at(row: RunRow, versions: pd.DataFrame, moment: dt.datetime) -> Text:
    made = versions[versions["variant"].isna() & (versions["started_at"] <= moment)]
    if made.empty:
        return Text(f"No run of {row.job} on {row.date} had been made by then.")
    latest = made.loc[made["run_id"].idxmax()]
    run_id = int(latest["run_id"])
    if pd.notna(latest["retired_at"]) and latest["retired_at"] <= moment:
        return Text(["No result stood then: ", run_link(run_id), " had been retired."])
    if run_id == row.run_id:
        return Text("This run was the result that stood then.")
    compare = Link("Compare it with this one", url("runs", row.run_id, "diff", with_=run_id))
    return Text(["The result that stood then was ", run_link(run_id), ". ", compare, "."])


def _upstream(database: Database, row: RunRow) -> Iterator[Block]:
    if runs := upstream_of(database, row):
        cells = [(f"{run.job} on {run.date}", run.run_id, run.plugin, run.status, reader) for run, reader in runs]
        frame = pd.DataFrame(cells, columns=["Result", "Run", "Method", "Status", "Read by"])
        caption = "Each leads to its own quotes and files."
        if (frame["Read by"] != row.job).any():
            caption += " Of a job that was read on several dates, only the latest run is followed further."
        links = dict.fromkeys(["Result", "Run"], lambda cells: url("runs", cells["Run"]))
        yield Table("Upstream runs", frame, caption, {"Run": "d"}, links)


def _inputs(database: Database, config: Config, row: RunRow) -> Iterator[Block]:
    if row.is_summary:
        return
    try:
        origins = origins_of(database, config, row)
    except InputError as error:
        yield Text(f"Its inputs cannot be listed. {error}", "fault")
        return
    if origins.altered:
        altered = name_some(origins.altered)
        yield Text(f"What is listed for {altered} is not what the run read: a file or a plugin has changed.", "doubt")
    names = shared.file_names(database)
    if len(files := _files(origins, names)):
        yield Table("Files", files, "Those that brought its own inputs.", links={"File": file_href}, hidden=["Import"])
    if len(origins.quotes):
        caption = "As the run read them, whatever was corrected later. A method may leave some out."
        yield shared.quote_table("Quotes", origins.quotes, config, names, caption)
    if details := list(_details(origins, names)):
        yield Section("Bonds, trades and conventions", details, folded=True)


def _files(origins: Origins, names: Mapping[int, str]) -> pd.DataFrame:
    brought: dict[int, list[str]] = {}
    for kind, frame in (("quote", origins.quotes), ("bond", origins.bonds)):
        for import_id, count in frame["import_id"].dropna().astype(int).value_counts().to_dict().items():
            brought.setdefault(import_id, []).append(count_of(count, kind))
    for portfolio, as_of, import_id in origins.books.to_numpy().tolist():
        brought.setdefault(import_id, []).append(f"the book {portfolio}" + (f" of {as_of}" if as_of else ""))
    cells = [(names[import_id], ", ".join(parts), import_id) for import_id, parts in sorted(brought.items())]
    return pd.DataFrame(cells, columns=["File", "Gave this run", "Import"])


def _details(origins: Origins, names: Mapping[int, str]) -> Iterator[Table]:
    if len(bonds := origins.bonds):
        frame = with_files(pd.DataFrame({"Bond": bonds["name"], "Terms": bonds["details"]}), bonds["import_id"], names)
        caption = "Rates are decimals. The file is the last that changed the terms."
        yield Table("Bonds", frame, caption, links={"File": file_href}, hidden=["Import"])
    for kind, items in origins.others.groupby("kind", sort=False):
        headings = {"name": "Name", "value": "Notional" if kind == "trade" else "Size", "details": "Details"}
        frame = items[list(headings)].dropna(axis="columns", how="all").rename(columns=headings)
        frame = frame.replace({"Details": {"None": "none"}})
        yield Table("Referenced files" if kind == "file" else f"{str(kind).capitalize()}s", frame)


def _flat(name: str, value: object) -> Iterator[tuple[str, str]]:
    """A setting as lines of a dotted name and plain words."""
    if isinstance(value, Mapping) and value:
        for key, inner in value.items():
            yield from _flat(f"{name}.{key}" if name else key, inner)
    elif isinstance(value, list) and any(isinstance(inner, Mapping | list) for inner in value):
        for place, inner in enumerate(value, 1):
            yield from _flat(f"{name}[{place}]", inner)
    elif isinstance(value, list):
        yield name, ", ".join(map(str, value)) or "none"
    else:
        yield name, "none" if value in (None, {}) else str(value).lower() if isinstance(value, bool) else str(value)


def _settings(settings: Mapping[str, object]) -> Table:
    frame = pd.DataFrame(_flat("", settings), columns=["Setting", "Value"])
    return Table("Settings", frame, "As stored with the run, whatever config.toml says today.")


def _versions(row: RunRow, versions: pd.DataFrame) -> Table:
    standing = pd.Series("superseded", versions.index).mask(versions["retired_at"].notna(), "retired")
    standing = standing.mask(versions["is_current"], "current")
    frame = pd.DataFrame(
        {
            "Run": versions["run_id"],
            "Computed (UTC)": shared.to_seconds(versions["started_at"]),
            "Status": versions["status"],
            "Standing": standing.mask(versions["variant"].notna(), "variant: " + versions["variant"].astype(str)),
            "Against this run": versions["run_id"].map(lambda other: "" if other == row.run_id else "compare"),
        }
    )

    def compare(cells: pd.Series) -> str | None:
        before, after = sorted([cells["Run"], row.run_id])
        return None if before == after else url("runs", after, "diff", with_=before)

    links = {"Run": lambda cells: url("runs", cells["Run"]), "Against this run": compare}
    frame = frame if len(frame) > 1 else frame.drop(columns="Against this run")
    links = {name: link for name, link in links.items() if name in frame}
    return Table("Summaries of this job" if row.is_summary else "Runs of this date", frame, "", {"Run": "d"}, links)


def _results(result: StoredResult) -> Iterator[Block]:
    own = [figure for figure in (*result.findings_tables(), *result.figures) if isinstance(figure, figures.Table)]
    stored = display.readable(result.tables, survival=result.is_survival)
    if blocks := [*map(block_of, own), *(Table(title, frame) for title, frame in stored.items())]:
        yield Section("Its results in brief", blocks, folded=True)


def _record(result: StoredResult) -> Section:
    facts = {"Fingerprint": result.fingerprint, f"Plugin {result.plugin}": result.plugin_version, **result.packages}
    asked = pd.DataFrame(result.selectors, columns=["selector", "date", "count", "digest"])
    blocks: list[Block] = [
        Text(f"`tenorline runs verify {result.run_id}` computes it again and compares every number."),
        Table("Versions", pd.DataFrame(facts.items(), columns=["Of", "Version"])),
        Table("What it asked for", asked.set_axis(["Selector", "Date", "Matched", "Digest"], axis="columns")),
    ]
    return Section("Fingerprint and versions", blocks, folded=True)
