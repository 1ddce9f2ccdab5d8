"""A market and a book from a workspace's stored runs."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from tenorline._support.findings import Finding
from tenorline.config.job import Job
from tenorline.errors import InputError
from tenorline.extend import PortfolioSettings, Run, Upstream
from tenorline.extend.holdings.selection import portfolio_names
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.inputs.loading import open_doubts
from tenorline.jobs.lineage.replay import Recorded, Replay
from tenorline.jobs.records import RunRef
from tenorline.notebook.day import Day
from tenorline.notebook.doubts import unaccepted
from tenorline.notebook.markets import QuotedMarket
from tenorline.notebook.priced import PRICE_SETTINGS, Priced, price
from tenorline.notebook.solving import Solved
from tenorline_storage import RunRow


def stored_market(view: AsOfView, date: dt.date, rows: Sequence[RunRow], notes: Sequence[str]) -> QuotedMarket:
    """The runs keep the inputs of their own day, so that they can be solved again. Trades read theirs from `view`."""
    solved: dict[str, Solved] = {}
    with view.config.registry.active():
        for row in rows:
            stored, replay = RunRef.stored(row), Replay(view.database, view.config, [row])
            _add(Recorded(replay, {}).load(Upstream(row.job, rebuild=True), [stored])[row.run_id], solved)
            subjects: dict[tuple[str, str, dt.date], list[str]] = {}
            for doubt in open_doubts(view.database, [stored]).get(row.run_id, ()):
                subjects.setdefault((doubt.message, doubt.code, doubt.first_date), []).append(doubt.subject)
            findings = [Finding(text, code, named, day) for (text, code, day), named in subjects.items()]
            # A store does not say which were on the inputs, so each stays until the quotes that it names change.
            solved[row.job] = solved[row.job]._replace(on_inputs=findings)
        return QuotedMarket(Day(date, view, solved, tuple(row.job for row in rows), notes=notes))


def pricing_settings(job: Job) -> dict[str, Any]:
    """Those of a job that `price` takes."""
    return {name: getattr(job.settings, name) for name in PRICE_SETTINGS if hasattr(job.settings, name)}


def stored_book(job: Job, market: QuotedMarket, most: int | None = None) -> Priced:
    """The trades that a job values, priced under its settings and its [[accept]]s. More than `most` are refused."""
    day, settings = market._day, cast(PortfolioSettings, job.settings)
    with day.config.registry.active():
        chosen = {"portfolio": portfolio_names(settings.portfolio), "where": settings.where}
        trades, doubts = day.held_by(day.job("valuation", chosen | pricing_settings(job)))
        if most is not None and len(trades) > most:
            raise InputError(
                f"{job.name} values {len(trades):,} trades, and a what-if holds at most {most:,} in memory. "
                "Run a `scenarios` job, which takes a book in chunks."
            )
        trades = list(trades)
    own = replace(day, doubts=[*day.doubts, *unaccepted(doubts, job.acceptances, day.date)], accepting_for=job.name)
    return price(trades, QuotedMarket(own), **pricing_settings(job))


def _add(run: Run, solved: dict[str, Solved]) -> None:
    """After the runs that it rests on."""
    for need, runs in run.inputs.inputs.items() if run.inputs else ():
        if isinstance(need, Upstream) and runs:
            _add(runs[-1], solved)
    if run.inputs and run.curve_state:
        solved.setdefault(run.job, Solved(run, [], []))
