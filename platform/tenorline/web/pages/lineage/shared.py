"""What the pages of lineage share: ids from an address, quotes in their units, and links to files and runs."""

import datetime as dt
from collections.abc import Mapping

import pandas as pd

from tenorline._support import clock
from tenorline.config.validation import Config
from tenorline.market import kind_of, quote_kinds
from tenorline.market.kinds import PER_UNIT
from tenorline.web.blocks import Field, Link, NotFound, Table, Visit, url
from tenorline_storage import Database, RunRow
from tenorline_storage import runs as stored

IN_FULL = ",.12g"


def config_of(visit: Visit) -> Config:
    """A fault in one job's table keeps nobody from the lineage."""
    return visit.workspace._config_or_default()


def id_of(text: str, kind: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 18):
        raise NotFound(f"'{text}' is not the number of {kind}.")
    return int(text)


def run_row(database: Database, text: str) -> RunRow:
    run_id = id_of(text, "a run")
    if (row := database.read(stored.by_id, [run_id]).get(run_id)) is None:
        raise NotFound(f"There is no run {run_id}. Each job's page leads to its runs.")
    return row


def moment_of(visit: Visit) -> dt.datetime | None:
    return clock.as_moment(given) if (given := visit.get("known_at")) else None


def moment_field(visit: Visit) -> Field:
    hint = "In UTC, as 2025-06-02 18:00. A date alone means the end of that day."
    return Field("known_at", "As known at", visit.get("known_at"), hint=hint)


def time_text(moment: dt.datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC"


def to_seconds(times: pd.Series) -> pd.Series:
    return pd.to_datetime(times).dt.strftime("%Y-%m-%d %H:%M:%S")


def run_link(run_id: int) -> Link:
    return Link(f"run {run_id}", url("runs", run_id))


def unit_of(key: str, config: Config) -> tuple[str, float]:
    """The unit in which files give a quote, and how many of it make one as stored."""
    if (kind := quote_kinds(config.registry).get(kind_of(key))) is None:
        return "as stored", 1.0
    return "" if kind.unit == "as is" else kind.unit, PER_UNIT.get(kind.unit, 1.0)


def file_names(database: Database) -> dict[int, str]:
    return dict(database.query("SELECT import_id, name FROM imports").itertuples(index=False, name=None))


def file_href(row: pd.Series) -> str | None:
    return None if pd.isna(row["Import"]) else url("sources", int(row["Import"]))


def with_files(frame: pd.DataFrame, import_ids: pd.Series, names: Mapping[int, str]) -> pd.DataFrame:
    return frame.assign(File=import_ids.map(names), Import=import_ids.astype("Int64"))


def quote_table(title: str, quotes: pd.DataFrame, config: Config, names: Mapping[int, str], caption: str = "") -> Table:
    """`quotes` are as stored, with `import_id` and `known_at`, and may have a `note`. Empty columns are left out."""
    units = {key: unit_of(key, config) for key in quotes["key"].unique()}
    scale = quotes["key"].map({key: per for key, (_, per) in units.items()}).astype(float)
    value, bid, ask = ((quotes[name].astype(float) * scale).round(11) for name in ("value", "bid", "ask"))
    frame = pd.DataFrame({"Key": quotes["key"], "Date": pd.to_datetime(quotes["date"]).dt.date, "Value": value})
    frame["Unit"] = quotes["key"].map({key: unit for key, (unit, _) in units.items()})
    extras = {"Bid": bid, "Ask": ask, "Volume": quotes["volume"], "Note": quotes.get("note")}
    extras["Marked"] = quotes["stale"].map({True: "stale"})
    frame = frame.assign(**{name: cells for name, cells in extras.items() if cells is not None and cells.notna().any()})
    frame = with_files(frame.assign(Source=quotes["source"]), quotes["import_id"], names)
    frame["Known at (UTC)"] = to_seconds(quotes["known_at"])
    links = {"Key": lambda row: url("quotes", key=row["Key"], date=row["Date"]), "File": file_href}
    formats = {name: IN_FULL for name in ("Value", "Bid", "Ask") if name in frame}
    return Table(title, frame, caption, formats, links, hidden=["Import"])
