"""The quotes and bond prices that a selector matches on each date, with the findings on them."""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from tenorline._support.digests import digest
from tenorline._support.findings import Finding
from tenorline.arrays import Bools
from tenorline.bootstrap.abilities import fixings_read
from tenorline.config.job import Job
from tenorline.dates import Tenor, as_days
from tenorline.errors import InputError, name_some
from tenorline.jobs.encoding import bond_text
from tenorline.jobs.inputs.accrued import PublishedAccrued
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.inputs.match import Match
from tenorline.jobs.inputs.quote_table import Rows
from tenorline.jobs.inputs.screening import Screening
from tenorline.market import BondMarket, BondQuotes, BondTerms, QuoteSet, kind_of, quote_kinds, selectors
from tenorline.market.checks.exclusions import is_left_out
from tenorline.market.checks.families import look_back, with_peers
from tenorline.market.selectors import Selector, window_start

_EARLIEST = dt.date(2, 1, 1)  # a history may be asked for since the first day that Python has
_NO_QUOTES = QuoteSet.of("2000-01-01", {})


def match_quotes(
    job: Job, view: AsOfView, selector: selectors.Quotes | selectors.BondPrices, dates: list[dt.date]
) -> list[Match]:
    """A match for each date, from one read of the store."""
    if isinstance(selector, selectors.Quotes) and (selector.window or selector.since):
        history, starts = True, [window_start(selector, date) for date in dates]
    else:
        history, starts = False, [job.oldest(date) for date in dates]
    firsts = [min(start or date, date) for start, date in zip(starts, dates, strict=True)]
    keys = view.keys_for(selector)
    wide = with_peers(keys, view.keys), min(firsts) - min(look_back(keys), min(firsts) - _EARLIEST), max(dates)
    screening = Screening(job, view, view.quote_table(*wide, job.source_for(selector)), keys)
    table = screening.table
    bonds = {} if isinstance(selector, selectors.Quotes) else _terms_in(job, view, selector.market, keys)
    listed = cache(partial(_listed, bonds, {key: bond_text(terms) for key, terms in bonds.items()}))
    also = [selectors.Conventions(selector.market)] if isinstance(selector, selectors.BondPrices) else []
    with_conventions = isinstance(selector, selectors.Quotes) and selector.conventions
    definitions_of = cache(partial(_definitions_of, job, view))
    fixings_of = cache(lambda keys: fixings_read(keys, view.config.conventions.find, view.config.registry))
    # A kind's first version counts for nothing, so the digests of such quotes hold no version.
    revised = [entry.plugin.name for entry in view.config.registry.entries("quote-kind") if entry.version != "1"]
    accrued, doubted = None, {}
    if isinstance(selector, selectors.BondPrices):
        market = view.config.conventions.bond_market(selector.market)
        accrued = PublishedAccrued(view, filter(None, bonds.values()), dates, lambda _: market)
        doubted = {
            key: terms
            for key, terms in bonds.items()
            if terms and (accrued or terms.unused_terms) and _is_taken(job, key, terms, market)
        }
    matches = []
    for first, date in zip(firsts, dates, strict=True):
        rows = table.between(first, date) if history else table.latest(first, date)
        matched_keys = table.quotes.keys[rows]
        content, count = [table.content[rows].tobytes()], len(matched_keys)
        value: Callable[[], object] = partial(table.quotes.take, rows)
        if isinstance(selector, selectors.BondPrices):
            described, terms, has_terms = listed(tuple(matched_keys.tolist()))
            content.append(described)
            count, value = len(terms), partial(_bond_quotes, table.quotes, rows, terms, has_terms)
        findings = screening.findings(rows, date)
        if count and not history:
            findings += screening.usual_tenors.findings(matched_keys, date)
        if doubted:
            used = _in_range(job, [doubted[key] for key in matched_keys if key in doubted], date)
            findings += [*(accrued.findings(used, date) if accrued else ()), *_unused_terms(used)]
        # These rest on quotes outside the match, so a correction of those must make the run stale.
        content += [
            f"{finding.code} {finding.date} {' '.join(finding.subjects)} {finding}".encode() for finding in findings
        ]
        match = Match(digest(*content), count, value, sources=set(table.quotes.sources[rows]), also=also)
        match.flags += findings
        if with_conventions:
            match.also = definitions_of(tuple(matched_keys))
            if job.section == "curves" and (spans := fixings_of(tuple(matched_keys))):
                match.also = [*match.also, *(fixings for since, until, fixings in spans if since <= date <= until)]
        if revised:
            kinds = sorted(set(map(kind_of, matched_keys)).intersection(revised))
            match.also = [*match.also, *(selectors.PluginVersion(kind, "quote-kind") for kind in kinds)]
        if not count:
            match.missing = f"No quote matches {selector} on {date}."
        if rivals := list(dict.fromkeys(matched_keys[table.contested[rows]])):
            text = f"Several sources or keys give {name_some(rivals)}, and the latest was taken. "
            match.flags.append(Finding(f"{text}Set [quotes] priority, or the job's `source`.", "rival-quotes", rivals))
        if not history and first < date and (old := table.visible[rows] < as_days(date)).any():
            text = f"Carried forward from as early as {table.visible[rows].min()}: {name_some(matched_keys[old])}."
            match.flags.append(Finding(text, "carried-forward", matched_keys[old]))
        matches.append(match)
    return matches


def _terms_in(job: Job, view: AsOfView, market: str, keys: list[str]) -> dict[str, BondTerms | None]:
    rules = view.config.conventions.bond_market(market)
    bonds = {key: rules.with_record_days(terms) if (terms := view.terms_of(key)) else None for key in keys}
    if _is_real(job):  # only here does an index with no base count, so other jobs' digests do without it
        for key, terms in bonds.items():
            if terms and terms.kind == "indexed":
                bonds[key] = replace(terms, index=view.price_indices[terms.id])
    return bonds


def _is_real(job: Job) -> bool:
    return getattr(job.settings, "real", False) is True


def _is_taken(job: Job, key: str, terms: BondTerms, market: BondMarket) -> bool:
    """Whether a curve or a table of yields reads the bond's price as that of fixed flows."""
    if _is_real(job):
        return (
            terms.kind == "indexed" and terms.currency == market.currency and not is_left_out(job.settings, key, terms)
        )
    is_fixed = terms.kind in ("fixed", "zero") and terms.currency == market.currency
    return is_fixed and not is_left_out(job.settings, key, terms)


def _in_range(job: Job, bonds: list[BondTerms], date: dt.date) -> list[BondTerms]:
    """Those within the job's `min_maturity` and `max_maturity`, if it has such tenors."""

    def limit(setting: str, default: dt.date) -> dt.date:
        tenor = getattr(job.settings, setting, None)
        with suppress(InputError):
            return Tenor.parse(tenor).add_to(as_days(date)).item() if isinstance(tenor, str) else default
        return default

    first, last = limit("min_maturity", date), limit("max_maturity", dt.date.max)
    return [terms for terms in bonds if first <= terms.maturity <= last]


def _unused_terms(bonds: list[BondTerms]) -> list[Finding]:
    cure = "Its price is read as if it had no such term. Add the bond to `exclude`, or correct its terms."
    return [
        Finding(f"The bond {terms.id} has {terms.unused_terms}. {cure}", "unused-terms", terms.id)
        for terms in dict.fromkeys(bonds)
        if terms.unused_terms
    ]


def _listed(
    bonds: dict[str, BondTerms | None], described: dict[str, str], keys: tuple[str, ...]
) -> tuple[bytes, tuple[BondTerms, ...], Bools]:
    """A day's bonds, which most days share: their text for the digest, the known terms, and which keys have them."""
    terms = [bonds[key] for key in keys]
    has_terms = np.array([bond is not None for bond in terms], bool)
    return "".join([described[key] for key in keys]).encode(), tuple(filter(None, terms)), has_terms


def _bond_quotes(every: QuoteSet, rows: Rows, terms: tuple[BondTerms, ...], has_terms: Bools) -> BondQuotes:
    quotes = every.take(rows)
    if len(terms) == len(quotes):
        return BondQuotes(quotes, terms, _NO_QUOTES)
    return BondQuotes(quotes.take(has_terms), terms, quotes.take(~has_terms))


def _definitions_of(job: Job, view: AsOfView, keys: tuple[str, ...]) -> list[Selector]:
    """The conventions behind some quotes and, for a curve, their instruments but for the first built-in versions."""
    definitions: list[Selector] = [selectors.Conventions(name) for name in view.config.conventions.behind(keys)]
    kinds = set(map(kind_of, keys))
    offered = quote_kinds(view.config.registry)
    if bonds := {bond for key in keys if (kind := offered.get(kind_of(key))) for bond in kind.bond_ids(key)}:
        definitions.append(selectors.Bonds(sorted(bonds)))
    for entry in view.config.registry.entries("curve-instrument") if job.section == "curves" else ():
        if entry.plugin.name in kinds and (entry.package, entry.version) != ("tenorline", "1"):
            definitions.append(selectors.PluginVersion(entry.plugin.name, entry.kind))
    return definitions
