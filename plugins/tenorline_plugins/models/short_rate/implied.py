"""The calibration of `hull-white` and `g2pp` to a swaption cube or a caplet surface, on two curves."""

from collections.abc import Iterator, Mapping
from itertools import compress, product
from typing import Any, NamedTuple

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.dates import Tenor
from tenorline.errors import RunFailed, count_of, name_some
from tenorline.extend import Chart, Context, Figure, Finding, Line, Points, Result, Table, metrics
from tenorline.market import Market
from tenorline.options import (
    CalibratedSwaptions,
    Calibration,
    CapCalibration,
    CapletSurface,
    ImpliedFit,
    SwaptionCalibration,
    SwaptionCube,
    SwaptionQuotes,
    Underlyings,
    ZeroSwaptions,
    implied_parameters,
)
from tenorline.pricing import discount_role, projection_role, rate_index
from tenorline_plugins.models.short_rate.gaussian_settings import HullWhiteSettings, ImpliedSettings
from tenorline_plugins.models.short_rate.implied_caps import chosen_caps

USUAL_EXPIRIES, USUAL_TENORS = ("1Y", "2Y", "3Y", "5Y", "7Y", "10Y"), ("2Y", "5Y", "10Y", "15Y", "20Y")
_MOST_FORWARD_GAP, _MOST_EXTRAPOLATION = 1e-5, 0.5
# How many times the largest quote the short rate's deviation over a year may be.
_MOST_SHORT_RATE_MOVE = 3


class _Target(NamedTuple):
    """What is fitted. Each quote has a key, its `years` on a chart's `axis`, and the name of its line in `groups`."""

    calibration: Calibration[Any]
    kind: str
    keys: list[str]
    years: Floats
    axis: str
    groups: list[str]
    flags: list[str]


def calibrate_to_options(day: Context) -> Result:
    """The fit, with each quote's error."""
    settings: ImpliedSettings = day.settings
    target = _target(day)
    calibration, keys = target.calibration, target.keys
    if len(keys) < calibration.free_parameters:
        raise RunFailed(
            f"{count_of(len(keys), 'quote')} cannot determine {calibration.free_parameters} parameters. "
            "Choose more quotes, or give `reversions`."
        )
    fit = calibration.solve()
    if isinstance(calibration, SwaptionCalibration):
        fitted = CalibratedSwaptions(keys, calibration.volatilities, calibration.options, fit.model)
    else:
        fitted = CalibratedSwaptions.none(fit.model)
    errors, values = 1e4 * (fit.volatilities - calibration.volatilities), implied_parameters(fit.model)
    by_quote = {
        "market_volatility_bp": 1e4 * calibration.volatilities,
        "model_volatility_bp": 1e4 * fit.volatilities,
        "error_bp": errors,
    }
    results = [
        {"name": name, "subject": key, "x": expiry, "value": value, "unit": "bp"}
        for name, column in by_quote.items()
        for key, expiry, value in zip(keys, target.years, column, strict=True)
    ]
    if len(fit.model.steps):
        results += [
            {"name": "volatility_from", "subject": name, "x": start, "value": values[name], "unit": "rate"}
            for name, start in zip(list(values)[1:], [0.0, *fit.model.steps], strict=True)
        ]
    summary = metrics(unit="bp", rmse_bp=np.sqrt(np.mean(errors**2)), max_error_bp=np.abs(errors).max())
    tables = {
        "parameters": {"name": list(values), "value": list(values.values())},
        "metrics": summary + metrics(quotes=len(keys), free_parameters=calibration.free_parameters),
        "results": results,
    }
    flags = [*_doubts(settings, fit, target, errors), *target.flags]
    note = f"Calibrated to {count_of(len(keys), target.kind)} of {settings.volatility}, with no risk premium."
    figures = _figures(target, *by_quote.values())
    return Result(tables, state={"implied": fitted.state()}, flags=flags, notes=[note], figures=figures)


def _target(day: Context) -> _Target:
    job, market = day.settings.volatility, day.market(*day.settings.market_jobs())
    built = day.run(job).curves
    for name, held in built.objects.items():
        if isinstance(held, SwaptionCube):
            return _swaptions(day, market, built.uses[name].roles[0].name, held.quotes)
        if isinstance(held, CapletSurface):
            return _caps(day, market, built.uses[name].roles[0].name, held)
    raise RunFailed(
        f"The job {job} builds no swaption cube or caplet surface. Set `volatility` to one that uses swaption-cube or "
        "caplet-surface."
    )


def _swaptions(day: Context, market: Market, index: str, quotes: SwaptionQuotes) -> _Target:
    settings: ImpliedSettings = day.settings
    _refuse_idle(settings, "swaptions", "cap_tenors", "cap_strike")
    chosen = _chosen(quotes, settings)
    keys, tenors = quotes.keys[chosen].tolist(), quotes.tenor_labels[chosen].tolist()
    swaps = Underlyings.quoted(index, day.conventions(index), day.date, quotes.expiry_labels[chosen].tolist(), tenors)
    _require_discounting(day, market.name_for(swaps.discount))
    if (gap := np.abs(swaps.rates(market).forward - quotes.forwards[chosen]).max()) > _MOST_FORWARD_GAP:
        _flag_other_curves(day, f"The forwards on this job's curves differ by up to {1e4 * gap:.1f} bp from those of")
    options = ZeroSwaptions.of(swaps, market)
    calibration = SwaptionCalibration(options, quotes.volatilities[chosen], *_shape(settings, options.expiries))
    flags = list(_extrapolated(market, swaps.curve_reach(market.date), "swaps", "swap_tenors"))
    groups = [f"{tenor} swap" for tenor in tenors]
    return _Target(calibration, "at-the-money swaption", keys, options.expiries, "Expiry (years)", groups, flags)


def _caps(day: Context, market: Market, index: str, surface: CapletSurface) -> _Target:
    settings: ImpliedSettings = day.settings
    _refuse_idle(settings, "caps", "expiries", "swap_tenors", "swaptions")
    currency = rate_index(day, index).currency
    roles = discount_role(currency), projection_role(index, currency, None)
    _require_discounting(day, market.name_for(roles[0]))
    stripped_on = {name.partition(".")[0] for name in day.run(str(settings.volatility)).settings.curves}
    if not {market.name_for(role).partition(".")[0] for role in roles} <= stripped_on:
        _flag_other_curves(day, "This job's curves are not those of")
    caps = chosen_caps(day, market, index, surface)
    caplets, last = caps.caplets, caps.counts - 1
    years, expiries = caplets.ends[last], np.where(caplets.compounds, caplets.ends, caplets.times)[last]
    calibration = CapCalibration(caps, caps.flat, *_shape(settings, expiries))
    flags = list(_extrapolated(market, dict.fromkeys(roles, years.max()), "caps", "cap_tenors"))
    return _Target(calibration, "cap", list(caps.keys), years, "End of the cap (years)", ["caps"] * len(years), flags)


def _refuse_idle(settings: ImpliedSettings, quoted: str, *names: str) -> None:
    if idle := [name for name in names if getattr(settings, name) not in (None, ())]:
        raise RunFailed(f"`{idle[0]}` has no use, as {settings.volatility} quotes {quoted}. Leave it out.")


def _chosen(quotes: SwaptionQuotes, settings: ImpliedSettings) -> Ints:
    """The places of the quotes to fit, by expiry and then tenor. What the settings name must be quoted."""

    def in_years(expiry: str, tenor: str) -> tuple[float, float]:
        return Tenor.parse(expiry).years, Tenor.parse(tenor).years

    at_the_money = np.flatnonzero(quotes.offsets == 0)
    places = {in_years(quotes.expiry_labels[place], quotes.tenor_labels[place]): place for place in at_the_money}
    pairs = settings.swaptions or product(settings.expiries or USUAL_EXPIRIES, settings.swap_tenors or USUAL_TENORS)
    quoted = {pair: in_years(*pair) in places for pair in pairs}
    if settings.swaptions or (settings.expiries and settings.swap_tenors):
        absent = ["×".join(pair) for pair, found in quoted.items() if not found]
    else:
        side, named = (0, settings.expiries) if settings.expiries else (1, settings.swap_tenors)
        absent = [label for label in named if not any(found and pair[side] == label for pair, found in quoted.items())]
    if absent:
        raise RunFailed(
            f"{settings.volatility} has no at-the-money quote for {name_some(absent)}. Import it, or change "
            "`expiries`, `swap_tenors` or `swaptions`."
        )
    if not (found := sorted({in_years(*pair) for pair in compress(quoted, quoted.values())})):
        raise RunFailed(f"{settings.volatility} has none of the usual swaptions. Set `expiries` and `swap_tenors`.")
    return np.array([places[pair] for pair in found])


def _require_discounting(day: Context, name: str) -> None:
    modelled = str(day.settings.curve)
    if modelled != name and (modelled != name.partition(".")[0] or len(day.run(modelled).curves.curves) > 1):
        raise RunFailed(f'The model is of the curve that discounts these options. Set curve = "{name}".')


def _flag_other_curves(day: Context, opening: str) -> None:
    job = day.settings.volatility
    day.flag(Finding(f"{opening} {job}. Give both jobs the same curves.", "model-off-curve", job))


def _shape(settings: ImpliedSettings, expiries: Floats) -> tuple[int, list[float], tuple[float, ...], float, float]:
    """The arguments of a `Calibration` that follow its quotes."""
    piecewise = isinstance(settings, HullWhiteSettings) and settings.piecewise
    steps = np.unique(expiries)[:-1].tolist() if piecewise else []
    return len(settings.exact), steps, settings.reversions, settings.max_reversion, settings.max_rho


def _doubts(settings: ImpliedSettings, fit: ImpliedFit, target: _Target, errors: Floats) -> Iterator[str]:
    if missed := [target.keys[at] for at in np.argsort(-np.abs(errors)) if abs(errors[at]) > settings.max_error_bp]:
        text = (
            f"The model misses {name_some(missed)} by up to {np.abs(errors).max():.1f} bp of volatility. Check those "
            "quotes, choose fewer of them or a richer model, or raise `max_error_bp`."
        )
        yield Finding(text, "poor-fit", missed)
    if fit.bounds:
        text = f"The fit ended on the bound of {' and of '.join(fit.bounds)}, so read no meaning into one parameter."
        if any(name.startswith("sigma_") for name in fit.bounds):
            text += " For a piece at 0 the variance would have to fall: check that expiry's quotes."
        elif {"a", "b"} & set(fit.bounds):
            text += " To choose the reversions yourself, give `reversions`."
        yield Finding(text, "parameter-on-bound", fit.bounds)
    if fit.is_one_factor:
        text = "The two reversions are nearly equal, so there is one factor. Use hull-white, or give `reversions`."
        yield Finding(text, "weak-estimate", "reversions")
    if not fit.converged:
        yield Finding("The search had not converged. Give `reversions`, or choose more quotes.", "not-converged")
    move, largest = np.sqrt(fit.model.covariance(np.ones(1)).sum()), target.calibration.volatilities.max()
    if move > _MOST_SHORT_RATE_MOVE * largest:
        text = (
            f"The short rate's deviation over a year is {1e4 * move:.0f} bp, though no quote is above "
            f"{1e4 * largest:.0f}. These quotes do not pin short rates, so do not use their "
            "scenarios. Lower `max_reversion`, or add short swaps."
        )
        yield Finding(text, "weak-estimate", "short rate")


def _extrapolated(market: Market, by_role: Mapping[str, float], what: str, setting: str) -> Iterator[str]:
    for name, years in {market.name_for(role): years for role, years in by_role.items()}.items():
        if years > (last := market.curves[name].last) + _MOST_EXTRAPOLATION:
            text = f"{name} ends at {last:.1f} years, and the {what} at {years:.1f}. Choose shorter `{setting}`."
            yield Finding(text, "extrapolated", name)


def _figures(target: _Target, quoted: Floats, modelled: Floats, errors: Floats) -> list[Figure]:
    years, groups = target.years, {name: np.equal(target.groups, name) for name in target.groups}
    lines = [Line(f"Model, {name}", years[at], modelled[at]) for name, at in groups.items() if at.sum() > 1]
    series = [*(lines or [Line("Model", years, modelled)]), Points("Market", years, quoted, target.keys)]
    misses = [Points(name, years[at], errors[at]) for name, at in groups.items()]
    columns = {"Market (bp)": quoted.round(2), "Model (bp)": modelled.round(2), "Error (bp)": errors.round(2)}
    return [
        Chart(f"{target.kind.capitalize()} volatilities", target.axis, "Normal volatility (bp)", series),
        Chart("Errors", target.axis, "Model less market (bp)", misses),
        Table(
            "Fit by quote", {"Quote": target.keys, **columns}, "Normal volatilities. The error is model less market."
        ),
    ]
