"""The risk-free curve from 30 January 2027: market rates to a first smoothing point, then a path to the UFR."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tenorline.arrays import Floats, Ints, frozen, plain
from tenorline.curves import Curve
from tenorline.errors import InputError, RunFailed
from tenorline.numerics.solvers import newton
from tenorline.solvency.curve import SolvencyCurve
from tenorline.solvency.smith_wilson import LiquidFlows

PHASE_IN_YEARS = (2027, 2032)
# The speed of convergence at the start of the phase-in, and the standard one.
SPEEDS, SWEDISH_SPEEDS = (0.20, 0.11), (0.70, 0.40)


def convergence_speed(currency: str | None, phase_in_on: dt.date | None = None) -> float:
    """The standard α, or with a date that of its year in the phase-in. Earlier dates take that of 2027.

    >>> convergence_speed("EUR"), convergence_speed("EUR", dt.date(2028, 6, 30)), convergence_speed("SEK")
    (0.11, 0.182, 0.4)
    """
    speeds = SWEDISH_SPEEDS if currency == "SEK" else SPEEDS
    return round(float(np.interp(phase_in_on.year, PHASE_IN_YEARS, speeds)), 6) if phase_in_on else speeds[1]


def _piecewise(years: Floats, zeros: Floats, times: Floats) -> tuple[Floats, Floats]:
    """−ln P and the forward, which is constant between the nodes. Leading axes of `zeros` are scenarios."""
    starts, exponents = np.concatenate([[0], years[:-1]]), zeros * years
    forwards = np.diff(exponents, prepend=0) / (years - starts)
    piece = np.minimum(years.searchsorted(times), len(years) - 1)
    return exponents[..., piece] - forwards[..., piece] * (years[piece] - times), forwards[..., piece]


def _bootstrapped(liquid: LiquidFlows) -> tuple[Floats, Floats]:
    """The instruments' rising maturities, and the zero rates there that price them, shaped (curves..., maturities)."""
    count, nodes = liquid.prices.shape[-1], liquid.nodes
    prices = liquid.prices.reshape(-1, count)
    flows = np.broadcast_to(liquid.flows, (*liquid.prices.shape, len(nodes))).reshape(-1, count, len(nodes))
    years = np.unique((flows.any(0) * nodes).max(1))
    if len(years) < count:
        raise InputError("Two instruments end on the same day. Keep one for each maturity.")
    slopes = _piecewise(years, np.eye(count), nodes)[0]  # of −ln P at each payment, by each zero rate

    def values(zeros: Floats, rows: Ints) -> Floats:
        return flows[rows] * np.exp(-zeros @ slopes)[:, None] / prices[rows, :, None]

    solved = newton(
        lambda zeros, rows: values(zeros, rows).sum(-1) - 1,
        lambda zeros, rows: -values(zeros, rows) @ slopes.T,
        np.zeros(prices.shape),
    )
    if not solved.converged.all():
        raise RunFailed("No positive discount factors price these quotes. Check their values and their unit.")
    return years, solved.unknowns.reshape(liquid.prices.shape)


@dataclass(frozen=True, eq=False)
class SmoothedCurve(SolvencyCurve):
    """The curve of Directive 2025/2, with or without a volatility adjustment.

    `zeros` are the basic liquid rates, continuous decimals shaped (scenarios..., years), with constant forwards between
    the rising `years`. These reach the last liquid maturity, but past `first_smoothing_point` they only feed the last
    liquid forward rate (LLFR). `weights` gives its shares by maturity: that of the smoothing point goes to the forward
    from `previous_liquid` to it, and a later one to the forward from it. `ufr` and `adjustment` compound
    annually.

    >>> curve = SmoothedCurve(np.array([10.0, 20]), np.array([0.02, 0.025]), 20, 10, {20: 1}, ufr=0.033, alpha=0.11)
    >>> round(curve.last_liquid_forward, 4), round(curve.zero(20), 4), round(float(np.expm1(curve.forward(150))), 4)
    (0.03, 0.025, 0.033)
    """

    years: Floats
    zeros: Floats
    first_smoothing_point: float
    previous_liquid: float
    weights: Mapping[float, float]
    ufr: float = field(kw_only=True)
    alpha: float = field(kw_only=True)
    adjustment: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        years, zeros, point = frozen(self.years), frozen(self.zeros), float(self.first_smoothing_point)
        if years.ndim != 1 or zeros.shape[-1:] != years.shape or not (np.diff(years, prepend=0) > 0).all():
            raise InputError("The liquid part needs one zero rate for each of its maturities, which must rise.")
        if not 0 <= self.previous_liquid < point:
            raise InputError(f"`previous_liquid` must be before the first smoothing point, {point:g}Y.")
        if not (years.size and point <= years[-1]):
            raise InputError(f"The liquid part must reach the first smoothing point, {point:g}Y.")
        if outside := [maturity for maturity in self.weights if not point <= maturity <= years[-1]]:
            raise InputError(f"The weight at {outside[0]:g}Y is not from {point:g}Y to the last liquid maturity.")
        if abs(sum(self.weights.values()) - 1) > 1e-9 or min(self.weights.values()) < 0 or not self.alpha > 0:
            raise InputError("The weights must be shares that sum to 1, and alpha must be positive.")
        vars(self).update(years=years, zeros=zeros, last=point)

    @classmethod
    def fit(
        cls,
        liquid: LiquidFlows,
        first_smoothing_point: float,
        weights: Mapping[float, float] | None = None,
        *,
        ufr: float,
        alpha: float,
        previous_liquid: float | None = None,
    ) -> Self:
        """The basic curve, bootstrapped from every instrument. One must end at the smoothing point and at each weight.

        Without `weights` the LLFR is the forward that ends at the smoothing point. That forward starts at
        `previous_liquid`, by default the last maturity before it.
        """
        (years, zeros), point = _bootstrapped(liquid), first_smoothing_point
        shares = dict(weights or {point: 1.0})
        previous = previous_liquid or float(years[years < point].max(initial=0))
        if missing := [maturity for maturity in (point, previous, *shares) if maturity and maturity not in years]:
            raise InputError(f"The last liquid forward rate needs a quote at {missing[0]:g}Y, and there is none.")
        return cls(years, zeros, point, previous, shares, ufr=ufr, alpha=alpha)

    @cached_property
    def last_liquid_forward(self) -> Any:
        """The LLFR, a continuous decimal shaped (scenarios...). Only the first forward takes the adjustment."""
        point = self.first_smoothing_point
        others = np.array([self.previous_liquid if maturity == point else maturity for maturity in self.weights], float)
        exponents = _piecewise(self.years, self.zeros, np.append(others, point))[0]
        forwards = (exponents[..., :-1] - exponents[..., -1:]) / (others - point)
        spread = self.weights.get(point, 0) * np.log1p(self.adjustment)
        return plain(np.asarray(forwards @ np.array(list(self.weights.values())) + spread))

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        inside = np.minimum(years, self.first_smoothing_point)
        beyond, spread, ultimate = years - inside, np.log1p(self.adjustment), np.log1p(self.ufr)
        exponent, forward = _piecewise(self.years, self.zeros, inside)
        gap, faded = np.asarray(self.last_liquid_forward)[..., None] - ultimate, -np.expm1(-self.alpha * beyond)
        return (
            exponent + spread * inside + ultimate * beyond + gap * faded / self.alpha,
            np.where(beyond > 0, ultimate + gap * (1 - faded), forward + spread),
        )

    @property
    def liquid_years(self) -> Floats:
        """Every whole year to the last liquid maturity, and any other node: where the standard formula shocks."""
        return np.union1d(np.arange(1.0, np.floor(self.years[-1]) + 1), self.years)

    @property
    def liquid_rates(self) -> Floats:
        """The basic bootstrapped rates at `liquid_years`, annually compounded, shaped (scenarios..., years)."""
        years = self.liquid_years
        return np.expm1(_piecewise(self.years, self.zeros, years)[0] / years)

    def with_liquid_rates(self, rates: Floats) -> Self:
        """Extrapolated again from other `liquid_rates`. The LLFR keeps its maturities, and the adjustment stays."""
        return replace(self, years=self.liquid_years, zeros=np.log1p(rates)).at_anchor(self._anchor)

    def with_liquid(self, moved: Curve) -> Self:
        """The bootstrapped rates take the move from the basic curve to `moved`, past the smoothing point too."""
        years = self.liquid_years
        return self.with_liquid_rates((1 + self.liquid_rates) * np.exp(moved.zero(years) - self.basic.zero(years)) - 1)

    def with_ufr(self, ufr: float) -> Self:
        """With another ultimate forward rate, an annually compounded decimal."""
        return replace(self, ufr=ufr).at_anchor(self._anchor)

    def with_adjustment(self, adjustment: float) -> Self:
        """With another volatility adjustment, a decimal. 0 gives the basic curve."""
        return replace(self, adjustment=adjustment).at_anchor(self._anchor)

    def state(self) -> dict[str, Any]:
        names = ("first_smoothing_point", "previous_liquid", "ufr", "alpha", "adjustment")
        lists = {
            "years": self.years.tolist(),
            "zeros": self.zeros.tolist(),
            "weights": [*map(list, self.weights.items())],
        }
        return {name: getattr(self, name) for name in names} | lists

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Self:
        """The curve whose `state()` this is."""
        return cls(**{**state, "weights": dict(state["weights"])})
