"""Current and savings accounts, which run off as the assumptions say."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from tenorline import pricing
from tenorline.arrays import Days, Floats, Ints, Texts
from tenorline.banking import DepositCore, FlowScenario, Positions, ProjectedFlows, run_off_flows
from tenorline.dates import DAY, DAYS_A_YEAR, Periods, add_months, as_days, days_between
from tenorline.extend import Assumptions, CurrencyCode, Finding, Selector, Settings, Trade
from tenorline.market import Market
from tenorline.pricing import Behaviour, HasAssumptions, Leg, Listing, Payments, PaymentsPricer, PricingInputs
from tenorline_plugins.pricers.rate_terms import Rate, Side, Usual, grouped

_NO_CORE = DepositCore(np.zeros(3), np.zeros(0))
_UNASSUMED = Listing(
    "No assumptions settle the core of {}, so it is all taken as overnight. Under [assumptions] give `core_share` (or "
    "`stable_share` and `pass_through`) and `run_off_months` (or `run_off`); `eu-simplified` needs a `category`."
)
_ASSETS = Listing("The non-maturity deposit {} is an asset. Give what is owed as a positive notional, or set `side`.")
_HIGH_FLOOR = Listing("The `deposit_floor` of {} is far above its rate. Give it as a decimal: 0.001 for 0.1%.")
# A floor this high, and twice what the account pays, was typed in %.
_HIGHEST_FLOOR = 0.05
_CAPPED = Listing("A supervisory cap cuts the assumed core, or its average life, of {}.")
_UNCATEGORISED = Listing("With no `category`, the caps are those of retail transactional accounts for {}.")


class NonMaturityDeposit(Settings):
    """The columns of a `non-maturity-deposit`. The notional is the balance, and the rest comes from `[assumptions]`."""

    currency: CurrencyCode
    """Of the balance."""
    rate: Rate
    """What it pays today, monthly by ACT/365F; in a file, in %."""
    side: Usual[Side] = "pay"
    """`pay` where the holder owes the balance, and `receive` for its own account at another bank."""


@dataclass(frozen=True, eq=False)
class _Pool:
    """Accounts in one currency that behave alike. `days` are tomorrow and the end of each month of the run-off."""

    currency: str
    behaviour: Behaviour
    core: DepositCore
    rows: Ints
    balances: Floats
    rates: Floats
    days: Days

    def legs(self, today: Days) -> Iterator[Leg]:
        share = self.core.share()
        yield from self._legs("overnight", 1 - share, today, self.days[:1], np.ones(1))
        if share:
            yield from self._legs("core", share, today, self.days[1:], self.core.outstanding)

    def _legs(self, name: str, share: float, today: Days, ends: Days, outstanding: Floats) -> Iterator[Leg]:
        role, owner = pricing.discount_role(self.currency), np.arange(len(self.rows)).repeat(len(ends))
        start, end = (np.tile(days, len(self.rows)) for days in (np.append(today, ends[:-1]), ends))
        periods, trades = Periods(owner, start, end, end, np.ones(len(end), bool)), self.rows[owner]
        notionals, slices = (
            np.outer(share * self.balances, each).ravel() for each in (outstanding, -np.diff(outstanding, append=0))
        )
        paid = slices != 0
        yield Leg("principal", self.currency, role, trades[paid], end[paid], slices[paid], kind="principal")
        rates = self.rates[owner]
        yield pricing.fixed_leg(f"{name} interest", self.currency, role, trades, periods, notionals, rates, "ACT/365F")

    def positions(self, market: Market) -> Positions:
        behaviour, curve = self.behaviour, market.name_for(pricing.discount_role(self.currency))
        # A core that comes from a stable share has had the pass-through taken out already.
        is_full = behaviour.pass_through is None or behaviour.stable_share is not None
        return Positions.of(
            self.rows,
            currency=self.currency,
            discount=curve,
            rate=self.rates,
            term=np.nan,
            period=np.nan,
            margin=np.nan,
            floor=-np.inf if behaviour.deposit_floor is None else np.minimum(behaviour.deposit_floor, self.rates),
            pass_through=1.0 if is_full else cast(float, behaviour.pass_through),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Accounts(Payments):
    """Compiled non-maturity deposits."""

    pools: Sequence[_Pool]
    findings: Sequence[Finding]


def _balance(trade: Trade) -> float:
    return -trade.notional if trade.terms.side == "pay" else trade.notional


def _on(listing: Listing, ids: Texts, code: str) -> list[Finding]:
    return [listing.finding(ids, code)] if ids.size else []


class NonMaturityDepositPricer(PaymentsPricer):
    """A balance on demand: an assumed core runs off by the month at today's rate, and the rest is due overnight."""

    divisible = True
    name = "non-maturity-deposit"
    Settings = NonMaturityDeposit
    examples = ({"currency": "EUR", "rate": 0.015}, {"currency": "PLN", "rate": 0.03})
    example_config = '[assumptions.savings]\ncategory = "retail-other"\ncore_share = 0.6\nrun_off_months = 48'

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return [Assumptions(self.name)]

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Accounts:
        assumed, today = pricing.assumed(trades, cast(HasAssumptions, context)), as_days(context.date)
        cores, pools = [DepositCore.of(behaviour) for behaviour in assumed.behaviours], []
        ids, currencies = pricing.ids_of(trades), np.empty(len(trades), object)
        is_month_end = (context.date + dt.timedelta(1)).day == 1
        for group in grouped(trades, "rate", "side"):
            currency, codes = group.terms.currency, assumed.codes[group.rows]
            currencies[group.rows], columns = currency, (group.rows, group.notionals(), group.numbers("rate"))
            for code in np.unique(codes).tolist():
                core = cores[code] or _NO_CORE
                days = np.append(today + DAY, add_months(today, np.arange(len(core.outstanding)) + 1, is_month_end))
                rows, balances, rates = (column[codes == code] for column in columns)
                pools.append(_Pool(currency, assumed.behaviours[code], core, rows, balances, rates, days))

        def among(by_behaviour: Sequence[bool]) -> Texts:
            return ids[np.array(by_behaviour, bool)[assumed.codes]]

        assets = ids[np.array([trade.terms.side == "pay" and trade.notional < 0 for trade in trades], bool)]
        findings = _on(_UNASSUMED, among([core is None for core in cores]), "no-assumption")
        findings += _on(_ASSETS, assets, "deposit-sign")
        rates = np.array([trade.terms.rate for trade in trades], float)
        is_high = assumed.values("deposit_floor", 0) >= np.maximum(_HIGHEST_FLOOR, 2 * rates)
        findings += _on(_HIGH_FLOOR, ids[is_high], "trade-unit")
        loose = [
            bool(core and core.share()) and not each.category and each.supervisory_caps is not False
            for core, each in zip(cores, assumed.behaviours, strict=True)
        ]
        named = {_CAPPED: among([bool(core and core.is_capped) for core in cores]), _UNCATEGORISED: among(loose)}
        notes = [listing.note(names) for listing, names in named.items() if names.size]
        legs = [leg for pool in pools for leg in pool.legs(today)]
        return Accounts(context.date, ids, currencies, legs, notes=notes, pools=pools, findings=findings)

    def measures(self, compiled: Payments, market: Market) -> dict[str, Floats]:
        """`core_share`, after the caps."""
        shares = np.zeros(len(compiled.ids))
        for pool in cast(Accounts, compiled).pools:
            shares[pool.rows] = pool.core.share()
        return {**super().measures(compiled, market), "core_share": shares}

    def project(self, compiled: Accounts, scenario: FlowScenario) -> ProjectedFlows:
        """Whatever reprices keeps today's spread to the market's rate for its term."""
        parts, count = [], len(compiled.ids)
        for pool in compiled.pools:
            times = days_between(as_days(compiled.date), pool.days) / DAYS_A_YEAR
            accounts = pool.positions(scenario.market)
            parts.append(run_off_flows(accounts, pool.balances, pool.core, times, count, scenario.redemption))
        return ProjectedFlows.joined(parts)

    def actual_cash(
        self, was: Sequence[Trade], now: Sequence[Trade], inputs: PricingInputs, end: dt.date
    ) -> dict[str, tuple[float, float]]:
        """See `AssumesWithdrawals`: interest on the opening balance, and whatever was paid in or withdrawn."""
        years = (end - inputs.date).days / DAYS_A_YEAR
        opening, closing = ({trade.id: _balance(trade) for trade in trades} for trades in (was, now))
        interest = {trade.id: _balance(trade) * trade.terms.rate * years for trade in was}
        return {
            name: (opening.get(name, 0) - closing.get(name, 0), interest.get(name, 0)) for name in opening | closing
        }
