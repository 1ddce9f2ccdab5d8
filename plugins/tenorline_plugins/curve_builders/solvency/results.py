"""What the builders of both regimes store and show."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve, CurveSet
from tenorline.extend import Chart, Finding, Line, QuotedRates, Result
from tenorline.solvency import SolvencyCurve
from tenorline_plugins.curve_builders.curve_roles import roles_of
from tenorline_plugins.curve_builders.solvency.reading import LiquidRates
from tenorline_plugins.curve_builders.solvency.settings import RiskFreeSettings

_YEARS = np.arange(1.0, 151)


def quoted_rates_of(rates: LiquidRates) -> list[QuotedRates]:
    """For backtests: the quotes that the basic curve implies, with the credit risk adjustment put back."""

    def model(curve_named: Callable[[str], Curve]) -> Floats:
        curve = curve_named("")
        return rates.implied(curve.basic if isinstance(curve, SolvencyCurve) else curve)

    return [QuotedRates("", rates.keys.tolist(), rates.years, rates.market, model)] if len(rates.keys) else []


def result_of(
    settings: RiskFreeSettings,
    rates: LiquidRates,
    curve: SolvencyCurve,
    fit: Mapping[str, dict[str, object]],
    own_parameters: Mapping[str, float],
    marks: dict[str, float],
    doubts: Iterable[Finding],
) -> Result:
    """The annually compounded rates to 150 years, with a regime's own parameters, marks on the chart and doubts."""
    parameters = {**own_parameters, "ufr": curve.ufr, "credit_adjustment_bp": 1e4 * rates.credit_adjustment}
    shown = {"basic": curve.basic}
    if curve.adjustment:
        parameters |= {"volatility_adjustment_bp": rates.volatility_adjustment_bp}
        shown["adjusted"] = curve
    spots, lines = [], []
    for name, each in shown.items():
        neg_log_df, forward = each.extended(_YEARS)
        spots.append(np.expm1(neg_log_df / _YEARS))
        lines.append(Line(f"Spot, {name}", _YEARS, 100 * spots[-1], curve.last))
        lines.append(Line(f"Forward, {name}", _YEARS, 100 * np.expm1(forward), curve.last))
    rows = {"name": "spot_rate", "subject": np.repeat(list(shown), len(_YEARS)), "x": np.tile(_YEARS, len(shown))}
    tables = {
        **fit,
        "parameters": {"name": list(parameters), "value": list(parameters.values())},
        "results": rows | {"value": np.concatenate(spots), "unit": "decimal"},
    }
    chart = Chart("Convergence to the UFR", "Maturity (years)", "Annually compounded rate (%)", lines, marks)
    curves = CurveSet.single(curve, roles_of((), settings.currency), rates.currency)
    return Result(tables, curves, flags=[*rates.flags, *doubts], figures=[chart])
