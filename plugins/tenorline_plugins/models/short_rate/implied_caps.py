"""The quoted caps of a `caplet-surface` job that a model is fitted to, on the model's curves."""

from dataclasses import replace

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.dates import Tenor
from tenorline.errors import RunFailed, name_some
from tenorline.extend import Context
from tenorline.market import Market
from tenorline.options import CAP_PERIOD, CapletSurface, CapQuotes, QuotedCaplets
from tenorline.pricing import rate_index
from tenorline_plugins.models.short_rate.gaussian_settings import ImpliedSettings

# Of the notional. A cap with less time value says nothing about volatility.
_LEAST_TIME_VALUE = 1e-8


def chosen_caps(day: Context, market: Market, name: str, surface: CapletSurface) -> CapQuotes:
    """One for each tenor, from the shortest, with the flat normal volatility that the surface gives it."""
    index, quoted = rate_index(day, name), day.run(day.settings.volatility).settings
    period = Tenor.parse(quoted.period or index.tenor or CAP_PERIOD)
    skipped = int(bool(index.tenor) or quoted.first_period is False)
    months = np.array([Tenor.parse(key.split("/")[2]).months for key in surface.keys])
    counts = months // period.months - skipped
    caplets = QuotedCaplets.of(day, market, name, str(period), int(counts.max()) + skipped, skipped, "fading")
    at_the_money = (np.cumsum(caplets.weights * caplets.forwards) / np.cumsum(caplets.weights))[counts - 1]
    rows = _chosen(day.settings, months, surface.strikes, at_the_money)
    keys, normal = [surface.keys[row] for row in rows], np.zeros(len(rows), bool)
    caps = CapQuotes(caplets, keys, surface.strikes[rows], counts[rows], surface.volatilities[rows], normal)
    caps = replace(caps, flat=caps.refitted(surface))
    if worthless := [keys[row] for row in np.flatnonzero(caps.time_values < _LEAST_TIME_VALUE)]:
        raise RunFailed(
            f"{name_some(worthless)} is too far from the money to fit. Change `cap_strike` or `cap_tenors`."
        )
    return caps


def _chosen(settings: ImpliedSettings, months: Ints, strikes: Floats, at_the_money: Floats) -> list[int]:
    """What the settings name must be quoted."""
    gaps = np.abs(strikes - (at_the_money if settings.cap_strike is None else settings.cap_strike / 100))
    rows = np.arange(len(gaps)) if settings.cap_strike is None else np.flatnonzero(gaps < 1e-9)
    nearest = {int(months[row]): int(row) for row in sorted(rows, key=lambda row: -gaps[row])}
    named = {Tenor.parse(tenor).months: tenor for tenor in settings.cap_tenors}
    if (absent := [tenor for length, tenor in named.items() if length not in nearest]) or not nearest:
        strike = "" if settings.cap_strike is None else f" at {settings.cap_strike:g}%"
        raise RunFailed(
            f"{settings.volatility} has no cap{f' of {name_some(absent)}' if absent else ''}{strike}. Import it, or "
            "change `cap_tenors` or `cap_strike`."
        )
    return [nearest[length] for length in sorted(named or nearest)]
