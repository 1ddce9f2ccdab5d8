"""Each day's distribution of future zero rates from a model, and its score on the day of the outcome."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tenorline.arrays import Floats
from tenorline.dates import MEAN_DAYS_A_YEAR
from tenorline.errors import NoData, RunFailed
from tenorline.extend import (
    Backtest,
    Context,
    HasPointForecasts,
    Result,
    Selector,
    Upstream,
    check_horizon,
    stored_step,
)
from tenorline_plugins.backtests.forecast import scores
from tenorline_plugins.backtests.forecast.settings import SkillSettings, of_band, subject_of
from tenorline_plugins.backtests.forecast.summary import summary

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledForecast(Result):
    """`samples`, sorted and shaped (horizons, stated tenors, paths), reach `score` but are too many to store."""

    names: Sequence[str]
    terms: Floats
    samples: Floats


def _observed(day: Context, terms: Floats) -> Floats:
    """The day's zero rates; NaN where the curve is extrapolated, or is an earlier day's."""
    settings: SkillSettings = day.settings
    history = day.zero_history(settings.curve, terms)
    unobserved = history.extrapolated[-1] | (history.dates[-1] != np.datetime64(day.date))
    return np.where(unobserved, np.nan, history.zeros[-1])


class ForecastSkill(Backtest):
    """Does a model forecast zero rates better than the random walk and forward rates, and do its bands hold?"""

    name = "forecast-skill"
    version = "2"
    Settings = SkillSettings
    headline = ("mean_crps_bp", "mean_ratio_random_walk", "mean_ratio_forward", "mean_coverage")
    ranked_by = "mean_crps_bp"
    alike = ("curve", "horizons", "tenors", "bands")
    examples = (
        {"model": "model", "curve": "curve", "horizons": [1, 2], "paths": 500},
        {"model": "model", "curve": "curve", "horizons": 1, "tenors": "2Y", "start": "curve", "paths": 500},
    )

    def horizon(self, settings: SkillSettings) -> Sequence[int]:
        return settings.horizons

    def needs(self, settings: SkillSettings, date: dt.date) -> Sequence[Selector]:
        return [Upstream(settings.curve), Upstream(settings.model)]

    def outcome_needs(self, settings: SkillSettings, date: dt.date) -> Sequence[Selector]:
        return [Upstream(settings.curve)]

    def predict(self, context: Context) -> Result:
        settings: SkillSettings = context.settings
        today = _observed(context, settings.terms())
        stated = np.isfinite(today)
        if not stated.any():
            raise NoData(
                f"{settings.curve} has no curve of {context.date} that reaches {settings.tenors[0]}. "
                "Shorten `tenors`, or name a curve that is built on every date."
            )
        today, terms = today[stated], settings.terms()[stated]
        times = settings.times(stored_step(context, settings.model, (settings.curve,)))
        check_horizon(context, settings.model, times[0])
        model, curve = context.model(settings.model), context.rate_curve(settings.curve)
        states = model.simulate(times, settings.paths, context.random(settings.seed))
        samples = np.array([model.curve(states[:, place]).zero(terms).T for place in range(len(times))])
        if not np.isfinite(samples).all():
            raise RunFailed(f"The rates of {settings.model} hold NaN or an infinity. Check its parameters.")
        start, misfit = model.curve().zero(terms), np.zeros(len(terms))
        if settings.start == "curve":
            misfit, start = today - start, today
            samples = samples + misfit[:, None]
        samples.sort()
        if isinstance(model.plugin, HasPointForecasts):
            mean = model.plugin.point_forecasts(model.parameters, model.state, times, terms) + misfit
        else:
            mean = samples.mean(-1)
        forecasts = {
            "mean": mean,
            "random_walk": today,
            "forward": np.log(curve.discount(times[:, None]) / curve.discount(times[:, None] + terms)) / terms,
            "start": start,
            "crps": scores.expected_crps(samples),
            "pit": 0.5,
        }
        if (times != settings.times()).any():
            forecasts["horizon"] = times[:, None]
        for band in settings.bands:
            # At these plotting positions a fresh draw falls inside with the band's chance, however few the paths.
            edges = np.quantile(samples, [(1 - band) / 2, (1 + band) / 2], axis=-1, method="weibull")
            forecasts |= {of_band("lower", band): edges[0], of_band("upper", band): edges[1]}
        tenors = np.array(settings.tenors)[stated]
        subjects = [subject_of(tenor, horizon) for horizon in settings.horizons for tenor in tenors]
        rows = {
            "subject": np.repeat(subjects, len(forecasts)),
            "name": list(forecasts) * len(subjects),
            "predicted": np.stack(np.broadcast_arrays(*forecasts.values()), -1).ravel(),
            "years": np.tile(np.repeat(terms, len(forecasts)), len(times)),
        }
        return SampledForecast({"backtest_steps": rows}, names=list(forecasts), terms=terms, samples=samples)

    def score(self, statement: Result, context: Context, outcome: Context) -> Floats:
        assert isinstance(statement, SampledForecast)
        settings: SkillSettings = context.settings
        place, rates = settings.horizons.index(outcome.horizon), _observed(outcome, statement.terms)
        samples = statement.samples[place]
        scored = {"crps": scores.crps(samples, rates), "pit": scores.probability_transform(samples, rates)}
        scored["horizon"] = np.where(np.isnan(rates), np.nan, (outcome.date - context.date).days / MEAN_DAYS_A_YEAR)
        realised = np.full((*statement.samples.shape[:2], len(statement.names)), np.nan)
        realised[place] = np.stack([scored.get(name, rates) for name in statement.names], -1)
        return realised.ravel()

    def summarise(self, settings: SkillSettings, steps: "pd.DataFrame") -> Result:
        return summary(settings, steps)
