"""From changes by currency to the rules' sums and verdicts."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from tenorline.arrays import Floats
from tenorline.banking import Verdict, eve_verdict, material_currencies, nii_verdict, sum_currencies
from tenorline_plugins.analyses.irrbb.measuring import Measured
from tenorline_plugins.analyses.irrbb.settings import IrrbbSettings


class Outcome(NamedTuple):
    """The changes by scenario, summed over the `covered` currencies by the rules. Basel has no verdict on NII."""

    covered: list[str]
    delta_eve: dict[str, float]
    delta_nii: dict[str, float]
    eve: Verdict
    nii: Verdict | None

    @staticmethod
    def of(measured: Measured, settings: IrrbbSettings) -> "Outcome":
        covered = _covered(measured, settings)
        eve, nii = (_sums(amounts.by_currency, covered, settings) for amounts in (measured.eve, measured.nii))
        against = settings.tier1, settings.rules
        return Outcome(covered, eve, nii, eve_verdict(eve, *against), nii_verdict(nii, *against))

    @property
    def verdicts(self) -> dict[str, Verdict]:
        """Under "eve" and, if the rules test it, "nii"."""
        return {"eve": self.eve} | ({"nii": self.nii} if self.nii else {})


def _covered(measured: Measured, settings: IrrbbSettings) -> list[str]:
    """A currency that only derivatives hold has no share to be judged by, so it is covered."""
    held = {code: sides for code, sides in measured.balances.items() if sides.any()}
    assets, liabilities = ({code: float(sides[side]) for code, sides in held.items()} for side in (0, 1))
    material = material_currencies(assets, liabilities, settings.rules) if settings.cover == "material" else held
    return [code for code in measured.eve.by_currency if code in material or code not in held]


def _sums(by_currency: Mapping[str, Floats], covered: Collection[str], settings: IrrbbSettings) -> dict[str, float]:
    def changes(case: int) -> dict[str, float]:
        return {code: float(cases[case] - cases[0]) for code, cases in by_currency.items() if code in covered}

    cases = enumerate(settings.scenarios, 1)
    return {name: sum_currencies(changes(case), settings.rules, settings.narrow_band) for case, name in cases}
