"""The candidate quotes of many dates, as priced flows: which enter a fit, and why the others do not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, Texts, groups, offsets_of, ranges
from tenorline.dates import DAYS_A_YEAR, Tenor, as_days, days_between
from tenorline.errors import count_of
from tenorline.extend import Context, NoData, RunFailed
from tenorline.instruments import Flows, settle
from tenorline.market import BILL_KINDS, BondMarket, BondTerms, QuotedBill, QuoteSet, key_tenor, kind_of, matching
from tenorline_plugins.curve_builders.bonds.priced import PricedFlows
from tenorline_plugins.curve_builders.bonds.sample_settings import BondOrRateSettings, BondSettings, family
from tenorline_plugins.curve_builders.curve_roles import roles_of

UNKNOWN = "unknown bond"


@dataclass(eq=False)
class Candidates:
    """One row for each candidate, date after date. A row with a `reason` is left out.

    `priced` holds the rows that have flows, and `place` their positions in it. `per_year` is the coupon frequency
    of a par quote, and 0 for any other. `bills` has the rows of each key that is read as a bill.
    """

    contexts: Sequence[Context]
    day: Ints
    quotes: QuoteSet
    reasons: Texts
    maturities: Days
    priced: PricedFlows
    place: Ints
    accrued: Floats
    roles: list[str]
    currency: str | None
    terms: Sequence[BondTerms | None] = ()
    due_dates: Days | None = None
    per_year: Ints | None = None
    bills: Sequence[tuple[Ints, QuotedBill]] = ()

    def __post_init__(self) -> None:
        self.settings: BondSettings = self.contexts[0].settings
        self._bounds = offsets_of(np.bincount(self.day, minlength=len(self.contexts)))
        if self.settings.stale == "exclude":
            self.leave_out(self.quotes.stale, "stale price")

    @classmethod
    def of(cls, contexts: Sequence[Context]) -> Self:
        settings: BondSettings = contexts[0].settings
        if isinstance(settings, BondOrRateSettings) and settings.quotes:
            return cls._of_rates(contexts, settings)
        return cls._of_bonds(contexts, settings)

    @classmethod
    def _of_bonds(cls, contexts: Sequence[Context], settings: BondSettings) -> Self:
        by_date = [context.bond_prices() for context in contexts]
        market: BondMarket = contexts[0].conventions(settings.market)
        parts = [part for quoted in by_date for part in (quoted.prices, quoted.unknown) if len(part)]
        quotes = QuoteSet.join(parts or [by_date[0].prices])
        terms = list(chain.from_iterable((*quoted.terms, *[None] * len(quoted.unknown)) for quoted in by_date))
        day = np.repeat(np.arange(len(contexts)), [len(quoted) + len(quoted.unknown) for quoted in by_date])
        dates = as_days([context.date for context in contexts])
        trade_dates, settlements = dates[day], market.settlement(dates)[day]

        # A bond's terms are one object on all its dates, so each bond is looked at once.
        identities = np.fromiter(map(id, terms), np.uintp, len(terms))
        _, firsts, which = np.unique(identities, return_index=True, return_inverse=True)
        distinct, which = [terms[row] for row in np.sort(firsts)], firsts.argsort().argsort()[which]
        why_not = np.array([_why_not(bond, market, settings) for bond in distinct], object)
        has_flows = np.isin(why_not, ["", "excluded"])
        bonds = {n: market.quoted_bond(bond) for n, bond in enumerate(distinct) if bond and has_flows[n]}
        due = np.array([bond.maturity if bond else "NaT" for bond in distinct], "datetime64[D]")[which]
        last_payments = [bonds[n].pay_dates[-1] if n in bonds else "NaT" for n in range(len(distinct))]
        paid = np.array(last_payments, "datetime64[D]")[which]

        rows = np.flatnonzero(has_flows[which] & (settlements < due))
        settled = settle(bonds, which[rows], trade_dates[rows], settlements[rows])
        accrued, place = np.zeros(len(day)), np.full(len(day), -1)
        accrued[rows], place[rows] = settled.accrued, np.arange(len(rows))
        dirty = (quotes.values + accrued)[rows]
        if (dirty <= 0).any():
            raise RunFailed(f"{quotes.keys[rows][dirty <= 0][0]} has no positive dirty price. Correct it.")
        priced = PricedFlows.of(settled.flows, days_between(trade_dates, settlements)[rows] / DAYS_A_YEAR, dirty)
        roles = roles_of(settings.issuers or market.issuers[:1], market.currency, settings.real)
        reasons = why_not[which]
        sample = cls(
            contexts,
            day,
            quotes,
            reasons,
            paid,
            priced,
            place,
            accrued,
            roles,
            market.currency,
            terms,
            settled.due_dates,
        )
        sample.leave_out(place < 0, "matures by settlement")
        if shortest := settings.min_maturity:
            sample.leave_out(due < Tenor.parse(shortest).add_to(dates)[day], f"under {shortest} left")
        if longest := settings.max_maturity:
            sample.leave_out(due > Tenor.parse(longest).add_to(dates)[day], f"over {longest} left")
        return sample

    @classmethod
    def _of_rates(cls, contexts: Sequence[Context], settings: BondOrRateSettings) -> Self:
        by_date = [context.quotes() for context in contexts]
        quotes, day = QuoteSet.join(by_date), np.repeat(np.arange(len(contexts)), list(map(len, by_date)))
        conventions = contexts[0].conventions(settings.market or family(settings))
        market = conventions if isinstance(conventions, BondMarket) else None
        keys, which = np.unique(quotes.keys.astype(str), return_inverse=True)
        if others := [key for key in keys if kind_of(key) not in ("ZERO", "PAR", "YIELD", *BILL_KINDS)]:
            raise RunFailed(f"{others[0]} is no ZERO, PAR or YIELD quote, nor a bill's. Narrow the job's `quotes`.")
        tenors, frequency = [key_tenor(key) for key in keys], market.frequency if market else 1
        years = np.array([tenor.years for tenor in tenors])[which]
        is_bill = [QuotedBill.is_behind(key, market) for key in keys]
        per_year = np.where(np.array(is_bill, bool) | np.char.startswith(keys, "ZERO/"), 0, frequency)[which]
        dates, maturities = as_days([context.date for context in contexts])[day], np.empty(len(day), "datetime64[D]")
        settles, dirty, bills = np.zeros(len(day)), 100 * np.exp(-np.where(per_year > 0, 0, quotes.values) * years), []
        for number, rows in groups(which):
            if not is_bill[number]:
                maturities[rows] = tenors[number].add_to(dates[rows])
                continue
            bills.append((rows, bill := QuotedBill.of(keys[number], market, dates[rows])))
            maturities[rows], dirty[rows] = bill.maturity, bill.price(quotes.values[rows])
            settles[rows] = days_between(dates[rows], bill.settlement) / DAYS_A_YEAR
        ends = np.where(np.array(is_bill, bool)[which], days_between(dates, maturities) / DAYS_A_YEAR, years)
        priced = PricedFlows.of(_rates_as_flows(quotes.values, ends, per_year), settles, dirty)
        reasons = np.where(np.isin(keys, matching(settings.exclude, keys)), "excluded", "").astype(object)[which]
        issuers = settings.issuers or (market.issuers[:1] if market else ())
        currency = market.currency if market else None
        roles = roles_of(issuers, currency, settings.real)
        place, accrued = np.arange(len(day)), np.zeros(len(day))
        sample = cls(
            contexts,
            day,
            quotes,
            reasons,
            maturities,
            priced,
            place,
            accrued,
            roles,
            currency,
            (),
            None,
            per_year,
            bills,
        )
        if longest := settings.max_maturity:
            sample.leave_out(years > Tenor.parse(longest).years, f"over {longest} left")
        return sample

    @property
    def used(self) -> Bools:
        return self.reasons == ""

    def leave_out(self, rows: Bools | Ints | list[int], reason: str) -> None:
        """A row keeps the first reason that it is given."""
        self.reasons[rows] = np.where(self.reasons[rows] == "", reason, self.reasons[rows])

    def terms_of(self, row: int) -> BondTerms:
        """Of a bond in use, whose terms are always known."""
        terms = self.terms[row]
        assert terms is not None
        return terms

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

    def instruments(self, rows: Ints) -> PricedFlows:
        return self.priced.take(self.place[rows.ravel()])

    def too_few(self, day: int, least: int) -> NoData:
        given = self.reasons[self._bounds[day] : self._bounds[day + 1]]
        reasons, counts = np.unique(given[given != ""].astype(str), return_counts=True)
        left_out = ", ".join(f"{count} {reason}" for reason, count in zip(reasons, counts, strict=True))
        text = f"Only {count_of(len(self.rows_of(day)), 'quote')} can be used, and {least} are needed."
        return NoData(f"{text} Left out: {left_out}." if left_out else text)


def _why_not(terms: BondTerms | None, market: BondMarket, settings: BondSettings) -> str:
    if terms is None:
        return UNKNOWN
    if reason := _why_not_real(terms, settings.price_index) if settings.real else _why_not_nominal(terms):
        return reason
    if terms.currency != market.currency:
        return f"in {terms.currency}"
    names = [prefix + name for name in (terms.id, terms.isin) if name for prefix in ("", "BOND/")]
    return "excluded" if matching(settings.exclude, names) else ""


def _why_not_nominal(terms: BondTerms) -> str:
    return "" if terms.kind in ("fixed", "zero") else terms.kind


def _why_not_real(terms: BondTerms, price_index: str | None) -> str:
    if terms.kind != "indexed":
        return "not indexed"
    if terms.lag != 3:  # the older gilts' prices have the uplift in them
        return f"lags {terms.lag} months"
    if price_index and (terms.index or "").upper() != price_index.upper():
        return f"on {terms.index or 'no stated index'}"
    return "no coupon" if terms.coupon is None else ""


def _rates_as_flows(rates: Floats, years: Floats, per_year: Ints) -> Flows:
    """A zero rate or a bill is one flow, and a PAR or YIELD quote a bond at par."""
    counts = np.maximum(np.ceil(years * per_year - 1e-9).astype(int), 1)
    owner, offsets = np.repeat(np.arange(len(rates)), counts), offsets_of(counts)
    period = 1 / np.maximum(per_year, 1)[owner]
    times = years[owner] - (counts[owner] - 1 - ranges(np.zeros_like(counts), counts)) * period
    amounts = np.where(per_year > 0, 100 * rates, 0)[owner] * np.minimum(times, period)
    amounts[offsets[1:] - 1] += 100
    return Flows(times, amounts, offsets)
