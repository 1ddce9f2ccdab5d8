"""All that a plugin needs: hooks, protocols, selectors, the context and results."""

from tenorline._support.findings import Finding
from tenorline._support.limits import FIRST_YEAR, LAST_YEAR
from tenorline._support.settings import (
    BasisPoints,
    CurrencyCode,
    DatedSettings,
    Names,
    OneOrMore,
    Percent,
    Seed,
    Settings,
    validated,
)
from tenorline.curves.objects import FollowsQuotes, MarketObject, ObjectForm, Shiftable
from tenorline.curves.quoted_rates import QuotedRates
from tenorline.errors import InputError, NoData, RunFailed
from tenorline.extend.abilities import (
    BuildsMany,
    DecidesEarly,
    Exports,
    Fetches,
    FitsSwaptions,
    HasAlternatives,
    HasDayParameters,
    HasDefaultWindows,
    HasHeadline,
    HasHorizon,
    HasPointForecasts,
    HasQuotedRates,
    HasRanking,
    HasSystematicHazards,
    HasTimeCorrelations,
    ImportsOnce,
    IsGaussian,
    LagsBySeries,
    MakesObjects,
    Publishes,
    RanksOnlyAlike,
    ReadsFiles,
)
from tenorline.extend.chunks import MOST_PATHS, Chunk, chunks_of, over_chunks
from tenorline.extend.context import Context, FittedModel, ZeroHistory
from tenorline.extend.figures import (
    Band,
    Bars,
    Chart,
    Figure,
    HeatMap,
    Histogram,
    Line,
    Points,
    Series,
    StackedBars,
    Table,
)
from tenorline.extend.formats import FileFormat, Grid, NativeRows, OfferedFile, coupon_in_name
from tenorline.extend.histories.periodic import PeriodicHistory, PeriodicSettings, periodic_history
from tenorline.extend.holdings.chosen import are_closed, bonds_held
from tenorline.extend.holdings.groups import UNTAGGED, Groups, trade_groups
from tenorline.extend.holdings.selection import PortfolioNames
from tenorline.extend.interpolator_settings import InterpolatorSettings
from tenorline.extend.macro import Changes, MacroModel, Mode
from tenorline.extend.model_steps import check_horizon, stored_step
from tenorline.extend.portfolio.chunks import BookOutline, over_book, with_trades
from tenorline.extend.portfolio.quote_risk import Bumps, inputs_behind, recompiled, risk_to_quotes
from tenorline.extend.portfolio_settings import PortfolioSettings
from tenorline.extend.protocols import (
    Analysis,
    Backtest,
    CurveBuilder,
    DefaultModel,
    Document,
    FetchRequest,
    Interpolator,
    JobPlugin,
    MarketData,
    Model,
    Source,
)
from tenorline.extend.result import Result, metrics
from tenorline.extend.run import Run, RunInputs
from tenorline.extend.steps import non_overlapping, overlap
from tenorline.extend.var.engine import BookAtRisk, scenario_doubts
from tenorline.extend.var.missing_nodes import missing_node_doubts
from tenorline.extend.var.netted_book import NettedBook, book_for_totals
from tenorline.extend.var.settings import VarSettings
from tenorline.market.convention_book import bond_market
from tenorline.market.kinds import QuoteKind
from tenorline.market.quoted_currency import currency_doubts, quoted_currency
from tenorline.market.selectors import (
    Assumptions,
    BondPrices,
    Bonds,
    Conventions,
    Earlier,
    File,
    PluginVersion,
    Portfolio,
    Quotes,
    Selector,
    Upstream,
)
from tenorline.models.macro import MacroPaths
from tenorline.numerics.tails import Tail
from tenorline.pricing.book import Book
from tenorline.pricing.gradient import Exposure, Gradient
from tenorline.pricing.pricer import Pricer, PricingInputs, Trade
from tenorline.registry.discovery import active_registry
from tenorline.registry.hooks import API_VERSION, hookimpl
from tenorline.registry.plugin import Plugin
from tenorline.risk import NO_CARRY, Scenarios, short_curve_doubts

__all__ = [
    "API_VERSION",
    "FIRST_YEAR",
    "LAST_YEAR",
    "MOST_PATHS",
    "NO_CARRY",
    "UNTAGGED",
    "Analysis",
    "Assumptions",
    "Backtest",
    "Band",
    "Bars",
    "BasisPoints",
    "BondPrices",
    "Bonds",
    "Book",
    "BookAtRisk",
    "BookOutline",
    "BuildsMany",
    "Bumps",
    "Changes",
    "Chart",
    "Chunk",
    "Context",
    "Conventions",
    "CurrencyCode",
    "CurveBuilder",
    "DatedSettings",
    "DecidesEarly",
    "DefaultModel",
    "Document",
    "Earlier",
    "Exports",
    "Exposure",
    "FetchRequest",
    "Fetches",
    "Figure",
    "File",
    "FileFormat",
    "Finding",
    "FitsSwaptions",
    "FittedModel",
    "FollowsQuotes",
    "Gradient",
    "Grid",
    "Groups",
    "HasAlternatives",
    "HasDayParameters",
    "HasDefaultWindows",
    "HasHeadline",
    "HasHorizon",
    "HasPointForecasts",
    "HasQuotedRates",
    "HasRanking",
    "HasSystematicHazards",
    "HasTimeCorrelations",
    "HeatMap",
    "Histogram",
    "ImportsOnce",
    "InputError",
    "Interpolator",
    "InterpolatorSettings",
    "IsGaussian",
    "JobPlugin",
    "LagsBySeries",
    "Line",
    "MacroModel",
    "MacroPaths",
    "MakesObjects",
    "MarketData",
    "MarketObject",
    "Mode",
    "Model",
    "Names",
    "NativeRows",
    "NettedBook",
    "NoData",
    "ObjectForm",
    "OfferedFile",
    "OneOrMore",
    "Percent",
    "PeriodicHistory",
    "PeriodicSettings",
    "Plugin",
    "PluginVersion",
    "Points",
    "Portfolio",
    "PortfolioNames",
    "PortfolioSettings",
    "Pricer",
    "PricingInputs",
    "Publishes",
    "QuoteKind",
    "QuotedRates",
    "Quotes",
    "RanksOnlyAlike",
    "ReadsFiles",
    "Result",
    "Run",
    "RunFailed",
    "RunInputs",
    "Scenarios",
    "Seed",
    "Selector",
    "Series",
    "Settings",
    "Shiftable",
    "Source",
    "StackedBars",
    "Table",
    "Tail",
    "Trade",
    "Upstream",
    "VarSettings",
    "ZeroHistory",
    "active_registry",
    "are_closed",
    "bond_market",
    "bonds_held",
    "book_for_totals",
    "check_horizon",
    "chunks_of",
    "coupon_in_name",
    "currency_doubts",
    "hookimpl",
    "inputs_behind",
    "metrics",
    "missing_node_doubts",
    "non_overlapping",
    "over_book",
    "over_chunks",
    "overlap",
    "periodic_history",
    "quoted_currency",
    "recompiled",
    "risk_to_quotes",
    "scenario_doubts",
    "short_curve_doubts",
    "stored_step",
    "trade_groups",
    "validated",
    "with_trades",
]
