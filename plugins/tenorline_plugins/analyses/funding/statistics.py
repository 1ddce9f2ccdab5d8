"""Statistics of extra costs, and how sums of money are shown."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.numerics import quantiles, tail_mean_errors, tail_means

QUANTILES = {"p5": 0.05, "median": 0.5, "p95": 0.95, "p99": 0.99}
FEW_PATHS = 1000


def statistics(extra: Floats) -> dict[str, float]:
    """The mean, deviation, quantiles and 5% tail means of extra costs by path, and the chance of each sign."""
    ordered = np.sort(extra)
    best, worst = tail_means(ordered)
    estimates = {
        "mean": extra.mean(),
        "std": extra.std(ddof=1) if len(extra) > 1 else 0.0,
        "p_dearer": (extra > 0).mean(),
        "p_saving": (extra < 0).mean(),
        "best_tail_mean": best,
        "worst_tail_mean": worst,
        **dict(zip(QUANTILES, np.quantile(ordered, list(QUANTILES.values())), strict=True)),
    }
    return {name: float(value) for name, value in estimates.items()}


def standard_errors(extra: Floats, found: dict[str, float]) -> dict[str, float]:
    """Monte Carlo errors. Those of the tails need enough paths."""
    paths = len(extra)
    if paths == 1:
        return {}
    errors = {name: math.sqrt(found[name] * (1 - found[name]) / paths) for name in ("p_dearer", "p_saving")}
    errors["mean"] = found["std"] / math.sqrt(paths)
    if paths >= FEW_PATHS:
        ordered = np.sort(extra)
        errors |= dict(zip(QUANTILES, quantiles([ordered[None]], paths, list(QUANTILES.values()))[1][0], strict=True))
        tails = tail_mean_errors(ordered, (found["p5"], found["p95"]))
        errors |= {"best_tail_mean": tails[0], "worst_tail_mean": tails[1]}
    return errors


def crossings(grid: ArrayLike, values: ArrayLike) -> list[float]:
    """Where values on a rising grid are zero, linear between its points. A line that is all zero crosses nowhere."""
    x, y = np.asarray(grid, float), np.asarray(values, float)
    left = np.flatnonzero(np.sign(y[:-1]) * np.sign(y[1:]) < 0)
    between = x[left] + (x[left + 1] - x[left]) * y[left] / (y[left] - y[left + 1])
    return sorted([*between.tolist(), *x[y == 0].tolist()]) if y.any() else []


@dataclass(frozen=True)
class Money:
    """Results are stored in units of the currency, and shown in `unit`."""

    currency: str
    scale: float
    unit: str

    @staticmethod
    def fitting(currency: str, size: float) -> "Money":
        for scale, word in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
            if size >= 10 * scale:
                return Money(currency, scale, f"{word} {currency}")
        return Money(currency, 1, currency)

    def shown(self, values: ArrayLike) -> Floats:
        return np.asarray(values, float) / self.scale

    def cells(self, values: ArrayLike) -> list[str]:
        return [f"{value:z,.2f}" for value in self.shown(values)]

    def text(self, value: float) -> str:
        shown = value / self.scale
        return f"{shown:z,.1f} {self.unit}" if abs(shown) >= 1 else f"{shown:z.2g} {self.unit}"

    def unit_of(self, statistic: str) -> str:
        return "probability" if statistic.startswith("p_") else self.currency

    def rows(self, prefix: str, subject: str, found: dict[str, float], **more: Any) -> list[dict[str, Any]]:
        return [
            {"name": prefix + name, "subject": subject, "value": value, "unit": self.unit_of(name), **more}
            for name, value in found.items()
        ]
