"""The debt outstanding today, and how it runs off."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from tenorline.arrays import Days, Floats
from tenorline.debt.issuance.strategies import SourceKind
from tenorline.debt.stock import DebtStock
from tenorline.errors import InputError, name_some


@dataclass(frozen=True)
class OpeningDebt:
    """One bond, bill or instalment outstanding today.

    `face` is in its own currency and without uplift, which `index_ratio` gives. `years` run to its maturity. `rate` is
    the coupon, or a floater's margin. A bill needs its `issue_yield`, and a bond without one counts as sold at par.
    `term` is the years from issue to maturity; without it, only the discount still unearned counts as cash cost.
    """

    name: str
    kind: SourceKind
    currency: str
    face: float
    years: float
    rate: float = 0.0
    index_ratio: float = 1.0
    issue_yield: float | None = None
    term: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in get_args(SourceKind):
            raise InputError(f"{self.name}: the kind {self.kind!r} is none of {', '.join(get_args(SourceKind))}")
        for name in ("face", "years", "rate", "index_ratio", "issue_yield", "term"):
            if getattr(self, name) is not None and not math.isfinite(getattr(self, name)):
                raise InputError(f"{self.name} has no {name}; give it")
        if self.years <= 0 or self.face < 0 or self.index_ratio <= 0:
            raise InputError(f"{self.name} needs a maturity after today, and a positive face and index ratio")
        if self.kind == "bill" and self.issue_yield is None:
            raise InputError(f"the bill {self.name} has no yield at issue, so its cost is unknown; give one")


def calendar_years(date: dt.date, days: Days) -> Floats:
    """Years counted in months, so that an anniversary falls exactly on a step. A month's end keeps to months' ends."""
    first = np.datetime64(date, "M")
    day = np.timedelta64(30 if (date + dt.timedelta(1)).day == 1 else date.day - 1, "D")
    one_month = np.timedelta64(1, "M")

    def anniversary(months: Days) -> Days:
        return np.minimum(months.astype("M8[D]") + day, (months + one_month).astype("M8[D]") - np.timedelta64(1, "D"))

    months = days.astype("M8[M]")
    months = np.where(anniversary(months) > days, months - one_month, months)
    start, end = anniversary(months), anniversary(months + one_month)
    return ((months - first) / one_month + (days - start) / (end - start)) / 12


def opening_debt(stock: DebtStock, bill_yield: float | None = None, margin: float | None = None) -> list[OpeningDebt]:
    """A stock's rows, for `simulate_debt`. The paths' first exchange rates value it, not the stock's own.

    `bill_yield` stands in for a bill's unknown yield at issue, and `margin` for a floater's unknown margin. Without
    them such rows are refused by name.
    """
    bills, floaters = stock.kinds == "bill", stock.kinds == "floating"
    yields = np.where(bills & np.isnan(stock.issue_yields), np.array(bill_yield, float), stock.issue_yields)
    rates = np.where(floaters & np.isnan(stock.coupons), np.array(margin, float), np.where(bills, 0, stock.coupons))
    for wanted, missing in {
        "a yield at issue": bills & np.isnan(yields),
        "a coupon or margin": np.isnan(rates),
    }.items():
        if missing.any():
            raise InputError(f"Give {name_some(dict.fromkeys(stock.names[missing]))} {wanted}: the cost is unknown.")
    years = calendar_years(stock.date, stock.maturities)
    terms = years - calendar_years(stock.date, stock.issue_dates)
    # A zero-coupon bond's yield compounds, where a bill's is simple.
    kinds = np.where(bills & (np.fmax(terms, years) > 1.05), "fixed", stock.kinds)
    kinds[kinds == "indexed"] = "linker"
    known = (np.where(np.isnan(values), None, values) for values in (yields, terms))  # type: ignore[call-overload]
    columns = (stock.names, kinds, stock.currencies, stock.faces, years, rates, stock.index_ratios, *known)
    return [OpeningDebt(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


class Unit(NamedTuple):
    """Debt whose face is turned into home currency by the same factor."""

    currency: str
    linked: bool


@dataclass(frozen=True, eq=False)
class RunOff:
    """Some opening debt by step, shaped (steps + 1, 1), in its own currency at today's prices.

    `floating` and `bridged` are face times the years for which it pays the short rate. `earned` is the discount that
    accrues, and `discount` and `base` the discount and the face without uplift of what matures. `structure` is shaped
    (4, years + 1, 1), as `structure_of` gives it.
    """

    face: Floats
    redeemed: Floats
    coupons: Floats
    floating: Floats
    bridged: Floats
    earned: Floats
    discount: Floats
    base: Floats
    structure: Floats


def structure_of(left: Floats, floating: Floats | bool, step: float) -> Floats:
    """For debt with `left` years to run: its years to maturity and to refixing, and whether each is within a year."""
    to_refixing = np.where(floating, np.minimum(left, step), left)
    return np.array([left, to_refixing, left <= 1 + 1e-9, to_refixing <= 1 + 1e-9]) * (left > 1e-9)


def _unearned(rows: Sequence[OpeningDebt], left: Floats, terms: Floats, step: float) -> Floats:
    """Face less book value, for a unit of face with `left` years to run."""
    bill = np.array([row.kind == "bill" for row in rows])
    coupons = np.array([row.rate for row in rows])
    yields = np.array([r.rate if r.issue_yield is None or r.kind == "floating" else r.issue_yield for r in rows])
    growth = np.log1p(yields * step) / step
    annuity = np.where(yields == 0, left, -np.expm1(-growth * left) / np.where(yields == 0, 1, yields))
    return np.where(bill, yields * left / (1 + yields * terms), (yields - coupons) * annuity)


def _run_off(rows: Sequence[OpeningDebt], steps: int, steps_per_year: int) -> RunOff:
    step = 1 / steps_per_year
    years = np.array([row.years for row in rows])
    terms = np.array([max(row.term or 0, row.years) for row in rows])
    base = np.array([row.face for row in rows], float)
    face = base * [row.index_ratio if row.kind == "linker" else 1 for row in rows]
    floating = np.array([row.kind == "floating" for row in rows])
    left = years - np.arange(steps + 1)[:, None] * step
    left[1:][left[1:] < 1e-9] = 0

    def fall(values: Floats) -> Floats:
        return -np.diff(values, axis=0, prepend=values[:1])

    alive = (left > 0).astype(float)
    matures, lived = fall(alive), fall(left)
    return RunOff(
        face=(alive @ face)[:, None],
        redeemed=(matures @ face)[:, None],
        coupons=(lived @ (face * [0 if row.kind == "bill" else row.rate for row in rows]))[:, None],
        floating=(lived @ (face * floating))[:, None],
        bridged=((matures * (step - lived)) @ face)[:, None],
        earned=(fall(_unearned(rows, left, terms, step)) @ face)[:, None],
        discount=(matures @ (base * _unearned(rows, terms, terms, step)))[:, None],
        base=(matures @ base)[:, None],
        structure=(structure_of(left[::steps_per_year], floating, step) @ face)[..., None],
    )


def run_offs(
    opening: Sequence[OpeningDebt], units: Iterable[Unit], steps: int, steps_per_year: int
) -> dict[Unit, RunOff]:
    """The opening debt summed by unit, these `units` included, so that no work on paths grows with its rows."""
    rows: dict[Unit, list[OpeningDebt]] = {unit: [] for unit in units}
    for row in opening:
        rows.setdefault(Unit(row.currency, row.kind == "linker"), []).append(row)
    return {unit: _run_off(rows[unit], steps, steps_per_year) for unit in sorted(rows)}
