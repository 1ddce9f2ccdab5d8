"""What the pricers of trades that end at an issuer's default share."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, Field

from tenorline.arrays import Columns, Days, Floats, Ints, Texts, groups, scattered
from tenorline.curves import Curve, knots_of
from tenorline.dates import DAY, DAYS_A_YEAR, as_days
from tenorline.errors import name_some
from tenorline.extend import CurrencyCode, Exposure, Finding, Gradient, Percent, Pricer, RunFailed, Settings, Trade
from tenorline.instruments import RiskyFlows
from tenorline.market import Market, Role
from tenorline.pricing import Listing, PricingInputs, WithFormula, discount_role, ids_of, joined_details, notionals_of
from tenorline_plugins.pricers.rate_terms import MOST_YEARS, Day

LAB_CURVES = """
[curves.riskless]
use = "zeros"
quotes = ["ZERO/TEST/*"]
currency = "EUR"
[curves.credit]
use = "hazard"
discount = "riskless"
hazards = { A = 0.01, B = { 2Y = 0.05, 5Y = 0.2 } }
"""


class CreditTerms(Settings):
    issuer: Annotated[str, Field(min_length=1), AfterValidator(str.upper)]
    """The issuer, as a `hazard` job names it."""
    currency: CurrencyCode
    """The currency of the notional, which picks the risk-free discount curve."""
    end: Day
    """The maturity."""
    recovery: Annotated[Percent, Field(ge=0, le=1)] | None = None
    """The share of face that a default pays; in a file, in %. By default that of the issuer's curve."""


@dataclass(frozen=True, eq=False)
class Part:
    """The living trades `rows` of one issuer and currency on one date, in money. `detail` is the pricer's own."""

    rows: Ints
    survival: str
    discount: str
    flows: RiskyFlows
    detail: Any

    def curves(self, market: Market) -> tuple[Curve, Curve]:
        return market.curve_for(self.survival), market.curve_for(self.discount)


@dataclass(frozen=True, eq=False)
class CreditPositions:
    """`ends` are the last payment dates. `parts` keeps the flows that were made, by date, roles and knots."""

    date: dt.date
    trades: Sequence[Trade]
    currencies: Texts
    notionals: Floats
    recoveries: Floats
    ends: Days
    notes: Sequence[str]
    parts: dict[tuple[dt.date, str, str, bytes], Part] = field(default_factory=dict)
    findings: Sequence[Finding] = ()

    @cached_property
    def by_roles(self) -> list[tuple[tuple[str, str], Ints]]:
        """The trades that share a survival and a discount curve."""
        names = np.array([trade.terms.currency + trade.terms.issuer for trade in self.trades], object)
        return [(_roles(self.trades[rows[0]]), rows) for _, rows in groups(names)]

    def curve_reach(self, market: Market) -> dict[str, float]:
        reach: dict[str, float] = {}
        years = (self.ends - as_days(market.date)).astype(float) / DAYS_A_YEAR
        for trade, left in zip(self.trades, years.tolist(), strict=True):
            for role in _roles(trade) if left > 0 else ():
                reach[role] = max(left, reach.get(role, 0))
        return reach


def _roles(trade: Trade) -> tuple[str, str]:
    return str(Role("survival", trade.terms.issuer)), discount_role(trade.terms.currency)


class CreditPricer(Pricer):
    """A subclass gives `last_payments` and `flows`. On a later market, the issuer is taken to have survived."""

    divisible = True
    example_config = LAB_CURVES
    example_curves = ("riskless", "credit")
    # The legs of what survival pays, and of what a default pays.
    legs: ClassVar[tuple[str, str]]

    def last_payments(self, ends: Days) -> Days:
        return ends

    def flows(self, held: CreditPositions, rows: Ints, date: dt.date, knots: Floats) -> tuple[RiskyFlows, Any]:
        """Those of the trades `rows`, cut at the `knots` of both curves, in years from `date`; and any detail."""
        raise NotImplementedError

    def promised_details(self, held: CreditPositions, trades: Ints, days: Days, amounts: Floats) -> Mapping[str, Any]:
        """The columns of `cashflows` from `accrual_start` on, for the payments that survival brings."""
        return {}

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> CreditPositions:
        recovery = {name: credit.recovery for name, credit in context.issuers().items()}
        ids, today = ids_of(trades), as_days(context.date)
        ends = self.last_payments(as_days([trade.terms.end for trade in trades]))
        if (far := (ends - today).astype(int) > 366 * MOST_YEARS).any():
            raise RunFailed(f"`end` is more than {MOST_YEARS} years away for {name_some(ids[far])}. Correct it.")
        shares = [recovery.get(t.terms.issuer) if t.terms.recovery is None else t.terms.recovery for t in trades]
        for trade, share, alive in zip(trades, shares, ends > today, strict=True):
            if share is None and alive:
                raise RunFailed(
                    f"The trade {trade.id} needs a survival curve and a recovery for {trade.terms.issuer}. There are "
                    f"some for {name_some(recovery) or 'no issuer'}. Add a `hazard` job for it to this job's `curves`."
                )
        matured = ids[ends <= today]
        notes = [Listing("Matured, so worth nothing: {}.").note(matured)] if matured.size else []
        currencies = np.array([trade.terms.currency for trade in trades], object)
        notionals = notionals_of(trades)
        return CreditPositions(context.date, trades, currencies, notionals, np.array(shares, float), ends, notes)

    def parts(self, held: CreditPositions, market: Market) -> list[Part]:
        parts, alive = [], held.ends > as_days(market.date)
        for roles, rows in held.by_roles:
            if (rows := rows[alive[rows]]).size:
                knots = np.union1d(*(knots_of(market.curve_for(role)) for role in roles))
                if (key := (market.date, *roles, knots.tobytes())) not in held.parts:
                    reach = (held.ends[rows].max() - as_days(market.date)).astype(int) / DAYS_A_YEAR
                    held.parts[key] = Part(rows, *roles, *self.flows(held, rows, market.date, knots[knots < reach]))
                parts.append(held.parts[key])
        return parts

    def value(self, compiled: CreditPositions, market: Market) -> Floats:
        parts = self.parts(compiled, market)
        blocks = [part.flows.value(*part.curves(market)) for part in parts]
        return scattered(blocks, [part.rows for part in parts], len(compiled.trades))

    def gradient(self, compiled: CreditPositions, market: Market) -> Gradient:
        exposures, count = [], len(compiled.trades)
        for part in self.parts(compiled, market):
            flows = part.flows
            _, by_hazard, by_rate = flows.piece_slopes(*flows.exponents(*part.curves(market)))
            for role, slopes in ((part.survival, by_hazard), (part.discount, by_rate)):
                trades, years = np.tile(part.rows[flows.owner], len(slopes)), flows.times[: len(slopes)].ravel()
                exposures.append(Exposure.of(market.name_for(role), count, trades, years, slopes.ravel()))
        return Gradient(exposures)

    def cashflows(self, compiled: CreditPositions, market: Market) -> dict[str, Any]:
        """Promised payments, discounted for default too; and the expected payment at default, dated at maturity."""
        blocks, curves = [], np.empty(len(compiled.trades), object)
        for part in self.parts(compiled, market):
            curves[part.rows] = market.name_for(part.discount)
            flows = part.flows
            hazard, rate = flows.exponents(*part.curves(market))
            paid = np.flatnonzero(flows.amounts[3])
            dates = as_days(market.date) + np.rint(DAYS_A_YEAR * flows.times[2, paid]).astype(int) * DAY
            risky = np.exp(-hazard[1] - rate[2])[paid]
            promised = flows.amounts[3, paid]
            blocks.append((part.rows[flows.owner[paid]], [self.legs[0]] * len(paid), dates, promised, risky))
            at_default = RiskyFlows(flows.owner, flows.times, flows.amounts * np.array([[1], [1], [0], [0]]))
            expected = flows.total(at_default.piece_values(hazard, 0 * rate))
            worth, exposed = flows.total(at_default.piece_values(hazard, rate)), np.flatnonzero(expected)
            rows, amounts = part.rows[exposed], expected[exposed]
            blocks.append((rows, [self.legs[1]] * len(rows), compiled.ends[rows], amounts, worth[exposed] / amounts))
        if not blocks:
            return {}
        names = ("trade", "leg", "pay_date", "amount", "discount")
        columns = dict(zip(names, map(np.concatenate, zip(*blocks, strict=True)), strict=True))
        by_trade = {"currency": compiled.currencies[columns["trade"]], "curve": curves[columns["trade"]]}
        listed = columns | {"leg": columns["leg"].astype(object)} | by_trade
        return WithFormula(listed, lambda: self._details(compiled, listed))

    def _details(self, held: CreditPositions, flows: Columns) -> Columns:
        promised = flows["leg"] == self.legs[0]
        known = self.promised_details(held, *(flows[name][promised] for name in ("trade", "pay_date", "amount")))
        expected = {"kind": "default", "is_fixed": False}
        details = joined_details([(int(promised.sum()), known), (int((~promised).sum()), expected)])
        places = np.argsort(np.argsort(~promised, kind="stable"))
        return {name: column[places] for name, column in details.items()}
