"""The market object, and the builder that makes it from NVOL quotes."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import CurveSet
from tenorline.extend import Chart, Context, CurveBuilder, Document, Line, Quotes, Result, RunFailed, Selector, Settings
from tenorline.market import Role, key_tenor


@dataclass(frozen=True)
class NormalVolatility:
    """An index's yearly normal volatility by years to expiry, as decimals: linear between them, and flat outside."""

    form: ClassVar[str] = "normal-volatility"
    risk_class: ClassVar[str] = "volatility"
    expiries: tuple[float, ...]
    volatilities: tuple[float, ...]

    def __post_init__(self) -> None:
        if min(self.volatilities) <= 0:
            raise RunFailed(f"A volatility of {1e4 * min(self.volatilities):g} bp is not positive. Correct it.")

    def at(self, years: Floats) -> Floats:
        return np.interp(years, self.expiries, self.volatilities)

    def shifted(self, size: float) -> Self:
        return replace(self, volatilities=tuple(volatility + size for volatility in self.volatilities))

    def state(self) -> dict[str, Any]:
        return {"expiries": self.expiries, "volatilities": self.volatilities}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Self:
        return cls(tuple(state["expiries"]), tuple(state["volatilities"]))


class VolatilitySettings(Settings):
    index: str
    """The index whose NVOL quotes are read, such as EURIBOR6M."""


def lab_quotes() -> list[Document]:
    """Synthetic volatilities for `plugins check`."""
    days = ("2019-06-14", "2024-06-12", "2024-06-13", "2024-06-14")
    lines = ["date,NVOL/EURIBOR6M/1Y,NVOL/EURIBOR6M/5Y", *(f"{day},{70 + n},{90 - n}" for n, day in enumerate(days))]
    return [Document("volatilities.csv", "\n".join(lines).encode(), "synthetic")]


class NormalVolatilityBuilder(CurveBuilder):
    """An index's normal volatilities, through its NVOL quotes."""

    name = "normal-volatility"
    Settings = VolatilitySettings
    forms = (NormalVolatility.form,)
    examples = ({"index": "EURIBOR6M"},)
    example_files = staticmethod(lab_quotes)

    def needs(self, settings: VolatilitySettings, date: dt.date) -> Sequence[Selector]:
        return [Quotes(f"NVOL/{settings.index}/*")]

    def build(self, context: Context) -> Result:
        quotes = context.quotes()
        expiries, first = np.unique([key_tenor(key).years for key in quotes.keys], return_index=True)
        if len(expiries) < len(quotes):
            twin = np.delete(quotes.keys, first)[0]
            raise RunFailed(f"{twin} has the expiry of another quote. Withdraw one of them.")
        keys, volatilities = quotes.keys[first], quotes.values[first]
        surface = NormalVolatility(tuple(expiries.tolist()), tuple(volatilities.tolist()))
        rows = {"name": "normal_volatility", "subject": keys, "x": expiries, "value": 1e4 * volatilities, "unit": "bp"}
        chart = Chart(
            "Normal volatility", "Expiry (years)", "bp a year", [Line("Quoted", expiries, 1e4 * volatilities)]
        )
        role = Role("volatility", context.settings.index.upper())
        return Result({"results": rows}, CurveSet.of_object(surface, [role]), figures=[chart])
