"""The analysis `issuance`."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from tenorline.debt import (
    IssuancePaths,
    OpeningDebt,
    efficient_frontier,
    opening_debt,
    read_stock,
    simulate_debt,
    stock_needs,
)
from tenorline.errors import InputError, RunFailed, name_some
from tenorline.extend import Analysis, Context, Document, Finding, Result, Selector, Upstream
from tenorline_plugins.analyses.issuance.checks import assumptions, risk_doubts, setting_doubts
from tenorline_plugins.analyses.issuance.moves import Moves, random_moves, shock_moves
from tenorline_plugins.analyses.issuance.outlook import Outlook
from tenorline_plugins.analyses.issuance.report import frontier_report, risk_report, risk_table, scenario_report
from tenorline_plugins.analyses.issuance.settings import BASELINE, FrontierSettings, IssuanceSettings
from tenorline_plugins.analyses.results import combined

_EXAMPLE = {
    "issuers": ["LAB"],
    "years": 3,
    "step": "yearly",
    "gdp": 2000,
    "growth": 0.04,
    "primary_deficit": 20,
    "curves": {"PLN": "curve"},
    "sources": {"bills": {"kind": "bill", "tenor": "1Y"}, "bonds": {"kind": "fixed", "tenor": "5Y"}},
    "strategies": {"even": {"shares": {"bills": 0.5, "bonds": 0.5}}},
    "model": "model",
    "paths": 500,
    "limits": [0.55],
}


class Issuance(Analysis):
    """The cost and risk of a sovereign's debt under strategies of issuance, in scenarios and on a model's paths."""

    name = "issuance"
    Settings = IssuanceSettings
    examples = (_EXAMPLE,)

    def example_files(self) -> list[Document]:
        terms = "id,issuer,currency,kind,coupon,frequency,maturity\nLAB26,LAB,PLN,fixed,3,1,2026-10-25\n"
        days = ("2019-06-14", "2024-06-12", "2024-06-13", "2024-06-14")
        amounts = "date,key,value\n" + "".join(f"{day},OUTSTANDING/LAB26,1000\n" for day in days)
        return [Document(f"debt-{n}.csv", text.encode(), "synthetic") for n, text in enumerate((terms, amounts))]

    def needs(self, settings: IssuanceSettings, date: dt.date) -> list[Selector]:
        jobs = {settings.model, *settings.curves.values(), *(source.curve for source in settings.sources.values())}
        return [*stock_needs(settings), *map(Upstream, sorted(filter(None, jobs)))]

    def run(self, context: Context) -> Result:
        settings: IssuanceSettings = context.settings
        stock = read_stock(context, settings)
        margin = None if settings.floater_margin_bp is None else settings.floater_margin_bp / 1e4
        try:
            opening = opening_debt(stock, settings.bill_yield, margin)
        except InputError as error:
            raise RunFailed(f"{error} For bills and floaters, set `bill_yield` or `floater_margin_bp`.") from None
        outlook = Outlook(context, stock)
        scenarios = {BASELINE: Moves()} | {name: shock_moves(settings, s) for name, s in settings.shocks.items()}
        paths = {name: outlook.paths(moves) for name, moves in scenarios.items()}
        outcomes = {
            strategy.name: {name: simulate_debt(opening, outlook.sources, strategy, paths[name]) for name in paths}
            for strategy in settings.named_strategies()
        }
        in_cash = [name for name, each in outcomes.items() if any(outcome.cash.any() for outcome in each.values())]
        report = scenario_report(settings, outcomes, stock.currency)
        flags = [*setting_doubts(outlook, stock), *_cash_doubts(in_cash, "in the baseline or a shock")]
        parts = [Result(flags=flags, notes=list(assumptions(outlook, stock))), report]
        if settings.is_random:
            parts += _on_random_paths(outlook, opening)
        return replace(combined(parts), alerts=report.alerts)


def _on_random_paths(outlook: Outlook, opening: Sequence[OpeningDebt]) -> Iterator[Result]:
    settings, moves = outlook.settings, random_moves(outlook.context, outlook.home)
    paths, reports, in_cash = outlook.paths(moves, drifts=False), list[Result](), list[Finding]()
    for strategy in settings.named_strategies():
        outcome = simulate_debt(opening, outlook.sources, strategy, paths)
        reports.append(risk_report(settings, strategy.name, outcome, outlook.home))
        if share := outcome.cash.any(0).mean():
            in_cash += _cash_doubts([strategy.name], f"on {100 * share:.3g}% of the paths")
    yield Result(flags=[*risk_doubts(outlook, moves, paths.count), *in_cash])
    yield risk_table(settings, reports)
    yield from reports
    if settings.frontier:
        yield _frontier(outlook, settings.frontier, opening, paths)


def _frontier(outlook: Outlook, grid: FrontierSettings, opening: Sequence[OpeningDebt], paths: IssuancePaths) -> Result:
    settings, bounds = outlook.settings, {str(name): pair for name, pair in sorted(grid.bounds.items())}
    measure = partial(efficient_frontier, cost=grid.cost, risk=grid.risk, level=settings.level, bounds=bounds)
    mixes = measure(opening, outlook.sources, grid.mixes(), paths)
    named = measure(opening, outlook.sources, settings.named_strategies(), paths)
    in_cash = [mix.name for mix, held in zip(mixes.strategies, mixes.holds_cash * mixes.efficient, strict=True) if held]
    flags = list(_cash_doubts(in_cash, "on some paths"))
    if not mixes.feasible.any():
        reached = [
            f"{name} runs from {mixes.means[name].min():.3g} to {mixes.means[name].max():.3g}" for name in bounds
        ]
        text = f"No mix keeps within `frontier.bounds`: {', '.join(reached)}. Widen them."
        flags.append(Finding(text, "no-feasible-mix", "frontier"))
    return replace(frontier_report(grid, settings.years, mixes, named), flags=flags)


def _cash_doubts(strategies: Sequence[str], where: str) -> Iterator[Finding]:
    if strategies:
        text = f"Under {name_some(strategies)} the need to borrow turns negative {where}. The surplus is held as cash "
        yield Finding(f"{text}at the short rate, and the debt stays gross of it.", "cash-held", strategies)
