"""Survival curves for many issuers in one job."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline.curves import Curve, CurveSet, NodeCurve, NodeJacobian
from tenorline.errors import TenorlineError, name_some, suggest
from tenorline.extend import (
    Context,
    CurveBuilder,
    Document,
    Finding,
    QuotedRates,
    Quotes,
    Result,
    RunFailed,
    Selector,
    Table,
    Upstream,
)
from tenorline.market import Role
from tenorline_plugins.curve_builders.hazard.settings import MOST_ISSUERS, HazardSettings
from tenorline_plugins.curve_builders.hazard.solver import Solved, solve
from tenorline_plugins.curve_builders.hazard.sources import Contracts, Hazards, Quoted, from_given, from_spread

HORIZONS = np.array([0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 30])
STRIPS_AT_ONCE = 500  # bounds the memory of a long history


@dataclass(frozen=True, eq=False)
class _Day:
    context: Context
    discount: Curve
    issuers: Sequence[str]
    quoted: Mapping[str, Quoted]


class Hazard(CurveBuilder):
    """Survival curves by issuer, with hazards flat between tenors: from CDS quotes, as given, or from bond spreads."""

    name = "hazard"
    version = "2"
    Settings = HazardSettings
    examples = (
        {"quotes": ["CDS/*"], "discount": "curve", "recovery": {"B": 0.25}},
        {"hazards": {"A": 0.003, "B": {"2Y": 0.5, "5Y": 1.2}}, "bonds": {"C": "curve"}, "rate": -0.02},
    )

    def example_files(self) -> list[Document]:
        days, spreads = ("2019-06-14", "2024-06-12", "2024-06-13", "2024-06-14"), {"1Y": 40, "3Y": 65, "10Y": 90}
        rows = [
            f"{day},CDS/{issuer}/{tenor},{scale * spread + n}"
            for n, day in enumerate(days)
            for issuer, scale in (("A", 1), ("B", 5))
            for tenor, spread in spreads.items()
        ]
        return [Document("cds.csv", "\n".join(["date,key,value", *rows]).encode(), "synthetic")]

    def needs(self, settings: HazardSettings, date: dt.date) -> Sequence[Selector]:
        curves = dict.fromkeys([*([settings.discount] if settings.discount else []), *settings.bonds.values()])
        return [*([Quotes(settings.quotes)] if settings.quotes else []), *(Upstream(c, rebuild=True) for c in curves)]

    def build_many(self, contexts: Sequence[Context]) -> list[Result | Exception]:
        days = [_or_error(_read, context) for context in contexts]
        strips = [each.strip for day in days if isinstance(day, _Day) for each in day.quoted.values()]
        solved = (s for n in range(0, len(strips), STRIPS_AT_ONCE) for s in solve(strips[n : n + STRIPS_AT_ONCE]))
        return [
            _or_error(_result, day, {issuer: next(solved) for issuer in day.quoted}) if isinstance(day, _Day) else day
            for day in days
        ]

    def quoted_rates(self, context: Context) -> Sequence[QuotedRates]:
        return [each.rates(issuer) for issuer, each in _read(context).quoted.items()]


def _or_error(call: Any, *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except TenorlineError as error:
        return error


def _read(context: Context) -> _Day:
    settings: HazardSettings = context.settings
    spreads: dict[str, dict[str, float]] = {}
    for key, value in context.own_quotes().items():
        if not key.startswith("CDS/"):
            raise RunFailed(f"{key} is no CDS quote. Narrow the job's `quotes`.")
        spreads.setdefault(key.split("/")[1].upper(), {})[key] = value
    others = [*settings.hazards, *settings.bonds]
    issuers = settings.issuers or [*sorted(spreads), *others]
    if both := [name for name in others if name in spreads and name in issuers]:
        raise RunFailed(f"{both[0]} has CDS quotes, and is in `hazards` or `bonds` too. Keep one of them.")
    if missing := [name for name in issuers if name not in spreads and name not in others]:
        raise RunFailed(
            f"There are no quotes for {name_some(missing)} on {context.date}. Import some, such as "
            f"CDS/{missing[0]}/5Y, or change `issuers`."
        )
    if len(issuers) > MOST_ISSUERS:
        raise RunFailed(f"There are {len(issuers)} issuers, and the limit is {MOST_ISSUERS}. List some in `issuers`.")
    flat = Curve.from_zeros([200.0], [settings.rate or 0.0])
    discount = context.rate_curve(settings.discount) if settings.discount else flat
    contracts = Contracts(context.date, settings, discount)
    return _Day(context, discount, issuers, {n: contracts.quoted(n, spreads[n]) for n in issuers if n in spreads})


def _result(day: _Day, solved: Mapping[str, Solved]) -> Result:
    context, settings = day.context, day.context.settings
    found: dict[str, Hazards] = {}
    flags, read = _other_currencies(context, day.issuers), {}
    for issuer in day.issuers:
        if issuer in solved:
            found[issuer] = day.quoted[issuer].hazards(solved[issuer])
        elif issuer in settings.hazards:
            found[issuer] = from_given(context.date, settings.given(issuer))
            continue
        else:
            risky = context.rate_curve(settings.bonds[issuer])
            found[issuer] = from_spread(context.date, issuer, risky, day.discount, settings)
            read[settings.bonds[issuer]] = risky, found[issuer].years[-1]
        read[settings.discount] = day.discount, max(found[issuer].years[-1], read.get(settings.discount, (0, 0))[1])
    for name, (curve, years) in read.items():
        if years > curve.last + 0.6:  # a standard contract runs up to half a year past its tenor
            text = f"The curve {name} ends at {curve.last:.1f} years, and is extrapolated to {years:.1f}."
            flags.append(Finding(f"{text} Add longer quotes.", "extrapolated", name))
    for name in settings.recovery if isinstance(settings.recovery, dict) else ():
        if name != "DEFAULT" and name not in found:
            text = f"`recovery` names {name}, which has no curve here. {suggest(name, found)}"
            flags.append(Finding(text, "idle-setting", "recovery"))
    if tiny := sorted({share for issuer in found if 0 < (share := settings.recovery_of(issuer)) < 0.01}):
        text = f"`recovery` is only {tiny[0]:.2%} of face. Give it as a share: 0.4 for 40%."
        flags.append(Finding(text, "suspect-unit", "recovery"))
    curves = {issuer: each.curve() for issuer, each in found.items()}
    recovery = {issuer: settings.recovery_of(issuer) for issuer in found}
    roles = {str(Role("survival", issuer)): issuer for issuer in found}
    return Result(
        _tables(day, found, curves, solved),
        CurveSet(curves, roles, _jacobian(day, found, solved)),
        {"recovery": recovery},
        flags,
        figures=[_summary(curves, recovery)],
    )


def _other_currencies(context: Context, issuers: Sequence[str]) -> list[Finding]:
    """The gap between two currencies' rates is no credit spread, and contracts are discounted in their own."""
    settings: HazardSettings = context.settings
    if not settings.discount or not (riskless := context.run(settings.discount).use_of(settings.discount).currency):
        return []
    bonds = [name for issuer, name in settings.bonds.items() if issuer in issuers]
    currencies = {name: context.run(name).use_of(name).currency for name in bonds}
    if settings.quotes:
        currencies["`currency`"] = settings.currency
    return [
        Finding(
            f"{name} is in {own}, but `discount` is {settings.discount} in {riskless}. Name a {own} curve.",
            "other-currency",
            settings.discount,
        )
        for name, own in currencies.items()
        if own not in (None, riskless)
    ]


def _jacobian(day: _Day, found: Mapping[str, Hazards], solved: Mapping[str, Solved]) -> NodeJacobian | None:
    """None if the discount curve has none: risk is then found by building both curves again."""
    settings, discount = day.context.settings, day.discount
    if not solved:
        return None
    keys = [key for each in day.quoted.values() for key in each.keys]
    behind: tuple[str, ...] = ()
    if settings.discount:
        upstream = day.context.run(settings.discount).curves
        name = next(name for name, curve in upstream.curves.items() if curve is discount)
        if not (upstream.jacobian and name in upstream.jacobian.by_curve and isinstance(discount, NodeCurve)):
            return None
        behind, nodes = upstream.jacobian.keys, upstream.jacobian.by_curve[name]
    blocks, first = {}, 0
    for issuer, each in solved.items():
        count = len(each.hazards)
        by_quotes = np.zeros((count, len(keys) + len(behind)))
        by_quotes[:, first : first + count] = -np.diag(each.annuities)
        if behind and isinstance(discount, NodeCurve):
            by_quotes[:, len(keys) :] = day.quoted[issuer].by_discount_nodes(each, discount) @ nodes
        blocks[issuer] = -found[issuer].to_zeros @ np.linalg.solve(each.by_hazard, by_quotes)
        first += count
    # Whoever receives the spread has sold protection, and loses the annuity as the spread rises.
    units = np.concatenate([*(-each.annuities for each in solved.values()), np.zeros(len(behind))])
    currencies = (settings.currency,) * len(keys) + (None,) * len(behind)
    return NodeJacobian((*keys, *behind), blocks, units if settings.currency else None, currencies)


def _tables(
    day: _Day, found: Mapping[str, Hazards], curves: Mapping[str, Curve], solved: Mapping[str, Solved]
) -> dict[str, Any]:
    nodes, fit, results = [], [], []
    for issuer, each in found.items():
        curve = curves[issuer]
        exponent = curve.extended(each.years)[0]
        named = {"curve": np.full(len(each.keys), issuer, object), "key": each.keys, "years": each.years}
        nodes.append(
            named | {"maturity": each.maturities, "discount": np.exp(-exponent), "zero": exponent / each.years}
        )
        if issuer in solved:
            market, model = day.quoted[issuer].strip.spreads, solved[issuer].spreads
            fit.append(named | {"market": market, "model": model, "error_bp": 1e4 * (model - market)})
        years = HORIZONS[max(curve.last + 0.6, 10) >= HORIZONS]
        lost = -np.expm1(-curve.extended(years)[0])
        for name, x, value in (
            ("hazard", each.years, each.hazards),
            ("survival_probability", years, 1 - lost),
            ("default_probability", years, lost),
        ):
            labels = {"name": name, "subject": issuer, "unit": "rate" if name == "hazard" else "probability"}
            results.append({key: [label] * len(x) for key, label in labels.items()} | {"x": x, "value": value})
    tables = {"curve_nodes": _stacked(nodes), "results": _stacked(results)}
    return tables | ({"curve_fit": _stacked(fit) | {"used": True}} if fit else {})


def _stacked(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _summary(curves: Mapping[str, Curve], recovery: Mapping[str, float]) -> Table:
    years = (1, 2, 5, 10)
    lost = 100 * (1 - np.array([curve.discount(years) for curve in curves.values()]))
    columns = {"Issuer": list(curves), "Recovery (%)": [100 * share for share in recovery.values()]}
    return Table(
        "Chance of default",
        columns | {f"By {year}Y (%)": lost[:, n] for n, year in enumerate(years)},
        "As priced, so with the market's premium for risk. These are no forecasts.",
    )
