"""Stored rows as wide frames: a row for each date, and a column for each tenor or other subject."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress

import pandas as pd

from tenorline.dates import Tenor
from tenorline.errors import InputError, name_some, require_known

_OF_CURVES = {"zero": "rate", "forward": "rate", "par": "rate", "discount": "factor"}
_OF_STEPS = ("predicted", "realised")
TABLES_READ = ("curve_points", "results", "metrics", "parameters", "backtest_steps")
_NO_LABELS = ("run_id", "date", "name", "subject", "value", "unit", "is_history", "extrapolated")


def _spread(rows: pd.DataFrame) -> pd.DataFrame:
    """With a column for each of the `dimensions`. A `date` among them marks the row as part of a history."""
    read: list[object] = [json.loads(text) if isinstance(text, str) else {} for text in rows["dimensions"]]
    labels = pd.DataFrame([each if isinstance(each, dict) else {"dimensions": each} for each in read], rows.index)
    dates = pd.to_datetime(labels.pop("date"), errors="coerce", format="ISO8601") if "date" in labels else pd.NaT
    labels = labels.map(lambda label: json.dumps(label) if isinstance(label, list | dict) else label)
    labels = labels.rename(columns={key: f"{key}_dimension" for key in ("x", *_NO_LABELS) if key != "extrapolated"})
    return rows.drop(columns="dimensions").join(labels).assign(date=dates)


def names_in(tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """The table that holds each name. A series hides a metric of the same name, which is its latest value."""
    homes: dict[str, str] = {}
    for table in reversed([name for name in TABLES_READ if name in tables and len(tables[name])]):
        fixed = {"curve_points": _OF_CURVES, "parameters": ["parameters"], "backtest_steps": _OF_STEPS}
        homes |= dict.fromkeys(fixed.get(table) or tables[table]["name"].unique(), table)
    return homes


def long_rows(tables: Mapping[str, pd.DataFrame], name: str, run_dates: Mapping[int, object]) -> pd.DataFrame:
    """One name's rows, as `run_id`, `date`, `is_history`, `subject`, `value`, `unit` and any further labels."""
    homes = names_in(tables)
    require_known(name, homes, f"There is no result '{name}'.")
    rows = tables[table := homes[name]]
    if table == "curve_points":
        rows = rows[["run_id", "curve", "extrapolated"]].assign(
            subject=rows["tenor"], value=rows[name], unit=_OF_CURVES[name]
        )
    elif table == "parameters":
        rows = rows[["run_id", "value"]].assign(subject=rows["name"])
    elif table == "backtest_steps":
        rows = rows[["run_id", "subject"]].assign(statement=rows["name"], value=rows[name])
    else:
        rows = rows[rows["name"] == name].drop(columns="std_error", errors="ignore")
    rows = _spread(rows) if table == "results" else rows.assign(date=pd.NaT)
    dates = rows["date"].where(rows["date"].notna(), pd.to_datetime(rows["run_id"].map(run_dates)))
    return rows.assign(
        is_history=rows["date"].notna(), date=pd.to_datetime(dates), subject=rows["subject"].fillna(name)
    )


def chosen(rows: pd.DataFrame, where: Mapping[str, object]) -> pd.DataFrame:
    """The rows with these labels. A list allows several values."""
    for key, wanted in where.items():
        require_known(key, ["subject", *_labels(rows)], f"These rows have no label '{key}'.")
        texts = rows[key].map(_text)
        allowed = [_text(value) for value in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        for value in allowed:
            require_known(value, list(texts.unique()), f"No row has {key} = {value}.")
        rows = rows[texts.isin(allowed)]
    return rows


def _text(label: object) -> str:
    return (
        f"{label:.12g}" if isinstance(label, float) else str(label).lower() if isinstance(label, bool) else str(label)
    )


def _labels(rows: pd.DataFrame) -> list[str]:
    return [key for key in rows.columns if key not in _NO_LABELS and rows[key].notna().any()]


def headings(rows: pd.DataFrame) -> pd.Series:
    """Each row's subject, with the labels that are needed to tell it from others of its date."""
    keys, text = ["run_id", "date", "subject"], rows["subject"].astype(str)
    for key in sorted(_labels(rows), key=lambda key: key == "x"):  # x is often the tenor again, or the date
        if (rows.groupby(keys, dropna=False)[key].nunique(dropna=False) > 1).any():
            text = text + rows[key].map(lambda label, key=key: "" if pd.isna(label) else f", {key}={_text(label)}")
            keys.append(key)
    return text


def as_first_known(rows: pd.DataFrame, run_dates: Mapping[int, object]) -> pd.DataFrame:
    """Of each run's history only the last date, and of runs that share that date only the earliest."""
    made = pd.to_datetime(rows["run_id"].map(run_dates))
    if (rows["date"] > made).any():
        raise InputError(
            "These rows are dated after their run, so they have no real-time history. Leave that option out."
        )
    last = rows[rows["date"] == rows.groupby("run_id")["date"].transform("max")]
    made = made[last.index]
    return last[made == made.groupby(last["date"]).transform("min")]


def _in_order(columns: Sequence[str]) -> list[str]:
    with suppress(InputError):
        return sorted(columns, key=lambda column: Tenor.parse(column).years)
    return list(columns)


def pivoted(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """A column for each heading, tenors by their length. Nothing is averaged, and nothing is filled."""
    rows = rows.assign(heading=headings(rows))
    if len(twice := rows[rows.duplicated(["date", "heading"])]):
        raise InputError(
            f"{name} has several values on a date for {name_some(twice['heading'].unique(), 3)}. Use `sql`."
        )
    units = rows["unit"].dropna().unique() if "unit" in rows else []
    if len(units) > 1:
        rows["heading"] += " (" + rows["unit"].fillna("") + ")"
    frame = rows.pivot(index="date", columns="heading", values="value").astype(float)
    frame = frame[_in_order(list(rows["heading"].unique()))].rename_axis(columns=None)
    frame.attrs["unit"] = units[0] if len(units) == 1 else None
    return frame
