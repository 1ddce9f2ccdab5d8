"""The conformance suite: checks chosen by a plugin's kind and declared traits.

A plugin may declare `examples` (settings to check it with), `example_config` (further jobs, as TOML), `example_files`
(a function giving further `Document`s) and `negative_rates = False`. See docs/extending/plugins.md.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from tenorline.conformance import common, curve_instruments, interpolators, jobs, objects, others, quote_kinds
from tenorline.errors import InputError
from tenorline.registry.discovery import Registry, active_registry

Check = tuple[str, Callable[[], None]]


@dataclass(frozen=True)
class Verdict:
    """`fault` is empty if the check passed."""

    check: str
    fault: str


def checks_for(name: str, kind: str | None = None, registry: Registry | None = None) -> Iterator[Check]:
    """Each check's name, and a function that raises if it fails. Call each before taking the next."""
    registry = registry or active_registry()
    kinds = [kind] if kind else [entry.kind for entry in registry.entries() if entry.plugin.name == name]
    if not kinds:
        raise InputError(" ".join([f"There is no plugin '{name}'. Install its package.", *registry.faults]))
    for own in kinds:
        plugin = registry.get(own, name)
        suite: Any = {
            "interpolator": interpolators.checks,
            "pricer": others.pricer_checks,
            "source": others.source_checks,
            "curve-instrument": curve_instruments.checks,
            "quote-kind": quote_kinds.checks,
            "market-object": objects.checks,
        }
        suite = suite.get(own, others.market_checks if own == "market" else partial(jobs.checks, own))
        yield "documented", partial(common.documented, plugin)
        for check, subject in suite(plugin, registry):
            yield check.__name__, partial(_within, registry, check, subject)


def _within(registry: Registry, check: Callable[[Any], None], subject: Any) -> None:
    with registry.active():
        check(subject)


def verdicts(name: str, kind: str | None = None, registry: Registry | None = None) -> list[Verdict]:
    found = []
    for title, check in checks_for(name, kind, registry):
        try:
            check()
            found.append(Verdict(title, ""))
        except Exception as error:
            cause = str(error) if isinstance(error, common.Nonconformity) else f"{type(error).__name__}: {error}"
            found.append(Verdict(title, cause))
    return found


def check_plugin(name: str, kind: str | None = None, registry: Registry | None = None) -> None:
    """For pytest: raises an AssertionError that lists every failed check."""
    faults = [f"{each.check}: {each.fault}" for each in verdicts(name, kind, registry) if each.fault]
    common.require(not faults, "\n".join([f"{name} does not conform:", *faults]))
