"""The trade `swaption`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from tenorline.arrays import Columns, Floats, Ints, Texts, scattered
from tenorline.banking import FlowScenario, ProjectedFlows
from tenorline.extend import Document, Finding, Pricer, Selector, Trade
from tenorline.market import Market
from tenorline.pricing import Gradient, Listing, PricingInputs, TradesNote, index_needs, rejoined
from tenorline_plugins.pricers.rate_terms import grouped
from tenorline_plugins.pricers.swaptions.compiling import VARYING, lives_of
from tenorline_plugins.pricers.swaptions.lives import Lives
from tenorline_plugins.pricers.swaptions.rights import BermudanRights
from tenorline_plugins.pricers.swaptions.terms import SwaptionTerms

_UNEXERCISED = Listing("Past a day of exercise with no `exercise_date`, so taken as not exercised: {}.")
_FIVE_YEARS = {"index": "EURIBOR6M", "start": "2026-06-15", "end": "2031-06-15", "rate": 0.03}


@dataclass(frozen=True, eq=False)
class Swaptions:
    currencies: Texts
    groups: Sequence[Lives]
    notes: Sequence[str]

    def market_findings(self, market: Market) -> list[Finding]:
        return list(map(Finding.of, rejoined(doubt for lives in self.groups for doubt in lives.findings(market))))

    def scenario_findings(self, market: Market) -> list[Finding]:
        doubts = (doubt for lives in self.groups for doubt in lives.scenario_findings(market))
        return list(map(Finding.of, rejoined(doubts)))

    def exercisable_by(self, day: np.datetime64) -> Ints:
        return np.concatenate([lives.exercisable_by(day) for lives in self.groups])

    def gradient(self, market: Market, weights: Floats) -> Gradient:
        return Gradient.total(part for lives in self.groups for part in lives.gradients(market, weights))

    def curve_reach(self, market: Market) -> dict[str, float]:
        reaches = [reach for lives in self.groups for reach in lives.curve_reach(market)]
        return dict(sorted(reaches))  # the furthest of each role comes last


def _notes(groups: Sequence[Lives], trades: Sequence[Trade], context: PricingInputs) -> list[str]:
    today, passed, expired = np.datetime64(context.date), set[int](), set[int]()
    for lives in groups:
        alive = lives.final.swaps.expiry > today
        expired.update(lives.rows[~alive].tolist())
        if isinstance(lives.rights, BermudanRights):
            owners = lives.rights.options.owners
            passed.update(lives.rows[owners[(lives.rights.dates < today) & alive[owners]]].tolist())
    wordings = (_UNEXERCISED.wording, passed), ("Expired or exercised, so worth only what that delivers: {}.", expired)
    return [TradesNote(wording, [trades[row].id for row in sorted(rows)]) for wording, rows in wordings if rows]


class SwaptionPricer(Pricer):
    """The right to enter a swap: a European on the cube's volatility, or a Bermudan in Hull-White."""

    name = "swaption"
    Settings = SwaptionTerms
    divisible = True
    expires_into_swap = True
    examples = (
        _FIVE_YEARS | {"side": "pay"},
        _FIVE_YEARS | {"side": "receive", "settlement": "par-yield"},
        _FIVE_YEARS | {"side": "receive", "amortisation": "linear"},
        _FIVE_YEARS | {"side": "pay", "exercise": "bermudan"},
    )
    example_config = '[curves.cube]\nuse = "swaption-cube"\nquotes = "SWAPTION/EURIBOR6M/*"\ncurves = ["curve"]'
    example_curves = ("curve", "cube")

    def example_files(self) -> list[Document]:
        days, terms = ("2019-06-14", "2024-06-12"), (1, 10)
        rows = [
            f"{day},SWAPTION/EURIBOR6M/{expiry}Y/{tenor}Y,{80 - tenor}"
            for day, expiry, tenor in product(days, terms, terms)
        ]
        return [Document("swaptions.csv", "\n".join(["date,key,value", *rows]).encode(), "synthetic")]

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return index_needs((trade.terms.index, trade.terms.start or trade.terms.expiry) for trade in trades)

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Swaptions:
        currencies = np.empty(len(trades), object)
        groups = [lives_of(group, context) for group in grouped(trades, *VARYING)]
        for lives in groups:
            currencies[lives.rows] = lives.index.currency
        return Swaptions(currencies, groups, _notes(groups, trades, context))

    def value(self, compiled: Swaptions, market: Market) -> Floats:
        values = [lives.values(market) for lives in compiled.groups]
        return scattered(values, [lives.rows for lives in compiled.groups], len(compiled.currencies))

    def project(self, compiled: Swaptions, scenario: FlowScenario) -> ProjectedFlows:
        return ProjectedFlows.joined([lives.projected(scenario, len(compiled.currencies)) for lives in compiled.groups])

    def measures(self, compiled: Swaptions, market: Market) -> Mapping[str, Floats]:
        measures: dict[str, Floats] = {}
        for lives in compiled.groups:
            for name, rows, values in lives.measures(market):
                measures.setdefault(name, np.full(len(compiled.currencies), np.nan))[rows] = values
        return measures

    def cashflows(self, compiled: Swaptions, market: Market) -> Columns:
        parts = [part for lives in compiled.groups for part in lives.cashflows(market) if len(part["trade"])]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}

    def gradient(self, compiled: Swaptions, market: Market) -> Gradient:
        return compiled.gradient(market, np.ones(len(compiled.currencies)))

    def summed_gradient(self, compiled: Swaptions, market: Market, weights: Floats) -> Gradient:
        return compiled.gradient(market, weights)
