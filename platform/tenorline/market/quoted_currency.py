"""The currency that the names of quotes tell, for a curve whose job gives none."""

import re
from collections.abc import Iterable
from functools import lru_cache

from tenorline._support.findings import Finding
from tenorline.registry.discovery import Registry, active_registry

_CODES = (
    "AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR ISK JPY KRW MXN MYR NOK NZD PLN RON RUB SAR "
    "SEK SGD THB TRY TWD UAH USD ZAR"
)
_EURO_AREA = "AT BE CY DE EE ES FI FR GR IE IT LT LU LV MT NL PT SI SK"
# EIOPA names most of its curves by country.
_EIOPA = dict.fromkeys(_EURO_AREA.split(), "EUR") | {"UK": "GBP", "LI": "CHF"}
_EIOPA |= {code[:2]: code for code in _CODES.split() if code not in ("BGN", "EUR")}


def quoted_currencies(keys: Iterable[str]) -> set[str | None]:
    """Those that keys or patterns name, as ZERO/EIOPA-PL/5Y, ZERO/ECB-AAA/* and PAR/UST/* do. None: one names none."""
    names = {key.split("/")[1].upper() if "/" in key else "" for key in keys}
    return {_currency_named(name, active_registry()) for name in names}


def quoted_currency(keys: Iterable[str]) -> str | None:
    """The one currency that all the keys or patterns name."""
    named = quoted_currencies(keys)
    return named.pop() if len(named) == 1 else None


def currency_doubts(keys: Iterable[str], currency: str | None) -> list[Finding]:
    """On a curve in `currency`, if that is known, whose quotes name another currency or several."""
    named = sorted(code for code in quoted_currencies(keys) if code)
    if len({*named, currency} - {None}) < 2:
        return []
    curve = f", and the curve is in {currency}" if currency else ""
    text = f"The quotes are named for {' and '.join(named)}{curve}. Correct `quotes`, or the curve's currency."
    return [Finding(text, "other-currency", [code for code in named if code != currency])]


@lru_cache(maxsize=1024)
def _currency_named(name: str, registry: Registry) -> str | None:
    words = re.split("[-_ .]", name)
    if codes := set(words) & set(_CODES.split()):
        return codes.pop() if len(codes) == 1 else None
    if words[0] == "ECB":
        return "EUR"
    if words[0] == "EIOPA" and len(words) > 1:
        return _EIOPA.get(words[1])
    for entry in registry.entries("market"):
        convention = entry.plugin.conventions()
        if {name, words[0]} & {alias.upper() for alias in (entry.plugin.name, *convention.aliases)}:
            return str(convention.currency)
    return None
