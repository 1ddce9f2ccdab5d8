"""Variants of one job, compared in one table."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from tenorline.errors import InputError, name_some, require_known
from tenorline.extend import HasHeadline
from tenorline.jobs.records import USABLE
from tenorline.report.panels import wide
from tenorline.report.results import StoredResult
from tenorline.report.text import NOT_MARKET_DATA

_OF_A_CURVE = ("zero:2Y", "zero:5Y", "zero:10Y")
IN_PERCENT = ("rate", "share", "probability")


def _tables(result: StoredResult) -> dict[str, pd.DataFrame]:
    return {name: frame.assign(run_id=result.run_id) for name, frame in result.tables.items()}


def _usual_figures(results: Sequence[StoredResult]) -> list[str]:
    if any("curve_points" in result.tables for result in results):
        return list(_OF_A_CURVE)
    metrics = list(dict.fromkeys(name for result in results for name in result.metric_names))
    if metrics and results[0].is_summary:
        plugin = results[0].registry.get("backtest", results[0].plugin)
        if isinstance(plugin, HasHeadline):
            metrics = [name for name in plugin.headline if name in metrics] or metrics
    return metrics or ["parameters"] * any("parameters" in result.tables for result in results)


def _values(result: StoredResult, figure: str, percent: bool) -> dict[str, float]:
    """By heading. A history gives its last date, which the heading names if it is not the run's."""
    name, _, subject = figure.partition(":")
    if name not in wide.names_in(tables := _tables(result)):
        return {}
    rows = wide.long_rows(tables, name, {result.run_id: result.date})
    rows = rows[rows["date"] == rows["date"].max()]
    rows = rows[rows["subject"] == subject] if subject else rows
    values = {}
    for heading, row in zip(wide.headings(rows), rows.to_dict("records"), strict=True):
        unit = row.get("unit") if isinstance(row.get("unit"), str) else None
        scale, unit = (100, "%") if percent and unit in IN_PERCENT else (1, unit)
        words = [
            "" if name == "parameters" else name,
            "" if heading in ("total", name) else heading,
            "" if row["date"].date() == result.date else f"on {row['date']:%Y-%m-%d}",
            "extrapolated" if row.get("extrapolated") is True else "",
            f"({unit})" if unit else "",
        ]
        if (key := " ".join(filter(None, words))) in values:
            raise InputError(f"{result.job} has several values of {key}. Read them with `sql`.")
        values[key] = row["value"] * scale
    return values


def made_up(sources: Iterable[str]) -> list[str]:
    """The caveats on data that are no market record."""
    held = set(sources)
    return [f"It rests on {source} data, not on a market record." for source in NOT_MARKET_DATA if source in held]


def _caveats(results: Sequence[StoredResult], sound: Sequence[StoredResult]) -> list[str]:
    caveats = made_up(source for result in results for source in result.sources)
    if len({result.date for result in sound}) > 1:
        caveats.append("The variants are of different dates.")
    if len({result.state["own"]["scored"]["digest"] for result in sound if result.is_summary}) > 1:
        caveats.append("The variants were scored on different dates, so their figures cannot be ranked.")
    doubts: dict[str, list[int]] = {}
    for result in results:
        if result.status != "ok":
            doubts.setdefault(f"{result.status}: {result.message}", []).append(result.run_id)
    return caveats + [f"Run {name_some(run_ids, 8)} {doubt}" for doubt, run_ids in doubts.items()]


def compared_variants(
    settings: Sequence[Mapping[str, object]], results: Sequence[StoredResult], figures: Sequence[str], percent: bool
) -> pd.DataFrame:
    """A row for each variant: its settings, its figures, its status and its run. A failed one keeps its row."""
    sound = [result for result in results if result.status in USABLE]
    columns: dict[str, dict[int, float]] = {}
    for figure in figures or _usual_figures(sound):
        found = {result.run_id: _values(result, figure, percent) for result in sound}
        if sound and not any(found.values()):
            names = [name for result in sound for name in wide.names_in(_tables(result))]
            require_known(name := figure.partition(":")[0], names, f"No variant has the figure '{name}'.")
            subjects = [heading for result in sound for heading in _values(result, name, percent)]
            raise InputError(f"No variant has '{figure}'. They have {name_some(list(dict.fromkeys(subjects)), 8)}.")
        for run_id, values in found.items():
            for heading, value in values.items():
                columns.setdefault(heading, {})[run_id] = value
    run_ids = [result.run_id for result in results]
    runs = pd.DataFrame({"status": [result.status for result in results], "run": run_ids})
    if len({result.date for result in results}) > 1:
        runs.insert(0, "date", [result.date for result in results])
    table = pd.DataFrame(columns, dtype=float).reindex(run_ids).reset_index(drop=True)
    frame = pd.concat([pd.DataFrame(settings, dtype=object), table, runs], axis=1)
    on = "" if "date" in runs else f" {'to' if results[0].is_summary else 'on'} {results[0].date}"
    frame.attrs = {
        "title": f"Variants of {results[0].job}{on}",
        "run_ids": run_ids,
        "caveats": _caveats(results, sound),
    }
    return frame
