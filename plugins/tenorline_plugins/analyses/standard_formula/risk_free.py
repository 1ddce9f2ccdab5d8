"""Which curves are risk-free, and the markets of assets and liabilities before and after a shock."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tenorline.curves import Curve, ShiftedCurve
from tenorline.extend import Context, Finding, Run, RunFailed
from tenorline.market import Market, Role
from tenorline.solvency import Direction, RiskFreeCurves, SmoothedCurve, SolvencyCurve, at_same_spread
from tenorline_plugins.analyses.standard_formula.settings import Regime, StandardFormulaSettings

_PUBLISHED = re.compile(r"ZERO/EIOPA-[A-Z]+(-VA)?/.*")
_BUILDERS = {"2016": "a `smith-wilson` job or one on EIOPA's published rates", "2027": "a `solvency-2027` job"}
_COMPARED_YEARS = np.array([1.0, 5, 10, 20, 30, 60])
# Published rates are rounded, and an adjustment has never reached 2%.
_SAME_RATE, _LARGEST_ADJUSTMENT = 1e-5, 0.02


class _Offer(NamedTuple):
    """A job's risk-free curve. Published rates give either the `basic` or the `adjusted` one."""

    job: str
    regime: Regime
    currency: str
    basic: Curve | None
    adjusted: Curve | None


def _offer(run: Run, settings: StandardFormulaSettings) -> _Offer | None:
    named = {job: code for jobs in (settings.basic, settings.adjusted) for code, job in jobs.items()}
    if (curve := run.curves.curves.get(run.job)) is None:
        if run.job in named:
            raise RunFailed(f"The job {run.job} does not build one curve. Name another in `basic` or `adjusted`.")
        return None
    keys = run.inputs.own_quotes() if run.inputs and run.plugin == "zeros" else {}
    published = [match for key in keys if (match := _PUBLISHED.fullmatch(key))]
    # A user's own `smith-wilson` takes the place of the built-in one, and its curve is of another class.
    if not (isinstance(curve, SolvencyCurve) or run.job in named or published or run.plugin == "smith-wilson"):
        return None
    currency = run.curves.uses[run.job].currency or named.get(run.job) or settings.currency
    if currency is None:
        raise RunFailed(f"The risk-free curve {run.job} has no currency. Set its job's `currency`.")
    if named.get(run.job, currency) != currency:
        raise RunFailed(f"The curve {run.job} is in {currency}, but is named for {named[run.job]}. Name another.")
    if isinstance(curve, SolvencyCurve):
        regime: Regime = "2027" if isinstance(curve, SmoothedCurve) else "2016"
        return _Offer(run.job, regime, currency, curve.basic, curve if curve.adjustment else None)
    if run.plugin == "smith-wilson":
        curve = copy(curve)
        vars(curve)["prescribed_to"] = SolvencyCurve.prescribed_to
    is_adjusted = run.job in settings.adjusted.values() or any(match[1] for match in published)
    return _Offer(run.job, "2016", currency, None if is_adjusted else curve, curve if is_adjusted else None)


def _offers(context: Context) -> list[_Offer]:
    settings: StandardFormulaSettings = context.settings
    return [offer for job in sorted(set(settings.curves)) if (offer := _offer(context.run(job), settings))]


def unlike_adjustments(context: Context) -> Iterator[Finding]:
    """Side by side, an adjustment under one regime alone would pass for an effect of the new rules."""
    offers = _offers(context)
    for currency in sorted({offer.currency for offer in offers}):
        own = [offer for offer in offers if offer.currency == currency]
        adjusted = {offer.regime: offer for offer in own if offer.adjusted is not None}
        if len(adjusted) == 1 and (bare := [offer for offer in own if offer.regime not in adjusted]):
            (one,) = adjusted.values()
            text = (
                f"{one.job} has a volatility adjustment under the rules of {one.regime}, but {bare[0].job} has none "
                f"under those of {bare[0].regime}, so the change between them is not that of the rules alone. "
                "Give both an adjustment, or neither."
            )
            yield Finding(text, "unlike-adjustments", currency)


def _gap(one: Curve, other: Curve) -> float:
    return float(np.abs(one.zero(_COMPARED_YEARS) - other.zero(_COMPARED_YEARS)).max())


def _looks_swapped(basic: Curve, adjusted: Curve, offer: _Offer) -> bool:
    """Outside the euro, small negative adjustments are published."""
    return bool(basic.zero(5.0) - adjusted.zero(5.0) > (2 * _SAME_RATE if offer.currency == "EUR" else 0.001))


def _only(curves: Mapping[str, Curve], what: str) -> Curve:
    """Several jobs may give the same curve."""
    (first, curve), *others = sorted(curves.items())
    if unlike := [job for job, other in others if _gap(curve, other) > _SAME_RATE]:
        raise RunFailed(f"{first} and {unlike[0]} give different {what}. Take one of them out of `curves`.")
    return curve


def _shocked(offers: Sequence[_Offer], context: Context) -> RiskFreeCurves:
    """The `offers` are of one currency and regime."""
    first, rounded = offers[0], context.settings.rounded
    basics = {offer.job: offer.basic for offer in offers if offer.basic is not None}
    with_adjustment = {offer.job: offer.adjusted for offer in offers if offer.adjusted is not None}
    if not basics:
        raise RunFailed(
            f"{first.job} has the volatility adjustment, but the shocks are of the basic {first.currency} rates. "
            "Add their job to `curves`."
        )
    basic = _only(basics, f"basic {first.currency} rates")
    adjusted = _only(with_adjustment, f"adjusted {first.currency} rates") if with_adjustment else None
    if adjusted is not None and _gap(basic, adjusted) > _LARGEST_ADJUSTMENT:
        text = f"{min(with_adjustment)} is over 200 bp from the basic rates. Check its volatility adjustment."
        context.flag(Finding(text, "not-risk-free", first.currency))
    if adjusted is not None and not isinstance(adjusted, SolvencyCurve) and _looks_swapped(basic, adjusted, first):
        text = f"{min(with_adjustment)} lies below the basic rates. Check that `basic` and `adjusted` are not swapped."
        context.flag(Finding(text, "not-risk-free", first.currency))
    built = context.run(min(with_adjustment or basics)).curves.curves[min(with_adjustment or basics)]
    if isinstance(built, SmoothedCurve):
        return RiskFreeCurves.from_2027(built, rounded)
    return RiskFreeCurves.before_2027(basic, adjusted or basic, rounded)


@dataclass(frozen=True, eq=False)
class Markets:
    """The day's markets under one regime. `jobs` has the name of each currency's risk-free curve in both.

    For `assets` that curve is the basic one. For `liabilities` it is the adjusted one, and discounts its currency.
    """

    regime: Regime
    assets: Market
    liabilities: Market
    risk_free: Mapping[str, RiskFreeCurves]
    jobs: Mapping[str, str]

    @staticmethod
    def of(context: Context, regime: Regime) -> "Markets":
        settings: StandardFormulaSettings = context.settings
        offers = _offers(context)
        chosen: dict[str, list[_Offer]] = {offer.currency: [] for offer in offers}
        for offer in (offer for offer in offers if offer.regime == regime):
            chosen[offer.currency].append(offer)
        # A curve of the other rules stays, so that a trade which needs it is told what is missing.
        jobs = {offer.currency: offer.job for offer in offers}
        jobs |= {code: min(own, key=lambda offer: offer.basic is None).job for code, own in chosen.items() if own}
        instead = {offer.job: jobs[offer.currency] for offer in offers}
        roles = {role: instead.get(name, name) for role, name in settings.roles.items()}
        kept = [job for job in settings.curves if instead.get(job, job) == job]
        market = context.with_settings(settings.model_copy(update={"roles": roles})).market(*kept)
        risk_free = {code: _shocked(own, context) for code, own in chosen.items() if own}
        if regime == "2016":
            for code, name in _stand_ins(market, set(jobs), context):
                curve, jobs[code] = market.curves[name], name
                risk_free[code] = RiskFreeCurves.before_2027(curve, curve, settings.rounded)
        bases = {jobs[code]: curves.base for code, curves in risk_free.items()}
        assets = market.replacing({name: pair.basic for name, pair in bases.items()})
        adjusted = {name: pair.adjusted for name, pair in bases.items()}
        return Markets(regime, assets, _discounting_on(assets.replacing(adjusted), jobs), risk_free, jobs)

    def require(self, currency: str, context: Context) -> None:
        """Refuses a currency that lacks this regime's curve, and flags one that has only a stand-in."""
        if currency not in self.risk_free:
            raise RunFailed(
                f"The rules of {self.regime} need a risk-free curve in {currency} on {context.date}. "
                f"Add {_BUILDERS[self.regime]} to `curves`, or set `regime`."
            )
        name = self.jobs[currency]
        if name not in context.settings.curves or _offer(context.run(name), context.settings) is None:
            text = (
                f"{name} stands in for the risk-free curve in {currency}, with no volatility adjustment. "
                f"Add {_BUILDERS[self.regime]} to `curves`, or vouch for its job in `basic`."
            )
            context.flag(Finding(text, "not-risk-free", currency))

    def shocked(self, market: Market, names: Sequence[str], currency: str, direction: Direction) -> Market:
        """`assets` or `liabilities`, with these curves of one currency at their spreads to its shocked basic rates."""
        curves = self.risk_free[currency]
        before, after = curves.base.basic, curves.shocked[direction]

        def moved(name: str) -> Curve:
            if name == self.jobs[currency]:
                return after.adjusted if market is self.liabilities else after.basic
            if is_real(market, name):  # expected inflation stays as it is
                return ShiftedCurve(market.curves[name], after.basic, before)
            return at_same_spread(market.curves[name], before, after.basic)

        return market.replacing({name: moved(name) for name in names})


def is_real(market: Market, curve: str) -> bool:
    return any(role.kind == "real" for role in market.use_of(curve).roles)


def _stand_ins(market: Market, covered: set[str], context: Context) -> Iterator[tuple[str, str]]:
    """The curve that discounts each currency for which the job lists no curve of the regulator."""
    names = market.rate_names()
    stated = {code for name in names if (code := market.use_of(name).currency)}
    if len(names) == 1 and not stated and not covered:
        if len(held := set(context.book(context.settings.portfolio).currencies)) > 1:
            raise RunFailed(f"The shocks need the one currency of the curve {names[0]}. Set its job's `currency`.")
        yield held.pop(), names[0]
    for code in sorted(stated - covered):
        if market.key_for(role := Role("discount", code)):
            yield code, market.name_for(role)
        elif len(names) == 1:
            yield code, names[0]


def _discounting_on(market: Market, jobs: Mapping[str, str]) -> Market:
    """Whatever the collateral, and whatever `roles` chose for the assets."""
    roles = {Role("discount", code) for code in jobs} | set(map(Role.parse, market.roles))
    taken = {str(role): jobs[role.name] for role in roles if role.kind == "discount" and role.name in jobs}
    ties = {role: names for role, names in market.ties.items() if role not in taken}
    return replace(market, roles={**market.roles, **taken}, ties=ties, chosen=(*market.chosen, *sorted(taken)))
