"""Which bonds or rates a builder takes."""

import datetime as dt
from typing import Any, Literal

from pydantic import model_validator

from tenorline.dates import TenorText
from tenorline.extend import BondPrices, Conventions, CurveBuilder, Names, Quotes, Selector, Settings


class BondSettings(Settings):
    market: str
    """The bond market whose conventions apply, such as PL-GOVT."""
    issuers: Names = ()
    """Whose bonds to use; by default the market's first issuer."""
    exclude: Names = ()
    """Ids, ISINs or keys to leave out; `*` stands for any text."""
    min_maturity: TenorText | None = None
    """Leave out bonds with less than this left."""
    max_maturity: TenorText | None = None
    """Leave out bonds with more than this left."""
    stale: Literal["flag", "exclude"] = "flag"
    """Prices marked stale are used and flag the run, or are left out."""
    real: bool = False
    """Fit a real curve, to linkers in place of nominal bonds. `min_maturity` is then 1Y by default."""
    price_index: str | None = None
    """With `real`, take only the linkers on this index, such as HICPXT."""

    @model_validator(mode="before")
    @classmethod
    def _without_short_linkers(cls, given: Any) -> Any:
        """Their indexation is largely known, so their yields are hardly real."""
        return {"min_maturity": "1Y", **given} if isinstance(given, dict) and given.get("real") else given

    @model_validator(mode="after")
    def _index_is_of_real_curve(self) -> "BondSettings":
        if self.price_index and not self.real:
            raise ValueError("`price_index` chooses among linkers. Set real = true, or leave it out.")
        return self


class BondOrRateSettings(BondSettings):
    market: str | None = None  # type: ignore[assignment]
    """The bond market whose conventions apply, such as PL-GOVT. With `quotes` it gives the coupons a year."""
    quotes: Names = ()
    """Patterns of ZERO, PAR, YIELD, TBILL or TBILL-YIELD keys to fit instead of bond prices."""
    min_maturity: TenorText | None = "3M"
    """Leave out bonds with less than this left. Rates are never left out for it."""

    @model_validator(mode="after")
    def _has_inputs(self) -> "BondOrRateSettings":
        if not self.market and not self.quotes:
            raise ValueError('give market = "PL-GOVT" to fit bonds, or quotes = ["ZERO/NAME/*"] to fit rates.')
        return self


def sample_needs(settings: BondSettings, date: dt.date) -> list[Selector]:
    """The prices of a market's bonds, or else the rates in `quotes` and their market's conventions."""
    if not (isinstance(settings, BondOrRateSettings) and settings.quotes):
        return [BondPrices(settings.market, settings.issuers)]
    if settings.market:
        return [Quotes(settings.quotes), Conventions(settings.market)]
    return [Quotes(settings.quotes), Conventions(family(settings), required=False)]


class SampleBuilder(CurveBuilder):
    """A builder that fits a sample of bond prices or rates."""

    def needs(self, settings: BondSettings, date: dt.date) -> list[Selector]:
        return sample_needs(settings, date)


def family(settings: BondOrRateSettings) -> str:
    """The UST of PAR/UST/*, which may be a market's other name."""
    parts = settings.quotes[0].split("/")
    return parts[1] if len(parts) > 1 else ""
