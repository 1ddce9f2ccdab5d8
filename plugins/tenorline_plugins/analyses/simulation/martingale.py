"""The martingale test: in risk-neutral scenarios, a deflated bond is on average worth its price today."""

from statistics import NormalDist

import numpy as np
from pydantic import Field

from tenorline.dates import years_of
from tenorline.extend import Band, Chart, Context, Figure, Finding, Line, Result, Table, metrics
from tenorline_plugins.analyses.results import estimate_rows
from tenorline_plugins.analyses.simulation.deflated import deflated_bonds
from tenorline_plugins.analyses.simulation.paths import Measure, SimulatedAnalysis, SimulationSettings, Tenors
from tenorline_plugins.analyses.simulation.repriced_swaptions import repriced_swaptions

# Rounding must not fail a model that has next to no volatility.
_LEAST_ERROR = 1e-10


class MartingaleSettings(SimulationSettings):
    horizons: Tenors = ("1Y", "2Y", "5Y", "10Y")
    """The times ahead at which the scenarios are tested."""
    tenors: Tenors = ("1Y", "5Y", "10Y")
    """The terms that the zero bonds have left at each horizon, and the zero rates in an export."""
    measure: Measure = "risk-neutral"
    """Real-world scenarios should fail, unless their law is the risk-neutral one too."""
    level: float = Field(0.99, ge=0.5, le=0.999999)
    """Sound scenarios pass all the comparisons together with at least this chance."""


class Martingale(SimulatedAnalysis):
    """Tests scenarios: the mean deflator and mean deflated zero bonds against the model's prices today."""

    name = "martingale"
    Settings = MartingaleSettings
    examples = ({"model": "model", "paths": 200, "horizons": ["1Y", "2Y"]},)

    def run(self, context: Context) -> Result:
        settings: MartingaleSettings = context.settings
        simulation, chunks = self.simulation(context)
        bonds = deflated_bonds(simulation, chunks, settings.horizons, np.append(0, years_of(settings.tenors)))
        swaptions = repriced_swaptions(simulation, chunks)
        assets = ["deflator", *(f"{tenor} bond" for tenor in settings.tenors)]
        subjects = [f"{asset} in {horizon}" for horizon in settings.horizons for asset in assets]
        ratios, errors = bonds.means / bonds.prices, bonds.errors / bonds.prices
        scores = (ratios - 1) / np.maximum(errors, _LEAST_ERROR)
        names, sizes = [*subjects, *swaptions.keys], np.abs(np.append(scores, swaptions.scores))
        # Bonferroni's bound holds however the comparisons are correlated.
        limit, worst = -NormalDist().inv_cdf((1 - settings.level) / 2 / sizes.size), sizes.max()
        passed = bool(worst <= limit)
        verdict = (
            f"The {settings.measure} scenarios {'pass' if passed else 'fail'} the martingale test at "
            f"{100 * settings.level:g}%: the largest gap, for the {names[sizes.argmax()]}, is "
            f"{worst:.1f} standard errors, and the limit is {limit:.1f}."
        )
        rows = metrics(passed=float(passed), worst_score=worst, score_limit=limit)
        rows += estimate_rows("price_ratio", subjects, ratios, errors, "ratio") + swaptions.rows()
        columns = {
            "Asset": subjects,
            "Price today": bonds.prices.ravel().round(6),
            "Deflated mean": bonds.means.ravel().round(6),
            "Standard error": bonds.errors.ravel().round(6),
            "Gap (standard errors)": scores.ravel().round(2),
            "Verdict": np.where(np.abs(scores) <= limit, "pass", "FAIL").ravel().tolist(),
        }
        years = years_of(settings.horizons)
        edge = np.full(len(years), limit)
        series = [Line(asset, years, gaps) for asset, gaps in zip(assets, scores.T, strict=True)]
        figures: list[Figure] = [
            Table("Deflated means against today's prices", columns, "A bond is named by its term left at the horizon."),
            Chart("Gaps", "Horizon (years)", "Gap (standard errors)", [Band("Passes", years, -edge, edge), *series]),
            *swaptions.figures(limit),
        ]
        if passed:
            return Result({"metrics": rows}, flags=bonds.flags, notes=[verdict, *swaptions.notes], figures=figures)
        failure = Finding(f"{verdict} Do not price with them.", "not-a-martingale", settings.model)
        return Result({"metrics": rows}, flags=[*bonds.flags, failure], notes=swaptions.notes, figures=figures)
