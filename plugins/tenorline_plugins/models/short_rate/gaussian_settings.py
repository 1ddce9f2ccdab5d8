"""Settings of the Gaussian models, and the names of their parameters."""

from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.dates import TenorText
from tenorline.extend import Names, Seed, Selector, Settings, Upstream
from tenorline.models import Gaussian
from tenorline_plugins.models.short_rate.distribution import LEAST_DOF, MOST_DOF, ShockDistribution
from tenorline_plugins.models.short_rate.history import STEP, HistorySettings, Tenors

FACTORS = ("x", "y", "z")
Dof = Annotated[float, Field(ge=LEAST_DOF, le=MOST_DOF)]
Reversion = Annotated[float, Field(ge=-0.1, le=20)]


def rho_name(pair: tuple[int, int], size: int) -> str:
    """The stored name of the correlation of two of `size` factors, counted from 0."""
    return "rho" if size == 2 else f"rho{pair[0] + 1}{pair[1] + 1}"


def _names(size: int) -> tuple[list[str], list[str], list[str], list[str]]:
    pairs = [rho_name(pair, size) for pair in combinations(range(size), 2)]
    return ["a", "b", "c"][:size], ["sigma", "eta", "zeta"][:size], pairs, [f"lambda{n + 1}" for n in range(size)]


def parameter_names(size: int) -> list[str]:
    """The stored names of the parameters of a model with `size` factors."""
    return [*(name for group in _names(size) for name in group), "epsilon"]


def named(model: Gaussian) -> dict[str, float]:
    """The model's parameters by their stored names."""
    size = len(model.reversions)
    pairs = model.correlation[np.triu_indices(size, 1)]
    values = [*model.reversions, *model.volatilities, *pairs, *model.premia, model.epsilon]
    return dict(zip(parameter_names(size), map(float, values), strict=True))


class DistributionSettings(Settings):
    """The given distribution of the real-world shocks."""

    scales: tuple[Annotated[float, Field(gt=0, le=100)], ...]
    """The scale of each factor's daily residual."""
    dof: tuple[Dof, ...] | None = None
    """The degrees of freedom of each factor's Student margin. Without them the margins are normal."""
    copula_dof: Dof | None = None
    """Those of the Student copula, whose correlations are the model's. Without them the copula is Gaussian."""


class GaussianSettings(HistorySettings):
    """The settings that the Gaussian models share."""

    steady: ClassVar[bool] = False

    starts: int = Field(20, ge=1, le=500)
    """The number of random starts of the search."""
    seed: Seed = 1
    """Of the starts, and of any bootstrap."""
    min_gap: float = Field(0.01, ge=0.001, le=1)
    """The least gap between two reversions."""
    max_rho: float = Field(0.9999, ge=0.5, le=0.999999)
    """The largest size of a correlation between factors."""
    shift: Literal["model", "curve"] = "model"
    """The short rate's deterministic part: the model's own, or the one that fits the day's curve exactly."""
    parameters: dict[str, float] | None = None
    """Given parameters, by the names that a calibration stores. They replace it."""
    state: dict[str, float] | None = None
    """With given parameters and no `curve`: the factors, such as x and y, and the model's time t."""
    residuals: Literal["best", "gaussian", "student"] = "best"
    """The real-world law of the shocks. The best has the margins and the copula of least AIC."""
    bootstrap: int = Field(100, ge=0, le=10_000)
    """The number of samples behind each copula's p-value. With 0 there is none."""
    volatility_tolerance: float = Field(0.05, ge=0.01, le=10)
    """The share by which an exact tenor's simulated volatility may differ from the realised one."""
    keep_volatility: bool = True
    """Beyond that, use one joint law with the residuals' own covariance. If false, the run is flagged instead."""
    move_rho: bool = False
    """Two factors only: move ρ, in both measures, to the nearest point of the copula's 99% interval."""
    law: DistributionSettings | None = None
    """With given parameters: that law, as `scales`, `dof` and `copula_dof`. Without it the shocks are the model's."""
    diagnostics: bool = False
    """Also chart the residuals and their autocorrelations, and restate two factors as the short rate and its drift."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        observed = bool(self.curve or self.quotes)
        if self.state is not None and (self.parameters is None or observed or self.shift == "curve"):
            raise ValueError('`state` goes with `parameters`, and without `curve`, `quotes` or shift = "curve".')
        if not observed and self.state is None:
            raise ValueError("give `curve` or `quotes`, or else both `parameters` and `state`.")
        if self.state is not None:
            factors = FACTORS[: len(self.exact)]
            _require("state", self.state, factors if self.steady else (*factors, "t"))
        if self.parameters is not None:
            _require("parameters", self.parameters, parameter_names(len(self.exact)))
            model = self.given()
            if model.reversions.min() <= 0 or model.volatilities.min() <= 0:
                raise ValueError("`parameters`: reversions and volatilities must be above 0.")
            if np.linalg.eigvalsh(model.correlation).min() <= 0:
                raise ValueError("`parameters`: the correlations must lie between −1 and 1, and fit together.")
            if self.state is None and (np.diff(np.sort(model.reversions)) < 1e-6).any():
                raise ValueError("`parameters`: equal reversions cannot tell the factors apart. Give `state` too.")
        return self

    @model_validator(mode="after")
    def _distribution_fits(self) -> Self:
        size, shocks = len(self.exact), self.law
        if self.move_rho and (size != 2 or self.parameters):
            raise ValueError("`move_rho` is for a calibration of two factors. Leave it out.")
        if self.parameters is None:
            if shocks:
                raise ValueError("`law` goes with `parameters`. A calibration fits its own: see `residuals`.")
            return self
        if shocks and (len(shocks.scales) != size or (shocks.dof is not None and len(shocks.dof) != size)):
            raise ValueError(f"`law`: `scales` and `dof` need one value for each factor, so {size}.")
        student = bool(shocks and (shocks.dof or shocks.copula_dof))
        if self.residuals == ("gaussian" if student else "student"):
            raise ValueError("with given parameters, `law` decides the residuals. Give it, and leave out `residuals`.")
        if student and self.given().reversions.max() * STEP > 0.1:
            raise ValueError(f"`law`: daily steps need reversions of at most {0.1 / STEP:g}. Leave out `law`.")
        return self

    def given_law(self) -> ShockDistribution | None:
        if self.law is None:
            return None
        dof, scales = np.array(self.law.dof or [np.inf] * len(self.exact)), np.array(self.law.scales)
        return ShockDistribution(dof, scales, self.given().correlation, self.law.copula_dof or np.inf)

    def given(self) -> Gaussian:
        given, size = self.parameters or {}, len(self.exact)
        speeds, volatilities, pairs, premia = (np.array([given[name] for name in group]) for group in _names(size))
        upper = np.zeros((size, size))
        upper[np.triu_indices(size, 1)] = pairs
        return Gaussian(speeds, volatilities, upper + upper.T + np.eye(size), premia, given["epsilon"], self.steady)


def _require(key: str, given: dict[str, float], names: Sequence[str]) -> None:
    if odd := sorted(set(given) ^ set(names)):
        fault = "lacks" if odd[0] in names else "has the unknown"
        raise ValueError(f"`{key}` {fault} {odd[0]}. Give {', '.join(names)}.")


class ImpliedSettings(GaussianSettings):
    """The settings of a Gaussian model that may be calibrated to swaptions or caps instead of history."""

    volatility: str | None = None
    """A `swaption-cube` or `caplet-surface` job, to whose quotes the model is fitted. `curve` then discounts them."""
    curves: Names = ()
    """With `volatility`: the job that projects the index, if that of `curve` does not."""
    expiries: Tenors = ()
    """With `volatility`: of the swaptions. By default those of 1Y, 2Y, 3Y, 5Y, 7Y and 10Y that are quoted."""
    swap_tenors: Tenors = ()
    """With `volatility`: of their swaps. By default those of 2Y, 5Y, 10Y, 15Y and 20Y that are quoted."""
    swaptions: tuple[tuple[TenorText, TenorText], ...] = Field((), max_length=500)
    """Or pairs of an expiry and a tenor, such as [["1Y", "9Y"], ["2Y", "8Y"]]."""
    cap_tenors: Tenors = ()
    """With a `caplet-surface`: of the caps. By default all that are quoted."""
    cap_strike: float | None = Field(None, ge=-10, le=100)
    """With a `caplet-surface`: a quoted strike, in percent. By default each cap's that is nearest the money."""
    reversions: tuple[Reversion, ...] = Field((), max_length=2)
    """With `volatility`: one for each factor, a year, to be held and not fitted."""
    max_reversion: float = Field(1.0, ge=0.01, le=20)
    """With `volatility`: the bound of a fitted reversion, a year."""
    max_error_bp: float = Field(5.0, gt=0, le=500)
    """With `volatility`: a quote that the model misses by more, in normal volatility, flags the run."""

    @model_validator(mode="before")
    @classmethod
    def _on_the_curve(cls, given: object) -> object:
        return {"shift": "curve", **given} if isinstance(given, dict) and given.get("volatility") else given

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        fields = type(self).model_fields
        changed = [name for name, field in fields.items() if getattr(self, name) != field.default]
        own = fields.keys() - GaussianSettings.model_fields.keys()
        if not self.volatility:
            if idle := [name for name in changed if name in own]:
                raise ValueError(f"`{idle[0]}` is for a calibration to options. Give `volatility`, or leave it out.")
            return self
        if idle := [name for name in changed if name not in {*own, "curve", "shift", "max_rho"}]:
            hint = "Use `swap_tenors`." if idle[0] == "tenors" else "Leave it out."
            raise ValueError(f"`{idle[0]}` has no use in a calibration to `volatility`. {hint}")
        if self.shift != "curve":
            raise ValueError("a calibration to `volatility` always fits the day's curve. Leave out `shift`.")
        if self.swaptions and (self.expiries or self.swap_tenors):
            raise ValueError("give `swaptions`, or `expiries` and `swap_tenors`, not both.")
        if self.reversions and not len(set(self.reversions)) == len(self.reversions) == len(self.exact):
            raise ValueError(f"`reversions` needs a distinct value for each factor, so {len(self.exact)}.")
        return self

    def market_jobs(self) -> list[str]:
        """Those of the curves and the volatilities."""
        names = filter(None, (self.curve, *self.curves, self.volatility))
        return list(dict.fromkeys(name.partition(".")[0] for name in names))

    def market_needs(self) -> list[Selector]:
        return list(map(Upstream, self.market_jobs()))


class G2Settings(ImpliedSettings):
    """The settings of `g2pp`."""

    exact: Tenors = ("1Y", "10Y")
    """The two tenors that are taken to have no error. They give the factors."""


class G3Settings(GaussianSettings):
    """The settings of `g3pp`."""

    exact: Tenors = ("1Y", "4Y", "10Y")
    """The three tenors that are taken to have no error. They give the factors."""


class VasicekSettings(GaussianSettings):
    """The settings of `vasicek`."""

    steady: ClassVar[bool] = True

    exact: Tenors = ("1Y",)
    """The tenor that is taken to have no error. It gives the short rate."""


class HullWhiteSettings(ImpliedSettings, VasicekSettings):
    """The settings of `hull-white`."""

    exact: Tenors = ("1Y",)
    """The tenor that is taken to have no error. It gives the short rate."""
    piecewise: bool = False
    """With `volatility`: whether σ steps at each expiry."""
    shift: Literal["curve"] = "curve"
    """The short rate's deterministic part fits the day's curve exactly."""
