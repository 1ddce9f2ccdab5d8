"""A day's quotes as the regulator reads them: at whole tenors, with no calendar or day count."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Bools, Floats, Texts
from tenorline.curves import Curve
from tenorline.dates import Tenor
from tenorline.extend import (
    Context,
    Finding,
    NoData,
    Quotes,
    RunFailed,
    Selector,
    Upstream,
    currency_doubts,
    quoted_currency,
)
from tenorline.market import key_tenor, kind_of
from tenorline.market.checks import bp_as_decimals
from tenorline.solvency import published_ufr
from tenorline_plugins.curve_builders.solvency.settings import RiskFreeSettings

_USUAL_UFR = 0.033
# A bond's maturity seldom falls on a whole year.
_BOND_SLACK_YEARS = 1.0


@dataclass(frozen=True, eq=False)
class LiquidRates:
    """Shortest first. `market` is as quoted, and `frequency` is the coupons a year, or 0 for a zero rate.

    Rates that were read from a curve have no `keys`.
    """

    keys: Texts
    years: Floats
    market: Floats
    frequency: Floats
    used: Bools
    credit_adjustment: float
    volatility_adjustment_bp: float
    currency: str | None
    ufr: float
    flags: list[Finding]

    @property
    def net(self) -> Floats:
        """Par rates and annually compounded zero rates, less the credit risk adjustment."""
        return np.where(self.frequency > 0, self.market, np.expm1(self.market)) - self.credit_adjustment

    def implied(self, basic: Curve) -> Floats:
        """The quotes that would give this curve, shaped (scenarios..., quotes)."""
        rates = np.log(np.exp(basic.zero(self.years)) + self.credit_adjustment)
        for count in np.unique(self.frequency[self.frequency > 0]):
            rows = self.frequency == count
            rates[..., rows] = basic.par(self.years[rows], count) + self.credit_adjustment
        return rates

    def tables(self, basic: Curve) -> dict[str, dict[str, object]]:
        """`curve_fit`, if there are quotes."""
        if not len(self.keys):
            return {}
        model = self.implied(basic)
        fit = {"key": self.keys, "market": self.market, "model": model, "error_bp": 1e4 * (model - self.market)}
        reasons = np.where(self.used, np.array(None), "past the last liquid point")
        return {
            "curve_fit": {**fit, "used": self.used, "reason": reasons, "years": self.years, "market_rate": self.market}
        }


def needs_of(settings: RiskFreeSettings) -> list[Selector]:
    """What `liquid_rates` reads."""
    return [Upstream(settings.curve, rebuild=True) if settings.curve else Quotes(settings.quotes, conventions=True)]


def liquid_rates(context: Context) -> LiquidRates:
    """The job's settings are `RiskFreeSettings`."""
    settings: RiskFreeSettings = context.settings.on(context.date)
    keys, years, market, frequency, named, flags = _of_curve(context) if settings.curve else _of_quotes(context)
    used = years <= (settings.last_liquid or np.inf)
    if not used.any():
        raise NoData("No quote is within `last_liquid`.")
    if settings.last_liquid and years[used][-1] < settings.last_liquid - 1e-6:
        text = f"No quote is at `last_liquid`, {settings.last_liquid:g}Y, so the liquid part ends at {keys[used][-1]}."
        flags.append(Finding(f"{text} Import it, or correct the setting.", "missing-quotes", keys[used][-1]))
    if settings.credit_adjustment_bp is None and (settings.curve or any(kind_of(key) == "IRS" for key in keys)):
        text = "EIOPA takes at least 10 bp off swap and government rates. Give `credit_adjustment_bp`, even if it is 0."
        flags.append(Finding(text, "assumed-parameter", "credit_adjustment_bp"))
    currency, ufr = settings.currency or named, settings.ufr
    if ufr is None and not currency:
        text = f"The curve has no currency, so its UFR is taken as {_USUAL_UFR:.1%}. Give `currency` or `ufr`."
        flags.append(Finding(text, "assumed-parameter", "ufr"))
    if ufr is None:
        ufr = published_ufr(currency, context.date.year) if currency else _USUAL_UFR
    flags += bp_as_decimals(settings)
    flags += _typed_in_percent(settings, flags)
    adjustment = (settings.credit_adjustment_bp or 0) / 1e4
    return LiquidRates(
        keys, years, market, frequency, used, adjustment, settings.volatility_adjustment_bp, currency, ufr, flags
    )


def _typed_in_percent(settings: RiskFreeSettings, raised: list[Finding]) -> list[Finding]:
    """EIOPA's adjustments are whole basis points, so 0.14 is 14 bp written in percent."""
    named = {subject for flag in raised if flag.code == "suspect-unit" for subject in flag.subjects}
    return [
        Finding(f"`{key}` is only {value:g} bp. Write {100 * value:g} for {value:g}%.", "suspect-unit", key)
        for key in ("credit_adjustment_bp", "volatility_adjustment_bp")
        if key not in named and 0 < abs(value := getattr(settings, key) or 0) < 1
    ]


_Read = tuple[Texts, Floats, Floats, Floats, str | None, list[Finding]]


def _of_quotes(context: Context) -> _Read:
    quotes = context.quotes()
    frequency = np.array([_frequency(context, key) for key in quotes.keys], float)
    years = np.array([key_tenor(key).years for key in quotes.keys])
    order = np.argsort(years, kind="stable")
    keys, years = quotes.keys[order], years[order]
    if (twins := np.flatnonzero((np.diff(years) == 0) & (years[1:] <= (context.settings.last_liquid or np.inf)))).size:
        raise RunFailed(f"{keys[twins[0]]} and {keys[twins[0] + 1]} repeat a tenor. Narrow the job's `quotes`.")
    flags = currency_doubts(keys, context.settings.currency)
    return keys, years, quotes.values[order], frequency[order], quoted_currency(keys), flags


def _frequency(context: Context, key: str) -> float:
    kind, given = kind_of(key), context.settings.coupons_a_year
    if kind == "ZERO":
        return 0
    if kind == "PAR":
        return float(given or 1)
    if kind not in ("IRS", "OIS"):
        raise RunFailed(
            f"{key} is no IRS, OIS, PAR or ZERO quote. Narrow `quotes`, or fit bonds first and name `curve`."
        )
    return float(given or 1 / Tenor.parse(context.conventions(key.split("/")[1]).fixed_period).years)


def _of_curve(context: Context) -> _Read:
    settings = context.settings
    name, last = settings.curve, settings.last_liquid
    curve, currency = context.rate_curve(name), context.run(name).use_of(name).currency
    years, flags = np.append(np.arange(1.0, last), last), []
    if curve.last + _BOND_SLACK_YEARS < last:
        text = f"The quotes of {name} end at {curve.last:.1f} years, short of `last_liquid`. Add longer ones."
        flags.append(Finding(text, "extrapolated", name))
    if settings.currency and currency not in (None, settings.currency):
        text = f"The curve is in {settings.currency}, but starts from {name} in {currency}. Correct one."
        flags.append(Finding(text, "other-currency", name))
    return np.empty(0, object), years, curve.zero(years), np.zeros(len(years)), currency, flags
