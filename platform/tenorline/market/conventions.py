"""Conventions as data: bond markets and interest-rate indices."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from string import digits
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from tenorline import dates
from tenorline._support.settings import CurrencyCode, Names, Settings
from tenorline.arrays import Days
from tenorline.dates import Calendar, TenorText, day_count_name
from tenorline.errors import InputError, located
from tenorline.instruments.bills import BillDiscount, BillYield
from tenorline.instruments.bond import Bond, ExCouponAccrued, LastPeriod, YieldBasis

DayCount = Annotated[str, AfterValidator(day_count_name)]
BusinessDays = Annotated[int, Field(ge=0, le=15)]
# Pairs, not a dict, so that a market can be hashed.
DaysByIssuer = Annotated[
    tuple[tuple[str, BusinessDays], ...],
    BeforeValidator(lambda given: tuple(given.items()) if isinstance(given, Mapping) else given),
]
BondKind = Literal["fixed", "zero", "floating", "indexed"]


@dataclass(frozen=True, slots=True)
class BondTerms:
    """A row of a bonds file, with rates as decimals. A term that the bond does not state is None.

    `coupon_steps` are dates with the rate of the periods that start from then on, and `repayments` dates with the
    share of the original face that is repaid on each.

    An `indexed` bond has a real coupon. Its `index` is a price index, `index_base` the reference level on its dated
    date, and `index_lag` in months. With a `deflation_floor` it repays at least par.
    """

    id: str
    currency: str
    kind: BondKind
    coupon: float | None
    frequency: int | None
    maturity: dt.date
    name: str | None = None
    isin: str | None = None
    issuer: str | None = None
    issue_date: dt.date | None = None
    first_coupon: dt.date | None = None
    record_days: int | None = None
    outstanding: float | None = None
    unused_terms: str | None = None  # those that change its value and that no pricer uses, such as a call date
    day_count: str | None = None
    index: str | None = None
    margin: float | None = None
    coupon_steps: tuple[tuple[dt.date, float], ...] | None = None
    repayments: tuple[tuple[dt.date, float], ...] | None = None
    fixing_days: int | None = None
    lookback: int | None = None
    observation_shift: bool | None = None
    lockout: int | None = None
    averaging: bool | None = None
    last_coupon: dt.date | None = None
    index_base: float | None = None
    index_lag: int | None = None
    deflation_floor: bool | None = None

    @property
    def lag(self) -> int:
        """The months by which an indexed bond lags: as stated, else 8 for sterling from before September 2005, or 3."""
        if self.index_lag is not None:
            return self.index_lag
        return 8 if self.currency == "GBP" and (self.issue_date or dt.date.max) < dt.date(2005, 9, 1) else 3


class FloaterRules(Settings):
    """How the coupons of a floating bond are set. A rule that is not stated is None."""

    index: Annotated[str, AfterValidator(str.upper)] | None = None
    """Such as WIBOR6M or POLSTR."""
    margin: float | None = Field(None, ge=-0.5, le=0.5)
    """Over the index, as a decimal. It is added after any compounding."""
    frequency: Literal[1, 2, 4, 12] | None = None
    """Coupons a year, unless the bond has its own."""
    day_count: DayCount | None = None
    """Of the coupons; by default the index's."""
    fixing_days: BusinessDays | None = None
    """Business days from a term index's last fixing to the start of the period; by default its spot lag."""
    fixings: int | None = Field(None, ge=1, le=10)
    """The rate is the mean of the term index on so many consecutive business days."""
    rate_decimals: int | None = Field(None, ge=0, le=8)
    """The decimals of a term rate in %, once it is fixed."""
    lookback: BusinessDays | None = None
    """On an overnight index, each day earns the rate of this many business days before."""
    observation_shift: bool | None = None
    """Whether the lookback moves the days' weights too."""
    lockout: BusinessDays | None = None
    """So many last business days of a period earn the rate of the day before them."""
    averaging: bool | None = None
    """Whether an overnight index is averaged, and not compounded."""
    floor: float | None = Field(None, ge=-1, le=0.2)
    """Under the coupon's rate, as a decimal; -1 for none. With no caplet surface, a rate near it is flagged."""


_OWN_RULES = ("index", "margin", "day_count", "fixing_days", "lookback", "observation_shift", "lockout", "averaging")


class Convention(Settings):
    """What markets and indices share. Calendars are names until `with_calendars` binds them."""

    currency: CurrencyCode
    """The ISO code."""
    calendar: str
    """The calendar of trading, settlement and fixing."""
    aliases: Names = ()
    """Other names that quote keys use for it."""

    _calendars: dict[str, Calendar] = PrivateAttr(default_factory=dict)

    def calendar_names(self) -> list[str]:
        """Those of all the calendars that it uses."""
        return [value for key, value in vars(self).items() if value and key.endswith("calendar")]

    def with_calendars(self, own: Mapping[str, Calendar]) -> Self:
        """A copy that takes a workspace's own calendars in place of built-in ones of the same names."""
        bound = self.model_copy()
        bound._calendars = {name: dates.calendar(name, own=own) for name in self.calendar_names()}
        return bound

    def calendar_named(self, name: str) -> Calendar:
        """One of its calendars."""
        private = self.__pydantic_private__ or {}  # `self._calendars` takes thirty times as long
        return private["_calendars"].get(name) or dates.calendar(name)

    @property
    def business_days(self) -> Calendar:
        """The calendar of trading, settlement and fixing."""
        return self.calendar_named(self.calendar)

    def resolved(self) -> dict[str, Any]:
        """Every value, with each calendar's content as a digest."""
        holidays = {name: self.calendar_named(name).digest for name in self.calendar_names()}
        return {**self.model_dump(mode="json"), "holidays": holidays}


class BondMarket(Convention):
    """The rules of a bond market."""

    issuers: Names = ()
    """The issuers whose bonds follow these rules. A curve takes the first one's bonds by default."""
    settlement_days: BusinessDays = 2
    """Business days from trade to settlement."""
    payment_calendar: str | None = None
    """Where payments roll to the next business day, if not on `calendar`."""
    payment_roll: Literal["following", "unadjusted"] = "following"
    """Whether a payment that is due on a holiday moves to the next business day."""
    day_count: DayCount = dates.ICMA
    """For accrued interest."""
    frequency: Literal[1, 2, 4, 12] = 1
    """Coupons a year of par bonds, and the compounding of a zero's yield."""
    end_of_month: bool = True
    """A bond that matures on a month's last day pays on last days."""
    record_days: BusinessDays = 0
    """Business days of the `payment_calendar` from the record day to payment, unless a bond has its own."""
    ex_coupon_accrued: ExCouponAccrued = "negative"
    """Accrued interest of a trade that settles after the record day."""
    accrued_decimals: Annotated[int, Field(ge=0, le=12)] | None = None
    """Rounding of accrued interest per 100."""
    yield_basis: YieldBasis = "periods"
    """Yields compound over coupon periods or annually over days/365; or they are the US Treasury's, or simple."""
    last_period: LastPeriod = "simple"
    """Interest of a yield in the last coupon period. `money-market` is simple on ACT/365F through the last year."""
    equal_coupons: bool | None = None
    """Whether regular periods pay equal coupons whatever their days. By default they do on 30/360 and ACT/ACT ICMA."""
    bill_discount: BillDiscount = "discount-360"
    """The basis of a bill's rate of discount."""
    bill_yield: BillYield | None = None
    """The basis of a bill's yield. With none, a zero in its last year yields as a bond does."""
    short_par_yields: Literal["coupon", "bill"] = "coupon"
    """A PAR or YIELD quote of up to six months is the coupon of a bond at par, or a bill's yield."""
    issuer_record_days: DaysByIssuer = ()
    """The record days of issuers that differ from `record_days`, such as `{ BGK = 6 }`."""
    floaters: dict[str, FloaterRules] = Field(default_factory=dict)
    """The rules of the first issuer's series of floating bonds, by the letters before the digits of an id or a name."""

    def with_record_days(self, terms: BondTerms) -> BondTerms:
        """A bond's terms with its issuer's record days, if the market lists them and the bond has none of its own."""
        for issuer, days in self.issuer_record_days:
            if terms.record_days is None and issuer.upper() == (terms.issuer or "").upper():
                return replace(terms, record_days=days)
        return terms

    def __hash__(self) -> int:
        """`floaters` has none of its own."""
        return hash((self.currency, self.calendar, self.issuers))

    def series_of(self, terms: BondTerms) -> FloaterRules | None:
        """The entry of `floaters` that a bond belongs to. One that names another index belongs to none."""
        issuers = [issuer.upper() for issuer in self.issuers[:1]]
        if terms.kind != "floating" or (terms.issuer and issuers and terms.issuer.upper() not in issuers):
            return None
        letters = {name.upper().rstrip(digits) for name in (terms.id, terms.name) if name and name[-1] in digits}
        fitting = (rules for series, rules in self.floaters.items() if series.upper() in letters)
        return next((rules for rules in fitting if terms.index in (None, rules.index)), None)

    def floater_of(self, terms: BondTerms) -> FloaterRules:
        """The rules of a floating bond: those that it states, and else those of its series."""
        stated = {name: value for name in _OWN_RULES if (value := getattr(terms, name)) is not None}
        return (self.series_of(terms) or FloaterRules()).model_copy(update=stated)

    def settlement(self, trade_dates: dates.DateLike) -> Days:
        """The settlement dates of trades on these dates, in their shape."""
        return self.business_days.advance(trade_dates, self.settlement_days)

    def bond(self, coupon: float, maturity: dates.DateLike, **terms: Any) -> Bond:
        """A bond under these rules; `terms` are further arguments of `Bond`."""
        return Bond(coupon, maturity, **{**dict(self._bond_rules()), **terms})

    def quoted_bond(self, terms: BondTerms) -> Bond:
        """The flows that a price is quoted for: a fixed or zero-coupon bond's, or an indexed bond's real ones."""
        return self.real_bond_of(terms) if terms.kind == "indexed" else self.bond_of(terms)

    def bond_of(self, terms: BondTerms) -> Bond:
        """A fixed or zero-coupon bond of a bonds file, under these rules."""
        return _bond_of(self.with_record_days(terms), self._bond_rules())

    def real_bond_of(self, terms: BondTerms) -> Bond:
        """An indexed bond before indexation: its flows, prices and yields are real."""
        if terms.kind != "indexed":
            raise InputError(f"The bond {terms.id} is {terms.kind}, not indexed: it has no real flows.")
        if terms.lag != 3:
            raise InputError(
                f"The bond {terms.id} lags its index by {terms.lag} months, and only a lag of 3 can be priced. "
                "Leave it out."
            )
        if terms.coupon is None:
            raise InputError(f"The bond {terms.id} has no coupon. Give its real coupon in a bonds file.")
        # A real yield is no money-market rate: Tradeweb's compound to the last day.
        rules = self.model_copy(update={"last_period": "compound"}) if self.last_period == "money-market" else self
        return rules.bond_of(replace(terms, kind="fixed"))

    def _bond_rules(self) -> tuple[tuple[str, Any], ...]:
        names = ("frequency", "day_count", "end_of_month", "record_days", "ex_coupon_accrued", "accrued_decimals")
        return (
            *((name, getattr(self, name)) for name in (*names, "yield_basis", "last_period", "payment_roll")),
            ("equal_coupons", self.equal_coupons),
            ("bill_yield", self.bill_yield),
            ("calendar", self.business_days),
            ("payment_calendar", self.calendar_named(self.payment_calendar or self.calendar)),
        )


@lru_cache(maxsize=8192)
def _bond_of(terms: BondTerms, rules: tuple[tuple[str, Any], ...]) -> Bond:
    if terms.kind not in ("fixed", "zero"):
        raise InputError(f"The bond {terms.id} is {terms.kind}: its flows are not fixed.")
    stated: dict[str, object] = {"frequency": terms.frequency or None, "record_days": terms.record_days}
    stated |= {"day_count": terms.day_count, "coupon_steps": terms.coupon_steps, "repayments": terms.repayments}
    arguments: dict[str, Any] = dict(rules) | {name: value for name, value in stated.items() if value is not None}
    arguments |= {"issue_date": terms.issue_date, "first_coupon": terms.first_coupon, "last_coupon": terms.last_coupon}
    with located(f"Bond {terms.id}"):
        bond = Bond(terms.coupon or 0.0, terms.maturity, **arguments)
        bond.pay_dates  # noqa: B018 (a faulty schedule must surface here, where the bond has a name)
    return bond


class Fallback(Settings):
    """What a term index pays once it has ceased: an overnight rate, compounded in arrears, plus a spread."""

    announced: dt.date
    """The day on which these terms became known. A valuation of an earlier day ignores them."""
    ceases: dt.date
    """The first day with no fixing. A period that would be fixed on it, or later, falls back."""
    successor: Annotated[str, AfterValidator(str.upper)]
    """An overnight index of the same currency."""
    spread_bp: float = Field(ge=-1000, le=1000)
    """Added to the compounded rate."""
    observation_shift: BusinessDays = 2
    """The rate compounds over a period so many of the successor's business days earlier."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.announced > self.ceases:
            raise ValueError(f"`announced` ({self.announced}) must not be after `ceases` ({self.ceases}).")
        return self

    @property
    def summary(self) -> str:
        """Such as "SOFR + 26.161 bp from 2023-07-01"."""
        return f"{self.successor} {'-' if self.spread_bp < 0 else '+'} {abs(self.spread_bp):g} bp from {self.ceases}"


class RateIndex(Convention):
    """An interest-rate index, and the swaps that are quoted on it."""

    tenor: TenorText | None = None
    """The deposit period; none for an overnight index."""
    day_count: DayCount = "ACT/360"
    """Of the index and of floating legs."""
    spot_lag: BusinessDays = 2
    """Business days from trade or fixing to the start."""
    publication_lag: BusinessDays = 0
    """Business days until a fixing is known. No job sees it sooner."""
    payment_lag: BusinessDays = 0
    """Business days from the end of a swap's period to its payment."""
    end_of_month: bool = False
    """A start on a month's last business day ends on one."""
    fixed_period: TenorText = "1Y"
    """Between the fixed payments of a swap."""
    fixed_day_count: DayCount | None = None
    """Of a swap's fixed leg; by default the index's."""
    payment_calendar: str | None = None
    """Where periods start, end and pay, if not on `calendar`."""
    short_roll: Literal["following", "modified-following"] = "modified-following"
    """How a deposit or a fixing of days or weeks rolls. Months, and all quoted swaps, roll by modified following."""
    fra_end: Literal["start", "spot"] = "start"
    """A FRA a×b ends one tenor after its start, or b months after spot."""
    future_roll: Literal["unadjusted", "following"] = "unadjusted"
    """Whether the quarter of a future on an overnight index starts and ends on a third Wednesday that is a holiday."""
    fallback: Fallback | None = None
    """What trades on a term index pay once it has ceased. `false` takes away a built-in one."""
    ended: dt.date | None = None
    """The first day with no fixing. From then on, its curves and its trades with no `fallback` are flagged."""

    def known_on(self, date: dt.date) -> Self:
        """Without a fallback that was announced after a date."""
        return self.model_copy(update={"fallback": None}) if self.fallback and date < self.fallback.announced else self

    def require_successor(self, successor: Convention) -> None:
        """Refuses an index that this one cannot fall back to."""
        if self.tenor is None:
            raise InputError("Only a term index can fall back. Book its trades on the successor.")
        is_overnight = isinstance(successor, RateIndex) and not (successor.tenor or isinstance(successor, Currency))
        if not is_overnight or successor.currency != self.currency:
            raise InputError(f"The `successor` must be an overnight index in {self.currency}. Name one.")

    @property
    def payment_days(self) -> Calendar:
        """The calendar on which periods start, end and pay."""
        return self.calendar_named(self.payment_calendar or self.calendar)

    def spot(self, trade_dates: dates.DateLike) -> Days:
        """The start of a period that is traded or fixed on these dates."""
        lagged = self.business_days.advance(self.business_days.adjust(trade_dates, "following"), self.spot_lag)
        return dates.as_days(self.payment_days.adjust(lagged, "following"))

    def fixing_date(self, starts: dates.DateLike) -> Days:
        """When the rate of a period is fixed. An overnight rate is dated by the day on which it applies."""
        if self.tenor is None or not self.spot_lag:
            return dates.as_days(self.business_days.adjust(starts, "preceding"))
        return dates.as_days(self.business_days.advance(starts, -self.spot_lag))

    def end_of(self, starts: dates.DateLike, tenor: dates.Tenor | str | None = None) -> Days:
        """The end of a deposit; by default of the index's own. An overnight rate holds until the next one."""
        if (length := tenor or self.tenor) is None:
            return dates.as_days(self.business_days.advance(starts, 1))
        roll = "modified-following" if dates.Tenor.parse(length).months else self.short_roll
        return dates.as_days(self.payment_days.advance(starts, length, roll, self.end_of_month))

    def future_period(self, month: str, one_month: bool = False) -> tuple[Days, Days]:
        """From the third Wednesday of a month such as 2013-06. On an overnight index, to that of the next quarter.

        A `one_month` contract runs from the month's first day to the next month's, holidays or not.
        """
        firsts = (np.datetime64(month, "M") + np.array([0, 1 if one_month else 3], "m8[M]")).astype("datetime64[D]")
        days = firsts if one_month else np.busday_offset(firsts, 2, "forward", "Wed")
        if not one_month and (self.tenor or self.future_roll == "following"):
            days = self.payment_days.adjust(days)
        start, end = map(dates.as_days, days)
        return start, self.end_of(start) if self.tenor and not one_month else end


class Currency(RateIndex):
    """A currency's deposits and its settlement of foreign exchange."""

    pip: float = Field(0.0001, gt=0)
    """The unit of FX swap quotes whose price is in this currency."""


class PriceIndex(Convention):
    """A monthly index of consumer prices, and the zero-coupon swaps that are quoted on it."""

    publication_day: int = Field(25, ge=1, le=28)
    """A month's level counts as known from this day of the next month, unless it was imported sooner."""
    spot_lag: BusinessDays = 2
    """Business days from a swap's trade to its start."""
    swap_lag: int = Field(3, ge=2, le=12)
    """A swap reads the level of so many months before its start and its end."""
    swap_daily: bool = False
    """Whether a swap reads the daily reference index, between that month's level and the next."""

    def spot(self, trade_dates: dates.DateLike) -> Days:
        """The start of a swap that is traded on these dates."""
        days = self.business_days
        return dates.as_days(days.advance(days.adjust(trade_dates, "following"), self.spot_lag))

    def last_due(self, date: dt.date) -> np.datetime64:
        """The latest month whose level counts as published on a date."""
        return np.datetime64(date, "M") - np.timedelta64(1 if date.day >= self.publication_day else 2, "M")

    def known_from(self, months: Days, imported: Days | None = None) -> Days:
        """The first day on which each month's level is seen. An import before the month was over tells nothing."""
        over = (months.astype("datetime64[M]") + np.timedelta64(1, "M")).astype("datetime64[D]")
        usual = over + np.timedelta64(self.publication_day - 1, "D")
        return usual if imported is None else np.where(imported >= over, np.minimum(imported, usual), usual)


def fx_spot(trade_dates: dates.DateLike, first: RateIndex, second: RateIndex, dollar: RateIndex) -> Days:
    """Two days on the settlement calendars other than the dollar's, then rolled to a day that is open on all three."""
    others = dates.joint(*(side.payment_days for side in (first, second) if side.currency != "USD"))
    counted = others.advance(trade_dates, 2)
    return dates.as_days(dates.joint(others, dollar.payment_days).adjust(counted, "following"))
