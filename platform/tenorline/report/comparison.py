"""Backtests of one kind, side by side."""

from collections.abc import Iterable, Sequence

from tenorline.errors import InputError
from tenorline.extend import HasHeadline, HasRanking, RanksOnlyAlike, Table
from tenorline.report.results import StoredResult

MOST_COLUMNS = 8


def compared(results: Iterable[StoredResult]) -> list[tuple[Table, list[StoredResult]]]:
    """A table for each plugin that has several summaries, with those summaries."""
    kinds: dict[str, list[StoredResult]] = {}
    for result in results:
        if result.is_summary and "metrics" in result.tables:
            kinds.setdefault(result.plugin, []).append(result)
    return [(_table(summaries), summaries) for summaries in kinds.values() if len(summaries) > 1]


def _table(results: Sequence[StoredResult]) -> Table:
    try:
        plugin = results[0].registry.get("backtest", results[0].plugin)
    except InputError:
        plugin = None
    values = {
        (result.job, subject, name): value
        for result in results
        for name, subject, value in result.tables["metrics"][["name", "subject", "value"]].itertuples(index=False)
    }
    headline = plugin.headline if isinstance(plugin, HasHeadline) else ()
    names = headline or list(dict.fromkeys(name for *_, name in values))[:MOST_COLUMNS]
    rows = list(dict.fromkeys((job, subject) for job, subject, name in values if name in names))
    verdict = _obstacle(results, plugin.alike if isinstance(plugin, RanksOnlyAlike) else ())
    score = plugin.ranked_by if isinstance(plugin, HasRanking) else None
    if score and not verdict:
        scores = {(job, subject): value for (job, subject, name), value in values.items() if name == score}
        rows.sort(key=lambda row: scores.get(row, float("inf")))
        if rows and rows[0] in scores:
            best = rows[0][0] if rows[0][1] == "total" else f"{rows[0][1]} in {rows[0][0]}"
            verdict = f"On the same dates, {best} has the lowest {score}."
    spans = {result.job: result.state["own"]["scored"] for result in results}
    columns = {
        "Backtest": [job for job, _ in rows],
        "Subject": [subject for _, subject in rows],
        "From": [spans[job]["first"] for job, _ in rows],
        "To": [spans[job]["last"] for job, _ in rows],
    } | {name: [values.get((*row, name)) for row in rows] for name in names}
    return Table(f"Backtests compared: {results[0].plugin}", columns, verdict)


def _obstacle(results: Sequence[StoredResult], alike: Sequence[str]) -> str:
    """Why the figures cannot be ranked."""
    if stale := [result.job for result in results if result.stale]:
        return f"They are not ranked, as {stale[0]} is stale."
    for key in alike:
        if any(result.settings.get(key) != results[0].settings.get(key) for result in results):
            return f"They are not ranked, as they differ in `{key}`."
    if len({result.state["own"]["scored"]["digest"] for result in results}) > 1:
        return "They are not ranked, as they were scored on different dates. Give them one `from`, `to` and `every`."
    return ""
