"""The settings of `debt-profile`, and the indicators that its limits may name."""

import re
from typing import Annotated, Literal, NamedTuple, Self, get_args

from pydantic import Field, model_validator

from tenorline.debt import DebtKind, StockSettings
from tenorline.errors import suggest
from tenorline.extend import CurrencyCode, Settings

TOTAL = "total"
KINDS = get_args(DebtKind)


class Indicator(NamedTuple):
    """`unit` is None for an amount in the stock's currency."""

    title: str
    unit: Literal["years", "share", "rate", "ratio"] | None


INDICATORS = {
    "debt": Indicator("Debt", None),
    "debt_to_gdp": Indicator("Debt to GDP", "ratio"),
    "atm": Indicator("Average time to maturity", "years"),
    "atr": Indicator("Average time to refixing", "years"),
    "duration": Indicator("Duration", "years"),
    "refinancing": Indicator("Due within a year", None),
    "refinancing_share": Indicator("Share due within a year", "share"),
    "refinancing_to_gdp": Indicator("Due within a year, to GDP", "ratio"),
    "due_3y_share": Indicator("Share due within 3 years", "share"),
    "due_5y_share": Indicator("Share due within 5 years", "share"),
    "refixing_share": Indicator("Share whose rate resets within a year", "share"),
    "foreign_share": Indicator("Share in foreign currency", "share"),
    "share": Indicator("Share of the debt", "share"),
    "average_coupon": Indicator("Average coupon", "rate"),
    "average_cost": Indicator("Average yield at issue", "rate"),
    "implicit_rate": Indicator("Implicit interest rate", "rate"),
    "coupons_1y": Indicator("Coupons within a year", None),
    "market_value": Indicator("Market value", None),
}
# A limit beyond these was typed in %.
_LARGEST = {"share": 1, "rate": 1, "ratio": 5}


class DebtLimit(Settings):
    min: float | None = None
    """The least that is allowed: in years, as an amount, or as a decimal."""
    max: float | None = None
    """The most that is allowed."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if not self.bounds or self.bounds != sorted(self.bounds):
            raise ValueError("give `min`, `max` or both, with `min` no higher than `max`.")
        return self

    @property
    def bounds(self) -> list[float]:
        return [bound for bound in (self.min, self.max) if bound is not None]


class DebtProfileSettings(StockSettings):
    gdp: Annotated[float, Field(gt=0)] | Annotated[str, Field(pattern="^SERIES/[^*]+$")] | None = None
    """A year's nominal GDP in the unit of the amounts; or a key such as SERIES/GDP, read up to 18 months back."""
    linkers_refix: bool = False
    """Whether linkers count as refixing at once. Debt offices differ."""
    calendar_years: bool = False
    """Profiles by calendar year, not by years from the date."""
    floating_rates: dict[str, Annotated[float, Field(gt=-0.1, lt=1)]] = Field(default_factory=dict)
    """What floaters pay before their margins, by index or currency, as decimals. By default the latest fixing."""
    curves: dict[CurrencyCode, str] = Field(default_factory=dict)
    """For market value and duration: the issuer's curve in each currency."""
    real_curves: dict[CurrencyCode, str] = Field(default_factory=dict)
    """Likewise for linkers."""
    days_a_year: float = Field(365, ge=365, le=365.25)
    """The year in which those curves are read and duration is stated. Curves that are fitted here have 365 days."""
    limits: dict[str, DebtLimit] = Field(default_factory=dict)
    """By indicator, with any kind, currency or group after a colon: `{ atm.min = 5, "share:EUR".max = 0.25 }`."""

    @model_validator(mode="after")
    def _names_are_clear(self) -> Self:
        for group in self.groups:
            if group in (TOTAL, *KINDS) or _is_currency(group) or group.startswith("other "):
                raise ValueError(f"groups: '{group}' could be taken for a kind, a currency or the rest. Rename it.")
        for key, limit in self.limits.items():
            name, subject = limit_parts(key)
            if name not in INDICATORS:
                raise ValueError(f"limits: there is no indicator '{name}'. {suggest(name, INDICATORS)}")
            if subject not in (known := (TOTAL, *KINDS, *self.groups)) and not _is_currency(subject):
                raise ValueError(f"limits: '{subject}' is no kind, currency or group. {suggest(subject, known)}")
            if (unit := INDICATORS[name].unit) in _LARGEST and max(limit.bounds) > _LARGEST[unit]:
                raise ValueError(f"limits: {key} is a decimal. Write 25% as 0.25.")
        return self


def limit_parts(key: str) -> tuple[str, str]:
    """The indicator and the subject."""
    name, _, subject = key.partition(":")
    return name, subject or TOTAL


def _is_currency(text: str) -> bool:
    return bool(re.fullmatch("[A-Z]{3}", text))
