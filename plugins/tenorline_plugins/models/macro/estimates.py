"""Fills in the parameters that the settings of `macro-scenarios` leave out, and records where each came from."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from tenorline.arrays import Days, Floats
from tenorline.dates import MEAN_DAYS_A_YEAR
from tenorline.errors import count_of
from tenorline.extend import Context, Finding, NoData, validated
from tenorline.models import fitted_factors, zero_loadings
from tenorline_plugins.models.macro import monthly
from tenorline_plugins.models.macro.changes import is_parameter, leaves
from tenorline_plugins.models.macro.fit import SPEEDS, fit_reversion, innovations
from tenorline_plugins.models.macro.market import DYNAMICS, history_of, left_out, spot_series, to_estimate
from tenorline_plugins.models.macro.maths import correlation_matrix, is_definite, nearest_correlations, starting_factors
from tenorline_plugins.models.macro.settings import Basis, Fx, MacroSettings, Monthly, Rates, Regime

LEAST_STEPS, SHORT_YEARS = 24, 5
# Dickey and Fuller's 5% point: a random walk's estimate of kappa is often this many standard errors above zero.
UNIT_ROOT = 2.86
VOLATILITY_GAP = 1.25
FEW_JUMPS = 3


class Estimates:
    """`settings` are complete. `origins` and `errors` are by dotted key."""

    def __init__(self, context: Context, market: Mapping[str, Any]) -> None:
        self.given: MacroSettings = context.settings
        self.market, self.tree = market, self.given.model_dump(mode="json")
        self.tree["correlations"] = self.given.pairs
        stated = self.given.model_dump(mode="json", exclude_defaults=True) | {"correlations": self.given.pairs}
        self.origins = {key: "given" for key, held, at in leaves(stated) if is_parameter(key, held[at])}
        self.errors: dict[str, float] = {}
        self.flags: list[str] = []
        self.notes: list[str] = []
        self.series = {driver: self._series(context, driver) for driver in to_estimate(self.given)}
        for currency in self.given.currencies:
            if self.given.rates[currency].quotes:
                self._factors(currency)
        for currency in self.given.foreign:
            self._exchange_rate(currency)
            self._basis(currency)
        for pair in (name for name, value in self.given.pairs.items() if value is None):
            self._correlation(pair)
        self._repair()
        self._remark()
        self.settings = validated(MacroSettings, self.tree, "as estimated")

    def _set(self, key: str, value: float, origin: str, error: float | None = None) -> None:
        *path, last = (int(part) if part.isdigit() else part for part in key.split("."))
        reduce(lambda held, part: held[part], path, self.tree)[last] = float(value)
        self.origins[key] = origin
        self.errors.pop(key, None)
        if error is not None:
            self.errors[key] = float(error)

    def _flag(self, code: str, subject: str, text: str) -> None:
        self.flags.append(Finding(text, code, subject))

    def _series(self, context: Context, driver: str) -> tuple[Days, Floats]:
        """Factors or the log exchange rate in percent, shaped (dates, series)."""
        quotes = context.inputs[history_of(self.given, driver)]
        if driver not in self.given.rates:
            dates, spots = spot_series(quotes, driver)
            return dates, 100 * np.log(spots)[:, None]
        curve = self.market["curves"][driver]
        dates, rates = quotes.by_date(curve["keys"])
        # A tenor that comes and goes would move the fitted factors by itself.
        whole = np.isfinite(rates).all(1)
        if not whole.all():
            self.notes.append(
                f"The history of {driver} leaves out {count_of((~whole).sum(), 'date')} with a missing tenor, "
                f"most often {curve['keys'][np.isnan(rates).sum(0).argmax()]}. To keep them, narrow `quotes`."
            )
        return dates[whole], 100 * fitted_factors(curve["years"], rates[whole], self.given.rates[driver].tau)

    def _sample(self, *drivers: str) -> tuple[Floats, list[Floats]]:
        """Steps in years, and each driver's values, on the dates that they share."""
        dates = reduce(np.intersect1d, (self.series[driver][0] for driver in drivers))
        spans = (dates[-1:] - dates[::-1]).astype(int) // self.given.sample_days
        dates = dates[::-1][np.unique(spans, return_index=True)[1]][::-1]
        values = [self.series[driver][1][np.searchsorted(self.series[driver][0], dates)] for driver in drivers]
        return np.diff(dates).astype(int) / MEAN_DAYS_A_YEAR, values

    def _history(self, driver: str, key: str) -> tuple[Floats, Floats]:
        steps, (values,) = self._sample(driver)
        if len(steps) < LEAST_STEPS:
            raise NoData(
                f"`{key}` is left out, and the last {self.given.window} of {driver} quotes give "
                f"{count_of(len(steps), 'step')}, where an estimate needs {LEAST_STEPS}. Give it, or import history."
            )
        if np.abs(np.diff(values, axis=0)).max(0).min() < 1e-9:
            raise NoData(f"`{key}` is left out, and the history of {driver} has a factor that never moves. Give it.")
        self.notes.append(f"{driver} is estimated from {count_of(len(steps), 'step')} over {steps.sum():.1f} years.")
        if steps.sum() < SHORT_YEARS:
            text = f"The history of {driver} is short: {steps.sum():.1f} years. Import more, or lengthen `window`."
            self._flag("short-history", driver, text)
        return steps, values

    def _factors(self, currency: str) -> None:
        rates, place = self.given.rates[currency], f"rates.{currency}"
        if rates.theta_percent is None:
            self.tree["rates"][currency]["theta_percent"] = [0] * len(rates.factors)
            for factor, today in enumerate(starting_factors(self.given, currency, self.market["curves"][currency])):
                self._set(f"{place}.theta_percent.{factor}", 100 * today, "unused")
        missing = left_out(rates)
        if not missing:
            return
        steps, values = self._history(currency, f"{place}.{missing[0]}")
        self.tree["rates"][currency] |= {name: [0] * len(rates.factors) for name in missing if name != "theta_percent"}
        surprises = []
        for factor, label in enumerate(rates.factors):
            lists = (rates.kappa, rates.theta_percent, rates.sigma_percent)
            given = [None if by_factor is None else by_factor[factor] for by_factor in lists]
            fit = fit_reversion(values[:, factor], steps, *given)
            for number, error in fit.errors.items():
                self._set(f"{place}.{DYNAMICS[number]}.{factor}", fit.values[number], "estimated", error)
            surprises.append(innovations(values[:, factor], steps, *fit.values[:2]))
            if rates.kappa is None:
                self._judge_speed(f"{place}.kappa", factor, f"{currency} {label}", fit.values[0], fit.errors.get(0))
        if rates.sigma_percent is None:
            parts = zero_loadings(self.given.gap_years, rates.tau)[:, None] * surprises
            modelled, seen = np.sqrt(parts.var(1).sum()), parts.sum(0).std()
            if not 1 / VOLATILITY_GAP < modelled / seen < VOLATILITY_GAP:
                self._flag(
                    "volatility-mismatch",
                    f"{place}.sigma_percent",
                    f"The {currency} factors moved together, but are simulated apart, so the volatility of the "
                    f"{self.given.gap_years:g}-year rate is {modelled:.2f}%, against {seen:.2f}% in history. "
                    f"Remove `{place}.tau`, or give `{place}.sigma_percent`.",
                )
            if self._adds_risk(rates):
                self._flag_double_count(f"{place}.sigma_percent")

    def _judge_speed(self, key: str, factor: int, label: str, kappa: float, error: float | None) -> None:
        if error is None:
            self._set(f"{key}.{factor}", 0, "assumed")
            text = f"History shows no mean reversion in the {label}, so it is a random walk. Give `{key}`."
        elif kappa > 0.99 * SPEEDS[-1]:
            text = f"The {label} reverts within days, as noise in quotes does. Check them, or give `{key}`."
        elif kappa < UNIT_ROOT * error:
            text = f"The mean reversion of the {label} is poorly determined: {kappa:.2f} ± {error:.2f}, which a random "
            text += f"walk could also give. Lengthen `window`, or give `{key}`."
        else:
            return
        self._flag("weak-estimate", key, text)

    def _adds_risk(self, driver: Rates | Fx) -> bool:
        jumps = driver.common_jump.mean_percent or driver.common_jump.deviation_percent
        stress = self.given.clustering == "on" and driver.clustering.volatility
        return bool(stress or driver.jumps.intensity or (jumps and self.given.common_jump_intensity))

    def _flag_double_count(self, key: str) -> None:
        text = f"`{key}` is estimated from all past moves, so the given jumps, regimes or clustering count some risk"
        self._flag("risk-counted-twice", key, f"{text} twice. Give it too.")

    def _exchange_rate(self, currency: str) -> None:
        fx, key = self.given.fx.get(currency, Fx()), f"fx.{currency}.sigma_percent"
        self.tree["fx"][currency] = fx.model_dump(mode="json")
        if fx.beta is None:
            self._set(f"fx.{currency}.beta", 1, "default")
        if fx.monthly:
            self._from_months(currency, fx.monthly)
        elif fx.sigma_percent is None:
            steps, values = self._history(currency + self.given.home, key)
            fit = fit_reversion(values[:, 0], steps, 0, 0, None)
            self._set(key, fit.values[2], "estimated", fit.errors[2])
        if fx.sigma_percent is None:
            regimes = any(regime.fx_volatility != 1 for regime in self.given.regimes.values())
            if regimes or self._adds_risk(fx):
                self._flag_double_count(key)

    def _months(self, pair: str, key: str) -> Floats:
        dates, logs = self.series[pair]
        returns = monthly.monthly_returns(dates, logs[:, 0])
        count = int(np.isfinite(returns).sum())
        if count < LEAST_STEPS or np.nanstd(returns) < 1e-9:
            raise NoData(
                f"`{key}` needs {LEAST_STEPS} monthly returns that vary, and the last {self.given.window} of {pair} "
                f"quotes give {count_of(count, 'return')}. Import history, or remove it."
            )
        gaps = f", without {count_of(len(returns) - count, 'incomplete month')}" if count < len(returns) else ""
        self.notes.append(f"{pair} is estimated from {count_of(count, 'monthly return')}{gaps}.")
        if count < SHORT_YEARS * monthly.YEAR:
            text = f"The history of {pair} is short: {count} months. Import more, or lengthen `window`."
            self._flag("short-history", pair, text)
        return returns

    def _from_months(self, currency: str, asked: Monthly) -> None:
        place, pair = f"fx.{currency}", currency + self.given.home
        # The completed settings hold the estimates in place of the wish for them.
        self.tree["fx"][currency]["monthly"] = None
        returns, counted_twice = self._months(pair, f"{place}.monthly"), False
        if "jumps" in asked.estimate:
            large = monthly.large_moves(returns, asked.jump_threshold)
            self._jumps(f"{place}.jumps", returns[large], np.isfinite(returns).sum() / monthly.YEAR)
            counted_twice = asked.sample == "all" and bool(large.any())
            if asked.sample == "without_jumps":
                returns = np.where(large, np.nan, returns)
        if self.given.fx[currency].sigma_percent is None:
            sigma, error = monthly.volatility(returns)
            self._set(key := f"{place}.sigma_percent", sigma, "estimated", error)
            if counted_twice:
                text = f"`{key}` includes the moves that are also jumps. Remove `{place}.monthly.sample`."
                self._flag("risk-counted-twice", key, text)
        if "dof" in asked.estimate:
            if dof := monthly.degrees_of_freedom(returns):
                self._set(f"{place}.dof", dof, "estimated")
            else:
                self.notes.append(f"The returns of {pair} have no excess kurtosis, so its shocks are normal.")
        if "regimes" in asked.estimate:
            self._regimes(f"{place}.monthly", monthly.volatility_regimes(returns, asked.regime_quantiles))

    def _jumps(self, place: str, sizes: Floats, years: float) -> None:
        count = len(sizes)
        self._set(f"{place}.intensity", count / years, "estimated", np.sqrt(count) / years if count else None)
        if count:
            deviation = sizes.std(ddof=1) if count > 1 else 0.0
            self._set(f"{place}.mean_percent", sizes.mean(), "estimated", deviation / np.sqrt(count) or None)
            self._set(f"{place}.deviation_percent", deviation, "estimated" if count > 1 else "assumed")
        if count < FEW_JUMPS:
            text = f"`{place}` rests on {count_of(count, 'large move')}. Lengthen `window`, or give it."
            self._flag("weak-estimate", place, text)

    def _regimes(self, place: str, regimes: dict[str, dict[str, Any]] | None) -> None:
        if regimes is None:
            text = f"History shows no year after one of the regimes of `{place}`, so the model has none. "
            self._flag("weak-estimate", "regimes", f"{text}Lengthen `window`, or lower `regime_quantiles`.")
            return
        self.tree["regimes"] = {name: Regime(**regime).model_dump(mode="json") for name, regime in regimes.items()}
        self.origins |= {key: "estimated" for key, *_ in leaves(regimes, "regimes.")}

    def _basis(self, currency: str) -> None:
        basis = self.given.basis.get(currency, Basis())
        self.tree["basis"][currency] = basis.model_dump(mode="json")
        if basis.mean_bp is None:
            today = 1e4 * self.market["bases"].get(currency, 0)
            self._set(f"basis.{currency}.mean_bp", today, "quoted" if basis.quote else "default")
            if not basis.quote:
                self.notes.append(f"The {currency} basis starts at zero, as `basis.{currency}` gives no level.")

    def _correlation(self, pair: str) -> None:
        drivers, key = pair.split("-"), f"correlations.{pair}"
        steps, values = self._sample(*drivers)
        if len(steps) < LEAST_STEPS or min(np.ptp(series[:, 0]) for series in values) < 1e-9:
            self._set(key, 0, "assumed")
            text = f"`{key}` is taken as 0, as there is too little history to estimate it. Give it."
            self._flag("short-history", key, text)
            return
        surprises = []
        for driver, levels in zip(drivers, values, strict=True):
            level = self.tree["rates"].get(driver, {"kappa": [0], "theta_percent": [0]})
            surprises.append(innovations(levels[:, 0], steps, level["kappa"][0], level["theta_percent"][0]))
        correlation = np.corrcoef(surprises)[0, 1]
        self._set(key, correlation, "estimated", (1 - correlation**2) / np.sqrt(len(steps) - 1))
        if steps.sum() < 1:
            text = f"`{key}` is estimated from under a year of history. Import more, or give it."
            self._flag("short-history", key, text)

    def _repair(self) -> None:
        matrix = correlation_matrix(self.given.model_copy(update={"correlations": self.tree["correlations"]}))
        if is_definite(matrix):
            return
        upper = np.triu_indices_from(matrix, 1)
        pairs, before, after = list(self.given.pairs), matrix[upper], nearest_correlations(matrix)[upper]
        for pair, old, new in zip(pairs, before, after, strict=True):
            self._set(f"correlations.{pair}", new, "repaired" if old != new else self.origins[f"correlations.{pair}"])
        most = np.abs(after - before).argmax()
        text = "`correlations` are not positive definite, so the nearest that are were used. The largest change is "
        text += f"{pairs[most]}, from {before[most]:.4g} to {after[most]:.4g}."
        self._flag("repaired-correlations", f"correlations.{pairs[most]}", text)

    def _remark(self) -> None:
        for currency, rates in sorted(self.given.rates.items()):
            if rates.model:
                self.notes.append(f"{currency} rates follow the job {rates.model}, uncorrelated with all other shocks.")
        for key, total in self.given.chance_totals().items():
            if abs(total - 1) > 1e-9:
                self.notes.append(f"The chances in `{key}` add up to {total:.6g}, and are rescaled to 1.")
        for key in self.origins:
            stem, _, name = key.rpartition(".")
            needed = "common_jump_intensity" if stem.endswith(".common_jump") else f"{stem}.intensity"
            sizes_jumps = stem.endswith((".jumps", ".common_jump")) and name.startswith("deviation")
            if sizes_jumps and needed not in self.origins:
                self.notes.append(f"`{stem}` has no effect, as `{needed}` is 0.")
