"""Settings and the day's quotes, turned into loans; and the studies that differ from them in one setting."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from tenorline.errors import InputError, RunFailed, name_some, require_known
from tenorline.extend import Changes, Finding, validated
from tenorline.funding import FundingLeg, Loan, Repayment, Terms
from tenorline.market import key_tenor
from tenorline_plugins.analyses.funding.settings import MOST_YEARS, FundingSettings, LegSettings

_NOT_SWEPT = ("paths", "seed", "detail_paths", "stored_paths", "frontier", "sweeps")


@dataclass(frozen=True, eq=False)
class Study:
    """`changes` are to the model's parameters."""

    terms: Terms
    strategies: Mapping[str, tuple[FundingLeg, ...]]
    changes: Changes

    @property
    def years(self) -> int:
        return max(leg.loan.repayment.years for legs in self.strategies.values() for leg in legs)

    @property
    def currencies(self) -> set[str]:
        return {self.terms.amount_currency, *(leg.loan.currency for legs in self.strategies.values() for leg in legs)}


def curves_read(settings: FundingSettings) -> list[str]:
    """The home base curve comes first."""
    legs = [leg for strategy in settings.strategies.values() for leg in strategy.legs.values()]
    bases = [settings.base[currency] for currency in (settings.home, *(leg.currency for leg in legs))]
    spreads = [leg.yields or leg.spreads for leg in legs]
    return [curve for curve in dict.fromkeys([*bases, *spreads]) if curve]


class Studies:
    """Makes studies on one day's quotes, and remembers which tenors lay outside them."""

    def __init__(self, settings: FundingSettings, quotes: Mapping[str, float]) -> None:
        self.settings, self._quotes = settings, quotes
        self._outside: dict[str, None] = {}
        self.main = self._study(settings)

    @property
    def flags(self) -> list[str]:
        text = f"The quotes do not reach {name_some(self._outside)}, so the nearest is held flat. Add quotes."
        return [Finding(text, "extrapolated", self._outside)] if self._outside else []

    def _curve(self, curve: str, tenors: tuple[int, ...]) -> tuple[float, ...]:
        """Linear in tenor, and flat outside."""
        quoted = {key: v for key, v in self._quotes.items() if key.rpartition("/")[0] == curve}
        if not quoted:
            raise RunFailed(f"There is no quote {curve}/* on this date. Import that curve, or correct its name.")
        years, values = np.array(sorted((key_tenor(key).years, value) for key, value in quoted.items())).T
        self._outside |= {f"{curve}/{tenor}Y": None for tenor in tenors if not years[0] <= tenor <= years[-1]}
        return tuple(np.interp(tenors, years, values).tolist())

    def _leg(self, settings: FundingSettings, leg: LegSettings, repayment: Repayment) -> FundingLeg:
        tenors, weights = zip(*sorted((int(t[:-1]), weight) for t, weight in leg.tenors.items() if weight), strict=True)
        base, home = (self._curve(settings.base[currency], tenors) for currency in (leg.currency, settings.home))
        spreads = np.full(len(tenors), leg.spread_bp / 1e4)
        if leg.yields:
            spreads += np.subtract(self._curve(leg.yields, tenors), base)
        if leg.spreads:
            spreads += self._curve(leg.spreads, tenors)
        slope = 0.0
        if leg.supply:
            spreads += leg.supply.spread_bp / 1e4 * settings.sum_borrowed * leg.share / leg.supply.per
            slope = leg.supply.basis_bp / 1e4 / leg.supply.per
        loan = Loan(leg.currency, repayment, tenors, weights, base, tuple(spreads.tolist()), home)
        return FundingLeg(leg.share, loan, leg.hedge_ratio, slope)

    def _study(self, settings: FundingSettings) -> Study:
        strategies = {
            name: tuple(self._leg(settings, leg, _repayment(settings, name)) for leg in strategy.legs.values())
            for name, strategy in settings.strategies.items()
        }
        fixed = settings.discount_percent
        if fixed is None and settings.discount_quote not in self._quotes:
            raise RunFailed(f"There is no quote {settings.discount_quote}. Import it, or correct `discount_quote`.")
        terms = Terms(
            settings.home,
            settings.sum_borrowed,
            settings.amount_currency or settings.home,
            self._quotes[str(settings.discount_quote)] if fixed is None else fixed / 100,
            settings.hedge_fee_bp / 1e4,
            equal_proceeds=settings.reading == "equal_proceeds",
            keep_strike=settings.hedge_roll == "keep",
            refix_yearly=settings.refix == "annual",
            rate_floor=settings.rate_floor,
            margin=settings.margin_percent / 100,
            margin_spread=(settings.margin_spread_bp or 0) / 1e4,
            hedge_capacity={
                currency: {int(tenor[:-1]): notional for tenor, notional in bands.items()}
                for currency, bands in settings.hedge_capacity.items()
            },
        )
        return Study(terms, strategies, {})

    def swept(self, key: str, value: float) -> Study:
        """A key is this job's if its first part names one of its settings, and otherwise the model's."""
        first, settings = key.partition(".")[0], self.settings
        if first == "model" or first not in FundingSettings.model_fields:
            return replace(self.main, changes={key.removeprefix("model."): value})
        if first in _NOT_SWEPT:
            raise InputError(f"sweeps.{key}: this is no parameter of the loans or the market. Remove the sweep.")
        values = settings.model_dump()
        values |= {"amount": None, "borrowed": settings.sum_borrowed, "amount_reading": settings.reading}
        _set(values, key.split("."), value, f"sweeps.{key}")
        try:
            return self._study(validated(FundingSettings, values, ""))
        except InputError as error:
            raise InputError(f"sweeps.{key} = {value:g}: {str(error).removeprefix(': ')}") from None

    def other_amount(self) -> Study:
        return self._with(equal_proceeds=not self.main.terms.equal_proceeds)

    def other_readings(self) -> dict[str, Study]:
        terms = self.main.terms
        floor = 0.0 if terms.rate_floor is None else None
        return {
            f"amount = {'snapshot' if terms.equal_proceeds else 'equal_proceeds'}": self.other_amount(),
            f"hedge_roll = {'reset' if terms.keep_strike else 'keep'}": self._with(keep_strike=not terms.keep_strike),
            f"refix = {'tenor' if terms.refix_yearly else 'annual'}": self._with(refix_yearly=not terms.refix_yearly),
            f"rate_floor = {'none' if floor is None else 0}": self._with(rate_floor=floor),
        }

    def pairs(self, readings: Mapping[str, Study]) -> dict[tuple[str, str], Study]:
        """The pairs of `readings` that the settings ask for, each as one study with both changes."""
        asked, pairs = self.settings.assumption_pairs, {}
        for first, second in combinations(readings, 2) if isinstance(asked, str) else asked:
            for label in (first, second):
                require_known(label, readings, f"assumption_pairs: '{label}' is no other reading of this study.")
            if first == second:
                raise InputError(f"assumption_pairs: '{first}' is paired with itself. Name two readings.")
            one, other = readings[first], readings[second]
            terms = {key: value for key, value in vars(other.terms).items() if value != getattr(self.main.terms, key)}
            pairs[first, second] = Study(replace(one.terms, **terms), one.strategies, {**one.changes, **other.changes})
        return pairs

    def without_limits(self) -> dict[str, Study]:
        """For each of the market's limits that is set, the study without it."""
        studies = {}
        if self.main.terms.margin:
            studies["margin"] = self._with(margin=0.0)
        if self.main.terms.hedge_capacity:
            studies["capacity"] = self._with(hedge_capacity={})
        values = self.settings.model_dump()
        legs = [leg for strategy in values["strategies"].values() for leg in strategy["legs"].values()]
        if supplied := [leg for leg in legs if leg["supply"]]:
            for leg in supplied:
                leg["supply"] = None
            studies["supply"] = self._study(validated(FundingSettings, values, ""))
        return studies

    def _with(self, **terms: Any) -> Study:
        return replace(self.main, terms=replace(self.main.terms, **terms))


def _repayment(settings: FundingSettings, name: str) -> Repayment:
    strategy = settings.strategies[name]
    grace = settings.grace_years if strategy.grace_years is None else strategy.grace_years
    amortisation = strategy.amortisation_years or settings.amortisation_years
    repayment = Repayment(strategy.drawdown or settings.drawdown, grace, amortisation)
    if repayment.years > MOST_YEARS:
        raise RunFailed(
            f"The last payment of {name} is in year {repayment.years}, and the limit is {MOST_YEARS}. "
            "Shorten `drawdown`, `grace_years` or `amortisation_years`."
        )
    return repayment


def _set(values: dict[str, Any], path: list[str], value: float, place: str) -> None:
    """Sets a nested value. A leg's share or a tenor's weight takes its change from the others, in proportion."""
    tables: list[Any] = [values]
    for part in path:
        known = tables[-1] if isinstance(tables[-1], dict) else {}
        require_known(part, known, f"{place}: there is no setting '{part}'.")
        tables.append(known[part])
    old, table = tables[-1], tables[-2]
    if path[-2:-1] == ["tenors"] and len(path) == 6 and old < 1:
        table |= {tenor: weight * (1 - value) / (1 - old) for tenor, weight in table.items()}
    elif path[-1] == "share" and len(path) == 5 and old < 1:
        for leg in tables[-3].values():
            leg["share"] = min(leg["share"] * (1 - value) / (1 - old), 1)
    table[path[-1]] = value
