"""Net interest income by month as rows, a table and charts."""

from collections.abc import Mapping

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Chart, Figure, Line, Result, Table
from tenorline_plugins.analyses.results import Row

_ABOUT = (
    "On a constant balance sheet, with new business at forward rates. Currencies are added at spot, gains in full, "
    "so the changes may differ from those of the outlier test. With no `new_margin`, a fixed loan is replaced at "
    "today's spread of its rate over the par rate, and a term deposit at the par rate."
)


def income_result(
    by_month: Mapping[str, Mapping[str, Floats]], rates: Mapping[str, float], currency: str, base: str = "base"
) -> Result:
    """`by_month` is by scenario, `base` among them, and then by currency, each in that currency and shaped (months,).

    `rates` convert each to the reporting `currency`.
    """
    if not by_month[base]:
        return Result()
    totals = {
        scenario: np.sum([incomes[own] * rates[own] for own in sorted(incomes)], axis=0)
        for scenario, incomes in by_month.items()
    }
    rows: list[Row] = []
    for scenario, incomes in by_month.items():
        rows += _rows(scenario, "total", totals[scenario], currency)
        rows += [row for own in sorted(incomes) for row in _rows(scenario, own, incomes[own], own)]
    months = np.arange(1, len(totals[base]) + 1)
    lines = [Line(scenario, months, income) for scenario, income in totals.items()]
    figures: list[Figure] = [
        Chart("Net interest income by month", "Month", f"Income in the month ({currency})", lines),
        _by_year(totals, currency, base),
    ]
    return Result({"results": rows}, figures=figures)


def _rows(scenario: str, subject: str, income: Floats, unit: str) -> list[Row]:
    labels = {"name": "monthly_nii", "subject": subject, "unit": unit}
    return [
        labels | {"x": month / 12, "dimensions": {"scenario": scenario, "month": month}, "value": value}
        for month, value in enumerate(income.tolist(), 1)
    ]


def _by_year(totals: Mapping[str, Floats], currency: str, base: str) -> Table:
    months, columns = len(totals[base]), {}
    for first in range(0, months, 12):
        period = f"Year {first // 12 + 1}" if first + 12 <= months else f"Months {first + 1} to {months}"
        earned = np.array([income[first : first + 12].sum() for income in totals.values()])
        columns[period] = earned.round(2) + 0
        columns[f"{period}, change"] = (earned - totals[base][first : first + 12].sum()).round(2) + 0
    return Table(f"Net interest income by year ({currency})", {"Scenario": list(totals), **columns}, _ABOUT)
