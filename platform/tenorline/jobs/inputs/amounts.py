"""The amounts of some issuers' debt on each date, with the bonds that they belong to."""

import datetime as dt
from dataclasses import replace

import numpy as np

from tenorline._support.digests import digest
from tenorline._support.findings import Finding
from tenorline.config.job import Job
from tenorline.errors import name_some
from tenorline.inflation import level_needs, linked_index
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.inputs.match import Match
from tenorline.jobs.inputs.quote_matches import match_quotes
from tenorline.market import BondTerms, QuoteSet, kind_of, selectors
from tenorline.market.checks.quotes import FROZEN, JUMP


def match_amounts(job: Job, view: AsOfView, selector: selectors.Amounts, dates: list[dt.date]) -> list[Match]:
    """A match for each date. It calls for the terms of every bond in issue, whether or not that has an amount."""
    bonds = {terms.id: terms for terms in view.bonds.values() if selector.covers(terms.issuer)}
    owners = {key: view.bond_behind(key) for key in view.keys_for(selector)}
    matches = match_quotes(job, view, selector, dates)
    return [_of_live_bonds(match, bonds, owners, date) for match, date in zip(matches, dates, strict=True)]


def _of_live_bonds(
    match: Match, bonds: dict[str, BondTerms], owners: dict[str, BondTerms | None], date: dt.date
) -> Match:
    quotes: QuoteSet = match.value()
    quoted = {key: owners[key] for key in quotes.keys.tolist()}
    repaid = {key: terms for key, terms in quoted.items() if terms and terms.maturity <= date}
    in_issue = {name for name, terms in bonds.items() if (terms.issue_date or date) <= date < terms.maturity}
    in_issue |= {terms.id for terms in quoted.values() if terms and terms.id in bonds and date < terms.maturity}
    kept = quotes.take(np.array([key not in repaid for key in quotes.keys.tolist()], bool))
    flags = [flag for flag in match.flags if _bears_on_stock(flag, repaid)] + _repaid_since(quotes, repaid)
    linked = [linked_index(bonds[name]) for name in in_issue if bonds[name].index_base]
    also = [*match.also, selectors.Bonds(sorted(in_issue)), *level_needs(linked)]
    return replace(match, digest=digest(match.digest, *flags), value=lambda: kept, flags=flags, also=also)


def _bears_on_stock(flag: str, repaid: dict[str, BondTerms]) -> bool:
    """Amounts stand still for years, and grow tenfold with a reopening. `read_stock` looks for slips of unit."""
    if not isinstance(flag, Finding):
        return True
    return flag.code not in (FROZEN, JUMP) and any(key not in repaid for key in flag.subjects)


def _repaid_since(quotes: QuoteSet, repaid: dict[str, BondTerms]) -> list[Finding]:
    """Old amounts lose the debt that falls due, and know nothing of what was borrowed to repay it."""
    days = [day for day, key in zip(quotes.dates.tolist(), quotes.keys, strict=True) if kind_of(key) == "OUTSTANDING"]
    newest = max(days, default=dt.date.max)
    if not (names := sorted({terms.id for terms in repaid.values() if terms.maturity > newest})):
        return []
    text = (
        f"The newest amounts are of {newest}, and {name_some(names)} fell due since: any debt that was issued in "
        "their place is left out. Import newer amounts, or 0 for what was repaid."
    )
    return [Finding(text, "old-amounts", "amounts")]
