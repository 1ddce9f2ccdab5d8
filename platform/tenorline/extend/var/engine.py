"""Value at risk by full revaluation.

A scenario, like an outcome, changes only the day's curves and FX rates. The date, the times to payment and the fixings
stay, so there is no carry, and no seasoned trade meets a fixing that its day did not know.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Days, Floats, Ints
from tenorline.curves import Curve, MovedCurve
from tenorline.dates import BUSINESS_DAY, BUSINESS_DAYS_A_YEAR, Sampling
from tenorline.errors import NoData, RunFailed, name_some
from tenorline.extend.context import Context
from tenorline.extend.model_steps import check_horizon, stored_step
from tenorline.extend.var.missing_nodes import missing_node_doubts
from tenorline.extend.var.move_checks import move_doubts, short_curve_doubts
from tenorline.extend.var.past_moves import Levels, curve_history, fx_levels
from tenorline.extend.var.settings import VarSettings
from tenorline.market import Market
from tenorline.market.selectors import Bonds

NO_CARRY = "Profit and loss is without carry: only curves and FX rates move, and no time passes."
# Scenarios times trades in one call of the pricers.
_MOST_CELLS = 50_000
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`curves` gives those of some scenarios. `fx` has each foreign currency's factors, shaped (scenarios, them).

    `dates` are the days on which past moves ended, and `step` is the years that one stored date stands for.
    `reach` has the dates of each curve's history, and the years to which it was quoted on each.
    """

    curves: Callable[[Ints | slice], Mapping[str, Curve]]
    fx: Floats
    dates: Days | None = None
    flags: list[str] = field(default_factory=list)
    step: float = BUSINESS_DAY
    reach: Mapping[str, tuple[Days, Floats]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.fx)

    def doubts(self, context: Context, read: Callable[[str], float]) -> list[str]:
        """`flags`, and those of past curves that lack quotes before the last time at which a book does `read` them."""
        found = list(self.flags)
        for name, (dates, reach) in self.reach.items():
            found += short_curve_doubts(name, dates, reach, reach[-1], read)
            found += missing_node_doubts(context, name, dates[0], read)
        return found


def past_scenarios(context: Context, today: Mapping[str, Curve], fx: Mapping[str, tuple[Days, Floats]]) -> Scenarios:
    settings: VarSettings = context.settings
    past = {name: curve_history(context, name) for name in today}
    parts = {name: (dates, zeros) for name, (dates, zeros, _) in past.items()} | dict(fx)
    levels = Levels.shared(parts, settings.history + settings.horizon)
    moves = levels.moves(settings.horizon, settings.decay if settings.method == "filtered" else None)
    reach = {name: ends[dates.searchsorted(levels.dates)] for name, (dates, _, ends) in past.items()}
    sampling = Sampling.of(levels.dates)
    flags: list[str] = [*move_doubts(levels, sampling, reach)]

    def curves(rows: Ints | slice) -> dict[str, Curve]:
        return {name: MovedCurve(curve, moves[name][rows]) for name, curve in today.items()}

    factors = np.exp(np.hstack([np.empty((settings.history, 0)), *(moves[name] for name in fx)]))
    dated = {name: (levels.dates, ends) for name, ends in reach.items()}
    return Scenarios(curves, factors, levels.dates[settings.horizon :], flags, sampling.step, dated)


def without_rounding(losses: Floats, gross: float) -> Floats:
    """A perfect hedge loses nothing, and rounding must not count as a breach."""
    return np.where(np.abs(losses) <= _ROUNDING * gross, 0.0, losses)


class _Watched(Mapping[str, Curve]):
    """Curves that record which of them a valuation reads."""

    def __init__(self, curves: Mapping[str, Curve]) -> None:
        self.curves, self.read = curves, dict[str, None]()

    def __getitem__(self, name: str) -> Curve:
        self.read[name] = None
        return self.curves[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.curves)

    def __len__(self) -> int:
        return len(self.curves)


class _Probe(Curve):
    """A curve that records the last time at which it is read."""

    def __init__(self, curve: Curve) -> None:
        self.curve, self.last, self.read = curve, curve.last, 0.0

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        self.read = float(years.max(initial=self.read))
        return self.curve.extended(years)


class BookAtRisk:
    """A day's book, from a context with `VarSettings` and their selectors. All amounts are in `currency`."""

    def __init__(self, context: Context) -> None:
        settings: VarSettings = context.settings
        self.context, self.settings = context, settings
        if old := [job for job in settings.jobs if context.run(job).date != context.date]:
            raise NoData(f"The job {old[0]} has no curve of {context.date} itself, and VaR needs one.")
        self.quoted, book = context.market(*settings.jobs), context.book(settings.portfolio)
        self.book = book.marked(self.quoted) if settings.at_market else book
        self.currency, self.notes = book.currency(settings.currency), self.book.notes
        self.foreign = self._foreign_currencies()
        self.rates = self._rates_on(self.quoted)
        watched = _Watched(self.quoted.curves)
        self.values = self._worth(watched, self.rates)
        self.curves = {name: self.quoted.curves[name] for name in watched.read if name in self.quoted.curves}
        if not self.curves and not self.values.any():
            raise NoData(" ".join([f"Nothing in {book.name} is alive.", *book.notes]))
        self._linear_in_fx = self._is_linear_in_fx()
        self._moved = self.values != 0

    def _foreign_currencies(self) -> list[str]:
        paid_in = set(self.book.currencies)
        if self.quoted.fx_rates:
            paid_in.update(self.book.cashflows(self.quoted).get("currency", ()))
        if len(paid_in) > 1 and not self.settings.currency:
            raise RunFailed(f"The portfolio {self.book.name} pays in {name_some(sorted(paid_in))}. Set `currency`.")
        return sorted(paid_in - {self.currency})

    def _rates_on(self, market: Market) -> Floats:
        try:
            return np.array([market.fx(each, self.currency) for each in self.foreign])
        except RunFailed as error:
            raise NoData(str(error)) from None

    def _worth(self, curves: Mapping[str, Curve], rates: Floats) -> Floats:
        """The market holds no FX rate but those that scenarios move, so none can stand still unseen."""
        by_currency = dict(zip(self.foreign, rates.tolist(), strict=True))
        pairs = {each + self.currency: rate for each, rate in by_currency.items()}
        values = self.book.values(replace(self.quoted, curves=curves, fx_rates=pairs, jacobians=()))
        return values * np.array([by_currency.get(each, 1.0) for each in self.book.currencies]) if pairs else values

    def _linear(self, curves: Mapping[str, Curve], factors: Floats) -> Floats:
        """Values are linear in FX rates, so one more valuation for each currency serves all the scenarios."""
        values = still = self._worth(curves, self.rates)
        for alone, own in zip(np.eye(len(self.foreign)), factors.T, strict=True):
            values = values + (self._worth(curves, self.rates * (1 + alone)) - still) * (own[:, None] - 1)
        return values

    def _is_linear_in_fx(self) -> bool:
        """An FX option's value would not be."""
        if not self.foreign:
            return True
        factors, curves = np.linspace(0.8, 0.9, len(self.foreign)), self.quoted.curves
        exact, linear = self._worth(curves, self.rates * factors), self._linear(curves, factors[None])
        sizes = np.abs([trade.notional for trade in self.book.trades]) + np.abs(exact)
        return bool((np.abs(exact - linear) <= 1e-10 * sizes).all())

    def last_read(self, curve: str) -> float:
        """The years to the last time at which the book reads a curve."""
        probe = _Probe(self.quoted.curves[curve])
        self._worth({**self.quoted.curves, curve: probe}, self.rates)
        return probe.read

    def scenarios(self) -> Scenarios:
        if self.settings.model:
            return self._drawn(self.settings.model)
        return past_scenarios(self.context, self.curves, fx_levels(self.quoted, self.foreign, self.currency))

    def _drawn(self, job: str) -> Scenarios:
        settings, model = self.settings, self.context.model(job)
        step = stored_step(self.context, job, settings.jobs)
        years = settings.horizon / BUSINESS_DAYS_A_YEAR if step == BUSINESS_DAY else settings.horizon * step
        check_horizon(self.context, job, years)
        states = model.simulate([years], settings.paths, self.context.random(settings.seed))
        if not np.isfinite(states).all():
            raise RunFailed(f"The model {job} simulated states that are not finite. Check its fit.")
        flags: list[str] = []
        if self.foreign:
            text = f"The model {job} moves no FX rate, so the risk of {name_some(self.foreign)} is left out."
            flags.append(Finding(text, "risk-left-out", self.foreign))
        if len(self.curves) > 1:
            text = (
                f"The model {job} moves all rate curves alike and no survival curve, so the risk of spreads between "
                f"{name_some(sorted(self.curves))} is left out."
            )
            flags.append(Finding(text, "risk-left-out", sorted(self.curves)))
        factors = np.ones((settings.paths, len(self.foreign)))
        return Scenarios(lambda rows: model.moved(self.quoted, states[rows, -1]).curves, factors, None, flags, step)

    def losses(self, scenarios: Scenarios, rows: Ints | None = None) -> Iterator[Floats]:
        """Each trade's loss in these scenarios or in all, in pieces of bounded size shaped (some rows, trades)."""
        step = min(max(_MOST_CELLS // len(self.values), 50), 2000) if self._linear_in_fx else 1
        for first in range(0, len(scenarios if rows is None else rows), step):
            own = slice(first, first + step) if rows is None else rows[first : first + step]
            curves, factors = {**self.quoted.curves, **scenarios.curves(own)}, scenarios.fx[own]
            if self._linear_in_fx and (factors != 1).any():
                values = self._linear(curves, factors)
            else:
                values = self._worth(curves, self.rates * factors[0])
            losses = np.broadcast_to(self.values - values, (len(factors), len(self.values)))
            if not self._moved.all():
                self._moved |= losses.any(0)
            yield losses

    def total_losses(self, scenarios: Scenarios) -> Floats:
        return self._total(np.concatenate([part.sum(1) for part in self.losses(scenarios)]))

    def _total(self, losses: Floats) -> Floats:
        return without_rounding(losses, np.abs(self.values).sum())

    def realised_loss(self, outcome: Context) -> float:
        """On a later day's curves and FX rates; NaN if that day lacks one of its own."""
        later = outcome.market(*self.settings.jobs)
        if any(name not in later.curves or outcome.run(name).date != outcome.date for name in self.curves):
            return np.nan
        try:
            rates = self._rates_on(later)
        except NoData:
            return np.nan
        curves = {**self.quoted.curves, **{name: later.curves[name] for name in self.curves}}
        return float(self._total((self.values - self._worth(curves, rates)).sum()))

    def left_out(self) -> dict[str, int]:
        """After `total_losses`, the numbers of trades that are worth nothing in any scenario, by the reason."""
        idle: Bools = ~self._moved
        trades = [self.book.trades[row] for row in np.flatnonzero(idle) if self.book.trades[row].notional]
        bonds = self.context.bonds() if trades and any(isinstance(each, Bonds) for each in self.context.inputs) else {}
        coming = {
            name for name, (terms, _) in bonds.items() if (terms.issue_date or self.quoted.date) > self.quoted.date
        }
        not_issued = sum(getattr(trade.terms, "bond", None) in coming for trade in trades)
        return {"matured": len(trades) - not_issued, "not_issued": not_issued}
