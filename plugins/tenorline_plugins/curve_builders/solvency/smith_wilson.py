"""The builder `smith-wilson`: the risk-free curve of Solvency II until January 2027."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from tenorline.curves import Curve
from tenorline.errors import RunFailed, TenorlineError
from tenorline.extend import Context, CurveBuilder, Finding, QuotedRates, Result, Selector
from tenorline.solvency import LiquidFlows, SmithWilsonCurve
from tenorline_plugins.curve_builders.solvency.reading import LiquidRates, liquid_rates, needs_of
from tenorline_plugins.curve_builders.solvency.results import quoted_rates_of, result_of
from tenorline_plugins.curve_builders.solvency.settings import RiskFreeSettings

# From EIOPA's workbook of 30 June 2026, in years.
_LAST_LIQUID = {"CHF": 10, "CZK": 15, "EUR": 20, "GBP": 50, "HUF": 15, "PLN": 10, "RON": 10, "SEK": 10, "USD": 30}
_CONVERGENCE: dict[str | None, float] = {"SEK": 20.0}


class SmithWilsonSettings(RiskFreeSettings):
    convergence: float | None = Field(None, gt=0, le=1000)
    """The maturity at which the forward is within 1 bp of the UFR. By default 40 years on, from 60; 20 for SEK."""
    alpha: float | None = Field(None, gt=0, le=5)
    """The speed of convergence, with and without the adjustment. By default the least from 0.05 up that converges."""


class SmithWilson(CurveBuilder):
    """Solvency II's curve until January 2027: an exact fit that converges to an ultimate forward rate."""

    name = "smith-wilson"
    # The example package's curves are at version 1, and their runs must turn stale if it is removed.
    version = "2"
    Settings = SmithWilsonSettings
    examples = (
        {"quotes": ["OIS/ESTR/*"], "last_liquid": 10, "volatility_adjustment_bp": 14},
        {"quotes": ["ZERO/TEST/*"], "ufr": 0.033},
    )

    def needs(self, settings: SmithWilsonSettings, date: dt.date) -> Sequence[Selector]:
        return needs_of(settings)

    def build_many(self, contexts: Sequence[Context]) -> list[Result | Exception]:
        outcomes: dict[int, Result | Exception] = {}
        alike: dict[Hashable, dict[int, LiquidRates]] = defaultdict(dict)
        for place, context in enumerate(contexts):
            try:
                rates = liquid_rates(context)
            except TenorlineError as error:
                outcomes[place] = error
            else:
                layout = rates.years[rates.used].tobytes(), rates.frequency[rates.used].tobytes()
                alike[layout, rates.ufr, rates.volatility_adjustment_bp, rates.currency, id(context.unchanged)][
                    place
                ] = rates
        for days in alike.values():
            outcomes |= _built(contexts[next(iter(days))], days)
        return [outcomes[place] for place in range(len(contexts))]

    def quoted_rates(self, context: Context) -> Sequence[QuotedRates]:
        """Of the basic curve, with the credit risk adjustment put back."""
        return quoted_rates_of(liquid_rates(context))

    def restore(self, state: Mapping[str, Any]) -> Curve:
        if "liquid" not in state:
            raise RunFailed("The package tenorline-smith-wilson stored this curve. Install it, or run the job again.")
        return SmithWilsonCurve.restore(state)


def _built(context: Context, days: Mapping[int, LiquidRates]) -> dict[int, Result]:
    """Dates with the same instruments are solved together. The core halves a batch that fails."""
    settings = context.settings
    try:
        near = _fitted(settings, [liquid_rates(context.unchanged)]) if context.unchanged else None
        curves = _fitted(settings, list(days.values()), near).each()
        return {place: _result(settings, days[place], curve) for place, curve in zip(days, curves, strict=True)}
    except RunFailed as error:
        rates, *others = days.values()
        if others or not len(rates.keys):
            raise
        net = rates.net[rates.used]
        raise RunFailed(f"{error} {rates.keys[np.abs(net - np.median(net)).argmax()]} stands out most.") from error


def _fitted(
    settings: SmithWilsonSettings, days: Sequence[LiquidRates], near: SmithWilsonCurve | None = None
) -> SmithWilsonCurve:
    first = days[0]
    net = [rates.net[rates.used] for rates in days]
    liquid = LiquidFlows.of_rates(first.years[first.used], net, first.frequency[first.used])
    convergence = settings.convergence or _CONVERGENCE.get(first.currency)
    basic = SmithWilsonCurve.fit(liquid, first.ufr, convergence, settings.alpha, near and near.basic)
    return basic.with_adjustment(first.volatility_adjustment_bp / 1e4, near)


def _doubts(settings: SmithWilsonSettings, rates: LiquidRates, curve: SmithWilsonCurve) -> Iterator[Finding]:
    usual = _LAST_LIQUID.get(rates.currency or "", curve.last)
    if settings.last_liquid is None and usual != curve.last:
        text = f"The quotes end at {curve.last:g}Y, and EIOPA's last liquid point for {rates.currency} is {usual:g}Y."
        yield Finding(f"{text} Give `last_liquid`.", "assumed-parameter", "last_liquid")


def _result(settings: SmithWilsonSettings, rates: LiquidRates, curve: SmithWilsonCurve) -> Result:
    basic = curve.basic
    parameters = {"alpha": float(basic.alpha), "convergence": curve.convergence, "last_liquid": curve.last}
    if curve.adjustment:
        parameters |= {"alpha_adjusted": float(curve.alpha)}
    marks, doubts = {"convergence point": curve.convergence}, _doubts(settings, rates, curve)
    return result_of(settings, rates, curve, rates.tables(basic), parameters, marks, doubts)
