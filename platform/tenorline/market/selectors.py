"""Declared inputs. A selector is read relative to the run's date, and never reaches past it."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from tenorline.dates import Tenor, as_days


@dataclass(frozen=True)
class Selector:
    """If a `required` selector matches nothing, the run ends `skipped`."""

    required: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        for option in fields(self):
            if option.metadata.get("names"):
                value = getattr(self, option.name)
                object.__setattr__(self, option.name, (value,) if isinstance(value, str) else tuple(value))

    def __str__(self) -> str:
        """Stored lineage finds its upstream runs by this text, so a field at its default is no part of it."""
        first, *options = fields(self)[1:]
        given = [(option.name, getattr(self, option.name), option.default) for option in options]
        parts = [f"{name}={_text(value)}" for name, value, usual in given if value != usual and (value or usual)]
        return f"{type(self).__name__}({', '.join([_text(getattr(self, first.name)), *parts])})"


def _text(value: object) -> str:
    return " ".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _names(**options: Any) -> Any:
    return field(metadata={"names": True}, **options)


@dataclass(frozen=True)
class Quotes(Selector):
    """The day's quotes whose keys fit a pattern; with `window` (a tenor) or `since`, their history too.

    `source` reads one source only, whatever the job and the priority say. `conventions` also declares the
    `Conventions` of the indices and currencies that the matched keys name, and the past fixings that a curve's
    running contracts read. Those are `settled`: facts that come from any source, and that no bump or scenario moves.
    """

    patterns: Iterable[str] = _names()
    window: str | None = None
    since: dt.date | None = None
    source: str | None = None
    conventions: bool = False
    settled: bool = False


@dataclass(frozen=True)
class Amounts(Quotes):
    """Quotes such as `OUTSTANDING/<bond>` on the live debt of `issuers`. It declares the `Bonds` that are in issue.

    Keys of bonds with no terms or no issuer match too, so that their debt is not lost unseen.
    """

    issuers: Iterable[str] = _names(default=())

    def covers(self, issuer: str | None) -> bool:
        """Whether it is one of `issuers`, in any letter case."""
        return (issuer or "").upper() in map(str.upper, self.issuers)


@dataclass(frozen=True)
class BondPrices(Selector):
    """The day's prices, with terms, of the bonds of `issuers`; by default those of the market's first issuer."""

    market: str
    issuers: Iterable[str] = _names(default=())


@dataclass(frozen=True)
class Bonds(Selector):
    """Bonds by id or ISIN, each with its market. For floating ones, also the `floater_needs` of their indices."""

    ids: Iterable[str] = _names()


@dataclass(frozen=True)
class Portfolio(Selector):
    """The trades held on the day, and whatever their pricers need. With `latest`, the newest book on every day."""

    name: str
    latest: bool = False


@dataclass(frozen=True)
class Upstream(Selector):
    """Another job's run of the day. `job` may be a curve's full name, such as `eur.ois`.

    With `window` (a tenor, or a number of runs) or `since`, its earlier runs too. `tables` names result tables to
    load, and `rebuild` prepares for `context.rebuild`.
    """

    job: str
    window: str | int | None = None
    since: dt.date | None = None
    tables: Iterable[str] = _names(default=())
    rebuild: bool = False


@dataclass(frozen=True)
class Conventions(Selector):
    """A bond market or an index, with the workspace's overrides and calendars."""

    name: str


@dataclass(frozen=True)
class Assumptions(Selector):
    """The tables under `[assumptions]` that hold on the day and can bear on a type of trade. There may be none."""

    trade_type: str


@dataclass(frozen=True)
class File(Selector):
    """The bytes of a file, by its path from the workspace."""

    path: str


@dataclass(frozen=True)
class PluginVersion(Selector):
    """The version of another plugin that the result rests on. It gives nothing to read."""

    name: str
    kind: str


@dataclass(frozen=True)
class Earlier(Selector):
    """What `selectors` matched on an earlier date, as `context.earlier(on)`. Declare their jobs for the day itself too.

    `on` is a date; or a tenor, for the last date with inputs that is at least so far back; or None, for the last
    earlier date with inputs that fits the job's `every`.
    """

    selectors: Iterable[Selector] = _names()
    on: dt.date | str | None = None


def window_start(selector: Quotes | Upstream, date: dt.date) -> dt.date | None:
    """The first day of a selector's history, if that is set by dates."""
    if isinstance(selector.window, str):
        start = Tenor.parse(selector.window).add_to(as_days(date), -1).item()
        return max(start, selector.since or start)
    return selector.since


def floater_needs(indices: Iterable[str | None]) -> list[Selector]:
    """The conventions of floating bonds' indices, and fixings enough for a long first coupon of a yearly bond."""
    names = sorted(set(filter(None, indices)))
    return [*map(Conventions, names), *(Quotes(f"FIXING/{name}", window="26M", required=False) for name in names)]
