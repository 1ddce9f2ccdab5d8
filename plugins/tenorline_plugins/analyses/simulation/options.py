"""Caps, floors and bond options in closed form, with a check by simulation."""

import datetime as dt
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.arrays import Floats
from tenorline.dates import CALENDAR_DAY
from tenorline.errors import RunFailed, name_some
from tenorline.extend import (
    MOST_PATHS,
    Analysis,
    Chunk,
    Context,
    Finding,
    FittedModel,
    IsGaussian,
    Result,
    Seed,
    Settings,
    Table,
    Upstream,
    chunks_of,
    metrics,
    over_chunks,
)
from tenorline.models import Gaussian
from tenorline_plugins.analyses.simulation.option_contracts import Contract

STEPS_A_YEAR, CHUNK_PATHS = 24, 2000
MOST_STANDARD_ERRORS = 4
_EXAMPLE_CAP = {"id": "cap", "type": "cap", "maturity": "2Y", "strike_percent": 3}


class OptionSettings(Settings):
    model: str
    """A Gaussian model job, best with shift = "curve"."""
    contracts: tuple[Contract, ...] = Field(min_length=1, max_length=1000)
    """The caps, floors, calls and puts."""
    paths: int | None = Field(None, ge=1000, le=MOST_PATHS)
    """If set, each value is checked by Monte Carlo on so many paths."""
    seed: Seed = 1
    """Of the paths."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        ids = [contract.id for contract in self.contracts]
        if repeated := [name for name in ids if ids.count(name) > 1]:
            raise ValueError(f"two `contracts` have the id {repeated[0]}. Rename one.")
        return self


class Options(Analysis):
    """Caps, floors and bond options in a Gaussian model, in closed form (Jamshidian, 1989)."""

    name = "options"
    Settings = OptionSettings
    example_config = '[models.shifted]\nuse = "hull-white"\ncurve = "curve"\nstarts = 2'
    examples = ({"model": "shifted", "paths": 1000, "contracts": [_EXAMPLE_CAP]},)

    def needs(self, settings: OptionSettings, date: dt.date) -> list[Upstream]:
        return [Upstream(settings.model)]

    def run(self, context: Context) -> Result:
        settings: OptionSettings = context.settings
        model, contracts = context.model(settings.model), settings.contracts
        if not isinstance(model.plugin, IsGaussian):
            raise RunFailed(
                f"The job {settings.model} uses {model.plugin.name}, which is not Gaussian. These formulas need bond "
                "prices that are lognormal. Set `model` to a job that uses hull-white, g2pp or g3pp."
            )
        gaussian, curve = model.plugin.gaussian(model.parameters), model.curve()
        bonds = [contract.id for contract in contracts if contract.coupon_percent]
        if bonds and len(gaussian.reversions) > 1:
            raise RunFailed(
                f"An option on a coupon bond ({name_some(bonds)}) has a closed form only with one factor, and "
                f"{settings.model} has {len(gaussian.reversions)}. Use hull-white."
            )
        values = np.array([contract.value(gaussian, curve) for contract in contracts])
        ids = [contract.id for contract in contracts]
        rows = [row for name, value in zip(ids, values, strict=True) for row in metrics(name, value=value)]
        columns: dict[str, Any] = {
            "Contract": ids,
            "Type": [contract.type for contract in contracts],
            "Maturity": [contract.maturity for contract in contracts],
            "Strike (%)": [contract.strike_percent for contract in contracts],
            "Notional": [contract.notional for contract in contracts],
            "Value": values,
        }
        flags = _curve_doubts(model, settings)
        if settings.paths:
            chunks = chunks_of(settings.paths, settings.seed, context.date, CHUNK_PATHS)
            sums = partial(_sums, model, gaussian, contracts)
            means, squares = np.sum(list(over_chunks(sums, chunks)), 0) / settings.paths
            errors = np.sqrt(np.maximum(squares - means**2, 0) / (settings.paths - 1))
            columns |= {"Monte Carlo": means, "Standard error": errors}
            for contract, value, mean, error in zip(contracts, values, means, errors, strict=True):
                rows.append({"name": "monte_carlo_value", "subject": contract.id, "value": mean, "std_error": error})
                if abs(mean - value) > MOST_STANDARD_ERRORS * error + 1e-7 * abs(contract.notional):
                    text = (
                        f"Monte Carlo gives {mean:.6g} ± {error:.2g} for {contract.id}, and the formula {value:.6g}. "
                        "If it is seldom exercised, raise `paths`."
                    )
                    flags.append(Finding(text, "simulation-disagrees", contract.id))
        note = "The volatilities are the model's, not those of option prices, so these are not market quotes."
        if model.is_implied:
            note = "The model is fitted to at-the-money swaptions, and has no smile, so these are not market quotes."
        return Result({"metrics": rows}, flags=flags, notes=[note], figures=[Table("Option values", columns)])


def _curve_doubts(model: FittedModel, settings: OptionSettings) -> list[str]:
    fitted = model.parameters.get("fitted")
    if fitted is None:
        text = (
            f"{settings.model} does not fit the day's curve, so the values rest on its own forward rates and not on "
            'the market\'s. Set shift = "curve" in it.'
        )
        return [Finding(text, "model-off-curve", settings.model)]
    beyond = [contract.id for contract in settings.contracts if contract.end > fitted.last + CALENDAR_DAY]
    text = f"The curve ends at {fitted.last:.1f} years, and is extrapolated for {name_some(beyond)}."
    return [Finding(text, "extrapolated", beyond)] if beyond else []


def _sums(model: FittedModel, gaussian: Gaussian, contracts: Sequence[Contract], chunk: Chunk) -> Floats:
    """The sum and the sum of squares of each contract's discounted payoffs on risk-neutral paths."""
    exercises = [contract.exercises() for contract in contracts]
    wanted = np.concatenate(exercises)
    years = np.union1d(np.append(wanted, 0), np.arange(0, wanted.max(), 1 / STEPS_A_YEAR))
    states = gaussian.simulate(model.state, years, chunk.paths, chunk.random("options"), "risk-neutral")
    # Only the short rate's surprise is summed step by step, so that jumps in today's forward rates cost no accuracy.
    surprise = states[..., :-1].sum(-1) - np.exp(-np.outer(years, gaussian.reversions)) @ model.state[:-1]
    integral = np.cumsum((surprise + np.roll(surprise, 1, axis=1)) / 2 * np.diff(years, prepend=0), axis=1)
    discounts = model.curve().discount(years) * np.exp(-integral - gaussian.variance(years) / 2)
    values = np.zeros((len(contracts), chunk.paths))
    for row, contract, times in zip(values, contracts, exercises, strict=True):
        steps = np.searchsorted(years, times)
        row[:] = (discounts[:, steps] * contract.payoff(model.curve(states[:, steps]))).sum(1)
    return np.array([values.sum(1), (values**2).sum(1)])
