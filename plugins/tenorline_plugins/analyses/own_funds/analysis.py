import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tenorline.extend import Analysis, Context, Earlier, Result, Selector, Upstream, metrics, trade_groups
from tenorline_plugins.analyses.own_funds.changes import changes_result
from tenorline_plugins.analyses.own_funds.flows import flows_result
from tenorline_plugins.analyses.own_funds.gaps import gaps_result, parameters_result
from tenorline_plugins.analyses.own_funds.position import Position
from tenorline_plugins.analyses.own_funds.requirements import requirements_result
from tenorline_plugins.analyses.own_funds.settings import OwnFundsSettings
from tenorline_plugins.analyses.results import combined


class OwnFunds(Analysis):
    """An insurer's best estimate and own funds: flows, rate gaps, the change since a date, and the capital required."""

    name = "own-funds"
    Settings = OwnFundsSettings
    examples = ({"portfolio": "book", "curves": ["curve"], "regime": "2016", "liabilities": {"portfolio": "book"}},)

    def needs(self, settings: OwnFundsSettings, date: dt.date) -> Sequence[Selector]:
        # A curve's own quotes tell whether its rates are EIOPA's.
        selectors = settings.selectors(rebuild=True)
        opening = [Earlier(selectors, settings.opening, required=False)] if settings.since else []
        jobs = ((settings.standard_formula, ["metrics", "results"]), (settings.capital, ["metrics"]))
        return [*selectors, *opening, *(Upstream(job, tables=tables) for job, tables in jobs if job)]

    def run(self, context: Context) -> Result:
        context = context.with_settings(context.settings.on(context.date))
        settings: OwnFundsSettings = context.settings
        position = Position.of(context, settings.regimes(context.date)[0])
        gaps = gaps_result(position, settings)
        parts = [
            replace(_values(position), figures=gaps.figures[:1]),
            requirements_result(position, settings),
            changes_result(position),
            parameters_result(position, settings),
            replace(gaps, figures=gaps.figures[1:]),
            flows_result(position),
            _by_group(position, settings),
        ]
        return combined(parts)


def _values(position: Position) -> Result:
    amounts = {"assets": position.total_assets, "best_estimate": position.best_estimate}
    rows = metrics("total", position.currency, own_funds=position.own_funds, **amounts)
    notes = [
        f"The curves follow the rules of {position.markets.regime}. `own_funds` are before the risk margin and tax."
    ]
    return Result({"metrics": rows}, notes=[*notes, *position.assets.book.notes, *position.liabilities.book.notes])


def _by_group(position: Position, settings: OwnFundsSettings) -> Result:
    assets, owed = (side.values(side.market) for side in (position.assets, position.liabilities))
    groups = trade_groups([*position.assets.book.trades, *position.liabilities.book.trades], settings.group_by)
    by_trade = {"assets": np.pad(assets, (0, len(owed))), "best_estimate": np.pad(-owed, (len(assets), 0))}
    sums = {subject: groups.sums(values) for subject, values in by_trade.items()}
    columns = {"Assets": sums["assets"], "Best estimate": sums["best_estimate"]}
    tables = groups.tables(f"Trades' values ({position.currency})", columns)
    return Result({"results": groups.rows("group_value", sums, position.currency)}, figures=tables)
