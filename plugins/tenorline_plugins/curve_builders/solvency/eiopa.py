"""The builder `eiopa`: the regulator's curve as its workbook gives it."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from tenorline.arrays import Floats
from tenorline.curves import Curve, CurveSet
from tenorline.errors import name_some
from tenorline.extend import (
    Context,
    CurrencyCode,
    CurveBuilder,
    Document,
    Finding,
    Names,
    Quotes,
    Result,
    RunFailed,
    Settings,
    Table,
    metrics,
    quoted_currency,
)
from tenorline.market import QuoteSet
from tenorline.solvency import LiquidFlows, PublishedCurve, SmithWilsonCurve
from tenorline_plugins.curve_builders.curve_roles import roles_of

_YEARS = np.arange(1.0, 151)
_TENORS = [f"{years:g}Y" for years in _YEARS]
_SHOWN = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 60, 80, 100, 120, 150])
# Each parameter's name in the results, and what divides it into a decimal.
_PARAMETERS = {
    "UFR": ("ufr", 100),
    "ALPHA": ("alpha", 1),
    "LLP": ("last_liquid_point", 1),
    "CONVERGENCE": ("convergence_period", 1),
    "CRA": ("credit_risk_adjustment", 1e4),
    "VA": ("volatility_adjustment", 1e4),
    "FREQUENCY": ("coupon_frequency", 1),
}
_JOINED_EURO = {"HR": (2023, "HRK"), "BG": (2026, "BGN")}
_MOST_GAP_BP = 3.0  # rounding alone leaves under 1


class EiopaSettings(Settings):
    country: str = Field(pattern="^[A-Z]{2,3}$")
    """The code that heads the workbook's column, such as EUR, PL or UK."""
    adjusted: bool = False
    """Whether it is the curve with the volatility adjustment, which serves liabilities only."""
    currency: CurrencyCode | None = None
    """The currency that this curve discounts. By default the country's."""
    issuers: Names = ()
    """The issuers whose bonds it values."""

    @property
    def names(self) -> list[str]:
        """Of the basic curve, and then of the adjusted one if that is wanted."""
        return [f"EIOPA-{self.country}{ending}" for ending in ("", "-VA")[: 1 + self.adjusted]]


class Eiopa(CurveBuilder):
    """EIOPA's published risk-free curve to 150 years, basic or with the volatility adjustment, and its parameters."""

    name = "eiopa"
    Settings = EiopaSettings
    examples = ({"country": "NO"},)

    def example_files(self) -> list[Document]:
        lines = ["date,key,value"]
        for day, level in {"2019-06-14": 0.01, "2024-06-12": 0.03, "2024-06-13": 0.0301, "2024-06-14": 0.0302}.items():
            curve = SmithWilsonCurve.fit(LiquidFlows.of_rates([1, 10], [level, level + 0.002], 0), 0.033)
            rates = zip(_TENORS, 100 * curve.zero(_YEARS), strict=True)
            lines += [f"{day},ZERO/EIOPA-NO/{tenor},{rate:.4f}" for tenor, rate in rates]
            lines += [f"{day},SERIES/EIOPA-NO/{each}" for each in ("UFR,3.3", "LLP,10", "CONVERGENCE,50")]
        return [Document("eiopa.csv", "\n".join(lines).encode(), "synthetic")]

    def needs(self, settings: EiopaSettings, date: dt.date) -> list[Quotes]:
        return [Quotes([f"{kind}/{name}/*" for name in settings.names for kind in ("ZERO", "SERIES")])]

    def build(self, context: Context) -> Result:
        settings: EiopaSettings = context.settings
        quotes, name = context.quotes(), settings.names[-1]
        curve = _published(quotes, settings.names)
        currency = _currency(settings.country, context.date)
        flags = _doubts(curve.basic_gaps, settings.names[0]) or _doubts(curve.adjusted_gaps, name)
        if currency and settings.currency not in (None, currency):
            text = f"{name} is a curve in {currency}, and `currency` is {settings.currency}. Correct one."
            flags.append(Finding(text, "other-currency", currency))
        keys = {f"SERIES/{name}/{label}": each for label, each in _PARAMETERS.items()}
        given = {label: quotes[key] / scale for key, (label, scale) in keys.items() if key in quotes}
        annual, basic = np.expm1(curve.zero(_YEARS)), np.expm1(curve.basic.zero(_YEARS))
        tables = {
            "curve_fit": _liquid_fit(curve, name),
            "parameters": {"name": list(given), "value": list(given.values())},
            "metrics": metrics(unit="bp", refit_gap_bp=1e4 * np.abs(curve.gaps).max()),
            "results": {"name": "annual_rate", "subject": _TENORS, "x": _YEARS, "value": annual, "unit": "rate"},
        }
        columns = {"Years": _SHOWN, "Basic (%)": (100 * basic[_SHOWN - 1]).round(3)}
        if settings.adjusted:
            columns["With the adjustment (%)"] = (100 * annual[_SHOWN - 1]).round(3)
        curves = CurveSet.single(curve, roles_of(settings.issuers, settings.currency), settings.currency or currency)
        return Result(tables, curves, flags=flags, figures=[Table("Published rates, compounded annually", columns)])

    def restore(self, state: Mapping[str, Any]) -> Curve:
        return PublishedCurve.restore(state)


def _currency(country: str, date: dt.date) -> str | None:
    if country not in _JOINED_EURO:
        return quoted_currency([f"ZERO/EIOPA-{country}/*"])
    year, former = _JOINED_EURO[country]
    return "EUR" if date.year >= year else former


def _values(quotes: QuoteSet, keys: list[str]) -> Floats:
    if missing := [key for key in keys if key not in quotes]:
        raise RunFailed(
            f"There is no {name_some(missing)}. Import EIOPA's workbook of this date whole, or use `zeros`."
        )
    return np.array([quotes[key] for key in keys])


def _annual_rates(quotes: QuoteSet, name: str) -> Floats:
    return np.expm1(_values(quotes, [f"ZERO/{name}/{tenor}" for tenor in _TENORS]))


def _published(quotes: QuoteSet, names: list[str]) -> PublishedCurve:
    rates = _annual_rates(quotes, names[0])
    ufr, last, period = _values(quotes, [f"SERIES/{names[0]}/{label}" for label in ("UFR", "LLP", "CONVERGENCE")])
    last = round(last)  # risk by quote bumps it too
    if not (last in _YEARS and 0 < period <= _YEARS[-1] and 0 < ufr < 20):
        raise RunFailed(f"Check SERIES/{names[0]}/*: LLP and CONVERGENCE are whole years, and UFR is in %.")
    curve = PublishedCurve.of_rates(rates, last, ufr / 100, last + period)
    for name in names[1:]:
        rates, key = _annual_rates(quotes, name), f"SERIES/{name}/VA"
        if key not in quotes:
            raise RunFailed(f"There is no {key}. Where EIOPA publishes no adjustment, leave out `adjusted`.")
        curve = curve.adjusted_to(rates, quotes[key] / 1e4)
    return curve


def _liquid_fit(curve: PublishedCurve, name: str) -> dict[str, Any]:
    """The table `curve_fit`, by which the checks of every curve name a rate that bends the liquid part."""
    years = _YEARS[: int(curve.last)]
    keys, rates = [f"ZERO/{name}/{tenor}" for tenor in _TENORS[: len(years)]], curve.zero(years)
    return {
        "key": keys,
        "years": years,
        "market": rates,
        "model": rates,
        "market_rate": rates,
        "error_bp": 0,
        "used": True,
    }


def _doubts(to_refit: Floats, name: str) -> list[Finding]:
    gaps = 1e4 * np.abs(to_refit)
    if gaps.max() <= _MOST_GAP_BP:
        return []
    key = f"ZERO/{name}/{_TENORS[gaps.argmax()]}"
    text = (
        f"{key} is {gaps.max():.1f} bp from the Smith-Wilson curve of the liquid rates and SERIES/{name}/*. "
        "Check these for a slip. A curve of the rules from 2027 needs `zeros` or `solvency-2027`."
    )
    return [Finding(text, "poor-fit", key)]
