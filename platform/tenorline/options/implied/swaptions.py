"""European swaptions in a Gaussian model of one or two factors, as options on sums of zero bonds.

The factors are rotated so that the first carries the swap's sensitivity. Given the second, one root in the first
separates exercise from lapse (Jamshidian, 1989), and the second is integrated by Gauss-Hermite quadrature.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats, Ints
from tenorline.market import Market
from tenorline.options.hull_white import decayed_time
from tenorline.options.implied.model import ImpliedGaussian
from tenorline.options.underlying import Underlyings

POINTS = 24
# In deviations of the state, so that no scale of the parameters overflows. Nothing lies beyond.
_FARTHEST_ROOT = 12.0
# A value is at its maximum in the root, so its error is about the square of what is left after such a step.
_LAST_STEP, _MOST_STEPS = 1e-3, 50


@cache
def _quadrature(points: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes[:, None], weights / weights.sum()


@dataclass(frozen=True, eq=False)
class ZeroSwaptions:
    """Options to receive zero bonds, some of them short. All the options' bonds lie end to end.

    `expiries` (years), `annuities` and `counts` of bonds have an entry for each option. `terms` (years from the expiry)
    and `worths` (signed values today) have one for each bond.
    """

    expiries: Floats
    annuities: Floats
    counts: Ints
    terms: Floats
    worths: Floats

    @staticmethod
    def of(swaps: Underlyings, market: Market, strikes: ArrayLike | None = None) -> "ZeroSwaptions":
        """Payer swaptions at decimal `strikes`, by default at the money. The market has no scenario axes."""
        (annuities, forwards), expiries = swaps.rates(market), swaps.times(market.date)
        years, amounts, discounts = swaps.zeros(market, forwards if strikes is None else strikes)
        paid, terms = amounts != 0, years - expiries[:, None]
        return ZeroSwaptions(expiries, annuities, paid.sum(1), terms[paid], (amounts * discounts)[paid])

    def state(self) -> dict[str, Any]:
        """As plain lists."""
        return {each.name: getattr(self, each.name).tolist() for each in fields(self)}

    @staticmethod
    def restore(state: Mapping[str, Any]) -> "ZeroSwaptions":
        """From `state()`."""
        return ZeroSwaptions(**{name: np.array(values) for name, values in state.items()})

    @cached_property
    def owners(self) -> Ints:
        """The option of each bond."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def _firsts(self) -> Ints:
        return np.cumsum(self.counts) - self.counts

    @property
    def vegas(self) -> Floats:
        """At the money, a value is this times the normal volatility."""
        return self.annuities * np.sqrt(self.expiries / (2 * np.pi))

    def summed(self, by_bond: Floats) -> Floats:
        """Sums by option along the last axis."""
        return np.add.reduceat(by_bond, self._firsts, axis=-1)

    def deviations(self, model: ImpliedGaussian) -> Floats:
        """The fall in each bond's log price at expiry for a unit of independent normals, shaped (factors, bonds)."""
        roots = np.linalg.cholesky(model.covariance(self.expiries))[self.owners]
        return np.einsum("fb,bfn->nb", decayed_time(model.reversions[:, None], self.terms), roots)

    def values(self, model: ImpliedGaussian, points: int = POINTS) -> Floats:
        """Each option's value today, with the second factor on so many `points`."""
        return self.values_and_slopes(self.deviations(model), points)[0]

    def values_and_slopes(self, deviations: Floats, points: int = POINTS) -> tuple[Floats, Floats]:
        """The values, and the derivative of its option's value by each of `deviations`."""
        from scipy.special import ndtr

        single = len(deviations) == 1
        first, second = np.vstack([deviations, 0 * deviations]) if single else deviations
        cosine, sine = self._direction(first, second)
        along, across = cosine * first + sine * second, cosine * second - sine * first
        nodes, weights = _quadrature(1 if single else points)
        given = self.worths * np.exp(-across * (nodes + across / 2))
        edge = self._roots(given, along)[:, self.owners] + along
        exercised = given * ndtr(-edge)
        # The root's own move changes nothing, as the swap is worth 0 there.
        by_along = weights @ (given * np.exp(-(edge**2) / 2)) / -np.sqrt(2 * np.pi)
        by_across = -weights @ (exercised * (nodes + across))
        slopes = np.array([cosine * by_along - sine * by_across, sine * by_along + cosine * by_across])
        return self.summed(weights @ exercised), slopes[: len(deviations)]

    @cached_property
    def _sides(self) -> Floats:
        """Masks of the bonds held and of those owed, shaped (2, 1, bonds)."""
        return np.array([[self.worths > 0], [self.worths < 0]], float)

    def _direction(self, first: Floats, second: Floats) -> Floats:
        """For each bond, the unit vector along which its option's bonds held gain fastest on those owed."""
        sizes = self._sides * self.worths
        held, owed = self.summed(sizes * np.array([first, second])) / self.summed(sizes)
        angle = np.arctan2(owed[1] - held[1], owed[0] - held[0])
        return np.array([np.cos(angle), np.sin(angle)])[:, self.owners]

    def _roots(self, given: Floats, along: Floats) -> Floats:
        """By Newton's method on the log of held over owed, which is nearly a line. Shaped (points, options)."""
        sizes, roots = self._sides * np.abs(given) * np.exp(-(along**2) / 2), np.zeros((len(given), len(self.counts)))
        moved, farthest = sizes, _FARTHEST_ROOT + np.abs(along).max()
        for _ in range(_MOST_STEPS):
            sums = self.summed(moved)
            held, owed = self.summed(moved * along) / sums
            step = np.log(sums[1] / sums[0]) / np.maximum(owed - held, 1e-100)
            before, roots = roots, np.clip(roots + step, -farthest, farthest)
            if np.abs(roots - before).max() < _LAST_STEP:
                break
            moved = sizes * np.exp(-along * roots[:, self.owners])
        return roots


@dataclass(frozen=True, eq=False)
class CalibratedSwaptions:
    """The `swaptions` behind a `model`, with their quotes' `keys` and decimal normal `volatilities`.

    A model that was fitted to other options has none.
    """

    keys: list[str]
    volatilities: Floats
    swaptions: ZeroSwaptions
    model: ImpliedGaussian

    @staticmethod
    def none(model: ImpliedGaussian) -> "CalibratedSwaptions":
        """For a model that was fitted to other options."""
        empty = np.empty(0)
        return CalibratedSwaptions([], empty, ZeroSwaptions(empty, empty, np.empty(0, int), empty, empty), model)

    def state(self) -> dict[str, Any]:
        """As plain lists."""
        quotes = {"keys": self.keys, "volatilities": self.volatilities.tolist()}
        return quotes | {"swaptions": self.swaptions.state(), "model": self.model.state()}

    @staticmethod
    def restore(state: Mapping[str, Any]) -> "CalibratedSwaptions":
        """From `state()`."""
        swaptions, model = ZeroSwaptions.restore(state["swaptions"]), ImpliedGaussian.restore(state["model"])
        return CalibratedSwaptions(list(state["keys"]), np.array(state["volatilities"]), swaptions, model)
