"""The screen of quotes, applied to what one selector of a job reads."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from tenorline._support.findings import Finding
from tenorline.config.job import Job
from tenorline.dates import as_days
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.inputs.quote_table import QuoteTable, Rows
from tenorline.market import BondTerms, selectors
from tenorline.market.checks.exclusions import is_left_out
from tenorline.market.checks.missing import UsualTenors, has_tenor
from tenorline.market.checks.quotes import JUMP, STALE, screen


class Screening:
    """`wide` holds the selector's `keys` with their peers and their past; `table` holds those keys alone."""

    def __init__(self, job: Job, view: AsOfView, wide: QuoteTable, keys: Sequence[str]) -> None:
        self.job, self.view, self.wide, self.keys = job, view, wide, keys
        quotes = wide.quotes
        present = set(quotes.keys.tolist())
        # A fixing that is published late would show its peers the future.
        late = set(quotes.keys[wide.visible != quotes.dates].tolist())
        self.verdicts = screen(quotes, {key: view.terms_of(key) for key in present}, late)
        wanted = set(keys)
        self._rows = np.arange(len(quotes))
        if not present <= wanted:
            self._rows = np.flatnonzero([key in wanted for key in quotes.keys.tolist()])
        self.table = wide if present <= wanted else wide.take(self._rows)
        self._faulty = self.verdicts.codes[self._rows] != ""
        for place in np.flatnonzero(self._faulty).tolist():
            row = self._rows[place]
            self._faulty[place] = not (self._is_left_out(row) or self._is_explained(row))

    def findings(self, rows: Rows, date: dt.date) -> list[Finding]:
        """On some rows of `table`, as they could be judged on `date`."""
        if not self._faulty[rows].any():
            return []
        faulty = self._rows[rows][self._faulty[rows]]
        later = self.verdicts.borne_out[faulty]
        faulty = faulty[(later < 0) | (self.wide.visible[later] > as_days(date))]
        keys = self.wide.quotes.keys[faulty].tolist()
        if any(key.startswith("BOND/") for key in keys) and (held := self._bonds_held(date)) is not None:
            faulty = faulty[[not key.startswith("BOND/") or self.view.terms_of(key) in held for key in keys]]
        if any(key.startswith("FX/") for key in keys):
            idle = _idle_pairs(self.job, self.view, date, set(self.table.quotes.keys[rows]))
            faulty = faulty[np.array([key not in idle for key in self.wide.quotes.keys[faulty]], bool)]
        return self.verdicts.findings(faulty)

    @cached_property
    def usual_tenors(self) -> UsualTenors:
        keys = [key for key in filter(has_tenor, self.keys) if not self.is_excluded(key)]
        return UsualTenors(self.table.quotes, keys)

    def _is_left_out(self, row: int) -> bool:
        key, policy = self.wide.quotes.keys[row], getattr(self.job.settings, "stale", None)
        if self.wide.quotes.stale[row] and (policy == "exclude" or (policy and self.verdicts.codes[row] == STALE)):
            return True
        return self.is_excluded(key)

    def _is_explained(self, row: int) -> bool:
        """Whether the row is a jump that the job's curve builder finds sound."""
        explains, every, own = getattr(self.job.plugin, "explains_jump", None), self.wide.quotes, self.table.quotes
        if self.verdicts.codes[row] != JUMP or not explains:
            return False
        before, after = (own.take(own.dates == every.dates[each]) for each in (self.verdicts.against[row], row))
        return bool(explains(every.keys[row], before, after))

    def is_excluded(self, key: str) -> bool:
        """Whether the job is a curve whose settings leave the key out."""
        return self.job.entry.kind == "curve-builder" and is_left_out(self.job.settings, key, self.view.terms_of(key))

    def _bonds_held(self, date: dt.date) -> set[BondTerms | None] | None:
        """A book's pricer asks for every price, and reads those of its own bonds. None if the job has no book."""
        needs = [need for holding in self.view.holdings(self.job.needs(date), date) for need in holding.needs]
        names = [name for need in needs if isinstance(need, selectors.Bonds) for name in need.ids]
        return {self.view.bonds.get(name.upper()) for name in names} if names else None


def _idle_pairs(job: Job, view: AsOfView, date: dt.date, keys: Collection[str]) -> set[str]:
    """The FX keys with a currency that neither the job nor its book names, and through which no cross rate can go.

    When in doubt there are none: a comparison may hold another date's book, and a trade may not name its currency.
    """
    needs = job.needs(date)
    if any(isinstance(need, selectors.Earlier) for need in needs):
        return set()
    trades = (trade for holding in view.holdings(needs, date) for trade in holding.trades)
    of_trades = {frozenset(_currencies(view, trade.terms)) for trade in trades}
    pairs = {key: {key[3:6], key[6:]} for key in keys if key.startswith("FX/")}
    links = Counter(currency for pair in pairs.values() for currency in pair)
    if not of_trades or any(currencies.isdisjoint(links) for currencies in of_trades):
        return set()
    named = _currencies(view, job.settings).union(*of_trades)
    return {key for key, pair in pairs.items() if any(links[currency] == 1 for currency in pair - named)}


def _currencies(view: AsOfView, settings: object) -> set[str]:
    """All that the values of some settings or terms may mean as a currency: by itself, a pair, an index or a bond."""
    currencies: set[str] = set()
    for text in re.findall(r"'([^']*)'", repr(settings).upper()):
        currencies |= {text[:3], text[3:]} if len(text) == 6 else {text}
        for named in (view.bonds.get(text), view.config.conventions.find(text)):
            if named:
                currencies.add(named.currency)
    return currencies
