"""An issuer's calls and a holder's puts on a bond of fixed flows, valued in Hull-White."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tenorline import dates
from tenorline.arrays import Bools, Days, Floats
from tenorline.curves import Curve
from tenorline.dates import DAY, as_days, years_to
from tenorline.instruments import Bond
from tenorline.options.rollback import grid_points, hull_white_bermudan


class Redemption(NamedTuple):
    """A day on which a bond can be repaid early, at a clean price per 100 of the face that is then outstanding."""

    day: dt.date
    price: float
    is_call: bool


@dataclass(frozen=True, eq=False)
class EarlyRedemptions:
    """A bond's calls and puts in order. Amounts are per 100 of the original face.

    Each is `decided` on its notice date, takes effect on its day in `days`, and pays `proceeds` on its day in `paid`,
    of which `principals` are not interest.
    `changes`, shaped (redemptions, `flow_days`), are what it adds to the holder's flows. `sides` are 1 where the holder
    chooses and −1 where the issuer does.
    """

    days: Days
    decided: Days
    paid: Days
    proceeds: Floats
    principals: Floats
    sides: Floats
    flow_days: Days
    changes: Floats

    @staticmethod
    def of(bond: Bond, redemptions: Sequence[Redemption], notice_days: int = 0) -> "EarlyRedemptions":
        """Each day must lie in the bond's life. Notice is in calendar days.

        A redemption pays the interest that has been earned, whatever the record day, and ends the running period.
        """
        redemptions = sorted(redemptions)
        days, calendar = as_days([each.day for each in redemptions]), bond.payment_calendar or bond.calendar
        paid = days if calendar is None else dates.calendar(calendar).adjust(days, bond.payment_roll)
        flow_days, places = np.unique(np.concatenate([paid, bond.pay_dates]), return_inverse=True)
        changes, proceeds = np.zeros((len(days), len(flow_days))), np.zeros(len(days))
        principals = np.array([price * bond.outstanding(day) for day, price, _ in redemptions])
        for row, (day, _, _) in enumerate(redemptions):
            ended = bond.accrual_dates[1:] <= days[row]
            waiting = bond.coupons[ended & (bond.pay_dates > days[row])].sum()
            proceeds[row] = principals[row] + bond.earned(day) - waiting
            changes[row, places[row]] = proceeds[row]
            np.subtract.at(changes[row], places[len(days) :][~ended], (bond.coupons + bond.principals)[~ended])
        sides = np.array([-1.0 if each.is_call else 1.0 for each in redemptions])
        return EarlyRedemptions(days, days - notice_days * DAY, paid, proceeds, principals, sides, flow_days, changes)

    def discounts(self, curve: Curve, date: dt.date, spread: ArrayLike = 0.0) -> Floats:
        """Of `flow_days`, with a continuous spread, after the axes of the curve and the spread; 0 once paid."""
        years = years_to(self.flow_days, date)
        return curve.discount(years) * np.exp(-np.multiply.outer(spread, years)) * (years > 0)

    def value(self, rows: Bools, discounts: Floats, date: dt.date, reversion: float, zeta: Floats) -> Floats:
        """What the redemptions `rows` add to the straight bond. `zeta` is the state's variance as each is decided."""
        points = grid_points(np.unique(years_to(self.decided[rows], date)), reversion)
        values, times = self.changes[rows] * discounts[..., None, :], years_to(self.flow_days, date)
        return hull_white_bermudan(values, times, reversion, zeta, points, self.sides[rows])
