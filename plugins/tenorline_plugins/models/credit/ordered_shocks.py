"""The model `ordered-shocks`."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.arrays import Floats, Ints
from tenorline.credit import MOST_YEARS, DefaultDistribution, Hazards, OrderedShocks, Ordering, first_component_share
from tenorline.dates import Tenor, TenorText
from tenorline.errors import NoData, RunFailed, name_some
from tenorline.extend import (
    Chart,
    Context,
    DefaultModel,
    Figure,
    Finding,
    Line,
    Names,
    Result,
    Settings,
    Table,
    Upstream,
)
from tenorline_plugins.models.credit import inputs

MOST_STATES = 1000
LEAST_DATES = 6
# Groups of like risk may swap places from day to day, so the earlier one must be this many times as risky.
MISORDERED = 1.5


class OrderingSettings(Settings):
    """One ranking of the issuers by risk."""

    groups: tuple[Names, ...] = Field((), max_length=500)
    """Lists of issuers, the safest group first. A group's shock defaults it and every later group."""
    anchors: Names = ()
    """An issuer of each group, whose hazard is all systematic. By default the safest at each time."""

    @property
    def issuers(self) -> list[str]:
        return [issuer for group in self.groups for issuer in group]

    @model_validator(mode="after")
    def _groups_are_sound(self) -> Self:
        if not all(self.groups):
            raise ValueError("one of the `groups` is empty. Remove it.")
        if twice := [issuer for issuer, count in Counter(self.issuers).items() if count > 1]:
            raise ValueError(f"`groups` names {name_some(twice)} more than once. An issuer belongs to one group.")
        if self.anchors and len(self.anchors) != len(self.groups):
            raise ValueError(f"there are {len(self.anchors)} `anchors` for {len(self.groups)} groups. Give one each.")
        for anchor, group in zip(self.anchors, self.groups, strict=False):
            if anchor not in group:
                raise ValueError(f"the anchor {anchor} is not in its group. Choose from {name_some(group)}.")
        return self


class SharedOrdering(OrderingSettings):
    """One of several rankings, with its weight."""

    share: float = Field(gt=0, le=1)
    """This ordering's share of the systematic hazard."""


class ShockSettings(OrderingSettings):
    """The settings of `ordered-shocks`."""

    curve: str
    """The job with the issuers' survival curves."""
    orderings: tuple[SharedOrdering, ...] = Field((), max_length=20)
    """In place of `groups`, several orderings, each with `groups`, `anchors` and a `share`. Shares add up to 1."""
    systematic_share: Annotated[float, Field(ge=0, le=1)] | Literal["pca"] = 1.0
    """Scales every common shock, from 0 to 1. "pca" takes the first principal component's share of hazard changes."""
    window: TenorText = "1Y"
    """The history for "pca"."""
    pca_tenor: TenorText = "5Y"
    """"pca" reads each issuer's mean hazard up to this tenor."""
    on_unsafe_anchor: Literal["use-safest", "fail"] = "use-safest"
    """What to do if an anchor would leave another issuer a negative hazard. "use-safest" flags the run."""
    shock_years: int = Field(0, ge=0, le=MOST_YEARS)
    """Gives the chance that each common shock has come, by quarter up to so many years; 0 for none."""

    @property
    def all_orderings(self) -> tuple[SharedOrdering, ...]:
        return self.orderings or (SharedOrdering(groups=self.groups, anchors=self.anchors, share=1),)

    @model_validator(mode="after")
    def _orderings_agree(self) -> Self:
        if bool(self.groups) == bool(self.orderings):
            raise ValueError('give either `groups`, such as [["DE", "NL"], ["IT"]], or `orderings`.')
        orderings = self.all_orderings
        total = sum(ordering.share for ordering in orderings)
        if abs(total - 1) > 1e-9:
            raise ValueError(f"the shares of `orderings` add up to {total:.10g}. Make them add up to 1.")
        everyone = {issuer for ordering in orderings for issuer in ordering.issuers}
        for number, ordering in enumerate(orderings, 1):
            missing = sorted(everyone - set(ordering.issuers))
            if missing or not ordering.groups:
                raise ValueError(f"ordering {number} has {name_some(missing) or 'everyone'} in no group. Add them.")
        states = math.prod(len(ordering.groups) + 1 for ordering in orderings)
        if states > MOST_STATES:
            raise ValueError(f"the groups give {states:,} states, and the limit is {MOST_STATES:,}. Use fewer.")
        return self


def _orderings(parameters: Mapping[str, Any]) -> list[Ordering]:
    return [
        Ordering(np.array(kept["groups"]), np.array(kept["anchors"]) if kept["anchors"] else None, kept["share"])
        for kept in parameters["orderings"]
    ]


def _shocks(parameters: Mapping[str, Any]) -> OrderedShocks:
    return OrderedShocks.fit(Hazards.restore(parameters), _orderings(parameters), parameters["systematic_share"])


def _by_position(ordering: SharedOrdering, issuers: list[str]) -> dict[str, Any]:
    group_of = {issuer: number for number, group in enumerate(ordering.groups) for issuer in group}
    anchors = [issuers.index(anchor) for anchor in ordering.anchors]
    return {"groups": [group_of[issuer] for issuer in issuers], "anchors": anchors, "share": ordering.share}


def _unsafe_anchors(parameters: Mapping[str, Any]) -> Iterator[Finding]:
    hazards, issuers = Hazards.restore(parameters), parameters["issuers"]
    for ordering in _orderings(parameters):
        replaced = ordering.levels(hazards.rates, parameters["systematic_share"])[1]
        for group, anchor in enumerate(() if ordering.anchors is None else ordering.anchors):
            rates = np.where(ordering.groups >= group, hazards.rates, np.inf)
            buckets = np.flatnonzero(replaced[:, group] & (rates[:, anchor] > rates.min(1)))
            if buckets.size:
                yield Finding(
                    f"The anchor {issuers[anchor]} is riskier than {issuers[rates[buckets[0]].argmin()]}, first from "
                    f"{hazards.starts[buckets[0]]:.2f} years, which would leave that issuer a negative own hazard.",
                    "unsafe-anchor",
                    issuers[anchor],
                )


def _misordered(parameters: Mapping[str, Any]) -> Iterator[Finding]:
    """With no anchors to contradict, a risky group listed early would just lose its common shock."""
    hazards, issuers = Hazards.restore(parameters).integral([5.0])[0], np.array(parameters["issuers"])
    # Rival orderings disagree with the hazards on purpose.
    orderings = _orderings(parameters)
    if len(orderings) > 1 or orderings[0].anchors is not None:
        return
    groups = orderings[0].groups
    for group in range(groups.max()):
        inside, later = (np.where(members, hazards, np.inf) for members in (groups == group, groups > group))
        if inside.min() > MISORDERED * later.min():
            risky, safe = issuers[inside.argmin()], issuers[later.argmin()]
            text = f"The group of {risky} is listed before that of {safe}, which is much safer. "
            yield Finding(f"{text}Put the safest of `groups` first.", "groups-out-of-order", str(risky))


def _estimated_share(history: Context, issuers: list[str]) -> tuple[float, int]:
    settings: ShockSettings = history.settings
    by_day = map(inputs.survival_curves, history.runs(settings.curve))
    days = [curves for curves in by_day if set(issuers) <= set(curves)]
    if len(days) < LEAST_DATES:
        raise NoData(
            f'"pca" needs {LEAST_DATES} dates of {settings.curve} with every issuer, and the last {settings.window} '
            f"has {len(days)}. Lengthen `window`, or give `systematic_share` as a number."
        )
    years = Tenor.parse(settings.pca_tenor).years
    hazards = np.array([[day[issuer].zero(years) for issuer in issuers] for day in days])
    return first_component_share(hazards), len(days)


def _shock_times(
    context: Context, names: list[str], shocks: Hazards, reach: float
) -> tuple[list[dict[str, Any]], Chart]:
    """P(Z_k ≤ t) for each shock. `reach` is the years that every issuer's data cover."""
    years = np.arange(4 * context.settings.shock_years + 1) / 4
    by_shock = dict(zip(names, shocks.default_probabilities(years).T, strict=True))
    if years[-1] > reach + 1 / 12:
        text = f"`shock_years` extrapolates hazards that end at {reach:.2f} years. Lower it, or add longer quotes."
        context.flag(Finding(text, "extrapolated", "shock_years"))
    rows = [
        {"name": "shock_probability", "subject": name, "x": x, "value": chance, "unit": "probability"}
        for name, chances in by_shock.items()
        for x, chance in zip(years, chances, strict=True)
    ]
    lines = [Line(name, years, 100 * chances) for name, chances in by_shock.items()]
    return rows, Chart("When the common shocks come", "Years", "Chance that it has come (%)", lines)


class OrderedShocksModel(DefaultModel):
    """Common shocks that default a group of issuers and every riskier one at once (Gątarek and Jabłecki)."""

    name = "ordered-shocks"
    version = "2"
    Settings = ShockSettings
    example_config = inputs.EXAMPLE_CONFIG
    examples = ({"curve": "hazards", "groups": [["A", "B"], ["C"]], "date": dt.date(2024, 6, 14)},)

    def needs(self, settings: ShockSettings, date: dt.date) -> list[Upstream]:
        return [Upstream(settings.curve, window=settings.window if settings.systematic_share == "pca" else None)]

    def calibrate(self, history: Context) -> Result:
        settings: ShockSettings = history.settings
        issuers, share, notes = settings.all_orderings[0].issuers, settings.systematic_share, []
        state = inputs.market_parameters(history, issuers)
        if share == "pca":
            share, dates = _estimated_share(history, issuers)
            notes = [f"The first principal component explains {share:.1%} of hazard changes over {dates} dates."]
        orderings = [_by_position(ordering, issuers) for ordering in settings.all_orderings]
        state |= {"systematic_share": share, "orderings": orderings}
        unsafe = list(_unsafe_anchors(state))
        if unsafe and settings.on_unsafe_anchor == "fail":
            raise RunFailed(f"{unsafe[0]} Change `anchors` or `groups`.")
        model = _shocks(state)
        members, hazards = {}, {}
        for number, (ordering, shocks) in enumerate(zip(settings.all_orderings, model.shocks, strict=True), 1):
            prefix = f"shock_{number}" if len(orderings) > 1 else "shock"
            for place, (group, rates) in enumerate(zip(ordering.groups, shocks.rates.T, strict=True), 1):
                members[f"{prefix}_{place}"], hazards[f"{prefix}_{place}"] = name_some(group, 12), rates
        starts = model.own.starts
        columns = {"Shock": list(members), "Safest group that it defaults": list(members.values())}
        common = Hazards(starts, np.array(list(hazards.values())).T)
        means = common.integral([1, 5, 10])
        table = columns | {f"{n}Y (%)": (100 * row / n).round(4) for n, row in zip((1, 5, 10), means, strict=True)}
        rows = [
            {"name": "shock_hazard", "subject": name, "x": start, "value": rate, "unit": "rate"}
            for name, rates in hazards.items()
            for start, rate in zip(starts, rates, strict=True)
        ]
        figures: list[Figure] = [Table("Mean hazards of the common shocks", table)]
        if settings.shock_years:
            chances, chart = _shock_times(history, list(hazards), common, min(state["reach"].values()))
            rows += chances
            figures.append(chart)
        tables = {"parameters": [{"name": "systematic_share", "value": share}], "results": rows}
        flags = [doubt.reworded(f"{doubt} The safest issuer sets the shock there.") for doubt in unsafe]
        return Result(tables, state=state, flags=[*flags, *_misordered(state)], notes=notes, figures=figures)

    def default_law(self, parameters: Mapping[str, Any], years: Floats) -> DefaultDistribution:
        return _shocks(parameters).law(years)

    def default_times(self, parameters: Mapping[str, Any], paths: int, random: np.random.Generator) -> Floats:
        return _shocks(parameters).default_times(paths, random)

    def shifted(self, parameters: Mapping[str, Any], hazards: Floats) -> Mapping[str, Any]:
        return inputs.with_shifted_hazards(parameters, hazards)

    def systematic_hazards(self, parameters: Mapping[str, Any], years: float) -> Floats:
        return _shocks(parameters).shared(years).diagonal()

    def default_window(
        self, parameters: Mapping[str, Any], positions: Ints, start: float, end: float
    ) -> tuple[float, float]:
        model = _shocks(parameters)
        return model.all_default_between(positions, start, end), model.all_default_at_once(positions, start, end)

    def time_correlations(self, parameters: Mapping[str, Any], years: float) -> Floats:
        return _shocks(parameters).time_correlations(years)
