"""The quotes that `macro-scenarios` reads: today's, and the history behind its estimates."""

from dataclasses import replace
from typing import Any

import numpy as np

from tenorline.arrays import Days, Floats
from tenorline.errors import InputError, count_of, name_some
from tenorline.extend import Context, Quotes, RunFailed, Selector, Upstream
from tenorline.market import QuoteSet, key_tenor, kind_of, unit_of
from tenorline_plugins.models.macro.settings import Fx, MacroSettings, Rates

DYNAMICS = ("kappa", "theta_percent", "sigma_percent")


def quotes_of(settings: MacroSettings, driver: str) -> Quotes:
    """The selector of a driver's quotes: a currency's curve, or a pair's rate either way round."""
    if driver in settings.rates:
        return Quotes(settings.rates[driver].quotes)
    return Quotes([f"FX/{driver}", f"FX/{driver[3:]}{driver[:3]}"])


def history_of(settings: MacroSettings, driver: str) -> Quotes:
    """The same quotes over the window of the estimates."""
    return replace(quotes_of(settings, driver), window=settings.window, required=False)


def left_out(rates: Rates) -> list[str]:
    """The names of the dynamics to estimate. Without mean reversion there is no need for a long-run mean."""
    walks = rates.kappa is not None and not any(rates.kappa)
    return [name for name in DYNAMICS if getattr(rates, name) is None and not (walks and name == "theta_percent")]


def to_estimate(settings: MacroSettings) -> list[str]:
    """The drivers with a parameter or a correlation left out."""
    wanted = {name for pair, value in settings.pairs.items() if value is None for name in pair.split("-")}
    wanted |= {name for name, rates in settings.rates.items() if left_out(rates)}
    wanted |= {name + settings.home for name in settings.foreign if settings.fx.get(name, Fx()).sigma_percent is None}
    wanted |= {name + settings.home for name, fx in settings.fx.items() if fx.monthly}
    return [driver for driver in settings.drivers if driver in wanted]


def selectors(settings: MacroSettings) -> list[Selector]:
    """Today's quotes and models, and the history of each driver with something to estimate."""
    return [
        *(quotes_of(settings, driver) for driver in settings.drivers),
        *(Quotes([basis.quote]) for basis in settings.basis.values() if basis.quote),
        *(Upstream(rates.model) for rates in settings.rates.values() if rates.model),
        *(history_of(settings, driver) for driver in to_estimate(settings)),
    ]


def spot_series(quotes: QuoteSet, pair: str) -> tuple[Days, Floats]:
    """The dates and rates of a pair such as EURPLN. On a date with both, its own quote wins over its inverse."""
    if (quotes.values <= 0).any():
        bad = np.argmax(quotes.values <= 0)
        raise RunFailed(f"{quotes.keys[bad]} is not positive on {quotes.dates[bad]}. Correct it.")
    direct = quotes.keys == f"FX/{pair}"
    order = np.argsort(~direct, kind="stable")
    dates, first = np.unique(quotes.dates[order], return_index=True)
    return dates, np.where(direct, quotes.values, 1 / quotes.values)[order][first]


def _curve(context: Context, currency: str) -> dict[str, Any]:
    rates, quotes = context.settings.rates[currency], context.inputs[quotes_of(context.settings, currency)]
    place = f"`rates.{currency}.quotes`"
    try:
        years = [key_tenor(key).years for key in quotes.keys if unit_of(key) == "%"]
    except InputError:
        years = []
    if len(set(years)) < len(quotes):
        raise RunFailed(f"{place} must match rates of one curve, one for each tenor, not {name_some(quotes.keys)}.")
    if len(years) < len(rates.factors):
        raise RunFailed(
            f"{place} matches {count_of(len(years), 'quote')}, too few for {len(rates.factors)} factors. "
            "Import more tenors, or shorten `tau`."
        )
    return {"keys": quotes.keys.tolist(), "years": years, "rates": quotes.values.tolist()}


def _basis(context: Context, currency: str, key: str) -> float:
    quotes = context.inputs[Quotes([key])]
    if len(quotes) > 1 or kind_of(quotes.keys[0]) not in ("XCCY", "BASIS", "SPREAD"):
        raise RunFailed(f"`basis.{currency}.quote` must match one spread in bp, not {name_some(quotes.keys)}.")
    return float(quotes.values[0])


def _model(context: Context, job: str) -> dict[str, Any]:
    model = context.model(job)
    return {"plugin": context.run(job).plugin, "parameters": model.parameters, "state": model.state.tolist()}


def todays_market(context: Context) -> dict[str, Any]:
    """The curves, models, spot rates and bases that the paths start from, as plain data. Rates are decimals."""
    settings: MacroSettings = context.settings
    pairs = {name: name + settings.home for name in settings.foreign}
    return {
        "curves": {name: _curve(context, name) for name, rates in settings.rates.items() if rates.quotes},
        "models": {name: _model(context, rates.model) for name, rates in settings.rates.items() if rates.model},
        "spots": {
            name: float(spot_series(context.inputs[quotes_of(settings, pair)], pair)[1][-1])
            for name, pair in pairs.items()
        },
        "bases": {name: _basis(context, name, basis.quote) for name, basis in settings.basis.items() if basis.quote},
    }
