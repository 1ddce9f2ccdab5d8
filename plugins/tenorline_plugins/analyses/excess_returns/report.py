"""The stored rows, tables and charts of `excess-returns`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline.arrays import Days, Floats
from tenorline.extend import Bars, Chart, Figure, Line, Table, metrics
from tenorline.models import HoldingReturns, Overlap, ReturnRegression


def _estimate(name: str, subject: str, fit: ReturnRegression, place: int, unit: str | None = None) -> dict[str, Any]:
    value, error = fit.coefficients[place], fit.std_errors[place]
    return {"name": name, "subject": subject, "value": value, "std_error": error, "unit": unit}


def _test(prefix: str, subject: str, fit: ReturnRegression) -> list[dict[str, Any]]:
    values = dict(zip(("r_squared", "chi2", "p"), (fit.r_squared, *fit.wald()), strict=True))
    return metrics(subject, None, **{f"{prefix}_{name}": value for name, value in values.items() if np.isfinite(value)})


def _dated(name: str, subject: str, dates: Days, values: Floats) -> list[dict[str, Any]]:
    return [
        {"name": name, "subject": subject, "dimensions": {"date": str(date)}, "value": value, "unit": "rate"}
        for date, value in zip(dates, values, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class Regressions:
    """`spreads` are Fama and Bliss's, by bond. `factor`, `loadings` and `unrestricted` are Cochrane and Piazzesi's."""

    holding: str
    bonds: Sequence[str]
    dates: Days
    returns: HoldingReturns
    sample: str
    spreads: Sequence[ReturnRegression]
    factor: ReturnRegression
    loadings: Sequence[ReturnRegression]
    unrestricted: Sequence[ReturnRegression]

    @staticmethod
    def of(
        holding: str, bonds: Sequence[str], dates: Days, returns: HoldingReturns, overlap: Overlap, method: str
    ) -> "Regressions":
        bought, predictors = dates[returns.bought], returns.predictors[returns.bought]
        sample = f"{len(bought)} returns over {holding}, bought from {bought[0]} to {bought[-1]}. {method}."
        spreads, (factor, loadings) = returns.fama_bliss(overlap), returns.cochrane_piazzesi(overlap)
        unrestricted = [ReturnRegression.fit(excess, predictors, overlap) for excess in returns.excess.T]
        return Regressions(holding, bonds, dates, returns, sample, spreads, factor, loadings, unrestricted)

    @property
    def has_errors(self) -> bool:
        fits = [*self.spreads, self.factor, *self.loadings]
        return bool(all(np.isfinite(fit.std_errors).all() for fit in fits) and np.isfinite(self.factor.wald()[0]))

    @property
    def expected(self) -> Floats:
        """The factor on every date, also those whose return is not yet known."""
        return self.factor.coefficients[0] + self.returns.predictors @ self.factor.coefficients[1:]

    def tables(self) -> dict[str, Any]:
        rows = metrics(returns=len(self.returns.bought)) + _test("cp", "total", self.factor)
        rows.append(_estimate("cp_constant", "total", self.factor, 0, "rate"))
        rows += [_estimate("cp_weight", rate, self.factor, n) for n, rate in enumerate([self.holding, *self.bonds], 1)]
        series = _dated("cp_factor", "total", self.dates, self.expected)
        for place, bond in enumerate(self.bonds):
            spread, loading, excess = self.spreads[place], self.loadings[place], self.returns.excess[:, place]
            rows += [_estimate("fb_constant", bond, spread, 0, "rate"), _estimate("fb_slope", bond, spread, 1)]
            rows += [*_test("fb", bond, spread), _estimate("cp_loading", bond, loading, 0)]
            rows += metrics(
                bond, cp_r_squared=loading.r_squared, unrestricted_r_squared=self.unrestricted[place].r_squared
            )
            rows += metrics(bond, "rate", mean_excess_return=excess.mean())
            series += _dated("excess_return", bond, self.dates[self.returns.bought], excess)
        return {"metrics": rows, "results": series}

    def figures(self) -> list[Figure]:
        rates, factor = [self.holding, *self.bonds], self.factor
        fama_bliss = {
            "Bond": self.bonds,
            "Slope": np.round([fit.coefficients[1] for fit in self.spreads], 3),
            "Standard error": np.round([fit.std_errors[1] for fit in self.spreads], 3),
            "p": np.round([fit.wald()[1] for fit in self.spreads], 4),
            "R²": np.round([fit.r_squared for fit in self.spreads], 3),
        }
        scale = np.append(100, np.ones(len(rates)))
        weights = {
            "Predictor": ["Constant (%)", f"{self.holding} rate", *(f"Forward to {bond}" for bond in self.bonds)],
            "Weight": (scale * factor.coefficients).round(3),
            "Standard error": (scale * factor.std_errors).round(3),
        }
        loadings = {
            "Bond": self.bonds,
            "Loading": np.round([fit.coefficients[0] for fit in self.loadings], 3),
            "Standard error": np.round([fit.std_errors[0] for fit in self.loadings], 3),
            "R²": np.round([fit.r_squared for fit in self.loadings], 3),
            "R² on all rates": np.round([fit.r_squared for fit in self.unrestricted], 3),
        }
        chi2 = factor.wald()[0]
        test = f"R² is {factor.r_squared:.3f}" + (
            f", and χ²({len(rates)}) is {chi2:.1f}." if np.isfinite(chi2) else "."
        )
        lines = [
            Line("Realised", self.dates[self.returns.bought], (100 * self.returns.excess.mean(1)).round(4)),
            Line("Fitted, in sample", self.dates, (100 * self.expected).round(4)),
        ]
        tent = Bars("Weight", rates, factor.coefficients[1:])
        return [
            Table("Fama-Bliss: excess returns on the forward spread", fama_bliss, self.sample),
            Table("Cochrane-Piazzesi: the mean excess return on all rates", weights, f"{test} {self.sample}"),
            Table("Cochrane-Piazzesi: each bond on the one factor", loadings, self.sample),
            Chart("The factor's weights", "End of the forward rate (tenor)", "Weight (ratio)", [tent]),
            Chart("The mean excess return and the factor", "Date of purchase", "Excess return (% a year)", lines),
        ]
