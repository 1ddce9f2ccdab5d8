"""The Gaussian short-rate models, calibrated to a history of zero rates (Delong and Sulik, 2017)."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.dates import MEAN_DAYS_A_YEAR, years_of
from tenorline.extend import Context, Finding, Result, RunFailed, Selector, metrics
from tenorline.models import Gaussian, GaussianCurve
from tenorline.options import CalibratedSwaptions, ImpliedCurve, ImpliedGaussian
from tenorline_plugins.models.short_rate import gaussian_fit, gaussian_settings
from tenorline_plugins.models.short_rate.diagnostics import readable, residual_report
from tenorline_plugins.models.short_rate.distribution import ShockDistribution
from tenorline_plugins.models.short_rate.distribution_choice import choose_distribution, with_correlation
from tenorline_plugins.models.short_rate.distribution_report import distribution_parameters, distribution_report
from tenorline_plugins.models.short_rate.fit_report import fit_figures, fit_metrics, path_rows, search_doubts
from tenorline_plugins.models.short_rate.gaussian_settings import FACTORS, GaussianSettings, ImpliedSettings, named
from tenorline_plugins.models.short_rate.history import HistoryModel, load_history
from tenorline_plugins.models.short_rate.implied import calibrate_to_options


class GaussianModel(HistoryModel):
    """A state is the factors and then t, the years since the first day of the calibration's window."""

    version = "2"

    def calibrate(self, history: Context) -> Result:
        settings: GaussianSettings = history.settings
        if settings.parameters:
            return self._given(history)
        past, size = load_history(history), len(settings.exact)
        starts = gaussian_fit.random_reversions(settings.starts, size, settings.seed)
        fit = gaussian_fit.calibrate(
            past.years, past.zeros, starts, settings.steady, settings.min_gap, settings.max_rho, past.steps
        )
        choice = choose_distribution(fit.model, past, settings)
        shock_values, report = distribution_parameters(choice.law), distribution_report(choice, past, settings)
        notes = past.notes()
        if settings.move_rho and (rho := fit.model.correlation[0, 1]) != choice.law.correlation[0, 1]:
            notes.append(f"ρ is moved from {rho:.6f} to {choice.law.correlation[0, 1]:.6f} in both measures.")
            fit = with_correlation(fit, choice.law.correlation, past)
        model, values = fit.model, named(fit.model)
        states = model.states_of(past.years[:size], past.zeros[:, :size], past.times)
        curves = GaussianCurve(model, states)
        paths = {f"factor_{name}": path for name, path in zip(FACTORS, states[:, :-1].T, strict=False)}
        paths["short_rate"] = curves.forward(0.0)
        shown = partial(_shown_parameters, settings)
        serial, charts = residual_report(past.dates[1:], choice.residuals) if settings.diagnostics else ([], [])
        tables = {
            "parameters": {
                "name": [*shown(model), *shock_values],
                "value": [*shown(model).values(), *shock_values.values()],
                "std_error": [*fit.std_errors(shown), *[np.nan] * len(shock_values)],
            },
            "metrics": fit_metrics(past, curves.zero(past.years), fit.likelihood, len(values))
            + metrics(unit="rate", short_rate=paths["short_rate"][-1])
            + metrics(starts_at_best=fit.agreeing)
            + report.tables["metrics"]
            + serial,
            "results": path_rows(past, paths),
        }
        state = {"model": model.state(), "time": states[-1, -1], "day": past.dates[-1].item().toordinal()}
        state |= {"law": choice.law.state(), **past.state()}
        flags = [*past.flags, *report.flags, *_doubts(fit, settings.starts)]
        figures = [*fit_figures(past, curves, paths), *report.figures, *charts]
        return Result(tables, state=state, flags=flags, notes=[*notes, *report.notes], figures=figures)

    def _given(self, day: Context) -> Result:
        settings: GaussianSettings = day.settings
        model, time = settings.given(), (settings.state or {}).get("t", 0.0)
        state = {"model": model.state(), "time": time, "day": day.date.toordinal()}
        if shocks := settings.given_law():
            state["law"] = shocks.state()
        on_day = self.parameters_on(state, day)
        curve, values = self.curve(on_day, self.state_at(on_day, day)), _shown_parameters(settings, model)
        if shocks:
            values |= distribution_parameters(shocks)
        tables = {
            "parameters": {"name": list(values), "value": list(values.values())},
            "metrics": metrics(unit="rate", short_rate=curve.forward(0.0)),
            "curve_points": curve.points(),
        }
        return Result(tables, state=state, notes=["The parameters are given, not calibrated."])

    def parameters_on(self, parameters: Mapping[str, Any], day: Context) -> Mapping[str, Any]:
        if day.settings.shift != "curve":
            return parameters
        return {**parameters, "fitted": day.settings.day_curve(day), "origin": self.state_at(parameters, day)}

    def state_at(self, parameters: Mapping[str, Any], day: Context) -> Floats:
        settings: GaussianSettings = day.settings
        time = parameters["time"] + (day.date.toordinal() - parameters["day"]) / MEAN_DAYS_A_YEAR
        if settings.state is not None:
            return np.array([*(settings.state[name] for name in FACTORS[: len(settings.exact)]), time])
        years = years_of(settings.exact)
        return self.gaussian(parameters).states_of(years, settings.day_curve(day).zero(years), time)

    def gaussian(self, parameters: Mapping[str, Any]) -> Gaussian:
        """For the closed forms that hold in Gaussian models alone."""
        return Gaussian.restore(parameters["model"])

    def curve(self, parameters: Mapping[str, Any], state: Floats) -> Curve:
        return GaussianCurve(self.gaussian(parameters), state, parameters.get("fitted"), parameters.get("origin"))

    def simulate(
        self, parameters: Mapping[str, Any], state: Floats, years: Floats, paths: int, random: Generator, measure: str
    ) -> Floats:
        model = self.gaussian(parameters)
        if measure == "real-world" and "law" in parameters:
            return ShockDistribution.restore(parameters["law"]).simulate(model, state, years, paths, random)
        return model.simulate(state, years, paths, random, measure)


class ImpliedOrHistorical(GaussianModel):
    """With `volatility` it is calibrated to swaptions. A state is then the factors and the years since the day."""

    def needs(self, settings: ImpliedSettings, date: dt.date) -> Sequence[Selector]:
        return settings.market_needs() if settings.volatility else super().needs(settings, date)

    def calibrate(self, history: Context) -> Result:
        return calibrate_to_options(history) if history.settings.volatility else super().calibrate(history)

    def swaptions(self, parameters: Mapping[str, Any]) -> CalibratedSwaptions | None:
        return CalibratedSwaptions.restore(parameters["implied"]) if "implied" in parameters else None

    def state_at(self, parameters: Mapping[str, Any], day: Context) -> Floats:
        return np.zeros(len(day.settings.exact) + 1) if "implied" in parameters else super().state_at(parameters, day)

    def gaussian(self, parameters: Mapping[str, Any]) -> Gaussian:
        if (model := _implied(parameters)) is None:
            return super().gaussian(parameters)
        if len(model.steps) or model.reversions.min() < 0:
            raise RunFailed(
                "These closed forms need a constant volatility and no reversion below 0. Leave out the model's "
                "`piecewise`, or give its `reversions`."
            )
        return Gaussian(model.reversions, model.volatilities[0], model.correlation, 0 * model.reversions, 0.0)

    def curve(self, parameters: Mapping[str, Any], state: Floats) -> Curve:
        model = _implied(parameters)
        return ImpliedCurve(model, state, parameters["fitted"]) if model else super().curve(parameters, state)

    def simulate(
        self, parameters: Mapping[str, Any], state: Floats, years: Floats, paths: int, random: Generator, measure: str
    ) -> Floats:
        if model := _implied(parameters):
            return model.simulate(state, years, paths, random)
        return super().simulate(parameters, state, years, paths, random, measure)


def _shown_parameters(settings: GaussianSettings, model: Gaussian) -> dict[str, float]:
    return named(model) | (readable(model) if settings.diagnostics else {})


def _implied(parameters: Mapping[str, Any]) -> ImpliedGaussian | None:
    return ImpliedGaussian.restore(parameters["implied"]["model"]) if "implied" in parameters else None


def _doubts(fit: gaussian_fit.Fit, starts: int) -> list[str]:
    flags = search_doubts(fit.converged, fit.agreeing, starts)
    if not fit.bounds:
        return flags
    text = (
        f"The fit ended on the bound of {' and of '.join(fit.bounds)}. The data pin the curves and their moves, "
        "but not each parameter, so there are no standard errors."
    )
    return [Finding(text, "parameter-on-bound", fit.bounds), *flags]


class G2pp(ImpliedOrHistorical):
    """Two correlated Gaussian factors, from history or swaptions (Brigo and Mercurio, 2006; Delong and Sulik, 2017)."""

    name = "g2pp"
    Settings = gaussian_settings.G2Settings
    examples = (
        {"curve": "curve", "starts": 2, "bootstrap": 5, "exact": ["3M", "2Y"]},
        {"curve": "curve", "starts": 1, "bootstrap": 0, "shift": "curve"},
    )


class G3pp(GaussianModel):
    """As g2pp, with a third factor."""

    name = "g3pp"
    Settings = gaussian_settings.G3Settings
    examples = ({"curve": "curve", "starts": 1, "bootstrap": 5},)


class Vasicek(GaussianModel):
    """One Gaussian mean-reverting short rate, in both measures (Vasicek, 1977)."""

    name = "vasicek"
    Settings = gaussian_settings.VasicekSettings
    examples = ({"curve": "curve", "starts": 2},)


class HullWhite(ImpliedOrHistorical):
    """Vasicek's dynamics from history or swaptions, shifted to fit the day's curve exactly (Hull and White, 1990)."""

    name = "hull-white"
    Settings = gaussian_settings.HullWhiteSettings
    examples = ({"curve": "curve", "starts": 2},)
