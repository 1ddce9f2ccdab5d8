"""Fixed-coupon and zero-coupon bonds. Prices and flows are per 100 of face."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from tenorline import dates
from tenorline._support.limits import FIRST_YEAR
from tenorline.arrays import Bools, Days, Floats, Ints, offsets_of, plain, ranges
from tenorline.dates import DAYS_A_YEAR, Calendar, DateLike, Tenor, as_date, as_days, days_between
from tenorline.dates.convert import DAY, month_number
from tenorline.dates.schedules import regular_dates, roll_day
from tenorline.errors import InputError
from tenorline.instruments.flows import Flows

FREQUENCIES = (0, 1, 2, 3, 4, 6, 12)
ExCouponAccrued = Literal["negative", "zero"]
YieldBasis = Literal["periods", "annual-365"]
LastPeriod = Literal["simple", "compound"]


@dataclass(frozen=True)
class Bond:
    """A bullet bond, with `coupon` as a decimal. With no issue date it has regular periods back from maturity.

    A trade that settles after the record day, `record_days` business days before a payment, goes without that coupon.
    With no calendar, record days are calendar days and payments are not rolled.

    Prices are per 100 of face, and yields are decimals. Methods broadcast them against settlement dates, and give a
    float for a single one.

    >>> bond = Bond(0.05, "2030-06-15")
    >>> round(bond.price(0.05, "2025-06-15"), 6), round(bond.accrued("2025-08-27"), 6)
    (100.0, 1.0)
    """

    coupon: float
    maturity: DateLike
    frequency: int = 1
    day_count: str = dates.ICMA
    issue_date: DateLike = None
    first_coupon: DateLike = None
    end_of_month: bool = True
    calendar: Calendar | str | None = None
    payment_calendar: Calendar | str | None = None
    record_days: int = 0
    ex_coupon_accrued: ExCouponAccrued = "negative"
    accrued_decimals: int | None = None
    yield_basis: YieldBasis = "periods"
    last_period: LastPeriod = "simple"
    payment_roll: Literal["following", "unadjusted"] = "following"

    def __post_init__(self) -> None:
        for name in ("maturity", "issue_date", "first_coupon"):
            if name == "maturity" or getattr(self, name) is not None:
                object.__setattr__(self, name, as_date(getattr(self, name)))
        for name in ("calendar", "payment_calendar"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, dates.calendar(getattr(self, name)))
        object.__setattr__(self, "day_count", dates.day_count_name(self.day_count))
        self._check()

    def _check(self) -> None:
        if not 0 <= self.coupon < 1:
            raise InputError(f"The coupon is {self.coupon}. Give it as a decimal from 0 to 1: 4% is 0.04.")
        if self.frequency not in FREQUENCIES or (self.coupon and not self.frequency):
            raise InputError(f"The frequency is {self.frequency}. Use 1, 2, 3, 4, 6 or 12, or 0 with no coupon.")
        if self.issue_date and self.issue_date >= self.maturity:
            raise InputError(f"The issue date {self.issue_date} must come before the maturity {self.maturity}.")
        if self.first_coupon and not (self.issue_date and self.issue_date < self.first_coupon <= self.maturity):
            raise InputError(f"The first coupon {self.first_coupon} needs an earlier issue date and a later maturity.")
        if not 0 <= self.record_days <= 15:
            raise InputError(f"record_days is {self.record_days}. Use 0 to 15.")
        if self.accrued_decimals is not None and self.accrued_decimals not in range(13):
            raise InputError(f"accrued_decimals is {self.accrued_decimals}. Use 0 to 12.")
        choices = {"ex_coupon_accrued": ExCouponAccrued, "yield_basis": YieldBasis, "last_period": LastPeriod}
        for name, choice in choices.items():
            if getattr(self, name) not in get_args(choice):
                raise InputError(f"{name} is {getattr(self, name)!r}. Choose from: {', '.join(get_args(choice))}.")

    @property
    def _per_year(self) -> int:
        return int(self.frequency) or 1

    @cached_property
    def _notional_dates(self) -> Days:
        """Regular coupon dates from before the issue to maturity, as if there were no stub."""
        period, maturity = Tenor(12 // self._per_year), as_days(self.maturity)
        start = as_days(self.issue_date or dt.date(FIRST_YEAR + 2, 1, 1))
        steps = np.arange((month_number(maturity) - month_number(start)) // period.months + 1, -1, -1)
        regular = regular_dates(maturity, roll_day(maturity, self.end_of_month), period, -steps)
        if self.first_coupon and as_days(self.first_coupon) not in regular:
            raise InputError(
                f"The first coupon {self.first_coupon} is not a whole number of periods before the maturity "
                f"{self.maturity}. An odd last period is not supported: check both dates."
            )
        return regular

    @cached_property
    def accrual_dates(self) -> Days:
        """The unadjusted bounds of the coupon periods."""
        regular = self._notional_dates
        if self.issue_date is None:
            return regular
        issue = as_days(self.issue_date)
        paid = regular >= as_days(self.first_coupon) if self.first_coupon else regular > issue
        return np.concatenate([issue[None], regular[paid]])

    @cached_property
    def pay_dates(self) -> Days:
        """The day on which each period is paid."""
        due, calendar = self.accrual_dates[1:], self.payment_calendar or self.calendar
        return due if calendar is None else dates.calendar(calendar).adjust(due, self.payment_roll)

    @cached_property
    def coupons(self) -> Floats:
        """Each period's coupon, per 100 of face."""
        return 100 * self.coupon * self._period_years

    @cached_property
    def _period_years(self) -> Floats:
        return self._years(self.accrual_dates[:-1], self.accrual_dates[1:])

    @cached_property
    def _record_dates(self) -> Days:
        if self.calendar is None:
            return self.pay_dates - self.record_days * DAY
        return dates.calendar(self.calendar).advance(self.pay_dates, -self.record_days)

    def _years(self, start: Days, end: Days) -> Floats:
        if self.day_count != dates.ICMA:
            return dates.year_fraction(start, end, self.day_count, self.maturity)
        grid = self._notional_dates

        def place(days: Days) -> tuple[Ints, Floats]:
            period = np.clip(np.searchsorted(grid, days, "right") - 1, 0, len(grid) - 2)
            return period, days_between(grid[period], days) / days_between(grid[period], grid[period + 1])

        (first, first_part), (last, last_part) = place(start), place(end)
        return (last - first + (last_part - first_part)) / self._per_year

    def position(self, settlement: Days) -> tuple[Ints, Bools]:
        """For each settlement date, its coupon period and whether it is ex-coupon."""
        if (late := settlement >= self.accrual_dates[-1]).any():
            raise InputError(f"Settlement on {settlement[late][0]} is not before the maturity {self.maturity}.")
        period = np.maximum(np.searchsorted(self.accrual_dates, settlement, "right") - 1, 0)
        return period, settlement > self._record_dates[period]

    def accrued(self, settlement: DateLike) -> Any:
        """The interest that a buyer pays beside the clean price, per 100 of face."""
        given = as_days(settlement)
        days = given.ravel()
        period, ex_coupon = self.position(days)
        start = self.accrual_dates[period]
        accrued = 100 * self.coupon * self._years(start, np.maximum(days, start))
        without_coupon = accrued - self.coupons[period] if self.ex_coupon_accrued == "negative" else 0
        accrued = np.where(ex_coupon, without_coupon, accrued)
        if self.accrued_decimals is not None:
            # Halves round away from zero, as in a ledger; the nudge keeps binary error from deciding one.
            scale = 10.0**self.accrued_decimals
            accrued = np.sign(accrued) * np.floor(np.abs(accrued) * scale + 0.5 + 1e-9) / scale
        return plain(accrued.reshape(given.shape))

    def earned(self, date: DateLike) -> float:
        """A holder's interest that is earned but not yet paid: unrounded, and whatever the record day."""
        day = as_days([as_date(date)])
        starts, ends = self.accrual_dates[:-1], self.accrual_dates[1:]
        unpaid = (self.pay_dates > day) & (starts < day)
        return float(100 * self.coupon * np.sum(self._years(starts[unpaid], np.minimum(ends[unpaid], day))))

    def remaining(self, settlement: Days) -> tuple[Ints, Floats, Ints]:
        """What buyers on each date get, flat: each flow's period and amount, and the offsets by date."""
        period, ex_coupon = self.position(settlement)
        final = len(self.coupons) - 1
        first = np.minimum(period + ex_coupon, final) if self.coupon else np.full_like(period, final)
        counts = final + 1 - first
        periods, offsets = ranges(first, counts), offsets_of(counts)
        amounts = self.coupons[periods]
        amounts[offsets[:-1][ex_coupon & (period == final)]] = 0
        amounts[offsets[1:] - 1] += 100
        return periods, amounts, offsets

    def flows(self, settlement: DateLike) -> tuple[Days, Floats]:
        """The payment dates and amounts that a buyer gets."""
        periods, amounts, _ = self.remaining(as_days([as_date(settlement)]))
        return self.pay_dates[periods], amounts

    def _on_yield_clock(self, settlement: Days) -> tuple[Flows, Bools]:
        """The flows timed as the yield convention counts, and where simple interest applies."""
        periods, amounts, offsets = self.remaining(settlement)
        current, _ = self.position(settlement)
        owner = np.repeat(np.arange(len(settlement)), np.diff(offsets))
        ends = np.concatenate([[0], np.cumsum(self._period_years)])
        elapsed = self._years(self.accrual_dates[current], settlement)
        times = ends[periods + 1] - ends[current][owner] - elapsed[owner]
        simple = (current == len(self.coupons) - 1) & (self.last_period == "simple")
        if self.yield_basis == "annual-365":
            actual = days_between(settlement[owner], self.accrual_dates[periods + 1]) / DAYS_A_YEAR
            times = np.where(simple[owner], times, actual)
        return Flows(times, amounts, offsets), simple

    @property
    def _compounding(self) -> int:
        return 1 if self.yield_basis == "annual-365" else self._per_year

    def yield_(self, clean: ArrayLike, settlement: DateLike) -> Any:
        """The yield of a clean price, uncapped."""
        prices, days = np.broadcast_arrays(np.asarray(clean, float), as_days(settlement))
        dirty = (prices + self.accrued(days)).ravel()
        if not (np.isfinite(dirty) & (dirty > 0)).all():
            raise InputError("A yield needs a positive dirty price. Give the clean price per 100 of face.")
        flows, simple = self._on_yield_clock(days.ravel())
        if (flows.last_times <= 0).any():
            raise InputError(f"On {self.day_count} no time is left before {self.maturity}, so there is no yield.")
        rates = flows.continuous_yields(dirty)
        per_year = np.where(simple, 1 / flows.last_times, self._compounding)
        return plain((per_year * np.expm1(rates / per_year)).reshape(prices.shape))

    def _at_yield(self, yields: ArrayLike, settlement: DateLike) -> tuple[Floats, ...]:
        """Dirty price, Macaulay duration, modified duration and convexity."""
        rates, days = np.broadcast_arrays(np.asarray(yields, float), as_days(settlement))
        flows, simple = self._on_yield_clock(days.ravel())
        step = np.where(simple & (flows.last_times > 0), flows.last_times, 1 / self._compounding)
        growth = 1 + rates.ravel() * step
        if not (growth > 0).all():
            raise InputError("The yield is not a number above −100% a period. Give it as a decimal.")
        values = flows.discounted(np.log(growth) / step)
        dirty = flows.total(values)
        macaulay = flows.total(values * flows.times) / dirty
        convexity = flows.total(values * flows.times * (flows.times + step[flows.owner])) / (dirty * growth**2)
        return tuple(figure.reshape(rates.shape) for figure in (dirty, macaulay, macaulay / growth, convexity))

    def dirty_price(self, yield_: ArrayLike, settlement: DateLike) -> Any:
        """The price with accrued interest at a yield."""
        return plain(self._at_yield(yield_, settlement)[0])

    def price(self, yield_: ArrayLike, settlement: DateLike) -> Any:
        """The clean price at a yield."""
        return self.dirty_price(yield_, settlement) - self.accrued(settlement)

    def macaulay_duration(self, yield_: ArrayLike, settlement: DateLike) -> Any:
        """The mean time of the flows in years, weighted by their values at a yield."""
        return plain(self._at_yield(yield_, settlement)[1])

    def duration(self, yield_: ArrayLike, settlement: DateLike) -> Any:
        """Modified duration: −(dP/dy)/P on the dirty price."""
        return plain(self._at_yield(yield_, settlement)[2])

    def convexity(self, yield_: ArrayLike, settlement: DateLike) -> Any:
        """(d²P/dy²)/P on the dirty price."""
        return plain(self._at_yield(yield_, settlement)[3])
