"""What changed since an earlier date, split into assumptions, book and market.

Each cause is brought up to date in turn and the whole book is measured again, so the parts add up exactly.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import RunFailed
from tenorline.extend import Bars, Chart, Context, Earlier, Finding, Result, Selector, Table, metrics
from tenorline.market import Market
from tenorline_plugins.analyses.assumptions import with_later_assumptions
from tenorline_plugins.analyses.carry.unchanged import unchanged
from tenorline_plugins.analyses.irrbb.checks import doubts
from tenorline_plugins.analyses.irrbb.measuring import Measured, measured_book
from tenorline_plugins.analyses.irrbb.outcome import Outcome
from tenorline_plugins.analyses.irrbb.settings import IrrbbSettings
from tenorline_plugins.analyses.results import Row, combined
from tenorline_plugins.analyses.tenor_settings import PREVIOUS

_CAUSES = ("assumptions", "book", "market", "capital")
_CAPTION = (
    "The opening is measured again under today's settings and corrections. Assumptions: those that came into force "
    "after it. Book: today's positions and fixings, on the opening rates for each tenor. Market: today's curves, "
    "volatilities and exchange rates."
)


class _Stage(NamedTuple):
    """The figures once some of the causes are up to date."""

    measured: Measured
    outcome: Outcome

    @staticmethod
    def of(measured: Measured, settings: IrrbbSettings) -> "_Stage":
        return _Stage(measured, Outcome.of(measured, settings))


def opening_needs(settings: IrrbbSettings, selectors: Sequence[Selector]) -> list[Selector]:
    """The day's tests stand even if there is no earlier date."""
    return [Earlier(selectors, settings.opening, required=False)] if settings.since else []


def changes_result(context: Context, market: Market, closing: Measured) -> Result:
    """`closing` is the day's book, measured on `market`."""
    settings: IrrbbSettings = context.settings
    if not settings.since:
        return Result({})
    before = context.earlier(settings.opening)
    if before is None or before.date == context.date:
        text = f"No earlier date has this book and its curves (since = {settings.since}), so no changes are shown."
        if before is None and settings.since != PREVIOUS:
            return Result(
                {}, flags=[Finding(f"{text} Import them, or correct `since`.", "missing-period", context.job)]
            )
        return Result({}, notes=[text])
    before = replace(before, settings=before.settings.on(before.date), raised=[])
    try:
        stages = _stages(before, context, market, closing)
    except RunFailed as error:
        text = f"The changes since {before.date} cannot be measured: {error}"
        return Result({}, flags=[Finding(text, "missing-period", context.job)])
    dates = str(before.date), str(context.date)
    days = metrics("period", days=(context.date - before.date).days)
    remarks = Result({"metrics": days}, flags=list(_opening_doubts(before, stages[0])), notes=list(_notes(stages)))
    return combined([_headroom(stages, dates), *_by_scenario(stages, dates), remarks])


def _stages(before: Context, context: Context, market: Market, closing: Measured) -> list[_Stage]:
    """The opening, then the figures after each of the causes."""
    old = before.market(*before.settings.curves)
    opening = reassumed = measured_book(before, old)[1]
    if opening.currency != closing.currency:
        raise RunFailed(f"the book was in {opening.currency} then. Set the job's `currency`.")
    if informed := with_later_assumptions(before, context):
        reassumed = measured_book(informed, old)[1]
    # A currency that is new to the book may have no opening rate.
    held = replace(unchanged(old, context.date), fixings=market.fixings, fx_rates={**market.fx_rates, **old.fx_rates})
    rebooked = measured_book(replace(context, raised=[]), market, held)[1]
    at_opening_capital = [_Stage.of(each, before.settings) for each in (opening, reassumed, rebooked, closing)]
    return [*at_opening_capital, _Stage.of(closing, context.settings)]


def _opening_doubts(before: Context, opening: _Stage) -> Iterator[Finding]:
    for doubt in map(Finding.of, [*before.raised, *doubts(*opening, before.settings)]):
        yield doubt.reworded(f"On {before.date}: {doubt}")


def _notes(stages: Sequence[_Stage]) -> Iterator[str]:
    was, now = stages[0].outcome, stages[-1].outcome
    if was.covered != now.covered:
        yield f"The sums covered {', '.join(was.covered)} at the opening, and cover {', '.join(now.covered)} today."
    for test, verdict in now.verdicts.items():
        if (old := was.verdicts[test].scenario) != verdict.scenario:
            yield f"The worst scenario for {test.upper()} has changed from {old} to {verdict.scenario}."


def _parts(levels: Sequence[Sequence[float]]) -> dict[str, Floats]:
    """From a row of figures for each stage."""
    by_stage = np.array(levels, float)
    causes = dict(zip(_CAUSES, np.diff(by_stage, axis=0), strict=False))
    return {"opening": by_stage[0], **causes, "closing": by_stage[-1]}


def _rows(names: Sequence[str], subjects: Sequence[str], parts: Mapping[str, Floats], currency: str) -> list[Row]:
    return [
        {"name": name, "subject": subject, "dimensions": {"part": part}, "value": value, "unit": currency}
        for part, values in parts.items()
        for name, subject, value in zip(names, subjects, values, strict=True)
    ]


def _columns(parts: Mapping[str, Floats], dates: tuple[str, str]) -> dict[str, Floats]:
    headings = {"opening": f"On {dates[0]}", "closing": f"On {dates[1]}"}
    return {headings.get(part, part.capitalize()): values.round(2) + 0 for part, values in parts.items()}


def _headroom(stages: Sequence[_Stage], dates: tuple[str, str]) -> Result:
    currency, tests = stages[-1].measured.currency, list(stages[-1].outcome.verdicts)
    parts = _parts([[stage.outcome.verdicts[test].headroom for test in tests] for stage in stages])
    rows = _rows([f"{test}_headroom_part" for test in tests], ["total"] * len(tests), parts, currency)
    title, labels = f"What changed the headroom since {dates[0]}", [test.upper() for test in tests]
    caption = f"{_CAPTION} Capital: the change in Tier 1 times the limit."
    bars = [Bars(label, _CAUSES, [parts[cause][n] for cause in _CAUSES]) for n, label in enumerate(labels)]
    figures: list[Table | Chart] = [
        Table(f"{title} ({currency})", {"Test": labels, **_columns(parts, dates)}, caption),
        Chart(title, "Cause", f"Change in headroom ({currency})", bars),
    ]
    return Result({"results": rows}, figures=figures)


def _by_scenario(stages: Sequence[_Stage], dates: tuple[str, str]) -> Iterator[Result]:
    """Capital moves none of these figures, so its stage is left out."""
    currency, names = stages[-1].measured.currency, list(stages[-1].outcome.delta_eve)
    by_measure = {
        "eve": [(stage.measured.eve, stage.outcome.delta_eve) for stage in stages[:-1]],
        "nii": [(stage.measured.nii, stage.outcome.delta_nii) for stage in stages[:-1]],
    }
    for measure, figures in by_measure.items():
        parts = _parts([[amounts.by_trade[:, 0].sum(), *sums.values()] for amounts, sums in figures])
        rows = _rows([f"{measure}_part", *[f"delta_{measure}_part"] * len(names)], ["total", *names], parts, currency)
        columns = {"Scenario": ["base", *names], **_columns(parts, dates)}
        caption = f"The first row is {measure.upper()} itself. The others are its changes, summed by the rules."
        table = Table(f"What changed {measure.upper()} since {dates[0]} ({currency})", columns, caption)
        yield Result({"results": rows}, figures=[table])
