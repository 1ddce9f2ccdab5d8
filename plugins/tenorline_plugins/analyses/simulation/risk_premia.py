"""The premium in today's zero rates over the real-world path of the short rate (Delong and Sulik, 2017)."""

import numpy as np

from tenorline.arrays import Floats
from tenorline.dates import years_of
from tenorline.extend import Band, Chart, Context, Figure, FittedModel, IsGaussian, Line, Result, RunFailed, Table
from tenorline_plugins.analyses.results import estimate_rows
from tenorline_plugins.analyses.simulation.deflated import deflated_bonds
from tenorline_plugins.analyses.simulation.paths import SimulatedAnalysis, SimulationSettings, Tenors


class PremiaSettings(SimulationSettings):
    horizons: Tenors = ("6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y")
    """The maturities whose premia are given."""
    closed_form: bool = False
    """Also give a Gaussian model's exact premia under its own normal shocks, whatever its `law`."""


def _gaussian_premia(model: FittedModel, years: Floats) -> Floats:
    if not isinstance(model.plugin, IsGaussian):
        raise RunFailed("The closed form needs a Gaussian short-rate model, such as g2pp. Leave out `closed_form`.")
    return model.plugin.gaussian(model.parameters).risk_premia(years)


class RiskPremia(SimulatedAnalysis):
    """The real-world mean of the discount along the short rate, and the premium that today's prices hold over it."""

    name = "risk-premia"
    Settings = PremiaSettings
    examples = ({"model": "model", "paths": 200, "horizons": ["1Y", "2Y"]},)

    def measure(self, settings: PremiaSettings) -> str:
        return "real-world"

    def run(self, context: Context) -> Result:
        settings: PremiaSettings = context.settings
        horizons, years = settings.horizons, years_of(settings.horizons)
        bonds = deflated_bonds(*self.simulation(context), horizons, np.zeros(1))
        prices, means, errors = bonds.prices[:, 0], bonds.means[:, 0], bonds.errors[:, 0]
        premia, premium_errors = np.log(means / prices) / years, errors / means / years
        rows = estimate_rows("zero_price", horizons, prices, np.nan, "discount")
        rows += estimate_rows("expected_discount", horizons, means, errors, "discount")
        rows += estimate_rows("premium", horizons, premia, premium_errors, "rate")
        columns = {
            "Maturity": horizons,
            "Zero price": prices.round(4),
            "Real-world mean discount": means.round(4),
            "Its standard error": errors.round(6),
            "Premium (%)": (100 * premia).round(3),
            "Its standard error (%)": (100 * premium_errors).round(4),
        }
        low, high = 100 * (premia - 2 * premium_errors), 100 * (premia + 2 * premium_errors)
        series = [Band("Two standard errors", years, low, high), Line("Premium", years, 100 * premia)]
        if settings.closed_form:
            exact = _gaussian_premia(context.model(settings.model), years)
            rows += estimate_rows("gaussian_premium", horizons, exact, np.nan, "rate")
            columns["With normal shocks, exact (%)"] = (100 * exact).round(3)
            series.append(Line("With normal shocks, exact", years, 100 * exact))
        caption = "The errors are those of the simulation alone. They leave out the doubt in the model's parameters."
        figures: list[Figure] = [
            Table("Risk premia", columns, caption),
            Chart("Risk premium by maturity", "Maturity (years)", "Premium (% a year)", series),
        ]
        return Result({"metrics": rows}, flags=bonds.flags, figures=figures)
