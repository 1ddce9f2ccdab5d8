"""The calibration of `hull-white` and `g2pp` to the at-the-money quotes of a swaption cube, on two curves."""

from collections.abc import Iterator
from itertools import compress, product

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.dates import Tenor
from tenorline.errors import RunFailed, count_of, name_some
from tenorline.extend import Chart, Context, Figure, Finding, Line, Points, Result, Table, metrics
from tenorline.market import Market
from tenorline.options import (
    CalibratedSwaptions,
    ImpliedFit,
    SwaptionCalibration,
    SwaptionCube,
    SwaptionQuotes,
    Underlyings,
    ZeroSwaptions,
    implied_parameters,
)
from tenorline_plugins.models.short_rate.gaussian_settings import HullWhiteSettings, ImpliedSettings

USUAL_EXPIRIES, USUAL_TENORS = ("1Y", "2Y", "3Y", "5Y", "7Y", "10Y"), ("2Y", "5Y", "10Y", "15Y", "20Y")
_MOST_FORWARD_GAP, _MOST_EXTRAPOLATION = 1e-5, 0.5
# How many times the largest quote the short rate's deviation over a year may be.
_MOST_SHORT_RATE_MOVE = 3


def calibrate_to_swaptions(day: Context) -> Result:
    """The fit, with each quote's error."""
    settings: ImpliedSettings = day.settings
    market = day.market(*settings.market_jobs())
    index, quotes = _cube_of(day)
    chosen = _chosen(quotes, settings)
    keys, tenors = quotes.keys[chosen].tolist(), quotes.tenor_labels[chosen].tolist()
    swaps = Underlyings.quoted(index, day.conventions(index), day.date, quotes.expiry_labels[chosen].tolist(), tenors)
    _require_own_curves(day, market, swaps, quotes.forwards[chosen])
    calibration = _calibration(settings, ZeroSwaptions.of(swaps, market), quotes.volatilities[chosen])
    fit = calibration.solve()
    fitted = CalibratedSwaptions(keys, calibration.volatilities, calibration.swaptions, fit.model)
    errors, values = 1e4 * (fit.volatilities - fitted.volatilities), implied_parameters(fit.model)
    by_quote = {
        "market_volatility_bp": 1e4 * fitted.volatilities,
        "model_volatility_bp": 1e4 * fit.volatilities,
        "error_bp": errors,
    }
    results = [
        {"name": name, "subject": key, "x": expiry, "value": value, "unit": "bp"}
        for name, column in by_quote.items()
        for key, expiry, value in zip(keys, fitted.swaptions.expiries, column, strict=True)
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
    flags = [*_doubts(settings, fit, fitted, errors), *_extrapolated(market, swaps)]
    note = (
        f"Calibrated to {count_of(len(keys), 'at-the-money swaption')} of {settings.volatility}, with no risk premium."
    )
    figures = _figures(fitted, tenors, *by_quote.values())
    return Result(tables, state={"implied": fitted.state()}, flags=flags, notes=[note], figures=figures)


def _cube_of(day: Context) -> tuple[str, SwaptionQuotes]:
    job = day.settings.volatility
    built = day.run(job).curves
    for name, held in built.objects.items():
        if isinstance(held, SwaptionCube):
            return built.uses[name].roles[0].name, held.quotes
    raise RunFailed(f"The job {job} builds no swaption cube. Set `volatility` to one that uses swaption-cube.")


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


def _require_own_curves(day: Context, market: Market, swaps: Underlyings, forwards: Floats) -> None:
    settings: ImpliedSettings = day.settings
    name, modelled = market.name_for(swaps.discount), str(settings.curve)
    if modelled != name and (modelled != name.partition(".")[0] or len(day.run(modelled).curves.curves) > 1):
        raise RunFailed(f'The model is of the curve that discounts these swaptions. Set curve = "{name}".')
    if (gap := np.abs(swaps.rates(market).forward - forwards).max()) > _MOST_FORWARD_GAP:
        text = (
            f"The forwards on this job's curves differ by up to {1e4 * gap:.1f} bp from those of "
            f"{settings.volatility}. Give both jobs the same curves."
        )
        day.flag(Finding(text, "model-off-curve", str(settings.volatility)))


def _calibration(settings: ImpliedSettings, swaptions: ZeroSwaptions, volatilities: Floats) -> SwaptionCalibration:
    piecewise = isinstance(settings, HullWhiteSettings) and settings.piecewise
    steps = np.unique(swaptions.expiries)[:-1].tolist() if piecewise else []
    shape = len(settings.exact), steps, settings.reversions, settings.max_reversion, settings.max_rho
    calibration = SwaptionCalibration(swaptions, volatilities, *shape)
    if len(volatilities) < calibration.free_parameters:
        raise RunFailed(
            f"{count_of(len(volatilities), 'quote')} cannot determine {calibration.free_parameters} parameters. "
            "Choose more swaptions, or give `reversions`."
        )
    return calibration


def _doubts(settings: ImpliedSettings, fit: ImpliedFit, fitted: CalibratedSwaptions, errors: Floats) -> Iterator[str]:
    if missed := [fitted.keys[at] for at in np.argsort(-np.abs(errors)) if abs(errors[at]) > settings.max_error_bp]:
        text = (
            f"The model misses {name_some(missed)} by up to {np.abs(errors).max():.1f} bp of volatility. Check those "
            "quotes, choose fewer swaptions or a richer model, or raise `max_error_bp`."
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
        yield Finding("The search had not converged. Give `reversions`, or choose more swaptions.", "not-converged")
    move = np.sqrt(fit.model.covariance(np.ones(1)).sum())
    if move > _MOST_SHORT_RATE_MOVE * fitted.volatilities.max():
        text = (
            f"The short rate's deviation over a year is {1e4 * move:.0f} bp, though no quote is above "
            f"{1e4 * fitted.volatilities.max():.0f}. These swaptions do not pin short rates, so do not use their "
            "scenarios. Lower `max_reversion`, or add short swaps."
        )
        yield Finding(text, "weak-estimate", "short rate")


def _extrapolated(market: Market, swaps: Underlyings) -> Iterator[str]:
    reach = {market.name_for(role): years for role, years in swaps.curve_reach(market.date).items()}
    for name, years in reach.items():
        if years > (last := market.curves[name].last) + _MOST_EXTRAPOLATION:
            text = f"{name} ends at {last:.1f} years, and the swaps at {years:.1f}. Choose shorter `swap_tenors`."
            yield Finding(text, "extrapolated", name)


def _figures(
    fitted: CalibratedSwaptions, tenors: list[str], quoted: Floats, modelled: Floats, errors: Floats
) -> list[Figure]:
    expiries, groups = fitted.swaptions.expiries, {tenor: np.equal(tenors, tenor) for tenor in tenors}
    lines = [Line(f"Model, {tenor} swap", expiries[at], modelled[at]) for tenor, at in groups.items() if at.sum() > 1]
    series = [*(lines or [Line("Model", expiries, modelled)]), Points("Market", expiries, quoted, fitted.keys)]
    misses = [Points(f"{tenor} swap", expiries[at], errors[at]) for tenor, at in groups.items()]
    columns = {"Market (bp)": quoted.round(2), "Model (bp)": modelled.round(2), "Error (bp)": errors.round(2)}
    return [
        Chart("At-the-money volatilities", "Expiry (years)", "Normal volatility (bp)", series),
        Chart("Errors", "Expiry (years)", "Model less market (bp)", misses),
        Table(
            "Fit by quote", {"Quote": fitted.keys, **columns}, "Normal volatilities. The error is model less market."
        ),
    ]
