import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from tenorline.extend import CurrencyCode, DatedSettings, Names, PortfolioSettings

Regime = Literal["2016", "2027"]
NEW_RULES_FROM = dt.date(2027, 1, 30)
Amount = Annotated[float, Field(ge=-1e18, le=1e18)]
Requirement = Annotated[float, Field(ge=0, le=1e18)]
OtherAssets = Annotated[dict[CurrencyCode, Amount], Field(max_length=100)]
RunOff = Annotated[tuple[Requirement, ...], Field(max_length=150)]


class BalanceSheetSettings(PortfolioSettings, DatedSettings):
    """How an insurer's assets and liabilities are valued."""

    at_market: bool = True
    """Value each bond that has a price at its Z-spread over the curve, and hold that spread under the shocks."""
    regime: Literal["by-date", "2016", "2027", "both"] = "by-date"
    """The rules of 2016, or those from 30 January 2027. "both" adds the other rules to those of the date."""
    liabilities: dict[str, Names] = Field({}, max_length=20)
    """The insurance liabilities by tag, as { portfolio = "claims" }. By default each negative `cashflow`."""
    basic: dict[CurrencyCode, str] = Field({}, max_length=100)
    """Under the rules of 2016, the job in `curves` with a currency's basic risk-free rates, if it cannot be told."""
    adjusted: dict[CurrencyCode, str] = Field({}, max_length=100)
    """Likewise, the job with the rates that include the volatility adjustment."""
    other_assets: dict[CurrencyCode, Amount] = Field({}, max_length=100)
    """What no rate moves, such as cash and equities, as { USD = 4e6 }: net of debts, and each in its own currency."""
    other_assets_until: dict[dt.date, OtherAssets] = Field({}, max_length=1000)
    """Earlier `other_assets`, whole, by the last day on which they held, as { 2026-03-31 = { USD = 3e6 } }."""
    rounded: bool = False
    """Round the risk-free rates to five decimals, as EIOPA prints them."""

    @field_validator("regime", mode="before")
    @classmethod
    def _year_as_text(cls, given: object) -> object:
        return str(given) if isinstance(given, int) else given

    def regimes(self, date: dt.date) -> tuple[Regime, ...]:
        """The first one gives the `metrics`."""
        by_date: tuple[Regime, Regime] = ("2027", "2016") if date >= NEW_RULES_FROM else ("2016", "2027")
        if self.regime == "both":
            return by_date
        return by_date[:1] if self.regime == "by-date" else (self.regime,)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key, jobs in (("basic", self.basic), ("adjusted", self.adjusted)):
            for code, job in jobs.items():
                if job not in self.curves:
                    raise ValueError(f"{key}.{code} is {job}, which is not in `curves`. Add it there.")
        if both := set(self.basic.values()) & set(self.adjusted.values()):
            raise ValueError(f"{min(both)} is both `basic` and `adjusted`. With no adjustment, leave `adjusted` out.")
        if (self.other_assets or self.other_assets_until) and not self.currency:
            raise ValueError("`other_assets` needs `currency`, that of the accounts.")
        return self


class StandardFormulaSettings(BalanceSheetSettings):
    ratings: str | None = None
    """The path of a bond list in CSV, with `rating` and `id` or `isin`. A trade's own tag `rating` comes first."""
    exempt: Names = Field((), max_length=10_000)
    """Further issuers or bonds with no spread risk, such as those that a Member State fully guarantees."""
    sovereigns: dict[str, CurrencyCode] = Field({}, max_length=200)
    """Further issuers that are states outside the EEA, each with its own currency, as { MX = "MXN" }."""
    equity: Requirement | None = None
    """The requirement for equity risk, in the currency of the accounts."""
    property: Requirement | None = None
    """Likewise, for property risk."""
    concentration: Requirement | None = None
    """Likewise, for market risk concentrations."""
    run_off: tuple[Requirement, ...] = Field((), max_length=150)
    """For the risk margin: the requirement for unhedgeable risks today, in a year, in two years, and so on."""
    equity_until: dict[dt.date, Requirement] = Field({}, max_length=1000)
    """Earlier requirements for equity risk, by the last day on which each held, as { 2026-03-31 = 5e6 }."""
    property_until: dict[dt.date, Requirement] = Field({}, max_length=1000)
    """Likewise, for property risk."""
    concentration_until: dict[dt.date, Requirement] = Field({}, max_length=1000)
    """Likewise, for market risk concentrations."""
    run_off_until: dict[dt.date, RunOff] = Field({}, max_length=1000)
    """Likewise, for `run_off`, as { 2026-03-31 = [21e6, 19e6] }."""
    pool_with_euro: bool = False
    """Under the rules of 2027, net the interest-rate losses in EUR with those in `currency`, which is pegged to it."""
    max_positions: int = Field(10_000, ge=0, le=2_000_000)
    """Store figures by trade for at most so many: those whose value changes most."""

    @model_validator(mode="after")
    def _is_pegged(self) -> Self:
        if self.pool_with_euro and self.currency not in ("DKK", "BGN"):
            raise ValueError("`pool_with_euro` needs a `currency` that is pegged to the euro, such as DKK.")
        return self
