"""The files that were imported, and what each brought. It is all from the store: no file is opened."""

from collections.abc import Iterator

import pandas as pd

from tenorline.web.blocks import Block, Link, NotFound, Page, Table, Text, Visit, url
from tenorline.web.pages.lineage import shared
from tenorline_storage import Database, withdrawals


def files(visit: Visit) -> Page:
    frame = visit.workspace.database.query(
        """SELECT import_id AS "Import", name AS "File", origin AS "Through", known_at AS "Known at (UTC)",
        rows_read AS "Rows read", rows_added AS "Rows added" FROM imports ORDER BY import_id DESC"""
    )
    frame["Known at (UTC)"] = shared.to_seconds(frame["Known at (UTC)"])
    empty = "Nothing has been imported. Start with `tenorline import FILE`."
    table = Table("Imports", frame, "The latest first.", {"Import": "d"}, {"File": shared.file_href}, empty=empty)
    return Page("Files", [table], "Every import, download and withdrawal.")


def file(visit: Visit) -> Page:
    database, import_id = visit.workspace.database, shared.id_of(visit.path["id"], "an import")
    with database.in_use():
        found = database.query("SELECT * FROM imports WHERE import_id = ?", [import_id])
        if found.empty:
            raise NotFound(f"There is no import {import_id}. The page /sources lists them all.")
        entry = found.iloc[0]
        blocks = [*_warnings(database, import_id), _facts(entry), *_quotes(visit, import_id)]
        blocks += _bonds_and_books(database, import_id)
    if not entry["rows_added"]:
        blocks.append(Text("It changed nothing that was known."))
    return Page(entry["name"], blocks, f"Import {import_id}", [Link("Files", url("sources"))])


def _warnings(database: Database, import_id: int) -> Iterator[Text]:
    for withdrawal, taken in database.read(withdrawals.withdrawn_imports).items():
        if import_id == taken:
            yield Text(["It was withdrawn by ", Link(f"import {withdrawal}", url("sources", withdrawal)), "."], "doubt")
        elif import_id == withdrawal:
            yield Text(["It withdraws ", Link(f"import {taken}", url("sources", taken)), "."])
    warnings = database.query("SELECT message FROM import_warnings WHERE import_id = ?", [import_id])
    yield from (Text(message, "doubt") for message in warnings["message"])


def _facts(entry: pd.Series) -> Table:
    facts = {
        "SHA-256": entry["sha256"],
        "Came through": "a command" if pd.isna(entry["origin"]) else entry["origin"],
        "Imported at": shared.time_text(entry["imported_at"]),
        "Counts as known from": shared.time_text(entry["known_at"]),
        "Rows read": f"{entry['rows_read']:,}",
        "Rows new or revised": f"{entry['rows_added']:,}",
    }
    caption = (
        "The store keeps a file's name, digest and rows, and not the file. `sha256sum` tells if yours is the same."
    )
    return Table("The file", pd.DataFrame(facts.items(), columns=["Fact", "Value"]), caption)


def _quotes(visit: Visit, import_id: int) -> Iterator[Block]:
    """Row by row for a file of one date, or for one key; else a line for each key, as a file may hold millions."""
    database, key = visit.workspace.database, visit.get("key")
    keys = database.query(
        """SELECT key AS "Key", count(*) AS "Quotes", min(date) AS "First", max(date) AS "Last"
        FROM quote_history WHERE import_id = ? GROUP BY key ORDER BY key""",
        [import_id],
    )
    if keys.empty:
        return
    is_short = keys["Quotes"].max() == 1
    if key or is_short:
        rows = database.query(
            "SELECT * FROM quote_history WHERE import_id = ? AND key = coalesce(?, key) ORDER BY date DESC, key",
            [import_id, key or None],
        )
        note = pd.Series(None, rows.index, object).mask(rows["from_import_id"] != import_id, "restored")
        rows = rows.assign(note=note.mask(rows["withdrawn"], "withdrawn"), value=rows["value"].mask(rows["withdrawn"]))
        rows["import_id"] = rows["from_import_id"].mask(rows["withdrawn"], import_id)
        title, caption = f"Quotes of {key}" if key else "Quotes", "As it gave them. A key leads to any later version."
        yield shared.quote_table(title, rows, shared.config_of(visit), shared.file_names(database), caption)
    if not is_short:
        yield Table("Quotes by key", keys, links={"Key": lambda row: url("sources", import_id, key=row["Key"])})


def _bonds_and_books(database: Database, import_id: int) -> Iterator[Block]:
    bonds = database.query("SELECT * FROM bond_history WHERE import_id = ? ORDER BY id", [import_id])
    books = database.query(
        """SELECT portfolio, as_of AS held_from, type, count(*) AS trades, withdrawn FROM trade_history
        WHERE import_id = ? AND id <> '' GROUP BY portfolio, as_of, type, withdrawn ORDER BY 1, 2, 3""",
        [import_id],
    )
    for title, frame, caption in (
        ("Bonds", bonds, "As they stood after it. Rates are decimals."),
        ("Books", books, ""),
    ):
        if len(frame):
            unsaid = ["import_id", "known_at", *([] if frame["withdrawn"].any() else ["withdrawn"])]
            frame = frame.drop(columns=unsaid, errors="ignore").dropna(axis="columns", how="all")
            yield Table(title, frame.rename(columns=lambda name: name.replace("_", " ").capitalize()), caption)
