"""Tranches beside quoted bonds: on each benchmark's own terms, and against the cost of the pool."""

from collections.abc import Mapping

import numpy as np

from tenorline.errors import RunFailed
from tenorline.extend import Chart, Figure, Finding, Line, Points, Result, Table, metrics
from tenorline_plugins.analyses.results import Row
from tenorline_plugins.analyses.tranches.deal import READINGS, Deal
from tenorline_plugins.analyses.tranches.quoted import QuotedBond

_UNSHIFTED = "unshifted"
_TOLERATED_FROM_TERMS = 1.0  # per 100
# For each reading: the tranche's clean price and yield, then the bond's.
_Comparison = dict[str, tuple[float, float, float, float]]
_MEASURES = (
    ("tranche_price", "price"),
    ("tranche_yield", "rate"),
    ("benchmark_price", "price"),
    ("benchmark_yield", "rate"),
)


def _compared(deal: Deal, tranche: str, bond: QuotedBond) -> _Comparison:
    """A shift moves the quoted yield by as much as it moves the model's, so the bond keeps its basis."""
    before, shift = bond.terms_for(deal), deal.settings.grids.maturity_shift_bp
    scenarios = {_UNSHIFTED: before} | (
        {reading: before.shifted(shift, reading) for reading in READINGS} if shift else {}
    )
    basis = bond.yield_of(bond.dirty) - bond.yield_of(bond.model_value(before) / bond.settlement_discount)
    compared = {}
    for reading, scenario in scenarios.items():
        dirty = scenario.prices[deal.subjects.index(tranche)] / bond.settlement_discount
        rate = bond.yield_of(bond.model_value(scenario) / bond.settlement_discount) + basis
        compared[reading] = dirty - bond.accrued, bond.yield_of(dirty), bond.dirty_at(rate) - bond.accrued, rate
    return compared


def _figures(deal: Deal, tranche: str, bonds: Mapping[str, QuotedBond], compared: list[_Comparison]) -> list[Figure]:
    grids, names, years = deal.settings.grids, list(bonds), [bond.maturity for bond in bonds.values()]
    columns = {"Years": np.round(years, 2), "Coupon (%)": np.round([100 * bond.coupon for bond in bonds.values()], 3)}
    prices: list[Line | Points] = []
    yields: list[Line | Points] = []
    for reading in compared[0]:
        price, rate, bond_price, bond_rate = np.array([each[reading] for each in compared]).T
        after = "" if reading == _UNSHIFTED else f", +{grids.maturity_shift_bp:g} bp"
        label = f"{tranche}{after}, {READINGS[reading]}" if after else tranche
        if reading != "recalibrated":  # one issuer's bond fares alike under both readings
            prices.append(Points(f"Bonds{after}", years, bond_price, names))
            yields.append(Points(f"Bonds{after}", years, 100 * bond_rate, names))
            columns[f"Bond's price{after}"] = bond_price.round(2)
        prices.append(Line(label, years, price))
        yields.append(Line(label, years, 100 * rate))
        columns[f"Price of {label}"] = price.round(2)
    caption = "The tranche has each bond's own dates and coupon. Prices are clean; yields are continuously compounded."
    return [
        Chart(f"Price of {tranche} beside quoted bonds", "Maturity (years)", "Price (per 100)", prices),
        Chart(f"Yield of {tranche} beside quoted bonds", "Maturity (years)", "Yield (%)", yields),
        Table(f"Benchmarks of {tranche}", {"Bond": names, **columns}, caption),
    ]


def beside_benchmarks(deal: Deal, bonds: Mapping[str, QuotedBond]) -> Result:
    """Each tranche at the maturities and coupons of its benchmarks, before and after any shift."""
    rows: list[Row] = []
    figures: list[Figure] = []
    for tranche in filter(deal.settings.benchmarks.get, deal.settings.tranches):
        names = sorted(deal.settings.benchmarks[tranche], key=lambda name: (bonds[name].maturity, name))
        chosen = {name: bonds[name] for name in names}
        compared = [_compared(deal, tranche, bond) for bond in chosen.values()]
        for (name, bond), by_reading in zip(chosen.items(), compared, strict=True):
            for reading, values in by_reading.items():
                labels = {"subject": tranche, "x": bond.maturity, "dimensions": {"bond": name, "reading": reading}}
                rows += [
                    labels | {"name": measure, "value": value, "unit": unit}
                    for (measure, unit), value in zip(_MEASURES, values, strict=True)
                    if np.isfinite(value)
                ]
        figures += _figures(deal, tranche, chosen, compared)
    return Result({"results": rows}, figures=figures)


def issuer_margin(deal: Deal, bonds: Mapping[str, QuotedBond]) -> Result:
    """What the tranches sell for less what the pool costs, per 100 of face on the run's date."""
    settings, cost, modelled = deal.settings, 0.0, 0.0
    if not settings.pool_bonds:
        return Result()
    for issuer, name in sorted(settings.pool_bonds.items()):
        bond, weight = bonds[name], settings.weights[issuer] / sum(settings.weights.values())
        if bond.issuer != issuer:
            raise RunFailed(f"`pool_bonds` gives {name} for {issuer}, but {bond.issuer} issued it. Correct either.")
        cost += weight * bond.dirty * bond.settlement_discount
        modelled += weight * bond.model_value(bond.terms_for(deal))
    proceeds = float(np.diff(deal.bounds[:-1]).ravel() @ deal.prices[: len(settings.tranches)])
    amounts = {
        "tranche_proceeds": ("Tranches sell for", proceeds),
        "pool_cost": ("Bonds cost", cost),
        "issuer_margin": ("Margin", proceeds - cost),
        "margin_from_prices": ("Of it, bonds being cheaper than their hazards imply", modelled - cost),
        "margin_from_terms": ("Of it, tranches promising more than the bonds pay", proceeds - modelled),
    }
    flags = []
    if abs(proceeds - modelled) > _TOLERATED_FROM_TERMS:
        text = (
            f"{proceeds - modelled:+.2f} of the issuer's margin of {proceeds - cost:+.2f} is no gain or loss: the "
            "tranches promise other flows than `pool_bonds` pay. Match `maturity` and `coupon_percent` to the bonds."
        )
        flags.append(Finding(text, "unmatched-flows", "pool_bonds"))
    titles, values = zip(*amounts.values(), strict=True)
    table = Table("Issuer's margin", {"Amount": titles, "Per 100": np.round(values, 3)}, "With accrued interest.")
    rows = metrics("pool", "price", **dict(zip(amounts, values, strict=True)))
    return Result({"metrics": rows}, flags=flags, figures=[table])
