"""Money-market stress and its regimes, on plain arrays (Olsza, 2014, chapter 4)."""

from tenorline.stress.credit_links import credit_adjusted_fra, credit_adjusted_fx_forward, expected_payment
from tenorline.stress.history import History, panel_median
from tenorline.stress.indicators import cip_gap, default_probability, fra_gap, illiquidity, premium, tenor_basis
from tenorline.stress.regimes import (
    LEAST_OBSERVATIONS,
    MOST_ORDER,
    REGIMES,
    RegimeFit,
    davies_bound,
    fit_regimes,
    linear_log_likelihood,
    simulate_crises,
)
from tenorline.stress.statistics import Distribution, Period, distributions, sub_periods, unit_root_tests
from tenorline.stress.stored import ALWAYS, INDICATOR_ROWS, history_rows, quote_history, stored_indicators

__all__ = [
    "ALWAYS",
    "INDICATOR_ROWS",
    "LEAST_OBSERVATIONS",
    "MOST_ORDER",
    "REGIMES",
    "Distribution",
    "History",
    "Period",
    "RegimeFit",
    "cip_gap",
    "credit_adjusted_fra",
    "credit_adjusted_fx_forward",
    "davies_bound",
    "default_probability",
    "distributions",
    "expected_payment",
    "fit_regimes",
    "fra_gap",
    "history_rows",
    "illiquidity",
    "linear_log_likelihood",
    "panel_median",
    "premium",
    "quote_history",
    "simulate_crises",
    "stored_indicators",
    "sub_periods",
    "tenor_basis",
    "unit_root_tests",
]
