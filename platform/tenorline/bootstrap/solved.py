"""One curve over a batch of dates, and what a date's build gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Floats, Ints
from tenorline.bootstrap.legs import Instrument
from tenorline.bootstrap.links import label
from tenorline.bootstrap.pillars import EXPIRED, USED
from tenorline.bootstrap.rules import CurveRules
from tenorline.bootstrap.system import Knots
from tenorline.curves import CurveSet, Interpolation
from tenorline.dates import DAYS_A_YEAR, days_between
from tenorline.market import unit_of
from tenorline.market.kinds import PER_UNIT


@dataclass(frozen=True, eq=False)
class Built:
    """`tables` has the rows of `curve_nodes` and `curve_fit`."""

    curves: CurveSet
    tables: dict[str, dict[str, Any]]
    flags: Sequence[str]
    notes: Sequence[str]


class CurveUnderCalibration:
    """A curve's instruments on dates that use the same ones. `order` sorts the used ones by their pillars."""

    def __init__(
        self, name: str, rules: CurveRules, instruments: Sequence[Instrument], standing: Ints, dates: Any, rows: Any
    ) -> None:
        self.name, self.rules, self.rows, self.dates = name, rules, rows, dates
        self.used = [each for each, own in zip(instruments, standing, strict=True) if own == USED]
        self.left_out = [
            (each, "expired" if own == EXPIRED else f"gives way to {instruments[own].key}, which ends with it")
            for each, own in zip(instruments, standing, strict=True)
            if own != USED
        ]
        pillars = np.array([each.pillar[rows] for each in self.used]).T
        years = np.array([self.years_of(each) for each in self.used]).T
        self.order = np.argsort(years, axis=1, kind="stable")
        self.pillars, self.keys = self.sorted(pillars), np.array([each.key for each in self.used], object)[self.order]
        self.knots = Knots(self.sorted(years), Interpolation.of(rules.interpolator), rules.extrapolation)
        self.targets = self.sorted(np.array([each.target[rows] for each in self.used]).T)
        self.outright = np.array([each.outright for each in self.used])[self.order]
        self.zeros = np.where(self.outright, np.log1p(np.clip(self.targets, -0.2, 1)), 0.01)
        self.residuals = np.zeros(self.zeros.shape)
        self.by_quote: Floats | None = None
        self.annuities = np.zeros(self.zeros.shape)

    def years_of(self, instrument: Instrument) -> Floats:
        if instrument.years is not None:
            return instrument.years[self.rows]
        return days_between(self.dates, instrument.pillar[self.rows]) / DAYS_A_YEAR

    def sorted(self, by_instrument: Any) -> Any:
        return np.take_along_axis(by_instrument, self.order, 1)

    def forwards(self) -> Floats:
        """From each node's predecessor to it."""
        return np.diff(self.knots.years * self.zeros, prepend=0) / np.diff(self.knots.years, prepend=0)

    def quote(self, date: int, node: int) -> str:
        """A node's key and quote, for messages."""
        instrument = self.used[self.order[date, node]]
        value, unit = instrument.quoted(instrument.target)[self.rows][date], unit_of(instrument.key)
        return f"{instrument.key} ({value * PER_UNIT.get(unit, 1):.6g}{_UNITS.get(unit, '')})"

    def doubts(self) -> dict[int, Finding]:
        forwards = self.forwards()
        excess = np.maximum(self.rules.min_forward - forwards, forwards - self.rules.max_forward)
        found = {}
        for date in np.flatnonzero((excess > 0).any(1)).tolist():
            node = excess[date].argmax()
            text = (
                f"The {label(self.name)} has a forward of {forwards[date, node]:.1%} from "
                f"{self.quote(date, node - 1) if node else 'today'} to {self.quote(date, node)}. "
                "Check these quotes and their units, or widen `min_forward` and `max_forward`."
            )
            found[date] = Finding(text, "implausible-forward", self.keys[date, max(node - 1, 0) : node + 1])
        return found

    def node_columns(self) -> dict[str, Any]:
        """Shaped (dates, rows), like `fit_columns`."""
        years = self.knots.years
        return {
            "curve": np.full(years.shape, self.name, object),
            "key": self.keys,
            "maturity": self.pillars,
            "years": years,
            "discount": np.exp(-years * self.zeros),
            "zero": self.zeros,
        }

    def fit_columns(self, left_out_residuals: Floats) -> dict[str, Any]:
        every = [*self.used, *(each for each, _ in self.left_out)]
        residuals = np.concatenate([self.residuals, left_out_residuals], axis=1)
        targets = np.array([each.target[self.rows] for each in every]).T
        market, model = np.empty((2, *targets.shape))
        for column, each in enumerate(every):
            moved = each.target.copy()
            moved[self.rows] += residuals[:, column]
            market[:, column], model[:, column] = each.quoted(each.target)[self.rows], each.quoted(moved)[self.rows]
        zero = np.array([each.transformed for each in every])
        years = np.array([self.years_of(each) for each in every]).T
        order = np.argsort(years, axis=1, kind="stable")
        by_instrument = {
            "curve": np.full(len(every), self.name, object),
            "key": np.array([each.key for each in every], object),
            "used": np.arange(len(every)) < len(self.used),
            "reason": np.array([each.assumption for each in self.used] + [why for _, why in self.left_out], object),
        }
        by_date = {
            "market": market,
            "model": model,
            "error_bp": 1e4 * np.where(zero, model - market, residuals),
            "years": years,
            "market_rate": np.where([each.outright for each in every], np.where(zero, market, targets), np.nan),
        }
        return {name: column[order] for name, column in by_instrument.items()} | {
            name: np.take_along_axis(column, order, 1) for name, column in by_date.items()
        }


_UNITS = {"%": "%", "bp": " bp", "pips": " pips"}
