"""A currency's risk-free curves before and after the standard formula's shocks."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve, ShiftedCurve
from tenorline.solvency.rate_shocks import (
    DIRECTIONS,
    UFR_SHOCK,
    Direction,
    down_floor,
    shocked_rates,
    shocked_rates_2027,
)
from tenorline.solvency.smoothing import SmoothedCurve

_PRINTED_YEARS = np.arange(1.0, 151)
_PRINTED_DECIMALS = 5
_INSTANT = 1e-6


def _annual(curve: Curve, years: Floats) -> Floats:
    return curve.rates(years) if isinstance(curve, _AnnualCurve) else np.expm1(curve.zero(years))


@dataclass(frozen=True, eq=False)
class _AnnualCurve(Curve):
    """A rule on the annually compounded rates of `base`. It holds at every time, so nothing is interpolated."""

    base: Curve

    def __post_init__(self) -> None:
        vars(self).update(last=self.base.last, prescribed_to=self.base.prescribed_to, _anchor=self.base._anchor)

    @abstractmethod
    def rates(self, years: Floats) -> Floats: ...

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        times = np.concatenate([years, years + _INSTANT])
        now, next_instant = np.split(times * np.log1p(self.rates(times)), 2, -1)
        return now, (next_instant - now) / _INSTANT


@dataclass(frozen=True, eq=False)
class _Shocked(_AnnualCurve):
    direction: Direction

    def rates(self, years: Floats) -> Floats:
        return shocked_rates(years, _annual(self.base, years), self.direction)


@dataclass(frozen=True, eq=False)
class _AtSpread(_AnnualCurve):
    before: Curve
    after: Curve

    def rates(self, years: Floats) -> Floats:
        return _annual(self.base, years) - _annual(self.before, years) + _annual(self.after, years)


class _Floored(_AnnualCurve):
    def rates(self, years: Floats) -> Floats:
        return np.maximum(_annual(self.base, years), down_floor(years))


class _Printed(_AnnualCurve):
    def rates(self, years: Floats) -> Floats:
        exact = _annual(self.base, _PRINTED_YEARS)
        return _annual(self.base, years) + np.interp(years, _PRINTED_YEARS, exact.round(_PRINTED_DECIMALS) - exact)


def at_same_spread(curve: Curve, before: Curve, after: Curve) -> Curve:
    """`curve` when the risk-free one moves from `before` to `after`. Spreads of annually compounded rates stay."""
    return _AtSpread(curve, before, after)


class CurvePair(NamedTuple):
    """The risk-free curve of assets, and that of liabilities, which has any volatility adjustment."""

    basic: Curve
    adjusted: Curve

    def printed(self) -> "CurvePair":
        """With the rates of whole years rounded to five decimals, as EIOPA prints them."""
        return CurvePair(_Printed(self.basic), _Printed(self.adjusted))


@dataclass(frozen=True, eq=False)
class RiskFreeCurves:
    """One currency's curves as they are, and under each shock.

    >>> flat = Curve.from_zeros([1], [np.log(1.02)])
    >>> curves = RiskFreeCurves.before_2027(flat, flat)
    >>> [round(float(np.expm1(pair.basic.zero(1))), 6) for pair in curves.shocked.values()]
    [0.034, 0.005]
    """

    base: CurvePair
    shocked: Mapping[Direction, CurvePair]

    @staticmethod
    def before_2027(basic: Curve, adjusted: Curve, rounded: bool = False) -> "RiskFreeCurves":
        """The whole basic curve is shocked, and the adjustment added back. `rounded` rounds the curves first."""
        base = CurvePair(basic, adjusted).printed() if rounded else CurvePair(basic, adjusted)
        moved = {direction: _Shocked(base.basic, direction) for direction in DIRECTIONS}
        pairs = {key: CurvePair(each, at_same_spread(base.adjusted, base.basic, each)) for key, each in moved.items()}
        return RiskFreeCurves(base, pairs)

    @staticmethod
    def from_2027(curve: SmoothedCurve, rounded: bool = False) -> "RiskFreeCurves":
        """The liquid part is shocked, and extrapolated again. `rounded` rounds each curve where EIOPA does."""
        base, pairs = CurvePair(curve.basic, curve), {direction: _moved(curve, direction) for direction in DIRECTIONS}
        if not rounded:
            return RiskFreeCurves(base, pairs)
        base = base._replace(adjusted=_from_printed_rates(curve))
        return RiskFreeCurves(base.printed(), {direction: pair.printed() for direction, pair in pairs.items()})


def _moved(curve: SmoothedCurve, direction: Direction) -> CurvePair:
    rates = shocked_rates_2027(curve.liquid_years, curve.liquid_rates, direction)
    moved = curve.with_liquid_rates(rates).with_ufr(curve.ufr + (UFR_SHOCK if direction == "up" else -UFR_SHOCK))
    return CurvePair(moved.basic, moved) if direction == "up" else CurvePair(_Floored(moved.basic), _Floored(moved))


def _from_printed_rates(curve: SmoothedCurve) -> Curve:
    """EIOPA adds the adjustment to the rounded basic rates, but keeps the last liquid forward rate unrounded."""
    years = _PRINTED_YEARS[curve.first_smoothing_point >= _PRINTED_YEARS]
    errors = (_Printed(curve.basic).zero(years) - curve.basic.zero(years)) * years
    return ShiftedCurve(
        curve, Curve.from_zeros(_PRINTED_YEARS, np.interp(_PRINTED_YEARS, years, errors) / _PRINTED_YEARS)
    )
