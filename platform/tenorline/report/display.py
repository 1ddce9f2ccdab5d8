"""Result tables as people read them: rates in %, and only the columns that say something."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from tenorline.extend.figures import Table, to_data
from tenorline.market.kinds import kind_of, quote_kinds

TITLES = {
    "curve_points": "Curve",
    "curve_nodes": "Nodes",
    "curve_fit": "Fit to the quotes",
    "parameters": "Parameters",
    "metrics": "Figures",
    "valuations": "Valuations",
    "sensitivities": "Sensitivities to +1 bp",
    "cashflows": "Cash flows",
    "results": "Series",
    "backtest_steps": "Statement and outcome",
}
KEY_TENORS = ("1M", "3M", "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "25Y", "30Y")
_RATES = ("zero", "forward", "par", "market_rate")
_OF_SURVIVAL = {
    "discount": "survival",
    "zero %": "average hazard %",
    "forward %": "hazard %",
    "market": "market %",
    "model": "model %",
}
_DECIMALS = {"years": 2, "discount": 6, "error_bp": 2}


def cell_text(value: object, digits: int = 7) -> str:
    """A value with up to so many significant digits, or with separators from 1,000 on; "" for none."""
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, pd.Timestamp):
        return str(value.date() if value == value.normalize() else value)
    if isinstance(value, float):
        if 1e3 <= abs(value) < 1e15 and digits < 10:
            return f"{value:,.0f}" if value.is_integer() else f"{value:,.2f}"
        return f"{value + 0.0:.{digits}g}"
    return str(value)


def readable(tables: Mapping[str, pd.DataFrame], full: bool = False, survival: bool = False) -> dict[str, pd.DataFrame]:
    """Frames of text by title. Without `full`, a curve shows its key tenors only."""
    frames = {title: _readable(name, tables[name], full) for name, title in TITLES.items() if name in tables}
    if survival:
        for title, frame in frames.items():
            frames[title] = frame.drop(columns="par %", errors="ignore").rename(columns=_OF_SURVIVAL)
    return frames


def _readable(name: str, frame: pd.DataFrame, full: bool) -> pd.DataFrame:
    if name == "curve_points" and not full:
        frame = frame[frame["tenor"].isin(KEY_TENORS)]
    if name == "curve_fit":
        labels = {"reason": "note" if frame["reason"][frame["used"]].notna().any() else "left out"}
        frame = frame.sort_values(["curve", "years"], kind="stable").drop(columns="used").rename(columns=labels)
        rates = frame["key"].map(_is_rate).astype(bool)
        frame = frame.assign(**{key: frame[key].where(~rates, 100 * frame[key]) for key in ("market", "model")})
        frame = frame.drop(columns="market_rate") if rates.all() else frame
    if "unit" in frame:
        rates = frame["unit"] == "rate"
        scaled = {key: frame[key].where(~rates, 100 * frame[key]) for key in ("value", "std_error") if key in frame}
        frame = frame.assign(**scaled, unit=frame["unit"].where(~rates, "%"))
    columns = {}
    for key, column in frame.items():
        if column.isna().all() or (key in ("curve", "portfolio") and column.nunique() == 1):
            continue
        if key in _RATES:
            columns[f"{key.replace('market_rate', 'yield')} %"] = [_fixed(100 * value, 4) for value in column]
        elif key in _DECIMALS or key in ("market", "model"):
            columns[key] = [_fixed(value, _DECIMALS.get(key, 4)) for value in column]
        elif key == "extrapolated":
            columns[key] = ["yes" if value else "" for value in column]
        else:
            columns[key] = [cell_text(value) for value in column]
    return pd.DataFrame(columns)


def _is_rate(key: str) -> bool:
    """A builder may name its rows as it likes, and these are taken for rates."""
    kind = quote_kinds().get(kind_of(key))
    return kind is None or kind.is_rate


def table_frame(table: Table) -> pd.DataFrame:
    """A plugin's own table, as text."""
    columns = to_data(table.columns)
    return pd.DataFrame({name: [cell_text(cell, 5) for cell in cells] for name, cells in columns.items()})


def as_html(tables: Mapping[str, pd.DataFrame], survival: bool = False) -> str:
    """For notebooks."""
    return "".join(
        f"<p><b>{title}</b></p>{frame.to_html(index=False, max_rows=40, border=0)}"
        for title, frame in readable(tables, survival=survival).items()
    )


def _fixed(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}"


def is_numeric(cells: Iterable[str]) -> bool:
    """Whether a column of text is best aligned to the right."""
    return all(
        not cell or cell.lstrip("+-").replace(",", "").replace(".", "").replace("e-", "").replace("e+", "").isdigit()
        for cell in cells
    )
