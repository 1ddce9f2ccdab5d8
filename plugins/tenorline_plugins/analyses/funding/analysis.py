"""The analysis `funding`."""

import datetime as dt
from dataclasses import replace

import numpy as np

from tenorline.errors import RunFailed, count_of
from tenorline.extend import (
    Analysis,
    Chunk,
    Context,
    Finding,
    HasAlternatives,
    Quotes,
    Result,
    Run,
    Upstream,
    chunks_of,
)
from tenorline_plugins.analyses.funding.checks import study_findings
from tenorline_plugins.analyses.funding.comparison import CostComparison
from tenorline_plugins.analyses.funding.frontier import Mixes, frontier
from tenorline_plugins.analyses.funding.limits import limits
from tenorline_plugins.analyses.funding.settings import FundingSettings
from tenorline_plugins.analyses.funding.simulation import FundingSimulation
from tenorline_plugins.analyses.funding.statistics import FEW_PATHS
from tenorline_plugins.analyses.funding.study import Studies, Study, curves_read
from tenorline_plugins.analyses.funding.summary import debt_service, summary
from tenorline_plugins.analyses.funding.variants import assumption_pairs, assumptions, sweeps
from tenorline_plugins.analyses.results import combined

_USUAL_PATHS = 10_000
_EXAMPLE_CONFIG = """
[models.funding_macro]
use = "macro-scenarios"
home = "EUR"
rates.EUR = { quotes = "IRS/EURIBOR6M", kappa = 0.2, theta_percent = 3, sigma_percent = 1 }
"""
_EXAMPLE = {
    "model": "funding_macro",
    "home": "EUR",
    "amount": 1e6,
    "amortisation_years": 10,
    "discount_percent": 3,
    "base": {"EUR": "IRS/EURIBOR6M"},
    "benchmark": "10Y",
    "strategies": {
        tenor: {"legs": {"bonds": {"currency": "EUR", "tenors": {tenor: 1}, "yields": "PAR/TEST"}}}
        for tenor in ("2Y", "10Y")
    },
    "paths": 1000,
    "sweeps": {"discount_percent": [2, 4]},
}


class Funding(Analysis):
    """What a borrower pays under each funding strategy, and at what risk, on the paths of any macro model."""

    name = "funding"
    version = "2"
    Settings = FundingSettings
    example_config = _EXAMPLE_CONFIG
    examples = (_EXAMPLE,)

    def needs(self, settings: FundingSettings, date: dt.date) -> list[Upstream | Quotes]:
        keys = [f"{curve}/*" for curve in curves_read(settings)]
        if settings.discount_percent is None:
            keys.append(str(settings.discount_quote))
        # The home base curve sets the dates. Any other missing quote fails the run, and is named.
        return [Upstream(settings.model), Quotes(keys[0]), *(Quotes(key, required=False) for key in keys[1:])]

    def run(self, context: Context) -> Result:
        settings: FundingSettings = context.settings
        model, run = context.model_plugin(settings.model, "macro"), context.run(settings.model)
        studies = Studies(settings, context.own_quotes())
        _require_currencies(run, studies.main)
        paths, mixes = _paths(settings, run), Mixes.of(settings, studies.main)
        grids = {key: sorted(set(grid)) for key, grid in settings.sweeps.items() if grid}
        swept = [(f"sweeps.{key}", studies.swept(key, value)) for key, grid in grids.items() for value in grid]
        readings = {}
        if settings.assumptions or settings.assumption_pairs:
            offered = model.alternatives(run.state) if isinstance(model, HasAlternatives) else {}
            readings = studies.other_readings()
            readings |= {label: replace(studies.main, changes=changes) for label, changes in offered.items()}
        pairs, unlimited = studies.pairs(readings), studies.without_limits()
        remarks = [_remarks(context, run, paths)]
        if mixes and unlimited.keys() & {"capacity", "supply"}:
            mixes = None
            remarks.append(Result(notes=["There is no frontier with `hedge_capacity` or `supply`. Sweep a `share`."]))
        paired = [(" and ".join(pair), study) for pair, study in pairs.items()]
        simulation = FundingSimulation(
            run.job,
            model,
            run.state,
            settings.mode,
            studies.main,
            studies.other_amount(),
            [*swept, *readings.items(), *paired, *unlimited.items()],
            mixes.corners if mixes else (),
            min(paths, settings.detail_paths),
        )
        outcome = simulation.run(chunks_of(paths, settings.seed, context.date))
        of_sweeps, of_readings, of_pairs, of_limits = np.split(
            outcome.variants, np.cumsum([len(swept), len(readings), len(pairs)])
        )
        findings = CostComparison(settings, outcome, studies.main.terms.discount)
        parts = [
            Result(flags=[*study_findings(settings, studies.main), *studies.flags]),
            summary(findings),
            sweeps(findings, grids, of_sweeps),
            frontier(findings, mixes),
            debt_service(findings),
            assumptions(findings, list(readings), of_readings),
            assumption_pairs(
                findings, dict(zip(readings, of_readings, strict=True)), dict(zip(pairs, of_pairs, strict=True))
            ),
        ]
        if unlimited:
            spots = simulation.spots(Chunk(0, 1, settings.seed, context.date))
            parts.append(limits(findings, studies.main, dict(zip(unlimited, of_limits, strict=True)), spots))
        return combined([*parts, *remarks])


def _require_currencies(run: Run, study: Study) -> None:
    home = run.state["home"]
    if home != study.terms.home:
        raise RunFailed(f"`home` is {study.terms.home}, but that of the model {run.job} is {home}. Make them agree.")
    if lacking := sorted(study.currencies - set(run.state["currencies"])):
        key = "`amount_currency`" if lacking[0] == study.terms.amount_currency else "A leg's `currency`"
        raise RunFailed(f"{key} is {lacking[0]}, which the model {run.job} lacks. Add it to the model.")


def _paths(settings: FundingSettings, run: Run) -> int:
    supplied = run.state.get("paths")
    if settings.mode != "stochastic":
        return 1
    if supplied is not None and (settings.paths or 0) > supplied:
        has = count_of(supplied, "path")
        raise RunFailed(f"`paths` is {settings.paths:,}, but the model {run.job} has {has}. Lower it or remove it.")
    return settings.paths or supplied or _USUAL_PATHS


def _remarks(context: Context, run: Run, paths: int) -> Result:
    settings: FundingSettings = context.settings
    flags, notes = [], []
    if run.date != context.date:
        text = f"Exchange rates and the basis start from {run.job} of {run.date}. Run that model on this date."
        flags.append(Finding(text, "earlier-run", run.job))
    if settings.mode == "stochastic" and paths < FEW_PATHS and "paths" not in run.state:
        text = f"With {count_of(paths, 'path')} the chances and tails are rough. Raise `paths` to {FEW_PATHS}."
        flags.append(Finding(text, "few-scenarios", "paths"))
    if settings.borrowed not in (None, settings.sum_borrowed):
        notes.append(f"`amount` ({settings.sum_borrowed:,.0f}) replaces `borrowed` ({settings.borrowed:,.0f}).")
    return Result(flags=flags, notes=notes)
