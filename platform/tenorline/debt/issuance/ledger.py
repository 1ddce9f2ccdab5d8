"""The debt of one currency and indexation, old and new, as it is rolled forward on a chunk of paths."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.debt.issuance.opening import RunOff, Unit, structure_of
from tenorline.debt.issuance.paths import IssuancePaths
from tenorline.debt.issuance.strategies import FundingSource
from tenorline.errors import InputError


@dataclass(frozen=True, eq=False)
class Programme:
    """The issues of one source: at each step, a share of the need or, if `drawn`, an amount in its currency."""

    source: FundingSource
    sizes: Floats
    drawn: bool
    repayments: range

    def maturities(self, steps_per_year: int) -> Floats:
        """Years left of each instalment, shaped (instalments, step now, step of issue); 0 if not outstanding."""
        steps = np.arange(len(self.sizes))
        ages = steps[:, None] - steps
        return np.maximum(np.array(self.repayments)[:, None, None] - ages, 0) * (ages >= 0) / steps_per_year


@dataclass(frozen=True, eq=False)
class Plan:
    """A programme, with what does not depend on the path.

    `outstanding` (step, step of issue) and `structure` (4, year, step of issue) are for a unit of what `sizes` divide.
    """

    programme: Programme
    outstanding: Floats
    structure: Floats

    @staticmethod
    def of(programme: Programme, steps_per_year: int) -> "Plan":
        left, floating = programme.maturities(steps_per_year), programme.source.kind == "floating"
        structure = structure_of(left[:, ::steps_per_year], floating, 1 / steps_per_year).mean(1)
        return Plan(programme, (left > 0).mean(0) * programme.sizes, structure * programme.sizes)


class Ledger:
    """Amounts are in the unit's currency at today's prices, and `factor` turns them into home currency."""

    def __init__(self, unit: Unit, opening: RunOff, plans: list[Plan], paths: IssuancePaths) -> None:
        self.unit, self.opening, self.plans, self.steps_per_year = unit, opening, plans, paths.steps_per_year
        self.fx = paths.series("fx", unit.currency)
        prices = paths.series("prices", unit.currency) if unit.linked else np.ones((paths.steps + 1, 1))
        self.prices = prices / prices[0]
        self.factor = self.fx * self.prices
        floats = opening.floating.any() or any(plan.programme.source.kind == "floating" for plan in plans)
        self.short_rate = paths.series("short_rates", unit.currency) if floats else None
        self.rates = [self._rate(plan.programme.source, paths) for plan in plans]
        shape = (paths.steps + 1, paths.count)
        self.raised = np.zeros(shape)
        self.redeemed = np.broadcast_to(opening.redeemed, shape).copy()
        # What new issues pay in a step, the face that floats, and by how much each falls after later steps.
        self.coupons, self.coupons_ending = np.zeros(paths.count), np.zeros(shape)
        self.floating, self.floating_ending = np.zeros(paths.count), np.zeros(shape)

    def _rate(self, source: FundingSource, paths: IssuancePaths) -> Floats:
        """By step of issue: a bond's coupon or a floater's margin for one step, or a bill's face for a unit of cash."""
        step = 1 / paths.steps_per_year
        if source.kind == "floating":
            return np.full((paths.steps + 1, 1), source.spread * step)
        rate = paths.series("yields", source.name) + source.spread
        if rate.min() <= -1:
            raise InputError(f"the yield of {source.name} falls to {rate.min():g}; give rates as decimals")
        if source.kind == "bill":
            return 1 + rate * (source.repayments(paths.steps_per_year)[0] * step)
        return rate * step

    def interest(self, step: int) -> Floats:
        """The coupons of a step, in home currency."""
        due = self.coupons + self.opening.coupons[step]
        if self.short_rate is not None:
            due += (self.floating / self.steps_per_year + self.opening.floating[step]) * self.short_rate[step - 1]
        return due * self.factor[step]

    def bridge_interest(self, short_rate: Floats) -> Floats:
        """From step 1, in home currency. A linker's uplift runs to the step's end, and is part of the rate."""
        inflation = (self.prices[1:] / self.prices[:-1] - 1) * self.steps_per_year
        return (short_rate[:-1] - inflation) * (self.opening.bridged[1:] * self.factor[1:])

    def drawn(self) -> Floats:
        """The cash that special loans bring at each step, in home currency."""
        return sum(p.programme.sizes[:, None] for p in self.plans if p.programme.drawn) * self.fx

    def issue(self, step: int, need: Floats) -> None:
        """Drop what matured at this step, and raise this unit's part of the need."""
        self.coupons -= self.coupons_ending[step]
        if self.short_rate is not None:
            self.floating -= self.floating_ending[step]
        raised = np.divide(need, self.factor[step], out=self.raised[step])
        for plan, rate in zip(self.plans, self.rates, strict=True):
            programme, kind = plan.programme, plan.programme.source.kind
            face = programme.sizes[step] * (1 / self.prices[step] if programme.drawn else raised)
            if kind == "bill":
                face = face * rate[step]
            else:
                coupon = face * rate[step]
                self.coupons += coupon
                _schedule(self.coupons_ending, step, programme.repayments, coupon)
            if kind == "floating":
                self.floating += face
                _schedule(self.floating_ending, step, programme.repayments, face)
            _schedule(self.redeemed, step, programme.repayments, face)

    def _issued(self, programme: Programme) -> Floats:
        """What a programme's sizes divide."""
        return 1 / self.prices if programme.drawn else self.raised

    def stock(self) -> tuple[Floats, Floats]:
        """The face by step, and its `structure_of` by year, summed afresh over all that was ever issued."""
        shared, parts = [], []
        for plan, rate in zip(self.plans, self.rates, strict=True):
            if plan.programme.source.kind == "bill":
                parts.append(([plan], self._issued(plan.programme) * rate))
            elif plan.programme.drawn:
                parts.append(([plan], self._issued(plan.programme)))
            else:
                shared.append(plan)
        # Whatever is sold at par is a fixed share of the same need, so one product serves for all of it.
        if shared:
            parts.append((shared, self.raised))
        face, structure = self.opening.face, self.opening.structure
        for plans, issued in parts:
            face = face + sum(plan.outstanding for plan in plans) @ issued
            structure = structure + sum(plan.structure for plan in plans) @ issued
        return face, structure

    def add_costs(self, new_discount: Floats, cash_cost: Floats, accrual_cost: Floats) -> None:
        """Add discounts, and the lifetime uplift of what matures, to these arrays of home currency."""
        if self.opening.discount.any() or self.opening.earned.any():
            cash_cost += self.opening.discount * self.fx
            accrual_cost += self.opening.earned * self.factor
        if self.unit.linked:
            cash_cost += self.redeemed * self.factor - self.opening.base * self.fx
        for plan, rate in zip(self.plans, self.rates, strict=True):
            programme, life = plan.programme, plan.programme.repayments[-1]
            if self.unit.linked:
                base = programme.sizes[:, None] * self._issued(programme) * self.prices / len(programme.repayments)
                for age in programme.repayments:
                    cash_cost[age:] -= base[:-age] * self.fx[age:]
            elif programme.source.kind == "bill":
                discount = (rate - 1) * programme.sizes[:, None] * self._issued(programme)
                new_discount += discount * self.fx
                cash_cost[life:] += discount[:-life] * self.fx[life:]
                for age in range(1, life + 1):
                    accrual_cost[age:] += discount[:-age] * (self.fx[age:] / life)


def _schedule(by_step: Floats, step: int, repayments: range, amount: Floats) -> None:
    """Spread an amount over the instalments that fall within the horizon."""
    if len(repayments) > 1:
        by_step[step + repayments.start : step + repayments.stop : repayments.step] += amount / len(repayments)
    elif step + repayments.start < len(by_step):
        by_step[step + repayments.start] += amount
