"""A volatility that lies far off its neighbours on the surface. It needs no history."""

from functools import lru_cache

import numpy as np

from tenorline.arrays import Bools, Floats, Ints
from tenorline.market.checks.families import QuotePanel
from tenorline.market.keys import key_tenor
from tenorline.market.kinds import KeyPart, quote_kind

# The ratio by which a quote may lie off: in every direction of the surface, and in any one, as a whole row can.
EVERY_WAY, ONE_WAY = 1.3, 2.5
# Short expiries and far strikes bend most, so at the end of a line only this share of the distance counts.
AT_AN_END = 2 / 3
# So it is below both neighbouring strikes, as every smile has a lowest point.
IN_A_TROUGH = 1 / 2


@lru_cache(maxsize=65536)
def _place(key: str, parts: tuple[KeyPart, ...]) -> tuple[float, ...]:
    """Expiry, tenor and strike; 0 for what the key lacks."""
    texts = list(zip(parts, key.split("/")[1:], strict=False))
    expiry, tenor, *_ = *(key_tenor(text).years for part, text in texts if part == "tenor"), 0.0, 0.0
    return expiry, tenor, next((float(text) for part, text in texts if part in ("number", "offset")), 0.0)


def off_surface(panel: QuotePanel, rows: Ints) -> tuple[Bools, Ints]:
    """Which of these rows, all above zero, are far off, and the place among them of a neighbour of each."""
    codes, which = np.unique(panel.codes[rows], return_inverse=True)
    keys = [panel.keys[code] for code in codes.tolist()]
    places = np.array([_place(key, quote_kind(key).parts) for key in keys])[which].T
    logs, sections = np.log(panel.values[rows]), panel.sections[rows]
    lines = [_along([sections, *np.delete(places, axis, 0)], places[axis], logs) for axis in range(len(places))]
    excess, near = (np.array(arrays) for arrays in zip(*lines, strict=True))
    excess[-1] *= np.where(excess[-1] < 0, IN_A_TROUGH, 1)
    judged, limit = ~np.isnan(excess), np.log(EVERY_WAY)
    every_way = ((excess > limit) == judged).all(0) | ((excess < -limit) == judged).all(0)
    sizes = np.nan_to_num(np.abs(excess))
    off = (every_way & (judged.sum(0) > 1)) | (sizes.max(0) > np.log(ONE_WAY))
    return off, near[sizes.argmax(0), np.arange(len(rows))]


def _along(fixed: list[np.ndarray], moving: Floats, logs: Floats) -> tuple[Floats, Ints]:
    """How far each quote lies above or below its line, NaN if it is alone there; and its neighbour.

    An inner quote belongs between its neighbours. One at an end belongs between the next two, or a step beyond them.
    """
    order = np.lexsort([moving, *fixed])
    logs, rows = logs[order], np.arange(len(order))
    has_left, has_right = np.zeros((2, len(order)), bool)
    has_left[1:] = has_right[:-1] = (np.diff(np.array(fixed)[:, order]) == 0).all(0)
    inner, inward = has_left & has_right, np.where(has_right, 1, np.where(has_left, -1, 0))
    near = rows + inward
    other = np.where(inner, rows - 1, np.where(inner[near], near + inward, near))
    bounds = np.array([logs[near], logs[other], np.where(inner, logs[near], 2 * logs[near] - logs[other])])
    excess = np.where(near == rows, np.nan, logs - np.clip(logs, bounds.min(0), bounds.max(0)))
    excess *= np.where(inner, 1, AT_AN_END)
    back = np.argsort(order)
    return excess[back], order[near][back]
