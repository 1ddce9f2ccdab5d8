"""The given paths of markets and the economy, to which any moves are added."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.debt import DebtStock, FundingSource, IssuancePaths
from tenorline.errors import RunFailed
from tenorline.extend import Context, Finding
from tenorline_plugins.analyses.issuance.moves import PILLARS, Moves, by_step
from tenorline_plugins.analyses.issuance.settings import IssuanceSettings


def held(values: Sequence[float], count: int) -> Floats:
    """A column of so many values, with the last one held."""
    return np.array(values, float)[np.minimum(np.arange(count), len(values) - 1), None]


def _pillar_weights(years: Floats) -> Floats:
    return np.array([np.interp(years, PILLARS, pillar) for pillar in np.eye(len(PILLARS))]).T


def issue_yield(source: FundingSource, discounts: Floats, steps_per_year: int) -> Floats:
    """A bill's simple yield, or the coupon that sells at par. `discounts` are shaped (steps from 1, paths)."""
    repaid = np.array(source.repayments(steps_per_year))
    if source.kind == "bill":
        return (1 / discounts[repaid[0] - 1] - 1) * steps_per_year / repaid[0]
    owed = (np.arange(1, repaid[-1] + 1)[:, None] <= repaid).mean(1)
    return (1 - discounts[repaid - 1].mean(0)) * steps_per_year / (owed @ discounts[: repaid[-1]])


class Outlook:
    """Turns `Moves` into the paths on which the debt is rolled forward."""

    def __init__(self, context: Context, stock: DebtStock) -> None:
        self.context, self.home = context, stock.currency
        self.settings: IssuanceSettings = context.settings
        self.per_year, self.years = self.settings.steps_per_year, self.settings.years
        self.sources = self.settings.funding_sources(self.home)
        debts = {*zip(stock.kinds, stock.currencies, strict=True), *((s.kind, s.currency) for s in self.sources)}
        self.floating = sorted({self.home, *(currency for kind, currency in debts if kind == "floating")})
        self.linked = sorted({currency for kind, currency in debts if kind in ("indexed", "linker")})
        self.foreign = sorted({currency for _, currency in debts} - {self.home})
        if self.foreign and not self.settings.currency:
            raise RunFailed(f"A source is in {self.foreign[0]}. Set `currency` to that of the totals.")
        self.fx_today = {currency: context.market().fx(currency, self.home) for currency in self.foreign}

    def paths(self, moves: Moves, drifts: bool = True) -> IssuancePaths:
        """Without `drifts`, the exchange rates that `moves` has leave out `fx_growth`."""
        settings, gap = self.settings, {name: moves.economy.get(name, 0.0) for name in ("growth", "inflation")}
        gdp = settings.gdp * self._grown(held(settings.growth, self.years) + gap["growth"] + gap["inflation"])
        to_gdp = held(settings.primary_deficit_to_gdp or [0], self.years) + moves.economy.get("deficit", 0.0)
        deficit = held(settings.primary_deficit or [0], self.years) + to_gdp * gdp[self.per_year :: self.per_year]
        fx, prices = {}, {}
        for currency, today in self.fx_today.items():
            growth = settings.fx_growth.get(currency, [0]) if drifts or currency not in moves.fx else [0]
            fx[currency] = today * self._grown(held(growth, self.years)) * moves.fx.get(currency, 1.0)
        for currency in self.linked:
            at_home = currency == self.home
            if (inflation := settings.inflation if at_home else settings.foreign_inflation.get(currency)) is None:
                key = "inflation" if at_home else f"foreign_inflation.{currency}"
                raise RunFailed(f"There are linkers in {currency}. Give `{key}`.")
            prices[currency] = self._grown(held(inflation, self.years) + (gap["inflation"] if at_home else 0))
        # A floater and cash earn what a bill of one step does.
        one_step = [FundingSource(f"\0{name}", "bill", 1 / self.per_year, name) for name in self.floating]
        rates = self._yields([*one_step, *(source for source in self.sources if source.kind != "floating")], moves)
        short_rates = {bill.currency: rates.pop(bill.name) for bill in one_step}
        yields = {name: values + moves.yields.get(name, 0.0) for name, values in rates.items()}
        paths = IssuancePaths(self.home, self.per_year, gdp, self._spread(deficit), short_rates, yields, fx, prices)
        return replace(paths, other_needs=self._spread(held(settings.other_needs, self.years)))

    def _grown(self, rates: Floats) -> Floats:
        if rates.min() <= -1:
            raise RunFailed("On some path GDP or prices fall by 100% in a year. Lower the `uncertainty`.")
        return np.exp(by_step(np.insert(np.log1p(rates).cumsum(0), 0, 0, axis=0), self.per_year))

    def _spread(self, amounts: Floats) -> Floats:
        return np.insert(amounts.repeat(self.per_year, 0) / self.per_year, 0, 0, axis=0)

    def _yields(self, sources: Sequence[FundingSource], moves: Moves) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        by_curve: dict[tuple[str, str], list[FundingSource]] = {}
        by_rate: dict[str, list[FundingSource]] = {}
        for source in sources:
            own, currency = self.settings.sources.get(source.name), source.currency
            if own and own.yields:
                found[source.name] = self._given(own.yields)
            elif job := (own and own.curve) or self.settings.curves.get(currency):
                by_curve.setdefault((job, currency), []).append(source)
            elif currency in self.settings.rates:
                by_rate.setdefault(currency, []).append(source)
            else:
                raise RunFailed(f"There are no rates for {currency}. Give `curves.{currency}` or `rates.{currency}`.")
        for currency, priced in by_rate.items():
            found |= self._on_rate(currency, priced, moves)
        for (job, currency), priced in by_curve.items():
            found |= self._on_curve(self._curve(job, currency, priced), priced, moves)
        return found

    def _given(self, rates: Sequence[float]) -> Floats:
        return by_step(held(rates, self.years + 1), self.per_year)

    def _on_rate(self, currency: str, sources: Sequence[FundingSource], moves: Moves) -> dict[str, Floats]:
        given = self._given(self.settings.rates[currency])
        if (moved := moves.rates.get(currency)) is None:
            return {source.name: given for source in sources}
        weights = _pillar_weights(np.array([source.tenor - (source.instalments - 1) / 2 for source in sources]))
        rows = [rate + weights @ moved(step) for step, rate in enumerate(given)]
        return dict(zip((source.name for source in sources), np.stack(rows, 1), strict=True))

    def _on_curve(self, curve: Curve, sources: Sequence[FundingSource], moves: Moves) -> dict[str, Floats]:
        times = np.arange(1, max(s.repayments(self.per_year)[-1] for s in sources) + 1) / self.per_year
        moved, weights = moves.rates.get(sources[0].currency), -times[:, None] * _pillar_weights(times)
        rows = []
        for step in range(self.years * self.per_year + 1):
            start = step / self.per_year if self.settings.baseline == "forwards" else 0.0
            discounts = (curve.discount(start + times) / curve.discount(start))[:, None]
            if moved:
                discounts = discounts * np.exp(weights @ moved(step))
            rows.append([issue_yield(source, discounts, self.per_year) for source in sources])
        return dict(zip((source.name for source in sources), np.stack(rows, 1), strict=True))

    def _curve(self, job: str, currency: str, sources: Sequence[FundingSource]) -> Curve:
        use = self.context.run(job).use_of(job)
        is_real = any(role.kind == "real" for role in use.roles)
        if unfit := [source for source in sources if (source.kind == "linker") != is_real]:
            wanted = "nominal debt. Name a nominal curve" if is_real else f"{unfit[0].name}. Name one with real = true"
            raise RunFailed(f"{job} is {'a' if is_real else 'no'} real curve, and prices {wanted}.")
        curve = self.context.curve(job) if is_real else self.context.rate_curve(job)
        if (own := use.currency) not in (None, currency):
            text = f"{job} is a curve of {own}, and prices debt in {currency}. Name a curve of {currency}."
            self.context.flag(Finding(text, "other-currency", job))
        reach = max(source.tenor for source in sources) + self.years * (self.settings.baseline == "forwards")
        if reach > curve.last + 0.5:
            text = f"{job} ends at {curve.last:.1f} years, and is read at {reach:g}. Give that source its `yields`."
            self.context.flag(Finding(text, "extrapolated", job))
        return curve
