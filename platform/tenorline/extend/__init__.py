"""All that a plugin needs: hooks, protocols, selectors, the context and results."""

from tenorline.errors import InputError, NoData, RunFailed
from tenorline.extend.book import Book, Trade
from tenorline.extend.chunks import MOST_PATHS, Chunk, chunks_of, over_chunks
from tenorline.extend.context import Context, FittedModel, ZeroHistory
from tenorline.extend.figures import Band, Bars, Chart, Figure, HeatMap, Histogram, Line, Points, Table
from tenorline.extend.formats import FileFormat, Grid, NativeRows, OfferedFile
from tenorline.extend.gradient import Exposure, Gradient
from tenorline.extend.hooks import API_VERSION, hookimpl
from tenorline.extend.interpolator_settings import InterpolatorSettings
from tenorline.extend.macro import Changes, MacroModel, MacroPaths, Mode
from tenorline.extend.netted_book import book_for_totals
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
    Plugin,
    Pricer,
    Source,
)
from tenorline.extend.quoted_currency import currency_doubts, quoted_currency
from tenorline.extend.quoted_rates import QuotedRates
from tenorline.extend.registry import active_registry, bond_market
from tenorline.extend.result import Result, metrics
from tenorline.extend.run import Run
from tenorline.extend.selectors import (
    BondPrices,
    Bonds,
    Conventions,
    Earlier,
    File,
    Portfolio,
    Quotes,
    Selector,
    Upstream,
)
from tenorline.extend.steps import non_overlapping, overlap
from tenorline.extend.value_at_risk import NO_CARRY, BookAtRisk, Scenarios, Tail
from tenorline.extend.var_settings import VarSettings
from tenorline.findings import Finding
from tenorline.settings import BasisPoints, CurrencyCode, Names, Percent, Seed, Settings

__all__ = [
    "API_VERSION",
    "MOST_PATHS",
    "NO_CARRY",
    "Analysis",
    "Backtest",
    "Band",
    "Bars",
    "BasisPoints",
    "BondPrices",
    "Bonds",
    "Book",
    "BookAtRisk",
    "Changes",
    "Chart",
    "Chunk",
    "Context",
    "Conventions",
    "CurrencyCode",
    "CurveBuilder",
    "DefaultModel",
    "Document",
    "Earlier",
    "Exposure",
    "FetchRequest",
    "Figure",
    "File",
    "FileFormat",
    "Finding",
    "FittedModel",
    "Gradient",
    "Grid",
    "HeatMap",
    "Histogram",
    "InputError",
    "Interpolator",
    "InterpolatorSettings",
    "JobPlugin",
    "Line",
    "MacroModel",
    "MacroPaths",
    "MarketData",
    "Mode",
    "Model",
    "Names",
    "NativeRows",
    "NoData",
    "OfferedFile",
    "Percent",
    "Plugin",
    "Points",
    "Portfolio",
    "PortfolioSettings",
    "Pricer",
    "QuotedRates",
    "Quotes",
    "Result",
    "Run",
    "RunFailed",
    "Scenarios",
    "Seed",
    "Selector",
    "Settings",
    "Source",
    "Table",
    "Tail",
    "Trade",
    "Upstream",
    "VarSettings",
    "ZeroHistory",
    "active_registry",
    "bond_market",
    "book_for_totals",
    "chunks_of",
    "currency_doubts",
    "hookimpl",
    "metrics",
    "non_overlapping",
    "over_chunks",
    "overlap",
    "quoted_currency",
]
