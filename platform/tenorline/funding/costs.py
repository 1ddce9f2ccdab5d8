"""Debt service on paths, after the IPiFP note "SAFE vs finansowanie krajowe" (2026).

Payments are linear in a leg's share and hedge ratio, so each loan is valued once unhedged and once fully hedged.
Products are sparse or by `einsum`: BLAS threads make such thin ones several times slower on a busy machine.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.funding.hedges import as_hedged
from tenorline.funding.loans import Balances, FundingLeg, Loan, Terms, balances
from tenorline.models.macro import MacroPaths

COMPONENTS = ("base", "spread", "hedge", "principal_fx")
# Present values by component, and a function that gives the yearly payments.
_Flows: TypeAlias = tuple[Sequence[Floats | float], Callable[[], Floats]]


@dataclass(frozen=True, eq=False)
class Cost:
    """What a strategy costs, in home currency.

    `components` are present values shaped (COMPONENTS, paths), and `raised` is that of the cash raised, by path.
    `payments` are those of years 1, 2 and so on, shaped (years, paths), with no rows unless asked for.
    """

    components: Floats
    raised: Floats
    payments: Floats

    @property
    def total(self) -> Floats:
        """The present value of all payments, by path."""
        return self.components.sum(0)


def _spread_over(matrix: Floats, paths: Floats) -> Floats:
    from scipy.sparse import csr_array

    return csr_array(matrix) @ paths


def _summed(weights: Floats, *paths: Floats) -> Floats:
    """The weighted sum over years of a product of paths."""
    return np.einsum(f"t{',tp' * len(paths)}->p", weights, *paths)


class Costing:
    """Values strategies on one set of paths. With `years`, it also keeps the payments of so many years.

    What depends on interest rates alone is taken from `like` where its rates are the same, as in most sweeps.

    >>> still = MacroPaths(lambda currency, tenor: np.zeros((3, 1)), fx={}, basis={})
    >>> from tenorline.funding import Repayment
    >>> loan = Loan("PLN", Repayment((1.0,), 1, 1), (2,), (1.0,), (0.04,), (0.01,), (0.04,))
    >>> cost = Costing(still, 1, Terms("PLN", 100, "PLN", discount=0.05), years=2).of([FundingLeg(1.0, loan)])
    >>> cost.payments.round(6).tolist(), cost.total.round(6).tolist()
    ([[5.0], [105.0]], [100.0])
    """

    def __init__(
        self, scenario: MacroPaths, paths: int, terms: Terms, years: int = 0, like: "Costing | None" = None
    ) -> None:
        self._scenario, self._paths, self._terms, self._years, self._like = scenario, paths, terms, years, like
        self._units: dict[tuple[Loan, bool], Cost] = {}
        self._known_interest: dict[Hashable, Floats] = {}
        self._moves = cache(scenario.moves)

    def of(self, legs: Sequence[FundingLeg]) -> Cost:
        """The cost of borrowing the amount of the terms by this strategy."""
        total = self._nothing()
        spots = {self._terms.home: 1.0} | {currency: fx[0, 0] for currency, fx in self._scenario.fx.items()}
        for leg in as_hedged(legs, self._terms, spots):
            for hedged, part in ((False, 1 - leg.hedge_ratio), (True, leg.hedge_ratio)):
                if size := self._terms.amount * leg.share * part:
                    if (leg.loan, hedged) not in self._units:
                        self._units[leg.loan, hedged] = self._unit(leg.loan, hedged)
                    unit = self._units[leg.loan, hedged]
                    total.components[:] += size * unit.components
                    total.raised[:] += size * unit.raised
                    total.payments[:] += size * unit.payments
        return total

    def _nothing(self) -> Cost:
        paths = self._paths
        return Cost(np.zeros((len(COMPONENTS), paths)), np.zeros(paths), np.zeros((self._years, paths)))

    def _spot(self, currency: str, year: int) -> Floats | float:
        return 1.0 if currency == self._terms.home else self._scenario.fx[currency][year]

    def _unit(self, loan: Loan, hedged: bool) -> Cost:
        """The cost of one unit of the amount's currency."""
        terms, repayment, cost = self._terms, loan.repayment, self._nothing()
        discounts = (1 + terms.discount) ** -np.arange(repayment.years + 1.0)
        periods = (1,) * len(loan.tenors) if terms.refix_yearly else loan.tenors
        converted_when_drawn = terms.equal_proceeds and loan.currency != terms.amount_currency
        # Tranches are valued together unless each has an exchange rate of its own.
        apart = converted_when_drawn or (hedged and terms.keep_strike)
        for tranches in [(first,) for first in repayment.tranches] if apart else [repayment.tranches]:
            year = tranches[0] if converted_when_drawn else 0
            notional = self._spot(terms.amount_currency, year) / self._spot(loan.currency, year)
            for drawn in tranches:
                cash = notional * self._spot(loan.currency, drawn) * repayment.drawdown[drawn]
                cost.raised[:] += cash * discounts[drawn]
            owed = balances(repayment, tranches, periods, loan.weights)
            if loan.currency == terms.home or (hedged and terms.keep_strike):
                values, payments = self._at_one_rate(loan, owed, discounts[1:], self._spot(loan.currency, tranches[0]))
            elif hedged:
                values, payments = self._reset(loan, owed, discounts[1:])
            else:
                values, payments = self._unhedged(loan, owed, discounts[1:])
            for component, value in zip(cost.components, values, strict=True):
                component += notional * value
            if self._years:
                cost.payments[: repayment.years] += notional * payments()
        return cost

    def _rates(self, loan: Loan, number: int, currency: str, years: Ints | slice = slice(None)) -> Floats:
        """The base rate of a loan's n-th tenor, in its own currency or the home one."""
        today = (loan.base_rates if currency == loan.currency else loan.home_rates)[number]
        rates = today + self._moves(currency, loan.tenors[number])[: loan.repayment.years + 1][years]
        return rates if self._terms.rate_floor is None else np.maximum(rates, self._terms.rate_floor, out=rates)

    def _shares_rates(self, other: "Costing", loan: Loan, currency: str) -> bool:
        pairs = ((self._moves(currency, tenor), other._moves(currency, tenor)) for tenor in loan.tenors)
        return all(ours is theirs or np.array_equal(ours, theirs) for ours, theirs in pairs)

    def _interest(self, loan: Loan, owed: Balances, currency: str, discounts: Floats | None = None) -> Floats:
        """Base interest by the year of payment; or, with `discounts`, its present value by the year of fixing."""
        key = (loan, owed, currency, self._terms.rate_floor, None if discounts is None else self._terms.discount)
        if key in self._known_interest:
            return self._known_interest[key]
        if self._like and key in self._like._known_interest and self._shares_rates(self._like, loan, currency):
            return self._like._known_interest[key]
        total = np.zeros((loan.repayment.years + (discounts is not None), self._paths))
        for number, matrix in enumerate(owed.owed):
            fixings = np.flatnonzero(matrix.any(0))
            rates = self._rates(loan, number, currency, fixings)
            if discounts is None:
                total += _spread_over(matrix[:, fixings], rates)
            else:
                rates *= (discounts @ matrix)[fixings, None]
                total[fixings] += rates
        # A loan split by tranche would fill the memory.
        if owed.is_whole:
            self._known_interest[key] = total
        return total

    def _unhedged(self, loan: Loan, owed: Balances, discounts: Floats) -> _Flows:
        fx = self._scenario.fx[loan.currency][1 : loan.repayment.years + 1]
        interest, spread = self._interest(loan, owed, loan.currency), np.array(loan.spreads) @ owed.owed.sum(2)
        values = _summed(discounts, interest, fx), _summed(discounts * spread, fx), 0.0
        principal = _summed(discounts * owed.repaid, fx)
        return (*values, principal), lambda: (interest + (spread + owed.repaid)[:, None]) * fx

    def _reset(self, loan: Loan, owed: Balances, discounts: Floats) -> _Flows:
        """Fully hedged by swaps that settle and are struck again at each fixing."""
        rows, home = loan.repayment.years + 1, self._terms.home
        strikes, basis = self._scenario.fx[loan.currency][:rows], self._scenario.basis[loan.currency][:rows]
        balance, spread = owed.owed.sum(0), np.einsum("m,mtf->tf", loan.spreads, owed.owed)
        foreign, swapped = (
            _summed(np.ones(rows), self._interest(loan, owed, currency, discounts), strikes)
            for currency in (loan.currency, home)
        )
        charge = basis + (self._terms.hedge_charge + loan.extra_basis)

        def payments() -> Floats:
            total = _spread_over(spread + owed.swapped, strikes) + _spread_over(balance, charge * strikes)
            for number, matrix in enumerate(owed.owed):
                total += _spread_over(matrix, self._rates(loan, number, home) * strikes)
            return total

        hedge = swapped - foreign + _summed(discounts @ balance, charge, strikes)
        principal = _summed(discounts @ owed.swapped, strikes)
        return (foreign, _summed(discounts @ spread, strikes), hedge, principal), payments

    def _at_one_rate(self, loan: Loan, owed: Balances, discounts: Floats, strike: Floats | float) -> _Flows:
        """A home loan; or one tranche, fully hedged at the exchange rate of the year in which it is drawn."""
        home, balance, spread = self._terms.home, owed.owed.sum(0), np.array(loan.spreads) @ owed.owed.sum(2)
        base, hedge, charge = self._interest(loan, owed, loan.currency, discounts).sum(0), 0.0, None
        if loan.currency != home:
            basis = self._scenario.basis[loan.currency][: loan.repayment.years + 1]
            charge = basis + (self._terms.hedge_charge + loan.extra_basis)
            hedge = self._interest(loan, owed, home, discounts).sum(0) - base + _summed(discounts @ balance, charge)

        def payments() -> Floats:
            carry = 0.0 if charge is None else _spread_over(balance, charge)
            return (self._interest(loan, owed, home) + carry + (spread + owed.repaid)[:, None]) * strike

        return [strike * value for value in (base, discounts @ spread, hedge, discounts @ owed.repaid)], payments
