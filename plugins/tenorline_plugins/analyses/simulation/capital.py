"""Capital for interest-rate risk from a model's real-world distribution (Delong and Sulik, 2017)."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from tenorline.arrays import Floats, Texts
from tenorline.dates import Tenor, TenorText
from tenorline.errors import RunFailed, name_some
from tenorline.extend import (
    MOST_PATHS,
    Analysis,
    Book,
    Context,
    Figure,
    Finding,
    Groups,
    Histogram,
    Names,
    PortfolioSettings,
    Result,
    Seed,
    Selector,
    Table,
    Upstream,
    check_horizon,
    metrics,
    trade_groups,
)
from tenorline.market import Market
from tenorline.numerics import tails
from tenorline.solvency import SolvencyCurve
from tenorline_plugins.analyses.results import Row, estimate_rows, with_rows
from tenorline_plugins.analyses.simulation.revaluation import Outlook, Revaluation

LEAST_TAIL_PATHS = 50
BANDS = (0.005, 0.025, 0.975, 0.995)
# Trades are valued in blocks, so that a block's tails stay within this many numbers.
_MOST_TAIL_CELLS, _MOST_BLOCK_TRADES = 3_000_000, 250
_SHOWN_TRADES = 20


class CapitalSettings(PortfolioSettings):
    model: str
    """The model job that moves the rates."""
    curves: Names = ()
    """Curve jobs to value on, each moved by the model's shift in zero rates. By default the model's own curve."""
    paths: int = Field(100_000, ge=100, le=MOST_PATHS)
    """The number of simulated curves."""
    level: float = Field(0.995, ge=0.9, le=0.9999)
    """The probability that the loss stays within the requirement."""
    seed: Seed = 1
    """Of the simulation."""
    horizon: TenorText = "1Y"
    """How far ahead the rates are simulated; at most 10Y."""
    ageing: bool = False
    """Whether payments draw nearer over the horizon. If so, the value at the horizon is discounted to today."""
    extrapolate_again: bool = False
    """Move only the liquid part of `smith-wilson` and `solvency-2027` curves, and extrapolate it to the same UFR."""

    @field_validator("horizon")
    @classmethod
    def _within_reach(cls, horizon: str) -> str:
        if not 0 < Tenor.parse(horizon).years <= 10:
            raise ValueError("give a tenor from 1D to 10Y.")
        return horizon


@dataclass(frozen=True, eq=False)
class CapitalEstimates:
    """A row for each trade, and a last one for the total. Each pair is an estimate and its standard error."""

    values: Floats
    probabilities: Sequence[float]
    quantiles: Floats  # (pair, row, probability), of the change
    requirement: Floats  # (pair, row)
    shortfall: Floats  # (pair, row)
    changes: Floats  # of the total, by path


class Capital(Analysis):
    """The loss that a portfolio exceeds once in 200 years under a rate model, and each trade's part in it."""

    name = "capital"
    version = "2"
    Settings = CapitalSettings
    examples = (
        {"model": "model", "portfolio": "book", "paths": 10_000},
        {"model": "model", "portfolio": "book", "paths": 10_000, "curves": ["curve"], "ageing": True},
    )

    def needs(self, settings: CapitalSettings, date: dt.date) -> Sequence[Selector]:
        return [Upstream(settings.model), *settings.selectors()]

    def run(self, context: Context) -> Result:
        settings: CapitalSettings = context.settings
        model, market = context.model(settings.model), context.market(*settings.curves)
        if not settings.curves:
            market = replace(market, curves={settings.model: model.curve()})
        regulatory = sorted(name for name, curve in market.curves.items() if isinstance(curve, SolvencyCurve))
        if settings.extrapolate_again and not regulatory:
            raise RunFailed(
                "`extrapolate_again` needs a job of the built-in `smith-wilson` or of `solvency-2027` in `curves`."
            )
        horizon = Tenor.parse(settings.horizon).years
        outlook = Outlook(model, market, horizon, settings.ageing, not settings.curves, settings.extrapolate_again)
        check_horizon(context, settings.model, outlook.horizon)

        def marked(book: Book) -> Book:
            return book.marked(market) if settings.at_market else book

        book = marked(context.book(settings.portfolio))
        paid_in = sorted({*book.currencies, *book.cashflows(market, details=False).get("currency", ())})
        if len(paid_in) > 1 and not settings.curves:
            raise RunFailed(
                f"The portfolio {book.name} pays in {name_some(paid_in)}, and the model has one curve. "
                "Name a curve job for each currency in `curves`."
            )
        currency = book.currency(settings.currency)
        probabilities = sorted({*BANDS, round(1 - settings.level, 12)})
        size = int(np.clip(_MOST_TAIL_CELLS // tails.tail_depth(settings.paths, probabilities), 1, _MOST_BLOCK_TRADES))
        blocks = [
            Revaluation(marked(Book(book.name, book.trades[first : first + size], context)), outlook, currency)
            for first in range(0, len(book.trades), size)
        ]
        estimates = _measure(blocks, outlook.states(settings.paths, settings.seed), probabilities, settings.level)
        subjects = np.append(book.ids, "total")
        by_group, group_tables = _by_group(trade_groups(book.trades, settings.group_by), estimates, currency)
        tables = _tables(estimates, subjects, currency)
        return Result(
            tables | {"results": with_rows(tables["results"], by_group)},
            flags=[
                *_doubts(settings, paid_in, book.objects_read(market)),
                *_unread(settings, book, market, regulatory),
            ],
            notes=[*_notes(settings, estimates, model.is_implied, regulatory), *book.notes],
            figures=[*_figures(settings, estimates, subjects, currency), *group_tables],
        )


def _tail_paths(paths: int, level: float) -> float:
    return round(paths * (1 - level), 6)


def _measure(
    blocks: Sequence[Revaluation], states: Floats, probabilities: list[float], level: float
) -> CapitalEstimates:
    paths, totals = len(states), np.zeros(len(states))
    bands = [np.array(tails.quantiles(block.in_parts(states, totals), paths, probabilities)) for block in blocks]
    bands.append(np.array(tails.quantiles([totals[None]], paths, probabilities)))
    quantile, error = bands[-1][:, 0, probabilities.index(round(1 - level, 12))]
    count = max(round(_tail_paths(paths, level)), 1)
    width = max(count // 2, 3)
    worst, near = np.argsort(totals, kind="stable")[: count + width], slice(max(count - width, 0), None)

    def parts_of(changes: Floats) -> Floats:
        part = tails.contributions(changes[:, near], totals[worst][near], quantile, error)
        return np.array([part, tails.shortfalls(changes[:, :count], part[0], paths)])

    parts = np.concatenate([*(parts_of(b.changes(states[worst])) for b in blocks), parts_of(totals[worst][None])], -1)
    parts[0, :, -1] = quantile, error
    parts[:, 0] = 0 - parts[:, 0]
    values, quantiles = np.concatenate([block.base for block in blocks]), np.concatenate(bands, 1)
    return CapitalEstimates(np.append(values, values.sum()), probabilities, quantiles, parts[0], parts[1], totals)


def _tables(estimates: CapitalEstimates, subjects: Texts, currency: str) -> dict[str, Any]:
    def total(name: str, pair: Floats) -> list[Row]:
        return estimate_rows(name, ["total"], pair[:1], pair[1], currency)

    mean = np.array([estimates.changes.mean(), estimates.changes.std(ddof=1) / np.sqrt(len(estimates.changes))])
    headline = total("scr", estimates.requirement[:, -1]) + total("expected_shortfall", estimates.shortfall[:, -1])
    headline += metrics(unit=currency, value=estimates.values[-1]) + total("mean_change", mean)
    by_trade = {
        "value": estimates.values,
        "scr_contribution": estimates.requirement[0],
        "scr_contribution_error": estimates.requirement[1],
        "shortfall_contribution": estimates.shortfall[0],
        "shortfall_contribution_error": estimates.shortfall[1],
    }
    parts = [(name, subjects[:-1], np.nan, values[:-1]) for name, values in by_trade.items()]
    for name, table in zip(("change_quantile", "change_quantile_error"), estimates.quantiles, strict=True):
        parts += [(name, subjects, p, values) for p, values in zip(estimates.probabilities, table.T, strict=True)]
    names, owners, places, numbers = zip(*parts, strict=True)
    sizes = list(map(len, owners))
    results = {"name": np.repeat(names, sizes), "subject": np.concatenate(owners), "x": np.repeat(places, sizes)}
    return {"metrics": headline, "results": results | {"value": np.concatenate(numbers), "unit": currency}}


def _by_group(groups: Groups, estimates: CapitalEstimates, currency: str) -> tuple[list[Row], list[Table]]:
    by_trade = estimates.values, estimates.requirement[0], estimates.shortfall[0]
    sums = [groups.sums(values[:-1]) for values in by_trade]
    names = "group_value", "group_scr_contribution", "group_shortfall_contribution"
    rows = [row for name, part in zip(names, sums, strict=True) for row in groups.rows(name, {"total": part}, currency)]
    columns = dict(zip(("Value", "Contribution", "Contribution to the shortfall"), sums, strict=True))
    return rows, groups.tables(f"Requirement ({currency})", columns, "Contributions add up to the total.")


def _doubts(settings: CapitalSettings, currencies: Sequence[str], still: Sequence[str]) -> Iterator[Finding]:
    count = _tail_paths(settings.paths, settings.level)
    if count < LEAST_TAIL_PATHS:
        enough = int(np.ceil(round(LEAST_TAIL_PATHS / (1 - settings.level), 3)))
        text = (
            f"Only {count:g} paths lie beyond the requirement, too few to trust it or its error. "
            f"Raise `paths` to at least {enough}."
        )
        yield Finding(text, "few-scenarios", "paths")
    if len(currencies) > 1:
        text = (
            f"One model moves the rates of {name_some(currencies)} alike, so their risks offset in full, "
            "and FX rates stand still. Run a job for each currency to see them apart."
        )
        yield Finding(text, "risk-left-out", currencies)
    if still:
        aged = ". Options also keep today's time to expiry" if settings.ageing else ""
        text = (
            f"The model moves rates only, and holds {name_some(still)} still{aged}. "
            "Add the loss under a shift of these from `scenarios`."
        )
        yield Finding(text, "risk-left-out", still)


def _unread(settings: CapitalSettings, book: Book, market: Market, regulatory: Sequence[str]) -> Iterator[Finding]:
    """An OIS curve in `curves` outranks the regulator's, and would discount the liabilities unnoticed."""
    if settings.extrapolate_again and not {reading.curve for reading in book.readings(market)} & set(regulatory):
        text = f"No trade is valued on {name_some(regulatory)}, so `extrapolate_again` does nothing."
        yield Finding(f"{text} Make it the discount curve in `roles`.", "idle-setting", "extrapolate_again")


def _notes(
    settings: CapitalSettings, estimates: CapitalEstimates, implied: bool, regulatory: Sequence[str]
) -> Iterator[str]:
    if settings.extrapolate_again:
        yield f"Only the liquid part of {name_some(regulatory)} moves, and is extrapolated again to the same UFR."
    elif regulatory:
        yield f"The model moves all of {name_some(regulatory)}, its tail too. Set `extrapolate_again` to keep the UFR."
    if implied:
        yield f"{settings.model} is calibrated to swaptions, so rates move about their forwards with no risk premium."
    if not settings.curves:
        yield f"Every trade is valued on the own curve of the model {settings.model}. Set `curves` for others."
    if settings.ageing:
        yield "Rates fixed and cash received before the horizon follow today's forward rates, with no risk."
    if estimates.requirement[0, -1] < 0:
        yield "The portfolio gains even at this level, so `scr` is negative."


def _figures(settings: CapitalSettings, estimates: CapitalEstimates, subjects: Texts, currency: str) -> list[Figure]:
    scr, error = estimates.requirement[:, -1]
    shortfall, losses = estimates.shortfall[0, -1], -estimates.changes
    # A few far paths would squeeze the rest into a handful of bars.
    low, high = np.quantile(losses, [0.0002, 1 - min(0.0002, (1 - settings.level) / 10)])
    caption = (
        f"The requirement at {100 * settings.level:g}% is {scr:,.2f} {currency}, with a Monte Carlo error of "
        f"{error:,.2f} from {settings.paths:,} paths. The mean loss beyond it is {shortfall:,.2f}. "
        "The outer bars include all paths beyond them."
    )
    title, marks = f"Loss over {settings.horizon}", {"Requirement": scr}
    largest = np.argsort(-np.abs(estimates.requirement[0, :-1]), kind="stable")[:_SHOWN_TRADES]
    shown = np.append(largest, -1)
    columns = {"Trade": subjects[shown], "Value": estimates.values[shown]}
    columns["Contribution"] = estimates.requirement[0, shown]
    for place, probability in enumerate(estimates.probabilities):
        columns[f"Change at {100 * probability:g}%"] = estimates.quantiles[0, shown, place]
    about = "Contributions add up to the requirement; the quantiles of single trades do not."
    if len(subjects) > _SHOWN_TRADES + 1:
        about += f" These are the {_SHOWN_TRADES} largest."
    return [
        Histogram.of(title, f"Loss ({currency})", np.clip(losses, low, high), marks=marks, caption=caption),
        Table(f"Requirement by trade ({currency})", columns, about),
    ]
