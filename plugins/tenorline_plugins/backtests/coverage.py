"""Tests of a series of breaches: Kupiec (1995), Christoffersen (1998) and the Basel traffic light (1996)."""

import math
from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Bools, Floats, Ints

ZONES = ("green", "yellow", "red")
LIGHT_STEPS = 250


def _log_likelihood(hits: int, trials: int, chance: float | None = None) -> float:
    """At the observed rate, if no chance is given."""
    if chance is None:
        chance = hits / max(trials, 1)
    return sum(count * math.log(p) for count, p in ((hits, chance), (trials - hits, 1 - chance)) if count)


def _with_p_value(gain: float) -> tuple[float, float]:
    """A likelihood-ratio statistic with one degree of freedom."""
    return 2 * max(gain, 0), math.erfc(math.sqrt(max(gain, 0)))


def kupiec(breaches: int, steps: int, level: float) -> tuple[float, float]:
    """Are there as many breaches as the level implies?"""
    return _with_p_value(_log_likelihood(breaches, steps) - _log_likelihood(breaches, steps, 1 - level))


def christoffersen(breached: Bools) -> tuple[float, float]:
    """Is a breach as likely after a breach as after a quiet step?"""
    before, after = breached[:-1], breached[1:]
    apart = sum(_log_likelihood(int(following.sum()), len(following)) for following in (after[before], after[~before]))
    return _with_p_value(apart - _log_likelihood(int(after.sum()), len(after)))


def conditional_coverage(kupiec: float, christoffersen: float) -> tuple[float, float]:
    """Both statistics at once, with two degrees of freedom."""
    return kupiec + christoffersen, math.exp(-(kupiec + christoffersen) / 2)


def traffic_light(breaches: Ints | int, steps: Ints | int, level: float) -> Ints:
    """0 green, 1 yellow or 2 red, by the chance of at most this many breaches."""
    from scipy.special import bdtr

    chance = bdtr(np.minimum(breaches, steps), steps, 1 - level)
    return np.where(np.asarray(breaches) == 0, 0, np.digitize(chance, [0.95, 0.9999]))


@dataclass(frozen=True, eq=False)
class TrafficLights:
    """At each step, the breaches of the last 250 (or of all so far), their zone, and where yellow and red begin."""

    counts: Ints
    zones: Ints
    limits: Ints

    @staticmethod
    def of(breached: Bools, level: float) -> "TrafficLights":
        counts = np.convolve(breached, np.ones(LIGHT_STEPS, int))[: len(breached)]
        sizes = np.arange(1, LIGHT_STEPS + 1)
        table = traffic_light(np.arange(LIGHT_STEPS + 1), sizes[:, None], level)
        rows = np.minimum(np.arange(len(breached)), LIGHT_STEPS - 1)
        return TrafficLights(counts, table[rows, counts], np.array([(table < zone).sum(1)[rows] for zone in (1, 2)]))

    def shares(self) -> Floats:
        """Of each zone among the full windows; with none, the last step stands alone."""
        zones = self.zones[min(LIGHT_STEPS, len(self.zones)) - 1 :]
        return np.bincount(zones, minlength=len(ZONES)) / len(zones)
