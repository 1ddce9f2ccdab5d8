"""Leave-one-out cross-validation of a curve job (Stone, 1974): the statements that both curve backtests make."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline.curves import Curve, full_name
from tenorline.errors import TenorlineError
from tenorline.extend import Context, NoData, QuotedRates, Result, Run, RunFailed, Settings, Upstream
from tenorline_plugins.backtests.curves.repricing import quoted_rates

# A left-out quote is scored on its own day, and stability or a hedge on the next.
HORIZONS = (0, 1)
Row = dict[str, Any]


def rebuildable(curve: str) -> Upstream:
    """The selector of a curve job's run, with all that it takes to build it again."""
    return Upstream(curve, tables="curve_fit", rebuild=True)


def step_row(subject: str, name: str, predicted: float, realised: float = np.nan, years: float = np.nan) -> Row:
    """A row of `backtest_steps`."""
    return {"subject": subject, "name": name, "predicted": predicted, "realised": realised, "years": years}


def known_today(statement: Result) -> list[float]:
    """The outcomes that a statement holds already: the market's rates of the left-out quotes."""
    return [row["realised"] for row in statement.tables["backtest_steps"]]


def used_keys(run: Run, keys: Sequence[str]) -> list[str]:
    """Those that the run's fit took in; all of them, if its builder does not say."""
    fit = run.tables["curve_fit"]
    used = set(fit["key"][fit["used"]])
    return [key for key in keys if key in used or not used]


def named_curves(run: Run, name: str) -> dict[str, Curve]:
    """All of a job's curves by its name, or one by a full name."""
    return {full: curve for full, curve in run.curves.curves.items() if name in (run.job, full)}


def curves_of(run: Run, instead: Mapping[str, Curve] | None = None) -> Callable[[str], Curve]:
    """The look-up that `QuotedRates.model` takes."""

    def curve(name: str) -> Curve:
        if instead and name in instead:
            return instead[name]
        if (built := run.curves.curves.get(full_name(run.job, name))) is not None:
            return built
        assert run.inputs is not None
        return run.inputs.curve(name)

    return curve


@dataclass(frozen=True, eq=False)
class HeldOutQuote:
    """The quote at `place` in `quotes`, the run without it, and its rate on that run's curves."""

    quotes: QuotedRates
    place: int
    run: Run
    rate: float

    @property
    def key(self) -> str:
        return self.quotes.keys[self.place]

    def row(self, subject: str) -> Row:
        return step_row(subject, self.key, self.rate, self.quotes.market[self.place], self.quotes.years[self.place])


class CurveUnderTest:
    """A curve job, or one curve of it, on the context's date."""

    def __init__(self, context: Context, name: str) -> None:
        self.context, self.name, self.run = context, name, context.run(name)
        if self.run.date != context.date:
            raise NoData(f"The job {self.run.job} has no curve of {context.date}.")
        if name != self.run.job:
            self.run.curve(name)
        self.curves = named_curves(self.run, name)
        by_curve = quoted_rates(self.run)
        self.quotes = [quotes for quotes in by_curve if full_name(self.run.job, quotes.curve) in self.curves]
        if not self.quotes:
            raise RunFailed(f"The curve {name} has no quotes of its own that can be priced. Name another curve.")

    def used(self) -> set[str]:
        return {key for quotes in self.quotes for key in used_keys(self.run, quotes.keys)}

    def ends(self) -> set[str]:
        """The quotes that do not lie strictly between two others in use, so that their prices are extrapolated."""
        ends = set()
        for quotes in self.quotes:
            span = quotes.years[np.isin(quotes.keys, used_keys(self.run, quotes.keys))]
            outside = (quotes.years <= span.min(initial=np.inf)) | (quotes.years >= span.max(initial=0))
            ends |= set(np.array(quotes.keys, object)[outside])
        return ends

    def held_out(self, keys: Collection[str], settings: Settings | None = None) -> Iterator[HeldOutQuote]:
        """Each of these quotes that the job can price without it. One that pins two curves is priced on the first."""
        places = {
            key: (quotes, place) for quotes in self.quotes[::-1] for place, key in enumerate(quotes.keys) if key in keys
        }
        runs = self.context.rebuild_many(self.name, [{key: None} for key in places], settings)
        for (quotes, place), run in zip(places.values(), runs, strict=True):
            if isinstance(run, Run) and full_name(run.job, quotes.curve) in run.curves.curves:
                try:
                    rate = quotes.model(curves_of(run))[place]
                except TenorlineError:
                    continue
                if np.isfinite(rate):
                    yield HeldOutQuote(quotes, place, run, float(rate))


def quotes_to_hold_out(subjects: Sequence[CurveUnderTest], ends: bool) -> tuple[set[str], list[Row]]:
    """Of the quotes that any subject uses, those to leave out in turn; and rows that count them."""
    used = set().union(*(subject.used() for subject in subjects))
    outside = set() if ends else used & set().union(*(subject.ends() for subject in subjects))
    if used == outside:
        raise NoData("No quote lies between two others on every curve. Add quotes, or set ends = true.")
    counts = {"quotes": len(used), "end_quotes": len(outside)}
    return used - outside, [step_row("total", name, count, count) for name, count in counts.items()]
