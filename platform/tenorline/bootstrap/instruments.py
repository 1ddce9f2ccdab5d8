"""The instrument behind each kind of quote key (Olsza, 2014, chapters 1, 2 and 5)."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np

from tenorline.arrays import Days, Floats
from tenorline.bootstrap.legs import Discounting, Instrument, Legs, Traded, Value, less, single
from tenorline.bootstrap.links import Links
from tenorline.dates import Calendar, Tenor, as_days, joint, year_fraction
from tenorline.dates.ladders import Ladder, Ladders, Rolling
from tenorline.errors import RunFailed
from tenorline.market import RateIndex, fx_spot, key_tenor, kind_of
from tenorline.market.keys import SHORT_DATES

_QUARTER = Tenor(months=3)


class Instruments:
    """Compiles keys for dates that have the same ones. `values` holds each key's quotes over the dates."""

    def __init__(self, dates: Days, values: Mapping[str, Floats], links: Links) -> None:
        self.dates, self.values, self.links = dates, values, links
        self.ladders, self.legs = Ladders(dates), Legs()
        self._spot = cache(lambda name: links.index(name).spot(dates))

    def with_values(self, more: Mapping[str, Floats]) -> "Instruments":
        extended = copy(self)
        extended.values = {**self.values, **more}
        return extended

    def of(self, curve: str, key: str) -> Instrument:
        makers: dict[str, Callable[[str, str, str], Instrument]] = {
            "FIXING": self._fixing,
            "DEPO": self._deposit,
            "FRA": self._fra,
            "FUTURE": self._future,
            "IRS": self._swap,
            "OIS": self._swap,
            "PAR": self._par,
            "YIELD": self._par,
            "ZERO": self._zero,
            "BASIS": self._basis,
            "FXSWAP": self._fx_swap,
            "XCCY": self._cross_currency,
        }
        if (maker := makers.get(kind_of(key))) is None:
            raise RunFailed(f"{key} cannot pin a curve. Narrow `quotes` to the kinds {', '.join(makers)}.")
        return maker(curve, key, key.split("/")[1])

    def _instrument(self, key: str, pillar: Days, numerator: Value, annuity: Value) -> Instrument:
        return Instrument(key, pillar, numerator, annuity, self.values[key], {key: 1.0})

    def _simple(self, key: str, curve: str, index: RateIndex, start: Days, end: Days) -> Instrument:
        lent, repaid = ((curve, self.ladders.years(day), 1) for day in (start, end))
        annuity = single(year_fraction(start, end, index.day_count), repaid)
        return self._instrument(key, end, single(None, lent) + less(single(None, repaid)), annuity)

    def _forward(self, key: str, curve: str, name: str, start: Days, end: Days) -> Instrument:
        """A FRA settles at its start, and the discount curve takes it from there."""
        projection, years = self.links.projection(curve, name), self.ladders.years(start)
        traded = Traded([(projection, years, -1), (self.links.discount(curve), years, 1)])
        return replace(self._simple(key, projection, self.links.index(name), start, end), traded=traded)

    def _fixing(self, curve: str, key: str, name: str) -> Instrument:
        index = self.links.index(name)
        start = self._spot(name) if index.tenor else index.payment_days.adjust(self.dates, "following")
        return self._forward(key, curve, name, start, index.end_of(start))

    def _span(self, key: str, calendar: Calendar, spot: Days, end_of: Callable[[Days, Tenor], Days]) -> list[Days]:
        if (last := key.rpartition("/")[2]) not in SHORT_DATES:
            return [spot, end_of(spot, key_tenor(key))]
        today = calendar.adjust(self.dates, "following")
        start = {"ON": today, "TN": calendar.advance(today, 1), "SN": spot}[last]
        return [start, calendar.advance(start, 1)]

    def _deposit(self, curve: str, key: str, name: str) -> Instrument:
        index = self.links.index_of(curve, name)
        return self._simple(key, curve, index, *self._span(key, index.payment_days, self._spot(name), index.end_of))

    def _fra(self, curve: str, key: str, name: str) -> Instrument:
        index, spot = self.links.index(name), self._spot(name)
        first, last = map(int, key.rpartition("/")[2].split("x"))
        if index.tenor is None or Tenor.parse(index.tenor).months != last - first or last == first:
            raise RunFailed(f"{key} lasts {last - first} months, which is not the tenor of {name}. Correct its key.")
        start = index.end_of(spot, Tenor(first)) if first else spot
        end = index.end_of(start) if index.fra_end == "start" else index.end_of(spot, Tenor(last))
        return self._forward(key, curve, name, start, end)

    def _future(self, curve: str, key: str, name: str) -> Instrument:
        index = self.links.index(name)
        if (convexity := self.links.rules[curve].convexity) is None:
            raise RunFailed(f"{key} needs a convexity adjustment. Set `convexity = {{ sigma = 0.01 }}`, or sigma = 0.")
        start, end = (np.full(len(self.dates), day) for day in index.future_period(key.rpartition("/")[2]))
        accrual = year_fraction(start, end, index.day_count)
        share, constant = convexity.linear(self.ladders.years(start), accrual)
        # A contract's tick is for a round period, whatever its days.
        ticks = (Tenor.parse(index.tenor) if index.tenor else _QUARTER).years / accrual
        return replace(
            self._simple(key, self.links.projection(curve, name), index, start, end),
            target=(1 - share) * (1 - self.values[key] / 100) - constant,
            slopes={key: (share - 1) / 100},
            quoted=lambda rate: 100 * (1 - (rate + constant) / (1 - share)),
            expired=index.fixing_date(start) < self.dates,
            traded=Traded([(self.links.projection(curve, name), self.ladders.years(end), -1)], ticks / (1 - share)),
        )

    def _periods(self, key: str, start: Days, index: RateIndex, period: str | Tenor) -> tuple[Ladder, int]:
        rolling = Rolling(Tenor.parse(period), index.payment_days, index.end_of_month, index.payment_lag)
        return self.ladders.of(start, key_tenor(key), rolling)

    def _swap(self, curve: str, key: str, name: str) -> Instrument:
        index, spot, discounting = self.links.index(name), self._spot(name), Discounting(self.links.discount(curve))
        if kind_of(key) == "OIS" and index.tenor:
            raise RunFailed(f"{key} names a term index. Write a swap on {name} as IRS/….")
        fixed = self._periods(key, spot, index, index.fixed_period)
        floating = self._periods(key, spot, index, index.tenor) if index.tenor else fixed
        return self._instrument(
            key,
            _last_payment(fixed),
            self.legs.floating(floating, self.links.projection(curve, name), discounting),
            self.legs.annuity(fixed, index.fixed_day_count or index.day_count, discounting),
        )

    def _par(self, curve: str, key: str, name: str) -> Instrument:
        market = self.links.market(curve, key)
        calendar = market.calendar_named(market.payment_calendar or market.calendar)
        rolling = Rolling(Tenor(12 // market.frequency), calendar, market.end_of_month, adjusted=False)
        ladder, count = periods = self.ladders.of(market.settlement(self.dates), key_tenor(key), rolling)
        price = single(None, (curve, ladder.starts[0], 1)) + less(single(None, (curve, ladder.pays[count - 1], 1)))
        annuity = self.legs.annuity(periods, market.day_count, Discounting(curve))
        return self._instrument(key, _last_payment(periods), price, annuity)

    def _zero(self, curve: str, key: str, name: str) -> Instrument:
        """As a simple rate, scaled so that the numerator less target × annuity is a zero bond's price error."""
        tenor = key_tenor(key)
        years = np.full(len(self.dates), tenor.years)
        price, paid = np.exp(-years * self.values[key]), (curve, years, 1)
        numerator, annuity = single(price) + less(single(price, paid)), single(price * years, paid)
        target = np.expm1(years * self.values[key]) / years

        def quoted(rate: Floats) -> Floats:
            return np.log1p(rate * years) / years

        pillar = tenor.add_to(self.dates)
        return Instrument(key, pillar, numerator, annuity, target, {key: 1 / price}, quoted, years=years)

    def _two_indices(self, key: str, names: str) -> list[tuple[str, RateIndex]]:
        if len(parts := names.split("-")) != 2:
            raise RunFailed(f"{key} must name two indices, as in {kind_of(key)}/FIRST-SECOND/5Y.")
        return [(name, self.links.index(name)) for name in parts]

    def _basis(self, curve: str, key: str, names: str) -> Instrument:
        both, discounting = self._two_indices(key, names), Discounting(self.links.discount(curve))
        spot, first = np.maximum(*(self._spot(name) for name, _ in both)), both[0][1]
        usual = first.tenor or both[1][1].tenor or first.fixed_period
        periods = [self._periods(key, spot, index, index.tenor or usual) for _, index in both]
        with_margin, other = (
            self.legs.floating(own, self.links.projection(curve, name), discounting)
            for (name, _), own in zip(both, periods, strict=True)
        )
        annuity = self.legs.annuity(periods[0], first.day_count, discounting)
        if self.links.rules[curve].basis == "two-swaps":
            fixed = self._periods(key, spot, first, first.fixed_period)
            annuity = self.legs.annuity(fixed, first.fixed_day_count or first.day_count, discounting)
        pillar = np.maximum(*map(_last_payment, periods))
        return replace(self._instrument(key, pillar, other + less(with_margin), annuity), outright=False)

    def _fx_dates(self, first: str, second: str) -> tuple[Days, Calendar, bool]:
        pair = [self.links.index(currency) for currency in (first, second)]
        spot = fx_spot(self.dates, pair[0], pair[1], self.links.index("USD"))
        return spot, joint(*(each.business_days for each in pair)), all(each.end_of_month for each in pair)

    def _fx_swap(self, curve: str, key: str, pair: str) -> Instrument:
        if (spot_key := f"FX/{pair}") not in self.values:
            raise RunFailed(f"{key} needs the spot rate {spot_key} of the same day. Import it.")
        base, price = self.links.discounts(curve, key, pair[:3], pair[3:])
        spot, calendar, end_of_month = self._fx_dates(pair[:3], pair[3:])
        span = self._span(key, calendar, spot, lambda day, by: calendar.advance(day, by, end_of_month=end_of_month))
        at_spot, near, far = (self.ladders.years(day) for day in (spot, *span))

        def over_spot(years: Floats) -> Value:
            return single(None, (base, years, 1), (base, at_spot, -1), (price, years, -1), (price, at_spot, 1))

        per_pip = getattr(self.links.index(pair[3:]), "pip", 1e-4) / (self.values[spot_key] * (far - near))
        target = self.values[key] * per_pip
        slopes = {key: per_pip, spot_key: -target / self.values[spot_key]}
        numerator = over_spot(far) + less(over_spot(near))
        made = Instrument(key, span[1], numerator, single(far - near), target, slopes, lambda r: r / per_pip, False)
        return replace(made, traded=Traded([(price, far, 1)], currency=pair[3:]))

    def _cross_currency(self, curve: str, key: str, names: str) -> Instrument:
        both = self._two_indices(key, names)
        currencies, resetting = [index.currency for _, index in both], self.links.rules[curve].resetting
        if resetting not in (None, *currencies):
            raise RunFailed(f"`resetting` is {resetting}, but {key} exchanges {' and '.join(currencies)}.")
        discounts = self.links.discounts(curve, key, *currencies)
        spot, calendar, end_of_month = self._fx_dates(*currencies)
        values, annuities, pillars = [], [], []
        for (name, index), own, other in zip(both, discounts, discounts[::-1], strict=True):
            rolling = Rolling(Tenor.parse(index.tenor or _QUARTER), calendar, end_of_month, index.payment_lag)
            periods = self.ladders.of(as_days(spot), key_tenor(key), rolling)
            discounting = Discounting(own, True, other if resetting == index.currency else None)
            coupons = self.legs.floating(periods, self.links.projection(curve, name, own), discounting)
            values.append(coupons + self.legs.exchanges(periods, discounting))
            annuities.append(self.legs.annuity(periods, index.day_count, discounting))
            pillars.append(_last_payment(periods))
        made = self._instrument(key, np.maximum(*pillars), values[1] + less(values[0]), annuities[0])
        traded = Traded([(discounts[0], self.ladders.years(as_days(spot)), 1)], currency=currencies[0])
        return replace(made, outright=False, traded=traded)


def _last_payment(periods: tuple[Ladder, int]) -> Days:
    return periods[0].pay_days[periods[1] - 1]
