"""The SQL page: one SELECT under the guards of `tenorline sql`, and within limits of time and rows."""

import datetime as dt

import pandas as pd

from tenorline.web.blocks import Block, Code, Field, Form, Link, Links, Page, Section, Table, Text, Visit, url
from tenorline_storage import Database, Limits, StorageError
from tenorline_storage.views import VIEWS

# Well under the time for which a writer waits for a DuckDB file.
SECONDS, ROWS = 5.0, 20_000
# Each runs on any workspace, in the dialects of both stores.
EXAMPLES = {
    "Current runs with a doubt or no result": """SELECT job, date, run_id, status, message FROM runs
WHERE is_current AND status IN ('flagged', 'failed') ORDER BY date DESC, job""",
    "The latest 2Y and 10Y rates of each curve": """SELECT job, curve, date, tenor, 100 * zero AS zero_percent
FROM curve_points WHERE tenor IN ('2Y', '10Y')
  AND (job, date) IN (SELECT job, max(date) FROM curve_points GROUP BY job)
ORDER BY job, curve, years""",
    "The quotes that curves fit worst": """SELECT job, date, run_id, key, error_bp FROM curve_fit
WHERE used AND error_bp IS NOT NULL ORDER BY abs(error_bp) DESC, run_id, key LIMIT 20""",
    "Each book's value through time": """SELECT job, date, run_id, value, unit FROM metrics
WHERE name = 'value' AND subject = 'total' ORDER BY job, date DESC""",
    "The latest quotes, with the file that brought each": """SELECT q.date, q.key, q.value, i.name AS file
FROM quotes q JOIN imports i ON i.import_id = q.from_import_id
WHERE q.date = (SELECT max(date) FROM quotes) ORDER BY q.key""",
}
_COLUMNS = """SELECT table_name, string_agg(column_name, ', ' ORDER BY ordinal_position)
    FROM information_schema.columns WHERE table_schema = current_schema() GROUP BY 1 ORDER BY 1"""


def sql(visit: Visit) -> Page:
    """It asks the store itself, as `Workspace.sql` would store which runs are stale."""
    database, query = visit.workspace.database, visit.get("q")
    hint = f"One `SELECT`, for at most {SECONDS:g} s and {ROWS:,} rows. Rates are decimals."
    blocks: list[Block] = [Form([Field("q", "Query", query, "textarea", hint=hint)], "Run")]
    status = 200
    try:
        blocks += _answer(database, query) if query else []
    except StorageError as error:
        cause, _, place = str(error).partition("\n\n")  # DuckDB points at the fault, on lines of their own
        blocks += [Text(cause, "fault"), *([Code(place)] if place else [])]
        status = 400
    examples = Links([Link(title, url("sql", q=text)) for title, text in EXAMPLES.items()], "Examples", stacked=True)
    views = Section("Views and their columns", [_views(database)], folded=bool(query) and status == 200)
    return Page("SQL", [*blocks, examples, views], "Ask anything of the stored inputs and results.", status=status)


def _answer(database: Database, query: str) -> list[Block]:
    rows = database.query(query, limits=Limits(SECONDS, ROWS + 1))
    rows.columns = _distinct(rows.columns.tolist())
    for name in rows.select_dtypes(["datetime", "datetimetz"]):
        if not rows[name].dropna().dt.year.between(dt.MINYEAR, dt.MAXYEAR).all():  # SQL has dates that Python lacks
            rows[name] = rows[name].astype(str)
    whole = {name: "d" for name in rows if rows[name].dtype.kind in "iu"}  # years and ids take no separators
    links = {"run_id": lambda row: url("runs", row["run_id"])} if "run_id" in whole else {}
    if len(rows) <= ROWS:
        return [Table("Answer", rows, formats=whole, links=links, empty="The query ran, and no row matches it.")]
    cut = (
        f"The answer is cut: it has more than {ROWS:,} rows, and downloads have only these too. "
        "Narrow the query, or save all of it with `tenorline sql QUERY -o FILE`."
    )
    # The title names the download, so the file too says that it is cut.
    return [Text(cut, "doubt"), Table(f"First {ROWS} rows only", rows.head(ROWS), formats=whole, links=links)]


def _distinct(names: list[str]) -> list[str]:
    """PostgreSQL lets columns share a name."""
    distinct: list[str] = []
    for name in names:
        while name in distinct:
            name += "_1"
        distinct.append(name)
    return distinct


def _views(database: Database) -> Table:
    found = database.query(_COLUMNS).itertuples(index=False)
    rows = [(view, columns) for view, columns in found if view in VIEWS and not view.startswith("all_")]
    about = (
        "Views of results show current runs. Each has a twin with every run, such as `all_metrics`. "
        "`runs.is_stale` is as the last command judged it."
    )
    links = {"View": lambda row: url("sql", q=f"SELECT * FROM {row['View']} LIMIT 100")}
    return Table("Views", pd.DataFrame(rows, columns=["View", "Columns"]), about, links=links)


ROUTES = {"/sql": sql}
