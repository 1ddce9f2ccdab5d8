"""The figures by which a desk quotes a linker, for a trade that is dealt today."""

import numpy as np

from tenorline.arrays import Days, Floats, groups, offsets_of
from tenorline.dates import DAYS_A_YEAR, as_days, days_between
from tenorline.extend import RunFailed
from tenorline.instruments import Flows
from tenorline.market import Market
from tenorline_plugins.pricers.linkers.positions import HeldLinker, LinkerHoldings

_NAMES = ("index_ratio", "clean_price", "dirty_price", "curve_price", "real_yield", "real_duration", "z_spread")


def quoted_figures(holdings: LinkerHoldings, market: Market) -> dict[str, Floats]:
    """By trade; NaN for a bond that can no longer be bought. Only one with a market price has a `z_spread`."""
    real = holdings.real
    figures, quoted = np.full((len(_NAMES), len(real.ids)), np.nan), np.full(len(real.ids), np.nan)
    trades, prices, _, _ = real.priced()
    quoted[trades] = prices
    alive = np.flatnonzero((real.flows.counts > 0) & (real.notionals != 0) & (market.date == real.date))
    for _, places in groups(np.array([held.id for held in holdings.held], object)[alive]):
        rows = alive[places]
        held = holdings.held[rows[0]]
        if (settlement := as_days(held.rules.settlement(real.date))) < held.linker.real.accrual_dates[-1]:
            figures[:, rows] = np.array(_figures(held, quoted[rows[0]], settlement, market))[:, None]
    return dict(zip(_NAMES, figures, strict=True))


def _figures(held: HeldLinker, quoted: float, settlement: Days, market: Market) -> tuple[float, ...]:
    linker, real = held.linker, held.linker.real
    if quoted <= 0:
        raise RunFailed(f"The linker {held.id} needs a positive price.")
    ratio = float(linker.ratio(settlement, held.published))
    forward = _forward_values(held, settlement, market)
    on_curve = forward.amounts.sum() / ratio - real.accrued(settlement)
    clean = on_curve if np.isnan(quoted) else quoted
    invoice, yield_ = float(linker.invoice(clean, settlement, held.published)), real.yield_(clean, settlement)
    spread = np.nan if np.isnan(quoted) else forward.continuous_yields(np.array([invoice]))[0]
    return ratio, clean, invoice, on_curve, yield_, real.duration(yield_, settlement), spread


def _forward_values(held: HeldLinker, settlement: Days, market: Market) -> Flows:
    """What a buyer gets, discounted to the settlement date and timed from it."""
    real, curve = held.linker.real, market.curve_for(held.discounting(market))
    periods, amounts, _ = real.remaining(as_days([settlement]))
    coupons, principals = held.payments(periods, market, settlement)
    paid = principals + coupons * (amounts > real.principals[periods])
    years, settles = (days_between(as_days(market.date), day) / DAYS_A_YEAR for day in (real.pay_dates, settlement))
    values = paid * curve.discount(years[periods]) / curve.discount(settles)
    return Flows(years[periods] - settles, values, offsets_of([len(periods)]))
