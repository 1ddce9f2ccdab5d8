"""The builder `solvency-2027`: the risk-free curve of Solvency II from 30 January 2027."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.curves import Curve
from tenorline.dates import Tenor
from tenorline.extend import Context, CurveBuilder, Finding, QuotedRates, Result, RunFailed, Selector
from tenorline.solvency import LiquidFlows, SmoothedCurve, convergence_speed
from tenorline_plugins.curve_builders.solvency.reading import LiquidRates, liquid_rates, needs_of
from tenorline_plugins.curve_builders.solvency.results import quoted_rates_of, result_of
from tenorline_plugins.curve_builders.solvency.settings import RiskFreeSettings

# In years. The liquid maturity before the smoothing point is that of EIOPA's demonstration workbook.
_EURO_SMOOTHING_POINT, _EURO_PREVIOUS_LIQUID = 20.0, 15.0


class SmoothedSettings(RiskFreeSettings):
    first_smoothing_point: float | None = Field(None, ge=1, le=150)
    """In years: where extrapolation starts. By default 20 for EUR; other currencies must give it."""
    previous_liquid: float | None = Field(None, gt=0, le=150)
    """In years: the quote where the forward to the smoothing point starts. By default the last one before that."""
    weights: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default={}, max_length=50)
    """Shares of the last liquid forward rate, from the smoothing point on, such as { 20Y = 0.4, 30Y = 0.6 }."""
    alpha: float | None = Field(None, ge=0.001, le=1)
    """The speed of convergence, as a decimal. By default 0.11, and 0.4 for SEK."""
    phase_in: bool = False
    """With the supervisor's approval: alpha falls yearly from 0.2 in 2027 (0.7 for SEK) to the standard one in 2032."""

    @property
    def shares(self) -> dict[float, float]:
        """The `weights` that are not 0, by rising years."""
        return dict(sorted((Tenor.parse(tenor).years, share) for tenor, share in self.weights.items() if share))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.phase_in and self.alpha:
            raise ValueError("give `alpha` or `phase_in`, not both")
        if self.weights and abs((total := sum(self.shares.values())) - 1) > 1e-9:
            raise ValueError(f"`weights` sum to {total:.10g}. Give one share for each tenor, so that they sum to 1")
        if self.last_liquid and (longest := max([self.first_smoothing_point or 0, *self.shares])) > self.last_liquid:
            raise ValueError(f"the quote at {longest:g}Y is needed, so raise `last_liquid` to it")
        return self


class Solvency2027(CurveBuilder):
    """Solvency II's curve from 2027: market rates to a first smoothing point, then a path to an ultimate forward."""

    name = "solvency-2027"
    version = "1"
    Settings = SmoothedSettings
    examples = (
        {"quotes": ["OIS/ESTR/*"], "first_smoothing_point": 5, "weights": {"5Y": 0.4, "10Y": 0.6}},
        {"quotes": ["ZERO/TEST/*"], "first_smoothing_point": 10, "weights": {"10Y": 1}, "currency": "PLN"}
        | {"volatility_adjustment_bp": 14, "phase_in": True},
    )

    def needs(self, settings: SmoothedSettings, date: dt.date) -> Sequence[Selector]:
        return needs_of(settings)

    def build(self, context: Context) -> Result:
        settings: SmoothedSettings = context.settings
        rates = liquid_rates(context)
        point, used = _smoothing_point(settings, rates), rates.used
        alpha = settings.alpha or convergence_speed(rates.currency, context.date if settings.phase_in else None)
        liquid = LiquidFlows.of_rates(rates.years[used], rates.net[used], rates.frequency[used])
        try:
            basic = SmoothedCurve.fit(
                liquid, point, settings.shares, ufr=rates.ufr, alpha=alpha, previous_liquid=settings.previous_liquid
            )
        except RunFailed as error:
            odd = np.where(used, np.abs(rates.market - np.median(rates.market)), -1).argmax()
            name = settings.curve or rates.keys[odd]
            raise RunFailed(f"{error} Start with {name}, at {rates.market[odd]:.2%}.") from error
        curve = basic.with_adjustment(rates.volatility_adjustment_bp / 1e4)
        parameters = {"alpha": alpha, "first_smoothing_point": point, "previous_liquid": basic.previous_liquid}
        parameters |= {"llfr": basic.last_liquid_forward}
        if curve.adjustment:
            parameters |= {"llfr_adjusted": curve.last_liquid_forward}
        marks, doubts = {"first smoothing point": point}, _doubts(settings, rates, basic)
        return result_of(settings, rates, curve, _fit(rates, basic), parameters, marks, doubts)

    def quoted_rates(self, context: Context) -> Sequence[QuotedRates]:
        """Of the basic curve, with the credit risk adjustment put back."""
        return quoted_rates_of(liquid_rates(context))

    def restore(self, state: Mapping[str, Any]) -> Curve:
        return SmoothedCurve.restore(state)


def _smoothing_point(settings: SmoothedSettings, rates: LiquidRates) -> float:
    if settings.first_smoothing_point is None and rates.currency != "EUR":
        raise RunFailed(
            f"No first smoothing point is known for {rates.currency or 'a curve with no currency'}. "
            "Give EIOPA's as `first_smoothing_point`, in years."
        )
    return settings.first_smoothing_point or _EURO_SMOOTHING_POINT


def _fit(rates: LiquidRates, basic: SmoothedCurve) -> dict[str, dict[str, object]]:
    """Quotes past the smoothing point are held against the bootstrapped rates, so that they are still screened."""
    tables = rates.tables(Curve.from_zeros(basic.years, basic.zeros))
    if fit := tables.get("curve_fit"):
        beyond = rates.used & (rates.years > basic.first_smoothing_point)
        fit["reason"] = np.where(beyond, "bootstrapped for the LLFR only", np.asarray(fit["reason"]))
    return tables


def _doubts(settings: SmoothedSettings, rates: LiquidRates, basic: SmoothedCurve) -> Iterator[Finding]:
    point = basic.first_smoothing_point
    is_euro, previous = (rates.currency, point) == ("EUR", _EURO_SMOOTHING_POINT), basic.previous_liquid
    if is_euro and settings.previous_liquid is None and previous != _EURO_PREVIOUS_LIQUID:
        text = f"The forward to {point:g}Y starts at {previous:g}Y, and EIOPA's at {_EURO_PREVIOUS_LIQUID:g}Y."
        yield Finding(f"{text} Check the quotes, or give `previous_liquid`.", "assumed-parameter", "previous_liquid")
    if not settings.weights and rates.years[-1] > point:
        text = f"There are rates past {point:g}Y, but no `weights`, so the last liquid forward rate ignores them."
        yield Finding(f"{text} Give EIOPA's, or {{ {point:g}Y = 1 }}.", "assumed-parameter", "weights")
