"""The repricing gap as rows, tables and a chart."""

from collections.abc import Mapping
from functools import reduce
from operator import add

import numpy as np

from tenorline.banking import BUCKET_LABELS, BUCKET_MIDPOINTS, Gap
from tenorline.extend import Chart, Figure, Line, Result, StackedBars, Table
from tenorline_plugins.analyses.results import Row

# The name of each row of `results`, with its part of a `Gap` and its heading.
_PARTS = {
    "gap_assets": ("assets", "Assets"),
    "gap_liabilities": ("liabilities", "Liabilities"),
    "gap_derivatives": ("derivatives", "Derivatives"),
    "gap": ("net", "Gap"),
    "cumulative_gap": ("cumulative", "Cumulative gap"),
    "gap_interest": ("interest", "Fixed interest"),
}
_ABOUT = (
    "Principal by when it is repaid or its rate is reset, with the assumed behaviour and no shock. "
    "Interest that is already fixed, margins included, is not part of the gap."
)


def gap_result(gaps: Mapping[str, Gap], rates: Mapping[str, float], currency: str) -> Result:
    """`gaps` are by currency and in that currency. `rates` convert each to the reporting `currency`."""
    if not gaps:
        return Result()
    total = reduce(add, (gaps[own] * rates[own] for own in sorted(gaps)))
    rows = _rows("total", total, currency) + [row for own in sorted(gaps) for row in _rows(own, gaps[own], own)]
    figures: list[Figure] = [_chart(total, currency), _table(f"Repricing gap ({currency})", total, _ABOUT)]
    if len(gaps) > 1:
        figures += [_table(f"Repricing gap of positions in {own} ({own})", gaps[own]) for own in sorted(gaps)]
    return Result({"results": rows}, figures=figures)


def _rows(subject: str, gap: Gap, unit: str) -> list[Row]:
    return [
        {"name": name, "subject": subject, "x": years, "dimensions": {"bucket": bucket}, "value": value, "unit": unit}
        for name, (part, _) in _PARTS.items()
        for bucket, years, value in zip(BUCKET_LABELS, BUCKET_MIDPOINTS, getattr(gap, part), strict=True)
    ]


def _table(title: str, gap: Gap, caption: str = "") -> Table:
    columns = {}
    for part, heading in _PARTS.values():
        amounts = getattr(gap, part)
        columns[heading] = np.append(amounts, amounts[-1] if part == "cumulative" else amounts.sum()).round(2) + 0
    return Table(title, {"Bucket": [*BUCKET_LABELS, "total"], **columns}, caption)


def _chart(gap: Gap, currency: str) -> Chart:
    sides = {"Assets": gap.assets, "Liabilities": gap.liabilities, "Derivatives": gap.derivatives}
    bars = [StackedBars(name, BUCKET_LABELS, amounts) for name, amounts in sides.items() if amounts.any()]
    line = Line("Cumulative gap", BUCKET_LABELS, gap.cumulative)
    return Chart("Repricing gap", "Time to repricing", f"Principal ({currency})", [*bars, line])
