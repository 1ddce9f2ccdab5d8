"""A workspace's plugin that notes who computes what, and misbehaves where a worker's environment tells it to."""

import os
import signal
import time
from functools import partial
from pathlib import Path

from tenorline.extend import (
    Analysis,
    Quotes,
    Result,
    Settings,
    chunks_of,
    hookimpl,
    metrics,
    over_chunks,
)

busy = []


def visit(notes, place):
    """`place` is a day of the month, or the number of a chunk."""
    if not (worker := os.environ.get("WORKER")):
        return
    busy.append(place)
    with Path(notes).open("a") as file:
        file.write(f"{worker} {place} {len(busy)}\n")
    if place >= int(os.environ.get("DIE_FROM", 99)):
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(600 if place >= int(os.environ.get("HANG_FROM", 99)) else 0.01)
    busy.pop()


def draw(settings, chunk):
    visit(settings.notes, number := chunk.first // chunk.paths + 1)
    if number == settings.faulty:
        raise ZeroDivisionError("a bug")
    return chunk.random().standard_normal(chunk.paths).sum()


class ProbeSettings(Settings):
    notes: str
    chunks: int = 0
    faulty: int = 0


class Probe(Analysis):
    name, version, Settings = "probe", "1", ProbeSettings

    def needs(self, settings, date):
        return [Quotes("ZERO/*")]

    def run(self, context):
        settings = context.settings
        if not settings.chunks:
            visit(settings.notes, context.date.day)
        total = context.quotes().values.sum() * context.random(1).standard_normal()
        for part in over_chunks(partial(draw, settings), chunks_of(100 * settings.chunks, 1, context.date, 100)):
            total = 0.9 * total + part  # so that the order tells
        return Result({"metrics": metrics(total=total)})


@hookimpl
def tenorline_analyses():
    return [Probe()]
