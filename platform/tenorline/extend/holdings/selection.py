"""Which trades a job takes: one portfolio or several, and of these the trades that `where` keeps."""

import inspect
import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    SerializerFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_serializer,
)

from tenorline._support.findings import Finding
from tenorline._support.settings import Names, Settings, TagValues
from tenorline.arrays import Columns
from tenorline.market.selectors import Portfolio, Selector

SEPARATOR = ":"
_LATER_KEYS = ("where", "group_by")


class Portfolios(str):
    """Several portfolios as one name, such as "bank + trading", so that a job's `portfolio` is always a text."""

    names: tuple[str, ...]

    @classmethod
    def of(cls, names: tuple[str, ...]) -> Self:
        joined = cls(" + ".join(names))
        joined.names = names
        return joined


def portfolio_names(portfolio: str) -> tuple[str, ...]:
    """The one or more portfolios that a job's `portfolio` stands for."""
    return portfolio.names if isinstance(portfolio, Portfolios) else (portfolio,)


def each_portfolio(selector: Portfolio) -> list[Portfolio]:
    """The selector of a list as one for each name. One of several may hold nothing."""
    if not isinstance(selector.name, Portfolios):
        return [selector]
    return [Portfolio(name, latest=selector.latest, required=False) for name in selector.name.names]


def _one_or_several(given: object, as_text: Callable[[object], str]) -> str:
    if isinstance(given, Portfolios):
        return given
    if not isinstance(given, list | tuple):
        return as_text(given)
    names = tuple(map(as_text, given))
    if not names or len(set(names)) < len(names):
        raise ValueError("list at least one portfolio, and each once.")
    if nested := [name for name in names if name.startswith(tuple(other + SEPARATOR for other in names))]:
        raise ValueError(f"the trades of '{nested[0]}' could not be told from another portfolio's. Rename it.")
    return Portfolios.of(names) if len(names) > 1 else names[0]


def _as_given(portfolio: str) -> Any:
    return list(portfolio.names) if isinstance(portfolio, Portfolios) else portfolio


PortfolioNames = Annotated[str, WrapValidator(_one_or_several), PlainSerializer(_as_given)]
"""The type of a setting that names one portfolio or a list of them, which it holds as one text."""


class Selection(Settings):
    """The trades of a job, and how its results are cut."""

    portfolio: PortfolioNames
    """The portfolio to value, or a list of them."""
    where: dict[str, TagValues] = Field({}, max_length=20)
    """Keep only the trades with these tags, as { desk = "rates", currency = ["EUR", "PLN"] }."""
    group_by: Names = Field((), max_length=10)
    """Also give results for each combination of these tags, or of portfolio, type, currency and bond."""

    @field_validator("group_by")
    @classmethod
    def _each_once(cls, tags: Any) -> Any:
        if isinstance(tags, tuple) and len(set(tags)) < len(tags):
            raise ValueError("list each tag once.")
        return tags

    @model_serializer(mode="wrap")
    def _without_idle_keys(self, dump: SerializerFunctionWrapHandler) -> Any:
        """So that a job which uses neither keeps the text, and the digest, of its settings."""
        idle = [key for key in _LATER_KEYS if self._is_ours(key) and not getattr(self, key)]
        return {key: value for key, value in dump(self).items() if key not in idle}

    @classmethod
    def _is_ours(cls, key: str) -> bool:
        """A plugin may have a setting of its own by this name."""
        return next(owner for owner in cls.__mro__ if key in inspect.get_annotations(owner)) is Selection

    def tags_asked(self) -> tuple[Mapping[str, tuple[str, ...]], tuple[str, ...]]:
        """`where` and `group_by`."""
        return self.where if self._is_ours("where") else {}, self.group_by if self._is_ours("group_by") else ()

    def holdings_needed(self, latest: bool = False) -> list[Selector]:
        """A `Portfolio` for each name."""
        return [*each_portfolio(Portfolio(self.portfolio, latest=latest))]


def joined_portfolios(settings: object) -> tuple[str, ...]:
    """The portfolios of a job that lists several, or else none."""
    portfolio = settings.portfolio if isinstance(settings, Selection) else None
    return portfolio.names if isinstance(portfolio, Portfolios) else ()


def id_prefix(portfolio: str, settings: object) -> str:
    """What stands before the ids of a portfolio's trades within a job."""
    return portfolio + SEPARATOR if portfolio in joined_portfolios(settings) else ""


def grouping_doubts(tables: Mapping[str, Columns], settings: object) -> list[Finding]:
    """Any plugin may inherit `group_by`, and not all give groups."""
    if not (tags := settings.tags_asked()[1] if isinstance(settings, Selection) else ()):
        return []
    dimensions = filter(None, tables["results"]["dimensions"] if "results" in tables else ())
    if any(all(json.dumps(tag) in text for tag in tags) for text in dimensions):
        return []
    return [Finding("This kind of job gives no results by group. Remove `group_by`.", "idle-setting", "group_by")]


def with_own_portfolios(tables: Mapping[str, Columns], settings: object) -> dict[str, Columns]:
    """Tables as they are stored. Within a job on several portfolios, the trade 7 of `bank` is known as `bank:7`."""
    if not (names := joined_portfolios(settings)):
        return dict(tables)

    def own(trade: str) -> tuple[str, str]:
        holder = next((name for name in names if trade.startswith(name + SEPARATOR)), None)
        return (holder, trade[len(holder + SEPARATOR) :]) if holder else (str(Portfolios.of(names)), trade)

    def split(columns: Columns) -> Columns:
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(trade, len(places)) for trade in columns["trade"].tolist()], int)
        pairs = np.array([own(trade) for trade in places], object).reshape(-1, 2)
        return columns | {"portfolio": pairs[codes, 0], "trade": pairs[codes, 1]}

    return {name: split(rows) if {"portfolio", "trade"} <= set(rows) else rows for name, rows in tables.items()}
