"""The exchange rates that a job with a book has no use for, though it asks for them all."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Collection

from tenorline.config.job import Job
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.market import selectors


def idle_pairs(job: Job, view: AsOfView, date: dt.date, keys: Collection[str]) -> set[str]:
    """The FX keys with a currency that neither the job nor its book names, and through which no cross rate can go.

    When in doubt there are none: a comparison may hold another date's book, and a trade may not name its currency.
    """
    needs = job.needs(date)
    if any(isinstance(need, selectors.Earlier) for need in needs):
        return set()
    of_trades = [_currencies(view, trade.terms) for holding in view.holdings(needs, date) for trade in holding.trades]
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
