"""The curve instrument behind ZCSWAP quotes."""

from tenorline.bootstrap import CurveInstrument, CurveQuote, Instrument, less
from tenorline.dates import year_fraction
from tenorline.extend import Settings


class ZeroCouponSwap(CurveInstrument):
    """A fixed rate that compounds yearly (ACT/365F) against a compounded index, both paid at the end."""

    name = "ZCSWAP"
    examples = ({"quotes": {"ZCSWAP/ESTR/1Y": 0.03, "ZCSWAP/ESTR/10Y": 0.025}, "index": "ESTR"},)

    def compile(self, settings: Settings, quote: CurveQuote) -> Instrument:
        start = quote.spot(quote.name)
        end = quote.links.index(quote.name).end_of(start, quote.tenor)
        years, curve = year_fraction(start, end), quote.links.projection(quote.curve, quote.name)
        # The ratio of these two is the index's simple rate over the whole life.
        interest = quote.payment(start, curve=curve) + less(quote.payment(end, curve=curve))
        annuity = quote.payment(end, years, curve)
        growth = (1 + quote.values) ** years
        return quote.instrument(end, interest, annuity).solved_as(
            target=(growth - 1) / years,
            slope=growth / (1 + quote.values),
            quoted=lambda simple: (1 + simple * years) ** (1 / years) - 1,
        )
