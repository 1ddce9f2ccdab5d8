"""A quote through time as it was known at any moment, with every version and the file that brought it."""

import datetime as dt
from collections.abc import Iterator

import pandas as pd

from tenorline.config.validation import Config
from tenorline.dates import as_date
from tenorline.extend import figures
from tenorline.jobs.lineage.origins import with_imports
from tenorline.web.blocks import Block, Chart, Field, Form, Link, Page, Table, Text, Visit, Words, url
from tenorline.web.pages.lineage import shared
from tenorline_storage import Database

_FIRST_DAY, _LAST_DAY = dt.date(1000, 1, 1), dt.date(9000, 1, 1)


def quotes(visit: Visit) -> Page:
    database, key = visit.workspace.database, visit.get("key")
    with database.in_use():
        versions = database.query("SELECT * FROM quote_history WHERE key = ? ORDER BY date DESC", [key])
        if versions.empty:
            return _keys(database, key)
        fields = [
            Field("key", "Key", key),
            Field("date", "Date", visit.get("date"), "date"),
            shared.moment_field(visit),
        ]
        blocks = [Form(fields), *_history(visit, shared.config_of(visit), key, versions)]
    moment = shared.moment_of(visit)
    subtitle = f"As known at {shared.time_text(moment)}" if moment else "As known now"
    return Page(key, blocks, subtitle, [Link("Quotes", url("quotes"))])


def _keys(database: Database, part: str) -> Page:
    keys = database.query(
        """SELECT key AS "Key", count(DISTINCT date) AS "Dates", min(date) AS "First", max(date) AS "Last"
        FROM quote_history WHERE strpos(upper(key), upper(?)) > 0 GROUP BY key ORDER BY key""",
        [part.strip("*")],
    )
    empty = "No quote is stored. Bring some with `tenorline import FILE`."
    empty = f"No key holds '{part}'. Try a shorter part of it." if part else empty
    links = {"Key": lambda row: url("quotes", key=row["Key"])}
    blocks: list[Block] = [
        Form([Field("key", "Key, or part of one", part)], "Find"),
        Table("Keys", keys, "All that were ever imported, withdrawn ones too.", links=links, empty=empty),
    ]
    subtitle: Words = ["Each with its versions and ", Link("the files that brought them", url("sources")), "."]
    return Page("Quotes", blocks, subtitle, status=404 if part and keys.empty else 200)


def _history(visit: Visit, config: Config, key: str, versions: pd.DataFrame) -> Iterator[Block]:
    names = shared.file_names(visit.workspace.database)
    view = visit.workspace._view(config, shared.moment_of(visit))
    standing = with_imports([view.quote_table([key], _FIRST_DAY, _LAST_DAY, None).quotes], [view])
    versions = _noted(versions, view.cutoff.known_at)
    if given := visit.get("date"):
        day = as_date(given)
        of_day = versions[versions["date"] == pd.Timestamp(day)]
        if of_day.empty:
            yield Text(f"{key} has no quote on {day}.", "doubt")
        else:
            yield shared.quote_table(f"Versions on {day}", of_day, config, names, "The latest first.")
    if standing.empty:
        yield Text("No value stood at that time: none had come yet, or all had been withdrawn.", "doubt")
    else:
        if len(standing) > 1:
            yield _chart(key, standing, config)
        caption = "One for each date. Among sources, `[quotes] priority` chooses; a job may name another."
        yield shared.quote_table("Values", standing, config, names, caption)
    if len(revised := versions[versions.duplicated("date", keep=False)]) and not given:
        caption = "The dates that have more than one version, the latest first."
        yield shared.quote_table("Corrections and other sources", revised, config, names, caption)


def _noted(versions: pd.DataFrame, moment: dt.datetime) -> pd.DataFrame:
    """The latest first, each with what had become of it by a moment, and the import that gave its value."""
    versions = versions.sort_values(["date", "known_at", "import_id"], ascending=False, ignore_index=True)
    known = versions["known_at"] <= moment
    replaced = versions.assign(known=known).duplicated(["date", "source", "known"])
    note = pd.Series(None, versions.index, object).mask(versions["from_import_id"] != versions["import_id"], "restored")
    note = note.mask(replaced, "replaced").mask(versions["withdrawn"], "withdrawn").mask(~known, "came later")
    given_by = versions["from_import_id"].mask(versions["withdrawn"], versions["import_id"])
    return versions.assign(note=note, import_id=given_by, value=versions["value"].mask(versions["withdrawn"]))


def _chart(key: str, standing: pd.DataFrame, config: Config) -> Chart:
    unit, scale = shared.unit_of(key, config)
    days = standing.iloc[::-1]
    line = figures.Line(key, days["date"].dt.date.tolist(), (days["value"] * scale).tolist())
    return Chart(figures.Chart(f"{key} through time", "Date", f"Quote ({unit})" if unit else "Quote", [line]))
