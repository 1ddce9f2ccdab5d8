"""Imported results of auctions, each against the fitted curve of its own day."""

import datetime as dt
from collections.abc import Iterator, Sequence
from math import nan

import numpy as np

from tenorline.curves import Curve
from tenorline.dates import TenorText
from tenorline.debt import AuctionRules, Sale
from tenorline.errors import located, name_some
from tenorline.extend import (
    Analysis,
    Chart,
    Context,
    Conventions,
    Document,
    Figure,
    Finding,
    InputError,
    Names,
    NoData,
    Points,
    Quotes,
    Result,
    Selector,
    Upstream,
    metrics,
)
from tenorline.market import BondTerms
from tenorline_plugins.analyses.auctions import deals
from tenorline_plugins.analyses.auctions.deals import Deal
from tenorline_plugins.analyses.auctions.settings import AuctionSettings, Level

_AMOUNT = "AUCTION-AMOUNT"
_KINDS = {"price": "AUCTION", "discount": "AUCTION-DISCOUNT", "yield": "AUCTION-YIELD"}
# A published price, yield and rate of discount of one auction differ by rounding alone.
_AGREEMENT = 1e-4
# An auction's date, bond and settlement.
_Auction = tuple[dt.date, str, dt.date]


class ResultsSettings(AuctionSettings):
    curve: str
    """The issuer's fitted curve."""
    issuers: Names = ()
    """Whose auctions are read; by default the market's first issuer's."""
    window: TenorText | None = None
    """Such as 1Y, for all the auctions of that time. By default the job runs on auction days, for the day's."""


class AuctionResults(Analysis):
    """Published auctions: price, accrued interest, proceeds and the concession against the day's curve."""

    name = "auction-results"
    Settings = ResultsSettings
    examples = ({"market": "PL-GOVT", "curve": "bonds", "window": "1M"},)
    example_config = '[curves.bonds]\nuse = "nelson-siegel"\nmarket = "PL-GOVT"'

    def example_files(self) -> list[Document]:
        terms = "id,issuer,currency,kind,coupon,frequency,maturity\nSOLD,PL,PLN,fixed,3,1,2027-10-25"
        quotes = [
            "date,key,value",
            *("2019-06-14,AUCTION-YIELD/SOLD/2019-06-18,0", "2019-06-14,AUCTION-AMOUNT/SOLD/2019-06-18,500"),
            *("2024-06-12,AUCTION-YIELD/SOLD/2024-06-14,4", "2024-06-12,AUCTION-AMOUNT/SOLD/2024-06-14,800"),
        ]
        texts = {"sold.csv": terms, "auctions.csv": "\n".join(quotes)}
        return [Document(name, text.encode(), "synthetic") for name, text in texts.items()]

    def needs(self, settings: ResultsSettings, date: dt.date) -> Sequence[Selector]:
        patterns = ("AUCTION/*", "AUCTION-YIELD/*", "AUCTION-DISCOUNT/*", f"{_AMOUNT}/*")
        results = Quotes(patterns, window=settings.window, conventions=True, required=not settings.window)
        return [results, Upstream(settings.curve, window=settings.window), Conventions(settings.market)]

    def run(self, context: Context) -> Result:
        settings: ResultsSettings = context.settings
        rules = deals.rules_of(context)
        deals.checked_curve(context, settings.curve, rules.market)
        runs = {run.date: run for run in context.runs(settings.curve)}
        issuers = [issuer.upper() for issuer in settings.issuers or rules.market.issuers[:1]]
        held, unfixed = [], []
        flags: list[Finding] = []
        for auction, published in sorted(_published(context).items()):
            date, name, _ = auction
            terms = context.bonds()[name][0]
            if terms.issuer.upper() not in issuers if terms.issuer else terms.currency != rules.market.currency:
                continue
            if terms.kind not in ("fixed", "zero"):
                unfixed.append(name)
                continue
            with located(f"The auction of {name} on {date}"):
                curve = runs[date].curve(settings.curve) if date in runs else None
                held.append(_deal(auction, published, terms, rules, curve))
                flags += _disagreements(held[-1], published)
        notes = [f"Floaters and linkers are left out, of the totals too: {name_some(unfixed)}."] if unfixed else []
        if held:
            return _result(held, settings, flags, notes)
        text = f"No auction of bills or fixed bonds of {', '.join(issuers)} is known"
        if not settings.window:
            raise NoData(f"{text} on {context.date}.")
        notes.append(f"{text} in the {settings.window} to {context.date}.")
        return Result({"metrics": metrics(auctions=0)}, notes=notes)


def _published(context: Context) -> dict[_Auction, dict[str, float]]:
    """Each auction's quotes, by their kind."""
    quotes = context.quotes()
    auctions: dict[_Auction, dict[str, float]] = {}
    for date, key, value in zip(quotes.dates.tolist(), quotes.keys, quotes.values.tolist(), strict=True):
        kind, name, settles = key.split("/")
        auctions.setdefault((date, name, dt.date.fromisoformat(settles)), {})[kind] = value
    return auctions


def _levels(published: dict[str, float]) -> list[Level]:
    """The price first, as it is what was paid."""
    levels = [
        Level("price", published.get("AUCTION", nan)),
        Level("discount", published.get("AUCTION-DISCOUNT", nan)),
        Level("yield", published.get("AUCTION-YIELD", nan)),
    ]
    return [level for level in levels if not np.isnan(level.value)]


def _deal(
    auction: _Auction, published: dict[str, float], terms: BondTerms, rules: AuctionRules, curve: Curve | None
) -> Deal:
    date, name, settles = auction
    bond, levels = deals.fixed_bond(terms, rules.market), _levels(published)
    if not (bond and levels):
        raise InputError(f"it has an amount, but no price or rate. Import AUCTION/{name}/{settles}.")
    if settles < date:
        raise InputError(
            f"it settles earlier, on {settles}. Date the quote on the auction, and end its key in the settlement."
        )
    if published.get(_AMOUNT) == 0:
        raise InputError("its amount is zero. Withdraw its quotes if nothing was sold.")
    price = deals.price_at(levels[0], bond, rules, settles)
    sale = Sale(published.get(_AMOUNT, nan), price, rules.accrued(bond, settles))
    key = f"{_KINDS[levels[0].basis]}/{name}/{settles}"
    return Deal(name, date, settles, terms.maturity, sale, bond, rules, curve, key=key)


def _disagreements(deal: Deal, published: dict[str, float]) -> Iterator[Finding]:
    assert deal.bond
    for level in _levels(published)[1:]:
        price = deals.price_at(level, deal.bond, deal.rules, deal.settles)
        if abs(deal.rules.yield_(deal.bond, price, deal.settles) - deal.yield_) > _AGREEMENT:
            text = f"{deal.name} cost {deal.sale.price:.6f} on {deal.date}, but its {level.basis} gives {price:.6f}."
            yield Finding(f"{text} Check both, and its terms.", "auction-mismatch", deal.name)


def _result(held: list[Deal], settings: ResultsSettings, flags: list[Finding], notes: list[str]) -> Result:
    figures = [deal.figures() for deal in held]
    pairs = list(zip(held, figures, strict=True))
    flags = [*flags, *(doubt for deal, each in pairs for doubt in deals.doubts(deal, each, settings))]
    for name, what in {"face": f"amount ({_AMOUNT})", "concession": "curve on its day"}.items():
        if lacking := [deal for deal, each in pairs if name not in each]:
            named = name_some([f"{deal.name} of {deal.date}" for deal in lacking])
            text = f"No {what} for the auction of {named}, so the totals that need it are not given. Import it."
            flags.append(Finding(text, "incomplete-auction", [deal.name for deal in lacking]))
    totals = deals.totals(figures)
    summary = metrics(auctions=len(held)) + metrics("total", held[0].rules.market.currency, **totals)
    if "concession_cost" in totals and (sales := [each for each in figures if each["face"] > 0]):
        mean = np.average([each["concession"] for each in sales], weights=[each["face"] for each in sales])
        summary += metrics(unit="bp", concession=float(mean))
    rows = [row for deal, each in pairs for row in deals.deal_rows(deal, each, date=deal.date)]
    shown: list[Figure] = [deals.deal_table("Auctions", {"Date": [str(deal.date) for deal in held]}, held, figures)]
    if len(fitted := [(deal, each["concession"]) for deal, each in pairs if "concession" in each]) > 1:
        labels = [f"{deal.name}, {deal.date}" for deal, _ in fitted]
        points = Points("Auction", [deal.years for deal, _ in fitted], [gap for _, gap in fitted], labels)
        shown.append(Chart("Concessions to the curve", "Time to maturity (years)", "Concession (bp)", [points]))
    return Result({"metrics": summary, "results": rows}, flags=flags, notes=notes, figures=shown)
