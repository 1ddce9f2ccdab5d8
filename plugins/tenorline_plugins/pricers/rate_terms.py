"""The columns that single-currency trades share, and the grouping of trades by convention."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tenorline.arrays import Bools, Days, Floats, Ints
from tenorline.banking import FlowScenario, ProjectedFlows, project_payments
from tenorline.dates import IMM_DAY, LAST_DAY, Periods, ScheduleRules, days_of
from tenorline.errors import RunFailed, name_some
from tenorline.extend import FIRST_YEAR, LAST_YEAR, BasisPoints, CurrencyCode, Percent, Selector, Settings, Trade
from tenorline.market import BusinessDays, RateIndex
from tenorline.pricing import (
    Growth,
    Leg,
    LegTerms,
    Payments,
    PaymentsPricer,
    PricingInputs,
    TradesNote,
    index_growth,
    index_needs,
    notionals_of,
    rate_index,
    reused,
)

MOST_YEARS = 100
Value = TypeVar("Value")
# A column whose default is already as validation would leave it. Most are empty, and a book may have a million rows.
Usual = Annotated[Value, Field(validate_default=False)]
LowerCase = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
IndexName = Annotated[str, Field(pattern=r"^[\w .]+$"), AfterValidator(str.upper)]
Day = Annotated[dt.date, Field(ge=dt.date(FIRST_YEAR + 10, 1, 1), le=dt.date(LAST_YEAR - 10, 12, 31))]
Rate = Annotated[Percent, Field(ge=-0.5, le=2)]
Spread = Annotated[BasisPoints, Field(ge=-0.5, le=0.5)]
Side = Annotated[Literal["receive", "pay"], LowerCase]
_NAMED_ROLL_DAYS = {"eom": LAST_DAY, "imm": IMM_DAY}


def _checked_roll_day(given: object) -> object:
    text = str(given).strip().lower().removesuffix(".0")
    if text not in _NAMED_ROLL_DAYS and not (text.isdecimal() and 1 <= int(text) <= LAST_DAY):
        raise ValueError(f"'{given}' is no roll day. Give a day of the month from 1 to 31, eom or imm.")
    return text


RollDay = Annotated[str, BeforeValidator(_checked_roll_day)]


def roll_day_number(text: str | None) -> int | None:
    """The column `roll_day`, as `ScheduleRules` takes it."""
    return None if text is None else int(_NAMED_ROLL_DAYS.get(text, text))


class Dated(Settings):
    """The columns of a trade that earns interest between two days."""

    start: Day
    """The first day of interest."""
    end: Day
    """The maturity."""
    side: Usual[Side] = "receive"
    """Whether the holder receives or pays `rate` (in a basis swap, the leg on `index`)."""
    collateral: Usual[CurrencyCode | None] = None
    """The currency of the collateral, which picks the discount curve; by default the trade's own."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end is not None and not 0 < (self.end - self.start).days <= 366 * MOST_YEARS:
            raise ValueError(f"`end` ({self.end}) must be after `start` ({self.start}), by {MOST_YEARS} years at most.")
        return self


def _listed(given: object) -> object:
    return given.replace(",", " ").replace(";", " ").split() if isinstance(given, str) else given


def _different(names: tuple[str, ...]) -> tuple[str, ...]:
    if not 1 <= len(names) == len(set(names)) <= 2:
        raise ValueError("name one index, or two different ones, as in `WIBOR1M WIBOR3M`.")
    return names


StubIndices = Annotated[tuple[IndexName, ...], BeforeValidator(_listed), AfterValidator(_different)]


class OvernightColumns(Settings):
    """The columns of a leg on an overnight index."""

    lookback: Usual[BusinessDays] = 0
    """On an overnight index, each day earns the rate of this many business days before."""
    observation_shift: Usual[bool] = False
    """Whether the lookback moves the days' weights too."""
    lockout: Usual[BusinessDays] = 0
    """On an overnight index, so many last business days of a period earn the rate of the day before them."""
    averaging: Usual[bool] = False
    """Whether an overnight index is averaged over the calendar days, and not compounded."""


class StubColumns(Settings):
    """The columns of a leg on a term index."""

    stub_indices: Usual[StubIndices | None] = None
    """The two tenors between which an odd period's rate lies, as in `WIBOR1M WIBOR3M`, or the one that it takes."""


class TwoLegColumns(StubColumns, OvernightColumns):
    """The columns of two floating legs. The plain ones are of the leg on `index`."""

    other_lookback: Usual[BusinessDays] = 0
    """`lookback`, of the leg on `other_index`."""
    other_observation_shift: Usual[bool] = False
    """`observation_shift`, of that leg."""
    other_lockout: Usual[BusinessDays] = 0
    """`lockout`, of that leg."""
    other_averaging: Usual[bool] = False
    """`averaging`, of that leg."""
    other_stub_indices: Usual[StubIndices | None] = None
    """`stub_indices`, of that leg."""


def floating_needs(trades: Sequence[Trade], *sides: str) -> list[Selector]:
    """The conventions and fixings of the indices of some `sides`, which are "" and "other_", and of their stubs."""
    return index_needs(_starts(trades, sides))


def _starts(trades: Sequence[Trade], sides: Sequence[str]) -> Iterator[tuple[str, dt.date]]:
    """In one pass, as each pass over a large book makes its trades anew."""
    columns = [(f"{side}index", f"{side}stub_indices") for side in sides]
    for trade in trades:
        terms = vars(trade.terms)
        for index, stubs in columns:
            for name in (terms[index], *(terms.get(stubs) or ())):
                if name:
                    yield name, terms["start"]


def _columns_of(trades: Sequence[Trade]) -> list[dict[str, Any]]:
    """As plain dicts, which are read faster than the attributes of settings."""
    return [trade.terms.__dict__ for trade in trades]


class Group:
    """Trades that share their conventions, which are those of `terms`. `rows` are their rising positions."""

    def __init__(self, trades: Sequence[Trade], rows: Ints) -> None:
        self.rows = rows
        self.trades = list(trades) if len(rows) == len(trades) else [trades[row] for row in rows.tolist()]
        self.terms: Any = self.trades[0].terms
        self._columns = _columns_of(self.trades)
        self._schedules: dict[ScheduleRules, Periods] = {}
        self._choices: dict[ScheduleRules, Callable[[dt.date], dict[int, tuple[int, int]]]] = {}
        self._numbers: dict[str, Floats] = {}

    def column(self, name: str) -> list[Any]:
        """Each trade's value in a column."""
        return list(map(itemgetter(name), self._columns))

    def numbers(self, name: str) -> Floats:
        """A column of the trades."""
        if name not in self._numbers:
            self._numbers[name] = np.array(self.column(name), float)
        return self._numbers[name].copy()

    def days(self, name: str) -> Days:
        """A column of dates, NaT where one is empty."""
        if all(dates := self.column(name)):
            return days_of(dates)
        days = np.full(len(dates), "NaT", "datetime64[D]")
        days[np.array(dates, bool)] = days_of(filter(None, dates))
        return days

    def notionals(self, selling: str = "pay") -> Floats:
        """Negative for a trade whose `side` is `selling`."""
        notionals = notionals_of(self.trades)
        if "side" not in type(self.terms).model_fields:
            return notionals
        return np.where(np.array(self.column("side"), object) == selling, -notionals, notionals)

    @cached_property
    def life(self) -> tuple[Days, Days]:
        """Each trade's `start` and `end`. A pricer whose trades may leave one empty fills it in."""
        return self.days("start"), self.days("end")

    def periods(self, leg: LegTerms) -> Periods:
        """Those of one leg of every trade, from its `start` to its `end`."""
        if leg.schedule in self._schedules:
            return self._schedules[leg.schedule]
        periods = Periods.between(*self.life, leg.schedule)
        why = "`start` and `end` roll to one day."
        if leg.schedule.roll_day is not None:
            anchor = "end" if leg.schedule.runs_backward else "start"
            why = f"`{anchor}` is not on `roll_day`, or {why} Regular dates run from `end`, unless the stub is last."
        self.refuse(np.bincount(periods.owner, minlength=len(self.rows)) == 0, why)
        self._schedules[leg.schedule] = periods
        return periods

    def roll_choices(self, date: dt.date) -> dict[int, str]:
        """By position among all trades, the roll day that `periods` chose where another would move a payment."""
        choices = {}
        for rules in self._schedules:
            if rules not in self._choices:
                self._choices[rules] = Periods.roll_choices(*self.life, rules)
            for row, days in self._choices[rules](date).items():
                chosen, rival = ("imm" if day == IMM_DAY else day for day in days)
                choices[int(self.rows[row])] = f"{self.trades[row].id} on {chosen} (not {rival})"
        return choices

    def growth(self, inputs: PricingInputs, periods: Periods, collateral: str | None, side: str = "") -> Growth:
        """Of the leg on `index`, or with the side "other_" on `other_index`, by that leg's columns."""
        columns = {name.removeprefix(side): value for name, value in vars(self.terms).items() if name.startswith(side)}
        name, stub_indices = columns["index"], columns.get("stub_indices") or ()
        daily = {column: columns[column] for column in OvernightColumns.model_fields if columns.get(column)}
        is_term = rate_index(inputs, name).tenor is not None
        if idle := list(daily) if is_term else ["stub_indices"] if stub_indices else []:
            self.refuse(True, f"{name} is {'a term' if is_term else 'an overnight'} index. Clear `{side}{idle[0]}`.")
        daily["shift"] = daily.pop("observation_shift", False)
        span, stubs = (periods.start, periods.end), ~periods.regular
        return index_growth(inputs, name, *span, collateral, stubs=stubs, stub_indices=stub_indices, **daily)

    def require_stubs(self, periods: Periods, side: str = "") -> None:
        """Refuses `stub_indices` on a leg whose `periods`, paid ones included, are all regular."""
        if vars(self.terms).get(f"{side}stub_indices"):
            regular = np.bincount(periods.owner, ~periods.regular, len(self.rows)) == 0
            self.refuse(regular, f"The leg on `{side}index` has no stub. Clear `{side}stub_indices`.")

    def refuse(self, faulty: Bools | bool, why: str) -> None:
        """Fails the run, naming the trades at fault, if there are any."""
        if np.count_nonzero(faulty):
            rows = np.flatnonzero(np.broadcast_to(faulty, len(self.trades)))
            ids = name_some([self.trades[row].id for row in rows])
            raise RunFailed(f"These {self.trades[0].type} trades cannot be priced: {ids}. {why}")


def grouped(trades: Sequence[Trade], *varying: str) -> Iterator[Group]:
    """Groups within which only the `varying` columns differ."""
    groups: dict[object, list[int]] = {}
    if trades:
        key = itemgetter(*(name for name in type(trades[0].terms).model_fields if name not in varying))
        keys = list(map(key, _columns_of(trades)))
        if keys.count(keys[0]) == len(keys):  # comparing is far faster than hashing
            return iter([Group(trades, np.arange(len(trades)))])
        for row, alike in enumerate(keys):
            groups.setdefault(alike, []).append(row)
    return (Group(trades, np.array(rows)) for rows in groups.values())


def with_roll_note(payments: Payments, groups: Iterable[Group]) -> Payments:
    """With a note that names the trades whose dates allow several roll days."""
    choices = {row: text for group in groups for row, text in group.roll_choices(payments.date).items()}
    if not choices:
        return payments
    wording = "Start and end leave the roll day open, so these roll as named: {}. Give `roll_day` to settle it."
    note = TradesNote(wording, [choices[row] for row in sorted(choices)])
    return replace(payments, notes=[*payments.notes, note])


class IndexPricer(PaymentsPricer):
    """The base of pricers whose trades are on an `index`, and in its currency. `quoted` is the par rate's column."""

    divisible = True
    quoted = "rate"

    def legs(self, group: Group, context: PricingInputs, index: RateIndex) -> list[Leg]:
        raise NotImplementedError

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return floating_needs(trades, "")

    def project(self, compiled: Payments, scenario: FlowScenario) -> ProjectedFlows:
        return project_payments(compiled, scenario)

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Payments:
        currencies, legs = np.empty(len(trades), object), []
        varying = "start", "end", "side", "rate", "spread", "amortisation"
        groups = reused(self.name, trades, lambda: list(grouped(trades, *varying)))  # which keep their schedules
        for group in groups:
            index = rate_index(context, group.terms.index)
            currencies[group.rows] = index.currency
            legs += self.legs(group, context, index)
        rates = np.array([getattr(trade.terms, self.quoted) for trade in trades], float)
        return with_roll_note(Payments.of(trades, context.date, currencies, legs, rates), groups)
