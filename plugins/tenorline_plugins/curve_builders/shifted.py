"""The builder `shifted`: another job's curve plus spreads."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.arrays import Floats
from tenorline.curves import Curve, CurveSet, NodeCurve, SpreadCurve
from tenorline.dates import Tenor
from tenorline.errors import RunFailed
from tenorline.extend import (
    Chart,
    Context,
    CurrencyCode,
    CurveBuilder,
    Finding,
    Names,
    Points,
    QuotedRates,
    Quotes,
    Result,
    Selector,
    Settings,
    Upstream,
    active_registry,
)
from tenorline.market import key_tenor
from tenorline.market.checks import bp_as_decimals
from tenorline_plugins.curve_builders.curve_roles import roles_of


class ShiftedSettings(Settings):
    curve: str
    """The curve to start from: a job, or a full name such as eur.ois."""
    quotes: Names = ()
    """Patterns of SPREAD keys, such as ["SPREAD/BGK/*"]."""
    spreads_bp: dict[str, Annotated[float, Field(ge=-10_000, le=10_000)]] = Field(default={}, max_length=200)
    """Basis points by tenor, such as { 2Y = 40, 10Y = 75 }. They add to any quoted spreads."""
    currency: CurrencyCode | None = None
    """The currency that this curve discounts. Without it, the curve is in that of `curve`."""
    issuers: Names = ()
    """The issuers whose bonds it values."""

    @model_validator(mode="after")
    def _has_spreads(self) -> Self:
        if not (self.quotes or self.spreads_bp):
            raise ValueError("give `quotes`, `spreads_bp` or both")
        for tenor in self.spreads_bp:
            Tenor.parse(tenor)
        return self


class Shifted(CurveBuilder):
    """Another job's curve plus spreads on its continuous zero rates: linear between tenors, and flat outside."""

    name = "shifted"
    version = "2"
    Settings = ShiftedSettings
    examples = ({"curve": "curve", "spreads_bp": {"2Y": 40, "10Y": 75}, "issuers": ["BGK"]},)

    def needs(self, settings: ShiftedSettings, date: dt.date) -> Sequence[Selector]:
        base = Upstream(settings.curve, rebuild=True)
        return [Quotes(settings.quotes), base] if settings.quotes else [base]

    def build(self, context: Context) -> Result:
        settings: ShiftedSettings = context.settings
        quoted = context.own_quotes()
        if others := [key for key in quoted if not key.startswith("SPREAD/")]:
            raise RunFailed(f"{others[0]} is no SPREAD quote. Narrow the job's `quotes`.")
        given = {tenor: spread / 1e4 for tenor, spread in settings.spreads_bp.items()}
        parts = [
            _by_years(spreads, [tenor_of(name).years for name in spreads])
            for spreads, tenor_of in ((quoted, key_tenor), (given, Tenor.parse))
            if spreads
        ]
        years = np.unique(np.concatenate([terms for terms, _ in parts]))
        spreads = np.sum([np.interp(years, *part) for part in parts], axis=0)
        shift = Curve.from_zeros(years, spreads, {"use": "linear", "on": "zero"}, "flat-zero")
        base = context.run(settings.curve)
        curve = SpreadCurve(context.rate_curve(settings.curve), shift, builder=base.plugin)
        roles, currency = roles_of(settings.issuers, settings.currency), base.use_of(settings.curve).currency
        flags = list(bp_as_decimals(settings))
        if settings.currency and currency not in (None, settings.currency):
            text = f"The curve is in {settings.currency}, but starts from {settings.curve} in {currency}. Correct one."
            flags.append(Finding(text, "other-currency", settings.curve))
        rows = {"name": "spread", "subject": settings.curve, "x": years, "value": 1e4 * spreads, "unit": "bp"}
        chart = Chart(f"Spread over {settings.curve}", "Years", "Spread (bp)", [Points("Spread", years, 1e4 * spreads)])
        return Result({"results": rows}, CurveSet.single(curve, roles, currency), flags=flags, figures=[chart])

    def quoted_rates(self, context: Context) -> Sequence[QuotedRates]:
        """A quoted spread is met by the curve that has it, so another curve misses it by the gap in zero rates."""
        quoted, met = context.own_quotes(), self.build(context).curve_set
        assert met is not None
        years, market = np.array([key_tenor(key).years for key in quoted], float), np.array(list(quoted.values()))
        rest = met.only().zero(years) - market
        return [QuotedRates("", list(quoted), years, market, lambda curve: curve("").zero(years) - rest)]

    def restore(self, state: Mapping[str, Any]) -> Curve:
        on_nodes = state["base"].get("form") == NodeCurve.form
        maker = NodeCurve if on_nodes else active_registry().get("curve-builder", state["builder"])
        return SpreadCurve(maker.restore(state["base"]), NodeCurve.restore(state["shift"]), builder=state["builder"])


def _by_years(spreads: Mapping[str, float], years: Sequence[float]) -> tuple[Floats, Floats]:
    order = np.argsort(years, kind="stable")
    rising, names = np.array(years)[order], np.array(list(spreads))[order]
    clashes = np.flatnonzero(np.diff(rising) == 0)
    if clashes.size:
        first, second = names[clashes[0] : clashes[0] + 2]
        raise RunFailed(f"The spreads {first} and {second} have the same tenor. Keep one of them.")
    return rising, np.array(list(spreads.values()))[order]
