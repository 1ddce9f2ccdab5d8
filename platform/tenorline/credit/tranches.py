"""Prices of bonds whose flows shrink with a tranche's loss: exact, by Monte Carlo, and as a Gaussian correlation."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.credit.gaussian_copula import copula_distribution
from tenorline.credit.pool_loss import Pool, tranche_losses

MOST_IMPLIED = 0.98


def flow_years(maturity: float, frequency: int) -> Floats:
    """The times of payment in years: whole periods back from the maturity, with any short one first."""
    return maturity - np.arange(np.ceil(maturity * frequency - 1e-9))[::-1] / frequency


@dataclass(frozen=True, eq=False)
class TrancheFlows:
    """The promised `amounts` for 100 of principal at `years`, and their discount factors."""

    years: Floats
    amounts: Floats
    discounts: Floats

    @staticmethod
    def bullet(years: Floats, coupon: float, discounts: Floats) -> "TrancheFlows":
        """A yearly `coupon`, as a decimal, for each period, and the principal at the last time."""
        return TrancheFlows(years, 100 * (coupon * np.diff(years, prepend=0) + (years == years[-1])), discounts)

    def price(self, losses: Floats) -> Floats:
        """For 100 of principal, given the shares lost by the time of each flow, shaped (..., years)."""
        values = self.amounts * self.discounts
        return values.sum() - losses @ values

    def yields(self, prices: Floats) -> Floats:
        """Continuously compounded decimals, for 1-D prices. NaN for a worthless bond."""
        return self._flat_rate(self.amounts, prices)

    def spreads(self, prices: Floats) -> Floats:
        """As `yields`, but over the discount curve's zero rates."""
        return self._flat_rate(self.amounts * self.discounts, prices)

    def _flat_rate(self, values: Floats, prices: Floats) -> Floats:
        target, rate = np.where(prices > 1e-8, prices, np.nan), np.zeros(len(prices))
        for _ in range(100):  # the log of the price is convex in the rate, so Newton's method cannot fail
            parts = values * np.exp(-np.outer(rate, self.years))
            step = np.log(parts.sum(1) / target) * parts.sum(1) / (parts @ self.years)
            rate = rate + step
            if not (np.abs(step) > 1e-13).any():
                break
        return rate


def path_losses(default_times: Floats, exposures: Floats, years: Floats, bounds: Floats) -> Floats:
    """The shares lost, shaped (tranches, paths, years), for default times shaped (paths, issuers)."""
    path, issuer = np.nonzero(default_times <= years[-1])
    cell = path * len(years) + np.searchsorted(years, default_times[path, issuer])
    lost = np.bincount(cell, exposures[issuer], len(default_times) * len(years))
    return tranche_losses(lost.reshape(-1, len(years)).cumsum(1), bounds)


def implied_correlations(
    pool: Pool, probabilities: Floats, flows: TrancheFlows, bounds: Floats, prices: Floats
) -> list[Floats]:
    """Every Gaussian correlation up to `MOST_IMPLIED` that gives each tranche its price: none, one or more.

    `probabilities` of default are shaped (years, issuers), `bounds` (tranches, 2) and `prices` (tranches,).
    Prices are smooth in the correlation's arcsine, so one Chebyshev fit finds all the roots of all the tranches.
    """
    top, nodes = np.arcsin(MOST_IMPLIED), np.polynomial.chebyshev.chebpts2(18)

    def correlation(node: Floats) -> Floats:
        return np.sin(top * (node + 1) / 2)

    distributions = (pool.loss_law(copula_distribution(flows.years, probabilities, rho)) for rho in correlation(nodes))
    gaps = np.array([flows.price(losses.expected(bounds)) for losses in distributions]) - prices
    implied = []
    for gap in gaps.T:
        roots = np.polynomial.chebyshev.chebroots(np.polynomial.chebyshev.chebfit(nodes, gap, len(nodes) - 1))
        inside = (np.abs(roots.imag) < 1e-9) & (np.abs(roots.real) <= 1 + 1e-7)
        # A price that ignores the correlation, as the whole pool's does, implies none.
        implied.append(np.sort(correlation(np.clip(roots.real[inside & (np.ptp(gap) > 1e-6)], -1, 1))))
    return implied
