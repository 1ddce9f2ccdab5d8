"""What a curve is built from, and how."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, SerializerFunctionWrapHandler, field_validator, model_serializer

from tenorline._support.settings import CurrencyCode, Names, Settings, validated
from tenorline.bootstrap.abilities import KIND
from tenorline.curves import InterpolatorChoice
from tenorline.instruments.convexity import Convexity
from tenorline.registry import active_registry

IndexName = Annotated[str, AfterValidator(str.upper)]


class SolverRules(Settings):
    """How curves are interpolated, solved and checked. A job hands these down to each of its curves."""

    interpolator: InterpolatorChoice = Field("log-linear", validate_default=True)
    """A name, or a table such as { use = "linear", on = "zero" }."""
    extrapolation: Literal["flat-forward", "flat-zero"] = "flat-forward"
    """What is held flat past the last node."""
    on_clash: Literal["error", "keep-first", "keep-last"] = "error"
    """When two quotes end on one day: fail, or keep the one whose pattern comes first or last in `quotes`."""
    min_gap_days: int = Field(1, ge=1, le=366)
    """Quotes that end fewer days apart than this clash."""
    convexity: Convexity | None = None
    """Needed for futures, as in { method = "hull", sigma = 0.012 }."""
    min_forward: float = -0.1
    """A forward between two nodes below this decimal flags the run."""
    max_forward: float = 0.5
    """And one above this."""
    instruments: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The settings of curve instruments that have any, by kind of quote, as in { BILL = { day_count = "ACT/360" } }."""

    @field_validator("instruments")
    @classmethod
    def _complete(cls, given: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        complete = {}
        for kind, values in given.items():
            plugin = active_registry().get(KIND, kind.upper())
            complete[plugin.name] = validated(plugin.Settings, values, kind).model_dump(mode="json", by_alias=True)
        return complete

    @model_serializer(mode="wrap")
    def _without_idle_instruments(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Fingerprints are taken of the dump, which must be that of a release without this key."""
        return {key: value for key, value in dump(self).items() if value or key != "instruments"}


class Extension(Settings):
    """Assumed OIS quotes past the last real one, at a spread to the swaps of a term index."""

    along: str
    """A pattern of swap quotes, such as "IRS/WIBOR3M/*", whose longer tenors stand in for missing OIS quotes."""
    spread_bp: float | None = Field(None, ge=-1000, le=1000)
    """The OIS rate less the swap rate. By default the gap at the longest OIS quote's tenor."""


class CurveRules(SolverRules):
    """The quotes that pin one curve, and the other curves that its instruments read."""

    quotes: Names = Field(min_length=1)
    """Patterns of the keys that pin this curve, one node each."""
    exclude: Names = ()
    """Patterns of keys to leave out."""
    index: IndexName | None = None
    """The index that this curve projects."""
    market: str | None = None
    """The bond market whose rules PAR and YIELD quotes follow."""
    currency: CurrencyCode | None = None
    """By default that of the index or market."""
    discount: str | None = None
    """The curve that discounts its instruments, of this job or by another job's full name. By default itself."""
    foreign: str | None = None
    """For FX swaps and cross-currency swaps: the curve that discounts the other currency."""
    collateral: CurrencyCode | None = None
    """The foreign collateral under which this curve discounts."""
    projections: dict[IndexName, str] = Field(default_factory=dict)
    """The curve of another index in its instruments, where several project it."""
    resetting: CurrencyCode | None = None
    """The currency whose notional resets in XCCY quotes. By default both are constant."""
    basis: Literal["one-swap", "two-swaps"] = "one-swap"
    """A BASIS quote is a margin on the first-named leg, or the gap between the fixed rates of two swaps."""
    extend: Extension | None = None
    """Assumed OIS quotes beyond the last real one."""
