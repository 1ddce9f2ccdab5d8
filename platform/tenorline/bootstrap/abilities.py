"""The optional abilities of curve instruments, and the lookup of the installed ones."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Protocol, runtime_checkable

from tenorline.market import kind_of
from tenorline.registry import Registry, active_registry

KIND = "curve-instrument"


@runtime_checkable
class CrossCurrency(Protocol):
    """An instrument in two currencies, whose key cannot tell that of its curve."""

    exchanges_currencies: bool


@runtime_checkable
class ReadsOtherQuotes(Protocol):
    """An instrument that reads quotes of the day beside its own, as an FX swap reads the spot rate."""

    def other_quotes(self, pattern: str) -> Sequence[str]:
        """Their patterns, for a key or a pattern of this kind."""


@lru_cache(maxsize=16)
def _readers(registry: Registry) -> dict[str, ReadsOtherQuotes]:
    return {kind: plugin for kind, plugin in registry.plugins(KIND).items() if isinstance(plugin, ReadsOtherQuotes)}


def exchanges_currencies(key: str) -> bool:
    """Whether the instrument of a key is in two currencies."""
    plugin = active_registry().plugins(KIND).get(kind_of(key))
    return isinstance(plugin, CrossCurrency) and plugin.exchanges_currencies


def supporting_quotes(patterns: Iterable[str]) -> list[str]:
    """The patterns of the other quotes that the instruments of these keys or patterns read.

    >>> supporting_quotes(["FXSWAP/EURPLN/*", "OIS/ESTR/*"])
    ['FX/EURPLN']
    """
    readers, others = _readers(active_registry()), list[str]()
    for pattern in patterns:
        if "/" in pattern and (reader := readers.get(kind_of(pattern).upper())):
            others += reader.other_quotes(pattern)
    return others
