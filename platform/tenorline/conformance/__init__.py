"""The conformance suite: checks chosen by a plugin's kind and declared traits.

A plugin may declare `examples` (settings to check it with), `example_config` (further jobs, as TOML), `example_files`
(a function giving further `Document`s) and `negative_rates = False`. See docs/extending/plugins.md.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from tenorline.conformance import (
    common,
    curve_instruments,
    interpolators,
    jobs,
    markets,
    objects,
    pricers,
    quote_kinds,
    sources,
)
from tenorline.errors import InputError
from tenorline.registry.discovery import Registry, active_registry

Check = tuple[str, Callable[[], None]]
# The kinds that are missing here are jobs.
_SUITES: dict[str, Callable[[Any, Registry], common.Checks[Any]]] = {
    "interpolator": interpolators.checks,
    "pricer": pricers.pricer_checks,
    "source": sources.source_checks,
    "market": markets.market_checks,
    "curve-instrument": curve_instruments.checks,
    "quote-kind": quote_kinds.checks,
    "market-object": objects.checks,
}


@dataclass(frozen=True)
class Verdict:
    """The outcome of one check, by its name. `fault` is empty if it passed."""

    check: str
    fault: str


def checks_for(name: str, kind: str | None = None, registry: Registry | None = None) -> Iterator[Check]:
    """Each check's name, and a function that raises if it fails. Call each before taking the next."""
    registry = registry or active_registry()
    kinds = [kind] if kind else [entry.kind for entry in registry.entries() if entry.plugin.name == name]
    if not kinds:
        raise InputError(" ".join([f"There is no plugin '{name}'. Install its package.", *registry.faults]))
    for plugin_kind in kinds:
        plugin = registry.get(plugin_kind, name)
        suite = _SUITES.get(plugin_kind) or partial(jobs.checks, plugin_kind)
        yield "documented", partial(common.documented, plugin)
        for check, subject in suite(plugin, registry):
            yield check.__name__, partial(_within, registry, check, subject)


def _within(registry: Registry, check: Callable[[Any], None], subject: object) -> None:
    with registry.active():
        check(subject)


def verdicts(name: str, kind: str | None = None, registry: Registry | None = None) -> list[Verdict]:
    """Runs every check of a plugin. Without `kind`, it checks each plugin of that name.

    >>> verdicts("PL-GOVT")
    [Verdict(check='documented', fault=''), Verdict(check='conventions_resolve', fault='')]
    """
    outcomes = []
    for title, check in checks_for(name, kind, registry):
        try:
            check()
            outcomes.append(Verdict(title, ""))
        except Exception as error:
            cause = str(error) if isinstance(error, common.Nonconformity) else f"{type(error).__name__}: {error}"
            outcomes.append(Verdict(title, cause))
    return outcomes


def check_plugin(name: str, kind: str | None = None, registry: Registry | None = None) -> None:
    """For pytest: raises an AssertionError that lists every failed check."""
    faults = [f"{verdict.check}: {verdict.fault}" for verdict in verdicts(name, kind, registry) if verdict.fault]
    common.require(not faults, "\n".join([f"{name} does not conform:", *faults]))
