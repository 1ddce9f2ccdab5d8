"""A plugin's view of one date: its settings and its declared inputs, and nothing later."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Days, Floats
from tenorline.curves import Curve, CurveSet, ShiftedCurve
from tenorline.dates import CALENDAR_DAY, days_of
from tenorline.errors import NoData, RunFailed, TenorlineError, suggest
from tenorline.extend.abilities import FitsSwaptions, HasDayParameters
from tenorline.extend.book_settings import book_settings
from tenorline.extend.chunks import stream_number
from tenorline.extend.holdings.chosen import chosen_trades, nothing_held
from tenorline.extend.holdings.selection import Selection, portfolio_names
from tenorline.extend.rebuilding import built_again, keys_behind, rebuilt
from tenorline.extend.run import Run
from tenorline.market import BondMarket, BondQuotes, BondTerms, Market, QuoteSet, Role, kind_of, selectors
from tenorline.pricing.book import Book
from tenorline.pricing.checks.book import ModelledRates, book_findings
from tenorline.pricing.deals.assumptions import Assumption
from tenorline.pricing.deals.dues import still_held
from tenorline.pricing.deals.stored_trades import StoredTrades
from tenorline.pricing.pricer import IssuerCredit, Trade
from tenorline.registry.discovery import active_registry
from tenorline.registry.plugin import model_family

Chosen = TypeVar("Chosen", bound=selectors.Selector)


@dataclass(frozen=True, eq=False)
class ZeroHistory:
    """Zero rates with a row for each date, oldest first, and a column for each time."""

    dates: Days
    years: Floats
    zeros: Floats
    extrapolated: Bools


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model with its latest parameters and the day's state."""

    plugin: Any
    parameters: Mapping[str, Any]
    state: Floats

    @property
    def is_implied(self) -> bool:
        """Whether it was calibrated to swaptions. It then has no risk premium, and its two measures are one."""
        return isinstance(self.plugin, FitsSwaptions) and self.plugin.swaptions(self.parameters) is not None

    def curve(self, state: Floats | None = None) -> Curve:
        """The zero curve in a state; by default the day's. Leading axes of `state` are scenarios."""
        return self.plugin.curve(self.parameters, self.state if state is None else state)

    def simulate(
        self, years: ArrayLike, paths: int, random: np.random.Generator, measure: str = "real-world"
    ) -> Floats:
        """States shaped (paths, years, state) at these times in years, "real-world" or "risk-neutral"."""
        return self.plugin.simulate(self.parameters, self.state, np.asarray(years, float), paths, random, measure)

    def moved(self, market: Market, states: Floats) -> Market:
        """The market with all its rate curves moved by the model's shift in zero rates, a scenario for each state."""
        later, now = self.curve(states), self.curve()
        return market.with_curves(lambda curve: ShiftedCurve(curve, later, now))


@dataclass(frozen=True, eq=False)
class Context:
    """A plugin's view of one date: its validated `settings`, and what each selector of its `needs` matched.

    In a backtest's outcome, `horizon` is the number of stored dates since the statement.

    >>> day, wanted = dt.date(2025, 2, 10), selectors.Quotes("FX/*")
    >>> Context(day, None, {wanted: QuoteSet.of(day, {"FX/EURPLN": 4.18})}).quotes()["FX/EURPLN"]
    4.18
    """

    date: dt.date
    settings: Any
    inputs: Mapping[selectors.Selector, Any]
    job: str = ""
    horizon: int = 0
    raised: list[str] = field(default_factory=list, repr=False, compare=False)
    unchanged: "Context | None" = field(default=None, repr=False, kw_only=True)
    """After `changed`, the context with the quotes as they were."""

    def flag(self, finding: str) -> None:
        """Ends the run `flagged`, as one of the result's own `flags` would. For code that returns no `Result`."""
        if finding not in self.raised:
            self.raised.append(finding)

    def _declared(self, kind: type[Chosen], wanted: str, fits: Callable[[Chosen], bool]) -> list[Any]:
        matched = [value for selector, value in self.inputs.items() if isinstance(selector, kind) and fits(selector)]
        if not matched:
            raise _undeclared(kind, wanted)
        return matched

    def quotes(self, patterns: str | Sequence[str] | None = None, source: str | None = None) -> QuoteSet:
        """What the `Quotes` selector with these patterns matched; by default the first one."""
        wanted = patterns and selectors.Quotes(patterns).patterns
        for selector, matched in self.inputs.items():
            if (
                isinstance(selector, selectors.Quotes)
                and wanted in (None, selector.patterns)
                and source in (None, selector.source)
            ):
                return matched
        raise _undeclared(selectors.Quotes, str(wanted or ""))

    def history_of(self, key: str) -> QuoteSet:
        """Every declared quote of one key, such as the past fixings of an index."""
        sets = [value for value in self.inputs.values() if isinstance(value, QuoteSet)]
        return QuoteSet.join([quotes.take(quotes.keys == key) for quotes in sets] or [QuoteSet.of(self.date, {})])

    def settled_quotes(self) -> QuoteSet | None:
        """The past fixings that a curve's running contracts call for, if any do."""
        sets = [value for selector, value in self.inputs.items() if _is_settled(selector)]
        return QuoteSet.join(sets) if sets else None

    def bond_prices(self) -> BondQuotes:
        """What `BondPrices` matched: clean prices per 100, with terms."""
        return self._declared(selectors.BondPrices, "", lambda _: True)[0]

    def bonds(self) -> dict[str, tuple[BondTerms, BondMarket]]:
        """Terms and market by the id or ISIN that was asked for."""
        declared = self._declared(selectors.Bonds, "", lambda _: True)
        return {name: bond for bonds in declared for name, bond in bonds.items()}

    def issuers(self) -> dict[str, IssuerCredit]:
        """Each issuer that has a survival curve among the declared jobs."""
        runs = {job: run for job, run in self._latest_runs().items() if run.curve_state}
        market, issuers = self.market(*runs), {}
        for text, name in market.roles.items():
            if (role := Role.parse(text)).kind == "survival":
                recovery = runs[_job_of(name)].state.get("recovery", {}).get(role.name)
                issuers[role.name] = IssuerCredit(market.curves[name], recovery)
        return issuers

    def _latest_runs(self) -> dict[str, Run]:
        declared = (runs for selector, runs in self.inputs.items() if isinstance(selector, selectors.Upstream))
        return {runs[-1].job: runs[-1] for runs in declared if runs}

    def conventions(self, name: str) -> Any:
        """The index, currency or bond market that `Conventions` declared, with the workspace's overrides.

        An index that an upstream job's curve projects needs no declaring.
        """
        if selectors.Conventions(name) not in self.inputs:
            for run in self._latest_runs().values():
                if name in run.indices:
                    return run.indices[name]
        return self._declared(selectors.Conventions, name, lambda selector: selector.name == name)[0]

    def assumptions(self, trade_type: str) -> Mapping[str, Assumption]:
        """By name, the tables that `Assumptions` declared. `tenorline.pricing.assumed` applies them to trades."""
        return self._declared(selectors.Assumptions, trade_type, lambda need: need.trade_type == trade_type)[0]

    def with_assumptions_of(self, other: "Context") -> "Context":
        """This view under another's assumptions, such as an `earlier` one's, for the types that both declare."""
        theirs = [pair for pair in other.inputs.items() if isinstance(pair[0], selectors.Assumptions)]
        return replace(self, inputs=dict([*self.inputs.items(), *theirs]))

    def file(self, path: str) -> bytes:
        """The bytes that `File` declared."""
        return self._declared(selectors.File, path, lambda selector: selector.path == path)[0]

    def trades(self, portfolio: str) -> Sequence[Trade]:
        """The `blotter` without the trades that are closed and settled; `NoData` if a required book has none left."""
        held = still_held(self.blotter(portfolio), self)
        if not held and selectors.Portfolio(portfolio, required=False) not in self.inputs:
            raise nothing_held(portfolio, self.settings, self.date, self.raised)
        return held

    def blotter(self, portfolio: str) -> Sequence[Trade]:
        """What `Portfolio` matched: all that was dealt by the day. A large book's trades are made anew when read.

        For the `portfolio` of the job's `PortfolioSettings`, they are the trades that its `where` keeps. If that is a
        list, each id stands behind its portfolio's name, as in `bank:7`.
        """
        settings = self.settings
        if not isinstance(settings, Selection) or portfolio != settings.portfolio:
            return self._held(portfolio)
        held = {name: self._held(name) for name in portfolio_names(settings.portfolio)}
        if len(held) == 1 and not any(settings.tags_asked()):
            return held[portfolio]
        return chosen_trades(settings, held, replace(self, raised=[]), self.flag)

    def _held(self, portfolio: str) -> Sequence[Trade]:
        return self._declared(selectors.Portfolio, portfolio, lambda selector: selector.name == portfolio)[0]

    def book(self, portfolio: str) -> Book:
        """When it is first valued it is checked on that market, and any findings flag this run."""
        trades = self.trades(portfolio)
        return Book(portfolio, trades.whole if isinstance(trades, StoredTrades) else trades, self, auditor=self)

    def book_findings(self, book: Book, market: Market) -> list[Finding]:
        """The shared checks of a book, under this job's settings and models."""
        return book_findings(book, market, book_settings(self.settings).max_extrapolation, self.modelled_rates())

    def earlier(self, on: dt.date | str | None = None) -> "Context":
        """The view of an earlier date that `Earlier` declared."""
        return self._declared(selectors.Earlier, str(on or ""), lambda selector: selector.on == on)[0]

    def runs(self, job: str) -> Sequence[Run]:
        """The upstream runs that have a result, oldest first."""
        declared = self._declared(selectors.Upstream, job, lambda selector: _job_of(selector.job) == _job_of(job))
        return max(declared, key=len)

    def run(self, job: str) -> Run:
        """An upstream job's run of the day; `NoData` if it has no result."""
        if not (runs := self.runs(job)):
            raise NoData(f"The job {job} has no result for {self.date}.")
        return runs[-1]

    def curve(self, name: str) -> Curve:
        """A short-rate model is given only curves of interest rates."""
        run = self.run(name)
        if run.use_of(name).risk_class != "rates" and self._is_of_rate_model():
            return self.rate_curve(name)
        return run.curve(name)

    def rate_curve(self, name: str) -> Curve:
        """`curve`, but a survival curve is refused, as is one whose roles the core does not know."""
        run = self.run(name)
        if (use := run.use_of(name)).risk_class != "rates":
            what = "a survival curve" if use.risk_class == "credit" else f"a curve for {use.roles[0]}"
            raise RunFailed(f"{name} is {what}. Name a curve of interest rates.")
        return run.curve(name)

    def _is_of_rate_model(self) -> bool:
        return any(type(self.settings) is plugin.Settings for plugin in _rate_models().values())

    def modelled_rates(self) -> dict[str, ModelledRates]:
        """By the job of each declared short-rate model."""
        latest, modelled = self._latest_runs(), {}
        for run in (run for run in latest.values() if run.curve_state is None and run.plugin in _rate_models()):
            curve = str(getattr(run.settings, "curve", ""))
            if (fitted := latest.get(_job_of(curve))) and fitted.curve_state:
                modelled[run.job] = ModelledRates(fitted.use_of(curve).currency, fitted.curve(curve).last)
            else:
                modelled[run.job] = ModelledRates(run.quoted_currency)
        return modelled

    def market(self, *jobs: str) -> Market:
        """The curves of these jobs, with any declared FX rates and fixings. The job's `roles` settle ties."""
        sets = [value for value in self.inputs.values() if isinstance(value, QuoteSet)]
        quotes = QuoteSet.join(sets) if sets else None
        ordered = None if quotes is None else quotes.take(np.argsort(quotes.dates, kind="stable"))
        market = Market.of(self.date, [self.run(job).curves for job in jobs], ordered, self._roles_among(jobs))
        if not market.fx_rates:
            return market
        # A rate from a declared history must not pass for the day's.
        current: set[str] = set()
        for selector, matched in self.inputs.items():
            if isinstance(selector, selectors.Quotes):
                is_history = selector.window or selector.since
                current.update(matched.keys[matched.dates == np.datetime64(self.date)] if is_history else matched.keys)
        rates = {pair: rate for pair, rate in market.fx_rates.items() if f"FX/{pair}" in current}
        return replace(market, fx_rates=rates)

    def _roles_among(self, jobs: Sequence[str]) -> dict[str, str]:
        """Less the choices among other declared jobs. A name that is of no declared job stays, to be refused."""
        if not (roles := book_settings(self.settings).roles):
            return {}
        others = {_job_of(selector.job) for selector in self.inputs if isinstance(selector, selectors.Upstream)}
        others -= set(map(_job_of, jobs))
        return {role: name for role, name in roles.items() if _job_of(name) not in others}

    def zero_history(self, curve: str, years: ArrayLike) -> ZeroHistory:
        """A curve's continuous zero rates at these years, on each date that `Upstream` declared."""
        times, runs = np.asarray(years, float), self.runs(curve)
        if runs:
            self.curve(curve)  # refuses a rate model any other kind of curve
        key = tuple(times.tolist())
        rows = [run.zeros(curve, key) for run in runs]
        reach = np.array([last for _, last in rows])
        zeros = np.array([row for row, _ in rows]).reshape(len(runs), len(times))
        dates = days_of(run.date for run in runs)
        return ZeroHistory(dates, times, zeros, times > reach[:, None] + CALENDAR_DAY)

    def model_plugin(self, job: str, *families: str) -> Any:
        """The plugin of a model job, which must be of one of these families."""
        run, registry = self.run(job), active_registry()
        if run.plugin not in registry.plugins("model"):
            raise RunFailed(f"The job {job} is no model. Name a job under [models].")
        plugin = registry.get("model", run.plugin)
        if (family := model_family(plugin)) not in families:
            raise RunFailed(f"The job {job} is a {family} model, and this needs a {' or '.join(families)} model.")
        return plugin

    def model(self, job: str) -> FittedModel:
        """A short-rate model's latest calibration, in the day's state."""
        run, plugin = self.run(job), self.model_plugin(job, "short-rate")
        day = replace(self, settings=run.settings)
        parameters = plugin.parameters_on(run.state, day) if isinstance(plugin, HasDayParameters) else run.state
        return FittedModel(plugin, parameters, np.asarray(plugin.state_at(parameters, day), float))

    def random(self, seed: int, stream: str = "") -> np.random.Generator:
        """A generator that depends only on the seed, the date and the stream's name."""
        return np.random.default_rng([seed, self.date.toordinal(), stream_number(stream)])

    def own_quotes(self) -> dict[str, float]:
        """The latest value of every quote that this job reads itself, but for settled ones of earlier days."""
        today = np.datetime64(self.date)
        values = [
            value.take(value.dates == today) if _is_settled(need) else value for need, value in self.inputs.items()
        ]
        matched = [value.prices if isinstance(value, BondQuotes) else value for value in values]
        sets = [quotes for quotes in matched if isinstance(quotes, QuoteSet)]
        return {key: value for quotes in sets for key, value in zip(quotes.keys, quotes.values.tolist(), strict=True)}

    def pricers_quotes(self) -> dict[str, float]:
        """In a job that values a book: the latest of each quote that is declared, and that no `Market` stands for.

        A pricer may have compiled these into its trades, where no move of the market reaches them.
        """
        return {key: value for key, value in self.own_quotes().items() if kind_of(key) not in ("FX", "FIXING", "BOND")}

    def with_settings(self, settings: Any) -> "Context":
        """The same inputs under other settings."""
        return replace(self, settings=settings, unchanged=self.unchanged and self.unchanged.with_settings(settings))

    def changed(self, quotes: Mapping[str, float | None]) -> "Context":
        """With some quotes changed, or left out by None. Upstream curves declared with `rebuild` are built again."""

        def changed(selector: selectors.Selector, value: Any) -> Any:
            if isinstance(selector, selectors.Upstream):
                return (*value[:-1], *(rebuilt(run, quotes) for run in value[-1:]))
            if _is_settled(selector):
                fresh = value.keys[value.dates == np.datetime64(self.date)]
                return value.changed({key: quotes[key] for key in fresh if quotes.get(key) is not None})
            return value.changed(quotes) if isinstance(value, QuoteSet | BondQuotes) else value

        inputs = {declared: changed(declared, value) for declared, value in self.inputs.items()}
        return replace(self, inputs=inputs, unchanged=self.unchanged or self)

    def rebuild(self, job: str, quotes: Mapping[str, float | None]) -> CurveSet:
        """An upstream job's curves on changed quotes; None leaves a quote out. Its own upstream curves follow."""
        return rebuilt(self._rebuildable(job, quotes), quotes).curves

    def rebuild_many(
        self, job: str, changes: Sequence[Mapping[str, float | None]], settings: Any = None
    ) -> list[Run | TenorlineError]:
        """`rebuild` for each set of changes, in one batch: a run, or why not. `settings` replace the job's."""
        return built_again(self._rebuildable(job, {key for change in changes for key in change}), changes, settings)

    def _rebuildable(self, job: str, keys: Iterable[str]) -> Run:
        run = self._declared(selectors.Upstream, f"{job}, rebuild=True", lambda s: s.rebuild and s.job == job)[0][-1]
        if unknown := sorted(set(keys) - keys_behind(run)):
            raise RunFailed(f"The job {job} reads no quote {unknown[0]}. {suggest(unknown[0], keys_behind(run))}")
        return run


def _undeclared(kind: type, wanted: str) -> LookupError:
    return LookupError(f"{kind.__name__}({wanted}) is not among the selectors that needs() returned")


def _is_settled(selector: selectors.Selector) -> bool:
    return isinstance(selector, selectors.Quotes) and selector.settled


def _rate_models() -> dict[str, Any]:
    models = active_registry().plugins("model")
    return {name: model for name, model in models.items() if model_family(model) == "short-rate"}


def _job_of(name: str) -> str:
    return name.partition(".")[0]
