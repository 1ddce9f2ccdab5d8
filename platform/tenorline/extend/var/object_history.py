"""The past nodes of a market object, such as an inflation curve, read from the declared runs of its job."""

import datetime as dt
from collections.abc import Iterator, Mapping

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Days, Floats
from tenorline.curves import MovesWithHistory
from tenorline.dates import days_of
from tenorline.errors import name_some
from tenorline.extend.context import Context


def past_objects(context: Context, name: str) -> dict[dt.date, MovesWithHistory]:
    """By date, oldest first."""
    found = {run.date: run.curves.objects.get(name) for run in context.runs(name)}
    return {date: held for date, held in found.items() if isinstance(held, MovesWithHistory)}


def node_history(today: MovesWithHistory, past: Mapping[dt.date, MovesWithHistory]) -> tuple[Days, Floats]:
    """The dates, and each one's values at today's nodes, shaped (dates, nodes)."""
    return days_of(list(past)), np.array([then.nodes_like(today) for then in past.values()])


def unquoted_nodes(name: str, today: MovesWithHistory, past: Mapping[dt.date, MovesWithHistory]) -> Iterator[Finding]:
    """A finding if earlier days lack some of today's quotes, whose moves are then those of their neighbours."""
    keys = set(today.node_slopes()[0])
    lacking = {date: absent for date, then in past.items() if (absent := keys.difference(then.node_slopes()[0]))}
    if lacking:
        absent_keys, days = sorted(set().union(*lacking.values())), name_some(map(str, lacking), 3)
        text = f"{name} lacks {name_some(absent_keys)} on {days}, so those moves are interpolated."
        yield Finding(f"{text} Import the quotes, or narrow the job's `quotes`.", "missing-quotes", absent_keys)
