"""The tables and figures of `acm`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline.arrays import Days, Floats
from tenorline.extend import Chart, Figure, Line, Table, metrics
from tenorline_plugins.models.term_premia.settings import AcmSettings


@dataclass(frozen=True, eq=False)
class Premia:
    """Yields as decimals, shaped (dates, tenors). `estimated_to` is the last month-end in each date's sample."""

    settings: AcmSettings
    dates: Days
    estimated_to: Days
    fitted: Floats
    neutral: Floats
    observed: Floats

    def _series(self) -> dict[str, Floats]:
        """Each way of estimating has its own names, so that no query can mix them."""
        prefix = "real_time_" if self.settings.real_time_from else ""
        series = {"fitted_yield": self.fitted, "risk_neutral_yield": self.neutral}
        return {prefix + name: rates for name, rates in (series | {"term_premium": self.fitted - self.neutral}).items()}

    def rows(self) -> dict[str, Any]:
        series, tenors = self._series(), self.settings.tenors
        pairs = zip(self.dates.astype(str).tolist(), self.estimated_to.astype(str).tolist(), strict=True)
        dimensions = np.array([{"date": day, "estimated_to": end} for day, end in pairs], object)
        return {
            "name": np.repeat(list(series), self.fitted.size),
            "subject": np.tile(tenors, len(series) * len(self.dates)),
            "x": np.tile(self.settings.months / 12, len(series) * len(self.dates)),
            "dimensions": np.tile(dimensions.repeat(len(tenors)), len(series)),
            "value": np.ravel(list(series.values())),
            "unit": "rate",
        }

    def latest(self) -> list[dict[str, Any]]:
        name, premia = self._series().popitem()
        pairs = zip(self.settings.tenors, premia[-1], strict=True)
        return [row for tenor, premium in pairs for row in metrics(tenor, "rate", **{name: premium})]

    def figures(self) -> list[Figure]:
        tenors, how = self.settings.tenors, "in real time" if self.settings.real_time_from else "full sample"
        parts = {"Fitted yield": self.fitted, "Expected rates": self.neutral}
        parts["Term premium"] = self.fitted - self.neutral
        last = {f"{name} (%)": (100 * rates[-1]).round(3) for name, rates in parts.items()}
        split = [Line(name, self.dates, 100 * rates[:, -1]) for name, rates in parts.items()]
        shown = sorted({0, (len(tenors) - 1) // 2, len(tenors) - 1})
        premia = [Line(tenors[column], self.dates, 100 * parts["Term premium"][:, column]) for column in shown]
        return [
            Table(f"Yields on {self.dates[-1]}", {"Tenor": tenors, **last}, "Expected rates include convexity."),
            Chart(f"The {tenors[-1]} yield and its parts, {how}", "Date", "Zero rate (%)", split),
            Chart(f"Term premia, {how}", "Date", "Term premium (%)", premia),
        ]


def window_table(tenor: str, end: str, starts: Sequence[str], months: Sequence[int], premia: Sequence[float]) -> Table:
    columns = {"Sample from": starts, "Months": months, "Term premium (%)": (100 * np.array(premia)).round(3)}
    caption = f"On {end}. Expected rates revert to the sample's mean, so the premium depends on where it starts."
    return Table(f"The latest {tenor} premium by window", columns, caption)
