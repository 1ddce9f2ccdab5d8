"""Zero-coupon inflation swaps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tenorline.arrays import Bools, Days, Floats, Ints
from tenorline.dates import DAYS_A_YEAR, add_months, as_days, year_fraction
from tenorline.extend import Conventions, Document, Pricer, Selector, Trade
from tenorline.inflation import (
    MONTH,
    InflationCurve,
    as_months,
    inflation_role,
    price_index,
    reference_months,
    synthetic_inflation,
)
from tenorline.market import Market, Role
from tenorline.pricing import Listing, PricingInputs
from tenorline_plugins.pricers.rate_terms import Dated, Group, IndexName, Rate, grouped

_ROLL_DAYS, _REACH_MONTHS, _OTHER_BASE = 4, 6, 0.005


class ZcisTerms(Dated):
    """The columns of a `zcis`."""

    index: IndexName
    """A price index, such as HICPXT."""
    rate: Rate
    """The fixed rate, which compounds yearly; in a file, in %."""
    base_index: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """The agreed level at the start; by default the published one. Give it on the index's present base."""


@dataclass(frozen=True, eq=False)
class SwapsOnIndex:
    """Those on one index and one discount curve. `notionals` are negative where the fixed rate is paid."""

    index: str
    discounting: Role
    rows: Ints
    ids: Sequence[str]
    starts: Days
    ends: Days
    pay_dates: Days
    terms: Floats
    notionals: Floats
    rates: Floats
    bases: Floats

    def unpaid(self, market: Market) -> "SwapsOnIndex":
        """Without those that have been paid, whose levels no one needs."""
        kept = self.pay_dates > as_days(market.date)
        columns = {name: value[kept] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        ids = [name for name, is_kept in zip(self.ids, kept, strict=True) if is_kept]
        return SwapsOnIndex(self.index, self.discounting, ids=ids, **columns)

    def curve(self, market: Market) -> InflationCurve:
        return market.get(inflation_role(self.index), InflationCurve)

    def growth(self, market: Market) -> Floats:
        """The level at the end over that at the start, shaped (scenario axes..., swaps)."""
        curve, is_agreed = self.curve(market), ~np.isnan(self.bases)
        first = curve.swap_reference(np.where(is_agreed, self.ends, self.starts))
        return curve.swap_reference(self.ends) / np.where(is_agreed, self.bases, first)

    def legs(self, market: Market) -> tuple[Floats, Floats]:
        """The amounts of the fixed leg and of the inflation leg."""
        return self.notionals * ((1 + self.rates) ** self.terms - 1), -self.notionals * (self.growth(market) - 1)

    def discounts(self, market: Market) -> Floats:
        return market.curve_for(self.discounting).discount(year_fraction(market.date, self.pay_dates))

    def last_months(self, curve: InflationCurve) -> Days:
        return reference_months(self.ends, curve.lag, curve.daily)[1]

    def findings(self, market: Market) -> Iterator[str]:
        curve = self.curve(market)
        far = self.last_months(curve) > curve.node_months[-1] + _REACH_MONTHS * MONTH
        text = f"The swaps on {self.index} end at {curve.keys[-1]}, and are extrapolated for {{}}. Add longer quotes."
        yield from self._listed(far, text, "extrapolated")
        published = curve.published.find(reference_months(self.starts, curve.lag, curve.daily)[:2])
        other = (self.bases < published.min(0) * (1 - _OTHER_BASE)) | (
            self.bases > published.max(0) * (1 + _OTHER_BASE)
        )
        text = f"The `base_index` of {{}} is far from the published {self.index}. Convert it if the index was rebased."
        yield from self._listed(other, text, "index-base")

    def _listed(self, chosen: Bools, wording: str, code: str) -> Iterator[str]:
        if chosen.any():
            yield Listing(wording).finding([self.ids[row] for row in np.flatnonzero(chosen).tolist()], code, self.index)


@dataclass(frozen=True, eq=False)
class InflationSwaps:
    """Compiled `zcis` trades."""

    currencies: Sequence[str]
    parts: Sequence[SwapsOnIndex]

    def unpaid(self, market: Market) -> Iterator[SwapsOnIndex]:
        return (live for part in self.parts if (live := part.unpaid(market)).ids)

    def curve_reach(self, market: Market) -> Mapping[str, float]:
        reach: dict[str, float] = {}
        for part in self.unpaid(market):
            role = str(part.discounting)
            reach[role] = max(reach.get(role, 0), float(year_fraction(market.date, part.pay_dates.max())))
        return reach

    def market_findings(self, market: Market) -> Sequence[str]:
        return [finding for part in self.unpaid(market) for finding in part.findings(market)]


def _terms(starts: Days, ends: Days) -> Floats:
    """In years: whole months, also where the end was rolled off a holiday, and any further days."""
    months = ((as_months(ends) - as_months(starts)) / MONTH).astype(int)
    days = (ends - add_months(starts, months)).astype(float)
    return np.asarray(months / 12 + np.where(np.abs(days) > _ROLL_DAYS, days / DAYS_A_YEAR, 0))


def _compiled(group: Group, context: PricingInputs) -> SwapsOnIndex:
    name, starts, ends = group.terms.index, group.days("start"), group.days("end")
    index, terms = price_index(context, name), _terms(starts, ends)
    group.refuse(as_months(starts) == as_months(ends), "`start` and `end` are in one month.")
    discounting = Role("discount", index.currency, collateral=group.terms.collateral)
    paid = as_days(index.business_days.adjust(ends, "modified-following"))
    amounts = group.notionals(), group.numbers("rate"), group.numbers("base_index")
    ids = [trade.id for trade in group.trades]
    return SwapsOnIndex(name, discounting, group.rows, ids, starts, ends, paid, terms, *amounts)


class ZcisPricer(Pricer):
    """A fixed rate, compounded yearly, against the growth of a price index. Both are paid at the end."""

    name = "zcis"
    Settings = ZcisTerms
    divisible = True
    examples = (
        {"index": "HICPXT", "start": "2024-06-18", "end": "2031-06-18", "rate": 0.02, "side": "pay"},
        {"index": "HICPXT", "start": "2019-02-12", "end": "2027-02-12", "rate": 0.015},
    )
    example_config = '[curves.prices]\nuse = "inflation"\nindex = "HICPXT"\nseasonality = "estimate"'
    example_curves = ("curve", "prices")

    @staticmethod
    def example_files() -> list[Document]:
        return [Document("inflation.csv", synthetic_inflation().encode(), "synthetic")]

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return [Conventions(name) for name in sorted({trade.terms.index for trade in trades})]

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> InflationSwaps:
        parts = [_compiled(group, context) for group in grouped(trades, "start", "end", "rate", "side", "base_index")]
        currencies = np.empty(len(trades), object)
        for part in parts:
            currencies[part.rows] = part.discounting.currency
        return InflationSwaps(currencies.tolist(), parts)

    def value(self, compiled: InflationSwaps, market: Market) -> Floats:
        found = [(part.rows, np.add(*part.legs(market)) * part.discounts(market)) for part in compiled.unpaid(market)]
        values = np.zeros((*np.broadcast_shapes(*(worth.shape[:-1] for _, worth in found)), len(compiled.currencies)))
        for rows, worth in found:
            values[..., rows] = worth
        return values

    def measures(self, compiled: InflationSwaps, market: Market) -> Mapping[str, Floats]:
        par = np.full(len(compiled.currencies), np.nan)
        for part in compiled.unpaid(market):
            par[part.rows] = part.growth(market) ** (1 / part.terms) - 1
        return {"par_rate": par}

    def cashflows(self, compiled: InflationSwaps, market: Market) -> Mapping[str, Any]:
        legs = [leg for part in compiled.unpaid(market) for leg in _flows(part, market)]
        return {name: np.concatenate([leg[name] for leg in legs]) for name in legs[0]} if legs else {}


def _flows(part: SwapsOnIndex, market: Market) -> Iterator[dict[str, Any]]:
    curve, discounts, (fixed, indexed) = part.curve(market), part.discounts(market), part.legs(market)
    is_known, growth = part.last_months(curve) <= curve.published.last, part.growth(market)
    legs = ("fixed", fixed, (1 + part.rates) ** part.terms, True, 1), ("inflation", indexed, growth, is_known, -1)
    for leg, amounts, grown, is_fixed, sign in legs:
        columns = {
            "trade": part.rows,
            "leg": np.array(leg, object),
            "pay_date": part.pay_dates,
            "currency": np.array(part.discounting.currency, object),
            "amount": amounts,
            "discount": discounts,
            "curve": np.array(market.name_for(part.discounting), object),
            "accrual_start": part.starts,
            "accrual_end": part.ends,
            "year_fraction": part.terms,
            "notional": sign * part.notionals,
            "rate": (grown - 1) / part.terms,  # simple, as that of every flow is
            "is_fixed": is_fixed,
            "kind": np.array("interest", object),
            "principal": 0.0,
        }
        yield {name: np.broadcast_to(cells, len(part.rows)) for name, cells in columns.items()}
