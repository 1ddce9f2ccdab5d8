"""The builder `zeros`: a curve through published zero rates."""

import datetime as dt

import numpy as np
from pydantic import Field

from tenorline.curves import CurveSet
from tenorline.dates import as_days
from tenorline.extend import (
    Context,
    CurrencyCode,
    CurveBuilder,
    Names,
    Quotes,
    Result,
    RunFailed,
    currency_doubts,
    quoted_currency,
)
from tenorline.market import key_tenor
from tenorline_plugins.curve_builders.curve_roles import roles_of
from tenorline_plugins.curve_builders.node_settings import NodeSettings, node_columns


class ZerosSettings(NodeSettings):
    quotes: Names = Field(min_length=1)
    """Patterns of ZERO keys, such as ["ZERO/ECB-AAA/*"]."""
    currency: CurrencyCode | None = None
    """The currency that this curve discounts. By default the one that its quotes name, if any."""
    issuers: Names = ()
    """The issuers whose bonds it values."""


class Zeros(CurveBuilder):
    """A curve through published continuous zero rates, each at its tenor's nominal years."""

    name = "zeros"
    version = "2"
    Settings = ZerosSettings

    def needs(self, settings: ZerosSettings, date: dt.date) -> list[Quotes]:
        return [Quotes(settings.quotes)]

    def build(self, context: Context) -> Result:
        settings: ZerosSettings = context.settings
        quotes = context.quotes()
        if others := [key for key in quotes.keys if not key.startswith("ZERO/")]:
            raise RunFailed(f"{others[0]} is no ZERO quote. Narrow the job's `quotes`, or use another builder.")
        quotes = quotes.take(np.argsort([key_tenor(key).years for key in quotes.keys], kind="stable"))
        tenors = [key_tenor(key) for key in quotes.keys]
        years = np.array([tenor.years for tenor in tenors])
        clashes = np.flatnonzero(np.diff(years) == 0)
        if clashes.size:
            first, second = quotes.keys[clashes[0] : clashes[0] + 2]
            raise RunFailed(f"{first} and {second} have the same tenor. Narrow the job's `quotes` to one of them.")
        curve, date = settings.curve(years, quotes.values), as_days(context.date)
        fit = {"key": quotes.keys, "market": quotes.values, "model": quotes.values, "error_bp": 0, "used": True}
        tables = {
            "curve_nodes": node_columns(quotes.keys, [tenor.add_to(date) for tenor in tenors], curve),
            "curve_fit": fit | {"years": years, "market_rate": quotes.values},
        }
        roles = roles_of(settings.issuers, settings.currency)
        curves = CurveSet.single(curve.with_points_to(curve.last), roles, quoted_currency(quotes.keys))
        return Result(tables, curves, flags=currency_doubts(quotes.keys, settings.currency))
