"""A stock of debt on one date, as arrays."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, Texts
from tenorline.errors import InputError, name_some

DebtKind = Literal["bill", "fixed", "floating", "indexed"]


class DebtRow(NamedTuple):
    """One repayment of principal: a bond, a bill, or an instalment of a loan. Rates are decimals.

    Attributes:
        name: The bond's id. The instalments of a loan share it.
        kind: `bill` (any zero-coupon debt), `fixed`, `floating` or `indexed`.
        currency: That of `face`.
        face: Before any uplift.
        maturity: Unadjusted.
        coupon: A year's rate; a linker's real one; a floater's margin; 0 for a bill. NaN if it is unknown.
        frequency: Coupons a year; 0 for a bill.
        next_reset: Of a floater, and no later than its maturity. None for other kinds.
        index_ratio: Of a linker, from its base or its published uplift. 1 for other kinds.
        fx_rate: Units of the stock's currency for one of the row's.
        issue_yield: Over all tranches, weighted by face; a linker's is real. NaN if it is unknown.
        issue_date: Of the first tranche, if it is known.
        index: A floater's rate index or a linker's price index, if it is known.
        group: The user's class of instrument, such as loans. By default the kind.
    """

    name: str
    kind: DebtKind
    currency: str
    face: float
    maturity: dt.date
    coupon: float = 0.0
    frequency: int = 1
    next_reset: dt.date | None = None
    index_ratio: float = 1.0
    fx_rate: float = 1.0
    issue_yield: float = np.nan
    issue_date: dt.date | None = None
    index: str = ""  # type: ignore[assignment]
    group: str = ""


_DAYS = "datetime64[D]"
_TYPES = ("O", "O", "O", "f8", _DAYS, "f8", "i8", _DAYS, "f8", "f8", "f8", _DAYS, "O", "O")


@dataclass(frozen=True, eq=False)
class DebtStock:
    """The debt at the end of `date`, to be added up in `currency`. Each array holds one field of every `DebtRow`.

    A date that does not apply, or is unknown, is NaT.

    >>> rows = [DebtRow("A", "fixed", "PLN", 300, dt.date(2030, 7, 25), 0.04)]
    >>> rows += [DebtRow("B", "fixed", "EUR", 40, dt.date(2032, 1, 15), 0.02, fx_rate=4.25)]
    >>> DebtStock.of(dt.date(2026, 6, 30), "PLN", rows).total
    470.0
    """

    date: dt.date
    currency: str
    names: Texts
    kinds: Texts
    currencies: Texts
    faces: Floats
    maturities: Days
    coupons: Floats
    frequencies: Ints
    next_resets: Days
    index_ratios: Floats
    fx_rates: Floats
    issue_yields: Floats
    issue_dates: Days
    indices: Texts
    groups: Texts

    def __post_init__(self) -> None:
        today = np.datetime64(self.date)
        resets_in_life = (today <= self.next_resets) & (self.next_resets <= self.maturities)
        rules = {
            f"a kind among {', '.join(get_args(DebtKind))}": np.isin(self.kinds, get_args(DebtKind)),
            "a face amount that is not negative": np.isfinite(self.faces) & (self.faces >= 0),
            f"a maturity after {self.date}": self.maturities > today,
            "a positive index ratio and exchange rate": (self.index_ratios > 0) & (self.fx_rates > 0),
            "a next reset between the date and its maturity": (self.kinds != "floating") | resets_in_life,
        }
        for wanted, holds in rules.items():
            if not holds.all():
                raise InputError(f"Give {name_some(dict.fromkeys(self.names[~holds]))} {wanted}.")

    @staticmethod
    def of(date: dt.date, currency: str, rows: Iterable[DebtRow]) -> "DebtStock":
        """The stock that has these rows, in their order."""
        listed = [row if row.group else row._replace(group=row.kind) for row in rows]
        columns = (np.array([row[place] for row in listed], dtype) for place, dtype in enumerate(_TYPES))
        return DebtStock(date, currency, *columns)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def weights(self) -> Floats:
        """Each row's face times its index ratio and exchange rate: what is owed, in the stock's currency."""
        return self.faces * self.index_ratios * self.fx_rates

    @property
    def total(self) -> float:
        """The sum of the weights."""
        return float(self.weights.sum())

    def rows(self) -> list[DebtRow]:
        """To change, and to give to `of` again."""
        return [DebtRow(*row) for row in zip(*(getattr(self, name).tolist() for name in _COLUMNS), strict=True)]

    def take(self, rows: Bools | Ints | Sequence[int]) -> "DebtStock":
        """Some of the rows, by a mask or by their places."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})


_COLUMNS = [column.name for column in fields(DebtStock)[2:]]
