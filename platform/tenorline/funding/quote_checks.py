"""Checks of quotes that a funding study or its scenarios take as they are, with no curve job in between."""

from collections.abc import Iterable, Mapping

import numpy as np

from tenorline.arrays import Floats
from tenorline.findings import Finding
from tenorline.market import QuoteSet, key_tenor, unit_of

# A slip of a decimal place is a factor of 10. Near zero any move is a large factor, so a rate must miss by this too.
SLIP_FACTOR, SLIP_SIZE = 2.5, 0.01
# How far the end of a curve may bend away, for each factor of e in tenor.
END_SLOPE = 0.015
NEARBY_DATES = 5


def _apart(first: Floats, second: Floats, least: Floats | float) -> Floats:
    """The gaps that look like slips, and zero elsewhere."""
    gaps = np.abs(first - second)
    return gaps * (gaps > np.maximum(least, (SLIP_FACTOR - 1) * np.minimum(np.abs(first), np.abs(second))))


def _misses(logs: Floats, rates: Floats) -> Floats:
    """Each rate against the line through the others, which is flat beyond their ends."""
    if len(rates) < 2:
        return np.zeros(len(rates))
    expected = np.array([np.interp(x, np.delete(logs, n), np.delete(rates, n)) for n, x in enumerate(logs)])
    least = np.full(len(rates), SLIP_SIZE)
    least[[0, -1]] = np.maximum(SLIP_SIZE, END_SLOPE * np.diff(logs)[[0, -1]])
    return _apart(rates, expected, least)


def out_of_line(quotes: Mapping[str, float]) -> list[Finding]:
    """Of one day's rates or spreads along one curve, by key: those that look mistyped beside their neighbours."""
    keys = sorted(quotes, key=lambda key: (key_tenor(key).years, key))
    # Money-market tenors count as a year, or the short end would span most of the scale.
    logs = np.log1p([key_tenor(key).years for key in keys])
    rates = np.array([quotes[key] for key in keys])
    if not _misses(logs, rates).any():
        return []
    # A slip puts its neighbours out of line too. The culprit is the quote without which the rest agree.
    left = [_misses(np.delete(logs, n), np.delete(rates, n)).sum() for n in range(len(keys))]
    suspects = [key for key, rest in zip(keys, left, strict=True) if rest == min(left)]
    text = f"{' or '.join(suspects[:3])} is far out of line with the rest of its curve. Check the quote and its unit."
    return [Finding(text, "outlying-quote", suspects)]


def slips_in_time(history: QuoteSet, latest_only: bool = False) -> list[Finding]:
    """For each key, the worst quote that is a multiple or a fraction of those on the dates around it."""
    findings = []
    for key in sorted(set(history.keys)):
        own = history.take(np.flatnonzero(history.keys == key))
        order = np.argsort(own.dates, kind="stable")
        dates, values = own.dates[order], own.values[order]
        width = min(NEARBY_DATES, len(values))
        starts = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
        usual = np.median(values[starts[:, None] + np.arange(width)], 1) if width > 2 else values[::-1]
        gaps = _apart(values, usual, 0 if unit_of(key) == "price" else SLIP_SIZE)
        if latest_only:
            gaps[:-1] = 0
        if gaps.any():
            day = dates[gaps.argmax()].item()
            text = f"{key} on {day} is far from its level on the dates nearby. Check the quote and its unit."
            findings.append(Finding(text, "outlying-quote", key, day))
    return findings


def index_names(key: str) -> list[str]:
    """The names in a key or pattern that may be those of an index, a market or a currency."""
    name = [*key.split("/"), ""][1]
    if not name or set(name) & set("*?["):
        return []
    return name.split("-") if key.startswith(("XCCY/", "BASIS/")) else [name]


def wrong_currencies(uses: Iterable[tuple[str, str, str]], known: Mapping[str, str]) -> list[Finding]:
    """`uses` are a setting, the quotes or job that it names, and the currency that this should be in.

    `known` has the currencies of index names. A curve of no known currency can still not be in two.
    """
    findings, first_uses = {}, dict[str, tuple[str, str]]()
    for setting, curve, currency in sorted(uses):
        family = "/".join(curve.split("/")[:2])
        other_setting, other = first_uses.setdefault(family, (setting, currency))
        if actual := next((known[name] for name in index_names(curve) if name in known), None):
            if actual != currency:
                findings[family] = (
                    f"`{setting}` is for {currency}, but {family} is in {actual}. Name a {currency} curve."
                )
        elif other != currency:
            findings[family] = (
                f"{family} serves {other} in `{other_setting}`, and {currency} in `{setting}`. Correct one of them."
            )
    return [Finding(text, "wrong-currency", family) for family, text in findings.items()]
