"""A trade, the plugin that prices it, what that plugin may read, and what it may offer."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from tenorline.arrays import Columns, Floats
from tenorline.curves import Curve
from tenorline.dates import Tenor
from tenorline.market import BondMarket, BondTerms, Market, QuoteSet
from tenorline.market.selectors import Selector
from tenorline.pricing.deal import Deal, Dealing, Due
from tenorline.pricing.gradient import Gradient
from tenorline.registry.plugin import Plugin

# Optional columns of cash flows, which no view shows: `amount` as `fixed` + `per_growth` × `growth`. Where the first
# two stay from day to day and many flows share the third, a history takes little room.
FORMULA = ("fixed", "per_growth", "growth")


# The columns by which a cash flow is reconciled, each with what it holds where it does not apply.
_NO_DAY = np.datetime64("NaT", "D")
DETAILS: Mapping[str, Any] = {
    "accrual_start": _NO_DAY,
    "accrual_end": _NO_DAY,
    "year_fraction": np.nan,
    "notional": np.nan,
    "fixing_date": _NO_DAY,
    "rate": np.nan,
    "is_fixed": None,
    "kind": None,
    "principal": np.nan,
}


def joined_details(parts: Sequence[tuple[int, Mapping[str, Any]]]) -> Columns:
    """Every column of `DETAILS`, from each part's number of rows and those that it has. A scalar fills its part."""

    def column(name: str, size: int, given: Any) -> NDArray[Any]:
        kind = object if name == "kind" else None if name == "is_fixed" else np.asarray(DETAILS[name]).dtype
        cells = np.asarray(given, kind)
        return cells if cells.ndim else cells.repeat(size)

    columns = {
        name: [column(name, size, part.get(name, absent)) for size, part in parts] for name, absent in DETAILS.items()
    }
    return {name: np.concatenate(blocks) if blocks[1:] else blocks[0] for name, blocks in columns.items()}


# Those of the pricer `bond` that describe a trade in the bond today. Every trade that has any has the first.
BOND_MEASURES = (
    "is_quoted",
    "clean_price",
    "dirty_price",
    "yield",
    "modified_duration",
    "convexity",
    "bpv",
    "government_spread",
    "swap_spread",
    "asset_swap_spread",
)
_NO_MONEY = (
    "_rate",
    "_spread",
    "_price",
    "_share",
    "_volatility",
    "discount_margin",
    "effective_duration",
    "effective_convexity",
    "index_ratio",
    "real_yield",
    "real_duration",
)


def is_money(measure: str, of_bond: bool = False) -> bool:
    """Whether a measure is in its trade's currency. Another pricer's `convexity` is, and a bond's is not.

    >>> is_money("par_rate"), is_money("bpv", of_bond=True), is_money("yield", of_bond=True)
    (False, True, False)
    """
    return not measure.endswith(_NO_MONEY) and not (of_bond and measure in BOND_MEASURES and measure != "bpv")


class WithFormula(dict[str, Any]):
    """Columns of cash flows, with those of `FORMULA` beside them, and a function that gives those of `DETAILS`.

    What a subclass's pricer makes of the columns has neither.
    """

    def __init__(self, columns: Mapping[str, Any], details: Callable[[], Mapping[str, Any]] = dict) -> None:
        super().__init__(columns)
        self.formula: dict[str, Floats] = {name: self.pop(name) for name in FORMULA if name in self}
        self._details, self._amounts = details, self["amount"]

    def details(self) -> Mapping[str, Any]:
        """None of them, once the amounts have been replaced."""
        return self._details() if self["amount"] is self._amounts else {}


@dataclass(frozen=True, slots=True)
class Trade:
    """`notional` is in the trade's currency. `terms` are the columns of its type, as the pricer's `Settings`.

    `tags` are the user's own columns, such as the desk. `deal` says when and at what price it was done, if known.
    """

    portfolio: str
    id: str
    type: str
    notional: float
    terms: Any
    tags: Mapping[str, str] = field(default_factory=dict, compare=False)
    deal: Deal | None = None


class IssuerCredit(NamedTuple):
    """An issuer's survival curve, and the share of face that its quotes take a default to pay."""

    survival: Curve
    recovery: float | None


class PricingInputs(Protocol):
    """All that a built-in pricer reads as it compiles, beside `HasAssumptions`. A run's `Context` is both."""

    @property
    def date(self) -> dt.date:
        """The day of compiling."""

    def conventions(self, name: str) -> Any:
        """Those of an index, a currency or a bond market."""

    def bonds(self) -> dict[str, tuple[BondTerms, BondMarket]]:
        """Terms and market by the id or ISIN that was asked for."""

    def quotes(self, patterns: str | Sequence[str] | None = None, source: str | None = None) -> QuoteSet:
        """The quotes that were declared with these patterns."""

    def history_of(self, key: str) -> QuoteSet:
        """Every declared quote of one key, such as the past fixings of an index."""

    def issuers(self) -> Mapping[str, IssuerCredit]:
        """Each issuer that has a survival curve."""


class Pricer(Plugin):
    """Prices the trades whose `type` is its name. `Settings` are the type's columns in a trades file.

    It may also be a `HasGradient` or a `MarksToMarket`. If it is `divisible`, a large book gives it its trades in
    chunks: each of its notes and findings must then be the same in every chunk, or come from a `Listing`.
    """

    divisible = False

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        """The conventions, fixings and bonds that `compile` reads."""
        return ()

    def compile(self, trades: Sequence[Trade], context: Any) -> Any:
        """Arrays for `value`, in any object that has `currencies`, one for each trade.

        `context` is a `PricingInputs`, and in a run the whole `Context`. What it returns may also be a `HasNotes`, a
        `HasFindings`, a `HasKnownFlows` or a `HasCurveReach`.
        """
        raise NotImplementedError

    def value(self, compiled: Any, market: Market) -> Floats:
        """Present values shaped (scenario axes..., trades), each in its trade's currency."""
        raise NotImplementedError

    def measures(self, compiled: Any, market: Market) -> Mapping[str, Floats]:
        """Further figures by trade, such as accrued interest. NaN where one does not apply.

        They are amounts of money, unless the name ends in _rate, _spread, _price, _share, _volatility, discount_margin,
        effective_duration, effective_convexity, index_ratio, real_yield or real_duration.
        """
        return {}

    def cashflows(self, compiled: Any, market: Market) -> Mapping[str, Any]:
        """Rows of `cashflows` without `portfolio`, and with `trade` as a position among the compiled trades.

        `curve` is the discounting curve's name, from `market.name_for`. If absent, it is filled where it can be told.
        The columns from `accrual_start` on are optional, and NaN, NaT or None where they do not apply.
        """
        return {}


def is_divisible(pricer: object) -> bool:
    """Whether it may be given its trades in chunks. A pricer need not descend from `Pricer`."""
    return getattr(pricer, "divisible", False)


@runtime_checkable
class HasNeeds(Protocol):
    """A pricer that declares inputs."""

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        """See `Pricer.needs`."""


@runtime_checkable
class HasStandardEnds(Protocol):
    """A pricer whose market does not count a trade's length from its start, as that of CDS does not."""

    def standard_end(self, traded: dt.date, tenor: Tenor) -> dt.date:
        """The `end` that a tenor stands for in `tl.trade`."""


@runtime_checkable
class HasMeasures(Protocol):
    """A pricer that gives more than values."""

    def measures(self, compiled: Any, market: Market) -> Mapping[str, Floats]:
        """See `Pricer.measures`."""


@runtime_checkable
class HasCashflows(Protocol):
    """A pricer that lists its cash flows."""

    def cashflows(self, compiled: Any, market: Market) -> Mapping[str, Any]:
        """See `Pricer.cashflows`."""


@runtime_checkable
class HasGradient(Protocol):
    """A pricer with exact risk to curves. Any other's is found by bumping, as is all risk to market objects."""

    def gradient(self, compiled: Any, market: Market) -> Gradient:
        """On a market with no scenario axes."""


@runtime_checkable
class MarksToMarket(Protocol):
    """A pricer whose trades have market prices."""

    def marked(self, compiled: Any, market: Market) -> Any:
        """The trades, compiled to be worth those prices."""


@runtime_checkable
class HasDealPrice(Protocol):
    """A pricer whose trades are dealt at a price. Those of any other can have only fees."""

    def deal_payments(self, trade: Trade, dealing: Dealing, context: PricingInputs, after: dt.date) -> Sequence[Due]:
        """All that a dealing makes due, with its fee. What is paid on the day `after` or before may be left out."""


@runtime_checkable
class HasNotes(Protocol):
    """Compiled trades with remarks for the run's message."""

    notes: Sequence[str]


@runtime_checkable
class HasFindings(Protocol):
    """Compiled trades with doubts, which flag every run that values them."""

    findings: Sequence[str]


@runtime_checkable
class HasMarketFindings(Protocol):
    """Compiled trades whose doubts depend on the curves at hand."""

    def market_findings(self, market: Market) -> Sequence[str]:
        """Asked once, on the first market that values a run's book."""


@runtime_checkable
class HasScenarioFindings(Protocol):
    """Compiled trades whose value is doubtful on some markets only."""

    def scenario_findings(self, market: Market) -> Sequence[str]:
        """Asked on every market that values a run's book, which may have scenario axes."""


@runtime_checkable
class HasKnownFlows(Protocol):
    """Compiled trades that until some day are just their `cashflows` on one curve, whatever the quotes.

    VaR backtests then net the payments by date, and keep the notes.
    """

    known_until: dt.date | None
