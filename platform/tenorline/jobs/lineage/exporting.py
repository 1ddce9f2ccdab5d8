"""Writes out what a run did not store, such as its scenarios, by computing it again from the run's own inputs."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tenorline._support.export import FORMATS, drafted
from tenorline.config.validation import Config
from tenorline.errors import InputError, RunFailed, TenorlineError
from tenorline.extend import Context, Exports
from tenorline.jobs.lineage.replay import Replay
from tenorline.jobs.lineage.verify import verify
from tenorline.jobs.records import USABLE
from tenorline.jobs.stored import stored_rows
from tenorline_storage import Database


def export_run(database: Database, config: Config, run_id: int, target: Path) -> int:
    """Gives the number of rows. The file appears complete or not at all."""
    if (write := _WRITERS.get(target.suffix.lower())) is None:
        raise InputError(f"{target} has no known ending. Name a .parquet or a .csv file.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent}. Create it, or choose another place.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a plain file. Choose another name.")
    row = stored_rows(database, [run_id])[0]
    if row.status not in USABLE:
        raise RunFailed(f"{row.job} on {row.date} is {row.status}, so it has nothing to export. {row.message}")
    replay = Replay(database, config, [row])
    plugin, name = replay.job.plugin, replay.job.plugin.name
    if not isinstance(plugin, Exports):
        raise InputError(
            f"{row.job} uses {name}, which has no scenarios to export. "
            "For its stored results use `tenorline sql QUERY -o FILE`."
        )
    # A fingerprint would miss a change in the upstream model's code. The numbers themselves do not.
    if difference := verify(database, config, [run_id], lambda _: None)["difference"][0]:
        raise RunFailed(
            f"Run {run_id} cannot be reproduced, so an export would not match it: {difference} "
            f"Compute it again with `tenorline run {row.job} --date {row.date} --force`."
        )
    with replay.config.registry.active(), drafted(target) as draft:
        who = replay.config.registry.describe(replay.job.entry.kind, name)
        return write(_frames(plugin, replay.matched()[0].context(), who), draft)


def _frames(plugin: Exports, context: Context, who: str) -> Iterator[pd.DataFrame]:
    layout = None
    try:
        for frame in map(pd.DataFrame, plugin.export(context)):
            layout = layout or list(frame.dtypes.items())
            if list(frame.dtypes.items()) != layout:
                raise RunFailed(f"{who} changed its columns or their types during the export.")
            if not np.isfinite(frame.select_dtypes("number").to_numpy(float)).all():
                raise RunFailed(f"{who} gave NaN or an infinity to export.")
            yield frame
    except TenorlineError:
        raise
    except Exception as error:
        raise RunFailed(f"{who} raised {type(error).__name__} during the export: {error}") from error
    if not layout:
        raise RunFailed(f"{who} gave nothing to export.")


def _csv(frames: Iterable[pd.DataFrame], draft: Path) -> int:
    rows = 0
    with draft.open("wb") as stream:
        for number, frame in enumerate(frames):
            header = len(FORMATS["csv"](frame[:0])) if number else 0
            stream.write(FORMATS["csv"](frame)[header:])
            rows += len(frame)
    return rows


def _parquet(frames: Iterable[pd.DataFrame], draft: Path) -> int:
    """A Parquet file cannot be added to, so the frames wait on disk and are then joined in order."""
    import duckdb

    rows, parts, folder = 0, [], draft.with_name("parts")
    folder.mkdir()
    options: dict[str, Any] = {"threads": 1, "temp_directory": str(folder)}
    try:
        with duckdb.connect(config=options) as connection:
            connection.execute("SET enable_progress_bar = false; SET enable_external_file_cache = false")
            for number, frame in enumerate(frames):
                parts.append(str(folder / f"{number}.parquet"))
                connection.from_df(frame).write_parquet(parts[-1])
                rows += len(frame)
            connection.read_parquet(parts, hive_partitioning=False).write_parquet(str(draft))
    except duckdb.Error as error:
        raise TenorlineError(f"The Parquet file cannot be written: {error}. Check the disk's free space.") from None
    return rows


_WRITERS = {".csv": _csv, ".parquet": _parquet}
