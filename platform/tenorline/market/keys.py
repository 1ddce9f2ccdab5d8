"""Quote keys: their shapes, their units and patterns over them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import translate
from functools import lru_cache

from tenorline.dates import Tenor, as_date
from tenorline.errors import InputError, suggest
from tenorline.market.kinds import KeyPart, quote_kind, quote_kinds
from tenorline.registry.discovery import Registry, active_registry

LONGEST_KEY = 200
SHORT_DATES = ("ON", "TN", "SN")
_NUMBER = r"[+-]?[0-9]{1,9}(\.[0-9]{1,6})?"
_SHAPES = {
    "pair": r"[A-Z]{6}",
    "months": r"[0-9]{1,3}X[0-9]{1,3}",
    "month": r"[0-9]{4}-(0[1-9]|1[0-2])",
    "date": r"[0-9]{4}-[0-9]{2}-[0-9]{2}",
    "number": _NUMBER,
    "offset": f"{_NUMBER}|ATM",
}


def _standard_part(part: str, shape: KeyPart, keep_case: bool) -> str:
    upper = part.upper()
    if not part or not re.fullmatch(_SHAPES.get(shape, ".+"), upper):
        raise InputError(f"'{part}' does not fit")
    if shape == "tenor" and upper not in SHORT_DATES:
        Tenor.parse(upper)
    if shape == "date":
        as_date(part)
    if shape == "number":
        return f"{float(part) + 0.0:.15g}"  # so that 2.50 and 2.5 are one key
    if shape == "offset":
        return "" if upper == "ATM" or not float(part) else f"{float(part):+.15g}"
    if shape == "months":
        return upper.lower()
    return part if keep_case and shape in ("name", "rest") else upper


def standard_key(text: str) -> str:
    """The key in its standard spelling. Free names keep their case, unless the kind itself was not in capitals.

    >>> standard_key(" irs / wibor6m / 5y")
    'IRS/WIBOR6M/5Y'
    >>> standard_key("SWAPTION/SOFR/1Y/5Y/50.0"), standard_key("SWAPTION/SOFR/1Y/5Y/0")
    ('SWAPTION/SOFR/1Y/5Y/+50', 'SWAPTION/SOFR/1Y/5Y')
    """
    return _standard_key(text, active_registry())


@lru_cache(maxsize=65536)
def _standard_key(text: str, registry: Registry) -> str:
    if len(text) > LONGEST_KEY:
        raise InputError(f"The key '{text[:30]}…' is longer than {LONGEST_KEY} characters. Shorten it.")
    if not "".join(text.split()).isprintable():
        raise InputError(f"The key {text!r} holds a control character. Remove it.")
    given, _, rest = (part.strip() for part in text.partition("/"))
    name, kinds = given.upper(), quote_kinds(registry)
    if name not in kinds:
        cure = " ".join([suggest(name, kinds), *registry.faults])
        raise InputError(f"The key '{text}' is of no known kind, such as BOND/… or ZERO/…. {cure}")
    kind = registry.get("quote-kind", name)
    parts = [rest] if kind.parts == ("rest",) else [part.strip() for part in rest.split("/")]
    if kind.parts[len(parts) :] == ("offset",):
        parts.append("0")
    try:
        standard = [_standard_part(part, shape, given == name) for part, shape in zip(parts, kind.parts, strict=True)]
    except ValueError:
        raise InputError(f"The key '{text}' is malformed. Write it like {kind.example}.") from None
    return "/".join([name, *filter(None, standard)])


def unit_of(key: str) -> str:
    """The unit of a key in files: %, bp, price, pips or "as is"."""
    return quote_kind(key).unit


@lru_cache(maxsize=4096)
def key_tenor(key: str) -> Tenor:
    """The tenor that ends a key."""
    last = key.rpartition("/")[2]
    return Tenor(days=1) if last in SHORT_DATES else Tenor.parse(last)


def matching(patterns: Iterable[str], keys: Iterable[str]) -> list[str]:
    """The keys that fit a pattern, in any letter case. `*` stands for any text and `?` for one character."""
    fits = _any_of(tuple(patterns)).match
    return [key for key in keys if fits(key.upper())]


@lru_cache(maxsize=1024)
def _any_of(patterns: tuple[str, ...]) -> re.Pattern[str]:
    globs = [translate(pattern.upper().replace("[", "[[]")) for pattern in patterns]
    return re.compile("|".join(globs) or "(?!)")  # with no pattern, nothing fits


def convention_names(key: str) -> list[str]:
    """The indices and currencies whose conventions define the instrument that a key quotes."""
    return quote_kind(key).convention_names(key)


class _KindTable(Mapping[str, tuple[str, tuple[str, ...], str]]):
    """The unit, the parts and an example of each kind."""

    def __getitem__(self, name: str) -> tuple[str, tuple[str, ...], str]:
        kind = quote_kinds()[name]
        return kind.unit, kind.parts, kind.example

    def __iter__(self) -> Iterator[str]:
        return iter(quote_kinds())

    def __len__(self) -> int:
        return len(quote_kinds())


KINDS = _KindTable()
