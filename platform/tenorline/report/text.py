"""A result as people read it: rates in %, and only the columns that say something.

It works on plain lists, with None for no value, so that `show` and `sql` need no pandas.
"""

import datetime as dt
import json
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from tenorline._support.findings import UNCODED
from tenorline.errors import name_some

Columns = dict[str, list[Any]]
NOT_MARKET_DATA = ("synthetic", "illustrative")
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
_LONG_TENORS = ("40Y", "50Y", "60Y", "100Y", "150Y")
_RATES = ("zero", "forward", "par", "market_rate", "rate")
_OF_SURVIVAL = {
    "discount": "survival",
    "zero %": "average hazard %",
    "forward %": "hazard %",
    "market": "market %",
    "model": "model %",
}
_DECIMALS = {"years": 2, "discount": 6, "error_bp": 2, "year_fraction": 6}
# What is paid and when, and then how it comes about.
_OF_FLOWS = (
    *("pay_date", "portfolio", "trade", "leg", "kind", "amount", "currency", "is_fixed", "rate", "notional"),
    *("year_fraction", "principal", "accrual_start", "accrual_end", "fixing_date", "discount", "curve"),
)


class Described:
    """What is said of a run above its tables."""

    run_id: int
    job: str
    date: dt.date
    plugin: str
    status: str
    message: str
    variant: str | None
    sources: tuple[str, ...]
    state: Mapping[str, Any]
    is_summary: bool
    stale: bool
    unchecked: str | None

    @property
    def is_survival(self) -> bool:
        """Whether its curves are chances of survival, and not discount factors."""
        roles = self.state.get("curves", {}).get("roles", {})
        return bool(roles) and all(role.startswith("survival:") for role in roles)

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before using the numbers: made-up data, a variant, and last of all staleness."""
        made_up = [source for source in NOT_MARKET_DATA if source in self.sources]
        caveats = [f"It rests on {source} data, not on a market record." for source in made_up]
        if self.variant:
            caveats.append(f"It is a variant ({self.variant}), not the current result.")
        if self.unchecked:
            caveats.append(f"It may be stale. {self.unchecked}")
        elif self.stale:
            command = f"backtest {self.job}" if self.is_summary else f"run {self.job} --date {self.date}"
            caveats.append(f"It is stale: its inputs or settings have changed. Run `tenorline {command}`.")
        return caveats

    @property
    def heading(self) -> str:
        """One line with its job, date, status, plugin and id."""
        return f"{self.job} on {self.date}: {self.status} ({self.plugin}, run {self.run_id})"


@dataclass(frozen=True)
class PlainResult(Described):
    """A run that is not stale, with all that `show` prints. `summaries` are its plugin's own tables, by title."""

    run_id: int
    job: str
    date: dt.date
    plugin: str
    status: str
    message: str
    variant: str | None
    is_summary: bool
    sources: tuple[str, ...]
    state: Mapping[str, Any]
    findings: Columns
    summaries: dict[str, Columns]
    tables: dict[str, Columns]
    price_kinds: Container[str]
    stale: bool = False
    unchecked: str | None = None

    @staticmethod
    def of(
        row: Mapping[str, Any], findings: Columns, tables: dict[str, Columns], price_kinds: Container[str]
    ) -> "PlainResult":
        """From its row of `run_log`."""
        same = ("run_id", "job", "date", "plugin", "status", "message", "variant", "is_summary")
        figures = json.loads(row["figures"] or "[]")
        return PlainResult(
            **{name: row[name] for name in same},
            sources=tuple(row["sources"].split("\n")),
            state=json.loads(row["state"] or "{}"),
            findings=findings,
            summaries={figure["title"]: figure["columns"] for figure in figures if figure["type"] == "Table"},
            tables=tables,
            price_kinds=price_kinds,
        )


def is_missing(value: object) -> bool:
    """None or NaN."""
    return value is None or (isinstance(value, float) and value != value)


def plain_text(value: object, digits: int = 7) -> str:
    """A value with up to so many significant digits, or with separators from 1,000 on; "" for none."""
    if is_missing(value):
        return ""
    if isinstance(value, float):
        if 1e3 <= abs(value) < 1e15 and digits < 10:
            return f"{value:,.0f}" if value.is_integer() else f"{value:,.2f}"
        return f"{value + 0.0:.{digits}g}"
    return str(value)


def summary_columns(columns: Columns) -> Columns:
    """A plugin's own table, as text."""
    return {name: [plain_text(cell, 5) for cell in cells] for name, cells in columns.items()}


def findings_columns(findings: Columns) -> Columns:
    """What `[[accept]]` needs to know of each kind of finding; nothing if none has a code."""
    if all(code == UNCODED for code in findings.get("code", ())):
        return {}
    kinds: dict[tuple[str, str, str], list[dict[str, Any]]] = {}
    for values in zip(*findings.values(), strict=True):
        row = dict(zip(findings, values, strict=True))
        kinds.setdefault((row["code"], row["origin_job"], row["accepted"] or ""), []).append(row)
    spans = [{min(row["first_date"] for row in rows), max(row["last_date"] for row in rows)} for rows in kinds.values()]
    return {
        "Code": [code for code, _, _ in kinds],
        "Subject": [name_some(dict.fromkeys(row["subject"] for row in rows), 3) for rows in kinds.values()],
        "Dates": [" to ".join(map(str, sorted(span))) for span in spans],
        "Arises in": [job for _, job, _ in kinds],
        "Accepted": [reason for _, _, reason in kinds],
    }


def readable_columns(
    tables: Mapping[str, Columns], price_kinds: Container[str], full: bool, survival: bool, most: int | None = None
) -> dict[str, Columns]:
    """Columns of text by title. Without `full`, a curve shows its key tenors only. Rows past `most` are left blank.

    A builder may name its rows as it likes, so all keys but those of `price_kinds` are taken for rates.
    """
    shown = {}
    for name in (name for name in TITLES if name in tables):
        table = tables[name]
        if name == "curve_points" and not full:
            table = _rows(
                table, [row for row, tenor in enumerate(table["tenor"]) if tenor in KEY_TENORS + _LONG_TENORS]
            )
        columns = _as_text(_arranged(name, table, price_kinds), most)
        shown[TITLES[name]] = _of_survival(columns) if survival else columns
    return shown


def numeric_columns(name: str, table: Columns, price_kinds: Container[str], survival: bool) -> Columns:
    """One of `TITLES` in the units and under the headings of `readable_columns`, but whole and not rounded."""
    columns = {}
    for key, column in _arranged(name, table, price_kinds).items():
        if all(map(is_missing, column)):
            continue
        if key == "dimensions":
            rows = [json.loads(text or "{}") for text in column]
            rows = [row if isinstance(row, dict) else {key: row} for row in rows]
            for inner in dict.fromkeys(inner for row in rows for inner in row):
                columns[f"{inner} (dimension)" if inner in table else inner] = [row.get(inner) for row in rows]
        elif key in _RATES:
            columns[_rate_heading(key)] = [None if value is None else 100 * value for value in column]
        else:
            columns[key] = column
    return _of_survival(columns) if survival else columns


def _rate_heading(key: str) -> str:
    return f"{key.replace('market_rate', 'yield')} %"


def _of_survival(columns: Columns) -> Columns:
    return {_OF_SURVIVAL.get(key, key): cells for key, cells in columns.items() if key != "par %"}


def _arranged(name: str, table: Columns, price_kinds: Container[str]) -> Columns:
    if name == "curve_fit":
        table = _fit(table, price_kinds)
    if name == "cashflows":
        table = _coming_flows(table)
    if "unit" in table:
        table = _in_percent(table, ("value", "std_error"), [unit == "rate" for unit in table["unit"]])
        table["unit"] = ["%" if unit == "rate" else unit for unit in table["unit"]]
    return table


def _rows(table: Columns, rows: list[int]) -> Columns:
    return {key: [column[row] for row in rows] for key, column in table.items()}


def _in_percent(table: Columns, keys: Iterable[str], rates: list[bool]) -> Columns:
    def scaled(column: list[Any]) -> list[Any]:
        return [100 * value if rate and value is not None else value for value, rate in zip(column, rates, strict=True)]

    return table | {key: scaled(table[key]) for key in keys if key in table}


def _coming_flows(table: Columns) -> Columns:
    """Soonest first. The principal shows only where it shares a row with interest."""
    order = sorted(range(len(table["pay_date"])), key=table["pay_date"].__getitem__)
    flows = _rows({key: table[key] for key in _OF_FLOWS if key in table}, order)
    shared = zip(flows["kind"], flows["principal"], strict=True)
    flows["principal"] = [repaid if kind == "interest+principal" else None for kind, repaid in shared]
    flows["is_fixed"] = list(map({True: "fixed", False: "projected"}.get, flows["is_fixed"]))
    return {"status" if key == "is_fixed" else key: column for key, column in flows.items()}


def _fit(table: Columns, price_kinds: Container[str]) -> Columns:
    def place(row: int) -> tuple[str, bool, float]:
        years = table["years"][row]
        return table["curve"][row], is_missing(years), 0.0 if is_missing(years) else years

    noted = any(used and not is_missing(reason) for used, reason in zip(table["used"], table["reason"], strict=True))
    fit = _rows(table, sorted(range(len(table["key"])), key=place))
    rates = [key.partition("/")[0] not in price_kinds for key in fit["key"]]
    labels, dropped = {"reason": "note" if noted else "left out"}, ("used", "market_rate") if all(rates) else ("used",)
    fit = _in_percent(fit, ("market", "model"), rates)
    return {labels.get(key, key): column for key, column in fit.items() if key not in dropped}


def _as_text(table: Columns, most: int | None) -> Columns:
    columns = {}
    for key, column in table.items():
        if all(map(is_missing, column)) or (key in ("curve", "portfolio") and len(set(column) - {None}) == 1):
            continue
        heading, values = key, column[:most]
        if key in _RATES:
            heading, cells = _rate_heading(key), [_fixed(value, 4, 100) for value in values]
        elif key in _DECIMALS or key in ("market", "model"):
            cells = [_fixed(value, _DECIMALS.get(key, 4)) for value in values]
        elif key in ("amount", "principal"):
            cells = ["" if is_missing(value) else f"{value:z,.2f}" for value in values]
        elif key == "extrapolated":
            cells = ["yes" if value else "" for value in values]
        else:
            cells = [plain_text(value) for value in values]
        columns[heading] = cells + [""] * (len(column) - len(cells))
    return columns


def _fixed(value: float, decimals: int, scale: int = 1) -> str:
    return "" if is_missing(value) else f"{round(scale * value, decimals) + 0.0:.{decimals}f}"


def is_numeric(cells: Iterable[str]) -> bool:
    """Whether a column of text is best aligned to the right."""
    return all(
        not cell or cell.lstrip("+-").replace(",", "").replace(".", "").replace("e-", "").replace("e+", "").isdigit()
        for cell in cells
    )
