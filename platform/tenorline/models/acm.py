"""The affine model of Adrian, Crump and Moench (2013), estimated by regressions on monthly zero rates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Bools, Floats, Ints
from tenorline.curves.curve import Curve
from tenorline.errors import InputError
from tenorline.models.gaussian import is_real_world

_MONTHS = np.arange(1, 121)
_HELD = np.array([6, *range(12, 121, 12)])
_FIRST = 2  # components are those of 3 to 120 months
_SPARE, _SWEEPS, _CONVERGED = 8, 3, 1e-8
_LEAST_DEVIATION = 1e-7  # of a component, as a share of the first's: below it lies rounding
_FIELDS = ("means", "weights", "phi", "covariance", "variance", "lambda0", "lambda1", "delta0", "delta1")


@dataclass(frozen=True, eq=False)
class AcmFit:
    """Estimates for steps of a month, with an axis of samples first unless one is taken by indexing.

    The factors X = (rates of 3 to 120 months − `means`) `weights` have unit variance, and X′ = `phi` X + v, where v
    has `covariance`. The short rate is `delta0` + `delta1` X a month, and the prices of risk `lambda0` + `lambda1` X.
    `variance` is that of the errors in returns.
    """

    means: Floats
    weights: Floats
    phi: Floats
    covariance: Floats
    variance: Floats
    lambda0: Floats
    lambda1: Floats
    delta0: Floats
    delta1: Floats

    @classmethod
    def of(
        cls,
        zeros: Floats,
        ends: Sequence[int] | Ints,
        factors: int = 5,
        short_rates: Floats | None = None,
        linked: Bools | None = None,
    ) -> Self:
        """A fit to `zeros[:end]` for each of the rising `ends`. None reads a later row.

        `zeros` are continuous decimals shaped (months, 120), at 1 to 120 months. `short_rates`, shaped (ends, months),
        replace their first column. `linked`, shaped (months − 1,), is False where the next row follows a gap.
        """
        prices = -zeros * _MONTHS / 12
        returns = prices[1:, _HELD - 2] - prices[:-1, _HELD - 1]
        rates = np.broadcast_to(zeros[:, 0] if short_rates is None else short_rates, (len(ends), len(zeros))) / 12
        longer = np.ascontiguousarray(zeros[:, _FIRST:])
        parts = []
        for end, rate, (means, weights) in zip(ends, rates, _components(longer, ends, factors), strict=True):
            states, rate = longer[:end] @ weights - means @ weights, rate[:end]
            excess = returns[: end - 1] - rate[:-1, None]
            pairs = np.concatenate([np.ones((end - 1, 1)), states[:-1], states[1:], excess], 1)
            pairs = pairs if linked is None else pairs[linked[: end - 1]]
            # The factors are orthonormal and of mean zero, so the short rate's regression is a projection.
            parts.append((means, weights, pairs.T @ pairs, rate.mean(), rate @ states / end))
        means, weights, products, delta0, delta1 = map(np.array, zip(*parts, strict=True))
        phi, covariance, variance, lambda0, lambda1 = _regressions(products, factors)
        return cls(means, weights, phi, covariance, variance, lambda0, lambda1, delta0, delta1)

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Self:
        """The reverse of `state`."""
        return cls(*(np.asarray(state[name], float) for name in _FIELDS))

    def state(self) -> dict[str, Any]:
        """The fields as plain numbers."""
        return {name: getattr(self, name).tolist() for name in _FIELDS}

    def __getitem__(self, samples: int | Ints) -> Self:
        return type(self)(*(getattr(self, name)[samples] for name in _FIELDS))

    def root(self, measure: str = "real-world") -> Floats:
        """The largest modulus of a root of the factors' dynamics. From 1 up they are explosive."""
        return np.abs(np.linalg.eigvals(self._dynamics(measure)[1])).max(-1)

    def _dynamics(self, measure: str) -> tuple[Floats, Floats]:
        return (0 * self.lambda0, self.phi) if is_real_world(measure) else (-self.lambda0, self.phi - self.lambda1)

    def factors(self, zeros: Floats) -> Floats:
        """Shaped (..., factors), of rates shaped (..., 120)."""
        return ((zeros[..., None, _FIRST:] - self.means[..., None, :]) @ self.weights)[..., 0, :]

    def _loadings(self, measure: str) -> tuple[Floats, Floats]:
        """A and B of ln P = A + B X at 0 to 120 months, shaped (..., 121) and (..., 121, factors)."""
        drift, slope = self._dynamics(measure)
        rows = [np.zeros_like(self.delta1)[..., None, :]]
        for _ in _MONTHS:
            rows.append(rows[-1] @ slope - self.delta1[..., None, :])
        b = np.concatenate(rows, -2)
        convexity = (np.einsum("...k,...k", b @ self.covariance, b) + self.variance[..., None]) / 2
        steps = (b @ drift[..., None])[..., 0] + convexity - self.delta0[..., None]
        steps[..., 0] = -self.delta0
        return steps.cumsum(-1) - steps, b

    @cached_property
    def _priced(self) -> tuple[Floats, Floats]:
        return self._loadings("risk-neutral")

    def yields(self, zeros: Floats, months: ArrayLike, samples: Ints | None = None) -> tuple[Floats, Floats]:
        """Fitted yields, and those with no price of risk, as decimals shaped (dates, months). The premium is the gap.

        `zeros` are shaped (dates, 120). With an axis of samples, `samples` names each date's; by default in turn.
        """
        terms, chosen = np.asarray(months), (... if samples is None else samples)
        states = (self if samples is None else self[samples]).factors(zeros)[..., None]
        fitted, neutral = (
            -12 * (a[..., terms][chosen] + (b[..., terms, :][chosen] @ states)[..., 0]) / terms
            for a, b in (self._priced, self._loadings("real-world"))
        )
        return fitted, neutral

    def curve(self, states: Floats) -> Curve:
        """One fit's curve in states shaped (scenarios..., factors). Forwards are flat in each month and past 10Y."""
        return _AcmCurve(*self._priced, states)

    def simulate(self, state: Floats, years: Floats, paths: int, random: np.random.Generator, measure: str) -> Floats:
        """One fit's factors, shaped (paths, years, factors). Whole months are exact, and a part is an Euler step."""
        (drift, slope), root = self._dynamics(measure), np.linalg.cholesky(self.covariance)
        simulated, now = np.empty((paths, len(years), len(state))), np.tile(state, (paths, 1))
        for place, months in enumerate(12 * np.diff(years, prepend=0)):
            whole, part = divmod(round(float(months), 9), 1)
            for share in [1.0] * int(whole) + [part] * (part > 0):
                shocks = random.standard_normal(now.shape) @ root.T
                now = now + share * (drift + now @ slope.T - now) + np.sqrt(share) * shocks
            simulated[:, place] = now
        return simulated


@dataclass(frozen=True, eq=False)
class _AcmCurve(Curve):
    a: Floats
    b: Floats
    states: Floats
    last = 10.0

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        month = np.minimum(np.floor(12 * years + 1e-9).astype(int), _MONTHS[-1] - 1)
        start, end = (-self.a[at] - self.states @ self.b[at].T for at in (month, month + 1))
        return start + (12 * years - month) * (end - start), 12 * (end - start)


def _components(rates: Floats, ends: Sequence[int] | Ints, factors: int) -> Iterator[tuple[Floats, Floats]]:
    """Each sample's means, and the weights of its principal components scaled to unit variance."""
    moved, size = rates - rates[0], rates.shape[1]
    sums, products, done, basis = np.zeros(size), np.zeros((size, size)), 0, None
    for end in ends:
        sums += moved[done:end].sum(0)
        products += np.dot(moved[done:end].T, moved[done:end])
        scatter, done = products - np.dot(sums[:, None], sums[None] / end), end
        values, basis = _leading(scatter, basis, factors)
        if (found := int((values > _LEAST_DEVIATION**2 * values[0]).sum())) < factors:
            raise InputError(
                f"The curves move in only {found} independent ways, too few for {factors} factors: Nelson-Siegel "
                "curves of a fixed decay have three. Lower `factors`, or use a more flexible curve."
            )
        vectors = basis[:, :factors]
        yield rates[0] + sums / end, vectors * np.copysign(np.sqrt(end / values[:factors]), vectors[-1])


def _leading(scatter: Floats, basis: Floats | None, factors: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues with their vectors. A month moves them little, so the last ones are iterated on."""
    if basis is not None:
        image = scatter @ basis
        for _ in range(_SWEEPS):
            basis = np.linalg.qr(image)[0]
            image = scatter @ basis
            values, turn = np.linalg.eigh(basis.T @ image)
            values, basis, image = values[::-1], basis @ turn[:, ::-1], image @ turn[:, ::-1]
            if np.abs(image - basis * values)[:, :factors].max() < _CONVERGED * (values[factors - 1] - values[factors]):
                return values, basis
    values, vectors = np.linalg.eigh(scatter)
    return values[::-1], vectors[:, ::-1][:, : factors + _SPARE]


def _regressions(products: Floats, factors: int) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Φ, Σ, σ², λ0 and λ1 from the cross products of a constant, X, the next X and the excess returns."""
    count, now, both = products[:, 0, 0], 1 + factors, 1 + 2 * factors

    def regress(known: int, last: int | None) -> tuple[Floats, Floats]:
        cross = products[:, :known, known:last]
        slopes = np.linalg.solve(products[:, :known, :known], cross).swapaxes(1, 2)
        return slopes, products[:, known:last, known:last] - slopes @ cross

    dynamics, squares = regress(now, both)
    phi, covariance = dynamics[..., 1:], squares / (count - 1)[:, None, None]
    # Returns on X and the next X span the same as on X and v = X′ − Φ X.
    slopes, squares = regress(both, None)
    beta, variance = slopes[..., now:], np.trace(squares, axis1=1, axis2=2) / (count * len(_HELD))
    variance = np.maximum(variance, 0)  # an exact fit can round below zero
    constant = slopes[..., 0] + (((beta @ covariance) * beta).sum(-1) + variance[:, None]) / 2
    prices = np.linalg.pinv(beta) @ np.concatenate([constant[..., None], slopes[..., 1:now] + beta @ phi], -1)
    return phi, covariance, variance, prices[..., 0], prices[..., 1:]


def spliced_short_rates(rates: Floats, funds: Floats, early: Bools, ends: Sequence[int] | Ints) -> Floats:
    """Shaped (ends, months): one-month `rates`, with the `early` ones replaced by a line in the federal funds rate.

    Each sample fits the line to its own later months. All are decimals shaped (months,).
    """
    terms = np.array([np.ones(len(rates)), funds, rates, funds * funds, funds * rates])
    count, x, y, xx, xy = np.where(early, 0, terms).cumsum(1)[:, np.asarray(ends) - 1, None]
    slope = (count * xy - x * y) / (count * xx - x * x)
    return np.where(early, (y - slope * x) / count + slope * funds, rates)
