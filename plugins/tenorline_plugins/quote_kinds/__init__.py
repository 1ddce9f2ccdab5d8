"""Built-in kinds of quote."""

from typing import Literal

from tenorline.extend import hookimpl
from tenorline.market import KeyPart, QuoteKind

TENORLINE_GIVES_WAY = (
    *("AUCTION", "AUCTION-AMOUNT", "AUCTION-DISCOUNT", "AUCTION-YIELD"),
    *("ACCRUED", "CAP", "CAP-BLACK", "CDS-QUOTED", "CDS-UPFRONT", "CPI", "FUTURE1M", "MEETING"),
    *("SWAPTION", "SWAPTION-BLACK", "TBILL", "TBILL-YIELD", "TURN", "ZCIS"),
    *("ISSUE-YIELD", "OUTSTANDING", "UPLIFT"),
)
_OF_INDEX: tuple[KeyPart, ...] = ("index", "tenor")
_OF_NAME: tuple[KeyPart, ...] = ("name", "tenor")
_AT_COUPON: tuple[KeyPart, ...] = ("name", "number", "tenor")
_OF_SWAPTION: tuple[KeyPart, ...] = ("index", "tenor", "tenor", "offset")
_OF_CAP: tuple[KeyPart, ...] = ("index", "tenor", "number")


class TwoIndices(QuoteKind):
    """A kind whose keys join two indices with a hyphen."""

    def convention_names(self, key: str) -> list[str]:
        return key.split("/")[1].split("-")


class TwoCurrencies(TwoIndices):
    """Spot dates follow the dollar's holidays too."""

    def convention_names(self, key: str) -> list[str]:
        return [*super().convention_names(key), "USD"]


class ExchangeRate(QuoteKind):
    """Its bump is shown as a plain number."""

    @property
    def bump_name(self) -> str:
        return f"{self.bump:+g}"


class AuctionResult(QuoteKind):
    """Dated on the auction. Its key names the bond, and the day of settlement."""

    def bond_ids(self, key: str) -> list[str]:
        return [key.split("/")[1]]


def _auction(name: str, unit: Literal["%", "as is"], about: str) -> QuoteKind:
    return AuctionResult(name, ("name", "date"), unit, f"{name}/DS1029/2025-02-21", f"{about}, by bond and settlement.")


def _normal_volatility(name: str, parts: tuple[KeyPart, ...], example: str, about: str) -> QuoteKind:
    return QuoteKind(name, parts, "bp", example, about, 0.0001, "volatility", "volatility", plausible=(0.0001, 0.05))


def _black_volatility(name: str, parts: tuple[KeyPart, ...], example: str, about: str) -> QuoteKind:
    return QuoteKind(name, parts, "%", example, about, 0.01, "volatility", "volatility", plausible=(0.01, 5.0))


@hookimpl
def tenorline_quote_kinds() -> list[QuoteKind]:
    return [
        QuoteKind("FIXING", ("index",), "%", "FIXING/WIBOR3M", "An index's fixing.", screen="money-market"),
        QuoteKind("DEPO", _OF_INDEX, "%", "DEPO/PLN/3M", "A deposit's rate.", screen="money-market"),
        QuoteKind("FRA", ("index", "months"), "%", "FRA/WIBOR3M/3x6", "A forward rate.", screen="money-market"),
        # The price falls, so that the rate rises like the others of a risk ladder.
        QuoteKind(
            "FUTURE",
            ("index", "month"),
            "price",
            "FUTURE/EURIBOR3M/2013-06",
            "A rate future's price.",
            bump=-0.01,
            screen="money-market",
        ),
        QuoteKind(
            "FUTURE1M",
            ("index", "month"),
            "price",
            "FUTURE1M/SOFR/2024-07",
            "The price of a future on a month's mean overnight rate.",
            bump=-0.01,
            screen="money-market",
        ),
        QuoteKind("IRS", _OF_INDEX, "%", "IRS/WIBOR6M/5Y", "A swap's rate against a term index.", screen="swap"),
        QuoteKind("OIS", _OF_INDEX, "%", "OIS/ESTR/2Y", "A swap's rate against an overnight index.", screen="swap"),
        QuoteKind(
            "MEETING",
            ("index", "date"),
            "%",
            "MEETING/ESTR/2025-03-06",
            "The rate of an OIS from one policy meeting to the next.",
            screen="money-market",
        ),
        QuoteKind(
            "TURN",
            ("index", "month"),
            "%",
            "TURN/ESTR/2025-12",
            "The overnight rate over the turn of a month.",
            plausible=(-0.1, 0.6),
        ),
        QuoteKind("PAR", _OF_NAME, "%", "PAR/UST/10Y", "A par yield.", screen="swap"),
        QuoteKind("YIELD", _OF_NAME, "%", "YIELD/PL/10Y", "A benchmark yield.", screen="swap"),
        QuoteKind("TBILL", _OF_NAME, "%", "TBILL/UST/13W", "A bill's rate of discount.", screen="money-market"),
        QuoteKind("TBILL-YIELD", _OF_NAME, "%", "TBILL-YIELD/UST/52W", "A bill's yield.", screen="money-market"),
        QuoteKind("ZERO", _OF_NAME, "%", "ZERO/ECB-AAA/10Y", "A zero rate.", screen="swap"),
        TwoIndices("BASIS", _OF_INDEX, "bp", "BASIS/WIBOR3M-WIBOR6M/5Y", "A tenor basis spread.", screen="basis"),
        TwoCurrencies("XCCY", _OF_INDEX, "bp", "XCCY/WIBOR3M-EURIBOR3M/5Y", "A cross-currency basis.", screen="basis"),
        QuoteKind("SPREAD", _OF_NAME, "bp", "SPREAD/PL/10Y", "A yield spread.", risk_class="credit", screen="credit"),
        QuoteKind("CDS", _OF_NAME, "bp", "CDS/IT/5Y", "A CDS's par spread.", risk_class="credit", screen="credit"),
        QuoteKind(
            "CDS-QUOTED",
            _AT_COUPON,
            "bp",
            "CDS-QUOTED/IT/100/5Y",
            "A CDS's quoted (conventional) spread, at a fixed coupon in bp.",
            risk_class="credit",
            screen="credit",
        ),
        # Points are kept like a price, so that a scenario's `bp` cannot pass for a move of the spread.
        QuoteKind(
            "CDS-UPFRONT",
            _AT_COUPON,
            "as is",
            "CDS-UPFRONT/GR/500/5Y",
            "A CDS's clean points upfront per 100, at a fixed coupon in bp.",
            bump=0.01,
            risk_class="credit",
            plausible=(-100, 100),
        ),
        _normal_volatility(
            "SWAPTION",
            _OF_SWAPTION,
            "SWAPTION/EURIBOR6M/5Y/10Y/+50",
            "A swaption's normal volatility, by expiry, tenor and, off the money, the offset in bp from the forward.",
        ),
        _black_volatility(
            "SWAPTION-BLACK",
            _OF_SWAPTION,
            "SWAPTION-BLACK/EURIBOR6M/5Y/10Y/+50",
            "A swaption's Black volatility. The job that reads it states the shift.",
        ),
        _normal_volatility(
            "CAP", _OF_CAP, "CAP/EURIBOR6M/5Y/2.5", "The flat normal volatility of a cap or floor, at a strike in %."
        ),
        _black_volatility(
            "CAP-BLACK",
            _OF_CAP,
            "CAP-BLACK/EURIBOR6M/5Y/2.5",
            "The flat Black volatility of a cap or floor. The job that reads it states the shift.",
        ),
        QuoteKind(
            "ZCIS",
            _OF_NAME,
            "%",
            "ZCIS/HICPXT/10Y",
            "A zero-coupon inflation swap's rate.",
            risk_class="inflation",
            plausible=(-0.1, 0.6),
        ),
        QuoteKind(
            "CPI",
            ("name",),
            "price",
            "CPI/HICPXT",
            "A price index's level as first published, dated the first of its month.",
            bump=0.01,
            risk_class="inflation",
            first_published=True,
        ),
        QuoteKind("BOND", ("rest",), "price", "BOND/DS1029", "A clean price per 100.", bump=0.01, screen="price"),
        _auction("AUCTION", "as is", "An auction's clean price per 100"),
        _auction("AUCTION-YIELD", "%", "An auction's yield"),
        _auction("AUCTION-DISCOUNT", "%", "The rate of discount at an auction of bills"),
        _auction("AUCTION-AMOUNT", "as is", "The face sold at an auction, negative if bought back"),
        QuoteKind("ACCRUED", ("rest",), "as is", "ACCRUED/DS1029", "Published accrued interest per 100.", bump=0.01),
        QuoteKind("OUTSTANDING", ("rest",), "as is", "OUTSTANDING/DS1029", "A bond's face amount from that date on."),
        QuoteKind("UPLIFT", ("rest",), "as is", "UPLIFT/IZ0836", "The amount that inflation has added to a linker."),
        QuoteKind(
            "ISSUE-YIELD",
            ("rest",),
            "%",
            "ISSUE-YIELD/DS1029",
            "The yield at which a tranche was sold.",
            plausible=(-0.05, 0.6),
        ),
        ExchangeRate("FX", ("pair",), "price", "FX/EURPLN", "A spot exchange rate.", risk_class="fx", screen="price"),
        QuoteKind("FXSWAP", ("pair", "tenor"), "pips", "FXSWAP/EURPLN/3M", "An FX swap's points.", bump=1.0),
        QuoteKind("SERIES", ("rest",), "as is", "SERIES/CPI", "Any other series."),
    ]
