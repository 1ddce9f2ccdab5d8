"""Spread risk on bonds and loans (Articles 176 and 180)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.dates import DAYS_A_YEAR, as_days, days_between
from tenorline.errors import name_some
from tenorline.extend import Book, Context, Finding, Result, RunFailed, Table, Trade
from tenorline.market import Market
from tenorline.solvency import spread_stress
from tenorline_plugins.analyses.results import Row
from tenorline_plugins.analyses.standard_formula.credit_quality import Quality, Ratings

_DEBT = ("bond", "linker", "callable-bond", "defaultable-bond", "loan", "deposit")
# The duration is that of the promised payments.
_UNPROMISED_LEGS = ("option", "recovery")
_SHOWN = 20


class Exposure(NamedTuple):
    """`value` is in the currency of the accounts, and the modified `duration` in years."""

    trade: str
    is_bond: bool
    quality: Quality
    value: float
    duration: float


def _is_debt(trade: Trade) -> bool:
    return trade.type in _DEBT or (trade.type == "cashflow" and "rating" in trade.tags)


def exposures_of(book: Book, market: Market, ratings: Ratings, currency: str) -> Iterator[Exposure]:
    """A price that is still to be paid does not lessen an exposure."""
    rates = book.conversion(market, currency)
    for pricer, rows, compiled, is_due in book.pieces():
        trades = [book.trades[row] for row in rows]
        if is_due or not any(map(_is_debt, trades)):
            continue
        values, flows = pricer.value(compiled, market), pricer.cashflows(compiled, market)
        held = np.flatnonzero((values != 0) & np.array([_is_debt(trade) for trade in trades]))
        if not held.size:
            continue
        paid = np.isin(flows["trade"], held) & ~np.isin(flows["leg"], _UNPROMISED_LEGS)
        owner = held.searchsorted(flows["trade"][paid])
        years = days_between(as_days(market.date), flows["pay_date"][paid]) / DAYS_A_YEAR
        # What is still to be lent is set aside, as payments of both signs may have no yield.
        amounts = flows["amount"][paid]
        lent = amounts * values[held][owner] < 0
        gross = values[held] - np.bincount(owner, lent * amounts * flows["discount"][paid], len(held))
        durations = modified_durations(owner, years, amounts * ~lent, gross)
        qualities = ratings.qualities([trades[place] for place in held], book.currencies[rows[held]].tolist())
        for place, quality, duration in zip(held, qualities, durations, strict=True):
            trade, value = trades[place], values[place] * rates[rows[place]]
            yield Exposure(trade.id, hasattr(trade.terms, "bond"), quality, value, duration)


def modified_durations(owner: Ints, years: Floats, amounts: Floats, values: Floats) -> Floats:
    """By trade, at the annual yield that gives its value; NaN where there is none. `owner` is each payment's trade."""
    shares, intensity = amounts / values[owner], np.zeros(len(values))
    with np.errstate(all="ignore"):
        # Newton's method on the logarithm of the price, which is convex and nearly straight.
        for _ in range(30):
            present = shares * np.exp(-intensity[owner] * years)
            price, slope = (np.bincount(owner, each, len(values)) for each in (present, present * years))
            if (found := np.abs(price - 1) < 1e-12).all():
                break
            intensity += np.log(price) * price / slope
        return np.where(found, slope * np.exp(-intensity), np.nan)


class SpreadRisk:
    """Purchases and sales of one bond are netted. What is then short or owed loses nothing."""

    def __init__(self, exposures: Sequence[Exposure]) -> None:
        net: dict[tuple[bool, str], float] = {}
        qualities: dict[tuple[bool, str], str] = {}
        for each in exposures:
            key = each.is_bond, each.quality.holding
            net[key] = net.get(key, 0) + each.value
            if qualities.setdefault(key, each.quality.label) != each.quality.label:
                raise RunFailed(f"Trades in {key[1]} have different ratings, as {each.trade} does. Give them one.")
        self.held = sorted(each for each in exposures if net[each.is_bond, each.quality.holding] > 0)
        if odd := [each.trade for each in self.held if np.isnan(each.duration)]:
            raise RunFailed(f"No yield gives the value of {name_some(odd)}, so there is no duration. Check the terms.")
        self.values = np.array([each.value for each in self.held])
        self.durations = np.array([each.duration for each in self.held])
        self.labels = np.array([each.quality.label for each in self.held], object)
        steps, sovereign = ([getattr(each.quality, name) for each in self.held] for name in ("step", "sovereign"))
        self.stresses = spread_stress(steps, self.durations, sovereign) * (self.labels != "exempt")
        self.losses = self.values * self.stresses
        self.scr = float(self.losses.sum())

    def result(self, context: Context, currency: str, trades: Sequence[Trade]) -> Result:
        """`trades` are all but the insurance liabilities."""
        largest = np.argsort(-np.abs(self.losses), kind="stable")
        rows: list[Row] = [
            {"name": name, "subject": self.held[place].trade, "value": values[place], "unit": unit}
            | {"dimensions": {"quality": self.labels[place]}}
            for name, values, unit in (
                ("position_spread_scr", self.losses, currency),
                ("position_spread_duration", self.durations, "years"),
            )
            for place in np.sort(largest[: context.settings.max_positions])
        ]
        labels = sorted(set(self.labels))
        values, losses = ([of[self.labels == label].sum() for label in labels] for of in (self.values, self.losses))
        for name, sums in (("spread_exposure", values), ("spread_loss", losses)):
            rows += [
                {"name": name, "subject": label, "value": total, "unit": currency}
                for label, total in zip(labels, sums, strict=True)
            ]
        unrated = [each for each in self.held if each.quality.label == "unrated"]
        rows += [{"name": "unrated", "subject": each.trade, "value": each.value, "unit": currency} for each in unrated]
        by_quality = Table(f"Spread risk ({currency})", {"Credit quality": labels, "Value": values, "Loss": losses})
        figures = [by_quality, self._by_trade(largest[:_SHOWN], currency)] if labels else []
        notes = list(_remarks(unrated, trades))
        return Result({"results": rows}, flags=list(_doubts(trades)), notes=notes, figures=figures)

    def _by_trade(self, shown: Ints, currency: str) -> Table:
        columns = {
            "Trade": [self.held[place].trade for place in shown],
            "Credit quality": self.labels[shown],
            "Value": self.values[shown],
            "Duration (years)": self.durations[shown],
            "Stress (%)": 100 * self.stresses[shown],
            "Loss": self.losses[shown],
        }
        caption = f"The {_SHOWN} largest losses." if len(self.held) > _SHOWN else ""
        return Table(f"Spread risk by trade ({currency})", columns, caption)


def _remarks(unrated: Sequence[Exposure], trades: Sequence[Trade]) -> Iterator[str]:
    if unrated:
        yield f"With no rating, so unrated: {name_some(sorted({each.quality.holding for each in unrated}), 20)}."
    if bare := [each.id for each in trades if each.type == "cashflow" and each.notional > 0 and not _is_debt(each)]:
        yield f"Cash flows with no tag `rating` bear no spread risk: {name_some(bare)}."


def _doubts(trades: Sequence[Trade]) -> Iterator[Finding]:
    if swaps := [trade.id for trade in trades if trade.type == "cds"]:
        text = f"The spread risk of credit derivatives (Article 179) is left out: {name_some(swaps)}. Add it yourself."
        yield Finding(text, "risk-left-out", swaps)
    rated = [trade.id for trade in trades if hasattr(trade.terms, "bond") and not _is_debt(trade)]
    if rated:
        text = f"The formula has no rule for the type of {name_some(rated)}, so its spread risk is left out."
        yield Finding(text, "risk-left-out", rated)
