"""Kinds of quote: the first part of a key, with the shape, the unit and the bump that it stands for."""

import re
from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

from tenorline._support.settings import Settings as NoSettings
from tenorline.errors import InputError
from tenorline.registry.discovery import Registry, active_registry

KeyPart = Literal["index", "name", "pair", "tenor", "months", "month", "date", "number", "offset", "rest"]
Unit = Literal["%", "bp", "price", "pips", "as is"]
Screen = Literal["swap", "money-market", "basis", "credit", "price", "volatility", "other"]
PER_UNIT = {"%": 100.0, "bp": 10_000.0}
BASIS_POINT = 1e-4


@dataclass(frozen=True)
class QuoteKind:
    """A kind of quote, offered on the hook `tenorline_quote_kinds`.

    Attributes:
        name: The first part of its keys, in capitals.
        parts: What follows, between slashes: an `index` with conventions, a free `name`, a currency `pair`, a `tenor`,
            `months` as in 3x6, a `month` as in 2025-06, a `date` as in 2025-06-05, a `number` such as a strike, or all
            the `rest` as one name. A last part may be an `offset`: a signed number, left out where it is zero.
        unit: In files. Quotes in % or bp are stored as decimals, and others as they are.
        example: A key, for messages.
        about: One sentence, for `plugins list`.
        bump: The move that a sensitivity stands for, in the stored unit.
        risk_class: Such as rates, credit, fx or volatility. A shift moves only the classes that it names.
        screen: The checks that suit it. `other` has only those for tenfold slips, stale marks and frozen feeds.
        plausible: The lowest and highest stored value that raise no flag.
        version: Change it with the bump or the checks, so that the runs that read such quotes turn stale.
        first_published: Whether a stored value stands until it is withdrawn, so that an import leaves out revisions.

    >>> kind = QuoteKind("VOL", ("name", "tenor"), "%", "VOL/WIG20/1Y", "A volatility.", 0.01, "volatility")
    >>> kind.bump_name
    '+100 bp'
    """

    name: str
    parts: tuple[KeyPart, ...]
    unit: Unit
    example: str
    about: str
    bump: float = BASIS_POINT
    risk_class: str = "rates"
    screen: Screen = "other"
    plausible: tuple[float, float] | None = None
    version: str = "1"
    first_published: bool = False
    Settings: ClassVar[type[NoSettings]] = NoSettings

    def __post_init__(self) -> None:
        if not re.fullmatch("[A-Z][A-Z0-9_-]*", self.name):
            raise InputError(f"the quote kind '{self.name}' needs a name in capitals, such as ZCIS.")
        for given, allowed in ((self.parts, KeyPart), ([self.unit], Unit), ([self.screen], Screen)):
            if not given or not set(given) <= set(get_args(allowed)):
                raise InputError(f"{self.name} has {given}. Choose from: {', '.join(get_args(allowed))}.")
        if not self.bump:
            raise InputError(f"the quote kind {self.name} needs a bump other than zero.")
        object.__setattr__(self, "__doc__", self.about)

    @property
    def is_rate(self) -> bool:
        """Whether files give it in % or bp."""
        return self.unit in PER_UNIT

    @property
    def bump_name(self) -> str:
        """The bump as a risk ladder shows it."""
        if self.is_rate:
            return f"{self.bump / BASIS_POINT:+g} bp"
        return {"price": "price {:+g}", "pips": "{:+g} pip"}.get(self.unit, "{:+g}").format(self.bump)

    def convention_names(self, key: str) -> list[str]:
        """The indices and currencies whose conventions define the instrument that a key quotes."""
        name = key.split("/")[1]
        if self.parts[0] == "pair":
            return [name[:3], name[3:], "USD"]  # spot dates follow the dollar's holidays too
        return [name] if self.parts[0] == "index" else []

    def bond_ids(self, key: str) -> list[str]:
        """The bonds whose terms a key cannot be read without. `Quotes` declares them with the conventions."""
        return []


def kind_of(key: str) -> str:
    """The name of a key's kind: IRS for IRS/WIBOR6M/5Y."""
    return key.partition("/")[0]


def quote_kind(key: str) -> QuoteKind:
    """The kind of a key, among the plugins of the running workspace, or else the installed ones.

    >>> quote_kind("BASIS/WIBOR3M-WIBOR6M/5Y").unit
    'bp'
    """
    return active_registry().get("quote-kind", kind_of(key))


def quote_kinds(registry: Registry | None = None) -> dict[str, QuoteKind]:
    """Every kind, by name."""
    return (registry or active_registry()).plugins("quote-kind")
