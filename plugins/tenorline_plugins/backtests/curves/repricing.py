"""A curve job's quotes as rates: by its builder's own rules, or else as bonds, zero rates and par yields."""

from collections.abc import Callable

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.dates import DAYS_A_YEAR, as_days, days_between
from tenorline.extend import BondPrices, Context, HasQuotedRates, QuotedRates, Run, active_registry
from tenorline.instruments import Flows, settle
from tenorline.market import BILL_KINDS, BondMarket, BondTerms, QuotedBill, key_tenor, kind_of


def quoted_rates(run: Run) -> list[QuotedRates]:
    """For a run that was loaded with `rebuild`."""
    builder, inputs = active_registry().get("curve-builder", run.plugin), run.inputs
    assert isinstance(inputs, Context)
    if isinstance(builder, HasQuotedRates):
        by_curve = builder.quoted_rates(inputs)
    elif prices := next((selector for selector in inputs.inputs if isinstance(selector, BondPrices)), None):
        by_curve = _bonds(inputs, inputs.conventions(prices.market))
    else:
        by_curve = [_rates(inputs)]
    return [quotes for quotes in by_curve if len(quotes.keys)]


def _bonds(inputs: Context, market: BondMarket) -> list[QuotedRates]:
    """Continuous yields from settlement, of the bonds alive then: fixed and zero ones, or a real curve's linkers."""
    is_real = getattr(inputs.settings, "real", False) is True
    quotes, today = inputs.bond_prices(), as_days([inputs.date])
    settlement = market.settlement(today)
    rows = [
        row
        for row, terms in enumerate(quotes.terms)
        if (_is_priced_real(terms) if is_real else terms.kind in ("fixed", "zero"))
        and terms.currency == market.currency
        and settlement[0] < np.datetime64(terms.maturity)
    ]
    if not rows:
        return []
    bonds, count = [market.quoted_bond(quotes.terms[row]) for row in rows], len(rows)
    settled = settle(bonds, np.arange(count), today.repeat(count), settlement.repeat(count))
    flows, lag = settled.flows, days_between(today, settlement) / DAYS_A_YEAR
    from_settlement, times = Flows(flows.times - lag, flows.amounts, flows.offsets), np.append(flows.times, lag)

    def model(curve: Callable[[str], Curve]) -> Floats:
        neg_log_dfs = curve("").extended(times)[0]
        prices = flows.total(flows.amounts * np.exp(neg_log_dfs[..., -1:] - neg_log_dfs[..., :-1]))
        every = from_settlement.take(np.arange(prices.size) % count)
        return every.continuous_yields(prices.ravel()).reshape(prices.shape)

    yields = from_settlement.continuous_yields(quotes.prices.values[rows] + settled.accrued)
    return [QuotedRates("", quotes.prices.keys[rows].tolist(), flows.last_times, yields, model)]


def _is_priced_real(terms: BondTerms) -> bool:
    return terms.kind == "indexed" and terms.lag == 3 and terms.coupon is not None


def _rates(inputs: Context) -> QuotedRates:
    """On each tenor's nominal years, but for bills. Par bonds pay as the job's market says, or else once a year."""
    kinds, today = ("ZERO", "PAR", "YIELD", *BILL_KINDS), as_days([inputs.date])
    quotes = {key: value for key, value in inputs.own_quotes().items() if kind_of(key) in kinds}
    years = np.array([key_tenor(key).years for key in quotes])
    is_zero = np.array([kind_of(key) == "ZERO" for key in quotes])
    market = next((value for value in inputs.inputs.values() if isinstance(value, BondMarket)), None)
    frequency = market.frequency if market else 1
    bills = {n: QuotedBill.of(key, market, today) for n, key in enumerate(quotes) if QuotedBill.is_behind(key, market)}

    def model(curve: Callable[[str], Curve]) -> Floats:
        zeros = curve("").zero(years)
        rates = np.array(zeros if is_zero.all() else np.where(is_zero, zeros, curve("").par(years, frequency)))
        for place, bill in bills.items():
            times = days_between(today, np.append(bill.settlement, bill.maturity)) / DAYS_A_YEAR
            discounts = curve("").discount(times)
            rates[..., [place]] = bill.rate(100 * discounts[..., 1:] / discounts[..., :1])
        return rates

    return QuotedRates("", list(quotes), years, np.array(list(quotes.values())), model)
