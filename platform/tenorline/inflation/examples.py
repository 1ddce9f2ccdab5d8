"""Synthetic inputs, on which `plugins check` tries whatever reads a price index."""

import numpy as np

from tenorline.inflation.curve import InflationCurve
from tenorline.inflation.indexation import IndexLevels
from tenorline.market import PriceIndex

_DAYS = ("2019-06-14", "2024-06-12", "2024-06-13", "2024-06-14")
_SWAPS = {"1Y": 2.2, "2Y": 2.1, "5Y": 2.05, "10Y": 2.15}


def synthetic_inflation() -> str:
    """A quotes file with invented levels of HICPXT from 2014, and its swaps on the days of the checks."""
    months = np.arange("2014-01", "2024-05", dtype="datetime64[M]")
    steps = np.arange(len(months))
    levels = 100 * 1.02 ** (steps / 12) * (1 + 0.004 * np.sin(np.pi * steps / 6))
    lines = [f"{month}-01,CPI/HICPXT,{level:.3f}" for month, level in zip(months, levels, strict=True)]
    for place, day in enumerate(_DAYS):
        lines += [f"{day},ZCIS/HICPXT/{tenor},{rate + place / 100:.2f}" for tenor, rate in _SWAPS.items()]
    return "\n".join(["date,key,value", *lines])


def example_curve() -> InflationCurve:
    """An invented one."""
    published = IndexLevels.given("HICPXT", {"2024-01": 124.0, "2024-03": 125.0, "2024-04": 125.5})
    rates = {f"ZCIS/HICPXT/{tenor}": rate / 100 for tenor, rate in _SWAPS.items()}
    return InflationCurve.of(_DAYS[-1], rates, published, PriceIndex(currency="EUR", calendar="TARGET"))
