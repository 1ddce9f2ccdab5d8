"""The contracts of the `options` analysis: their terms, closed forms and payoffs."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.dates import Tenor, TenorText
from tenorline.extend import Settings
from tenorline.models import Gaussian, caplets, coupon_bond_option, zero_bond_option

LONGEST_YEARS = 60
NO_SWAPTIONS = (
    "swaptions are not priced. Their value rests on the joint law of many rates, about which a calibration to history "
    "says nothing. They need a model that is calibrated to swaption prices."
)


class Contract(Settings):
    id: str = Field(min_length=1)
    """Its name in the results."""
    type: Literal["cap", "floor", "call", "put"]
    """A call or a put is European, on a bond."""
    maturity: TenorText
    """The end of the cap or floor, or the bond's maturity, from today."""
    strike_percent: float = Field(gt=-50, le=1000)
    """A cap's or floor's simple yearly rate; or a bond's price per 100, with accrued interest."""
    expiry: TenorText | None = None
    """Of a call or put. For a cap or floor it is the first fixing, by default one period from today."""
    frequency: Literal[1, 2, 4, 12] | None = None
    """Periods a year: by default 2 for a cap or floor, and 1 for a bond's coupons."""
    coupon_percent: float = Field(0, ge=0, le=100)
    """The bond's yearly coupon. Above 0 it needs a one-factor model."""
    notional: float = 100
    """Negative if sold."""

    @model_validator(mode="before")
    @classmethod
    def _no_swaption(cls, given: object) -> object:
        if isinstance(given, dict) and "swaption" in str(given.get("type")).lower():
            raise ValueError(NO_SWAPTIONS)
        return given

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.on_bond and (self.expiry is None or self.start <= 0 or self.strike_percent <= 0):
            raise ValueError(f"{self.id} needs an `expiry` after today and a `strike_percent` above 0.")
        if not 0 <= self.start < self.end <= LONGEST_YEARS:
            raise ValueError(f"the `maturity` of {self.id} must be after its `expiry`, and at most {LONGEST_YEARS}Y.")
        if not self.on_bond and self.coupon_percent:
            raise ValueError(f"{self.id} is a {self.type}, which has no `coupon_percent`.")
        periods = (self.end - self.start) / self.period
        if not self.on_bond and abs(periods - round(periods)) > 1e-9:
            raise ValueError(f"{self.id} needs whole periods from `expiry` to `maturity`. Change one, or `frequency`.")
        return self

    @property
    def on_bond(self) -> bool:
        return self.type in ("call", "put")

    @property
    def period(self) -> float:
        return 1 / (self.frequency or (1 if self.on_bond else 2))

    @property
    def start(self) -> float:
        return Tenor.parse(self.expiry).years if self.expiry else self.period

    @property
    def end(self) -> float:
        return Tenor.parse(self.maturity).years

    def _payments(self) -> Floats:
        """Counted back from maturity. One that falls on the expiry stays with the seller."""
        return self.end - self.period * np.arange(np.ceil((self.end - self.start) / self.period - 1e-9))[::-1]

    def _flows(self) -> tuple[Floats, Floats]:
        times = self._payments()
        return times, self.coupon_percent / 100 * self.period + (times == self.end)

    def exercises(self) -> Floats:
        """The times at which a payoff becomes known."""
        return np.append(self.start, [] if self.on_bond else self._payments()[:-1])

    def value(self, model: Gaussian, curve: Curve) -> float:
        strike, call = self.strike_percent / 100, self.type == "call"
        if not self.on_bond:
            unit = caplets(model, curve, np.append(self.start, self._payments()), strike, self.type == "floor").sum()
        elif self.coupon_percent:
            unit = coupon_bond_option(model, curve, self.start, *self._flows(), strike, call)
        else:
            unit = zero_bond_option(model, curve, self.start, self.end, strike, call)
        return self.notional * float(unit)

    def payoff(self, curves: Curve) -> Floats:
        """Its worth at one of `exercises`, on each of that day's curves."""
        if self.on_bond:
            times, amounts = self._flows()
            gain = curves.discount(times - self.start) @ amounts - self.strike_percent / 100
        else:
            discount = curves.discount(self.period)
            gain = (1 / discount - 1 - self.strike_percent / 100 * self.period) * discount
        return self.notional * np.maximum(gain if self.type in ("call", "cap") else -gain, 0)
