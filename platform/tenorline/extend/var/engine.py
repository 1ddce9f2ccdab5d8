"""A run's book and scenarios for value at risk, from the inputs that `VarSettings` declare."""

from collections.abc import Callable, Mapping

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Days, Floats
from tenorline.curves import Curve, MovesWithHistory
from tenorline.dates import BUSINESS_DAY, BUSINESS_DAYS_A_YEAR
from tenorline.errors import NoData, RunFailed, name_some
from tenorline.extend.context import Context
from tenorline.extend.model_steps import check_horizon, stored_step
from tenorline.extend.var.curve_history import curve_history
from tenorline.extend.var.missing_nodes import missing_node_doubts
from tenorline.extend.var.object_history import node_history, past_objects, unquoted_nodes
from tenorline.extend.var.settings import VarSettings
from tenorline.market.selectors import Bonds
from tenorline.risk import RevaluedBook, Scenarios, fx_levels, historical_scenarios, short_curve_doubts


def past_scenarios(
    context: Context,
    today: Mapping[str, Curve],
    fx: Mapping[str, tuple[Days, Floats]],
    objects: Mapping[str, MovesWithHistory] | None = None,
) -> Scenarios:
    """`historical_scenarios` on the declared history of these curves and objects."""
    settings: VarSettings = context.settings
    past = {name: curve_history(context, name) for name in today}
    decay = settings.decay if settings.method == "filtered" else None
    earlier = {name: past_objects(context, name) for name in objects or ()}
    nodes = {name: node_history(held, earlier[name]) for name, held in (objects or {}).items()}
    scenarios = historical_scenarios(today, past, fx, settings.history, settings.horizon, decay, nodes)
    for name, held in (objects or {}).items():
        used = dict(list(earlier[name].items())[-settings.history - settings.horizon :])
        scenarios.flags.extend(unquoted_nodes(name, held, used))
    return scenarios


def scenario_doubts(context: Context, scenarios: Scenarios, read: Callable[[str], float]) -> list[str]:
    """The scenarios' flags, and those of past curves that lack quotes before the years to which a book reads them."""
    doubts = list(scenarios.flags)
    for name, (dates, reach) in scenarios.reach.items():
        doubts += short_curve_doubts(name, dates, reach, reach[-1], read)
        doubts += missing_node_doubts(context, name, dates[0], read)
    return doubts


class BookAtRisk(RevaluedBook):
    """A day's book, from a context with `VarSettings` and their selectors. All amounts are in `currency`."""

    def __init__(self, context: Context) -> None:
        settings: VarSettings = context.settings
        self.context, self.settings = context, settings
        if old := [job for job in settings.jobs if context.run(job).date != context.date]:
            raise NoData(f"The job {old[0]} has no curve of {context.date} itself, and VaR needs one.")
        quoted, book = context.market(*settings.jobs), context.book(settings.portfolio)
        super().__init__(book.marked(quoted) if settings.at_market else book, quoted, settings.currency)

    def scenarios(self) -> Scenarios:
        """Past moves or a model's draws, as the settings ask."""
        if self.settings.model:
            scenarios = self._drawn(self.settings.model)
        else:
            scenarios = past_scenarios(
                self.context, self.curves, fx_levels(self.quoted, self.foreign, self.currency), self.objects
            )
        unmoved = [name for name in self.book.objects_read(self.quoted) if name not in scenarios.nodes]
        if still := [*unmoved, *self.context.pricers_quotes()]:
            text = f"Scenarios move curves and FX rates only, so the risk of {name_some(still)} is left out."
            scenarios.flags.append(Finding(text, "risk-left-out", still))
        return scenarios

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

    def realised_loss(self, outcome: Context) -> float:
        """On a later day's curves and FX rates; NaN if that day lacks one of its own."""
        later = outcome.market(*self.settings.jobs)
        if any(name not in later.curves or outcome.run(name).date != outcome.date for name in self.curves):
            return np.nan
        if any(name not in later.objects or outcome.run(name).date != outcome.date for name in self.objects):
            return np.nan
        return self.loss_on(later)

    def left_out(self) -> dict[str, int]:
        """After `total_losses`, the numbers of trades that are worth nothing in any scenario, by the reason."""
        idle = [self.book.trades[row] for row in np.flatnonzero(~self._ever_worth).tolist()]
        trades = [trade for trade in idle if trade.notional]
        holds_bonds = trades and any(isinstance(selector, Bonds) for selector in self.context.inputs)
        bonds = self.context.bonds() if holds_bonds else {}
        today = self.quoted.date
        coming = {name for name, (terms, _) in bonds.items() if terms.issue_date and terms.issue_date > today}
        not_issued = sum(getattr(trade.terms, "bond", None) in coming for trade in trades)
        return {"matured": len(trades) - not_issued, "not_issued": not_issued}
