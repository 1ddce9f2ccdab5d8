"""Runs the shared checks on a book, and holds those of the curves that it reads: ties, currencies and reach."""

from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Texts
from tenorline.curves.roles import RATE_KINDS, Rank
from tenorline.errors import RunFailed, name_some
from tenorline.market import Market
from tenorline.pricing.book import Book
from tenorline.pricing.checks.trade_units import OddFxRate, OddTerm, fx_rate_slips, odd_fx_rates, odd_terms, unit_slips
from tenorline.pricing.readings import Reading

EXTRAPOLATED = "extrapolated"
# Of a notional. A smaller change in value is rounding.
_NOISE = 1e-11


@dataclass(frozen=True)
class ModelledRates:
    """The currency of the rates that a model follows, if it can be told, and the years that the day's curve reaches."""

    currency: str | None
    last: float = np.inf


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the checks need of some trades. That of a book's chunks joins up to that of the book.

    `held` are their currencies, and `doubts` their own findings on the market.
    """

    held: set[str]
    readings: list[Reading]
    extrapolated: dict[tuple[str, float], Texts]
    doubts: list[Finding]
    odd_terms: list[OddTerm]
    odd_fx_rates: list[OddFxRate]

    @staticmethod
    def of(book: Book, market: Market, slack: float, models: Mapping[str, ModelledRates]) -> "Evidence":
        """`slack` is the years that a curve may be read past its end. A model's own curve has the name of its job."""
        readings, ends = book.readings(market), {job: rates.last for job, rates in models.items()}
        past = _extrapolated(book, readings, market, slack, ends)
        odd = (
            list(odd_terms(book.trades, book.currencies.tolist(), market.date)),
            list(odd_fx_rates(book.trades, market)),
        )
        return Evidence(set(book.currencies), readings, past, book.market_findings(market), *odd)

    @staticmethod
    def joined(parts: Sequence["Evidence"], doubts: list[Finding]) -> "Evidence":
        """The `doubts` are given, as only those of one pricer join up."""
        past: dict[tuple[str, float], list[Texts]] = {}
        for part in parts:
            for curve, ids in part.extrapolated.items():
                past.setdefault(curve, []).append(ids)
        return Evidence(
            set().union(*(part.held for part in parts)),
            list(dict.fromkeys(reading for part in parts for reading in part.readings)),
            {curve: np.concatenate(ids) for curve, ids in past.items()},
            doubts,
            [term for part in parts for term in part.odd_terms],
            [rate for part in parts for rate in part.odd_fx_rates],
        )


def book_findings(book: Book, market: Market, slack: float, models: Mapping[str, ModelledRates]) -> list[Finding]:
    """The `verdicts` on a book that is held whole."""
    return verdicts(book.name, Evidence.of(book, market, slack, models), market, models)


def verdicts(portfolio: str, seen: Evidence, market: Market, models: Mapping[str, ModelledRates]) -> list[Finding]:
    """The findings of all the shared checks."""
    return [
        *_ties(seen.readings, market),
        *_currencies(seen.held, seen.readings, market),
        *_idle_curves(seen.readings, market),
        *_unmodelled(seen.held, seen.readings, {rates.currency for rates in models.values()}),
        *_extrapolations(seen.extrapolated, market),
        *seen.doubts,
        *unit_slips(portfolio, seen.odd_terms, seen.readings, market),
        *fx_rate_slips(portfolio, seen.odd_fx_rates),
    ]


def _ties(readings: Sequence[Reading], market: Market) -> Iterator[Finding]:
    for role in dict.fromkeys(reading.role for reading in readings if reading.role):
        names = market.candidates(role)
        if len(names) > 1:
            key = market.key_for(role)
            text = (
                f"The curves {name_some(names, 3)} fit {key} equally, and the first listed serves. "
                f'Choose one: roles = {{ "{key}" = "{names[0]}" }}.'
            )
            yield Finding(text, "curve-tie", str(key))


def _currencies(held: set[str], readings: Sequence[Reading], market: Market) -> Iterator[Finding]:
    """A market refuses a role in another currency. These are the roles and the curves that state none."""
    for reading in readings:
        role, use = reading.role, market.uses.get(reading.curve)
        if role is None or use is None or use.risk_class != "rates":
            continue
        if role.kind not in RATE_KINDS:
            if role not in use.roles:
                text = f"The curve of interest rates {reading.curve} stands in for {role}. Add a job that builds it."
                yield Finding(text, "stand-in-curve", str(role))
        elif use.currency is None:
            vouched = role.currency is not None and market.key_for(role) == str(role)
            if not vouched and (role.kind != "projection" or not (use.roles or market.roles)):
                text = (
                    f"The curve {reading.curve} has no currency, and its quotes name none, but it values trades in "
                    f"{name_some(sorted(held))}. Set its job's `currency`, or its `market`."
                )
                yield Finding(text, "unknown-currency", reading.curve)
        elif role.currency is None and use.currency not in held and (role.kind == "issuer" or not use.roles):
            raise RunFailed(
                f"The curve {reading.curve} is in {use.currency}, and cannot value trades in "
                f"{name_some(sorted(held))}. Add a curve in their currency to this job's curves."
            )


def _idle_curves(readings: Sequence[Reading], market: Market) -> Iterator[Finding]:
    """A curve that was likely listed to discount, and that is passed over only for want of a currency."""
    for reading in readings:
        role, use = reading.role, market.uses.get(reading.curve)
        if role and role.kind == "discount" and use and use.rank != Rank.DISCOUNTING and str(role) not in market.chosen:
            idle = [name for name, other in market.uses.items() if not other.roles and other.currency is None]
            for name in idle:
                text = (
                    f"The curve {name} has no currency, so {reading.curve} discounts {role.currency}. "
                    f"Set the `currency` of {name}, or take it out of `curves`."
                )
                yield Finding(text, "unknown-currency", name)


def _unmodelled(held: set[str], readings: Sequence[Reading], modelled: Collection[str | None]) -> Iterator[Finding]:
    if not modelled or None in modelled:
        return
    paid_in = {reading.role.currency for reading in readings if reading.role and reading.role.currency}
    if others := sorted((paid_in or held).difference(modelled)):
        text = (
            f"The model is fitted to rates in {name_some(sorted(map(str, modelled)))}, but moves those in "
            f"{name_some(others)}. Use a model of each currency's own curve."
        )
        yield Finding(text, "other-currency", others)


def extrapolations(
    book: Book, readings: Sequence[Reading], market: Market, slack: float, ends: Mapping[str, float]
) -> Iterator[Finding]:
    """The trades that move with a curve more than `slack` years past its end. `ends` override the curves' own."""
    return _extrapolations(_extrapolated(book, readings, market, slack, ends), market)


def _extrapolated(
    book: Book, readings: Sequence[Reading], market: Market, slack: float, ends: Mapping[str, float]
) -> dict[tuple[str, float], Texts]:
    """By a curve's name and its end, the ids of the trades that read it too far."""
    trades = {}
    for name in dict.fromkeys(reading.curve for reading in readings if reading.curve not in market.objects):
        curve = market.curves[name]
        last = ends.get(name, max(curve.last, curve.prescribed_to))
        end = last + slack
        reach = max(reading.years for reading in readings if reading.curve == name)
        if reach <= end or market.use_of(name).risk_class == "other":
            continue
        bent = ChainMap({name: curve.shifted([end, end + 1e-6], [0, 0.01])}, market.curves)  # type: ignore[arg-type]
        moves = book.values(replace(market, curves=bent, jacobians=())) - book.values(market)
        past = (np.abs(moves) > _NOISE * np.abs(book.notionals)).reshape(-1, len(book.ids)).any(0)
        if past.any():
            trades[name, last] = book.ids[past]
    return trades


def _extrapolations(extrapolated: Mapping[tuple[str, float], Texts], market: Market) -> Iterator[Finding]:
    for (name, last), ids in extrapolated.items():
        text = (
            f"The curve {name} ends at {last:.1f} years, and is extrapolated for "
            f"{name_some(ids)}. Add longer quotes, or raise `max_extrapolation`."
        )
        yield Finding(text, EXTRAPOLATED, name, market.date)
