"""Each linker's real yield against the yield of a nominal bond."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tenorline.dates import DAYS_A_YEAR
from tenorline.errors import suggest
from tenorline.extend import BondPrices, Context, Run, RunFailed
from tenorline.market import BondMarket, BondTerms
from tenorline_plugins.analyses.breakevens.settings import BreakevensSettings


class FittedBond(NamedTuple):
    """A bond in a curve's fit, with its clean price per 100."""

    terms: BondTerms
    market: BondMarket
    price: float

    def yield_(self, context: Context, frequency: int) -> float:
        """As its market quotes it, restated to compound `frequency` times a year. A linker's is real."""
        bond = self.market.quoted_bond(self.terms)
        quoted = bond.yield_(self.price, self.market.settlement([context.date]))[0]
        return float(frequency * np.expm1(bond.frequency / frequency * np.log1p(quoted / bond.frequency)))


def fitted_bonds(run: Run) -> list[FittedBond]:
    """By maturity. The run is declared with `rebuild` and its `curve_fit`."""
    inputs, fit = run.inputs, run.tables["curve_fit"]
    assert isinstance(inputs, Context)
    prices = next((selector for selector in inputs.inputs if isinstance(selector, BondPrices)), None)
    if prices is None:
        return []
    quoted, used, market = inputs.bond_prices(), set(fit["key"][fit["used"]]), inputs.conventions(prices.market)
    rows = zip(quoted.prices.keys, quoted.terms, quoted.prices.values.tolist(), strict=True)
    bonds = [FittedBond(terms, market, price) for key, terms, price in rows if key in used]
    return sorted(bonds, key=lambda bond: (bond.terms.maturity, bond.terms.id))


def paired(
    linkers: Sequence[FittedBond], nominals: Sequence[FittedBond], settings: BreakevensSettings
) -> list[tuple[FittedBond, FittedBond]]:
    """The linkers that have a nominal bond to compare with, and that bond."""
    chosen = {
        _named(linker, linkers, settings.real).terms.id: _named(nominal, nominals, settings.nominal)
        for linker, nominal in settings.pairs.items()
    }
    pairs = []
    for linker in linkers if nominals else ():
        gaps = [abs((bond.terms.maturity - linker.terms.maturity).days) / DAYS_A_YEAR for bond in nominals]
        if linker.terms.id in chosen or min(gaps) <= settings.max_gap_years:
            pairs.append((linker, chosen.get(linker.terms.id, nominals[gaps.index(min(gaps))])))
    return pairs


def _named(name: str, bonds: Sequence[FittedBond], curve: str) -> FittedBond:
    known = {label.upper(): bond for bond in bonds for label in (bond.terms.id, bond.terms.isin) if label}
    if name.upper() not in known:
        raise RunFailed(f"`pairs` names {name}, which is not in the day's fit of {curve}. {suggest(name, known)}")
    return known[name.upper()]
