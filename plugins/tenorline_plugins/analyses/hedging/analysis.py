"""The analysis `hedge`."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from tenorline.arrays import Floats
from tenorline.extend import (
    Analysis,
    Bars,
    Book,
    Bumps,
    Chart,
    Context,
    Figure,
    Names,
    Portfolio,
    PortfolioSettings,
    Quotes,
    Result,
    Selector,
    Table,
    over_book,
)
from tenorline.market import Market, quote_kind, standard_key
from tenorline.risk import Hedge, Place, QuoteMoves, Risk, fx_exposures, least_squares_hedge, volatility_point
from tenorline_plugins.analyses.buckets.places import places_in
from tenorline_plugins.analyses.buckets.sums import BucketedRisk, Buckets, idle_patterns
from tenorline_plugins.analyses.hedging.instruments import (
    MOST_INSTRUMENTS,
    bond_needs,
    flagged_risk,
    hedge_instruments,
)
from tenorline_plugins.analyses.portfolio.ladders import NOISE
from tenorline_plugins.analyses.results import Row, combined

_MOST_BARS = 20


class HedgeSettings(PortfolioSettings):
    instruments: Names = Field((), max_length=MOST_INSTRUMENTS)
    """Quotes of the curves, such as IRS/WIBOR6M/5Y; any bond, as BOND/DS1029; and FX spot, as FX/EURPLN."""
    trades_of: str | None = None
    """A portfolio whose trades are instruments too."""
    moves: Literal["curves", "quotes"] = "curves"
    """What is hedged: moves of whole curves, a parallel one first; or the move of each quote alone."""
    contract_sizes: dict[Literal["FUTURE", "FUTURE1M"], Annotated[float, Field(gt=0)]] = Field(
        {}, validate_default=True
    )
    """The notional of one contract, unless it is 1 million for FUTURE and 5 million for FUTURE1M."""
    buckets: Buckets = Field({})
    """Also give the risk in these buckets, as in `valuation`."""

    @field_validator("instruments")
    @classmethod
    def _are_keys(cls, keys: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(standard_key, keys))

    @field_validator("contract_sizes")
    @classmethod
    def _with_usual_sizes(cls, sizes: dict[str, float]) -> dict[str, float]:
        return {"FUTURE": 1e6, "FUTURE1M": 5e6} | sizes

    @model_validator(mode="after")
    def _can_hedge(self) -> Self:
        if not (self.instruments or self.trades_of):
            raise ValueError("list some `instruments`, or name a portfolio of them in `trades_of`.")
        if self.group_by:
            raise ValueError("a hedge is of the whole book. In place of `group_by`, choose the trades by `where`.")
        return self


class LeastSquaresHedge(Analysis):
    """The amounts of chosen instruments that best hedge a portfolio, and the risk that they leave."""

    name = "hedge"
    Settings = HedgeSettings
    examples = ({"portfolio": "book", "curves": ["curve"], "instruments": ["BOND/T2028", "BOND/T2033"]},)

    def needs(self, settings: HedgeSettings, date: dt.date) -> Sequence[Selector]:
        offered = [Portfolio(settings.trades_of)] if settings.trades_of else []
        of_bonds = bond_needs(settings.instruments)
        return [*settings.selectors(rebuild=True), Quotes("FX/*", required=False), *offered, *of_bonds]

    def run(self, context: Context) -> Result:
        settings, bumps = context.settings, Bumps()
        market = context.market(*settings.curves)
        currency, risk = _total_risk(context, market, bumps)
        instruments = hedge_instruments(context, market, currency, bumps)
        rebuilt = bumps.unflagged().curves(context, market, market.curves)
        places = places_in(context, market, {*risk, *(key for each in instruments for key in each.risk)}, rebuilt)
        hedge = least_squares_hedge(risk, instruments, places if settings.moves == "curves" else None)
        before, left = (dict(zip(hedge.keys, each.tolist(), strict=True)) for each in (hedge.before, hedge.left))
        parts = [_amounts(hedge), _currencies(before, left, market, currency)]
        if settings.buckets:
            parts.append(_in_buckets(settings.buckets, before, left, places, currency))
        parts.append(_by_quote(before, left, places, currency))
        known = [*QuoteMoves(market, rebuilt).keys, *hedge.keys]
        doubts = [*hedge.findings, *idle_patterns(settings.buckets, known)]
        return combined([*parts, Result({}, flags=doubts)])


def _total_risk(context: Context, market: Market, bumps: Bumps) -> tuple[str, dict[str, float]]:
    """The currency of the totals, and in it the book's risk by quote."""
    book, chunks = over_book(context, market, partial(_chunk_risk, bumps))
    currency, values = book.currency(context.settings.currency), book.gathered([values for values, _, _ in chunks])
    held, moves = (
        {own: values[book.currencies == own].sum() for own in sorted(set(book.currencies))},
        QuoteMoves(market),
    )
    total = dict(zip(moves.keys, moves.conversion(held, currency).tolist(), strict=True))
    for _, keys, by_currency in chunks:
        for own, risk in by_currency.items():
            for key, value in zip(keys, (market.fx(own, currency) * risk).tolist(), strict=True):
                total[key] = total.get(key, 0) + value
    noise = NOISE * max(np.abs(book.notionals[book.currencies == own]).max() * market.fx(own, currency) for own in held)
    return currency, {key: value for key, value in sorted(total.items()) if abs(value) > noise}


def _chunk_risk(
    bumps: Bumps, book: Book, market: Market, context: Context
) -> tuple[Floats, Sequence[str], dict[str, Floats]]:
    """The trades' values, some quotes, and by currency the risk to those."""
    values, currencies = book.values(market), np.unique(book.currencies)
    in_each = (book.currencies == currencies[:, None]).astype(float)
    moves, risk = flagged_risk(Risk(book, market, in_each), context, bumps)
    return values, moves.keys, dict(zip(currencies, risk, strict=True))


def _amounts(hedge: Hedge) -> Result:
    pairs = list(zip(hedge.instruments, hedge.amounts.tolist(), strict=True))
    rows = [
        {"name": "hedge_amount", "subject": each.name, "dimensions": {"side": each.side(amount)}}
        | {"value": amount, "unit": each.unit}
        for each, amount in pairs
    ]
    columns = {
        "Instrument": [each.name for each, _ in pairs],
        "Side": [each.side(amount) for each, amount in pairs],
        "Amount": [format(abs(amount), ",.1f" if each.unit == "contracts" else ",.0f") for each, amount in pairs],
        "Unit": [each.unit for each, _ in pairs],
    }
    caption = "A swap's side is that of its fixed leg or its spread, and a bond's amount is its original face."
    return Result({"results": rows}, figures=[Table("Hedge", columns, caption)])


def _currencies(before: Mapping[str, float], left: Mapping[str, float], market: Market, currency: str) -> Result:
    held, kept = (fx_exposures(risk, market, currency) for risk in (before, left))
    rows = [
        {"name": name, "subject": code, "value": amount, "unit": code}
        for name, amounts in (("fx_exposure", held), ("fx_exposure_left", kept))
        for code, amount in amounts.items()
    ]
    columns = {"Currency": list(held), "Before": _texts(held, held, 0), "Left": _texts(kept, held, 0)}
    caption = f"The amount of each currency that would gain as much against {currency} as the book does."
    return Result({"results": rows}, figures=[Table("FX exposure", columns, caption)] if held else [])


def _in_buckets(
    buckets: Buckets, before: Mapping[str, float], left: Mapping[str, float], places: Mapping[str, Place], currency: str
) -> Result:
    held, kept = (BucketedRisk.of(buckets, risk, places) for risk in (before, left))
    rows = held.rows("bucket_risk", currency) + kept.rows("bucket_risk_left", currency)
    tables = [held.table("Risk by bucket", currency), kept.table("Risk left by bucket", currency)]
    return Result({"results": rows}, figures=tables)


def _by_quote(
    before: Mapping[str, float], left: Mapping[str, float], places: Mapping[str, Place], currency: str
) -> Result:
    def order(key: str) -> tuple[str, tuple[float, ...], str, float, str]:
        return places[key].group, volatility_point(key), key.rpartition("/")[0], places[key].years or 0, key

    keys = sorted(before, key=order)
    results: list[Row] = [
        {"name": name, "subject": key, "x": places[key].years, "value": risk[key], "unit": currency}
        for name, risk in (("risk_before", before), ("risk_left", left))
        for key in keys
    ]
    held, kept = (BucketedRisk.of({}, risk, places).totals for risk in (before, left))
    metrics = [
        {"name": name, "subject": kind, "value": value, "unit": currency}
        for name, totals in (("net_risk_before", held), ("net_risk_left", kept))
        for kind, value in totals.items()
    ]
    heading, about = f"Before ({currency})", "For +1 bp of all its quotes, +0.0001 of FX or +1 pip."
    net = {"Risk": list(held), heading: _texts(held, held), f"Left ({currency})": _texts(kept, held)}
    columns = {"Quote": keys, "Bump": [quote_kind(key).bump_name for key in keys]}
    columns |= {heading: _texts(before, keys), f"Left ({currency})": _texts(left, keys)}
    largest = set(sorted(keys, key=lambda key: -max(abs(before[key]), abs(left[key])))[:_MOST_BARS])
    drawn = [key for key in keys if key in largest]
    bars = [Bars(name, drawn, [risk[key] for key in drawn]) for name, risk in (("Before", before), ("Left", left))]
    caption = f"The {len(drawn)} largest of {len(keys)}." if len(drawn) < len(keys) else ""
    figures: list[Figure] = [
        Table("Net risk", net, about),
        Chart("Risk before and after the hedge", "Quote", f"Change in value ({currency})", bars, caption=caption),
        Table("Risk by quote", columns),
    ]
    return Result({"results": results, "metrics": metrics}, figures=figures if keys else [])


def _texts(values: Mapping[str, float], keys: Iterable[str], decimals: int = 2) -> list[str]:
    return [f"{values[key]:z,.{decimals}f}" for key in keys]
