"""Local rules for the slope at each knot, with exact derivatives (Olsza, 2014, chapter 3)."""

from typing import NamedTuple

import numpy as np

from tenorline.arrays import Bools, Floats

# A rule reads at most three intervals on each side of a knot. Band k of knot i is interval i - 3 + k.
BANDS, BEFORE, AFTER = 6, 2, 3
_AKIMA_TIE = 1e-12
_LEAST_SPAN = 1e-9
# The five-point differences on the nodes, restated on the rises between them: first, second, inner, last but one, last.
_FOURTH_ORDER = np.array(
    [[0, 0, 0, 22, -14, 4], [0, 0, 2, 5, -1, 0], [0, -1, 7, 7, -1, 0], [0, -1, 5, 2, 0, 0], [4, -14, 22, 0, 0, 0]]
)


class Slopes(NamedTuple):
    """Slopes shaped (..., knots), and their derivatives by the nearby secants, shaped (bands, ..., knots)."""

    values: Floats
    bands: Floats

    def where(self, keep: Bools, other: "Slopes") -> "Slopes":
        return Slopes(np.where(keep, self.values, other.values), np.where(keep, self.bands, other.bands))

    def derivatives(self) -> Floats:
        """By every secant, shaped (..., knots, intervals)."""
        count = self.values.shape[-1]
        knots, dense = np.arange(count), np.zeros((*self.values.shape, count - 1))
        for band, weights in enumerate(self.bands):
            if weights.any():
                dense[..., knots, np.clip(knots - AFTER + band, 0, count - 2)] += weights
        return dense


def around(values: Floats) -> Floats:
    """The intervals' values in bands around each knot. The end intervals repeat."""
    count = values.shape[-1]
    nearby = np.arange(count + 1) + np.arange(-AFTER, BANDS - AFTER)[:, None]
    return np.moveaxis(values.take(nearby, -1, mode="clip"), -2, 0)


def parabolic(h: Floats, m: Floats, ends: int = 1, end_reach: float = 1.0) -> Slopes:
    """The slope of the parabola through three nodes, one-sided at the first and the last `ends` knots.

    `end_reach` scales how far a one-sided slope departs from its secant.
    """
    share, change = h[..., :-1] / (h[..., :-1] + h[..., 1:]), np.diff(m)
    values = np.empty((*m.shape[:-1], m.shape[-1] + 1))
    bands = np.zeros((BANDS, *values.shape))
    values[..., 1:-1] = m[..., :-1] + share * change
    bands[BEFORE, ..., 1:-1], bands[AFTER, ..., 1:-1] = 1 - share, share
    head, tail = end_reach * share[..., :ends], end_reach * (1 - share[..., -ends:])
    values[..., :ends] = m[..., :ends] - head * change[..., :ends]
    values[..., -ends:] = m[..., -ends:] + tail * change[..., -ends:]
    bands[..., :ends] = bands[..., -ends:] = 0
    bands[AFTER, ..., :ends], bands[AFTER + 1, ..., :ends] = 1 + head, -head
    bands[BEFORE, ..., -ends:], bands[BEFORE - 1, ..., -ends:] = 1 + tail, -tail
    return Slopes(values, bands)


def akima(h: Floats, m: Floats) -> Slopes:
    """Akima's (1970) mean of the two adjacent secants, which leans to the side where they change less."""
    if m.shape[-1] < 4:
        return parabolic(h, m)
    slopes = parabolic(h, m, ends=2)
    before, after = m[..., 1:-2], m[..., 2:-1]
    behind, ahead = before - m[..., :-3], m[..., 3:] - after
    total = np.abs(behind) + np.abs(ahead)
    tie = total <= _AKIMA_TIE
    total = np.where(tie, np.inf, total)
    share = np.where(tie, 0.5, np.abs(behind) / total)
    by_behind = (after - before) / total * (1 - share) * np.sign(behind)
    by_ahead = (before - after) / total * share * np.sign(ahead)
    slopes.values[..., 2:-2] = before + share * (after - before)
    slopes.bands[1:5, ..., 2:-2] = -by_behind, 1 - share + by_behind, share - by_ahead, by_ahead
    return slopes


def fritsch_butland(h: Floats, m: Floats, flat_ends: bool) -> Slopes:
    """Fritsch and Butland's (1984) harmonic mean of the two adjacent secants; zero where they differ in sign."""
    slopes = hyman(parabolic(h, m), m)
    if flat_ends:
        slopes.values[...] = slopes.bands[...] = 0
    before, after = m[..., :-1], m[..., 1:]
    # The smaller secant counts twice in the denominator.
    of_before = np.where(np.abs(before) <= np.abs(after), 2, 1)
    total = np.where(before * after > 0, of_before * before + (3 - of_before) * after, np.inf)
    slopes.values[..., 1:-1] = 3 * before * after / total
    slopes.bands[BEFORE, ..., 1:-1] = 3 * (3 - of_before) * (after / total) ** 2
    slopes.bands[AFTER, ..., 1:-1] = 3 * of_before * (before / total) ** 2
    return slopes


def fourth_order(h: Floats, m: Floats) -> Slopes:
    """Hyman's (1983) five-point differences; the parabolic slope where their denominator vanishes."""
    if m.shape[-1] < 3:
        return parabolic(h, m)
    table = _FOURTH_ORDER.repeat([1, 1, m.shape[-1] - 3, 1, 1], 0).T
    spans = table.reshape(BANDS, *[1] * (m.ndim - 1), -1) * around(np.broadcast_to(h, m.shape))
    span = spans.sum(0)
    usable = np.abs(span) >= _LEAST_SPAN
    bands = spans / np.where(usable, span, 1)
    return Slopes((bands * around(m)).sum(0), bands).where(usable, parabolic(h, m))


def hyman(slopes: Slopes, m: Floats) -> Slopes:
    """Hyman's (1983) filter, which makes a Hermite cubic monotone between nodes."""
    return limited(slopes, m, 3)


def hyman_keeping_sign(slopes: Slopes, m: Floats) -> Slopes:
    """Hyman's second filter: a slope keeps its sign, even at a turning point, within 3 times the smaller secant."""
    before, after = around(m)[BEFORE : AFTER + 1]
    before_is_less = np.abs(before) <= np.abs(after)
    smaller = np.where(before_is_less, before, after)
    capped = np.abs(slopes.values) > 3 * np.abs(smaller)
    multiple = 3 * np.sign(slopes.values) * np.sign(smaller) * capped
    bands = slopes.bands * ~capped
    bands[BEFORE] += multiple * before_is_less
    bands[AFTER] += multiple * ~before_is_less
    return Slopes(np.where(capped, multiple * smaller, slopes.values), bands)


def limited(slopes: Slopes, m: Floats, multiple: float) -> Slopes:
    """Each slope held between zero and a multiple of the smaller adjacent secant; zero where those differ in sign."""
    before, after = around(m)[BEFORE : AFTER + 1]
    before_is_less = np.abs(before) <= np.abs(after)
    limit = multiple * np.where(before_is_less, before, after)
    alive = (before * after > 0) & (slopes.values * limit > 0)
    capped = alive & (np.abs(slopes.values) > np.abs(limit))
    bands = slopes.bands * (alive & ~capped)
    bands[BEFORE] += multiple * (capped & before_is_less)
    bands[AFTER] += multiple * (capped & ~before_is_less)
    return Slopes(np.where(capped, limit, slopes.values * alive), bands)
