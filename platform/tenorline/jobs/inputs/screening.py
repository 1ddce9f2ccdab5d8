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
from tenorline.market.checks.families import LOOK_BACK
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
            self._faulty[place] = not self._is_left_out(self._rows[place])

    def findings(self, rows: Rows, date: dt.date) -> list[Finding]:
        """On some rows of `table`, as they could be judged on `date`."""
        self._let_builder_judge(rows)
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

    def _let_builder_judge(self, rows: Rows) -> None:
        """A builder's `judge_jumps` overrules the screen. A slip must show against two dates: one may be wrong."""
        judge, own = getattr(self.job.plugin, "judge_jumps", None), self.table.quotes
        if not judge or not len(own.dates[rows]):
            return
        day, codes = own.dates[rows].max(), self.verdicts.codes
        earlier = np.unique(own.dates[(own.dates < day) & (own.dates >= day - np.timedelta64(LOOK_BACK, "D"))])[-2:]
        rulings = [judge(own.take(own.dates == date), own.take(own.dates == day)) for date in earlier]
        for key, is_slip in rulings[-1].items() if rulings else ():
            before, place = (np.flatnonzero((own.keys == key) & (own.dates == on))[0] for on in (earlier[-1], day))
            row = self._rows[place]
            if not is_slip and codes[row] == JUMP:
                self._faulty[place] = False
            elif is_slip and rulings[0].get(key):
                codes[row], self.verdicts.against[row], self._faulty[place] = JUMP, self._rows[before], True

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
