"""One bond sold or bought back, against a curve: its figures, doubts and table."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan, nan

from tenorline.curves import Curve
from tenorline.dates import DAYS_A_YEAR
from tenorline.debt import AuctionRules, Sale
from tenorline.extend import Context, Finding, InputError, RunFailed, Table
from tenorline.instruments import Bond
from tenorline.market import BondMarket, BondTerms
from tenorline_plugins.analyses.auctions.settings import AuctionSettings, Level
from tenorline_plugins.analyses.results import Row

_MONEY = ("face", "proceeds", "accrued_interest", "discount", "concession_cost")
_UNITS = dict.fromkeys(("price", "accrued", "fair_price", "cut_off_price"), "per 100") | {"concession": "bp"}
_HEADINGS = {
    "face": ("Face", 1, "z,.0f"),
    "coupon": ("Coupon (%)", 100, ".3f"),
    "price": ("Price", 1, ".6f"),
    "accrued": ("Accrued", 1, "z.6f"),
    "proceeds": ("Proceeds", 1, "z,.0f"),
    "yield": ("Yield (%)", 100, "z.3f"),
    "fair_price": ("Fair price", 1, ".3f"),
    "concession": ("Concession (bp)", 1, "z.1f"),
}
_MOST_EXTRAPOLATION = 0.5


@dataclass(frozen=True)
class Deal:
    """A floater or a linker has no `bond`, as its flows are not fixed. `more` are further figures by name.

    `key` is the quote that gave the price, if one did.
    """

    name: str
    date: dt.date
    settles: dt.date
    maturity: dt.date
    sale: Sale
    bond: Bond | None
    rules: AuctionRules
    curve: Curve | None
    more: tuple[tuple[str, float], ...] = ()
    key: str | None = None

    @property
    def years(self) -> float:
        return (self.maturity - self.date).days / DAYS_A_YEAR

    @property
    def yield_(self) -> float:
        return self.rules.yield_(self.bond, self.sale.price, self.settles) if self.bond else nan

    def figures(self) -> dict[str, float]:
        """Those that are known, by their stored names."""
        sale = self.sale
        found = {"face": sale.face, "price": sale.price, "accrued": sale.accrued, "yield": self.yield_}
        found |= {"proceeds": sale.proceeds, "accrued_interest": sale.accrued_interest, "discount": sale.discount}
        if self.bond:
            found["coupon"] = self.bond.coupon
        if self.bond and self.curve:
            fair = found["fair_price"] = self.rules.fair_price(self.bond, self.curve, self.date, self.settles)
            found["fair_yield"] = self.rules.yield_(self.bond, fair, self.settles)
            found["concession"] = 1e4 * (found["yield"] - found["fair_yield"])
            found["concession_cost"] = sale.face * (fair - sale.price) / 100
        return {name: value for name, value in (found | dict(self.more)).items() if not isnan(value)}


def rules_of(context: Context) -> AuctionRules:
    settings: AuctionSettings = context.settings
    if not isinstance(market := context.conventions(settings.market), BondMarket):
        raise RunFailed(f"{settings.market} is no bond market. Name one such as US-GOVT.")
    return AuctionRules(market, settings.rules == "us-treasury" if settings.rules else market.issuers[:1] == ("US",))


def checked_curve(context: Context, name: str, market: BondMarket) -> Curve:
    """The day's curve, which must be of nominal rates in the market's currency."""
    curve, currency = context.rate_curve(name), context.run(name).use_of(name).currency
    if currency not in (None, market.currency):
        raise RunFailed(f"The curve {name} is in {currency}, and the market in {market.currency}. Name another.")
    return curve


def fixed_bond(terms: BondTerms, market: BondMarket) -> Bond | None:
    """None for a floater or a linker."""
    if terms.currency != market.currency:
        raise InputError(f"it is in {terms.currency}, and the market in {market.currency}. Give it a job of its own.")
    return market.bond_of(terms) if terms.kind in ("fixed", "zero") else None


def price_at(level: Level, bond: Bond, rules: AuctionRules, settles: dt.date) -> float:
    if level.basis == "discount" and bond.coupon:
        raise InputError("only a bill has a rate of discount. Give a yield or a price.")
    if level.basis == "price":
        return level.value
    return (rules.price if level.basis == "yield" else rules.discounted)(bond, level.value, settles)


def doubts(deal: Deal, figures: dict[str, float], settings: AuctionSettings) -> Iterator[Finding]:
    if abs(concession := figures.get("concession", 0)) > settings.max_concession_bp:
        text = f"{deal.name} yields {concession:+.0f} bp over the curve of {deal.date}."
        cure = f"Check {deal.key or 'its price or rate'} and its terms, or raise `max_concession_bp`."
        yield Finding(f"{text} {cure}", "off-curve-auction", deal.key or deal.name)
    if deal.curve and deal.bond and deal.years > deal.curve.last + _MOST_EXTRAPOLATION:
        text = (
            f"{deal.name} runs {deal.years:.1f} years, and the curve {deal.curve.last:.1f}: its fair price is a guess."
        )
        yield Finding(f"{text} Name a longer curve.", "extrapolated", deal.name)


def deal_rows(deal: Deal, figures: dict[str, float], **labels: object) -> list[Row]:
    units = _UNITS | dict.fromkeys(_MONEY, deal.rules.market.currency)
    common = {"subject": deal.name, "x": deal.years, "dimensions": {"settles": deal.settles, **labels}}
    return [common | {"name": name, "value": value, "unit": units.get(name)} for name, value in figures.items()]


def totals(figures: Sequence[dict[str, float]]) -> dict[str, float]:
    """Only of what every deal has."""
    return {name: sum(each[name] for each in figures) for name in _MONEY if all(name in each for each in figures)}


def deal_table(
    title: str, first: dict[str, list[str]], deals: Sequence[Deal], figures: Sequence[dict[str, float]]
) -> Table:
    columns = first | {"Bond": [deal.name for deal in deals], "Matures": [str(deal.maturity) for deal in deals]}
    for name, (heading, scale, form) in _HEADINGS.items():
        if any(name in each for each in figures):
            columns[heading] = [format(scale * each[name], form) if name in each else "" for each in figures]
    caption = (
        f"Amounts are in {deals[0].rules.market.currency}, and prices per 100. Proceeds include accrued interest. "
        "The concession is the yield less the curve's."
    )
    return Table(title, columns, caption)
