"""One curve over a batch of dates, and what a date's build gives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Columns, Days, Floats, Ints
from tenorline.bootstrap.legs import Instrument
from tenorline.bootstrap.links import label
from tenorline.bootstrap.pillars import EXPIRED, USED
from tenorline.bootstrap.rules import CurveRules
from tenorline.bootstrap.system import Knots, Rows
from tenorline.curves import CurveSet, Interpolation
from tenorline.market import unit_of
from tenorline.market.kinds import PER_UNIT


@dataclass(frozen=True, eq=False)
class Built:
    """One date's curves, with their flags and notes. `tables` has the columns of `curve_nodes` and `curve_fit`."""

    curves: CurveSet
    tables: dict[str, Columns]
    flags: Sequence[str]
    notes: Sequence[str]


class CurveUnderCalibration:
    """A curve's instruments on dates that use the same ones, and its `zeros`, which the solver sets.

    `rows` picks these dates from the instruments' arrays. `order` sorts the `used` ones by their pillars, and so gives
    the nodes. Arrays are shaped (dates, nodes); `residuals` and `annuities` keep the order of `used`.
    """

    def __init__(
        self, name: str, rules: CurveRules, instruments: Sequence[Instrument], standing: Ints, dates: Days, rows: Rows
    ) -> None:
        self.name, self.rules, self.rows, self.dates = name, rules, rows, dates
        self.used: list[Instrument] = []
        self.left_out: list[tuple[Instrument, str]] = []
        for instrument, state in zip(instruments, standing, strict=True):
            if state == USED:
                self.used.append(instrument)
            elif state == EXPIRED:
                self.left_out.append((instrument, "expired"))
            else:
                self.left_out.append((instrument, f"gives way to {instruments[state].key}, which ends with it"))
        pillars = np.array([instrument.pillar[rows] for instrument in self.used]).T
        years = np.array([self.years_of(instrument) for instrument in self.used]).T
        self.order = np.argsort(years, axis=1, kind="stable")
        self.pillars = self.sorted(pillars)
        self.keys = np.array([instrument.key for instrument in self.used], object)[self.order]
        self.knots = Knots(self.sorted(years), Interpolation.of(rules.interpolator), rules.extrapolation)
        self.targets = self.sorted(np.array([instrument.target[rows] for instrument in self.used]).T)
        self.outright = np.array([instrument.outright for instrument in self.used])[self.order]
        self.zeros = np.where(self.outright, np.log1p(np.clip(self.targets, -0.2, 1)), 0.01)
        self.residuals = np.zeros(self.zeros.shape)
        self.by_quote: Floats | None = None
        self.annuities = np.zeros(self.zeros.shape)

    def years_of(self, instrument: Instrument) -> Floats:
        """The time of an instrument's node on each date."""
        return instrument.node_years(self.dates, self.rows)

    def sorted(self, by_instrument: np.ndarray) -> np.ndarray:
        """From the order of `used` to that of the nodes."""
        return np.take_along_axis(by_instrument, self.order, 1)

    def forwards(self) -> Floats:
        """Continuously compounded, from each node's predecessor to it."""
        return np.diff(self.knots.years * self.zeros, prepend=0) / np.diff(self.knots.years, prepend=0)

    def quote(self, date: int, node: int) -> str:
        """A node's key and quote, for messages."""
        instrument = self.used[self.order[date, node]]
        value, unit = instrument.quoted(instrument.target)[self.rows][date], unit_of(instrument.key)
        return f"{instrument.key} ({value * PER_UNIT.get(unit, 1):.6g}{_UNITS.get(unit, '')})"

    def doubts(self) -> dict[int, Finding]:
        """By date, the forward furthest outside the bounds that the rules set."""
        forwards = self.forwards()
        excess = np.maximum(self.rules.min_forward - forwards, forwards - self.rules.max_forward)
        findings = {}
        for date in np.flatnonzero((excess > 0).any(1)).tolist():
            node = excess[date].argmax()
            text = (
                f"The {label(self.name)} has a forward of {forwards[date, node]:.1%} from "
                f"{self.quote(date, node - 1) if node else 'today'} to {self.quote(date, node)}. "
                "Check these quotes and their units, or widen `min_forward` and `max_forward`."
            )
            findings[date] = Finding(text, "implausible-forward", self.keys[date, max(node - 1, 0) : node + 1])
        return findings

    def node_columns(self) -> Columns:
        """Those of `curve_nodes`, shaped (dates, nodes)."""
        years = self.knots.years
        return {
            "curve": np.full(years.shape, self.name, object),
            "key": self.keys,
            "maturity": self.pillars,
            "years": years,
            "discount": np.exp(-years * self.zeros),
            "zero": self.zeros,
        }

    def fit_columns(self, left_out_residuals: Floats) -> Columns:
        """Those of `curve_fit`, shaped (dates, instruments), shortest first."""
        instruments = [*self.used, *(instrument for instrument, _ in self.left_out)]
        reasons = [instrument.assumption for instrument in self.used] + [why for _, why in self.left_out]
        residuals = np.concatenate([self.residuals, left_out_residuals], axis=1)
        market, model, targets, years = np.empty((4, *residuals.shape))
        for column, instrument in enumerate(instruments):
            fitted = instrument.target.copy()
            fitted[self.rows] += residuals[:, column]
            market[:, column] = instrument.quoted(instrument.target)[self.rows]
            model[:, column] = instrument.quoted(fitted)[self.rows]
            targets[:, column], years[:, column] = instrument.target[self.rows], self.years_of(instrument)
        transformed = np.array([instrument.transformed for instrument in instruments])
        outright = np.array([instrument.outright for instrument in instruments])
        order = np.argsort(years, axis=1, kind="stable")
        by_instrument = {
            "curve": np.full(len(instruments), self.name, object),
            "key": np.array([instrument.key for instrument in instruments], object),
            "used": np.arange(len(instruments)) < len(self.used),
            "reason": np.array(reasons, object),
        }
        by_date = {
            "market": market,
            "model": model,
            "error_bp": 1e4 * np.where(transformed, model - market, residuals),
            "years": years,
            "market_rate": np.where(outright, np.where(transformed, market, targets), np.nan),
        }
        columns = {name: column[order] for name, column in by_instrument.items()}
        return columns | {name: np.take_along_axis(column, order, 1) for name, column in by_date.items()}


_UNITS = {"%": "%", "bp": " bp", "pips": " pips"}
