"""The settings of `stress-indicators`, and the quote keys that they imply."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from tenorline.dates import Tenor, TenorText
from tenorline.errors import suggest
from tenorline.extend import Names, Settings

_TERM_INDEX = re.compile(r"([A-Z][A-Z0-9_]*?[A-Z_])([1-9][0-9]?[WM])")
_LONG_RATE = re.compile(r"(IRS|OIS|PAR|ZERO)/[^/*?]+/[^/*?]+")


def spellings(tenor: Tenor) -> list[str]:
    """A key may say 12M or 1Y."""
    return list(dict.fromkeys([f"{tenor.months}M" if tenor.months else str(tenor), str(tenor)]))


@dataclass(frozen=True)
class TermIndex:
    """A term index such as EURIBOR3M, and its sibling of twice the tenor."""

    name: str
    tenor: Tenor
    double_name: str
    double: Tenor

    @staticmethod
    def of(name: str) -> "TermIndex":
        parts = _TERM_INDEX.fullmatch(name)
        if not parts or (tenor := Tenor.parse(parts[2])).years > 1:
            raise ValueError(f"'{name}' is no term index of up to 12 months. End it with its tenor, as in EURIBOR3M.")
        double = Tenor(2 * tenor.months, 2 * tenor.days)
        return TermIndex(name, tenor, parts[1] + spellings(double)[0], double)

    @property
    def fra(self) -> str:
        return f"FRA/{self.name}/{self.tenor.months}x{self.double.months}"


def _terms(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:
        raise ValueError('name at least one index, as in ["EURIBOR3M"].')
    return tuple(dict.fromkeys(TermIndex.of(name.upper()).name for name in names))


class StressSettings(Settings):
    indices: Annotated[Names, Field(max_length=100), AfterValidator(_terms)]
    """The term indices to watch, such as EURIBOR3M. The job runs on the dates of their fixings."""
    overnight: Names = ()
    """The overnight indices whose swaps are free of risk; by default the only one quoted in each currency."""
    cds: dict[str, Names] = Field(default_factory=dict, max_length=100)
    """Panels by name, each with the keys or patterns of the CDS spreads whose median is taken."""
    basis_tenor: TenorText = "5Y"
    """The length of the swaps that give the tenor basis."""
    recovery: float = Field(0.4, ge=0, lt=1)
    """The share recovered on default, for the implied default probability."""
    breaks: tuple[dt.date, ...] = Field(
        (dt.date(2007, 8, 9), dt.date(2008, 9, 15), dt.date(2010, 4, 1)), max_length=100
    )
    """The first days of new sub-periods; by default Olsza's."""
    window: TenorText | None = None
    """The length of the history; by default all that is stored."""
    since: dt.date | None = None
    """No history before this date."""
    carry_days: int = Field(0, ge=0, le=20)
    """Business days for which a missing quote is replaced by the last one. Holidays are always bridged."""
    slopes: dict[str, str] = Field(default_factory=dict, max_length=100)
    """By index, the long rate that its fixing is taken from, as in { WIBOR3M = "IRS/WIBOR6M/10Y" }."""
    credit: dict[str, str] = Field(default_factory=dict, max_length=100)
    """By index, the panel of `cds` that gives its banks' chance of survival, for the credit-adjusted gaps."""
    distribution_bins: int | None = Field(None, ge=2, le=200)
    """Store and chart each indicator's histogram by sub-period, raw and standardised, with so many bins."""

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        for name in (*self.slopes, *self.credit):
            if name not in self.indices:
                raise ValueError(f"{name} is not among `indices`. {suggest(name, self.indices)}")
        for name, panel in self.credit.items():
            if panel not in self.cds:
                raise ValueError(f"credit.{name}: there is no panel cds.{panel}. Add it, or name another.")
            if TermIndex.of(name).double.years > 1:
                raise ValueError(f"credit.{name}: an OIS of over a year pays more than once. Name an index up to 6M.")
        for name, key in self.slopes.items():
            if not _LONG_RATE.fullmatch(key):
                raise ValueError(f"slopes.{name}: name one IRS, OIS, PAR or ZERO quote, as in IRS/WIBOR6M/10Y.")
        return self

    @property
    def terms(self) -> list[TermIndex]:
        return [TermIndex.of(name) for name in self.indices]
