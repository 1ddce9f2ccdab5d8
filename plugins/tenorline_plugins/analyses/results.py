"""Ways to put an analysis's result together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Result

Row = dict[str, Any]


def combined(parts: Sequence[Result]) -> Result:
    """The parts' rows of `metrics` and `results`, flags, notes and figures, each in the order of the parts."""
    return Result(
        {table: [row for part in parts for row in part.tables.get(table, ())] for table in ("metrics", "results")},
        flags=[flag for part in parts for flag in part.flags],
        notes=[note for part in parts for note in part.notes],
        figures=[figure for part in parts for figure in part.figures],
    )


def estimate_rows(name: str, subjects: Sequence[str], values: Floats, errors: Floats | float, unit: str) -> list[Row]:
    """Rows of `metrics` with standard errors, one for each subject."""
    return [
        {"name": name, "subject": subject, "value": value, "std_error": error, "unit": unit}
        for subject, value, error in zip(subjects, values.flat, np.broadcast_to(errors, values.shape).flat, strict=True)
    ]
