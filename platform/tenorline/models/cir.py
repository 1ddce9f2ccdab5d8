"""The square-root short-rate model of Cox, Ingersoll and Ross (1985). A state holds the short rate alone."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves.curve import Curve
from tenorline.models.gaussian import decayed, is_real_world


@dataclass(frozen=True)
class SquareRoot:
    """Risk-neutral, dr = a (θ − r) dt + σ √r dW. The real world adds `premium` × r to the drift.

    Times are in years and rates are decimals. The fields are a, θ, σ and that premium.

    >>> model = SquareRoot(reversion=0.5, level=0.04, volatility=0.1)
    >>> round(model.feller_ratio, 6), round(SquareRootCurve(model, np.array([0.03])).zero(5), 4)
    (4.0, 0.036)
    """

    reversion: float
    level: float
    volatility: float
    premium: float = 0.0

    @property
    def feller_ratio(self) -> float:
        """2aθ/σ², the same in both measures. From 1 up, the rate never reaches zero (Feller, 1951)."""
        return 2 * self.reversion * self.level / self.volatility**2

    def loadings(self, years: Floats) -> tuple[Floats, Floats, Floats]:
        """∫B, B and B′, each shaped like `years`, where −ln P = aθ ∫B + B r."""
        speed, variance = self.reversion, self.volatility**2
        root = np.sqrt(speed**2 + 2 * variance)
        # (root − speed)/2, in a form that does not cancel at a small volatility.
        gap, span = variance / (root + speed), decayed(root, years)
        integral = 2 * (gap * years + np.log1p(-gap * span)) / variance
        return integral, span / (1 - gap * span), np.exp(-root * years) / (1 - gap * span) ** 2

    def short_rates(self, years: float, zeros: Floats) -> Floats:
        """The short rates that give these zero rates at one maturity."""
        integral, loading, _ = self.loadings(np.asarray(years))
        return (zeros * years - self.reversion * self.level * integral) / loading

    def transition(self, years: float, measure: str) -> tuple[float, float]:
        """(decay, scale): over scale, the later rate is non-central χ² with non-centrality decay × rate / scale."""
        speed = self.reversion - self.premium if is_real_world(measure) else self.reversion
        return float(np.exp(-speed * years)), float(self.volatility**2 * decayed(speed, years) / 4)

    def log_density(self, rates: Floats, step: float | Floats) -> float:
        """Of a real-world path: the stationary gamma on its first day, then exact transitions of `step` years."""
        from scipy.special import gammaln, ive

        shape, spread = self.feller_ratio, 2 * self.transition(np.inf, "real-world")[1]
        first = (shape - 1) * np.log(rates[0]) - rates[0] / spread - shape * np.log(spread) - gammaln(shape)
        lengths, places = np.unique(step, return_inverse=True)
        decay, scale = np.array([self.transition(length, "real-world") for length in lengths])[places].T
        before, after = np.sqrt(decay * rates[:-1] / scale), np.sqrt(rates[1:] / scale)
        steps = (shape - 1) * np.log(after / before) - (after - before) ** 2 / 2
        return float(first + (steps + np.log(ive(shape - 1, before * after) / (2 * scale))).sum())

    def simulate(self, state: Floats, years: Floats, paths: int, random: np.random.Generator, measure: str) -> Floats:
        """The short rate at rising `years` from `state`, by exact steps, shaped (paths, years, 1)."""
        simulated, rates = np.empty((len(years), paths)), np.full(paths, state[0])
        for row, step in zip(simulated, np.diff(years, prepend=0), strict=True):
            decay, scale = self.transition(step, measure)
            if step:
                rates = scale * random.noncentral_chisquare(2 * self.feller_ratio, decay * rates / scale)
            row[:] = rates
        return simulated.T[..., None]


@dataclass(frozen=True, eq=False)
class SquareRootCurve(Curve):
    """The model's curve in `states`, shaped (scenarios..., 1)."""

    model: SquareRoot
    states: Floats

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        integral, loading, slope = self.model.loadings(years)
        drift = self.model.reversion * self.model.level
        return drift * integral + self.states * loading, drift * loading + self.states * slope
