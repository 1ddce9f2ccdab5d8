"""The share of a swap's notional that is outstanding in each period."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from tenorline.arrays import Days, Floats, Ints
from tenorline.dates import Periods, days_of
from tenorline_plugins.pricers.rate_terms import Group

LINEAR = "linear"
_STEP = re.compile(r"(\d{4}-\d\d-\d\d)=(\d+(?:\.\d+)?)%?")


@lru_cache(maxsize=4096)
def _steps(text: str) -> list[tuple[dt.date, float]]:
    matches = [_STEP.fullmatch(part) for part in re.split(r"[\s;]+", text.strip())]
    steps = [(dt.date.fromisoformat(match[1]), float(match[2]) / 100) for match in matches if match]
    if len(steps) < len(matches) or (days := [day for day, _ in steps]) != sorted(set(days)):
        raise ValueError(
            "write `linear`, or dates in order, each with the % of the notional that is outstanding from then on, "
            "as in 2027-06-15=80 2028-06-15=50."
        )
    return steps


def in_amounts(rule: str | None) -> bool:
    """Whether over ten times the notional would be outstanding. `import` refuses that, but a store may hold it."""
    return rule is not None and rule != LINEAR and max(share for _, share in _steps(rule)) > 10


def refuse_amounts(group: Group, rules: Sequence[str | None]) -> None:
    """Fails the run if any of a group's `rules` is `in_amounts`."""
    if any(rules):
        group.refuse(
            np.array(list(map(in_amounts, rules))), "Give `amortisation` as the % outstanding, not as amounts."
        )


def _checked(text: str) -> str:
    if text.lower() == LINEAR:
        return LINEAR
    _steps(text)  # refuses any other text
    return text


Amortisation = Annotated[str, Field(max_length=30_000), AfterValidator(_checked)]


class Outstanding:
    """`rules` has one for each schedule. A linear one steps down at the starts of `slowest`."""

    def __init__(self, rules: Sequence[str | None], slowest: Periods, adjust: Callable[[Days], Days]) -> None:
        self.constant = not any(rules)
        if self.constant:
            return
        stated = [(trade, rule) for trade, rule in enumerate(rules) if rule and rule != LINEAR]
        listed = [(trade, *step) for trade, rule in stated for step in _steps(rule)]
        linear = slowest.take(np.array([rule == LINEAR for rule in rules])[slowest.owner])
        first, stop = (linear.owner.searchsorted(linear.owner, side) for side in ("left", "right"))
        # Every schedule begins with the whole notional.
        keys = [
            _keys(np.arange(len(rules)), np.array("1800-01-01", "datetime64[D]")),
            _keys(linear.owner, linear.start),
            _keys(np.array([trade for trade, _, _ in listed], int), adjust(days_of(day for _, day, _ in listed))),
        ]
        stepped = np.array([share for _, _, share in listed], float)
        shares = [np.ones(len(rules)), (stop - np.arange(len(stop))) / (stop - first), stepped]
        order = np.argsort(np.concatenate(keys), kind="stable")
        self.keys, self.shares = np.concatenate(keys)[order], np.concatenate(shares)[order]

    def at(self, periods: Periods) -> Floats | float:
        """At each period's start."""
        if self.constant:
            return 1.0
        return self.shares[self.keys.searchsorted(_keys(periods.owner, periods.start), "right") - 1]


def _keys(owner: Ints, days: Days) -> Ints:
    return owner * 2**20 + days.astype(np.int64)
