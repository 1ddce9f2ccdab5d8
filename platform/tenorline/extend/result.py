"""What a plugin returns for a date, and the tables that it may fill."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import NoneType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tenorline.arrays import Columns
from tenorline.curves import Curve, CurveSet
from tenorline.curves.curve_set import full_name
from tenorline.dates import as_days
from tenorline.errors import InputError, require_known, suggest
from tenorline.extend.figures import Figure
from tenorline.pricing.pricer import FORMULA

# Columns by name (a scalar fills its column), a list of rows, or a DataFrame.
Rows: TypeAlias = Any

# A column is text (t), a number (n), a date (d), a boolean (b) or JSON (j). Capitals must be filled.
_LAYOUTS = {
    "curve_points": "curve:t tenor:T years:N discount:N zero:N forward:N par:N extrapolated:B",
    "curve_nodes": "curve:t key:T maturity:d years:N discount:N zero:N",
    "curve_fit": "curve:t key:T market:N model:n error_bp:n used:B reason:t years:n market_rate:n",
    "parameters": "name:T value:N std_error:n",
    "valuations": "portfolio:T trade:T measure:T value:N currency:t",
    "sensitivities": "portfolio:T trade:T key:T value:N currency:T",
    "cashflows": "portfolio:T trade:T leg:T pay_date:D amount:N discount:N currency:T curve:t accrual_start:d "
    "accrual_end:d year_fraction:n notional:n fixing_date:d rate:n is_fixed:b kind:t principal:n",
    "metrics": "name:T subject:T value:N std_error:n unit:t",
    "results": "name:T subject:t x:n dimensions:j value:N unit:t",
    "backtest_steps": "subject:T name:T predicted:N realised:n outcome_date:d years:n",
}
TABLES = {table: dict(column.split(":") for column in layout.split()) for table, layout in _LAYOUTS.items()}
_FEW_ROWS = 2_000
_FLAGS = np.array([False, True, None], object)


@dataclass(frozen=True, eq=False)
class Result:
    """What a plugin returns for a date. `tables` are rows by the name of their view, with rates as decimals.

    `flags` are doubts, best given as `Finding`s, and end the run `flagged`; `notes` are not. `state` is JSON data for
    downstream jobs. `alerts` are sound results that the report puts among the things that need attention.

    >>> Result({"metrics": metrics(unit="PLN", value=1250.0)}).tables["metrics"]
    [{'name': 'value', 'subject': 'total', 'value': 1250.0, 'unit': 'PLN'}]
    """

    tables: Mapping[str, Rows] = field(default_factory=dict)
    curves: Curve | CurveSet | None = None
    state: Mapping[str, Any] = field(default_factory=dict)
    flags: Sequence[str] = ()
    notes: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    alerts: Sequence[str] = ()

    @property
    def curve_set(self) -> CurveSet | None:
        """`curves`, with a lone curve as a set of one."""
        return CurveSet.single(self.curves) if isinstance(self.curves, Curve) else self.curves


def metrics(subject: str = "total", unit: str | None = None, **values: float) -> list[dict[str, Any]]:
    """Rows of `metrics`. Lists of rows add up with `+`."""
    return [{"name": name, "subject": subject, "value": value, "unit": unit} for name, value in values.items()]


def checked_columns(table: str, rows: Rows) -> Columns:
    """Every column of a table, typed and of one length. NaN or None in an optional column is an absent value."""
    require_known(table, TABLES, f"there is no result table '{table}'.")
    layout = TABLES[table]
    if isinstance(rows, Sequence):
        rows = {name: [row.get(name) for row in rows] for name in {name for row in rows for name in row}}
    if table == "cashflows":
        layout = layout | {name: "n" for name in FORMULA if name in rows}
    given = {name: np.asarray(rows[name], object if layout.get(name) in ("t", "T", "j") else None) for name in rows}
    if unknown := [name for name in given if name not in layout]:
        raise InputError(f"{table} has no column '{unknown[0]}'. {suggest(str(unknown[0]), layout)}")
    shapes = {column.shape for column in given.values()} - {()}
    if len(shapes) > 1 or any(len(shape) != 1 for shape in shapes):
        listed = ", ".join(f"{name} {column.shape}" for name, column in given.items() if column.shape)
        raise InputError(f"the columns of {table} must be flat and of one length, but have the shapes {listed}.")
    size = shapes.pop()[0] if shapes else int(bool(given))
    return {name: _typed(given.get(name), kind, size, f"{table}.{name}") for name, kind in layout.items()}


def _typed(column: NDArray[Any] | None, kind: str, size: int, place: str) -> NDArray[Any]:
    if column is None:
        if kind.isupper() and size:
            raise InputError(f"{place} is missing.")
        column = np.array(None)
    if not column.ndim:
        return _filled(_typed(column[None], kind, 1, place), size) if size else _typed(column[None][:0], kind, 0, place)
    if kind in "nN":
        numbers = column.astype(float, copy=False)
        if not (np.isfinite(numbers).all() if kind == "N" else not np.isinf(numbers).any()):
            raise InputError(f"{place} holds NaN or an infinity in row {np.argmin(np.isfinite(numbers)) + 1}.")
        return numbers
    if kind == "B":
        return column.astype(bool)
    if kind == "b":
        return column if column.dtype == bool else _FLAGS[np.nan_to_num(column.astype(float), nan=2).astype(int)]
    if kind in "dD":
        return as_days(column) if kind == "D" else column.astype("datetime64[D]", copy=False)
    if kind == "j":
        # Many rows may share one dict, which is then written once.
        given = column.tolist()
        shared = {id(cell): cell for cell in given}
        written = {key: None if cell is None else to_json(cell) for key, cell in shared.items()}
        return np.array([written[id(cell)] for cell in given], object)
    cells = (_without_repeats(column) if size > _FEW_ROWS else column).tolist()
    if set(map(type, cells)) <= ({str} if kind == "T" else {str, NoneType}):
        return _filled(column[:1], size) if len(cells) == 1 else column
    texts = [None if cell is None or cell != cell else str(cell) for cell in column.tolist()]
    if kind == "T" and None in texts:
        raise InputError(f"{place} is empty in row {texts.index(None) + 1}.")
    return np.array(texts, object)


def _filled(cell: NDArray[Any], size: int) -> NDArray[Any]:
    """A long column of one value takes no memory."""
    return np.broadcast_to(cell.copy(), size) if size > _FEW_ROWS else cell.repeat(size)


def _without_repeats(objects: NDArray[Any]) -> NDArray[Any]:
    """The first of each stretch of one object. Such an array's bytes are addresses, which compare quickly."""
    addresses = np.frombuffer(objects.tobytes(), np.intp)
    return objects[np.append(True, addresses[1:] != addresses[:-1])]


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    raise InputError(f"a {type(value).__name__} cannot be stored. Use numbers, text, dates, arrays and dicts.")


def to_json(value: Any) -> str:
    """Compact JSON of numbers, text, dates, arrays and dicts. NaN and infinities are refused."""
    try:
        return json.dumps(value, default=_plain, allow_nan=False, separators=(",", ":"))
    except InputError:
        raise
    except ValueError:
        raise InputError("the state holds NaN or an infinity.") from None


def with_full_names(job: str, tables: Mapping[str, Columns]) -> dict[str, Columns]:
    """A job's tables as they are stored: each `curve` by its full name, such as eur.ois."""
    named = dict(tables)
    for table, columns in tables.items():
        if table.startswith("curve_"):
            short = columns["curve"].tolist()
            names = {name: full_name(job, name) for name in set(short)}
            named[table] = columns | {"curve": np.array([names[name] for name in short], object)}
    return named
