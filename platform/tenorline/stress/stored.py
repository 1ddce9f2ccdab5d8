"""Histories as rows of `results`, where `x` counts days from the run's date, and as quotes."""

import datetime as dt

import numpy as np

from tenorline.arrays import Columns
from tenorline.dates import as_days, days_between
from tenorline.dates.convert import DAY
from tenorline.market import QuoteSet
from tenorline.stress.history import History

# The `since` of a selector that wants all there is.
ALWAYS = dt.date(1900, 1, 1)
INDICATOR_ROWS = "indicator"


def history_rows(name: str, subject: str, unit: str, history: History, date: dt.date) -> list[dict[str, object]]:
    """A row of `results` for each day of the history, for a run of this `date`."""
    offsets, days = days_between(as_days(date), history.days).tolist(), history.days.astype(str).tolist()
    return [
        {"name": name, "subject": subject, "x": x, "dimensions": {"date": day}, "value": value, "unit": unit}
        for x, day, value in zip(offsets, days, history.values.tolist(), strict=True)
    ]


def stored_indicators(results: Columns, date: dt.date) -> dict[str, tuple[History, str]]:
    """Each indicator of a run, with its unit."""
    indicators, is_indicator = {}, results["name"] == INDICATOR_ROWS
    for subject in dict.fromkeys(results["subject"][is_indicator]):
        rows = is_indicator & (results["subject"] == subject)
        days = as_days(date) + results["x"][rows].astype(np.int64) * DAY
        indicators[subject] = History.of(days, results["value"][rows]), results["unit"][rows][0]
    return indicators


def quote_history(quotes: QuoteSet, key: str) -> History:
    """One key's quotes, in the unit in which they are stored."""
    rows = quotes.keys == key
    return History.of(quotes.dates[rows], quotes.values[rows])
