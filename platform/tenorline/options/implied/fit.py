"""The Gaussian model whose options have the least squared errors in normal volatility."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Generic, TypeVar

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.options.hull_white import decayed_time
from tenorline.options.implied.model import ImpliedGaussian
from tenorline.options.implied.swaptions import ZeroSwaptions

LEAST_REVERSION, LEAST_VOLATILITY, MOST_VOLATILITY = -0.1, 1e-5, 2.0
# The search is in asinh(a / this) and log σ, in which the valley towards a large reversion is straight.
_USUAL_REVERSION = 0.05
_TRIED_REVERSIONS, _BUMP, _NEAR_BOUND = 32, 1e-7, 1e-3
_LEAST_GAP, _DISTINCT_FACTORS = 1e-3, (np.array([0.5, 0.05]), np.array([0.01, 0.01]), -0.7)
# The rotation leaves the second factor so little that these give the volatilities well within 0.001 bp.
_SEARCH_POINTS = 4
Options = TypeVar("Options")


@dataclass(frozen=True, eq=False)
class ImpliedFit:
    """The `model`, its decimal normal `volatilities`, and the names of the parameters that ended on `bounds`."""

    model: ImpliedGaussian
    volatilities: Floats
    bounds: list[str]
    converged: bool

    @property
    def is_one_factor(self) -> bool:
        """Whether two factors have all but the same reversion, so that they act as one."""
        return bool((np.abs(np.diff(self.model.reversions)) < _LEAST_GAP).any())


def implied_parameters(model: ImpliedGaussian) -> dict[str, float]:
    """By their stored names. The volatilities of pieces are `sigma_1`, `sigma_2` and so on."""
    pieces, factors = model.volatilities.shape
    if factors == 2:
        names = ["a", "b", "sigma", "eta", "rho"]
    else:
        names = ["a", *([f"sigma_{piece + 1}" for piece in range(pieces)] if pieces > 1 else ["sigma"])]
    return dict(zip(names, map(float, [*model.reversions, *model.volatilities.ravel(), model.rho]), strict=False))


@dataclass(frozen=True, eq=False)
class Calibration(ABC, Generic[Options]):
    """Quoted `options` with their decimal normal `volatilities`, and the shape of the model to fit.

    `steps` are the years at which one factor's volatility may change. Given `reversions` are held.
    """

    options: Options
    volatilities: Floats
    factors: int = 1
    steps: Sequence[float] = ()
    reversions: Sequence[float] = ()
    max_reversion: float = 1.0
    max_rho: float = 0.9999

    @abstractmethod
    def modelled(self, model: ImpliedGaussian) -> Floats:
        """The options' decimal normal volatilities in a model."""

    @abstractmethod
    def _modelled_and_moves(self, models: list[ImpliedGaussian]) -> tuple[Floats, Floats]:
        """The volatilities in the first model, and their changes to each of the others, which are close to it."""

    @abstractmethod
    def _shares(self, one: Floats, other: Floats) -> Floats:
        """For pairs of reversions, what a unit of their covariance adds to each quote's variance, as a share of it."""

    @property
    def free_parameters(self) -> int:
        """How many are fitted."""
        return self._bounds.shape[1]

    def solve(self) -> ImpliedFit:
        """Least squares on exact prices, from the best of a grid of reversions."""
        fit = self._solved_from(self._start())
        if not fit.is_one_factor or len(self.reversions):
            return fit
        # Where two factors have merged the errors are flat, so the search cannot part them again.
        other = self._solved_from(self._point(*_DISTINCT_FACTORS))
        return min(fit, other, key=lambda each: np.square(each.volatilities - self.volatilities).sum())

    def _solved_from(self, start: Floats) -> ImpliedFit:
        from scipy.optimize import least_squares

        evaluated = lru_cache(1)(self._errors_and_jacobian)
        found = least_squares(
            lambda point: evaluated(tuple(point))[0],
            np.clip(start, *self._bounds),
            lambda point: evaluated(tuple(point))[1],
            self._bounds,
            ftol=1e-7,
            max_nfev=300,
        )
        model = self._model(found.x)
        names = list(implied_parameters(model))[len(self.reversions) :]
        gaps = np.abs(found.x - self._bounds).min(0)
        # The pull on a log volatility fades as it nears 0, as does that on ρ near ±1, so the search stops short.
        vanished = model.volatilities.ravel() < 10 * LEAST_VOLATILITY
        gaps[self.factors - len(self.reversions) + np.flatnonzero(vanished)] = 0
        if self.factors == 2:
            gaps[-1] = self.max_rho - abs(model.rho)
        bounds = [name for name, gap in zip(names, gaps, strict=True) if gap < _NEAR_BOUND]
        return ImpliedFit(model, self.modelled(model), bounds, found.success)

    def _point(self, reversions: Floats, volatilities: Floats, rho: float) -> Floats:
        speeds = np.arcsinh(reversions / _USUAL_REVERSION)[len(self.reversions) :]
        logs = np.tile(np.log(volatilities), len(self.steps) + 1)
        return np.concatenate([speeds, logs, np.full(self.factors - 1, np.arctanh(rho))])

    def _model(self, point: Floats) -> ImpliedGaussian:
        free, paired = self.factors - len(self.reversions), self.factors - 1
        speeds = np.concatenate([self.reversions, _USUAL_REVERSION * np.sinh(point[:free])])
        volatilities = np.exp(point[free : len(point) - paired]).reshape(-1, self.factors)
        return ImpliedGaussian(speeds, volatilities, float(np.tanh(point[-1])) * paired, np.array(self.steps, float))

    @cached_property
    def _bounds(self) -> Floats:
        each = np.ones(self.factors)
        lowest = self._point(LEAST_REVERSION * each, LEAST_VOLATILITY * each, -self.max_rho)
        return np.array([lowest, self._point(self.max_reversion * each, MOST_VOLATILITY * each, self.max_rho)])

    def _errors_and_jacobian(self, at: tuple[float, ...]) -> tuple[Floats, Floats]:
        """In bp."""
        points = at + _BUMP * np.eye(len(at) + 1, len(at), -1)
        modelled, moves = self._modelled_and_moves([self._model(point) for point in points])
        return 1e4 * (modelled - self.volatilities), 1e4 * moves.T / _BUMP

    def _tried(self) -> tuple[Floats, Ints]:
        """Reversions, and the places of each choice among them, with the faster factor first."""
        if len(self.reversions):
            return np.array(self.reversions, float), np.arange(self.factors)[None]
        lowest, highest = self._bounds[:, 0]
        speeds = _USUAL_REVERSION * np.sinh(np.linspace(lowest, highest, _TRIED_REVERSIONS))
        places = np.tril_indices(len(speeds), -1) if self.factors == 2 else [np.arange(len(speeds))]
        return speeds, np.column_stack(places)

    def _start(self) -> Floats:
        """A swap is nearly linear in the factors. So, given reversions, variances are linear in their covariance."""
        speeds, places = self._tried()
        rows, columns = ([0, 1, 0], [0, 1, 1]) if self.factors == 2 else ([0], [0])
        one, other = places[:, rows], places[:, columns]
        # Each term's share of a quote's variance, shaped (choices, terms, quotes).
        shares = self._shares(speeds[one].ravel(), speeds[other].ravel()).reshape(*one.shape, -1)
        weighted = shares * self.volatilities**2
        normal = weighted @ shares.transpose(0, 2, 1)
        terms = np.linalg.solve(normal * (1 + 1e-12 * np.eye(len(rows))), weighted.sum(-1)[..., None])[..., 0]
        # A factor that starts at next to nothing would never grow.
        terms[:, : self.factors] = np.maximum(terms[:, : self.factors], (self.volatilities.min() / 10) ** 2)
        volatilities, rho = np.sqrt(terms[:, : self.factors]), np.zeros(len(terms))
        if self.factors == 2:
            rho = np.clip(terms[:, 2] / (2 * volatilities.prod(1)), -self.max_rho, self.max_rho)
            terms[:, 2] = 2 * rho * volatilities.prod(1)
        best = (((terms[..., None] * shares).sum(1) - 1) ** 2 @ self.volatilities**2).argmin()
        return self._point(speeds[places[best]], volatilities[best], rho[best])


@dataclass(frozen=True, eq=False)
class SwaptionCalibration(Calibration[ZeroSwaptions]):
    """To at-the-money swaptions."""

    def modelled(self, model: ImpliedGaussian) -> Floats:
        return self.options.values(model) / self.options.vegas

    def _modelled_and_moves(self, models: list[ImpliedGaussian]) -> tuple[Floats, Floats]:
        """The prices' derivatives are exact; only the cheap deviations are bumped."""
        swaptions = self.options
        deviations = np.array([swaptions.deviations(model) for model in models])
        values, slopes = swaptions.values_and_slopes(deviations[0], _SEARCH_POINTS)
        moves = swaptions.summed(((deviations[1:] - deviations[0]) * slopes).sum(1))
        return values / swaptions.vegas, moves / swaptions.vegas

    def _shares(self, one: Floats, other: Floats) -> Floats:
        swaptions, (speeds, places) = self.options, np.unique(np.append(one, other), return_inverse=True)
        exposures = swaptions.summed(swaptions.worths * decayed_time(speeds[:, None], swaptions.terms))
        exposures /= swaptions.annuities * self.volatilities * np.sqrt(swaptions.expiries)
        return exposures[places.reshape(2, -1)].prod(0) * decayed_time((one + other)[:, None], swaptions.expiries)
