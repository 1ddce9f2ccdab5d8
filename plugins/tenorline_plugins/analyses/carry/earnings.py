"""What trades earn as time passes at their own rates: the coupon and the pull to par.

Whatever else a change of date brings is the roll of those rates along a curve.
"""

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Texts, offsets_of
from tenorline.dates import DAYS_A_YEAR, as_days, days_between
from tenorline.errors import name_some
from tenorline.extend import Book
from tenorline.instruments import Flows
from tenorline.market import Market
from tenorline_plugins.analyses.carry.flows import ListedFlows


class Earnings:
    """A book on its opening market. Figures are by trade, each in its own currency.

    A fixed bond or a deposit keeps its yield. Any other trade that earns interest keeps its par rate or margin, so
    its premium runs off with its annuity. Every other payment keeps its own zero rate.
    """

    def __init__(self, book: Book, market: Market) -> None:
        self.book, self.market, self.values = book, market, book.values(market)
        self.flows = flows = ListedFlows.of(book, market)
        self.years = days_between(as_days(market.date), flows.days) / DAYS_A_YEAR
        self.rates = flows.rates_to_own(book, market)
        self.amounts = flows.amounts * self.rates
        self.earns = self._any(flows.accrues)
        promised, at_default = np.isfinite(flows.principals), flows.kinds == "default"
        mixed = self._any(promised & (self.amounts > 0)) & self._any(promised & (self.amounts < 0))
        repays = self._any(promised & (flows.principals != 0))
        self._has_yield = repays & ~mixed & ~self._any(promised & ~flows.is_fixed)
        self._promised = promised & self._has_yield[flows.trades]
        self._apart = ~((promised | at_default) & (self._has_yield | self.earns)[flows.trades])
        # Without what stands apart, such as a price that is still to be paid.
        self._core = self.values - self._sum(self._apart * self.amounts * flows.discounts)
        self._has_yield &= self._core * self._sum(self._promised * self.amounts) > 0
        self._accrued = self._accrued_on(market)

    @property
    def is_mute(self) -> Bools:
        """Whether a trade has a value but lists no cash flow."""
        return (self.values != 0) & ~self._any(np.ones(len(self.years), bool))

    @property
    def is_untold(self) -> Bools:
        """Whether a trade's pricer leaves open which of its payments are interest."""
        return self.is_mute | (self._any(~self.flows.kinds.astype(bool)) & ~self.earns & ~self._has_yield)

    def coupon_and_pull(self, later: Market, cash: ListedFlows) -> tuple[Floats, Floats]:
        """Up to a later market, which has the fixings in between. `cash` is what is received until then."""
        flows, held = self.flows, (later.date - self.market.date).days / DAYS_A_YEAR
        paid = np.bincount(cash.trades, cash.interest * cash.rates_to_own(self.book, self.market), len(self.values))
        # What a swap pays after its option is exercised was no coupon of the option.
        coupon = self._accrued_on(later) - self._accrued + np.where(self.earns, paid, 0)
        discounts = flows.discounts ** np.maximum(1 - held / self.years, 0)
        premium = self._core - self._accrued - self._sum(np.nan_to_num(flows.principals) * self.rates)
        pull = np.where(self.earns, -premium * self._run_off(discounts, as_days(later.date)), 0)
        pull = np.where(self._has_yield, self._growth_at_yield(held) - coupon, pull)
        return coupon, pull + self._sum(self._apart * self.amounts * (discounts - flows.discounts))

    def roll_down(self, later: Market, cash: ListedFlows, earned: Floats) -> Floats:
        """The gain up to a later market, beyond the coupon and the pull that are `earned`."""
        received = np.bincount(cash.trades, cash.amounts * cash.rates_to_own(self.book, self.market), len(earned))
        return self.book.values(later) + received - self.values - earned

    def _sum(self, by_flow: Floats) -> Floats:
        return np.bincount(self.flows.trades, by_flow, len(self.values)).astype(float)

    def _any(self, by_flow: Bools) -> Bools:
        return self._sum(by_flow.astype(float)) > 0

    def _accrued_on(self, market: Market) -> Floats:
        """The pricer's measure. Where it gives none, as for a bond bought ex coupon, interest accrues by days."""
        flows, day = self.flows, as_days(market.date)
        even = self._sum((flows.days > day) * flows.interest * self.rates * (1 - flows.shares_left(day)))
        stated = self.book.measures(market).get("accrued", even) if self.earns.any() else even
        return self.earns * np.where(np.nan_to_num(stated) == 0, even, stated)

    def _run_off(self, later_discounts: Floats, day: Days) -> Floats:
        """The share by which each trade's annuity has shrunk on a later day."""
        flows = self.flows
        weights = flows.accrues * np.abs(np.where(np.isnan(flows.per_rate), flows.amounts, flows.per_rate)) * self.rates
        now = self._sum(weights * flows.shares_left(as_days(self.market.date)) * flows.discounts)
        later = self._sum(weights * flows.shares_left(day) * later_discounts)
        return (now - later) / np.where(now > 0, now, np.inf)

    def _growth_at_yield(self, held: float) -> Floats:
        """The change in value plus the cash paid, of the trades that have a yield."""
        growth, trades = np.zeros(len(self.values)), self.flows.trades
        rows = np.flatnonzero(self._promised & self._has_yield[trades])
        rows = rows[np.argsort(trades[rows], kind="stable")]
        bonds, counts = np.unique(trades[rows], return_counts=True)
        if bonds.size:
            flows = Flows(self.years[rows], self.amounts[rows] / self._core[trades[rows]], offsets_of(counts))
            yields = flows.continuous_yields(np.ones(len(bonds)))
            grown = np.expm1(yields[flows.owner] * np.minimum(flows.times, held))
            growth[bonds] = self._core[bonds] * flows.total(flows.discounted(yields) * grown)
        return growth


def untold_note(ids: Texts) -> list[str]:
    if not len(ids):
        return []
    return [f"The pricer of {name_some(ids)} does not say which payments are interest, so no coupon is set apart."]
