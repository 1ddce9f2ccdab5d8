"""What a run says of its loans' terms."""

from collections.abc import Iterator, Sequence

import numpy as np

from tenorline.arrays import Bools, Floats, Texts
from tenorline.extend import Finding
from tenorline.pricing import Listing, TradesNote
from tenorline_plugins.pricers.loans.pools import LoanColumns

# No loan has a margin under 10 bp, but one that was typed in % does.
_LEAST_MARGIN = 10e-4
# A prepayment rate of up to 30% that was typed as a decimal.
_LEAST_PREPAYMENT = 0.003

_REPAID = "Matured, so worth nothing: {}."
_ANNUITY = "The principal of these floating annuities follows the instalments of their current rate: {}."
_DOUBTS = {
    "overdue": (
        "past-maturity",
        "These loans have a balance but are past their `end`, so they are worth nothing here: {}. "
        "Give each the day on which you expect it to be repaid, or remove it.",
    ),
    "undated": (
        "loan-balance",
        "The notional of {} is taken as the amount lent at `start`, and part of it as repaid since. "
        "Give `balance_date`: the day on which the notional was owed.",
    ),
    "later": (
        "loan-balance",
        "The balance of {} is stated for a later day, so today's is worked back from it, with no prepayment. "
        "Import the balances of this date.",
    ),
    "margin": ("trade-unit", "The `spread` of the loans {} is under 10 bp. Files give it in bp: 200, not 2."),
    "prepayment": (
        "trade-unit",
        "The `prepayment_rate` of the loans {} is under 0.3% a year. Files give it in %: 8, not 0.08.",
    ),
    "overlooked": (
        "no-assumption",
        "No table under [assumptions] gives the loans {} a `prepayment_rate`, though others have one, so they never "
        "prepay. Check their tags, or give them a rate of 0.",
    ),
}


def _cases(loans: LoanColumns, prepayment: Floats, overlooked: Bools) -> dict[str, Bools]:
    held, is_undated = loans.notionals != 0, np.isnat(loans.stated_on)
    live = held & (loans.left_today > 0) & (loans.left > 0)
    overdue = held & ~live & (is_undated | (loans.left == 0))
    amortises = ~loans.are("repayment", "bullet") | (prepayment > 0)
    margins, own_prepayment = np.abs(loans.columns["spread"]), loans.columns["prepayment_rate"]
    floats = loans.floating is not None and loans.floating.since > 0
    return {
        _REPAID: held & ~live & ~overdue,
        _ANNUITY: live & floats & loans.are("repayment", "annuity"),
        "overdue": overdue,
        "undated": live & is_undated & amortises & (loans.left_today < loans.left),
        "later": live & amortises & (loans.left_today > loans.left),
        "margin": live & (margins > 0) & (margins < _LEAST_MARGIN),
        "prepayment": live & (own_prepayment > 0) & (own_prepayment < _LEAST_PREPAYMENT),
        "overlooked": live & overlooked,
    }


def remarks_on(groups: Sequence[LoanColumns], ids: Texts, prepayment: Floats, overlooked: Bools) -> Iterator[str]:
    """Notes, and doubts as `Finding`s. The arrays are by trade."""
    named: dict[str, Bools] = {}
    for loans in groups:
        rows = loans.rows
        for case, applies in _cases(loans, prepayment[rows], overlooked[rows]).items():
            named.setdefault(case, np.zeros(len(ids), bool))[rows] = applies
    for case, applies in named.items():
        if applies.any():
            yield _finding(case, ids[applies]) if case in _DOUBTS else TradesNote(case, sorted(ids[applies]), True)


def _finding(case: str, trades: Texts) -> Finding:
    code, wording = _DOUBTS[case]
    return Listing(wording).finding(trades, code)
