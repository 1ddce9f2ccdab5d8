"""Forward rates that no market has: by their level, or by their swing from one year to the next."""

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Columns
from tenorline.curves import Curve
from tenorline.dates.tenor import MOST_YEARS
from tenorline.errors import name_some
from tenorline.extend.checks.fit import FittedQuotes

ABSURD_RATE = 0.6
# Between the forwards of successive years: this much, or this share of their median if that is more.
MOST_SWING, SWING_SHARE = 0.04, 0.5
# Less where FX swaps give way to other quotes: with no history, only that seam shows a wrong spot rate.
FX_SWING = 0.02
_MONTHS = 11  # the grid's points under a year


def implausible_forwards(name: str, curve: Curve, points: Columns, fitted: FittedQuotes) -> list[Finding]:
    """Up to the curve's last quote, however far past the grid of `points` that is."""
    inside = ~points["extrapolated"]
    years, forwards = points["years"][inside], points["forward"][inside]
    neg_log_dfs = years * points["zero"][inside]
    reached = years[-1] if len(years) else 0
    if reached + 0.25 < curve.last < np.inf:
        last = min(curve.last, MOST_YEARS)
        more = np.append(np.arange(reached + 1, last - 0.25), last)
        more_neg_log_dfs, more_forwards = curve.extended(more)
        years, forwards = np.concatenate([years, more]), np.concatenate([forwards, more_forwards])
        neg_log_dfs = np.concatenate([neg_log_dfs, more_neg_log_dfs])
    if np.abs(forwards).max(initial=0) > ABSURD_RATE:
        worst = np.abs(forwards).argmax()
        fault = f"is {forwards[worst]:.0%} at {_tenor(years[worst])}"
        return [_finding(name, fault, fitted.near(years[worst]))]

    ends, totals = np.concatenate([[0], years[_MONTHS:]]), np.concatenate([[0], neg_log_dfs[_MONTHS:]])
    yearly = (totals[1:] - totals[:-1]) / (ends[1:] - ends[:-1])
    swings = np.abs(yearly[1:] - yearly[:-1])
    if swings.max(initial=0) <= FX_SWING or swings.max() <= SWING_SHARE * abs(np.median(yearly)):
        return []
    worst = swings.argmax()
    keys = fitted.near(ends[worst + 1])
    if swings[worst] <= MOST_SWING and not any(key.startswith("FX/") for key in keys):
        return []
    fault = f"swings from {yearly[worst]:.1%} to {yearly[worst + 1]:.1%} at {_tenor(ends[worst + 1])}"
    return [_finding(name, fault, keys)]


def _tenor(years: float) -> str:
    return f"{12 * years:.0f}M" if years < 1 else f"{years:.3g}Y"


def _finding(name: str, fault: str, keys: list[str]) -> Finding:
    text = f"The forward of {name} {fault}. Check {name_some(keys) or 'the quotes near it'}, and their units."
    return Finding(text, "implausible-forward", keys or name)
