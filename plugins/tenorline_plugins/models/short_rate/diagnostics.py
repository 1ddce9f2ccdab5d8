"""A Gaussian model's readable parameters, and its residuals over time (Delong and Sulik, 2017)."""

import numpy as np

from tenorline.arrays import Days, Floats
from tenorline.extend import Band, Chart, Figure, Line, Points, metrics
from tenorline.models import Gaussian
from tenorline_plugins.models.short_rate.distribution_tests import autocorrelations
from tenorline_plugins.models.short_rate.gaussian_settings import FACTORS

_LAGS = 20


def readable(model: Gaussian) -> dict[str, float]:
    """Of two factors as dr = (ε + q − a r) dt + σ̄ dW1 and dq = −b q dt + η̄ dW2, which stay finite on the ridge."""
    if len(model.reversions) != 2:
        return {}
    (a, b), (sigma, eta), rho = model.reversions, model.volatilities, model.correlation[0, 1]
    sigma_bar = np.sqrt(model.covariance.sum())
    return {"sigma_bar": sigma_bar, "eta_bar": eta * (a - b), "rho_bar": (sigma * rho + eta) / sigma_bar}


def residual_report(dates: Days, residuals: Floats) -> tuple[list[dict[str, object]], list[Figure]]:
    """Rows of `metrics` and charts. `residuals` are shaped (factors, dates), each at the end of its step."""
    lags = np.arange(1, min(_LAGS, len(dates) - 1) + 1)
    bound = np.full(len(lags), 1.96 / np.sqrt(len(dates)))
    rows, figures = [], list[Figure]()
    for name, values in zip(FACTORS, residuals, strict=False):
        serial = autocorrelations(values, len(lags))
        for lag, value in zip(lags, serial, strict=True):
            rows += metrics(f"{name} lag {lag}", autocorrelation=value)
        shown = [Band("95% of independent residuals", lags, -bound, bound), Points(name, lags, serial)]
        figures += [
            Chart(f"Residuals of {name}", "Date", "Residual (model deviations)", [Line(name, dates, values.round(4))]),
            Chart(f"Autocorrelation of the residuals of {name}", "Lag (steps)", "Correlation", shown),
        ]
    return rows, figures
