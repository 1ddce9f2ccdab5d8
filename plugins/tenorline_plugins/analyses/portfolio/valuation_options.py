"""The part of `valuation` that options need: gamma, parallel vega, and maps of the vega by quote."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.dates import Tenor
from tenorline.extend import (
    Book,
    Bumps,
    Context,
    FollowsQuotes,
    HeatMap,
    RunFailed,
    Table,
    inputs_behind,
)
from tenorline.market import Market, quote_kind
from tenorline.pricing import TOTAL
from tenorline.risk import STEP, QuoteMoves, Rebuilt, Risk, bump_of, ladder_order
from tenorline_plugins.analyses.buckets.places import places_in
from tenorline_plugins.analyses.portfolio.ladders import NOISE
from tenorline_plugins.analyses.portfolio.valuation_risk import ValuationReport, is_vega

_MOST_ROWS = 20
_HELD = "Delta holds each option's normal volatility at its strike. Holding it at the offset would give another number."


@dataclass(frozen=True, eq=False)
class ParallelShift:
    """The market with all outright rate quotes `bp` higher and lower. `bumps` are each key's move for 1 bp of that."""

    bp: float
    keys: Sequence[str]
    bumps: Floats
    sides: Sequence[tuple[Market, Rebuilt]]

    @staticmethod
    def of(context: Context, market: Market, bp: float) -> "ParallelShift":
        runs = [run for run in map(context.run, context.settings.curves) if run.curves.curves]
        quotes = {key: value for run in runs for day in inputs_behind(run) for key, value in day.own_quotes().items()}
        places = places_in(context, market, quotes, {})
        bumps = {key: place.bumps for key, place in places.items() if place.group.endswith("rates")}
        if not bumps:
            raise RunFailed("No quote of an interest rate lies behind the curves, so there is no gamma. Unset `gamma`.")
        sides = []
        for size in (bp, -bp):
            changed = context.changed({key: quotes[key] + size * bumps[key] * bump_of(key) for key in bumps})
            built = changed.market(*context.settings.curves)
            moved = replace(market, curves=built.curves, jacobians=built.jacobians)
            sides.append((moved, Bumps().curves(changed, moved, moved.curves)))
        return ParallelShift(bp, list(quotes), np.array([bumps.get(key, 0.0) for key in quotes]), sides)

    def gamma(self, book: Book) -> Floats:
        """The change in each delta for 1 bp of the shift, shaped (trades, keys), in the trades' currencies."""
        deltas = []
        for market, rebuilt in self.sides:
            moves = QuoteMoves(market, rebuilt, self.keys)
            deltas.append(Risk(book, market).to(moves)[:, [moves.keys.index(key) for key in self.keys]])
        return (deltas[0] - deltas[1]) / (2 * self.bp)


def parallel_vegas(book: Book, market: Market) -> dict[str, Floats]:
    """By the name of each cube or surface that is read, each trade's change in value for 1 bp more at every node."""
    vegas = {}
    for name in book.objects_read(market):
        if isinstance(held := market.objects[name], FollowsQuotes) and held.risk_class == "volatility":
            up, down = ({name: held.with_nodes(held.nodes + step * 1e-4)} for step in (STEP, -STEP))
            vegas[name] = (book.values(market.replacing(up)) - book.values(market.replacing(down))) / (2 * STEP)
    return vegas


def add_vega(report: ValuationReport, chunks: Sequence[Mapping[str, Floats]], rows: Sequence[Ints]) -> None:
    """From each chunk's `parallel_vegas` and its rows in the book, and from the total's sensitivities."""
    vegas: dict[str, Floats] = {}
    for places, chunk in zip(rows, chunks, strict=True):
        for name, values in chunk.items():
            vegas.setdefault(name, np.zeros(len(report.rates)))[places] = values
    if not vegas:
        return
    report.measures["parallel_vega"] = np.sum(list(vegas.values()), axis=0)
    for name, values in {**dict(sorted(vegas.items())), TOTAL: report.measures["parallel_vega"]}.items():
        report.add_metric("parallel_vega", name, float(report.rates @ values))
    report.notes.append(_HELD)
    if stored := report.sensitivities:
        of_total = stored["trade"] == TOTAL
        ladder = dict(zip(stored["key"][of_total], stored["value"][of_total].tolist(), strict=True))
        if by_quote := {key: vega for key, vega in ladder.items() if is_vega(key)}:
            report.figures += [*_vega_maps(by_quote, report.currency), _vega_table(by_quote, report.currency)]


def _vega_table(ladder: Mapping[str, float], currency: str) -> Table:
    keys = sorted(ladder, key=lambda key: -abs(ladder[key]))[:_MOST_ROWS]
    columns = {"Quote": keys, "Bump": [quote_kind(key).bump_name for key in keys]}
    columns[f"Change in value ({currency})"] = [f"{ladder[key]:z,.2f}" for key in keys]
    caption = f"The {len(keys)} largest of {len(ladder):,}; `sensitivities` has all." if len(keys) < len(ladder) else ""
    return Table("Vega by quote", columns, caption)


def _vega_maps(ladder: Mapping[str, float], currency: str) -> Iterator[HeatMap]:
    """One for each kind of quote and index. The quotes of a swaption's smile count in its cell."""
    grids: dict[tuple[str, str], dict[tuple[str, str], float]] = {}
    for key, vega in ladder.items():
        kind, *parts = key.split("/")
        cells = grids.setdefault((kind, parts[0]), {})
        cells[parts[1], parts[2]] = cells.get((parts[1], parts[2]), 0) + vega
    for (kind, index), cells in sorted(grids.items()):
        of_caps = kind.startswith("CAP")
        down = sorted({row for row, _ in cells}, key=_years)
        across = sorted({column for _, column in cells}, key=float if of_caps else _years)
        grid = [[cells.get((row, column), 0.0) for column in across] for row in down]
        if of_caps:
            axes, across = ("Strike (%)", "Cap's tenor"), [f"{strike}%" for strike in across]
            caption = "A flat quote raises its own caplets and lowers the next, so cells of both signs are normal."
        else:
            axes, caption = ("Swap's tenor", "Expiry"), "Each cell sums the quotes of one smile."
        scale = f"Change for {quote_kind(f'{kind}/{index}').bump_name} ({currency})"
        yield HeatMap(f"Vega to {kind}/{index}", *axes, scale, across, down, grid, centred=True, caption=caption)


def _years(tenor: str) -> float:
    return Tenor.parse(tenor).years


def add_gamma(report: ValuationReport, shift: ParallelShift, gamma: Floats) -> None:
    """`gamma` is the whole book's, from `ParallelShift.gamma`."""
    report.measures["parallel_gamma"] = gamma @ shift.bumps
    report.add_metric("parallel_gamma", TOTAL, float(report.rates @ report.measures["parallel_gamma"]))
    least = NOISE * (np.abs(report.book.notionals) * report.rates).max()
    total = {key: each for key, each in zip(shift.keys, report.rates @ gamma, strict=True) if abs(each) > least}
    keys = sorted(total, key=ladder_order)
    report.results += [{"name": "gamma", "subject": key, "value": total[key], "unit": report.currency} for key in keys]
    columns = {"Quote": keys, f"Change in delta for +1 bp ({report.currency})": [f"{total[key]:z,.4f}" for key in keys]}
    caption = f"From the deltas with all outright rate quotes {shift.bp:g} bp higher and lower."
    report.figures += [Table("Gamma by quote", columns, caption)] if keys else []
