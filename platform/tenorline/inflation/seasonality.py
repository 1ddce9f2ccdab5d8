"""The pattern of a price index through the year."""

import numpy as np

from tenorline.inflation.indexation import MONTH, IndexLevels, as_months


def estimated_seasonality(published: IndexLevels, years: int = 5, until: object = None) -> tuple[float, ...]:
    """Twelve factors from January, with a geometric mean of one, from so many years up to the month `until`.

    They are each calendar month's mean log change, less the overall mean, cumulated. By default `until` is the last
    published month. `MissingMonth` names any gap.
    """
    last = published.last if until is None else as_months(until)
    months = last + np.arange(-12 * years, 1) * MONTH
    changes = np.diff(np.log(published.levels(months)))
    means = np.bincount(months[1:].astype(int) % 12, changes) / years
    logs = np.cumsum(means - means.mean())
    return tuple(np.exp(logs - logs.mean()).tolist())
