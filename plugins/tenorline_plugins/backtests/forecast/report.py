"""The verdict, tables and charts of `forecast-skill`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Bars, Chart, Figure, HeatMap, Line, Table
from tenorline_plugins.backtests.forecast.settings import SkillSettings, of_band, subject_of

BENCHMARKS = {"random_walk": "the random walk", "forward": "forward rates"}
LEAST_TESTED, SIGNIFICANCE, BINS = 10, 0.05, 10


@dataclass(frozen=True, eq=False)
class TenorHorizon:
    """One tenor at one horizon. NaN in `values` is a figure that the data cannot give."""

    tenor: str
    horizon: int
    values: dict[str, float]
    transforms: Floats

    @property
    def subject(self) -> str:
        return subject_of(self.tenor, self.horizon)

    @property
    def tested(self) -> bool:
        return self.values["independent_steps"] >= LEAST_TESTED

    def against(self, benchmark: str) -> str:
        p_value = self.values[f"dm_{benchmark}_p"]
        if np.isnan(p_value):
            return "untested"
        if p_value >= SIGNIFICANCE:
            return "unclear"
        return "better" if self.values[f"dm_{benchmark}"] < 0 else "worse"


def _contest(settings: SkillSettings, cells: Sequence[TenorHorizon], benchmark: str) -> str:
    outcomes, rival = [cell.against(benchmark) for cell in cells], BENCHMARKS[benchmark]
    better, worse, tested = outcomes.count("better"), outcomes.count("worse"), len(cells) - outcomes.count("untested")
    if not tested:
        return f"{settings.model} has too few outcomes to be tested against {rival}"
    where = f"the {tested} horizons and tenors tested" if tested > 1 else "the one horizon and tenor tested"
    if not better and not worse:
        return f"{settings.model} is neither clearly better nor clearly worse than {rival} at {where}"
    if better and worse:
        return f"{settings.model} is clearly better than {rival} at {better} of {where} and worse at {worse}"
    side, opposite, count = ("better", "worse", better) if better else ("worse", "better", worse)
    claim = f"{settings.model} is clearly {side} than {rival}"
    if count < tested:
        return f"{claim} at {count} of {where} and {opposite} at none"
    return f"{claim} at all {where}" if tested > 1 else f"{claim} at {where}"


def verdict(settings: SkillSettings, cells: Sequence[TenorHorizon]) -> str:
    """One sentence on the model against the random walk, and on its widest band."""
    band = settings.bands[0]
    held = np.mean([cell.values[of_band("coverage", band)] for cell in cells])
    contest = _contest(settings, cells, "random_walk")
    return f"The model {contest}, and its {100 * band:g}% bands held {held:.1%} of the outcomes."


def _column(cells: Sequence[TenorHorizon], name: str, digits: int, scale: float = 1) -> list[str]:
    return ["" if np.isnan(cell.values[name]) else f"{scale * cell.values[name]:.{digits}f}" for cell in cells]


def _tables(settings: SkillSettings, cells: Sequence[TenorHorizon]) -> list[Table]:
    keys: dict[str, list] = {"Horizon": [cell.horizon for cell in cells], "Tenor": [cell.tenor for cell in cells]}
    legend = f"DM is the Diebold-Mariano statistic, and clear means p below {SIGNIFICANCE}."
    tables = []
    for name, rival in BENCHMARKS.items():
        columns = keys | {
            "Model RMSE (bp)": _column(cells, "rmse_bp", 1),
            "Rival RMSE (bp)": _column(cells, f"rmse_{name}_bp", 1),
            "Ratio": _column(cells, f"ratio_{name}", 3),
            "DM": _column(cells, f"dm_{name}", 2),
            "p": _column(cells, f"dm_{name}_p", 3),
            "Model is": [cell.against(name) for cell in cells],
        }
        caption = f"The model {_contest(settings, cells, name)}. Horizons are in stored dates. {legend}"
        tables.append(Table(f"Skill against {rival}", columns, caption))
    distribution = keys | {
        "Steps": _column(cells, "steps", 0),
        "Apart": _column(cells, "independent_steps", 0),
        "CRPS (bp)": _column(cells, "crps_bp", 1),
    }
    for band in settings.bands:
        distribution[f"In {100 * band:g}% band (%)"] = _column(cells, of_band("coverage", band), 1, 100)
        distribution[f"p ({100 * band:g}%)"] = _column(cells, of_band("coverage_p", band), 3)
    caption = "Coverage is over all steps, and its p-value over those apart: the ones that do not overlap."
    return [*tables, Table("The whole law: CRPS and band coverage", distribution, caption)]


def _skill_map(settings: SkillSettings, cells: Sequence[TenorHorizon], benchmark: str) -> HeatMap:
    excess = np.full((len(settings.horizons), len(settings.tenors)), np.nan)
    for cell in cells:
        place = settings.horizons.index(cell.horizon), settings.tenors.index(cell.tenor)
        excess[place] = 100 * (cell.values[f"ratio_{benchmark}"] - 1)
    return HeatMap(
        f"Skill by horizon and tenor, against {BENCHMARKS[benchmark]}",
        "Tenor (maturity of the zero rate)",
        "Horizon (stored dates)",
        "Model's excess RMSE (%)",
        list(settings.tenors),
        [str(horizon) for horizon in settings.horizons],
        excess,
        centred=True,
        caption="Below zero, in blue, the model's error is the smaller.",
    )


def _transforms(horizon: int, cells: Sequence[TenorHorizon]) -> Chart:
    middles = 100 * (np.arange(BINS) + 0.5) / BINS
    bars = [
        Bars(cell.tenor, middles, 100 * np.histogram(cell.transforms, BINS, (0, 1))[0] / len(cell.transforms))
        for cell in cells
    ]
    return Chart(
        f"Histogram of probability transforms at horizon {horizon}",
        "Scenarios below the outcome (%)",
        "Share of the steps (%)",
        [*bars, Line("A true law", [0, 100], [100 / BINS] * 2)],
        caption="A U means bands too narrow, a hump too wide, and a slope a bias.",
    )


def figures(settings: SkillSettings, cells: Sequence[TenorHorizon]) -> list[Figure]:
    """The tables of skill and coverage, a heat map for each benchmark and a histogram for each horizon."""
    by_horizon = {horizon: [cell for cell in cells if cell.horizon == horizon] for horizon in settings.horizons}
    return [
        *_tables(settings, cells),
        *(_skill_map(settings, cells, benchmark) for benchmark in BENCHMARKS),
        *(_transforms(horizon, at_horizon) for horizon, at_horizon in by_horizon.items() if at_horizon),
    ]
