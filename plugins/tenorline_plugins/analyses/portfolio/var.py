"""The day's value at risk and expected shortfall, and each trade's part in them."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from tenorline.arrays import Floats
from tenorline.dates import BUSINESS_DAY
from tenorline.extend import (
    NO_CARRY,
    Analysis,
    BookAtRisk,
    Context,
    Figure,
    Histogram,
    Result,
    Scenarios,
    Selector,
    Table,
    Tail,
    VarSettings,
    metrics,
    scenario_doubts,
)
from tenorline.numerics import tails
from tenorline_plugins.analyses.results import trade_columns

_SHOWN_TRADES, _SHOWN_DAYS, _MOST_NEIGHBOURS = 20, 5, 500


class Var(Analysis):
    """A portfolio's value at risk and expected shortfall, with contributions by trade that add up to them."""

    name = "var"
    version = "2"
    Settings = VarSettings
    examples = (
        {"curve": "curve", "portfolio": "book", "history": 50, "level": 0.95},
        {"curve": "curve", "portfolio": "book", "history": 50, "level": 0.95, "method": "filtered", "horizon": 5},
        {"curve": "curve", "portfolio": "book", "model": "model"},
    )

    def needs(self, settings: VarSettings, date: dt.date) -> Sequence[Selector]:
        return settings.selectors()

    def run(self, context: Context) -> Result:
        settings: VarSettings = context.settings
        held = BookAtRisk(context)
        scenarios, currency = held.scenarios(), held.currency
        losses = held.total_losses(scenarios)
        tail = Tail.of(losses, settings.level)
        parts = {
            "value": held.values,
            "var_contribution": _var_parts(held, scenarios, losses, tail),
            "shortfall_contribution": _shortfall_parts(held, scenarios, tail),
        }
        rows = metrics(unit=currency, var=tail.var, expected_shortfall=tail.shortfall, value=held.values.sum())
        if settings.model:
            rows[0]["std_error"], rows[1]["std_error"] = _errors(losses, tail, settings.level)
        rows += metrics(scenarios=len(scenarios)) + metrics("total", "trades", **held.left_out())
        if scenarios.step != BUSINESS_DAY:
            rows += metrics(unit="years", horizon=settings.horizon * scenarios.step)
        verdict = (
            f"The {settings.described(scenarios.step)} is {tail.var:,.2f} {currency}, and the mean loss in the worst "
            f"{100 * (1 - settings.level):g}% of {len(scenarios):,} scenarios is {tail.shortfall:,.2f}."
        )
        marks = {"VaR": tail.var}
        histogram = Histogram.of("Loss by scenario", f"Loss ({currency})", losses, 40, marks=marks, caption=verdict)
        figures: list[Figure] = [histogram, _by_trade(held, parts)]
        if scenarios.dates is not None:
            worst = tail.order[:_SHOWN_DAYS]
            columns = {"Move ended on": scenarios.dates[worst].astype(str), f"Loss ({currency})": losses[worst]}
            about = f"The move that ended on {scenarios.dates[tail.order[tail.rank]]} sets the VaR."
            figures.append(Table("The worst past moves", columns, about))
        tables = {"metrics": rows, "results": trade_columns(held.book.ids, parts, currency)}
        flags = [*settings.doubts(), *scenario_doubts(context, scenarios, held.last_read)]
        return Result(tables, flags=flags, notes=[verdict, NO_CARRY, *held.book.notes], figures=figures)


def _var_parts(held: BookAtRisk, scenarios: Scenarios, losses: Floats, tail: Tail) -> Floats:
    """The losses in the past move that sets the VaR. One drawn path would be mere chance, so its neighbours count."""
    if scenarios.dates is not None:
        return next(held.losses(scenarios, tail.order[[tail.rank]]))[0]
    width = int(np.clip(tail.rank // 2, 3, _MOST_NEIGHBOURS))
    near = tail.order[max(tail.rank - width, 0) : tail.rank + width + 1]
    return tails.contributions(np.concatenate(list(held.losses(scenarios, near))).T, losses[near], tail.var, 0)[0]


def _shortfall_parts(held: BookAtRisk, scenarios: Scenarios, tail: Tail) -> Floats:
    parts, first = np.zeros(len(held.values)), 0
    for losses in held.losses(scenarios, tail.order[: len(tail.weights)]):
        parts += tail.weights[first : first + len(losses)] @ losses
        first += len(losses)
    return parts


def _errors(losses: Floats, tail: Tail, level: float) -> tuple[float, float]:
    """The Monte Carlo errors of the VaR and of the shortfall."""
    worst = losses[tail.order[: max(tail.rank, 1)]]
    of_var = tails.quantiles([losses[None]], len(losses), [level])[1]
    return of_var.item(), tails.shortfalls(worst[None], np.array([tail.var]), len(losses))[1].item()


def _by_trade(held: BookAtRisk, parts: dict[str, Floats]) -> Table:
    shown = np.argsort(-np.abs(parts["var_contribution"]), kind="stable")[:_SHOWN_TRADES]
    columns = {"Trade": np.append(held.book.ids[shown], "total")}
    for heading, values in zip(("Value", "VaR", "Expected shortfall"), parts.values(), strict=True):
        columns[heading] = np.append(values[shown], values.sum())
    about = "Contributions add up to the total, and a hedge's is negative."
    if len(held.values) > _SHOWN_TRADES:
        about += f" These are the {_SHOWN_TRADES} largest."
    return Table(f"Contributions by trade ({held.currency})", columns, about)
