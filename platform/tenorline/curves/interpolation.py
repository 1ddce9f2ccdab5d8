"""An interpolator plugin applied to one quantity of a curve (Olsza, 2014, chapter 3)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, Protocol, get_args, runtime_checkable

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from tenorline._support.settings import validated
from tenorline.arrays import Floats
from tenorline.errors import InputError, require_known
from tenorline.registry.discovery import Registry, active_registry

Quantity = Literal["log_df", "zero", "df", "log_zero"]
_ON_ZEROS = ("zero", "log_zero")
_STEP = 1e-6


@dataclass(frozen=True)
class Traits:
    """What solvers and conformance checks may assume of an interpolator.

    `local`: a node moves only the intervals near it. `linear`: the values are linear in the nodes' values.
    `quantities` are what it can work on, and `negative_rates` is whether it takes rates below zero.
    """

    local: bool
    linear: bool
    least_nodes: int = 2
    quantities: tuple[Quantity, ...] = ("log_df", "zero")
    negative_rates: bool = True


class Interpolates(Protocol):
    """What a curve needs of an interpolator plugin. `tenorline.extend.Interpolator` is the class to build one on.

    Nodes `x`, `y` shaped (..., n) and times `t` shaped (..., m) broadcast over their leading axes.
    """

    name: str

    def traits(self, settings: Any) -> Traits:
        """What holds of it under these settings."""

    def evaluate(self, settings: Any, x: Floats, y: Floats, t: Floats) -> tuple[Floats, Floats]:
        """The value and the slope at `t`, which lies within the nodes."""


@runtime_checkable
class HasJacobian(Protocol):
    """An interpolator with exact derivatives. Any other is differentiated by bumping its nodes."""

    def jacobian(self, settings: Any, x: Floats, y: Floats, t: Floats) -> tuple[Floats, Floats]:
        """The derivatives of the value and of the slope by `y`, each shaped (..., m, n)."""


@runtime_checkable
class HasValueJacobian(Protocol):
    """An interpolator with a faster way to the one derivative that solvers need."""

    def value_jacobian(self, settings: Any, x: Floats, y: Floats, t: Floats, scale: Floats) -> Floats:
        """The derivative of the value by `y`, shaped (..., m, n), with each node's column times its `scale`."""


class InterpolatorChoice(BaseModel):
    """The setting `interpolator`: a name, or a table with `use`, `on` and the interpolator's own settings."""

    model_config = ConfigDict(frozen=True, extra="allow")
    use: str = "linear"
    on: Quantity = "log_df"

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, given: Any) -> "InterpolatorChoice | dict[str, Any]":
        return given if isinstance(given, cls) else Interpolation.of(given).choice()


@dataclass(frozen=True)
class Interpolation:
    """Zero rates at knots to −ln P and forwards, by a `plugin` that works `on` one quantity.

    Knots and times are in years, and rates are continuous decimals. `knots` and `zeros` are shaped (..., n) and `times`
    (..., m); their leading axes broadcast. Times end at the last knot.

    >>> method = Interpolation.of({"use": "linear", "on": "zero"})
    >>> neg_log_df, forward = method.evaluate(np.array([1.0, 3.0]), np.array([0.02, 0.04]), np.array([2.0]))
    >>> neg_log_df.round(4).tolist(), forward.round(4).tolist()
    ([0.06], [0.05])
    """

    plugin: Interpolates
    settings: BaseModel
    on: Quantity

    @staticmethod
    def of(given: "str | Mapping[str, Any] | InterpolatorChoice") -> "Interpolation":
        """From a name, or from a table with `use`, `on` and the interpolator's own settings."""
        if isinstance(given, InterpolatorChoice):
            given = vars(given) | (given.model_extra or {})
        values = {"use": given} if isinstance(given, str) else dict(given) if isinstance(given, Mapping) else {}
        if not isinstance(values.get("use"), str):
            raise InputError('An interpolator is a name, or a table such as { use = "linear", on = "zero" }.')
        name, on = values.pop("use"), str(values.pop("on", "log_df")).replace("-", "_")
        if name == "log-linear" and on != "log_df":
            raise InputError(f"log-linear is linear on log_df. For {on}, use the interpolator 'linear'.")
        if values:
            return _interpolation(active_registry(), name, on, values)
        return _with_defaults(active_registry(), name, on)

    def choice(self) -> dict[str, Any]:
        """The table, with every default filled in, from which `of` makes this again."""
        return {"use": self.plugin.name, "on": self.on, **self.settings.model_dump(mode="json")}

    @cached_property
    def traits(self) -> Traits:
        """The plugin's traits under these settings."""
        return self.plugin.traits(self.settings)

    @property
    def linear(self) -> bool:
        """Whether −ln P is linear in the zero rates at the knots."""
        return self.traits.linear and self.on in ("log_df", "zero")

    @property
    def is_log_linear(self) -> bool:
        """Whether the forward is flat between the knots."""
        return self.plugin.name == "linear" and self.on == "log_df"

    @cached_property
    def _with_jacobian(self) -> HasJacobian | None:
        return self.plugin if isinstance(self.plugin, HasJacobian) else None

    @cached_property
    def _with_value_jacobian(self) -> HasValueJacobian | None:
        return self.plugin if isinstance(self.plugin, HasValueJacobian) else None

    def evaluate(self, knots: Floats, zeros: Floats, times: Floats) -> tuple[Floats, Floats]:
        """−ln P and the instantaneous forward, each shaped (..., times)."""
        x, y, _ = self._nodes(knots, zeros)
        value, slope = self._interpolate(x, y, times)
        if self.on == "log_df":
            return value, slope
        if self.on == "df":
            return -np.log(value), -slope / value
        if self.on == "zero":
            return times * value, value + times * slope
        rate = np.exp(value)
        return times * rate, rate * (1 + times * slope)

    def jacobian(self, knots: Floats, zeros: Floats, times: Floats) -> tuple[Floats, Floats]:
        """The derivatives of −ln P and of the forward by the zero rates, shaped (..., times, knots)."""
        x, y, by_zero = self._nodes(knots, zeros)
        size = knots.shape[-1]
        d_value, d_slope = (part[..., -size:] * by_zero[..., None, :] for part in self._weights(x, y, times))
        if self.on == "log_df":
            return d_value, d_slope
        t = times[..., None]
        if self.on == "zero":
            return t * d_value, d_value + t * d_slope
        value, slope = (part[..., None] for part in self._interpolate(x, y, times))
        if self.on == "df":
            return -d_value / value, (slope * d_value / value - d_slope) / value
        rate = np.exp(value)
        return t * rate * d_value, rate * ((1 + t * slope) * d_value + t * d_slope)

    def exponent_jacobian(self, knots: Floats, zeros: Floats, times: Floats) -> Floats:
        """The first of `jacobian`'s two, for solvers: much faster if the plugin has a `value_jacobian`."""
        plugin = self._with_value_jacobian
        if plugin is None or self.on not in ("log_df", "zero"):
            return self.jacobian(knots, zeros, times)[0]
        x, y, _ = self._nodes(knots, zeros)
        if x.shape[-1] < self.traits.least_nodes:
            return self.jacobian(knots, zeros, times)[0]
        if self.on == "log_df":
            return plugin.value_jacobian(self.settings, x, y, times, x)[..., 1:]
        by_zero = plugin.value_jacobian(self.settings, x, y, np.maximum(times, x[..., :1]), np.ones(x.shape[-1]))
        return times[..., None] * by_zero

    def _nodes(self, knots: Floats, zeros: Floats) -> tuple[Floats, Floats, Floats]:
        """The nodes in this quantity, and each one's derivative by its zero rate."""
        if self.on == "zero":
            return knots, zeros, np.ones_like(knots)
        if self.on == "log_zero":
            if (zeros <= 0).any():
                raise InputError("Interpolation on log_zero needs positive rates. Use on = 'log_df' or 'zero'.")
            return knots, np.log(zeros), 1 / zeros
        neg_log_dfs = _from_origin(knots * zeros)
        if self.on == "log_df":
            return _from_origin(knots), neg_log_dfs, knots
        discounts = np.exp(-neg_log_dfs)
        return _from_origin(knots), discounts, -knots * discounts[..., 1:]

    def _for_nodes(self, nodes: int) -> "Interpolation":
        """Any method joins two nodes by a line."""
        if nodes >= (least := self.traits.least_nodes):
            return self
        if nodes > 2:
            raise InputError(f"{self.plugin.name} needs {least} nodes. Add quotes, or use log-linear.")
        return Interpolation.of("linear")

    def _interpolate(self, x: Floats, y: Floats, times: Floats) -> tuple[Floats, Floats]:
        if x.shape[-1] == 1:
            return y + 0 * times, 0 * y * times
        method = self._for_nodes(x.shape[-1])
        if self.on not in _ON_ZEROS:
            return method.plugin.evaluate(method.settings, x, y, times)
        value, slope = method.plugin.evaluate(method.settings, x, y, np.maximum(times, x[..., :1]))
        return value, np.where(times < x[..., :1], 0, slope)

    def _weights(self, x: Floats, y: Floats, times: Floats) -> tuple[Floats, Floats]:
        size = x.shape[-1]
        method = self._for_nodes(size)
        if size > 1 and method._with_jacobian is not None:
            d_value, d_slope = method._with_jacobian.jacobian(method.settings, x, y, np.maximum(times, x[..., :1]))
            early = times < x[..., :1]
            return d_value, np.where(early[..., None], 0, d_slope) if early.any() else d_slope
        x, y, times, unit = x[..., None, :], y[..., None, :], times[..., None, :], np.eye(size)
        if self.traits.linear:
            d_value, d_slope = self._interpolate(x, unit, times)
        else:
            up, down = (np.array(self._interpolate(x, y + step * unit, times)) for step in (_STEP, -_STEP))
            d_value, d_slope = (up - down) / (2 * _STEP)
        return d_value.swapaxes(-1, -2), d_slope.swapaxes(-1, -2)


def _interpolation(registry: Registry, name: str, on: str, values: Mapping[str, Any] | None = None) -> Interpolation:
    plugin = registry.get("interpolator", "linear" if name == "log-linear" else name)
    settings = validated(plugin.Settings, values or {}, "", ("use", "on"))
    require_known(on, get_args(Quantity), f"on: unknown quantity '{on}'.")
    if on not in (allowed := plugin.traits(settings).quantities):
        raise InputError(f"{name} does not work on {on}. Set `on` to one of: {', '.join(allowed)}.")
    return Interpolation(plugin, settings, on)  # type: ignore[arg-type]


_with_defaults = lru_cache(maxsize=64)(_interpolation)


def _from_origin(values: Floats) -> Floats:
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), values], axis=-1)
