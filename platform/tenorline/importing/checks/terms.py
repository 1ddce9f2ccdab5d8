"""Terms of bonds and trades that look mistyped, mostly in their unit."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Bools
from tenorline.errors import InputError, name_some
from tenorline.importing.checks import units
from tenorline.instruments.bond import FREQUENCIES, Bond

MOST_OUTSTANDING = 1000
_SHARE = re.compile(r"= ?([0-9]+(?:\.[0-9]+)?)")
_TAPE_CURE = "Correct it, or the column's unit under the mapping's `units`."
_SIGNS = {"%": "%", "bp": " bp"}


class Term(NamedTuple):
    """A cell's number in its field's usual unit. Terms with equal `peers` should be alike."""

    row: int
    typed: float
    peers: object


def term_doubts(name: str, unit: str, terms: Sequence[Term], is_tape: bool = False) -> Iterator[str]:
    """Warnings about one column, whose cells state no unit. A tape's unit is its mapping's."""
    typed, sign = np.array([term.typed for term in terms]), _SIGNS[unit]

    def some(chosen: Bools) -> str:
        return name_some([f"{typed[n]:g}{sign} in row {terms[n].row}" for n in np.flatnonzero(chosen).tolist()], 3)

    if unit == "bp" or name == "recovery":
        small = (typed != 0) & (np.abs(typed) <= 1)
    else:
        small = units.decimal_terms(typed, [term.peers for term in terms])
    # Where every coupon is small, the import says so of the whole file.
    if small.any() and not (name == "coupon" and typed.max() < units.SMALL):
        usual = f"Files give it in {unit}: correct it, "
        usual += "or import again with --unit decimal if the file has only decimals."
        yield f"the {name} is only {some(small)}. {_TAPE_CURE if is_tape else usual}"
    if name in ("rate", "coupon") and (large := np.abs(typed) > 100 * units.LARGEST_RATE).any():
        usual = f"Files give it in {unit}: correct it, if it is in bp."
        yield f"the {name} is as much as {some(large)}. {_TAPE_CURE if is_tape else usual}"


def amortisation_doubt(text: str) -> str | None:
    """Why a schedule's shares of the notional look wrong. Amounts are refused, as they would be taken for %."""
    largest = max(map(float, _SHARE.findall(text)), default=0)
    cure = "Give the % of the notional that is outstanding, as in 2027-06-15=80"
    if largest > MOST_OUTSTANDING:
        raise InputError(f"has {largest:,.0f}, which looks like an amount. {cure}.")
    if largest > 100:
        return f"the amortisation raises the notional above 100%. {cure}, not amounts"
    return f"the amortisation leaves at most 1% of the notional. {cure}, not 0.8" if 0 < largest <= 1 else None


def implies_odd_last_period(first_coupon: dt.date | None, maturity: dt.date | None, frequency: int | None) -> bool:
    """Whether a first coupon is no whole number of periods before the maturity, as a mistyped one would be."""
    if not (first_coupon and maturity and frequency) or frequency not in FREQUENCIES:
        return False
    bonds = (Bond(0, maturity, frequency, end_of_month=end_of_month) for end_of_month in (True, False))
    return not any(np.datetime64(first_coupon) in bond.accrual_dates for bond in bonds)
