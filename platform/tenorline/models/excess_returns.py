"""Regressions of bonds' excess returns on forward rates: Fama and Bliss (1987), Cochrane and Piazzesi (2005).

Returns over several steps overlap, so errors rest on the autocovariances of each estimate's influences.
"""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.models.autoregression import pairs_apart


@dataclass(frozen=True, eq=False)
class Overlap:
    """The rising `periods` of a sample, and a weight for each lag from 1 on."""

    periods: Ints
    weights: Floats

    @staticmethod
    def newey_west(periods: Ints, lags: int) -> "Overlap":
        """Weights that fall in a line (Newey and West, 1987)."""
        return Overlap(periods, 1 - np.arange(1, lags + 1) / (lags + 1))

    @staticmethod
    def hansen_hodrick(periods: Ints, lags: int) -> "Overlap":
        """Equal weights (Hansen and Hodrick, 1980). A variance may then come out negative."""
        return Overlap(periods, np.ones(lags))

    def covariance(self, influences: Floats) -> Floats:
        """Of the sum over dates of values shaped (dates, estimates). A missing period adds nothing."""
        total = influences.T @ influences
        for lag, weight in enumerate(self.weights, 1):
            earlier, later = pairs_apart(self.periods, lag)
            products = influences[later].T @ influences[earlier]
            total += weight * (products + products.T)
        return total


@dataclass(frozen=True, eq=False)
class ReturnRegression:
    """`coefficients`, with any constant first; each date's `influences` on them; their `covariance`; and the fit."""

    coefficients: Floats
    influences: Floats
    covariance: Floats
    fitted: Floats
    r_squared: float

    @staticmethod
    def fit(returns: Floats, predictors: Floats, overlap: Overlap) -> "ReturnRegression":
        """Least squares of `returns`, shaped (dates,), on a constant and `predictors`, shaped (dates, predictors)."""
        design = np.column_stack([np.ones(len(returns)), predictors])
        inverse = np.linalg.pinv(design)
        fitted = design @ (coefficients := inverse @ returns)
        influences = (inverse * (returns - fitted)).T
        return ReturnRegression(
            coefficients, influences, overlap.covariance(influences), fitted, _share(returns, fitted)
        )

    def loading_of(self, returns: Floats, predictors: Floats, overlap: Overlap) -> "ReturnRegression":
        """Other returns on this fit alone, with no constant. The error allows for the fit's having been estimated."""
        factor, design = self.fitted, np.column_stack([np.ones(len(returns)), predictors])
        loading = factor @ returns / (factor @ factor)
        fitted = loading * factor
        inherited = self.influences @ (design.T @ (returns - 2 * fitted))
        influences = ((factor * (returns - fitted) + inherited) / (factor @ factor))[:, None]
        covariance = overlap.covariance(influences)
        return ReturnRegression(np.array([loading]), influences, covariance, fitted, _share(returns, fitted))

    @property
    def std_errors(self) -> Floats:
        """NaN for a variance that is not positive."""
        variances = np.diag(self.covariance)
        return np.sqrt(np.where(variances > 0, variances, np.nan))

    def wald(self) -> tuple[float, float]:
        """χ² and its p-value, for all coefficients but the first being 0. NaN unless their covariance is positive."""
        from scipy.special import chdtrc

        slopes, covariance = self.coefficients[1:], self.covariance[1:, 1:]
        if np.linalg.eigvalsh(covariance)[0] <= 0:
            return np.nan, np.nan
        statistic = float(slopes @ np.linalg.solve(covariance, slopes))
        return statistic, float(chdtrc(len(slopes), statistic))


def _share(returns: Floats, fitted: Floats) -> float:
    return float(1 - ((returns - fitted) ** 2).mean() / returns.var())


@dataclass(frozen=True, eq=False)
class HoldingReturns:
    """Continuous rates a year, as decimals: the `short` rate of the holding time, and each bond's last `forwards`.

    Those have a row for each date. The `excess` returns have one for each of the places `bought`, and a column a bond.
    """

    short: Floats
    forwards: Floats
    excess: Floats
    bought: Ints

    @staticmethod
    def terms(maturities: Floats, holding: float) -> Floats:
        """The years of the zero rates that `of` needs."""
        return np.concatenate([[holding], maturities, maturities - holding])

    @staticmethod
    def of(terms: Floats, zeros: Floats, periods: Ints, steps: int) -> "HoldingReturns":
        """From zero rates shaped (dates, terms), for bonds that are sold so many `steps` after they were bought."""
        short, (at_purchase, at_sale) = zeros[:, 0], np.split((zeros * terms)[:, 1:] / terms[0], 2, axis=1)
        bought, sold = pairs_apart(periods, steps)
        excess = at_purchase[bought] - at_sale[sold] - short[bought, None]
        return HoldingReturns(short, at_purchase - at_sale, excess, bought)

    @property
    def predictors(self) -> Floats:
        """Cochrane and Piazzesi's: the short rate and the forwards, shaped (dates, 1 + bonds)."""
        return np.column_stack([self.short, self.forwards])

    def fama_bliss(self, overlap: Overlap) -> list[ReturnRegression]:
        """Each bond's excess return on its forward rate less the short rate."""
        spreads = (self.forwards - self.short[:, None])[self.bought]
        return [ReturnRegression.fit(*pair, overlap) for pair in zip(self.excess.T, spreads.T, strict=True)]

    def cochrane_piazzesi(self, overlap: Overlap) -> tuple[ReturnRegression, list[ReturnRegression]]:
        """The mean excess return on the `predictors`, and then each bond's on that one factor."""
        predictors = self.predictors[self.bought]
        factor = ReturnRegression.fit(self.excess.mean(1), predictors, overlap)
        return factor, [factor.loading_of(returns, predictors, overlap) for returns in self.excess.T]
