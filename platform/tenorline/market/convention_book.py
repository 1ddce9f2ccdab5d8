"""A workspace's markets, indices and calendars: the plugins' data under the config's overrides."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from tenorline import dates
from tenorline._support.settings import Settings, validated
from tenorline.dates.calendars import standard_name
from tenorline.errors import InputError, located, suggest
from tenorline.market.conventions import BondMarket, BondTerms, Convention, PriceIndex, RateIndex
from tenorline.market.keys import convention_names
from tenorline.registry.discovery import PluginUnavailable, Registry, active_registry

SECTIONS: dict[str, type[Convention]] = {"markets": BondMarket, "index": RateIndex}
_NOT_INHERITED = {"aliases", "issuers", "issuer_record_days", "fallback", "ended"}


class CalendarSettings(Settings):
    """A calendar of the config: another one, with some days closed or opened."""

    like: str | None = None
    """The calendar to start from; by default the built-in one of this name, or else plain weekdays."""
    holidays: tuple[dt.date, ...] = ()
    """Further closed days."""
    business_days: tuple[dt.date, ...] = ()
    """Holidays that are open after all."""


@lru_cache(maxsize=16)
def _markets(registry: Registry) -> tuple[dict[str, Any], set[str]]:
    """The plugins by their names in capitals, and the names that two packages offer."""
    plugins, unavailable = {}, set()
    for name in registry.plugins("market"):
        try:
            plugins[name.upper()] = registry.get("market", name)
        except PluginUnavailable:
            unavailable.add(name.upper())
    return plugins, unavailable


class ConventionBook:
    """`raw` has the tables [calendars], [markets] and [index] of a config."""

    def __init__(self, raw: Mapping[str, Any], registry: Registry) -> None:
        self._registry = registry
        self._calendars: dict[str, dates.Calendar] = {}
        for given, values in raw.get("calendars", {}).items():
            self._add_calendar(given, validated(CalendarSettings, values, f"calendars.{given}"))
        plugins, self._unavailable = _markets(registry)
        self._all: dict[str, Convention] = {name: plugin.conventions() for name, plugin in plugins.items()}
        self._origins: dict[str, str] = {name: plugin.name for name, plugin in plugins.items()}
        self._bound: dict[str, Convention] = {}
        for section, kind in SECTIONS.items():
            for name, values in raw.get(section, {}).items():
                self._override(name, kind, dict(values), f"{section}.{name}")
        for name in raw.get("index", {}):
            with located(f"index.{name}.fallback"):
                if isinstance(index := self.get(name), RateIndex) and index.fallback:
                    index.require_successor(self.get(index.fallback.successor))

    def _add_calendar(self, given: str, settings: CalendarSettings) -> None:
        name = standard_name(given)
        with located(f"calendars.{given}"):
            base = self.calendar(settings.like or (name if name in dates.calendar_names() else "WEEKDAYS"))
            self._calendars[name] = base.changed(settings.holidays, settings.business_days, name)

    def _override(self, name: str, kind: type[Convention], values: dict[str, Any], place: str) -> None:
        like = values.pop("like", None)
        with located(f"{place}.like"):
            base = self._all.get(name.upper()) if like is None else self.get(str(like))
        if base is not None and not isinstance(base, (kind, PriceIndex) if kind is RateIndex else kind):
            raise InputError(f"{place}: {like or name} belongs in the other of [markets] and [index].")
        if like and base:
            self._origins[name.upper()] = self.origin_of(base)
        start = {} if base is None else base.model_dump(exclude=_NOT_INHERITED if like else None)
        if isinstance(fallback := values.get("fallback"), Mapping):
            values["fallback"] = {**(start.get("fallback") or {}), **fallback}
        elif fallback is False:
            values["fallback"] = None
        if isinstance(floaters := values.get("floaters"), Mapping):
            usual = start.get("floaters", {})
            values["floaters"] = usual | {
                series.upper(): {**usual.get(series.upper(), {}), **rules} if isinstance(rules, Mapping) else rules
                for series, rules in floaters.items()
            }
        self._all[name.upper()] = validated(kind if base is None else type(base), start | values, place, ("like",))
        self._bound.pop(name.upper(), None)
        with located(place):
            self.get(name)

    def calendar(self, name: str) -> dates.Calendar:
        """The workspace's own, or else a built-in one."""
        return dates.calendar(name, own=self._calendars)

    def find(self, name: str) -> Convention | None:
        """By its name or an alias, in any letter case."""
        key = name.upper()
        if key not in self._all:
            key = next((known for known, rules in self._all.items() if key in map(str.upper, rules.aliases)), key)
        if key in self._all and key not in self._bound:
            self._bound[key] = self._all[key].with_calendars(self._calendars)
        return self._bound.get(key)

    def get(self, name: str) -> Convention:
        """`find`, but an unknown name is an error."""
        if rules := self.find(name):
            return rules
        if name.upper() in self._unavailable or self._registry.faults:
            self._registry.entry("market", name)
        raise InputError(
            f"Unknown market or index '{name}'. {suggest(name, self._all)} Define your own under [markets] or [index]."
        )

    def origin_of(self, convention: Convention) -> str:
        """The name of the plugin whose values one of these conventions starts from; "" if there is none."""
        return next((self._origins.get(key, "") for key, bound in self._bound.items() if bound is convention), "")

    def behind(self, keys: Sequence[str]) -> list[str]:
        """The names of the indices and currencies that define these quotes."""
        names = sorted({name for key in keys for name in convention_names(key)})
        crossed = [self.find(name) for key in keys if key.startswith("XCCY/") for name in convention_names(key)]
        return list(dict.fromkeys([*names, *sorted({index.currency for index in crossed if index})]))

    def bond_market(self, name: str) -> BondMarket:
        """`get`, but an index is an error."""
        if not isinstance(rules := self.get(name), BondMarket):
            raise InputError(f"{name} is an index. Name a bond market, such as PL-GOVT.")
        return rules

    def market_of(self, terms: BondTerms) -> BondMarket:
        """The market that lists the bond's issuer, else the only one of its currency, else plain ICMA rules."""
        same = {n: m for n, m in self._all.items() if isinstance(m, BondMarket) and m.currency == terms.currency}
        issuer = (terms.issuer or "").upper()
        listing = [name for name, rules in same.items() if issuer in map(str.upper, rules.issuers)]
        if listing or len(same) == 1:
            return self.bond_market((listing or list(same))[-1])
        return BondMarket(currency=terms.currency, calendar="WEEKDAYS")


def bond_market(name: str) -> BondMarket:
    """The conventions of a market such as "PL-GOVT", without a workspace.

    >>> print(bond_market("PL-GOVT").settlement("2025-02-07"))
    2025-02-11
    """
    return active_registry().get("market", name).conventions()
