"""The roll forward: each step's interest, redemptions and deficit are met by new issues at its end."""

from collections.abc import Sequence

import numpy as np

from tenorline.arrays import Floats
from tenorline.debt.issuance.ledger import Ledger, Plan, Programme
from tenorline.debt.issuance.opening import OpeningDebt, Unit, run_offs
from tenorline.debt.issuance.outcome import DebtSimulation
from tenorline.debt.issuance.paths import IssuancePaths
from tenorline.debt.issuance.strategies import FundingSource, IssuanceStrategy
from tenorline.errors import InputError


def simulate_debt(
    opening: Sequence[OpeningDebt],
    sources: Sequence[FundingSource],
    strategy: IssuanceStrategy,
    paths: IssuancePaths,
    *,
    bridge: bool = True,
) -> DebtSimulation:
    """Roll the opening debt forward under a strategy, and assert the debt identity at every step of every path.

    With `bridge`, opening debt that falls due inside a step pays the home short rate until the step's end. Without it,
    that time is free. A path's result does not depend on the other paths.

    >>> flat = np.ones((3, 1))
    >>> paths = IssuancePaths("PLN", 1, 1000 * flat, 10 * flat, {"PLN": 0.04 * flat}, {"5y": 0.05 * flat})
    >>> opening, sources = [OpeningDebt("old", "fixed", "PLN", 500, 1, 0.02)], [FundingSource("5y", "fixed", 5, "PLN")]
    >>> simulate_debt(opening, sources, IssuanceStrategy("long", {"5y": 1}), paths).debt[:, 0].tolist()
    [500.0, 520.0, 556.0]
    """
    plans = _plans(sources, strategy, paths.years, paths.steps_per_year)
    old = run_offs(opening, plans, paths.steps, paths.steps_per_year)
    parts = [
        _simulate([Ledger(unit, old[unit], plans.get(unit, []), chunk) for unit in old], chunk, bridge)
        for chunk in paths.chunks()
    ]
    return DebtSimulation.joined(parts)


def _plans(
    sources: Sequence[FundingSource], strategy: IssuanceStrategy, years: int, steps_per_year: int
) -> dict[Unit, list[Plan]]:
    named = {source.name: source for source in sources}
    if len(named) < len(sources):
        raise InputError(f"two sources share a name among {', '.join(source.name for source in sources)}")
    if unknown := sorted({*strategy.shares, *strategy.drawings} - set(named)):
        raise InputError(f"strategy {strategy.name}: no source is named {', '.join(unknown)}; use {', '.join(named)}")
    by_year = [(name, False, strategy.share_by_year(name, years)) for name in sorted(strategy.shares)]
    by_year += [(n, True, strategy.drawing_by_year(n, years) / steps_per_year) for n in sorted(strategy.drawings)]
    plans: dict[Unit, list[Plan]] = {}
    for name, drawn, sizes in by_year:
        if sizes.any():
            source, by_step = named[name], np.concatenate([[0], sizes.repeat(steps_per_year)])
            programme = Programme(source, by_step, drawn, source.repayments(steps_per_year))
            unit = Unit(source.currency, source.kind == "linker")
            plans.setdefault(unit, []).append(Plan.of(programme, steps_per_year))
    return plans


def _simulate(ledgers: list[Ledger], paths: IssuancePaths, bridge: bool) -> DebtSimulation:
    shape = (paths.steps + 1, paths.count)
    deficit = paths.primary_deficit if paths.other_needs is None else paths.primary_deficit + paths.other_needs
    bridge_interest = np.zeros(shape)
    for ledger in ledgers:
        if bridge and ledger.opening.bridged.any():
            bridge_interest[1:] += ledger.bridge_interest(paths.series("short_rates", paths.currency))
    interest, redemptions, gross_need, cash = _borrow(ledgers, paths, deficit, bridge_interest)
    debt, uplift, exchange_loss, structure = _value(ledgers, paths)
    new_discount, cash_cost, accrual_cost = np.zeros(shape), interest.copy(), interest + uplift
    for ledger in ledgers:
        ledger.add_costs(new_discount, cash_cost, accrual_cost)
    assert_identity(debt, cash, [deficit, interest, new_discount, uplift, exchange_loss])
    flows = (interest, bridge_interest, redemptions, gross_need, new_discount, uplift, exchange_loss)
    gdp = np.broadcast_to(paths.gdp, shape)
    return DebtSimulation(paths.steps_per_year, gdp, debt, cash, *flows, cash_cost, accrual_cost, *structure)


def _borrow(
    ledgers: list[Ledger], paths: IssuancePaths, deficit: Floats, bridge_interest: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Take the steps in turn. Gives the interest, redemptions, gross need and cash."""
    interest = bridge_interest.copy()
    redemptions, gross_need, cash = (np.zeros(interest.shape) for _ in range(3))
    short_rate = paths.series("short_rates", paths.currency)
    drawn = np.asarray(sum(ledger.drawn() for ledger in ledgers))
    for step in range(1, paths.steps + 1):
        interest[step] -= cash[step - 1] * short_rate[step - 1] / paths.steps_per_year
        for ledger in ledgers:
            interest[step] += ledger.interest(step)
            redemptions[step] += ledger.redeemed[step] * ledger.factor[step]
        gross_need[step] = deficit[step] + interest[step] + redemptions[step]
        short = gross_need[step] - drawn[step] - cash[step - 1]
        need = np.maximum(short, 0)
        cash[step] = need - short
        for ledger in ledgers:
            ledger.issue(step, need)
    return interest, redemptions, gross_need, cash


def _value(ledgers: list[Ledger], paths: IssuancePaths) -> tuple[Floats, Floats, Floats, Floats]:
    """The debt, uplift and exchange loss by step, and the five indicators by year."""
    debt, uplift, exchange_loss = (np.zeros((paths.steps + 1, paths.count)) for _ in range(3))
    structure, year_ends = np.zeros((5, paths.years + 1, paths.count)), slice(None, None, paths.steps_per_year)
    for ledger in ledgers:
        face, sums = ledger.stock()
        value = face * ledger.factor
        debt += value
        structure[:4] += sums * ledger.factor[year_ends]
        if ledger.unit.linked:
            uplift[1:] += face[:-1] * np.diff(ledger.prices, axis=0) * ledger.fx[1:]
        if ledger.unit.currency != paths.currency:
            exchange_loss[1:] += face[:-1] * ledger.prices[:-1] * np.diff(ledger.fx, axis=0)
            structure[4] += value[year_ends]
    structure /= np.where(debt[year_ends] > 0, debt[year_ends], np.inf)
    return debt, uplift, exchange_loss, structure


def assert_identity(debt: Floats, cash: Floats, causes: Sequence[Floats]) -> None:
    """The debt, counted issue by issue, must change by the sum of its causes and of the cash put by."""
    gap = np.diff(debt - cash, axis=0)
    for cause in causes:
        gap -= cause[1:]
    holds = np.abs(gap, out=gap).max(0) <= 1e-10 * (debt.max(0) + cash.max(0))
    if not holds.all():
        path = int(holds.argmin())
        raise ArithmeticError(f"the debt identity fails by {gap[:, path].max():g} at step {gap[:, path].argmax() + 1}")
