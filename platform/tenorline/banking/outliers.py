"""The supervisory outlier tests: which currencies count, how their changes add up, and the verdict against Tier 1.

A change is shocked less base, so a loss is negative. All amounts are in the reporting currency, converted at spot.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from tenorline.banking.shocks import STANDARD_SHOCKS, FloorName, ShockTable

RulesName = Literal["eu", "basel"]

MATERIAL_SHARE = 0.05
NII_SCENARIOS = ("parallel-up", "parallel-down")
# Gains in the euro or the Danish krone, which ERM II holds in a narrow band, against losses in the other.
_NARROW_BAND = {"EUR": "DKK", "DKK": "EUR"}
_NARROW_BAND_WEIGHT = 0.8


class Rules(NamedTuple):
    """A supervisor's rules. The limits are shares of Tier 1; Basel sets none for NII."""

    gain_weight: float
    eve_limit: float
    nii_limit: float | None
    coverage: float
    """The least share of assets, and of liabilities, that the material currencies must cover."""
    table: ShockTable
    floor: FloorName


RULES: dict[RulesName, Rules] = {
    "eu": Rules(gain_weight=0.5, eve_limit=0.15, nii_limit=0.05, coverage=0.9, table="eu", floor="eu"),
    "basel": Rules(gain_weight=0.0, eve_limit=0.15, nii_limit=None, coverage=0.0, table="basel-2024", floor="none"),
}


def material_currencies(
    assets: Mapping[str, float], liabilities: Mapping[str, float], rules: RulesName = "eu"
) -> list[str]:
    """The currencies with 5% of assets or of liabilities, then the largest others until the rules' coverage is met.

    >>> material_currencies({"PLN": 88, "EUR": 4.5, "USD": 4, "CHF": 3.5}, {"PLN": 100})
    ['EUR', 'PLN']
    """
    sides = [_shares(assets), _shares(liabilities)]
    chosen = {currency for side in sides for currency, share in side.items() if share >= MATERIAL_SHARE - 1e-12}
    for side in sides:
        for currency in sorted(side, key=lambda code: (-side[code], code)):
            if sum(side.get(code, 0.0) for code in chosen) < RULES[rules].coverage - 1e-12:
                chosen.add(currency)
    return sorted(chosen)


def _shares(amounts: Mapping[str, float]) -> dict[str, float]:
    total = sum(map(abs, amounts.values()))
    return {currency: abs(amount) / total for currency, amount in amounts.items() if amount}


def weighted_changes(
    changes: Mapping[str, float], rules: RulesName = "eu", narrow_band: bool = False
) -> dict[str, float]:
    """What each currency's net change in one scenario counts for: losses in full, gains at the rules' weight.

    With `narrow_band`, under the EU's rules a gain G in EUR or DKK against a loss X in the other counts
    min(0.8 G, max(X, 0.5 G)). That reading of 2024/856 is unconfirmed.
    """
    weight = RULES[rules].gain_weight
    counted = {currency: change * weight if change > 0 else change for currency, change in changes.items()}
    for currency, other in _NARROW_BAND.items() if narrow_band and rules == "eu" else ():
        if (gain := changes.get(currency, 0.0)) > 0:
            counted[currency] = min(_NARROW_BAND_WEIGHT * gain, max(-changes.get(other, 0.0), weight * gain))
    return counted


def sum_currencies(changes: Mapping[str, float], rules: RulesName = "eu", narrow_band: bool = False) -> float:
    """The sum of `weighted_changes`.

    >>> sum_currencies({"PLN": -20.0, "EUR": 18.0}), sum_currencies({"PLN": -20.0, "EUR": 18.0}, "basel")
    (-11.0, -20.0)
    """
    return float(sum(weighted_changes(changes, rules, narrow_band).values()))


class Verdict(NamedTuple):
    """An outlier test. `scenario` is the worst of those that count, and `change` its summed change."""

    scenario: str
    change: float
    tier1: float
    limit: float

    @property
    def loss_share(self) -> float:
        """The worst loss as a share of Tier 1: 0 if every scenario gains."""
        return max(0.0, -self.change) / self.tier1

    @property
    def headroom(self) -> float:
        """The further loss that would reach the limit. An outlier's is negative."""
        return self.limit * self.tier1 + min(self.change, 0.0)

    @property
    def outlier(self) -> bool:
        """Whether the worst loss exceeds the limit."""
        return self.loss_share > self.limit


def eve_verdict(changes: Mapping[str, float], tier1: float, rules: RulesName = "eu") -> Verdict:
    """The test of EVE, from the summed changes by scenario. Only the six standard shocks count."""
    worst = min(STANDARD_SHOCKS, key=changes.__getitem__)
    return Verdict(worst, float(changes[worst]), tier1, RULES[rules].eve_limit)


def nii_verdict(changes: Mapping[str, float], tier1: float, rules: RulesName = "eu") -> Verdict | None:
    """The test of NII, in which only the two parallel shocks count. None under rules that have no such test."""
    worst, limit = min(NII_SCENARIOS, key=changes.__getitem__), RULES[rules].nii_limit
    return None if limit is None else Verdict(worst, float(changes[worst]), tier1, limit)
