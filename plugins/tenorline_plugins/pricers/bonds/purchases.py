"""What the buyer of a floating bond pays and gets, and the discount margin that a price implies."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Days, Floats, Ints, half_up
from tenorline.instruments import Bond
from tenorline.market import Market
from tenorline_plugins.pricers.bonds.positions import BondHoldings


@dataclass(frozen=True, eq=False)
class Purchase:
    """`amounts` and `accrued` are per 100 of `face`, the share of the original face that is bought.

    `periods` are those of the amounts. `index_rates` are those of the periods from the `current` one to the last.
    """

    bond: Bond
    settlement: Days
    current: int
    periods: Ints
    amounts: Floats
    accrued: float
    face: float
    index_rates: Floats

    def discount_margin(self, clean: float, first_growth: float) -> float:
        """Each period discounts at its index rate plus this. The index grows by `first_growth` until the next one."""
        bond = self.bond
        years = (bond.coupons / bond.outstanding(bond.accrual_dates[:-1]))[self.current :]
        growths = 1 + self.index_rates * years
        # A holder's interest at 1% is the time that has passed, but for any earlier coupon that is still unpaid.
        waiting = bond.coupons[: self.current][bond.pay_dates[: self.current] > self.settlement].sum()
        years[0] -= (bond.earned(self.settlement) - waiting) / bond.outstanding(self.settlement)
        growths[0] = first_growth
        places, margin = self.periods - self.current, 0.0
        # The log of the price is convex in the margin, so Newton's method converges unless a step passes a pole.
        for _ in range(50):
            steps = growths + margin * years
            if not ((steps > 0).all() and years.any()):
                break
            values = self.amounts / np.cumprod(steps)[places]
            gap = np.log(values.sum() / (clean + self.accrued))
            margin += gap * values.sum() / (values @ np.cumsum(years / steps)[places])
            if abs(gap) < 1e-10:
                return margin
        return np.nan


def purchases(positions: BondHoldings, market: Market) -> dict[int, Purchase]:
    """By trade, of the floating bonds that settle before they mature, as traded on the day of compiling."""
    if (coupons := positions.coupons) is None or market.date != positions.date:
        return {}
    settlements = np.zeros(len(positions.ids), "datetime64[D]")
    for trade in coupons.rows_of:
        settlements[trade] = positions.held[trade][1].settlement(positions.date)
    whole, expected = coupons.index_rates(market), coupons.expected_rates(market)
    so_far = coupons.coupon_rates(market, settlements[coupons.owner])
    bought = {}
    for trade, rows in coupons.rows_of.items():
        bond, settlement, rules = positions.bonds[trade], settlements[trade], positions.held[trade][1]
        if bond is None or settlement >= bond.accrual_dates[-1]:
            continue
        (current,), (is_ex_coupon,) = bond.position(settlement[None])
        periods, unit_amounts, _ = bond.remaining(settlement[None])
        # The trade's coupons and the bond's periods both end at maturity. The bond pays 1%, so rates in % scale it.
        ahead = slice(rows.stop - len(bond.coupons) + current, rows.stop)
        rates, earning = 100 * expected[ahead], 100 * so_far[ahead]
        face = bond.outstanding(bond.accrual_dates[periods[0]])
        principals = bond.principals[periods] / face
        amounts = principals + (unit_amounts - principals) * rates[periods - current]
        accrued = bond.accrued(settlement) * earning[0]
        if is_ex_coupon and bond.ex_coupon_accrued == "negative":
            accrued += bond.coupons[current] / bond.outstanding(settlement) * (earning[0] - rates[0])
        if rules.accrued_decimals is not None:
            accrued = half_up(accrued, rules.accrued_decimals)
        bought[trade] = Purchase(bond, settlement, current, periods, amounts, float(accrued), face, whole[ahead])
    return bought


def floater_measures(positions: BondHoldings, bought: dict[int, Purchase], market: Market) -> dict[str, Floats]:
    """By trade, `settlement_accrued` in money and `discount_margin` as a decimal; NaN where there is none."""
    accrued, margins = np.full((2, len(positions.ids)), np.nan)
    trades, prices, _, _ = positions.priced()
    clean = dict(zip(trades.tolist(), prices.tolist(), strict=True))
    for trade, purchase in bought.items():
        accrued[trade] = positions.notionals[trade] * purchase.face * purchase.accrued / 100
        if trade in clean and (coupons := positions.coupons):
            row = coupons.rows_of[trade].stop - len(purchase.index_rates)
            first_growth = coupons.index_growth_to_end(market, row, purchase.settlement)
            margins[trade] = purchase.discount_margin(clean[trade], first_growth)
    return {"settlement_accrued": accrued, "discount_margin": margins}
