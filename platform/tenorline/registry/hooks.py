"""The pluggy hooks. Each returns a list of plugin objects."""

# A specification has no body: pluggy calls only the implementations.
# mypy: disable-error-code="empty-body"

from collections.abc import Sequence

import pluggy

from tenorline.registry.plugin import Plugin

PROJECT = "tenorline"
API_VERSION = 1
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

HOOKS = {
    "interpolator": "tenorline_interpolators",
    "curve-builder": "tenorline_curve_builders",
    "model": "tenorline_models",
    "pricer": "tenorline_pricers",
    "analysis": "tenorline_analyses",
    "backtest": "tenorline_backtests",
    "source": "tenorline_sources",
    "market": "tenorline_markets",
    "quote-kind": "tenorline_quote_kinds",
    "curve-instrument": "tenorline_curve_instruments",
    "market-object": "tenorline_market_objects",
}


@hookspec
def tenorline_interpolators() -> Sequence[Plugin]:
    """Ways to join the nodes of a curve, each an `Interpolator`."""


@hookspec
def tenorline_curve_builders() -> Sequence[Plugin]:
    """Methods for `[curves.NAME]` jobs, each a `CurveBuilder`."""


@hookspec
def tenorline_models() -> Sequence[Plugin]:
    """Methods for `[models.NAME]` jobs, each a `Model`."""


@hookspec
def tenorline_pricers() -> Sequence[Plugin]:
    """Pricers of trade types, each a `Pricer`."""


@hookspec
def tenorline_analyses() -> Sequence[Plugin]:
    """Methods for `[analyses.NAME]` jobs, each an `Analysis`."""


@hookspec
def tenorline_backtests() -> Sequence[Plugin]:
    """Methods for `[backtests.NAME]` jobs, each a `Backtest`."""


@hookspec
def tenorline_sources() -> Sequence[Plugin]:
    """Suppliers of files for `[sources.NAME]`, each a `Source`."""


@hookspec
def tenorline_markets() -> Sequence[Plugin]:
    """Conventions of bond markets and indices, each a `MarketData`."""


@hookspec
def tenorline_quote_kinds() -> Sequence[Plugin]:
    """Kinds of quote key, each a `QuoteKind`."""


@hookspec
def tenorline_curve_instruments() -> Sequence[Plugin]:
    """The instruments by which kinds of quote pin curves, each a `CurveInstrument`."""


@hookspec
def tenorline_market_objects() -> Sequence[Plugin]:
    """What a market holds beside curves, each class in an `ObjectForm`."""
