"""A stored bond as `BondTerms`. Its terms may come from several files, so only here is it known which fit together."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any

from tenorline.errors import InputError
from tenorline.instruments import Bond
from tenorline.market.conventions import BondTerms, Convention, RateIndex

Schedule = tuple[tuple[dt.date, float], ...]
FindConvention = Callable[[str], Convention | None]
_ENTRY = re.compile(r"(\d{4}-\d\d-\d\d)=(\d+(?:\.\d+)?)%?")
_FLOATING = ("index", "margin", "fixing_days", "lookback", "observation_shift", "lockout", "averaging")
_AS_STORED = [
    field.name for field in fields(BondTerms) if field.name not in ("coupon_steps", "repayments", "last_coupon")
]


def dated_percents(text: str) -> Schedule:
    """Dates in order, each with a decimal.

    >>> dated_percents("2027-06-15=80 2028-06-15=50%")
    ((datetime.date(2027, 6, 15), 0.8), (datetime.date(2028, 6, 15), 0.5))
    """
    matches = [_ENTRY.fullmatch(part) for part in re.split(r"[\s;]+", text.strip("; "))]
    entries = tuple((dt.date.fromisoformat(match[1]), round(float(match[2]) / 100, 15)) for match in matches if match)
    if len(entries) < len(matches) or any(first >= second for (first, _), (second, _) in pairwise(entries)):
        raise ValueError("write dates in order, each with a %, as in 2027-06-15=80 2028-06-15=50.")
    return entries


def bond_terms(row: Mapping[str, Any], find: FindConvention | None = None) -> BondTerms:
    """A term that does not fit the bond joins `unused_terms`. With `find`, so does an unknown index."""
    terms = BondTerms(**{name: row[name] for name in _AS_STORED})
    unused = []
    if terms.kind != "floating":
        if terms.margin:
            unused.append(f"margin {1e4 * terms.margin:g}")
        if any(row[name] is not None for name in _FLOATING):
            terms = BondTerms(**{name: row[name] for name in _AS_STORED if name not in _FLOATING})
        if terms.kind == "indexed" and terms.index_base:  # with no base it is idle, and so stays out of digests
            terms = replace(terms, index=row["index"])
    elif terms.index and find:
        index = next((name for name in _spellings(terms.index) if isinstance(find(name), RateIndex)), None)
        if index is None:
            unused.append(f"index {terms.index}")
        terms = replace(terms, index=index)
    if terms.kind != "indexed" and terms.index_base:
        unused.append(f"index_base {terms.index_base:g}")
    for column, with_term in _DATED.items():
        if row[column]:
            try:
                terms = _checked(with_term(terms, row[column]))
            except InputError as error:
                unused.append(f"{column} that does not fit ({str(error).replace(';', ',').rstrip('.')})")
    return replace(terms, unused_terms="; ".join(filter(None, [terms.unused_terms, *unused]))) if unused else terms


def _spellings(index: str) -> Iterator[str]:
    """WIBOR 6M and 6M WIBOR are WIBOR6M."""
    words = re.split(r"[\s_-]+", index)
    yield from (index, "".join(words), "".join([*words[1:], words[0]]))


def _with_last_coupon(terms: BondTerms, day: dt.date) -> BondTerms:
    """Some vendors give the latest coupon under this name. One on the regular dates changes nothing."""
    if terms.kind not in ("fixed", "floating"):
        return terms
    if not terms.frequency:
        raise InputError("the bond has no frequency")
    regular = Bond(0, terms.maturity, terms.frequency).accrual_dates.tolist()
    if day in regular:
        return terms
    if day < regular[-3]:
        raise InputError(f"{day} is over two periods before the maturity")
    return replace(terms, last_coupon=day)


def _with_steps(terms: BondTerms, text: str) -> BondTerms:
    if terms.kind != "fixed":
        raise InputError(f"the bond is {terms.kind}")
    return replace(terms, coupon_steps=dated_percents(text))


def _with_repayments(terms: BondTerms, text: str) -> BondTerms:
    outstanding = dated_percents(text)
    if terms.kind not in ("fixed", "floating"):
        raise InputError(f"the bond is {terms.kind}")
    if outstanding[-1] == (terms.maturity, 0):
        outstanding = outstanding[:-1]
    if any(day >= terms.maturity or not left for day, left in outstanding):
        raise InputError(f"the last repayment must be at the maturity, {terms.maturity}")
    before = [1.0, *(left for _, left in outstanding)]
    repaid = [(day, round(share - left, 15)) for share, (day, left) in zip(before, outstanding, strict=False)]
    return replace(terms, repayments=tuple(entry for entry in repaid if entry[1]) or None)


def _checked(terms: BondTerms) -> BondTerms:
    """A floating bond may take its frequency from its index: until then, any month will do."""
    Bond(  # noqa: B018 (a faulty schedule surfaces only when it is read)
        terms.coupon or 0,
        terms.maturity,
        terms.frequency or 12,
        issue_date=terms.issue_date,
        first_coupon=terms.first_coupon,
        coupon_steps=terms.coupon_steps or (),
        repayments=terms.repayments or (),
        last_coupon=terms.last_coupon,
    ).coupons
    return terms


_DATED: dict[str, Callable[[BondTerms, Any], BondTerms]] = {
    "last_coupon": _with_last_coupon,
    "coupon_steps": _with_steps,
    "amortisation": _with_repayments,
}
