"""What a source, a curve builder, a model, an analysis or a backtest may offer besides the methods of its kind.

A plugin has an ability if it has the member. It need not inherit from the protocol. `Context` rests on this module, so
it and the types that rest on it stand here as `Any`.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from tenorline.arrays import Floats, Ints
from tenorline.curves.quoted_rates import QuotedRates
from tenorline.extend.result import Result
from tenorline.models import Gaussian

if TYPE_CHECKING:
    import pandas as pd

    from tenorline.options import CalibratedSwaptions


@runtime_checkable
class BuildsMany(Protocol):
    """A curve builder that solves many dates at once."""

    def build_many(self, contexts: Sequence[Any]) -> Iterable[Result | Exception]:
        """A Result or an exception for each `Context`, in order. No date may depend on the others in its batch."""


@runtime_checkable
class HasQuotedRates(Protocol):
    """A curve builder whose quotes a backtest can price on a curve that was built without them.

    Bond prices and ZERO, PAR and YIELD quotes need no such help.
    """

    def quoted_rates(self, context: Any) -> Sequence[QuotedRates]:
        """The quotes of each of its curves as decimal rates, with the means to compute them on another curve."""


@runtime_checkable
class MakesObjects(Protocol):
    """A curve builder that returns market objects. Its runs turn stale when a form's version changes."""

    forms: Sequence[str]
    """The `form` of each class of objects."""


@runtime_checkable
class HasDayParameters(Protocol):
    """A short-rate model whose parameters take in something of the day, such as a curve to fit exactly."""

    def parameters_on(self, parameters: Mapping[str, Any], day: Any) -> Mapping[str, Any]:
        """The calibration's, with what belongs to the `Context` of a later day."""


@runtime_checkable
class IsGaussian(Protocol):
    """A short-rate model whose bond prices are lognormal, so that `options` has closed forms."""

    def gaussian(self, parameters: Mapping[str, Any]) -> Gaussian:
        """Its reversions, volatilities and correlations. A state is the factors, and then the model's time."""


@runtime_checkable
class HasPointForecasts(Protocol):
    """A model that states its own forecast of rates, which `forecast-skill` scores in place of its paths' mean."""

    def point_forecasts(self, parameters: Mapping[str, Any], state: Floats, years: Floats, terms: Floats) -> Floats:
        """The zero rates of `terms` at `years` ahead, as decimals shaped (years, terms)."""


@runtime_checkable
class FitsSwaptions(Protocol):
    """A short-rate model that may be calibrated to swaptions, which `martingale` then reprices by simulation."""

    def swaptions(self, parameters: Mapping[str, Any]) -> "CalibratedSwaptions | None":
        """Those of this calibration, or None if it had none."""


@runtime_checkable
class HasSystematicHazards(Protocol):
    """A default model of common shocks."""

    def systematic_hazards(self, parameters: Mapping[str, Any], years: float) -> Floats:
        """The common shocks' part of each issuer's mean hazard up to `years`, as a decimal a year."""


@runtime_checkable
class HasDefaultWindows(Protocol):
    """A default model that knows how its defaults cluster in time."""

    def default_window(
        self, parameters: Mapping[str, Any], positions: Ints, start: float, end: float
    ) -> tuple[float, float]:
        """The chances that these issuers all default after `start` and by `end` (years): at any times, and at once."""


@runtime_checkable
class HasTimeCorrelations(Protocol):
    """A default model that knows how its default times are correlated."""

    def time_correlations(self, parameters: Mapping[str, Any], years: float) -> Floats:
        """Shaped (issuers, issuers), with each hazard held at its mean up to `years`."""


@runtime_checkable
class HasAlternatives(Protocol):
    """A macro model whose assumptions have other readings, which `funding` values too."""

    def alternatives(self, parameters: Mapping[str, Any]) -> Mapping[str, Mapping[str, Any]]:
        """By the label of each reading, its changes to the parameters."""


@runtime_checkable
class Exports(Protocol):
    """An analysis that gives `tenorline export` what is too large to store, such as scenarios."""

    def export(self, context: Any) -> "Iterable[pd.DataFrame | Mapping[str, ArrayLike]]":
        """Tables of the same columns and types, computed from the `Context` of the stored run."""


@runtime_checkable
class HasHorizon(Protocol):
    """A backtest whose outcome need not come on the next stored date."""

    def horizon(self, settings: Any) -> int | Sequence[int]:
        """Stored dates from a statement to its outcome, or to each of several."""


@runtime_checkable
class HasHeadline(Protocol):
    """A backtest that names the metrics by which the report sets its jobs side by side."""

    headline: Sequence[str]
    """Names of metrics, in the order of the columns."""


@runtime_checkable
class HasRanking(Protocol):
    """A backtest whose jobs can be ranked, if they were scored on the same dates."""

    ranked_by: str | None
    """The metric that ranks them, lowest first."""


@runtime_checkable
class RanksOnlyAlike(Protocol):
    """A backtest whose jobs are ranked only if they agree in some settings."""

    alike: Sequence[str]
    """The names of those settings."""


@runtime_checkable
class Fetches(Protocol):
    """A source that supplies files of its own accord, and so may stand under `[sources]`."""

    def fetch(self, settings: Any, request: Any) -> Iterable[Any]:
        """The `Document`s that cover the dates of a `FetchRequest`."""


@runtime_checkable
class ImportsOnce(Protocol):
    """A source that may offer the same files at every fetch, as a folder does."""

    once: bool
    """Whether a content that was imported before is passed over."""


@runtime_checkable
class ReadsFiles(Protocol):
    """A source that knows a publisher's format, and is offered every imported file."""

    def read(self, file: Any) -> Any:
        """The `NativeRows` of an `OfferedFile`; None if it is of another kind."""


@runtime_checkable
class DecidesEarly(Protocol):
    """A format that may know its files before they are split into sheets."""

    early: bool
    """Whether it is asked before the formats that need `file.sheets`."""


@runtime_checkable
class Publishes(Protocol):
    """A source with a timetable, by which `daily` tells a holiday from an outage."""

    def publishes(self, settings: Any) -> tuple[str, int] | None:
        """The name of the calendar on whose days there is data, and the business days by which it may lag."""


@runtime_checkable
class LagsBySeries(Protocol):
    """A source whose series do not all appear equally late."""

    def lag_of(self, settings: Any, key: str) -> int:
        """The business days by which the quotes of one key may lag."""


def forms_made_by(plugin: object) -> Sequence[str]:
    """The forms of the market objects that a plugin says it returns."""
    return plugin.forms if isinstance(plugin, MakesObjects) else ()
