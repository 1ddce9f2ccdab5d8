"""How customers behave: the tables under `[assumptions]`, and what they say of each trade.

A pricer adds `Assumptions(self.name)` to its `needs`, and calls `assumed(trades, context)` as it compiles.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Protocol, Self, runtime_checkable

import numpy as np
from pydantic import Field, model_validator

from tenorline._support.settings import Settings, TagValues, validated
from tenorline.arrays import Bools, Floats, Ints, kinds_of
from tenorline.dates import Tenor
from tenorline.errors import InputError
from tenorline.pricing.deals.stored_trades import StoredTrades
from tenorline.pricing.deals.term_columns import ReadsColumns
from tenorline.pricing.pricer import PricingInputs, Trade
from tenorline.registry.discovery import active_registry

Share = Annotated[float, Field(ge=0, le=1)]
DepositCategory = Literal["retail-transactional", "retail-other", "wholesale", "financial"]
# Each group says one thing in several ways, so whoever states one of its keys settles them all.
_ALTERNATIVES = (("core_share", "stable_share"), ("run_off_months", "run_off"))


class Behaviour(Settings):
    """What is assumed of a trade, in decimals. None where nothing is."""

    prepayment_rate: Share | None = None
    """Of a loan: the share of its balance that is prepaid in a year (CPR), before any shock."""
    redemption_rate: Share | None = None
    """Of a term deposit: the share that is withdrawn early (TDRR), in all and not a year."""
    new_margin: float | None = Field(None, ge=-0.2, le=0.3)
    """Over the risk-free par rate, on the business that replaces what is repaid."""
    category: DepositCategory | None = None
    """Of a non-maturity deposit. It decides the supervisory caps."""
    core_share: Share | None = None
    """Of a non-maturity deposit: the share that does not reprice overnight."""
    stable_share: Share | None = None
    """In place of `core_share`, which is then this × (1 − `pass_through`)."""
    pass_through: Share | None = None
    """The share of a move in market rates that reaches a deposit's rate."""
    run_off_months: int | None = Field(None, ge=1, le=600)
    """The core runs off in so many equal monthly slices."""
    run_off: dict[str, Share] | None = Field(None, min_length=1, max_length=600)
    """In place of `run_off_months`: the share of the core that leaves at each tenor, as { 1Y = 0.4, 5Y = 0.6 }."""
    deposit_floor: float | None = Field(None, ge=-0.05, le=0.2)
    """The lowest rate that a deposit pays."""
    core_method: Literal["own", "eu-scaled", "eu-simplified"] | None = None
    """Whether the core is as assumed (the default), scaled by scenario, or that of the EU's simplified method."""
    supervisory_caps: bool | None = None
    """With false, the core and its average life are not capped."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        for one, other in _ALTERNATIVES:
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"give `{one}` or `{other}`, not both.")
        if self.run_off and abs((total := sum(self.run_off.values())) - 1) > 1e-6:
            raise ValueError(f"the shares of `run_off` add up to {total:g}. Make them add up to 1.")
        for tenor in self.run_off or ():
            if not 0 < Tenor.parse(tenor).months <= 600:
                raise ValueError(f"`run_off` has the tenor {tenor}. Give months or years, from 1M to 50Y.")
        return self

    def stated(self) -> dict[str, Any]:
        """The keys of `Behaviour` that have a value."""
        return {key: value for key in Behaviour.model_fields if (value := getattr(self, key)) is not None}


class Assumption(Behaviour):
    """A table under `[assumptions]`."""

    where: dict[str, TagValues] = Field({}, max_length=20)
    """The trades with these tags, or of this `type`, `currency` or `portfolio`, as { product = "car" }."""
    since: dt.date | None = None
    """The first day on which it holds. From then on it overrides the older tables with the same `where`."""
    source: str | None = Field(None, max_length=500)
    """Who set it, or on what evidence. Shown in the report."""

    def covers(self, labels: Mapping[str, str | None]) -> bool:
        """Whether it is for a trade with these tags, `type`, `currency` and `portfolio`."""
        return all((labels.get(tag) or "(none)") in values for tag, values in self.where.items())

    def overrides(self, other: "Assumption") -> bool:
        """Whether it is for only some of the other's trades, or for the same ones from a later day."""
        if self._is_within(other) and other._is_within(self):
            return (self.since or dt.date.min) > (other.since or dt.date.min)
        return self._is_within(other)

    def _is_within(self, other: "Assumption") -> bool:
        return all(tag in self.where and set(self.where[tag]) <= set(values) for tag, values in other.where.items())


def read_assumptions(raw: Mapping[str, Any]) -> dict[str, Assumption]:
    """The tables of a parsed config, in the order of their names."""
    tables = raw.get("assumptions", {})
    return {name: validated(Assumption, tables[name], f"assumptions.{name}") for name in sorted(tables)}


def in_force(tables: Mapping[str, Assumption], trade_type: str, date: dt.date) -> dict[str, Assumption]:
    """Those that can bear on a type of trade on a day."""
    return {
        name: table
        for name, table in tables.items()
        if (table.since or date) <= date and trade_type in table.where.get("type", (trade_type,))
    }


@runtime_checkable
class HasAssumptions(Protocol):
    """Inputs with behavioural assumptions. A run's `Context` is one, and so is a notebook's."""

    def assumptions(self, trade_type: str) -> Mapping[str, Assumption]:
        """By name, the tables that `Assumptions` declared."""

    def conventions(self, name: str) -> Any:
        """Those of an index."""


def currency_of(stated: str | None, index: str | None, inputs: HasAssumptions) -> str | None:
    """A trade's currency, from its columns `currency` and `index`."""
    return stated or (inputs.conventions(index).currency if index else None)


@runtime_checkable
class AssumesWithdrawals(Protocol):
    """A pricer whose cash flows include withdrawals that are only assumed, which profit and loss must not count."""

    def actual_cash(
        self, was: Sequence[Trade], now: Sequence[Trade], inputs: PricingInputs, end: dt.date
    ) -> Mapping[str, tuple[float, float]]:
        """By id, the principal and the interest that such trades paid from the day of `inputs` to `end`.

        `was` and `now` are the pricer's trades on those two days. What the holder receives is positive.
        """


@dataclass(frozen=True, eq=False)
class Assumed:
    """What is assumed of some trades: `behaviours[codes[n]]` is that of the trade n.

    `origins` has, for each behaviour, the name of the table behind each key that the trade does not state itself.
    """

    behaviours: Sequence[Behaviour]
    codes: Ints
    origins: Sequence[Mapping[str, str]]
    tables: Mapping[str, Assumption]

    def __getitem__(self, trade: int) -> Behaviour:
        return self.behaviours[self.codes[trade]]

    def values(self, key: str, default: float = np.nan) -> Floats:
        """A numeric key by trade, with `default` where nothing is assumed."""
        given = (getattr(behaviour, key) for behaviour in self.behaviours)
        return np.array([default if value is None else value for value in given], float)[self.codes]

    def overlooked(self, key: str) -> Bools:
        """By trade, whether it lacks a key that the config gives to others. A mistyped tag does that: flag it."""
        is_assumed = any(getattr(table, key) is not None for table in self.tables.values())
        return np.array([is_assumed and getattr(each, key) is None for each in self.behaviours], bool)[self.codes]


def assumed(trades: Sequence[Trade], inputs: HasAssumptions) -> Assumed:
    """For trades of one type. A term of the trade that is named like a key of `Behaviour` wins, unless it is None.

    Otherwise the narrowest table that states the key does. `InputError` if two disagree and neither is narrower.
    """
    if not len(trades):
        return Assumed((), np.zeros(0, int), (), {})
    kind = trades.types[0] if isinstance(trades, StoredTrades) else trades[0].type
    tables = inputs.assumptions(kind)
    tags = sorted({tag for table in tables.values() for tag in table.where} - {"type", "currency", "portfolio"})
    if isinstance(trades, StoredTrades) and isinstance(active_registry().get("pricer", kind), ReadsColumns):
        # One trade stands for all that are alike.
        stated_alike = trades.columns.kinds("currency", "index", *Behaviour.model_fields)[0]
        kinds, samples = kinds_of(len(trades), trades.portfolios, stated_alike, *trades.tag_columns(tags, None))
        of_samples = assumed(list(trades[samples]), inputs)
        return replace(of_samples, codes=of_samples.codes[kinds])
    own = [key for key in Behaviour.model_fields if key in type(trades[0].terms).model_fields]
    places: dict[tuple[object, ...], int] = {}
    codes, behaviours, origins = list[int](), list[Behaviour](), list[dict[str, str]]()
    for trade in trades:
        paid_in = getattr(trade.terms, "currency", None), getattr(trade.terms, "index", None)
        mark = (trade.portfolio, paid_in, *map(trade.tags.get, tags), *[str(getattr(trade.terms, key)) for key in own])
        if (code := places.get(mark)) is None:
            code = places[mark] = len(behaviours)
            stated = {key: value for key in own if (value := getattr(trade.terms, key)) is not None}
            labels = {"type": kind, "portfolio": trade.portfolio, "currency": currency_of(*paid_in, inputs)}
            origins.append(origin := _origins(trade, {**trade.tags, **labels}, tables, stated))
            taken = {key: getattr(tables[name], key) for key, name in origin.items()}
            behaviours.append(Behaviour.model_construct(**taken, **stated))
        codes.append(code)
    return Assumed(behaviours, np.array(codes, int), origins, tables)


def _origins(
    trade: Trade, labels: Mapping[str, str | None], tables: Mapping[str, Assumption], own: Mapping[str, Any]
) -> dict[str, str]:
    covering = {name: table for name, table in tables.items() if table.covers(labels)}
    origins: dict[str, str] = {}
    for key in Behaviour.model_fields:
        keys = next((group for group in _ALTERNATIVES if key in group), (key,))
        said = {name: [getattr(table, each) for each in keys] for name, table in covering.items()}
        said = {name: values for name, values in said.items() if any(value is not None for value in values)}
        if not said or any(each in own for each in keys):
            continue
        first, *rivals = (name for name in said if not any(tables[other].overrides(tables[name]) for other in said))
        if rival := next((name for name in rivals if said[name] != said[first]), None):
            raise InputError(
                f"assumptions.{first} and assumptions.{rival} disagree on the `{key}` of the trade {trade.id}. "
                "Narrow the `where` of one, or add a table for the trades that both cover."
            )
        if getattr(tables[first], key) is not None:
            origins[key] = first
    return origins
