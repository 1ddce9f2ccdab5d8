"""The candidate quotes of many dates: which enter a fit, why the others do not, and how each is priced at the end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, Texts, groups, offsets_of, ranges
from tenorline.curves import Curve, CurveSet, NodeCurve
from tenorline.dates import DAYS_A_YEAR, Tenor, as_days, days_between
from tenorline.errors import count_of, name_some
from tenorline.extend import (
    Context,
    Finding,
    NoData,
    Result,
    RunFailed,
    currency_doubts,
    quoted_currency,
)
from tenorline.instruments import Flows, settle
from tenorline.market import BondMarket, BondTerms, QuoteSet, key_tenor, matching
from tenorline_plugins.curve_builders.bonds.priced import Priced
from tenorline_plugins.curve_builders.bonds.sample_settings import family
from tenorline_plugins.curve_builders.curve_roles import roles_of


@dataclass(eq=False)
class Sample:
    """One row for each candidate, date after date. A row with a `reason` is left out.

    `priced` holds the rows that have flows, and `place` their positions in it. `per_year` is the coupon frequency
    of a par quote, and 0 for any other.
    """

    contexts: Sequence[Context]
    day: Ints
    quotes: QuoteSet
    reasons: Texts
    maturities: Days
    priced: Priced
    place: Ints
    accrued: Floats
    roles: list[str]
    terms: Sequence[Any] = ()
    due_dates: Days | None = None
    per_year: Ints | None = None

    def __post_init__(self) -> None:
        self.settings = self.contexts[0].settings
        self._bounds = offsets_of(np.bincount(self.day, minlength=len(self.contexts)))
        if self.settings.stale == "exclude":
            self.leave_out(self.quotes.stale, "stale price")

    @staticmethod
    def of(contexts: Sequence[Context]) -> "Sample":
        return _rates(contexts) if getattr(contexts[0].settings, "quotes", ()) else _bonds(contexts)

    @property
    def used(self) -> Bools:
        return self.reasons == ""

    def leave_out(self, rows: Any, reason: str) -> None:
        self.reasons[rows] = np.where(self.reasons[rows] == "", reason, self.reasons[rows])

    def rows_of(self, day: int) -> Ints:
        """A date's rows in use, by maturity."""
        rows = np.arange(self._bounds[day], self._bounds[day + 1])
        rows = rows[self.reasons[rows] == ""]
        return rows[np.argsort(self.maturities[rows], kind="stable")]

    def by_count(self, days: Sequence[int] | None = None) -> Iterator[tuple[Ints, Ints]]:
        """Dates with equally many rows in use, and those rows, shaped (dates, count) and ordered by maturity."""
        rows = np.flatnonzero(self.used)
        rows = rows[np.lexsort((self.maturities[rows], self.day[rows]))]
        counts = np.bincount(self.day[rows], minlength=len(self.contexts))
        starts, wanted = offsets_of(counts), np.arange(len(counts)) if days is None else np.asarray(days, int)
        for count, places in groups(counts[wanted]):
            yield wanted[places], rows[starts[wanted[places], None] + np.arange(count)]

    def instruments(self, rows: Ints) -> Priced:
        return self.priced.take(self.place[rows.ravel()])

    def too_few(self, day: int, least: int) -> NoData:
        own = slice(self._bounds[day], self._bounds[day + 1])
        reasons, counts = np.unique(self.reasons[own][self.reasons[own] != ""].astype(str), return_counts=True)
        left_out = ", ".join(f"{count} {reason}" for reason, count in zip(reasons, counts, strict=True))
        return NoData(
            f"Only {count_of(len(self.rows_of(day)), 'quote')} can be used, and {least} are needed."
            + (f" Left out: {left_out}." if left_out else "")
        )

    def results(self, fits: Sequence["Fit | Exception"]) -> list[Result | Exception]:
        """Each date's curve with every candidate repriced on it."""
        exponents, count = np.zeros(len(self.priced.times)), len(self.priced.flows.times)
        starts = offsets_of(np.bincount(self.day[self.place >= 0], minlength=len(fits)))
        for day, fit in enumerate(fits):
            if isinstance(fit, Fit):
                own = np.arange(starts[day], starts[day + 1])
                points = np.concatenate([np.arange(*self.priced.flows.offsets[starts[day : day + 2]]), count + own])
                exponents[points] = fit.curve.extended(self.priced.times[points])[0]
        columns = self._fit_columns(exponents)
        return [self._result(day, fit, columns) if isinstance(fit, Fit) else fit for day, fit in enumerate(fits)]

    def _fit_columns(self, exponents: Floats) -> dict[str, Any]:
        priced, has_flows = self.priced, self.place >= 0
        model = Priced.of(priced.flows, priced.settles, priced.prices(exponents))
        errors, quoted = model.yields - priced.yields, self.quotes.values[has_flows]
        if self.per_year is None:
            values, rates = model.dirty - self.accrued[has_flows], np.expm1(np.minimum(priced.yields, 100))
        else:
            flows, discounts = priced.flows, np.exp(-exponents[: len(priced.flows.times)])
            accruals = np.minimum(flows.times, 1 / np.maximum(self.per_year[has_flows], 1)[flows.owner])
            par = (1 - discounts[flows.offsets[1:] - 1]) / flows.total(accruals * discounts)
            values, rates = np.where(self.per_year[has_flows] > 0, par, model.yields), quoted
            errors = values - quoted
        own = {"model": values, "error_bp": 1e4 * errors, "years": priced.flows.last_times, "market_rate": rates}
        columns: dict[str, Any] = {name: np.full(len(self.day), np.nan) for name in own}
        for name, column in own.items():
            columns[name][has_flows] = column
        reasons = np.where(self.used, None, self.reasons)  # type: ignore[call-overload]
        return columns | {"key": self.quotes.keys, "market": self.quotes.values, "used": self.used, "reason": reasons}

    def _result(self, day: int, fit: "Fit", columns: dict[str, Any]) -> Result:
        own = slice(self._bounds[day], self._bounds[day + 1])
        table = {name: column[own] for name, column in columns.items()}
        keys, used, errors = table["key"], table["used"], table["error_bp"]
        rmse, flags, notes = float(np.sqrt(np.mean(errors[used] ** 2))), list(fit.flags), []
        if rmse > (limit := getattr(self.settings, "max_rmse_bp", np.inf)):
            worst = np.where(used, np.abs(errors), 0).argmax()
            text = (
                f"The fit is poor: RMSE {rmse:.1f} bp, above max_rmse_bp = {limit:g}. "
                f"The worst quote is {keys[worst]}, "
                f'off by {errors[worst]:.0f} bp. Correct or exclude it, or set loss = "huber".'
            )
            flags.append(Finding(text, "poor-fit", keys[worst]))
        if (stale := used & self.quotes.stale[own]).any():
            text = f'Stale prices are used: {name_some(keys[stale])}. Set stale = "exclude" to leave them out.'
            flags.append(Finding(text, "stale-quote", keys[stale]))
        if (unknown := table["reason"] == UNKNOWN).any():
            notes.append(f"Left out, as their terms are unknown: {name_some(keys[unknown])}.")
        if nameless := sum(terms is not None and terms.issuer is None for terms in self.terms[own]):
            notes.append(f"Taken by currency, as no issuer is known: {count_of(nameless, 'bond')}.")
        figures = {
            "name": ["rmse_bp", "quotes_used"],
            "subject": "total",
            "value": [rmse, used.sum()],
            "unit": ["bp", None],
        }
        tables = {"curve_fit": table, "metrics": figures, **fit.tables}
        curves = CurveSet.single(fit.curve, self.roles)
        if self.per_year is not None:
            flags += currency_doubts(keys[used], curves.uses[""].currency)
            curves = curves.in_currency(quoted_currency(keys[used]))
        return Result(tables, curves, flags=flags, notes=notes)

    def node_table(self, rows: Ints, curve: NodeCurve) -> dict[str, Any]:
        return node_columns(self.quotes.keys[rows], self.maturities[rows], curve)


@dataclass(frozen=True)
class Fit:
    curve: Curve
    tables: dict[str, Any]
    flags: Sequence[str] = ()


UNKNOWN = "unknown bond"


def node_columns(keys: Any, maturities: Any, curve: NodeCurve) -> dict[str, Any]:
    discounts = np.exp(-curve.years * curve.zeros)
    return {"key": keys, "maturity": maturities, "years": curve.years, "discount": discounts, "zero": curve.zeros}


def _why_not(terms: BondTerms | None, market: BondMarket, exclude: Sequence[str]) -> str:
    if terms is None:
        return UNKNOWN
    if terms.kind not in ("fixed", "zero"):
        return terms.kind
    if terms.currency != market.currency:
        return f"in {terms.currency}"
    names = [prefix + name for name in (terms.id, terms.isin) if name for prefix in ("", "BOND/")]
    return "excluded" if matching(exclude, names) else ""


def _bonds(contexts: Sequence[Context]) -> Sample:
    settings, inputs = contexts[0].settings, [context.bond_prices() for context in contexts]
    market: BondMarket = contexts[0].conventions(settings.market)
    quotes = QuoteSet.join(
        [part for each in inputs for part in (each.prices, each.unknown) if len(part)] or [inputs[0].prices]
    )
    terms = [one for each in inputs for one in (*each.terms, *[None] * len(each.unknown))]
    day = np.repeat(np.arange(len(contexts)), [len(each) + len(each.unknown) for each in inputs])
    dates = as_days([context.date for context in contexts])
    trade_dates, settlements = dates[day], market.settlement(dates)[day]

    distinct = {id(each): each for each in terms}
    numbers = {identity: number for number, identity in enumerate(distinct)}
    which = np.array([numbers[id(each)] for each in terms], int)
    why_not = np.array([_why_not(each, market, settings.exclude) for each in distinct.values()], object)
    has_flows = np.isin(why_not, ["", "excluded"])
    bonds = {n: market.bond_of(each) for n, each in enumerate(distinct.values()) if each and has_flows[n]}
    due = np.array([each and each.maturity for each in distinct.values()], "datetime64[D]")[which]
    paid = np.array([bonds[n].pay_dates[-1] if n in bonds else "NaT" for n in numbers.values()], "datetime64[D]")[which]

    rows = np.flatnonzero(has_flows[which] & (settlements < due))
    settled = settle(bonds, which[rows], trade_dates[rows], settlements[rows])
    accrued, place = np.zeros(len(day)), np.full(len(day), -1)
    accrued[rows], place[rows] = settled.accrued, np.arange(len(rows))
    dirty = (quotes.values + accrued)[rows]
    if (dirty <= 0).any():
        raise RunFailed(f"{quotes.keys[rows][dirty <= 0][0]} has no positive dirty price. Correct it.")
    priced = Priced.of(settled.flows, days_between(trade_dates, settlements)[rows] / DAYS_A_YEAR, dirty)
    roles = roles_of(settings.issuers or market.issuers[:1], market.currency)
    sample = Sample(
        contexts, day, quotes, why_not[which], paid, priced, place, accrued, roles, terms, settled.due_dates
    )
    sample.leave_out(place < 0, "matures by settlement")
    if settings.min_maturity:
        sample.leave_out(
            due < Tenor.parse(settings.min_maturity).add_to(dates)[day], f"under {settings.min_maturity} left"
        )
    if settings.max_maturity:
        sample.leave_out(
            due > Tenor.parse(settings.max_maturity).add_to(dates)[day], f"over {settings.max_maturity} left"
        )
    return sample


def _rates(contexts: Sequence[Context]) -> Sample:
    """A ZERO quote is one flow, and a PAR or YIELD quote a bond at par, both on the tenor's nominal years."""
    settings, sets = contexts[0].settings, [context.quotes() for context in contexts]
    quotes, day = QuoteSet.join(sets), np.repeat(np.arange(len(contexts)), [len(each) for each in sets])
    market = contexts[0].conventions(settings.market or family(settings))
    market = market if isinstance(market, BondMarket) else None
    keys, which = np.unique(quotes.keys.astype(str), return_inverse=True)
    if others := [key for key in keys if not key.startswith(("ZERO/", "PAR/", "YIELD/"))]:
        raise RunFailed(f"{others[0]} is no ZERO, PAR or YIELD quote. Narrow the job's `quotes`.")
    tenors = [key_tenor(key) for key in keys]
    years = np.array([tenor.years for tenor in tenors])[which]
    per_year = np.array([0 if key.startswith("ZERO/") else market.frequency if market else 1 for key in keys], int)[
        which
    ]
    counts = np.maximum(np.ceil(years * per_year - 1e-9).astype(int), 1)
    owner, offsets = np.repeat(np.arange(len(day)), counts), offsets_of(counts)
    period = 1 / np.maximum(per_year, 1)[owner]
    times = years[owner] - (counts[owner] - 1 - ranges(0 * counts, counts)) * period
    amounts = np.where(per_year > 0, 100 * quotes.values, 0)[owner] * np.minimum(times, period)
    amounts[offsets[1:] - 1] += 100
    dirty = 100 * np.exp(-np.where(per_year > 0, 0, quotes.values) * years)
    priced = Priced.of(Flows(times, amounts, offsets), 0 * years, dirty)
    dates, maturities = as_days([context.date for context in contexts])[day], np.empty(len(day), "datetime64[D]")
    for number, rows in groups(which):
        maturities[rows] = tenors[number].add_to(dates[rows])
    reasons = np.where(np.isin(keys, matching(settings.exclude, keys)), "excluded", "").astype(object)[which]
    issuers = settings.issuers or (market.issuers[:1] if market else ())
    roles = roles_of(issuers, market.currency if market else None)
    sample = Sample(
        contexts, day, quotes, reasons, maturities, priced, np.arange(len(day)), 0 * years, roles, per_year=per_year
    )
    if settings.max_maturity:
        sample.leave_out(years > Tenor.parse(settings.max_maturity).years, f"over {settings.max_maturity} left")
    return sample
