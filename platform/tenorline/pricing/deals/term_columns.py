"""The terms of many trades of one type as arrays, for pricers whose books run to millions."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Protocol, runtime_checkable

import numpy as np
from pydantic import BaseModel

from tenorline._support.settings import annotation_parts
from tenorline.arrays import Columns, Ints, coded, kinds_of


@dataclass(frozen=True, eq=False)
class TermColumns:
    """A column is of floats with NaN, of days with NaT, or of any other values with None, where a trade has none.

    `given` has those that some trade states. A trade that leaves one empty has the default of the `model`.
    """

    model: type[BaseModel]
    count: int
    given: Columns

    @staticmethod
    def of(model: type[BaseModel], blocks: Iterable[Sequence[Mapping[str, Any]]]) -> "TermColumns":
        """From the terms of each trade, a block of trades at a time. Days may be ISO text."""
        parts = [
            TermColumns(model, len(rows), {name: _column(model, name, rows) for name in set().union(*rows)})
            for rows in blocks
        ]
        names = sorted({name for part in parts for name in part.given})
        given = {name: np.concatenate([part[name] for part in parts]) for name in names}
        return TermColumns(model, sum(map(len, parts)), given)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, name: str) -> np.ndarray:
        """A column, which is not to be written to."""
        return self.given[name] if name in self.given else np.broadcast_to(_default(self.model, name), self.count)

    def take(self, rows: Ints) -> "TermColumns":
        """Of some of the trades."""
        return TermColumns(self.model, len(rows), {name: cells[rows] for name, cells in self.given.items()})

    def kinds(self, *names: str) -> tuple[Ints, Ints]:
        """`kinds_of` the trades, which are alike if they agree in these columns."""
        return kinds_of(self.count, *(self.given[name] for name in names if name in self.given))

    def validated(self, terms_of: Callable[[int], BaseModel]) -> "TermColumns":
        """With texts as the model leaves them. `terms_of` validates a trade, by its position.

        It is asked for one trade with each text, and for those with the least and the most of each number and day.
        """
        given = dict(self.given)
        for name, cells in self.given.items():
            if cells.dtype == object:
                kinds, samples = kinds_of(self.count, cells)
                given[name] = np.fromiter((getattr(terms_of(row), name) for row in samples.tolist()), object)[kinds]
            elif (stated := np.flatnonzero(~np.isnan(cells))).size:
                for row in stated[[cells[stated].argmin(), cells[stated].argmax()]].tolist():
                    terms_of(row)
        return replace(self, given=given)


@runtime_checkable
class ReadsColumns(Protocol):
    """A `divisible` pricer that reads its trades through `term_columns`, so that a large book makes no object for each.

    Each of its terms is one number, day or text, and validation changes only texts. A rule between two columns is held
    as the trades are imported, and not again as they are read.
    """

    def in_order(self, columns: TermColumns) -> Ints:
        """The trades' positions in an order that brings together those which are quickest to price together."""


@cache
def _default(model: type[BaseModel], name: str) -> np.ndarray:
    """With no axes, in the type of its column."""
    field = model.model_fields[name]
    parts = annotation_parts(field.annotation)
    kind = "datetime64[D]" if dt.date in parts else float if float in parts else object
    return np.array(None if field.is_required() else field.default, kind)


def _column(model: type[BaseModel], name: str, rows: Sequence[Mapping[str, Any]]) -> np.ndarray:
    usual = _default(model, name)
    absent = usual.item()
    cells = [row.get(name, absent) for row in rows]
    if usual.dtype == float:
        return np.array(cells, float)
    values, codes = coded(cells)
    return np.array(values, usual.dtype)[codes]
