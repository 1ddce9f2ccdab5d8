"""The model `dynamic-nelson-siegel`: level, slope and curvature as autoregressions (Diebold and Li, 2006)."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.dates import CALENDAR_DAY, MEAN_DAYS_A_YEAR, as_days, years_of
from tenorline.extend import Context, Finding, Model, Result, RunFailed, Selector, Upstream, metrics, periodic_history
from tenorline.models import (
    DECAY_BOUNDS,
    Autoregression,
    FactorCurve,
    fit_state_space,
    fitted_decay,
    fitted_factors,
    zero_loadings,
)
from tenorline_plugins.models.nelson_siegel.report import described
from tenorline_plugins.models.nelson_siegel.settings import DynamicSettings

_EXAMPLE = {"curve": "curve", "window": "5M", "frequency": "daily", "tenors": ["6M", "1Y", "3Y", "5Y", "10Y"]}


def _dynamics(parameters: Mapping[str, Any]) -> Autoregression:
    return Autoregression(**{name: np.array(value) for name, value in parameters["dynamics"].items()})


class DynamicNelsonSiegel(Model):
    """Nelson-Siegel factors that follow an AR(1) or a VAR, in two steps or as a state-space model. Real-world only."""

    name = "dynamic-nelson-siegel"
    Settings = DynamicSettings
    measures = ("real-world",)
    examples = (_EXAMPLE, _EXAMPLE | {"estimation": "state-space", "dynamics": "var", "min_error_bp": 3})

    def needs(self, settings: DynamicSettings, date: dt.date) -> Sequence[Selector]:
        return settings.history_needs()

    def state_needs(self, settings: DynamicSettings, date: dt.date) -> Sequence[Selector]:
        return [Upstream(settings.curve)]

    def calibrate(self, history: Context) -> Result:
        settings: DynamicSettings = history.settings
        years, joint = years_of(settings.tenors), settings.dynamics == "var"
        past = periodic_history(history, years, settings.min_dates)
        decay = fitted_decay(years, past.zeros) if settings.fit_decay else settings.decay_years
        first = int(np.searchsorted(past.dates, as_days(settings.targets_since))) if settings.targets_since else 0
        flags, rows, errors = list(past.flags), [], None
        state: dict[str, Any] = {}
        if settings.estimation == "two-step":
            factors = fitted_factors(years, past.zeros, [decay])
            dynamics = Autoregression.fit(factors, past.periods, 1, joint, first)
            if settings.is_direct:
                state["direct"] = {"factors": factors, "periods": past.periods, "joint": joint, "first_target": first}
        else:
            least = settings.min_error_bp / 1e4
            fit = fit_state_space(years, past.zeros, past.periods, decay, joint, settings.fit_decay, least)
            decay, dynamics, factors, errors = fit.decay, fit.dynamics, fit.factors, fit.errors
            state["filter"] = {"factors": factors[-1], "uncertainty": fit.uncertainty, "errors": errors}
            # Three constants and six covariances, beside the slopes, the errors and the decay.
            count = 9 + (9 if joint else 3) + len(years) + settings.fit_decay
            rows = metrics(log_likelihood=fit.likelihood, free_parameters=count)
            if not fit.converged:
                text = "The likelihood was still rising when the search ended. Raise `min_error_bp`, or fix the decay."
                flags.append(Finding(text, "not-converged", "estimation"))
        state |= {
            "decay": decay,
            "reach": years[-1],
            "dynamics": vars(dynamics),
            "step": settings.step,
            "stored_step": past.stored_step,
            "fitted_dates": {"count": len(past.dates), "first": str(past.dates[0]), "last": str(past.dates[-1])},
        }
        tables, figures = described(settings, past, factors, decay, dynamics, errors)
        tables["metrics"] += rows
        note = f"Estimated on {len(past.dates)} {settings.frequency} curves, {past.dates[0]} to {past.dates[-1]}."
        flags += _doubts(settings, decay, dynamics)
        return Result(tables, state=state, flags=flags, notes=[note], figures=figures)

    def state_at(self, parameters: Mapping[str, Any], day: Context) -> Floats:
        settings: DynamicSettings = day.settings
        years, curve = years_of(settings.tenors), day.rate_curve(settings.curve)
        if years[-1] > curve.last + CALENDAR_DAY:
            text = f"{settings.curve} ends before {settings.tenors[-1]} on {day.date}. Import its long quotes."
            day.flag(Finding(text, "extrapolated", settings.curve))
        if "filter" in parameters:
            return _filtered(parameters, day.date, years, curve.zero(years))
        return fitted_factors(years, curve.zero(years), [parameters["decay"]])

    def curve(self, parameters: Mapping[str, Any], state: Floats) -> Curve:
        return FactorCurve(state, parameters["decay"], parameters["reach"])

    def simulate(
        self, parameters: Mapping[str, Any], state: Floats, years: Floats, paths: int, random: Generator, measure: str
    ) -> Floats:
        if measure != "real-world":
            raise RunFailed(
                "dynamic-nelson-siegel is not free of arbitrage, so it has no risk-neutral scenarios. "
                "Use real-world ones, or a short-rate model."
            )
        return _dynamics(parameters).simulate(state, years / parameters["step"], paths, random)

    def point_forecasts(self, parameters: Mapping[str, Any], state: Floats, years: Floats, terms: Floats) -> Floats:
        """Direct or iterated, and linear in time between whole steps."""
        expected = []
        for steps in np.round(years / parameters["step"], 9):
            before, after = (_expected(parameters, state, int(whole(steps))) for whole in (np.floor, np.ceil))
            expected.append(before + steps % 1 * (after - before))
        return np.array(expected) @ zero_loadings(terms, [parameters["decay"]]).T


def _expected(parameters: Mapping[str, Any], state: Floats, steps: int) -> Floats:
    if steps and (direct := parameters.get("direct")):
        factors, periods = np.array(direct["factors"]), np.array(direct["periods"])
        return Autoregression.fit(factors, periods, steps, direct["joint"], direct["first_target"]).expected(state)
    return _dynamics(parameters).over(steps).expected(state)


def _filtered(parameters: Mapping[str, Any], date: dt.date, years: Floats, zeros: Floats) -> Floats:
    """The sample's last filtered factors, carried to a later day and updated with that day's curve."""
    factors, uncertainty, errors = (
        np.array(parameters["filter"][name]) for name in ("factors", "uncertainty", "errors")
    )
    days = (date - dt.date.fromisoformat(parameters["fitted_dates"]["last"])).days
    if not days:
        return factors
    move = _dynamics(parameters).over(max(round(days / MEAN_DAYS_A_YEAR / parameters["step"]), 1))
    mean, covariance = move.expected(factors), move.slopes @ uncertainty @ move.slopes.T + move.covariance
    loadings = zero_loadings(years, [parameters["decay"]])
    surprise = np.linalg.solve(loadings @ covariance @ loadings.T + np.diag(errors**2), zeros - loadings @ mean)
    return mean + covariance @ loadings.T @ surprise


def _doubts(settings: DynamicSettings, decay: float, dynamics: Autoregression) -> Iterator[Finding]:
    if dynamics.largest_root >= 1:
        text = (
            f"The factors have an explosive root of {dynamics.largest_root:.4f}, so forecasts revert to no mean and "
            "grow without bound. Lengthen the sample."
        )
        yield Finding(text, "explosive-root", settings.curve)
    if settings.fit_decay and np.isclose(decay, DECAY_BOUNDS, rtol=1e-3).any():
        text = f"The decay time ended on its bound of {decay:.3g} years. Set `decay_years`, and leave out `fit_decay`."
        yield Finding(text, "parameter-on-bound", "decay_years")
