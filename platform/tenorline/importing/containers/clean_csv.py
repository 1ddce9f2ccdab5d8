"""The quick way through a large native quotes file: numbers are parsed as they are read, and never become text."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

LEAST_BYTES = 2**20
_NUMBERS = ("value", "bid", "ask", "volume")
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
# Older pandas rounds the last digit wrongly unless asked not to; newer pandas has dropped the option.
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_HEADING = re.compile(rb"(date,key,value(?:,(?:bid|ask|volume|unit|source|stale))*)\r?\n")


def clean_cells(content: bytes) -> np.ndarray | None:
    """The cells as a workbook would hold them; None for anything odd, which the general reader then explains."""
    heading = _HEADING.match(content)
    if len(content) < LEAST_BYTES or not heading or not content.isascii() or b'"' in content or b"\0" in content:
        return None
    names = heading[1].decode().split(",")
    numeric = [place for place, name in enumerate(names) if name in _NUMBERS]
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            header=None,
            skiprows=1,
            dtype={place: float if place in numeric else object for place in range(len(names))},
            keep_default_na=False,
            na_values={place: [""] for place in numeric},
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **_EXACT,
        )
    except ValueError:
        return None
    if frame.shape[1] != len(names):
        return None
    cells = np.empty((len(frame) + 1, len(names)), object, order="F")
    cells[0] = names
    for place in range(len(names)):
        cells[1:, place] = column = frame[place].to_numpy()
        if place in numeric:
            absent = np.isnan(column)
            # pandas takes "inf" for a number, and a column of true and false for 1 and 0.
            if np.isinf(column).any() or (not absent.all() and (absent | (column == 0) | (column == 1)).all()):
                return None
            cells[1:, place][absent] = ""
    return cells
