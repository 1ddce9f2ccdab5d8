"""A DataFrame as a file to import."""

from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
import pandas as pd

from tenorline.extend import Document


@dataclass(frozen=True)
class FrameDocument(Document):
    """The frame as CSV. `numbers` marks its cells that were numbers, whose point is a decimal one beyond doubt."""

    numbers: np.ndarray = field(kw_only=True, repr=False, compare=False)


def frame_document(frame: pd.DataFrame) -> FrameDocument:
    """A named index counts as a column."""
    indexed = frame.index.name is not None
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)] if indexed else []
    columns = [*levels, *(column for _, column in frame.items())]
    numbers = np.zeros((len(frame), len(columns)), bool)
    for place, column in enumerate(columns):
        if column.dtype.kind == "f":
            numbers[:, place] = True
        elif pd.api.types.infer_dtype(column) != "string" and column.dtype.kind == "O":
            numbers[:, place] = [isinstance(cell, float | np.floating | Decimal) for cell in column]
    return FrameDocument("data frame", frame.to_csv(index=indexed).encode(), numbers=numbers)


def with_numbers(cells: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The cells with the marked texts, in their last rows, turned back into the numbers that they were written from."""
    cells = cells.copy()
    body = cells[len(cells) - len(numbers) :]
    for place in np.flatnonzero(numbers.any(axis=0)):
        column = body[:, place]
        filled = numbers[:, place] & (column != "") & (column != "nan")
        column[filled] = column[filled].astype(float)
    return cells
