"""Money-market stress and its regimes, on plain arrays (Olsza, 2014, chapter 4)."""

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
from tenorline.stress.statistics import Period, sub_periods, unit_root_tests
from tenorline.stress.stored import ALWAYS, INDICATOR_ROWS, history_rows, quote_history, stored_indicators

__all__ = [
    "ALWAYS",
    "INDICATOR_ROWS",
    "LEAST_OBSERVATIONS",
    "MOST_ORDER",
    "REGIMES",
    "History",
    "Period",
    "RegimeFit",
    "cip_gap",
    "davies_bound",
    "default_probability",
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
