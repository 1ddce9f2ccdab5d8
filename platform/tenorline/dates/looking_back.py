"""The stored date that lies a tenor before another."""

import numpy as np

from tenorline.arrays import Bools, Days, Ints
from tenorline.dates.convert import DAY
from tenorline.dates.tenor import Tenor

# A market may be shut for this long, so a date no further back than that still serves.
LONGEST_CLOSURE = 7 * DAY
# Business month-ends fall on different days of the month.
_MONTH_END_DRIFT = 5 * DAY


def places_back(stored: Days, dates: Days, tenor: str, end_of_month: bool = False) -> tuple[Ints, Bools]:
    """For each date, the place in `stored` of the last one a tenor back, or -1; and whether it lies too far back.

    In a history of month-ends, a month before 29 September is 31 August, and not 31 July.
    """
    length = Tenor.parse(tenor)
    meant = np.minimum(length.add_to(dates, -1, end_of_month=end_of_month), dates - DAY)
    places = stored.searchsorted(meant, "right") - 1
    if not stored.size:
        return places, places >= 0
    far = (places < 0) | (meant - stored[places] > LONGEST_CLOSURE)
    drifted = far & bool(length.months) & (stored.searchsorted(meant + _MONTH_END_DRIFT, "right") - 1 > places)
    return places + drifted, far & ~drifted & (places >= 0)
