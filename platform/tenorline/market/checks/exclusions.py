"""The quotes that a builder's settings leave out, and whose faults therefore do not touch its curve."""

from typing import Any

from tenorline.market.conventions import BondTerms
from tenorline.market.keys import matching


def is_left_out(settings: Any, key: str, terms: BondTerms | None = None) -> bool:
    """By the setting `exclude`; of a job with several curves, by that of each curve that asks for the key."""
    if isinstance(curves := getattr(settings, "solve", None), dict):
        asking = [each for each in curves.values() if matching(getattr(each, "quotes", ()), [key])]
        return bool(asking) and all(is_left_out(each, key) for each in asking)
    ids = [name for name in (terms.id, terms.isin) if name] if terms else []
    patterns = getattr(settings, "exclude", ())
    names = [key, *ids, *(f"BOND/{name}" for name in ids)]
    return isinstance(patterns, tuple | list) and bool(matching(map(str, patterns), names))
