"""Price indices, their curves, and the indexation of bonds."""

from tenorline.inflation.breakevens import breakeven, compounded_rate
from tenorline.inflation.curve import NO_SEASONS, InflationCurve, inflation_role
from tenorline.inflation.examples import example_curve, synthetic_inflation
from tenorline.inflation.indexation import (
    MONTH,
    IndexLevels,
    MissingMonth,
    Months,
    as_months,
    half_up,
    level_needs,
    price_index,
    reference_index,
    reference_months,
)
from tenorline.inflation.linkers import Linker, linked_index
from tenorline.inflation.seasonality import estimated_seasonality

__all__ = [
    "MONTH",
    "NO_SEASONS",
    "IndexLevels",
    "InflationCurve",
    "Linker",
    "MissingMonth",
    "Months",
    "as_months",
    "breakeven",
    "compounded_rate",
    "estimated_seasonality",
    "example_curve",
    "half_up",
    "inflation_role",
    "level_needs",
    "linked_index",
    "price_index",
    "reference_index",
    "reference_months",
    "synthetic_inflation",
]
