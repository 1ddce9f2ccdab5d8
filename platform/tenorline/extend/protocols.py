"""One small protocol for each kind of plugin. Subclassing is optional, and supplies the defaults."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.random import Generator

from tenorline.arrays import Floats
from tenorline.credit.dependence import DefaultDistribution
from tenorline.curves import Curve, Traits
from tenorline.errors import InputError, masked
from tenorline.extend.context import Context
from tenorline.extend.result import Result
from tenorline.market import Convention
from tenorline.market.selectors import Selector
from tenorline.registry.plugin import Plugin

if TYPE_CHECKING:
    import pandas as pd


MOST_FILE_BYTES = 2**30


class Interpolator(Plugin):
    """Nodes `x`, `y` shaped (..., n) and times `t` shaped (..., m) broadcast over their leading axes.

    An optional `jacobian(settings, x, y, t)` gives the derivatives of value and slope by `y`, shaped (..., m, n).
    An optional `value_jacobian` gives the first of the two alone, which is all that solvers need.
    """

    def traits(self, settings: Any) -> Traits:
        """What the core may rely on, such as whether it is local."""
        raise NotImplementedError

    def evaluate(self, settings: Any, x: Floats, y: Floats, t: Floats) -> tuple[Floats, Floats]:
        """The value and the slope at `t`, which lies within the nodes."""
        raise NotImplementedError


class JobPlugin(Plugin):
    """What curve builders, models, analyses and backtests share."""

    def needs(self, settings: Any, date: dt.date) -> Sequence[Selector]:
        """The inputs of a date. The context holds these and nothing else."""
        raise NotImplementedError


class CurveBuilder(JobPlugin):
    """Give `build`, or `build_many(contexts)` with a Result or an exception for each of many independent dates.

    An optional `quoted_rates(context)` gives `QuotedRates` for each curve, so that backtests can price a quote on a
    curve built without it. Bond prices and ZERO, PAR and YIELD quotes need none.

    An optional `judge_jumps(before, after)` gets the job's `QuoteSet` of two dates. For keys that both have, it may
    give True for a slip, which is flagged `quote-jump`, or False for a sound move. The usual screen judges the rest.
    """

    def build(self, context: Context) -> Result:
        """One date's `Result`, with its `curves`."""
        raise NotImplementedError

    def restore(self, state: Mapping[str, Any]) -> Curve:
        """A curve from its `state()`. Curves from `Curve.from_zeros` need none of this."""
        raise NotImplementedError(f"{self.name} has its own curve class, so it needs restore(state).")


class Model(JobPlugin):
    """Parameters are the `state` of the calibration's Result. A model's state on a day is a 1-D array.

    An optional `parameters_on(parameters, day)` adds what belongs to the day, such as a curve to fit exactly.
    """

    family = "short-rate"

    def calibrate(self, history: Context) -> Result:
        """A `Result` whose `state` holds the parameters."""
        raise NotImplementedError

    def state_needs(self, settings: Any, date: dt.date) -> Sequence[Selector]:
        """What `state_at` reads on a day that may be later than the calibration."""
        return ()

    def state_at(self, parameters: Mapping[str, Any], day: Context) -> Floats:
        """The factors on a day, shaped (factors,)."""
        raise NotImplementedError

    def curve(self, parameters: Mapping[str, Any], state: Floats) -> Curve:
        """The curve in a state. Leading axes of the state are scenarios."""
        raise NotImplementedError

    def simulate(
        self, parameters: Mapping[str, Any], state: Floats, years: Floats, paths: int, random: Generator, measure: str
    ) -> Floats:
        """States shaped (paths, years, state), under the "real-world" or the "risk-neutral" measure."""
        raise NotImplementedError


class DefaultModel(JobPlugin):
    """A model of who defaults when. Its parameters are the calibration's `state`, whose `issuers` order every array.

    The state may also give `recovery` and `reach` (the years that the data cover), each by issuer. Optional methods:
    `systematic_hazards(parameters, years)` and `time_correlations(parameters, years)`, for hazards averaged to `years`.
    """

    family = "default"

    def calibrate(self, history: Context) -> Result:
        """A `Result` whose `state` holds the parameters."""
        raise NotImplementedError

    def default_law(self, parameters: Mapping[str, Any], years: Floats) -> DefaultDistribution:
        """Common states in which defaults are independent, at each of these times."""
        raise NotImplementedError

    def default_times(self, parameters: Mapping[str, Any], paths: int, random: Generator) -> Floats:
        """Years to default shaped (paths, issuers); infinite for never."""
        raise NotImplementedError

    def shifted(self, parameters: Mapping[str, Any], hazards: Floats) -> Mapping[str, Any]:
        """The parameters recalibrated to each issuer's hazard plus its entry in `hazards`."""
        raise NotImplementedError


class Analysis(JobPlugin):
    """An optional `export(context)` yields what is too large to store, such as scenarios, for `tenorline export`.

    It gets the context of the stored run. Each item is a DataFrame or columns by name, with the same columns and types.
    """

    def run(self, context: Context) -> Result:
        """One date's `Result`."""
        raise NotImplementedError


class Backtest(JobPlugin):
    """`predict` sees one day. Only `score` sees the later one.

    Several jobs of one backtest are compared by the metrics in `headline`. If they were scored on the same dates and
    agree in the settings in `alike`, they are ranked by the metric `ranked_by`, lowest first.
    """

    headline: Sequence[str] = ()
    ranked_by: str | None = None
    alike: Sequence[str] = ()

    def horizon(self, settings: Any) -> int | Sequence[int]:
        """Stored dates from a statement to its outcome. With several, `score` is called for each that is in."""
        return 1

    def predict(self, context: Context) -> Result:
        """The statement: rows of `backtest_steps` with `predicted`."""
        raise NotImplementedError

    def outcome_needs(self, settings: Any, date: dt.date) -> Sequence[Selector]:
        """The inputs of the day of the outcome."""
        raise NotImplementedError

    def score(self, statement: Result, context: Context, outcome: Context) -> Sequence[float] | Floats:
        """`realised` for each row of the statement; NaN where this outcome gives none."""
        raise NotImplementedError

    def summarise(self, settings: Any, steps: "pd.DataFrame") -> Result:
        """The verdict on all scored rows of `backtest_steps`, each with its `date`, oldest first."""
        raise NotImplementedError


@dataclass(frozen=True)
class Document:
    """A file for the importer, with the `options` of `import`. `source` labels quotes that name none."""

    name: str
    content: bytes = field(repr=False)
    source: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Both are stored, and a source may well name a file by its URL. A file's name need not be UTF-8.
        object.__setattr__(self, "name", masked(self.name).encode(errors="replace").decode())
        object.__setattr__(self, "source", self.source and masked(self.source))

    @staticmethod
    def read(path: Path, source: str | None = None) -> "Document":
        """A file on disk, of at most 1 GB."""
        try:
            if path.stat().st_size <= MOST_FILE_BYTES:
                with path.open("rb") as stream:
                    content = stream.read(-1 if path.is_file() else MOST_FILE_BYTES + 1)
                if len(content) <= MOST_FILE_BYTES:
                    return Document(path.name, content, source)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
        raise InputError(f"{path} is larger than {MOST_FILE_BYTES // 2**20} MB. Split it, say by year.")


@dataclass(frozen=True)
class FetchRequest:
    """The dates wanted (`since` is None at first), and the workspace's folder."""

    since: dt.date | None
    until: dt.date
    folder: Path


class Source(Plugin):
    """With `once`, a content that was imported before is passed over.

    An optional `publishes(settings)` gives the name of the calendar on whose days there is data, and the business days
    by which it may lag. `daily` then tells a holiday from an outage. An optional `lag_of(settings, key)` gives one
    series a lag of its own.
    """

    once = False

    def fetch(self, settings: Any, request: FetchRequest) -> Iterable[Document]:
        """The files that hold the dates of the request."""
        raise NotImplementedError


class MarketData(Plugin):
    """A named convention, which `config.toml` may override key by key. `source` says where its values come from."""

    source = ""

    def __init__(
        self, name: str, conventions: Convention, about: str = "", version: str = "1", source: str = ""
    ) -> None:
        self.name, self.version, self.Settings, self.source = name, version, type(conventions), source
        self._conventions, self.__doc__ = conventions, about or type(conventions).__doc__

    def conventions(self) -> Convention:
        """Before any override."""
        return self._conventions
