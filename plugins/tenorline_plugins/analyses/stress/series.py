"""Every indicator that the quotes allow. Each has the dates of its first quote; the others are aligned to those."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import permutations

import numpy as np

from tenorline import stress
from tenorline.arrays import Days, Floats
from tenorline.dates import Calendar, Tenor, calendar, joint, year_fraction
from tenorline.errors import RunFailed, name_some
from tenorline.extend import Context, Conventions, Finding, Quotes, Selector
from tenorline.market import Currency, QuoteSet, RateIndex, fx_spot, matching
from tenorline.stress import ALWAYS, History, quote_history
from tenorline_plugins.analyses.stress.settings import StressSettings, TermIndex, spellings

PANEL_CARRY_DAYS = 3
UNITS = {"default_probability": "probability", "illiquidity": "% of mid"}


@dataclass(frozen=True, eq=False)
class Indicator:
    """`open_days` are those on which it should have a value, and `carried` those that use an earlier day's quote."""

    kind: str
    subject: str
    history: History
    open_days: Calendar
    carried: Days
    left_out: int

    @property
    def name(self) -> str:
        return f"{self.kind}/{self.subject}"

    @property
    def unit(self) -> str:
        return UNITS.get(self.kind, "bp")


@dataclass(frozen=True, eq=False)
class QuoteSeries:
    """A quote's history, and the calendar whose holidays it may be carried over."""

    history: History
    open_days: Calendar


@dataclass(frozen=True, eq=False)
class _Banks:
    """What a panel's deposits are worth: the OIS of their currency, and their median CDS spread as a decimal."""

    overnight_name: str
    overnight: RateIndex
    spreads: QuoteSeries
    recovery: float

    def discount(self, ois: Floats, start: Days, end: Days) -> Floats:
        """The swap is taken to pay once, at its end."""
        return 1 / (1 + ois * year_fraction(start, end, self.overnight.fixed_day_count or self.overnight.day_count))

    def survival(self, spread: Floats, start: Days, end: Days) -> Floats:
        """At the constant hazard whose expected loss equals the spread."""
        return np.exp(-spread / (1 - self.recovery) * year_fraction(start, end, "ACT/360"))


def selectors_of(settings: StressSettings, date: dt.date) -> Sequence[Selector]:
    """The fixings, which set the job's dates, and the history of every quote that an indicator might use."""
    history, terms = partial(Quotes, window=settings.window, since=settings.since or ALWAYS), settings.terms
    tenors = [text for term in terms for text in spellings(term.tenor)]
    with_conventions = [f"OIS/{name}/{tenor}" for name in settings.overnight or ["*"] for tenor in tenors]
    plain = [pattern for patterns in settings.cds.values() for pattern in patterns]
    for term in terms:
        plain += [f"FIXING/{term.double_name}", term.fra]
        plain += [f"DEPO/*/{text}" for tenor in (term.tenor, term.double) for text in spellings(tenor)]
        swaps = (f"BASIS/{term.name}-{term.double_name}", f"IRS/{term.name}", f"IRS/{term.double_name}")
        plain += [f"{swap}/{text}" for swap in swaps for text in spellings(Tenor.parse(settings.basis_tenor))]
        if term.name in settings.credit:
            names = settings.overnight or ["*"]
            with_conventions += [f"OIS/{name}/{text}" for name in names for text in spellings(term.double)]
    for key in settings.slopes.values():
        (with_conventions if key.startswith(("IRS/", "OIS/")) else plain).append(key)
    if len(terms) > 1:
        with_conventions += [f"FXSWAP/*/{tenor}" for tenor in tenors]
        plain.append("FX/*")
    return [
        history([f"FIXING/{term.name}" for term in terms]),
        history(dict.fromkeys(with_conventions), required=False, conventions=True),
        history(dict.fromkeys(plain), required=False),
        *(Conventions(name) for name in (*settings.indices, *settings.overnight)),
    ]


class IndicatorFinder:
    """`flags` collects what was asked for by name and has no quotes."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings: StressSettings = context.settings
        self.flags: list[str] = []
        # Two selectors may match one key, as with EURIBOR3M and EURIBOR6M.
        self.quotes: dict[str, QuoteSet] = {
            key: declared.take(declared.keys == key)
            for declared in context.inputs.values()
            if isinstance(declared, QuoteSet)
            for key in sorted(set(declared.keys))
        }

    def indicators(self) -> list[Indicator]:
        indicators: list[Indicator] = []
        for term in self.settings.terms:
            index = self.context.conventions(term.name)
            if not isinstance(index, RateIndex) or not index.tenor or Tenor.parse(index.tenor) != term.tenor:
                raise RunFailed(f"{term.name} is no index of tenor {term.tenor}. Set `tenor` in [index.{term.name}].")
            premia = list(self._premium(term, index))
            of_index = [*premia, *self._fra_gaps(term, index), *self._bases(term, index)]
            asked = any(self.context.conventions(name).currency == index.currency for name in self.settings.overnight)
            expected = premia if premia or asked else of_index
            if not any(len(indicator.history) for indicator in expected):
                wanted = f"OIS/<overnight index>/{term.tenor}"
                text = f"{term.name} has no premium. Import its fixings and {wanted} for the same days."
                self.flags.append(Finding(text, "missing-series", term.name))
            traded = [self._key(f"DEPO/{index.currency}", term.tenor), term.fra]
            indicators += [*of_index, *self._illiquidity(traded, index.business_days)]
            indicators += [*self._slope(term, index), *self._credit_fra_gap(term, index)]
        for foreign, home in permutations(self.settings.terms, 2):
            indicators += self._cip_gap(foreign, home)
        indicators = [indicator for indicator in (*indicators, *self._panels) if len(indicator.history)]
        self.flags += self._idle_credit(indicators)
        gaps = [indicator.name for indicator in indicators if indicator.kind == "cip_gap"]
        if twice := [name for name in gaps if gaps.count(name) > 1]:
            raise RunFailed(f"Two of `indices` share a currency and tenor, so {twice[0]} is ambiguous. Keep one.")
        return list({indicator.name: indicator for indicator in indicators}.values())

    def _key(self, stem: str, tenor: Tenor) -> str:
        keys = [f"{stem}/{text}" for text in spellings(tenor) if f"{stem}/{text}" in self.quotes]
        if len(keys) > 1:
            raise RunFailed(f"{' and '.join(keys)} are one instrument. Import it under one key.")
        return keys[0] if keys else f"{stem}/{tenor}"

    def _series(self, key: str, open_days: Calendar) -> QuoteSeries:
        history = quote_history(self.quotes[key], key) if key in self.quotes else History.of([], [])
        return QuoteSeries(history, open_days)

    def _aligned(self, inputs: Sequence[QuoteSeries]) -> tuple[Days, list[Floats]]:
        days = inputs[0].history.days
        return days, [series.history.on(days, series.open_days, self.settings.carry_days) for series in inputs]

    def _indicator(self, kind: str, subject: str, inputs: Sequence[QuoteSeries], values: Floats) -> Indicator:
        days = inputs[0].history.days
        history = History.of(days, values if kind in UNITS else 1e4 * values)
        fresh = np.all([np.isin(history.days, series.history.days) for series in inputs], axis=0)
        inside = np.ptp(days.searchsorted(history.days)) + 1 if len(history) else 0
        return Indicator(kind, subject, history, inputs[0].open_days, history.days[~fresh], int(inside) - len(history))

    def _overnight(self, term: TermIndex, index: RateIndex) -> list[str]:
        """The one overnight index whose swaps are quoted in the currency, if any is."""
        quoted = {key.split("/")[1] for key in matching([f"OIS/*/{t}" for t in spellings(term.tenor)], self.quotes)}
        names = sorted(name for name in quoted if self.context.conventions(name).currency == index.currency)
        if len(names) > 1:
            raise RunFailed(f"{term.name} can be set against {' or '.join(names)}. Choose one in `overnight`.")
        return names

    def _premium(self, term: TermIndex, index: RateIndex) -> Iterator[Indicator]:
        for name in self._overnight(term, index):
            overnight = self.context.conventions(name)
            inputs = [
                self._series(f"FIXING/{term.name}", index.business_days),
                self._series(self._key(f"OIS/{name}", term.tenor), overnight.business_days),
            ]
            days, (ibor, ois) = self._aligned(inputs)
            years = _years(index, days, term.tenor)
            # A swap may be quoted on another day count than the fixing, as HUFONIA is.
            ois = ois * _years(index, days, term.tenor, overnight.fixed_day_count or overnight.day_count) / years
            yield self._indicator("premium", term.name, inputs, stress.premium(ibor, ois))
            chance = stress.default_probability(ibor, ois, years, self.settings.recovery)
            yield self._indicator("default_probability", term.name, inputs, chance)

    def _fra_gaps(self, term: TermIndex, index: RateIndex) -> Iterator[Indicator]:
        deposits = [self._key(f"DEPO/{index.currency}", tenor) for tenor in (term.tenor, term.double)]
        fixings = [f"FIXING/{term.name}", f"FIXING/{term.double_name}"]
        for kind, keys in (("fra_gap", deposits), ("fra_gap_from_fixings", fixings)):
            inputs = [self._series(key, index.business_days) for key in (*keys, term.fra)]
            days, (short, long, fra) = self._aligned(inputs)
            years = _years(index, days, term.tenor), _years(index, days, term.double)
            yield self._indicator(kind, term.name, inputs, stress.fra_gap(short, long, fra, *years))

    def _slope(self, term: TermIndex, index: RateIndex) -> Iterator[Indicator]:
        if not (key := self.settings.slopes.get(term.name)):
            return
        kind, name, _ = key.split("/")
        if key in self.quotes and kind in ("IRS", "OIS") and self.context.conventions(name).currency != index.currency:
            raise RunFailed(f"{key} is not in {index.currency}, as {term.name} is. Correct slopes.{term.name}.")
        inputs = [self._series(each, index.business_days) for each in (f"FIXING/{term.name}", key)]
        _, (short, long) = self._aligned(inputs)
        slope = self._indicator("slope", term.name, inputs, long - short)
        if not len(slope.history):
            text = f"{term.name} has no slope. Import its fixings and {key} for the same days."
            self.flags.append(Finding(text, "missing-series", key))
        yield slope

    def _banks(self, term: TermIndex, index: RateIndex) -> _Banks | None:
        """None unless `credit` names the index, and it has an OIS."""
        if term.name not in self.settings.credit or not (names := self._overnight(term, index)):
            return None
        panel = next(each for each in self._panels if each.subject == self.settings.credit[term.name])
        spreads = QuoteSeries(History(panel.history.days, panel.history.values / 1e4), panel.open_days)
        return _Banks(names[0], self.context.conventions(names[0]), spreads, self.settings.recovery)

    def _swap(self, banks: _Banks, tenor: Tenor) -> QuoteSeries:
        return self._series(self._key(f"OIS/{banks.overnight_name}", tenor), banks.overnight.business_days)

    def _credit_fra_gap(self, term: TermIndex, index: RateIndex) -> Iterator[Indicator]:
        if not (banks := self._banks(term, index)):
            return
        inputs = [self._series(term.fra, index.business_days), banks.spreads]
        inputs += [self._swap(banks, tenor) for tenor in (term.tenor, term.double)]
        days, (fra, spread, short, long) = self._aligned(inputs)
        start = index.spot(days)
        first, last = index.end_of(start, term.tenor), index.end_of(start, term.double)
        discounts = banks.discount(short, start, first), banks.discount(long, start, last)
        survivals = banks.survival(spread, start, first), banks.survival(spread, start, last)
        years = year_fraction(first, last, index.day_count)
        implied = stress.credit_adjusted_fra(*discounts, *survivals, years, banks.recovery)
        yield self._indicator("fra_gap_credit_adjusted", term.name, inputs, implied - fra)

    def _idle_credit(self, indicators: Sequence[Indicator]) -> Iterator[Finding]:
        adjusted = [each for each in indicators if each.kind.endswith("_credit_adjusted")]
        for term in self.settings.terms:
            currency = self.context.conventions(term.name).currency
            pairs = [each.subject for each in adjusted if each.subject[6:] == f"/{term.tenor}"]
            is_used = any(each.subject == term.name for each in adjusted) or any(currency in pair for pair in pairs)
            if term.name in self.settings.credit and not is_used:
                text = (
                    f"{term.name} has no credit-adjusted gap. Import, for the days of its panel, {term.fra} with OIS "
                    f"at {term.tenor} and {term.double}; or an FX swap with OIS, and `credit`, for both currencies."
                )
                yield Finding(text, "missing-series", term.name)

    def _bases(self, term: TermIndex, index: RateIndex) -> Iterator[Indicator]:
        length = Tenor.parse(self.settings.basis_tenor)
        stems = f"BASIS/{term.name}-{term.double_name}", f"IRS/{term.double_name}", f"IRS/{term.name}"
        margin, *swaps = (self._series(self._key(stem, length), index.business_days) for stem in stems)
        yield self._indicator("tenor_basis", term.name, [margin], margin.history.values)
        yield self._indicator("tenor_basis_from_swaps", term.name, swaps, stress.tenor_basis(*self._aligned(swaps)[1]))

    def _illiquidity(self, keys: Sequence[str], open_days: Calendar) -> Iterator[Indicator]:
        for key in keys:
            if quotes := self.quotes.get(key):
                series = self._series(key, open_days)
                yield self._indicator("illiquidity", key, [series], stress.illiquidity(quotes.bids, quotes.asks))

    def _cip_gap(self, foreign: TermIndex, home: TermIndex) -> Iterator[Indicator]:
        conventions = self.context.conventions
        abroad, at_home = conventions(foreign.name), conventions(home.name)
        pair, tenor = abroad.currency + at_home.currency, home.tenor
        if foreign.tenor != tenor:
            return
        swap = self._key(f"FXSWAP/{pair}", tenor)
        if swap not in self.quotes:
            return
        base, price = conventions(abroad.currency), conventions(at_home.currency)
        open_days = joint(base.business_days, price.business_days)
        inputs = [self._series(key, open_days) for key in (swap, f"FX/{pair}")]
        inputs += [self._series(f"FIXING/{home.name}", at_home.business_days)]
        inputs += [self._series(f"FIXING/{foreign.name}", abroad.business_days)]
        days, (points, spot, home_rate, foreign_rate) = self._aligned(inputs)
        dollar = conventions("USD")
        start, settling = fx_spot(days, base, price, dollar), joint(*(c.payment_days for c in (base, price, dollar)))
        end = settling.advance(start, tenor, end_of_month=base.end_of_month and price.end_of_month)
        home_years, foreign_years = (year_fraction(start, end, index.day_count) for index in (at_home, abroad))
        forward = spot + points * (price.pip if isinstance(price, Currency) else 1e-4)
        gap = stress.cip_gap(spot, forward, home_rate, foreign_rate, home_years, foreign_years)
        if not np.isfinite(gap).any():
            text = f"{swap} gives no CIP gap. Import FX/{pair} and both fixings for the same days."
            self.flags.append(Finding(text, "missing-series", swap))
        yield self._indicator("cip_gap", swap.partition("/")[2], inputs, gap)
        yield from self._illiquidity([swap], open_days)
        if (ours := self._banks(home, at_home)) and (theirs := self._banks(foreign, abroad)):
            inputs = [*inputs[:2], self._swap(ours, tenor), self._swap(theirs, tenor), ours.spreads, theirs.spreads]
            _, (_, _, home_ois, foreign_ois, home_spread, foreign_spread) = self._aligned(inputs)
            discounts = ours.discount(home_ois, start, end), theirs.discount(foreign_ois, start, end)
            survivals = ours.survival(home_spread, start, end), theirs.survival(foreign_spread, start, end)
            implied = stress.credit_adjusted_fx_forward(spot, *discounts, *survivals, ours.recovery)
            # As a rate on the foreign banks' deposit, like the plain gap.
            deposit = discounts[1] * stress.expected_payment(survivals[1], ours.recovery)
            gap = (implied / forward - 1) / (deposit * foreign_years)
            yield self._indicator("cip_gap_credit_adjusted", swap.partition("/")[2], inputs, gap)

    @cached_property
    def _panels(self) -> list[Indicator]:
        return list(self._medians())

    def _medians(self) -> Iterator[Indicator]:
        weekdays, carry = calendar("WEEKDAYS"), max(self.settings.carry_days, PANEL_CARRY_DAYS)
        for name, patterns in self.settings.cds.items():
            keys = matching(patterns, self.quotes)
            if other := [key for key in keys if not key.startswith(("CDS/", "SPREAD/"))]:
                raise RunFailed(f"The panel cds.{name} matches {name_some(other)}. Narrow it to CDS spreads.")
            if len({Tenor.parse(key.rpartition("/")[2]) for key in keys}) > 1:
                raise RunFailed(f"The panel cds.{name} mixes tenors: {name_some(keys)}. End its patterns in one.")
            if absent := [pattern for pattern in patterns if not matching([pattern], keys)]:
                text = f"No quote matches {name_some(absent)} of the panel cds.{name}."
                self.flags.append(Finding(text, "missing-series", absent))
            members = [self._series(key, weekdays).history for key in keys]
            median = stress.panel_median(members, carry)
            days = median.days
            old = [~np.isin(days, member.days) & np.isfinite(member.on(days, weekdays, carry)) for member in members]
            carried = days[np.any(old, axis=0)] if members else days
            left_out = len({day for member in members for day in member.days.tolist()}) - len(median)
            yield Indicator("cds_median", name, History(days, 1e4 * median.values), weekdays, carried, left_out)


def _years(index: RateIndex, days: Days, tenor: Tenor, day_count: str | None = None) -> Floats:
    start = index.spot(days)
    return year_fraction(start, index.end_of(start, tenor), day_count or index.day_count)
