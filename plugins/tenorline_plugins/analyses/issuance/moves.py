"""Departures from the given paths: by a named shock, or by a model and the economy's AR(1) shocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import RunFailed
from tenorline.extend import Context, Finding, check_horizon, chunks_of
from tenorline_plugins.analyses.issuance.settings import DRIVERS, IssuanceSettings, ShockSettings

# The tenors at which zero rates move. Moves are linear between them.
PILLARS = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100])
_ONE_YEAR, _USUAL_PATHS, _MOST_CELLS = 3, 10_000, 5_000_000


@dataclass(frozen=True, eq=False)
class Moves:
    """`rates` gives a currency's moves at a step, shaped (pillars, paths). All are decimals.

    `yields` (added) and `fx` (factors) are shaped (steps + 1, paths), and `economy` (years, paths). One column stands
    for all paths.
    """

    rates: Mapping[str, Callable[[int], Floats]] = field(default_factory=dict)
    yields: Mapping[str, Floats] = field(default_factory=dict)
    fx: Mapping[str, Floats] = field(default_factory=dict)
    economy: Mapping[str, Floats] = field(default_factory=dict)


def between_years(yearly: Floats, step: int, steps_per_year: int) -> Floats:
    """A row of values that are given today and at each year's end, linear in between."""
    year, part = divmod(step, steps_per_year)
    return yearly[year] + (yearly[year + 1] - yearly[year]) * part / steps_per_year if part else yearly[year]


def by_step(yearly: Floats, steps_per_year: int) -> Floats:
    """`between_years` at every step."""
    steps = range((len(yearly) - 1) * steps_per_year + 1)
    return np.array([between_years(yearly, step, steps_per_year) for step in steps])


def shock_moves(settings: IssuanceSettings, shock: ShockSettings) -> Moves:
    years = np.arange(1, settings.years + 1)[:, None]
    in_year = 1.0 * ((years >= shock.from_year) & (years <= (shock.until_year or settings.years)))
    holds = np.insert(in_year.repeat(settings.steps_per_year, 0), 0, 0, axis=0)

    def parallel(bp: float) -> Callable[[int], Floats]:
        return lambda step: np.full((len(PILLARS), 1), holds[step, 0] * bp / 1e4)

    return Moves(
        {currency: parallel(bp) for currency, bp in shock.rates_bp.items()},
        {name: holds * bp / 1e4 for name, bp in shock.yields_bp.items()},
        {currency: factor**holds for currency, factor in shock.fx.items()},
        {name: in_year * getattr(shock, name) for name in DRIVERS[1:]},
    )


def random_moves(context: Context, home: str) -> Moves:
    """Drawn once, so that every strategy and mix meets the same paths."""
    settings: IssuanceSettings = context.settings
    paths, moves = _path_count(context), Moves()
    shocks = context.random(settings.seed, "economy").standard_normal((len(DRIVERS), settings.years, paths))
    if settings.model:
        is_macro = getattr(context.model_plugin(settings.model, "short-rate", "macro"), "family", "") == "macro"
        moves = (_macro_moves if is_macro else _short_rate_moves)(context, settings.model, home, paths)
    if any("rates" in pair.split("/") for pair in settings.correlations):
        ends = range(0, settings.years * settings.steps_per_year + 1, settings.steps_per_year)
        shocks[0] = rate_surprises(np.array([moves.rates[home](step)[_ONE_YEAR] for step in ends]))
    shocks = np.tensordot(np.linalg.cholesky(settings.correlation_matrix()), shocks, 1)
    economy: dict[str, Floats] = {}
    for name, noise in settings.uncertainty.items():
        gaps = economy[name] = noise.deviation * shocks[DRIVERS.index(name)]
        for year in range(1, settings.years):
            gaps[year] += noise.persistence * gaps[year - 1]
    return replace(moves, economy=economy)


def rate_surprises(rates: Floats) -> Floats:
    """What last year's rate does not explain of each year's, with a deviation of 1 over the paths."""
    gaps = rates - rates.mean(1, keepdims=True)
    last, this = gaps[:-1], gaps[1:]
    surprises = this - last * ((last * this).sum(1) / np.maximum((last**2).sum(1), 1e-20))[:, None]
    deviations = surprises.std(1, keepdims=True)
    if deviations.min() < 1e-10:
        raise RunFailed("In some year the model's rates hold no surprise. Remove `rates` from `correlations`.")
    return surprises / deviations


def _path_count(context: Context) -> int:
    settings: IssuanceSettings = context.settings
    supplied = context.run(settings.model).state.get("paths") if settings.model else None
    paths = settings.paths or supplied or _USUAL_PATHS
    if paths > (most := min(supplied or paths, _MOST_CELLS // (settings.years * settings.steps_per_year))):
        raise RunFailed(f"{paths:,} paths are more than the model has or memory holds. Lower `paths` to {most:,}.")
    return paths


def _short_rate_moves(context: Context, job: str, home: str, paths: int) -> Moves:
    settings: IssuanceSettings = context.settings
    model, times = context.model(job), np.arange(1, settings.years * settings.steps_per_year + 1)
    check_horizon(context, job, settings.years)
    fitted_to = context.modelled_rates()[job].currency
    if fitted_to not in (None, home):
        text = f"{job} was fitted to rates of {fitted_to}, and moves those of {home}. Name a model of {home}."
        context.flag(Finding(text, "other-currency", home))
    if model.is_implied:
        text = f"{job} is calibrated to options, so its paths have no risk premium. Fit a model to history."
        context.flag(Finding(text, "no-risk-premium", job))
    states = model.simulate(times / settings.steps_per_year, paths, context.random(settings.seed, "rates"))
    today = model.curve().zero(PILLARS)

    def moved(step: int) -> Floats:
        return (model.curve(states[:, step - 1]).zero(PILLARS) - today).T if step else np.zeros((len(PILLARS), paths))

    return Moves({home: moved})


def _macro_moves(context: Context, job: str, home: str, paths: int) -> Moves:
    settings: IssuanceSettings = context.settings
    model, state = context.model_plugin(job, "macro"), context.run(job).state
    if state["home"] != home:
        raise RunFailed(f"The debt is added up in {home}, but the home of {job} is {state['home']}. Make them agree.")
    chunks = chunks_of(paths, settings.seed, context.date)
    parts = [model.scenarios(state, chunk, settings.years, "stochastic")({}) for chunk in chunks]

    def moved(currency: str) -> Callable[[int], Floats]:
        yearly = np.stack([np.hstack([part.moves(currency, tenor) for part in parts]) for tenor in PILLARS], 1)
        return lambda step: between_years(yearly, step, settings.steps_per_year)

    levels = {currency: np.hstack([part.fx[currency] for part in parts]) for currency in state["currencies"][1:]}
    fx = {name: np.exp(by_step(np.log(level / level[0]), settings.steps_per_year)) for name, level in levels.items()}
    return Moves({currency: moved(currency) for currency in state["currencies"]}, fx=fx)
