"""The monthly ACM model against the paper's steps written out on a grid of any step, on the Fed's curves."""

import numpy as np
import pandas as pd
import pytest

from support import shared
from tenorline.models import AcmFit


def zero_rates(parameters, years):
    b0, b1, b2, b3, tau1, tau2 = parameters.to_numpy().T[..., None]
    first, second = years / tau1, years / tau2
    slope, late = -np.expm1(-first) / first, -np.expm1(-second) / second
    return (b0 + b1 * slope + b2 * (slope - np.exp(-first)) + b3 * (late - np.exp(-second))) / 100


def ten_year_premia(sample, applied, a_year):
    """Fitted to `sample`, whose step is the holding period, the short rate's tenor and the maturities' spacing."""
    years = np.arange(1, 10 * a_year + 1) / a_year
    zeros, first, held = zero_rates(sample, years), a_year // 4 - 1, np.r_[a_year // 2, a_year * np.arange(1, 11)]
    means = zeros[:, first:].mean(0)
    weights = np.linalg.svd(zeros[:, first:] - means, full_matrices=False)[2][:5].T
    states, prices = (zeros[:, first:] - means) @ weights, -zeros * years

    def regress(left, *right):
        design = np.column_stack([np.ones(len(left)), *right])
        slopes = np.linalg.lstsq(design, left, rcond=None)[0]
        return slopes, left - design @ slopes

    phi = regress(states[1:], states[:-1])[0][1:].T
    shocks = states[1:] - states[:-1] @ phi.T
    slopes, errors = regress(prices[1:, held - 2] - prices[:-1, held - 1] + prices[:-1, :1], states[:-1], shocks)
    beta, covariance, variance = slopes[6:].T, np.cov(shocks.T), (errors**2).mean()
    constant = slopes[0] + (((beta @ covariance) * beta).sum(1) + variance) / 2
    risk, delta = np.linalg.pinv(beta) @ np.c_[constant, slopes[1:6].T], regress(-prices[:, 0], states)[0]

    def rate(risk):
        a, b = -delta[0], -delta[1:]
        for _ in years[1:]:
            a += (b @ covariance @ b + variance) / 2 - b @ risk[:, 0] - delta[0]
            b = b @ (phi - risk[:, 1:]) - delta[1:]
        return -(a + (zero_rates(applied, years)[:, first:] - means) @ weights @ b) / 10

    return rate(risk) - rate(0 * risk)


def test_a_monthly_grid_gives_our_premium_and_a_weekly_one_moves_it_by_5_bp():
    rows = pd.read_csv(shared("data/history/gsw-svensson.csv.gz"), parse_dates=["date"])
    daily = rows.pivot(index="date", columns="key", values="value").loc[:"2017-12-29"]
    monthly, weekly = (daily.groupby(daily.index.to_period(step)).tail(1) for step in "MW")
    zeros = zero_rates(monthly, np.arange(1, 121) / 12)
    ours = np.subtract(*AcmFit.of(zeros, [len(zeros)])[0].yields(zeros, [120]))[:, 0]
    assert ours == pytest.approx(ten_year_premia(monthly, monthly, 12), abs=1e-8)
    gaps_bp = 1e4 * (ten_year_premia(weekly, monthly, 52) - ours)
    assert np.sqrt((gaps_bp**2).mean()) == pytest.approx(5.3, abs=0.05)
