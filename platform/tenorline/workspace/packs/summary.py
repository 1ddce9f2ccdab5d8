"""The page in a pack that a person reads first."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import pandas as pd

from tenorline.config.validation import settings_of
from tenorline.jobs.stored import spec_of, stored_rows
from tenorline.workspace.packs.archive import Manifest
from tenorline_storage import Database, RunRow, journal

MOST_ROWS = 200
_SHOWN = {
    "metrics": "name, subject, value, std_error, unit",
    "parameters": "name, value, std_error",
    "curve_points": "curve, tenor, years, discount, zero",
    "results": "name, subject, x, dimensions, value, unit",
}


@dataclass(frozen=True)
class _Table:
    title: str
    headings: list[str]
    rows: list[list[str]]
    left_out: int


@dataclass(frozen=True)
class _Section:
    run: RunRow
    settings: str
    tables: list[_Table]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1e6 else f"{value:,.10g}"
    return str(value)


def _table(title: str, frame: pd.DataFrame, most: int | None = MOST_ROWS) -> _Table:
    shown = frame.iloc[:most].dropna(axis="columns", how="all")
    rows = [["" if pd.isna(cell) else _cell(cell) for cell in row] for row in shown.itertuples(index=False)]
    return _Table(title, list(shown.columns), rows, len(frame) - len(shown))


def render(extract: Database, manifest: Manifest, needs: Sequence[str]) -> str:
    """One HTML page with no script: the pinned runs, their findings, numbers and settings, the imports and versions."""
    import jinja2

    pins = extract.read(journal.pinned)
    runs = stored_rows(extract, [pin.run_id for pin in pins])
    settings = [settings_of(spec_of(extract, run), run.job) for run in runs]
    pinned = "WHERE run_id IN (SELECT run_id FROM snapshot_runs) ORDER BY run_id, line"
    frames = {
        name: extract.query(f"SELECT run_id, {columns} FROM stored_{name} {pinned}") for name, columns in _SHOWN.items()
    }
    points = frames["curve_points"]
    frames["curve_points"] = points[points["years"] % 1 == 0]  # room for the long end
    findings = extract.query(f"SELECT run_id, code, origin_job, message, accepted FROM stored_findings {pinned}")

    def of(run: RunRow, frame: pd.DataFrame) -> pd.DataFrame:
        return frame[frame["run_id"] == run.run_id].drop(columns="run_id")

    sections = [
        _Section(
            run,
            json.dumps({key: value for key, value in stated.items() if value is not None}, ensure_ascii=False),
            [_table("findings", of(run, findings), None), *(_table(name, of(run, frames[name])) for name in frames)],
        )
        for run, stated in zip(runs, settings, strict=True)
    ]
    books = "SELECT DISTINCT portfolio FROM trade_versions ORDER BY 1"
    imports = "SELECT name, date_trunc('second', known_at) AS known_at, sha256 FROM imports ORDER BY import_id DESC"
    template = (files("tenorline") / "templates" / "pack.html").read_text("utf-8")
    return jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        manifest=manifest,
        date=pins[0].date,
        needs=needs,
        sections=sections,
        books=extract.query(books)["portfolio"].tolist(),
        imports=_table("imports, newest first", extract.query(imports)),
    )
