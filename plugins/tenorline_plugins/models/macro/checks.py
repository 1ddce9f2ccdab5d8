"""Doubts about the settings of `macro-scenarios`, in the light of the day's quotes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tenorline.extend import Finding, quoted_currency
from tenorline.funding import other_currencies
from tenorline.market.checks import bp_as_decimals
from tenorline_plugins.models.macro.settings import MacroSettings


def settings_findings(settings: MacroSettings, market: Mapping[str, Any]) -> list[Finding]:
    """Of curves and bases in the wrong currency, and of numbers that look to be in another unit."""
    uses = [(f"rates.{c}.quotes", key, c) for c, curve in market["curves"].items() for key in curve["keys"]]
    uses += [(f"rates.{c}.model", rates.model, c) for c, rates in settings.rates.items() if rates.model]
    return [
        *other_currencies(uses, quoted_currency),
        *_other_pairs(settings),
        *_percents_as_decimals(settings, market),
        *_odd_volatilities(settings, market),
        *bp_as_decimals(settings),
    ]


def _other_pairs(settings: MacroSettings) -> Iterator[Finding]:
    for currency, key in ((currency, basis.quote) for currency, basis in settings.basis.items() if basis.quote):
        kind, name, *_ = [*key.split("/"), ""]
        sides = [quoted_currency([f"{kind}/{index}"]) for index in name.split("-")]
        if len(sides) == 2 and None not in sides and set(sides) != {currency, settings.home}:
            text = f"`basis.{currency}.quote` is for {currency} against {settings.home}, but {key} is "
            yield Finding(f"{text}{sides[0]} against {sides[1]}. Name that pair's basis.", "other-currency", key)


def _odd_volatilities(settings: MacroSettings, market: Mapping[str, Any]) -> Iterator[Finding]:
    for currency, fx in settings.fx.items():
        # Even a pegged rate, such as EURDKK, moves by 0.2% a year.
        if fx.sigma_percent and fx.sigma_percent < 0.2:
            key = f"fx.{currency}.sigma_percent"
            text = f"`{key}` is only {fx.sigma_percent:g}%. Give it in %, not as a decimal."
            yield Finding(text, "suspect-unit", key)
    for currency, curve in market["curves"].items():
        largest = max(settings.rates[currency].sigma_percent or [0])
        if largest > 15 + 100 * abs(np.mean(curve["rates"])):
            key = f"rates.{currency}.sigma_percent"
            text = f"`{key}` moves rates by {largest:g} points a year. Give it in %, not in bp: 1 for 100 bp."
            yield Finding(text, "suspect-unit", key)


def _percents_as_decimals(settings: MacroSettings, market: Mapping[str, Any]) -> Iterator[Finding]:
    for currency, curve in market["curves"].items():
        rates, today = settings.rates[currency], float(np.mean(curve["rates"]))
        if today <= 0.01:
            continue
        for name in ("theta_percent", "sigma_percent", "start_percent"):
            sizes = np.abs(np.atleast_1d(getattr(rates, name) or 0))
            # No market has a long-run rate under a tenth of today's, or moves by under 5 bp a year.
            if 0 < sizes.max() < (0.05 if name == "sigma_percent" else 10 * today):
                key = f"rates.{currency}.{name}"
                text = f"`{key}` is only {sizes.max():g}%, while {currency} rates are near {today:.1%}. "
                yield Finding(f"{text}Give it in %, not as a decimal.", "suspect-unit", key)
