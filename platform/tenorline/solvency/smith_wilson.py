"""The risk-free curve of Solvency II until January 2027."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.errors import InputError, RunFailed
from tenorline.solvency.curve import SolvencyCurve
from tenorline.solvency.wilson_fit import WilsonSystem, heart


@dataclass(frozen=True, eq=False)
class LiquidFlows:
    """Instruments that pay `flows`, shaped (curves..., instruments, nodes), at the rising years `nodes`.

    Their `prices` are shaped (curves..., instruments).
    """

    nodes: Floats
    flows: Floats
    prices: Floats

    @staticmethod
    def of_rates(years: ArrayLike, rates: ArrayLike, frequency: ArrayLike = 1) -> "LiquidFlows":
        """Par instruments with `frequency` coupons a year, or annually compounded zero rates where that is 0.

        `rates` are decimals after the credit risk adjustment, shaped (curves..., years). A short period comes first.
        """
        ends, given = np.asarray(years, float).round(9), np.asarray(rates, float)
        if (
            ends.ndim != 1
            or not ends.size
            or given.shape[-1:] != ends.shape
            or np.unique(ends[ends > 0]).size < ends.size
        ):
            raise InputError("Give one rate for each maturity. Maturities must be positive and distinct.")
        if not (np.isfinite(given) & (given > -1)).all():
            raise InputError("Every rate must be a finite decimal above −1.")
        counts = np.broadcast_to(frequency, ends.shape)
        paid = [
            np.arange(end, 1e-6, -1 / count if count else -end).round(9)
            for end, count in zip(np.asarray(years, float), counts, strict=True)
        ]
        nodes = np.unique(np.concatenate(paid))
        accruals, principal = np.zeros((2, len(ends), len(nodes)))
        for row, (times, count) in enumerate(zip(paid, counts, strict=True)):
            places = nodes.searchsorted(times)
            accruals[row, places], principal[row, places[0]] = np.minimum(times, 1 / count) if count else 0, 1
        flows = given[..., None] * accruals
        flows += principal
        return LiquidFlows(nodes, flows, np.where(counts > 0, 1, (1 + given) ** -ends))

    def wilson_system(self, ufr: float) -> WilsonSystem:
        """The equations of the fit, with the curves on one axis."""
        at_ufr = self.flows * (1 + ufr) ** -self.nodes
        excess, shape = self.prices - at_ufr @ np.ones(len(self.nodes)), at_ufr.shape[-2:]
        flows = np.broadcast_to(at_ufr, excess.shape[:-1] + shape).reshape(-1, *shape)
        return WilsonSystem(self.nodes, flows, excess.reshape(-1, shape[0]))


@dataclass(frozen=True, eq=False)
class SmithWilsonCurve(SolvencyCurve):
    """An exact fit whose forward rate tends to the UFR (Smith and Wilson, 2001). Make one with `fit`.

    `alpha` is shaped (curves...), and `weights`, EIOPA's Qb at the years `nodes`, (curves..., nodes).

    >>> curve = SmithWilsonCurve.fit(LiquidFlows.of_rates([1, 5, 10], [0.02, 0.024, 0.026]), ufr=0.033)
    >>> round(curve.par(5), 10), curve.convergence, round(float(np.expm1(curve.forward(150))), 5)
    (0.024, 60.0, 0.033)
    """

    liquid: LiquidFlows
    ufr: float
    convergence: float
    fixed_alpha: float | None
    alpha: Floats
    nodes: Floats
    weights: Floats
    adjustment: float = 0.0
    unadjusted: "SmithWilsonCurve | None" = None

    def __post_init__(self) -> None:
        vars(self)["last"] = float(self.nodes[-1])

    @staticmethod
    def fit(
        liquid: LiquidFlows,
        ufr: float,
        convergence: float | None = None,
        alpha: float | None = None,
        near: "SmithWilsonCurve | None" = None,
    ) -> "SmithWilsonCurve":
        """The basic curve. `ufr` is an annually compounded decimal.

        By default `alpha` is the least value of six decimals, from 0.05, that brings the forward within 1 bp of the UFR
        at `convergence` years. That is by default 40 years after the last payment, and at least 60.
        With `near`, alpha is rounded up by as much as that curve's was, so that small moves of quotes act smoothly.
        """
        last, shape = float(liquid.nodes[-1]), liquid.prices.shape[:-1]
        point, system = convergence or max(last + 40, 60.0), liquid.wilson_system(ufr)
        if point <= last and not alpha:
            raise InputError(f"`convergence` is {point:g} years. It is a maturity, so put it past {last:g} years.")
        rows = np.arange(len(system.flows))
        if alpha:
            speeds = np.full(len(rows), alpha)
        elif near:
            rounding = near.alpha - near.liquid.wilson_system(near.ufr).converging_alpha(near.convergence)
            speeds = system.converging_alpha(point) + rounding
        else:
            speeds = system.converging_alpha(point, rounded=True)
        weights = system.weights(speeds, rows).reshape(*shape, -1)
        return SmithWilsonCurve(liquid, ufr, point, alpha, speeds.reshape(shape), liquid.nodes, weights)

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        value, slope = ((each @ self.weights[..., None])[..., 0] for each in heart(years, self.nodes, self.alpha))
        if (value <= -1).any():
            raise RunFailed("Smith-Wilson gives a negative discount factor. Check the quotes, or raise `alpha`.")
        intensity = np.log1p(self.ufr)
        return intensity * years - np.log1p(value), intensity - slope / (1 + value)

    def _refitted(self, liquid: LiquidFlows, ufr: float, near: "SmithWilsonCurve | None" = None) -> "SmithWilsonCurve":
        return self.fit(liquid, ufr, self.convergence, self.fixed_alpha, near).at_anchor(self._anchor)

    def with_ufr(self, ufr: float) -> "SmithWilsonCurve":
        """Alpha is sought again, unless it was given."""
        return self._refitted(self.basic.liquid, ufr).with_adjustment(self.adjustment)

    def with_adjustment(self, adjustment: float, near: "SmithWilsonCurve | None" = None) -> "SmithWilsonCurve":
        """It is added to the basic zero rates of each liquid year, which are fitted with their own alpha."""
        basic = (self.unadjusted or self).at_anchor(self._anchor)
        if not adjustment:
            return basic
        years = np.append(np.arange(1.0, basic.last - 0.01), basic.last)
        zeros = LiquidFlows(years, np.eye(len(years)), (np.exp(basic.zero(years)) + adjustment) ** -years)
        adjusted = replace(self._refitted(zeros, self.ufr, near), adjustment=adjustment, unadjusted=basic)
        return adjusted.at_anchor(self._anchor)

    def with_liquid(self, moved: Curve) -> "SmithWilsonCurve":
        """The instruments keep their flows, and take their prices from `moved`. Each scenario has its own alpha."""
        liquid = self.basic.liquid
        prices = (liquid.flows @ moved.discount(liquid.nodes)[..., None])[..., 0]
        return self._refitted(replace(liquid, prices=prices), self.ufr).with_adjustment(self.adjustment)

    def each(self) -> "list[SmithWilsonCurve]":
        """The curves along the first axis, one by one."""
        liquid, count = self.liquid, len(self.alpha)
        flows = np.broadcast_to(liquid.flows, (*liquid.prices.shape, len(liquid.nodes)))
        basics = self.unadjusted.each() if self.unadjusted else [None] * count
        return [
            replace(
                self, liquid=LiquidFlows(liquid.nodes, paid, prices), alpha=alpha, weights=weights, unadjusted=basic
            )
            for paid, prices, alpha, weights, basic in zip(
                flows, liquid.prices, self.alpha, self.weights, basics, strict=True
            )
        ]

    def state(self) -> dict[str, Any]:
        numbers = {name: getattr(self, name) for name in ("ufr", "convergence", "fixed_alpha", "adjustment")}
        return numbers | {
            "liquid": {name: values.tolist() for name, values in vars(self.liquid).items()},
            "alpha": self.alpha.tolist(),
            "nodes": self.nodes.tolist(),
            "weights": self.weights.tolist(),
            "unadjusted": self.unadjusted and self.unadjusted.state(),
        }

    @staticmethod
    def restore(state: Mapping[str, Any]) -> "SmithWilsonCurve":
        """The curve whose `state()` this is."""
        return SmithWilsonCurve(
            LiquidFlows(**{name: np.array(values) for name, values in state["liquid"].items()}),
            state["ufr"],
            state["convergence"],
            state["fixed_alpha"],
            np.array(state["alpha"]),
            np.array(state["nodes"]),
            np.array(state["weights"]),
            state["adjustment"],
            state["unadjusted"] and SmithWilsonCurve.restore(state["unadjusted"]),
        )
