"""Holdings of bonds as parts of a banking book. A bond is replaced at the par rate of its issuer's curve."""

from collections.abc import Iterator

import numpy as np

from tenorline.arrays import Floats
from tenorline.banking import (
    Coupons,
    FlowScenario,
    ProjectedFlows,
    bound_levels,
    bound_values,
    index_terms,
    option_values,
    paid_flows,
    repricing_flows,
    zero_coupons,
)
from tenorline.dates import as_days, year_fraction
from tenorline.market import Market
from tenorline.pricing import Payments
from tenorline_plugins.pricers.bonds.coupons import FloatingCoupons
from tenorline_plugins.pricers.bonds.details import period_details
from tenorline_plugins.pricers.bonds.positions import BondHoldings


def project_bonds(held: BondHoldings, scenario: FlowScenario, principal: Floats | None = None) -> ProjectedFlows:
    """See `ProjectsFlows`. `principal` is by flow, where it is not that of the bonds' terms."""
    market, count, owner = scenario.market, len(held.ids), held.flows.owner
    if not len(owner):
        return option_values(np.zeros(count))
    periods, amounts = period_details(held.bonds, held.notionals, owner, held.pay_dates), held.flows.amounts
    repaid = np.where(held.floating[owner], amounts, periods["principal"]) if principal is None else principal
    labels, times = (held.currencies[owner], held.curve_names(market)), year_fraction(market.date, held.pay_dates)
    curves, began = np.full(count, None, object), np.zeros(count)
    curves[owner] = labels[1]
    alive = np.unique(owner)
    # With no issue date the original term is unknown, and the time that is left stands in.
    issued = as_days([bond.issue_date or market.date for bond in held.bonds if bond])
    began[alive] = year_fraction(market.date, issued)
    # What is outstanding in a period is all that is repaid from its end on.
    so_far = np.cumsum(repaid)
    outstanding = so_far[held.flows.offsets[1:][owner] - 1] - so_far + repaid
    has_coupons = np.bincount(owner, periods["rate"] != 0, count).astype(bool)[owner]
    start, end = (year_fraction(market.date, periods[name]) for name in ("accrual_start", "accrual_end"))
    fixed = Coupons.of(
        owner,
        currency=labels[0],
        discount=labels[1],
        began=began[owner],
        # A bond that is held has been lent, and is repaid on the day of payment.
        start=np.minimum(start - end + times, np.where(np.diff(owner, prepend=-1) > 0, 0, np.inf)),
        end=times,
        pay=times,
        notional=outstanding,
        interest=amounts - repaid,
    )
    zeros = (column[~has_coupons] for column in (owner, *labels, times, amounts, times - began[owner]))
    parts = [
        repricing_flows(count, fixed.take(has_coupons & ~held.floating[owner]), market),
        zero_coupons(count, scenario, *zeros),
    ]
    paid = [(owner, times, repaid, amounts - repaid)]
    if held.coupons:
        floating = Coupons.joined(list(_floating(held, held.coupons, curves, market)))
        paid.append((floating.trade, floating.pay, np.zeros(len(floating.trade)), floating.interest))
        parts += [repricing_flows(count, floating, market), option_values(bound_values(held.coupons, scenario))]
    trades, *columns = map(np.concatenate, zip(*paid, strict=True))
    payments = paid_flows(count, trades, held.currencies[trades], curves[trades], *columns)
    return ProjectedFlows.joined([payments, *parts, *_at_spreads(held, payments, market)])


def _at_spreads(held: BondHoldings, plain: ProjectedFlows, market: Market) -> Iterator[ProjectedFlows]:
    """What the Z-spreads of marked bonds are worth, as a payment today."""
    if held.spreads is not None:
        own, values = (
            plain.positions,
            held.values(market) + (Payments.value(held.coupons, market) if held.coupons else 0),
        )
        beside, zeros = values[own.trade] - plain.payments.present_values(own, market), np.zeros(len(own))
        yield paid_flows(len(held.ids), own.trade, own.currency, own.discount, zeros, zeros, beside)


def _floating(held: BondHoldings, coupons: FloatingCoupons, curves: np.ndarray, market: Market) -> Iterator[Coupons]:
    """By series."""
    notionals = period_details(held.bonds, held.notionals, coupons.owner, coupons.pay)["notional"]
    interest = coupons.sizes * (coupons.index_rates(market) + coupons.margins)
    for series in coupons.series:
        rows, growth = series.rows, series.growths[-1]
        trades, pairs = coupons.owner[rows], zip(coupons.bounded_rows, coupons.bounds, strict=True)
        bounds = [bound for bounded, bound in pairs if bounded is rows and bound.counts_on(market)]
        yield Coupons.of(
            trades,
            currency=held.currencies[trades],
            discount=curves[trades],
            notional=notionals[rows],
            interest=interest[rows],
            margin=(coupons.sizes * coupons.margins)[rows],
            is_set=~growth.at(market, np.arange(len(rows))).is_projected(),
            **{name: year_fraction(market.date, getattr(coupons, name)[rows]) for name in ("start", "end", "pay")},
            **index_terms(growth, market, curves[trades[0]]),
            **bound_levels(bounds),
        )
