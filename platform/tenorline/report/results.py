"""A stored run, as users get it from a workspace."""

import datetime as dt
import html
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tenorline.arrays import groups
from tenorline.config.validation import settings_of
from tenorline.curves import CurveSet
from tenorline.errors import InputError, count_of, require_known
from tenorline.extend import Run
from tenorline.extend.figures import Figure, Table, from_data, to_data
from tenorline.extend.result import TABLES
from tenorline.jobs.records import RunRef
from tenorline.jobs.stored import stored_rows
from tenorline.registry.discovery import Registry
from tenorline.report import curve_charts, display, drawing
from tenorline.report.exhibits import charts
from tenorline.report.text import NOT_MARKET_DATA as NOT_MARKET_DATA
from tenorline.report.text import Described, findings_columns
from tenorline_storage import Database, RunRow
from tenorline_storage import runs as stored
from tenorline_storage.tables import findings as findings_table

if TYPE_CHECKING:
    from plotly import graph_objects


@dataclass(frozen=True, eq=False)
class StoredResult(Described):
    """One run, with its tables, its figures and where it came from. `Workspace.result` gives it.

    `status` is `ok`, `flagged`, `failed` or `skipped`, and `message` says why. `tables` holds the tables that have
    rows, under the names of their SQL views and with rates as decimals. `findings` are its rows of that view.
    `stale` says that the inputs or settings have changed since, and `unchecked` why it could not be compared with the
    config. `started_at` and `known_at` are in UTC.

    >>> import tempfile, tenorline as tl
    >>> workspace = tl.open((folder := tempfile.TemporaryDirectory()).name)
    >>> _ = workspace.init().write_text('curves.euro = {use = "zeros", quotes = "ZERO/EURO/*", currency = "EUR"}')
    >>> quotes = pd.DataFrame({"date": ["2025-02-10"], "ZERO/EURO/1Y": [2.0], "ZERO/EURO/5Y": [2.5]})
    >>> _ = workspace.import_(quotes), workspace.run()
    >>> result = workspace.result("euro")
    >>> result.heading
    'euro on 2025-02-10: ok (zeros, run 1)'
    >>> result.to_frame("curve_nodes")["zero"].round(4).tolist()
    [0.02, 0.025]
    >>> folder.cleanup()
    """

    run_id: int
    job: str
    date: dt.date
    plugin: str
    plugin_version: str
    status: str
    message: str
    fingerprint: str
    variant: str | None
    started_at: dt.datetime
    known_at: dt.datetime
    sources: tuple[str, ...]
    settings: Mapping[str, Any]
    packages: Mapping[str, str]
    selectors: list[dict[str, Any]]
    state: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    figures: list[Figure]
    is_summary: bool
    registry: Registry
    stale: bool = False
    unchecked: str | None = None
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)

    @staticmethod
    def load(database: Database, run_id: int, registry: Registry, names: Iterable[str] = TABLES) -> "StoredResult":
        """Reads a run from the store, with the tables of these `names`. It does not judge whether the run is stale."""
        return StoredResult.load_all(database, [run_id], registry, names)[0]

    @staticmethod
    def load_all(
        database: Database, run_ids: Sequence[int], registry: Registry, names: Iterable[str] = TABLES
    ) -> "list[StoredResult]":
        """As `load`, with one read of each table for all the runs."""
        rows = stored_rows(database, run_ids)
        tables: dict[int, dict[str, pd.DataFrame]] = {run_id: {} for run_id in run_ids}
        with database.session() as session:
            specs = stored.specs(session, [row.spec_id for row in rows])
            findings = stored.findings(session, run_ids)
            filled = stored.tables_with_rows(session, run_ids[0]) if len(run_ids) == 1 else TABLES
            for name in (name for name in names if name in filled):
                frame = stored.results(session, name, run_ids)
                for run_id, places in groups(frame.pop("run_id").to_numpy()):
                    tables[run_id][name] = frame.iloc[places[0] : places[-1] + 1].reset_index(drop=True)
        return [
            StoredResult._of(row, json.loads(specs[row.spec_id]), tables[row.run_id], findings, registry)
            for row in rows
        ]

    @staticmethod
    def _of(
        row: RunRow,
        spec: dict[str, Any],
        tables: dict[str, pd.DataFrame],
        findings: Sequence[stored.FindingRow],
        registry: Registry,
    ) -> "StoredResult":
        own = pd.DataFrame([each for each in findings if each.run_id == row.run_id], columns=findings_table.c.keys())
        same = ("run_id", "job", "date", "plugin", "plugin_version", "status", "message", "fingerprint", "variant")
        return StoredResult(
            **{name: getattr(row, name) for name in (*same, "started_at", "known_at", "is_summary")},
            registry=registry,
            findings=own.drop(columns=["run_id", "line"]),
            sources=RunRef.stored(row).sources,
            settings=settings_of(spec, row.job),
            packages=spec["packages"],
            selectors=json.loads(row.inputs),
            state=json.loads(row.state or "{}"),
            tables=tables,
            figures=[from_data(figure) for figure in json.loads(row.figures or "[]")],
        )

    @property
    def made_up(self) -> bool:
        """Whether any quote behind it is synthetic or illustrative."""
        return any(source in NOT_MARKET_DATA for source in self.sources)

    @property
    def metric_names(self) -> list[str]:
        """The names in its `metrics`, in the plugin's order, which puts the main figure first."""
        return list(dict.fromkeys(self.tables["metrics"]["name"])) if "metrics" in self.tables else []

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """One of `tables`; by default the first that it has of `curve_points`, `valuations`, `metrics` and the rest."""
        main = (name for name in ("curve_points", "valuations", "metrics", *TABLES) if name in self.tables)
        name = table or next(main, "")
        require_known(name, self.tables, f"{self.heading} has no table '{name}'. {self.message}")
        return self.tables[name]

    def curves(self) -> CurveSet:
        """Its curves by full name, restored so that they give rates at any maturity. A curve builder's run has them."""
        with self.registry.active():
            return Run(self.job, self.date, self.plugin, None, {}, self.state.get("curves")).curves

    def findings_tables(self) -> list[Table]:
        """What `[[accept]]` needs to know of each kind of finding; no table if none has a code."""
        columns = findings_columns(display.columns_of(self.findings))
        return [Table("Findings", columns)] if columns else []

    def all_figures(self) -> list[Figure]:
        """Those of its curves, then the plugin's own."""
        if self.is_survival:
            return [*curve_charts.survival_figures(self.curves().curves), *self.figures]
        curves = curve_charts.day_figures(self.curves().curves, self.tables) if "curves" in self.state else []
        return [*curves, *self.figures]

    def plot(self, number: int = 0) -> "graph_objects.Figure":
        """One of the charts among `all_figures()`, counted from 0, as a Plotly figure."""
        return drawing.plot(self._chart(number))

    def _charts(self) -> list[charts.Drawn]:
        return [figure for figure in self.all_figures() if not isinstance(figure, Table)]

    def _chart(self, which: int | str) -> charts.Drawn:
        drawn = self._charts()
        return drawn[self._place(which, [figure.title for figure in drawn], "chart")]

    def _place(self, which: int | str, titles: Sequence[str], kind: str) -> int:
        if not isinstance(which, str):
            if not -len(titles) <= which < len(titles):
                raise InputError(f"{self.heading} has {count_of(len(titles), kind)}, counted from 0.")
            return which
        places = [place for place, title in enumerate(titles) if which.casefold() == title.casefold()]
        places = places or [place for place, title in enumerate(titles) if which.casefold() in title.casefold()]
        if len(places) != 1:
            known = "; ".join(f"{place} {title}" for place, title in enumerate(titles)) or "none"
            raise InputError(f"'{which}' names {count_of(len(places), kind)} of {self.heading}. It has: {known}.")
        return places[0]

    @property
    def doubts(self) -> list[str]:
        """What goes with a table or chart that leaves the workspace: any flag, and the `caveats`."""
        return [*([] if self.status == "ok" else [f"The run is {self.status}: {self.message}"]), *self.caveats]

    @property
    def chart_titles(self) -> list[str]:
        """The titles of its charts, in the order of their numbers."""
        return [figure.title for figure in self._charts()]

    @property
    def table_titles(self) -> list[str]:
        """The titles of its plugin's own tables, and then the names in `tables`."""
        return [*(figure.title for figure in self.figures if isinstance(figure, Table)), *self.tables]

    def _labelled(self, frame: pd.DataFrame, title: str, note: str) -> pd.DataFrame:
        frame.attrs = {
            "title": title,
            "notes": [note] if note else [],
            "caveats": self.doubts,
            "run_ids": [self.run_id],
        }
        return frame

    def table(self, which: int | str = 0) -> pd.DataFrame:
        """One of `table_titles`, by its number from 0 or by part of its title, ready for `tl.to_latex`."""
        own = [figure for figure in self.figures if isinstance(figure, Table)]
        titles = self.table_titles
        if (place := self._place(which, titles, "table") % len(titles)) < len(own):
            return self._labelled(pd.DataFrame(to_data(own[place].columns)), titles[place], own[place].caption)
        rows = self.tables[titles[place]].dropna(axis="columns", how="all")
        return self._labelled(rows, f"{titles[place]} of {self.job} on {self.date}", "Rates are decimals.")

    def chart_data(self, which: int | str = 0) -> pd.DataFrame:
        """The points of a chart, named by its number or by part of its title, in the units of its axes."""
        figure = self._chart(which)
        return self._labelled(charts.chart_frame(figure), figure.title, figure.caption)

    def save_chart(self, which: int | str, path: str | os.PathLike[str]) -> list[Path]:
        """Writes a chart as `.html` or as `.tex` for pgfplots, and its data beside it as `.csv`. Gives both paths."""
        return charts.save_chart(self._chart(which), Path(path).expanduser(), self.heading, self.doubts)

    def _repr_html_(self) -> str:
        heading, *lines = map(html.escape, repr(self).splitlines())
        with self.registry.active():
            return f"<p><b>{heading}</b><br>{'<br>'.join(lines)}</p>{display.as_html(self.tables, self.is_survival)}"

    def __repr__(self) -> str:
        return "\n".join(filter(None, [self.heading, self.message, *self.caveats]))
