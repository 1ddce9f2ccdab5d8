"""The public SQL views. They hold no data, so every migration drops them and makes them anew."""

from typing import Any

from sqlalchemy import ColumnElement, Connection

from tenorline_storage import tables

_QUOTE = "date, key, value, bid, ask, volume, source, known_at, stale, import_id"
_LATER_TERMS = ("unused_terms", *tables.VALUED_TERMS)
_BOND = ", ".join(column.name for column in tables.bonds.c if column.name not in ("withdrawn", *_LATER_TERMS))
_LATER_BOND = ", ".join(f'"{name}"' for name in _LATER_TERMS)
_TRADE = "portfolio, id, type, notional, bond, CAST(terms AS JSON) AS terms, as_of, known_at, import_id"
_LATER_TRADE = "CAST(tags AS JSON) AS tags, CAST(deal AS JSON) AS deal"
_NEWEST = "known_at DESC, import_id DESC"
_GIVEN_BY = "coalesce(from_import_id, import_id)"

# A column that came later stands last in both of a table's views, so that `SELECT *` keeps its order.
_LATER_COLUMNS = {"cashflows": ["curve", *tables.FLOW_DETAILS]}

_RUNS = """SELECT l.run_id, l.job, l.date, plugin, plugin_version, status, message, fingerprint, started_at, is_current,
        variant, known_at, is_summary, sources,
        CASE WHEN NOT is_current THEN false
            WHEN s.run_id IS NOT NULL THEN true
            WHEN c.job IS NULL THEN NULL
            WHEN greatest(l.last_import_id, c.last_import_id) >= (SELECT coalesce(max(import_id), 0) FROM import_log)
                THEN false
        END AS is_stale
    FROM (
        SELECT *, variant IS NULL AND run_id NOT IN (SELECT run_id FROM retirement_log)
            AND run_id = max(CASE WHEN variant IS NULL THEN run_id END)
                OVER (PARTITION BY job, CASE WHEN NOT is_summary THEN date END) AS is_current
        FROM run_log
    ) l LEFT JOIN stale_runs s ON s.run_id = l.run_id LEFT JOIN staleness_checks c ON c.job = l.job"""
_OF_RUNS = "stored_{} t JOIN runs r ON r.run_id = t.run_id"
_FINDING = """t.code, t.subject, t.message, t.origin_job, coalesce(t.origin_run_id, t.run_id) AS origin_run_id,
    t.first_date, t.last_date, t.accepted"""
# A trade that is in several of a run's books, as in a P&L, counts as it was in the last of them.
_RUN_TRADES = """(
        SELECT r.job, r.date, r.run_id, r.is_current, r.variant, t.portfolio, t.id, b.prefix, t.type, t.notional,
            coalesce(n.id, t.bond) AS bond, t.tags, t.deal,
            row_number() OVER (PARTITION BY r.job, r.date, r.run_id, t.portfolio, t.id ORDER BY b.held_on DESC) AS age
        FROM run_books b JOIN runs r ON r.run_id = b.run_id
        JOIN trade_versions t ON t.portfolio = b.portfolio AND t.import_id = b.import_id AND t.known_at = b.known_at
            AND coalesce(t.as_of, DATE '0001-01-01') = coalesce(b.as_of, DATE '0001-01-01')
        LEFT JOIN (
            SELECT upper(isin) AS name, min(id) AS id FROM bonds
                WHERE upper(isin) NOT IN (SELECT upper(id) FROM bonds) GROUP BY 1
            UNION ALL SELECT upper(id), min(id) FROM bonds GROUP BY 1
        ) n ON n.name = upper(t.bond)
        WHERE t.position >= 0 AND NOT t.withdrawn
    ) ranked"""
_RUN_TRADE = f"portfolio, id AS trade, prefix || id AS subject, type, notional, bond, {_LATER_TRADE}"
# A lot that is sold has a value until it is paid for, but no face.
_POSITIONS = """SELECT t.job, t.date, t.run_id, t.bond, v.currency, count(*) FILTER (WHERE is_open) AS lots,
        sum(CASE WHEN is_open THEN t.notional ELSE 0 END) AS face,
        sum(v.value) AS value, sum(p.value) AS parallel_risk{later}
    FROM (
        SELECT *, coalesce(CAST((deal ->> 'close_date') AS DATE) > date, true) AS is_open FROM all_run_trades
    ) t JOIN stored_valuations v ON v.run_id = t.run_id AND v.portfolio = t.portfolio AND v.trade = t.trade
    LEFT JOIN stored_valuations p ON p.run_id = t.run_id AND p.portfolio = t.portfolio AND p.trade = t.trade
        AND p.measure = 'parallel_risk'
    WHERE t.type = 'bond' AND v.measure = 'value' AND v.value <> 0{chosen}
    GROUP BY t.job, t.date, t.run_id, t.bond, v.currency{later}"""


def _twins(name: str, rows: str, columns: str, later: str = "") -> dict[str, str]:
    """The view of current runs' rows, and that of all. `rows` are joined with `runs r`."""
    return {
        name: f"SELECT r.job, r.date, r.run_id, {columns}{later} FROM {rows} WHERE r.is_current",
        f"all_{name}": f"SELECT r.job, r.date, r.run_id, {columns}, r.is_current, r.variant{later} FROM {rows}",
    }


def _result_twins(name: str, rows: str, cells: dict[str, str]) -> dict[str, str]:
    later = _LATER_COLUMNS.get(name, [])
    columns = ", ".join(cell for column, cell in cells.items() if column not in ("run_id", "line", *later))
    return _twins(name, rows, columns, "".join(f", {cells[column]}" for column in later))


def _sql(cell: ColumnElement[Any]) -> str:
    return str(cell.compile(compile_kwargs={"literal_binds": True}))


def _result_views(name: str) -> dict[str, str]:
    cells = {column.name: f't."{column.name}"' for column in tables.results[name].c}
    if "dimensions" in cells:
        cells["dimensions"] = "CAST(t.dimensions AS JSON) AS dimensions"
    plain = _result_twins(name, _OF_RUNS.format(name), cells)
    if name not in tables.shared:
        return plain
    labels, numbers = tables.shared[name]
    # Every slot has labels. An outer join keeps its place, so runs are filtered before a slot becomes many flows.
    join = "LEFT JOIN" if name == "cashflows" else "JOIN"
    rows = f"{numbers} JOIN runs r ON r.run_id = {numbers}.run_id {join} {labels} ON {labels}.slot = {numbers}.slot"
    shared = _result_twins(name, rows, {column: _sql(cell) for column, cell in tables.shared_columns(name).items()})
    return {view: f"{plain[view]} UNION ALL {shared[view]}" for view in plain}


_RUN_VIEWS = {
    "runs": _RUNS,
    "retirements": """SELECT l.job, l.date, t.run_id, t.retired_at, t.reason
        FROM retirement_log t JOIN run_log l ON l.run_id = t.run_id""",
    **_twins("findings", _OF_RUNS.format("findings"), _FINDING),
    **{view: query for name in tables.results for view, query in _result_views(name).items()},
    "run_trades": f"SELECT job, date, run_id, {_RUN_TRADE} FROM {_RUN_TRADES} WHERE age = 1 AND is_current",
    "all_run_trades": f"SELECT job, date, run_id, {_RUN_TRADE}, is_current, variant FROM {_RUN_TRADES} WHERE age = 1",
    "positions": _POSITIONS.format(later="", chosen=" AND t.is_current"),
    "all_positions": _POSITIONS.format(later=", t.is_current, t.variant", chosen=""),
}

VIEWS = {
    "imports": "SELECT * FROM import_log",
    "import_warnings": "SELECT * FROM import_warning_log",
    "fetches": "SELECT * FROM fetch_log",
    "snapshots": "SELECT * FROM snapshot_runs",
    "packs": "SELECT * FROM pack_log",
    "quote_history": f"SELECT {_QUOTE}, withdrawn, {_GIVEN_BY} AS from_import_id FROM quote_versions",
    "quotes": f"""SELECT {_QUOTE}, {_GIVEN_BY} AS from_import_id FROM (
        SELECT v.*, row_number() OVER (PARTITION BY date, key
            ORDER BY p.place NULLS LAST, coalesce(from_known_at, known_at) DESC, {_GIVEN_BY} DESC, v.source) AS choice
        FROM (
            SELECT *, row_number() OVER (PARTITION BY date, key, source ORDER BY {_NEWEST}) AS age FROM quote_versions
        ) v LEFT JOIN source_priority p ON p.source = v.source
        WHERE age = 1 AND NOT withdrawn
    ) ranked WHERE choice = 1""",
    "bond_history": f"SELECT {_BOND}, withdrawn, {_LATER_BOND} FROM bond_versions",
    "bonds": f"""SELECT {_BOND}, {_LATER_BOND} FROM (
        SELECT *, row_number() OVER (PARTITION BY id ORDER BY {_NEWEST}) AS age FROM bond_versions
    ) ranked WHERE age = 1 AND NOT withdrawn""",
    "trade_history": f"SELECT {_TRADE}, withdrawn, {_LATER_TRADE} FROM trade_versions",
    # An undated book replaces all that was known before it; among the rest the latest `as_of` holds.
    "trades": f"""SELECT {_TRADE}, {_LATER_TRADE} FROM (
        SELECT *, rank() OVER (PARTITION BY portfolio ORDER BY as_of DESC NULLS LAST) AS lateness FROM (
            SELECT *, min(CASE WHEN as_of IS NULL THEN age END) OVER (PARTITION BY portfolio) AS undated_age FROM (
                SELECT *, rank() OVER (PARTITION BY portfolio ORDER BY {_NEWEST}) AS age,
                    rank() OVER (PARTITION BY portfolio, as_of ORDER BY {_NEWEST}) AS own_age
                FROM trade_versions
            ) aged WHERE own_age = 1 AND NOT withdrawn
        ) standing WHERE undated_age IS NULL OR age <= undated_age
    ) ranked WHERE lateness = 1 AND position >= 0""",
    **_RUN_VIEWS,
}


def view_grants(connection: Connection) -> list[str]:
    """The statements that give other roles their views back, as PostgreSQL drops the rights with a view."""
    if connection.dialect.name != "postgresql":
        return []
    query = """SELECT relname, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS text) END
        FROM pg_class, aclexplode(relacl)
        WHERE relkind = 'v' AND privilege_type = 'SELECT' AND grantee <> relowner
            AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())"""
    return [f"GRANT SELECT ON {view} TO {role}" for view, role in connection.exec_driver_sql(query) if view in VIEWS]


def drop_views(connection: Connection) -> None:
    """Before a migration, as a view blocks changes to its tables."""
    for name in reversed(VIEWS):
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")


def create_views(connection: Connection) -> None:
    """After a migration."""
    for name, query in VIEWS.items():
        connection.exec_driver_sql(f"CREATE VIEW {name} AS {query}")
