"""Quoted caps in a Gaussian model, and the calibration to them.

With the basis frozen, a period's growth 1 + τF is lognormal, so a caplet has Black's price on it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenorline.arrays import Floats
from tenorline.options.caps.stripping import CapQuotes, QuotedCaplets
from tenorline.options.formulas import black
from tenorline.options.hull_white import decayed_time
from tenorline.options.implied.fit import Calibration
from tenorline.options.implied.model import ImpliedGaussian

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# Keeps the search finite where a trial leaves a cap no time value.
_LEAST_VEGA = 1e-12


def _loadings(caplets: QuotedCaplets, reversions: Floats) -> Floats:
    """Of each log growth on the factors when its rate fixes or starts to compound, shaped (factors, caplets)."""
    first, speeds = np.minimum(caplets.times, caplets.starts), reversions[:, None]
    return decayed_time(speeds, caplets.ends - first) - decayed_time(speeds, caplets.starts - first)


def growth_variances(caplets: QuotedCaplets, model: ImpliedGaussian) -> Floats:
    """Of each period's log growth. A compounded rate moves through its period, within which σ must not step."""
    loadings, covariance = (
        _loadings(caplets, model.reversions),
        model.covariance(np.minimum(caplets.times, caplets.starts)),
    )
    halves = np.where(caplets.compounds, caplets.ends - caplets.starts, 0.0) / 2
    volatilities = model.volatilities[model.steps.searchsorted(caplets.ends - halves)]
    shocks = volatilities.T[..., None] * decayed_time(model.reversions[:, None, None], np.outer(halves, 1 + _NODES))
    within = halves * np.einsum("icn,ij,jcn,n->c", shocks, model.correlation, shocks, _WEIGHTS)
    return np.einsum("ic,cij,jc->c", loadings, covariance, loadings) + within


@dataclass(frozen=True, eq=False)
class CapCalibration(Calibration[CapQuotes]):
    """To quoted caps, whose `volatilities` are flat and normal."""

    def time_values(self, model: ImpliedGaussian) -> Floats:
        """Of each cap in a model, per unit of notional."""
        caplets, strikes = self.options.caplets, self.options.strikes[:, None]
        growths, struck = 1 + caplets.accruals * caplets.forwards, 1 + caplets.accruals * strikes
        deviations, sides = np.sqrt(growth_variances(caplets, model)), np.where(growths > struck, -1.0, 1.0)
        return (self.options.weights * black(growths, struck, deviations, sides, shift=0.0) / caplets.accruals).sum(-1)

    def modelled(self, model: ImpliedGaussian) -> Floats:
        return self.options.implied(self.time_values(model))[0]

    def _modelled_and_moves(self, models: list[ImpliedGaussian]) -> tuple[Floats, Floats]:
        values = np.array([self.time_values(model) for model in models])
        volatilities, vegas = self.options.implied(values[0])
        return volatilities, (values[1:] - values[0]) / np.maximum(vegas, _LEAST_VEGA)

    @cached_property
    def _vega_shares(self) -> Floats:
        vegas = self.options.weights * np.sqrt(self.options.caplets.times)
        return vegas / vegas.sum(1, keepdims=True)

    def _shares(self, one: Floats, other: Floats) -> Floats:
        """A flat variance is about the mean of its caplets', weighted by their vegas at the money."""
        caplets = self.options.caplets
        exposures = _loadings(caplets, one) * _loadings(caplets, other) * (1 / caplets.accruals + caplets.forwards) ** 2
        variances = exposures * decayed_time((one + other)[:, None], caplets.times) / caplets.times
        return variances @ self._vega_shares.T / self.volatilities**2
