"""A book's risk to every quote behind it. What has no Jacobian is built again on bumped quotes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Floats
from tenorline.curves import Curve, CurveSet, FollowsQuotes
from tenorline.errors import RunFailed, TenorlineError, name_some
from tenorline.extend.context import Context
from tenorline.extend.run import Run, RunInputs
from tenorline.market import Market, QuoteSet
from tenorline.market.kinds import kind_of
from tenorline.market.selectors import Upstream
from tenorline.pricing.book import Book
from tenorline.risk import STEP, QuoteMoves, Rebuilt, Risk, bump_of, jacobians_of, risk_through_nodes

# A fit is taken to jump if its moves up and down differ by this share of their span, or of the usual one.
_LOPSIDED = 0.2


def risk_to_quotes(risk: Risk, context: Context, bumps: "Bumps") -> tuple[QuoteMoves, Floats]:
    """The moves of all quotes, and the change in value under each, shaped (trades, keys), in the trades' currencies.

    The job's settings are `PortfolioSettings`, and its curves are declared with `rebuild`. A `Risk` of sums gives a row
    for each sum.
    """
    bumped, through_nodes = _risk_by_bumps(risk, context, bumps), list(risk_through_nodes(risk))
    rebuilt = bumps.curves(context, risk.market, risk.curves())
    moves = QuoteMoves(risk.market, rebuilt, risk.quotes())
    through_curves = risk.to(moves)
    if not (others := [*bumped, *(key for part in through_nodes for key in part.keys)]):
        return moves, through_curves
    # They come last and move no curve, so trades that are bumped need not be valued for them.
    moves = QuoteMoves(risk.market, rebuilt, [*risk.quotes(), *others])
    by_trade = np.zeros((len(through_curves), len(moves.keys)))
    by_trade[:, : through_curves.shape[1]] = through_curves
    for column, changes in zip(moves.columns(list(bumped)), bumped.values(), strict=True):
        by_trade[:, column] += changes
    for keys, rows, quotes, slopes in through_nodes:
        columns = moves.columns(keys)[quotes]
        by_trade[rows, columns] += slopes * moves.bumps[columns]
    return moves, by_trade


def recompiled(book: Book, context: Context, market: Market, changes: Mapping[str, float]) -> Book:
    """The book on other values of `context.pricers_quotes()`. It is marked on the day's `market`, as before."""
    inputs = {
        selector: matched.changed(changes) if isinstance(matched, QuoteSet) else matched
        for selector, matched in context.inputs.items()
    }
    again = Book(book.name, book.trades, replace(context, inputs=inputs))
    return again.marked(market) if context.settings.at_market else again


def _risk_by_bumps(risk: Risk, context: Context, bumps: "Bumps") -> dict[str, Floats]:
    """By quote, each trade's change in value through the objects without nodes and the quotes compiled into it."""
    changes: dict[str, Floats] = {}
    for key, value in context.pricers_quotes().items():
        books = (
            recompiled(risk.book, context, risk.market, {key: value + step * bump_of(key)}) for step in (STEP, -STEP)
        )
        higher, lower = (book.values(risk.market) for book in books)
        changes[key] = risk.summed(higher - lower) / (2 * STEP)
    rebuilt = [name for name in risk.objects() if not isinstance(risk.market.objects[name], FollowsQuotes)]
    for key, (up, down) in bumps.objects(context, rebuilt) if rebuilt else ():
        changes[key] = changes.get(key, 0) + risk.to_objects(up.objects, down.objects)
    return changes


def inputs_behind(run: Run) -> Iterator[RunInputs]:
    """The inputs of a run and of all the runs upstream of it."""
    if run.inputs is not None:
        for selector, runs in run.inputs.inputs.items():
            if isinstance(selector, Upstream) and runs:
                yield from inputs_behind(runs[-1])
        yield run.inputs


@dataclass(frozen=True, eq=False)
class Bumps:
    """What has no Jacobian, built again for each of its quotes. A process builds each job once for all its chunks."""

    flags: list[str] = field(default_factory=list)
    _built: dict[str, dict[str, list[CurveSet]]] = field(default_factory=dict)

    def curves(self, context: Context, market: Market, read: Collection[str]) -> Rebuilt:
        """Of the curves that are `read`."""
        wanted = set(read) - set(jacobians_of(market))
        rebuilt: dict[str, dict[str, tuple[Curve, Curve, float]]] = {}
        for job in context.settings.curves if wanted else ():
            if not (names := sorted(wanted & set(context.run(job).curves.curves))):
                continue
            wanted -= set(names)
            if not (built := self._of_job(context, job, names)):
                continue
            for name in names:
                pairs = [(up.curves[name], down.curves[name]) for up, down in built.values()]
                spans, jumps = _past_jumps(market.curves[name], pairs)
                for key, span in zip(built, spans, strict=True):
                    rebuilt.setdefault(key, {})[name] = span
                if jumps.any():
                    keys = np.array(list(built))[jumps]
                    text = (
                        f"The curve {name} jumps or bends on a tiny move in {name_some(keys, 3)}, "
                        'so the sensitivity holds in one direction only. Set risk = "key-rates".'
                    )
                    self.flags.append(Finding(text, "one-sided-risk", keys))
        if parameters := [key for key in rebuilt if kind_of(key) == "SERIES"]:
            text = f"The risk to {name_some(parameters, 3)} is per {bump_of(parameters[0]):g} of a parameter, "
            text += 'not per bp of a rate. Set risk = "key-rates".'
            self.flags.append(Finding(text, "risk-by-parameter", parameters))
        return rebuilt

    def objects(self, context: Context, read: Collection[str]) -> Iterator[tuple[str, list[CurveSet]]]:
        """Each quote behind the objects that are `read`, with what their job builds on it moved up and down.

        Those with nodes are left out, as they need no building.
        """
        for job in dict.fromkeys(context.settings.curves):
            objects = context.run(job).curves.objects
            if names := [name for name in objects if name in read and not isinstance(objects[name], FollowsQuotes)]:
                read = [name for name in read if name not in names]
                yield from self._of_job(context, job, names).items()

    def _of_job(self, context: Context, job: str, names: Sequence[str]) -> dict[str, list[CurveSet]]:
        """`names` are what the book reads of it."""
        if job not in self._built:
            self._built[job] = _bumped(context, job)
        if not self._built[job]:
            text = f"No quote lies behind {name_some(names)}, so only the key rates show its risk."
            self.flags.append(Finding(text, "risk-left-out", names))
        return self._built[job]

    def unflagged(self) -> "Bumps":
        """The same builds, to be asked about other trades."""
        return Bumps([], self._built)


def _bumped(context: Context, job: str) -> dict[str, list[CurveSet]]:
    """What the job builds with each quote moved up and down, as one batch."""
    quotes = {key: value for inputs in inputs_behind(context.run(job)) for key, value in inputs.own_quotes().items()}
    changes = [{key: value + step * bump_of(key)} for key, value in quotes.items() for step in (STEP, -STEP)]
    curves = []
    for run in context.rebuild_many(job, changes) if changes else ():
        if isinstance(run, TenorlineError):
            cure = 'Set risk = "key-rates" to do without.'
            raise RunFailed(f"The job {job} cannot be built again on bumped quotes. {run} {cure}")
        curves.append(run.curves)
    return {key: curves[2 * place : 2 * place + 2] for place, key in enumerate(quotes)}


def _past_jumps(curve: Curve, pairs: Sequence[tuple[Curve, Curve]]) -> tuple[list[tuple[Curve, Curve, float]], Bools]:
    """Both sides of each bump; or, where they do not mirror each other, the side that moves less."""
    years = np.linspace(0, min(curve.last, 50), 41)[1:]
    moves = np.array([[side.extended(years)[0] for side in pair] for pair in pairs]) - curve.extended(years)[0]
    spans, sizes = np.abs(moves[:, 0] - moves[:, 1]).max(1), np.abs(moves).max(2)
    jumps = np.abs(moves.sum(1)).max(1) > _LOPSIDED * np.maximum(spans, np.median(spans)) + 1e-12
    sides = []
    for (up, down), jump, (rise, fall) in zip(pairs, jumps, sizes, strict=True):
        if jump:
            sides.append((up, curve, STEP) if rise < fall else (curve, down, STEP))
        else:
            sides.append((up, down, 2 * STEP))
    return sides, jumps
