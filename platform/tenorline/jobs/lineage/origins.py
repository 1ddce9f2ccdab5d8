"""Where a run's inputs came from: the import behind each quote, bond and book, and the runs upstream."""

import datetime as dt
import json
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from tenorline.config.validation import Config
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.inputs.vintage import vintages
from tenorline.jobs.lineage.differences import pending_causes
from tenorline.jobs.lineage.replay import Replay
from tenorline.jobs.lineage.run_inputs import Input, step_inputs
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.stored import stored_rows, upstream_ids
from tenorline.market import QuoteSet
from tenorline_storage import Database, RunRow, inputs
from tenorline_storage import runs as stored

_SAME_QUOTE = ["date", "key", "source", "value"]


@dataclass(frozen=True)
class Origins:
    """A run's own inputs. `quotes`, `bonds` and `books` have the `import_id` that gave each, and rates as decimals.

    `others` are its trades, conventions and the like. `altered` names the selectors that match something else today,
    as one of a file that has been edited does.
    """

    quotes: pd.DataFrame
    bonds: pd.DataFrame
    books: pd.DataFrame
    others: pd.DataFrame
    altered: list[str]


def origins_of(database: Database, config: Config, row: RunRow) -> Origins:
    """Gathers them again at the run's own cut-off. A backtest's summary has none but its steps."""
    replay = Replay(database, config, [row])
    step = replay.steps()[0]
    days = [step.inputs, *step.later.values()]
    sets: list[QuoteSet] = []

    def set_aside(quotes: QuoteSet) -> list[Input]:
        sets.append(quotes)
        return []

    items = pd.DataFrame(step_inputs(step, set_aside), columns=Input._fields).drop_duplicates(["kind", "name"])
    given = {bond["id"]: bond["import_id"] for bond in database.read(inputs.bonds, replay.known.cutoff)}
    bonds = items.loc[items["kind"] == "bond", ["name", "details"]]
    books = {(name, book.as_of, book.import_id): None for day in days for name, book in day.books()}
    digests = {entry["digest"] for day in days for entry in day.lineage()}
    # With `vintage` the day's own quotes are those of its time, and its outcomes are the latest.
    views = dict.fromkeys([vintages(replay.known, replay.job, [row.date])[0][0], replay.known])
    return Origins(
        quotes=with_imports(sets, list(views)),
        bonds=bonds.assign(import_id=bonds["name"].map(given)),
        books=pd.DataFrame(list(books), columns=["portfolio", "as_of", "import_id"]),
        others=items[~items["kind"].isin(["bond", "run"])],
        altered=sorted({entry["selector"] for entry in json.loads(row.inputs) if entry["digest"] not in digests}),
    )


def with_imports(sets: Sequence[QuoteSet], views: Sequence[AsOfView]) -> pd.DataFrame:
    """Each quote once, the latest first, with the `import_id` and `known_at` of the first view that holds it."""
    frames = [quotes.to_frame() for quotes in sets if len(quotes)]
    if not frames:
        return pd.DataFrame(columns=[*_SAME_QUOTE, "bid", "ask", "volume", "stale", "import_id", "known_at"])
    quotes = pd.concat(frames).drop_duplicates(_SAME_QUOTE).astype({"date": "datetime64[s]"})
    span = list(quotes["key"].unique()), quotes["date"].min().date(), quotes["date"].max().date()
    versions = pd.concat([view.database.read(inputs.quotes, view.cutoff, *span) for view in views])
    versions = versions.astype({"date": "datetime64[s]"}).drop_duplicates(_SAME_QUOTE)
    quotes = quotes.merge(versions[[*_SAME_QUOTE, "import_id", "known_at"]], how="left", on=_SAME_QUOTE)
    return quotes.sort_values("date", ascending=False, kind="stable", ignore_index=True)


def upstream_of(database: Database, row: RunRow) -> list[tuple[RunRow, str]]:
    """The runs that a run read, each with the job that read it. The latest run of each job is followed further."""
    found: dict[int, tuple[RunRow, str]] = {}
    readers, followed = [row], set()
    for reader in readers:
        ids = sorted({run_id for entry in json.loads(reader.inputs) for run_id in upstream_ids(entry)})
        runs = sorted(database.read(stored.by_id, ids, whole=False).values(), key=lambda run: run.date, reverse=True)
        for run in runs:
            found.setdefault(run.run_id, (run, reader.job))
            if run.job not in followed:
                followed.add(run.job)
                readers += stored_rows(database, [run.run_id])
    return list(found.values())


def inputs_differing_at(database: Database, config: Config, row: RunRow, moment: dt.datetime) -> pd.DataFrame:
    """What a run read (`before`) against what was known at a moment (`after`), under the run's own settings."""
    own = Replay(database, config, [row]).config
    with own.registry.active():
        causes = pending_causes(Planner(AsOfView(database, database.read(inputs.cutoff_at, moment), own)), row)
    return causes[causes["kind"] != "setting"]
