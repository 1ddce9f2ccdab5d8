"""Models side by side: their fit to one history, by Akaike's criterion (1974), and their curves of the day."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from pydantic import Field, model_validator

from tenorline.arrays import Floats
from tenorline.dates import Tenor
from tenorline.extend import (
    Analysis,
    Chart,
    Context,
    Figure,
    Finding,
    Line,
    Names,
    Points,
    Result,
    Run,
    RunFailed,
    Settings,
    Table,
    Upstream,
    metrics,
)

Part = tuple[list[dict[str, Any]], list[Figure]]
Stored = dict[tuple[str, str], float]
_EXACT_TENORS = "exact tenors"


class ComparisonSettings(Settings):
    models: Names = Field(min_length=1, max_length=12)
    """The model jobs. Their fits are compared only if they were calibrated to the same data."""
    against: str | None = None
    """A curve job, such as a discrete bootstrap. Each model's curve of the day is compared with it at its nodes."""

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if len(set(self.models)) < len(self.models) or (len(self.models) < 2 and not self.against):
            raise ValueError("`models` needs two distinct jobs or more, or one with `against`.")
        return self


@runtime_checkable
class FitsHistory(Protocol):
    """A model's settings that say which zero rates it is fitted to, and how they are cleaned."""

    curve: str | None
    quotes: Sequence[str]
    exact: Sequence[str]
    spike: float
    spike_floor_bp: float


@runtime_checkable
class HasShift(Protocol):
    """A model's settings that say whether it is shifted to the day's curve."""

    shift: str


@dataclass(frozen=True)
class _Fit:
    """`data` describes what was fitted, in words that are equal only if the data are.

    Likelihoods are compared only within one `form`, and a fit by regressions has none.
    """

    job: str
    rmse: dict[str, float]
    likelihood: float
    parameters: int
    data: dict[str, str]
    exact: Sequence[str]
    form: str | None = _EXACT_TENORS
    spikes: int = 0

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.likelihood)


def _fit_of(run: Run) -> _Fit | None:
    table, settings = run.tables.get("metrics"), run.settings
    stored = dict(zip(zip(table["name"], table["subject"], strict=True), table["value"], strict=True)) if table else {}
    needed = ("log_likelihood", "free_parameters", "days", "rmse_bp")
    if "fitted_dates" in run.state:
        return _factor_fit(run, stored)
    if not isinstance(settings, FitsHistory) or any((name, "total") not in stored for name in needed):
        return None
    tenors = _tenors(stored)
    days = run.tables["results"]["subject"][run.tables["results"]["name"] == "short_rate"]
    data = {
        "sources": settings.curve or " ".join(settings.quotes),
        "windows": f"{len(days)} dates from {min(days)} to {max(days)}",
        "tenors": " ".join(tenors),
        "spike filters": f"spike = {settings.spike:g} and spike_floor_bp = {settings.spike_floor_bp:g}",
    }
    # Each tenor that is not exact has an error deviation, which is fitted too.
    parameters = int(stored["free_parameters", "total"]) + len(tenors) - len(settings.exact)
    rmse = {subject: stored["rmse_bp", subject] for subject in tenors}
    spikes = int(stored.get(("spikes", "total"), 0))
    return _Fit(run.job, rmse, stored["log_likelihood", "total"], parameters, data, settings.exact, spikes=spikes)


def _tenors(stored: Stored) -> list[str]:
    tenors = [subject for name, subject in stored if name == "rmse_bp" and subject != "total"]
    return sorted(tenors, key=lambda tenor: Tenor.parse(tenor).years)


def _factor_fit(run: Run, stored: Stored) -> _Fit:
    """Of a model that takes no tenor as exact, and names its sample in its state."""
    dates, tenors = run.state["fitted_dates"], _tenors(stored)
    data = {
        "sources": run.settings.curve,
        "windows": f"{dates['count']} dates from {dates['first']} to {dates['last']}",
    }
    rmse = {tenor: stored["rmse_bp", tenor] for tenor in tenors}
    if ("log_likelihood", "total") not in stored:
        return _Fit(run.job, rmse, np.nan, 0, data, (), None)
    form = f"{run.plugin} at {[Tenor.parse(tenor).years for tenor in tenors]}"
    return _Fit(
        run.job, rmse, stored["log_likelihood", "total"], int(stored["free_parameters", "total"]), data, (), form
    )


def _on_shared_tenors(fits: Sequence[_Fit]) -> list[_Fit]:
    """With a factor model among them, fits are compared at the tenors that all have, under the first one's names."""
    if all(fit.form == _EXACT_TENORS for fit in fits):
        return list(fits)
    by_years = [{Tenor.parse(tenor).years: tenor for tenor in fit.rmse} for fit in fits]
    shared = {years: tenor for years, tenor in by_years[0].items() if all(years in own for own in by_years)}
    if not shared:
        raise RunFailed(f"{', '.join(fit.job for fit in fits)} share no tenor. Give the jobs the same `tenors`.")
    return [
        replace(
            fit,
            rmse={tenor: fit.rmse[own[years]] for years, tenor in shared.items()},
            exact=[tenor for years, tenor in shared.items() if own[years] in fit.exact],
            data={what: fit.data[what] for what in ("sources", "windows")}
            | {"spike filters": f"{fit.spikes} rates replaced"},
        )
        for fit, own in zip(fits, by_years, strict=True)
    ]


def _have_like_likelihoods(fits: Sequence[_Fit]) -> bool:
    return all(fit.form and fit.form == fits[0].form for fit in fits)


def _is_shifted(run: Run) -> bool:
    return isinstance(run.settings, HasShift) and run.settings.shift == "curve"


class ModelComparison(Analysis):
    """Models' errors by tenor, likelihood and AIC on the same data, and their curves against a bootstrapped one."""

    name = "model-comparison"
    version = "2"
    Settings = ComparisonSettings
    example_config = "\n".join(
        f'[models.by_{m}]\nuse = "{m}"\ncurve = "curve"\nstarts = 2\nbootstrap = 0' for m in ("vasicek", "g2pp")
    )
    examples = ({"models": ["by_vasicek", "by_g2pp"], "against": "curve"},)

    def needs(self, settings: ComparisonSettings, date: dt.date) -> list[Upstream]:
        selectors = [Upstream(job, tables=("metrics", "results")) for job in settings.models]
        if settings.against:
            selectors.append(Upstream(settings.against, tables="curve_nodes"))
        return selectors

    def run(self, context: Context) -> Result:
        settings: ComparisonSettings = context.settings
        by_job = {job: _fit_of(context.run(job)) for job in settings.models}
        fits = _on_shared_tenors([fit for fit in by_job.values() if fit])
        notes = [f"{job} stores no fit to a history, so it has none to compare." for job in by_job if not by_job[job]]
        flags = list(_differences(fits)) if fits else []
        rows, figures = _fits(fits) if fits and not flags else ([], [])
        if rows and not _have_like_likelihoods(fits):
            notes.append(
                "Only the errors at the shared tenors are compared, which favours more factors: there is no AIC "
                "without likelihoods of one form on the same tenors. `forecast-skill` compares out of sample."
            )
        elif rows and len(fits) > 1:
            notes.append(f"{min(fits, key=lambda fit: fit.aic).job} has the lowest AIC.")
        if settings.against:
            more, charts = _against(context, settings.against, settings.models)
            rows, figures = rows + more, figures + charts
        if not rows:
            raise RunFailed(" ".join([*flags, *notes, "Without `against`, nothing is left to compare."]))
        if shifted := [job for job in by_job if _is_shifted(context.run(job))]:
            notes.append(f"The fit to history of {', '.join(shifted)} is that before the shift to the day's curve.")
        return Result({"metrics": rows}, flags=flags, notes=notes, figures=figures)


def _differences(fits: Sequence[_Fit]) -> Iterator[Finding]:
    """For each aspect of the data, the first fit that differs in it from the first of all."""
    for what, described in fits[0].data.items():
        if other := next((fit for fit in fits if fit.data[what] != described), None):
            text = f"The fits are not compared, as their {what} differ: {fits[0].job} has {described}, and "
            text += f"{other.job} has {other.data[what]}. Give the jobs the same settings and dates."
            yield Finding(text, "unlike-fits", other.job)


def _fits(fits: Sequence[_Fit]) -> Part:
    rows, best, data = [], min(fit.aic for fit in fits), fits[0].data
    tenors, ranked = list(fits[0].rmse), _have_like_likelihoods(fits)
    # Like for like: a tenor that one model takes as exact counts for none, unless that leaves no tenor.
    common = [tenor for tenor in tenors if not any(tenor in fit.exact for fit in fits)] or tenors
    total = {fit.job: np.sqrt(np.mean([fit.rmse[tenor] ** 2 for tenor in common])) for fit in fits}
    for fit in fits:
        rows += metrics(fit.job, "bp", rmse_bp=total[fit.job])
        if ranked:
            rows += metrics(fit.job, log_likelihood=fit.likelihood, fitted_parameters=fit.parameters, aic=fit.aic)
    for fit in fits:
        rows += [row for tenor in tenors for row in metrics(f"{fit.job}/{tenor}", "bp", rmse_bp=fit.rmse[tenor])]
    summary: dict[str, list] = {
        "Model": [fit.job for fit in fits],
        "RMSE (bp)": [round(total[fit.job], 2) for fit in fits],
    }
    if ranked:
        summary |= {
            "Log-likelihood": [round(fit.likelihood) for fit in fits],
            "Parameters": [fit.parameters for fit in fits],
            "AIC": [round(fit.aic) for fit in fits],
            "Above the lowest": [round(fit.aic - best) for fit in fits],
        }
    by_tenor = {fit.job: np.round([*fit.rmse.values(), total[fit.job]], 2) for fit in fits}
    caption = f"On {data['sources']}: {data['windows']}. The RMSE is over {', '.join(common)}."
    caption += " A lower AIC is better." if ranked else ""
    return rows, [
        Table("Fit to history", summary, caption),
        Table("RMSE by tenor (bp)", {"Tenor": [*tenors, "total"], **by_tenor}, "Exact tenors have no error."),
    ]


def _against(context: Context, name: str, models: Sequence[str]) -> Part:
    curve, years = context.rate_curve(name), _node_years(context.run(name), name)
    if not years.size:
        # A fitted curve has no nodes, so half years stand in.
        years = np.append(np.arange(0.5, min(curve.last, 30), 0.5), min(curve.last, 30))
    grid, observed = np.linspace(years[0], years[-1], 80), curve.zero(years)
    rows, curves, gaps = [], [], []
    for job in models:
        modelled = context.model(job).curve()
        gap = 1e4 * (modelled.zero(years) - observed)
        rows += metrics(job, "bp", against_rmse_bp=np.sqrt((gap**2).mean()), against_max_bp=np.abs(gap).max())
        curves.append(Line(job, grid, 100 * modelled.zero(grid)))
        gaps.append(Line(job, years, gap))
    shown = [*curves, Points(name, years, 100 * observed)]
    return rows, [
        Chart(f"The models and {name} on {context.date}", "Maturity (years)", "Zero rate (%)", shown),
        Chart(f"Each model less {name}", "Maturity (years)", "Gap in zero rate (bp)", gaps),
    ]


def _node_years(run: Run, name: str) -> Floats:
    """Of all the job's curves, or of one that is named in full."""
    nodes = run.tables.get("curve_nodes")
    if not nodes:
        return np.empty(0)
    wanted = ["." not in name or curve in (name, name.partition(".")[2]) for curve in nodes["curve"]]
    return np.unique(nodes["years"][wanted])
