"""Doubts about the quotes and settings from which `macro-scenarios` starts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tenorline.extend import Context, Finding, Quotes, active_registry
from tenorline.funding.quote_checks import index_names, out_of_line, slips_in_time, wrong_currencies
from tenorline_plugins.models.macro_market import history_of, quotes_of, to_estimate
from tenorline_plugins.models.macro_settings import MacroSettings

# A spot rate or a basis has no neighbours on its day, so it is judged by its recent past.
RECENT = "3M"


def market_findings(context: Context, market: Mapping[str, Any]) -> list[Finding]:
    settings: MacroSettings = context.settings
    known = {each.plugin.name: each.plugin.conventions().currency for each in active_registry().entries("market")}
    uses = [(f"rates.{c}.quotes", key, c) for c, own in market["curves"].items() for key in own["keys"]]
    uses += [(f"rates.{c}.model", own.model, c) for c, own in settings.rates.items() if own.model]
    findings = [*wrong_currencies(uses, known), *_wrong_pairs(settings, known), *_means_as_decimals(settings, market)]
    for curve in market["curves"].values():
        findings += out_of_line(dict(zip(curve["keys"], curve["rates"], strict=True)))
    for driver in to_estimate(settings):
        findings += slips_in_time(context.inputs[history_of(settings, driver)])
    for selector in recent_quotes(settings):
        findings += slips_in_time(context.inputs[selector], latest_only=True)
    return findings


def _basis_keys(settings: MacroSettings) -> dict[str, str]:
    return {currency: own.quote for currency, own in settings.basis.items() if own.quote}


def recent_quotes(settings: MacroSettings) -> list[Quotes]:
    """The selectors that only the checks read."""
    spots = [each + settings.home for each in settings.foreign if each + settings.home not in to_estimate(settings)]
    today = [*(quotes_of(settings, pair) for pair in spots), *(Quotes([key]) for key in _basis_keys(settings).values())]
    return [replace(each, window=RECENT, required=False) for each in today]


def _wrong_pairs(settings: MacroSettings, known: Mapping[str, str]) -> Iterator[Finding]:
    for currency, key in _basis_keys(settings).items():
        sides = [known.get(name) for name in index_names(key)]
        if len(sides) == 2 and None not in sides and set(sides) != {currency, settings.home}:
            text = f"`basis.{currency}.quote` is for {currency} against {settings.home}, but {key} is "
            yield Finding(f"{text}{sides[0]} against {sides[1]}. Name that pair's basis.", "wrong-currency", key)


def _means_as_decimals(settings: MacroSettings, market: Mapping[str, Any]) -> Iterator[Finding]:
    for currency, curve in market["curves"].items():
        own, today = settings.rates[currency], float(np.mean(curve["rates"]))
        for name in ("theta_percent", "sigma_percent", "start_percent") if today > 0.01 else ():
            sizes = np.abs(np.atleast_1d(getattr(own, name) or 0))
            # No market has a long-run rate under a tenth of today's, or moves by under 5 bp a year.
            if 0 < sizes.max() < (0.05 if name == "sigma_percent" else 10 * today):
                key = f"rates.{currency}.{name}"
                text = f"`{key}` is only {sizes.max():g}%, while {currency} rates are near {today:.1%}. "
                yield Finding(f"{text}Give it in %, not as a decimal.", "suspect-unit", key)
