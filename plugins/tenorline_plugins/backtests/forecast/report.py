"""The verdict, tables and charts of `forecast-skill`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Bars, Chart, Figure, HeatMap, Line, Table
from tenorline_plugins.backtests.forecast.settings import SkillSettings, of_band, subject_of

BENCHMARKS = {"random_walk": "the random walk", "forward": "forward rates"}
LEAST_TESTED, SIGNIFICANCE, BINS = 10, 0.05, 10


@dataclass(frozen=True, eq=False)
class Cell:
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
        if np.isnan(p_value := self.values[f"dm_{benchmark}_p"]):
            return "untested"
        return "unclear" if p_value >= SIGNIFICANCE else "better" if self.values[f"dm_{benchmark}"] < 0 else "worse"


def _contest(settings: SkillSettings, cells: Sequence[Cell], benchmark: str) -> str:
    outcomes, rival = [cell.against(benchmark) for cell in cells], BENCHMARKS[benchmark]
    better, worse, tested = outcomes.count("better"), outcomes.count("worse"), len(cells) - outcomes.count("untested")
    if not tested:
        return f"{settings.model} has too few outcomes to be tested against {rival}"
    where = f"the {tested} horizons and tenors tested" if tested > 1 else "the one horizon and tenor tested"
    if not better and not worse:
        return f"{settings.model} is neither clearly better nor clearly worse than {rival} at {where}"
    if not (better and worse):
        share = "" if tested == 1 else "all " if tested in (better, worse) else f"{better or worse} of "
        other = "" if tested in (better, worse) else f" and {'worse' if better else 'better'} at none"
        return f"{settings.model} is clearly {'better' if better else 'worse'} than {rival} at {share}{where}{other}"
    return f"{settings.model} is clearly better than {rival} at {better} of {where} and worse at {worse}"


def verdict(settings: SkillSettings, cells: Sequence[Cell]) -> str:
    band = settings.bands[0]
    held = np.mean([cell.values[of_band("coverage", band)] for cell in cells])
    return (
        f"The model {_contest(settings, cells, 'random_walk')}, "
        f"and its {100 * band:g}% bands held {held:.1%} of the outcomes."
    )


def _column(cells: Sequence[Cell], name: str, digits: int, scale: float = 1) -> list[str]:
    return ["" if np.isnan(cell.values[name]) else f"{scale * cell.values[name]:.{digits}f}" for cell in cells]


def _tables(settings: SkillSettings, cells: Sequence[Cell]) -> list[Table]:
    keys: Mapping[str, Any] = {"Horizon": [cell.horizon for cell in cells], "Tenor": [cell.tenor for cell in cells]}
    tables = [
        Table(
            f"Skill against {rival}",
            {
                **keys,
                "Model RMSE (bp)": _column(cells, "rmse_bp", 1),
                "Rival RMSE (bp)": _column(cells, f"rmse_{name}_bp", 1),
                "Ratio": _column(cells, f"ratio_{name}", 3),
                "DM": _column(cells, f"dm_{name}", 2),
                "p": _column(cells, f"dm_{name}_p", 3),
                "Model is": [cell.against(name) for cell in cells],
            },
            f"The model {_contest(settings, cells, name)}. Horizons are in stored dates. DM is the Diebold-Mariano "
            f"statistic, and clear means p below {SIGNIFICANCE}.",
        )
        for name, rival in BENCHMARKS.items()
    ]
    law = {
        **keys,
        "Steps": _column(cells, "steps", 0),
        "Apart": _column(cells, "independent_steps", 0),
        "CRPS (bp)": _column(cells, "crps_bp", 1),
    }
    for band in settings.bands:
        law[f"In {100 * band:g}% band (%)"] = _column(cells, of_band("coverage", band), 1, 100)
        law[f"p ({100 * band:g}%)"] = _column(cells, of_band("coverage_p", band), 3)
    caption = "Coverage is over all steps, and its p-value over those apart: the ones that do not overlap."
    return [*tables, Table("The whole law: CRPS and band coverage", law, caption)]


def _skill_map(settings: SkillSettings, cells: Sequence[Cell], benchmark: str) -> HeatMap:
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


def _transforms(horizon: int, cells: Sequence[Cell]) -> Chart:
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


def figures(settings: SkillSettings, cells: Sequence[Cell]) -> list[Figure]:
    by_horizon = {horizon: [cell for cell in cells if cell.horizon == horizon] for horizon in settings.horizons}
    return [
        *_tables(settings, cells),
        *(_skill_map(settings, cells, benchmark) for benchmark in BENCHMARKS),
        *(_transforms(horizon, own) for horizon, own in by_horizon.items() if own),
    ]
