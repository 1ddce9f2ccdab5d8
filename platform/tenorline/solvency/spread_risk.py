"""The share of a bond's value that spread risk takes (Delegated Regulation 2015/35, Articles 176 and 180)."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats

UNRATED = -1
_BAND_STARTS = np.array([0.0, 5, 10, 15, 20])
# In %: the loss at the start of each band of duration, and that for each further year.
_NONE = (0, 0, 0, 0, 0), (0, 0, 0, 0, 0)
_ORDINARY = {
    0: ((0, 4.5, 7, 9.5, 12), (0.9, 0.5, 0.5, 0.5, 0.5)),
    1: ((0, 5.5, 8.5, 11, 13.5), (1.1, 0.6, 0.5, 0.5, 0.5)),
    2: ((0, 7, 10.5, 13, 15.5), (1.4, 0.7, 0.5, 0.5, 0.5)),
    3: ((0, 12.5, 20, 25, 30), (2.5, 1.5, 1, 1, 0.5)),
    4: ((0, 22.5, 35, 44, 46.6), (4.5, 2.5, 1.8, 0.5, 0.5)),
    **dict.fromkeys((5, 6), ((0, 37.5, 58.5, 61, 63.5), (7.5, 4.2, 0.5, 0.5, 0.5))),
    UNRATED: ((0, 15, 23.5, 29.5, 35.5), (3, 1.7, 1.2, 1.2, 0.5)),
}
_SOVEREIGN = {
    **dict.fromkeys((0, 1), _NONE),
    2: ((0, 5.5, 8.4, 10.9, 13.4), (1.1, 0.6, 0.5, 0.5, 0.5)),
    3: _ORDINARY[2],
    4: _ORDINARY[3],
    **dict.fromkeys((5, 6), ((0, 22.5, 35, 44, 46.5), (4.5, 2.5, 1.8, 0.5, 0.5))),
    UNRATED: _ORDINARY[UNRATED],
}
# Shaped (is sovereign, step, start or slope, band). The unrated come last, where their step of -1 finds them.
_FACTORS = np.array([[table[step] for step in (*range(7), UNRATED)] for table in (_ORDINARY, _SOVEREIGN)]) / 100

_LETTERS = ("AAA", "AA[-+123]?", "A[-+123]?", "BBB[-+]?|BAA[123]?", "BB[-+]?|BA[123]?", "B[-+123]?")
_GRADES = (*_LETTERS, "CCC[-+]?|CAA[123]?|CC|CA|C|[RS]?D")


def spread_stress(steps: ArrayLike, durations: ArrayLike, sovereign: ArrayLike = False) -> Floats:
    """The share of its value that a bond loses, as a decimal. The arguments broadcast.

    `steps` are credit quality steps from 0 to 6, or `UNRATED`. Modified `durations` are in years, and count as at
    least 1. A `sovereign` bond is that of a state outside the EEA in its own currency.

    >>> spread_stress([2, UNRATED], [7, 0.5]).round(4).tolist()
    [0.084, 0.03]
    """
    steps, years = np.asarray(steps), np.maximum(durations, 1.0)
    if not np.isin(steps, list(_ORDINARY)).all():
        raise ValueError("A credit quality step is a whole number from 0 to 6, or UNRATED.")
    band = np.searchsorted(_BAND_STARTS, years) - 1
    start, slope = (_FACTORS[np.asarray(sovereign, int), steps.astype(int), part, band] for part in (0, 1))
    return np.minimum(start + slope * (years - _BAND_STARTS[band]), 1)


def credit_quality_step(rating: str) -> int:
    """The step of a long-term rating by S&P, Fitch or Moody's, or of a step as text. Empty or NR is `UNRATED`.

    Of several, parted by slashes, the second best counts (Article 4).

    >>> [credit_quality_step(text) for text in ("AA-", "Baa2", "4", "AAA/A1/BBB", "")]
    [1, 3, 4, 2, -1]
    """
    texts = [text for part in rating.upper().split("/") if (text := part.strip()) not in ("", "NR", "WR", "UNRATED")]
    steps: Sequence[int] = sorted(_step_of(text, rating) for text in texts)
    return steps[:2][-1] if steps else UNRATED


def _step_of(text: str, rating: str) -> int:
    for step, grade in enumerate(_GRADES):
        if re.fullmatch(rf"{grade}|{step}(\.0)?", text):
            return step
    raise ValueError(f"'{rating}' is no rating. Write it like AA-, Baa2 or NR, or as a step from 0 to 6.")
