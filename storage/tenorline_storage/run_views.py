"""The public views of runs and their results."""

from tenorline_storage import tables

# A column that came later stands last in both of a table's views, so that `SELECT *` keeps its order.
_LATER_COLUMNS = {"cashflows": ["curve"]}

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
_FINDING = """t.code, t.subject, t.message, t.origin_job, coalesce(t.origin_run_id, t.run_id) AS origin_run_id,
    t.first_date, t.last_date, t.accepted"""


def _twins(name: str, columns: str, later: str = "") -> dict[str, str]:
    """The view of current runs' rows, and that of all."""
    rows = f"FROM stored_{name} t JOIN runs r ON r.run_id = t.run_id"
    return {
        name: f"SELECT r.job, r.date, r.run_id, {columns}{later} {rows} WHERE r.is_current",
        f"all_{name}": f"SELECT r.job, r.date, r.run_id, {columns}, r.is_current, r.variant{later} {rows}",
    }


def _result_views(name: str) -> dict[str, str]:
    later = _LATER_COLUMNS.get(name, [])
    own = [f't."{column.name}"' for column in tables.results[name].c if column.name not in ("run_id", "line", *later)]
    columns = ", ".join("CAST(t.dimensions AS JSON) AS dimensions" if "dimensions" in each else each for each in own)
    return _twins(name, columns, "".join(f', t."{column}"' for column in later))


RUN_VIEWS = {
    "runs": _RUNS,
    "retirements": """SELECT l.job, l.date, t.run_id, t.retired_at, t.reason
        FROM retirement_log t JOIN run_log l ON l.run_id = t.run_id""",
    **_twins("findings", _FINDING),
    **{view: query for name in tables.results for view, query in _result_views(name).items()},
}
