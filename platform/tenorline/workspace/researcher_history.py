"""The synthetic curves of the researcher's demo: Svensson parameters that follow a seeded autoregression."""

from pathlib import Path

import numpy as np
import pandas as pd

_SEED, _MONTHS = 11, np.arange("2006-01", "2026-01", dtype="datetime64[M]")
_HEADING = "# Synthetic: no market had these curves. BETA is in %, TAU in years. Import with --source synthetic.\n"
# Each parameter's mean, its persistence from month to month, and the deviation of its shock.
_PROCESSES = {
    "BETA0": (4.8, 0.97, 0.16),
    "BETA1": (-1.8, 0.96, 0.24),
    "BETA2": (-1.0, 0.88, 0.50),
    "BETA3": (1.0, 0.85, 0.35),
    "TAU1": (1.5, 0.85, 0.14),
    "TAU2": (9.0, 0.90, 0.40),
}


def researcher_history(inputs: Path) -> bytes:
    """A CSV file with a column for each parameter, under the Federal Reserve's keys, and a row for each month."""
    means, persistence, deviations = np.array(list(_PROCESSES.values())).T
    # RandomState's stream is frozen, and the guide prints figures of this one.
    gaps = deviations * np.random.RandomState(_SEED).standard_normal((len(_MONTHS), len(means)))
    for month in range(1, len(gaps)):
        gaps[month] += persistence * gaps[month - 1]
    last_days = (_MONTHS + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    dates = pd.Index(np.busday_offset(last_days, 0, "preceding"), name="date")
    frame = pd.DataFrame(means + gaps, dates, [f"SERIES/GSW-{name}" for name in _PROCESSES])
    return (_HEADING + frame.to_csv(float_format="%.4f", lineterminator="\n")).encode()
