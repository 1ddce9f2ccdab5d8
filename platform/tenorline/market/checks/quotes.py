"""The screen that quotes pass before any job reads them. A quote's verdict rests on its own and earlier dates only."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Days, Floats, Ints, Texts
from tenorline.errors import name_some
from tenorline.market.checks.exchange_levels import off_level
from tenorline.market.checks.families import QuotePanel
from tenorline.market.checks.frozen import frozen
from tenorline.market.checks.jumps import inverse_jumps, jumps
from tenorline.market.checks.neighbours import CREDIT_LEEWAY, Leeway, off_neighbours
from tenorline.market.checks.volatilities import off_surface
from tenorline.market.conventions import BondTerms
from tenorline.market.keys import unit_of
from tenorline.market.kinds import PER_UNIT, QuoteKind, Screen, quote_kind
from tenorline.market.quotes import QuoteSet

IMPLAUSIBLE, JUMP, OUTLIER = "implausible-quote", "quote-jump", "quote-outlier"
FROZEN, STALE = "frozen-feed", "stale-quote"
LOWEST_RATE, HIGHEST_RATE = -0.05, 0.6
WIDEST_BASIS = 0.03
_LEEWAYS: dict[tuple[Screen, ...], Leeway] = {
    ("swap", "basis"): Leeway(),
    ("money-market",): Leeway(inner=0.0075, long=0.01, share=0.3),
    ("credit",): CREDIT_LEEWAY,
}
NEIGHBOURLY_SCREENS = tuple(screen for screens in _LEEWAYS for screen in screens)


@dataclass(frozen=True, eq=False)
class QuoteVerdicts:
    """For each row of `quotes`: the code of its gravest fault or "", and the row that it was held against.

    A jump that the key's next quote bears out has that quote's row in `borne_out`; other rows have -1.
    """

    quotes: QuoteSet
    families: Texts
    codes: Texts
    against: Ints
    borne_out: Ints

    def findings(self, rows: Ints) -> list[Finding]:
        """The faults of some rows: a slip once for each family and date, a lasting state once for each family."""
        alike: dict[tuple[str, str, Days | None], list[int]] = {}
        for row in rows[self.codes[rows] != ""].tolist():
            lasting = self.codes[row] in (FROZEN, STALE)
            key = self.codes[row], self.families[row], None if lasting else self.quotes.dates[row]
            alike.setdefault(key, []).append(row)
        findings = []
        for (code, family, _), faulty in alike.items():
            text, dates = self._text(code, family, faulty), self.quotes.dates[faulty]
            # Findings of one text are stored as one span of dates.
            spans: dict[Days, list[str]] = {}
            keys = self.quotes.keys[faulty].tolist()
            for ends in (dict(zip(keys[::-1], dates[::-1], strict=True)), dict(zip(keys, dates, strict=True))):
                for key, date in ends.items():
                    spans.setdefault(date, []).append(key)
            findings += [Finding(text, code, sorted(named), date.item()) for date, named in sorted(spans.items())]
        return findings

    def _text(self, code: str, family: str, rows: list[int]) -> str:
        keys, dates, row = self.quotes.keys, self.quotes.dates, rows[0]
        first, last, other = dates[rows].min(), dates[rows].max(), self.against[row]
        when = f"on {first}" if first == last else f"on dates from {first} to {last}"
        if code == STALE:
            return f"Marked stale {when}: {name_some(dict.fromkeys(keys[rows]), 3)}. Import fresh quotes."
        if code == FROZEN and other >= 0:
            named = name_some(dict.fromkeys(keys[rows]), 3)
            return f"Unchanged for a week or more {when}, while {keys[other]} moves: {named}. Check the feed."
        if code == FROZEN:
            return f"The quotes of {family} repeat a week or more of earlier dates, {when}. Check the feed."
        said = f"{keys[row]} is {self._shown(row)} {when}"
        if code == JUMP:
            inverse = "" if keys[other] == keys[row] else f"{keys[other]} was "
            said += f", after {inverse}{self._shown(other)} on {dates[other]}"
        elif code == OUTLIER:
            said += f", but {keys[other]} is {self._shown(other)}"
        else:
            said += f", which is {_beyond(quote_kind(keys[row]))}"
        more = f"; likewise {name_some(keys[rows[1:]], 2)}" if rows[1:] else ""
        return f"{said}{more}. Check the quote and its unit."

    def _shown(self, row: int) -> str:
        unit = unit_of(self.quotes.keys[row])
        return f"{self.quotes.values[row] * PER_UNIT.get(unit, 1):.5g}" + {"%": "%", "bp": " bp"}.get(unit, "")


def _beyond(kind: QuoteKind) -> str:
    if kind.screen != "volatility" or not kind.plausible:
        return "not plausible"
    lowest, highest = np.multiply(kind.plausible, PER_UNIT.get(kind.unit, 1))
    return f"outside the plausible {lowest:g} to {highest:g} {kind.unit}".replace(" %", "%")


def screen(quotes: QuoteSet, bonds: Mapping[str, BondTerms | None], alone: Collection[str] = ()) -> QuoteVerdicts:
    """Judges every quote. `bonds` has the terms of BOND keys, and the keys in `alone` are nobody's peers."""
    codes, families = np.full((2, len(quotes)), "", object)
    against, borne_out = np.full((2, len(quotes)), -1)
    if not len(quotes):
        return QuoteVerdicts(quotes, families, codes, against, borne_out)
    panel = QuotePanel(quotes, bonds, alone)
    order = panel.order
    families[order] = panel.families
    # Whoever uses a bond's stale close says so itself: builders and pricers have settings for it.
    codes[order[panel.stale & ~panel.is_a("BOND")]] = STALE
    if len(panel.kinds) < len(quotes):  # some key has a past
        still, moving = frozen(panel)
        codes[order[still]], against[order[moving >= 0]] = FROZEN, order[moving[moving >= 0]]
        moved = jumps(panel)
        rows = order[moved.rows]
        borne_out[rows] = np.where((moved.borne_out >= 0) & (codes[rows] == ""), order[moved.borne_out], -1)
        codes[rows], against[rows] = JUMP, order[moved.before]
    rows, before = inverse_jumps(quotes)
    unseen = codes[rows] != JUMP
    codes[rows[unseen]], against[rows[unseen]] = JUMP, before[unseen]
    implausible = _implausible(panel)
    for rows, off, near in _outliers(panel, implausible):
        if off.any():
            # Of two quotes, a jump tells which is wrong.
            off &= codes[order[rows[near]]] != JUMP
            outliers = order[rows[off]]
            codes[outliers], against[outliers], borne_out[outliers] = OUTLIER, order[rows[near[off]]], -1
    # A jump says more, as it names the rate before.
    rows = np.append(order[implausible], np.flatnonzero(off_level(quotes) & (codes != JUMP)))
    wide = order[panel.is_screened_as("basis") & (np.abs(panel.values) > WIDEST_BASIS)]
    rows = np.append(rows, wide[codes[wide] == ""])
    codes[rows], borne_out[rows] = IMPLAUSIBLE, -1
    return QuoteVerdicts(quotes, families, codes, against, borne_out)


def _outliers(panel: QuotePanel, implausible: Bools) -> Iterator[tuple[Ints, Bools, Ints]]:
    """For each way of judging: its rows, which of them lie off their neighbours, and the place of such a neighbour."""
    for screens, leeway in _LEEWAYS.items():
        if (rows := np.flatnonzero(panel.is_screened_as(*screens) & ~panel.is_overnight)).size:
            yield rows, *off_neighbours(panel.sections[rows], panel.years[rows], panel.rates[rows], leeway)
    if (rows := np.flatnonzero(panel.is_screened_as("volatility") & ~implausible & (panel.values > 0))).size:
        yield rows, *off_surface(panel, rows)


class MovedRates:
    """What `screen` asks of one day's rates and basis spreads, kept so that it is quick to ask of other values."""

    def __init__(self, quotes: QuoteSet) -> None:
        panel = QuotePanel(quotes, {})
        self._rates, groups = panel.rates, []
        movable = panel.is_screened_as("swap", "basis", "money-market") & (panel.rates == panel.values)
        lowest, highest = panel.by_kind(_plausible).T
        widest = np.where(panel.is_screened_as("basis"), WIDEST_BASIS, np.inf)
        self._bounds = np.array([np.maximum(lowest, -widest), np.minimum(highest, widest)]).T.tolist()
        self._rows = {quotes.keys[panel.order[row]]: row for row in np.flatnonzero(movable).tolist()}
        for screens, leeway in _LEEWAYS.items():
            if (rows := np.flatnonzero(panel.is_screened_as(*screens) & ~panel.is_overnight)).size:
                groups.append((rows, panel.sections[rows], panel.years[rows], leeway))
        self._groups = groups

    def are_sound(self, changes: Mapping[str, float]) -> bool:
        """True only if these keys are plausible at these values, and no quote then lies off its neighbours."""
        rates = self._rates.copy()
        for key, value in changes.items():
            if (row := self._rows.get(key)) is None or not self._bounds[row][0] <= value <= self._bounds[row][1]:
                return False
            rates[row] = value
        return not any(
            off_neighbours(sections, years, rates[rows], leeway)[0].any()
            for rows, sections, years, leeway in self._groups
        )


def _implausible(panel: QuotePanel) -> Bools:
    """A bond far above the sum of its flows or below a fifth of their worth at 5%, or a rate that no market has."""
    lowest, highest = panel.by_kind(_plausible).T
    wild = (panel.rates < lowest) | (panel.rates > highest)
    if not (is_bond := panel.is_a("BOND") & ~np.isnan(panel.years)).any():
        return wild
    years, coupons, prices = np.maximum(panel.years, 0), panel.coupons, panel.values
    discounts: Floats = np.exp(-0.05 * years)
    # A floater or a linker is worth about par.
    least = np.nan_to_num(20 * (discounts + coupons / 0.05 * (1 - discounts)), nan=20)
    most = np.nan_to_num(150 * (1 + coupons * years), nan=500)
    return wild | (is_bond & ((prices < least) | (prices > most)))


def _plausible(kind: QuoteKind) -> tuple[float, float]:
    is_outright = kind.screen in ("swap", "money-market")
    return kind.plausible or ((LOWEST_RATE, HIGHEST_RATE) if is_outright else (-np.inf, np.inf))
