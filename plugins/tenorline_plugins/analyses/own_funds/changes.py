"""The change in own funds since an earlier date. Each cause is brought up to date in turn, so the parts add up."""

import datetime as dt
from dataclasses import replace

import numpy as np

from tenorline.curves import ShiftedCurve
from tenorline.errors import name_some
from tenorline.extend import Bars, Book, Chart, Context, Finding, Result, RunFailed, Table, metrics
from tenorline.market import Market
from tenorline_plugins.analyses.own_funds.position import Position, Side
from tenorline_plugins.analyses.own_funds.settings import OwnFundsSettings
from tenorline_plugins.analyses.portfolio.moved_markets import rolled
from tenorline_plugins.analyses.portfolio.pnl_parts import cash_paid, require_fixings
from tenorline_plugins.analyses.tenor_settings import PREVIOUS

_ROUNDING = 1e-10
_HEADINGS = {
    "rules": "New rules",
    "ufr": "UFR",
    "adjustment": "Volatility adjustment",
    "time": "Time",
    "rates": "Rates",
    "fx": "Exchange rates",
    "spreads": "Bond spreads",
    "cash": "Flows that fell due",
    "book": "Deals and new estimates",
}
_CAPTION = (
    "The opening is measured again under today's settings and corrections. Time: the opening book at the opening "
    "forward rates. Rates: today's curves, volatilities and inflation. The last cause is the rest: today's book less "
    "the opening one, with the cash that was put back into it."
)


def changes_result(closing: Position) -> Result:
    """The day's figures stand even if there is no earlier date."""
    context = closing.context
    settings: OwnFundsSettings = context.settings
    if not settings.since:
        return Result()
    before = context.earlier(settings.opening)
    if before is None or before.date == context.date:
        text = f"No earlier date has this book and its curves (since = {settings.since}), so no change is shown."
        if before is None and settings.since != PREVIOUS:
            return Result(flags=[Finding(f"{text} {_cure(settings)}", "missing-period", context.job)])
        return Result(notes=[f"{text} {_cure(settings)}" if before is None and _linked(settings) else text])
    before = replace(before, settings=before.settings.on(before.date), raised=[])
    try:
        assets, liabilities = _parts(before, closing)
    except RunFailed as error:
        text = f"The change since {before.date} cannot be measured: {error}"
        return Result(flags=[Finding(text, "missing-period", context.job)])
    doubts = [doubt.reworded(f"On {before.date}: {doubt}") for doubt in map(Finding.of, before.raised)]
    notes = []
    if settings.other_assets and settings.other_assets == before.settings.other_assets:
        notes.append("`other_assets` are the same on both dates. If they were not, set `other_assets_until`.")
    if fixed := [code for code in closing.liabilities.curves if code not in closing.extrapolated]:
        notes.append(f"Any change of the UFR in {name_some(fixed)} counts as one of rates.")
    if abs(liabilities["adjustment"]) <= _ROUNDING * abs(closing.best_estimate) and any(
        curve.adjustment for curve in closing.extrapolated.values()
    ):
        notes.append("The adjustment is the same on both dates. If it was not, set `volatility_adjustment_bp_until`.")
    return replace(_reported(assets, liabilities, before, closing), flags=doubts, notes=notes)


def _linked(settings: OwnFundsSettings) -> list[str]:
    """The jobs that narrow the search for an earlier date. A date that is given needs no search."""
    jobs = () if isinstance(settings.since, dt.date) else (settings.standard_formula, settings.capital)
    return [job for job in jobs if job]


def _cure(settings: OwnFundsSettings) -> str:
    if not (jobs := _linked(settings)):
        return "Import them, or correct `since`."
    return (
        f"Only the dates of {' and '.join(jobs)} were searched, which a later `from` cuts short. "
        "Give `since` as a date, which needs only that day's book and curves."
    )


def _parts(before: Context, closing: Position) -> tuple[dict[str, float], dict[str, float]]:
    """Of the assets and of the liabilities, each as it adds to own funds."""
    opening = Position.of(before, before.settings.regimes(before.date)[0])
    if opening.currency != closing.currency:
        raise RunFailed(f"the book was in {opening.currency} then. Set the job's `currency`.")
    regime = closing.markets.regime
    restated = opening if opening.markets.regime == regime else Position.of(before, regime)
    at_ufr, adjusted = _under_new_parameters(restated, closing)
    assets = _walk(opening.assets, restated.assets, closing.assets, [restated.assets.market] * 2, closing.context)
    owed = _walk(opening.liabilities, restated.liabilities, closing.liabilities, [at_ufr, adjusted], closing.context)
    was, kept = (opening.other_assets(end.assets.market) for end in (opening, closing))
    now = closing.other_assets(closing.assets.market)
    others = {"opening": was, "fx": kept - was, "book": now - kept, "closing": now}
    return {part: value + others.get(part, 0) for part, value in assets.items()}, owed


def _under_new_parameters(old: Position, new: Position) -> tuple[Market, Market]:
    """The opening market of the liabilities with today's UFR, and then with today's adjustment too."""
    today = new.extrapolated
    at_ufr = old.refitted(lambda code, curve: curve.with_ufr(today.get(code, curve).ufr))
    adjusted = old.refitted(
        lambda code, curve: curve.with_ufr(today.get(code, curve).ufr).with_adjustment(
            today.get(code, curve).adjustment
        )
    )
    for code in (set(old.liabilities.curves) & set(new.markets.risk_free)) - set(adjusted):
        was, now = (end.markets.risk_free[code].base for end in (old, new))
        adjusted[code] = ShiftedCurve(was.basic, now.adjusted, now.basic)
    return old.discounting_on(at_ufr), old.discounting_on(adjusted)


def _walk(opening: Side, old: Side, new: Side, on_the_way: list[Market], context: Context) -> dict[str, float]:
    """`old` is `opening` under today's rules. `on_the_way` are its markets after the UFR and the adjustment."""
    start, end = on_the_way[-1], new.market
    require_fixings(old.book, old.market, end, context)
    cash = cash_paid(old.book, start, end.date, end.fixings)

    def with_cash(market: Market) -> float:
        return old.worth(market) + float(cash.worth(market, old.currency).sum())

    levels = [opening.value, old.value, *map(old.worth, on_the_way)]
    levels.append(with_cash(replace(rolled(start, end.date), fixings=end.fixings)))
    levels += [with_cash(replace(end, fx_rates={**end.fx_rates, **start.fx_rates})), with_cash(end)]
    spreads = _spreads(old, new, context) if context.settings.at_market else 0
    levels += [levels[-1] + spreads, old.worth(end) + spreads, new.value]
    causes = dict(zip(_HEADINGS, np.diff(levels).tolist(), strict=True))
    return {"opening": opening.value, **causes, "closing": new.value}


def _spreads(old: Side, new: Side, context: Context) -> float:
    """The opening amounts of the trades that are still held, at today's spreads less at the opening ones."""
    held = {trade.id: trade for trade in new.book.trades}
    kept = [(row, trade) for row, trade in enumerate(old.book.trades) if trade.id in held]
    if not kept:
        return 0.0
    rows, trades = zip(*kept, strict=True)
    unmarked = Book(old.book.name, trades, context)
    gain = replace(new, book=unmarked.marked(new.market)).values(new.market) - old.values(new.market)[list(rows)]
    is_quoted = unmarked.measures(new.market).get("is_quoted", np.zeros(len(rows)))
    return float(gain[np.nan_to_num(is_quoted) > 0].sum())


def _reported(assets: dict[str, float], liabilities: dict[str, float], before: Context, closing: Position) -> Result:
    currency, today = closing.currency, closing.context.date
    own_funds = {part: value + liabilities[part] for part, value in assets.items()}
    best_estimate = {part: 0 - value for part, value in liabilities.items()}
    by_subject = {"assets": assets, "best_estimate": best_estimate, "own_funds": own_funds}
    rows = [
        {"name": "change_part", "subject": subject, "dimensions": {"part": part}, "value": value, "unit": currency}
        for subject, parts in by_subject.items()
        for part, value in parts.items()
    ]
    headline = metrics("own_funds", currency, change=own_funds["closing"] - own_funds["opening"])
    headline += metrics("period", days=(today - before.date).days)
    causes = {part: heading for part, heading in _HEADINGS.items() if part != "rules" or own_funds[part]}
    shown = {"opening": f"On {before.date}", **causes, "closing": f"On {today}"}
    columns: dict[str, object] = {"Cause": list(shown.values())}
    for subject, parts in by_subject.items():
        columns[subject.replace("_", " ").capitalize()] = [round(parts[part], 2) + 0 for part in shown]
    title = f"What changed own funds since {before.date}"
    bars = [Bars("Own funds", list(causes.values()), [own_funds[part] for part in causes])]
    figures: list[Table | Chart] = [
        Table(f"{title} ({currency})", columns, _CAPTION),
        Chart(title, "Cause", f"Change in own funds ({currency})", bars),
    ]
    return Result({"metrics": headline, "results": rows}, figures=figures)
