"""The tables. Rows are only ever added, except in those that hold a state: the priority, staleness and series.

There are no foreign keys, and indexes only in PostgreSQL: in DuckDB the first raise false errors and the second block
ALTER TABLE. Timestamps are UTC. A result's `line` keeps the order in which its rows were given.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Date,
    DateTime,
    Double,
    FromClause,
    Integer,
    MetaData,
    String,
    Table,
    case,
    func,
    select,
)

from tenorline_storage.database import HEAD as HEAD
from tenorline_storage.database import REVISIONS as REVISIONS

metadata = MetaData()


def _table(name: str, /, optional: str = "", **types: Any) -> Table:
    return Table(name, metadata, *(Column(key, kind, nullable=key in optional.split()) for key, kind in types.items()))


_VERSION: dict[str, Any] = {"withdrawn": Boolean, "known_at": DateTime, "import_id": BigInteger}

imports = _table(
    "import_log",
    optional="origin",
    import_id=BigInteger,
    name=String,
    sha256=String,
    origin=String,
    known_at=DateTime,
    imported_at=DateTime,
    rows_read=BigInteger,
    rows_added=BigInteger,
)
quotes = _table(
    "quote_versions",
    optional="bid ask volume from_import_id from_known_at",
    date=Date,
    key=String,
    source=String,
    value=Double,
    bid=Double,
    ask=Double,
    volume=Double,
    stale=Boolean,
    **_VERSION,
    from_import_id=BigInteger,  # where a replay has brought a value back, the import that gave it
    from_known_at=DateTime,
)
# The import repeated every quote of this key and source that stood between these dates.
quote_repeats = _table(
    "quote_repeats",
    import_id=BigInteger,
    key=String,
    source=String,
    first_date=Date,
    last_date=Date,
    is_download=Boolean,
)
# The terms that a bonds file may also give in a form that cannot be read, and that then stay in `unused_terms`.
VALUED_TERMS: dict[str, Any] = {
    "day_count": String,
    "index": String,
    "margin": Double,
    "coupon_steps": String,
    "amortisation": String,
    "fixing_days": Integer,
    "lookback": Integer,
    "observation_shift": Boolean,
    "lockout": Integer,
    "averaging": Boolean,
    "last_coupon": Date,
    "index_base": Double,
    "index_lag": Integer,
    "deflation_floor": Boolean,
}
bonds = _table(
    "bond_versions",
    optional="name isin issuer coupon frequency issue_date first_coupon record_days outstanding unused_terms "
    + " ".join(VALUED_TERMS),
    id=String,
    name=String,
    isin=String,
    issuer=String,
    currency=String,
    kind=String,
    coupon=Double,
    frequency=Integer,
    issue_date=Date,
    first_coupon=Date,
    maturity=Date,
    record_days=Integer,
    outstanding=Double,
    **_VERSION,
    unused_terms=String,
    **VALUED_TERMS,
)
trades = _table(
    "trade_versions",
    optional="as_of bond tags deal",
    portfolio=String,
    as_of=Date,
    position=Integer,
    id=String,
    type=String,
    notional=Double,
    bond=String,
    terms=String,
    **_VERSION,
    tags=String,
    deal=String,
)
book_repeats = _table("book_repeats", optional="as_of", import_id=BigInteger, portfolio=String, as_of=Date)
bond_statements = _table("bond_statements", import_id=BigInteger, id=String, fields=String, is_download=Boolean)
import_warnings = _table("import_warning_log", import_id=BigInteger, portfolio=String, message=String)
source_priority = _table("source_priority", source=String, place=Integer)

withdrawals = _table("withdrawal_log", import_id=BigInteger, withdrawn_import_id=BigInteger)
fetches = _table(
    "fetch_log",
    optional="complete_to latest_quote",
    source=String,
    fetched_at=DateTime,
    status=String,
    message=String,
    complete_to=Date,
    latest_quote=Date,
)
source_series = _table(
    "source_series", optional="step", source=String, key=String, latest=Date, step=Integer, setup=String
)
dailies = _table(
    "daily_log",
    optional="last_run_id",
    finished_at=DateTime,
    last_import_id=BigInteger,
    setup=String,
    last_run_id=BigInteger,
)
snapshots = _table(
    "snapshot_runs", name=String, date=Date, known_at=DateTime, last_import_id=BigInteger, job=String, run_id=BigInteger
)
packs = _table("pack_log", snapshot=String, sha256=String, file=String, packed_at=DateTime)
specs = _table("run_specs", spec_id=String, spec=String)
runs = _table(
    "run_log",
    optional="variant state figures",
    run_id=BigInteger,
    job=String,
    date=Date,
    is_summary=Boolean,
    plugin=String,
    plugin_version=String,
    status=String,
    message=String,
    crashed=Boolean,
    fingerprint=String,
    variant=String,
    started_at=DateTime,
    known_at=DateTime,
    last_import_id=BigInteger,
    spec_id=String,
    sources=String,
    inputs=String,
    state=String,
    figures=String,
)
findings = _table(
    "stored_findings",
    optional="origin_run_id accepted",
    run_id=BigInteger,
    line=Integer,
    code=String,
    subject=String,
    first_date=Date,
    last_date=Date,
    origin_job=String,
    origin_run_id=BigInteger,
    message=String,
    accepted=String,
)
# The version of each book that a run read for the day `held_on`. In its results, ids stand behind the `prefix`.
run_books = _table(
    "run_books",
    optional="as_of",
    run_id=BigInteger,
    portfolio=String,
    prefix=String,
    held_on=Date,
    as_of=Date,
    known_at=DateTime,
    import_id=BigInteger,
)
retirements = _table("retirement_log", run_id=BigInteger, retired_at=DateTime, reason=String)
stale_runs = _table("stale_runs", job=String, run_id=BigInteger)
staleness_checks = _table(
    "staleness_checks", job=String, workspace=String, setup=String, last_import_id=BigInteger, last_run_id=BigInteger
)


results: dict[str, Table] = {}


def _result(name: str, /, optional: str = "", **types: Any) -> None:
    results[name] = _table(f"stored_{name}", optional, run_id=BigInteger, line=Integer, **types)


_POINT: dict[str, Any] = {"years": Double, "discount": Double, "zero": Double}
_TRADE: dict[str, Any] = {"portfolio": String, "trade": String}
_result("curve_points", curve=String, tenor=String, **_POINT, forward=Double, par=Double, extrapolated=Boolean)
_result("curve_nodes", "maturity", curve=String, key=String, maturity=Date, **_POINT)
_result(
    "curve_fit",
    "model error_bp reason years market_rate",
    curve=String,
    key=String,
    market=Double,
    model=Double,
    error_bp=Double,
    used=Boolean,
    reason=String,
    years=Double,
    market_rate=Double,
)
_result("parameters", "std_error", name=String, value=Double, std_error=Double)
_result("valuations", "currency", **_TRADE, measure=String, value=Double, currency=String)
_result("sensitivities", **_TRADE, key=String, value=Double, currency=String)
FLOW_DETAILS: dict[str, Any] = {
    "accrual_start": Date,
    "accrual_end": Date,
    "year_fraction": Double,
    "notional": Double,
    "fixing_date": Date,
    "rate": Double,
    "is_fixed": Boolean,
    "kind": String,
    "principal": Double,
}
_OPTIONAL_OF_FLOWS = " ".join(["curve", *FLOW_DETAILS])
_result(
    "cashflows",
    _OPTIONAL_OF_FLOWS,
    **_TRADE,
    leg=String,
    pay_date=Date,
    amount=Double,
    discount=Double,
    currency=String,
    curve=String,
    **FLOW_DETAILS,
)
_result("metrics", "std_error unit", name=String, subject=String, value=Double, std_error=Double, unit=String)
_result(
    "results",
    "subject x dimensions unit",
    name=String,
    subject=String,
    x=Double,
    dimensions=String,
    value=Double,
    unit=String,
)
_result(
    "backtest_steps",
    "realised outcome_date years",
    subject=String,
    name=String,
    predicted=Double,
    realised=Double,
    outcome_date=Date,
    years=Double,
)

# A cash flow's amount as `fixed` + `per_growth` × `growth`, of which only the last changes from day to day.
FORMULA = ("fixed", "per_growth", "growth")
_SLOT: dict[str, Any] = {"run_id": BigInteger, "slot": BigInteger}
# The rest of these results: labels, under the first run that had them, and each run's numbers. See `shared_labels`.
shared = {
    "cashflows": (
        _table(
            "cashflow_labels",
            optional=_OPTIONAL_OF_FLOWS,
            **_SLOT,
            line=Integer,
            **_TRADE,
            currency=String,
            leg=String,
            pay_date=Date,
            curve=String,
            fixed=Double,
            per_growth=Double,
            **FLOW_DETAILS,
        ),
        _table(
            "cashflow_numbers",
            optional=_OPTIONAL_OF_FLOWS,
            **_SLOT,
            discount=Double,
            growth=Double,
            notional=Double,
            rate=Double,
            is_fixed=Boolean,
        ),
    ),
    "sensitivities": (
        _table("sensitivity_labels", **_SLOT, **_TRADE, currency=String, key=String),
        _table("sensitivity_numbers", **_SLOT, line=Integer, value=Double),
    ),
}


def _changing_cells(labels: Table, numbers: Table) -> dict[str, ColumnElement[Any]]:
    """Those of a cash flow that differ from day to day. `shared_labels.forms.Schedule` has the same rules."""
    amount = labels.c.fixed + labels.c.per_growth * numbers.c.growth
    is_loose = (labels.c.fixed == 0) & (labels.c.per_growth == 1)
    implied = amount.op("/", precedence=8)(func.nullif(labels.c.notional * labels.c.year_fraction, 0))
    return {
        "amount": amount,
        "notional": case((is_loose, numbers.c.notional), else_=labels.c.notional),
        "rate": case((labels.c.per_growth == 0, labels.c.rate), (is_loose, numbers.c.rate), else_=implied),
        "is_fixed": case((labels.c.per_growth == 0, labels.c.is_fixed), else_=numbers.c.is_fixed),
        "principal": case((labels.c.kind == "principal", amount), else_=labels.c.principal),
    }


def shared_columns(name: str) -> dict[str, ColumnElement[Any]]:
    """The columns of `results[name]`, from its shared labels and numbers once they are joined by `slot`."""
    labels, numbers = shared[name]
    columns: dict[str, ColumnElement[Any]] = {column.name: column for column in (*labels.c, *numbers.c)}
    if name == "cashflows":
        columns |= _changing_cells(labels, numbers)
    return {column.name: columns[column.name] for column in results[name].c}


def sources(name: str) -> list[FromClause]:
    """Where a result's rows lie, each with the columns of `results[name]`. A run's rows are all in one."""
    if name not in shared:
        return [results[name]]
    labels, numbers = shared[name]
    chosen = select(*(column.label(key) for key, column in shared_columns(name).items()))
    return [results[name], chosen.join_from(numbers, labels, labels.c.slot == numbers.c.slot).subquery()]
