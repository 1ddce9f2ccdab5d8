"""Chooses the distribution of a calibration's shocks, and checks it against the rates' realised volatility."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from tenorline.arrays import Floats
from tenorline.models import Gaussian, decayed
from tenorline_plugins.models.short_rate import distribution_fit
from tenorline_plugins.models.short_rate.distribution import ShockDistribution
from tenorline_plugins.models.short_rate.distribution_fit import Copula, Margin, fit_copula, fit_margin, rho_interval
from tenorline_plugins.models.short_rate.gaussian_fit import Fit, Likelihood
from tenorline_plugins.models.short_rate.gaussian_settings import GaussianSettings
from tenorline_plugins.models.short_rate.history import STEP, RateHistory

_DRAWS = 200_000


@dataclass(frozen=True, eq=False)
class Choice:
    """Candidates come in pairs, normal then Student. `separate` joins the chosen ones, and `law` is simulated.

    Ratios are of simulated to realised volatility over the history's step, for each tenor of the history.
    """

    residuals: Floats
    margins: list[tuple[Margin, Margin]]
    copulas: list[Copula]
    intervals: dict[tuple[int, int], tuple[float, float]]
    separate: ShockDistribution
    separate_ratios: Floats
    law: ShockDistribution
    ratios: Floats


def volatility_ratios(model: Gaussian, law: ShockDistribution, past: RateHistory, seed: int) -> Floats:
    """Simulated over realised volatility, over the history's step, for each of its tenors."""
    # Variances are in closed form, as a sample of heavy tails understates them. So is a joint Student's correlation.
    deviations, correlation = law.scales / np.sqrt(1 - 2 / law.dof), law.correlation
    if (law.dof != law.copula_dof).any():
        correlation = np.corrcoef(law.draw(_DRAWS, np.random.default_rng(seed)))
    # Over a long step, reversion takes back some of the shock.
    span = STEP if past.step == STEP else decayed(model.reversions[:, None], past.step)
    weights = model.loadings(past.years) / past.years * (model.volatilities * deviations)[:, None] * np.sqrt(span)
    simulated = np.sqrt((correlation @ weights * weights).sum(0))
    moves = np.diff(past.zeros, axis=0) * np.sqrt(past.step / past.steps)[:, None]
    return simulated / np.maximum(moves.std(0), 1e-12)


def worst_exact(ratios: Floats, settings: GaussianSettings) -> int | None:
    """The exact tenor whose ratio is furthest out of tolerance, if any. Other tenors also hold the fit's errors."""
    gaps = np.abs(ratios[: len(settings.exact)] - 1)
    return int(gaps.argmax()) if gaps.max() > settings.volatility_tolerance else None


def with_correlation(fit: Fit, correlation: Floats, past: RateHistory) -> Fit:
    """The fit with only its correlation moved. It is off the optimum, so it has no standard errors."""
    model = replace(fit.model, correlation=correlation)
    likelihood = Likelihood(past.years, past.zeros, len(correlation), model.steady, max_rho=1, steps=past.steps)
    return replace(fit, model=model, likelihood=float(likelihood(likelihood.point(model), walled=False)), neighbours=[])


def choose_distribution(model: Gaussian, past: RateHistory, settings: GaussianSettings) -> Choice:
    """Fits margins and a copula to the model's residuals, or one joint distribution if those miss the volatility."""
    size = len(settings.exact)
    states = model.states_of(past.years[:size], past.zeros[:, :size], past.times)
    residuals = distribution_fit.residuals_of(model, states[:, :-1], past.steps, past.step)
    ranks = distribution_fit.ranks_of(residuals)

    def pick(normal: Margin | Copula, student: Margin | Copula) -> int:
        return int(student.aic < normal.aic if settings.residuals == "best" else settings.residuals == "student")

    margins = [(fit_margin(row, False), fit_margin(row, True)) for row in residuals]
    copulas = [fit_copula(ranks, False), fit_copula(ranks, True)] if size > 1 else []
    chosen = [pair[pick(*pair)] for pair in margins]
    copula = copulas[pick(*copulas)] if copulas else Copula(np.eye(1), chosen[0].dof, 0)
    intervals = {pair: rho_interval(ranks, copula, pair) for pair in combinations(range(size), 2)}
    dof, scales = np.array([(margin.dof, margin.scale) for margin in chosen]).T
    separate = ShockDistribution(dof, scales, copula.correlation, copula.dof, past.step)
    if settings.move_rho:
        rho = np.clip(np.clip(model.correlation[0, 1], *intervals[0, 1]), -settings.max_rho, settings.max_rho)
        separate = replace(separate, correlation=np.array([[1, rho], [rho, 1]]))
    simulated = separate
    ratios = separate_ratios = volatility_ratios(model, separate, past, settings.seed)
    if settings.keep_volatility and not settings.move_rho and worst_exact(ratios, settings) is not None:
        simulated = replace(distribution_fit.joint_distribution(residuals, student=not separate.normal), step=past.step)
        ratios = volatility_ratios(model, simulated, past, settings.seed)
    return Choice(residuals, margins, copulas, intervals, separate, separate_ratios, simulated, ratios)
