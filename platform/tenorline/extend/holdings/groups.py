"""Trades in groups by their tags, and figures by trade as figures by group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline.arrays import Floats, Ints, Texts
from tenorline.extend.figures import Table
from tenorline.pricing.deals.stored_trades import StoredTrades
from tenorline.pricing.pricer import Trade

UNTAGGED = "(none)"
"""The group of the trades that lack a tag."""
ATTRIBUTES = ("portfolio", "type", "currency", "bond")
_MOST_SHOWN = 200


def tag_values(trades: Sequence[Trade], tag: str) -> Texts:
    """By trade, its tag or its portfolio or type; `UNTAGGED` where it has none."""
    if isinstance(trades, StoredTrades):
        if tag in ("portfolio", "type"):
            return trades.portfolios if tag == "portfolio" else trades.types
        return trades.tag_columns([tag], UNTAGGED)[0]
    if tag in ("portfolio", "type"):
        return np.array([getattr(trade, tag) for trade in trades], object)
    return np.array([trade.tags.get(tag, UNTAGGED) for trade in trades], object)


@dataclass(frozen=True, eq=False)
class Groups:
    """`labels` has each group's values of the tags `by`, in order, and `places` has each trade's group.

    Without tags there is no group: it is then false, and gives no rows and no table.
    """

    by: tuple[str, ...]
    labels: Sequence[tuple[str, ...]]
    places: Ints

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def names(self) -> list[str]:
        """Each group in words, such as "rates / ACME"."""
        return [" / ".join(label) for label in self.labels]

    @property
    def title(self) -> str:
        """The tags in words, such as "desk and accounting class"."""
        return " and ".join(self.by).replace("_", " ")

    def sums(self, by_trade: Floats) -> Floats:
        """Figures shaped (trades, ...) as (groups, ...). They must all be in one currency."""
        sums = np.zeros((len(self), *by_trade.shape[1:]))
        if self:
            np.add.at(sums, self.places, by_trade)
        return sums

    def rows(self, name: str, by_group: Mapping[str, Floats], unit: str | None) -> list[dict[str, Any]]:
        """Rows of `results`, from figures by group for each subject. `dimensions` holds the group's tags."""
        dimensions = [dict(zip(self.by, label, strict=True)) for label in self.labels]
        return [
            {"name": name, "subject": subject, "dimensions": tags, "value": value, "unit": unit}
            for subject, values in by_group.items()
            for tags, value in zip(dimensions, values.tolist(), strict=True)
        ]

    def tables(
        self, what: str, by_group: Mapping[str, Floats], caption: str = "", totals: Mapping[str, float] | None = None
    ) -> list[Table]:
        """One such as "`what` by desk", from figures by group for each heading. `totals` replace their sums."""
        if not self:
            return []
        shown = np.arange(len(self))
        if len(self) > _MOST_SHOWN:
            shown = np.sort(np.argsort(-np.abs(list(by_group.values())).max(0), kind="stable")[:_MOST_SHOWN])
            caption = f"{caption} The {_MOST_SHOWN} largest of {len(self):,} groups; the total is of all.".strip()
        columns: dict[str, Any] = {}
        for place, tag in enumerate(self.by):
            heading = tag.replace("_", " ").capitalize()
            heading += " (tag)" if heading in by_group else ""
            columns[heading] = [*(self.labels[group][place] for group in shown.tolist()), "" if place else "total"]
        for heading, values in by_group.items():
            columns[heading] = (
                np.append(values[shown], (totals or {}).get(heading, values.sum())).round(6) + 0
            )  # no noise for a zero
        return [Table(f"{what} by {self.title}", columns, caption)]

    def summed(
        self, name: str, what: str, by_trade: Mapping[str, Floats], currency: str
    ) -> tuple[list[dict[str, Any]], list[Table]]:
        """`rows` and `tables` of amounts by trade, all in `currency`. Each key is both a subject and a heading."""
        sums = {subject: self.sums(values) for subject, values in by_trade.items()}
        return self.rows(name, sums, currency), self.tables(f"{what} ({currency})", sums)


def trade_groups(trades: Sequence[Trade], group_by: Sequence[str]) -> Groups:
    """A group for each combination of these tags that some trade has. Those that lack a tag come last, as `UNTAGGED`.

    `portfolio` and `type` serve as tags. So do `currency` and `bond`, for the trades of a job that names them.

    >>> trades = [Trade("bank", str(n), "irs", 1e6, None, tags) for n, tags in enumerate([{}, {"desk": "rates"}] * 2)]
    >>> groups = trade_groups(trades, ["desk"])
    >>> groups.names, groups.sums(np.array([1.0, 2.0, 3.0, 4.0])).tolist()
    (['rates', '(none)'], [6.0, 4.0])
    """
    of_trades = list(zip(*(tag_values(trades, tag).tolist() for tag in group_by), strict=True))
    labels = sorted(set(of_trades), key=lambda label: [(value == UNTAGGED, value) for value in label])
    places = {label: place for place, label in enumerate(labels)}
    return Groups(tuple(group_by), labels, np.array([places[label] for label in of_trades], int))
