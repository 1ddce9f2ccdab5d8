"""Two kinds of quote, a curve instrument, a market object and a trade, from outside the core."""

from tenorline.bootstrap import CurveInstrument
from tenorline.extend import CurveBuilder, ObjectForm, Pricer, QuoteKind, hookimpl
from tenorline_caplets.caplet import CapletPricer
from tenorline_caplets.volatility import NormalVolatility, NormalVolatilityBuilder
from tenorline_caplets.zero_coupon_swap import ZeroCouponSwap

TENORLINE_API = 1


@hookimpl
def tenorline_quote_kinds() -> list[QuoteKind]:
    return [
        QuoteKind("ZCSWAP", ("index", "tenor"), "%", "ZCSWAP/ESTR/5Y", "A zero-coupon swap's rate.", screen="swap"),
        QuoteKind(
            "NVOL",
            ("index", "tenor"),
            "bp",
            "NVOL/EURIBOR6M/5Y",
            "The normal volatility of an index's fixing, by its expiry.",
            risk_class="volatility",
            plausible=(0.0005, 0.04),
        ),
    ]


@hookimpl
def tenorline_curve_instruments() -> list[CurveInstrument]:
    return [ZeroCouponSwap()]


@hookimpl
def tenorline_market_objects() -> list[ObjectForm]:
    return [ObjectForm(NormalVolatility, examples=[NormalVolatility((1.0, 5.0), (0.007, 0.009))])]


@hookimpl
def tenorline_curve_builders() -> list[CurveBuilder]:
    return [NormalVolatilityBuilder()]


@hookimpl
def tenorline_pricers() -> list[Pricer]:
    return [CapletPricer()]
