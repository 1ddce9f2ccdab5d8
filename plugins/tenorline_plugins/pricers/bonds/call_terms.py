"""The columns of a `callable-bond`, and the schedule that they give."""

import datetime as dt
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tenorline.extend import BasisPoints, RunFailed, Settings, Trade
from tenorline.instruments import Bond
from tenorline.options import Redemption
from tenorline_plugins.pricers.rate_terms import Day, IndexName, LowerCase

_ENTRY = re.compile(r"(\d{4}-\d\d-\d\d)=(\d+(?:\.\d+)?)%?")
_PRICES = 20, 300


def _entries(text: str) -> dict[dt.date, float]:
    matches = [_ENTRY.fullmatch(part) for part in re.split(r"[\s;]+", text.strip())]
    entries = {dt.date.fromisoformat(match[1]): float(match[2]) for match in matches if match}
    if len(entries) < len(matches) or list(entries) != sorted(entries):
        raise ValueError("write dates in order, each with its price, as in 2028-02-10=101 2029-02-10=100.")
    if not all(_PRICES[0] <= price <= _PRICES[1] for price in entries.values()):
        raise ValueError(f"give each price per 100 of face, from {_PRICES[0]} to {_PRICES[1]}: par is 100.")
    return entries


def _checked(text: str) -> str:
    _entries(text)
    return text


Schedule = Annotated[str, Field(max_length=8000), AfterValidator(_checked)]


class CallableBond(Settings):
    """The columns of a `callable-bond`."""

    bond: str
    """The id or ISIN of a fixed or zero-coupon bond. The notional is the original face amount."""
    calls: Schedule | None = None
    """The days on which the issuer may repay, each with its clean price per 100: `2028-02-10=101 2029-02-10=100`."""
    puts: Schedule | None = None
    """The same, for the days on which the holder may demand repayment."""
    exercise: Annotated[Literal["listed", "coupon-dates"], LowerCase] = "listed"
    """With `coupon-dates`, each listed price also holds on every coupon date until the next one, or the maturity."""
    notice_days: int = Field(0, ge=0, le=366)
    """Calendar days from the decision to the repayment."""
    redeemed_on: Day | None = None
    """The day of the call or put of which notice has been given. It counts from its notice date on."""
    volatility_index: IndexName | None = None
    """The index to whose swaption cube the model is fitted."""
    volatility: Annotated[BasisPoints, Field(ge=0.0001, le=0.05)] | None = None
    """Hull-White's constant σ, in place of a fit; in a file, in bp."""
    reversion: float = Field(0.03, ge=-0.1, le=1)
    """Hull-White's mean reversion a year, as a decimal. Swaptions do not determine it, and the value depends on it."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.calls or self.puts):
            raise ValueError("give `calls` or `puts`, or use the type bond.")
        if (self.volatility is None) == (self.volatility_index is None):
            raise ValueError("give either `volatility_index`, such as EURIBOR6M, or `volatility`.")
        return self


def redemptions_of(trade: Trade, bond: Bond) -> list[Redemption]:
    """Every call and put of a trade, in order."""
    terms, found = trade.terms, list[Redemption]()
    first, *coupon_dates, maturity = bond.accrual_dates.tolist()
    for column in ("calls", "puts"):
        listed = _entries(text) if (text := getattr(terms, column)) else {}
        if odd := [day for day in listed if not first <= day < maturity]:
            raise RunFailed(f"The trade {trade.id} has {odd[0]} in `{column}`, outside its bond's life. Correct it.")
        for day in {*listed, *(coupon_dates if terms.exercise == "coupon-dates" else ())}:
            if since := [start for start in listed if start <= day]:
                found.append(Redemption(day, listed[since[-1]], column == "calls"))
    if terms.redeemed_on and len({each.price for each in found if each.day == terms.redeemed_on}) != 1:
        raise RunFailed(
            f"The trade {trade.id} is `redeemed_on` {terms.redeemed_on}, which needs one price in `calls` or `puts`. "
            "List that day once."
        )
    return sorted(found)
